"""Copying an array to $TMPDIR when its layout in the file makes reading it in blocks slow.

For example, a wide field is read by blocks of columns. With a compressed chunk for each time step,
every block would unpack the whole file.
"""

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import numpy as np

from ..atomic import workspace
from ..errors import DataError
from ..journal import note, progress
from ..matrices.protocol import BLOCK_ENTRIES
from ..matrices.streamed import Stored, Streamed
from ..resources import format_size, memory_left, require_memory
from .entry import Slabs
from .plain import Box, StoredArray, runs
from .slabs import Flattened, Transposed

# How often one pass may read the same chunk before a copy is worth making. A copy costs about one
# pass, and a job makes several.
_MOST_REPEATS = 2
# Reads of fewer bytes than this cost more in calls than in data.
_SHORTEST_RUN = 1024
_REMEDY = "save it uncompressed in C order, or in chunks that are short along every axis"


def is_awkward(matrix: Streamed, slabs: Slabs) -> bool:
    """Whether a pass over the matrix would unpack each chunk many times, or need many tiny
    reads.
    """
    grain = matrix.blocks.stored.chunk[matrix.blocks.flipped]
    repeats = grain / matrix.edges[0][1]
    if repeats <= _MOST_REPEATS or slabs.packed:
        return repeats > _MOST_REPEATS
    run = math.prod(slabs.chunk) * slabs.dtype.itemsize / repeats
    return len(slabs.shape) > 2 and run < _SHORTEST_RUN


def note_slow_layout(source: str, hindrance: str = "") -> None:
    note(
        f"{source}: its chunks lie across the blocks in which it is read, so passes are slow. "
        f"To speed them up, {hindrance}{_REMEDY}."
    )


def suitable_copy(
    matrix: Streamed,
    slabs: Slabs,
    transpose: bool,
    source: str,
    cleanup: ExitStack,
    cut: int | None = None,
) -> Stored | None:
    """Copy the array `slabs` to a temporary file that is quick to read in blocks, and return a
    reader of `matrix` from that copy. Return None if the disk has no room.

    The first `cut` axes of the array make up the matrix's rows, or with `transpose` its columns.
    The file is removed when `cleanup` closes.
    """
    size, folder = math.prod(slabs.shape) * slabs.dtype.itemsize, tempfile.gettempdir()
    if size > 0.9 * shutil.disk_usage(folder).free:
        note_slow_layout(source, f"set $TMPDIR to a folder with {format_size(size)} free, or ")
        return None
    chunk = math.prod(map(min, slabs.chunk, slabs.shape)) * slabs.dtype.itemsize
    require_memory(3.0 * chunk, f"{source}: unpacking a chunk", "save it in smaller chunks")
    # The short side of the matrix goes first. The chunks run along the long side, and so will the
    # contiguous lines of the copy.
    axes = list(range(len(slabs.shape)))
    cut = (len(axes) - 1 if transpose else 1) if cut is None else cut
    order = axes if matrix.blocks.flipped != transpose else axes[cut:] + axes[:cut]
    path = str(cleanup.enter_context(workspace(Path(folder))) / "copy")
    _write(slabs, order, path, source)
    copy = Flattened(StoredArray(path, matrix.shape[::-1], slabs.dtype), 1)
    return copy if matrix.blocks.flipped else Transposed(copy)


def _write(slabs: Slabs, order: list[int], path: str, source: str) -> None:
    shape = tuple(slabs.shape[axis] for axis in order)
    boxes = list(_tiles(shape, [slabs.chunk[axis] for axis in order]))
    for done, box in enumerate(boxes, 1):
        part = slabs.read(tuple(box[order.index(axis)] for axis in range(len(order))))
        part = np.ascontiguousarray(part.transpose(order), slabs.dtype)
        try:
            with open(path, "r+b" if done > 1 else "wb") as stream:
                for start, piece in runs(shape, box, part):
                    stream.seek(start)
                    stream.write(piece)
        except OSError as error:
            raise DataError(
                f"{source}: cannot copy it to {tempfile.gettempdir()} ({error.strerror}). Set "
                f"$TMPDIR to a folder with more room, or {_REMEDY}."
            ) from error
        del part, piece  # or they would be held while the next chunk is unpacked
        progress(done, len(boxes))


def _tiles(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[Box]:
    """Return boxes that cover an array. Each consists of whole chunks, is about as large as a
    block, and extends as far as it can along the last axes.
    """
    most, tile = min(BLOCK_ENTRIES, memory_left() // 128), list(map(min, chunk, shape))
    for axis in reversed(range(len(shape))):
        tile[axis] = min(shape[axis], tile[axis] * max(1, most // math.prod(tile)))
    spans = (
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(shape, tile, strict=True)
    )
    return product(*spans)
