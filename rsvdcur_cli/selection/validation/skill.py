"""Warnings that the picks do no better on held-out rows than a rule that needs no picks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...axes import ROWS
from ...inputs.operand import Operand
from ...journal import warn
from ...matrices.arrays import Array, Indices
from ..problem import SelectionProblem
from .fold import Scores

#: Picks show no skill if their error is at least this share of the error of predicting the mean.
NO_SKILL = 0.97


def relative_error(scores: list[Scores], errors: Sequence[Any], baselines: Sequence[Any]) -> float:
    """Return the square root of the total squared error over the total squared baseline error.
    `errors` and `baselines` hold the sums of squares of each fold.
    """
    above, below = (sum(map(Scores.total, scores, sums)) for sums in (errors, baselines))
    return float(np.sqrt(above / (below or 1)))


def warn_of_no_skill(problem: SelectionProblem, evidence: str) -> None:
    ridge = ", --ridge auto" * (problem.options.ridge != "auto")
    fewer = "other picks" if problem.options.judges else "a lower -k"
    warn(
        f"On rows that they have not seen, the picks show no skill: {evidence}. Try {fewer}"
        f"{ridge}, or more rows."
    )


def warn_of_seasons(problem: SelectionProblem, scores: list[Scores]) -> None:
    """Warn if the data have a seasonal cycle, and the picks do little better on held-out rows than
    the mean of each calendar month.
    """
    calendar = [fold.calendar for fold in scores]
    if any(sums is None for sums in calendar):
        return
    errors, baselines = [fold.errors[-1] for fold in scores], [fold.baseline for fold in scores]
    error, seasonal = (
        relative_error(scores, errors, baselines),
        relative_error(scores, calendar, baselines),
    )
    if error < 0.9 * seasonal or seasonal >= NO_SKILL:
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


def warn_of_persistence(problem: SelectionProblem, scores: list[Scores]) -> None:
    """Warn if, in a forward split, the last known row does as well as the picks.

    The mean of all earlier rows is easy to beat when the rows drift, even by chance.
    """
    errors, rivals = [], []
    for fold in scores:
        if fold.persistence is None:
            return
        judged = 1.0 if problem.target else fold.unpicked
        errors.append(fold.errors[-1] * judged)
        rivals.append(fold.persistence * judged)
    if (error := relative_error(scores, errors, rivals)) >= NO_SKILL:
        warn(
            f"On later rows the picks show no skill: their error is {error:.3g} times that of "
            "repeating the last row before each block, which needs no picks at all. The rows "
            "drift, so their R² means little."
        )


def warn_of_outlier(A: Operand, rows: Indices, errors: Array) -> None:
    """Warn if a single held-out row has more squared error than all the others together. `errors`
    holds the squared error of each of A's `rows`. At least 40 rows are required, since normal
    errors then do this by chance in less than 1 case in 100,000.
    """
    worst = errors.argmax()
    if len(errors) >= 40 and errors[worst] > max(errors.sum() / 2, 1e-14):
        place = A.place(ROWS, int(A.layout.outer(ROWS, rows)[worst]))
        warn(
            f"{errors[worst] / errors.sum():.0%} of the held-out squared error comes from {place} "
            "of A, which may sway the picks and their fit too. Check its values and its response."
        )
