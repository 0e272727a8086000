"""A picture of the values and of the error by rank or cost, and of where the picks lie."""

import importlib.util
import io
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import OptionError
from ..kernels.noise.law import quantiles
from ..text import plain_text
from .field_map import draw_map, map_height
from .selection_plots import draw_confusion, draw_predictions, draw_spectrum
from .summary.figures import measure_of, predicts, rebuilding_rmse, responses, shortened, target
from .summary.parts import Report
from .types import Result

Panel = Callable[[Any], None]
_MOST_RESPONSES = 8

_MARK = "rsvdcur plot"
_MARK_FIELD = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def kind_of(name: str) -> str:
    kind = Path(name).suffix.lower()[1:]
    if kind not in _MARK_FIELD:
        raise OptionError(f"--plot {name}: the name must end in .png, .svg or .pdf.")
    if importlib.util.find_spec("matplotlib") is None:
        raise OptionError(
            "--plot needs matplotlib, from the extra 'plot': pip install '.[plot]' in rsvdcur's "
            "folder. --curve gives the same numbers without it."
        )
    return kind


def is_ours(path: Path) -> bool:
    return path.stat().st_size < 10**8 and _MARK.encode() in path.read_bytes()


def draw(result: Result, kind: str) -> bytes:
    import matplotlib

    # A name is text, whatever dollar signs it has and whatever the user's settings say.
    settings: Any = {
        "text.usetex": False,
        "text.parse_math": False,
        "axes.formatter.use_mathtext": False,
        "axes.grid": True,
        "grid.alpha": 0.3,
        "lines.markersize": 4,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        picture, metadata = io.BytesIO(), {_MARK_FIELD[kind]: _MARK}
        figure_of(result).savefig(picture, format=kind, dpi=110, metadata=metadata)
    return picture.getvalue()


def figure_of(result: Result) -> Any:
    from matplotlib.figure import Figure

    report = result.report
    by_rank = [_prediction_errors] if predicts(report) else [_values, _errors]
    if not (report["values"] or predicts(report)):  # given picks are judged without an SVD
        by_rank = [_errors]
    panels: list[Panel] = [partial(_by_rank, it, report) for it in by_rank]
    panels += [partial(_by_rank, _bounds, report)] * ("bounds" in report) + _held_out(result)
    across = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 3
    down, width = -(-len(panels) // across), 4.6 * max(across, 1.6)
    heights = [3.8] * down
    if result._map or result._spectrum:
        heights.append(map_height(result._map, width) if result._map else 3.0)
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    places = figure.add_gridspec(len(heights), across, height_ratios=heights)
    for number, panel in enumerate(panels):
        panel(figure.add_subplot(places[divmod(number, across)]))
    if result._map:
        draw_map(figure.add_subplot(places[down, :]), result._map, _unit(report))
    elif result._spectrum:
        draw_spectrum(figure.add_subplot(places[down, :]), result._spectrum)
    source = plain_text(report["inputs"]["A"]["source"] or "A")[-int(7 * width) :]
    how = ", ".join(
        filter(None, (report["method"], None if predicts(report) else report["middle"]))
    )
    figure.suptitle(f"{report['command']} of {source}" + (how and f" ({how})"))
    return figure


def _unit(report: Report) -> str:
    if report.get("scale") == "log-counts":
        return "log counts"
    return shortened(report["inputs"]["A"].get("units") or "A's unit", 16)


def _held_out(result: Result) -> list[Panel]:
    if result._held_out is None:
        return []
    truth, predicted = result._held_out
    if classes := result.report.get("classes"):
        return [partial(draw_confusion, truth=truth, chances=predicted, classes=classes)]
    return [
        partial(draw_predictions, truth=truth[:, j], predicted=predicted[:, j], name=name)
        for j, name in enumerate(responses(result.report)[:_MOST_RESPONSES])
    ]


def _by_rank(panel: Callable[[Any, Report], None], report: Report, axes: Any) -> None:
    axes.set(xlabel="rank", yscale="log")
    panel(axes, report)
    if axes.get_xlabel() != "cost":
        axes.locator_params("x", integer=True, min_n_ticks=1)
    if axes.get_yscale() == "log":
        _plain_ticks(axes)


def _plain_ticks(axes: Any) -> None:
    from matplotlib import ticker

    low, high = axes.get_ylim()
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    if high < 300 * low:
        steps = ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(6)
        axes.yaxis.set_major_locator(steps)


def _line(
    axes: Any, values: list[float | None], style: str, at: Any = None, **settings: Any
) -> None:
    heights = np.array(values, dtype=float)
    style += "o" if len(values) <= 60 else ""
    at = np.arange(len(values)) + 1 if at is None else at
    axes.plot(at, np.where(heights > 0, heights, np.nan), style, **settings)


def _values(axes: Any, report: Report) -> None:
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


def _along(axes: Any, report: Report) -> list[float]:
    """Where the points of the curve lie: at their costs, or else at their ranks."""
    if "budget" in report:
        axes.axvline(report["budget"], color="0.4", linestyle=":", label="budget")
    if "cost" in report:
        axes.set_xlabel("cost")
    return [point.get("cost", point["rank"]) for point in report["curve"]]


def _errors(axes: Any, report: Report) -> None:
    points, at = report["curve"], _along(axes, report)
    for name, colour in (("A", "C0"), ("truth", "C1")):
        for norm, style in (("spectral", "-"), ("Frobenius", "--")):
            if name in report["errors"]:
                errors = [point["errors"][name][f"relative_{norm.lower()}"] for point in points]
                _line(axes, errors, style, at, color=colour, label=f"{name}, {norm}")
    if "best" in report and "cost" not in report and not report.get("oversample"):
        best = [point["best"]["relative_spectral"] for point in points]
        _line(axes, best, ":", color="0.4", label="best possible, spectral")
    if held := report.get("validation"):
        error = held["relative_frobenius"]
        if report["scale"] == "none":  # that is relative to the mean's error, the curve to A's norm
            own = report["errors"]["A"]["relative_frobenius"]
            error = held["rmse"] * own / (rebuilding_rmse(report) or np.inf)
        axes.plot(at[-1], error or np.nan, "D", color="C3", label="cross-validated, Frobenius")
    axes.set_title("Relative error")
    # The errors fall, so that corner is free, unless one against the truth stays low.
    axes.legend(fontsize="small", loc="best" if "truth" in report["errors"] else "lower left")


def _prediction_errors(axes: Any, report: Report) -> None:
    """In the terms of the summary."""
    measure = measure_of(report)
    axes.set(yscale="linear", xlabel="picks", ylabel=measure.name)
    at, figures = _along(axes, report), [measure.of(it["errors"]["Y"]) for it in report["curve"]]
    axes.plot(at, figures, "-o" if len(at) <= 60 else "-", label="training")
    if held := report.get("validation"):
        figure = held["rmse"][0] if measure.name == "RMSE" else measure.of(held)
        axes.plot(at[-1], figure, "D", color="C3", markersize=6, label="cross-validated")
    if measure.name == "RMSE":
        axes.set_ylim(bottom=0)
    elif measure.name == "accuracy":
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    axes.set_title(f"Predicting {target(report)}")
    axes.legend(fontsize="small")


def _bounds(axes: Any, report: Report) -> None:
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
