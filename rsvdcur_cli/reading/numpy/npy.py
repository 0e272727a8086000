"""NumPy's .npy."""

import io
import math
import os
import warnings
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np

from ...matrices.arrays import Array
from ...matrices.given import Input
from ..entry import Entry
from ..opened import Opened
from ..plain import StoredArray
from .records import array_entry

NAME = "NumPy .npy"
MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 2**14


class NpyHeader(NamedTuple):
    """The header of a .npy array: its shape, order and type, and the offset of its first value."""

    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype
    offset: int

    @property
    def end(self) -> int:
        """Return the offset just past the array's last byte."""
        return self.offset + math.prod(self.shape) * self.dtype.itemsize


def read_header(source: IO[bytes]) -> NpyHeader:
    stream, formats = io.BytesIO(source.read(_LONGEST_HEADER)), np.lib.format
    short = formats.read_magic(stream) == (1, 0)
    # NumPy warns of a header that Python 2 wrote, and Python of odd escapes in a damaged one.
    with warnings.catch_warnings(action="ignore"):
        fields = (formats.read_array_header_1_0 if short else formats.read_array_header_2_0)(stream)
    if min(fields[0], default=0) < 0:
        raise ValueError("its header has a negative size")
    return NpyHeader(*fields, stream.tell())


def matches(file: Opened) -> bool:
    return file.head(len(MAGIC)) == MAGIC


def entries(file: Opened) -> list[Entry]:
    with open(file.path, "rb") as stream:
        header = read_header(stream)
    shape, fortran, dtype, offset = header
    entry = array_entry(None, shape, dtype, lambda: _mapped(file.path, header))
    if entry.unreadable:
        raise file.error(f"{entry.unreadable}. Save a plain numeric array.")
    if header.end > file.size:
        raise file.error(
            f"its header promises {header.end} bytes, but it has {file.size}. Was it cut off "
            "while being copied?"
        )

    def load() -> Input:
        more = [f"{file.size - header.end} further bytes are ignored"] * (file.size > header.end)
        return replace(entry.load(), notes=more)

    slabs = StoredArray(os.path.abspath(file.path), shape, dtype, fortran, offset)
    return [replace(entry, load=load, slabs=slabs if dtype.kind in "biufc" else None)]


def _mapped(path: str, header: NpyHeader) -> Array:
    """Return the array of a .npy file, memory-mapped. Copying it would be most of the cost of
    reading a large matrix.
    """
    shape, fortran, dtype, offset = header
    if header.end == offset:
        return np.zeros(shape, dtype)
    order: Any = "F" if fortran else "C"
    return np.asarray(np.memmap(path, dtype, "r", offset, shape, order))
