"""A matrix in a NumPy array."""

from functools import cached_property, reduce

import numpy as np

from ..resources import memory_left, require_memory
from .arrays import Array, Indices, adjoint, adjoint_product, gram, product, squares, sum_of_squares
from .changes import Change
from .edit import Edit
from .layout import Some
from .parallel import converted, in_threads, stretches
from .protocol import FEW, Edited, Matrix
from .single import Single
from .tasks import both_squares, merge_counts


class Dense(Matrix):
    """An upright array in memory, or mapped into it. It is never written to."""

    edits_exactly = True

    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.dtype = array, (array.shape[0], array.shape[1]), array.dtype
        # Beyond the cache, a product with 32 vectors takes little longer than one with 8.
        self.batch = 32 if array.size > 2**22 else 8

    def matmul(self, X: Array) -> Array:
        return product(self.array, X)

    def rmatmul(self, Y: Array) -> Array:
        return adjoint_product(self.array, Y)

    def columns(self, indices: Indices) -> Array:
        return self.array[:, indices]

    def rows(self, indices: Indices) -> Array:
        return self.array[indices]

    def block(self, start: int, stop: int) -> Array:
        return self.array[start:stop]

    @cached_property
    def frobenius(self) -> float:
        return float(np.sqrt(sum_of_squares(self.array)))

    @cached_property
    def gram(self) -> Array:
        # A complex product needs a conjugated copy, which had better be one block at a time.
        return self.fold(lambda *_: gram) if self.dtype.kind == "c" else gram(self.array)

    def edited(self, edit: Edit) -> Matrix:
        # A copy is faster and more accurate, but later stages want room too.
        fits = 4 * self.array.nbytes < memory_left()
        return Dense(edit(self.array)) if fits else Edited(self, edit)

    @cached_property
    def column_squares(self) -> Array:
        return squares(self.array, 0)

    @cached_property
    def row_squares(self) -> Array:
        return squares(self.array, 1)

    def both_squares(self) -> tuple[list[Array], Array]:
        pieces = stretches(*self.shape, least=16)
        return reduce(merge_counts, in_threads(lambda it: both_squares(self.array[it]), pieces))

    @cached_property
    def in_single(self) -> Matrix:
        if self.array.size <= FEW or not self.can_be_rounded(self.array.nbytes):
            return self
        return Single(Dense(converted(self.array, np.empty_like(self.array, np.float32))))

    def part(self, rows: Some, columns: Some) -> Matrix:
        rows = np.arange(self.shape[0]) if rows is None else rows
        size = len(rows) * (self.shape[1] if columns is None else len(columns))
        require_memory(float(size) * self.dtype.itemsize, "Leaving rows or columns out")
        return Dense(self.array[rows if columns is None else np.ix_(rows, columns)])

    def mapped(self, change: Change) -> Matrix:
        require_memory(1.25 * self.array.nbytes, "A changed copy of the matrix")
        return Dense(change(self.array))

    def righted(self) -> Matrix:
        return dense_matrix(self.array) if self.shape[0] < self.shape[1] else self


def dense_matrix(array: Array) -> Matrix:
    return Dense(array) if array.shape[0] >= array.shape[1] else Dense(adjoint(array)).H
