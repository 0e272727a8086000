"""How well the classes of held-out rows are told apart, and whether that beats a guess."""

from functools import partial
from typing import Any

import numpy as np

from ...journal import warn
from ...matrices.arrays import Array, Indices, or_one
from ...text import in_words
from ..problem import SelectionProblem
from .folds import Folds
from .skill import warn_of_no_skill

_MOST_NAMED = 5


def class_figures(
    folds: Folds, problem: SelectionProblem, rows: Indices, Y: Array, chances: Array
) -> dict[str, Any]:
    """Return the held-out accuracy, recalls and AUC as fields of `Validation`, and warn if they are
    poor.

    The held-out `rows` have the class indicators Y, and were given the probabilities `chances`.
    """
    assert problem.target and problem.target.classes
    names, codes = np.array(problem.target.classes), Y.argmax(axis=1)
    counts = np.bincount(codes, minlength=len(names))
    hits = np.bincount(codes, chances.argmax(axis=1) == codes, len(names))
    recall = np.where(counts > 0, hits / or_one(counts), np.nan)
    # No fit can name a class that it has never seen, so such rows say nothing of the picks.
    fair = _class_was_learnt(folds, problem.target.indicators(problem.A).codes)[rows]
    judged = np.unique(codes[fair])
    _warn_of_unseen(problem, names[np.setdiff1d(codes, judged)].tolist())
    figures = {"accuracy": hits.sum() / len(Y), "recall": recall}
    figures["balanced_accuracy"] = np.nanmean(recall)
    if len(judged) < 2:
        return figures
    if not fair.all() or len(judged) < len(names):
        Y, chances = Y[fair][:, judged], chances[fair][:, judged]
    subjects = None if problem.subjects is None else problem.subjects[rows][fair]
    auc, doubt = _mean_area(Y, chances, subjects)
    if auc < min(0.5 + 2 * doubt, 0.9):
        evidence = f"they tell the classes apart no better than a guess (AUC {auc:.2f})"
        warn_of_no_skill(problem, evidence)
    elif never := names[judged][recall[judged] == 0].tolist():
        warn(
            f"On rows that were held out, the recall of {_listed(never)} is 0: another class "
            "always seems more likely. The accuracy hides that; see the balanced accuracy."
        )
    return figures | {"auc": auc}


def _listed(names: list[str]) -> str:
    return in_words([repr(name) for name in names[:_MOST_NAMED]])


def _class_was_learnt(folds: Folds, codes: Indices) -> Array:
    """Return for each row whether the fold that held it out learnt from rows of its class."""
    was_learnt = np.zeros(len(codes), bool)
    for fold in range(folds.count):
        held = folds.blocks == fold
        was_learnt[held] = np.isin(codes[held], codes[folds.split.learnt(folds.blocks, fold)])
    return was_learnt


def _warn_of_unseen(problem: SelectionProblem, names: list[str]) -> None:
    """Warn of classes that no fold both learns from and holds out, if there are any."""
    if names:
        more = "rows" if problem.subjects is None else "subjects"
        warn(
            f"No fold has {_listed(names)} both among the rows that it learns from and among those "
            f"that it holds out, so the recall there is 0 whatever is picked. It takes more {more} "
            "to judge such a class. The accuracy counts its rows as errors."
        )


def _mean_area(Y: Array, chances: Array, subjects: Indices | None) -> tuple[float, float]:
    """Return the area under the ROC curve, averaged over the classes, and the standard error that
    it would have if the probabilities were random guesses. Guessing gives an expected area of 0.5,
    however rare a class is.
    """
    counts, alike = Y.sum(axis=0), np.ones(Y.shape[1])
    if subjects is not None:
        codes = np.unique(subjects, return_inverse=True)[1]
        alike[:] = list(map(partial(_design_effect, codes), Y.T, chances.T))
    variances = alike * (len(Y) + alike) / (12 * counts * (len(Y) - counts))
    area = np.mean(list(map(_area, Y.T, chances.T)))
    return float(area), float(np.sqrt(variances.mean() / (Y.shape[1] - 1)))


def _area(members: Array, chances: Array) -> float:
    """Return the area under the ROC curve of one class, whose rows are marked in `members`."""
    inside, outside = chances[members > 0], np.sort(chances[members == 0])
    below = outside.searchsorted(inside, "left") + outside.searchsorted(inside, "right")
    return float(below.mean() / (2 * len(outside)))


def _design_effect(subjects: Indices, members: Array, chances: Array) -> float:
    """Return the factor, at least 1, by which the variance of one class's area under the ROC curve
    grows because the rows of a subject are not independent.

    `members` marks the rows of the class, and `chances` holds its predicted probabilities. The
    factor exceeds 1 only if a subject's rows resemble each other in both.
    """
    ordered = np.sort(chances)
    ranks = ordered.searchsorted(chances, "left") + ordered.searchsorted(chances, "right")
    ranks, members = ranks - ranks.mean(), members - members.mean()
    between = np.bincount(subjects, ranks) ** 2 / np.bincount(subjects)
    repeats = (np.bincount(subjects, members) ** 2).sum() / (members @ members)
    return float(1 + max(repeats - 1, 0) * between.sum() / (ranks @ ranks or 1))
