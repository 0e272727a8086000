"""What the folds say together: the held-out errors, and whether the picks have any skill."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS
from ...journal import stage, warn
from ...kernels.splits import NEVER_HELD
from ...matrices.arrays import Array, Indices, or_one, squares
from ...results.report import Validation
from ..problem import SelectionProblem
from .classes import class_figures
from .columns import error_bars, unpicked_errors, warn_of_one_block
from .fold import Fold, Scores, unit_of
from .folds import Folds
from .order import warn_if_drifting, warn_if_sorted
from .random_picks import RandomPicks, median_error
from .rank import curve_of, ranks_between
from .skill import (
    NO_SKILL,
    relative_error,
    warn_of_no_skill,
    warn_of_outlier,
    warn_of_persistence,
    warn_of_seasons,
)


class CrossValidation(NamedTuple):
    """What --folds adds to a result: the report's held-out figures, and the error bars."""

    validation: Validation
    #: The held-out error of each response, or else of each stored column. Classes have none.
    rmse: Array | None
    #: Y in the rows that were held out, and what was predicted for them then.
    held_out: tuple[Array, Array] | None = None


@stage("validate")
def cross_validated(
    folds: Folds, problem: SelectionProblem, picks: Indices, rank: int, curve: bool
) -> CrossValidation:
    """Run the folds of --folds for a result with these picks, and return the held-out errors. With
    `curve`, lower ranks are judged too.
    """
    ranks = ranks_between(1, rank).tolist() if curve else [rank]
    lower_counts = [lower + problem.options.oversample for lower in ranks[:-1]]
    scores = _scores(folds, problem, picks, [*lower_counts, problem.A.shape[COLUMNS]])
    baselines = [fold.baseline for fold in scores]
    error = relative_error(scores, [fold.errors[-1] for fold in scores], baselines)
    validation = Validation(
        folds.count,
        error,
        None,
        np.mean([np.isin(picks, fold.picks) for fold in scores], axis=0),
        split=problem.options.split,
        random=median_error(scores, error),
        curve=curve_of(ranks, scores) if curve else None,
    )
    _warn_of_missed_target(problem, scores, error)
    if problem.target:
        outcome = _of_prediction(folds, problem, scores, validation)
    else:
        outcome = _of_rebuilding(problem, scores, picks, validation)
    if _has_default_blocks(problem):
        target, drifts = problem.target, [fold.drift for fold in scores if fold.drift]
        if not (target and warn_if_sorted(target.on(problem.A), target.names)):
            warn_if_drifting(drifts, problem.A.shape[ROWS])
    return outcome


def _has_default_blocks(problem: SelectionProblem) -> bool:
    """Whether the folds are contiguous blocks of rows, without the user's having said so."""
    has_classes = problem.target and problem.target.classes
    return problem.options.split is None and problem.subjects is None and not has_classes


def _scores(
    folds: Folds, problem: SelectionProblem, picks: Indices, counts: list[int]
) -> list[Scores]:
    """Run the folds, and return each one's held-out scores for each number of picks in `counts`.
    For comparison, the scores also get the errors of random picks and, if there is no target, those
    of the final `picks`. Where they apply, the figures for drift and persistence are added too.
    """
    random = RandomPicks(problem, picks, folds.count)
    goes_forward = folds.split.kind == "forward" and not (problem.target and problem.target.classes)

    def extended(number: int, fold: Fold, scores: Scores) -> Scores:
        of_final_picks = None
        if not problem.target:
            same = np.array_equal(np.sort(picks), np.sort(fold.picks))
            of_final_picks = scores.errors[-1] if same else fold.errors_of(picks)
        sets = random.in_fold(number)
        return scores._replace(
            of_final_picks=of_final_picks,
            of_random_picks={key: fold.errors_of(columns) for key, columns in sets.items()},
            drift=fold.drift(scores.predicted) if _has_default_blocks(problem) else None,
            persistence=fold.persistence() if goes_forward else None,
        )

    return folds.scores(problem, counts, extended)


def _of_rebuilding(
    problem: SelectionProblem, scores: list[Scores], picks: Indices, validation: Validation
) -> CrossValidation:
    """Return the outcome of folds that rebuild A, and warn if the picks show no skill."""
    bars = error_bars(problem, scores, picks)
    unpicked = unpicked_errors(problem, scores, picks, bars)
    # A pick rebuilds itself, so skill is judged on the other columns.
    if unpicked and (error := (1 - unpicked.r2) ** 0.5) >= NO_SKILL:
        evidence = f"their error in the other columns is {error:.3g} times that of the mean"
        warn_of_no_skill(problem, evidence)
    else:
        warn_of_seasons(problem, scores)
        warn_of_persistence(problem, scores)
    warn_of_one_block(problem, scores)
    rmse = unit_of(problem) * _overall_rmse(scores)
    return CrossValidation(
        replace(validation, rmse=rmse, unpicked=unpicked),
        problem.A.layout.spread(bars, COLUMNS, 0, np.nan),
    )


def _overall_rmse(scores: list[Scores]) -> float:
    """Return the root mean square error over all columns that vary in every fold."""
    sums, counts = np.sum([(fold.errors[-1], fold.counts) for fold in scores], axis=0)
    known = ~np.isnan(sums)
    return float(np.sqrt(sums[known].sum() / (counts[known].sum() or 1)))


def _of_prediction(
    folds: Folds, problem: SelectionProblem, scores: list[Scores], validation: Validation
) -> CrossValidation:
    """Return the outcome of folds that predict a target, and warn if the picks show no skill."""
    assert problem.target
    rows = np.flatnonzero(folds.blocks != NEVER_HELD)
    Y = problem.target.on(problem.A)
    Y = Y if len(rows) == len(Y) else Y[rows]
    by_fold = np.vstack([fold.predicted for fold in scores if fold.predicted is not None])
    predicted = by_fold[np.argsort(np.argsort(folds.blocks[rows], kind="stable"))]
    if problem.target.classes:
        warn_of_seasons(problem, scores)
        figures = class_figures(folds, problem, rows, Y, predicted)
        return CrossValidation(replace(validation, **figures), None, (Y, predicted))
    unit, error = unit_of(problem), validation.relative_frobenius
    warn_of_outlier(problem.A, rows, squares((Y - predicted) / unit * scores[0].weights ** 0.5, 1))
    if error >= NO_SKILL:
        warn_of_no_skill(problem, f"their error is {error:.3g} times that of the mean")
    else:
        warn_of_seasons(problem, scores)
        warn_of_persistence(problem, scores)
    sums, counts = np.sum([(fold.errors[-1], fold.counts) for fold in scores], axis=0)
    rmse = unit * np.sqrt(sums / or_one(counts))
    return CrossValidation(replace(validation, rmse=rmse), rmse, (Y, predicted))


def _warn_of_missed_target(problem: SelectionProblem, scores: list[Scores], error: float) -> None:
    """Warn if the held-out error is above --target-error. `error` is relative to the error of
    predicting the mean.
    """
    options, A = problem.options, problem.A
    if options.target_error is None:
        return
    if not (problem.target or options.centred):  # the target is relative to A's own norm
        error = _overall_rmse(scores) * (A.shape[ROWS] * A.shape[COLUMNS]) ** 0.5
        error /= A.matrix.frobenius
    if error > options.target_error:
        warn(
            f"On rows that they have not seen, the picks have a relative error of {error:.3g}, "
            f"which misses the target error {options.target_error:g}. To see what more picks "
            "would reach, give -k auto in its place."
        )
