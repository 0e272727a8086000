"""One matrix above a multiple of another, which is how a penalty joins a least-squares problem."""

from functools import cached_property

import numpy as np

from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.protocol import Matrix


class Stacked(Matrix):
    """[top; weight · bottom]. It serves for its columns, and is never passed over by rows."""

    def __init__(self, top: Matrix, bottom: Matrix, weight: float) -> None:
        self.top, self.bottom, self.weight = top, bottom, weight
        self.shape = top.shape[0] + bottom.shape[0], top.shape[1]
        self.batch = top.batch
        self.dtype, self.resident = np.result_type(top.dtype, bottom.dtype), top.resident

    @property
    def cost(self) -> float:
        return self.top.cost + self.bottom.cost

    def matmul(self, X: Array) -> Array:
        return np.vstack([self.top.matmul(X), self.weight * self.bottom.matmul(X)])

    def rmatmul(self, Y: Array) -> Array:
        upper, lower = np.split(Y, [self.top.shape[0]])
        return self.top.rmatmul(upper) + self.weight * self.bottom.rmatmul(lower)

    def columns(self, indices: Indices) -> Array:
        upper, lower = (to_dense(part.columns(indices)) for part in (self.top, self.bottom))
        return np.vstack([upper, self.weight * lower])

    def dense(self) -> Array:
        return self.columns(np.arange(self.shape[1]))

    def gram_of(self, indices: Indices) -> Array:
        lower = to_dense(self.bottom.columns(indices))
        return self.top.gram_of(indices) + self.weight**2 * (lower.conj().T @ lower)

    @cached_property
    def column_squares(self) -> Array:
        return self.top.column_squares + self.weight**2 * self.bottom.column_squares
