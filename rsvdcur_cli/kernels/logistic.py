"""Multinomial logistic regression on a few columns, by Newton's method."""

import numpy as np

from ..matrices.arrays import Array, Indices, gram, lengths, sum_of_squares
from .discriminant import probabilities

# The intercepts are all but free. This keeps that of a class without rows finite.
_INTERCEPT_PENALTY = 1e-3
# A gain in log likelihood below this changes no probability that matters.
_CONVERGED = 1e-2
_MOST_STEPS = 50
_USUAL_STEPS = 8


def logistic_flops(rows: int, columns: int, classes: int) -> float:
    """Return about how many operations `logistic` takes."""
    unknowns = (columns + 1.0) * classes
    return _USUAL_STEPS * unknowns**2 * (rows + unknowns)


def _log_loss(scores: Array, codes: Indices) -> Array:
    """Return for each row minus the log of the probability that its scores give its class."""
    scores = scores - scores.max(axis=1, keepdims=True)
    return np.log(np.exp(scores).sum(axis=1)) - scores[np.arange(len(codes)), codes]


def logistic(C: Array, codes: Indices, width: int) -> tuple[Array, Array]:
    """Return M and b such that the softmax of C M + b gives the probabilities of `width` classes.

    The coefficients of the standardized columns have a standard normal prior.
    """
    center = C.mean(axis=0)
    unit = np.where(np.ptp(C, axis=0) > 0, lengths(C - center, 0) / len(C) ** 0.5, np.inf)
    design = np.column_stack([np.ones(len(C)), (C - center) / unit])
    W = newton_fit(design, codes, np.zeros((design.shape[1], width)), _CONVERGED)
    M = W[1:] / unit[:, None]
    return M, W[0] - center @ M


def newton_fit(Z: Array, codes: Indices, start: Array, tolerance: float) -> Array:
    """Return the coefficients of a penalized logistic regression on Z, by Newton's method from
    `start`. Z is a column of ones followed by standardized columns.

    The last step is the first that promises to gain less than `tolerance` in log likelihood.
    """
    W, width = start, start.shape[1]
    penalty = np.append(_INTERCEPT_PENALTY, np.ones(len(W) - 1))[:, None]
    truth = codes[:, None] == np.arange(width)

    def objective(W: Array) -> float:
        return float(_log_loss(Z @ W, codes).sum() + sum_of_squares(penalty**0.5 * W) / 2)

    loss = objective(W)
    for _ in range(_MOST_STEPS):
        chances = probabilities(Z @ W)
        gradient = Z.T @ (chances - truth) + penalty * W
        hessian = _hessian(Z, chances) + np.diag(np.tile(penalty[:, 0], width))
        step = np.linalg.solve(hessian, gradient.T.ravel()).reshape(width, -1).T
        if np.vdot(step, gradient) < tolerance:
            return W - step
        while (lower := objective(W - step)) > loss:
            step = step / 2
        W, loss = W - step, lower
    return W


def _hessian(Z: Array, chances: Array) -> Array:
    """Return the Hessian of the log loss, with a block of unknowns for each class."""
    size = Z.shape[1]
    weighted = (chances[:, :, None] * Z[:, None, :]).reshape(len(Z), -1)
    hessian, own = -gram(weighted), weighted.T @ Z
    for start in range(0, len(own), size):
        block = slice(start, start + size)
        hessian[block, block] += own[block]
    return hessian
