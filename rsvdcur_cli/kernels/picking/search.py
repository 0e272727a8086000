"""The search of a pool: add the best item at a time, then drop one and refill while that helps.

An item is one candidate, or a whole group of them. If there are few, all subsets are tried.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from ...journal import progress
from ...matrices.arrays import Array, Indices
from ...resources import require_memory
from ..linalg import first_largest
from .exhaustive import FEW, best_subset
from .picks import CostRules, Picks
from .span import SPENT, Pool, Span
from .swaps import swept, to_beat

_MOST_SWEEPS, _TRADES = 6, 5
# With more picks than this a round of swaps is dear, and most of the gain is in the first rounds.
# So they end with one that takes less than this share off what is missing.
_MANY_PICKS, _WORTH_A_ROUND = 128, 0.01


class Subset(NamedTuple):
    """Some picked items, and the span of their candidates."""

    items: tuple[int, ...]
    span: Span


class Search:
    """A search of a pool for the items (candidates, or groups of them) that best capture its
    target. It takes at most `count`: those of `keep`, and others from the `free` candidates.
    """

    def __init__(
        self, pool: Pool, cost_rules: CostRules, count: int, keep: Sequence[int], free: Array
    ) -> None:
        self.pool, self.cost_rules, self.count = pool, cost_rules, count
        groups = np.arange(len(free)) if cost_rules.groups is None else cost_rules.groups
        _, self.item_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        self._order, self._ends = np.argsort(self.item_of, kind="stable"), np.cumsum(sizes)
        self._sizes = sizes
        self.free = np.bincount(self.item_of, free) == sizes
        self.costs = np.zeros(len(sizes))
        if cost_rules.costs is not None:
            np.maximum.at(self.costs, self.item_of, cost_rules.costs)
        self.start = self._holding(keep)

    @staticmethod
    def among(pool: Pool, picks: Picks, listed: Indices) -> "Search":
        """Return the search that completes `picks` from a pool of the `listed` candidates.

        The list must be sorted.
        """
        keep = listed.searchsorted(picks.indices).tolist()
        return Search(pool, picks.cost_rules.of(listed), picks.count, keep, picks.free[listed])

    def run(self, guess: Sequence[int] = (), sweeps: int = _MOST_SWEEPS) -> Subset:
        """Return the best subset found by forward selection and up to `sweeps` rounds of swaps.

        It starts from the kept candidates, or from a `guess` that includes them.
        """
        if self.cost_rules.plain and self.count > _MANY_PICKS:  # a sweep holds up to four spans
            row = sum(self.pool.overlap.shape) * self.pool.overlap.itemsize
            require_memory(4.0 * self.count * row, "--method greedy", "lower -k")
        start = self._holding(guess) if len(guess) else self.start
        tries = (self._filled(start, power) for power in self.cost_rules.powers)
        distinct = {frozenset(subset.items): subset for subset in tries if subset}
        starts = sorted(distinct.values(), key=_missing)
        if sweeps > 1 and self._sizes[self.free].sum() <= FEW:
            return self._best_of_all(starts[0])
        # The other starts seldom win once there are many picks, and then they take long.
        few = len(starts[0].items) <= 12 and sweeps > 1
        return min(
            (self._improved(begun, sweeps) for begun in starts[: 3 if few else 1]), key=_missing
        )

    def _best_of_all(self, incumbent: Subset) -> Subset:
        """Return the best subset found by exhaustive search, or `incumbent`, the best one so far,
        if that is not clearly worse.
        """
        kept, free = self.start.items, np.flatnonzero(self.free)
        if not len(free):
            return incumbent
        items, left = (
            [np.array(self.members(item)) for item in free.tolist()],
            self._left(self.start),
        )
        best = best_subset(self.start.span, items, self.costs[free], left, self.count - len(kept))
        subset = reduce(self._with, free[best].tolist(), self.start)
        better = subset.span.missing < incumbent.span.missing - 100 * SPENT * self.pool.total
        return (
            self._filled(subset, 0.0) or subset if better and self._left(subset) >= 0 else incumbent
        )

    def _left(self, subset: Subset) -> float:
        """Return what is left of the budget after paying for this subset."""
        return self.cost_rules.left_after(fsum(self.costs[list(subset.items)]))

    def in_order(self, subset: Subset) -> list[int]:
        """Return the subset's candidates with the most useful first, so that the first few of them
        are a fair choice too.
        """
        if not subset.items:
            return []
        listed = np.sort(self._candidates(subset.items))
        kept = listed.searchsorted(self._candidates(self.start.items)).tolist()
        free = np.ones(len(listed), bool)
        search = Search(self.pool.among(listed), self.cost_rules.of(listed), self.count, kept, free)
        return listed[search._ranked()].tolist()

    def _ranked(self) -> list[int]:
        """Return all candidates of the pool, in the order in which forward selection takes them."""
        ordered, left = self.start, np.ones(len(self.free), bool)
        left[list(ordered.items)] = False
        while left.any():
            scores = self._scores(self._gains(ordered.span), self.cost_rules.powers[-1])
            item = first_largest(np.where(left, scores, -1.0))
            ordered, left[item] = self._with(ordered, item), False
        return self._candidates(ordered.items)

    def _candidates(self, items: Sequence[int]) -> list[int]:
        return [j for item in items for j in self.members(item)]

    def members(self, item: int) -> list[int]:
        """Return the candidates that make up this item."""
        return self._order[self._ends[item] - self._sizes[item] : self._ends[item]].tolist()

    def _holding(self, candidates: Sequence[int]) -> Subset:
        """Return the subset of the items that these candidates belong to."""
        items = tuple(dict.fromkeys(self.item_of[list(candidates)].tolist()))
        return Subset(items, Span.empty(self.pool).added_all(self._candidates(items)))

    def _with(self, subset: Subset, item: int) -> Subset:
        return Subset((*subset.items, item), reduce(Span.added, self.members(item), subset.span))

    def _without(self, subset: Subset, item: int) -> Subset:
        items = tuple(other for other in subset.items if other != item)
        return Subset(items, reduce(Span.dropped, self.members(item), subset.span))

    @cached_property
    def _blocks(self) -> list[tuple[Indices, Indices, Array]]:
        """Return a tuple for each size of group above 1: the groups of that size, their members,
        and the Gram matrix of each group's members.
        """
        by_size = []
        for size in np.unique(self._sizes[self._sizes > 1]):
            items = np.flatnonzero(self._sizes == size)
            members = np.array([self.members(item) for item in items.tolist()])
            by_size.append((items, members, np.array([self.pool.block(row) for row in members])))
        return by_size

    def _gains(self, span: Span) -> Array:
        if self.cost_rules.groups is None:
            return span.gains
        gains = span.gains[self._order[self._ends - 1]]
        for items, members, blocks in self._blocks:
            gains[items] = span.joint_gains(members, blocks)
        return gains

    def _scores(self, gains: Array, power: float) -> Array:
        if not power:
            return gains
        return gains / np.maximum(self.costs / (self.costs.max() or 1), 1e-12) ** power

    def _filled(
        self, subset: Subset, power: float, barred: Sequence[int] = (), beat: float = inf
    ) -> Subset | None:
        """Return the subset filled up by adding, each time, the item with most gain / cost^power.

        Return None unless the squared error ends below `beat`. The first item added is not one of
        the `barred`.
        """
        while len(subset.items) < self.count and subset.span.missing > SPENT * self.pool.total:
            open_ = self.free & (self.costs <= self._left(subset))
            open_[[*subset.items, *barred]] = False
            gains = self._gains(subset.span)
            open_ &= gains > 1e-3 * SPENT * self.pool.total
            if not open_.any():
                break
            item = first_largest(np.where(open_, self._scores(gains, power), -1.0))
            if len(subset.items) + 1 == self.count and subset.span.missing - gains[item] >= beat:
                return None
            subset, barred = self._with(subset, item), ()
        return subset if subset.span.missing < beat else None

    def _improved(self, subset: Subset, sweeps: int) -> Subset:
        """Return the subset after up to `sweeps` rounds of swaps."""
        for _ in range(sweeps):
            if subset.span.missing <= 100 * SPENT * self.pool.total:
                break
            before = subset = Subset(subset.items, subset.span.refreshed())
            subset = self._swapped(subset) if self.cost_rules.plain else self._each_refilled(subset)
            if subset is before and self.cost_rules.budget < inf:
                subset = self._traded(subset)
            if subset is before or has_settled(
                len(subset.items), _missing(before), _missing(subset)
            ):
                break
        return subset

    def _swapped(self, subset: Subset) -> Subset:
        """Return the subset after one sweep of swaps, where there is no budget and no groups."""
        kept, settled = self.start.items, len(self.start.span.indices)
        span = swept(subset.span, settled, self.free)
        if span is subset.span and len(subset.items) - len(kept) == len(span.indices) - settled:
            return subset
        # Picks that lay in the span of the others are left out, which makes room for more.
        swapped = Subset((*kept, *span.indices[settled:]), span)
        return self._filled(swapped, 0.0) or swapped

    def _each_refilled(self, subset: Subset) -> Subset:
        """Return the subset after one sweep that drops each item in turn and fills the room it
        leaves, if that does better. This is the sweep under a budget or with groups.
        """
        items = subset.items[len(self.start.items) :]
        for done, item in enumerate(items):
            progress(done, len(items))
            subset = self._refilled(self._without(subset, item), [item], subset)
        return subset

    def _refilled(self, rest: Subset, barred: Sequence[int], best: Subset) -> Subset:
        for power in self.cost_rules.powers[::2]:
            beat = to_beat(best.span.missing, self.pool)
            best = self._filled(rest, power, barred, beat) or best
        return best

    def _traded(self, subset: Subset) -> Subset:
        """Return the subset after trying to add an item that the budget has no room for, in place
        of as many others as that takes. It is unchanged if no such trade helps.
        """
        if len(self.start.items) >= self.count:
            return subset
        gains = self._gains(subset.span) * (self.free & (self.costs <= self._left(self.start)))
        gains[list(subset.items)] = 0
        orders = (np.argsort(-self._scores(gains, power), kind="stable") for power in (0.0, 1.0))
        best = subset
        for item in dict.fromkeys(
            int(top) for order in orders for top in order[:_TRADES] if gains[top]
        ):
            trial = self._with(subset, item)
            while self._left(trial) < 0 or len(trial.items) > self.count:
                losses = np.bincount(
                    self.item_of[list(trial.span.indices)], trial.span.losses, len(gains)
                )
                others = [other for other in trial.items[len(self.start.items) :] if other != item]
                scores = self._scores(losses, float(self._left(trial) < 0))
                trial = self._without(trial, others[int(np.argmin(scores[others]))])
            best = self._refilled(trial, (), best)
        return best


def has_settled(count: int, before: float, after: float) -> bool:
    """Whether swapping should stop: the picks are many, and the last round lowered the squared
    error only slightly, from `before` to `after`.
    """
    return count > _MANY_PICKS and after > (1 - _WORTH_A_ROUND) * before


def _missing(subset: Subset) -> float:
    return subset.span.missing
