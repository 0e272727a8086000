"""A noise model with unequal variances and a stationary autoregression: its inverse is banded."""

from functools import cached_property, partial

import numpy as np
import scipy

from ..matrices.arrays import Array, by_parts, to_dense
from ..matrices.parallel import in_threads, stretches
from ..matrices.protocol import Matrix
from .models import StationaryNoise


def filters(reflections: Array) -> tuple[list[Array], Array]:
    """Return the prediction-error filter of an autoregression of each order from 0 upward.

    Also return the standard deviation of each filter's output, for a series of unit variance. This
    is Levinson's recursion on the partial autocorrelations `reflections`.
    """
    by_order = [np.ones(1)]
    for reflection in reflections:
        padded = np.append(by_order[-1], 0.0)
        by_order.append(padded - reflection * padded[::-1])
    return by_order, np.sqrt(np.cumprod([1.0, *(1 - reflections**2)]))


class Autoregressive(StationaryNoise):
    """The lower Cholesky factor of the covariance D C D of autoregressive noise.

    D is diag(deviations), and the correlation matrix C has the partial autocorrelations
    `reflections`. The series runs over the `active` rows; each other row is independent noise.
    """

    def __init__(self, deviations: Array, reflections: Array, active: Array | None = None) -> None:
        super().__init__(len(deviations), 0.0, float(np.sqrt(np.mean(deviations**2))))
        self.row_lengths, self.order, self._unit = deviations, len(reflections), deviations[:, None]
        self.cost = (40.0 + 40.0 * self.order) * self.size
        self._active = np.ones(self.size, bool) if active is None else active
        self._series = np.flatnonzero(self._active)
        # Row i holds the filter for a value with i predecessors. The last row serves for all later
        # values.
        self._table = np.zeros((self.order + 1, self.order + 1))
        for i, (taps, deviation) in enumerate(zip(*filters(reflections), strict=True)):
            self._table[i, : i + 1] = taps / deviation

    @cached_property
    def _taps(self) -> Array:
        """The coefficients of the whitening filter, which are the band of the inverse Cholesky
        factor.

        Entry (i, k) multiplies the value k steps before step i of the series.
        """
        taps = self._table[np.minimum(np.arange(len(self._series)), self.order)]
        return (
            taps
            / np.array(
                [np.roll(self.row_lengths[self._series], k) for k in range(self.order + 1)]
            ).T
        )

    def _whitened(self, start: int, history: Array | float, X: Array) -> Array:
        return self._task(start, start + len(X), history)(X)

    def _task(self, start: int, stop: int, history: Array | float) -> partial[Array]:
        taps = self._taps[slice(*self._series.searchsorted([start, stop]))]
        return partial(_whitened, taps, self._active[start:stop], self._unit[start:stop], history)

    def _histories(self, A: Matrix) -> Array:
        ends = self._series.searchsorted([start for start, _ in A.edges[1:]])
        before = self._series[(ends[:, None] - np.arange(self.order, 0, -1)).clip(0)]
        return to_dense(A.rows(before.ravel())).reshape(*before.shape, -1)

    def solve_adjoint(self, Y: Array) -> Array:
        X, series, taps = Y / self._unit, Y[self._series], self._taps
        filtered = series * taps[:, :1]
        for k in range(1, self.order + 1):
            filtered[:-k] += series[k:] * taps[k:, k, None]
        X[self._series] = filtered
        return X

    def _recur(self, X: Array, trans: str) -> Array:
        """Return L X if `trans` is "N" and Lᵀ X if it is "T", by a banded solve with L⁻¹."""
        band = np.array([np.roll(self._taps[:, k], -k) for k in range(self.order + 1)], order="F")
        solved = X * self._unit
        if X.size:
            solved[self._series] = scipy.linalg.lapack.dtbtrs(band, X[self._series], "L", trans)[0]
        solved[abs(solved) < 1e-290] = 0  # as in AR1
        return solved

    def matmul(self, X: Array) -> Array:
        return by_parts(partial(self._recur, trans="N"), self.dtype, X)

    def rmatmul(self, Y: Array) -> Array:
        return by_parts(partial(self._recur, trans="T"), self.dtype, Y)


def _whitened(taps: Array, active: Array, unit: Array, history: Array | float, X: Array) -> Array:
    """Return the block of rows X with its autoregressive correlation removed.

    Each `active` row becomes a weighted sum of itself and the active rows just before it, with the
    weights in its row of `taps`. `history` holds the active rows that precede the block. Any other
    row is only divided by its standard deviation, which is in `unit`.
    """
    if not active.all():
        Y = X / unit
        Y[active] = _whitened(taps, active[active], unit[active], history, X[active])
        return Y
    Y, order = np.empty_like(X, np.result_type(X, taps)), taps.shape[1] - 1

    def fill(rows: slice, columns: slice) -> None:
        np.multiply(X[rows, columns], taps[rows, :1], out=Y[rows, columns])
        for k in range(1, order + 1):
            if (start := max(rows.start, k)) < rows.stop:
                earlier = X[start - k : rows.stop - k, columns]
                Y[start : rows.stop, columns] += earlier * taps[start : rows.stop, k, None]

    # In pieces that stay in the cache, cut across the order in which the entries lie.
    m, n = X.shape
    if X.strides[0] < X.strides[1]:
        list(in_threads(partial(fill, slice(0, m)), stretches(n, 4 * m)))
    else:
        list(in_threads(partial(fill, columns=slice(0, n)), stretches(m, 4 * n)))
    if isinstance(history, np.ndarray):
        for k in range(1, order + 1):
            Y[:k] += history[-k:][: len(Y)] * taps[:k, k, None]
    return Y
