"""A result of select at work on new data: the matrix rebuilt from the picks, or the predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...axes import COLUMNS, ROWS
from ...errors import DataError
from ...journal import stage, warn
from ...matrices.arrays import Array, adjoint, times_power_of_two
from ...matrices.dense import dense_matrix
from ...matrices.edit import Edit, ones
from ...matrices.layout import Layout
from ...matrices.lazy import LazyRows, lazy_columns
from ...matrices.protocol import Matrix
from ...pipeline.quality import Error
from ...resources import require_memory
from ...results.describing import described
from ...results.types import Result, SkeletonResult
from ..held_out import HeldOut
from ..prediction import Prediction, error_of
from ..target import own_columns
from .new_data import NewData


@dataclass(frozen=True, eq=False)
class Output:
    #: What it is called in an HDF5 file.
    name: str
    rows: LazyRows
    row_labels: Sequence[str]
    column_labels: Sequence[str]
    #: The shape of each row, where that is a field.
    grid: tuple[int, ...] = ()

    @property
    def shaped(self) -> LazyRows:
        shape = self.grid or self.rows.shape[1:]
        return self.rows.then(lambda block, _: block.reshape(-1, *shape), shape, self.rows.dtype)


def usable(result: Result) -> SkeletonResult:
    """Refuses, with the way out, a result that rebuilds nothing."""
    report = getattr(result, "report", None)
    if not isinstance(result, Result) or report is None:
        raise DataError("apply takes a result of select, or the path of one.")
    if not isinstance(result, SkeletonResult) or report["command"] != "select":
        raise DataError(f"apply takes a result of select, but this one is of {report['command']}.")
    if "X" in report["inputs"]:
        raise DataError("A result of --views holds picks but no fit. Use select X --predict Y.")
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
    result, X, selection = data.result, data.X, data.selection
    if data.axis is ROWS:
        grid = described(X).grid or ()
        return Output("A_k", _rows_rebuilt(data), selection.names, X.given.labels(COLUMNS), grid)
    if result.coef is None:
        rows = _columns_rebuilt(data)
        return Output("A_k", rows, X.given.labels(ROWS), selection.names, selection.grid)
    predicted, titles = _predictions(data), result.report.get("responses", ())
    titles = () if any(title.startswith("index:") for title in titles) else titles
    if classes := result.report.get("classes"):
        names = np.array([*classes, ""])

        def named(block: Array, _: slice) -> Array:
            return names[np.where(np.isnan(block[:, 0]), -1, block.argmax(axis=1))]

        predicted = predicted.then(named, (), names.dtype)
    return Output("Y", predicted, X.given.labels(ROWS), titles)


def _standard(result: SkeletonResult, size: int) -> tuple[Array, Array]:
    if result.center is None or result.scale is None:
        return np.zeros(size), np.ones(size)
    return result.center, result.scale


def _middle(result: SkeletonResult) -> Array:
    assert result.M_A is not None
    return result.M_A


def _predictions(data: NewData) -> LazyRows:
    result, C = data.result, lazy_columns(data.picks, data.order)
    assert result.coef is not None and result.intercept is not None
    predict = Prediction(result.coef, result.intercept, "classes" in result.report)
    dtype = np.result_type(C.dtype, result.coef)
    return C.then(lambda block, _: predict(block), result.coef.shape[1:], dtype)


def _columns_rebuilt(data: NewData) -> LazyRows:
    selection, M = data.selection, _middle(data.result)
    picks, size, used = selection.picks, selection.size, selection.used
    center, scale = _standard(data.result, size)
    offset = np.full(size, np.nan, center.dtype)
    offset[used] = center[used]
    C, M = lazy_columns(data.picks, data.order), M * scale

    def rebuilt(block: Array, rows: slice) -> Array:
        block = ((block - center[picks]) / scale[picks]) @ M + offset
        return block if data.factors is None else _counts(block) / data.factors[rows, None]

    return C.then(rebuilt, (size,), np.result_type(C.dtype, M, center))


def _counts(logarithms: Array) -> Array:
    return np.expm1(logarithms.clip(0))


def _rows_rebuilt(data: NewData) -> LazyRows:
    """After log-counts the other rows' totals are unknown, so they get the common one."""
    count, n = data.picks.shape[ROWS], data.X.shape[COLUMNS]
    require_memory(3.0 * data.picks.dtype.itemsize * count * n, f"Holding the {count} picked rows")
    M, center = _middle(data.result).copy(), _standard(data.result, n)[0]
    M[np.delete(np.arange(len(M)), data.selection.used)] = np.nan
    R = Layout((count, n), (None, data.samples)).spread(data.picks.dense(), COLUMNS, 1, np.nan)
    R = R[data.order] - center

    def make(start: int, stop: int) -> Array:
        block = M[start:stop] @ R + center
        return _counts(block) if data.total else block

    return LazyRows((len(M), n), np.result_type(M, R), make)


@stage("measure")
def errors_on(data: NewData) -> dict[str, Error]:
    """As `select` reports them, where the data hold what they are measured against."""
    errors = {}
    if data.whole and (data.complete is None or len(data.complete)):
        errors["A"] = _error_of_matrix(data, data.whole.matrix)
    if (Y := _responses(data)) is not None:
        predicted = _predictions(data).toarray()
        known = ~(np.isnan(Y).any(axis=1) | np.isnan(predicted).any(axis=1))
        if known.any():
            errors["Y"] = error_of(Y[known], predicted[known], "classes" in data.result.report)
    return errors


def _error_of_matrix(data: NewData, X: Matrix) -> Error:
    result, selection, (picks, used) = data.result, data.selection, data.match
    assert used is not None
    stored, cols = selection.used[np.argsort(used)], np.sort(used).searchsorted(picks)
    imputed = data.options.missing == "impute"
    # An extreme unit comes off, unless the scaling takes it off.
    exponent = data.exponent * (result.report.get("scale") != "standard")
    if data.axis is COLUMNS:
        center, scale = (it[stored] for it in _standard(result, selection.size))
        X = X if data.complete is None else X.part(data.complete, None).righted()
        unseen = HeldOut(X, center, times_power_of_two(scale, exponent))
        M, C = _middle(result)[:, stored], data.picks
    else:
        center, scale = _standard(result, data.X.shape[COLUMNS])
        some = slice(None) if data.samples is None else data.samples
        edit = Edit(minus=(ones(X.shape[ROWS]), center[None, some]), columns=1 / scale[some])
        C = dense_matrix(edit.of_rows(slice(len(cols)))(data.picks.dense())).H
        X = dense_matrix(edit(X.dense())) if np.isnan(X.frobenius) else X.edited(edit)
        X = X if data.complete is None else X.part(None, data.complete).righted()
        unit = times_power_of_two(np.ones(len(stored)), exponent)
        unseen, M = HeldOut(X.H, np.zeros(len(stored)), unit), adjoint(_middle(result)[stored])
    filled = replace(
        unseen, X=C, center=unseen.center[np.sort(cols)], unit=unseen.unit[np.sort(cols)]
    )
    error = unseen.error(cols, M, filled.picks(data.order) if imputed else None)
    sizes = times_power_of_two(np.array([error.spectral, error.frobenius]), exponent)
    return replace(error, spectral=sizes[0], frobenius=sizes[1])


def _responses(data: NewData) -> Array | None:
    """Those that the data hold themselves, as `Target.on` gives them."""
    report, X = data.result.report, data.X
    titles, labels = report.get("responses", ()), X.given.labels(COLUMNS)
    by_position = X.shape[COLUMNS] == data.selection.size and not data.selection.names
    there = [
        by_position if title.startswith("index:") else title == X.given.row_title or title in labels
        for title in titles
    ]
    if not (titles and all(there)):
        return None
    try:
        side = own_columns(X, [it if it not in labels else f"label:{it}" for it in titles])[0]
    except DataError as error:
        warn(f"The predictions are not compared with the data's own responses. {error}")
        return None
    if side.is_text != ("classes" in report):
        return None
    if not side.is_text:
        return side.values
    # A row of a class that was never seen is all zeros, and so is never named rightly.
    Y = (side.values == np.array(report["classes"])).astype(float)
    return np.where(side.gaps[:, None], np.nan, Y)
