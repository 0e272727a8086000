"""Building the `Model` of a selection, for one fold or for the final result."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS
from ..kernels import middle
from ..matrices.arrays import Array, Indices, adjoint, to_dense
from ..matrices.tasks import ranges
from ..model.fits import SelectionFit
from ..model.gap_fill import GapFill
from ..model.learning import model_of, ranges_of, statistics_of, training_data
from ..model.model import Model
from ..model.pick_check import PickCheck, calibration_rows
from ..pipeline.link import link
from .prediction import Fits
from .problem import SelectionProblem
from .steps import Selection


def fold_model(problem: SelectionProblem, selection: Selection, count: int) -> Model:
    """Return the model of the first `count` picks, over the columns that are in use."""
    picks, made = selection.indices(problem), selection.factors["A"]
    if count < len(picks):
        picks, leading = picks[:count], selection.spectrum.leading.first(count)
        picked = {name: indices[:count] for name, indices in selection.picked.items()}
        if not selection.fits:  # a prediction has no use for M
            ridge = selection.tuning.taper or selection.tuning.ridge
            made = link(problem, leading, picked, ["A"], ridge)["A"]
    return Model(
        problem.preprocessing,
        picks,
        SelectionFit(made.M),
        training_data(problem.A, COLUMNS),
        gap_fill=None if problem.height else _gap_fill(problem, selection, len(picks)),
        prediction=selection.fits.first(len(picks)) if selection.fits else None,
        seasons=problem.target.seasons if problem.target else None,
    )


def refitted(problem: SelectionProblem, selection: Selection, picks: Indices) -> Selection:
    """Return the selection with `picks` in place of its own columns, fitted under the same ridge,
    taper or shrinkage.
    """
    selection = replace(selection, picked=selection.picked | {"cols": picks})
    tuning = selection.tuning
    if selection.fits:  # a prediction has no use for M
        return replace(selection, fits=Fits(selection.fits.predictor, picks, tuning))
    leading, ridge = selection.spectrum.leading, tuning.taper or tuning.ridge
    return replace(selection, factors=link(problem, leading, selection.picked, ["A"], ridge))


def final_model(problem: SelectionProblem, selection: Selection, M: Array, short: bool) -> Model:
    """Return the model that the result stores for `apply`, given the middle matrix M (the output
    M_A).

    `short` says that the picks were found on a smaller matrix that stood in for a tall A. Their
    statistics, such as their ranges, are then computed in a pass over A itself.
    """
    A, picks = problem.A, selection.indices(problem)
    model = model_of(problem, {"M_A": M}, picks)
    ends: tuple[Array, Array] | None
    if short:
        statistics = statistics_of(A.matrix, picks)
        fill, ends, sample = statistics.gap_fill, statistics.ends, statistics.sample
    else:
        C = selection.factors["A"].C
        fill, ends = _gap_fill(problem, selection, len(picks)), None if C is None else _ends(C)
        picked = to_dense(_picked(selection))
        sample = picked[calibration_rows(len(picked))]
    model = replace(
        model,
        gap_fill=replace(fill, mean=A.in_user_unit(fill.mean)),
        ranges=ends and ranges_of(problem, picks, ends),
        check=_pick_check(problem, picks, fill, sample),
    )
    if problem.options.scale == "log-counts" and model.training.axis is COLUMNS:
        model = replace(model, panel=_panel_fit(problem, selection))
    if not (selection.fits and problem.target):
        return model
    prediction = selection.fits.first(len(picks))
    return replace(
        model,
        prediction=replace(prediction, coef=A.in_user_unit(prediction.coef, -1)),
        responses=problem.target.side.titles,
        classes=problem.target.classes or (),
        seasons=problem.target.seasons,
        response_ranges=_response_ranges(problem),
    )


def _ends(C: Array) -> tuple[Array, Array]:
    return ranges(to_dense(C).real)


def _response_ranges(problem: SelectionProblem) -> Array | None:
    """Return the least and the largest value of each response, if those are real numbers."""
    assert problem.target
    if problem.target.classes or np.iscomplexobj(Y := problem.target.on(problem.A)):
        return None
    return np.array(_ends(Y)).T


def _pick_check(
    problem: SelectionProblem, picks: Indices, moments: GapFill, sample: Array
) -> PickCheck:
    """Return the test by which `apply` finds faulty picks in new data, in the user's unit. `sample`
    holds the preprocessed picks in the `calibration_rows`.
    """
    A, target, axis = problem.A, problem.target, problem.options.axes[0]
    rows, measured, response = calibration_rows(A.shape[axis.other]), sample, None
    if axis is COLUMNS:
        measured = problem.preprocessing.of_columns(picks).inverse(sample, rows)  # type: ignore[arg-type]
    if target:
        response = (target.indicators(A).codes if target.classes else target.on(A)[:, 0].real)[rows]
    return PickCheck.fitted(moments, sample, measured, response).times(A.in_user_unit(1.0))


def _picked(selection: Selection) -> Any:
    """Return the preprocessed picks, with a row for each sample. They may be sparse."""
    made = selection.factors["A"]
    return selection.fits.C if selection.fits else adjoint(made.R) if made.C is None else made.C


def _gap_fill(problem: SelectionProblem, selection: Selection, count: int) -> GapFill:
    """Return the model that estimates a missing pick from the others of the first `count`."""
    picks, C = selection.indices(problem)[:count], to_dense(_picked(selection))[:, :count]
    lacking = problem.lacking(problem.options.axes[0])
    return GapFill.fitted(C, None if lacking is None else lacking[picks])


def _panel_fit(problem: SelectionProblem, selection: Selection) -> Array:
    """Return the coefficients of a fit on log(1 + count) of the picks, with the intercept as the
    last row. It serves new data that have only the picks, and so lack the rows' totals.
    """
    A, picks = problem.A.matrix, selection.indices(problem)
    counts = problem.preprocessing.of_columns(picks).inverse(
        to_dense(A.columns(picks)), slice(None)
    )
    C = np.log1p(counts)
    if selection.fits:
        fit = Fits(selection.fits.predictor, picks, selection.tuning, C).first(len(picks))
        return np.vstack([fit.coef, fit.intercept])
    Q, T = np.linalg.qr(C - C.mean(axis=0))
    M = middle.shrunk(T, adjoint(A.rmatmul(Q)), selection.tuning.ridge**0.5 * np.eye(len(picks)))
    return problem.A.layout.spread(np.vstack([M, -C.mean(axis=0) @ M]), COLUMNS, 1)
