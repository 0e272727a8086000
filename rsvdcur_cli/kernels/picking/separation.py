"""Picks that keep every pair of classes apart: the search for classes with few rows.

Least squares goes on rewarding classes that are far apart already, and with few rows it soon
fits them exactly. This adds, one at a time, the column that most lowers Bhattacharyya's bound
on the error, Σ √(pₐ p_b) exp(−D²ₐ_b / 8), where D is the Mahalanobis distance of two means.
"""

import numpy as np

from ...matrices.arrays import Array, squares
from ..linalg import first_largest
from .picks import Picks
from .span import SPENT

# Pairs with less than this share of the hardest pair's term are passed over.
_EASY = 1e-3
_BLOCK = 2**18


def separating(
    picks: Picks, means: Array, within: Array, counts: Array, shrinkage: float
) -> list[int]:
    """Return the columns that best keep all pairs of classes apart. `picks` is not changed.

    The other arguments are as in `discriminant`, but for all columns.
    """
    present = counts > 0
    means, counts = means[present], counts[present]
    freedom = max(1.0, counts.sum() - len(counts))
    # A feature may be constant within every class.
    full = (squares(within, 0) + 1e-10 * counts @ means**2) / freedom
    a, b = np.triu_indices(len(counts), 1)
    logs, left, P = np.log(counts[a] * counts[b]) / 2, full, np.zeros((0, len(full)))
    picked, free = list(picks.indices), picks.free.copy()
    for step in range(picks.count):
        usable = left > SPENT * full
        apart = means / np.sqrt(np.where(usable, left, np.inf))
        if step == len(picked):
            if not (free & usable).any():
                break
            bounds = _bounds(apart / 8**0.5, a, b, logs)
            picked.append(first_largest(np.where(free & usable, 1 / (bounds + 1e-300), -1.0)))
        j = picked[step]
        free[j] = False
        if usable[j]:
            p = ((1 - shrinkage) / freedom * (within[:, j] @ within) - P[:, j] @ P) / left[j] ** 0.5
            logs = logs - (apart[a, j] - apart[b, j]) ** 2 / 8
            means, left, P = means - np.outer(apart[:, j], p), left - p**2, np.vstack([P, p])
    return picked


def _bounds(apart: Array, a: Array, b: Array, logs: Array) -> Array:
    """Return for each column the bound on the classification error if that column were added, up to
    a common factor. Pairs of classes that are far apart already are left out.
    """
    weights = np.exp(logs - logs.max()) if len(logs) else logs
    hard, bounds = np.flatnonzero(weights > _EASY), np.zeros(apart.shape[1])
    for some in np.array_split(hard, 1 + len(hard) * apart.shape[1] // _BLOCK):
        bounds += weights[some] @ np.exp(-((apart[a[some]] - apart[b[some]]) ** 2))
    return bounds
