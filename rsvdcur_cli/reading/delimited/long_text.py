"""Reading a text file as a long table, for --pivot. The file is split into cells a block at a time,
and only the keys, as integer codes, and the values are kept.
"""

import csv
import math
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from ...inputs.tables.coded import Coder
from ...inputs.tables.long_table import UNTITLED, Lines
from ...journal import progress
from ...matrices.arrays import Array
from ...resources import require_memory
from ..opened import Opened
from .body import DataRows
from .cells import GAPS, is_gap, number, stated_gaps, unguarded_cell
from .encoding import UTF8, encoding_of, repaired
from .layout import find_layout

# Characters in a block: few enough for its cells to stay in the processor's cache.
_BLOCK = 2**16
# How many blocks are read between two checks of memory, and how many bytes each check asks for.
_BLOCKS_AT_ONCE, _ROOM_AHEAD = 32, 2**24
_MOST_LINES_IN_A_CELL = 1000
_AS_NAN = dict.fromkeys(GAPS, "nan")


class LongText:
    """A text file as a `LongTable`. Every column of the file counts, including row labels."""

    def __init__(self, file: Opened) -> None:
        self.file, self.name, self.layout = file, file.name, find_layout(file)
        layout = self.layout
        names = layout.names or [""] * (layout.width - layout.labelled)
        first = [layout.row_title or UNTITLED * bool(layout.names)] * layout.labelled
        self.titles = [unguarded_cell(repaired(title)) for title in first + names]
        self._rows, self._gaps = DataRows(file, layout), GAPS | stated_gaps(file)[0]

    def read(self, keys: Sequence[int], value: int) -> Lines:
        """Return the key columns and the value column at these positions, for all lines."""
        coders, values = [Coder() for _ in keys], array("d")
        strays: list[str] = []
        for cells, step in self._blocks():
            for coder, key in zip(coders, keys, strict=True):
                coder.add(cells[key::step])
            values.frombytes(self._numbers(cells[value::step], strays).tobytes())
        columns = [coder.coded(self._word) for coder in coders]
        notes = [*self.layout.notes, *self._rows.notes()]
        return Lines(columns, np.frombuffer(values), strays, notes)

    def _word(self, cell: str) -> str:
        """Return a key's cell as a label, with a point for a decimal comma and "" for a gap."""
        cell = cell.strip()
        if self.layout.decimal == "," and isinstance(number(cell, ","), float):
            cell = cell.replace(",", ".")
        return "" if cell in self._gaps else unguarded_cell(repaired(cell))

    def _numbers(self, cells: list[str], strays: list[str]) -> Array:
        """Return the cells as floats, with NaN for a missing value. A cell that is neither missing
        nor a finite number gives infinity, and its text is appended to the list `strays`.
        """
        values = self._plain_numbers(cells)
        if values is None:
            values = np.fromiter(map(self._number, cells), float, len(cells))
        strays += [cells[at].strip() for at in np.flatnonzero(np.isinf(values))]
        return values

    def _plain_numbers(self, cells: list[str]) -> Array | None:
        """Return the values of the cells, converted all at once, or None if they have anything but
        real numbers and the usual words for a gap.
        """
        joined, has_commas = "\n".join(cells), self.layout.decimal == ","
        if "_" in joined or (has_commas and "." in joined):
            return None
        cells = [cell.replace(",", ".") for cell in cells] if has_commas else cells
        for words in (cells, map(_AS_NAN.get, cells, cells)):
            with suppress(ValueError):
                return np.fromiter(map(float, words), float, len(cells))
        return None

    def _number(self, cell: str) -> float:
        """Return the value of a cell: NaN for a gap, and infinity if it is not a real number."""
        cell = cell.strip()
        value = number(cell, self.layout.decimal, bool(self.file.text.decimal))
        if isinstance(value, float):
            return value
        return math.nan if cell in self._gaps or is_gap(cell) else math.inf

    def _blocks(self) -> Iterator[tuple[list[str], int]]:
        """Read the file's data in blocks of lines. For each block, yield its cells as one flat
        list, line after line, and the number of list items that each line takes.
        """
        file, layout = self.file, self.layout
        encoding, line, size = encoding_of(file), layout.start, file.size
        errors = "surrogateescape" if encoding == UTF8 and not file.text.encoding else "strict"
        with open(file.path, encoding=encoding, errors=errors) as stream:
            for _ in islice(stream, line - 1):
                pass
            for count, block in enumerate(iter(lambda: stream.read(_BLOCK), "")):
                if count % _BLOCKS_AT_ONCE == 0:
                    require_memory(min(_ROOM_AHEAD, 8 * size), f"{file.name}: reading its lines")
                    progress(min(count * _BLOCK, size), size)
                block += stream.readline()
                for _ in range(_MOST_LINES_IN_A_CELL * (block.count('"') % 2)):
                    block += (more := stream.readline())
                    if more.count('"') % 2:
                        break
                block += "\n" * (block[-1] != "\n")
                yield self._regular_cells(block) or self._careful_cells(block, line)
                line += block.count("\n")

    def _regular_cells(self, block: str) -> tuple[list[str], int] | None:
        """Split a block of lines quickly into a flat list of cells, and return that list and its
        stride. Return None if any line is unusual, such as a comment or one of the wrong length.
        """
        width, delimiter, lines = self.layout.width, self.layout.delimiter, block.count("\n")
        marks = (mark for mark in "#%" if mark in block)
        if "\ufeff" in block or any(f"\n{mark}" in f"\n{block}".replace(" ", "") for mark in marks):
            return None
        if '"' in block:
            if delimiter == " ":
                return None
            texts = block.split("\n")[:-1]
            with suppress(csv.Error):
                rows = list(
                    csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
                )
                if len(rows) == lines and set(map(len, rows)) == {width}:
                    return list(chain.from_iterable(rows)), width
            return None
        # The end of each line becomes a cell, which shows whether all lines are as long.
        marked = block.replace("\n", f"{delimiter}\0{delimiter}")
        cells = marked.split() if delimiter == " " else marked.split(delimiter)[:-1]
        is_regular = cells[width :: width + 1].count("\0") == lines == len(cells) / (width + 1)
        return (cells, width + 1) if is_regular else None

    def _careful_cells(self, block: str, first: int) -> tuple[list[str], int]:
        """Split a block of lines by the full rules for text files, and return the flat list of
        cells and its stride. `first` is the number of the block's first line.
        """
        lines = (text.lstrip("\ufeff") + "\n" for text in block.split("\n")[:-1])
        rows, width = self._rows.among(enumerate(lines, first)), self.layout.width
        return [cell for row in rows for cell in row.cells[:width]], width
