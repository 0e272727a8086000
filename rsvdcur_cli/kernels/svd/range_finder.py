"""The route for values that fall quickly: a random basis that grows only as far as is needed.

It is the adaptive range finder of Halko, Martinsson and Tropp (2011), followed by subspace
iteration until the triplets pass the same kind of check as those of the other routes.
"""

import numpy as np

from ...journal import progress
from ...matrices.arrays import EPS, Array, lengths, sum_of_squares
from ...resources import memory_left
from ..core import Basis
from ..linalg import ShortcutFailed, orthonormal, require_finite, thin_svd
from .whitened import SVD, Whitened, ritz

_BLOCK = 64
# The error of a basis is estimated from this many of the random vectors that came after it.
_PROBES = 16
# The basis grows until its error is _AMPLE_DROP times below that at the last value wanted, and
# then one round mostly does. If the values fall too slowly for that, _LEAST_DROP serves.
_AMPLE_DROP, _LEAST_DROP = 500, 30
_MOST_ROUNDS = 4
# The largest residual of a triplet: this share of its value, plus the rounding of the largest.
_MISFIT, _ROUNDING = 1e-6, 100 * EPS
# How many blocks of long vectors a basis takes, with its products and their copies.
_COPIES = 6


def rank_for(H: Whitened, error: float, most: int, rng: np.random.Generator) -> tuple[int, Basis]:
    """Return the least number of random vectors, up to `most`, whose products with H span it to
    within the Frobenius error `error`; and the basis that was built to find this out.

    The number predicts the rank that is needed, since as many well-picked columns and rows leave
    about the same error.
    """
    basis = _empty(H)
    most = min(most, _affordable(H, basis) - _PROBES)
    while not (within := _errors(basis) <= error).any() and len(within) <= most:
        basis = _grown(H, basis, rng)
    return min(most, int(np.argmax(within))) if within.any() else most, basis


def by_range_finder(
    H: Whitened, count: int, basis: Basis | None, rng: np.random.Generator
) -> tuple[SVD, Basis, float]:
    """Return the first `count` singular triplets of H by a randomized range finder, the basis that
    it built, and an estimate of the sum of squares of the later singular values.

    An earlier `basis` is extended if given. Raise ShortcutFailed if the values decay too slowly.
    """
    basis = _grown_beyond(H, basis or _empty(H), count, rng)
    V, rough, _ = thin_svd(H.rmatmul(basis.Q[:, basis.T.diagonal() != 0]))
    # A few more vectors keep the last ones from converging slowly.
    V = V[:, : count + count // 8 + 4]
    for _ in range(_MOST_ROUNDS):
        U, s, V = ritz(H, V)
        back = H.rmatmul(U)
        allowed = _MISFIT * s + _ROUNDING * s[0] + H.floor
        if (lengths(back - V * s, 0) <= allowed)[:count].all():
            triplets = U[:, :count], s[:count], V[:, :count]
            return triplets, basis, sum_of_squares(rough[count:, None])
        V = orthonormal(back)
    raise ShortcutFailed("Subspace iteration did not converge.")


def _grown_beyond(H: Whitened, basis: Basis, count: int, rng: np.random.Generator) -> Basis:
    """Return a basis whose error is far enough below that of its first `count` vectors."""
    most = min(3 * count + 2 * _BLOCK, _affordable(H, basis))
    while True:
        errors = _errors(basis)
        logs, last = np.log(errors.clip(1e-300)), len(errors) - 1
        drop = logs[min(count, last)] - logs[last] if last > 0 else 0.0
        if drop >= np.log(_AMPLE_DROP) or (last > 0 and not errors[last]):
            return basis
        hope = drop if len(basis) >= most else np.inf
        if last > _BLOCK:  # errors seldom fall faster than they just did
            fall = (logs[last - _BLOCK] - logs[last]) / _BLOCK
            hope = min(hope, drop + fall * (most - max(count, last)))
        if hope < np.log(_AMPLE_DROP) and drop >= np.log(_LEAST_DROP):
            return basis
        if hope < np.log(_LEAST_DROP):
            raise ShortcutFailed("The values fall too slowly for a range finder.")
        basis = _grown(H, basis, rng)


def _errors(basis: Basis) -> Array:
    """Estimate ‖H − Q Qᴴ H‖ for the first 0, 1, 2, … columns of Q."""
    outside = np.cumsum(abs(basis.T[::-1]) ** 2, axis=0)[::-1]
    sizes = range(len(outside) - _PROBES + 1)
    return np.sqrt([outside[size, size : size + _PROBES].mean() for size in sizes])


def _empty(H: Whitened) -> Basis:
    return Basis.of(np.zeros((H.shape[0], 0)))


def _affordable(H: Whitened, basis: Basis) -> int:
    """Return the size up to which the basis may grow."""
    each = _COPIES * H.dtype.itemsize * sum(H.shape)
    return min(len(basis) + memory_left() // each - _BLOCK, H.most // 2)


def _grown(H: Whitened, basis: Basis, rng: np.random.Generator) -> Basis:
    """Return the basis extended by H times another block of random vectors."""
    progress(len(basis), None)
    # A later call may extend this basis with a generator of the same seed, so the size takes part.
    own = np.random.default_rng([len(basis), int(rng.integers(2**32))])
    probes = own.standard_normal((H.shape[1], max(_BLOCK, len(basis) // 4)))
    return basis.extended(require_finite(H.matmul(probes)))
