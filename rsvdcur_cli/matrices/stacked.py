"""One matrix above a multiple of another, which is how a penalty joins a least-squares problem."""

import numpy as np

from .arrays import Array, Indices, to_dense
from .facts import Costs
from .protocol import Matrix


class Stacked(Matrix):
    """The matrix [top; weight · bottom]. It gives products and columns, but not blocks of rows."""

    def __init__(self, top: Matrix, bottom: Matrix, weight: float) -> None:
        self.top, self.bottom, self.weight = top, bottom, weight
        self.shape = top.shape[0] + bottom.shape[0], top.shape[1]
        self.dtype = np.result_type(top.dtype, bottom.dtype)

    @property
    def costs(self) -> Costs:
        top, bottom = self.top.costs, self.bottom.costs
        return Costs(
            top.product + bottom.product, top.cells + bottom.cells, top.batch, top.slow_passes
        )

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

    def _squares(self, axis: int) -> Array:
        if axis:
            return np.append(self.top.row_squares, self.weight**2 * self.bottom.row_squares)
        return self.top.column_squares + self.weight**2 * self.bottom.column_squares
