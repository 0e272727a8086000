"""The numbers and the text of a store, through zarr."""

import math
import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numcodecs  # type: ignore[import-untyped]
import numpy as np
import zarr
from zarr.storage import LocalStore, WrapperStore, ZipStore

from ...errors import DataError
from ...matrices.arrays import Array
from ...matrices.watch import note_read
from ...resources import memory_left, require_memory
from ..cf import Decoder
from ..numpy.records import as_text
from ..plain import Box
from ..sparse_parts import row_block
from .nodes import Node, described_again

_DOCUMENTS = ("zarr.json", ".zarray", ".zattrs", ".zgroup")
_BAD_POINTERS = "the pointers of its sparse matrix do not fit its entries"
# The bytes that zarr keeps for each chunk of one read, and how many it unpacks at once by default.
_BYTES_A_CHUNK, _MOST_AT_ONCE = 2000, 10


class _Checked(WrapperStore[Any]):
    """A Zarr store that checks each chunk's length before a codec sees it, and notes what is read.

    Blosc and the codecs of text trust the lengths that a chunk states, even if it is cut off.
    """

    codecs: tuple[str, ...] = ()
    #: The keys that have been asked for, whether or not they exist.
    asked: list[str]

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        self.asked.append(key)
        content = await super().get(key, prototype, byte_range)
        if content is not None and byte_range is None and not key.endswith(_DOCUMENTS):
            _require_whole(content.as_numpy_array().data, self.codecs)
        return content


def _require_whole(chunk: Any, codecs: tuple[str, ...]) -> None:
    """Raise ValueError if a chunk is shorter than its Blosc or text header says."""
    if codecs[-1:] == ("blosc",) and (
        len(chunk) < 16 or struct.unpack_from("<I", chunk, 12)[0] > len(chunk)
    ):
        raise ValueError("a chunk is shorter than its header says")
    if codecs and codecs[0].startswith("vlen-") and codecs[1:] in ((), ("blosc",), ("zstd",)):
        plain = numcodecs.get_codec({"id": codecs[1]}).decode(chunk) if codecs[1:] else chunk
        if len(plain) < 4 or 4 * struct.unpack_from("<I", plain)[0] > len(plain):
            raise ValueError("a chunk holds fewer strings than its header says")


@contextmanager
def _opened(node: Node) -> Iterator[Any]:
    """Open a node as a zarr array, after checking that it is still safe and has not changed."""
    # A worker's copy, or one rewritten since it was listed, may have other codecs.
    now = described_again(node)
    if problem := (now.problem if now else "it is gone"):
        raise DataError(f"{node.store}: {node.place or 'it'} cannot be read: {problem}.")
    assert now
    if (now.shape, now.dtype) != (node.shape, node.dtype):
        raise DataError(f"{node.store}: {node.place or 'it'} changed while it was being read.")
    with ExitStack() as stack:
        # zarr warns of each codec and type that the specification does not have yet.
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        # Given a name in place of a store, zarr might take it for a URL.
        folder = os.path.isdir(node.store)
        inner = LocalStore(node.store, read_only=True) if folder else ZipStore(node.store, mode="r")
        store = _Checked(inner)
        store.codecs, store.asked = now.codecs, []
        stack.callback(note_read, (os.path.join(node.store, key) for key in store.asked))
        version: Any = now.version
        array = zarr.open_array(store, path=node.place, mode="r", zarr_format=version)
        stack.callback(inner.close)
        yield array


def chunk_folders(*nodes: Node) -> tuple[str, ...]:
    """Return the folders that hold the files of these arrays. A zipped store has none."""
    unzipped = (node for node in nodes if os.path.isdir(node.store))
    return tuple(os.path.join(node.store, node.place) for node in unzipped)


def _chunks_at_once(node: Node, box: Box) -> int:
    """Return how many chunks may be decompressed at once while the block `box` is read.

    That is as many as fit in memory beside the block. Raise an error if not even one does.
    """
    if not node.numeric:
        return _MOST_AT_ONCE
    item, sides = np.dtype(node.dtype).itemsize, [cut.stop - cut.start for cut in box]
    count = math.prod(-(-n // max(1, c)) for n, c in zip(sides, node.chunk, strict=True))
    held = item * math.prod(sides) + _BYTES_A_CHUNK * count
    # A chunk is held both packed and unpacked, and so is what is wanted of its shard.
    each = 2 * item * math.prod(node.chunk)
    if node.shard != node.chunk:
        each += 2 * item * math.prod(map(min, node.shard, sides))
    purpose = f"{node.store}: unpacking the chunks of {node.place or 'its array'}"
    small = _BYTES_A_CHUNK * count > each
    require_memory(held + each, purpose, f"save it in {'larger' if small else 'smaller'} chunks")
    return int(np.clip((memory_left() - held) // max(1, 2 * each), 1, _MOST_AT_ONCE))


def part(node: Node, box: Box) -> Array:
    """Return the block `box` of an array, as it is stored."""
    try:
        at_once = {"async.concurrency": _chunks_at_once(node, box)}
        with _opened(node) as array, zarr.config.set(at_once):
            return np.asarray(array[box])
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise DataError(
            f"{node.store}: cannot read {node.place or 'it'} ({error}). Is it damaged or cut off?"
        ) from error


def whole(node: Node) -> Array:
    """Return a whole array: numbers as they are stored, and text and dates as strings."""
    item = np.dtype(node.dtype).itemsize if node.numeric else 100
    require_memory(float(item) * math.prod(node.shape), f"{node.store}: {node.place or 'it'}")
    values = part(node, tuple(slice(0, size) for size in node.shape))
    return values if node.numeric else as_text(values)


class DenseSlabs:
    """Reads blocks of a dense Zarr array, and decodes their packed and missing values."""

    def __init__(self, node: Node, decode: Decoder | None) -> None:
        self.node, self.decode, self.path, self.shape = node, decode, node.store, node.shape
        self.dtype = np.dtype(decode.dtype if decode else node.dtype)
        # zarr reads a whole chunk even if it is not compressed.
        self.chunk, self.packed = tuple(map(min, node.chunk, node.shape)), True

    def read(self, box: Box) -> Array:
        raw = part(self.node, box)
        return self.decode(raw) if self.decode else raw


@dataclass
class StoredZarrSparse:
    """Reads blocks of a sparse matrix in a Zarr store. It is CSC if `by_columns`, and else CSR."""

    data: Node
    indices: Node
    indptr: Node
    shape: tuple[int, int]
    by_columns: bool

    def __post_init__(self) -> None:
        self.path, self.dtype = self.data.store, np.dtype(self.data.dtype)
        self.chunk = (self.shape[0], 1) if self.by_columns else (1, self.shape[1])
        self.nnz: int | None = self.data.shape[0]

    def _pointers(self, start: int, stop: int) -> Array:
        """Return the index pointers from `start` to `stop` inclusive, once they are checked."""
        indptr = part(self.indptr, (slice(start, stop + 1),)).astype(np.int64)
        ordered = (
            indptr[0] >= 0 and (np.diff(indptr) >= 0).all() and indptr[-1] <= self.data.shape[0]
        )
        # AnnData leaves no spare room, so a shortfall means that a chunk of pointers is lost.
        short = stop == self.shape[self.by_columns] and indptr[-1] < self.data.shape[0]
        if not ordered or short or (indptr[0] and not start):
            raise DataError(f"{self.path}: {_BAD_POINTERS}. Is it damaged?")
        return indptr

    def pointers(self) -> Array:
        return self._pointers(0, self.shape[self.by_columns])

    def read(self, rows: slice, columns: slice) -> Any:
        major, minor = (columns, rows) if self.by_columns else (rows, columns)
        indptr, width = self._pointers(major.start, major.stop), self.shape[not self.by_columns]
        span = (slice(int(indptr[0]), int(indptr[-1])),)
        data, indices = part(self.data, span), part(self.indices, span)
        try:
            block = row_block(data, indices, indptr, width, minor)
        except ValueError as error:
            raise DataError(f"{self.path}: {error}. Is it damaged?") from error
        return block.T if self.by_columns else block
