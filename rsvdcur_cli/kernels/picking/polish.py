"""Swaps judged on the residuals themselves, for errors too small for inner products to resolve."""

from collections.abc import Sequence

import numpy as np

from ...matrices.arrays import EPS, Array, adjoint, lengths, or_one, squares, triangular_factor
from ..linalg import first_largest, svd
from .span import swap_gains

_MOST_FLOPS = 2e10


def polished(X: Array, T: Array, starts: Sequence[list[int]], kept: int, free: Array) -> list[int]:
    """Return columns of X that capture T, found by swaps from the best of the `starts`.

    The first `kept` picks stay, and only `free` columns come in.
    """
    X, T = _compressed(X / or_one(lengths(X, 0)), T / np.linalg.norm(T))
    picked = min(starts, key=lambda start: _missing(X, T, start))
    if len(picked) >= len(X) or len(picked) == kept:
        return picked
    missing = _missing(X, T, picked)
    step = 8.0 * X.size * (T.shape[1] + len(picked))
    for _ in range(min(3 * len(picked), int(_MOST_FLOPS / step))):
        Q, R = np.linalg.qr(X[:, picked])
        if abs(R.diagonal()).min() < 10 * EPS:
            break
        rest = _outside(Q, X)
        left = np.maximum(squares(rest, 0), (30 * EPS) ** 2)
        gains = swap_gains(R, adjoint(Q) @ X, adjoint(Q) @ T, left, adjoint(rest) @ _outside(Q, T))
        gains[:kept], gains[:, ~free], gains[:, picked] = 0, 0, 0
        position, index = divmod(first_largest(gains.ravel()), X.shape[1])
        trial = [*picked[:position], index, *picked[position + 1 :]]
        if not (gains[position, index] > 0 and (after := _missing(X, T, trial)) < 0.999 * missing):
            break
        picked, missing = trial, after
    return picked


def _compressed(X: Array, T: Array) -> tuple[Array, Array]:
    """Return X and T with fewer rows, in an orthonormal basis of their joint numerical range."""
    both = np.hstack([X, T])
    _, s, V = svd(triangular_factor(both) if len(both) > both.shape[1] else both)
    both = adjoint(V * s)[s > EPS * s[0]]
    return both[:, : X.shape[1]], both[:, X.shape[1] :]


def _outside(Q: Array, X: Array) -> Array:
    for _ in range(2):
        X = X - Q @ (adjoint(Q) @ X)
    return X


def _missing(X: Array, T: Array, picked: list[int]) -> float:
    """Return the squared norm of T outside the span of the picked columns of X."""
    U, s, _ = svd(X[:, picked])
    return float(squares(_outside(U[:, s > 4 * EPS * s[0]], T), 0).sum())
