"""--pivot: a matrix from a long table, which has a line for each value."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...errors import DataError
from ...journal import warn
from ...labels.items import split_list
from ...matrices.arrays import Array
from ...matrices.given import Input, Text
from ...resources import require_memory
from ...text import counted
from ..frames import is_frame
from ..sentinels import with_gaps_at
from .coded import Coded, as_numbers, combined
from .conditions import meeting
from .long_table import LongTable, long_table, position_of
from .requests import Condition, Pivot
from .sorting import sorted_key

# A matrix with more cells than this, of which less than this share have a value, comes from a
# mistaken key or is meant to be sparse. No way to fill gaps could make sense of it.
_HUGE, _NEARLY_EMPTY = 10**7, 0.01
# The bytes for each line that the keys take while they are sorted and combined.
_SORTING_COST = 24
_LINES_AT_ONCE = 2**18


class Pivoting(Protocol):
    """The options that say how a long table becomes a matrix."""

    @property
    def pivot(self) -> Any: ...

    @property
    def where(self) -> Any: ...

    @property
    def transpose(self) -> bool: ...

    @property
    def na_values(self) -> Any: ...


class _Columns(NamedTuple):
    """The columns of a long table that a pivot reads: its keys, its values, the columns that
    --where tests, and those carried into the matrix. `titles` are the titles of the `keys`.
    """

    keys: list[Coded]
    titles: list[str]
    #: How many of the keys' columns give the rows.
    depth: int
    tested: list[Coded]
    carried: dict[str, Coded]
    values: Array
    #: How the first cells that are no numbers are written, as in `Lines`.
    strays: Sequence[str]
    notes: Sequence[str]


def as_wide(
    value: Any, role: str, options: Pivoting, carried: Sequence[str] = (), required: bool = True
) -> Any:
    """Return a long table, given as a frame or an array, pivoted into a matrix. An input that is
    pivoted already is returned unchanged. With `required` false, as for --truth, so is any input
    that lacks the column titles which --pivot names.
    """
    given = value if isinstance(value, Input) else Input(None)
    if given.pivoted or not (required or is_frame(value) or given.labels(given.text_axis).plain):
        return value
    table, pivot = long_table(value, given.source or role), options.pivot
    names = [name for key in (pivot.row, pivot.column, pivot.value) for name in _names(table, key)]
    if not (required or set(names) <= set(table.titles)):
        return value
    return replace(pivoted([table], options, carried, table.name), source=given.source)


def named_by(*options: Any) -> list[str]:
    """Return the column names that occur in the values of --predict and --subjects. A pivot must
    carry those columns into its matrix.
    """
    lists = [value if isinstance(value, list | tuple) else [value] for value in options]
    words = [word for items in lists for word in items if isinstance(word, str)]
    return [name for word in dict.fromkeys(words) for name in (word, *split_list(word, ()))]


def pivoted(
    tables: Iterable[LongTable], options: Pivoting, carried: Sequence[str] = (), name: str = ""
) -> Input:
    """Return the matrix that --pivot makes of these long tables, from the lines that meet the
    conditions of --where.

    A column that `carried` names, such as the class of each sample, becomes a last column of the
    matrix. `name` is what messages call the tables together.
    """
    columns = _joined([_read(table, options, carried) for table in tables])
    total = len(columns.values)
    require_memory(_SORTING_COST * total, f"Pivoting the {counted(total, 'line')} of {name}")
    kept, notes = _kept_lines(columns, options.where, name)
    values = _values(columns, kept, options.na_values, name)
    keys = [key.of_lines(kept) for key in columns.keys]
    attributes = {title: column.of_lines(kept) for title, column in columns.carried.items()}
    titles, depth, notes = columns.titles, columns.depth, [*columns.notes, *notes]
    del columns
    _require_filled(len(values), keys[:depth], keys[depth:], name)
    rows, row_labels = sorted_key(keys[:depth], titles[:depth])
    places, labels = sorted_key(keys[depth:], titles[depth:])
    del keys
    data, repeated = _means(rows, places, values, (len(row_labels), len(labels) + len(attributes)))
    notes.append(f"pivoted from {counted(len(values), 'line')}")
    notes += [f"averaged the values of {counted(repeated, 'repeated pair')}"] * bool(repeated)
    text = {}
    for title, column in attributes.items():
        cells = _of_each_row(column, title, rows, row_labels)
        if isinstance(cells, Text):
            text[len(labels)] = cells
        else:
            data[:, len(labels)] = cells
        labels.append(title)
    matrix = Input(
        data, None, row_labels, labels, notes, row_title="+".join(titles[:depth]) or None
    )
    return replace(matrix, text=text, declares_gaps=True, arranged=True, pivoted=True)


def _names(table: LongTable, key: Any) -> Sequence[Any]:
    """Return the names or numbers of the columns that make up a key such as "lat+lon". A name that
    the table has, such as Na+, is not split.
    """
    if isinstance(key, str):
        return [key] if key in table.titles else key.split("+")
    return key if isinstance(key, tuple) else [key]


def _read(table: LongTable, options: Pivoting, carried: Sequence[str]) -> _Columns:
    pivot: Pivot = options.pivot
    row, column, value = (
        [position_of(table, name, pivot.base, "--pivot") for name in _names(table, key)]
        for key in (pivot.row, pivot.column, pivot.value)
    )
    if len(value) > 1 or len({*row, *column, *value}) < len(row + column + value):
        raise DataError("--pivot takes one column of values, and each column only once.")
    row, column = (column, row) if options.transpose else (row, column)
    tested = [
        position_of(table, condition.name, condition.base, str(condition))
        for condition in options.where
    ]
    others = [j for j, title in enumerate(table.titles) if title and title in carried]
    others = [j for j in others if j not in (*column, *value) and [j] != row]
    wanted = list(dict.fromkeys(row + column + tested + others))
    lines = table.read(wanted, value[0])
    coded = dict(zip(wanted, lines.keys, strict=True))
    return _Columns(
        [coded[j] for j in row + column],
        [table.titles[j] for j in row + column],
        len(row),
        [coded[j] for j in tested],
        {table.titles[j]: coded[j] for j in others},
        *lines[1:],
    )


def _joined(parts: list[_Columns]) -> _Columns:
    """Return the columns of several long tables as those of one, with words as the values of every
    coded column.
    """
    first = parts[0]
    for title in {title for part in parts for title in part.carried}:
        if not all(title in part.carried for part in parts):
            raise DataError(f"Only some of the files have the column {title!r}. All need it.")
    return first._replace(
        keys=list(map(Coded.joined, zip(*(part.keys for part in parts), strict=True))),
        tested=list(map(Coded.joined, zip(*(part.tested for part in parts), strict=True))),
        carried={
            title: Coded.joined([part.carried[title] for part in parts]) for title in first.carried
        },
        values=np.concatenate([part.values for part in parts]) if parts[1:] else first.values,
        strays=[
            word
            for part in parts
            for word in part.strays or ["inf"] * np.count_nonzero(np.isinf(part.values))
        ],
    )


def _kept_lines(
    columns: _Columns, where: Sequence[Condition], name: str
) -> tuple[Array | None, list[str]]:
    """Return the mask of the lines that meet the conditions and have their keys, or None for all;
    and a note of what the conditions left.
    """
    kept, notes = np.ones(len(columns.values), bool), []
    if not len(kept):
        raise DataError(f"{name} has no lines to pivot. Check its source.")
    if where:
        kept = meeting(zip(where, columns.tested, strict=True), name)
        notes.append(f"--where kept {np.count_nonzero(kept)} of {counted(len(kept), 'line')}")
    for key, title in zip(columns.keys, columns.titles, strict=True):
        blank = (key.values == "")[key.codes] & kept
        kept &= ~blank
        if not kept.any():
            raise DataError(f"--pivot: no line of {name} has a value for {title or 'its keys'}.")
        if lost := np.count_nonzero(~np.isnan(columns.values[blank])):
            warn(f"{name}: left out {counted(int(lost), 'line')} without {title or 'a key'}.")
    return None if kept.all() else kept, notes


def _values(columns: _Columns, kept: Array | None, na_values: Any, name: str) -> Array:
    """Return the values of the kept lines, with NaN for --na-values. Raise an error if a kept line
    has a value that is not a number.
    """
    values = columns.values
    if values.dtype.kind == "c":
        raise DataError(f"--pivot takes real values, but those of {name} are complex.")
    marks = set(map(str, np.ravel(na_values)))
    strays = np.flatnonzero(np.isinf(values))
    for line, word in zip(strays.tolist(), columns.strays, strict=True):
        if word not in marks and (kept is None or kept[line]):
            raise DataError(
                f"--pivot: {name} has {word!r} among its values, in row {line} (counting from 0). "
                "The third name must be a column of numbers. If that cell stands for a missing "
                "value, name it with --na-values."
            )
    values = np.where(np.isinf(values), np.nan, values) if len(strays) else values
    values = values if kept is None else values[kept]
    return np.asarray(with_gaps_at(Input(values[:, None]), na_values).data[:, 0])


def _require_filled(lines: int, row: list[Coded], column: list[Coded], name: str) -> None:
    """Refuse keys that would give a huge matrix with hardly any values."""
    most = np.prod([float(len(key.values)) for key in row + column])
    if most <= max(_HUGE, lines / _NEARLY_EMPTY):
        return
    m, n = (len(combined(key)[1][0]) for key in (row, column))
    if m * n > max(_HUGE, lines / _NEARLY_EMPTY):
        raise DataError(
            f"--pivot would make a {m}×{n} matrix of the {counted(lines, 'line')} of {name}, so "
            "nearly all of it would be gaps. Check that ROW and COLUMN are keys that repeat, and "
            "that VALUE comes last. If absent pairs are zeros, save a sparse matrix, such as .mtx."
        )


def _means(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> tuple[Array, int]:
    """Return the mean of the values in each cell, or NaN; and how many cells have several."""
    m, n = shape
    purpose = f"The {m}×{n} matrix of --pivot"
    require_memory(13.0 * m * n, purpose, "keep fewer lines with --where")
    sums, counts = np.zeros(m * n), np.zeros(m * n, np.intc)
    for start in range(0, len(values), _LINES_AT_ONCE):
        some = slice(start, start + _LINES_AT_ONCE)
        known = ~np.isnan(values[some])
        cells = (rows[some] * np.int64(n) + columns[some])[known]
        np.add.at(sums, cells, values[some][known].astype(float))
        np.add.at(counts, cells, np.intc(1))
    with np.errstate(invalid="ignore"):
        sums /= counts
    return sums.reshape(shape), int(np.count_nonzero(counts > 1))


def _of_each_row(column: Coded, title: str, rows: Array, labels: list[str]) -> Array | Text:
    """Return a carried column's value for each row of the pivoted matrix, as numbers if possible.
    Raise an error if the lines of one row disagree on it.
    """
    known = (column.values != "")[column.codes]
    rows, codes = rows[known], column.codes[known]
    chosen = np.full(len(labels), len(column.values))
    chosen[rows] = codes
    for line in np.flatnonzero(chosen[rows] != codes)[:1].tolist():
        first, second = column.values[[codes[line], chosen[rows[line]]]]
        raise DataError(
            f"--pivot: {title} is both {first!r} and {second!r} in the lines of "
            f"{labels[rows[line]]!r}, but a row takes one value. Add +{title} to ROW to part them."
        )
    words = np.append(column.values, "")
    numbers = as_numbers(words)
    if numbers is not None and len(np.unique(numbers)) == len(set(words)):
        return np.asarray(numbers[chosen])
    strays = [word for word in words if as_numbers([word]) is None]
    fault = f"{title} has {strays[0]!r} among its numbers." if strays else None
    return Text(words[chosen].tolist(), fault if 2 * len(strays) < len(words) - 1 else None)
