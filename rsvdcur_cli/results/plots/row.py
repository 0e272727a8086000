"""A row of A before and after it is approximated: as two curves, or as two maps."""

from typing import Any

import numpy as np

from ...labels.axis import Labels
from ...matrices.arrays import Array
from ..summary.figures import shortened
from ..summary.parts import Report
from ..types import TypicalRow
from .maps import Chart, add_colour_bar, draw_field, ordered_coordinate, title_of
from .spectrum import broken_at_gaps, places_of

# The most columns that are named under the axis, and the most that are joined by a line.
_MOST_NAMED, _MOST_JOINED = 40, 5000


def _quantity(row: TypicalRow, report: Report) -> str:
    """Return the title for the row's values, such as "A (K)" or "real part of A"."""
    unit = shortened(report["inputs"]["A"].get("units") or "", 20)
    part = "real part of " * np.iscomplexobj(row.after)
    return f"{part}A" + f" ({unit})" * (unit not in ("", "1"))


def _names(report: Report) -> tuple[str, str]:
    """Return the legend's names for the row as given and for its approximation."""
    is_shrunk = (report.get("noise") or {}).get("cutoff") is not None
    return "as given", f"at rank {report['rank']}" + ", shrunk" * is_shrunk


def _places(labels: Labels, known: Array) -> tuple[Array, str] | None:
    """Return the x positions of the columns with the indices `known`, and a title for the x axis.
    They come from a numeric coordinate or from numbers in the labels. Return None if neither
    exists.
    """
    if not labels or len(labels.sides) != 1:
        return None
    if coordinate := ordered_coordinate(labels, int(np.argmax(labels.shape))):
        return coordinate.values[known].astype(float), title_of(coordinate)
    return places_of(labels[j] for j in known)


def draw_row(axes: Any, row: TypicalRow, report: Report) -> None:
    """Plot a typical row of A and its approximation, with the columns on the x axis."""
    known = np.flatnonzero(~np.isnan(row.after))
    numbered = _places(row.columns, known)
    places, title = numbered or (known, "")
    curves = [values.real[known] for values in (row.before, row.after)]
    before, after = _names(report)
    if row.columns and not numbered and len(known) <= _MOST_NAMED:
        names = [shortened(row.columns[j], 16) for j in known]
        axes.set_xticks(places, names, rotation=45, ha="right", rotation_mode="anchor", size=8)
        axes.plot(places, curves[0], "o", color="0.55", markersize=7, label=before)
        axes.plot(places, curves[1], "_", color="C3", markersize=14, mew=2, label=after)
    elif len(known) > _MOST_JOINED:
        for values, colour, name in zip(curves, ("0.55", "C3"), (before, after), strict=True):
            axes.plot(places, values, ".", color=colour, ms=2, label=name, rasterized=True)
    else:
        given, approximated = (broken_at_gaps(places, values) for values in curves)
        axes.plot(*given, ".-", color="0.55", linewidth=0.7, markersize=3, label=before)
        axes.plot(*approximated, color="C3", linewidth=1.4, label=after)
    axes.margins(x=0.02)
    axes.set(xlabel=shortened(title) or "column", ylabel=_quantity(row, report))
    axes.set_title(f"A typical row: {shortened(row.name)}")
    axes.legend(fontsize="small", loc="upper right" if len(known) > _MOST_JOINED else "best")


def draw_row_maps(pair: Any, chart: Chart, row: TypicalRow, report: Report) -> None:
    """Draw a typical row of A and its approximation as two maps with a shared colour scale. `pair`
    holds the two matplotlib axes.
    """
    fields = np.array([row.before.real, row.after.real])
    ends = {"vmin": np.nanmin(fields), "vmax": np.nanmax(fields)}
    for axes, values, name in zip(pair, fields, _names(report), strict=True):
        colours = draw_field(axes, chart, values, cmap="viridis", **ends)
        axes.set_title(f"{shortened(row.name, 24)}, {name}")
    add_colour_bar(pair[1], colours, _quantity(row, report))
