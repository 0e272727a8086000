"""HDF5, with the conventions of netCDF-4, AnnData, 10x Genomics, loom, pandas, R and MATLAB 7.3."""

from collections.abc import Sequence
from typing import Any

from ..entry import Entry
from ..opened import Opened

NAME = "HDF5"
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def matches(file: Opened) -> bool:
    """Return whether the file has HDF5's signature.

    The signature is at byte 0 or, after a user block, at byte 512, 1024, 2048 and so on.
    """
    offset, size = 0, file.size
    with open(file.path, "rb") as stream:
        while offset < size:
            stream.seek(offset)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            offset = max(512, 2 * offset)
    return False


def entries(file: Opened) -> list[Entry]:
    """Return an entry for each array and table in an HDF5 file."""
    from . import loading

    return loading.entries(file)


def listings(files: Sequence[Opened]) -> dict[str, Any]:
    """Return the listing of each of these HDF5 files by its name, or nothing if any fails."""
    from . import loading

    return loading.listings(files) if files else {}
