"""Making an `Entry` of each sheet of a workbook, by the layout rules of text files."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ...atomic import workspace
from ...errors import DataError
from ...isolated import run
from ...journal import aside, warn
from ...resources import format_size, memory_left, require_memory
from ..delimited.layout import find_layout
from ..delimited.table import read_table
from ..entry import Entry
from ..opened import Opened
from .sheets import Sheet, sheet_names, write_sheets

# The work that the child process is allowed, in bytes: _GROWTH for each byte of the file, plus
# _LEAST_WORK.
_GROWTH, _LEAST_WORK = 40, 2**24
# The bytes of memory that calamine needs for the smallest workbook.
_LEAST_MEMORY = 2**22
# A sheet that cannot be read may be the largest, so no other is taken in its place.
_ANY_SIZE = 2**62


def sheet_entries(file: Opened) -> list[Entry]:
    """Return an entry for each sheet. If `file.key` names one, the others are not read."""
    with workspace(Path(tempfile.gettempdir())) as folder:
        write = partial(write_sheets, file.path, Path(folder), file.text.decimal or ".")
        if file.key:
            names, sheets = _in_child(file, partial(_write_asked, file, write))
            if sheets:
                asked = Sheet(*sheets[0])
                unasked = file.error("it was not asked for.")
                others = [_unread(file, name, unasked) for name in names if name != asked.name]
                return [_entry(file, asked), *others]
        sheets, failed = _write_all(file, write)
        if not sheets:
            raise file.error("its sheets are all empty.")
        # Hidden sheets and notes are read only by name, unless there is nothing else.
        best = max((sheet.has_numbers, sheet.visible) for sheet in sheets)
        return [
            replace(_entry(file, sheet), auxiliary=(sheet.has_numbers, sheet.visible) < best)
            for sheet in sheets
        ] + failed


def _write_asked(file: Opened, write: Callable[[list[str]], list[Sheet]]) -> Any:
    """Write out the sheet that a key such as SHEET or SHEET/COLUMN names. Return the names of all
    sheets, and a list of those that were written.
    """
    names = sheet_names(file.path)
    asked = [name for name in names if f"{file.key}/".startswith(f"{name}/")]
    return names, write(asked) if asked else []


def _write_all(
    file: Opened, write: Callable[[list[str]], list[Sheet]]
) -> tuple[list[Sheet], list[Entry]]:
    """Write out every sheet as text. Return the sheets that could be written, and an unreadable
    entry for each of the others.
    """
    sheets, failed = [], []
    try:
        sheets = _in_child(file, lambda: write(sheet_names(file.path)))
    except DataError:
        for name in _in_child(file, partial(sheet_names, file.path)):
            try:
                sheets += _in_child(file, partial(write, [name]))
            except DataError as error:
                failed.append(_unread(file, name, error))
        if not sheets:
            raise
    return [Sheet(*sheet) for sheet in sheets], failed


def _unread(file: Opened, name: str, error: DataError) -> Entry:
    why = str(error).removeprefix(f"{file.name}: ")
    return Entry(name, (), "unknown", partial(_refuse, error), unreadable=why, holds=_ANY_SIZE)


def _in_child(file: Opened, work: Callable[[], Any]) -> Any:
    """Run `work` in a child process and return its result. Calamine allocates every cell that a
    sheet spans and may abort, which must not end the main process.
    """
    require_memory(_LEAST_MEMORY + file.size, f"Reading {file.name}")
    try:
        return run(file, work, _LEAST_WORK + _GROWTH * file.size, _LEAST_MEMORY)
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
    """Read a sheet's text file into an entry, which is `unreadable` if the sheet holds no table."""
    settings = replace(file.text, delimiter="\t", encoding="utf-8")
    text = replace(file, name=f"{file.name}:{sheet.name}", path=sheet.path, text=settings)
    try:
        with aside() as journal:  # a sheet's warnings are due only if it is chosen
            table = read_table(text, replace(find_layout(text), margin=sheet.margin))
            if sheet.has_unsure_dates:
                warn(
                    f"{text.name}: its dates before 1900 may be read one day early, as programs "
                    "differ in how they write them to .xls. Store them as text to be sure."
                )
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
