"""The blocks of rows, and the K at which the error on them is least."""

import gc
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...axes import COLUMNS, ROWS
from ...errors import DataError, RsvdcurError
from ...inputs.operand import Operand
from ...inputs.own_columns import title_of_rows
from ...journal import aside, progress, stage, warn
from ...kernels.regression import blocks_of
from ...matrices.arrays import Array, Indices
from ...options.table import Options
from ...resources import require_memory
from ..problem import SelectionProblem, Table
from .fold import Fold, Scores

# A share of the squared error that is not worth another pick.
_NEGLIGIBLE = 0.01
# So many times the ninth decile of squared errors is, for normal ones, 3.3 standard deviations.
_OUTLYING = 4
# The verdict on classes holds so many arrays with an entry for each row and class.
_CLASS_COPIES = 6


class Folds:
    _outcome: list[Scores] | RsvdcurError

    def __init__(self, table: Table, options: Options) -> None:
        assert options.folds
        self.table, self.count, m = table, options.folds, table.A.shape[ROWS]
        target, subjects = table.target, table.subjects_in_use
        if self.count > m or m - -(-m // self.count) < 2:
            raise DataError(
                f"{table.A.name} has {m} rows in use, too few for --folds {self.count}."
            )
        if subjects is not None and (count := len(np.unique(subjects))) < self.count:
            advice = f" Give --folds {count}." * (count > 1)
            raise DataError(f"--subjects names {count}, too few for --folds {self.count}.{advice}")
        classes = None
        if target and target.classes:
            classes, width = target.indicators(table.A).codes, len(target.classes)
            advice = "merge classes, or give -k a number and leave out --folds"
            require_memory(_CLASS_COPIES * 8.0 * m * width, f"--folds on {width} classes", advice)
        self.blocks = blocks_of(m, self.count, classes, subjects)
        # Row labels that are the classes repeat by design.
        if subjects is None and not (target and table.A.given.row_title in target.side.titles):
            _warn_of_repeats(table.A, self.blocks)
        self.fewest = m - int(np.bincount(self.blocks).max())
        if (options.vectors or 0) > self.fewest and not options.auto_rank:
            raise DataError(
                f"Rank {options.rank} is too large for --folds {self.count}, which learns from "
                f"{self.fewest} rows. Use -k {self.fewest} or less, or more folds."
            )

    def unit(self, problem: SelectionProblem) -> float:
        """Of the errors: one in which their squares cannot overflow."""
        if problem.target and problem.target.classes:
            return 1.0
        if problem.target:
            return float(abs(problem.target.on(problem.A)).max())
        return float(np.median(problem.preprocessing.scaling.unit))

    def run(self, problem: SelectionProblem) -> None:
        """Before all rows are solved, whose factors would take the room that a fold needs."""
        try:
            self._outcome = self.scores(problem, [problem.A.shape[COLUMNS]])
        except RsvdcurError as error:  # it waits, since the fault may lie with all rows too
            self._outcome = type(error)(str(error))

    @property
    def outcome(self) -> list[Scores]:
        """The scores of `run`, with all picks."""
        if isinstance(self._outcome, RsvdcurError):
            raise self._outcome
        return self._outcome

    @stage("validate")
    def scores(self, problem: SelectionProblem, counts: Sequence[int]) -> list[Scores]:
        """Those of each fold, with the first so many items."""
        options, found = replace(problem.options, only_a=True, truth=None), []
        unit, whole = self.unit(problem), problem.preprocessing.scaling
        for number in range(self.count):
            progress(number, self.count)
            try:
                with aside():
                    held = self.blocks == number
                    found.append(Fold(self.table, held, options).scores(counts, unit, whole))
            except RsvdcurError as error:
                where = f"Without block {number + 1} of --folds {self.count}"
                raise type(error)(f"{where}: {error}") from error
            if (
                self.table.A.matrix.costs.product > 1e7
            ):  # its copies of A must go before the next one's come
                gc.collect()
        return found

    @stage("validate")
    def best_rank(self, problem: SelectionProblem) -> int:
        """The least whose error is not clearly above the lowest."""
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
            scores = self.scores(problem.with_options(options.at_rank(reach)), list(counts))
            floor = 1e-14 * sum(it.total(it.baseline) for it in scores) + 1e-300
            if problem.target:
                losses = np.vstack([it.by_rows for it in scores if it.by_rows is not None])
                sizes = np.hstack([it.sizes for it in scores if it.sizes is not None])
                if not problem.target.classes:  # whose errors are bounded
                    losses = _without_outliers(losses, floor)
                losses /= max(np.average(losses, 0, sizes).min(), floor)
            else:  # a pick rebuilds itself, which proves nothing; and some folds are harder
                losses = np.array([it.total(it.errors) for it in scores]).clip(floor)
                losses = np.log(losses / np.maximum(1 - counts / len(groups), 1 / n) ** 2)
                sizes = np.ones(len(losses))
            rank = int(ranks[_first_as_good(losses, sizes)])
            if 2 * rank <= reach or reach == most:
                return rank
            reach *= 2


def _without_outliers(losses: Array, floor: float) -> Array:
    """A row that is far off with any number of picks is scaled down to one that is just off.

    Its differences grow with its error, and would drown those of all other rows. A rare row that
    some pick does explain keeps its weight.
    """
    most = max(_OUTLYING * np.quantile(losses, 0.9, axis=0).min(), floor)
    return losses * (most / losses.min(axis=1, keepdims=True).clip(most))


def _first_as_good(losses: Array, sizes: Array) -> int:
    """The one-standard-error rule, on paired differences of means over so many rows each."""
    shares, count = sizes / sizes.sum(), len(sizes)
    excess = losses - losses[:, [(shares @ losses).argmin()]]
    mean = shares @ excess
    doubt = np.sqrt(shares**2 @ (excess - mean) ** 2 * count / (count - 1))
    return int(np.argmax(mean <= np.maximum(doubt, _NEGLIGIBLE)))


def _warn_of_repeats(A: Operand, blocks: Indices) -> None:
    labels = A.given.labels(ROWS)
    if not labels.plain or labels.values[0].count == len(labels):
        return
    rows = A.layout.outer(ROWS, np.arange(len(blocks)))
    codes = labels.values[0].codes[rows]
    first = np.zeros(len(labels), np.intp)
    first[codes] = blocks
    for row in rows[first[codes] != blocks][:1]:
        warn(
            f"The row label {labels[row]!r} occurs in several folds. If such rows are repeats of "
            "one sample, the cross-validated error is too low. "
            f"Give --subjects {title_of_rows(A.given, '--subjects')} to keep them in one fold."
        )
