"""Inputs that say something of each row or column of A: responses, costs and groups."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..text import canonical, counted, shape_text
from .arrays import Array, Indices, to_dense
from .given import Grid, Input
from .objects import as_input
from .operand import Operand, name_of, warn_of_order


class SideInput(NamedTuple):
    """One row for each stored row or column of A. A gap is NaN, or an empty word."""

    values: Array
    name: str
    source: str | None = None
    #: Of its columns.
    titles: Sequence[str] = ()

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def gaps(self) -> Array:
        return np.asarray((self.values == "" if self.is_text else np.isnan(self.values)).any(1))


def side_input(
    value: Any, role: str, A: Operand, axis: Axis, several: bool = False, words: bool = False
) -> SideInput:
    """A vector or a field; with `several`, also a table. With `words`, integers become text."""
    given, size = as_input(value, role), A.layout.shape[axis]
    name = name_of(role, given)
    given = _with_numbered_rows(given, A, axis)
    if words and given.data.dtype.kind in "iu":
        given = replace(given, data=to_dense(given.data).astype(str), source=None)
    values = _cells(given, name)
    labels, titles = given.labels(ROWS), given.labels(COLUMNS)
    if values.ndim > 1 and values.shape[0] == 1 != size:
        values, labels, titles = np.moveaxis(values, 0, -1), titles, labels
    if values.dtype.kind == "U" and len(titles) == 1 and not labels and given.source:
        values, titles = _with_first_word(values, titles[0], name, A, axis)
    ours = A.given.labels(axis)
    if values.size == len(labels) and (found := _by_label(labels, A, axis)) is not None:
        if (lacking := np.setdiff1d(np.flatnonzero(found < 0), A.layout.left_out(axis))).size == 0:
            gap = "" if values.dtype.kind == "U" else np.nan
            return SideInput(np.append(values, [gap])[found, None], name, given.source, titles)
        # Position would not do either, if the labels that match stand elsewhere.
        if values.size != size or (found != np.arange(size))[found >= 0].any():
            raise DataError(
                f"{name} has no entry for {A.place(axis, int(lacking[0]))} of {A.name}. Its own "
                f"labels look like {labels[0]!r}."
            )
    if several and values.shape[:1] == (size,):
        values = values.reshape(size, -1)
    else:
        _require_fit(values.shape, given, name, A, axis)
        values = values.reshape(size, 1)
    if not isinstance(ours, Grid):
        warn_of_order(A.name, ours, name, labels)
    return SideInput(values, name, given.source, titles if len(titles) == values.shape[1] else ())


def _cells(given: Input, name: str) -> Array:
    data = to_dense(given.data)
    for text in given.text.values():
        if text.fault or data.shape[1] > 1:
            raise DataError(text.fault or f"{name} has text among several columns. Give one.")
        return np.array(text.cells, str)[:, None]
    if data.dtype.kind == "O":
        words = ["" if cell is None or cell != cell else str(cell) for cell in data.flat]
        return np.array(words, str).reshape(data.shape)
    if data.dtype.kind in "US":
        return np.char.decode(data, errors="replace") if data.dtype.kind == "S" else data
    if data.dtype.kind not in "biufc":
        raise DataError(f"{name} holds {data.dtype.name}. Give numbers or text.")
    return data.astype(np.result_type(data, float))


def _with_numbered_rows(given: Input, A: Operand, axis: Axis) -> Input:
    """Labels that are numbers, such as wavelengths, are read as the first of two columns."""
    data = given.data
    if given.row_labels or data.shape[1:] != (2,) or data.dtype.kind != "f" or 0 in given.text:
        return given
    labels = list(map(repr, to_dense(data)[:, 0].tolist()))
    found = _by_label(labels, A, axis)
    if found is None or (np.delete(found, A.layout.left_out(axis)) < 0).any():
        return given
    text, titles = {0: given.text[1]} if given.text else {}, given.labels(COLUMNS)[1:]
    return replace(given, data=data[:, 1:], row_labels=labels, column_labels=titles, text=text)


def _with_first_word(
    words: Array, first: str, name: str, A: Operand, axis: Axis
) -> tuple[Array, Sequence[str]]:
    """The first line of a list of words is read as its header, but need not be one."""
    size, left_out = A.layout.shape[axis], A.layout.left_out(axis).tolist()
    if words.size == size or (words.size != size - 1 and first not in words):
        return words, [first]
    if first not in words and len(left_out) == 1 and left_out != [0]:
        raise DataError(
            f"{name}: is its first line, {first!r}, a header? Then it lacks a line for "
            f"{A.place(axis, left_out[0])}, which needs one though it is left out. If not, add a "
            "header."
        )
    return np.append(first, words), ()


def _by_label(labels: Sequence[str], A: Operand, axis: Axis) -> Indices | None:
    """Where each of A's is among them, or -1. None unless both name each index once."""
    if isinstance(A.given.labels(axis), Grid):
        return None
    ours = list(map(canonical, A.given.labels(axis)))
    place = {canonical(label): i for i, label in enumerate(labels)}
    if not ours or len(place) < len(labels) or len(set(ours)) < len(ours):
        return None
    return np.array([place.get(label, -1) for label in ours])


def _places(given: Input) -> Iterator[tuple[int, Array]]:
    """The numbers that run along each side of a field: its coordinates, or a table's labels."""
    sides = [axis for axis, size in enumerate(given.data.shape) if size != 1]
    for _, axes, values, *_ in given.coordinates:
        if len(axes) == 1 and axes[0] in sides and values.dtype.kind in "iuf":
            yield sides.index(axes[0]), values
    for axis in Axis if given.data.ndim == 2 else ():
        with suppress(ValueError):
            yield axis, np.array(given.labels(axis), float)


def _require_fit(shape: tuple[int, ...], given: Input, name: str, A: Operand, axis: Axis) -> None:
    size, grid = A.layout.shape[axis], A.given.labels(axis)
    sides = [side for side in shape if side != 1]
    on_grid = isinstance(grid, Grid) and len(grid.sides) > 1 and len(sides) > 1
    if np.prod(shape) != size:
        stored = ", those that are left out too" * (size != A.shape[axis])
        found = shape_text(shape) if len(sides) > 1 else counted(int(np.prod(shape)), "value")
        raise DataError(
            f"The shapes do not fit: {name} has {found}, but {A.name} has {size} {axis.word}. "
            f"It needs one value for each{stored}."
        )
    if on_grid and isinstance(grid, Grid):
        if sides != grid.sides:
            raise DataError(
                f"The grids do not fit: {name} is {shape_text(sides)}, but that of {A.name} is "
                f"{shape_text(grid.sides)}."
            )
        flipped = (grid.reordered(side, places) for side, places in _places(given))
        if other := grid.differs_from(given.coordinates) or next(filter(None, flipped), None):
            raise DataError(
                f"The grids do not fit: {name} and {A.name} differ in their coordinate {other}."
            )
