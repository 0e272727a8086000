"""The whole picture: which panels a result gets, where they lie, and the file's bytes."""

import importlib.util
import io
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import OptionError
from ...text import plain_text
from ..summary.figures import predicts, responses, size_in_use
from ..types import Map, Result, SkeletonResult
from .by_picks import draw_held_out, draw_training, error_unit
from .by_rank import draw_bounds, draw_errors, draw_values, plain_ticks
from .held_out import draw_confusion, draw_predictions
from .maps import Chart, add_colour_bar, chart_of, draw_field, mark_picks
from .row import draw_row, draw_row_maps
from .spectrum import draw_spectrum

Panel = Callable[[Any], None]
_MOST_RESPONSES = 8
# In inches: a panel's width and height, and the room that the text around a map takes.
_WIDTH, _HEIGHT, _MARGIN = 4.8, 3.8, 1.0

_MARK = "rsvdcur plot"
_MARK_FIELD = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def kind_of(name: str) -> str:
    """Return the picture format that a file name asks for: "png", "svg" or "pdf". Refuse any other
    name, and refuse if matplotlib is not installed.
    """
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
    """Whether a file is a picture that rsvdcur drew, according to the mark in its metadata."""
    return path.stat().st_size < 10**8 and _MARK.encode() in path.read_bytes()


def draw(result: Result, kind: str) -> bytes:
    """Return the bytes of a result's picture in the format `kind`, such as "png"."""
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
    """Return a result's matplotlib figure: panels of errors, followed by the picks on a map or a
    spectrum, or by a typical row and its approximation.
    """
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    report, field, row = result.report, result._map, result._row
    panels = _error_panels(result) + _prediction_panels(result)
    chart = chart_of(field.grid) if field else chart_of(row.columns) if row else None
    if field and chart and len(panels) == 1:
        _lay_out_beside(figure, panels[0], partial(_draw_map, result, field, chart), chart)
    elif field and chart:
        below = _lay_out(figure, panels, lambda width: _map_height(chart, 0.8 * width))
        _draw_map(result, field, chart, figure.add_subplot(below))
    elif row and chart:
        below = _lay_out(figure, panels, lambda width: _map_height(chart, 0.38 * width))
        draw_row_maps(below.subgridspec(1, 2).subplots(), chart, row, report)
    elif row:
        draw_row(figure.add_subplot(_lay_out(figure, panels, lambda _: 3.2)), row, report)
    elif result._spectrum:
        draw_spectrum(figure.add_subplot(_lay_out(figure, panels, lambda _: 3)), result._spectrum)
    else:
        _lay_out(figure, panels)
    for axes in figure.axes:
        if axes.get_yscale() == "log":
            plain_ticks(axes)
    source = plain_text(report["inputs"]["A"]["source"] or "A")[-int(7 * figure.get_figwidth()) :]
    how = ", ".join(
        filter(None, (report["method"], None if predicts(report) else report["middle"]))
    )
    figure.suptitle(f"{report['command']} of {source}" + (how and f" ({how})"))
    return figure


def _lay_out(
    figure: Any, panels: list[Panel], last_height: Callable[[float], float] | None = None
) -> Any:
    """Draw the panels in a grid of rows, and return the grid area that spans the last row.

    `last_height` is an optional function from the figure's width to a height. If it is given, an
    empty row of that height is added at the bottom, for the caller to draw in.
    """
    across = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 3
    down, width = -(-len(panels) // across), _WIDTH * max(across, 1.5)
    heights = [_HEIGHT] * down + ([last_height(width)] if last_height else [])
    figure.set_size_inches(width, sum(heights))
    places = figure.add_gridspec(len(heights), across, height_ratios=heights)
    for number, panel in enumerate(panels):
        panel(figure.add_subplot(places[divmod(number, across)]))
    return places[-1, :]


def _lay_out_beside(figure: Any, panel: Panel, draw_map: Panel, chart: Chart) -> None:
    """Draw a single panel on the left of the figure, and a map on its right."""
    height = _HEIGHT + _MARGIN * min(1.0, chart.shape**2)
    widths = _WIDTH - _MARGIN / 2, float(np.clip((height - _MARGIN) / chart.shape, 2.5, 7))
    figure.set_size_inches(sum(widths) + 2 * _MARGIN, height)
    left, right = figure.subplots(1, 2, width_ratios=widths)
    panel(left)
    draw_map(right)


def _map_height(chart: Chart, width: float) -> float:
    return float(np.clip(width * chart.shape + _MARGIN, 2.6, 5.5))


def _error_panels(result: Result) -> list[Panel]:
    """Return the functions that draw the panels of values and errors by rank. A selection with
    --predict or --rebuild gets only the panels about that purpose.
    """
    report = result.report
    has_purpose = predicts(report) or "rebuild" in report
    has_folds = bool(report.get("validation", {}).get("curve"))
    rows = len(result._held_out[0]) if result._held_out else size_in_use(report)[0]
    is_wanted: dict[Callable[..., None], Any] = {
        partial(draw_held_out, rows=rows): has_folds,
        draw_training: has_purpose and ("cost" in report or not has_folds),
        draw_values: report["values"] and not has_purpose,  # given picks need no SVD
        draw_errors: not has_purpose or ("truth" in report["errors"] and not predicts(report)),
        draw_bounds: "bounds" in report,
    }
    return [partial(panel, report=report) for panel, wanted in is_wanted.items() if wanted]


def _draw_map(result: Result, field: Map, chart: Chart, axes: Any) -> None:
    """Draw a map of the picks over each column's error or, for a prediction, over its mean."""
    report, error, kind = result.report, field.error, "training"
    if error is None:
        assert field.mean is not None
        add_colour_bar(axes, draw_field(axes, chart, field.mean.real), "mean of the rows")
        axes.set_title("The picks, on the mean field")
    else:
        if isinstance(result, SkeletonResult) and result.rmse is not None:
            error, kind = result.rmse, "cross-validated"
        if report["scale"] == "standard" and result.scale is not None:
            error = error / result.scale
        colours = draw_field(axes, chart, error, cmap="Blues", vmin=0)
        add_colour_bar(axes, colours, f"{kind} RMSE{error_unit(report)}")
        axes.set_title("The picks, and the error that is left")
    mark_picks(axes, chart, field.grid, field.picks)


def _prediction_panels(result: Result) -> list[Panel]:
    """Return the functions that draw held-out predictions against the truth: one for each response,
    or one confusion matrix for classes.
    """
    if result._held_out is None:
        return []
    truth, predicted = result._held_out
    if classes := result.report.get("classes"):
        return [partial(draw_confusion, truth=truth, chances=predicted, classes=classes)]
    return [
        partial(draw_predictions, truth=truth[:, j], predicted=predicted[:, j], name=name)
        for j, name in enumerate(responses(result.report)[:_MOST_RESPONSES])
    ]
