"""Version 4 MAT-files: a header, a name and the numbers by columns, for each variable."""

import struct
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array
from ...matrices.given import Input
from ..entry import Entry
from ..opened import Opened
from ..sparse_parts import coordinate

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_DENSE, _TEXT, _SPARSE = range(3)
_HEADER, _LONGEST_NAME = 20, 4000


class _Header(NamedTuple):
    name: str
    kind: int
    dtype: np.dtype
    rows: int
    columns: int
    parts: int
    length: int


def _header(head: bytes) -> _Header | None:
    """Parse the header of a version 4 variable, or return None if these bytes are not one.

    The format has no magic number, so every field must make sense. A text file cannot pass, since
    its bytes never give 0 or 1 for the field `imaginary`.
    """
    for order, machine in (("<", 0), (">", 1000)) if len(head) > _HEADER else ():
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head)
        precision, kind = divmod(code - machine, 10)
        name = head[_HEADER : _HEADER + max(0, length)]
        if (
            0 <= precision < len(_TYPES)
            and kind <= _SPARSE
            and min(rows, columns) >= 0
            and imaginary in (0, 1)
            and 1 < length == len(name)
            and name[0] != 0 == name[-1]
        ):
            dtype = np.dtype(order + _TYPES[precision])
            text = name.partition(b"\0")[0].decode("latin-1")
            parts = 1 if kind == _SPARSE else 1 + imaginary
            return _Header(text, kind, dtype, rows, columns, parts, _HEADER + length)
    return None


def matches(file: Opened) -> bool:
    return _header(file.head(_HEADER + _LONGEST_NAME)) is not None


def entries(file: Opened) -> Iterator[Entry]:
    end, size = 0, file.size
    with open(file.path, "rb") as stream:
        while end < size:
            stream.seek(end)
            header = _header(stream.read(_HEADER + _LONGEST_NAME))
            if header is None:
                raise ValueError(f"no variable starts at byte {end}")
            start = end + header.length
            end = start + header.parts * header.rows * header.columns * header.dtype.itemsize
            if end > size:
                raise ValueError(f"{header.name} is larger than the file")
            if header.kind == _DENSE:
                dtype = "complex128" if header.parts == 2 else header.dtype.name
                load = partial(_dense, file, header, start)
                yield Entry(header.name, (header.rows, header.columns), dtype, load)
            elif header.kind == _SPARSE:
                yield _sparse_entry(file, header, start)


def _numbers(file: Opened, header: _Header, start: int) -> Array:
    shape = header.parts, header.columns, header.rows
    return np.fromfile(file.path, header.dtype, np.prod(shape), offset=start).reshape(shape)


def _dense(file: Opened, header: _Header, start: int) -> Input:
    return Input(joined(*_numbers(file, header, start)).T)


def joined(real: Array, imaginary: Array | None = None) -> Array:
    """Return the complex array with these parts, or `real` itself if there is no imaginary part.

    It uses no arithmetic, which would spread an infinity from one part to the other.
    """
    if imaginary is None:
        return real
    both = real.astype(np.complex128)
    both.imag = imaginary
    return both


@np.errstate(invalid="ignore")  # damage can make a signalling NaN
def _whole(numbers: Array) -> Array:
    """Return indices or sizes as integers. Raise if any is negative, fractional or huge."""
    if not ((numbers >= 0) & (numbers < 2.0**31) & (numbers == np.floor(numbers))).all():
        raise ValueError("an index or size of its sparse matrix is not a whole number")
    return numbers.astype(np.int32)


def _sparse_entry(file: Opened, header: _Header, start: int) -> Entry:
    """Return the entry of a sparse matrix in a version 4 MAT-file.

    It is stored as a table of row, column, real and perhaps imaginary part. The last line of that
    table gives the shape.
    """
    if header.rows < 1 or header.columns not in (3, 4):
        raise ValueError(f"{header.name} is not laid out as a sparse matrix")
    ends = (start + (header.rows * column - 1) * header.dtype.itemsize for column in (1, 2))
    sizes = [np.fromfile(file.path, header.dtype, 1, offset=end) for end in ends]
    shape = tuple(_whole(np.concatenate(sizes)).tolist())

    def load() -> Input:
        rows, columns, *values = _numbers(file, header, start)[0, :, :-1]
        return Input(coordinate(joined(*values), _whole(rows) - 1, _whole(columns) - 1, shape))

    dtype = "complex128" if header.columns == 4 else "float64"
    return Entry(header.name, shape, dtype, load, nnz=header.rows - 1)
