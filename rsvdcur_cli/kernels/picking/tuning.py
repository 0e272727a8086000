"""The ridge under which picks and their fit do best on rows that they have not seen."""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ...journal import progress
from ...matrices import statistics
from ...matrices.arrays import (
    Array,
    Indices,
    adjoint,
    gram,
    or_one,
    squares,
    sum_of_squares,
    to_dense,
)
from ...matrices.gram import gram_of
from ...resources import memory_left
from ..linalg import svd
from ..regression import Regression
from ..splits import Split
from .greedy import candidates
from .picks import Picks
from .restarts import can_restart, restarted
from .search import Search
from .span import Pool

_FOLDS = 5
#: The ridges that are tried, as shares of a typical column's sum of squares.
SHARES = np.append(0.0, np.logspace(-7, 1, 9))
# The best ridge hardly depends on the number of rows, so a sample of this many serves.
_ROWS, _ROWS_A_PICK = 4000, 100
# Restarts are taken if they leave this share of the squared error, as they fit noise more readily.
_PAYS, _FEW_FLOPS = 0.9, 2e9


class Tuned(NamedTuple):
    """The ridge that cross-validation chose, and whether the search should use restarts."""

    ridge: float
    #: Whether the picks are to come from `with_restarts`, under that ridge.
    restarts: bool = False


def best_ridge(
    whole: Regression,
    picks: Picks,
    search: bool,
    split: Split,
    classes: Indices | None = None,
    seed: int | None = None,
) -> Tuned:
    """Return the ridge with the least cross-validated error. With `search`, each fold completes
    `picks` by a search of its own; otherwise all folds use the picks as they are.

    With a `seed`, the folds also tell whether a search with restarts pays.
    """
    count, sample = len(whole.Y), whole
    most = max(_ROWS, _ROWS_A_PICK * int(min(picks.count, picks.cost_rules.most())))
    if count > 2 * most:
        rows = np.sort(np.random.default_rng(0).choice(count, most, replace=False))
        count, sample = most, whole.of_rows(rows)
        classes, split = None if classes is None else classes[rows], split.of_rows(rows)
    if count < 3:
        return Tuned(0.0)
    ridges = SHARES * _typical(sample)
    folds = list(split.inner_folds(count, _FOLDS, classes))
    wide = _ridge_of_all(whole, picks) if seed is not None and sample is whole else None

    def tried(listing: float, wide: float | None = None) -> tuple[Array, bool]:
        """Return the cross-validated error of each ridge, and whether any fold searched only a
        shortlist of the columns.

        `listing` is the ridge used to draw up the shortlists. If the ridge `wide` is given, one
        more error is appended: that of a search with restarts under it.
        """
        errors, short = np.zeros(len(ridges) + (wide is not None)), False
        for number, masks in enumerate(folds):
            progress(number, len(folds))
            train, test = (sample.of_rows(np.flatnonzero(mask)) for mask in masks)
            listed = (
                candidates(train.objective(listing), deepcopy(picks)) if search else picks.result()
            )
            fits = list(map(_fitter(train, listed, picks if search else None), ridges))
            if wide is not None:
                picked, ridge = with_restarts(train, picks, wide, seed or 0)
                fits.append(_fitter(train, np.array(picked, np.intp), None)(ridge))
            errors += _errors(train, test, fits)
            short |= search and len(listed) < len(picks.free)
        return errors, short

    errors, short = tried(ridges[-3], wide)
    usual = errors[: len(ridges)]
    if wide is not None and short and errors[-1] < _PAYS * usual.min():
        # A ridge rewards copies of strong columns, and those crowd the weak ones off the lists.
        # The restarts see all columns, so they must also beat lists that are free of that.
        usual = np.minimum(usual, tried(ridges[1])[0])
    if wide is not None and errors[-1] < _PAYS * usual.min():
        return Tuned(wide, restarts=True)
    return Tuned(_least(ridges, usual))


def _ridge_of_all(whole: Regression, picks: Picks) -> float | None:
    """Return the best ridge for a fit on all columns, or None if restarts are not possible."""
    (m, n), plain = whole.X.shape, whole.G is None and whole.lacking is None
    if not (plain and can_restart(picks, whole.Y.shape[1]) and m * n * min(m, n) <= _FEW_FLOPS):
        return None
    if 80 * m * n > memory_left():
        return None
    return _by_leaving_one_out(whole, whole.centred.X.dense())


def with_restarts(
    whole: Regression, picks: Picks, ridge: float, seed: int
) -> tuple[list[int], float]:
    """Return the picks of a search with restarts under `ridge`, and the best ridge for a fit on
    those picks alone.
    """
    X, total = whole.centred.X.dense(), whole.total
    picked = restarted(Pool.of_columns(X, whole.overlap, total, ridge), picks, seed)
    if not picked:  # the responses are constant in these rows
        return picked, ridge
    return picked, _by_leaving_one_out(whole, X[:, picked])


def _by_leaving_one_out(whole: Regression, X: Array) -> float:
    """Return the ridge with the least leave-one-out error for a fit on the centred columns X."""
    assert whole.one is not None
    U, s, _ = svd(X)
    Y, ridges = whole.target(), (s[0] ** 2 or 1.0) * np.logspace(-12, 0, 37)
    seen, leverage = adjoint(U) @ Y, abs(U) ** 2
    outside = 1 - squares(whole.one, 1) / sum_of_squares(whole.one)

    def error(ridge: float) -> float:
        kept = s**2 / (s**2 + ridge)
        left = np.maximum(outside - leverage @ kept, 1e-13)
        return sum_of_squares((Y - U @ (kept[:, None] * seen)) / left[:, None])

    return float(min(ridges, key=error))


def _typical(problem: Regression) -> float:
    """Return the natural scale of a ridge penalty: a typical column's centred sum of squares,
    divided by the mean squared column length of G if there is a G.

    The typical value is a mean weighted by the sums of squares themselves, since most columns of
    sparse data are almost empty.
    """
    X = problem.centred.X
    # A large mean says nothing of what the picks must resolve.
    squares = statistics.column_moments(X)[1] if problem.one is None else X.column_squares
    penalties = 1.0 if problem.G is None else problem.G.column_squares.mean() or 1.0
    return float(squares @ (squares / or_one(squares.sum())) / penalties)


def _errors(train: Regression, test: Regression, fits: list[tuple[Indices, Array]]) -> Array:
    """Return the squared error on the test rows of each fit, a pair of picks and coefficients."""
    used = np.unique(np.concatenate([picked for picked, _ in fits]))
    C, intercept = to_dense(test.X.columns(used)), train.means(train.Y)
    if test.one is not None:
        C = C - test.one @ train.means(to_dense(train.X.columns(used)))
    errors = np.array(
        [test.squared_error(C[:, used.searchsorted(S)], M, intercept) for S, M in fits]
    )
    if test.lacking is None:
        return errors
    return errors + [test.lacking[S] @ squares(M, 1) for S, M in fits]


def _fitter(
    train: Regression, listed: Indices, picks: Picks | None
) -> Callable[[float], tuple[Indices, Array]]:
    """Return a function from a ridge penalty to the picked columns and their coefficients.

    `picks` gives the number and the constraints of a search among the `listed` columns. If it is
    None, all listed columns are used. Their Gram matrix is computed once for all penalties.
    """
    S, overlap = gram_of(train.centred.X, listed), train.overlap[listed]
    S = S if train.lacking is None else S + np.diag(train.lacking[listed])
    P = None if train.G is None else gram(train.penalty(listed))
    total = train.total

    def fit(ridge: float) -> tuple[Indices, Array]:
        own, rest = (S, ridge) if P is None else (S + ridge * P, 0.0)
        at = np.arange(len(listed))
        if picks:
            search = Search.among(Pool.of_gram(own, overlap, total, rest), picks, listed)
            # More swaps would hardly change which ridge wins.
            sweeps = int(picks.cost_rules.plain and picks.count <= 20)
            at = np.array(search.run(sweeps=sweeps).span.indices, np.intp)
        normal = own[np.ix_(at, at)] + rest * np.eye(len(at))
        unit = or_one(np.sqrt(normal.diagonal().real))[:, None]
        inverse = np.linalg.pinv(normal / unit / adjoint(unit), 1e-13, hermitian=True)
        return listed[at], inverse @ (overlap[at] / unit) / unit

    return fit


def _least(ridges: Array, errors: Array) -> float:
    """Return the ridge at the minimum of the errors, interpolated between those that were tried.

    The errors are smoothed first, since the picks jump from one ridge to the next.
    """
    logs = np.log(np.maximum(errors, 1e-24 * errors.max() + 1e-300))
    padded = np.pad(logs, 1, "edge")
    # A neighbour counts only as far as chance could explain it.
    sides = (np.minimum(side, logs + 0.3) for side in (padded[:-2], padded[2:]))
    smooth = (2 * logs + sum(sides)) / 4
    best = int(np.argmin(smooth))
    if not 1 < best < len(ridges) - 1:
        return float(ridges[best])
    a, b, c = smooth[best - 1 : best + 2]
    return float(ridges[best] * 10 ** ((a - c) / (2 * (a - 2 * b + c) or 1)))
