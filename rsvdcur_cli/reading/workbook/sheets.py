"""From a workbook to tab-separated files, in which each line is the sheet's row of that number."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...isolated import next_step
from ..delimited.cells import Row, has_number, is_comment

_BREAKS = re.compile(r"[\t\r\n]+")


class Sheet(NamedTuple):
    name: str
    #: Of its text.
    path: str
    height: int
    width: int
    #: The columns that are left out on the left.
    margin: int
    has_numbers: bool
    visible: bool


def write_sheets(path: str, folder: Path, decimal: str) -> list[Sheet]:
    """Those that are not empty."""
    sheets = []
    # Given a path, calamine would go by its suffix.
    with open(path, "rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_index(index)
        top, left = sheet.start or (0, 0)
        rows = _filled_rows(sheet.to_python(), top, decimal)
        if not rows:
            continue
        # A title, alone in its row, may lie to the left of the table.
        table = [row for row in rows.values() if len(row) - row.count("") > 1] or rows.values()
        margin = min(next(i for i, cell in enumerate(row) if cell) for row in table)
        width = max(map(len, rows.values())) - margin
        target = folder / f"{index}.tsv"
        with open(target, "w", encoding="utf-8") as text:
            text.writelines(_lines(rows, margin, width))
        numbers = any(map(has_number, (Row(0, "", row, False) for row in rows.values())))
        visible = about.visible == SheetVisibleEnum.Visible
        sheets.append(
            Sheet(about.name, str(target), len(rows), width, left + margin, numbers, visible)
        )
    return sheets


def _filled_rows(values: list[list[Any]], top: int, decimal: str) -> dict[int, list[str]]:
    """By their numbers, without the empty cells at their ends. Calamine empties an error cell."""
    rows = {}
    for index, row in enumerate(values):
        if row.count("") < len(row):
            next_step()
            cells = [_cell(value, decimal) for value in row]
            if width := Row(0, "", cells, False).width:
                rows[top + index] = cells[:width]
            row.clear()
    return rows


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        sign, (hours, minutes) = "-" * (value.days < 0), divmod(int(minutes), 60)
        return f"{sign}{hours}:{minutes:02}:{seconds:09.6f}".rstrip("0").rstrip(".")
    text = _BREAKS.sub(" ", str(value)).strip()
    return text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _lines(rows: dict[int, list[str]], margin: int, width: int) -> Iterator[str]:
    below_numbers = False
    for index in range(max(rows) + 1):
        row = rows.get(index)
        if row is None:
            # Among the numbers of a single column, an empty cell is a gap.
            yield ("\t" * (width - 1) or '""') + "\n" if below_numbers else "\n"
            continue
        cells = row[margin:] if not any(row[:margin]) else row[-1:]
        named = is_comment(cells[0]) and len(cells) > 1  # as by '#' or '% fat'
        cells = [_quoted(c) if '"' in c or (named and not i) else c for i, c in enumerate(cells)]
        below_numbers = below_numbers or has_number(Row(0, "", cells, False))
        yield "\t".join(cells) + "\t" * (width - len(cells)) + "\n"
