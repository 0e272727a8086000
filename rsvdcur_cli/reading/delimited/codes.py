"""The cells of a text file that their numbers do not spell, such as 007 and 1.10."""

import sys
from itertools import compress

from ...inputs.codes import CODE, LONG_CODE
from ...resources import require_memory
from ..opened import Opened
from .body import DataRows
from .cells import GLANCE
from .layout import Layout

# Memory is asked for so many codes at a time, at so many bytes each.
_BATCH, _CODE_COST = 2**14, 150


def read_codes(file: Opened, layout: Layout) -> dict[int, dict[int, str]]:
    """Return the spelling of such cells, by column and row.

    That takes another pass. So unless the settings ask for codes, it covers only the columns whose
    first rows show that floats would confuse them.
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


def _confused_columns(layout: Layout) -> list[int]:
    """Return the columns at the table's ends that begin with long integers, or 1.1 and 1.10."""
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
