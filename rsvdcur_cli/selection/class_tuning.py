"""The inner cross-validation for classes, which chooses the search, the fit and the temperature."""

from copy import deepcopy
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
# From this many rows on, a smaller number of folds is as informative.
_MANY_ROWS, _FOLDS_OF_MANY = 1000, 3
# Below this many rows, a fit on four fifths of them is clearly worse, so the temperature gets more
# folds.
_SCARCE_ROWS, _FOLDS_OF_SCARCE = 200, 10
# The folds take a sample of about the first number of rows or, if that is more, of the second
# number for each pick or class.
_ROWS, _ROWS_EACH = 4000, 20
# The held-out rows are thinned until rows times classes is about the first number, but not below
# the second number of rows.
_MOST_SCORES, _LEAST_SCORED = 2**17, 200
# Searches are compared if (rows + pairs of classes) * columns * picks is at most this.
_SEARCH_WORK = 2e8
# With no more rows than this for each pick or class, comparing searches is worth any time.
# And with no more than this for each pick, a logistic fit seldom beats the discriminant.
_FEW_ROWS = 10
# The search that separates classes goes over all their pairs, which are too many beyond this.
_MOST_PAIRED = 500
# The searches hold this many bytes for each cell of A.
_BYTES_A_CELL = 80
# The logistic fit is repeated for each step and alternative, so it may take these flops a pick.
_LOGISTIC_FLOPS = 4e9
# With more rows than this for each pick, a column's held-out error is hardly too low for its having
# been picked on all rows, so the folds need not pick again.
_UNBIASED_ROWS = 100
# The default gives way to a candidate that lowers the held-out loss by this many standard errors.
_CLEAR = 2.0
# A smaller gain in the mean loss does not count, however steady it is.
_NEGLIGIBLE = 1e-4


class _Fold(NamedTuple):
    """One inner fold: the positions in the sample of the rows that it learns from and of those that
    it holds out, and the columns that it picked.
    """

    learnt: Indices
    held: Indices
    cols: Indices = np.zeros(0, np.intp)


class _Candidate(NamedTuple):
    """One way to pick and fit: the folds with their picks, and the settings of the fit."""

    folds: list[_Fold]
    tuning: Tuning


class _Sample(NamedTuple):
    """The columns of A that any fold has picked: their positions, and their values C in the sampled
    rows.
    """

    cols: Indices
    C: Array
    #: The factor that converts a penalty for whitened rows into one for the unwhitened rows of C.
    gain: float


class ClassTuner:
    """Chooses how to pick `count` columns for classes and how to fit them, by an inner
    cross-validation over a sample of the rows. Its folds weigh all rows alike, whatever B is.
    """

    def __init__(self, predictor: Predictor, count: int) -> None:
        self.predictor, self.count, members = predictor, count, predictor.members
        stride = max(1, len(members) // max(_ROWS, _ROWS_EACH * max(count, members.width)))
        self.rows = np.sort(np.argsort(members.codes, kind="stable")[::stride])
        self.Y = members[self.rows]
        subjects = predictor.problem.subjects
        #: The number of independent rows. A subject counts once, as its rows may be mere copies.
        self.independent = len(members if subjects is None else np.unique(subjects))

    def _folds(self, wanted: int | None = None) -> list[_Fold]:
        """Divide the sampled rows into inner folds, as yet without picks. A fold with no held-out
        row to score is left out.
        """
        count, split = len(self.rows), self.predictor.problem.split.of_rows(self.rows)
        wanted = wanted or (_FOLDS if count < _MANY_ROWS else _FOLDS_OF_MANY)
        thinning = max(1, count // max(_LEAST_SCORED, _MOST_SCORES // self.Y.width))
        folds = []
        for learnt, held in split.inner_folds(count, wanted, self.Y.codes):
            # The final fit knows every class, so one that a fold never saw is not held against it.
            if (scored := held & (self.Y[learnt].counts > 0)[self.Y.codes]).any():
                folds.append(_Fold(np.flatnonzero(learnt), np.flatnonzero(scored)[::thinning]))
        return folds

    def can_compare_searches(self, picks: Picks) -> bool:
        """Whether several searches for classes can be compared by cross-validation (`searched`) for
        these picks, at an acceptable cost in time and memory.
        """
        problem, width = self.predictor.problem, self.Y.width
        if not (self.predictor.shrinks and picks.cost_rules.plain) or problem.gaps:
            return False
        m, n = problem.A.shape
        is_quick = (m + width**2 / 2) * n * self.count <= _SEARCH_WORK
        has_room = width <= _MOST_PAIRED and _BYTES_A_CELL * m * n < memory_left()
        return has_room and (is_quick or m <= _FEW_ROWS * max(self.count, width))

    def searched(self, picks: Picks) -> tuple[list[int], Tuning]:
        """Compare several searches in the inner folds. Return the picks that the best one makes on
        all rows, and the settings for their fit.
        """
        predictor, X = self.predictor, self.predictor.problem.A.matrix.dense()
        entries = class_searches(picks, len(X), self._allows_logistic)
        folds_of = self._picked_by([entry.search for entry in entries], X, self._folds())
        candidates = [
            _Candidate(folds_of[search], Tuning(shrinkage=shrinkage, logistic=shrinkage is None))
            for search, shrinkage in entries
        ]
        winner = self._winner(candidates)
        search, (folds, tuning) = entries[winner].search, candidates[winner]
        if self.independent < _SCARCE_ROWS:
            folds = self._picked_by([search], X, self._folds(_FOLDS_OF_SCARCE))[search]
        if predictor.problem.left.is_identity:
            scatter = Scatter.of(X, predictor.members)
        else:
            scatter = Scatter(*predictor.scatter(X)[:3])
        return search(predictor.members, scatter), self._calibrated(_Candidate(folds, tuning))

    def _picked_by(
        self, searches: list[ClassSearch], X: Array, folds: list[_Fold]
    ) -> dict[ClassSearch, list[_Fold]]:
        """Run each search in each fold on the columns of X. Return, by search, the folds with the
        columns that were picked in them.
        """
        folds_of: dict[ClassSearch, list[_Fold]] = {search: [] for search in searches}
        for number, fold in enumerate(folds):
            progress(number, len(folds))
            Y = self.Y[fold.learnt]
            scatter = Scatter.of(X[self.rows[fold.learnt]], Y)
            for search, done in folds_of.items():
                done.append(fold._replace(cols=np.array(search(Y, scatter), np.intp)))
        return folds_of

    def for_picks(self, cols: Indices, tuning: Tuning, task: Picks | None) -> Tuning:
        """Tune the classifier on the picked columns `cols` by inner cross-validation. Return
        `tuning` with the best shrinkage and kind of fit (logistic or not), and the temperatures
        that calibrate its probabilities.

        `task` is the starting state of the least-squares search that made the picks, if one did.
        Where rows are few, each fold repeats that search, so that its held-out rows have no part in
        its picks.
        """
        rows, tunings = len(self.predictor.members), [tuning]
        folds = self._folds(_FOLDS_OF_SCARCE if self.independent < _SCARCE_ROWS else None)
        folds = [fold._replace(cols=cols) for fold in folds]
        if task and self.independent < _UNBIASED_ROWS * len(cols):
            folds = [self._by_least_squares(fold, task, tuning.ridge) for fold in folds]
        if self.predictor.shrinks:
            usual = min(len(cols) / rows, 0.7)
            shrinkages = usual, 0.0, usual / 30, min(10 * usual, 1.0)
            tunings = [tuning._replace(shrinkage=shrinkage) for shrinkage in shrinkages]
            if self._allows_logistic(len(cols)):
                tunings.append(tuning._replace(logistic=True))
        candidates = [_Candidate(folds, tuning) for tuning in tunings]
        return self._calibrated(candidates[self._winner(candidates)])

    def _by_least_squares(self, fold: _Fold, task: Picks, ridge: float) -> _Fold:
        """Return the fold with the picks of a greedy least-squares search on its learnt rows."""
        picks = deepcopy(task)
        capture(self.predictor.regression.of_rows(self.rows[fold.learnt]).objective(ridge), picks)
        return fold._replace(cols=picks.result())

    def _allows_logistic(self, count: int) -> bool:
        """Whether a logistic fit on `count` picks is worth trying: it must be cheap and have enough
        rows, and it cannot allow for weighted rows or imputed cells.
        """
        problem, (rows, width) = self.predictor.problem, self.predictor.members.shape
        is_plain = problem.left.is_identity and not problem.gaps
        has_room = 3 * 8 * (rows + (count + 1) * width) * (count + 1) * width < memory_left()
        is_quick = count * logistic_flops(rows, count, width) <= _LOGISTIC_FLOPS
        return is_plain and has_room and is_quick and rows > _FEW_ROWS * self.count

    def _winner(self, candidates: list[_Candidate]) -> int:
        """Return the number of the candidate with the lowest held-out Brier loss among those that
        clearly beat the first candidate, or 0 if none does.
        """
        if len(candidates) == 1 or not candidates[0].folds:
            return 0
        sample = self._sample_for(candidates)
        losses = np.array(
            [brier_losses(*self._scores(candidate, sample)) for candidate in candidates]
        )
        gains = losses[0] - losses
        margin = _CLEAR * gains.std(axis=1) / min(gains.shape[1], self.independent) ** 0.5
        is_clear = gains.mean(axis=1) > margin + _NEGLIGIBLE
        return first_largest(gains.mean(axis=1) * is_clear) if is_clear.any() else 0

    def _calibrated(self, candidate: _Candidate) -> Tuning:
        """Return the candidate's tuning with a temperature for each number of picks. Up to three
        temperatures are fitted on the held-out rows, and the rest are interpolated.
        """
        if not (most := max((len(fold.cols) for fold in candidate.folds), default=0)):
            return candidate.tuning._replace(temperatures=(1.0,))
        counts, sample = sorted({1, max(1, most // 3), most}), self._sample_for([candidate])
        measured = [best_temperature(*self._scores(candidate, sample, count)) for count in counts]
        temperatures = np.exp(np.interp(np.arange(1, most + 1), counts, np.log(measured)))
        return candidate.tuning._replace(temperatures=tuple(temperatures.tolist()))

    def _sample_for(self, candidates: list[_Candidate]) -> _Sample:
        cols = np.unique(
            np.concatenate([fold.cols for candidate in candidates for fold in candidate.folds])
        )
        predictor = self.predictor
        C = to_dense(predictor.problem.A.matrix.columns(cols))
        is_plain = predictor.problem.left.is_identity or not len(cols)
        return _Sample(cols, C[self.rows], 1.0 if is_plain else predictor.scatter(C)[3])

    def _scores(
        self, candidate: _Candidate, sample: _Sample, count: int | None = None
    ) -> tuple[Array, Indices]:
        """Return the class scores of all folds' held-out rows, from a fit on each fold's first
        `count` picks, and the true classes of those rows.
        """
        scores, tuning = [], candidate.tuning
        for fold in candidate.folds:
            cols, Y = fold.cols[:count], self.Y[fold.learnt]
            C = sample.C[:, sample.cols.searchsorted(cols)]
            center, means, within = Scatter.of(C[fold.learnt], Y)
            if not len(cols):  # nothing varied in these rows
                M, b = means.T, np.log(Y.counts)
            elif tuning.logistic:
                M, b = logistic(C[fold.learnt] - center, Y.codes, Y.width)
            else:
                share = len(Y) / len(self.predictor.members)
                penalty = sample.gain * share**0.5 * self.predictor.penalty(cols, tuning)
                M, b = discriminant(means, within, Y.counts, penalty, tuning.shrinkage or 0.0)
            scores.append((C[fold.held] - center) @ M + b)
        held = np.concatenate([fold.held for fold in candidate.folds])
        return np.vstack(scores), self.Y.codes[held]
