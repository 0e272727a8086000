"""A matrix that stays in its file, and is read block by block in each pass."""

import operator
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from operator import attrgetter, methodcaller
from typing import Any, Protocol

import numpy as np
import scipy

from ..errors import DataError, RsvdcurError
from ..journal import progress
from ..resources import memory_left, require_memory
from .arrays import Array, Indices, adjoint, working_dtype
from .changes import Change
from .dense import Dense
from .facts import NOTHING, Costs
from .layout import Some
from .narrow import Narrow
from .protocol import BLOCK_ENTRIES, Matrix, PartTasks, T, Tasks, can_be_rounded
from .single import Single
from .tasks import chained, listed

Span = tuple[int, int]
# A block's rows, and what to do with it once it is a matrix in memory.
Step = tuple[Span, Callable[[Matrix], Any]]


class Stored(Protocol):
    """The interface to a matrix that lies in a file, which is read a part at a time.

    An implementation is picklable, and holds no open file between reads.
    """

    #: An absolute path.
    path: str
    shape: tuple[int, int]
    #: The type of the entries as `read` returns them.
    dtype: np.dtype
    #: The rows and columns of the pieces that the file is read in: an HDF5 chunk, or (1, n) for
    #: row-major storage and CSR, and (m, 1) for column-major storage and CSC.
    chunk: tuple[int, int]
    #: How many entries a sparse matrix stores; None for a dense one.
    nnz: int | None

    def read(self, rows: slice, columns: slice) -> Any:
        """Return these rows and columns as an array, or as a SciPy sparse array if it is sparse.

        Both slices have a start and a stop. A sparse matrix is only sliced along its compressed
        axis.
        """

    def pointers(self) -> Array | None:
        """Return how many entries come before each row (CSR) or column (CSC), or None if dense."""


def paths_of(stored: Stored) -> list[str]:
    """Return the paths that a stored matrix is read from: several if it is joined from files."""
    return getattr(stored, "paths", [stored.path])


@dataclass(frozen=True)
class Blocks:
    """A reader of blocks of rows of a stored matrix or, if `flipped`, of its conjugate
    transpose.
    """

    stored: Stored
    flipped: bool

    def read(self, start: int, stop: int) -> Matrix:
        stored = self.stored
        which = slice(start, stop), slice(0, stored.shape[0 if self.flipped else 1])
        try:
            part = stored.read(*(which[::-1] if self.flipped else which))
        except (RsvdcurError, MemoryError):
            raise
        except Exception as error:
            raise DataError(f"{stored.path}: cannot read it ({error}). Is it damaged?") from error
        if stored.nnz is None and part.dtype == np.float32:
            return Narrow(part, self.flipped)
        part = part.astype(working_dtype(part.dtype), copy=False)
        part = adjoint(part) if self.flipped else part
        if stored.nnz is None:
            return Dense(part)
        from .sparse import Sparse, canonical_csr

        return Sparse(canonical_csr(part))

    def run(
        self, steps: Sequence[Step], combine: Callable[[Any, Any], Any], tell: bool = False
    ) -> Any:
        """Run tasks on blocks of rows, and return their results merged by `combine`.

        Each step is a pair of a row range and the task for that block. With `tell`, progress is
        reported after each block.
        """
        total = None
        with np.errstate(all="ignore"):  # a worker is outside the caller's settings
            for done, (span, task) in enumerate(steps, 1):
                part = task(self.read(*span))
                total = part if total is None else combine(total, part)
                del part  # it may be as large as a Gram matrix, and the next block needs the room
                if tell:
                    progress(done, len(steps))
        return total


@dataclass(frozen=True, eq=False)
class PartOf(Blocks):
    """A reader of blocks that keeps only some of the rows and columns that `base` reads."""

    base: Blocks
    rows: Some
    columns: Some

    def read(self, start: int, stop: int) -> Matrix:
        some = None if self.rows is None else self.rows[start:stop]
        if some is not None:
            start, stop = int(some[0]), int(some[-1]) + 1
        return self.base.read(start, stop).part(
            None if some is None else some - start, self.columns
        )


@dataclass(frozen=True, eq=False)
class Changed(Blocks):
    """A reader of blocks that applies an entrywise change to each block that `base` reads."""

    base: Blocks
    change: Change

    def read(self, start: int, stop: int) -> Matrix:
        return self.base.read(start, stop).mapped(self.change.of_rows(slice(start, stop)))


@dataclass(frozen=True, eq=False)
class Rounded(Blocks):
    """A reader of blocks whose products run in single precision if the block is stored so.

    Other blocks are passed on from the reader `base` unchanged.
    """

    base: Blocks

    def read(self, start: int, stop: int) -> Matrix:
        block = self.base.read(start, stop)
        return (
            Single(Dense(block.array))
            if isinstance(block, Narrow) and block.costs.single
            else block
        )


class Streamed(Matrix):
    """A matrix that stays in its file, of which one block of rows at a time is in memory.

    Each operation runs on every block in turn, and combines the results.
    """

    def __init__(self, stored: Stored) -> None:
        m, n = stored.shape
        # A sparse matrix can only be cut along its compressed axis, even if that is the short one.
        flipped = m < n if stored.nnz is None else stored.chunk != (1, n)
        self.blocks, self.stored_sparse = Blocks(stored, flipped), stored.nnz is not None
        self.shape, self.dtype = (n, m) if flipped else (m, n), working_dtype(stored.dtype)
        self._narrow = stored.nnz is None and stored.dtype == np.float32
        self._grain = stored.chunk[flipped]
        self._row_entries = max(
            1.0, self.shape[1] if stored.nnz is None else 2 * stored.nnz / self.shape[0]
        )
        self._most_entries = self._room() / self.dtype.itemsize
        # Wide batches save passes, but a Krylov basis holds some two dozen of them.
        self._batch = int(
            np.clip(memory_left() / (72 * self.shape[1] * self.dtype.itemsize), 2, 32)
        )

    def _room(self) -> float:
        """Return the bytes that one block may take, leaving room for the copies a pass makes."""
        require_memory(8 * 16 * self._row_entries, f"Reading {self.blocks.stored.path} in blocks")
        return memory_left() / 8

    def as_stored(self) -> Matrix:
        """Return the matrix oriented as in its file, undoing any transposition made for reading."""
        return self.H if self.blocks.flipped else self

    @cached_property
    def edges(self) -> list[Span]:
        return self._cut(1)

    def _cut(self, times: int) -> list[Span]:
        """Divide the rows into blocks that fit in memory when dense, and return each (start, stop).

        `times` asks for blocks that are taller than usual by that factor, as far as memory allows.
        """
        m, n = self.shape
        most = max(1, int(min(times, 2) * self._most_entries / (n * (1 + self.stored_sparse))))
        # Gram matrices want blocks about as tall as they are wide.
        step = min(most, times * max(BLOCK_ENTRIES // n, min(n, 1024), 1))
        if self._grain <= most and (self._grain < m or step >= m):  # each chunk is unpacked once
            step = max(1, step // self._grain) * self._grain
        return [(start, min(start + step, m)) for start in range(0, m, step)]

    @cached_property
    def _spans(self) -> list[Span]:
        """The row ranges of the blocks in a pass that does not make them dense.

        Blocks of a sparse matrix hold about equally many entries, so their heights differ.
        """
        pointers, m = self.blocks.stored.pointers(), self.shape[0]
        if pointers is None:  # blocks that stay in single precision can be larger
            return self._cut(4) if self._narrow else self.edges
        entries = 2 * pointers + np.arange(m + 1)
        step = max(1.0, min(self._most_entries, BLOCK_ENTRIES))
        cuts = np.searchsorted(entries, np.arange(step, entries[-1], step))
        return list(pairwise(np.unique([0, *cuts, m]).tolist()))

    def _run(self, steps: Sequence[Step], combine: Callable[[Any, Any], Any]) -> Any:
        return self.blocks.run(steps, combine, tell=True)

    def _each(
        self, task: Callable[[Matrix], Any], combine: Callable[[Any, Any], Any] = operator.add
    ) -> Any:
        """Run a task on every block, and return the combined results."""
        return self._run([(span, task) for span in self._spans], combine)

    def _list(self, task: Callable[[Matrix], Any], spans: Sequence[Span] = ()) -> list[Any]:
        """Return a list of a task's results on the blocks with these row ranges, by default all."""
        steps = [(span, partial(listed, task)) for span in spans or self._spans]
        return self._run(steps, operator.iadd)

    def _stacked(self, parts: list[Any]) -> Any:
        return (
            np.vstack(parts)
            if isinstance(parts[0], np.ndarray)
            else scipy.sparse.vstack(parts, "csr")
        )

    def fold(self, tasks: Tasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        dense = methodcaller("dense")
        return self._run(
            [(span, partial(chained, dense, tasks(*span))) for span in self.edges], combine
        )

    def matmul(self, X: Array) -> Array:
        return self._stacked(self._list(methodcaller("matmul", X)))

    def rmatmul(self, Y: Array) -> Array:
        steps = [((a, b), methodcaller("rmatmul", Y[a:b])) for a, b in self._spans]
        return self._run(steps, operator.add)

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        return self._run([(span, tasks(*span)) for span in self._spans], combine)

    def columns(self, indices: Indices) -> Any:
        return self._stacked(self._list(methodcaller("columns", indices)))

    def rows(self, indices: Indices) -> Any:
        if len(indices) == 0:
            return np.zeros((0, self.shape[1]), self.dtype)
        spans = [(int(index), int(index) + 1) for index in indices]
        return self._stacked(self._list(methodcaller("rows", np.zeros(1, np.intp)), spans))

    def block(self, start: int, stop: int) -> Array:
        return self._list(methodcaller("dense"), [(start, stop)])[0]

    def dense(self) -> Array:
        require_memory(
            2.0 * np.prod(self.shape, dtype=float) * self.dtype.itemsize, "Holding all of A"
        )
        return np.vstack(self._list(methodcaller("dense"), self.edges))

    @property
    def upright(self) -> bool:
        return True

    @property
    def costs(self) -> Costs:
        m, n = self.shape
        product = (100.0 if self.stored_sparse else 24.0) * self._row_entries * m
        flags = {"slow_passes": True, "shared_passes": True, "single": self._narrow}
        return Costs(product, float(m) * n, self._batch, **flags)

    def sweep(self, task: Callable[[Any], T], combine: Callable[[T, T], T] = operator.add) -> T:
        return self._each(methodcaller("sweep", task, combine), combine)

    def rounded(self) -> Matrix | None:
        if not (self._narrow and can_be_rounded(self)):
            return None
        return self._through(Rounded(self.blocks.stored, self.blocks.flipped, self.blocks))

    def _frobenius(self) -> float:
        return float(self._each(attrgetter("frobenius"), np.hypot))

    def part(self, rows: Some, columns: Some) -> Matrix:
        part = self._through(
            PartOf(self.blocks.stored, self.blocks.flipped, self.blocks, rows, columns)
        )
        m, n = self.shape
        part.shape = m if rows is None else len(rows), n if columns is None else len(columns)
        if rows is not None:  # each block is what is left of one of this matrix's
            part.edges, part._spans = _left_of(self.edges, rows), _left_of(self._spans, rows)
        return part

    def mapped(self, change: Change) -> Matrix:
        other = self._through(Changed(self.blocks.stored, self.blocks.flipped, self.blocks, change))
        if self._narrow:  # a changed block is in double precision
            other._spans = self.edges
        return other

    def _through(self, blocks: Blocks) -> "Streamed":
        """Return a copy of this matrix that gets its blocks of rows from the reader `blocks`.

        Anything cached about its entries, such as norms, is dropped.
        """
        other = copy(self)
        other.blocks, other.edges, other._spans = blocks, self.edges, self._spans
        other.known = NOTHING
        other._forget_norms()
        return other


def _left_of(spans: list[Span], rows: Indices) -> list[Span]:
    """Return the row ranges `spans` renumbered for the submatrix that keeps only `rows`.

    A range that contains none of the kept rows is dropped.
    """
    return [(a, b) for a, b in rows.searchsorted(spans).tolist() if a < b]
