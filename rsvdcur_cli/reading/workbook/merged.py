"""Filling in merged cells, whose value a workbook stores only in the first cell of the range."""

import zipfile
from collections.abc import Iterable
from xml.etree import ElementTree

from ...isolated import next_step
from ..delimited.cells import CellKind, kind
from .stored import whole_tags

#: A range of merged cells: the row and the column of its first cell, and those of its last.
Range = tuple[tuple[int, int], tuple[int, int]]
#: By row number, the cells of each row that is not empty, without the empty cells at its end.
Rows = dict[int, list[str]]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CELL_TAGS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")


def fill_merged(rows: Rows, ranges: Iterable[Range]) -> None:
    """Copy the value of each merged cell among a sheet's data to all cells of its range, in place.

    Titles and headings are not copied, since the filled row would be mistaken for the header. Rows
    that are otherwise empty are not filled, since they would duplicate the row above.
    """
    ranges = [
        ((top, left), end)
        for (top, left), end in ranges
        if any(rows.get(top, [])[left : left + 1]) and end != (top, left)
    ]
    width = max(map(len, rows.values()))
    sideways = [(top, left) for (top, left), (_, right) in ranges if right > left]
    start = _first_data_row(rows, width, sideways)
    lone = {top for top, _ in sideways if sum(map(bool, rows[top])) == 1}
    values = {(top, left): rows[top][left] for (top, left), _ in ranges}
    groups = {top for top, _ in sideways if top < start}
    for (top, left), (bottom, right) in ranges:
        next_step()
        value = values[top, left]
        if top >= start and not (right > left and top in lone):
            for index in range(top, bottom + 1):
                if index in rows or width == 1:
                    _put(rows.setdefault(index, []), left, min(right + 1, width), value)
        elif top in groups and top < bottom < start and left == right and bottom in rows:
            # A name that is merged downward, beside the name of a group of columns, moves down to
            # the row that names the columns. It stays if it heads a first column of numbers, since
            # an empty corner is what marks those as row labels.
            if not left and kind(rows[start][0]) is CellKind.NUMBER:
                continue
            _put(rows[bottom], left, left + 1, value)
            rows[top][left] = ""
            while not rows[top][-1]:
                rows[top].pop()


def _first_data_row(rows: Rows, width: int, sideways: list[tuple[int, int]]) -> int:
    """Return the number of the first row that has numbers and spans over half the table. Rows in
    which a merged number, such as a year, heads a group of columns do not count.
    """
    headings = {top for top, left in sideways if kind(rows[top][left]) is CellKind.NUMBER}
    long_rows = (i for i, row in rows.items() if 2 * len(row) > width and i not in headings)
    return next((i for i in long_rows if CellKind.NUMBER in map(kind, rows[i])), min(rows))


def _put(row: list[str], start: int, stop: int, value: str) -> None:
    row += [""] * (stop - len(row))
    row[start:stop] = [value] * (stop - start)


def opendocument_ranges(path: str) -> dict[str, list[Range]]:
    """Return the merged ranges of an .ods file by sheet, which calamine does not report."""
    ranges: dict[str, list[Range]] = {}
    with zipfile.ZipFile(path) as archive:
        if "content.xml" not in archive.namelist():
            return ranges
        with archive.open("content.xml") as stream:
            if not any(b"-spanned" in piece for piece in whole_tags(stream)):
                return ranges  # a search is much quicker than parsing
            stream.seek(0)
            top = 0
            in_sheet: list[Range] = []
            for _, element in ElementTree.iterparse(stream):
                if element.tag == f"{_TABLE}table-row":
                    next_step()
                    in_sheet += _ranges_in_row(element, top)
                    top += _count(element, "rows-repeated")
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    ranges[element.get(f"{_TABLE}name", "")], in_sheet, top = in_sheet, [], 0
    return ranges


def _ranges_in_row(row: ElementTree.Element, top: int) -> Iterable[Range]:
    left = 0
    for cell in (cell for cell in row if cell.tag in _CELL_TAGS):
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            yield (top, left), (top + height - 1, left + width - 1)
        left += _count(cell, "columns-repeated")


def _count(element: ElementTree.Element, name: str) -> int:
    """Return how many rows or columns an OpenDocument element spans or repeats, as its attribute
    number-`name` says. The result is at least 1, since pandas writes 0 for 1.
    """
    return max(1, int(element.get(f"{_TABLE}number-{name}", 1)))
