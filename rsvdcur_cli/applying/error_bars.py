"""The error bar of each cell of an output, which is wider in the rows where a pick was imputed."""

import numpy as np

from ..axes import COLUMNS
from ..kernels.indicators import row_blocks
from ..matrices.arrays import Array, lengths
from ..matrices.lazy import LazyRows
from ..model.gap_fill import gap_patterns
from .new_data import NewData


def cell_errors(data: NewData) -> LazyRows | None:
    """Return an error bar (a root mean square error) for each rebuilt or predicted cell, widened in
    the rows where a missing pick was imputed. The error that imputing causes and the fit's usual
    error add in squares.

    Return None if no pick was imputed, or if the model cannot give such bars.
    """
    model, picks = data.model, data.measured
    check, rmse = model.check, model.rmse
    if check is None or rmse is None or not model.gap_fill or data.axis is not COLUMNS:
        return None
    if model.classes or not any(np.isnan(picks[rows]).any() for rows in row_blocks(*picks.shape)):
        return None
    if model.prediction:
        slopes = model.prediction.coef
    else:
        slopes = model.fit.decoder * model.preprocessing.scaling.unit

    def widened(block: Array, _: slice) -> Array:
        bars = np.tile(np.ravel(rmse), (len(block), 1))
        for rows, lost in gap_patterns(np.isnan(block)):
            bars[rows] = np.hypot(bars[rows], lengths(check.fill_errors(lost) @ slopes[lost], 0))
        return bars

    return picks.then(widened, slopes.shape[1:], float)
