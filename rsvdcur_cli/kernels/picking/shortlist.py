"""Which of very many candidates are worth a search. Each list costs one pass over A."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...journal import progress
from ...matrices.arrays import (
    Array,
    Indices,
    adjoint,
    or_one,
    squares,
)
from ...matrices.gram import gram_columns, gram_of
from ..linalg import first_largest
from .picks import Objective, Picks
from .span import SPENT, Pool, Span, swap_gains

_MOST_AHEAD = 8


class Shortlister:
    """Draws up shortlists of promising candidates for an objective whose overlap is known."""

    def __init__(self, objective: Objective, picks: Picks) -> None:
        assert objective.overlap is not None
        self.A, self.overlap, self.ridge = objective.candidates, objective.overlap, objective.ridge
        self.total, self.full = objective.total, self.A.column_squares + objective.ridge
        self.cost_rules, self.free = picks.cost_rules, picks.free
        #: Columns of AᴴA that a pass has given.
        self._known: dict[int, Array] = {}
        if self.cost_rules.costs is not None:
            self.free = self.free & (self.cost_rules.costs <= self.cost_rules.left_after(0))

    def pool(self, listed: Indices) -> Pool:
        return Pool.of_gram(gram_of(self.A, listed), self.overlap[listed], self.total, self.ridge)

    def forward(self, picks: Picks, passes: float) -> list[int]:
        """Return the picks of forward selection among all candidates, as far as it gets within
        `passes` passes over A.

        A pass serves the best few at once, since one of them is often the next pick too.
        """
        A = self.A
        pool = Pool(
            self._known.__getitem__, partial(gram_of, A), A.column_squares, self.overlap, self.total
        )
        span, free = Span.empty(replace(pool, ridge=self.ridge)), self.free.copy()
        self._fetch(picks.indices)
        span = span.added_all(picks.indices)
        for done in range(len(picks.indices), picks.count):
            progress(done, picks.count)
            gains = np.where(free, span.gains, 0.0)
            if gains[best := first_largest(gains)] <= 1e-3 * SPENT * self.total:
                break
            if best not in self._known:
                if (passes := passes - 1) < 0:
                    break
                ahead = min(A.costs.batch, _MOST_AHEAD, len(gains))
                self._fetch([*span.indices, best, *np.argpartition(gains, -ahead)[-ahead:]])
            span, free[best] = span.added(best), False
        return list(span.indices)

    def _fetch(self, wanted: Sequence[int]) -> None:
        """Hold the `wanted` columns of AᴴA: compute new ones in one pass, and drop all others."""
        for index in self._known.keys() - set(wanted):
            del self._known[index]
        if new := sorted(set(wanted) - self._known.keys()):
            self._known.update(zip(new, gram_columns(self.A, np.array(new)).T.copy(), strict=True))

    def first(self, size: int) -> Indices:
        """Return about `size` candidates: for each column of the target, those closest to it."""
        each = -(-size // self.overlap.shape[1])
        unit = 1 / or_one(self.full)
        return self._best((abs(column) ** 2 * unit for column in self.overlap.T), each)

    def closest(self, size: int) -> Indices:
        """Return about `size` candidates that lie closest to the target as a whole."""
        return self._best([squares(self.overlap, 1) / or_one(self.full)], size)

    def next(self, span: Span, listed: Indices, size: int) -> tuple[Indices, float]:
        """Return about `size` candidates that are the best to add or to swap for a pick, and the
        sum of what the best swap of each pick would gain.
        """
        picked = listed[list(span.indices)]
        self._fetch(picked.tolist())
        products = np.array([self._known[index] for index in picked.tolist()]).T
        products[picked, np.arange(len(picked))] += self.ridge
        turn = np.linalg.inv(adjoint(span.P[:, list(span.indices)]))
        table = np.empty((len(picked) + 1, len(products)), np.float32)
        own = span.P[:, list(span.indices)]
        # Each step inverts `own`, which takes little beside twice as many candidates as picks.
        step = max(2 * len(picked), 2**17 // self.overlap.shape[1])
        for start in range(0, len(products), step):
            some = slice(start, start + step)
            P = turn @ adjoint(products[some])
            lengths = np.maximum(self.full[some] - squares(P, 0), SPENT * self.full[some])
            rest = self.overlap[some] - adjoint(P) @ span.F
            table[:-1, some] = swap_gains(own, P, span.F, lengths, rest) / self.total
            table[-1, some] = squares(rest, 1) / or_one(lengths) / self.total
        table[:, picked] = -np.inf
        promise = table[:-1].max(axis=1, where=self.free, initial=0).sum() * self.total
        if (
            self.cost_rules.costs is not None
        ):  # a gain is then weighed whole, not against the pick's
            table[:-1] += span.losses[:, None] / self.total
        return self._best(table, -(-size // len(table))), float(promise)

    def _best(self, rows: Iterable[Array], each: int) -> Indices:
        """Return the free candidates with the highest scores. `rows` yields arrays that each score
        the candidates, and about `each` candidates are taken from every array.
        """
        costs, free = self.cost_rules.costs, np.flatnonzero(self.free)
        each = -(-each // len(self.cost_rules.powers))
        if len(free) <= each:
            return free
        weights: list[Array | float] = [1.0]
        if costs is not None:
            shares = np.maximum(costs[free] / (costs.max() or 1), 1e-12)
            weights = [shares**-power for power in self.cost_rules.powers]
        leaders = []
        for row in rows:
            scores = row if len(free) == len(row) else row[free]
            leaders += [np.argpartition(scores * weight, -each)[-each:] for weight in weights]
        return free[np.concatenate(leaders)]

    def whole(self, *parts: Sequence[int] | Indices) -> Indices:
        """Return the sorted union of these lists, with the other members of their groups."""
        listed = np.unique(np.concatenate([np.asarray(part, np.intp) for part in parts]))
        groups = self.cost_rules.groups
        return listed if groups is None else np.flatnonzero(np.isin(groups, groups[listed]))
