"""Converting a model to the outputs and report keys of a result, and back again."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..labels.axis import Labels
from ..labels.clocks import dating_of
from ..labels.packing import packed, unpacked
from ..matrices.arrays import Array, or_one, to_dense
from ..preprocessing.counts import LogCounts
from ..preprocessing.scaling import Scaling
from ..preprocessing.seasons import Seasons
from ..preprocessing.steps import FittedStep, Preprocessing
from ..results.dimensions import labels_along
from ..results.types import Result, picked_axis, require_representable
from .fits import CURFit, Prediction, SelectionFit, fit_in
from .gap_fill import ComponentFill, GapFill
from .model import Model
from .pick_check import PickCheck, calibration_rows
from .released import upgraded
from .training import TrainingAxis, TrainingData

# A mesh of more points is stored by its coordinates alone.
_MOST_NAMED = 10**6
# Data within this factor of 1 were never rescaled to keep them from overflowing.
_ORDINARY_SIZE = 1e15


class Saved(NamedTuple):
    """A model as it is stored: as fields of a `Result` and keys of its `Report`."""

    outputs: dict[str, Any]
    keys: dict[str, Any]


def saved(model: Model) -> Saved:
    """Return the output arrays and the report keys that store a model. `loaded` reverses this."""
    training, scaling = model.training, model.preprocessing.scaling
    outputs = {field.name: getattr(model.fit, field.name) for field in fields(model.fit)}
    outputs |= _saved_axes(training, isinstance(model.fit, SelectionFit))
    keys: dict[str, Any] = {"ranges": model.ranges, "response_ranges": model.response_ranges}
    if training.scale != "none":
        outputs["center"] = scaling.center
        outputs["scale"] = np.where(scaling.factors == 0, 1.0, scaling.unit)
    for step in training.own_steps or ():
        if isinstance(step, Seasons) and step.months is not None:
            outputs |= {"seasonal": step.means, "row_months": step.months + 1}
            keys["row_dates"] = dating_of(training.axes[ROWS].coordinates.coordinates)
        elif isinstance(step, LogCounts) and step.factors is not None:
            outputs["row_totals"], keys["row_total"] = step.total / step.factors, step.total
    if isinstance(fill := model.gap_fill, GapFill):
        keys["moments"] = packed(np.vstack([fill.mean, fill.covariance]))
        keys["pick_check"] = model.check and model.check.as_json()
    if model.prediction:
        fit = model.prediction.in_units(model.of_picks.scaling)
        require_representable(coefficients := {"coef": fit.coef, "intercept": fit.intercept})
        outputs |= coefficients | {"seasonal_Y": model.seasons and model.seasons.means}
        keys |= {"responses": list(model.responses) or None, "classes": list(model.classes) or None}
    outputs |= {"rmse": model.rmse, "panel": model.panel}
    return Saved({name: array for name, array in outputs.items() if array is not None}, keys)


def _saved_axes(training: TrainingData, names_points: bool) -> dict[str, Any]:
    """Return the outputs that describe A's axes. The labels of the samples can be as long as A, so
    they stay in `_axes`, and become `sample_axis_A` only if they are written.
    """
    picked, samples, labels = training.picked, training.samples, training.picked.labels
    named = len(labels.shape) == 1 and len(labels) > 0 and (labels.plain or not labels.blocks)
    named = named and (labels.plain or (names_points and len(labels) < _MOST_NAMED))
    header = labels.plain and len(labels.coordinates) == 1 and not labels.dimensions
    return {
        "names_A": np.array(list(labels), str) if named else None,
        "axis_A": picked.coordinates.as_json()
        if picked.coordinates.says_something and not header
        else None,
        "left_out_A": picked.left_out if len(picked.left_out) else None,
        "left_out_samples": samples.left_out if len(samples.left_out) else None,
        "_left_out": tuple(axis.left_out for axis in training.axes),
        "_axes": tuple(axis.coordinates for axis in training.axes),
    }


def loaded(result: Result, fills: bool = False) -> Model:
    """Return the model that a result of any release stores. It can fill gaps in new rows only if
    `fills` is true.
    """
    _require_model(result)
    result, labels_lost = upgraded(result)
    report, outputs = result.report, vars(result)
    fit, training = fit_in(outputs, report["command"]), _training_data(result, labels_lost)
    picks = outputs.get(("rows", "cols")[training.axis], training.picked.used)
    model = Model(
        _preprocessing(result, training),
        picks,
        fit,
        training,
        ranges=np.array(report["ranges"], float) if "ranges" in report else None,
        rmse=outputs.get("rmse"),
        panel=outputs.get("panel"),
    )
    if outputs.get("coef") is not None:
        prediction = Prediction(outputs["coef"], outputs["intercept"], "classes" in report)
        monthly, ends = outputs.get("seasonal_Y"), report.get("response_ranges")
        model = replace(
            model,
            prediction=prediction.in_scaled_units(model.of_picks.scaling),
            responses=report.get("responses", ()),
            classes=report.get("classes", ()),
            seasons=None if monthly is None else Seasons(monthly),
            response_ranges=None if ends is None else np.array(ends, float),
            calibrated="temperature" in report,
        )
    model = replace(model, check=_pick_check(model, report))
    return replace(model, gap_fill=_gap_fill(model, report)) if fills else model


def _require_model(result: Any) -> None:
    """Raise a DataError, with advice, unless `result` can be applied to new data."""
    if not isinstance(result, Result):
        raise DataError("apply takes a result of rsvdcur, or the path of one.")
    command = result.report["command"]
    if "X" in result.report["inputs"]:
        raise DataError(
            "A result of --views holds picks but no fit to apply. Use select X --predict Y."
        )
    if command not in ("select", "rsvd") and getattr(result, "R_A", None) is None:
        raise DataError(
            f"This result of {command} lacks A's own columns and rows, so it cannot be applied. "
            f"Run {command} again with --factors, or in Python save it with factors=True."
        )


def _training_data(result: Result, labels_lost: bool) -> TrainingData:
    report, axis = result.report, picked_axis(result.report)
    described = next(iter(report["inputs"].values()))
    left_out = {axis: result.left_out_A, axis.other: result.left_out_samples}
    axes = (
        TrainingAxis(
            described["shape"][along],
            np.zeros(0, np.intp) if (lost := left_out[along]) is None else lost,
            labels_along(result, along),
            tuple(described.get("grid", ())) if along is COLUMNS else (),
        )
        for along in Axis
    )
    return TrainingData(
        axis,
        tuple(axes),
        report.get("scale", "none"),
        Labels.of(report["labels"].get(("rows", "cols")[axis], ())),
        described["source"],
        described.get("units", ""),
        tuple(described.get("text_columns", ())),
        _kept_of_A(vars(result), axis),
        _own_steps(result),
        "basis" in report["inputs"],
        "moments" in report or report["command"] != "select",
        labels_lost,
        report.get("row_dates"),
    )


def _kept_of_A(outputs: dict[str, Any], axis: Axis) -> Any:
    """Return what a result keeps of A itself: its picked columns or rows, or its scores on the
    components. Return None if those were not stored or not read.
    """
    if outputs.get("Z") is None:
        return outputs.get("R_A" if axis is ROWS else "C_A")
    sizes = outputs["alpha"] / or_one(outputs["gamma"])
    return outputs["Z"][:, : len(sizes)] * sizes


def _own_steps(result: Result) -> tuple[FittedStep, ...] | None:
    """Return the preprocessing steps that come before the scaling, set up for A's own rows. Return
    None if the rows' months or totals, which they need, were not stored.
    """
    if result.seasonal is not None:
        months = result.row_months
        return None if months is None else (Seasons(result.seasonal, months.astype(np.intp) - 1),)
    if total := result.report.get("row_total"):
        return None if result.row_totals is None else (LogCounts(total, total / result.row_totals),)
    return ()


def _preprocessing(result: Result, training: TrainingData) -> Preprocessing:
    """Return the preprocessing that a result applies to new rows. The mean of a column that was
    left out may be NaN.
    """
    scaling = Scaling.none(training.axes[COLUMNS].size)
    if result.center is not None and result.scale is not None:
        scaling = Scaling(result.center, 1 / result.scale)
    before: list[FittedStep] = [] if result.seasonal is None else [Seasons(result.seasonal)]
    if total := result.report.get("row_total"):
        before.append(LogCounts(total))
    return Preprocessing(scaling, tuple(before))


def _moments(report: dict[str, Any]) -> GapFill:
    moments = unpacked(report["moments"])
    return GapFill(moments[0], moments[1:])


def _pick_check(model: Model, report: dict[str, Any]) -> PickCheck | None:
    """Return the check that detects faulty picks in new rows, or None if there can be none. It is
    the stored one, or else is made from the picks' moments or from a CUR's columns.
    """
    training = model.training
    if training.is_basis:  # its vectors are no sample of what will be measured
        return None
    if "pick_check" in report:
        return PickCheck.from_json(_moments(report), report["pick_check"])
    if "moments" in report:
        check = PickCheck.cautious(_moments(report), len(training.samples.used))
        # The covariance of data of an extreme size is in a unit that was not stored.
        size = max(report["errors"]["A"]["frobenius"] or 0.0, abs(check.moments.mean).max())
        return check if 1 / _ORDINARY_SIZE < size < _ORDINARY_SIZE else None
    if not isinstance(model.fit, CURFit) or training.kept is None:
        return None
    rows = training.samples.used[calibration_rows(len(training.samples.used))]
    C = to_dense(training.kept[rows])
    unit = abs(C).max() or 1.0  # so that the covariance cannot overflow
    steps = replace(model.preprocessing, before=training.own_steps or ()).of_columns(model.picks)
    measured = steps.inverse(C, rows)  # type: ignore[arg-type]
    return PickCheck.fitted(GapFill.fitted(C / unit), C / unit, measured, None).times(unit)


def _gap_fill(model: Model, report: dict[str, Any]) -> GapFill | ComponentFill | None:
    """Return what fills gaps in new rows, made from a selection's stored moments or from the
    factors of A that the result keeps. Return None if it has neither.
    """
    if "moments" in report:
        return _moments(report)
    training = model.training
    if isinstance(model.fit, SelectionFit) or training.kept is None:
        return None
    kept: Array = to_dense(training.kept)[training.samples.used]
    if isinstance(model.fit, CURFit):
        unit = abs(kept).max() or 1.0  # so that the covariance cannot overflow
        fill = GapFill.fitted(kept / unit)
        return replace(fill, mean=fill.mean * unit)
    error = report["errors"]["A"]["frobenius"] or 0.0
    return ComponentFill.fitted(kept, model.fit.decoder[:, model.picks], error)
