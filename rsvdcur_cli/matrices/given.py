"""What a file or a caller gave, with all that is known of it, and how it becomes a table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..labels.coordinate import Coordinate
from .arrays import Array
from .protocol import Matrix


class Text(NamedTuple):
    """A column that does not hold numbers. In the data, it is NaN."""

    #: One for each row; empty where a value is missing.
    cells: Sequence[str]
    #: If it is mostly numbers: the whole message that refuses it, unless the column is dropped.
    fault: str | None = None


class Grid(Sequence[str]):
    """Some axes of a field, flattened in C order. As a sequence, the labels of their points."""

    def __init__(self, shape: tuple[int, ...], coordinates: Sequence[Coordinate] = ()) -> None:
        self.shape, self.coordinates = shape, coordinates
        self._placed = {axis for it in coordinates for axis in it.axes}

    @staticmethod
    def of(shape: Sequence[int], axes: range, coordinates: Sequence[Coordinate]) -> "Grid":
        own = (it for it in coordinates if it.axes and set(it.axes) <= set(axes))
        shifted = [it._replace(axes=tuple(axis - axes.start for axis in it.axes)) for it in own]
        return Grid(tuple(shape[axes.start : axes.stop]), shifted)

    @property
    def sides(self) -> list[int]:
        """Its shape without the axes of one point."""
        return [side for side in self.shape if side != 1]

    def differs_from(self, others: Sequence[Coordinate]) -> str | None:
        """The name of a coordinate that has other values among these."""
        theirs = {it.name: it.values for it in others if it.values.dtype.kind in "iuf"}
        for name, _, ours, *_ in self.coordinates:
            comparable = name in theirs and ours.dtype.kind in "iuf" and ours.size > 1
            if comparable and not (
                ours.shape == theirs[name].shape
                and np.allclose(ours, theirs[name], atol=1e-4 * np.ptp(ours), equal_nan=True)
            ):
                return name
        return None

    def reordered(self, side: int, places: Array) -> str | None:
        """The coordinate along that of `sides`, if these are its values out of order."""
        axis = [axis for axis, size in enumerate(self.shape) if size != 1][side]
        for name, axes, ours, *_ in self.coordinates:
            if axes == (axis,) and ours.dtype.kind in "iuf" and ours.shape == places.shape:
                close = partial(np.allclose, atol=1e-4 * np.ptp(ours))
                if close(np.sort(ours), np.sort(places)) and not close(ours, places):
                    return name
        return None

    def nearest(self, label: str) -> int | None:
        """The point closest to a label like "lat=1 lon=2", if that lies within the grid."""
        known = {it.name: it for it in self.coordinates if it.values.dtype.kind in "iuf"}
        distance = np.zeros(self.shape)
        placed: set[int] = set()
        for name, _, word in (part.partition("=") for part in label.split()):
            try:
                (_, axes, values, *_), value = known[name], float(word)
            except (KeyError, ValueError):
                return None
            if not np.nanmin(values) <= value <= np.nanmax(values):
                return None
            sizes = [size if axis in axes else 1 for axis, size in enumerate(self.shape)]
            distance = distance + ((values.transpose(np.argsort(axes)) - value) ** 2).reshape(sizes)
            placed.update(axes)
        everywhere = all(axis in placed or size == 1 for axis, size in enumerate(self.shape))
        return int(np.nanargmin(distance)) if placed and everywhere else None

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, index: Any) -> Any:
        at = np.unravel_index(range(len(self))[index], self.shape)
        return self._label(tuple(map(int, at)))

    def __iter__(self) -> Iterator[str]:
        return map(self._label, product(*map(range, self.shape)))

    def _label(self, at: tuple[int, ...]) -> str:
        words = [
            f"{name}={_word(values[tuple(at[axis] for axis in axes)])}"
            for name, axes, values, *_ in self.coordinates
        ]
        if not words or any(i not in self._placed and n > 1 for i, n in enumerate(self.shape)):
            words.append(f"[{','.join(map(str, at))}]")
        return " ".join(words)


def _word(value: Any) -> str:
    if isinstance(value, np.floating):  # single precision has seven digits, whatever holds it
        return f"{value:.7g}" if abs(value) < 1e4 else str(value).removesuffix(".0")
    return str(value)


@dataclass(frozen=True)
class Input:
    """An array, a sparse array or a `Matrix`, with what is known of where it came from."""

    data: Any
    source: str | None = None
    row_labels: Sequence[str] | None = None
    column_labels: Sequence[str] | None = None
    #: How the file was read, where that took a decision.
    notes: Sequence[str] = ()
    #: The type in the file, if `data` no longer has it.
    dtype: str | None = None
    #: Whether NaN stands for what the source itself marks as missing, by a mask or a fill value.
    declares_gaps: bool = False
    #: By position, the columns that hold no numbers.
    text: Mapping[int, Text] = field(default_factory=dict)
    #: By position, warnings about columns, which are given unless the column is left out.
    doubts: Mapping[int, str] = field(default_factory=dict)
    #: What the header calls the row labels.
    row_title: str | None = None
    #: Of the array as stored, before it is flattened or transposed.
    coordinates: Sequence[Coordinate] = ()
    #: Of its values, and the names of its dimensions, where the format has them.
    units: str = ""
    dimensions: tuple[str, ...] = ()
    #: Whether `as_table` has been through it, and whether that transposed it.
    arranged: bool = False
    transposed: bool = False

    def labels(self, axis: Axis) -> Sequence[str]:
        """Empty if that axis has none."""
        return (self.column_labels if axis else self.row_labels) or ()

    @property
    def text_axis(self) -> Axis:
        """Along which `text` and `doubts` count."""
        return ROWS if self.transposed else COLUMNS


def table_shape(shape: Sequence[int], transpose: bool) -> tuple[int, int]:
    """The first axis gives the rows, or with `transpose` the last, and the others the columns."""
    return (shape[-1], math.prod(shape[:-1])) if transpose else (shape[0], math.prod(shape[1:]))


def as_table(given: Input, transpose: bool = False, shape: Sequence[int] = ()) -> Input:
    """Flatten a field, and transpose. A `Matrix` is that table already, of an array of `shape`."""
    data, shape = given.data, shape or given.data.shape
    if given.arranged or len(shape) < 2:
        return given
    if not isinstance(data, Matrix):
        if len(shape) > 2:
            sizes = table_shape(shape, transpose)
            data = data.reshape(sizes[::-1] if transpose else sizes)
        data = data.T if transpose else data
    count, labels = len(shape), [given.row_labels, given.column_labels]
    cut = count - 1 if transpose else 1
    for side, axes in enumerate((range(cut), range(cut, count))):
        grid = Grid.of(shape, axes, given.coordinates)
        if len(axes) > 1 or (grid.coordinates and (count > 2 or not labels[side])):
            labels[side] = grid
        elif count > 2 and side:
            labels[side] = None
    rows, columns = labels[::-1] if transpose else labels
    title = None if transpose else given.row_title
    given = replace(given, data=data, row_labels=rows, column_labels=columns, row_title=title)
    return replace(given, arranged=True, transposed=transpose)
