"""Finding a text file's layout from its first lines: delimiter, header, labels and numbers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from ...journal import warn
from ...text import counted
from ..opened import Opened
from .cells import (
    GLANCE,
    CellKind,
    Row,
    comment_pattern,
    counts_from,
    has_number,
    integers,
    is_marked_row,
    kind,
    rows,
    shown,
    word_columns,
)
from .encoding import numbered_lines
from .header import commented_header, declarations, divide, further_headers, naming_row
from .marks import check_aligning_tabs, check_lone_commas, find_decimal, find_delimiter

T = TypeVar("T")

_MOST_ROWS, _FEWEST_ROWS, _MOST_CHARACTERS = 200, 4, 2**18

_DELIMITER_NOTES = {",": "", "\t": "", " ": "", ":": "'name: value' lines"}


@dataclass(frozen=True)
class TextLayout:
    """How a text file is laid out: its delimiter, decimal mark, header and row labels, and where
    its numbers start.
    """

    delimiter: str
    decimal: str
    #: The line number of the first row of data.
    start: int
    #: How many cells a row has, its labels included.
    width: int
    #: How many columns at the left label the rows.
    labelled: int
    #: The names of the columns of data. The name of the column of row labels is `row_title`.
    names: list[str] | None
    notes: list[str]
    row_title: str | None = None
    #: The positions of the columns that hold only text, counted from the first after the labels.
    words: tuple[int, ...] = ()
    #: The first rows of data.
    sample: tuple[Row, ...] = ()
    #: How many empty columns of a workbook's sheet lie to the left of the table.
    margin: int = 0
    #: Whether numbers may have marks between their thousands.
    grouped: bool = False


def find_layout(file: Opened) -> TextLayout:
    """Return the layout of a text file, judged from its first rows and the user's text options."""
    first, delimiter = _find_start(file)
    sample = _sample(file, rows(file, numbered_lines(file, first), delimiter), lambda row: row.text)
    table = [row for row in sample if not row.comment and (row.width or row.text == '""')]
    # A Campbell logger describes itself in a line that may be as long as the header.
    logger = table[:1] if table and table[0].cells[0] == "TOA5" else []
    table = table[len(logger) :]
    if not table:
        raise _no_numbers(file)
    width = _usual_width(table)
    if not any(map(has_number, table)):
        if any(row.width > width or len(row.cells) < width for row in table[1:]):
            raise _no_numbers(file)
        if len(table) == 1:
            start, words = table[0].line, tuple(range(width))
            return TextLayout(delimiter, ".", start, width, 0, None, ["no header"], words=words)
    titles, header, body = divide(file, table, width, delimiter)
    if not body:
        raise _no_numbers(file)
    titles, passed = logger + titles, []
    declared = declarations(body, width) if header else []
    if header and (further := declared or further_headers(body, width)):
        headers, body = [header, *further], body[len(further) :]
        header = naming_row(headers, width)
        passed = [row for row in headers if row is not header]
    if delimiter == ",":
        check_lone_commas(file, body, header.width if header else None)
    if delimiter == "\t":
        check_aligning_tabs(file, [header, *body] if header else body, width)
    labelled = (
        _label_count(header, body, width)
        if _has_labels(file, header, body, width, delimiter)
        else 0
    )

    if labelled and not (logger or declared):
        _warn_of_labelled_headers(file, passed)

    above = max((row.line for row in (header, *titles, *passed) if row), default=0)
    comments = [row for row in sample if row.comment and above < row.line < body[0].line]
    marked = [row for row in comments if labelled and is_marked_row(row, width)]
    start = (marked or body)[0].line
    if not header and not marked and file.text.header is not False:
        header = commented_header(comments, width, delimiter)
    names = header.names[:width][labelled - width :] if header else None
    title = header.names[0] if header and labelled else None
    if header and _is_short(header, body, width):
        names, title = header.names[: width - 1], None
    words = tuple(column - labelled for column in word_columns(body, width) if column >= labelled)
    decimal, grouped = find_decimal(file, body, labelled, delimiter)

    skipped = sum(row.comment and row.line < start for row in sample)
    skipped -= bool(header and header.comment)
    notes = [
        f"header on line {header.line}" if header else "no header",
        f"skipped {counted(file.text.skip, 'line')} as asked" if file.text.skip else "",
        f"skipped {counted(len(titles), 'title line')}: {shown(titles[0].text)}" if titles else "",
        *(f"skipped line {row.line} as units or more names: {shown(row.text)}" for row in passed),
        f"skipped {counted(skipped, 'comment line')} at the top" if skipped else "",
        "skipped empty cells at the ends of rows" if len(body[0].cells) > width else "",
        _DELIMITER_NOTES.get(delimiter, f"delimiter {shown(delimiter)}"),
        "decimal comma" if decimal == "," else "",
        "marks between thousands" if grouped and not file.text.decimal else "",
    ]
    notes = list(filter(None, notes))
    return TextLayout(
        delimiter,
        decimal,
        start,
        width,
        labelled,
        names,
        notes,
        title or None,
        words,
        tuple(body),
        grouped=grouped,
    )


def _warn_of_labelled_headers(file: Opened, passed: list[Row]) -> None:
    """Warn of each row that is skipped as part of the header but starts with a label, since it may
    be a row of missing values.
    """
    for row in passed:
        if kind(row.cells[0]) is CellKind.TEXT and not re.match(r"(?i)unit|[(\[]", row.cells[0]):
            warn(
                f"{file.name}: line {row.line}, {shown(row.text)}, is passed over as part of the "
                "header. If it is a row of missing values, name its words with --na-values."
            )


def _no_numbers(file: Opened) -> Exception:
    return file.error(
        "it has no rows of numbers, or none near its top. If they come later, give --skip N; "
        "if they are there, check --delimiter and --encoding."
    )


def _sample(file: Opened, items: Iterator[T], text_of: Callable[[T], str]) -> list[T]:
    """Return the first rows or lines of a file, enough to judge its layout. Comments are included,
    up to a limit of their own, but do not count toward the size of the sample.
    """
    sample: list[T] = []
    count, size, comments = 0, 0, comment_pattern(file)
    for item in items:
        text = text_of(item)
        if not comments.match(text):
            count, size = count + 1, size + len(text)
        elif len(sample) > 50 * _MOST_ROWS:
            if count:
                continue
            sample.pop()
        sample.append(item)
        if count >= _MOST_ROWS or (count >= _FEWEST_ROWS and size > _MOST_CHARACTERS):
            break
    return sample


def _find_start(file: Opened) -> tuple[int, str]:
    """Return the number of the first line after --skip and any sep= line, and the delimiter."""
    first = (file.text.skip or 0) + 1
    lines = _sample(file, (x for x in numbered_lines(file, first) if x[1].strip()), lambda x: x[1])
    if lines and (stated := re.fullmatch(r'"?sep=([^\w"])"?[,;\s]*+', lines[0][1], re.IGNORECASE)):
        return lines[0][0] + 1, file.text.delimiter or stated[1]
    comments = comment_pattern(file)
    texts = [text for _, text in lines if not comments.match(text)]
    if not texts:
        raise _no_numbers(file)
    # With tabs, the header of a single column may have blanks and commas in it.
    return first, file.text.delimiter or find_delimiter(texts, file.text.decimal) or "\t"


def _usual_width(table: list[Row]) -> int:
    """Return the number of columns, judged by the commonest length of the later rows."""
    later = [row for row in table if CellKind.NUMBER in map(kind, row.cells[:GLANCE])] or table
    later = later[(len(later) > 2) * len(later) // 2 :]
    usual = Counter(len(row.cells) for row in reversed(later)).most_common(1)[0][0]
    return max(1, *(row.width for row in table if len(row.cells) == usual))


def _quotes_only_labels(body: list[Row]) -> bool:
    return all(row.text.startswith('"') and row.text.count('"') == 2 for row in body)


def _is_short(header: Row, body: list[Row], width: int) -> bool:
    """Whether the header is one cell short because nothing stands above the row labels, as in the
    tables that R writes.
    """
    return header.width == width - 1 and len(header.cells) < max(len(r.cells) for r in body)


def _label_count(header: Row | None, body: list[Row], width: int) -> int:
    """Return how many leading columns hold row labels. That is one, unless the header leaves
    several leading columns unnamed, names all the rest, and the unnamed ones after the first hold
    only numbers, like the x and y of a map.
    """
    if not header or header.width != width:
        return 1
    unnamed = next(i for i, name in enumerate(header.cells) if name)
    numeric = all(kind(cell) is CellKind.NUMBER for row in body for cell in row.cells[1:unnamed])
    return unnamed if unnamed and numeric and all(header.cells[unnamed:width]) else 1


def _has_labels(
    file: Opened, header: Row | None, body: list[Row], width: int, delimiter: str
) -> bool:
    """Whether the first column holds row labels. Refuse the file if its header is one cell short
    and nothing else settles the question.
    """
    firsts = [row.cells[0] for row in body]
    kinds = set(map(kind, firsts))
    named = CellKind.TEXT in kinds and CellKind.NUMBER not in kinds
    told = file.text.row_labels
    if told and width == 1:
        raise file.error("it has only one column, so --row-labels leaves no numbers.")
    if header and _is_short(header, body, width):
        # A single name above two columns is as likely to be a title.
        counts = width > 2 and len(body) > 1 and counts_from(firsts) in (0, 1)
        certain = named or counts or _quotes_only_labels(body)
        if told or (told is None and certain):
            return True
        raise file.error(
            f"line {header.line}, {shown(header.text)}, has one cell fewer than the rows. Give "
            f"--row-labels if the first column holds labels, or else --skip {header.line}."
        )
    if told is not None or width == 1:
        return bool(told)
    if header and header.cells[0].lower() in ("", "unnamed: 0"):
        return True
    if (
        header
        and kind(header.cells[0]) is CellKind.TEXT
        and counts_from(header.cells[1:width]) == 0
    ):
        return named or counts_from(firsts) == 0
    if named:
        # The only row's first cell may as well be a mistyped number.
        return bool(header) or len(body) > 1 or delimiter == ":" or firsts[0].endswith(":")
    return (_quotes_only_labels(body) and integers(firsts) is not None) or (
        not header and not any(firsts) and len(body) > 1
    )
