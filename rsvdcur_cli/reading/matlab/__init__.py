"""MATLAB's MAT-files: version 4, version 5 (saved by -v6 and -v7) and 7.3, which is HDF5.

The first two are parsed here, in Python: SciPy's reader can crash on a damaged file, allocates
what a header claims, and cannot list a struct without loading it.
"""

from .. import hdf5
from ..entry import Entry
from ..opened import Opened
from . import v4

NAME = "MATLAB"
# Bytes 124 to 127 are the version, and two letters that show the byte order.
_V5 = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_V73 = (b"\x00\x02IM", b"\x02\x00MI")


def _mark(file: Opened) -> bytes:
    """Return the four bytes that give a MAT-file's version and byte order, or b"" for version 4."""
    head = file.head(128)
    return b"" if 0 in head[:4] else head[124:]  # a zero there means version 4


def matches(file: Opened) -> bool:
    return _mark(file) in (*_V5, *_V73) or v4.matches(file)


def entries(file: Opened) -> list[Entry]:
    mark = _mark(file)
    if mark in _V73:
        return hdf5.entries(file)
    if mark in _V5:
        from . import v5

        variables = v5.entries(file, _V5[mark])
    else:
        variables = v4.entries(file)
    # As in MATLAB, a variable that was appended replaces an earlier one of its name.
    return [entry for entry in {e.key: e for e in variables}.values() if 0 not in entry.shape]
