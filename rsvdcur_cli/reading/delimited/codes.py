"""Keeping the spelling of codes: cells such as 007 and 1.10, which change if read as numbers."""

import sys
from itertools import compress

from ...inputs.codes import CODE, LONG_CODE
from ...resources import require_memory
from ..opened import Opened
from .body import DataRows
from .cells import GLANCE
from .layout import TextLayout

# How many codes each request for memory covers, and the bytes that one code takes.
_BATCH, _CODE_COST = 2**14, 150


def read_codes(file: Opened, layout: TextLayout) -> dict[int, dict[int, str]]:
    """Return the original text of cells such as 007 or 1.10, which may be identifiers and would
    lose their spelling as numbers. The result is indexed by column, then by row.

    This reads the file again. So unless `file.settings.codes` is set, it covers only the columns
    whose first rows suggest that different identifiers could become the same float.
    """
    every = range(layout.width - layout.labelled)
    columns = every if file.settings.codes else _confused_columns(layout)
    columns = sorted(set(columns) - set(layout.words))
    codes: dict[int, dict[int, str]] = {}
    is_code, count = CODE[layout.decimal].fullmatch, 0
    for i, row in enumerate(DataRows(file, layout) if columns else ()):
        cells = row.cells[layout.labelled :]
        for j in compress(columns, map(is_code, map(cells.__getitem__, columns))):
            codes.setdefault(j, {})[i] = sys.intern(cells[j])
            if not (count := (count + 1) % _BATCH):
                require_memory(_BATCH * _CODE_COST, f"{file.name}: keeping its codes as text")
    return codes


def _confused_columns(layout: TextLayout) -> list[int]:
    """Return the columns in which different codes could become the same float: those whose first
    rows have very long integers, or pairs like 1.1 and 1.10.

    In a wide table, only the first and the last few columns are looked at.
    """
    rows = [row.cells[layout.labelled :] for row in layout.sample if len(row.cells) >= layout.width]
    every, confused = range(layout.width - layout.labelled), []
    for j in {*every[:GLANCE], *every[-GLANCE:]}:
        cells = {row[j] for row in rows}
        codes = set(filter(CODE[layout.decimal].fullmatch, cells))
        shortened = {code.rstrip("0") for code in codes if layout.decimal in code}
        shortened |= {code.lstrip("+0") for code in codes}
        if any(map(LONG_CODE.fullmatch, codes)) or (shortened - codes) & cells:
            confused.append(j)
    return confused
