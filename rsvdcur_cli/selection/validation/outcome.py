"""What the folds say together: the held-out errors, and whether the picks have any skill."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS
from ...inputs.operand import Operand
from ...journal import warn
from ...matrices.arrays import Array, Indices, or_one, squares
from ...results.report import Validation
from ...text import in_words
from ..problem import SelectionProblem
from ..steps import Selection
from .fold import Scores
from .folds import Folds

# From this share of the mean's error up, there is no skill.
_NO_SKILL = 0.97


class Verdict(NamedTuple):
    validation: Validation
    #: Of each response, or else of each stored column. Classes have none.
    rmse: Array | None
    #: For each row in use, when it was held out.
    predicted: Array | None


def verdict_of(folds: Folds, problem: SelectionProblem, selection: Selection) -> Verdict:
    A, target = problem.A, problem.target
    scores = folds.outcome
    cols = A.layout.outer(COLUMNS, selection.indices(problem))
    stability = np.mean([np.isin(cols, it.picks) for it in scores], axis=0)
    error = _ratio(scores, [it.errors[0] for it in scores], [it.baseline for it in scores])
    validation, unit = Validation(folds.count, error, None, stability), folds.unit(problem)
    sums, counts = np.sum([(it.errors[0], it.counts) for it in scores], axis=0)
    rmse = unit * np.sqrt(sums / or_one(counts))
    if target is None:
        _judge_columns(problem, scores, sums)
        known = ~np.isnan(sums)
        overall = unit * float(np.sqrt(sums[known].sum() / (counts[known].sum() or 1)))
        rmse[problem.preprocessing.scaling.constant] = 0
        return Verdict(
            replace(validation, rmse=overall), A.layout.spread(rmse, COLUMNS, 0, np.nan), None
        )
    stacked = np.vstack([it.predicted for it in scores if it.predicted is not None])
    predicted = stacked[np.argsort(np.argsort(folds.blocks, kind="stable"))]
    if target.classes:
        _warn_of_seasons(problem, scores)
        found = _of_classes(problem, target.classes, target.on(A), predicted)
        return Verdict(replace(validation, **found), None, predicted)
    _warn_of_outlier(A, squares((target.on(A) - predicted) / unit * scores[0].weights ** 0.5, 1))
    if error >= _NO_SKILL:
        _warn_of_no_skill(problem, f"their error is {error:.3g} times that of the mean")
    else:
        _warn_of_seasons(problem, scores)
    return Verdict(replace(validation, rmse=rmse), rmse, predicted)


def _ratio(scores: list[Scores], errors: Sequence[Any], baselines: Sequence[Any]) -> float:
    above, below = (sum(map(Scores.total, scores, it)) for it in (errors, baselines))
    return float(np.sqrt(above / (below or 1)))


def _judge_columns(problem: SelectionProblem, scores: list[Scores], sums: Array) -> None:
    """A pick rebuilds itself, so skill is judged on the other columns."""
    A = problem.A
    stored = A.layout.outer(COLUMNS, np.arange(A.shape[COLUMNS]))
    others = [np.where(np.isin(stored, it.picks), np.nan, 1.0) for it in scores]
    errors = [it.errors[0] * mask for it, mask in zip(scores, others, strict=True)]
    error = _ratio(
        scores, errors, [it.baseline * mask for it, mask in zip(scores, others, strict=True)]
    )
    if error >= _NO_SKILL:
        _warn_of_no_skill(
            problem, f"their error in the other columns is {error:.3g} times that of the mean"
        )
    else:
        _warn_of_seasons(problem, scores)
    partly = np.isnan(sums) & ~np.isnan([it.baseline for it in scores]).all(axis=0)
    for j in stored[partly][:1].tolist():
        more = f", and so do {partly.sum() - 1} more" * bool(partly.sum() > 1)
        warn(
            f"In A, {A.place(COLUMNS, j)} varies in only one block of --folds{more}. "
            "It is constant in the other rows, so it is left out of that block's error."
        )


def _of_classes(
    problem: SelectionProblem, names: list[str], Y: Array, chances: Array
) -> dict[str, Any]:
    hits, counts = Y * (chances.argmax(axis=1)[:, None] == np.arange(len(names))), Y.sum(axis=0)
    recall = hits.sum(axis=0) / counts
    # The area under the ROC curve is 0.5 for any guess, however rare a class is.
    areas, others = np.array(list(map(_area, Y.T, chances.T))), len(Y) - counts
    alike = np.ones(len(names))
    if problem.subjects is not None:
        subjects = np.unique(problem.subjects, return_inverse=True)[1]
        alike[:] = list(map(partial(_design_effect, subjects), Y.T, chances.T))
    variances = alike * (len(Y) + alike) / (12 * counts * others)
    doubt = np.sqrt(variances.mean() / (len(names) - 1))
    if areas.mean() < 0.5 + 2 * doubt and areas.mean() < 0.9:
        _warn_of_no_skill(
            problem, f"they tell the classes apart no better than a guess (AUC {areas.mean():.2f})"
        )
    elif never := [repr(name) for name, share in zip(names, recall, strict=True) if not share]:
        warn(
            f"On rows that were held out, the recall of {in_words(never[:5])} is 0: another class "
            "always seems more likely. The accuracy hides that; see the balanced accuracy."
        )
    return {
        "accuracy": hits.sum() / len(Y),
        "recall": recall,
        "balanced_accuracy": recall.mean(),
        "auc": areas.mean(),
    }


def _area(members: Array, chances: Array) -> float:
    inside, outside = chances[members > 0], np.sort(chances[members == 0])
    below = outside.searchsorted(inside, "left") + outside.searchsorted(inside, "right")
    return float(below.mean() / (2 * len(outside)))


def _design_effect(subjects: Indices, members: Array, chances: Array) -> float:
    """How many rows count as one for the area, because those of a subject are alike.

    That takes both a shared class and shared chances. Copies of one row count as one, and subjects
    that each have all classes lose nothing.
    """
    ordered = np.sort(chances)
    ranks = ordered.searchsorted(chances, "left") + ordered.searchsorted(chances, "right")
    ranks, members = ranks - ranks.mean(), members - members.mean()
    between = np.bincount(subjects, ranks) ** 2 / np.bincount(subjects)
    repeats = (np.bincount(subjects, members) ** 2).sum() / (members @ members)
    return float(1 + max(repeats - 1, 0) * between.sum() / (ranks @ ranks or 1))


def _warn_of_seasons(problem: SelectionProblem, scores: list[Scores]) -> None:
    """If there is a seasonal cycle, and the picks tell little more than it does."""
    calendar = [it.calendar for it in scores]
    if any(it is None for it in calendar):
        return
    errors, baselines = [it.errors[0] for it in scores], [it.baseline for it in scores]
    error, seasonal = _ratio(scores, errors, baselines), _ratio(scores, calendar, baselines)
    if error < 0.9 * seasonal or seasonal >= _NO_SKILL:
        return
    rival, advice = "means", "Give --scale anomaly to pick for the departures from"
    if problem.target and problem.target.classes:  # a class has no anomaly
        rival, advice = "shares of the classes", "The picks may tell no more than"
        if problem.options.scale == "anomaly":
            advice = "Give --scale center, since the classes follow"
    warn(
        f"On rows that they have not seen, the relative error of the picks is {error:.2f}, against "
        f"{seasonal:.2f} for the {rival} in each calendar month, which need no picks at all. "
        f"{advice} the seasonal cycle."
    )


def _warn_of_outlier(A: Operand, errors: Array) -> None:
    """Of 40 normal errors, one exceeds all others together in less than 1 case in 100,000."""
    row = errors.argmax()
    if len(errors) >= 40 and errors[row] > max(errors.sum() / 2, 1e-14):
        place = A.place(ROWS, int(A.layout.outer(ROWS, np.arange(len(errors)))[row]))
        warn(
            f"{errors[row] / errors.sum():.0%} of the held-out squared error comes from {place} "
            "of A, which may sway the picks and their fit too. Check its values and its response."
        )


def _warn_of_no_skill(problem: SelectionProblem, evidence: str) -> None:
    ridge = ", --ridge auto" * (problem.options.ridge != "auto")
    fewer = "other picks" if problem.options.judges else "a lower -k"
    warn(
        f"On rows that they have not seen, the picks show no skill: {evidence}. Try {fewer}"
        f"{ridge}, or more rows."
    )
