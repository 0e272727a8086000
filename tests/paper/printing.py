"""Markdown tables and verdicts."""

import numpy as np


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def beside(measured, published, digits=3):
    """Cells that read "measured (published)"; `digits` is the published precision."""
    return [f"{a:.3f} ({b:.{digits}f})" for a, b in zip(measured, published, strict=True)]


def verdict(claim, target, met):
    print(f"{claim}; target {target}: {'met' if met else 'MISSED'}")
    return bool(met)


def largest_gap(measured, published):
    return np.max([abs(np.subtract(measured[key], row)) for key, row in published.items()])


def matches(what, measured, published, tolerance):
    gap = largest_gap(measured, published)
    claim = f"Largest difference from {what}: {gap:.4f}"
    return verdict(claim, f"at most {tolerance}", gap <= tolerance)
