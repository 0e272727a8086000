"""A matrix with one entry in each row, such as the indicators of classes or of months.

Written by hand since a run on dense data starts sooner, and is smaller, without scipy.sparse.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..matrices.arrays import Array, Indices, adjoint
from ..matrices.protocol import Matrix, block_entries
from ..resources import require_memory

# Up to this many columns, a product with the dense matrix is quicker than adding up rows.
_NARROW = 32


def row_blocks(height: int, width: int) -> Iterator[slice]:
    """Cut the rows of an array of that shape into slices that are small enough for the cache."""
    step = max(1, min(block_entries(), 2**16) // width)
    return (slice(start, start + step) for start in range(0, height, step))


@dataclass(frozen=True, eq=False)
class Indicators:
    """Row i has `entries[i]` in column `codes[i]`, and zeros in the rest of `width` columns."""

    codes: Indices
    width: int
    entries: Array

    @staticmethod
    def of(codes: Indices, width: int) -> "Indicators":
        """Return the matrix of 0 and 1 for these codes. A negative code gives a row of zeros."""
        return Indicators(codes.clip(0), width, (codes >= 0).astype(float))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.codes), self.width

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Array) -> "Indicators":
        return Indicators(self.codes[rows], self.width, self.entries[rows])

    @property
    def counts(self) -> Array:
        """Return the sum of each column, which for plain indicators is the size of each class."""
        return np.bincount(self.codes, self.entries, self.width)

    def dense(self, columns: slice = slice(None)) -> Array:
        """Return the given slice of columns as a dense array. The caller must check that it fits in
        memory.
        """
        return (self.codes[:, None] == np.arange(self.width)[columns]) * self.entries[:, None]

    def whole(self, copies: int, purpose: str, advice: str = "") -> Array:
        """Return all columns as a dense array, after asking for memory for `copies` of it."""
        size = (copies + 0.125) * self.entries.itemsize * len(self) * self.width
        require_memory(size, f"{purpose} on {self.width} classes", advice)
        return self.dense()

    def sums(self, V: Array) -> Array:
        """Return selfᴴ V: for each code, the weighted sum of the rows of V that have it."""
        total = np.zeros((self.width, V.shape[1]), np.result_type(V, self.entries))
        if self.width <= _NARROW:
            for rows in row_blocks(len(V), self.width):
                total += adjoint(self[rows].dense()) @ V[rows]
            return total
        for rows in row_blocks(*V.shape):
            np.add.at(total, self.codes[rows], self.entries[rows, None].conj() * V[rows])
        return total

    def overlap(self, X: Matrix) -> Array:
        """Return Xᴴ self. A tall, dense X is passed over once, however many codes there are."""
        if X.upright and not (X.stored_sparse or X.costs.cells_are_dear):
            return adjoint(X.fold(lambda start, stop: partial(Indicators.sums, self[start:stop])))
        step = max(1, block_entries(4) // len(self))
        starts = range(0, self.width, step)
        parts = [X.rmatmul(self.dense(slice(at, at + step))) for at in starts]
        return np.hstack(parts) if len(parts) > 1 else parts[0]
