"""One fold: the model of the other rows, and how it does on those that are held out."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS
from ...matrices import statistics
from ...matrices.arrays import EPS, Array, Indices, or_one, squares, unit_vectors
from ...matrices.dense import Dense
from ...model.model import Model
from ...options.table import Options
from ...pipeline.pick import Picker
from ...pipeline.shorten import shortened
from ...preprocessing.scaling import Scaling
from ...preprocessing.seasons import monthly_means, months_in_use
from ..fitting import fold_model
from ..held_out import Estimate, HeldOut, squared_errors
from ..problem import Table, selection_problem
from ..solve import selected

_STRETCHES = 1000


class Scores(NamedTuple):
    """Sums of squares for each response, or else for each column, in the user's units.

    They are NaN for a column that does not vary in the rows that were learnt from.
    """

    #: As stored.
    picks: Indices
    #: One row for each number of picks.
    errors: Array
    #: Of the other rows' mean, and of their mean for each calendar month.
    baseline: Array
    calendar: Array | None
    #: What makes those of all columns comparable, and how many values each has.
    weights: Array
    counts: Array
    #: With all picks: the responses, or the probabilities of the classes.
    predicted: Array | None = None
    #: The mean weighted errors of the responses, by sets of rows and by number of picks.
    by_rows: Array | None = None
    #: How many rows each of those sets has.
    sizes: Array | None = None

    def total(self, squares: Array) -> Any:
        return np.nansum(squares * self.weights, axis=-1)


class Fold:
    def __init__(self, table: Table, held: Array, options: Options) -> None:
        self.table = table
        self.problem = selection_problem(table.of_rows(np.flatnonzero(~held)), options, True)
        self.solved = shortened(self.problem)
        self.selection = selected(Picker(self.solved), self.solved)[0]
        self.cols = self.selection.indices(self.problem)
        subjects = table.subjects_in_use
        self.subjects = None if subjects is None else subjects[held]
        self.rows = table.A.part(np.flatnonzero(held), None)
        self.held_out = HeldOut(self.rows.matrix, self.problem.preprocessing.for_rows(self.rows))

    def scores(self, counts: Sequence[int], unit: float, whole: Scaling) -> Scores:
        """With the first so many items, for each of the counts. Errors are in that `unit`.

        The columns' errors are weighed by `whole`, the scaling of all rows, which no fit sees.
        """
        ends = np.cumsum([len(item) for item in self.problem.pricing.items(self.cols)])
        ends = ends[np.minimum(counts, len(ends)) - 1]
        models = [fold_model(self.solved, self.selection, int(end)) for end in ends]
        picks = self.problem.A.layout.outer(COLUMNS, self.cols)
        if self.problem.target:
            return self._of_responses(picks, models, unit)
        return self._of_columns(picks, models, unit, whole)

    def _of_responses(self, picks: Indices, models: list[Model], unit: float) -> Scores:
        target, C, steps = (
            self.problem.target,
            self.held_out.picks(self.cols),
            self.held_out.preprocessing,
        )
        assert target
        Y = target.on(self.rows)
        weights, sets = np.ones(Y.shape[1]), self._sets()
        sizes = np.bincount(sets)
        if self.problem.options.scale == "standard" and not target.classes:
            weights /= or_one((target.on(self.table.A) / unit).var(axis=0))
        errors, by_rows = [], []
        for model in models:
            predicted = model.with_steps(steps).predicted(C[:, : len(model.picks)])
            missed = abs((Y - predicted) / unit) ** 2
            errors.append(missed.sum(axis=0))
            by_rows.append(np.bincount(sets, missed @ weights) / sizes)
        usual = target.on(self.problem.A).mean(axis=0)
        if target.seasons:
            usual = target.seasons.for_rows(self.rows).inverse(np.zeros(Y.shape), slice(None))
        baseline = squares((Y - usual) / unit, 0)
        counts, calendar = np.full(Y.shape[1], len(Y)), None
        if not target.seasons and (months := self._months()):
            means = monthly_means(Dense(target.on(self.problem.A)), months[0])
            calendar = squares((Y - means[months[1]]) / unit, 0)
        scores = Scores(picks, np.array(errors), baseline, calendar, weights, counts, predicted)
        return scores._replace(by_rows=np.array(by_rows).T, sizes=sizes)

    def _sets(self) -> Indices:
        """A number for each held-out row, such that rows with different ones are independent."""
        codes = np.arange(self.rows.shape[ROWS])
        if self.subjects is not None:
            codes = np.unique(self.subjects, return_inverse=True)[1]
        return codes // (1 + (codes.max() + 1) // _STRETCHES)

    def _of_columns(
        self, picks: Indices, models: list[Model], unit: float, whole: Scaling
    ) -> Scores:
        A, scaling, (m, n) = self.problem.A, self.problem.preprocessing.scaling, self.rows.shape
        mean, varies = np.zeros(n), scaling.factors > 0
        if not self.problem.options.centred:
            mean, spread = statistics.column_moments(A.matrix)
            varies = spread > A.shape[ROWS] * (4 * EPS * abs(mean)) ** 2
        estimates: list[Estimate] = [
            (partial(_filled, model.gap_fill, len(model.picks)), model.fit.decoder)
            for model in models
        ]
        estimates.append((_constant, mean[None]))
        if self.problem.options.scale != "anomaly" and (months := self._months()):
            estimates.append((partial(_month_of, months[1]), monthly_means(A.matrix, months[0])))
        found = squared_errors(self.held_out, self.cols, estimates)
        found = np.where(varies, found * (scaling.unit / unit) ** 2, np.nan)
        gaps = (
            statistics.count(self.rows.matrix, np.isnan)[1]
            if self.held_out.has_gaps
            else np.zeros(n)
        )
        standard = self.problem.options.scale == "standard"
        # The fold's own deviation of a column may rest on two values, and be near zero by chance.
        weights = (unit / whole.unit) ** 2 * varies if standard else np.ones(n)
        baseline, calendar, *_ = *found[len(models) :], None
        return Scores(picks, found[: len(models)], baseline, calendar, weights, m - gaps)

    def _months(self) -> tuple[Indices, Indices] | None:
        """Of the other rows and of those held out, if the former have each month more than once."""
        learnt, held = months_in_use(self.problem.A), months_in_use(self.rows)
        if learnt is None or held is None:
            return None
        if len(np.unique(learnt)) < 12 or np.bincount(learnt).min() < 2:
            return None
        return learnt, held


def _filled(fill: Callable[[Array], Array] | None, count: int, rows: slice, picks: Array) -> Array:
    return fill(picks[:, :count]) if fill else picks[:, :count]


def _constant(rows: slice, picks: Array) -> Array:
    return np.ones((len(picks), 1))


def _month_of(months: Indices, rows: slice, picks: Array) -> Array:
    return unit_vectors(12, months[rows]).T
