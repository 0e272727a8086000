"""One fold: the model of the other rows, and how it does on those that are held out."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS
from ...matrices import statistics
from ...matrices.arrays import EPS, Array, Indices, or_one, squares, to_dense, unit_vectors
from ...matrices.dense import Dense
from ...model.model import Model
from ...pipeline.pick import Picker
from ...pipeline.shorten import shortened
from ...preprocessing.seasons import monthly_means, months_in_use
from ..fitting import fold_model, refitted
from ..held_out import Estimate, HeldOut, squared_errors
from ..problem import Observations, SelectionProblem, selection_problem
from ..solve import selected
from .order import MOST_COLUMNS, Drift, thinned

# The held-out rows are summed up in at most this many sets. The scatter between the sets gives the
# standard error of a difference.
_MOST_SETS = 1000
# Models that are judged in one pass have at most this many coefficients together.
_COEFFICIENTS_AT_ONCE = 2**22


class Scores(NamedTuple):
    """Sums of squares over the held-out rows, for each response or else for each column.

    They are NaN for a column that does not vary in the rows that were learnt from.
    """

    #: The fold's own picks, as positions among the columns in use.
    picks: Indices
    #: The squared errors of the fit, with one row for each number of picks that was asked for.
    errors: Array
    #: The errors of the learnt rows' mean, and of their mean for each calendar month.
    baseline: Array
    calendar: Array | None
    #: The factors that make the sums of all columns comparable, and how many values each sum has.
    weights: Array
    counts: Array
    #: For each number of picks: how many rows are given their own class.
    hits: Array | None = None
    #: With the most picks: the predicted responses, or the probabilities of the classes.
    predicted: Array | None = None
    #: The mean weighted errors of the responses, by sets of rows and by number of picks.
    by_rows: Array | None = None
    #: How many rows each of those sets has.
    sizes: Array | None = None
    #: The errors of the result's own picks, and of numbered sets of random picks, in this fold.
    of_final_picks: Array | None = None
    of_random_picks: dict[int, Array] | None = None
    drift: Drift | None = None
    #: In a forward split: the errors of carrying the last learnt row forward.
    persistence: Array | None = None

    @property
    def unpicked(self) -> Array:
        """A mask to multiply by: NaN for each column that the fold picked, and 1 for the others."""
        mask = np.ones(len(self.weights))
        mask[self.picks] = np.nan
        return mask

    def total(self, sums: Array) -> Any:
        """Return the weighted total of these sums over all responses or columns."""
        return np.nansum(sums * self.weights, axis=-1)


def unit_of(problem: SelectionProblem) -> float:
    """Return the unit in which the folds measure their errors, chosen so that the squares of the
    errors cannot overflow.
    """
    if problem.target and problem.target.classes:
        return 1.0
    if problem.target:
        return float(abs(problem.target.on(problem.A)).max())
    return float(np.median(problem.preprocessing.scaling.unit))


class Fold:
    """The whole selection, made anew on the `learnt` rows, to be judged on the `held` rows.

    `whole` is the problem of all rows. It gives the options and the errors' units, but no fit sees
    its data.
    """

    def __init__(
        self, observations: Observations, learnt: Array, held: Array, whole: SelectionProblem
    ) -> None:
        self.observations, self.whole, self.unit = observations, whole, unit_of(whole)
        self.problem = selection_problem(
            observations.of_rows(np.flatnonzero(learnt)), whole.options, True
        )
        self.solved = shortened(self.problem)
        self.selection = selected(Picker(self.solved), self.solved)[0]
        self.picks = self.selection.indices(self.problem)
        subjects = observations.subjects_in_use
        self.subjects = None if subjects is None else subjects[held]
        self.rows = observations.A.part(np.flatnonzero(held), None)
        self.held_out = HeldOut(self.rows.matrix, self.problem.preprocessing.for_rows(self.rows))

    def scores(self, counts: Sequence[int]) -> Scores:
        """Return the held-out scores of the first k picks or groups, for each k in `counts`."""
        ends = np.cumsum([len(item) for item in self.problem.pricing.items(self.picks)])
        ends = ends[np.minimum(counts, len(ends)) - 1]
        models = (fold_model(self.solved, self.selection, int(end)) for end in ends)
        return self._of_responses(models) if self.problem.target else self._of_columns(models)

    def errors_of(self, picks: Indices) -> Array:
        """Return the held-out squared errors of other picks, fitted as the fold's own are."""
        model = fold_model(self.solved, refitted(self.solved, self.selection, picks), len(picks))
        if self.problem.target:
            missed = self._truth - self._predicted(model, self.held_out.picks(picks))
            return squares(missed / self.unit, 0)
        return self._column_errors(picks, [_estimate(model)])[0]

    def persistence(self) -> Array:
        """Return the squared errors of repeating the last learnt row for every held-out row."""
        A, target = self.problem.A, self.problem.target
        if not target:
            last = to_dense(A.matrix.rows(np.array([A.shape[ROWS] - 1])))
            return self._column_errors(self.picks, [(_constant, last)])[0]
        last = target.prepared(A)[-1] + (self._usual if target.seasons else 0)
        return squares((self._truth - last) / self.unit, 0)

    def drift(self, predicted: Array | None) -> Drift:
        """Return the sums of squares that show whether the held-out values and their errors change
        only slowly from row to row, as in a drifting time series. `predicted` holds the predicted
        responses, if there is a target.
        """
        rows, target = thinned(self.rows.shape[ROWS]), self.problem.target
        if target and predicted is not None:
            truth = self._truth[rows]
            return Drift.of(*((truth - fit[rows]) / self.unit for fit in (self._usual, predicted)))
        others = np.setdiff1d(np.flatnonzero(self._moments[1]), self.picks)
        others = others[:: 1 + len(others) // MOST_COLUMNS]
        columns = np.union1d(self.picks, others)
        block = self.rows.matrix.part(np.arange(self.rows.shape[ROWS])[rows], columns).dense()
        block = self.held_out.preprocessing.of_columns(columns).transform(block, rows)
        picks, truth = (block[:, columns.searchsorted(cols)] for cols in (self.picks, others))
        scores, decoder = _estimate(fold_model(self.solved, self.selection, len(self.picks)))
        missed = truth - scores(rows, picks) @ decoder[:, others]
        return Drift.of(truth - self._moments[0][others], missed).pooled()

    @cached_property
    def _truth(self) -> Array:
        """The responses of the held-out rows, or a column of 0 and 1 for each class."""
        assert self.problem.target
        return self.problem.target.on(self.rows)

    @cached_property
    def _usual(self) -> Array:
        """The baseline prediction for the held-out rows, which needs no picks: the mean response of
        the learnt rows or, under --scale anomaly, their monthly means.
        """
        target, shape = self.problem.target, self._truth.shape
        assert target
        if target.seasons:
            return target.seasons.for_rows(self.rows).inverse(np.zeros(shape), slice(None))
        return np.broadcast_to(target.on(self.problem.A).mean(axis=0), shape)

    def _predicted(self, model: Model, picks: Array) -> Array:
        return model.with_steps(self.held_out.preprocessing).predicted(picks[:, : len(model.picks)])

    def _of_responses(self, models: Iterator[Model]) -> Scores:
        """Return the scores of these models at predicting the held-out responses or classes."""
        target, Y, unit = self.problem.target, self._truth, self.unit
        assert target
        C, weights, sets = self.held_out.picks(self.picks), np.ones(Y.shape[1]), self._sets()
        sizes = np.bincount(sets)
        if self.problem.options.scale == "standard" and not target.classes:
            weights /= or_one((target.on(self.observations.A) / unit).var(axis=0))
        errors, by_rows, hits = [], [], []
        for model in models:
            predicted = self._predicted(model, C)
            missed = abs((Y - predicted) / unit) ** 2
            errors.append(missed.sum(axis=0))
            by_rows.append(np.bincount(sets, missed @ weights) / sizes)
            if target.classes:
                hits.append(np.count_nonzero(predicted.argmax(axis=1) == Y.argmax(axis=1)))
        calendar = None
        if not target.seasons and (months := self._months()):
            means = monthly_means(Dense(target.on(self.problem.A)), months[0])
            calendar = squares((Y - means[months[1]]) / unit, 0)
        return Scores(
            self.picks,
            np.array(errors),
            squares((Y - self._usual) / unit, 0),
            calendar,
            weights,
            np.full(Y.shape[1], len(Y)),
            np.array(hits) if hits else None,
            predicted,
            np.array(by_rows).T,
            sizes,
        )

    def _sets(self) -> Indices:
        """Return a set number for each held-out row, such that rows of different sets are
        independent. The rows of one subject share a set.
        """
        codes = np.arange(self.rows.shape[ROWS])
        if self.subjects is not None:
            codes = np.unique(self.subjects, return_inverse=True)[1]
        return codes // (1 + (codes.max() + 1) // _MOST_SETS)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The mean of each preprocessed column in the learnt rows, and whether it varies there."""
        A = self.problem.A
        if self.problem.options.centred:
            return np.zeros(A.shape[COLUMNS]), self.problem.preprocessing.scaling.factors > 0
        mean, spread = statistics.column_moments(A.matrix)
        return mean, spread > A.shape[ROWS] * (4 * EPS * abs(mean)) ** 2

    def _column_errors(self, picks: Indices, estimates: Sequence[Estimate]) -> Array:
        units = (self.problem.preprocessing.scaling.unit / self.unit) ** 2
        errors = squared_errors(self.held_out, picks, estimates)
        return np.where(self._moments[1], errors * units, np.nan)

    def _of_columns(self, models: Iterator[Model]) -> Scores:
        """Return the scores of these models at rebuilding the columns of the held-out rows."""
        (mean, varies), (m, n) = self._moments, self.rows.shape
        without_picks: list[Estimate] = [(_constant, mean[None])]
        if self.problem.options.scale != "anomaly" and (months := self._months()):
            means = monthly_means(self.problem.A.matrix, months[0])
            without_picks.append((partial(_month_of, months[1]), means))
        sums: list[Array] = []
        at_once = 1 + _COEFFICIENTS_AT_ONCE // (n * len(self.picks))
        while estimates := list(map(_estimate, islice(models, at_once))):
            sums += list(
                self._column_errors(self.picks, ([] if sums else without_picks) + estimates)
            )
        baseline, calendar, *_ = *sums[: len(without_picks)], None
        gaps = np.zeros(n)
        if self.held_out.has_gaps:
            gaps = statistics.count(self.rows.matrix, np.isnan)[1]
        weights = np.ones(n)
        if self.problem.options.scale == "standard":
            # The fold's own deviation of a column may rest on two values, and be near zero.
            weights = (self.unit / self.whole.preprocessing.scaling.unit) ** 2 * varies
        errors = np.array(sums[len(without_picks) :])
        return Scores(self.picks, errors, baseline, calendar, weights, m - gaps)

    def _months(self) -> tuple[Indices, Indices] | None:
        """Return the calendar months of the learnt and of the held-out rows. Return None unless the
        rows are dated and the learnt ones have every month at least twice.
        """
        learnt, held = months_in_use(self.problem.A), months_in_use(self.rows)
        if learnt is None or held is None:
            return None
        if len(np.unique(learnt)) < 12 or np.bincount(learnt).min() < 2:
            return None
        return learnt, held


def _estimate(model: Model) -> Estimate:
    return partial(_filled, model.gap_fill, len(model.picks)), model.fit.decoder


def _filled(fill: Callable[[Array], Array] | None, count: int, rows: slice, picks: Array) -> Array:
    return fill(picks[:, :count]) if fill else picks[:, :count]


def _constant(rows: slice, picks: Array) -> Array:
    """Return the left factor of an estimate that is the same in every row: a column of ones."""
    return np.ones((len(picks), 1))


def _month_of(months: Indices, rows: slice, picks: Array) -> Array:
    """Return the left factor of an estimate by calendar month: a 0/1 column for each month."""
    return unit_vectors(12, months[rows]).T
