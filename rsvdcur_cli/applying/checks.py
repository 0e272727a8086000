"""Warnings of new data that a model should not be trusted on: picks that are stuck or contradict
the others, and predictions far outside the range that was learnt.
"""

from collections.abc import Iterator

import numpy as np

from ..axes import ROWS
from ..journal import stage, warn
from ..kernels.indicators import row_blocks
from ..matrices.arrays import Array, adjoint
from ..model.pick_check import PickCheck
from ..results.dimensions import labels_of_responses
from ..text import counted, in_words
from .new_data import NewData

# More faulty picks than this at once are likelier to have one cause. Each also takes a pass.
_MOST_SINGLED_OUT = 3
_MOST_NAMED = 4
# A prediction is far outside its response's range if it is beyond it by this share of its width.
_FAR = 0.5


@stage("check")
def checked_picks(data: NewData) -> list[int] | None:
    """Warn of the picks that look faulty, and return their indices in A. None means that the
    result has nothing to check them by.
    """
    if (check := data.model.check) is None:
        return None
    excluded = np.zeros(len(data.model.picks), bool)
    excess, stuck = _survey(data, check, excluded)
    if stuck.any():
        excess = _survey(data, check, stuck)[0]
    # One faulty pick makes its neighbours look wrong too, so they are judged again without it.
    excluded, at_first = stuck.copy(), excess
    others = int((~stuck & ~data.ignored).sum())
    for _ in range(min(_MOST_SINGLED_OUT, (others - 1) // 2)):
        if excess.max() > 1:
            # Under the picks' own covariance, the largest residual is the likeliest cause.
            excluded[((excess > 1) * excess * check.inflation).argmax()] = True
            excess = _survey(data, check, excluded)[0]
    for number in np.flatnonzero(stuck).tolist():
        advice = _advice(data, number) if others else ""
        warn(
            f"{data.X.name}: {_place(data, number)} is a pick, and does not vary as it did in A. "
            f"Check whether it is stuck.{advice}"
        )
    if excess.max() > 1:
        excluded = stuck | (at_first > 1)
        _warn_of_many(data, np.argsort(-at_first)[: (at_first > 1).sum()].tolist())
    else:
        for number in np.flatnonzero(excluded & ~stuck).tolist():
            warn(
                f"{data.X.name}: {_place(data, number)} is a pick, and contradicts the other "
                "picks more than any did in A. Check it for a drift, or a wrong gain or unit."
                + _advice(data, number)
            )
    return data.model.picks[excluded].tolist()


def _samples(data: NewData) -> Iterator[tuple[Array, Array]]:
    """Yield the picks' values in blocks of samples, each block twice: as measured, and
    preprocessed.
    """
    if data.axis is ROWS:
        yield data.picks.dense()[data.order].T, adjoint(data.picked_rows)
        return
    for rows in row_blocks(*data.measured.shape):
        block = data.measured[rows]
        yield block, data.model.of_picks.transform(block, rows)


def _survey(data: NewData, check: PickCheck, excluded: Array) -> tuple[Array, Array]:
    """Check all picks in one pass over the data, treating the `excluded` picks as missing.

    Return each pick's residual as a multiple of its limit, and whether each pick is stuck, which
    means that it keeps one value for more samples than the check allows.
    """
    count = len(excluded)
    present, compared, squares = np.zeros((3, count))
    sums, first, varies = np.zeros(count, complex), np.full(count, np.nan), np.zeros(count, bool)
    for measured, prepared in _samples(data):
        known = ~np.isnan(measured)
        first = np.where(np.isnan(first), measured[known.argmax(axis=0), np.arange(count)], first)
        varies |= (known & (measured != first)).any(axis=0)
        present += known.sum(axis=0)
        if data.model.steps_of_panel:  # counts without their totals are not what the check knows
            continue
        if not data.model.gap_fill:  # a row with a gap gives no output
            prepared = prepared[known.all(axis=1)]
        residuals = check.residuals(np.where(excluded, np.nan, prepared))
        # A pick that is alone in its row has nothing to contradict.
        residuals = residuals[(~np.isnan(residuals)).sum(axis=1) > 1]
        compared += (~np.isnan(residuals)).sum(axis=0)
        sums += np.nansum(residuals, axis=0)
        squares += np.nansum(abs(residuals) ** 2, axis=0)
    stuck = ~varies & (present > check.steady_rows) & (check.deviations > 0)
    return check.excess(compared, sums, squares), stuck


def _place(data: NewData, number: int) -> str:
    """Return how a message names a pick, such as "column 3 ('age')", by its place in the new data.
    `number` is the pick's position in the order picked.
    """
    return data.X.place(data.axis, int(data.match.picks[number]))


def _advice(data: NewData, number: int) -> str:
    """Return the advice on how to have a faulty pick estimated from the other picks."""
    how = "replace its values by NaN and give"
    if data.can_drop_picks:
        how = f"give --drop index:{data.match.picks[number]}"
    return f" To estimate it from the other picks, {how} --missing impute."


def _warn_of_many(data: NewData, numbers: list[int]) -> None:
    """Warn that the picks' values in the new data contradict each other, for when leaving out a few
    picks does not cure that. `numbers` lists the suspect picks, worst first, and the message names
    the first few.
    """
    places = [_place(data, number) for number in numbers[:_MOST_NAMED]]
    places += [f"{len(numbers) - _MOST_NAMED} more"] * (len(numbers) > _MOST_NAMED)
    warn(
        f"{data.X.name}: the picks contradict each other, most of all {in_words(places)}. Check "
        "their units, that they are labelled or in the order picked, and that the data are of "
        "the same kind as A."
    )


@stage("check")
def warn_of_predictions(data: NewData) -> None:
    """Warn of the first response that is predicted far outside the range that it had in Y."""
    if (ranges := data.model.response_ranges) is None:
        return
    (low, high), predictions = ranges.T, data.predictions
    counts, worst, furthest = np.zeros(len(low), int), np.zeros(len(low)), np.zeros(len(low))
    for rows in row_blocks(len(predictions), max(len(low), len(data.model.picks))):
        block = predictions[rows].real
        beyond = np.nan_to_num(np.maximum(low - block, block - high))
        counts += ((beyond > _FAR * (high - low)) & (high > low)).sum(axis=0)
        at = beyond.argmax(axis=0), np.arange(len(low))
        worst = np.where(beyond[at] > furthest, block[at], worst)
        furthest = np.maximum(furthest, beyond[at])
    for j in np.flatnonzero(counts)[:1].tolist():
        titles = labels_of_responses(data.model.responses)
        name = repr(titles[j]) if titles else "Y" if len(low) == 1 else f"column {j} of Y"
        warn(
            f"In {counted(int(counts[j]), 'row')} of {data.X.name}, the prediction of {name} is "
            f"far outside the {low[j]:.4g} to {high[j]:.4g} that it was fitted on, and reaches "
            f"{worst[j]:.4g}. Check the picks there, or select again with such rows in A."
        )
