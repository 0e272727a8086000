"""Orders of the rows under which contiguous blocks give a misleading error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...journal import warn
from ...matrices.arrays import Array, or_one, squares

#: Drift is looked for in at most this many of the columns that are rebuilt.
MOST_COLUMNS = 200
# Drift is judged on about this many evenly spaced rows of each block, so that the thresholds hold
# for
# any length: a random walk is still one when it is thinned, but short memory is lost.
_ROWS_A_BLOCK, _FEWEST_ROWS = 40, 30
# Rows drift if at least this share of their squared distance from the mean is their block's shift,
_SHIFT = 0.5
# if the steps of their errors are at most this share of those of independent errors,
_STEPS = 0.3
# and if the picks explain at most this share of the steps of the rows themselves.
_FOLLOWED = 0.2
# A response counts as sorted if at most this share of its changes goes the other way.
_UNSORTED = 0.05


class Drift(NamedTuple):
    """Sums of squares that show whether the held-out values and their errors change only slowly
    from row to row, as in a drifting time series. Each field has one sum for each response or
    column.
    """

    #: The distance of the values from the learnt rows' mean, and from their own mean.
    distance: Array
    spread: Array
    #: The steps of the values from one row to the next.
    steps: Array
    #: The errors, and their steps.
    errors: Array
    error_steps: Array

    @staticmethod
    def of(values: Array, errors: Array) -> "Drift":
        """Return the sums of squares for held-out `values` and their `errors`. The learnt rows'
        mean must already be taken off the values, and gaps are NaN.
        """
        own_mean = np.nansum(values, axis=0) / or_one(np.isfinite(values).sum(axis=0))
        parts = values, values - own_mean, np.diff(values, axis=0), errors, np.diff(errors, axis=0)
        return Drift(*(squares(np.nan_to_num(part), 0) for part in parts))

    def pooled(self) -> "Drift":
        """Return the drift's sums of squares added up over all columns."""
        return Drift(*(sums.sum(keepdims=True) for sums in self))


def thinned(rows: int) -> slice:
    """Return a slice of evenly spaced rows on which to judge drift, in a block of `rows` rows."""
    return slice(None, None, max(1, rows // _ROWS_A_BLOCK))


def warn_if_sorted(Y: Array, names: Sequence[str]) -> bool:
    """Warn if the rows are sorted by one of these responses, and return whether they are."""
    for values, name in zip(Y.real.T, names, strict=True):
        changes = np.diff(values)
        rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
        ordered = min(rises, falls) <= _UNSORTED * (rises + falls)
        # A sawtooth has few falls too, but its ends are like each other.
        first, *_, last = (part.mean() for part in np.array_split(values, min(5, len(values))))
        if len(values) >= 10 and rises + falls > 1 and ordered and abs(last - first) > values.std():
            warn(
                f"The rows are sorted by {name}, so each block of --folds lies outside the values "
                "that were learnt from, and its error may be far too high. If the order means "
                "nothing, give --split shuffled. If it is time, give --split forward."
            )
            return True
    return False


def warn_if_drifting(drifts: Sequence[Drift], rows: int) -> None:
    """Warn if the held-out values and their errors both wander slowly, and the picks do not explain
    the values' changes from row to row.

    Any two series that wander seem related for a while (Granger and Newbold 1974).
    """
    drift = Drift(*np.sum(drifts, axis=0))
    shifted = drift.spread < (1 - _SHIFT) * drift.distance
    wandering = drift.error_steps < _STEPS * 2 * drift.errors
    unrelated = drift.error_steps > (1 - _FOLLOWED) * drift.steps
    if rows >= _FEWEST_ROWS and (shifted & wandering & unrelated).any():
        warn(
            "The rows drift, and the picks do not follow their changes from one row to the next. "
            "Series that drift seem related by chance, so blocks that lie between the learnt rows "
            "may flatter the picks. Give --split forward to see how they do on later rows."
        )
