"""A summary as text of 80 columns, or as HTML."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from html import escape

from ...text import plain_text
from .parts import Block, Listing, Summary, Table, more

WIDTH, MARGIN = 80, 8


def as_text(
    summary: Summary, headline: Callable[[str], str] = str, title: Callable[[str], str] = str
) -> str:
    """Return a summary as text. The functions `headline` and `title` may add styles, such as
    colour, to the headline and to the sections' titles.
    """
    sections = {name: _lines(blocks) for name, blocks in summary.sections.items()}
    return "\n".join([headline(plain_text(summary.headline)), *layout(sections, title)])


def layout(sections: Mapping[str, Iterable[str]], style: Callable[[str], str]) -> Iterator[str]:
    """Yield the lines of all sections, each with its title in the margin of its first line."""
    for title, lines in sections.items():
        for number, line in enumerate(lines):
            head = style(title.ljust(MARGIN)) if number == 0 else " " * MARGIN
            yield head + plain_text(line).rstrip()


def wrapped(text: str, indent: int = 0) -> list[str]:
    """Return a paragraph as lines that fit beside the margin of titles."""
    pad = " " * indent
    wrapper = textwrap.TextWrapper(
        WIDTH - MARGIN, pad, pad, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.wrap(plain_text(text))


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the rows as lines of text with aligned columns."""
    rows = [list(map(plain_text, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def fitted(words: Sequence[str], width: int) -> str:
    """Join as many of the words as fit in `width` characters. If some do not fit, end with the
    number of words in all.
    """
    ending, words = f"… ({len(words)} in all)", [plain_text(word) for word in words[:width]]
    if len(" ".join(words)) <= width:
        return " ".join(words)
    while len(" ".join([*words, ending])) > width and words:
        words = words[:-1]
    return " ".join([*words, ending])


def _lines(blocks: list[Block]) -> Iterator[str]:
    pad = max(
        (len(block.name) + 2 for block in blocks if isinstance(block, Listing) and block.name),
        default=0,
    )
    for block in blocks:
        if isinstance(block, Table):
            yield from _annotated(block) if block.notes else table(block.rows)
        elif isinstance(block, Listing):
            for number, line in enumerate(_packed(block, WIDTH - MARGIN - pad)):
                yield ("" if number else block.name).ljust(pad) + line
        else:
            yield from wrapped(block)


def _annotated(block: Table) -> Iterator[str]:
    """Yield the lines of a table with each row's note under it. If a row is too wide, its last cell
    goes on a line of its own, above the note.
    """
    indent = max(len(row[0]) for row in block.rows) + 2
    for line, row, note in zip(table(block.rows), block.rows, block.notes, strict=True):
        last = plain_text(row[-1])
        if len(line) > WIDTH - MARGIN:
            yield from (line.removesuffix(last), " " * indent + last)
        else:
            yield line
        yield from wrapped(note, indent)


def _packed(listing: Listing, width: int) -> list[str]:
    """Return a listing's words as lines of this width, with a count if some do not fit."""
    if listing.lines == 1:
        return [fitted(listing.words, width)]
    lines = [""]
    for count, word in enumerate(map(plain_text, listing.words)):
        if lines[-1] and len(lines[-1] + word) > width:
            if len(lines) == listing.lines:
                lines.append(more(len(listing.words) - count))
                break
            lines.append("")
        lines[-1] += word + " "
    return [*lines[:-1], lines[-1].rstrip(", ")]


def as_html(summary: Summary) -> str:
    """Return a summary as an HTML table, for notebooks."""
    rows = (
        _tag("tr", _cell("th", _safe(title)) + _cell("td", "".join(map(_html, blocks))))
        for title, blocks in summary.sections.items()
    )
    content = _tag("p", _tag("b", _safe(summary.headline))) + _tag("table", "".join(rows))
    # The classes keep a notebook from reading the text between two dollar signs as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _html(block: Block) -> str:
    if isinstance(block, Listing):
        return _tag("div", _safe(" ".join([block.name, *_packed(block, WIDTH - MARGIN)]).strip()))
    if not isinstance(block, Table):
        return _tag("div", _safe(block))
    rows = []
    for number, row in enumerate(block.rows):
        kind = "th" if block.headed and number == 0 else "td"
        cells = [*row, *block.notes[number : number + 1]]
        rows.append(_tag("tr", "".join(_cell(kind, _safe(cell)) for cell in cells)))
    return _tag("table", "".join(rows))


def _safe(text: str) -> str:
    return escape(plain_text(text))


def _tag(name: str, html: str) -> str:
    return f"<{name}>{html}</{name}>"


def _cell(name: str, html: str) -> str:
    return f'<{name} style="text-align:left;vertical-align:top">{html}</{name}>'
