"""The inner cross-validation for classes, which chooses the search, the fit and the temperature."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..journal import progress
from ..kernels.calibration import best_temperature, brier_losses
from ..kernels.discriminant import Scatter, discriminant
from ..kernels.linalg import first_largest
from ..kernels.logistic import logistic, logistic_flops
from ..kernels.picking.class_searches import ClassSearch, class_searches
from ..kernels.picking.greedy import capture
from ..kernels.picking.picks import Picks
from ..matrices.arrays import Array, Indices, to_dense
from ..resources import memory_left
from .prediction import Predictor, Tuning

_FOLDS = 5
# From so many rows on, fewer folds tell as much.
_MANY_ROWS, _FOLDS_OF_MANY = 1000, 3
# The folds take a sample of about so many rows, or of so many for each pick or class.
_ROWS, _ROWS_EACH = 4000, 20
# The held-out rows are thinned until they have so many scores, but not below so many rows.
_MOST_SCORES, _LEAST_SCORED = 2**17, 200
# Searches are compared if rows and pairs of classes, times columns and picks, are at most this.
_SEARCH_WORK = 2e8
# With no more rows than this for each pick or class, that is worth any time. And with so few for
# each pick, a logistic fit seldom beats the discriminant.
_FEW_ROWS = 10
# The search that separates classes goes over all their pairs, which are too many beyond this.
_MOST_PAIRED = 500
# The searches hold so many bytes for each cell of A.
_BYTES_A_CELL = 80
# The logistic fit is repeated for each step and alternative, so it may take these flops a pick.
_LOGISTIC_FLOPS = 2e9
# With more rows than this for each pick, having been picked on them hardly flatters a column.
_UNBIASED_ROWS = 200
# The default gives way to what lowers the held-out loss by so many standard errors.
_CLEAR = 2.0
# A smaller gain in the mean loss is none, however steady it is.
_NEGLIGIBLE = 1e-4


class _Fold(NamedTuple):
    """Positions in the sample of rows."""

    learnt: Indices
    held: Indices


class _Candidate(NamedTuple):
    #: The picks of each fold.
    picks: list[Indices]
    tuning: Tuning


class ClassTuner:
    """Inner folds over a sample of the rows, for so many picks. They give all rows one weight."""

    def __init__(self, predictor: Predictor, count: int) -> None:
        self.predictor, self.count, members = predictor, count, predictor.members
        stride = max(1, len(members) // max(_ROWS, _ROWS_EACH * max(count, members.width)))
        self.rows = np.sort(np.argsort(members.codes, kind="stable")[::stride])
        self.Y, split = members[self.rows], predictor.problem.split.of_rows(self.rows)
        if split.most_folds(len(self.rows)) < 2:  # too few subjects to hold one out
            split = replace(split, subjects=None)
        wanted = _FOLDS if len(self.rows) < _MANY_ROWS else _FOLDS_OF_MANY
        folds = max(1, min(wanted, split.most_folds(len(self.rows))))
        thinning = max(1, len(self.rows) // max(_LEAST_SCORED, _MOST_SCORES // members.width))
        self.folds = []
        for learnt, held in split.folds(len(self.rows), folds, self.Y.codes):
            # The final fit knows every class, so one that a fold never saw is not held against it.
            if (scored := held & (self.Y[learnt].counts > 0)[self.Y.codes]).any():
                self.folds.append(_Fold(np.flatnonzero(learnt), np.flatnonzero(scored)[::thinning]))

    def can_compare_searches(self, picks: Picks) -> bool:
        """Whether `searched` can make these picks, and is worth its time and memory."""
        problem, width = self.predictor.problem, self.Y.width
        if not (self.predictor.shrinks and picks.terms.plain) or problem.gaps:
            return False
        m, n = problem.A.shape
        is_quick = (m + width**2 / 2) * n * self.count <= _SEARCH_WORK
        has_room = width <= _MOST_PAIRED and _BYTES_A_CELL * m * n < memory_left()
        return has_room and (is_quick or m <= _FEW_ROWS * max(self.count, width))

    def searched(self, picks: Picks) -> tuple[list[int], Tuning]:
        """Return the picks of the search that does best in the folds, and the tuning of their fit."""
        X = self.predictor.problem.A.matrix.dense()
        entries = class_searches(picks, len(X), self._allows_logistic)
        made: dict[ClassSearch, list[Indices]] = {entry.search: [] for entry in entries}
        for number, fold in enumerate(self.folds):
            progress(number, len(self.folds))
            Y = self.Y[fold.learnt]
            scatter = Scatter.of(X[self.rows[fold.learnt]], Y)
            for search, by_fold in made.items():
                by_fold.append(np.array(search(Y, scatter), np.intp))
        best, tuning = self._best(
            [
                _Candidate(made[search], Tuning(shrinkage=shrinkage, logistic=shrinkage is None))
                for search, shrinkage in entries
            ]
        )
        members = self.predictor.members
        if self.predictor.problem.left.is_identity:
            return entries[best].search(members, Scatter.of(X, members)), tuning
        return entries[best].search(members, Scatter(*self.predictor.scatter(X)[:3])), tuning

    def for_picks(self, cols: Indices, tuning: Tuning, task: Picks | None) -> Tuning:
        """Return the tuning of the fit on these picks.

        If least squares found them for a `task`, the folds do that anew where it matters.
        """
        by_fold = [cols] * len(self.folds)
        if task and len(self.predictor.members) < _UNBIASED_ROWS * len(cols):
            by_fold = [self._by_least_squares(fold, task, tuning.ridge) for fold in self.folds]
        tunings = [tuning]
        if self.predictor.shrinks:
            usual = min(len(cols) / len(self.predictor.members), 0.7)
            shrinkages = usual, 0.0, usual / 30, min(10 * usual, 1.0)
            tunings = [tuning._replace(shrinkage=shrinkage) for shrinkage in shrinkages]
            if self._allows_logistic(len(cols)):
                tunings.append(tuning._replace(logistic=True))
        return self._best([_Candidate(by_fold, tuning) for tuning in tunings])[1]

    def _by_least_squares(self, fold: _Fold, task: Picks, ridge: float) -> Indices:
        picks = deepcopy(task)
        capture(self.predictor.regression.of_rows(self.rows[fold.learnt]).aim(ridge), picks)
        return picks.result()

    def _allows_logistic(self, count: int) -> bool:
        """Whether a logistic fit is cheap enough. It knows nothing of weights or imputed cells."""
        problem, (rows, width) = self.predictor.problem, self.predictor.members.shape
        is_plain = problem.left.is_identity and not problem.gaps
        has_room = 3 * 8 * (rows + (count + 1) * width) * (count + 1) * width < memory_left()
        is_quick = count * logistic_flops(rows, count, width) <= _LOGISTIC_FLOPS
        return is_plain and has_room and is_quick and rows > _FEW_ROWS * self.count

    def _best(self, candidates: list[_Candidate]) -> tuple[int, Tuning]:
        """Return which candidate wins, and its tuning with the temperatures."""
        if not self.folds:
            return 0, candidates[0].tuning._replace(temperatures=(1.0,))
        used = np.unique(np.concatenate([picks for it in candidates for picks in it.picks]))
        C = to_dense(self.predictor.problem.A.matrix.columns(used))[self.rows]
        codes = np.concatenate([self.Y.codes[fold.held] for fold in self.folds])

        def scores(candidate: _Candidate, count: int | None = None) -> Array:
            firsts = (picks[:count] for picks in candidate.picks)
            return np.vstack(
                [
                    self._held_scores(fold, C[:, used.searchsorted(cols)], cols, candidate.tuning)
                    for fold, cols in zip(self.folds, firsts, strict=True)
                ]
            )

        winner = 0
        if len(candidates) > 1:
            winner = _clearly_least(
                np.array([brier_losses(scores(it), codes) for it in candidates])
            )
        best = candidates[winner]
        # The first picks have fits of their own, whose temperatures lie between those measured.
        most = max(1, *map(len, best.picks))
        counts = sorted({1, max(1, most // 3), most})
        logs = np.log([best_temperature(scores(best, count), codes) for count in counts])
        temperatures = np.exp(np.interp(np.arange(1, most + 1), counts, logs))
        return winner, best.tuning._replace(temperatures=tuple(temperatures.tolist()))

    def _held_scores(self, fold: _Fold, C: Array, cols: Indices, tuning: Tuning) -> Array:
        """Return the scores of a fold's held-out rows, from the sample C of the columns `cols`."""
        learnt, Y = C[fold.learnt], self.Y[fold.learnt]
        if tuning.logistic:
            M, b = logistic(learnt, Y.codes, Y.width)
            return C[fold.held] @ M + b
        center, means, within = Scatter.of(learnt, Y)
        penalty = (
            self.predictor.penalty(cols, tuning) * (len(Y) / len(self.predictor.members)) ** 0.5
        )
        M, b = discriminant(means, within, Y.counts, penalty, tuning.shrinkage or 0.0)
        return (C[fold.held] - center) @ M + b


def _clearly_least(losses: Array) -> int:
    """Return which row of losses is clearly below the first, and by the most. Otherwise 0."""
    gains = losses[0] - losses
    margin = _CLEAR * gains.std(axis=1) / gains.shape[1] ** 0.5
    is_clear = gains.mean(axis=1) > margin + _NEGLIGIBLE
    return first_largest(gains.mean(axis=1) * is_clear) if is_clear.any() else 0
