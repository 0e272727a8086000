"""The error of random picks under the same fit, which shows how much the selection gains."""

import numpy as np

from ...axes import COLUMNS, ROWS
from ...matrices.arrays import Indices, or_one
from ..problem import SelectionProblem
from .fold import Scores

_SETS = 7
# Every set is tried in every fold if a fit takes at most these flops, and otherwise in one fold.
_FEW_FLOPS = 3e8


class RandomPicks:
    """Several sets of random columns or groups, each as large as the result's own."""

    def __init__(self, problem: SelectionProblem, picks: Indices, folds: int) -> None:
        pricing, rng = problem.pricing, np.random.default_rng([problem.options.seed, 4])
        order = _order_by_content(problem)
        order = order[~np.isin(order, problem.constraints.exclude)]
        if (groups := pricing.rules.groups) is not None:  # one member stands for each
            order = order[np.sort(np.unique(groups[order], return_index=True)[1])]
        count = min(len(pricing.items(picks)), len(order))
        self.sets = [pricing.whole(rng.choice(order, count, replace=False)) for _ in range(_SETS)]
        flops = float(problem.A.shape[ROWS]) * problem.A.shape[COLUMNS] * len(picks)
        self._stride = 1 if flops <= _FEW_FLOPS else folds

    def in_fold(self, fold: int) -> dict[int, Indices]:
        """Return the sets of random picks that this fold is to try, keyed by their numbers."""
        return {
            number: self.sets[number] for number in range(fold % self._stride, _SETS, self._stride)
        }


def median_error(scores: list[Scores], own_error: float) -> float:
    """Return the median relative held-out error of the sets of random picks. `own_error` is that of
    the folds' own picks.
    """
    errors = []
    for number in range(_SETS):
        tried = [
            (
                fold.total(fold.of_random_picks[number]),
                fold.total(fold.errors[-1]),
                fold.total(fold.baseline),
            )
            for fold in scores
            if fold.of_random_picks and number in fold.of_random_picks
        ]
        random, own, baseline = np.sum(tried, axis=0)
        # Some folds are harder than others, so a set is compared with the own picks in its folds.
        ratio = own_error**2 / own if len(tried) < len(scores) and own else 1 / (baseline or 1)
        errors.append(np.sqrt(random * ratio))
    return float(np.median(errors))


def _order_by_content(problem: SelectionProblem) -> Indices:
    """Return an order of the columns that follows from their values alone, so that the same ones
    are drawn however they are arranged, and in whatever unit.
    """
    A = problem.A.matrix
    along = A.rmatmul(problem.rng.standard_normal((A.shape[ROWS], 1)))[:, 0]
    return np.argsort(abs(along) / or_one(np.sqrt(A.column_squares)), kind="stable")
