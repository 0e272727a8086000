"""--scale anomaly: each column less its mean for that calendar month."""

from dataclasses import dataclass, replace

import numpy as np

from ..axes import ROWS
from ..errors import DataError
from ..inputs.operand import Operand
from ..kernels.indicators import Indicators
from ..labels.axis import Labels
from ..labels.dates import DAY, MONTH, NO_DATE, iso_keys
from ..matrices.arrays import Array, Indices, adjoint
from ..matrices.changes import Subtract
from ..matrices.dense import Dense
from ..matrices.protocol import Matrix
from ..resources import require_memory


def months_of(labels: Labels) -> Indices | None:
    """Return the calendar month of each labelled point, from 0 for January. Return None unless
    every point has a date whose month is unambiguous.
    """
    for values in (values for values in labels.values if values.is_dated):
        if (
            not values.coordinate.period
            and (keys := iso_keys(values.coordinate.values)) is not None
        ):
            return labels.at_points(values.axes, keys // MONTH % 12)
        # 1/4/2001 and its kin are the first of each month, not the first days of January.
        readings = [dates for dates in values.local_dates if (dates % MONTH < DAY).all()]
        readings = readings or values.local_dates
        months = [dates // MONTH % 12 for dates in readings]
        if (readings[0] != NO_DATE).all() and (months[0] == months[-1]).all():
            return labels.at_points(values.axes, months[0][values.codes])
    return None


def months_in_use(X: Operand) -> Indices | None:
    """Return the calendar month of each row of X in use, or None if the rows have no dates."""
    snapshot = X.given.moment if X.layout.shape[ROWS] == 1 else None
    months = months_of(X.given.labels(ROWS) or snapshot or X.given.first_words)
    rows = X.layout.kept[ROWS]
    return months if months is None or rows is None else months[rows]


def monthly_means(X: Matrix, months: Indices) -> Array:
    """Return the mean of X's rows in each calendar month: 12 rows, NaN for an absent month."""
    counts = np.bincount(months, minlength=12)[:, None]
    require_memory(2 * 12.0 * X.dtype.itemsize * X.shape[1], "Taking the monthly means")
    means = adjoint(Indicators.of(months, 12).overlap(X))
    means /= np.where(counts > 0, counts, np.nan)
    return means


@dataclass(frozen=True, eq=False)
class Seasons:
    """The fitted step of --scale anomaly, which subtracts from each row its month's means."""

    #: The mean of each column in each of the 12 months, in the user's unit.
    means: Array
    #: The month of each row that the step is set up for, from 0 for January.
    months: Indices | None = None

    @staticmethod
    def fitted(X: Operand) -> "Seasons":
        if X.sparse or X.exponent:
            kind = (
                "is sparse, and its anomalies would not be" if X.sparse else "has an extreme unit"
            )
            raise DataError(f"--scale anomaly: {X.name} {kind}. Give --scale center.")
        months = _required(months_in_use(X), X.name)
        if np.bincount(months).max() < 2:
            raise DataError(
                f"--scale anomaly needs several rows for a month, but {X.name} has one at most, so "
                "no anomaly is left. Give --scale center."
            )
        return Seasons(monthly_means(X.matrix, months), months)

    def of_values(self, Y: Array) -> "Seasons":
        """Return a copy of this step that subtracts the monthly means of Y instead.

        Y must have one row for each row that the step is set up for, in the same month.
        """
        assert self.months is not None
        return replace(self, means=monthly_means(Dense(Y), self.months))

    def for_rows(self, X: Operand) -> "Seasons":
        return self.for_months(months_in_use(X), X.name)

    def for_months(self, months: Indices | None, name: str) -> "Seasons":
        """Return this step set up for rows in these months. Raise an error if they have no dates,
        or if the training rows lack one of the months.
        """
        months = _required(months, name)
        for month in np.intersect1d(months, np.flatnonzero(np.isnan(self.means).all(axis=1))):
            raise DataError(
                f"--scale anomaly: {name} has a row in month {month + 1}, but the training "
                "rows have none in that month. Give several whole years, or --scale center."
            )
        return replace(self, months=months)

    def of_columns(self, columns: Indices) -> "Seasons":
        if np.array_equal(columns, np.arange(self.means.shape[1])):
            return self
        require_memory(12.0 * self.means.itemsize * len(columns), "Taking the monthly means")
        return replace(self, means=self.means[:, columns])

    def on_matrix(self, X: Matrix) -> Matrix:
        assert self.months is not None
        # The NaN of a month without rows is never looked up, so it needs no copy to remove it.
        unknown = np.isnan(self.means.sum(axis=1))[self.months].any()
        return X.mapped(Subtract(self.months, np.nan_to_num(self.means) if unknown else self.means))

    def transform(self, block: Array, rows: slice) -> Array:
        assert self.months is not None
        return block - self.means[self.months[rows]]

    def inverse(self, block: Array, rows: slice) -> Array:
        assert self.months is not None
        return block + self.means[self.months[rows]]


def _required(months: Indices | None, name: str) -> Indices:
    if months is None:
        raise DataError(
            f"--scale anomaly needs a date for each row, which {name} lacks. In a table, put them "
            "in the first column, as in 2001-04-30; in a field, --row-axes names the time axis."
        )
    return months
