"""Dividing the first rows of a text file into titles, a header and data."""

import re

import numpy as np

from ...journal import warn
from ...text import counted
from ..opened import Opened
from .axes import (
    NEIGHBOURS,
    is_axis_row,
    is_even,
    is_monotone,
    is_regular,
    stands_apart,
    without_overlaps,
)
from .cells import (
    GAPS,
    GLANCE,
    CellKind,
    Row,
    counts_from,
    first_kinds,
    has_number,
    integers,
    kind,
    number,
    shown,
    split,
    word_columns,
)

_MOST_HEADERS = 6
# What Orange writes below the names: each column's type or its list of classes, and then its role.
_CONTINUOUS = ("c", "continuous")
_TYPE = re.compile(r"[cdst]|continuous|discrete|string|time|\S++ .*+")
_ROLE = re.compile(r"|[cmwi]|class|meta|weight|ignore|\S+=.*+")


def divide(
    file: Opened, table: list[Row], width: int, delimiter: str
) -> tuple[list[Row], Row | None, list[Row]]:
    """Divide a file's first rows into the titles, the header (or None) and the rows of data."""
    if file.text.header is False or (delimiter == ":" and not file.text.header):
        titles = 0
        while delimiter == ":" and titles < len(table) and len(table[titles].cells) == 1:
            titles += 1
        return table[:titles], None, table[titles:]
    if not any(map(has_number, table)) and CellKind.TEXT in first_kinds(table[0].cells):
        return [], table[0], table[1:]
    if declarations(table[1:], width):
        return [], table[0], table[1:]
    words = set(word_columns(table[len(table) // 2 :], width)) - {0}
    top = next((i for i, row in enumerate(table) if _may_be_data(row, width)), len(table))
    while top and _lacks_its_numbers(table[top - 1], width, words):
        top -= 1
    header_index = _named_header(table[:top], width)
    if header_index is not None:
        return table[:header_index], table[header_index], table[header_index + 1 :]
    labelled = all(kind(row.cells[0]) is CellKind.TEXT for row in table[top:])
    # With no header to vouch for a title, whatever could be a damaged row is taken as one.
    top = next(
        (i for i, row in enumerate(table[:top]) if not _is_title(row, width, labelled, delimiter)),
        top,
    )
    titles_above, body = table[:top], table[top:]
    if body and (file.text.header or _starts_with_header(file, body, width, words)):
        if not width - 1 <= body[0].width <= width:
            raise file.error(
                f"the header on line {body[0].line} has {counted(body[0].width, 'name')}, but the "
                f"rows have {counted(width, 'cell')}. Mend it, or pass over it with --skip."
            )
        return titles_above, body[0], body[1:]
    return titles_above, None, body


def _may_be_data(row: Row, width: int) -> bool:
    kinds = first_kinds(row.cells[: row.width])
    if CellKind.TEXT not in kinds or kinds[0] is CellKind.NUMBER:
        return True
    if CellKind.TEXT not in first_kinds(re.split(r"[\s,;|]+", row.text, maxsplit=GLANCE)):
        return True  # numbers with another delimiter between them
    if width == 1:
        return bool(re.match(r"[+\-−.]?\d", row.cells[0]) or re.search(r"\d[.,]\d", row.cells[0]))
    if row.width == width:
        return CellKind.NUMBER in kinds or CellKind.TEXT not in kinds[1:]
    return kinds.count(CellKind.NUMBER) > kinds.count(CellKind.TEXT)


def _lacks_its_numbers(row: Row, width: int, words: set[int]) -> bool:
    """Whether a row is data whose numbers are all missing, like 'r,NA,NA,male', and so is not a
    header.
    """
    others = [cell for i, cell in enumerate(row.cells[:width]) if i and i not in words]
    worded = len(row.cells) >= width and any(row.cells[i] for i in words)
    return worded and bool(others) and GAPS.issuperset(others)


def _named_header(top: list[Row], width: int) -> int | None:
    """Return the index of the row that names the columns, among the rows of text above the numbers,
    or None if none fits. The rows below that one count as data.
    """
    for wanted in (width, width - 1):
        fits = [
            i
            for i, row in enumerate(top)
            if row.width == wanted
            and CellKind.NUMBER not in first_kinds(row.cells)
            and not (row.width == 1 < len(row.cells) and width > 1)
        ]
        # A title that happens to fit is told from a header by the gap below it.
        while len(fits) > 1 and top[fits[-1]].line - top[fits[0]].line > fits[-1] - fits[0]:
            fits.pop(0)
        if fits:
            return fits[0]
    return None


def _is_title(row: Row, width: int, labelled: bool, delimiter: str) -> bool:
    if delimiter == " ":
        kinds = first_kinds(row.cells)
        return kinds.count(CellKind.TEXT) > 2 * kinds.count(CellKind.NUMBER)
    return row.width == 1 and not (labelled and len(row.cells) >= width)


def _starts_with_header(file: Opened, table: list[Row], width: int, words: set[int]) -> bool:
    """Whether the first row is a header, although it may hold numbers. The columns in `words` hold
    text in every row, so they are no evidence and the test mostly ignores them.
    """
    if _is_axis_header(file, table, width):
        return True
    if words and len(table[0].cells) >= width:
        if table[0].text.count('"') >= 2 * width > table[-1].text.count('"'):
            return True
        kept = [[c for i, c in enumerate(row.cells) if i not in words] for row in table]
        table = [row._replace(cells=cells) for row, cells in zip(table, kept, strict=True)]
        width -= len(words)
    return _is_numeric_header(file, table[0], table[1:], width)


def _is_axis_header(file: Opened, table: list[Row], width: int) -> bool:
    """Whether the first row is a header made of an axis, such as wavelengths, together with a few
    names or an empty first cell.
    """
    first = table[0].cells[:width]
    below = [row.cells for row in table[1 : NEIGHBOURS + 1] if len(row.cells) >= width]
    if table[0].width != width or not below:
        return False
    # A wide table is judged by its two ends, which is where the names are.
    places = [i for i in range(width) if i < 4 * GLANCE or i >= width - GLANCE]
    names = [i for i in places if kind(first[i]) is CellKind.TEXT]
    corner = not first[0] and all(cells[0] for cells in below[1:] or below)
    axis = [i for i in places if i < 4 * GLANCE and kind(first[i]) is CellKind.NUMBER]
    if len(axis) < 4 or not (names or corner):
        return False
    lines = np.array([[_value(cells[i]) for i in axis] for cells in (first, *below)])
    lines[0] = without_overlaps(lines[0])
    if not is_monotone(lines[0]):
        return False
    if corner:
        return is_axis_row(lines)
    if any(all(kind(cells[i]) is not CellKind.TEXT for cells in below[1:] or below) for i in names):
        # As data, the row would have a word in a column of numbers.
        return is_axis_row(lines) or (len(axis) >= 8 and is_regular(lines[0]))
    likely = len(axis) >= 8 and is_even(lines[0]) and stands_apart(lines)
    if likely and len(names) == 1:  # it could still be a row with its label
        warn(
            f"{file.name}: line {table[0].line}, {shown(table[0].text)}, looks like an axis, and "
            "is read as the header. Give --header if that is right, or --no-header if it is data."
        )
    return likely


def _value(cell: str) -> float:
    value = number(cell.replace(",", "."))
    return value if isinstance(value, float) and np.isfinite(value) else np.nan


def declarations(body: list[Row], width: int) -> list[Row]:
    """Return the rows just below the header that declare each column's type, such as continuous,
    and perhaps its role, instead of holding data. `body` is the rows below the header. The result
    has zero, one or two rows.
    """
    if len(body) < 2 or body[0].width != width:
        return []
    types = body[0].cells[:width]
    below = zip(types, body[-1].cells, strict=False)
    measured = any(name in _CONTINUOUS and kind(cell) is CellKind.NUMBER for name, cell in below)
    if width < 2 or not measured or has_number(body[0]) or not all(map(_TYPE.fullmatch, types)):
        return []
    return body[: 1 + all(map(_ROLE.fullmatch, body[1].cells))]


def further_headers(body: list[Row], width: int) -> list[Row]:
    """Return the rows at the top of `body` that continue the header, with units or more names above
    the columns of numbers.
    """
    later = [row.cells for row in body[len(body) // 2 :][-NEIGHBOURS:] if len(row.cells) >= width]
    columns = range(min(width, GLANCE))
    numeric = [i for i in columns if any(kind(cells[i]) is CellKind.NUMBER for cells in later)]
    for count, row in enumerate(body[: _MOST_HEADERS + 1]):
        cells = {i: row.cells[i] for i in numeric if i < len(row.cells)}
        words = [(i, cell) for i, cell in cells.items() if kind(cell) is CellKind.TEXT]
        if later and 0 not in numeric and set(row.cells) == {"", "-"} and not row.cells[0]:
            continue  # with no label, dashes say that there are no units
        # The unit of a ratio is 1.
        has_values = any(kind(cell) is CellKind.NUMBER and cell != "1" for cell in row.cells)
        # One word is as likely to be a mistyped number, and one that comes again is a gap.
        enough = len(words) > 1 or any(cell[0] in "([" for _, cell in words)
        enough |= bool(words) and len(numeric) > 1 and not row.cells[0] and "1" not in row.cells
        data = [
            later_row.cells
            for later_row in body[count + 1 :]
            if len(later_row.cells) >= width and has_number(later_row)
        ]
        if has_values or not enough or row.width > width or not data:
            return body[:count]
        if list(cells.values()).count("1") >= len(words):
            return body[:count]
        if any(other[i] == cell for other in data for i, cell in words):
            return body[:count]
    return []


def naming_row(headers: list[Row], width: int) -> Row:
    """Return the row of a header of several rows that names the columns: the first in which all
    names differ, as units and names of groups do not. Failing that, return the top row.
    """
    if headers[0].width == width:
        for row in headers:
            if row.width == width and len(set(row.cells[1:width]) - {""}) == width - 1:
                return row
    return headers[0]


def _is_numeric_header(file: Opened, row: Row, body: list[Row], width: int) -> bool:
    """Whether a first row that has numbers in it names the columns. Refuse the file if that cannot
    be decided.
    """
    if not body or not width - 1 <= row.width <= width:
        return False
    quoted = row.text.count('"') >= 2 * max(width - 1, row.width - 1, 1) and row.text[-1] == '"'
    if quoted and not any(other.text.endswith('"') for other in body):
        return True
    firsts, corner = [other.cells[0] for other in body], kind(row.cells[0])
    named = bool(file.text.row_labels) or CellKind.NUMBER not in map(kind, firsts)
    if row.width < width:
        start = counts_from(row.cells[: row.width])
        indexed = start == 0 and row.width > 1 and len(body) > 1 and counts_from(firsts) == 0
        return len(row.cells) < len(body[0].cells) and start is not None and (named or indexed)
    has_corner = width > 1 and (named or corner is not CellKind.NUMBER)
    names = row.cells[has_corner:width]
    start = counts_from(names)
    # pandas writes every float with a decimal mark, and the numbers of its columns without.
    floats = all(re.search("[.,e]", c) for r in body for c in r.cells[has_corner:width][:GLANCE])
    indexed = has_corner and len(body) > 1 and counts_from(firsts) == 0
    if not row.cells[0] and any(firsts):
        values = integers(names)
        if named and (
            CellKind.TEXT in first_kinds(names) or (values and values == sorted(set(values)))
        ):
            return True
        if start == 0 and (counts_from(firsts) == 0 or (floats and integers(firsts))):
            return True
        doubtful = named
    elif start == 0:
        if corner is CellKind.TEXT and (indexed or (named and floats and len(names) > 1)):
            return True
        doubtful = len(names) > 2 or floats
    else:
        doubtful = has_corner and len(names) > 1 and (start or 0) >= 1000
    if doubtful:
        raise file.error(
            f"line {row.line}, {shown(row.text)}, may be a header or a row of data. "
            "Give --header or --no-header."
        )
    return False


def commented_header(comments: list[Row], width: int, delimiter: str) -> Row | None:
    """Return the last comment as a header if it has a name for each column, as numpy.savetxt writes
    it, or else None.
    """
    if comments:
        text = comments[-1].text.lstrip("#% ")
        for mark in (delimiter, ",", " "):
            cells = split(text, mark)
            if len(cells) == width and set(first_kinds(cells[-GLANCE:])) == {CellKind.TEXT}:
                return comments[-1]._replace(cells=cells)
    return None
