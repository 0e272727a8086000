"""The fitted model, from rows as they are measured to what is rebuilt or predicted from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..inputs.operand import Operand
from ..matrices.arrays import Array, Indices
from ..preprocessing.counts import LogCounts
from ..preprocessing.seasons import Seasons
from ..preprocessing.steps import Preprocessing
from .fits import Fit, Prediction, SelectionFit
from .gap_fill import ComponentFill, GapFill
from .pick_check import PickCheck
from .training import TrainingData


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model that rebuilds or predicts from new rows: its preprocessing, its picks, its
    linear fit, and what is known of the training data.

    The fits and the gap fill act on rows after `preprocessing`. In a result's model, column
    positions count all of A's columns. In a fold's model, they skip those that were left out.
    """

    preprocessing: Preprocessing
    #: The positions that the fit takes, in the order in which it takes them.
    picks: Indices
    fit: Fit
    training: TrainingData
    gap_fill: GapFill | ComponentFill | None = None
    #: The least and the largest value of each pick, before the scaling.
    ranges: Array | None = None
    #: The limits by which a faulty pick is detected in new rows.
    check: PickCheck | None = None
    #: The held-out root mean square error of each response, or else of each column.
    rmse: Array | None = None
    #: After log-counts: a fit on log(1 + count) of the picks alone, above its intercept.
    panel: Array | None = None

    prediction: Prediction | None = None
    #: The titles of Y's columns, and the names of its classes.
    responses: Sequence[str] = ()
    classes: Sequence[str] = ()
    #: The least and the largest value of each response.
    response_ranges: Array | None = None
    #: Whether the probabilities of the classes were fitted to held-out rows.
    calibrated: bool = False
    #: The monthly means of the responses, if `prediction` gives their anomalies.
    seasons: Seasons | None = None

    #: The preprocessing of the picks, where it is not that of all columns.
    steps_of_panel: Preprocessing | None = None

    def for_rows(self, X: Operand) -> "Model":
        """Return a copy of the model whose preprocessing has what it needs to know about the rows
        of X, such as their months.
        """
        return self.with_steps(self.preprocessing.for_rows(X))

    def with_steps(self, steps: Preprocessing) -> "Model":
        """Return a copy of the model with `steps` as its preprocessing.

        `steps` is the model's own preprocessing plus facts about the rows to be processed, such as
        their months. Those months are also used to add monthly means back to predicted responses.
        """
        seasons, dated = self.seasons, steps.step(Seasons)
        if seasons and dated:
            seasons = replace(seasons, months=dated.months)
        return replace(self, preprocessing=steps, seasons=seasons)

    def for_panel(self, rows: int) -> "Model":
        """Return a copy of a log-counts model for data that hold only the picked columns, so that
        the rows' totals are unknown. `rows` is the number of rows in those data.
        """
        assert self.panel is not None
        scaling = self.of_picks.scaling
        fit = Prediction(self.panel[:-1], self.panel[-1], bool(self.classes))
        fit = fit.in_scaled_units(scaling)
        logarithms = Preprocessing(scaling, (LogCounts(1.0, np.ones(rows)),))
        model = replace(self, steps_of_panel=logarithms)
        if self.prediction:
            return replace(model, prediction=fit)
        whole = self.preprocessing.scaling
        steps = replace(self.preprocessing, scaling=replace(whole, mean=whole.mean + fit.intercept))
        return replace(model, preprocessing=steps, fit=SelectionFit(fit.coef))

    @cached_property
    def of_picks(self) -> Preprocessing:
        """The preprocessing of the picked columns alone."""
        return self.steps_of_panel or self.preprocessing.of_columns(self.picks)

    def prepared(self, picks: Array, rows: slice = slice(None)) -> Array:
        """Return measured picks as the fits take them: preprocessed, and with any gaps filled."""
        picks = self.of_picks.transform(picks, rows)
        return self.gap_fill(picks) if self.gap_fill else picks

    def scores(self, picks: Array, rows: slice = slice(None)) -> Array:
        """Return the scores of rows, given their picks as measured. Multiplied by the fit's
        decoder, the scores rebuild the preprocessed rows.
        """
        return self.fit.scores(self.prepared(picks, rows))

    def predicted(self, picks: Array, rows: slice = slice(None)) -> Array:
        """Return the responses, or the probabilities of the classes, given the measured picks."""
        assert self.prediction
        predicted = self.prediction(self.prepared(picks, rows))
        return self.seasons.inverse(predicted, rows) if self.seasons else predicted
