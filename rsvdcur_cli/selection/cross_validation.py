"""--folds: the whole selection again without each block of rows, and its error on that block."""

import gc
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError, RsvdcurError
from ..journal import aside, progress, stage, warn
from ..kernels.regression import blocks_of
from ..matrices.arrays import Array, Indices, adjoint
from ..matrices.edit import ones
from ..options.table import Options
from ..pipeline.pick import Picker
from ..results.report import Validation
from .held_out import HeldOut
from .model import Model
from .prediction import error_of
from .problem import SelectionProblem, Table, selection_problem
from .solve import selected
from .steps import Selection


class Score(NamedTuple):
    """On one block: the Frobenius error, that of the training mean, and the right classes."""

    error: float
    baseline: float
    hits: float


class Fold:
    """The model of the other rows, made by the steps of any run, and the rows that are held out."""

    def __init__(self, table: Table, held: Array, options: Options) -> None:
        self.problem = selection_problem(table.of_rows(np.flatnonzero(~held)), options, True)
        self.selection = selected(Picker(self.problem), self.problem)[0]
        self.cols = self.selection.indices(self.problem)
        self.rows = table.A.part(np.flatnonzero(held), None)
        self.held_out = HeldOut(self.rows.matrix, self.problem.preprocessing.for_rows(self.rows))
        self._picks = self.held_out.picks(self.cols)

    def scores(self, counts: Sequence[int]) -> list[Score]:
        """With the first so many items, for each of the counts."""
        ends = np.cumsum([len(item) for item in self.problem.pricing.items(self.cols)])
        return [self._score(int(end)) for end in ends[np.minimum(counts, len(ends)) - 1]]

    def _score(self, count: int) -> Score:
        problem, picks = self.problem, self._picks[:, :count]
        model = Model.fitted(problem, self.selection, count)
        model = replace(model, preprocessing=self.held_out.preprocessing)
        if problem.target:
            Y, classes = problem.target.on(self.rows), bool(problem.target.classes)
            error = error_of(Y, model.predicted(picks), classes)
            return Score(error.frobenius, self._baseline, (error.accuracy or 0) * len(Y))
        # In the user's unit, which all folds share.
        missed = self.held_out.norms(model.prepared(picks), model.M).frobenius
        return Score(problem.A.in_user_unit(missed), self._baseline, 0)

    @cached_property
    def _baseline(self) -> float:
        A, target = self.problem.A, self.problem.target
        if target:
            return error_of(target.on(self.rows), target.on(A).mean(axis=0)[None], False).frobenius
        mean = adjoint(A.matrix.rmatmul(ones(A.shape[ROWS]))) / A.shape[ROWS]
        return A.in_user_unit(self.held_out.norms(ones(self.rows.shape[ROWS]), mean).frobenius)


class Folds:
    def __init__(self, table: Table, options: Options) -> None:
        assert options.folds
        self.table, self.count, m = table, options.folds, table.A.shape[ROWS]
        if self.count > m or m - -(-m // self.count) < 2:
            raise DataError(
                f"{table.A.name} has {m} rows in use, too few for --folds {self.count}."
            )
        target = table.target
        classes = target.on(table.A).argmax(axis=1) if target and target.classes else None
        self.blocks = blocks_of(m, self.count, classes)
        self.fewest = m - int(np.bincount(self.blocks).max())
        if (options.vectors or 0) > self.fewest and not options.auto_rank:
            raise DataError(
                f"Rank {options.rank} is too large for --folds {self.count}, which learns from "
                f"{self.fewest} rows. Use -k {self.fewest} or less, or more folds."
            )

    def _each(
        self, options: Options, counts: Sequence[int]
    ) -> Iterator[tuple[Indices, list[Score]]]:
        """The picks of each fold, as stored, and its scores."""
        options = replace(options, only_a=True, truth=None)
        for number in range(self.count):
            progress(number, self.count)
            try:
                with aside():
                    fold = Fold(self.table, self.blocks == number, options)
                    scores = fold.scores(counts)
            except RsvdcurError as error:
                where = f"Without block {number + 1} of --folds {self.count}"
                raise type(error)(f"{where}: {error}") from error
            picks = fold.problem.A.layout.outer(COLUMNS, fold.cols)
            del fold
            if self.table.A.matrix.cost > 1e7:  # its copies of A must go before the next one's come
                gc.collect()
            yield picks, scores

    @stage("validate")
    def validation(self, problem: SelectionProblem, skeleton: Selection) -> Validation:
        cols = problem.A.layout.outer(COLUMNS, skeleton.indices(problem))
        picks, scores = zip(*self._each(problem.options, [problem.A.shape[COLUMNS]]), strict=True)
        errors, baselines, hits = np.array(scores)[:, 0].T
        error = float(np.hypot.reduce(errors) / (np.hypot.reduce(baselines) or 1))
        if error >= 0.97:
            ridge = ", --ridge auto" * (problem.options.ridge != "auto")
            warn(
                f"On rows that they have not seen, the picks show no skill: their error is "
                f"{error:.3g} times that of the mean. Try a lower -k{ridge}, or more rows."
            )
        classes = problem.target and problem.target.classes
        accuracy = hits.sum() / len(self.blocks) if classes else None
        stability = np.mean([np.isin(cols, some) for some in picks], axis=0)
        return Validation(self.count, error, accuracy, stability)

    @stage("validate")
    def best_rank(self, problem: SelectionProblem) -> int:
        """The least whose error is within one standard error of the lowest."""
        options, pricing, (keep, barred) = problem.options, problem.pricing, problem.constraints
        n, kept = problem.A.shape[COLUMNS], len(pricing.items(np.array(keep, np.intp)))
        allowed = np.delete(np.arange(n), barred)
        groups = (
            allowed if pricing.terms.groups is None else np.unique(pricing.terms.groups[allowed])
        )
        # With every column picked, nothing is left to rebuild.
        most = min(len(groups) - (not problem.target) - options.oversample, self.fewest - 1)
        least = max(1, kept - options.oversample)
        most, reach = max(least, most), max(16, 2 * least)
        while True:
            reach = min(reach, most)
            ranks = np.unique(
                [*range(least, min(reach, 16) + 1), *np.geomspace(least, reach, 24).round()]
            )
            counts = ranks.astype(int) + options.oversample
            scores = np.array([it for _, it in self._each(options.at_rank(reach), list(counts))])
            losses = (scores[..., 0] / (scores[..., 1].max() or 1)) ** 2
            if not problem.target:  # a pick rebuilds itself, which proves nothing
                losses /= np.maximum(1 - counts / len(groups), 1 / n) ** 2
            mean, best = losses.mean(axis=0), int(losses.mean(axis=0).argmin())
            doubt = losses[:, best].std(ddof=1) / self.count**0.5
            rank = int(ranks[np.argmax(mean <= mean[best] + doubt + 1e-20)])
            if 2 * rank <= reach or reach == most:
                return rank
            reach *= 2
