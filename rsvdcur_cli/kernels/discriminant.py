"""Fisher's linear rule, with the covariance within the classes shrunk toward its diagonal."""

from typing import NamedTuple

import numpy as np

from ..matrices.arrays import Array, adjoint, lengths, or_one, triangular_factor
from .indicators import Indicators


class Scatter(NamedTuple):
    """Labelled rows split into three parts: the overall mean (`center`), each class's mean less
    that (`means`), and each row less its class's mean (`within`).
    """

    center: Array
    means: Array
    within: Array

    @staticmethod
    def of(X: Array, Y: Indicators) -> "Scatter":
        """Return the scatter of the rows of X, which all weigh the same, in the classes Y. A
        constant column gets exact zeros.
        """
        within = X - X[0]
        offset = within.mean(axis=0)
        within -= offset
        means = Y.sums(within) / or_one(Y.counts)[:, None]
        within -= means[Y.codes]
        return Scatter(X[0] + offset, means, within)


def discriminant(
    means: Array, within: Array, counts: Array, penalty: Array, shrinkage: float = 0.0
) -> tuple[Array, Array]:
    """Return M and b of linear discriminant analysis: for a centred row x, x M + b holds the log
    probability of each class, up to a constant.

    `means` holds each class's mean as a row, and withinᴴ within is the within-class scatter matrix.
    This is used instead of least squares on class indicators, which can fail to ever predict a
    class that lies between two others.
    """
    spread = lengths(np.vstack([within, means * counts[:, None] ** 0.5]), 0)
    unit = or_one(np.hypot(spread, lengths(penalty, 0)))
    # A feature may be constant within every class.
    diagonal = np.hypot(shrinkage**0.5 * lengths(within, 0) / unit, 1e-5)
    parts = [(1 - shrinkage) ** 0.5 * within / unit, penalty / unit, np.diag(diagonal)]
    T = triangular_factor(np.vstack(parts))
    whitened = np.linalg.solve(adjoint(T), adjoint(means / unit))
    freedom = max(1.0, counts.sum() - np.count_nonzero(counts))
    M = freedom * np.linalg.solve(T, whitened) / unit[:, None]
    return M, np.log(counts / counts.sum()) - freedom * lengths(whitened, 0) ** 2 / 2


def probabilities(scores: Array) -> Array:
    """Return the softmax of each row of scores."""
    odds = scores.real - scores.real.max(axis=1, keepdims=True)
    np.exp(odds, out=odds)
    odds /= odds.sum(axis=1, keepdims=True)
    return odds
