"""The picks of a field on a 2-D grid, drawn over the error that they leave."""

from typing import Any

import numpy as np

from ..labels.axis import Labels
from ..matrices.arrays import Array
from ..text import plain_text
from .types import Map

_MOST_NUMBERED = 30
_ACROSS = ("lon", "longitude", "x")


def _sides(grid: Labels) -> list[tuple[str, Array]]:
    """The name and the places of each axis: its coordinate if that is in order, or subscripts."""
    found = []
    for axis, size in enumerate(grid.shape):
        own = (
            it for it in grid.coordinates if it.axes == (axis,) and it.values.dtype.kind in "iuf"
        )
        ordered = (it for it in own if abs(np.sign(np.diff(it.values)).sum()) == size - 1)
        if size > 1:
            found.append(next(((it.name, it.values) for it in ordered), ("", np.arange(size))))
    return found


def _is_turned(grid: Labels) -> bool:
    return _sides(grid)[0][0].lower() in _ACROSS


def map_height(field: Map, width: float) -> float:
    down, across = field.grid.sides[:: -1 if _is_turned(field.grid) else 1]
    return float(np.clip(0.8 * width * down / across + 0.8, 2.6, 5.5))


def draw_map(axes: Any, field: Map, unit: str) -> None:
    error, sides = field.error.reshape(field.grid.sides), _sides(field.grid)
    at = np.unravel_index(field.picks, error.shape)
    if _is_turned(field.grid):
        error, sides, at = error.T, sides[::-1], at[::-1]
    (down, y), (across, x) = sides
    axes.grid(False)
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(error), vmin=0, cmap="Blues", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=f"training RMSE, in {unit}", pad=0.02)
    axes.scatter(x[at[1]], y[at[0]], 45, "C3", edgecolors="white", clip_on=False, zorder=3)
    for number, place in enumerate(zip(x[at[1]], y[at[0]], strict=True), 1):
        if len(field.picks) <= _MOST_NUMBERED:
            box = {"facecolor": "white", "alpha": 0.7, "pad": 0.6, "linewidth": 0}
            axes.annotate(number, place, (5, 4), textcoords="offset points", size="small", bbox=box)
    axes.set(facecolor="0.8", title="The picks, and the error that is left")
    axes.set_xlabel(plain_text(across))
    axes.set_ylabel(plain_text(down))
    if not down:  # as an image is shown
        axes.invert_yaxis()
