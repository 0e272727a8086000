"""What every selection rule works with: the subspace that it reads, and the picks that it fills."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
import scipy

from ...matrices.arrays import EPS, Array, Indices, adjoint, sum_of_squares
from ...matrices.protocol import Matrix
from ...matrices.stacked import Stacked
from ..linalg import first_largest, thin_qr


class Objective(NamedTuple):
    """Columns of `candidates` are wanted whose span captures the columns of a target T."""

    candidates: Matrix
    #: Gives T, which may be long and is seldom needed.
    target: Callable[[], Array]
    #: ‖T‖².
    total: float
    #: candidatesᴴ T, where it is known without a pass.
    overlap: Array | None = None
    #: Or else a multiple of some of its columns, by which very many candidates are sifted.
    hint: Array | None = None
    #: The squared norm of what the target leaves out of the matrix that it stands for.
    beyond: float = 0.0
    #: The weight of the squared coefficients, beside the squared error.
    ridge: float = 0.0
    #: If the candidates only stand for A's: their adjoint, which is at hand. The search is brief.
    sketch: Array | None = None

    @staticmethod
    def at(candidates: Matrix, target: Array, overlap: Array | None = None) -> "Objective":
        return Objective(candidates, lambda: target, sum_of_squares(target), overlap)

    def above(self, penalty: Matrix, weight: float) -> "Objective":
        """With ‖weight · penalty · coefficients‖² added to the error."""

        def target() -> Array:
            return np.pad(self.target(), ((0, penalty.shape[0]), (0, 0)))

        return self._replace(candidates=Stacked(self.candidates, penalty, weight), target=target)

    def penalized(self, squares: Array | None) -> "Objective":
        """As if each candidate had noise of its own, with that sum of squares."""
        if squares is None or not len(some := np.flatnonzero(squares)):
            return self
        entries = np.sqrt(squares[some]), (np.arange(len(some)), some)
        diagonal = scipy.sparse.csr_array(entries, shape=(len(some), len(squares)))
        from ...matrices.sparse import sparse_matrix

        return self.above(sparse_matrix(diagonal), 1.0)


def target_factor(left: Array, right: Array) -> Array:
    """F with F Fᴴ = T Tᴴ for the target T = left @ right, which is all that the choice needs."""
    return left @ adjoint(thin_qr(adjoint(right))[1])


class CostRules(NamedTuple):
    """What each index costs, and the group that it is picked with."""

    costs: Array | None = None
    budget: float = inf
    groups: Indices | None = None

    @property
    def plain(self) -> bool:
        return self.budget == inf and self.groups is None

    @property
    def powers(self) -> tuple[float, ...]:
        """A search goes by gain / cost^power, for each of these."""
        return (0.0,) if self.budget == inf else (0.0, 0.5, 1.0)

    def left_after(self, spent: float) -> float:
        """With room for rounding, so that costs of 0.1 and 0.2 fit a budget of 0.3."""
        return self.budget * (1 + 2 * EPS) - spent

    def most(self) -> float:
        """About how many indices the budget buys, since the cheap ones are mostly taken."""
        if self.costs is None or self.budget == inf or not self.costs.any():
            return inf
        return int(self.budget / np.quantile(self.costs[self.costs > 0], 0.02)) + 1

    def of(self, some: Indices) -> "CostRules":
        costs, groups = (None if it is None else it[some] for it in (self.costs, self.groups))
        return CostRules(costs, self.budget, groups)


@dataclass(frozen=True)
class Subspace:
    """What is known of one axis. The dearer parts are computed only if a rule asks."""

    #: The leading vectors, with one row for each index.
    basis: Array
    #: The same in the paper's scaling, where that differs.
    scaled: Callable[[], Array] | None = None
    #: None where the indices belong to no matrix that is approximated well.
    aim: Callable[[], Objective] | None = None


class Picks:
    """The indices picked so far, in order, and those that may still be."""

    def __init__(
        self,
        size: int,
        count: int,
        keep: Sequence[int] = (),
        exclude: Sequence[int] = (),
        terms: CostRules = CostRules(),  # noqa: B008
    ) -> None:
        self.terms = terms
        self.indices, self.kept = list(keep), len(keep)
        self.free = np.ones(size, bool)
        self.free[[*keep, *exclude]] = False
        self.count = min(count, len(keep) + int(self.free.sum()))

    @property
    def done(self) -> bool:
        return len(self.indices) >= self.count

    def best(self, scores: Array) -> int:
        return first_largest(np.where(self.free, scores, -1.0))

    def add_best(self, scores: Array) -> int:
        self.indices.append(self.best(scores))
        self.free[self.indices[-1]] = False
        return self.indices[-1]

    def swap(self, position: int, index: int) -> None:
        self.free[[self.indices[position], index]] = True, False
        self.indices[position] = index

    def put(self, indices: list[int]) -> None:
        """In place of all that were picked; they begin with those that are kept."""
        self.free[self.indices[self.kept :]], self.free[indices] = True, False
        self.indices = indices

    def among(self, listed: Indices) -> "Picks":
        """The same task with only these indices, which are in order and hold the picks."""
        barred = np.flatnonzero(~self.free[listed]).tolist()
        keep = listed.searchsorted(self.indices).tolist()
        return Picks(len(listed), self.count, keep, barred, self.terms.of(listed))

    def result(self) -> Indices:
        return np.array(self.indices, dtype=np.intp)
