"""Splitting the lines of a text file into cells, and reading cells as numbers."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from itertools import chain, pairwise
from typing import NamedTuple

from ...text import plain_text
from ..opened import Opened
from .encoding import repaired

# Every repetition is possessive or bounded, so that no cell takes more than linear time.
_REAL = r"(?:\d++\.?+\d*+|\.\d++)(?:[ed][+-]?+\d++)?+"
_NUMBER = re.compile(rf"[+-]?+{_REAL}")
_COMPLEX = re.compile(rf"(?:[+-]?+{_REAL} ?+[+-] ?+)?[+-]?+{_REAL}[ij]")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' \xa0\u202f]\d{3})++(?:\.\d*+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' \xa0\u202f]\d{3})++(?:,\d*+)?"),
}
_ERROR = r"#(?:n/a|div/0!|value!|ref!|name\?|num!|null!|spill!|calc!|nv|wert!)"
_MISSING = re.compile(rf"|[-?.]|--|n/?a|<na>|null|none|missing|[+-]?(?:nan|inf|infinity)|{_ERROR}")
_COMMENT = re.compile(rf"\s*+(?!{_ERROR})[#%]", re.IGNORECASE)
# GEO's tables and some instruments have other marks, which count only in a file that they open.
_OTHER_MARKS = r"!|\^[A-Z]++ = "
_ANY_COMMENT = re.compile(rf"{_COMMENT.pattern}|{_OTHER_MARKS}", re.IGNORECASE)
_VECTOR = re.compile(
    rf"[(\[]{{1,2}} *+({_NUMBER.pattern}(?: ++{_NUMBER.pattern})++) *+[)\]]{{1,2}}", re.IGNORECASE
)
_WORD = re.compile(r'"((?:[^"]++|"")*+)"(?!\S)|(\S++)')
_GUARDED = re.compile(r"'++[-=+@\t\r\n]")
#: The cells that mean a missing value even in a column of words, where "none" may be a class
#: and "Na" is sodium.
GAPS = frozenset(("", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "<NA>", "#N/A", "NaT"))
#: How many cells of a row are looked at in finding the layout, so that wide files are quick too.
GLANCE = 32
_TRUTH = {"true": 1.0, "false": 0.0}


class CellKind(Enum):
    """What a cell of a text file holds: a number, a missing value or text."""

    #: Meant as a number, even if it cannot be read as one, like $5 or 1,234.5.
    NUMBER = 1
    MISSING = 2
    TEXT = 3


class Row(NamedTuple):
    """One row of a text file: its line number, its text, its cells, and whether it looks like a
    comment.
    """

    line: int
    text: str
    cells: list[str]
    comment: bool
    #: The cells as they were written, if --na-values has replaced any of them by NA.
    unmasked: list[str] | None = None

    @property
    def names(self) -> list[str]:
        """The cells as they were written, for use as labels, to which --na-values does not
        apply.
        """
        return self.unmasked or self.cells

    @property
    def width(self) -> int:
        """The number of cells in the row, not counting empty cells at its end."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


def number(cell: str, decimal: str = ".", grouped: bool = False) -> float | complex | None:
    """Return the real or complex value of a cell, or None if it spells no number. True and false
    count as 1 and 0. `grouped` allows marks between thousands.
    """
    cell = cell.lower().replace("−", "-")
    if grouped and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    if _NUMBER.fullmatch(cell):
        return float(cell.replace("d", "e"))
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1]
    if _COMPLEX.fullmatch(cell):
        with suppress(ValueError):
            return complex(cell[:-1].replace(" ", "").replace("+-", "-").replace("d", "e") + "j")
    return _TRUTH.get(cell)


def kind(cell: str) -> CellKind:
    """Return whether a cell is meant as a number, a missing value or text, in any locale."""
    if _MISSING.fullmatch(cell.lower()):
        return CellKind.MISSING
    bare = cell.strip("()<>~$€£¥%*+-− \xa0")
    if number(bare, grouped=True) is None and number(bare, ",", grouped=True) is None:
        return CellKind.TEXT
    return CellKind.NUMBER


def first_kinds(cells: list[str]) -> list[CellKind]:
    """Return whether each of a row's first cells is a number, a missing value or text. At most
    `GLANCE` cells are looked at.
    """
    return [kind(cell) for cell in cells[:GLANCE]]


def is_gap(cell: str) -> bool:
    """Whether a cell in a column of numbers stands for a missing value. An infinity does not."""
    return cell in GAPS or (bool(_MISSING.fullmatch(cell.lower())) and "inf" not in cell.lower())


def has_number(row: Row) -> bool:
    return CellKind.NUMBER in map(kind, row.cells)


def word_columns(table: list[Row], width: int) -> list[int]:
    """Return the positions of the columns that have text and no numbers."""
    columns = zip(*(row.cells[:width] for row in table if len(row.cells) >= width), strict=True)
    return [
        column
        for column, cells in enumerate(columns)
        if CellKind.NUMBER not in map(kind, cells) and CellKind.TEXT in map(kind, cells)
    ]


def integers(cells: list[str]) -> list[int] | None:
    """Return the cells as integers if there are any and all are plain digits, or else None."""
    whole = all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in cells)
    return list(map(int, cells)) if cells and whole else None


def counts_from(cells: list[str]) -> int | None:
    """Return the first cell's value if the cells are consecutive integers, or else None."""
    values = integers(cells)
    return values[0] if values and all(b == a + 1 for a, b in pairwise(values)) else None


def is_comment(line: str) -> bool:
    """Whether a line starts with # or %, not counting a spreadsheet's errors such as #N/A."""
    return bool(_COMMENT.match(line))


def comment_pattern(file: Opened) -> re.Pattern[str]:
    """Return the pattern that matches the start of a comment in this file: # or %, and also the
    marks ! and ^NAME = if the file opens with one of them.
    """
    opening = file.head(64).decode("utf-8-sig", "replace")
    return _ANY_COMMENT if re.match(_OTHER_MARKS, opening) else _COMMENT


def is_marked_row(row: Row, width: int) -> bool:
    """Whether a line that looks like a comment is a row of data with a label such as '% fat'."""
    if len(row.cells) < width or row.width > width or row.cells[0] in ("#", "%", "!"):
        return False
    return any(kind(cell) is CellKind.NUMBER for cell in row.cells[1:])


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into cells, and strip them of blanks and quotes."""
    if '"' not in line:
        return _at_blanks(line) if delimiter == " " else list(map(str.strip, line.split(delimiter)))
    if delimiter == " ":
        return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(line)]
    try:
        return _unquoted(iter([line]), delimiter)
    except csv.Error:
        # The quotes stay in the cells, and so keep them from passing as numbers.
        return list(map(str.strip, line.split(delimiter)))


def _at_blanks(line: str) -> list[str]:
    """Split a line at its blanks, and at the brackets around a vector such as (1 0 0)."""
    is_label = line.startswith(("(", "[")) and "\t" in line
    if ("(" in line or "[" in line) and not is_label:
        line = _VECTOR.sub(r" \1 ", line)
    return line.split()


def _unquoted(lines: Iterator[str], delimiter: str) -> list[str]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    return list(map(str.strip, next(reader)))


def rows(file: Opened, lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """Yield a `Row` for each line that is not blank. A line break inside quotes does not end
    a row.
    """
    gaps, comments = stated_gaps(file)[0], comment_pattern(file)
    for line, text in lines:
        if not text.strip(" \n\x1a"):
            continue
        comment = bool(comments.match(text))
        cells = split(text, delimiter)
        unclosed = text.count('"') % 2 and any(cell.startswith('"') for cell in cells)
        if unclosed and not comment and delimiter != " ":
            try:
                cells = _unquoted(chain([text], (more for _, more in lines)), delimiter)
            except csv.Error as error:
                raise file.error(
                    f"line {line} has a quote that is not closed at the end of a cell. "
                    "Close it or remove it."
                ) from error
        if gaps and not gaps.isdisjoint(cells):
            masked = ["NA" if cell in gaps else cell for cell in cells]
            yield Row(line, text.strip(), masked, comment and cells[0] not in gaps, cells)
        elif cells:
            yield Row(line, text.strip(), cells, comment)


def stated_gaps(file: Opened) -> tuple[set[str], list[float]]:
    """Return the values of --na-values, divided into words and numbers."""
    stated = {value.strip() for value in file.settings.na_values} - {""}
    numbers = {value for value in stated if _NUMBER.fullmatch(value.lower())}
    return stated - numbers, [float(value.lower().replace("d", "e")) for value in numbers]


def unguarded_cell(cell: str) -> str:
    """Return a cell without the leading apostrophe that keeps a spreadsheet from taking text such
    as =x for a formula.
    """
    if not _GUARDED.match(cell):
        return cell
    # Reading has turned the carriage return into a line feed.
    return cell[1:].replace("\n", "\r", int(cell.lstrip("'")[0] == "\n"))


def shown(text: str) -> str:
    """Return text from a file as a message shows it: quoted, shortened and safe to print."""
    return f"'{plain_text(repaired(text[:40]))}{'…' * (len(text) > 40)}'"
