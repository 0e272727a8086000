"""A summary as plain data. Its words may come from a file, so whoever draws them escapes them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

Report = dict[str, Any]


class Table(NamedTuple):
    rows: Sequence[Sequence[str]]
    #: Whether the first row has the columns' titles.
    headed: bool = True
    #: If any, a remark on each row.
    notes: Sequence[str] = ()


class Listing(NamedTuple):
    """Words that are not broken, on at most so many lines."""

    words: Sequence[str]
    lines: int
    name: str = ""


#: A string is a paragraph.
Block = str | Table | Listing
Blocks = Iterator[Block]


class Summary(NamedTuple):
    headline: str
    sections: dict[str, list[Block]]

    @staticmethod
    def of(headline: str, sections: dict[str, Iterable[Block]]) -> "Summary":
        """Without what is empty."""
        filled = {title: list(filter(None, blocks)) for title, blocks in sections.items()}
        return Summary(headline, {title: blocks for title, blocks in filled.items() if blocks})


def number(value: float | None) -> str:
    return "inf" if value is None else f"{value:.4g}"


def by_columns(columns: dict[str, Sequence[str] | None], most: int) -> Blocks:
    """A table of the columns that have cells, with at most so many rows."""
    rows = list(zip(*([title, *cells] for title, cells in columns.items() if cells), strict=True))
    yield Table(rows[: most + 1])
    if len(rows) > most + 1:
        yield more(len(rows) - most - 1)


def more(count: int) -> str:
    return f"and {count} more; --json or -o gives all"
