"""A matrix in a NumPy array."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..resources import memory_left, require_memory
from .arrays import Array, Indices, adjoint, adjoint_product, product, squares, sum_of_squares
from .changes import Change
from .edit import Edit
from .facts import Costs
from .layout import Some
from .parallel import converted, swept
from .protocol import FEW, Edited, Matrix, T, block_entries, can_be_rounded
from .single import Single


class Dense(Matrix):
    """A matrix held in a NumPy array, in memory or memory-mapped, which is never written to.

    As a rule it is tall: `dense_matrix` holds a wide array as the adjoint of a tall one.
    """

    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.dtype = array, (array.shape[0], array.shape[1]), array.dtype

    @property
    def costs(self) -> Costs:
        # Beyond the cache, a product with 32 vectors takes little longer than one with 8.
        batch = 32 if self.array.size > 2**22 else 8
        return Costs.of_dense(self.shape, batch=batch, edits_in_copy=True)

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

    def sweep(self, task: Callable[[Any], T], combine: Callable[[T, T], T] = operator.add) -> T:
        return swept(self.block, self.shape, block_entries(), task, combine)

    def _frobenius(self) -> float:
        return float(np.sqrt(sum_of_squares(self.array)))

    def _squares(self, axis: int) -> Array:
        return squares(self.array, axis)

    def edited(self, edit: Edit) -> Matrix:
        # A copy is faster and more accurate, but later stages want room too.
        fits = 4 * self.array.nbytes < memory_left()
        return Dense(edit(self.array)) if fits else Edited(self, edit)

    def rounded(self) -> Matrix | None:
        if self.array.size <= FEW or not can_be_rounded(self, self.array.nbytes):
            return None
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
    """Return an array as a `Matrix`. A wide array becomes the adjoint of a tall `Dense`."""
    return Dense(array) if array.shape[0] >= array.shape[1] else Dense(adjoint(array)).H
