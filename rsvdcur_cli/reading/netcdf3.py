"""netCDF-3: the classic format, and its two successors with 64-bit offsets and 64-bit data.

Parsed by hand since SciPy's reader lacks the last of them, trusts every size in a header, and
either maps or loads the whole file.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import IO, Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..matrices.arrays import Array
from ..matrices.given import Input
from . import cf
from .entry import Entry, box_of
from .opened import Opened

NAME = "netCDF-3"
_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = dict(
    enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1)
)
_MOST_DIMENSIONS = 64  # NumPy's limit
# Reading across a gap of this many bytes is no slower than a second call.
_SMALL_GAP, _BYTES_A_READ = 2**12, 2**22


class _Declared(NamedTuple):
    """A variable as a netCDF-3 header declares it. Its record dimension, if any, has the size 0."""

    variable: cf.CFVariable
    dtype: np.dtype
    begin: int

    @property
    def in_records(self) -> bool:
        """Return whether the variable's first axis is the unlimited (record) dimension."""
        return self.variable.shape[:1] == (0,)

    @property
    def slice_size(self) -> int:
        """Return the size in bytes of one slice of the variable's first axis.

        It is computed from the shape, since the header's own figure overflows at 4 GiB.
        """
        return math.prod(self.variable.shape[1:]) * self.dtype.itemsize


class _Header:
    """The parsed header of a netCDF-3 file: its record count, attributes and variables."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._size = stream, size
        version = self._bytes(4)[3]
        self._width, self._offset_width = 8 if version == 5 else 4, 4 if version == 1 else 8
        records = self._number()
        #: The number of records, or None if the file was written as a stream that omits it.
        self.records = None if records == 256**self._width - 1 else records
        self._dimensions = [(self._name(), self._number()) for _ in self._list(_DIMENSIONS)]
        self.attributes = self._attributes()
        self.variables = [self._variable() for _ in self._list(_VARIABLES)]
        self.end = stream.tell()

    def _bytes(self, count: int) -> bytes:
        padded = count + -count % 4
        if self._stream.tell() + padded > self._size:
            raise ValueError("its header runs past the end of the file")
        return self._stream.read(padded)[:count]

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self._bytes(width or self._width), "big")

    def _name(self) -> str:
        if not (name := self._bytes(self._number())):
            raise ValueError("its header has an empty name")
        return name.decode(errors="replace")

    def _list(self, tag: int) -> range:
        """Read the start of a list that must have this tag, and return a range over its items."""
        stored_tag, count = self._number(4), self._number()
        if stored_tag != tag and (stored_tag or count):
            raise ValueError("the parts of its header are out of order")
        return range(count)

    def _type(self) -> np.dtype:
        if (code := self._number(4)) not in _TYPES:
            raise ValueError(f"its header has the unknown type {code}")
        return np.dtype(_TYPES[code])

    def _attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {}
        for _ in self._list(_ATTRIBUTES):
            name, dtype = self._name(), self._type()
            raw = self._bytes(self._number() * dtype.itemsize)
            attributes[name] = raw if dtype.kind == "S" else np.frombuffer(raw, dtype)
        return attributes

    def _variable(self) -> _Declared:
        name, rank = self._name(), self._number()
        if rank > _MOST_DIMENSIONS:
            raise ValueError(f"{name} has {rank} dimensions")
        axes = [self._dimensions[self._number()] for _ in range(rank)]
        names, shape = tuple(axis[0] for axis in axes), tuple(axis[1] for axis in axes)
        if 0 in shape[1:]:
            raise ValueError(f"the record dimension is not the first one of {name}")
        variable, dtype = cf.CFVariable(name, names, shape, self._attributes()), self._type()
        self._number()
        return _Declared(variable, dtype, self._number(self._offset_width))


@dataclass
class StoredVariable:
    """Reads blocks of one variable from a netCDF-3 file.

    The file is read and not memory-mapped, as mapped pages would count toward the job's memory.
    """

    path: str
    #: As the user wrote it, for messages.
    name: str
    shape: tuple[int, ...]
    stored_type: np.dtype
    begin: int
    #: The step in bytes along each axis. On the record axis it is a record of all variables.
    strides: tuple[int, ...]
    decoder: cf.Decoder | None = None
    packed: bool = False

    def __post_init__(self) -> None:
        native = self.stored_type.newbyteorder("=")
        self.dtype = np.dtype(self.decoder.dtype) if self.decoder else native
        self.chunk = (*[1] * (len(self.shape) - 1), self.shape[-1])

    @property
    def end(self) -> int:
        """Return the offset in the file just past the variable's last byte, or 0 if it is empty."""
        return 0 if 0 in self.shape else self.begin + self._reach(self.shape)

    def _reach(self, sizes: tuple[int, ...]) -> int:
        """Return how many bytes of the file a block spans, from its first entry to its last.

        `sizes` are the block's lengths on the variable's last axes.
        """
        steps = zip(sizes[::-1], self.strides[::-1], strict=False)
        return self.stored_type.itemsize + sum((size - 1) * stride for size, stride in steps)

    def whole(self) -> Array:
        return self.read(box_of(self.shape))

    def read(self, box: tuple[slice, ...]) -> Array:
        out = np.empty([cut.stop - cut.start for cut in box], self.stored_type.newbyteorder("="))
        first = self.begin + sum(cut.start * n for cut, n in zip(box, self.strides, strict=True))
        with open(self.path, "rb") as stream:
            for offset, piece in self._pieces(out) if out.size else ():
                stream.seek(first + offset)
                if len(raw := stream.read(size := self._reach(piece.shape))) < size:
                    raise DataError(f"{self.name}: it became shorter while it was being read.")
                strides = self.strides[out.ndim - piece.ndim :]
                piece[...] = np.ndarray(piece.shape, self.stored_type, raw, strides=strides)
        return self.decoder(out) if self.decoder else out

    def _pieces(self, out: Array) -> Iterator[tuple[int, Array]]:
        """Split the block `out` into views that one read each can fill. Yield the offset in bytes
        of each from the block's first entry, and the view.
        """
        for axis, stride in enumerate(self.strides):
            reach, used = self._reach(out.shape[axis + 1 :]), out[(0,) * (axis + 1)].nbytes
            if reach <= min(_BYTES_A_READ, 2 * used + _SMALL_GAP):
                step = max(1, _BYTES_A_READ // stride) if stride <= 2 * used + _SMALL_GAP else 1
                break
        for *outer, at in product(*map(range, out.shape[:axis]), range(0, out.shape[axis], step)):
            offset = sum(i * n for i, n in zip((*outer, at), self.strides, strict=False))
            yield offset, out[tuple(outer)][at : at + step]


def matches(file: Opened) -> bool:
    return file.head(4) in _SIGNATURES


def entries(file: Opened) -> list[Entry]:
    with open(file.path, "rb") as stream:
        header = _Header(stream, file.size)
    arrays = [declared for declared in header.variables if declared.variable.shape]
    if any(declared.begin < header.end for declared in arrays):
        raise ValueError("a variable starts inside its header")
    record, count = _records(header, file.size)
    stored = {declared.variable.name: _stored(file, declared, record, count) for declared in arrays}
    variables = {
        declared.variable.name: _as_read(file, declared.variable, stored[declared.variable.name])
        for declared in arrays
    }
    sides = cf.side_keys(variables, lambda _: header.attributes)
    cut_off = {name for name in stored if stored[name].end > file.size}
    catalogue = cf.Catalogue(
        variables,
        cut_off,
        lambda name, step: _values(stored[name], step),
        partial(_scalar, file, header),
    )
    return [
        catalogue.described(name, _entry(file, variable, stored[name], name in sides))
        for name, variable in variables.items()
        if variable.shape
    ]


def _records(header: _Header, size: int) -> tuple[int, int]:
    """Return the size in bytes of one record, and the number of records in the file."""
    variables = [declared for declared in header.variables if declared.in_records]
    sizes = [declared.slice_size for declared in variables]
    # A lone record variable is not padded.
    record = sizes[0] if len(sizes) == 1 else sum(n + -n % 4 for n in sizes)
    if header.records is not None or not variables:
        return record, header.records or 0
    return record, max(0, size - min(declared.begin for declared in variables)) // record


def _stored(file: Opened, declared: _Declared, record: int, count: int) -> StoredVariable:
    """Return the reader of a variable, in a file that has `count` records of `record` bytes."""
    shape = declared.variable.shape
    strides = [math.prod(shape[axis + 1 :]) * declared.dtype.itemsize for axis in range(len(shape))]
    if declared.in_records:
        shape, strides[0] = (count, *shape[1:]), record
    path = os.path.abspath(file.path)
    return StoredVariable(path, file.name, shape, declared.dtype, declared.begin, tuple(strides))


def _scalar(file: Opened, header: _Header, name: str) -> tuple[Array, cf.Attributes] | None:
    """Return the value and the attributes of the numeric scalar variable `name`, or None."""
    for declared in header.variables:
        whole = declared.begin + declared.dtype.itemsize <= file.size and declared.dtype.kind != "S"
        if declared.variable.name == name and not declared.variable.shape and whole:
            return np.fromfile(
                file.path, declared.dtype, 1, offset=declared.begin
            ), declared.variable.attributes
    return None


def _as_read(file: Opened, variable: cf.CFVariable, stored: StoredVariable) -> cf.CFVariable:
    """Return a variable's description as it will be read: with its true number of records, only the
    attributes in force and, if it is text, without the axis that runs along each string.
    """
    is_text = stored.dtype.kind == "S"
    count = len(stored.shape) - is_text
    attributes = cf.in_force(variable.attributes, file.settings.valid_range)
    dimensions, shape = variable.dimensions[:count], stored.shape[:count]
    return cf.CFVariable(variable.name, dimensions, shape, attributes, is_text)


def _values(stored: StoredVariable, step: int | None = None) -> Array:
    """Return a variable, or one slice of its first axis, with its letters joined to strings."""
    raw = stored.read(box_of(stored.shape, step))
    return cf.strings(raw, letters=True) if raw.dtype.kind == "S" else raw


def _entry(file: Opened, variable: cf.CFVariable, stored: StoredVariable, side: bool) -> Entry:
    entry = Entry(
        variable.name,
        variable.shape,
        "text" if variable.is_text else stored.dtype.name,
        lambda: Input(_values(stored)),
        auxiliary=side or variable.is_text,
    )
    if stored.end > file.size:
        problem = f"it ends at byte {stored.end}, but the file is cut off at {file.size}"
        return replace(entry, unreadable=problem)
    if variable.is_text:
        return entry
    try:
        decode = cf.decoder(variable.attributes, stored.dtype)
    except ValueError as error:
        return replace(entry, unreadable=str(error))
    return replace(
        entry,
        load=lambda: cf.decoded_input(stored.whole(), decode),
        slabs=replace(stored, decoder=decode) if len(variable.shape) > 1 else None,
        declares_gaps=True,
        limits=decode.limits if decode else "",
    )
