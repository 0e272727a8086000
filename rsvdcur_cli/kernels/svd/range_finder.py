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
# The error of a basis is estimated from so many of the random vectors that came after it.
_PROBES = 16
# The basis grows until its error is so many times below that at the last value wanted, and then
# one round mostly does. If the values fall too slowly for that, the lesser drop serves.
_AMPLE_DROP, _LEAST_DROP = 500, 30
_MOST_ROUNDS = 4
# The largest residual of a triplet: this share of its value, plus the rounding of the largest.
_MISFIT, _ROUNDING = 1e-6, 100 * EPS
# How many blocks of long vectors a basis takes, with its products and their copies.
_COPIES = 6


class RangeFinder:
    """An orthonormal basis of H times random vectors, which is kept and extended between calls."""

    def __init__(self, H: Whitened, rng: np.random.Generator) -> None:
        self.H, self.rng = H, rng
        self._basis = Basis.of(np.zeros((H.shape[0], 0)))
        #: After `triplets`: the sum of the squares of the values that were not returned.
        self.beyond = 0.0

    def rank_for(self, error: float, most: int) -> int:
        """Return how many random vectors leave at most this Frobenius error of H, or `most`.

        Good picks of as many columns and rows leave about the same error.
        """
        most = min(most, self._affordable() - _PROBES)
        while not (within := self._errors() <= error).any() and len(within) <= most:
            self._grow()
        return min(most, int(np.argmax(within))) if within.any() else most

    def triplets(self, count: int) -> SVD:
        """Return the leading triplets, as a route does, or raise ShortcutFailed early on."""
        H = self.H
        self._grow_beyond(count)
        Q = self._basis.Q[:, self._basis.T.diagonal() != 0]
        V, rough, _ = thin_svd(H.rmatmul(Q))
        self.beyond = sum_of_squares(rough[count:, None])
        # A few more vectors keep the last ones from converging slowly.
        V = V[:, : count + count // 8 + 4]
        for _ in range(_MOST_ROUNDS):
            U, s, V = ritz(H, V)
            back = H.rmatmul(U)
            allowed = _MISFIT * s + _ROUNDING * s[0] + H.floor
            if (lengths(back - V * s, 0) <= allowed)[:count].all():
                return U[:, :count], s[:count], V[:, :count]
            V = orthonormal(back)
        raise ShortcutFailed("Subspace iteration did not converge.")

    def _grow_beyond(self, count: int) -> None:
        most = min(3 * count + 2 * _BLOCK, self._affordable())
        while True:
            logs = np.log(self._errors().clip(1e-300))
            last = len(logs) - 1
            drop = logs[min(count, last)] - logs[last] if last > 0 else 0.0
            if drop >= np.log(_AMPLE_DROP) or (last > 0 and logs[last] < np.log(1e-299)):
                return
            hope = drop if len(self._basis) >= most else np.inf
            if last > _BLOCK:  # errors seldom fall faster than they just did
                fall = (logs[last - _BLOCK] - logs[last]) / _BLOCK
                hope = min(hope, drop + fall * (most - max(count, last)))
            if hope < np.log(_AMPLE_DROP) and drop >= np.log(_LEAST_DROP):
                return
            if hope < np.log(_LEAST_DROP):
                raise ShortcutFailed("The values fall too slowly for a range finder.")
            self._grow()

    def _errors(self) -> Array:
        """Estimate ‖H − Q Qᴴ H‖ for the first 0, 1, 2, … columns of Q."""
        outside = np.cumsum(abs(self._basis.T[::-1]) ** 2, axis=0)[::-1]
        sizes = range(len(outside) - _PROBES + 1)
        return np.sqrt([outside[size, size : size + _PROBES].mean() for size in sizes])

    def _affordable(self) -> int:
        each = _COPIES * self.H.dtype.itemsize * sum(self.H.shape)
        return min(len(self._basis) + memory_left() // each - _BLOCK, self.H.most // 2)

    def _grow(self) -> None:
        size = len(self._basis)
        progress(size, None)
        probes = self.rng.standard_normal((self.H.shape[1], max(_BLOCK, size // 4)))
        self._basis = self._basis.extended(require_finite(self.H.matmul(probes)))
