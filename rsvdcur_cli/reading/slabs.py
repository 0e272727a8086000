"""Views that present an array in a file as a matrix to be read in blocks: flattened, transposed, or
with its axes reordered.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..inputs.arranging import Arrangement
from ..matrices.arrays import Array
from ..matrices.streamed import Stored, paths_of
from ..matrices.watch import Watch, watches_of
from .entry import Entry, Slabs
from .plain import Box, sides


def stored_table(entry: Entry, transpose: bool, axes: Arrangement | None = None) -> Stored | None:
    """Return an entry as a matrix to be read in blocks, or None if it can only be loaded whole.
    `axes` says which of its axes give the rows and which the columns.
    """
    if len(entry.shape) < 2 or 0 in entry.shape:
        return None
    axes = axes or Arrangement.usual(len(entry.shape), transpose)
    if not (entry.slabs or all(axes)):
        return None
    turned = all(axes) and axes.columns + axes.rows == tuple(range(len(entry.shape)))
    stored = entry.stored
    if entry.slabs:
        first, second = axes[::-1] if turned else axes
        stored = Flattened(Permuted.of(entry.slabs, first + second), len(first))
    return Transposed(stored) if stored and turned else stored


class Watched:
    """A wrapper of `Slabs` or `Stored` whose reads fail if the files have changed since they were
    listed.
    """

    def __init__(self, base: Any, watch: Watch) -> None:
        self.base, self.watches, self.path = base, [watch], base.path
        self.shape, self.dtype, self.chunk = base.shape, base.dtype, base.chunk
        self.packed, self.nnz = getattr(base, "packed", False), getattr(base, "nnz", None)

    def read(self, *part: Any, **named: Any) -> Any:
        with self.watches[0].reading():
            return self.base.read(*part, **named)

    def pointers(self) -> Array | None:
        with self.watches[0].reading():
            return self.base.pointers()


class Permuted:
    """A view of an array in a file (`Slabs`) with its axes in another order."""

    def __init__(self, base: Slabs, order: tuple[int, ...]) -> None:
        self.base, self.order, self.path = base, order, base.path
        self.dtype, self.packed, self.watches = base.dtype, base.packed, watches_of(base)
        self.shape = tuple(base.shape[axis] for axis in order)
        self.chunk = tuple(base.chunk[axis] for axis in order)

    @staticmethod
    def of(base: Slabs, order: tuple[int, ...]) -> Slabs:
        return base if list(order) == sorted(order) else Permuted(base, order)

    def read(self, box: Box) -> Array:
        own = tuple(box[self.order.index(axis)] for axis in range(len(box)))
        return self.base.read(own).transpose(self.order)


class Flattened:
    """A view of an array in a file as a matrix. The axes before `cut` give the rows and the others
    give the columns, both in C order.
    """

    nnz: int | None = None

    def __init__(self, slabs: Slabs, cut: int) -> None:
        self.slabs, self.cut, self.path, self.dtype = slabs, cut, slabs.path, slabs.dtype
        self.paths, self.watches = getattr(slabs, "paths", [slabs.path]), watches_of(slabs)
        shape, chunk = slabs.shape, slabs.chunk
        self.shape = math.prod(shape[:cut]), math.prod(shape[cut:])
        self.chunk = _grain(shape[:cut], chunk[:cut]), _grain(shape[cut:], chunk[cut:])

    def read(self, rows: slice, columns: slice) -> Array:
        shape, size = self.slabs.shape, sides((rows, columns))
        down, across = _placed(shape[: self.cut], rows), _placed(shape[self.cut :], columns)
        if len(down) == len(across) == 1:
            return self.slabs.read(down[0][1] + across[0][1]).reshape(size)
        out = np.empty(size, self.dtype)
        for (top, first), (left, second) in product(down, across):
            out[top, left] = self.slabs.read(first + second).reshape(sides((top, left)))
        return out

    def pointers(self) -> None:
        return None


class Transposed:
    """The transpose of a stored matrix, without conjugation. CSR becomes CSC with the same
    pointers, and the reverse.
    """

    def __init__(self, base: Stored) -> None:
        self.base, self.path, self.dtype, self.nnz = base, base.path, base.dtype, base.nnz
        self.paths, self.watches = paths_of(base), watches_of(base)
        self.shape, self.chunk = base.shape[::-1], base.chunk[::-1]

    def read(self, rows: slice, columns: slice) -> Any:
        return self.base.read(columns, rows).T

    def pointers(self) -> Array | None:
        return self.base.pointers()


def _grain(shape: Sequence[int], chunk: Sequence[int]) -> int:
    """Return how many consecutive entries of a flattened array make up one layer of its chunks.
    That is a chunk's length on the first axis where it exceeds 1, times the sizes of all later
    axes.
    """
    for axis, (size, side) in enumerate(zip(shape, chunk, strict=True)):
        if min(size, side) > 1:
            return min(size, side) * math.prod(shape[axis + 1 :])
    return 1


def _placed(shape: tuple[int, ...], span: slice) -> list[tuple[slice, Box]]:
    """Split the range `span` of a flattened array into rectangular blocks of the original array.
    Return a pair for each block: its slice within the range, and its slices along the array's axes.
    """
    placed, start = [], 0
    for box in _boxes(shape, int(span.start), int(span.stop)):
        placed.append((slice(start, start := start + math.prod(sides(box))), box))
    return placed


def _boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Box]:
    """Yield the boxes that cover positions `start` to `stop` of an array flattened in C order."""
    if not shape:  # the one row of a field that has no axis for its rows
        yield ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        line, within = divmod(start, inner)
        if not within and (whole := (stop - start) // inner):
            yield slice(line, line + whole), *(slice(0, size) for size in shape[1:])
            start += whole * inner
        else:
            end = min(inner, within + stop - start)
            yield from ((slice(line, line + 1), *box) for box in _boxes(shape[1:], within, end))
            start += end - within
