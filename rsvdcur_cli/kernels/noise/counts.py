"""The scales that make Poisson noise white: biwhitening, after Landa, Zhang and Kluger (2022)."""

import numpy as np

from ...journal import progress
from ...matrices.arrays import Array, or_one
from ...matrices.protocol import Matrix

_MOST_ROUNDS = 60


def poisson_deviations(A: Matrix) -> tuple[Array, Array]:
    """Return the deviations b of the rows and g of the columns that whiten Poisson noise in A.

    Sinkhorn's iteration finds them such that A / (b² g²ᵀ) has row and column means of 1.

    An empty row or column takes no part. A very sparse A may have no such scales; the iteration
    then stops when it stalls, as going on would only drive some of them apart.
    """
    rows = A.matmul(np.ones((A.shape[1], 1)))
    columns, error = A.rmatmul(np.ones((A.shape[0], 1))), np.inf
    m, n = np.count_nonzero(rows), np.count_nonzero(columns)
    for done in range(_MOST_ROUNDS):
        progress(done, None)
        columns = A.rmatmul(1 / or_one(rows)) / m
        before, rows = rows, A.matmul(1 / or_one(columns)) / n
        last, error = error, float(abs(or_one(rows) / or_one(before) - 1).max())
        if error < 1e-4 or 0.97 * last < error < 1:
            break
    balance = (np.median(columns[columns > 0]) / np.median(rows[rows > 0])) ** 0.5
    return _roots(rows[:, 0] * balance), _roots(columns[:, 0] / balance)


def _roots(scales: Array) -> Array:
    return np.sqrt(np.where(scales > 0, scales, np.median(scales[scales > 0])))
