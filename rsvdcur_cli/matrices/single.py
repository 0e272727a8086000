"""A matrix in single precision, whose products are twice as quick and right to six digits."""

from typing import Any

import numpy as np

from .arrays import Array
from .facts import Costs
from .protocol import Matrix


class Single(Matrix):
    """A wrapper that multiplies by the real, single-precision matrix `inner`.

    Its products take and return double precision.
    """

    def __init__(self, inner: Matrix) -> None:
        self.inner, self.shape, self.dtype = inner, inner.shape, np.dtype(float)

    @property
    def costs(self) -> Costs:
        return Costs.of_dense(self.shape)

    def _through(self, product: str, X: Array) -> Any:
        """Return the result of the method of `inner` named `product` on X, in double precision.

        X is scaled before it is rounded, so its entries may lie beyond the range of single
        precision.
        """
        if X.dtype.kind == "c":
            return self._through(product, X.real) + 1j * self._through(product, X.imag)
        small, size = _rounded(X)
        return np.multiply(getattr(self.inner, product)(small), size, dtype=float)

    def matmul(self, X: Array) -> Array:
        return self._through("matmul", X)

    def rmatmul(self, Y: Array) -> Array:
        return self._through("rmatmul", Y)

    def normal(self, X: Array) -> Array:
        return self._through("normal", X)

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        if X.dtype.kind == "c":
            return super().there_and_back(X)
        small, size = _rounded(X)
        there, back = self.inner.there_and_back(small)
        return np.multiply(there, size, dtype=float), np.multiply(back, size, dtype=float)


def _rounded(X: Array) -> tuple[Array, float]:
    """Return X divided by its largest magnitude, in single precision, and that divisor."""
    size = max(float(X.max()), -float(X.min())) or 1.0
    return np.multiply(X, 1 / size, out=np.empty_like(X, np.float32), casting="unsafe"), size
