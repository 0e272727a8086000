"""A long table, of which only the columns that a pivot needs are read."""

import sys
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...axes import COLUMNS, ROWS
from ...errors import DataError
from ...matrices.arrays import Array, to_dense
from ...matrices.given import Input
from ...matrices.protocol import Matrix
from ...resources import require_memory
from ...text import counted, in_words, shape_text
from ..frames import column_names, from_frame, is_frame, library_of
from ..objects import as_input
from .coded import Coded, as_numbers

#: What row labels without a title are called.
UNTITLED = "row-labels"
_MOST_SHOWN = 12


class Lines(NamedTuple):
    """The columns that were read from a long table: some as coded keys, and one as numbers."""

    keys: list[Coded]
    #: NaN for a gap, and infinite for a cell that is no finite number.
    values: Array
    #: How each of the infinite ones is written, in order, if they were text.
    strays: Sequence[str] = ()
    #: How the file was read, where that took a decision.
    notes: Sequence[str] = ()


class LongTable(Protocol):
    """A table with a line for each value, from which --pivot can read single columns."""

    #: What messages call the table.
    name: str
    #: The title of each column, row labels included; "" for one that has none.
    titles: list[str]

    def read(self, keys: Sequence[int], value: int) -> Lines:
        """Return the columns at the positions `keys` as coded columns, and the one at `value` as
        numbers.
        """


def position_of(table: LongTable, name: Any, base: int, flag: str) -> int:
    """Return the position of the column that has this name or, failing that, this number."""
    titles, word = table.titles, str(name).strip()
    if not isinstance(name, Integral) and word in titles:
        if titles.count(word) > 1:
            raise DataError(f"{flag}: {table.name} has several columns {word!r}. Give a number.")
        return titles.index(word)
    number = word.removeprefix("index:")
    if number.isdecimal() and 0 <= int(number) - base < len(titles):
        return int(number) - base
    numbers = f"numbers from {base} to {len(titles) + base - 1}"
    raise DataError(f"{flag}: {table.name} has no column {word!r}. {choices(titles, numbers)}")


def choices(titles: Sequence[str], otherwise: str) -> str:
    """Return a sentence for an error message that lists a table's column titles or, if it has none,
    says what to give instead.
    """
    named = [repr(title) for title in titles if title and title != UNTITLED]
    shown = named[:_MOST_SHOWN] + [f"{len(named) - _MOST_SHOWN} more"] * (len(named) > _MOST_SHOWN)
    return f"It has {in_words(shown)}." if named else f"It has no names, so give {otherwise}."


def long_table(value: Any, name: str) -> LongTable:
    """Return a frame, an array or an `Input` as a long table."""
    return _Frame(value, name) if is_frame(value) else _Loaded(as_input(value, name), name)


def values_of(column: Coded) -> tuple[Array, list[str]]:
    """Return a coded column of words as numbers, with infinity for each cell that is no finite
    number; and the text of those cells.
    """
    parsed = (as_numbers([word]) for word in column.values)
    values = np.array([np.inf if one is None else one[0] for one in parsed])[column.codes]
    return values, column.values[column.codes[np.isinf(values)]].tolist()


class _Loaded:
    """A `LongTable` over an input that was read whole. A file's row labels count as its first
    column.
    """

    def __init__(self, given: Input, name: str) -> None:
        shape = given.data.shape
        if len(shape) != 2 or given.data.dtype.kind not in "biuf":
            raise DataError(
                f"--pivot needs a table with a line for each value, but {name} is a "
                f"{shape_text(shape)} array of {given.data.dtype.name}."
            )
        self.given, self.name = given, name
        self.across = given.text_axis
        self.titles = list(given.labels(self.across)) or [""] * shape[self.across]
        self.columns: list[int | None] = list(range(len(self.titles)))
        if given.labels(self.across.other).plain:
            title = given.labels(self.across.other).coordinates[0].name or UNTITLED
            at = 0 if given.source else len(self.titles)
            self.titles.insert(at, title)
            self.columns.insert(at, None)

    def read(self, keys: Sequence[int], value: int) -> Lines:
        lines = self.given.data.shape[self.across.other]
        require_memory(32.0 * lines * len(keys), f"Pivoting the {counted(lines, 'line')}")
        cells = self._cells(value)
        is_numeric = isinstance(cells, np.ndarray)
        values, strays = (cells, []) if is_numeric else values_of(Coded.of(cells))
        return Lines([Coded.of(self._cells(key)) for key in keys], values, strays, self.given.notes)

    def _cells(self, position: int) -> Any:
        given, j = self.given, self.columns[position]
        if j is None:
            return list(given.labels(self.across.other))
        if j in given.text:
            return given.text[j].cells
        data = given.data
        if isinstance(data, Matrix):
            return to_dense((data if self.across is COLUMNS else data.H).columns(np.array([j])))[
                :, 0
            ]
        data = data if isinstance(data, np.ndarray) else data.tocsr()
        return to_dense((data.T if self.across is ROWS else data)[:, [j]])[:, 0]


class _Frame:
    """A `LongTable` over a frame of pandas, polars or pyarrow. The levels of a pandas index count
    as further columns, after the frame's own.
    """

    def __init__(self, frame: Any, name: str) -> None:
        self.frame, self.name, self.library = frame, name, library_of(frame)
        self.titles = list(map(str, column_names(frame)))
        self.width = len(self.titles)
        if self.library == "pandas":
            levels = (UNTITLED if level is None else str(level) for level in frame.index.names)
            self.titles += ["" if level in self.titles else level for level in levels]

    def read(self, keys: Sequence[int], value: int) -> Lines:
        given = from_frame(self._column(value), self.name)
        numbers = (
            values_of(Coded.of(given.text[0].cells)) if given.text else (given.data.ravel(), [])
        )
        return Lines([self._coded(self._column(key)) for key in keys], *numbers)

    def _column(self, j: int) -> Any:
        frame = self.frame
        if self.library != "pandas":
            return frame.to_series(j) if self.library == "polars" else frame.column(j)
        column = (
            frame.iloc[:, j] if j < self.width else frame.index.get_level_values(j - self.width)
        )
        return sys.modules["pandas"].Series(column.array)

    def _coded(self, column: Any) -> Coded:
        if self.library == "pandas":
            codes, distinct = column.factorize()
            words = ["", *map(str, distinct.to_numpy() if distinct.dtype == "f4" else distinct)]
            return Coded((codes + 1).astype(np.intc), np.array(words, object))
        cells = Coded.of(column.to_list() if self.library == "polars" else column.to_pylist())
        return cells.with_words("" if word in ("None", "nan") else word for word in cells.values)
