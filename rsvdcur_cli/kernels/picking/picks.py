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
    """What a search aims at: columns of `candidates` whose span captures those of a target T."""

    candidates: Matrix
    #: Gives T, which may be long and is seldom needed.
    target: Callable[[], Array]
    #: ‖T‖².
    total: float
    #: candidatesᴴ T, where it is known without a pass.
    overlap: Array | None = None
    #: A multiple of some columns of the overlap, by which very many candidates are sifted.
    hint: Array | None = None
    #: The squared norm of what the target leaves out of the matrix that it stands for.
    beyond: float = 0.0
    #: The weight of the squared coefficients, beside the squared error.
    ridge: float = 0.0
    #: The adjoint of the candidates, if they are only a sketch of A. The search is then brief.
    sketch: Array | None = None

    @staticmethod
    def at(candidates: Matrix, target: Array, overlap: Array | None = None) -> "Objective":
        """Return the objective of capturing a target that is at hand as an array."""
        return Objective(candidates, lambda: target, sum_of_squares(target), overlap)

    def above(self, penalty: Matrix, weight: float) -> "Objective":
        """Return this objective with the term ‖weight · penalty · M‖² added to the error, where M
        holds the coefficients of the fit.

        The rows of weight · penalty are appended to the candidates, and rows of zeros to the
        target.
        """

        def target() -> Array:
            return np.pad(self.target(), ((0, penalty.shape[0]), (0, 0)))

        return self._replace(candidates=Stacked(self.candidates, penalty, weight), target=target)

    def penalized(self, squares: Array | None) -> "Objective":
        """Return this objective as if each candidate had independent noise added to it, whose sum
        of squares is given in `squares`.
        """
        if squares is None or not len(some := np.flatnonzero(squares)):
            return self
        entries = np.sqrt(squares[some]), (np.arange(len(some)), some)
        diagonal = scipy.sparse.csr_array(entries, shape=(len(some), len(squares)))
        from ...matrices.sparse import sparse_matrix

        return self.above(sparse_matrix(diagonal), 1.0)


def target_factor(left: Array, right: Array) -> Array:
    """Return a thin F with F Fᴴ = T Tᴴ for the target T = left @ right.

    A search picks the same columns for F as for T.
    """
    return left @ adjoint(thin_qr(adjoint(right))[1])


class CostRules(NamedTuple):
    """The terms on which indices are picked: their costs, the budget, and their groups.

    The members of a group are picked together or not at all.
    """

    costs: Array | None = None
    budget: float = inf
    groups: Indices | None = None

    @property
    def plain(self) -> bool:
        """Whether there is neither a budget nor any grouping."""
        return self.budget == inf and self.groups is None

    @property
    def powers(self) -> tuple[float, ...]:
        """Return the powers p for which a search tries ranking candidates by gain / cost^p."""
        return (0.0,) if self.budget == inf else (0.0, 0.5, 1.0)

    def left_after(self, spent: float) -> float:
        """Return what is left of the budget once `spent` is spent.

        There is room for rounding, so that costs of 0.1 and 0.2 fit a budget of 0.3.
        """
        return self.budget * (1 + 2 * EPS) - spent

    def most(self) -> float:
        """Return about how many indices the budget buys if mostly cheap ones are taken."""
        if self.costs is None or self.budget == inf or not self.costs.any():
            return inf
        return int(self.budget / np.quantile(self.costs[self.costs > 0], 0.02)) + 1

    def of(self, some: Indices) -> "CostRules":
        """Return the cost rules of only these indices."""
        costs, groups = (
            None if values is None else values[some] for values in (self.costs, self.groups)
        )
        return CostRules(costs, self.budget, groups)


@dataclass(frozen=True)
class Subspace:
    """What a selection rule may read to pick rows or columns: the leading vectors of that axis, and
    costlier data that are computed only if the rule asks.
    """

    #: The leading vectors, with one row for each index.
    basis: Array
    #: Gives those vectors in the paper's scaling, where that differs.
    scaled: Callable[[], Array] | None = None
    #: Gives a search's objective. None if the indices belong to no well approximated matrix.
    objective: Callable[[], Objective] | None = None


class Picks:
    """The indices picked so far, in order, and the mask `free` of those still available."""

    def __init__(
        self,
        size: int,
        count: int,
        keep: Sequence[int] = (),
        exclude: Sequence[int] = (),
        cost_rules: CostRules = CostRules(),  # noqa: B008
    ) -> None:
        self.cost_rules = cost_rules
        self.indices, self.kept = list(keep), len(keep)
        self.free = np.ones(size, bool)
        self.free[[*keep, *exclude]] = False
        self.count = min(count, len(keep) + int(self.free.sum()))

    @property
    def done(self) -> bool:
        return len(self.indices) >= self.count

    def best(self, scores: Array) -> int:
        """Return the free index with the highest score, without picking it."""
        return first_largest(np.where(self.free, scores, -1.0))

    def add_best(self, scores: Array) -> int:
        """Pick the free index with the highest score, and return it."""
        self.indices.append(self.best(scores))
        self.free[self.indices[-1]] = False
        return self.indices[-1]

    def swap(self, position: int, index: int) -> None:
        self.free[[self.indices[position], index]] = True, False
        self.indices[position] = index

    def put(self, indices: list[int]) -> None:
        """Replace all picks by `indices`, which must begin with those that are to be kept."""
        self.free[self.indices[self.kept :]], self.free[indices] = True, False
        self.indices = indices

    def among(self, listed: Indices) -> "Picks":
        """Return the same task restricted to the `listed` indices, and numbered by position in that
        list. The list must be sorted and include the picks so far.
        """
        barred = np.flatnonzero(~self.free[listed]).tolist()
        keep = listed.searchsorted(self.indices).tolist()
        return Picks(len(listed), self.count, keep, barred, self.cost_rules.of(listed))

    def result(self) -> Indices:
        return np.array(self.indices, dtype=np.intp)
