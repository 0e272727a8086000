"""The sheets of a workbook as entries, by the layout rules of text files."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from ...atomic import workspace
from ...errors import DataError
from ...isolated import run
from ...journal import aside
from ...resources import format_size, memory_left, require_memory
from ..delimited.layout import find_layout
from ..delimited.table import read_table
from ..entry import Entry
from ..opened import Opened
from .sheets import Sheet, write_sheets

# The work that is allowed, as bytes: so many for each of the file's, and some for any file.
_GROWTH, _LEAST_WORK = 40, 2**24
# What calamine needs for the smallest workbook.
_LEAST_MEMORY = 2**22


def sheet_entries(file: Opened) -> list[Entry]:
    with workspace(Path(tempfile.gettempdir())) as folder:
        sheets = _written(file, Path(folder))
        if not sheets:
            raise file.error("its sheets are all empty.")
        # Hidden sheets and notes are read only by name, unless there is nothing else.
        best = max((sheet.has_numbers, sheet.visible) for sheet in sheets)
        return [
            replace(_entry(file, sheet), auxiliary=(sheet.has_numbers, sheet.visible) < best)
            for sheet in sheets
        ]


def _written(file: Opened, folder: Path) -> list[Sheet]:
    """Calamine allocates the whole range that a sheet spans, and may abort if it cannot."""
    work = partial(write_sheets, file.path, folder, file.text.decimal or ".")
    require_memory(_LEAST_MEMORY + file.size, f"Reading {file.name}")
    try:
        sheets = run(file, work, _LEAST_WORK + _GROWTH * file.size, _LEAST_MEMORY)
        return [Sheet(*sheet) for sheet in sheets]
    except (DataError, ValueError) as error:
        if isinstance(error, DataError) or "limit exceeded" in str(error):
            raise file.error(
                f"a sheet spans too many cells for the {format_size(memory_left())} of memory that "
                "is left, or the file is damaged. Delete any stray cells far from the table, allow "
                "more memory, or save the sheet as CSV."
            ) from error
        raise file.error(
            f"it cannot be read as a workbook ({error}). Is it damaged, or locked by a password?"
        ) from error


def _entry(file: Opened, sheet: Sheet) -> Entry:
    settings = replace(file.text, delimiter="\t", encoding="utf-8")
    text = replace(file, name=f"{file.name}:{sheet.name}", path=sheet.path, text=settings)
    try:
        with aside() as journal:  # a sheet's warnings are due only if it is chosen
            table = read_table(text, replace(find_layout(text), margin=sheet.margin))
    except DataError as error:
        why = str(error).removeprefix(f"{text.name}: ")
        shape = (sheet.height, sheet.width)
        return Entry(sheet.name, shape, "text", partial(_refuse, error), unreadable=why)
    return Entry(
        sheet.name,
        table.data.shape,
        table.data.dtype.name,
        lambda: table,
        in_memory=True,
        warnings=lambda transposed: journal.warnings,
    )


def _refuse(error: DataError) -> NoReturn:
    raise error
