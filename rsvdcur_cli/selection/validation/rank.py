"""The held-out error against K, and the K that -k auto takes from it."""

from collections.abc import Sequence

import numpy as np

from ...axes import COLUMNS
from ...journal import stage
from ...matrices.arrays import Array, Indices
from ...results.report import CurvePoint
from ..problem import SelectionProblem
from .fold import Scores
from .folds import Folds

# A share of the squared error that is not worth another pick.
_NEGLIGIBLE = 0.01
# A squared error is outlying beyond this multiple of the ninth decile. For normal errors, that is
# 3.3 standard deviations.
_OUTLYING = 4
# The first search is for the first number of picks, and -k auto tries at least the second.
_FIRST_REACH, _LEAST_REACH = 4, 16
# Up to this rank every one is tried. Beyond it they grow by about the factor.
_EVERY_RANK, _GROWTH = 20, 1.1


def ranks_between(least: int, most: int) -> Indices:
    """Return the ranks to try from `least` to `most`, both included: every low rank, and then steps
    that grow.
    """
    ranks = [least]
    while ranks[-1] < most:
        last = ranks[-1]
        ranks.append(last + 1 if last < _EVERY_RANK else min(most, round(_GROWTH * last)))
    return np.array(ranks)


def curve_of(ranks: Sequence[int], scores: list[Scores]) -> list[CurvePoint]:
    """Return the held-out error at each rank, with the standard error that the folds show."""
    errors = np.array([fold.total(fold.errors) for fold in scores])
    baselines = np.array([fold.total(fold.baseline) for fold in scores])
    whole = baselines.sum() or 1.0
    squared = errors.sum(axis=0) / whole
    # The standard error of a ratio of two sums, carried over to the ratio's root.
    scatter = (errors - np.outer(baselines, squared)).std(axis=0, ddof=1)
    doubts = len(scores) ** 0.5 * scatter / whole / np.maximum(2 * squared**0.5, 1e-300)
    accuracies = [None] * len(ranks)
    if hits := [fold.hits for fold in scores if fold.hits is not None]:
        accuracies = (np.sum(hits, axis=0) / sum(fold.counts[0] for fold in scores)).tolist()
    columns = ranks, squared**0.5, doubts, accuracies
    return [CurvePoint(*point) for point in zip(*columns, strict=False)]


@stage("validate")
def best_rank(folds: Folds, problem: SelectionProblem) -> tuple[int, list[CurvePoint]]:
    """Return the least number of picks K whose held-out error is not clearly above the lowest, and
    the curve of that error against K.

    The folds search for a few picks at first, and the number is doubled as needed. Each K is judged
    by the first K picks of the shortest such search that reaches it. A much longer search would use
    another ridge and other first picks, and make a small K seem worse.
    """
    options, (least, most, candidates) = problem.options, _rank_limits(problem)
    most = max(least, min(most, folds.fewest_rows - 1))
    reach = min(most, max(_FIRST_REACH, least))
    curve: list[CurvePoint] = []
    losses: list[Array] = []
    while True:
        ranks = ranks_between(curve[-1].rank + 1 if curve else least, reach)
        counts = ranks + options.oversample
        scores = folds.scores(problem.with_options(options.at_rank(reach)), counts.tolist())
        curve += curve_of(ranks.tolist(), scores)
        floor = 1e-14 * sum(fold.total(fold.baseline) for fold in scores) + 1e-300
        if problem.target:
            losses.append(np.vstack([fold.by_rows for fold in scores if fold.by_rows is not None]))
            sizes = np.hstack([fold.sizes for fold in scores if fold.sizes is not None])
            compared = np.hstack(losses)
            if not problem.target.classes:  # whose errors are bounded
                compared = _without_outliers(compared, floor)
            compared = compared / max(np.average(compared, 0, sizes).min(), floor)
        else:  # a pick rebuilds itself, which proves nothing; and some folds are harder
            errors = np.array([fold.total(fold.errors) for fold in scores]).clip(floor)
            unpicked = np.maximum(1 - counts / candidates, 1 / problem.A.shape[COLUMNS])
            losses.append(np.log(errors / unpicked**2))
            compared, sizes = np.hstack(losses), np.ones(len(errors))
        tried = np.array([point.rank for point in curve])
        rank = int(tried[_first_as_good(compared, sizes, tried if problem.target else None)])
        if reach >= min(most, max(2 * rank, _LEAST_REACH)):
            return rank, curve
        reach = min(2 * reach, most)


def _rank_limits(problem: SelectionProblem) -> tuple[int, int, int]:
    """Return the lowest and the highest K, and the number of columns or groups to pick from."""
    options, pricing, (keep, barred) = problem.options, problem.pricing, problem.constraints
    allowed = np.delete(np.arange(problem.A.shape[COLUMNS]), barred)
    groups = pricing.rules.groups
    candidates = len(allowed if groups is None else np.unique(groups[allowed]))
    least = max(1, len(pricing.items(np.array(keep, np.intp))) - options.oversample)
    # With every column picked, nothing is left to rebuild.
    return least, candidates - (not problem.target) - options.oversample, candidates


def _without_outliers(losses: Array, floor: float) -> Array:
    """Return `losses`, which has a column for each number of picks, with its outlying rows scaled
    down so that they do not dominate the comparison of the columns. A row is outlying if even its
    smallest loss is far above the usual ones. So a row that some number of picks predicts well is
    left as it is.
    """
    most = max(_OUTLYING * np.quantile(losses, 0.9, axis=0).min(), floor)
    return losses * (most / losses.min(axis=1, keepdims=True).clip(most))


def _first_as_good(losses: Array, sizes: Array, ranks: Indices | None) -> int:
    """Return the index of the first column of `losses` whose mean is about as low as the lowest.
    Each column belongs to one number of picks, and row i is a mean loss over `sizes[i]` held-out
    rows.

    A column qualifies if its excess over the best column is within one standard error of their
    paired differences, or is negligible. If `ranks` gives each column's number of picks, that
    negligible amount is allowed once for each pick saved.
    """
    shares, count = sizes / sizes.sum(), len(sizes)
    best = (shares @ losses).argmin()
    excess = losses - losses[:, [best]]
    mean = shares @ excess
    doubt = np.sqrt(shares**2 @ (excess - mean) ** 2 * count / (count - 1))
    spared = 1 if ranks is None else ranks[best] - ranks
    return int(np.argmax(mean <= np.maximum(doubt, _NEGLIGIBLE * spared)))
