"""A selection's error against its number of picks, in the measure of the summary."""

from typing import Any

import numpy as np

from ...matrices.arrays import Array
from ..summary.figures import (
    Measure,
    held_out_measure,
    measure_of,
    predicts,
    rebuilding_rmse,
    shortened,
    size_in_use,
    target,
    unit_text,
)
from ..summary.parts import Report
from .by_rank import MOST_MARKED, places_of_curve

# Errors that span more than this factor get a logarithmic axis, or the last ones would look alike.
_WIDEST_LINEAR = 10


def error_unit(report: Report) -> str:
    """Return the unit of an error of the scaled A for an axis title, such as " (K)", or ""."""
    unit = shortened(unit_text(report).strip().removeprefix("in "), 20)
    return unit and f" ({unit})"


def draw_training(axes: Any, report: Report) -> None:
    """Plot the training error against the number of picks, or their total cost if costs were
    given.
    """
    places, heights = places_of_curve(axes, report), _training(report)
    axes.plot(places, heights, "-o" if len(places) <= MOST_MARKED else "-", label="training")
    _describe(axes, report, measure_of(report).name if predicts(report) else "RMSE", heights)
    if "cost" in report:
        axes.set(xlabel="cost", title="What the picks cost")
        axes.locator_params("x", integer=False)


def draw_held_out(axes: Any, report: Report, rows: int) -> None:
    """Draw the held-out error at each K, beside the training error and that of random picks.

    `rows` is the number of rows that were held out.
    """
    held, rank, measure = report["validation"], report["rank"], held_out_measure(report)
    ranks = [point["rank"] for point in held["curve"]]
    heights = np.array([measure.of(point) for point in held["curve"]])
    style = "-o" if len(ranks) <= MOST_MARKED else "-"
    axes.plot(ranks, heights, style, color="C0", label="cross-validated", zorder=3)
    low, high = _band(measure, held["curve"], heights, rows)
    axes.fill_between(ranks, low, high, color="C0", alpha=0.2, lw=0, label="± 1 standard error")
    if len(ranks) == 1:  # a band has no width then
        axes.vlines(ranks, low, high, color="C0", alpha=0.2, linewidth=8)
    if measure.name != "relative error":  # the training error is not relative to the same
        fitted = [point["rank"] for point in report["curve"]]
        style = "--" if len(fitted) > 1 else "_"
        axes.plot(fitted, _training(report), style, color="0.35", label="training", markersize=12)
    # For classes, the random picks' error is that of the probabilities, and no accuracy.
    if held.get("random") and measure.name != "accuracy":
        random = measure.of({"rank": rank, "relative_frobenius": held["random"]})
        axes.plot(rank, random, "X", color="C1", markersize=8, label="random picks", zorder=4)
    reached = measure.of({**held, "rank": rank})
    label = f"K = {rank}: {measure.shown(reached)}"
    axes.axvline(rank, color="C3", linewidth=0.8, alpha=0.6)
    axes.plot(rank, reached, "D", color="C3", markersize=7, label=label, zorder=5)
    _describe(axes, report, measure.name, heights)


def _band(measure: Measure, curve: list[Report], heights: Array, rows: int) -> tuple[Array, Array]:
    """Return the lower and the upper edge of a band of one standard error around the held-out
    curve. An accuracy gets the binomial standard error.
    """
    if measure.name == "accuracy":
        doubts = np.sqrt(heights * (1 - heights) / rows)
        return (heights - doubts).clip(0), (heights + doubts).clip(max=1)

    def shifted(point: Report, sign: int) -> float:
        error = max(0, point["relative_frobenius"] + sign * (point["standard_error"] or 0))
        return measure.of({**point, "relative_frobenius": error})

    low, high = np.sort([[shifted(point, sign) for point in curve] for sign in (-1, 1)], axis=0)
    return low, high


def _leaves_columns(report: Report) -> bool:
    """Whether columns were picked, and at least one column in use was not."""
    columns = size_in_use(report)[1]
    return report["axis"] == "columns" and len(report["indices"]["cols"]) < columns


def _training(report: Report) -> Array:
    """Return the training error at each rank, for plotting. For --predict it is the responses'
    RMSE, R² or accuracy. Otherwise it is the RMSE of rebuilding A, over only the unpicked columns
    if there are any.
    """
    curve = report["curve"]
    if predicts(report):
        return np.array([measure_of(report).of(point["errors"]["Y"]) for point in curve])
    errors = np.array([point["errors"]["A"]["frobenius"] for point in curve], float)
    errors *= rebuilding_rmse(report) / (report["errors"]["A"]["frobenius"] or 1)
    if not _leaves_columns(report):
        return errors
    picked = len(report["indices"]["cols"]) / size_in_use(report)[1]
    return errors / np.sqrt([1 - picked * point["rank"] / report["rank"] for point in curve])


def _describe(axes: Any, report: Report, name: str, heights: Array) -> None:
    """Set a panel's title, axis labels and legend, and a y scale that suits the measure `name`."""
    has_groups = any(step.get("group") for step in report.get("steps", ()))
    extra = 0 if has_groups else report.get("oversample")
    counted = f"K, with {extra} more picks" if extra else "K, the number of picks"
    axes.set(xlabel="K, the number of groups" if has_groups else counted, ylabel=name)
    axes.locator_params("x", integer=True, min_n_ticks=1)
    if predicts(report):
        axes.set_title(f"Predicting {target(report)}")
    else:
        rest = "the columns that are not picked" if _leaves_columns(report) else "A"
        axes.set(title=f"Rebuilding {rest}", ylabel=name + error_unit(report) * (name == "RMSE"))
    if name == "accuracy":
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    elif name == "R²":
        is_even = report["scale"] == "standard"
        axes.set_ylabel("mean R²" if is_even else "R², weighted by the responses' variances")
    elif heights.max() > _WIDEST_LINEAR * heights.min() > 1e-6 * heights.max():
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.legend(fontsize="small")
