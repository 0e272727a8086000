"""How far a pick of new rows may stray from what the other picks imply, before it is suspect.

With P the precision of the picks, (x − μ) P / √diag(P) holds each pick's residual given the others,
in standard deviations. Real residuals have heavy tails and last for many rows, so the limits on
their root mean square, which tells of noise, and on their mean, which tells of a bias or a drift,
come from held-out blocks of the training rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..matrices.arrays import Array, Indices, adjoint, gram, or_one
from .gap_fill import GapFill, gap_patterns

# The number of blocks of rows that the limits are learnt from, each held out in turn, and the most
# rows in one block.
_BLOCKS, _MOST_ROWS_IN_BLOCK = 6, 1000
# With fewer rows, blocks tell nothing. With more picks, their factorizations would slow the fit.
_FEWEST_ROWS, _MOST_PICKS = 18, 256
# The shrinkages that are tried. The least lets a pick be off by 0.1 % of its standard deviation, as
# rounding may leave it.
_SHRINKAGES = np.geomspace(1e-6, 1, 19)
# A limit is this multiple of a high quantile of the held-out windows, which one outlier cannot set.
_MARGIN, _QUANTILE = 1.2, 0.998
# The lowest limits on the root mean square and on the mean. Whatever the training rows say, a
# smaller residual is an ordinary change of season or population.
_LEAST_LIMITS = 2.0, 1.0
# The limits for 1, 4, 16, ... rows where no blocks were held out.
_CAUTIOUS_LIMITS = np.array([[15.0, 15.0], [12.0, 12.0], [8.0, 6.0], [5.0, 4.0], [4.0, 2.5]])
_WINDOW_GROWTH = 4
# Data without noise have residuals of zero, which must not become the unit of later ones.
_LEAST_INFLATION = 0.5


def calibration_rows(count: int) -> Indices:
    """Return which of `count` training rows the check of picks learns its limits from: all of them,
    or evenly spaced stretches if they are many.
    """
    if count <= _BLOCKS * _MOST_ROWS_IN_BLOCK:
        return np.arange(count)
    starts = np.arange(_BLOCKS) * (count - _MOST_ROWS_IN_BLOCK) // (_BLOCKS - 1)
    return np.add.outer(starts, np.arange(_MOST_ROWS_IN_BLOCK)).ravel()


@dataclass(frozen=True, eq=False)
class PickCheck:
    """Limits on how far each preprocessed pick of new rows may differ from what the other picks
    imply, by which a faulty one is detected. All fields but `moments` are stored as `pick_check`.
    """

    moments: GapFill
    #: The standard deviation of each pick. The covariance in `moments` may have another unit.
    deviations: Array
    #: The share by which the picks' correlations are drawn to zero.
    shrinkage: float
    #: For each pick, how many times larger its residual is in held-out rows than `moments` implies.
    inflation: Array
    #: For 1, 4, 16, ... rows: the largest root mean square, and mean, of an innocent residual.
    #: It is empty if the rows were too few to tell.
    limits: Array
    #: For each pick, the most rows over which it may innocently keep one value.
    steady_rows: Array

    @staticmethod
    def cautious(moments: GapFill, rows: int) -> "PickCheck":
        """Return a check with wide limits, for when only the picks' mean and covariance are known,
        and the number of `rows` that these came from.
        """
        count, deviations = len(moments.mean), np.sqrt(moments.covariance.diagonal().real)
        spare = rows - count
        # A regression's error on new rows exceeds that on its own by about rows / spare.
        inflation = np.full(count, rows / spare if spare > 0 else 1.0)
        limits = _CAUTIOUS_LIMITS if spare >= _FEWEST_ROWS else np.zeros(0)
        shrinkage = _SHRINKAGES[0] if spare > 0 else 0.5
        steady_rows = np.full(count, max(50, rows // 4))
        return PickCheck(moments, deviations, shrinkage, inflation, limits, steady_rows)

    @staticmethod
    def fitted(moments: GapFill, C: Array, measured: Array, response: Array | None) -> "PickCheck":
        """Return a check for faulty picks, with limits learnt by cross-validation on the
        preprocessed picked columns C. `measured` holds the same columns before preprocessing.

        A batch of new rows may all have a similar response, such as one class. So if `response` is
        given, the limits are made wide enough for the training rows sorted by it, too.
        """
        (rows, count), check = C.shape, PickCheck.cautious(moments, len(C))
        orders = [np.arange(rows)]
        orders += [] if response is None else [np.argsort(response, kind="stable")]
        if rows < _FEWEST_ROWS or count > _MOST_PICKS:
            return check
        shrinkage, residuals = _held_out((C - moments.mean) / or_one(check.deviations))
        inflation = np.sqrt((abs(residuals) ** 2).mean(axis=0)).clip(_LEAST_INFLATION)
        limits = np.max([_limits(residuals[order] / inflation) for order in orders], axis=0)
        runs = np.max([_longest_runs(measured[order]) for order in orders], axis=0)
        # A run three times the longest that was seen is unlikely, however often values repeat.
        return PickCheck(moments, check.deviations, shrinkage, inflation, limits, 3 * runs + 4)

    @staticmethod
    def from_json(moments: GapFill, stored: dict[str, Any]) -> "PickCheck":
        arrays = ("deviations", "inflation", "limits", "steady_rows")
        values: dict[str, Any] = {name: np.array(stored[name], float) for name in arrays}
        return PickCheck(moments, shrinkage=stored["shrinkage"], **values)

    def as_json(self) -> dict[str, Any]:
        names = "deviations", "shrinkage", "inflation", "limits", "steady_rows"
        return {name: getattr(self, name) for name in names}

    def times(self, unit: float) -> "PickCheck":
        """Return the same check for picks that are multiplied by `unit`."""
        moments = replace(self.moments, mean=self.moments.mean * unit)
        return replace(self, moments=moments, deviations=self.deviations * unit)

    @cached_property
    def _correlation(self) -> Array:
        identity = np.eye(len(self.deviations))
        return (1 - self.shrinkage) * self.moments.correlation + self.shrinkage * identity

    @cached_property
    def _to_residuals(self) -> Array:
        return _residual_map(np.linalg.inv(self._correlation))

    @property
    def _with_gaps(self) -> Array:
        """The factor by which each pick's residual is divided in a row where some picks are
        missing.

        It is the usual factor, `inflation`, raised to at least 1: a pick may have been predicted so
        well in training only thanks to one that is now missing.
        """
        return self.inflation.clip(1)

    def residuals(self, block: Array) -> Array:
        """Return each pick's residual given the others that its row has, in held-out standard
        deviations. A gap, and a pick that was constant in training, give NaN.
        """
        standard = (block - self.moments.mean) / or_one(self.deviations)
        residuals = standard @ self._to_residuals / self.inflation
        for rows, lost in gap_patterns(np.isnan(standard)):
            precision = np.linalg.inv(self._correlation[np.ix_(~lost, ~lost)])
            known = np.ix_(rows, ~lost)
            residuals[known] = standard[known] @ _residual_map(precision) / self._with_gaps[~lost]
        return np.where(self.deviations > 0, residuals, np.nan)

    def excess(self, rows: Array, sums: Array, squares: Array) -> Array:
        """Return the size of each pick's residuals as a multiple of its limit, given their number,
        their sum and the sum of their squares. Above 1, the pick contradicts the others.
        """
        if not len(self.limits):
            return np.zeros(len(rows))
        rows = np.maximum(rows, 1)
        steps, known = np.log(rows) / np.log(_WINDOW_GROWTH), np.arange(len(self.limits))
        spread, bias = (np.interp(steps, known, limits) for limits in self.limits.T)
        return np.maximum(np.sqrt(squares / rows) / spread, abs(sums) / rows / bias)

    def fill_errors(self, lost: Array) -> Array:
        """Return a matrix F such that Fᴴ F is the covariance of the errors made in imputing the
        picks in the mask `lost`.
        """
        missed = np.zeros((len(lost), lost.sum()), self._correlation.dtype)
        missed[lost], missed[~lost] = np.eye(lost.sum()), -self.moments.slopes(lost)
        values, vectors = np.linalg.eigh(adjoint(missed) @ self._correlation @ missed)
        return (
            adjoint(vectors * np.sqrt(values.clip(0))) * (self.deviations * self._with_gaps)[lost]
        )


def _residual_map(precision: Array) -> Array:
    """Return the matrix that turns rows of standardized picks into each pick's residual given the
    others, in standard deviations.
    """
    return precision / np.sqrt(precision.diagonal().real)


def _held_out(standard: Array) -> tuple[float, Array]:
    """Return the shrinkage of the picks' correlations that makes held-out blocks of rows likeliest,
    and the residuals of those blocks under it.
    """
    total, scatter, folds = standard.sum(axis=0), gram(standard), []
    costs = np.zeros(len(_SHRINKAGES))
    for block in np.array_split(standard, _BLOCKS):
        others = len(standard) - len(block)
        mean = (total - block.sum(axis=0)) / others
        covariance = (scatter - gram(block) - others * np.outer(mean.conj(), mean)) / (others - 1)
        values, vectors = np.linalg.eigh(covariance)
        variances = np.outer(1 - _SHRINKAGES, values.clip(0)) + _SHRINKAGES[:, None]
        scores = (block - mean) @ vectors
        squares = (abs(scores) ** 2).sum(axis=0)
        costs += (squares / variances + len(block) * np.log(variances)).sum(axis=1)
        folds.append((block - mean, vectors, variances))
    best = int(costs.argmin())
    residuals = [
        centred @ _residual_map(vectors / variances[best] @ adjoint(vectors))
        for centred, vectors, variances in folds
    ]
    return float(_SHRINKAGES[best]), np.vstack(residuals)


def _limits(residuals: Array) -> Array:
    """Return the limits on the root mean square and on the mean of a pick's residuals, for windows
    of 1, 4, 16, ... successive rows.
    """
    rows, count = residuals.shape
    padded = np.vstack([np.zeros(count), residuals])
    sums, squares = padded.cumsum(axis=0), (abs(padded) ** 2).cumsum(axis=0)
    limits, width = [], 1
    while width <= rows:
        spread = np.sqrt((squares[width:] - squares[:-width]).max(axis=1) / width)
        bias = abs(sums[width:] - sums[:-width]).max(axis=1) / width
        seen = _MARGIN * np.quantile([spread, bias], _QUANTILE, axis=1)
        # Few rows show no tail. Gaussian residuals pass these bounds once in some thousand times.
        chance = np.sqrt(2 * np.log(300 * count) * (1 / width + 1 / rows)) * (1 + 10 / rows)
        # The wider a window, the fewer independent ones were seen, and the more room it needs.
        room = 1 + width / rows / 2
        limit = room * np.maximum(seen, (1 + chance, chance))
        limits.append(np.maximum(limit, _LEAST_LIMITS))
        width *= _WINDOW_GROWTH
    return np.array(limits)


def _longest_runs(measured: Array) -> Array:
    """Return, for each column, the most rows in succession that are equal but for rounding."""
    changes = abs(np.diff(measured, axis=0)) > 1e-12 * abs(measured).max(axis=0)
    ends = (np.r_[-1, np.flatnonzero(column), len(column)] for column in changes.T)
    return np.array([np.diff(places).max() for places in ends])
