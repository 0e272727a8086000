"""The searches for columns that tell classes apart, among which the inner folds choose."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array, lengths, or_one
from ..discriminant import Scatter, probabilities
from ..indicators import Indicators
from ..linalg import first_largest
from ..logistic import newton_fit
from .picks import Picks
from .search import Search
from .separation import separating
from .span import SPENT, Pool

#: A function that returns picks, given the classes of some rows and the scatter of their columns.
ClassSearch = Callable[[Indicators, Scatter], list[int]]

# Under this shrinkage, a column is judged almost by itself, which is safest amid much noise.
_NEARLY_DIAGONAL = 0.95
# Columns that are as alike as a spectrum's differ only under so small a share of the shrinkage.
_SLIGHT = 1e-3
# The fits on the way only rank columns, so they stop at this gain in log likelihood.
_ROUGH = 1.0
# The search by likelihood takes this many times the picks that are due, and then drops the weakest.
_SURPLUS = 2


class SearchAndFit(NamedTuple):
    """A search for columns, and the kind of classifier that is fitted to its picks."""

    search: ClassSearch
    #: The shrinkage of the discriminant's covariance, or None for a logistic fit.
    shrinkage: float | None


def class_searches(
    picks: Picks, rows: int, allows_logistic: Callable[[int], bool]
) -> list[SearchAndFit]:
    """Return the searches and fits that are worth comparing. The first is the default."""
    usual = float(np.clip(3 * picks.count / rows, 0.05, 0.7))
    separation = partial(_by_separation, picks, usual)
    searches = [
        SearchAndFit(separation, usual),
        SearchAndFit(partial(_by_separation, picks, _SLIGHT * usual), _SLIGHT * usual),
        SearchAndFit(partial(_by_separation, picks, _NEARLY_DIAGONAL), usual),
        SearchAndFit(partial(_by_least_squares, picks, usual), usual),
    ]
    if allows_logistic(picks.count):
        searches.append(SearchAndFit(separation, None))
    if allows_logistic(_SURPLUS * picks.count):
        searches.append(SearchAndFit(partial(_by_likelihood, picks), None))
    return searches


def _by_separation(picks: Picks, shrinkage: float, Y: Indicators, scatter: Scatter) -> list[int]:
    return separating(picks, scatter.means, scatter.within, Y.counts, shrinkage)


def _by_least_squares(picks: Picks, ridge: float, Y: Indicators, scatter: Scatter) -> list[int]:
    """Return the indices of the columns that, once standardized, best predict class membership by
    least squares, with all classes weighted equally.
    """
    between = scatter.means * Y.counts[:, None] ** 0.5
    columns = np.vstack([scatter.within, between])
    unit = or_one(lengths(columns, 0))
    columns /= unit
    pool = Pool.of_columns(columns, (between / unit).T, Y.width - 1.0, ridge)
    search = Search(pool, picks.cost_rules, picks.count, picks.indices, picks.free)
    return search.in_order(search.run(sweeps=1))


def _by_likelihood(picks: Picks, Y: Indicators, scatter: Scatter) -> list[int]:
    """Return columns for a logistic fit. Too many are added by the score test, and then those with
    the smallest coefficients are dropped.

    Rows that are already beyond doubt have no say in this, which suits skewed data such as counts.
    """
    Z = scatter.means[Y.codes]
    Z += scatter.within
    spread = lengths(Z, 0) / len(Z) ** 0.5
    Z /= or_one(spread)
    picked, free, truth, Z_squared = list(picks.indices), picks.free & (spread > 0), Y.dense(), Z**2
    W = np.zeros((1 + len(picked), Y.width))

    def refit(start: Array) -> tuple[Array, Array]:
        design = np.column_stack([np.ones(len(Z)), Z[:, picked]])
        return design, newton_fit(design, Y.codes, start, _ROUGH)

    design, W = refit(W)
    while len(picked) < _SURPLUS * picks.count:
        chances = probabilities(design @ W)
        weights = (chances * (1 - chances)).mean(axis=1)
        weighted = design * weights[:, None]
        products = np.hstack([design[:, -1:], truth - chances, weighted]).T @ Z
        with_last_pick, gradient, overlap = np.split(products, [1, 1 + Y.width])
        free &= abs(with_last_pick[0]) < (1 - SPENT) * len(Z)  # a copy of it tells nothing new
        if not free.any():
            break
        inverse = np.linalg.inv(weighted.T @ design + np.eye(len(W)))
        curvature = 1 + weights @ Z_squared - (overlap * (inverse @ overlap)).sum(axis=0)
        best = first_largest(np.where(free, (gradient**2).sum(axis=0) / curvature, -1.0))
        picked.append(best)
        free[best] = False
        design, W = refit(np.vstack([W, np.zeros(Y.width)]))
    kept = len(picks.indices)
    while len(picked) > picks.count:
        weakest = kept + int(np.argmin(lengths(W[1 + kept :], 1)))
        del picked[weakest]
        W = refit(np.delete(W, 1 + weakest, axis=0))[1]
    return picked
