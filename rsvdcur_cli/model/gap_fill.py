"""Filling the gaps of a new row with their expected values, given its other entries."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..matrices.arrays import Array, Indices, adjoint, gram, or_one, triangular_factor


@dataclass(frozen=True, eq=False)
class GapFill:
    """Fills a row's missing picks by regression on its other picks, using their mean and
    covariance. Multiplying the covariance by a constant does not change the fill.
    """

    mean: Array
    covariance: Array

    @staticmethod
    def fitted(C: Array, lacking: Array | None = None) -> "GapFill":
        """Return a `GapFill` made from the mean and covariance of the picked columns C.

        Cells of C that were imputed have no noise, so they understate the variance. `lacking` makes
        up for that: it holds an amount to add to each column's sum of squares.
        """
        mean = C.mean(axis=0)
        scatter = gram(C - mean) + (0 if lacking is None else np.diag(lacking))
        return GapFill(mean, scatter / max(len(C) - 1, 1))

    @cached_property
    def correlation(self) -> Array:
        """The picks' correlations, with just enough on the diagonal to be invertible."""
        unit = or_one(np.sqrt(self.covariance.diagonal().real))
        return self.covariance / unit / unit[:, None] + 1e-9 * np.eye(len(unit))

    def slopes(self, lost: Array) -> Array:
        """Return the coefficients of the regression of the picks in the mask `lost` on the other
        picks, all standardized.
        """
        S = self.correlation
        return np.linalg.solve(S[np.ix_(~lost, ~lost)], S[np.ix_(~lost, lost)])

    def __call__(self, block: Array) -> Array:
        if not (gaps := np.isnan(block)).any():
            return block
        block, unit = block.copy(), or_one(np.sqrt(self.covariance.diagonal().real))
        for rows, lost in gap_patterns(gaps):
            known = ((block[rows] - self.mean) / unit)[:, ~lost]
            block[np.ix_(rows, lost)] = self.mean[lost] + known @ self.slopes(lost) * unit[lost]
        return block


@dataclass(frozen=True, eq=False)
class ComponentFill:
    """Fills gaps in whole rows by probabilistic PCA (Tipping and Bishop 1999), which takes a row
    for a random combination of the components plus white noise.
    """

    #: Orthonormal rows that span the components.
    directions: Array
    #: For each direction, the variance of the noise over that of the rows along it.
    damping: Array

    @staticmethod
    def fitted(scores: Array, decoder: Array, error: float) -> "ComponentFill":
        """Return the fill for training rows that were approximated as scores @ decoder, with a
        residual whose Frobenius norm is `error`.
        """
        sizes = or_one(abs(scores).max(axis=0))
        loadings = triangular_factor(scores / sizes) @ (sizes[:, None] * decoder)
        _, values, directions = np.linalg.svd(loadings, full_matrices=False)
        real = values > 1e-13 * values[0]
        damping = (error / values[real]) ** 2 / decoder.shape[1]
        return ComponentFill(directions[real], damping + 1e-13)

    def __call__(self, block: Array) -> Array:
        if not (gaps := np.isnan(block)).any():
            return block
        Q = self.directions
        block = np.where(gaps, 0, block).astype(np.result_type(block, Q), copy=False)
        for rows, lost in gap_patterns(gaps):
            # The rows of Q are orthonormal, so the Gram matrix of its known columns is I minus that
            # of the few lost ones.
            overlap = np.diag(1 + self.damping) - Q[:, lost] @ adjoint(Q[:, lost])
            weights = adjoint(np.linalg.solve(overlap, Q @ adjoint(block[rows])))
            block[np.ix_(rows, lost)] = weights @ Q[:, lost]
        return block


def gap_patterns(gaps: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield each set of rows that have gaps in the same columns, and the mask of those columns."""
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        alike.setdefault(gaps[row].tobytes(), []).append(row)
    return ((np.array(rows), gaps[rows[0]]) for rows in alike.values())
