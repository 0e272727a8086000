"""--folds: the whole selection again without each block of rows, and its error on that block."""

import gc
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError, RsvdcurError
from ..journal import aside, progress, stage, warn
from ..kernels.regression import blocks_of
from ..matrices.arrays import Array, Indices, adjoint, gram, or_one, to_dense
from ..matrices.changes import Fill
from ..matrices.edit import ones
from ..options.table import Options
from ..pipeline.link import link
from ..pipeline.pick import Picker
from ..preprocessing.scaling import to_total
from ..results.report import Validation
from .held_out import HeldOut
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
    """All that is learnt is learnt here from the other rows, by the steps of any run."""

    def __init__(self, table: Table, held: Array, options: Options) -> None:
        self.problem = problem = selection_problem(
            table.of_rows(np.flatnonzero(~held)), options, True
        )
        self.skeleton = selected(Picker(problem), problem)[0]
        self.cols, self.rows = (
            self.skeleton.indices(problem),
            table.A.part(np.flatnonzero(held), None),
        )
        X = self.rows.matrix
        if problem.scaling and problem.scaling.total:
            known = replace(self.rows, matrix=X.mapped(Fill.zeros(X.shape)))
            X = X.mapped(to_total(known, problem.scaling.total)[0])
        self.unseen = HeldOut(X, *problem.standard)
        self._picks = self.unseen.picks(self.cols)

    def scores(self, counts: Sequence[int]) -> list[Score]:
        """With the first so many items, for each of the counts."""
        problem, skeleton = self.problem, self.skeleton
        ends = np.cumsum([len(item) for item in problem.pricing.items(self.cols)])
        ends = ends[np.minimum(counts, len(ends)) - 1]
        if skeleton.fits and problem.target:
            Y, fits = problem.target.on(self.rows), skeleton.fits
            mean, classes = fits.predictor.Y.mean(axis=0), fits.predictor.classes
            errors = [
                error_of(Y, fits.first(end)(self._filled(end)), classes, mean) for end in ends
            ]
            baseline = error_of(Y, mean[None], False).frobenius
            return [Score(it.frobenius, baseline, (it.accuracy or 0) * len(Y)) for it in errors]
        one, A = ones(self.rows.shape[ROWS]), problem.A.matrix
        mean = adjoint(A.rmatmul(ones(A.shape[ROWS]))) / A.shape[ROWS]
        # In the user's unit, which all folds share.
        size = problem.A.in_user_unit
        baseline = size(self.unseen.norms(one, mean).frobenius)
        norms = (self.unseen.norms(self._filled(end), self._middle(end)) for end in ends)
        return [Score(size(it.frobenius), baseline, 0) for it in norms]

    def _middle(self, count: int) -> Array:
        skeleton = self.skeleton
        if count == len(self.cols):
            return skeleton.factors["A"].M
        picked = {name: indices[:count] for name, indices in skeleton.picked.items()}
        found = skeleton.spectrum.leading.first(count)
        return link(self.problem, found, picked, ["A"], skeleton.ridge)["A"].M

    def _filled(self, count: int) -> Array:
        """A gap in a pick gets what the row's other picks say of it, as learnt from the rest."""
        picks = self._picks[:, :count].copy()
        gaps = np.isnan(picks)
        if gaps.any():
            C = to_dense(self.problem.A.matrix.columns(self.cols[:count]))
            mean = C.mean(axis=0)
            S = gram(C - mean)
            S += 1e-6 * np.diag(or_one(S.diagonal()))
            for row in np.flatnonzero(gaps.any(axis=1)):
                lost, known = gaps[row], ~gaps[row]
                slopes = np.linalg.solve(S[np.ix_(known, known)], S[np.ix_(known, lost)])
                picks[row, lost] = mean[lost] + (picks[row] - mean)[known] @ slopes
        return picks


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
