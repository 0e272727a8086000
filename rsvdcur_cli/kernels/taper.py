"""Rebuilding from few rows: a ridge fit on a covariance whose weak entries are weakened further.

Each covariance is multiplied by 1 − share + share · exp(−(1 − |ρ|²) / width), where ρ is the
correlation of its two columns. Weak correlations are mostly chance, so this is the localization
of data assimilation with 1 − |ρ|² for the distance. The product stays positive semidefinite.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ..matrices import statistics
from ..matrices.arrays import Array, Indices, adjoint, or_one, squares
from ..matrices.protocol import Matrix
from .splits import Split

_FOLDS, _MOST_COLUMNS, _MOST_ROWS = 5, 400, 8000
_SHARES, _WIDTHS, _RIDGES = (0.03, 0.1, 0.3, 0.6, 1.0), (0.1, 0.4, 1.6), (0.0, 0.1, 0.3, 1.0)


class Taper(NamedTuple):
    """The settings of a ridge fit on a tapered covariance, and the column moments of the matrix X
    that it rebuilds. A picked column is rebuilt exactly.
    """

    ridge: float
    share: float = 0.0
    width: float = 1.0
    #: Of each column: √m times its mean, and its sum of squares about that mean.
    offsets: Array = np.zeros(0)
    spread: Array = np.zeros(0)

    def coefficients(self, T: Array, F: Array, picks: Indices) -> Array:
        """Return M in X ≈ C M, given the picked columns C = Q T and F = Qᴴ X."""
        M = np.linalg.solve(*self._system(T, F, picks))
        M[:, picks] = np.eye(len(picks))
        return M

    def errors_by_prefix(self, T: Array, F: Array, picks: Indices) -> Array:
        """Return for each k from 1 up the squared error ‖F − T[:, :k] M‖² of the fit M on the first
        k picks, summed over the other columns.

        The picked columns of the matrix X are Q T, and F = Qᴴ X.
        """
        R, G = self._system(T, F, picks)
        rest, errors = F.astype(np.result_type(F, G)), []
        for k, column in enumerate(np.linalg.solve(R.T, T.T)):
            rest -= np.outer(column, G[k])
            errors.append(np.delete(squares(rest, 0), picks[: k + 1]).sum())
        return np.array(errors)

    def _system(self, T: Array, F: Array, picks: Indices) -> tuple[Array, Array]:
        """Return an upper triangular R and a right-hand side G such that the solution of R M = G is
        the fit's coefficient matrix M.

        The leading k×k part of R and the first k rows of G give the fit on the first k picks.
        """
        if not self.share:
            Q, R = np.linalg.qr(np.vstack([T, self.ridge**0.5 * np.eye(len(picks))]))
            return R, adjoint(Q[: len(T)]) @ F
        S = self.tapered(adjoint(T) @ F, picks)
        L = np.linalg.cholesky(self.normal(S, picks))
        return adjoint(L), np.linalg.solve(L, S)

    def tapered(self, S: Array, picks: Indices) -> Array:
        """Return S, the inner products of the picks with all columns, with the covariances of
        weakly correlated columns shrunk.
        """
        centred = S - np.outer(self.offsets[picks].conj(), self.offsets)
        unit = or_one(np.sqrt(self.spread))
        distance = 1 - np.minimum(abs(centred / unit[picks, None] / unit), 1) ** 2
        return S + self.share * np.expm1(-distance / self.width) * centred

    def normal(self, tapered: Array, picks: Indices) -> Array:
        """Return the matrix of the normal equations: the picks' tapered products plus the ridge."""
        own = tapered[:, picks]
        return own + np.diag(self.ridge + 1e-13 * len(picks) * or_one(own.diagonal().real))


def best_taper(X: Matrix, picks: Indices, ridge: float, split: Split) -> Taper | None:
    """Return the taper that best rebuilds held-out rows of X from their picked columns, by
    cross-validation. Return None if plain least squares is to be used.
    """
    (m, n), plain = X.shape, Taper(ridge) if ridge else None
    if not 2 * _FOLDS <= m <= _MOST_ROWS or len(picks) == n:
        return plain
    mean, spread = statistics.column_moments(X)
    if (m * abs(mean[picks]) ** 2 > 1e8 * spread[picks]).any():  # the covariances would cancel
        return plain
    by_size = np.argsort(spread, kind="stable")[::-1]
    some = np.union1d(picks, by_size[:: 1 + n // _MOST_COLUMNS])
    block, folds = X.part(None, some).dense(), list(split.folds(m, _FOLDS))
    if not folds:
        return plain
    settings = product(_SHARES, _WIDTHS, _RIDGES if ridge else [0.0])
    tapers = [Taper(ridge), *(Taper(part * ridge, share, width) for share, width, part in settings)]
    errors = np.zeros(len(tapers))
    for learnt, held in folds:
        errors += list(_errors(block, learnt, held, some.searchsorted(picks), tapers))
    best = int(np.argmin(errors))
    if not errors[best] < 0.998 * errors[0] - 1e-11 * squares(block, 0).sum():
        return plain
    return tapers[best]._replace(offsets=m**0.5 * mean, spread=spread)


def _errors(
    X: Array, learnt: Array, held: Array, picks: Indices, tapers: list[Taper]
) -> Iterator[float]:
    """Yield each taper's squared error on the `held` rows, when it is fitted to the `learnt` rows.

    If X is centred, both sets of rows are centred anew by the mean of the learnt ones.
    """
    train, test = X[learnt], X[held]
    mean = train.mean(axis=0)
    spread = squares(train - mean, 0)
    if (len(X) * abs(X.mean(axis=0)) ** 2 <= 1e-12 * spread.max()).all():
        train, test, mean = train - mean, test - mean, 0 * mean
    S, (Q, T) = adjoint(train[:, picks]) @ train, np.linalg.qr(test[:, picks])
    F, others = adjoint(Q) @ test, np.delete(np.arange(X.shape[1]), picks)
    outside = squares(test - Q @ F, 0)[others].sum()
    for taper in tapers:
        taper = taper._replace(offsets=len(train) ** 0.5 * mean, spread=spread)
        tapered = taper.tapered(S, picks)
        M = np.linalg.solve(taper.normal(tapered, picks), tapered)
        yield outside + squares(F - T @ M, 0)[others].sum()
