"""Cells, rows and columns that lie far beyond the rest, given how heavy the data's tails are."""

from collections.abc import Iterator

import numpy as np

from ...axes import COLUMNS, ROWS
from ...matrices.arrays import Array
from .sample import Sample, are_whole, deviations, medians

# Among fewer values than this, none can be called unusual.
_FEWEST = 8
# An outlier is at least this many times as far out as the next value.
_LEAST_RATIO = 3.0
# The chance that is allowed for sound data to have such an outlier, if their tail is a power law.
_CHANCE = 1e-3
# This many of the largest values show the weight of a tail.
_TAIL = 12
# This many whole rows or columns show what is usual.
_REFERENCES = 16


def odd_cells(sample: Sample) -> Iterator[tuple[int, int]]:
    """Yield the row and column of each cell that dwarfs the rest of its column. Only the picked
    columns are searched or, if rows were picked, the columns in which those are most unusual.
    """
    if sample.reach[ROWS] < _FEWEST or _is_mostly_constant(sample.distances):
        return
    suspects = list(dict.fromkeys(sample.picks[COLUMNS] or _columns_behind_rows(sample)))
    suspects = suspects[: sample.affordable(COLUMNS)]
    columns = sample.whole_lines(COLUMNS, suspects)
    # The mean of the sampled rows would move with the cell, so their median is the centre.
    distances = np.fmax(abs(columns - medians(columns[:, sample.positions[ROWS]])[:, None]), 0)
    shares = distances / distances.max(axis=1, keepdims=True)
    # In most runs no cell outweighs the rest of its column, and nothing more is read.
    for i in np.flatnonzero((shares**2).sum(axis=1) < 2):
        row, column = int(distances[i].argmax()), suspects[i]
        count = min(_REFERENCES, max(4, sample.affordable(COLUMNS)))
        others = [j for j in _spread(sample.reach[COLUMNS], count) if j != column]
        usual = deviations(sample.whole_lines(COLUMNS, others))
        if _stands_out(distances[i], sample.X.shape[1], usual):
            yield row, column


def _columns_behind_rows(sample: Sample) -> list[int]:
    """Return for each picked row the column in which it is most unusual."""
    rows = sample.picks[ROWS][: max(0, sample.affordable(ROWS) - _REFERENCES)]
    if not rows:
        return []
    usual = sample.whole_lines(ROWS, _spread(sample.reach[ROWS], _REFERENCES)).T
    scores = abs(sample.whole_lines(ROWS, rows) - medians(usual)) / medians(deviations(usual))
    return np.where(np.isfinite(scores), scores, 0).argmax(axis=1).tolist()


def odd_row(sample: Sample) -> int | None:
    """Return the sampled row that lies far beyond all others in most columns, if there is one."""
    distances = sample.distances
    if min(distances.shape) < 3 or distances.shape[1] < _FEWEST or _is_mostly_constant(distances):
        return None
    distances = distances[distances.any(axis=1)]
    typical = medians((distances / distances.mean(axis=1, keepdims=True)).T)
    if not _stands_out(typical, 1):
        return None
    row = int(typical.argmax())
    beyond = distances[:, row] > _LEAST_RATIO * np.delete(distances, row, axis=1).max(axis=1)
    return int(sample.positions[ROWS][row]) if beyond.mean() > 0.5 else None


def odd_column(sample: Sample) -> int | None:
    """Return the position of a column that looks like identifiers, or None. Such a column holds
    distinct whole numbers, and varies far more than any other.
    """
    columns = sample.lines(COLUMNS)
    if min(columns.shape) < _FEWEST:
        return None
    spreads = medians(sample.distances)
    widest = columns[spreads.argmax()]
    if not are_whole(widest) or len(set(widest.tolist())) < len(widest):
        return None
    if not _stands_out(spreads, sample.X.shape[COLUMNS] / len(spreads)):
        return None
    return int(sample.positions[COLUMNS][spreads.argmax()])


def _stands_out(sizes: Array, trials: float, usual: Array | None = None) -> bool:
    """Return whether the largest of the `sizes` exceeds the second largest by more than chance
    would explain, allowing for `trials` such comparisons.

    The sizes are taken to have a power-law tail, whose index is found by Hill's estimator. Each row
    of `usual` holds comparable sizes from elsewhere in the matrix; if their tail is heavier, it is
    used instead.
    """
    spacings = _spacings(sizes[None])[0]
    if np.count_nonzero(np.isfinite(spacings[1:])) < 2:
        return False
    weight = _mean(spacings[1:])
    if usual is not None and len(usual):
        theirs = _spacings(usual)
        # If other columns have one large entry too, as on a diagonal, that is the matrix's form.
        weight = max(weight, _mean(theirs), float(medians(theirs[:, :1].T)[0]))
    return bool(spacings[0] > max(np.log(_LEAST_RATIO), weight * np.log(trials / _CHANCE)))


def _spacings(sizes: Array) -> Array:
    """Return the scaled log-ratios i log(xᵢ/xᵢ₊₁) of the largest values x₁ ≥ x₂ ≥ … of each row.
    Their mean tells how heavy the tail is.
    """
    count = min(_TAIL, max(4, sizes.shape[1] // 4))
    largest = -np.sort(np.partition(-sizes, count - 1, axis=1)[:, :count], axis=1)
    return np.log(largest[:, :-1] / largest[:, 1:]) * np.arange(1, count)


def _mean(spacings: Array) -> float:
    finite = spacings[np.isfinite(spacings)]
    return float(finite.sum() / max(len(finite), 1))


def _is_mostly_constant(distances: Array) -> bool:
    """Return whether nearly all entries equal their median, as the zeros of a sparse matrix do."""
    return bool(np.count_nonzero(distances) <= 0.1 * distances.size)


def _spread(size: int, count: int) -> list[int]:
    return sorted(set(np.linspace(0, size - 1, count).astype(int).tolist()))
