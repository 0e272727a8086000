"""A matrix that a model rebuilds, as two factors that are multiplied out a block at a time."""

from dataclasses import dataclass, replace

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError
from ..labels.axis import Labels
from ..matrices.arrays import Array, Indices, adjoint, to_dense
from ..matrices.layout import Layout, Some
from ..matrices.lazy import LazyRows, lazy_rows
from ..model.fits import ComponentFit
from ..model.model import Model
from ..preprocessing.seasons import Seasons, months_of
from ..preprocessing.steps import Preprocessing
from ..results.describing import axes_of, described
from .new_data import NewData


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """A rebuilt matrix, held as factors: left @ right is its preprocessed form, and inverting
    `steps` gives it in A's own units.
    """

    left: LazyRows
    right: Array
    #: The preprocessing, adapted to the rebuilt rows.
    steps: Preprocessing
    #: The rows and the columns that have values, if not all do. The others are NaN.
    rows: Some
    columns: Indices
    #: The labels of the rows and of the columns; and the coordinates that netCDF gets for them.
    labels: tuple[Labels, Labels]
    axes: tuple[Labels, Labels]
    #: The shape of each row, where that is a field.
    grid: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), self.right.shape[COLUMNS]

    @property
    def scores(self) -> LazyRows:
        """The left factor of the rebuilt matrix, with NaN in the rows that cannot be rebuilt."""
        if self.rows is None:
            return self.left
        absent = np.ones(len(self.left), bool)
        absent[self.rows] = False

        def blanked(block: Array, rows: slice) -> Array:
            return np.where(absent[rows, None], np.nan, block)

        return self.left.then(blanked, self.left.shape[1:], self.left.dtype)

    @property
    def values(self) -> LazyRows:
        """The rebuilt matrix multiplied out, in A's own units, with NaN where it has no values."""
        absent = np.delete(np.arange(self.shape[COLUMNS]), self.columns)

        def restored(block: Array, rows: slice) -> Array:
            product = block @ self.right
            product[:, absent] = np.nan
            return self.steps.inverse(product, rows)

        dtype = np.result_type(self.left.dtype, self.right, self.steps.scaling.mean)
        return self.scores.then(restored, self.shape[1:], dtype)


def rebuilt_from(data: NewData) -> Rebuilt:
    """Return the matrix rebuilt from the picks in the data. It has a row for each row of the data
    or, if rows were picked, for each row of A.
    """
    model, given, picked = data.model, data.X.given, data.model.training.picked
    if data.axis is ROWS:
        return _from_picked_rows(data)
    labels = given.labels(ROWS), picked.labels
    axes = axes_of(data.X)[ROWS], picked.coordinates
    factors = data.scores, model.fit.decoder, model.preprocessing
    return Rebuilt(*factors, data.complete, picked.used, labels, axes, picked.grid)


def _from_picked_rows(data: NewData) -> Rebuilt:
    """Return all of A's rows, rebuilt from the picked rows in the data.

    Under --scale log-counts the rebuilt rows' totals are unknown, so each gets the common total.
    """
    model, picked, X = data.model, data.model.training.picked, data.X
    count, n = data.picks.shape[ROWS], X.shape[COLUMNS]
    columns = np.arange(n) if data.samples is None else data.samples
    R = adjoint(model.gap_fill(adjoint(data.picked_rows))) if model.gap_fill else data.picked_rows
    steps = data.steps_of_any_rows
    if seasons := steps.step(Seasons):
        steps = replace(steps, before=(seasons.for_months(months_of(picked.labels), "A"),))
    return Rebuilt(
        lazy_rows(model.fit.decoder),
        Layout((count, n), (None, data.samples)).spread(R, COLUMNS, 1),
        steps,
        picked.used if len(picked.left_out) else None,
        columns,
        (picked.labels, X.given.labels(COLUMNS)),
        (picked.coordinates, axes_of(X)[COLUMNS]),
        described(X).grid or (),
    )


def approximation_of(model: Model) -> Rebuilt:
    """Return the approximation of A itself, from what the result keeps of it."""
    training, fit = model.training, model.fit
    if training.kept is None:
        other_way = "" if training.is_basis else ", or run select again with --factors"
        raise DataError(
            "Without DATA, apply gives the approximation of A, but this result lacks A's own "
            f"picks. Give DATA{other_way}."
        )
    if training.own_steps is None:
        what = "month" if training.scale == "anomaly" else "total"
        raise DataError(
            f"This result is from an earlier release, which did not store the {what} of each row. "
            "Give A as DATA."
        )
    if training.axis is ROWS:
        left, right = lazy_rows(fit.decoder), np.nan_to_num(to_dense(training.kept))
    else:
        left, right = lazy_rows(training.kept), fit.decoder
        if not isinstance(fit, ComponentFit):  # whose scores are kept as they are
            dtype = np.result_type(left.dtype, right)
            left = left.then(lambda picks, _: fit.scores(picks), right.shape[:1], dtype)
    down, across = training.axes
    return Rebuilt(
        left,
        right,
        replace(model.preprocessing, before=training.own_steps),
        down.used if len(down.left_out) else None,
        across.used,
        (down.labels, across.labels),
        (down.coordinates, across.coordinates),
        across.grid,
    )
