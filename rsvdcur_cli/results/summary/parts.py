"""A summary as plain data. Its words may come from a file, so whoever draws them escapes them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

Report = dict[str, Any]


class Table(NamedTuple):
    """A table in a summary, as rows of text cells."""

    rows: Sequence[Sequence[str]]
    #: Whether the first row has the columns' titles.
    headed: bool = True
    #: If any, a remark on each row.
    notes: Sequence[str] = ()


class Listing(NamedTuple):
    """A list of words in a summary, such as picks, that may take at most `lines` lines."""

    words: Sequence[str]
    lines: int
    name: str = ""


#: One piece of a summary's section. A string is a paragraph.
Block = str | Table | Listing
Blocks = Iterator[Block]


class Summary(NamedTuple):
    """What is shown of a result: a headline, and sections of paragraphs, tables and lists."""

    headline: str
    sections: dict[str, list[Block]]

    @staticmethod
    def of(headline: str, sections: dict[str, Iterable[Block]]) -> "Summary":
        """Return a summary of these sections, leaving out empty blocks and empty sections."""
        filled = {title: list(filter(None, blocks)) for title, blocks in sections.items()}
        return Summary(headline, {title: blocks for title, blocks in filled.items() if blocks})


def number(value: float | None) -> str:
    """Format a number with four significant digits. A report's None is shown as "inf"."""
    return "inf" if value is None else f"{value:.4g}"


def by_columns(columns: dict[str, Sequence[str] | None], most: int) -> Blocks:
    """Yield a table made of these titled columns, skipping the empty ones. Rows beyond the first
    `most` are replaced by a line that counts them.
    """
    rows = list(zip(*([title, *cells] for title, cells in columns.items() if cells), strict=True))
    yield Table(rows[: most + 1])
    if len(rows) > most + 1:
        yield more(len(rows) - most - 1)


def more(count: int) -> str:
    """Return the line that stands for `count` items that the summary has no room for."""
    return f"and {count} more; --json or -o gives all"
