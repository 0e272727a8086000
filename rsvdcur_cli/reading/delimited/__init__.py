"""The reader of CSV, TSV and whitespace-separated text."""

from ...journal import warn
from ...matrices.arrays import Array
from ..entry import Entry
from ..opened import Opened
from .encoding import could_be_text

#: Whether the text options, such as --header, apply to this format.
TEXT = True
NAME = "text"


def matches(file: Opened) -> bool:
    return could_be_text(file)


def entries(file: Opened) -> list[Entry]:
    """Read the whole text file, and return its table as the only entry."""
    from .layout import find_layout
    from .table import read_table

    # Text does not state its shape, so the only way to learn it is to read all of it.
    table = read_table(file, find_layout(file))
    if _lists_entries(table.data):
        warn(
            f"{file.name}: it looks like Matrix Market without its banner, but is read as a table. "
            "If it is that, make its first line '%%MatrixMarket matrix coordinate real general'."
        )
    return [Entry(None, table.data.shape, table.data.dtype.name, lambda: table, in_memory=True)]


def _lists_entries(table: Array) -> bool:
    """Whether a table looks like Matrix Market's list of entries: one row of (m, n, count), and
    then `count` rows of (row, column, value).
    """
    if table.shape[1] != 3 or len(table) < 3 or table[0, 2] != len(table) - 1:
        return False
    positions = table[:, :2].real
    return bool(((positions >= 1) & (positions <= positions[0]) & (positions % 1 == 0)).all())
