"""Version 5 MAT-files: numbers and lists of names, as variables or as fields of 1×1 structs."""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ...matrices.arrays import Array
from ...matrices.given import Input
from ...resources import format_size, memory_limit
from ..entry import Entry
from ..opened import Opened
from ..sparse_parts import compressed
from .elements import MATRIX, Elements
from .text import cell_strings, char_rows
from .v4 import joined

_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = range(1, 6)
_FUNCTION, _OPAQUE = 16, 17
_INT32_ELEMENT = 5
_CLASSES = {_SPARSE: "float64", 6: "float64", 7: "float32", 8: "int8", 9: "uint8", 10: "int16"}
_CLASSES |= {11: "uint16", 12: "int32", 13: "uint32", 14: "int64", 15: "uint64"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_FIRST_VARIABLE = 128
_MOST_DIMENSIONS, _LONGEST_NAME, _MOST_NAMES, _DEEPEST = 64, 2**12, 2**24, 64
# To tell what a cell array holds, at most this many elements and bytes at its start are examined.
_SAMPLED, _SAMPLED_BYTES = 64, 2**24
_SAVE = "Save its numbers as one array"


def entries(file: Opened, order: str) -> Iterator[Entry]:
    """Yield the entries of a version 5 MAT-file, whose byte order `order` is "<" or ">"."""
    start, size = _FIRST_VARIABLE, file.size
    with open(file.path, "rb") as stream:
        while start < size:
            source = Elements(stream, order, start, size)
            if source.position < source.end:
                yield from _array(file, source, partial(_load, file, order, start), ())
            start = source.following


def _text(raw: Array) -> str:
    return raw.tobytes().partition(b"\0")[0].decode(errors="replace")


def _array(
    file: Opened, source: Elements, load: Callable[..., Input], path: tuple[str, ...]
) -> Iterator[Entry]:
    """Yield the entry of the array that `source` is at or, if it is a struct, those of its fields.

    `path` holds the names that lead to a field. It is empty for a variable, which names itself.
    """
    flags = int(source.numbers(2)[0])
    kind = flags & 0xFF
    if not _CELL <= kind <= _OPAQUE:
        return
    shape = () if kind == _OPAQUE else tuple(map(int, source.numbers(_MOST_DIMENSIONS)))
    name = _text(source.numbers(_LONGEST_NAME))
    if not (path or name):  # the bytes behind MATLAB's objects
        return
    path = path or (name,)
    key = "/".join(path)
    if kind == _STRUCT or kind in _CLASSES:
        _require_shape(key, shape, kind)
    if min(shape, default=1) <= 0:
        return
    if kind in _CLASSES:
        yield _numeric(key, shape, flags, source, load)
    elif kind != _STRUCT or math.prod(shape) > 1:
        yield _other(key, shape, kind, source, partial(load, source.position))
    elif len(path) < _DEEPEST:
        yield from _fields(file, source, load, path)


def _require_shape(key: str, shape: tuple[int, ...], kind: int) -> None:
    if len(shape) < 2 or min(shape) < 0 or (kind == _SPARSE and len(shape) > 2):
        raise ValueError(f"{key} has an impossible shape")


def _other(
    key: str, shape: tuple[int, ...], kind: int, source: Elements, load: Callable[..., Input]
) -> Entry:
    """Return the entry of an array that is not numeric: a list of names, or an unreadable entry."""
    entry = partial(Entry, key, load=load)
    if kind == _CHAR and len(shape) == 2:
        return Entry(
            key, shape[:1], "text", partial(load, partial(char_rows, shape)), auxiliary=True
        )
    if kind in (_CHAR, _FUNCTION):
        what, name = ("text", "char") if kind == _CHAR else ("a function handle", "function")
        return entry(shape, name, auxiliary=True, unreadable=f"it is {what}")
    if kind in (_OBJECT, _OPAQUE):
        return entry((), "object", unreadable=f"it is a MATLAB object, such as a table. {_SAVE}")
    count = math.prod(shape)
    classes, holds = _sampled(source, count, kind)
    if kind == _CELL and classes == {_CHAR} and count == max(shape):
        return Entry(
            key, (count,), "text", partial(load, partial(cell_strings, count)), auxiliary=True
        )
    name = "cell" if kind == _CELL else "struct"
    return entry(shape, name, holds=holds, unreadable=f"it is a {name} array. {_SAVE}")


def _sampled(source: Elements, count: int, kind: int) -> tuple[set[int], int]:
    """Return the classes of the first elements of a cell or struct array, and an estimate from them
    of how many numbers the whole array holds.
    """
    classes: set[int] = set()
    sizes: list[int] = []
    with suppress(ValueError, IndexError, zlib.error):  # its damage does not harm the others
        if kind == _STRUCT:
            width = int(source.numbers(1)[0])
            count *= len(source.numbers(_MOST_NAMES)) // max(1, width)
        limit = source.position + _SAMPLED_BYTES
        while len(sizes) < min(count, _SAMPLED) and source.position < limit:
            size = source.tag()[1]
            end, numbers = source.position + size, 0
            if size:
                inner = int(source.numbers(2)[0]) & 0xFF
                shape = source.numbers(_MOST_DIMENSIONS).tolist() if inner != _OPAQUE else [1]
                nested = size // 8 if inner in (_CELL, _STRUCT) else 0
                numbers = math.prod(shape) if inner in _CLASSES else nested
                classes |= {inner} if 0 not in shape else set()
            sizes.append(numbers)
            source.position = end
    return classes, count * sum(sizes) // max(1, len(sizes))


def _numeric(
    key: str, shape: tuple[int, ...], flags: int, source: Elements, load: Callable[..., Input]
) -> Entry:
    kind, position = flags & 0xFF, source.position
    stored, size = source.tag()
    count, nnz = size // source.dtype(stored).itemsize, None
    source.require(size if size > 4 else 0)
    # Octave gives a logical sparse matrix the class of a dense one. Its indices give it away.
    if kind == _SPARSE or (flags & _LOGICAL and stored == _INT32_ELEMENT and len(shape) == 2):
        nnz, read = count, partial(_sparse, shape, flags, count)
    elif count == math.prod(shape):
        read = partial(_dense, shape, flags)
    else:
        raise ValueError(f"{key} holds {count} numbers, which does not fit its shape")
    dtype = "bool" if flags & _LOGICAL else _CLASSES[kind]
    if flags & _COMPLEX:
        dtype = "complex64" if dtype == "float32" else "complex128"
    return Entry(key, shape, dtype, partial(load, position, read), nnz)


def _fields(
    file: Opened, source: Elements, load: Callable[..., Input], path: tuple[str, ...]
) -> Iterator[Entry]:
    """Yield the entries of the fields of the 1×1 struct that `source` is at."""
    # Each field lies behind the one before it, so listing a struct means unpacking it.
    if source.packed and source.end > memory_limit():
        raise file.error(
            f"the struct {path[0]} unpacks to {format_size(source.end)}, but "
            f"{format_size(memory_limit())} of memory is allowed. Allow more, or save with -v7.3."
        )
    width = int(source.numbers(1)[0])
    names = source.numbers(_MOST_NAMES)
    for start in range(0, len(names), max(1, width)):
        kind, size = source.tag()
        if kind != MATRIX:
            raise ValueError(f"a field of {'/'.join(path)} is malformed")
        source.require(size)
        end = source.position + size
        if size:
            yield from _array(file, source, load, (*path, _text(names[start : start + width])))
        if source.position > end + 7:
            raise ValueError(f"a field of {'/'.join(path)} is longer than it says")
        source.position = end


def _load(
    file: Opened, order: str, start: int, position: int, read: Callable[[Elements], Input]
) -> Input:
    """Load one array of a MAT-file by calling `read` on its elements, and return the result. The
    enclosing variable starts at byte `start` of the file, and reading begins at `position` within
    that variable.
    """
    with open(file.path, "rb") as stream:
        source = Elements(stream, order, start, file.size)
        source.position = position
        loaded = read(source)
        source.finish()
    return loaded


def _dense(shape: tuple[int, ...], flags: int, source: Elements) -> Input:
    count = math.prod(shape)
    parts = [source.numbers(count) for _ in range(2 if flags & _COMPLEX else 1)]
    return Input(joined(*(part.reshape(shape, order="F") for part in parts)))


def _sparse(shape: tuple[int, ...], flags: int, most: int, source: Elements) -> Input:
    indices, indptr = source.numbers(most), source.numbers(shape[1] + 1)
    nnz = int(indptr[-1]) if len(indptr) else 0
    parts = []
    for _ in range(2 if flags & _COMPLEX else 1):
        kind, size = source.tag()
        dtype = source.dtype(kind)
        if flags & _LOGICAL and size < nnz * dtype.itemsize:
            dtype = np.dtype(np.uint8)  # MATLAB tags these single bytes as doubles
        parts.append(source.body(dtype, size, max(1, most))[:nnz])
    if len(parts[0]) != len(parts[-1]):
        raise ValueError("the real and imaginary parts of its sparse matrix differ in length")
    return Input(compressed("csc", joined(*parts), indices, indptr, shape))
