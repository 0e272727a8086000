"""CSV, TSV and whitespace-separated text."""

from .delimited_encoding import could_be_text
from .entry import Entry
from .opened import Opened

NAME = "text"


def matches(file: Opened) -> bool:
    return could_be_text(file)


def entries(file: Opened) -> list[Entry]:
    from .delimited_body import read_table
    from .delimited_layout import find_layout

    # Text does not state its shape, so the only way to learn it is to read all of it.
    table = read_table(file, find_layout(file))
    return [Entry(None, table.data.shape, table.data.dtype.name, lambda: table, in_memory=True)]
