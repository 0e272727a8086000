"""A matrix that is known only by its products: a SciPy `LinearOperator`."""

from math import inf
from typing import Any

import numpy as np

from ..errors import DataError
from .arrays import Array, by_parts, working_dtype
from .facts import Costs
from .layout import Layout, Some
from .protocol import Matrix


class Operator(Matrix):
    """A `Matrix` made of some rows and columns of a SciPy `LinearOperator`, by default all."""

    def __init__(self, operator: Any, layout: Layout | None = None) -> None:
        self.operator, self.layout = operator, layout or Layout(operator.shape)
        m, n = (
            size if kept is None else len(kept)
            for size, kept in zip(operator.shape, self.layout.kept, strict=True)
        )
        self.shape, self.dtype = (int(m), int(n)), working_dtype(operator.dtype)

    @property
    def costs(self) -> Costs:
        return Costs.of_dense(self.shape)._replace(cells=inf)

    def matmul(self, X: Array) -> Array:
        return self._product(self.operator.matmat, X, 1)

    def rmatmul(self, Y: Array) -> Array:
        return self._product(self.operator.rmatmat, Y, 0)

    def _product(self, multiply: Any, X: Array, axis: Any) -> Array:
        """Return `multiply(X)`, restricted to the rows and columns of the operator that are in use.

        The rows of X correspond to the operator's rows if `axis` is 0, and to its columns if it is
        1.
        """
        if not X.shape[1]:
            return np.zeros((self.shape[1 - axis], 0), self.dtype)
        X = np.array(self.layout.spread(X, axis, 0), np.result_type(X, self.dtype))
        Y = by_parts(lambda part: np.array(multiply(part), part.dtype), self.dtype, X)
        if not np.isfinite(Y).all():
            raise DataError("A product with the operator A has NaN or an infinite value.")
        kept = self.layout.kept[1 - axis]
        return Y if kept is None else Y[kept]

    def block(self, start: int, stop: int) -> Array:
        raise DataError(
            "This job needs all the entries of A, but a LinearOperator gives only products. Give "
            "a rank or a target error well below A's size, or give A as an array."
        )

    def part(self, rows: Some, columns: Some) -> Matrix:
        return Operator(self.operator, self.layout.part(rows, columns))

    def righted(self) -> Matrix:
        turned = Layout(self.layout.shape[::-1], self.layout.kept[::-1])
        return self if self.upright else Operator(self.operator.H, turned).H
