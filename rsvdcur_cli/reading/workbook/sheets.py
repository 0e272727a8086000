"""Writing a workbook's sheets as tab-separated files, in which line n is the sheet's row n."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...isolated import next_step
from ..delimited.cells import CellKind, Row, has_number, is_comment, kind
from .merged import Rows, fill_merged, opendocument_ranges
from .stored import StoredValues

_BREAKS = re.compile(r"[\t\r\n]+")
# A number that is stored as text usually marks a header or a label. But if such cells are over
# this many times as common as true numbers, they are just how the sheet stores its measurements.
_MOSTLY_TEXT = 2


class Sheet(NamedTuple):
    """The description of a sheet that has been written out as a tab-separated file."""

    name: str
    #: The path of the tab-separated file.
    path: str
    height: int
    width: int
    #: How many columns to the left of the table were left out.
    margin: int
    has_numbers: bool
    visible: bool
    #: Whether it has dates before 1900 in .xls, whose writers count them from different days.
    has_unsure_dates: bool


class StoredText(str):
    """A cell that spells a number, but is stored as text."""


def sheet_names(path: str) -> list[str]:
    """Return the names of the worksheets, which leaves out charts and macros."""
    sheets = _open(path).sheets_metadata
    return [about.name for about in sheets if about.typ == SheetTypeEnum.WorkSheet]


def _open(path: str) -> CalamineWorkbook:
    # Given a path, calamine would go by its suffix.
    with open(path, "rb") as stream:
        return CalamineWorkbook.from_filelike(stream)


def write_sheets(path: str, folder: Path, decimal: str, names: list[str]) -> list[Sheet]:
    """Write the sheets of these names into the folder, and describe those that are not empty."""
    sheets, book, stored = [], _open(path), StoredValues(path, folder)
    unreported = {} if stored.is_xls else opendocument_ranges(path)
    for index, about in enumerate(book.sheets_metadata):
        if about.name not in names:
            continue
        sheet = book.get_sheet_by_index(index)
        top, left = sheet.start or (0, 0)
        values = sheet.to_python()
        has_early_dates = _restore(values, stored, index, top, left)
        rows, measured = _filled_rows(values, top, decimal)
        if not rows:
            continue
        ranges = sheet.merged_cell_ranges or unreported.get(about.name, [])
        fill_merged(
            rows, (((a, b - left), (c, d - left)) for (a, b), (c, d) in ranges if b >= left)
        )
        # A title, alone in its row, may lie to the left of the table.
        table = [row for row in rows.values() if len(row) - row.count("") > 1] or rows.values()
        margin = min(next((i for i, cell in enumerate(row) if cell), len(row)) for row in table)
        width = max(map(len, rows.values())) - margin
        target = folder / f"{index}.tsv"
        with open(target, "w", encoding="utf-8") as text:
            _keep_marks_of_names(rows, measured)
            text.writelines(_lines(rows, margin, width))
        numbers = any(map(has_number, (Row(0, "", row, False) for row in rows.values())))
        visible = about.visible == SheetVisibleEnum.Visible
        unsure = has_early_dates and stored.is_xls
        sheets.append(
            Sheet(
                about.name, str(target), len(rows), width, left + margin, numbers, visible, unsure
            )
        )
    return sheets


def _restore(
    values: list[list[Any]], stored: StoredValues, index: int, top: int, left: int
) -> bool:
    """Put back, in `values`, what calamine lost: dates before 1900, which it turns into times of
    day, and columns of error cells, which it leaves empty.

    Return whether there were such dates.
    """
    timed = [i for i, row in enumerate(values) if datetime.time in map(type, row)]
    body, blank = _unnamed_blank_columns(values)
    if not timed and not blank:
        return False
    originals, has_early_dates = stored.of_sheet(index, top, left), False
    for j in blank:
        if all(any(originals[i][j : j + 1]) for i in body):
            for i in body:
                values[i][j] = "#N/A"
    for i in timed:
        next_step()
        for j, (value, serial) in enumerate(zip(values[i], originals[i], strict=False)):
            if isinstance(value, datetime.time) and _is_number(serial) and serial <= -1:
                with suppress(OverflowError):
                    values[i][j], has_early_dates = stored.date(serial), True
    return has_early_dates


def _unnamed_blank_columns(values: list[list[Any]]) -> tuple[list[int], list[int]]:
    """Return two lists of indices: the rows that have numbers, and the columns that are empty in
    all of those rows. The second list is empty if the sheet has a header row.
    """
    body = [i for i, row in enumerate(values) if any(map(_is_number, row))]
    if not body or any(len(row) - row.count("") > 1 for row in values[: body[0]]):
        return body, []
    return body, [j for j in range(len(values[0])) if all(values[i][j] == "" for i in body)]


def _is_number(value: Any) -> bool:
    return type(value) in (float, int)


class Measured(NamedTuple):
    """The rows and columns in which a sheet has cells that are stored as numbers."""

    rows: list[int]
    #: By column, how many such cells there are.
    columns: Counter[int]


def _filled_rows(values: list[list[Any]], top: int, decimal: str) -> tuple[Rows, Measured]:
    """Return the rows that are not empty, as text, and where the sheet stores numbers. A cell with
    an error counts as empty, since calamine returns it so.
    """
    rows, measured = {}, Measured([], Counter())
    for index, row in enumerate(values):
        if row.count("") < len(row):
            next_step()
            cells = [_cell(value, decimal) for value in row]
            if width := Row(0, "", cells, False).width:
                rows[top + index] = cells[:width]
            if columns := [j for j, value in enumerate(row) if _is_number(value)]:
                measured.rows.append(top + index)
                measured.columns.update(columns)
            row.clear()
    return rows, measured


def _keep_marks_of_names(rows: Rows, measured: Measured) -> None:
    """Decide, in place, whether each cell that stores a number as text is a name or a number.

    Cells of a header row, or of a column with no true numbers, are names. They stay `StoredText`,
    and are later written in quotes. The rest become plain strings, and are later read as numbers.
    """
    counts = {i: list(map(type, row)).count(StoredText) for i, row in rows.items()}
    meant = sum(counts.values()) <= _MOSTLY_TEXT * measured.columns.total()
    spelling = [i for i, count in counts.items() if count]
    above = [i for i in spelling if meant and i < measured.rows[0]]
    # One such cell alone is a title or a stray number, and several rows of them are data.
    headers = [i for i in above if len(rows[i]) - rows[i].count("") > 1]
    for i in spelling:
        next_step()
        if [i] == headers:
            rows[i] = [cell and StoredText(cell) for cell in rows[i]]
        else:
            rows[i] = [
                cell if meant and j not in measured.columns else str(cell)
                for j, cell in enumerate(rows[i])
            ]


def _cell(value: Any, decimal: str) -> str:
    """Return a cell's value as the text that is written to the tab-separated file."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        sign, (hours, minutes) = "-" * (value.days < 0), divmod(int(minutes), 60)
        return f"{sign}{hours}:{minutes:02}:{seconds:09.6f}".rstrip("0").rstrip(".")
    text = _BREAKS.sub(" ", str(value)).strip()
    return StoredText(text) if isinstance(value, str) and kind(text) is CellKind.NUMBER else text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _lines(rows: Rows, margin: int, width: int) -> Iterator[str]:
    """Yield a tab-separated line for each row of the sheet, empty rows included."""
    below_numbers = False
    for index in range(max(rows) + 1):
        row = rows.get(index)
        if row is None:
            # Among the numbers of a single column, an empty cell is a gap.
            yield ("\t" * (width - 1) or '""') + "\n" if below_numbers else "\n"
            continue
        cells = row[margin:] if not any(row[:margin]) else row[-1:]
        named = is_comment(cells[0]) and len(cells) > 1  # as by '#' or '% fat'
        below_numbers = below_numbers or has_number(Row(0, "", cells, False))
        cells = [
            _quoted(cell) if '"' in cell or type(cell) is StoredText or (named and not i) else cell
            for i, cell in enumerate(cells)
        ]
        yield "\t".join(cells) + "\t" * (width - len(cells)) + "\n"
