"""The middle matrix that links chosen columns C and rows R."""

from typing import NamedTuple

import numpy as np

from ..matrices.arrays import EPS, Array, adjoint, lengths, or_one, sum_of_squares
from .core import Basis
from .linalg import svd, thin_qr

# Up to this condition number of C and of R, no part of M is lost in rounding.
_SAFE_CONDITION = 1e5
# A QR factorization copies its input several times, so long rows are reduced in pieces.
_COLUMNS_AT_ONCE = 2**13


class Pseudoinverse(NamedTuple):
    """The pseudoinverse of C = Q T in factors: C⁺ = X diag(1/s) (Q u)ᴴ, with s[0] = 1."""

    Q: Array
    T: Array
    u: Array
    s: Array
    X: Array


def pseudoinverse(C: Array) -> Pseudoinverse:
    """Return the pseudoinverse of C in factors, by QR.

    Columns count as dependent only if they still are so when scaled to unit length.
    """
    return inverse_of(*thin_qr(C))


def inverse_of(Q: Array, T: Array) -> Pseudoinverse:
    """Return the pseudoinverse of C = Q T, as `pseudoinverse` does."""
    cutoff = 4 * max(len(Q) ** 0.5, T.shape[1]) * EPS
    scale = lengths(T, 0)
    regular = T.shape[0] == T.shape[1] and scale.min(initial=1) > 1e-100 * scale.max(initial=0)
    u, s, v = svd(T / scale if regular else T)
    if regular and (s > cutoff).all():
        v = v / scale[:, None]
    elif regular:
        u, s, v = svd(T)
    top = s.max(initial=0)
    kept = s > cutoff * top / 4 if not (regular and (s > cutoff * top).all()) else slice(None)
    return Pseudoinverse(Q, T, u[:, kept], s[kept] / top, v[:, kept] / top)


def solve(inverse: Pseudoinverse, projected: Array) -> Array:
    """Return C⁺ A, given the pseudoinverse of C = Q T and `projected` = Qᴴ A."""
    return inverse.X @ (adjoint(inverse.u) @ projected / inverse.s[:, None])


def shrunk(C: Array, Y: Array, penalty: Array) -> Array:
    """Return the M that minimizes ‖Y − C M‖² + ‖penalty M‖², by QR."""
    inverse = pseudoinverse(np.vstack([C, penalty]))
    return solve(inverse, adjoint(inverse.Q[: len(C)]) @ Y)


def errors_by_prefix(T: Array, F: Array, wanted: Array, ridge: float) -> Array:
    """Return ‖F − T[:, :k] M‖² for each k from 1 up, where M is the ridge fit of those k columns of
    T to `wanted`.
    """
    both = np.zeros((len(F) + len(wanted), 0), F.dtype)
    step = max(_COLUMNS_AT_ONCE, 4 * len(both))
    for at in range(0, F.shape[1], step):
        both = np.hstack([both, np.vstack([F[:, at : at + step], wanted[:, at : at + step]])])
        if both.shape[1] > len(both):  # only their inner products matter
            both = adjoint(thin_qr(adjoint(both))[1])
    rest, wanted = np.split(both.astype(np.result_type(both, T)), [len(T)])
    stacked = np.vstack([T, ridge**0.5 * np.eye(T.shape[1])]) if ridge else T
    Q, used, errors = np.zeros((len(stacked), min(stacked.shape)), T.dtype, "F"), 0, []
    for column in (stacked / or_one(lengths(stacked, 0))).T:
        for _ in range(2):
            column = column - Q[:, :used] @ (column.conj() @ Q[:, :used]).conj()
        if (length := np.linalg.norm(column)) > 30 * EPS and used < Q.shape[1]:
            Q[:, used] = column / length
            rest -= np.outer(Q[: len(T), used], Q[: len(T), used].conj() @ wanted)
            used += 1
        errors.append(sum_of_squares(rest))
    return np.array(errors)


def link(left: Basis, core: Array, right: Basis) -> tuple[Array, float]:
    """Return the middle matrix M = C⁺ A R⁺ and the error that rounding adds to C M R, given the
    bases of C and Rᴴ and their core.

    When C and R are both ill conditioned, the largest entries of M cost C M R more in rounding than
    they contribute. They are left out if that makes the product more accurate.
    """
    inverses = [_inverse_if_safe(basis.T) for basis in (left, right)]
    if inverses[0] is not None and inverses[1] is not None:
        M = inverses[0] @ core @ adjoint(inverses[1])
        return M, float(np.linalg.norm((left.T @ M) @ adjoint(right.T) - core))
    C, R = inverse_of(left.Q, left.T), inverse_of(right.Q, right.T)
    strength = np.outer(C.s, R.s)
    inner = adjoint(C.u) @ core @ R.u / strength
    best: tuple[Array, float] | None = None
    for cutoff in (0.0, EPS, 30 * EPS) if strength.min(initial=1) < 30 * EPS else (0.0,):
        M = C.X @ (inner * (strength > cutoff)) @ adjoint(R.X)
        loss = float(np.linalg.norm((C.T @ M) @ adjoint(R.T) - core))
        if best is None or loss < best[1] / 2:
            best = M, loss
    assert best
    return best


def _inverse_if_safe(T: Array) -> Array | None:
    """Return the inverse of the triangle T, or None if T is ill conditioned even when its columns
    are scaled to length 1.
    """
    scale = lengths(T, 0)
    if not T.diagonal().all() or scale.min(initial=1) < 1e-100 * scale.max(initial=0):
        return None
    inverse = np.linalg.inv(T / scale)
    return inverse / scale[:, None] if np.linalg.norm(inverse) < _SAFE_CONDITION else None


def interpolating(core: Array, C: Array, R: Array, rank: int | None) -> tuple[Array, float]:
    """Return the middle matrix M = core⁺ and the error that rounding adds to C M R. `core` is the
    submatrix where C and R meet, and is cut to `rank` if that is given.

    The smallest values of a nearly singular core cost C M R more in rounding than they add. They
    are left out as far as that brings the product closer to the one that a solve gives.
    """
    inverse = _inverse(core, rank)
    M, plain = solve(inverse, adjoint(inverse.Q)), _cut(core, len(inverse.s))
    if plain.s.min(initial=1) > 1e-5 and len(plain.s) == len(inverse.s):
        return M, 0.0
    T, S = thin_qr(C)[1], adjoint(thin_qr(adjoint(R))[1])
    exact = T @ solve(inverse, adjoint(inverse.Q) @ S)
    counts = sorted({np.count_nonzero(plain.s > share) for share in np.geomspace(1e-12, 1e-7, 11)})
    tries = [M, *((plain.X / plain.s)[:, :k] @ adjoint(plain.Q[:, :k]) for k in counts)]
    losses = [float(np.linalg.norm((T @ middle) @ S - exact)) for middle in tries]
    best = int(np.argmin([losses[0] / 2, *losses[1:]]))
    return tries[best], losses[best]


def interpolation_coefficients(core: Array, R: Array, rank: int | None) -> Array:
    """Return core⁺ R, where `core` is first cut to `rank` if that is given."""
    inverse = _inverse(core, rank)
    return solve(inverse, adjoint(inverse.Q) @ R)


def _inverse(core: Array, rank: int | None) -> Pseudoinverse:
    inverse = pseudoinverse(core)
    return _cut(core, rank) if rank is not None and rank < len(inverse.s) else inverse


def _cut(core: Array, rank: int) -> Pseudoinverse:
    """Return the pseudoinverse of the best approximation of `core` that has at most this rank."""
    U, s, V = svd(core)
    kept = slice(min(rank, int((s > EPS * s.max(initial=0)).sum())))
    top = s.max(initial=0) or 1.0
    return Pseudoinverse(U[:, kept], core, np.eye(kept.stop), s[kept] / top, V[:, kept] / top)
