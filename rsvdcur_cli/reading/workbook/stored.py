"""Recovering what calamine loses: which cells are errors, and the days of dates before 1900.

Both are recovered from a copy of the workbook that has no date formats and no error types, in
which a date is its serial number and an error is not empty.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineWorkbook

from ...isolated import next_step

_BYTES_A_READ = 2**20
_XML_ERROR = re.compile(rb'(?<= t=")e(?=")')
# Records of .xls: the cell formats, an error as a constant, and one as a formula's result.
_XLS_FORMATS = re.compile(rb"(?s)(\xe0\x00\x14\x00..)..")
_XLS_ERROR = re.compile(rb"(?s)(\x05\x02\x08\x00.{6}).\x01")
_XLS_FORMULA_ERROR = re.compile(rb"(?s)(\x06\x00...{6})\x02(\x00.\x00\x00\x00\xff\xff)")
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00"


class StoredValues:
    """The raw values of a workbook's cells, in which dates are serial numbers and errors are not
    empty. They are read from an altered copy, which is made in `folder` when first needed.
    """

    def __init__(self, path: str, folder: Path) -> None:
        self.path, self.copy = path, folder / "stored"
        with open(path, "rb") as stream:
            self.is_xls = stream.read(2) != b"PK"

    def of_sheet(self, index: int, top: int, left: int) -> list[list[Any]]:
        """Return the raw values of a sheet's rows, from row `top` and column `left` on."""
        rows = self._book.get_sheet_by_index(index).to_python(skip_empty_area=False)
        return [row[left:] for row in rows[top:]]

    def date(self, serial: float) -> datetime.date:
        """Return the date, with its time unless that is midnight, of a negative serial number."""
        moment = self._epoch + datetime.timedelta(milliseconds=round(serial * 86_400_000))
        return moment.date() if moment.time() == datetime.time() else moment

    @cached_property
    def _epoch(self) -> datetime.datetime:
        if self.is_xls:
            from_1904 = _XLS_FROM_1904 in Path(self.path).read_bytes()
        else:
            with zipfile.ZipFile(self.path) as archive:
                main = "xl/workbook.xml"
                settings = archive.read(main) if main in archive.namelist() else b""
            from_1904 = bool(re.search(rb'date1904="(1|true)"', settings))
        return datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)

    @cached_property
    def _book(self) -> CalamineWorkbook:
        (self._copy_xls if self.is_xls else self._copy_archive)()
        with open(self.copy, "rb") as stream:
            return CalamineWorkbook.from_filelike(stream)

    def _copy_xls(self) -> None:
        """Copy an .xls file, giving every cell the general format and making errors booleans."""
        content = _XLS_FORMATS.sub(b"\\1\0\0", Path(self.path).read_bytes())
        content = _XLS_ERROR.sub(b"\\1\1\0", content)
        self.copy.write_bytes(_XLS_FORMULA_ERROR.sub(b"\\1\1\\2", content))

    def _copy_archive(self) -> None:
        """Copy a zipped workbook, leaving out its styles and turning error cells into text."""
        with (
            zipfile.ZipFile(self.path) as source,
            zipfile.ZipFile(self.copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
        ):
            for name in source.namelist():
                if name.startswith(("xl/styles.", "xl/media/")):
                    continue
                with source.open(name) as part, target.open(name, "w") as copied:
                    for piece in whole_tags(part):
                        if name.endswith(".xml"):
                            piece = piece.replace(b' office:string-value=""', b"")
                            piece = _XML_ERROR.sub(b"str", piece)
                        copied.write(piece)


def whole_tags(part: IO[bytes]) -> Iterator[bytes]:
    """Yield the bytes of a stream in pieces that do not end inside an XML tag."""
    rest = b""
    while block := part.read(_BYTES_A_READ):
        next_step()
        whole, mark, rest = (rest + block).rpartition(b">")
        yield whole + mark
    yield rest
