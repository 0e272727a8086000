"""Maps of columns that lie on a grid or at stations, and the picks on them."""

from typing import Any, NamedTuple

import numpy as np

from ...labels.axis import Labels
from ...labels.coordinate import Coordinate
from ...matrices.arrays import Array, Indices
from ..summary.figures import shortened

# With more picks, their numbers would hide the map.
_MOST_NUMBERED = 30
# The characters in a line of names under a map, and the share of a map that is its edge.
_KEY_WIDTH, _EDGE = 66, 0.06
# The pairs of coordinates that can be a map's x and y axes, by their meanings.
_PAIRS = (
    ("longitude", "latitude"),
    ("x", "y"),
    ("projection_x_coordinate", "projection_y_coordinate"),
    ("easting", "northing"),
)
# A map that is true to scale but longer than this, for its breadth, would be a mere strip.
_MOST_OBLONG = 6
# The most stations whose dots are still large enough to have an outline.
_MOST_OUTLINED = 400


class Chart(NamedTuple):
    """The position of each of A's columns on a map. `x` and `y` have the 2-D shape of a grid, or
    are vectors for stations.
    """

    x: Array
    y: Array
    titles: tuple[str, str]
    #: The length of a unit of y in units of x, if the two can be compared.
    aspect: float | None

    @property
    def shape(self) -> float:
        """The map's height over its width."""
        if self.aspect is None:
            return 0.6
        return self.aspect * _span(self.y) / _span(self.x)


def chart_of(labels: Labels) -> Chart | None:
    """Return the columns' positions on a map, or None unless they form a 2-D grid or have two
    spatial coordinates.
    """
    if len(labels.sides) not in (1, 2) or labels.blocks:  # variables would cover each other
        return None
    chart = _by_coordinates(labels) or (_by_sides(labels) if len(labels.sides) == 2 else None)
    if chart and not 1 / _MOST_OBLONG <= chart.shape <= _MOST_OBLONG:
        return chart._replace(aspect=None)
    return chart


def _span(values: Array) -> float:
    return float(np.nanmax(values) - np.nanmin(values))


def title_of(coordinate: Coordinate) -> str:
    """Return the title for a plot's axis along this coordinate: its name and any units."""
    units = coordinate.units.replace("degrees_", "degrees ")
    return shortened(coordinate.name + f" ({units})" * (units not in ("", "1")))


def _by_coordinates(labels: Labels) -> Chart | None:
    """Return the columns' positions by a pair of coordinates such as longitude and latitude, or
    None if they have no usable pair.
    """
    varying = {
        values.meaning: values
        for values in labels.values[::-1]
        if values.meaning in sum(_PAIRS, ()) and np.isfinite(values.numbers).sum() > 1
    }
    for pair in (pair for pair in _PAIRS if varying.keys() >= set(pair)):
        across, up = (varying[meaning] for meaning in pair)
        x, y = (
            labels.at_points(values.axes, values.numbers[values.codes]).reshape(labels.sides)
            for values in (across, up)
        )
        aspect = 1.0 if across.coordinate.units == up.coordinate.units else None
        if across.is_place:
            x = _in_one_piece(x)
            aspect = 1 / np.cos(np.radians((np.nanmin(y) + np.nanmax(y)) / 2))
        if _span(x) and _span(y) and (x.ndim == 1 or _is_mesh(x, y)):
            return Chart(x, y, (title_of(across.coordinate), title_of(up.coordinate)), aspect)
    return None


def _in_one_piece(longitudes: Array) -> Array:
    """Return longitudes shifted by 360° where needed, so that a region across the end of their
    range, such as the date line, is drawn in one piece.
    """
    distinct = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(distinct)
    if not len(gaps) or gaps.max() <= 180:
        return longitudes
    is_beyond = longitudes > distinct[gaps.argmax()]
    return longitudes - 360 * is_beyond if distinct[0] >= 0 else longitudes + 360 * ~is_beyond


def _is_mesh(x: Array, y: Array) -> bool:
    """Whether the grid's cells all have an area, and none is folded over another."""
    (x_down, x_across), (y_down, y_across) = np.gradient(x), np.gradient(y)
    areas = x_down * y_across - x_across * y_down
    return bool((areas > 0).all() or (areas < 0).all())


def ordered_coordinate(labels: Labels, axis: int) -> Coordinate | None:
    """Return a numeric coordinate that rises or falls along this axis, if there is one."""
    for coordinate in labels.coordinates:
        if coordinate.axes == (axis,) and coordinate.is_numeric:
            steps = np.diff(coordinate.values.astype(float))
            if (steps > 0).all() or (steps < 0).all():
                return coordinate
    return None


def _by_sides(grid: Labels) -> Chart:
    """Return the columns' positions along a grid's own two axes, using each axis's coordinate if it
    has an ordered one, and otherwise 0, 1, 2, ...
    """
    places, titles = [], []
    for axis in np.flatnonzero(np.array(grid.shape) > 1).tolist():
        coordinate = ordered_coordinate(grid, axis)
        places.append(coordinate.values if coordinate else np.arange(grid.shape[axis]))
        titles.append(title_of(coordinate) if coordinate else "")
    y, x = np.meshgrid(*(side.astype(float) for side in places), indexing="ij")
    return Chart(x, y, (titles[1], titles[0]), None if any(titles) else 1.0)


def draw_field(axes: Any, chart: Chart, values: Array, **colours: Any) -> Any:
    """Colour each column's place by its value, or grey for NaN. Return what a colour bar needs."""
    axes.set(xlabel=chart.titles[0], ylabel=chart.titles[1], aspect=chart.aspect or "auto")
    if chart.x.ndim == 2:
        axes.grid(False)
        axes.set_facecolor("0.8")
        cells = np.ma.masked_invalid(values.reshape(chart.x.shape))
        mesh = axes.pcolormesh(
            chart.x, chart.y, cells, shading="nearest", rasterized=True, **colours
        )
        if not chart.titles[1]:  # as an image is shown
            axes.invert_yaxis()
        return mesh
    is_known, are_few = np.isfinite(values), len(values) <= _MOST_OUTLINED
    size = float(np.clip(50000 / len(values), 2, 70))
    style = {"edgecolors": "0.35", "linewidths": 0.5 * are_few, "rasterized": not are_few}
    axes.set_axisbelow(True)
    axes.margins(0.08)
    axes.scatter(chart.x[~is_known], chart.y[~is_known], size / 3, "0.8", linewidths=0)
    order = np.argsort(values)[: is_known.sum()]  # so that no large value is hidden
    return axes.scatter(chart.x[order], chart.y[order], size, values[order], **style, **colours)


def add_colour_bar(axes: Any, colours: Any, title: str) -> None:
    """Put a colour bar beside the map, and as tall as it, whatever the map's aspect."""
    axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label=title)


def mark_picks(axes: Any, chart: Chart, labels: Labels, picks: Indices) -> None:
    """Mark and number the picks, and list any names of theirs under the map."""
    x, y = chart.x.ravel()[picks], chart.y.ravel()[picks]
    size = 80 if len(picks) <= _MOST_NUMBERED else 25
    axes.scatter(x, y, size, "C3", marker="^", edgecolors="white", clip_on=False, zorder=4)
    if len(picks) > _MOST_NUMBERED:
        return
    across = (x - np.nanmin(chart.x)) / _span(chart.x)
    up = (y - np.nanmin(chart.y)) / _span(chart.y)
    up = 1 - up if axes.yaxis_inverted() else up
    points = across + 1j * chart.shape * up
    box = {"facecolor": "white", "alpha": 0.8, "pad": 0.8, "linewidth": 0}
    for i in np.flatnonzero(np.isfinite(points)):
        # A number stands on the side away from the nearest other pick, but inside the map.
        away = min(points[i] - points, key=lambda step: abs(step) if abs(step) > 0 else np.inf)
        is_right = across[i] < _EDGE or (across[i] < 1 - _EDGE and away.real >= 0)
        is_above = up[i] < _EDGE or (up[i] < 1 - _EDGE and away.imag >= 0)
        axes.annotate(
            str(i + 1),
            (x[i], y[i]),
            (6 if is_right else -6, 2 if is_above else -2),
            textcoords="offset points",
            ha="left" if is_right else "right",
            va="bottom" if is_above else "top",
            size="small",
            bbox=box,
        )
    if names := _names(labels, picks):
        entries = [f"{number}: {name}" for number, name in enumerate(names, 1)]
        count = _KEY_WIDTH // (max(map(len, entries)) + 3)
        key = "\n".join("   ".join(entries[i : i + count]) for i in range(0, len(entries), count))
        under = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "va": "top"}
        axes.annotate(key, (0.5, 0), (0, -5), ha="center", size="small", color="C3", **under)


def _names(labels: Labels, picks: Indices) -> list[str] | None:
    """Return the picked stations' names, unless they have none but their coordinates."""
    for values in labels.values if len(labels.shape) == 1 else ():
        if values.axes and values.is_identifier:
            names = [str(name) for name in values.coordinate.values[picks]]
            if not any("=" in name for name in names):
                return [shortened(name, 24) for name in names]
    return None
