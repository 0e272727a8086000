"""The reader of Excel and OpenDocument workbooks. Each sheet is written to a temporary text file,
and read by the rules for text.
"""

import importlib.util
import zipfile

from ..entry import Entry
from ..opened import Opened

TEXT = True
BY_KEY = True
NAME = "workbook"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def matches(file: Opened) -> bool:
    head = file.head(8)
    if not head.startswith(b"PK\x03\x04"):
        return head == _COMPOUND_FILE
    with zipfile.ZipFile(file.path) as archive:
        return not _MAIN_PARTS.isdisjoint(archive.namelist())


def entries(file: Opened) -> list[Entry]:
    if importlib.util.find_spec("python_calamine") is None:
        raise file.error(
            "it is a workbook, which needs python-calamine, from the extra 'excel': "
            "pip install '.[excel]' in rsvdcur's folder. Or save the sheet as CSV."
        )
    from .tables import sheet_entries

    return sheet_entries(file)
