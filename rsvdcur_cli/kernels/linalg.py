"""Dense factorizations that the other kernels share."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from ..errors import NumericalError
from ..matrices.arrays import Array, adjoint, gram, lengths, or_one, sorted_qr, triangular_factor

# Above the error of a computed vector, and far below any difference that matters to a choice.
TIE = 1e-8
# Eigenvalues of a Gram matrix down to this share of the largest are right to ten digits.
_RESOLVED = 1e-6


class ShortcutFailed(NumericalError):
    """A fast route found, by its own check, that its answer is not good enough."""


def first_largest(scores: Array, tie: float = TIE) -> int:
    """Return the index of the largest score, or the lowest index among scores that tie for it."""
    best = scores.max()
    return int(np.argmax(scores >= best - tie * abs(best)))


def _almost_qr(X: Array) -> tuple[Array, Array | None, Array]:
    """Return (Y, S, T) for the QR factorization X = Q T, where Q is Y S, or Y if S is None.

    A tall, well-conditioned X takes two rounds of Cholesky QR, which is as accurate as
    Householder QR there (Yamamoto et al. 2015) and several times faster.
    """
    if X.shape[1] and len(X) >= max(2000, 4 * X.shape[1]):
        Y, T = X, np.eye(X.shape[1])
        for _ in range(2):
            S = gram(Y)
            scale = np.sqrt(S.diagonal().real)
            if not 1e-140 < scale.min() <= scale.max() < 1e140:
                break
            S = S / scale / scale[:, None]
            extremes = np.linalg.eigvalsh(S)[[0, -1]]
            if extremes[0] < 1e-8 * extremes[1]:
                break
            R = adjoint(np.linalg.cholesky(S))
            S, T = np.linalg.inv(R) / scale[:, None], (R * scale) @ T
            if extremes[0] > 0.1 * extremes[1]:
                return Y, S, T
            Y = Y @ S
    Q, T = np.linalg.qr(X)
    return Q, None, T


def thin_qr(X: Array) -> tuple[Array, Array]:
    """Return Q with orthonormal columns and an upper triangular T such that X = Q T."""
    Y, S, T = _almost_qr(X)
    return Y if S is None else Y @ S, T


def thin_svd(X: Array) -> tuple[Array, Array, Array]:
    """Return (U, s, V) with X = U diag(s) Vᴴ for a tall X, by way of a QR factorization.

    U is stored by columns, which is how selection reads it.
    """
    Y, S, T = _almost_qr(require_finite(X))
    u, s, V = svd(T)
    return ((u if S is None else S @ u).T @ Y.T).T, s, V


def rough_triangle(X: Array) -> Array:
    """Return the T of X = Q T to several digits, from the Gram matrix where that is enough."""
    S = gram(X)
    scale = or_one(np.sqrt(S.diagonal().real))
    with suppress(np.linalg.LinAlgError):
        T = adjoint(np.linalg.cholesky(S / scale / scale[:, None]))
        if T.diagonal().real.min() > _RESOLVED**0.5:
            return T * scale
    return triangular_factor(X)


def orthonormal(X: Array) -> Array:
    """Return an orthonormal basis of the columns of X: the Q of its QR factorization."""
    return thin_qr(X)[0]


def stacked_triangle(*blocks: Array) -> Array:
    """Return the triangular QR factor of the blocks, stacked one above the other."""
    return triangular_factor(np.vstack(blocks))


def complement(Q: Array) -> Array:
    """Return the columns that complete an orthonormal Q to a square unitary matrix."""
    return np.linalg.qr(Q, mode="complete")[0][:, Q.shape[1] :]


def require_finite(X: Array) -> Array:
    """Return X, or raise ShortcutFailed if it holds an infinity or a NaN."""
    if not np.isfinite(X).all():
        raise ShortcutFailed(
            "An intermediate result overflowed: the entries of A, B and G span too wide a range. "
            "Rescale their rows or columns."
        )
    return X


def svd(X: Array, *, full: bool = False, careful: bool = False) -> tuple[Array, Array, Array]:
    """Return (U, s, V) with X = U diag(s) Vᴴ.

    `careful` uses QR iteration, which is more accurate on rows or columns of very unequal size.
    """
    require_finite(X)  # gesdd can hang on an infinity
    try:
        if careful:
            U, s, Vh = scipy.linalg.svd(X, full, check_finite=False, lapack_driver="gesvd")
        else:
            U, s, Vh = np.linalg.svd(X, full)
    except np.linalg.LinAlgError as error:
        if careful:
            raise NumericalError("The SVD did not converge. Try --solver krylov.") from error
        return svd(X, full=full, careful=True)
    return U, s, adjoint(Vh)


def svd_by_normal(normal: Callable[[Array], Array], n: int, rounding: float) -> tuple[Array, Array]:
    """Return the singular values of X above `rounding` times the largest, and their right vectors.
    X has n columns, and is known only through `normal`, which multiplies by XᴴX.

    A Gram matrix gives only its larger eigenvalues accurately. So the work goes in rounds: each
    projects out the directions found so far, and finds the largest of those that remain. The
    invariant is X = (X T) R + (X P) rest, where X T is orthonormal and X P is still unresolved.
    """
    values, V = np.linalg.eigh(normal(np.eye(n)))
    sure, floor = values > _RESOLVED * values[-1], rounding**2 * values[-1]
    s, V, P = np.sqrt(values[sure])[::-1], V[:, sure][:, ::-1], V[:, ~sure]
    T, R, rest = V / s, s[:, None] * adjoint(V), adjoint(P)
    while P.shape[1]:
        for _ in range(2):
            overlap = adjoint(T) @ normal(P)
            P, R = P - T @ overlap, R + overlap @ rest
        values, turn = np.linalg.eigh(adjoint(P) @ normal(P))
        sure = values > max(_RESOLVED * values[-1], floor)
        if not sure.any():
            break
        P, rest, sizes = P @ turn, adjoint(turn) @ rest, np.sqrt(values[sure])
        T, R = np.hstack([T, P[:, sure] / sizes]), np.vstack([R, sizes[:, None] * rest[sure]])
        P, rest = P[:, ~sure], rest[~sure]
    return (s, V) if len(R) == len(s) else svd(R)[1:]


def graded_svd(X: Array) -> tuple[Array, Array, Array]:
    """Return the SVD (U, s, V) of a matrix whose rows and columns differ greatly in size, accurate
    in its small values too.

    Pivoted QR of the sorted rows brings the large entries to the front (Drmač 2017).
    """
    if X.shape[0] < X.shape[1]:
        V, s, U = graded_svd(adjoint(X))
        return U, s, V
    Q, T = sorted_qr(require_finite(X))
    P, S = sorted_qr(adjoint(T))
    order = np.argsort(-abs(S).max(axis=0), kind="stable")
    V, s, U = svd(S[:, order], careful=True)
    return _polished(X, Q[:, order] @ U, s, P @ V)


def _polished(X: Array, U: Array, s: Array, V: Array) -> tuple[Array, Array, Array]:
    """Return the SVD of X improved by one Newton step on its residual, which undoing the whitening
    would otherwise magnify where X is small.

    Each pair of triplets is turned so as to cancel its two entries of Uᴴ(X − U S Vᴴ)V. A pair
    whose values are too close for a tiny turn to do that is left alone.
    """
    outer = (X - U * s @ adjoint(V)) @ V
    inner = adjoint(U) @ outer
    larger = or_one(np.maximum(s, s[:, None]))
    a, b, c = s[:, None] / larger, s / larger, inner / larger
    turns = np.array([c * b + adjoint(c) * a, c * a + adjoint(c) * b]) / (b * b - a * a)
    left, right = np.where(abs(turns).max(axis=0) < 1e-8, turns, 0)
    own = c.diagonal()
    own = np.where(abs(own) < 1e-8, own, 0)
    np.fill_diagonal(left, own - own.real)
    beyond = (outer - U @ inner) / or_one(s)
    beyond = np.where(lengths(beyond, 0) < 1e-8, beyond, 0)
    beyond -= U @ (adjoint(U) @ beyond)
    return U + (U @ left + beyond), np.minimum.accumulate(s + s * own.real), V + V @ right
