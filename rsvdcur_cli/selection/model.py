"""The fitted model of a selection, which a result stores and `apply` and the folds use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..axes import COLUMNS
from ..inputs.operand import Operand
from ..kernels import middle
from ..labels.packing import packed, unpacked
from ..matrices.arrays import Array, Indices, adjoint, to_dense
from ..pipeline.link import link
from ..preprocessing.counts import LogCounts
from ..preprocessing.imputation import GapFill
from ..preprocessing.scaling import Scaling
from ..preprocessing.seasons import Seasons
from ..preprocessing.steps import FittedStep, Preprocessing
from ..results.types import SkeletonResult, require_representable
from .prediction import Fits, Prediction
from .problem import SelectionProblem
from .steps import Selection


@dataclass(frozen=True, eq=False)
class Model:
    """All but `preprocessing` is of the rows after it."""

    preprocessing: Preprocessing
    #: Positions among the columns of `preprocessing`.
    picks: Indices
    #: From the picks to all columns.
    M: Array
    prediction: Prediction | None = None
    gap_fill: GapFill | None = None
    #: The preprocessing of the picks, where it is not that of all columns.
    own_steps: Preprocessing | None = None
    #: Of the responses, if `prediction` gives their anomalies.
    seasons: Seasons | None = None

    @staticmethod
    def fitted(problem: SelectionProblem, selection: Selection, count: int = 0) -> "Model":
        """With only the first `count` picks, if that is given."""
        picks, made = selection.indices(problem), selection.factors["A"]
        if 0 < count < len(picks):
            picks, found = picks[:count], selection.spectrum.leading.first(count)
            picked = {name: indices[:count] for name, indices in selection.picked.items()}
            if not selection.fits:  # a prediction has no use for M
                made = link(
                    problem, found, picked, ["A"], selection.tuning.taper or selection.tuning.ridge
                )["A"]
        C = to_dense(adjoint(made.R) if made.C is None else made.C)[:, : len(picks)]
        prediction = selection.fits.first(len(picks)) if selection.fits else None
        lacking = problem.lacking(problem.options.axes[0])
        gap_fill = GapFill.fitted(C, problem.samples, None if lacking is None else lacking[picks])
        seasons = problem.target.seasons if problem.target else None
        return Model(problem.preprocessing, picks, made.M, prediction, gap_fill, seasons=seasons)

    @staticmethod
    def stored(result: SkeletonResult, picks: Indices, width: int) -> "Model":
        """Over all of A's stored columns, of which those that were left out have a NaN mean."""
        report, scaling = result.report, Scaling.none(width)
        before: list[FittedStep] = [] if result.seasonal is None else [Seasons(result.seasonal)]
        if result.center is not None and result.scale is not None:
            scaling = Scaling(result.center, 1 / result.scale)
        elif report.get("axis") == "columns" and result.left_out_A is not None:
            scaling.mean[result.left_out_A] = np.nan
        if total := report.get("row_total"):
            before.append(LogCounts(total))
        prediction = gap_fill = None
        if result.coef is not None and result.intercept is not None:
            prediction = Prediction(result.coef, result.intercept, "classes" in report)
            prediction = prediction.in_scaled_units(scaling.of_columns(picks))
        if "moments" in report:
            moments = unpacked(report["moments"])
            gap_fill = GapFill(moments[0], moments[1:])
        assert result.M_A is not None
        steps = Preprocessing(scaling, tuple(before))
        seasons = None if result.seasonal_Y is None else Seasons(result.seasonal_Y)
        return Model(steps, picks, result.M_A, prediction, gap_fill, seasons=seasons)

    def of_panel(self, panel: Array, rows: int) -> "Model":
        """For so many rows of counts of the picks alone, whose totals are unknown."""
        scaling = self.of_picks.scaling
        fit = Prediction(panel[:-1], panel[-1], bool(self.prediction and self.prediction.classes))
        fit = fit.in_scaled_units(scaling)
        model = replace(self, own_steps=Preprocessing(scaling, (LogCounts(1.0, np.ones(rows)),)))
        if self.prediction:
            return replace(model, prediction=fit)
        whole = self.preprocessing.scaling
        steps = replace(self.preprocessing, scaling=replace(whole, mean=whole.mean + fit.intercept))
        return replace(model, preprocessing=steps, M=fit.coef)

    def moments(self, A: Operand) -> dict[str, Any]:
        """For the report. Only ratios of the covariance count, so its unit may be any."""
        assert self.gap_fill
        return packed(np.vstack([A.in_user_unit(self.gap_fill.mean), self.gap_fill.covariance]))

    def coefficients(self) -> dict[str, Array]:
        """The outputs of a prediction, which take the picks before their scaling."""
        if self.prediction is None:
            return {}
        fit = self.prediction.in_units(self.of_picks.scaling)
        require_representable(both := {"coef": fit.coef, "intercept": fit.intercept})
        return both | ({"seasonal_Y": self.seasons.means} if self.seasons else {})

    def for_rows(self, X: Operand) -> "Model":
        return self.with_steps(self.preprocessing.for_rows(X))

    def with_steps(self, steps: Preprocessing) -> "Model":
        """For the rows that `steps`, its own preprocessing, has been made ready for."""
        seasons, dated = self.seasons, steps.step(Seasons)
        if seasons and dated:
            seasons = replace(seasons, months=dated.months)
        return replace(self, preprocessing=steps, seasons=seasons)

    @cached_property
    def of_picks(self) -> Preprocessing:
        return self.own_steps or self.preprocessing.of_columns(self.picks)

    def prepared(self, picks: Array, rows: slice = slice(None)) -> Array:
        """From the picks as they were measured to what the fits take."""
        picks = self.of_picks.transform(picks, rows)
        return self.gap_fill(picks) if self.gap_fill else picks

    def rebuilt(self, picks: Array, rows: slice = slice(None)) -> Array:
        return self.preprocessing.inverse(self.prepared(picks, rows) @ self.M, rows)

    def predicted(self, picks: Array, rows: slice = slice(None)) -> Array:
        assert self.prediction
        found = self.prediction(self.prepared(picks, rows))
        return self.seasons.inverse(found, rows) if self.seasons else found


def panel_fit(problem: SelectionProblem, selection: Selection) -> Array:
    """After log-counts, a second fit on log(1 + count) of the picks, with its intercept below."""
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
