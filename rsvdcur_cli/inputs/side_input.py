"""Inputs that say something of each row or column of A, such as responses, costs and groups."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..journal import note, warn
from ..labels.align import broadcast
from ..labels.axis import Labels, SideBySide, spans_of
from ..labels.values import ABSENT, AMBIGUOUS, agreement
from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.given import Input
from ..text import counted, shape_text
from .codes import array_words, warn_of_lost_digits
from .keys import by_shared_keys, is_shuffled_count, with_keys
from .objects import as_input
from .operand import Operand, checked, name_of, unchecked


class SideInput(NamedTuple):
    """Values that describe A's rows or columns, such as responses or costs, with one row for each
    stored row or column of A. A gap is NaN, or an empty word.
    """

    values: Array
    name: str
    source: str | None = None
    #: The titles of the columns of `values`.
    titles: Sequence[str] = ()

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def gaps(self) -> Array:
        return np.asarray((self.values == "" if self.is_text else np.isnan(self.values)).any(1))


def side_input(
    value: Any,
    role: str,
    A: Operand,
    axis: Axis,
    *,
    several: bool = False,
    words: bool = False,
    coded: bool = False,
    excused: Sequence[int] | Indices = (),
) -> SideInput:
    """Read values that describe A's rows or columns, such as costs or responses, and align them
    with that `axis` of A: by label if possible, and else by position.

    `several` allows more than one value for each row or column. `words` and `coded` both allow text
    among the numbers, and `words` also turns integers into text. `excused` lists the rows or
    columns of A that need no entry, counted among those in use.
    """
    table, ours = as_input(value, role), A.given.labels(axis)
    name, size = name_of(role, table), A.layout.shape[axis]
    if not table.data.shape:
        raise DataError(f"{name} is a single value. Give one for each of the {axis.word} of A.")
    if ours.blocks and table.labels(COLUMNS).blocks and axis is COLUMNS:
        table = _as_one_column(table)
    given = with_keys(table, ours, several)
    if not (several or words or coded):
        given = _only_numbers(given, name)
    if words and given.data.dtype.kind in "iu":
        given = replace(given, data=to_dense(given.data).astype(str))
    values = _cells(given, name, words or coded)
    axes, theirs, matches = _orientation(given, ours, size, several)
    if axis is ROWS and axes == [0]:
        matches = by_shared_keys(A.given, table, name, theirs, matches)
    if matches is None:
        _warn_of_numbering(given, name, theirs, A, axis)
    others = [i for i in range(values.ndim) if i not in axes]
    titles = list(given.labels(Axis(others[0]))) if values.ndim == 2 and others else []
    values = values.transpose([*axes, *others]).reshape(len(theirs), -1)
    if given.text and given.source and len(titles) == 1 and not theirs.coordinates:
        values, titles = _with_first_word(values, titles[0], name, A, axis)
    if matches is not None and ((matches != ABSENT).any() or len(values) != size):
        needed = A.layout.outer(axis, np.delete(np.arange(A.shape[axis]), list(excused)))
        require_entries(matches, needed, name, theirs, A, axis)
        gap = np.full((1, values.shape[1]), "" if values.dtype.kind == "U" else np.nan)
        return SideInput(np.vstack([values, gap])[matches.clip(-1)], name, given.source, titles)
    _require_fit(theirs.sides if len(theirs.sides) > 1 else [len(values)], name, A, axis)
    if matches is not None:
        warn(
            f"{name} has no label in common with the {axis.word} of {A.name}, so it is matched by "
            f"position: its {theirs[0]!r} goes with {ours[0]!r}."
        )
    return SideInput(values, name, given.source, titles)


def side_vector(value: Any, role: str, A: Operand, axis: Axis) -> Operand:
    """Return a side input as one checked column, with a number for each row or column of A that is
    in use.
    """
    given = as_input(value, role)
    side = side_input(given, role, A, axis)
    if side.is_text:
        raise DataError(f"{side.name} holds text, not numbers. Give a numeric array.")
    labels, dtype = A.given.labels(axis), given.dtype or given.data.dtype.name
    aligned = Input(side.values, given.source, labels or None, dtype=dtype, arranged=True)
    return checked(unchecked(aligned, role).part(A.layout.kept[axis], None))


def require_entries(
    matches: Indices, needed: Indices, name: str, theirs: Labels, A: Operand, axis: Axis
) -> None:
    """Raise an error if one of the `needed` rows or columns of A has no match in another input, or
    has several.
    """
    for position in needed[matches[needed] < 0][:1].tolist():
        place = f"{A.place(axis, position)} of {A.name}"
        if matches[position] == AMBIGUOUS:
            raise DataError(
                f"{name} has several entries that may be the one for {place}. Give each label "
                "once, and dates as year-month-day."
            )
        own = f" Its own labels look like {theirs[0]!r}." * bool(theirs.coordinates)
        raise DataError(f"{name} has no entry for {place}.{own}")


def _orientation(
    given: Input, ours: Labels, size: int, several: bool
) -> tuple[list[int], Labels, Indices | None]:
    """Work out which axes of a side input correspond to A's rows or columns, which have the labels
    `ours` and number `size`.

    Return those axes, the side input's labels along them, and the position of each of A's labels
    among the side input's. The last is None if labels cannot be matched.
    """
    shape = given.data.shape
    sides = [axis for axis, side in enumerate(shape) if side != 1]
    splits = [[0] if size == 1 and shape[:1] == (1,) else sides]
    if several and len(sides) > 1:
        count = max(1, len(ours.sides))
        splits = [*map(list, combinations(sides, count)), sides[:1], sides]
    tried = [(axes, given.labels_along(axes)) for axes in splits]
    aligned = [(axes, labels, broadcast(ours, labels)) for axes, labels in tried]
    best = max(aligned, key=lambda option: (0, 0) if option[2] is None else agreement(option[2]))
    if best[2] is not None and (best[2] != ABSENT).any():
        return best
    leading = (
        option
        for option in aligned
        if len(option[1]) == size and option[0] == sides[: len(option[0])]
    )
    return next(leading, aligned[0])


def _as_one_column(table: Input) -> Input:
    """Return a table of several variables side by side (FILE:u,v) as one long column, labelled by
    variable and by all the axes of each.
    """
    rows, columns, data = table.labels_along([0]), table.labels(COLUMNS), to_dense(table.data)
    blocks, count = [], len(rows.shape)
    for block in columns.blocks:
        own = block.labels
        shifted = [
            coordinate._replace(axes=tuple(count + i for i in coordinate.axes))
            for coordinate in own.coordinates
        ]
        names = table.dimensions + own.dimensions
        whole = Labels(rows.shape + own.shape, [*rows.coordinates, *shifted], names)
        blocks.append(block._replace(labels=whole))
    values = np.concatenate([data[:, span].ravel() for span in spans_of(columns)])
    return Input(values[:, None], table.source, SideBySide(blocks), arranged=True)


def _only_numbers(given: Input, name: str) -> Input:
    """Return the one column of numbers of a table whose other columns are text, or the table."""
    if not given.text or any(text.fault for text in given.text.values()):
        return given
    numeric = [j for j in range(given.data.shape[1]) if j not in given.text]
    if len(numeric) != 1:
        return given
    if titles := given.labels(COLUMNS):
        note(f"{name}: its only column of numbers, {titles[numeric[0]]!r}, is taken.")
    return given.of_columns(numeric)


def _cells(given: Input, name: str, coded: bool) -> Array:
    data = to_dense(given.data)
    for text in given.text.values():
        if (text.fault and not coded) or data.shape[1] > 1:
            numeric = [j for j in range(data.shape[1]) if j not in given.text and not coded]
            named = given.column_labels and given.source
            title = given.labels(COLUMNS)[max(numeric, default=-1)] if named else None
            advice = f"Name one, as in {given.source}:{title}." if title else "Give one."
            raise DataError(text.fault or f"{name} has text among several columns. {advice}")
        return np.array(text.cells, str)[:, None]
    if data.dtype.kind == "O":
        words = ["" if cell is None or cell != cell else str(cell) for cell in data.flat]
        return np.array(words, str).reshape(data.shape)
    if data.dtype.kind in "US":
        return np.char.decode(data, errors="replace") if data.dtype.kind == "S" else data
    if data.dtype.kind not in "biufc":
        raise DataError(f"{name} holds {data.dtype.name}. Give numbers or text.")
    if coded:
        if (spelt := array_words(given, data)) is not None:
            return spelt
        warn_of_lost_digits(data, name)
    return data.astype(np.result_type(data, float))


def _warn_of_numbering(given: Input, name: str, theirs: Labels, A: Operand, axis: Axis) -> None:
    """Warn if rows are matched by position although A or the side input numbers them out of order.
    The other one has no labels, or only pandas' default 0, 1, 2 …
    """
    if is_shuffled_count(theirs) and (given.source or A.given.numbered):
        warn(
            f"{name} numbers its rows out of order, but A has no labels to match them "
            "with, so they are matched by position. Sort them, or give A row labels."
        )
    elif given.numbered and is_shuffled_count(A.given.labels(axis)):
        warn(
            f"{A.name} numbers its {axis.word} out of order, but {name} has no labels to match "
            "them with, so they are matched by position. Sort them, or give both labels."
        )


def _with_first_word(
    words: Array, first: str, name: str, A: Operand, axis: Axis
) -> tuple[Array, list[str]]:
    """Return a file's column of words and its titles, after deciding whether the line that was read
    as its header, `first`, is really data.

    It is put back as the first word, leaving no title, if the words are one too few for A's axis,
    or if their number is wrong and `first` occurs among them. Raise an error if the case is
    ambiguous.
    """
    size, left_out = A.layout.shape[axis], A.layout.left_out(axis).tolist()
    if words.size == size or (words.size != size - 1 and first not in words):
        return words, [first]
    if first not in words and len(left_out) == 1 and left_out != [0]:
        raise DataError(
            f"{name}: is its first line, {first!r}, a header? Then it lacks a line for "
            f"{A.place(axis, left_out[0])}, which needs one though it is left out. If not, add a "
            "header."
        )
    return np.append(first, words)[:, None], []


def _require_fit(sides: list[int], name: str, A: Operand, axis: Axis) -> None:
    size, grid = A.layout.shape[axis], A.given.labels(axis).sides
    if math.prod(sides) != size:
        stored = ", those that are left out too" * (size != A.shape[axis])
        described = shape_text(sides) if len(sides) > 1 else counted(sides[0], "value")
        raise DataError(
            f"The shapes do not fit: {name} has {described}, but {A.name} has {size} {axis.word}. "
            f"It must be a vector or a field with one value for each{stored}."
        )
    if len(grid) > 1 and len(sides) > 1 and sides != grid:
        raise DataError(
            f"The grids do not fit: {name} is {shape_text(sides)}, but that of {A.name} is "
            f"{shape_text(grid)}."
        )
