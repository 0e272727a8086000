"""The warning that a table which is taken as the matrix has a line for each value."""

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS
from ...journal import warn
from ...labels import dates
from ...labels.coordinate import Coordinate
from ...labels.items import ItemList
from ...matrices.arrays import Array, Indices
from ...resources import memory_left
from ..operand import Operand
from .coded import Coded, combined
from .long_table import UNTITLED

# A smaller table says too little, and a wider one is a matrix. A longer one is sampled.
_FEWEST_LINES, _WIDEST, _MOST_LINES = 12, 30, 20_000
_MOST_KEYS_TRIED = 6
# Columns with fractions: the values, and what describes a site, such as its place and height.
_MOST_FRACTIONAL = 7
_WORD_COST = 200
# Several measurements on each line are repeated measurements, unless the table lists places.
_MOST_VALUES_AT_PLACES = 4
# Keys single out the lines if chance would repeat at least this many of their pairs, and at most
# a tenth as many do repeat.
_CHANCE_REPEATS = 5
# Of the lines of an evident list of entries, at least this share have a pair of their own.
_DISTINCT_PAIRS = 0.75
_SUBSCRIPT = re.compile(r"|[ij]|row|col|column", re.IGNORECASE)


class _Column(NamedTuple):
    title: str
    #: Its position among the file's columns, counting the row labels.
    number: int
    coded: Coded

    @property
    def distinct(self) -> int:
        return len(self.coded.values)

    @property
    def is_text(self) -> bool:
        return bool(self.coded.values.dtype == object)

    @property
    def is_whole(self) -> bool:
        return not (self.is_text or (self.coded.values % 1).any())

    @property
    def is_place(self) -> bool:
        return Coordinate(self.title, (), self.coded.values).meaning in ("latitude", "longitude")

    @property
    def is_dated(self) -> bool:
        is_named = Coordinate(self.title, (), self.coded.values).meaning == "time"
        return is_named or (self.is_text and dates.is_date(self.coded.values[0]))


def warn_if_long(X: Operand, drop: ItemList) -> None:
    """Warn, and suggest --pivot, if X looks like a long table, with a line for each value. The sign
    is that two keys with repeating values together identify each line, and that each other column,
    except the values, depends on one key alone.

    `drop` is the list of --drop, whose columns are ignored. Column numbers in the advice start from
    the same base, 0 or 1, as that list.
    """
    columns, base = _sampled_columns(X, drop), drop.base
    lines = len(columns[0].coded.codes) if columns else 0
    keys = [
        candidate
        for candidate in columns
        if candidate.is_text or candidate.is_whole or candidate.is_place
    ]
    keys = [candidate for candidate in keys if 1 < candidate.distinct <= lines / 2]
    keys.sort(key=lambda candidate: (not candidate.is_text, candidate.is_place))
    for row, *column in _key_sets(keys[:_MOST_KEYS_TRIED]):
        counts = row.distinct, _count(column)
        if min(counts) < 3 or counts[0] * counts[1] < _DISTINCT_PAIRS * lines:
            continue
        values = _values(columns, [row], column)
        pairs = _count([row, *column])
        if values and _singles_out(pairs, counts, [row, *column], values[0], len(columns)):
            names = (
                "+".join(_name(candidate, columns, base) for candidate in key)
                for key in ([row], column, values[:1])
            )
            has_gaps = pairs < counts[0] * counts[1] or np.isnan(values[0].coded.values).any()
            gaps = " --missing impute" * bool(has_gaps and lines < _MOST_LINES)
            warn(
                f"{X.name} looks like a long table, with a line for each value, but is taken as "
                f"the matrix. If it is one, give --pivot {shlex.quote(','.join(names))}{gaps}."
            )
            return


def _sampled_columns(X: Operand, drop: ItemList) -> list[_Column]:
    """Return the table's columns at a sample of the rows that --where admits, or an empty list if
    it cannot be a long table.
    """
    given, titles, labels = X.given, X.given.labels(COLUMNS), X.given.labels(ROWS)
    is_table = isinstance(given.data, np.ndarray) and given.data.dtype.kind in "iuf"
    if not is_table or given.pivoted or given.transposed or titles.is_grid or labels.is_grid:
        return []
    m, n = X.shape
    if n > _WIDEST or m < _FEWEST_LINES:
        return []
    rows: Indices = np.arange(min(m, _MOST_LINES))
    if X.admitted or m > _MOST_LINES:
        among = np.flatnonzero(X.admitted[ROWS]) if X.admitted else None
        count = m if among is None else len(among)
        rows = np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_LINES), False))
        rows = rows if among is None else among[rows]
    first = given.data[rows[:_FEWEST_LINES]]
    with np.errstate(invalid="ignore"):
        fractional = np.count_nonzero((first % 1 > 0).any(axis=0))
    may_have_keys = fractional < n + bool(labels) and fractional <= _MOST_FRACTIONAL
    has_room = _WORD_COST * m * len(given.text) < memory_left()  # text may not be read yet
    if len(rows) < _FEWEST_LINES or not (may_have_keys and has_room):
        return []
    shift = int(bool(labels and given.source))
    columns = []
    if labels:
        words = Coded.of(labels.coordinates[0].values[rows])
        columns.append(_Column(given.row_title or "", 0 if shift else -1, words))
    for j in sorted(set(range(n)) - set(given.dropped(drop))):
        text = given.text.get(j)
        cells = [text.cells[i] for i in rows.tolist()] if text else given.data[rows, j]
        columns.append(_Column(titles[j] if titles else "", j + shift, Coded.of(cells)))
    return columns


def _key_sets(keys: list[_Column]) -> Iterator[list[_Column]]:
    """Yield each set of two or three candidate key columns. The first of a set would give the
    matrix its rows, and is the column of dates if there is one.
    """
    for size in (2, 3):
        for some in combinations(keys, size):
            yield sorted(some, key=lambda key: (not key.is_dated, key.is_place, key.number))


def _count(columns: Sequence[_Column]) -> int:
    """Return the number of distinct combinations of values in these columns."""
    return len(combined([column.coded for column in columns])[1][0])


def _values(columns: list[_Column], *keys: list[_Column]) -> list[_Column]:
    """Return the numeric columns that could be a long table's values, since neither key alone
    determines them. Return an empty list if there are too many.
    """
    places = sum(
        column.is_place and column.distinct < len(column.coded.codes) / 2 for column in columns
    )
    most = _MOST_VALUES_AT_PLACES if places > 1 else 1
    counts, values = list(map(_count, keys)), []
    for column in columns:
        if column.is_text or (
            column.is_whole and _rises(column.coded.codes)
        ):  # the latter counts lines
            continue
        if all(_count([*key, column]) > count for key, count in zip(keys, counts, strict=True)):
            values.append(column)
        if len(values) > most:
            return []
    return (
        []
        if any(column.is_place for column in values)
        else sorted(values, key=lambda column: -column.distinct)
    )


def _rises(codes: Array) -> bool:
    return bool((np.diff(codes) > 0).all())


def _singles_out(
    pairs: int, counts: tuple[int, int], keys: list[_Column], value: _Column, width: int
) -> bool:
    """Whether the key columns seem meant to identify the table's lines. `pairs` is the number of
    distinct (row key, column key) pairs, and `counts` the number of values of each key.

    They do if pairs repeat far less often than by chance. They also do if pairs hardly repeat and
    the keys are all text, or are the two subscripts of a table like i, j, value.
    """
    lines, cells = len(value.coded.codes), counts[0] * counts[1]
    by_chance = lines - cells * (1 - (1 - 1 / cells) ** lines)
    if by_chance >= _CHANCE_REPEATS and lines - pairs <= by_chance / 10:
        return True
    subscripts = all(key.is_whole and _SUBSCRIPT.fullmatch(key.title) for key in keys)
    is_evident = subscripts and width == 3 and value.number == 2 and not value.is_whole
    is_evident |= all(key.is_text for key in keys)
    return is_evident and pairs >= _DISTINCT_PAIRS * lines


def _name(column: _Column, columns: list[_Column], base: int) -> str:
    """Return what --pivot calls a column: its title if that is plain, and else its number."""
    titles = [other.title for other in columns]
    if column.title and titles.count(column.title) == 1 and not re.search('[,+"]', column.title):
        return column.title
    number = str(column.number + base)
    return UNTITLED if column.number < 0 else f"index:{number}" if number in titles else number
