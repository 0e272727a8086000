"""A result of select at work on new data: the matrix rebuilt from the picks, or the predictions."""

from dataclasses import dataclass, replace

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError
from ..inputs.operand import Operand
from ..inputs.own_columns import own_columns
from ..inputs.side_input import SideInput
from ..journal import stage, warn
from ..kernels.indicators import row_blocks
from ..labels.axis import Labels
from ..matrices.arrays import Array, Indices, adjoint, times_power_of_two, to_dense
from ..matrices.dense import dense_matrix
from ..matrices.layout import Layout
from ..matrices.lazy import LazyRows, lazy_columns
from ..pipeline.quality import Error
from ..preprocessing.scaling import Scaling
from ..preprocessing.seasons import Seasons, months_of
from ..preprocessing.steps import Preprocessing
from ..resources import require_memory
from ..results.describing import described
from ..results.dimensions import responses_of
from ..results.types import Result, SkeletonResult
from ..selection.class_errors import ClassErrors
from ..selection.held_out import HeldOut
from ..selection.model import Model
from ..selection.prediction import error_of
from ..selection.target import as_words, indicators_of
from .new_data import NewData


@dataclass(frozen=True, eq=False)
class Output:
    #: What it is called in an HDF5 file.
    name: str
    rows: LazyRows
    row_labels: Labels
    column_labels: Labels
    #: The shape of each row, where that is a field.
    grid: tuple[int, ...] = ()
    #: Whether the data had what is rebuilt in another order than A.
    reordered: bool = False

    def warn_of_order(self) -> None:
        """For where its labels are not written with it."""
        if self.reordered:
            warn(
                "The data are in another order than A was. They are matched by their labels, but "
                "the output has A's order, not theirs."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """With the rows and the columns each in the shape of their grid."""
        rows = self.row_labels.shape if len(self.row_labels) == len(self.rows) else ()
        return *(rows or self.rows.shape[:1]), *(self.grid or self.rows.shape[1:])

    def toarray(self) -> Array:
        return self.rows.toarray().reshape(self.shape)

    @property
    def shaped(self) -> LazyRows:
        """In that `shape`, and made in blocks along its first axis."""
        count, *shape = self.shape
        step = len(self.rows) // count

        def make(start: int, stop: int) -> Array:
            return self.rows[start * step : stop * step].reshape(-1, *shape)

        return LazyRows(self.shape, self.rows.dtype, make)


def usable(result: Result) -> SkeletonResult:
    """Refuses, with the way out, a result that rebuilds nothing."""
    report = getattr(result, "report", None)
    if not isinstance(result, Result) or report is None:
        raise DataError("apply takes a result of select, or the path of one.")
    if not isinstance(result, SkeletonResult) or report["command"] != "select":
        raise DataError(f"apply takes a result of select, but this one is of {report['command']}.")
    if "X" in report["inputs"]:
        raise DataError(
            "A result of --views holds picks but no fit to apply. Use select X --predict Y."
        )
    if result.M_A is None:
        raise DataError("This result of --basis lacks M_A. Run select again, which now writes it.")
    if report.get("scale", "none") != "none" and result.center is None:
        raise DataError(
            f"This result is of --scale {report['scale']}, but lacks the means and scales of the "
            f"columns: rsvdcur {report['version']} did not store them. Run select again."
        )
    return result


def output_of(data: NewData) -> Output:
    """It has a row for each of the data's, or of A's if rows were picked."""
    report, X, selection, model = data.result.report, data.X, data.selection, data.model
    reordered = data.match.used is not None and bool((np.diff(data.match.used) < 0).any())
    if data.axis is ROWS:
        labels = selection.labels, X.given.labels(COLUMNS)
        return Output("A_k", _rows_rebuilt(data), *labels, described(X).grid or (), reordered)
    if model.prediction is None:
        C = lazy_columns(data.picks, data.order)
        dtype = np.result_type(C.dtype, model.M, model.preprocessing.scaling.mean)
        rows = C.then(model.rebuilt, (selection.size,), dtype)
        return Output(
            "A_k", rows, X.given.labels(ROWS), selection.labels, selection.grid, reordered
        )
    predicted = _predictions(data)
    if classes := report.get("classes"):
        names = np.array([*classes, ""])

        def named(picks: Array, rows: slice) -> Array:
            return names[_likeliest(model, model.prepared(picks, rows))]

        predicted = lazy_columns(data.picks, data.order).then(named, (), names.dtype)
    return Output("Y", predicted, X.given.labels(ROWS), responses_of(report))


def _likeliest(model: Model, prepared: Array) -> Indices:
    """Return the position of the likeliest class for each row of picks, or −1 if it has a gap."""
    assert model.prediction
    codes = np.empty(len(prepared), np.intp)
    for rows in row_blocks(len(prepared), len(model.prediction.intercept)):
        chances = model.prediction(prepared[rows])
        codes[rows] = np.where(np.isnan(chances[:, 0]), -1, chances.argmax(axis=1))
    return codes


def _predictions(data: NewData) -> LazyRows:
    C, prediction = lazy_columns(data.picks, data.order), data.model.prediction
    assert prediction
    dtype = np.result_type(C.dtype, prediction.coef)
    return C.then(data.model.predicted, prediction.coef.shape[1:], dtype)


def _picked_rows(data: NewData) -> Array:
    """Preprocessed, in the order picked, with NaN in the columns that are no samples."""
    count, n, model = data.picks.shape[ROWS], data.X.shape[COLUMNS], data.model
    require_memory(3.0 * data.picks.dtype.itemsize * count * n, f"Holding the {count} picked rows")
    some = np.arange(n) if data.samples is None else data.samples
    R = model.preprocessing.of_columns(some).transform(data.picks.dense(), slice(None))[data.order]
    R = adjoint(model.gap_fill(adjoint(R))) if model.gap_fill else R
    return Layout((count, n), (None, data.samples)).spread(R, COLUMNS, 1, np.nan)


def _rows_rebuilt(data: NewData) -> LazyRows:
    """After log-counts the other rows' totals are unknown, so they get the common one."""
    M, R = data.model.M.copy(), _picked_rows(data)
    M[np.delete(np.arange(len(M)), data.selection.used)] = np.nan
    steps = Model.stored(data.result, data.model.picks, R.shape[1]).preprocessing
    if seasons := steps.step(Seasons):
        steps = replace(steps, before=(seasons.for_months(months_of(data.selection.labels), "A"),))

    def make(start: int, stop: int) -> Array:
        return steps.inverse(M[start:stop] @ R, slice(start, stop))

    return LazyRows((len(M), R.shape[1]), np.result_type(M, R), make)


@stage("measure")
def errors_on(data: NewData) -> dict[str, Error]:
    """As `select` reports them, where the data hold what they are measured against."""
    errors = {}
    if data.whole and (data.complete is None or len(data.complete)):
        errors["A"] = _error_of_matrix(data, data.whole)
    if (side := _responses(data)) is not None:
        error = (_error_of_classes if side.is_text else _error_of_responses)(data, side)
        errors |= {"Y": error} if error else {}
    return errors


def _error_of_responses(data: NewData, side: SideInput) -> Error | None:
    """Return the error on the rows that have all responses and a prediction, if any do."""
    Y, predicted = side.values, _predictions(data).toarray()
    if seasons := data.model.seasons:
        Y, predicted = (seasons.transform(it, slice(None)) for it in (Y, predicted))
    known = ~(np.isnan(Y).any(axis=1) | np.isnan(predicted).any(axis=1))
    alike = data.result.report.get("scale") == "standard"
    return error_of(Y[known], predicted[known], alike) if known.any() else None


def _error_of_classes(data: NewData, side: SideInput) -> Error | None:
    """Return the error on the rows that have a class and a prediction, if any do.

    A row of a class that was never seen is all zeros, and so is never named rightly.
    """
    C, prediction = lazy_columns(data.picks, data.order), data.model.prediction
    assert prediction
    picks = C.then(data.model.prepared, C.shape[1:], C.dtype).toarray()
    known = ~side.gaps & np.isfinite(picks).all(axis=1)
    if not known.any():
        return None
    Y, picks = indicators_of(side.values[known, 0], data.result.report["classes"]), picks[known]
    return ClassErrors(Y, lambda rows: prediction(picks[rows])).error()


def _error_of_matrix(data: NewData, whole: Operand) -> Error:
    model, (picks, used) = data.model, data.match
    assert used is not None
    stored, cols = data.selection.used[np.argsort(used)], np.sort(used).searchsorted(picks)
    # An extreme unit comes off, unless the scaling takes it off.
    exponent = data.exponent * (data.result.report.get("scale") != "standard")
    imputed, prepared = data.options.missing == "impute", None
    if data.axis is COLUMNS:
        rows = whole.part(data.complete, None)
        steps = model.preprocessing if rows is whole else model.preprocessing.for_rows(rows)
        X, steps, M = rows.matrix, steps.of_columns(stored), model.M[:, stored]
        if imputed:
            prepared = model.prepared(to_dense(data.picks.columns(data.order)))
    else:
        some = np.arange(data.X.shape[COLUMNS]) if data.samples is None else data.samples
        steps, X = model.preprocessing.for_rows(whole).of_columns(some), whole.matrix
        gaps = np.isnan(X.frobenius)
        X = dense_matrix(steps.transform(X.dense(), slice(None))) if gaps else steps.on_matrix(X)
        X = X.H if data.complete is None else X.part(None, data.complete).righted().H
        steps, M = Preprocessing(Scaling.none(len(stored))), adjoint(model.M[stored])
        if imputed:
            prepared = adjoint(_picked_rows(data)[:, some])
    scaling = replace(steps.scaling, factors=times_power_of_two(steps.scaling.factors, -exponent))
    prepared = None if prepared is None else times_power_of_two(prepared, -exponent)
    error = HeldOut(X, replace(steps, scaling=scaling)).error(cols, M, prepared)
    sizes = times_power_of_two(np.array([error.spectral, error.frobenius]), exponent)
    return replace(error, spectral=sizes[0], frobenius=sizes[1])


def _responses(data: NewData) -> SideInput | None:
    """Return the responses, or the classes as words, if the data hold them themselves."""
    report, X = data.result.report, data.X
    titles, labels = report.get("responses", ()), X.given.labels(COLUMNS)
    by_position = X.shape[COLUMNS] == data.selection.size and not data.selection.labels.coordinates
    there = [
        by_position if title.startswith("index:") else title == X.given.row_title or title in labels
        for title in titles
    ]
    if not (titles and all(there)):
        return None
    try:
        side = own_columns(
            X,
            [it if it not in labels else f"label:{it}" for it in titles],
            "--predict",
            "classes" in report,
        )[0]
    except DataError as error:
        warn(f"The predictions are not compared with the data's own responses. {error}")
        return None
    if "classes" in report and not side.is_text:
        side = side._replace(values=as_words(side.values))
    return side if side.is_text == ("classes" in report) else None
