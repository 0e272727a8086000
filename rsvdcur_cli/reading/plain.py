"""Reading parts of an array whose entries lie uncompressed, one after another, in a file."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..matrices.arrays import Array
from ..matrices.parallel import in_threads

#: A rectangular part of an array: a slice with both ends for each axis.
Box = tuple[slice, ...]
_AT_ONCE = 2**23


def sides(box: Box) -> tuple[int, ...]:
    """Return the shape of the block that a tuple of slices selects."""
    return tuple(part.stop - part.start for part in box)


def runs(shape: tuple[int, ...], box: Box, part: Array) -> Iterator[tuple[int, memoryview]]:
    """Split a block of a C-ordered array into the stretches that are contiguous in the array. For
    each, yield its byte offset in the array and a view of the corresponding bytes of `part`.

    `box` has the slices that select the block, and `part` is a C-ordered buffer of the block's
    shape.
    """
    if not part.size:
        return
    axis = max((axis for axis, size in enumerate(shape) if part.shape[axis] < size), default=0)
    starts = np.zeros(1, np.int64)
    for size, span in zip(shape[:axis], box, strict=False):
        starts = np.add.outer(starts * size, np.arange(span.start, span.stop)).ravel()
    starts = (starts * shape[axis] + box[axis].start) * math.prod(shape[axis + 1 :])
    whole, size = part.reshape(-1).view(np.uint8).data, part.nbytes // len(starts)
    for number, start in enumerate((starts * part.itemsize).tolist()):
        yield start, whole[number * size : (number + 1) * size]


@dataclass
class StoredArray:
    """An uncompressed array in a file, as `Slabs`. It is read rather than mapped, since mapped
    pages would count toward the job's memory.
    """

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran: bool = False
    offset: int = 0

    def __post_init__(self) -> None:
        fastest = 0 if self.fortran else len(self.shape) - 1
        self.chunk = tuple(size if i == fastest else 1 for i, size in enumerate(self.shape))
        self.packed = False

    def read(self, box: Box) -> Array:
        order = -1 if self.fortran else 1
        out = np.empty(sides(box)[::order], self.dtype)
        with open(self.path, "rb") as stream:
            for start, piece in runs(self.shape[::order], box[::order], out):
                _fill(stream.fileno(), piece, self.offset + start)
        return out.T if self.fortran else out


def _fill(descriptor: int, piece: memoryview, start: int) -> None:
    """Fill `piece` with a file's bytes from offset `start` on, in several threads if it is
    large.
    """

    def some(at: int) -> None:
        _fill(descriptor, piece[at : at + _AT_ONCE], start + at)

    if piece.nbytes > _AT_ONCE:
        list(in_threads(some, range(0, piece.nbytes, _AT_ONCE)))
    elif not (count := os.preadv(descriptor, [piece], start)):
        raise OSError("it became shorter while it was being read")
    elif count < piece.nbytes:
        some(count)
