"""Experiment 2: experiment 1 with the off-diagonal entries of B and G wrong by up to 10 %."""

import numpy as np

from rsvdcur_cli import rsvd_cur

from . import noise
from .printing import beside, table, verdict
from .problem import FULL, Case

CASES = 5
# Points of the paper's plots, at noise.RANKS.
PUBLISHED = {0.1: (0.054, 0.048, 0.047), 0.2: (0.073, 0.083, 0.110)}


def perturbed(factor, rng):
    wrong = rng.uniform(0.9, 1.1, factor.shape)
    np.fill_diagonal(wrong, 1)
    wrong *= factor
    return wrong


def measure(cases=CASES, shape=FULL):
    """Mean errors at noise.RANKS: those of experiment 1, and "inexact" for the same cases."""
    errors = {(level, "inexact"): [] for level in noise.LEVELS}
    for seed in range(cases):
        case = Case(seed, shape)
        B, G = perturbed(case.B, case.rng), perturbed(case.G, case.rng)
        for level in noise.LEVELS:
            A = case.noisy(level)
            found = rsvd_cur(A, B=B, G=G, rank=max(noise.RANKS), only_a=True, truth=case.truth)
            errors[level, "inexact"].append(case.errors_by_rank(A, found))
    means = noise.measure(cases, shape) | {key: np.mean(runs, 0) for key, runs in errors.items()}
    return {key: noise.at_ranks(curve) for key, curve in means.items()}


def show():
    errors, rows = measure(), []
    for level, published in PUBLISHED.items():
        for method in ("CUR", "RSVD-CUR"):
            rows.append([level, method, *(f"{e:.3f}" for e in errors[level, method])])
        rows.append([level, "RSVD-CUR, inexact", *beside(errors[level, "inexact"], published)])
    print(f"Relative spectral error against the truth, mean of {CASES} cases (published):\n")
    table(["Noise", "Method", *(f"K = {k}" for k in noise.RANKS)], rows)
    wrong, exact, plain = (
        np.array([errors[level, method] for level in PUBLISHED])
        for method in ("inexact", "RSVD-CUR", "CUR")
    )
    ratio, loss = (wrong / plain).max(), (wrong - exact).max()
    return [
        verdict(f"Largest ratio to the error of CUR: {ratio:.2f}", "below 1", ratio < 1),
        verdict(f"Largest loss against exact factors: {loss:.4f}", "at most 0.01", loss <= 0.01),
    ]
