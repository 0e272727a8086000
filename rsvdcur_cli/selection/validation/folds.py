"""The folds of a selection: which rows each holds out, and running them one after another."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...axes import ROWS
from ...errors import DataError, RsvdcurError
from ...inputs.operand import Operand
from ...inputs.own_columns import title_of_rows
from ...journal import aside, progress, stage, warn
from ...matrices.arrays import Indices
from ...options.table import Options
from ...resources import require_memory
from ..problem import Observations, SelectionProblem, split_of
from .fold import Fold, Scores

# Judging classes holds so many arrays with an entry for each row and class.
_CLASS_COPIES = 6
# Where a product with A takes more flops than this, its copies must go before the next fold's come.
_LARGE = 1e7


class Folds:
    """The rows of a table in the blocks of --folds. It refuses a table that has too few."""

    def __init__(self, table: Observations, options: Options) -> None:
        assert options.folds
        self.table, self.count, m = table, options.folds, table.A.shape[ROWS]
        target, subjects = table.target, table.subjects_in_use
        self.split = split_of(options, subjects)
        too_few = f"{table.A.name} has {m} rows in use, too few for --folds {self.count}."
        if self.count > (most := self.split.most_folds(m)):
            if subjects is None or self.count > m:
                raise DataError(too_few)
            raise DataError(
                f"--subjects names {len(np.unique(subjects))}, too few for --folds {self.count}."
                + f" Give --folds {most}." * (most > 1)
            )
        classes = None
        if target and target.classes:
            classes, width = target.indicators(table.A).codes, len(target.classes)
            advice = "merge classes, or give -k a number and leave out --folds"
            require_memory(_CLASS_COPIES * 8.0 * m * width, f"--folds on {width} classes", advice)
        #: The fold in which each row is held out.
        self.blocks = self.split.blocks(m, self.count, classes)
        #: The least number of rows that a fold learns from.
        self.fewest_rows = min(
            int(self.split.learnt(self.blocks, fold).sum()) for fold in range(self.count)
        )
        if self.fewest_rows < 2:
            raise DataError(too_few)
        # Row labels that are the classes repeat by design.
        if subjects is None and not (target and table.A.given.row_title in target.side.titles):
            _warn_of_repeats(table.A, self.blocks)
        if (options.vectors or 0) > self.fewest_rows and not options.auto_rank:
            other = "fewer" if self.split.kind == "forward" else "more"
            raise DataError(
                f"Rank {options.rank} is too large for --folds {self.count}, which learns from "
                f"{self.fewest_rows} rows. Use -k {self.fewest_rows} or less, or {other} folds."
            )

    @stage("validate")
    def scores(
        self,
        problem: SelectionProblem,
        counts: Sequence[int],
        extended: Callable[[int, Fold, Scores], Scores] | None = None,
    ) -> list[Scores]:
        """Return each fold's scores with the first so many picks or groups.

        `extended` may add to them while that fold, which it gets with its number, is still there.
        """
        whole = problem.with_options(replace(problem.options, only_a=True, truth=None))

        def of_fold(number: int) -> Scores:
            learnt, held = self.split.learnt(self.blocks, number), self.blocks == number
            fold = Fold(self.table, learnt, held, whole)
            scores = fold.scores(counts)
            return extended(number, fold, scores) if extended else scores

        scores = []
        for number in range(self.count):
            progress(number, self.count)
            if self.table.A.matrix.costs.product > _LARGE:
                gc.collect()
            try:
                with aside():
                    scores.append(of_fold(number))
            except RsvdcurError as error:
                where = "Before" if self.split.kind == "forward" else "Without"
                where += f" block {number + 1} of --folds {self.count}"
                raise type(error)(f"{where}: {error}") from error
        return scores


def _warn_of_repeats(A: Operand, blocks: Indices) -> None:
    """Warn if rows with the same label lie in different blocks."""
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
