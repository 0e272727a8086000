"""Reading the numbers of a text file: by NumPy if the file is clean, or else cell by cell."""

import math
import sys
import warnings
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...journal import warn
from ...resources import memory_left, require_memory
from ...text import counted
from ..opened import Opened
from .cells import GAPS, Row, is_gap, is_marked_row, number, rows, shown
from .encoding import SPLIT_COST, encoding_of, numbered_lines
from .faults import bad_cell, bad_length
from .layout import TextLayout

_BLOCK, _LABEL_COST, _WORD_COST = 2**20, 160, 100
_ADVICE = "save it as .npy or .h5, which can be read in blocks"
_AS_NAN = dict.fromkeys((*GAPS, "?", "-", ".", "None"), "nan")


class Body(NamedTuple):
    """What lies below a text file's header: the numbers, row labels and columns of text."""

    data: np.ndarray
    labels: list[str]
    notes: list[str]
    #: By column, the cells of each column that has anything other than numbers and gaps.
    #: Such a column of `data` means nothing.
    cells: dict[int, list[str]]


def read_body(file: Opened, layout: TextLayout) -> Body:
    _require_room(file, layout)
    return read_clean(file, layout) or read_carefully(file, layout)


def _require_room(file: Opened, layout: TextLayout) -> None:
    """Refuse the file if reading its table would take more memory than is left."""
    # A number takes at least two bytes of text, so most files need no count of their lines.
    labels = _LABEL_COST * layout.labelled + _WORD_COST * len(layout.words)
    if file.size * (SPLIT_COST + labels / layout.width) < memory_left():
        return
    lines, run, longest = 1, 0, 0
    with open(file.path, "rb") as stream:
        while block := stream.read(_BLOCK):
            ends = block.count(b"\n") or block.count(b"\r")
            run = 0 if ends else run + len(block)
            lines, longest = lines + ends, max(longest, run)
    lines = min(lines, file.size // layout.width)
    # The array grows by a quarter at a time, and is copied once to drop a column of labels.
    size = lines * (layout.width * (18 if layout.labelled else 10) + labels) + SPLIT_COST * longest
    require_memory(size, f"{file.name}: reading its {counted(lines, 'line')}", _ADVICE)


def read_clean(file: Opened, layout: TextLayout) -> Body | None:
    """Read the table quickly with NumPy, or return None if it has anything but plain numbers. The
    result is the same as that of `read_carefully`.

    NumPy is told of no quotes and no comments, so it fails on them and cannot read them in a
    way of its own.
    """
    if layout.decimal != "." or layout.words or layout.labelled > 1:
        return None
    labels: list[str] = []

    def keep_label(cell: str) -> float:
        label = cell.strip(" ")
        if len(label) > 1 and label[0] == '"' == cell[-1]:
            label = label[1:-1]
        if '"' in label or "\ufeff" in label or label.lstrip().startswith(("#", "%", "!", "^")):
            raise ValueError(label)
        labels.append(label.strip())
        return 0.0

    converters: Any = {0: keep_label} if layout.labelled else None
    try:
        with warnings.catch_warnings(action="ignore"):
            data = np.loadtxt(
                file.path,
                delimiter=None if layout.delimiter == " " else layout.delimiter,
                comments=None,
                skiprows=layout.start - 1,
                converters=converters,
                encoding=encoding_of(file),
                ndmin=2,
            )
    except MemoryError:
        raise
    except Exception:  # among them those of unpacking a plain file that is named .gz or .xz
        return None
    if data.shape[1] != layout.width or not data.size or np.isinf(data).any():
        return None
    return Body(np.ascontiguousarray(data[:, int(layout.labelled) :]), labels, [], {})


class DataRows:
    """An iterable of a text file's rows of data, which counts the comments and the empty rows that
    it skips.
    """

    def __init__(self, file: Opened, layout: TextLayout) -> None:
        self.file, self.layout = file, layout
        self.comments = self.hollow = 0

    def __iter__(self) -> Iterator[Row]:
        return self.among(numbered_lines(self.file, self.layout.start))

    def among(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        """Yield the rows of data in these numbered lines, and refuse a row of the wrong length."""
        file, layout, pending = self.file, self.layout, 0
        for row in rows(file, lines, layout.delimiter):
            width = row.width
            if row.comment and not (layout.labelled and is_marked_row(row, layout.width)):
                self.comments += 1
            elif not width and row.text != '""':
                pending += 1
            elif len(row.cells) < layout.width or width > layout.width:
                raise file.error(bad_length(layout, row))
            else:
                self.hollow, pending = self.hollow + pending, 0
                yield row

    def notes(self) -> list[str]:
        """Return notes on the comments and empty rows that were skipped, and warn of the latter."""
        notes = [f"skipped {counted(self.comments, 'comment line')}"] if self.comments else []
        if self.hollow:
            # This is also how pandas writes a row whose values are all missing.
            notes.append(f"skipped {counted(self.hollow, 'row')} of empty cells")
            warn(f"{self.file.name}: {notes[-1]} between the rows of numbers.")
        return notes


def read_carefully(file: Opened, layout: TextLayout) -> Body:
    """Read the table cell by cell, which allows quotes, comments, gaps, text, decimal commas and
    complex numbers.
    """
    real, imaginary = array("d"), array("d")
    labels: list[str] = []
    words: dict[int, list[str]] = {column: [] for column in layout.words}
    strays: set[int] = set()
    source, marked = DataRows(file, layout), None
    for row in source:
        cells = row.cells[layout.labelled : layout.width]
        for column, kept in words.items():
            kept.append(sys.intern(cells[column]))
            cells[column] = ""
        values = _plain_values(cells, layout.decimal)
        mixed = values is None
        if values is None:
            values = _values(file, layout, row, cells, strays)
        if imaginary or (mixed and complex in map(type, values)):
            if not imaginary:
                size = 32 * layout.width * sum(1 for _ in numbered_lines(file, layout.start))
                require_memory(size, f"{file.name}: reading its complex numbers", _ADVICE)
                imaginary.frombytes(bytes(8 * len(real)))
            imaginary.extend(value.imag for value in values)
            values = [value.real for value in values]
        real.fromlist(values)
        if layout.labelled:
            labels.append(" ".join(row.names[: layout.labelled]).lstrip(" "))
        marked = marked or (row if row.comment else None)
    if marked:
        warn(
            f"{file.name}: line {marked.line} is read as a row labelled {shown(marked.cells[0])}. "
            "Remove it if it is a comment."
        )
    data = np.frombuffer(real)
    if imaginary:
        data = data.astype(complex)
        data.imag = np.frombuffer(imaginary)
    data = data.reshape(-1, layout.width - layout.labelled)
    strays.update(np.flatnonzero(np.isinf(data).any(axis=0)).tolist())
    return Body(data, labels, source.notes(), words | _cells_of(file, layout, strays, len(data)))


def _plain_values(cells: list[str], decimal: str) -> list[Any] | None:
    """Return the values of a row's cells, converted all at once, or None if the row has anything
    but real numbers and the usual words for a gap.
    """
    joined = "\n".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        return None
    if decimal == ",":
        cells = [cell if cell == "," else cell.replace(",", ".") for cell in cells]
    with suppress(ValueError):
        return list(map(float, map(_AS_NAN.get, cells, cells)))
    return None


def _values(
    file: Opened, layout: TextLayout, row: Row, cells: list[str], strays: set[int]
) -> list[Any]:
    """Return the values of a row's cells, converted one by one. A cell that is neither a number nor
    a gap gives NaN, and its column is added to `strays`.
    """
    values = [number(cell, layout.decimal, layout.grouped) for cell in cells]
    bad = [i for i, value in enumerate(values) if value is None and not is_gap(cells[i])]
    # Units, a second header or a footer: the fault lies with the row, not with its columns.
    if len(bad) == len(cells) - len(layout.words) > 1:
        raise file.error(bad_cell(layout, row, bad[0]))
    strays.update(bad)
    return [math.nan if value is None else value for value in values]


def _cells_of(
    file: Opened, layout: TextLayout, columns: set[int], count: int
) -> dict[int, list[str]]:
    """Return the cells of these columns as text, by column. This reads the file a second time, so
    that the first pass need not keep the cells of every column.
    """
    cells: dict[int, list[str]] = {column: [] for column in columns}
    if cells:
        require_memory(_WORD_COST * count * len(cells), f"{file.name}: reading its text")
        for row in DataRows(file, layout):
            for column, kept in cells.items():
                kept.append(sys.intern(row.cells[column + layout.labelled]))
    return cells
