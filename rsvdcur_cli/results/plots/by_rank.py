"""A decomposition's values, errors and bounds against its rank."""

from typing import Any

import numpy as np

from ...kernels.noise.law import quantiles
from ..summary.parts import Report

#: The markers of a line with more points would run together.
MOST_MARKED = 60


def _by_rank(axes: Any) -> None:
    """Set up a panel with whole ranks on the x axis and a logarithmic y axis."""
    axes.set(xlabel="rank", yscale="log")
    axes.locator_params("x", integer=True, min_n_ticks=1)


def plain_ticks(axes: Any) -> None:
    """Label a logarithmic y axis with plain numbers, more of them if its range is short."""
    from matplotlib import ticker

    low, high = axes.get_ylim()
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    if high < 300 * low:
        steps = ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(6)
        axes.yaxis.set_major_locator(steps)


def _line(
    axes: Any, values: list[float | None], style: str, at: Any = None, **settings: Any
) -> None:
    """Draw the positive values as a line against `at`, or else against the ranks 1, 2, ..."""
    heights = np.array(values, dtype=float)
    style += "o" if len(values) <= MOST_MARKED else ""
    at = np.arange(len(values)) + 1 if at is None else at
    axes.plot(at, np.where(heights > 0, heights, np.nan), style, **settings)


def draw_values(axes: Any, report: Report) -> None:
    """Draw the singular values by rank, and those expected of the noise if that was estimated."""
    _by_rank(axes)
    weights = len(report["inputs"].keys() & {"B", "G"})
    title = ("Singular", "Generalized singular", "Restricted singular")[weights] + " values"
    infinite = report["values"].count(None)
    _line(axes, report["values"], "-", label="A's")
    if (noise := report.get("noise")) and noise["level"]:
        rest = noise["next_values"]
        ranks = np.arange(report["rank"] + len(rest)) + 1
        axes.plot(ranks[report["rank"] :], rest, "o", color="C0", markerfacecolor="none")
        above = sum(value is None or value > noise["threshold"] for value in report["values"])
        expected = noise["level"] * quantiles(*(size - above for size in noise["size"]))
        expected = np.append(np.full(above, np.nan), expected)[: len(ranks)]
        axes.plot(ranks[: len(expected)], expected, color="C3", label="expected of the noise")
        axes.axhline(noise["threshold"], color="0.4", linestyle=":", label="threshold")
        axes.legend(fontsize="small")
    axes.set_title(title + (f" (first {infinite} infinite)" if infinite else ""))


def places_of_curve(axes: Any, report: Report) -> list[float]:
    """Return the x position of each point of the error curve: its cost if there are costs, and
    otherwise its rank. Also title the axis for costs, and mark any budget.
    """
    if "budget" in report:
        axes.axvline(report["budget"], color="0.4", linestyle=":", label="budget")
    if "cost" in report:
        axes.set_xlabel("cost")
        axes.locator_params("x", integer=False)
    return [point.get("cost", point["rank"]) for point in report["curve"]]


def draw_errors(axes: Any, report: Report) -> None:
    """Draw the relative errors of A, and any against the truth, by rank or by cost."""
    _by_rank(axes)
    norms = {"Frobenius": "--"} if "rebuild" in report else {"spectral": "-", "Frobenius": "--"}
    points, at = report["curve"], places_of_curve(axes, report)
    for name, colour in (("A", "C0"), ("truth", "C1")):
        for norm, style in norms.items():
            if name in report["errors"]:
                errors = [point["errors"][name][f"relative_{norm.lower()}"] for point in points]
                _line(axes, errors, style, at, color=colour, label=f"{name}, {norm}")
    if (
        "best" in report
        and not report.keys() & {"cost", "rebuild"}
        and not report.get("oversample")
    ):
        best = [point["best"]["relative_spectral"] for point in points]
        _line(axes, best, ":", color="0.4", label="best possible, spectral")
    axes.set_title("Relative error")
    # The errors fall, so that corner is free, unless one against the truth stays low.
    axes.legend(fontsize="small", loc="best" if "truth" in report["errors"] else "lower left")


def draw_bounds(axes: Any, report: Report) -> None:
    """Draw the spectral error of A and its two upper bounds by rank."""
    _by_rank(axes)
    points = report["curve"]
    for name, colour in (("theorem", "C3"), ("projection", "C2")):
        _line(
            axes,
            [point["bounds"]["A"][name] for point in points],
            "--",
            color=colour,
            label=f"{name} bound",
        )
    _line(axes, [point["errors"]["A"]["spectral"] for point in points], "-", label="error")
    axes.set_title("Absolute spectral error of A")
    axes.legend(fontsize="small")
