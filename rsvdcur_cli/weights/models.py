"""Cholesky factors of covariance models, whose products and solves take O(m) for each vector."""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np
import scipy

from ..matrices.arrays import Array, by_parts
from ..matrices.layout import Some
from ..matrices.protocol import Matrix, Tasks
from ..matrices.statistics import collect
from .factored import Unformed
from .protocol import Weight

# A model is made dense for pivoting only up to this size.
_LARGEST_PIVOTED = 2000


class StationaryNoise(Unformed):
    """The lower Cholesky factor of a covariance with a constant diagonal.

    Row i of L⁻¹X is row i of X, less its prediction from the rows before, over the standard
    deviation of that difference. So A can be whitened in blocks, given one row of history.
    """

    def __init__(self, size: int, rho: float, deviation: float, kept: Some = None) -> None:
        """Set up the factor for the correlation `rho` and the standard deviation `deviation`.

        `kept` gives the original positions of its rows, if some between them are left out.
        """
        self.kept = kept
        self.size = self.width = self.rank = size
        self.rho, self.deviation = rho, deviation
        self.shape, self.matrix, self.cost = (size, size), self, 80.0 * size

    @cached_property
    def row_lengths(self) -> Array:  # type: ignore[override]
        return np.broadcast_to(self.deviation, self.size)

    @abstractmethod
    def _whitened(self, start: int, history: Array | float, X: Array) -> Array:
        """Return the rows of L⁻¹A from `start` on, given the same rows X of A.

        `history` is what the model needs to know of the rows before `start`.
        """

    def _task(self, start: int, stop: int, history: Array | float) -> partial[Array]:
        """Return a function that takes the rows start:stop of A, and returns those rows of L⁻¹A.

        `history` is what the model needs to know of the earlier rows. The function carries only a
        small copy of the model, since it may be sent to a worker.
        """
        kept = None if self.kept is None else self.kept[max(0, start - 1) : stop]
        return partial(type(self)(stop, self.rho, self.deviation, kept)._whitened, start, history)

    @abstractmethod
    def _histories(self, A: Matrix) -> Array:
        """Return, for each block of A but the first, what whitening needs of the rows before it."""

    def blockwise(self, A: Matrix) -> Tasks[Array]:
        starts = [start for start, _ in A.edges[1:]]
        history = dict(zip(starts, self._histories(A), strict=True)) if starts else {}
        return lambda start, stop: self._task(start, stop, history.get(start, 0.0))

    def solve(self, X: Array) -> Array:
        return self._whitened(0, 0.0, X)

    def apply(self, Y: Array) -> Array:
        return self.matmul(Y)

    def _frobenius(self) -> float:
        return self.deviation * self.size**0.5

    def pivoted(self) -> Weight:
        return super().pivoted() if self.size <= _LARGEST_PIVOTED else self


class AR1(StationaryNoise):
    """The Cholesky factor of the AR(1) covariance, whose entry (i, j) is deviation² · rho^|i−j|."""

    @cached_property
    def _innovation(self) -> Array:
        return self._innovation_at(self._links)

    def _innovation_at(self, links: Array) -> Array:
        """Return the standard deviation of each row's error when predicted from the row before."""
        return self.deviation * np.sqrt((1 - links) * (1 + links))

    @cached_property
    def _links(self) -> Array:
        return self._links_from(0)

    def _links_from(self, start: int) -> Array:
        """Return the correlation of each row from `start` on with the row before it, as a column.

        If some rows are left out and `start` is not 0, `self.kept` must list the original positions
        of the rows from start − 1 on, and no earlier ones.
        """
        count = self.size - max(start, 1)
        links = np.full(count, self.rho) if self.kept is None else self.rho ** np.diff(self.kept)
        return (links if start else np.append(0.0, links))[:, None]

    def _whitened(self, start: int, history: Array | float, X: Array) -> Array:
        links = self._links_from(start) if start else self._links
        return _less_previous(links, 1 / self._innovation_at(links), history, X)

    def _histories(self, A: Matrix) -> Array:
        last = A.rows(np.array([start - 1 for start, _ in A.edges[1:]]))
        return last if isinstance(last, np.ndarray) else last.toarray()

    def solve_adjoint(self, Y: Array) -> Array:
        X = Y / self._innovation
        X[:-1] -= self._links[1:] * X[1:]
        return X

    def _recur(self, X: Array, trans: str) -> Array:
        """Solve the bidiagonal system of the AR(1) recursion, or its transpose if `trans`
        is "T".
        """
        band = np.ones((2, self.size), order="F")
        band[1, :-1] = -self._links[1:, 0]
        solved = scipy.linalg.lapack.dtbtrs(band, X, uplo="L", trans=trans, diag="U")[0]
        # A decaying tail can settle on a subnormal number, which slows all later arithmetic.
        solved[abs(solved) < 1e-290] = 0
        return solved

    def matmul(self, X: Array) -> Array:
        if X.size == 0:
            return X
        return by_parts(partial(self._recur, trans="N"), self.dtype, X * self._innovation)

    def rmatmul(self, Y: Array) -> Array:
        if Y.size == 0:
            return Y
        return by_parts(partial(self._recur, trans="T"), self.dtype, Y) * self._innovation


class CompoundSymmetry(StationaryNoise):
    """The Cholesky factor of a covariance with deviation² on the diagonal and deviation² · rho off
    it.
    """

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, Array]:
        return self._coefficients_from(0)

    def _coefficients_from(self, start: int) -> tuple[Array, Array, Array]:
        """Return three column vectors that describe the Cholesky factor L, for each i from `start`
        on.

        The first is the number by which the sum of the earlier rows is multiplied to predict row i.
        The second is L[i, i]. The third is L[j, i] for j > i, which is the same for every such j.
        """
        rho, i = self.rho, np.arange(start, self.size)[:, None]
        before = 1 + (i - 1) * rho
        diagonal = np.sqrt((1 - rho) * (1 + i * rho) / before)
        below = rho * (1 - rho) / (before * diagonal)
        return rho / before, self.deviation * diagonal, self.deviation * below

    def _whitened(self, start: int, history: Array | float, X: Array) -> Array:
        weight, diagonal, _ = self._coefficients_from(start) if start else self._coefficients
        return _less_sum(weight, 1 / diagonal, history, X)

    def _histories(self, A: Matrix) -> Array:
        return np.cumsum(collect(A, lambda *_: partial(np.sum, axis=0))[:-1], axis=0)

    def solve_adjoint(self, Y: Array) -> Array:
        weight, diagonal, _ = self._coefficients
        X = Y / diagonal
        return X - _sums_before((weight * X)[::-1])[::-1]

    def matmul(self, X: Array) -> Array:
        _, diagonal, below = self._coefficients
        return diagonal * X + _sums_before(below * X)

    def rmatmul(self, Y: Array) -> Array:
        _, diagonal, below = self._coefficients
        return diagonal * Y + below * _sums_before(Y[::-1])[::-1]


def _less_previous(links: Array, scale: Array, history: Array | float, X: Array) -> Array:
    """Return Y with Y[i] = scale[i] · (X[i] − links[i] · X[i − 1]).

    `history` stands for the row before X[0].
    """
    Y = np.empty_like(X)
    Y[0] = -links[0] * history
    np.multiply(X[:-1], -links[1:], out=Y[1:])
    Y += X
    Y *= scale
    return Y


def _sums_before(X: Array, history: Array | float = 0.0) -> Array:
    """Return for each row of X the sum of all rows before it.

    If X is a block of a larger matrix, `history` is the sum of the rows that precede the block.
    """
    sums = np.empty_like(X)
    sums[0] = history
    sums[1:] = X[:-1]
    if sums.shape[1] < 200 or not sums.flags.c_contiguous:
        return np.cumsum(sums, axis=0, out=sums)
    for i in range(1, len(sums)):  # cumsum would walk down each column, missing the cache
        sums[i] += sums[i - 1]
    return sums


def _less_sum(weight: Array, scale: Array, history: Array | float, X: Array) -> Array:
    """Return Y with Y[i] = scale[i] · (X[i] − weight[i] · the sum of all rows before row i).

    If X is a block of a larger matrix, `history` is the sum of the rows that precede the block.
    """
    Y = _sums_before(X, history)
    Y *= -weight
    Y += X
    Y *= scale
    return Y
