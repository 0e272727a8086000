"""The span of some candidates, and what is left of a target outside it, from inner products alone.

With candidates X (m×n), a target T (m×t) and picks S, what is `missing` is the least value of
‖T − X_S M‖² + ridge ‖M‖². Inner products resolve it down to about 1e-11 of ‖T‖².
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from ...matrices.arrays import (
    Array,
    Indices,
    adjoint,
    adjoint_product,
    gram,
    or_one,
    squares,
    sum_of_squares,
)

#: Below this share of its own square, what is left of a column or of the target is rounding.
SPENT = 1e-11
#: `reach` is downdated, and loses twice as many digits as `missing` falls by. So it is computed
#: afresh when `missing` has fallen to this share.
STALE = 1e-3


@dataclass(frozen=True, eq=False)
class Pool:
    """The inner products of the candidates X and the target T: all that a search needs."""

    #: Column j of XᴴX.
    products: Callable[[int], Array]
    #: The part of XᴴX that belongs to some candidates.
    block: Callable[[Indices], Array]
    #: The diagonal of XᴴX.
    squares: Array
    #: XᴴT.
    overlap: Array
    #: ‖T‖².
    total: float
    ridge: float = 0.0

    @staticmethod
    def of_gram(S: Array, overlap: Array, total: float, ridge: float) -> "Pool":
        def block(some: Indices) -> Array:
            return S[np.ix_(some, some)]

        return Pool(lambda j: S[j].conj(), block, S.diagonal().real, overlap, total, ridge)

    @staticmethod
    def of_columns(X: Array, overlap: Array, total: float, ridge: float) -> "Pool":
        @lru_cache(max(16, 2**21 // X.shape[1]))
        def products(j: int) -> Array:
            return adjoint_product(X, X[:, [j]])[:, 0]

        return Pool(products, lambda some: gram(X[:, some]), squares(X, 0), overlap, total, ridge)

    def among(self, listed: Indices) -> "Pool":
        """Return the pool of only the listed candidates."""
        return Pool.of_gram(self.block(listed), self.overlap[listed], self.total, self.ridge)

    def gains(self, lengths: Array, reach: Array) -> Array:
        """Return how much each candidate would lower the squared error if it were added, given the
        `lengths` and `reach` of a `Span`.
        """
        usable = lengths > SPENT * (self.squares + self.ridge)
        return np.where(usable, reach.clip(0) / np.where(usable, lengths, 1), 0.0)


class _Room:
    """Storage with spare rows for a span's arrays P and F, so that adding a pick appends a row to
    each without copying.

    No row is ever overwritten, so earlier spans that share the storage stay valid.
    """

    def __init__(self, P: Array, F: Array, dtype: np.dtype) -> None:
        self.used = len(P)
        rows = self.used + self.used // 2 + 2
        self.P, self.F = np.empty((rows, P.shape[1]), dtype), np.empty((rows, F.shape[1]), dtype)
        self.P[: self.used], self.F[: self.used] = P, F

    def follows(self, P: Array) -> bool:
        """Whether a row can be appended to P in place: P is exactly the filled part of this
        storage, and a spare row is left.
        """
        return P.base is self.P and len(P) == self.used < len(self.P)

    def append(self, p: Array, f: Array) -> tuple[Array, Array]:
        """Append the row p to P and the row f to F, and return the filled parts of both arrays."""
        self.P[self.used], self.F[self.used] = p, f
        self.used += 1
        return self.P[: self.used], self.F[: self.used]


@dataclass(frozen=True, eq=False)
class Span:
    """The span of the picked candidates, and how much of the target lies outside it.

    Q, an orthonormal basis of the picks, is never formed.
    """

    pool: Pool
    #: The picks, but for any that lay in the span already.
    indices: tuple[int, ...]
    #: QᴴX and QᴴT.
    P: Array
    F: Array
    #: For each candidate: its squared length outside the span, and that of its overlap there.
    lengths: Array
    reach: Array
    #: The squared error: what the span leaves of the target.
    missing: float
    #: What was missing when `reach` was last computed afresh.
    checked: float
    room: _Room | None = None

    @staticmethod
    def empty(pool: Pool) -> "Span":
        n, t = pool.overlap.shape
        P, F, reach = np.zeros((0, n)), np.zeros((0, t)), squares(pool.overlap, 1)
        return Span(pool, (), P, F, pool.squares + pool.ridge, reach, pool.total, pool.total)

    @property
    def gains(self) -> Array:
        """Return how much each candidate would lower the squared error if it were added."""
        return self.pool.gains(self.lengths, self.reach)

    @property
    def losses(self) -> Array:
        """Return how much the squared error would grow if each pick alone were dropped."""
        inverse = np.linalg.inv(self.P[:, list(self.indices)])
        return squares(inverse @ self.F, 1) / squares(inverse, 1)

    def joint_gains(self, members: Indices, blocks: Array) -> Array:
        """Return how much each of some groups of one size would lower the squared error if it were
        added. Each group has a row in `members`, and its Gram matrix in `blocks`.
        """
        P = np.moveaxis(self.P[:, members], 0, -1).conj()
        rest = blocks + self.pool.ridge * np.eye(members.shape[1]) - P @ P.conj().swapaxes(1, 2)
        unit = or_one(np.sqrt(self.pool.squares[members] + self.pool.ridge))[:, :, None]
        values, vectors = np.linalg.eigh(rest / unit / unit.swapaxes(1, 2))
        seen = vectors.conj().swapaxes(1, 2) @ ((self.pool.overlap[members] - P @ self.F) / unit)
        usable = values > SPENT
        return (usable * (abs(seen) ** 2).sum(axis=2) / np.where(usable, values, 1)).sum(axis=1)

    def added(self, j: int) -> "Span":
        """Return the span with candidate j added, or this same span if j lies in it already."""
        if (span := self._grown(j)) is self:
            return self
        span = replace(span, reach=self._reach_after(span.P[-1], span.F[-1], -1))
        return span.refreshed() if 0 < span.missing < STALE * span.checked else span

    def added_all(self, indices: Iterable[int]) -> "Span":
        """Return the span with all these candidates added, which is quicker than adding each."""
        span = reduce(Span._grown, indices, self)
        return self if span is self else span.refreshed()

    def _grown(self, j: int) -> "Span":
        """Return the span with candidate j added, but with its `reach` left out of date."""
        pool, own = self.pool, self.P[:, j].conj()
        if not self.lengths[j] > SPENT * (pool.squares[j] + pool.ridge):
            return self
        length = np.sqrt(self.lengths[j])
        p = (pool.products(j).conj() - own @ self.P) / length
        p[j] = length
        f = (pool.overlap[j] - own @ self.F) / length
        room = self.room
        if room is None or not room.follows(self.P):
            room = _Room(self.P, self.F, np.result_type(p, f))
        P, F = room.append(p, f)
        lengths, missing = self.lengths - abs(p) ** 2, self.missing - sum_of_squares(f)
        indices = (*self.indices, j)
        return Span(pool, indices, P, F, lengths, self.reach, missing, self.checked, room)

    def dropped(self, j: int) -> "Span":
        """Return the span without pick j."""
        if j not in self.indices:
            return self
        # The direction that only this pick gives is orthogonal to all the others.
        picked, unit = np.array(self.indices), np.sqrt(self.pool.squares[j] + self.pool.ridge)
        v = np.linalg.solve(adjoint(self.P[:, picked]), unit * (picked == j))
        v /= np.linalg.norm(v)
        p, f = v.conj() @ self.P, v.conj() @ self.F
        lengths, missing = self.lengths + abs(p) ** 2, self.missing + sum_of_squares(f)
        v[-1] += v[-1] / abs(v[-1]) if v[-1] else 1  # a reflection that makes it the last of Q
        w = 2 * v[:-1] / np.vdot(v, v).real
        P, F = (X[:-1] - np.outer(w, v.conj() @ X) for X in (self.P, self.F))
        indices, reach = tuple(i for i in self.indices if i != j), self._reach_after(p, f, +1)
        return Span(self.pool, indices, P, F, lengths, reach, missing, self.checked)

    def refreshed(self) -> "Span":
        """Return the span with `reach` computed afresh, free of the rounding of its updates."""
        reach = squares(self.pool.overlap - adjoint(self.P) @ self.F, 1)
        return replace(self, reach=reach, checked=self.missing)

    def _reach_after(self, p: Array, f: Array, sign: int) -> Array:
        along = self.pool.overlap @ f.conj() - ((self.F.conj() @ f) @ self.P).conj()
        return shifted_reach(self.reach, p, along, sum_of_squares(f), sign)


def shifted_reach(reach: Array, p: Array, along: Array, held: float, sign: int) -> Array:
    """Return `reach` updated for a span that loses (`sign` = +1) or gains (−1) a unit direction q.

    `reach` is, for each candidate in X, the squared norm of its inner products with the part of the
    target T outside the span. With f = qᴴT: p is qᴴX, `held` is ‖f‖², and `along` is those inner
    products times fᴴ.
    """
    return reach + 2 * sign * (p * along).real + abs(p) ** 2 * held


def swap_gains(picked: Array, P: Array, F: Array, lengths: Array, overlap: Array) -> Array:
    """Return a K×n array of how much the squared error falls if a pick (row) is replaced by a
    candidate (column).

    P and F are as in `Span`, and `picked` is the P of the picks themselves. `lengths` and
    `overlap` are those of the candidates outside the span.
    """
    own = np.linalg.inv(picked / np.sqrt(squares(picked, 0)))
    own /= np.sqrt(squares(own, 1))[:, None]
    p, f = own @ P, own @ F
    held, share = squares(f, 1)[:, None], abs(p) ** 2
    gains = 2 * (p * (f.conj() @ overlap.T)).real
    gains += squares(overlap, 1) - held * lengths
    share += lengths
    gains /= or_one(share)
    return gains
