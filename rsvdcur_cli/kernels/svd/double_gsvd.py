"""The restricted SVD by two generalized SVDs: Algorithm 2.1 of Gidisu and Hochstenbach."""

from typing import NamedTuple

import numpy as np

from ...errors import DataError
from ...matrices.arrays import Array, adjoint, or_one
from ...matrices.protocol import Matrix
from ...weights.protocol import Weight
from ..linalg import complement, require_finite, svd
from .triplets import Triplets, regular


class GSVD(NamedTuple):
    """A generalized SVD: P = U diag(c) Yᴴ and Q = V diag(s) Yᴴ, with c/s increasing.

    V has min(q, n) orthonormal columns; any further entries of s are zero.
    """

    U: Array
    V: Array
    Y: Array
    c: Array
    s: Array


def cs_decomposition(top: Array, bottom: Array) -> GSVD:
    """Return the CS decomposition, a GSVD with a unitary Y, of two blocks that have orthonormal
    columns when stacked. `top` must be tall.

    After Van Loan (1985): each sine or cosine is read from the block in which it is the smaller
    one, since a QR factorization diagonalizes only the columns that are longer than 1/√2.
    """
    U, c, Y = (part[..., ::-1] for part in svd(top))
    V, R = np.linalg.qr(bottom @ Y)
    k = min(int(np.count_nonzero(c <= 0.5**0.5)), len(R))
    u, small, y = svd(R[k:, k:], full=True)
    V = np.hstack([V[:, :k] * np.sign(R.diagonal()[:k]), V[:, k:] @ u])
    s = np.concatenate([abs(R.diagonal()[:k]), small, np.zeros(len(c) - len(R))])
    q, T = np.linalg.qr(c[k:, None] * y)
    U = np.hstack([U[:, :k], U[:, k:] @ q * np.sign(T.diagonal())])
    c = np.concatenate([c[:k], abs(T.diagonal())])
    return GSVD(U, V, np.hstack([Y[:, :k], Y[:, k:] @ y]), c, s)


def gsvd(P: Array, Q: Array) -> GSVD:
    """Return the generalized SVD of a tall P and any Q, which stacked have full column rank.

    Each is scaled to unit norm for the computation, so that neither is lost in the other's
    rounding.
    """
    a, b = or_one(np.array([np.linalg.norm(P), np.linalg.norm(require_finite(Q))]))
    stacked, R = np.linalg.qr(np.vstack([P / a, Q / b]))
    U, V, Y, c, s = cs_decomposition(stacked[: len(P)], stacked[len(P) :])
    scale = np.hypot(a * c, b * s)
    return GSVD(U, V, adjoint(R) @ Y * scale, a * c / scale, b * s / scale)


def double_gsvd(A: Matrix, left: Weight, right: Weight) -> Triplets:
    """Return all restricted singular triplets with nonzero values, by two generalized SVDs.

    B and G must have full rank. A wide A is transposed, as in the paper.
    """
    for name, side, weight in (("B", "row", left), ("G", "column", right)):
        if weight.deficient:
            raise DataError(
                f"--solver double-gsvd needs a {name} of full {side} rank {weight.size}, but its "
                f"rank is {weight.rank}. --solver direct takes any triplet."
            )
    m, n = A.shape
    if m < n:
        return double_gsvd(A.H, right, left).H
    first = gsvd(A.dense(), adjoint(right.matrix.dense()))
    U1 = np.hstack([first.U, complement(first.U)])
    second = gsvd(left.matrix.rmatmul(U1), np.eye(n, m) * (first.c / first.s)[:, None])
    beta, sigma = second.c[:n], second.s[:n]
    Z = U1 @ second.Y[:, :n] * beta
    W = (first.Y * first.s) @ second.V
    triplets = regular(require_finite(sigma / beta), Z, W, second.U[:, :n], first.V @ second.V)
    return triplets[np.argsort(-triplets.s, kind="stable")[: np.count_nonzero(triplets.s)]]
