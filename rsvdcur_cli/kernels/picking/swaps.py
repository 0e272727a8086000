"""A sweep of swaps: each pick in turn gives way to the best candidate, if that one does better.

The picks are taken a block at a time. Swaps within a block change only the directions that the
block adds to the span of the other picks. So a few matrix products prepare a block, trying a pick
then reads only the block's rows, and only a swap that is made reads the whole overlap.
"""

import numpy as np

from ...journal import progress
from ...matrices.arrays import Array, adjoint, sum_of_squares
from ..linalg import first_largest
from .span import SPENT, STALE, Pool, Span, shifted_reach

# A swap must take this share off what is missing, or a sweep would chase what no one can see.
_WORTH_A_SWAP = 1e-4
# This many picks make the products efficient, and their rows still fit in a processor's cache.
_BLOCK = 48
# Each block solves a system of all picks, so blocks grow where there would be more of them.
_MOST_BLOCKS = 12


def to_beat(missing: float, pool: Pool) -> float:
    """Return the squared error that a change of picks must get below to be worth making, if the
    error is now `missing`.
    """
    return (1 - _WORTH_A_SWAP) * missing - SPENT * pool.total


def swept(span: Span, kept: int, free: Array) -> Span:
    """Return the span after trying to swap each pick but the first `kept` for a better candidate.
    If no swap was made, the same object is returned.

    Only `free` candidates come in, and they go to the end of the picks.
    """
    picks = span.indices[kept:]
    size = max(_BLOCK, -(-len(picks) // _MOST_BLOCKS))
    for start in range(0, len(picks), size):
        progress(start, len(picks))
        block = _Block(span, list(picks[start : start + size]), free)
        swaps = [block.try_swap(position) for position in range(len(block.picks))]
        span = block.as_span() if any(swaps) else span
    return span


class _Block:
    """A working copy of a few picks of a span, in which they can be swapped cheaply while the other
    picks stay fixed.

    P and F hold the coordinates of the candidates and of the target along the directions that these
    few picks add to the fixed ones.
    """

    def __init__(self, span: Span, picks: list[int], free: Array) -> None:
        self.span, self.pool, self.picks = span, span.pool, picks
        self.indices, self.open = list(span.indices), free.copy()
        self.open[self.indices] = False
        self.lengths, self.reach, self.missing = span.lengths, span.reach, span.missing
        self.checked = span.checked
        positions = [self.indices.index(pick) for pick in picks]
        #: The block's directions, in the span's basis.
        self.basis = np.linalg.qr(self._own_directions(span.P, self.indices, positions))[0]
        self.P, self.F = adjoint(self.basis) @ span.P, adjoint(self.basis) @ span.F
        self.first_P, self.first_F = self.P.copy(), self.F.copy()
        #: For each row of F, what `_along` gives.
        self.along = self._along(self.F)
        self.own = self._own_directions(self.P, picks, list(range(len(picks))))

    def _own_directions(self, P: Array, picks: list[int], positions: list[int]) -> Array:
        """Return for the pick at each of these positions the direction that it alone adds to the
        span: the unit vector that is orthogonal to all other picks.
        """
        unit_picks = P[:, picks] / np.sqrt(self.pool.squares[picks] + self.pool.ridge)
        directions = np.linalg.solve(adjoint(unit_picks), np.eye(len(picks))[:, positions])
        return directions / np.linalg.norm(directions, axis=0)

    def _along(self, f: Array) -> Array:
        """Return each candidate's inner product with T fᴴ, where T is the part of the target
        outside the span of the picks that are not in this block.

        If f has several rows, the result has a row for each.
        """
        inside = self._without_block(f @ adjoint(self.span.F)) @ self.span.P
        return f.conj() @ self.pool.overlap.T - inside.conj()

    def _without_block(self, rows: Array) -> Array:
        """Project the directions that only this block of picks adds out of some vectors.

        Each of the `rows` is a vector's coordinates in the orthonormal basis of all picks.
        """
        return rows - (rows @ self.basis) @ adjoint(self.basis)

    def _inside(self, f: Array) -> Array:
        """Return each candidate's inner product with T fᴴ, where T is the part of the target along
        the directions that only this block's picks add to the span.
        """
        return ((self.F.conj() @ f) @ self.P).conj()

    def try_swap(self, position: int) -> bool:
        """Replace the pick at this position by the best candidate if that lowers the error enough.
        Return whether it was replaced.
        """
        pool, own = self.pool, self.own[:, position]
        p, f, along = own.conj() @ self.P, own.conj() @ self.F, own @ self.along
        held = sum_of_squares(f)
        lengths = self.lengths + abs(p) ** 2
        reach = shifted_reach(self.reach, p, along - self._inside(f), held, +1)
        gains = np.where(self.open, pool.gains(lengths, reach), 0.0)
        best, beat = first_largest(gains), to_beat(self.missing, pool)
        if not gains[best] > 0 or self.missing + held - gains[best] >= beat:
            return False
        new_p, new_f = self._direction(best, own, np.sqrt(lengths[best]))
        new_held = sum_of_squares(new_f)
        if self.missing + held - new_held >= beat:  # the gain was rounding in `reach`
            return False
        new_along = self._along(new_f)
        outside = new_along - self._inside(new_f) + p.conj() * np.vdot(new_f, f)
        self.reach = shifted_reach(reach, new_p, outside, new_held, -1)
        self.lengths, self.missing = lengths - abs(new_p) ** 2, self.missing + held - new_held
        # The new direction takes the coordinates of the one that is given up.
        self.P += np.outer(own, new_p - p)
        self.F += np.outer(own, new_f - f)
        self.along += np.outer(own.conj(), new_along - along)
        self._replace(position, best)
        return True

    def _direction(self, j: int, given_up: Array, length: float) -> tuple[Array, Array]:
        """Return the inner products of a new unit direction q with all candidates and with the
        target.

        q is what candidate j adds to the span once the direction `given_up` has been removed from
        it. `length` is the distance of candidate j from that reduced span.
        """
        staying = self._without_block(self.span.P[:, j].conj())
        within = self.P[:, j].conj()
        within = within - (within @ given_up) * given_up.conj()
        p = (self.pool.products(j).conj() - staying @ self.span.P - within @ self.P) / length
        p[j] = length
        return p, (self.pool.overlap[j] - staying @ self.span.F - within @ self.F) / length

    def _replace(self, position: int, j: int) -> None:
        leaving, self.picks[position] = self.picks[position], j
        self.indices.remove(leaving)
        self.indices.append(j)
        self.open[[leaving, j]] = True, False
        self.own = self._own_directions(self.P, self.picks, list(range(len(self.picks))))
        if 0 < self.missing < STALE * self.checked:
            self.reach, self.checked = self.as_span().refreshed().reach, self.missing

    def as_span(self) -> Span:
        """Return the span of all picks, with the swaps that were made in this block."""
        P, F = self.basis @ (self.P - self.first_P), self.basis @ (self.F - self.first_F)
        P += self.span.P
        F += self.span.F
        indices = tuple(self.indices)
        return Span(self.pool, indices, P, F, self.lengths, self.reach, self.missing, self.checked)
