"""Fisher's linear rule, with the covariance within the classes shrunk toward its diagonal."""

from collections.abc import Callable, Sequence

import numpy as np

from ..matrices.arrays import Array, adjoint, lengths, or_one, squares, triangular_factor
from .indicators import Indicators, row_blocks
from .splits import Split

_FOLDS = 5


def discriminant(
    means: Array, within: Array, counts: Array, penalty: Array, shrinkage: float = 0.0
) -> tuple[Array, Array]:
    """x M + b is each class's log probability, but for a constant.

    `means` has a row for each class, and ‖within v‖² is the scatter about them along v. Least
    squares on the classes' indicators would never name a class that lies between two others.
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


def best_shrinkage(
    X: Array,
    Y: Indicators,
    split: Split,
    choices: Sequence[float],
    pick: Callable[[Array, Array, Array, float], list[int]] | None = None,
) -> float:
    """The first choice, unless another predicts rows held out clearly better.

    Y has a column of 0 and 1 for each class. Each fold picks its own columns of X with `pick`,
    from the means, the scatter, the counts and the shrinkage.
    """
    losses = np.zeros((len(choices), len(X)))
    for learnt, held in split.folds(len(X), _FOLDS, Y.codes):
        counts, center = Y[learnt].counts, X[learnt].mean(axis=0)
        means = Y[learnt].sums(X[learnt] - center) / or_one(counts)[:, None]
        within = X[learnt] - center - means[Y.codes[learnt]]
        within = within if pick else triangular_factor(within)
        for loss, shrinkage in zip(losses, choices, strict=True):
            some = pick(means, within, counts, shrinkage) if pick else list(range(X.shape[1]))
            M, b = discriminant(
                means[:, some], within[:, some], counts, within[:0, some], shrinkage
            )
            C, at = (X[held] - center)[:, some], np.flatnonzero(held)
            for rows in row_blocks(len(at), Y.width):
                loss[at[rows]] = squares(Y[at[rows]].dense() - probabilities(C[rows] @ M + b), 1)
    gains = losses[0] - losses
    clear = gains.mean(axis=1) > 2 * gains.std(axis=1) / len(X) ** 0.5
    return choices[int(np.argmax(gains.mean(axis=1) * clear))]
