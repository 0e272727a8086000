"""The model of a selection: that of a fold, and that of the result."""

from dataclasses import replace

import numpy as np

from ..axes import COLUMNS
from ..kernels import middle
from ..matrices.arrays import Array, Indices, adjoint, to_dense
from ..matrices.tasks import ranges
from ..model.fits import SelectionFit
from ..model.gap_fill import GapFill
from ..model.learning import model_of, ranges_of, statistics_of, training_data
from ..model.model import Model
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
    """Return the selection with other picks, fitted under the same ridge, taper or shrinkage."""
    selection, tuning = (
        replace(selection, picked=selection.picked | {"cols": picks}),
        selection.tuning,
    )
    if selection.fits:  # a prediction has no use for M
        return replace(selection, fits=Fits(selection.fits.predictor, picks, tuning))
    leading, ridge = selection.spectrum.leading, tuning.taper or tuning.ridge
    return replace(selection, factors=link(problem, leading, selection.picked, ["A"], ridge))


def final_model(problem: SelectionProblem, selection: Selection, M: Array, short: bool) -> Model:
    """Return the model that the result stores, given its output M_A.

    If the selection was made on a `short` stand-in for A, the picks' statistics take a pass over A.
    """
    A, picks = problem.A, selection.indices(problem)
    model = model_of(problem, {"M_A": M}, picks)
    ends: tuple[Array, Array] | None
    if short:
        statistics = statistics_of(A.matrix, picks)
        fill, ends = statistics.gap_fill, statistics.ends
    else:
        C = selection.factors["A"].C
        fill, ends = _gap_fill(problem, selection, len(picks)), None if C is None else _ends(C)
    model = replace(
        model,
        gap_fill=replace(fill, mean=A.in_user_unit(fill.mean)),
        ranges=ends and ranges_of(problem, picks, ends),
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
    )


def _ends(C: Array) -> tuple[Array, Array]:
    return ranges(to_dense(C).real)


def _gap_fill(problem: SelectionProblem, selection: Selection, count: int) -> GapFill:
    made, picks = selection.factors["A"], selection.indices(problem)[:count]
    C = selection.fits.C if selection.fits else adjoint(made.R) if made.C is None else made.C
    C = to_dense(C)[:, :count]
    lacking = problem.lacking(problem.options.axes[0])
    return GapFill.fitted(C, None if lacking is None else lacking[picks])


def _panel_fit(problem: SelectionProblem, selection: Selection) -> Array:
    """Return a second fit, on log(1 + count) of the picks alone, with its intercept below."""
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
