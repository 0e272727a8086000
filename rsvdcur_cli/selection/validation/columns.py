"""The held-out errors of rebuilt columns: the error bar of each, and those of the unpicked."""

import numpy as np

from ...axes import COLUMNS
from ...journal import warn
from ...matrices.arrays import Array, Indices, or_one
from ...results.report import ColumnError, Unpicked
from ..problem import SelectionProblem
from .fold import Scores, unit_of
from .skill import relative_error

_MOST_NAMED = 3
# A pick's squared error below this share of its variance is rounding: it is given back as measured.
_ROUNDING = 1e-14


def error_bars(problem: SelectionProblem, scores: list[Scores], picks: Indices) -> Array:
    """Return the held-out root mean square error of each column in use, when it is rebuilt from the
    final `picks`.

    Those picks were chosen with the held-out rows in view, so their errors may be too low. To
    correct this, they are compared with the errors of each fold's own picks, on columns that
    neither has picked. If the folds' own do worse, the bars of all unpicked columns are widened by
    the median ratio.
    """
    final = np.array([fold.of_final_picks for fold in scores])
    neither = np.array([fold.unpicked for fold in scores])
    neither[:, picks] = np.nan
    own_sums = np.nansum([fold.errors[-1] for fold in scores] * neither, axis=0)
    final_sums = np.nansum(final * neither, axis=0)
    ratios = own_sums[final_sums > 0] / final_sums[final_sums > 0]
    sums = final.sum(axis=0) * (max(1.0, np.median(ratios)) if len(ratios) else 1.0)
    sums[picks] = final.sum(axis=0)[picks]
    exact = ~(sums[picks] > _ROUNDING * np.nansum([fold.baseline for fold in scores], 0)[picks])
    sums[picks[exact]] = 0
    sums[problem.preprocessing.scaling.constant] = 0
    return unit_of(problem) * np.sqrt(
        sums / or_one(np.sum([fold.counts for fold in scores], axis=0))
    )


def unpicked_errors(
    problem: SelectionProblem, scores: list[Scores], picks: Indices, bars: Array
) -> Unpicked | None:
    """Return the errors over the columns that each fold did not pick, if any of those varies."""
    masks = [fold.unpicked for fold in scores]
    errors = [fold.errors[-1] * mask for fold, mask in zip(scores, masks, strict=True)]
    baselines = [fold.baseline * mask for fold, mask in zip(scores, masks, strict=True)]
    cells = sum(
        fold.counts[~np.isnan(sums)].sum() for fold, sums in zip(scores, errors, strict=True)
    )
    if not cells:
        return None
    # Under --scale standard, the weights make standard deviations of the columns' unlike units.
    unit = 1.0 if problem.options.scale == "standard" else unit_of(problem)
    rmse = unit * float(np.sqrt(sum(map(Scores.total, scores, errors)) / cells))
    r2 = 1 - relative_error(scores, errors, baselines) ** 2
    return Unpicked(rmse, r2, _worst(problem, scores, picks, bars))


def _worst(
    problem: SelectionProblem, scores: list[Scores], picks: Indices, bars: Array
) -> list[ColumnError]:
    """Return the unpicked columns with the largest errors, after any scaling."""
    A, labels = problem.A, problem.A.given.labels(COLUMNS)
    baseline, counts = np.sum([(fold.baseline, fold.counts) for fold in scores], axis=0)
    deviations = unit_of(problem) * np.sqrt(baseline / or_one(counts))
    scaled = np.nan_to_num(bars / problem.preprocessing.scaling.unit)
    scaled[picks] = 0
    worst = np.argsort(-scaled, kind="stable")[: min(_MOST_NAMED, np.count_nonzero(scaled))]
    return [
        ColumnError(
            index, bars[j], 1 - (bars[j] / deviations[j]) ** 2, labels[index] if labels else None
        )
        for j, index in zip(worst, A.layout.outer(COLUMNS, worst).tolist(), strict=True)
    ]


def warn_of_one_block(problem: SelectionProblem, scores: list[Scores]) -> None:
    """Warn of columns that are constant in the learnt rows of some folds, but not of all."""
    A, constant = problem.A, np.isnan([fold.baseline for fold in scores])
    partly = np.flatnonzero(constant.any(axis=0) & ~constant.all(axis=0))
    if not len(partly):
        return
    place = A.place(COLUMNS, int(A.layout.outer(COLUMNS, partly)[0]))
    more = f", and so do {len(partly) - 1} more" * (len(partly) > 1)
    if problem.split.kind == "forward":
        warn(
            f"In A, {place} begins to vary only after the first rows{more}. It is left out of the "
            "error of the blocks before that."
        )
    else:
        warn(
            f"In A, {place} varies in only one block of --folds{more}. It is constant in the "
            "other rows, so it is left out of that block's error."
        )
