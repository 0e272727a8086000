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

# Judging classes holds this many arrays with an entry for each row and class.
_CLASS_COPIES = 6
# Where a product with A takes more flops than this, one fold's copies of A are freed before the
# next fold makes its own.
_LARGE = 1e7


class Folds:
    """The division of the observations' rows into the blocks of --folds.

    Making one raises an error if there are too few rows or subjects.
    """

    def __init__(self, observations: Observations, options: Options) -> None:
        assert options.folds
        self.observations, self.count, m = observations, options.folds, observations.A.shape[ROWS]
        target, subjects = observations.target, observations.subjects_in_use
        self.split = split_of(options, subjects)
        too_few = f"{observations.A.name} has {m} rows in use, too few for --folds {self.count}."
        if self.count > (most := self.split.most_folds(m)):
            if subjects is None or self.count > m:
                raise DataError(too_few)
            raise DataError(
                f"--subjects names {len(np.unique(subjects))}, too few for --folds {self.count}."
                + f" Give --folds {most}." * (most > 1)
            )
        classes = None
        if target and target.classes:
            classes, width = target.indicators(observations.A).codes, len(target.classes)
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
        if subjects is None and not (
            target and observations.A.given.row_title in target.side.titles
        ):
            _warn_of_repeats(observations.A, self.blocks)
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
        """Run each fold, and return its scores with its first k picks or groups, for each k in
        `counts`.

        `extended` is called with a fold's number, the fold and its scores before the fold is freed,
        and returns the scores with whatever it adds.
        """
        whole = problem.with_options(replace(problem.options, only_a=True, truth=None))

        def of_fold(number: int) -> Scores:
            learnt, held = self.split.learnt(self.blocks, number), self.blocks == number
            fold = Fold(self.observations, learnt, held, whole)
            scores = fold.scores(counts)
            return extended(number, fold, scores) if extended else scores

        scores = []
        for number in range(self.count):
            progress(number, self.count)
            if self.observations.A.matrix.costs.product > _LARGE:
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
