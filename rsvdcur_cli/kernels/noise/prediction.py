"""Fast signal in the differences of neighbouring rows, told from noise by being predictable."""

import numpy as np

from ...matrices.arrays import Array, Indices, adjoint, gram, lengths, or_one, sum_of_squares

# Signal is sought in at most _DIRECTIONS principal directions, one for every _ROWS_PER_DIRECTION
# rows. Among more, noise alone could be combined into an oscillation.
_DIRECTIONS, _ROWS_PER_DIRECTION = 32, 8
# An oscillation takes two lags, and more of them average its noise out.
_MOST_LAGS = 12
# With this many rows for each lag, and for four lags at least, chance seldom halves a variance.
_ROWS_PER_LAG, _PREDICTED = 5, 0.5
# Rows correlate if they do so by a third, and by four times what chance gives a single column.
_CORRELATED, _CHANCE = 1 / 3, 4.0
# A rhythm that is less regular than an autoregression needs shows within this many lags.
_RHYTHM_LAGS = 4


def without_predictable(N: Array, X: Array, follows: Array) -> Array:
    """Return the noise estimate N, made of differences between neighbouring rows of X, with
    predictable signal taken out.

    N is scaled down along each principal direction in which an autoregression predicts a row much
    better than the previous row alone does. `follows` marks the rows of X that directly follow the
    row before.
    """
    windows = _windows(follows)
    if windows is None:
        return N
    unit = or_one(lengths(N, 0))
    X = (X - X.mean(axis=0)) / unit
    V = _leading_directions(X, min(_DIRECTIONS, max(3, len(X) // _ROWS_PER_DIRECTION)))
    # Turned so that the differences are uncorrelated, and each direction can be cut by itself.
    V = V @ np.linalg.eigh(gram(N @ (V / unit[:, None])))[1]
    shares = np.array([_share_unpredicted(scores[windows]) for scores in (X @ V).T])
    if not (signal := shares < _PREDICTED).any():
        return N
    V, cuts = V[:, signal], 1 - shares[signal] ** 0.5
    return N - (N @ (V / unit[:, None]) * cuts) @ (adjoint(V) * unit)


def has_rhythm(X: Array, follows: Array) -> bool:
    """Tell whether the rows of X correlate, with either sign, with those a few steps before."""
    before = _neighbours_before(follows)
    for lag in range(1, _RHYTHM_LAGS + 1):
        rows = np.flatnonzero(before >= lag)
        if len(rows) <= _CHANCE**2:
            break
        now, past = X[rows], X[rows - lag]
        least = max(_CORRELATED, _CHANCE / len(rows) ** 0.5)
        if abs(np.vdot(now, past)) > least * (sum_of_squares(now) + sum_of_squares(past)) / 2:
            return True
    return False


def _neighbours_before(follows: Array) -> Indices:
    """Return for each row how many rows lead up to it without a break."""
    rows = np.arange(len(follows))
    return rows - np.maximum.accumulate(np.where(follows, 0, rows))


def _windows(follows: Array) -> Indices | None:
    """Return a table of row numbers, in which each line holds a row and the unbroken run of rows
    before it, with as many lags as the data can support. Return None if the rows are too few.
    """
    before = _neighbours_before(follows)
    for lags in range(_MOST_LAGS, 1, -1):
        ends = np.flatnonzero(before >= lags)
        if len(ends) >= _ROWS_PER_LAG * max(lags, 4):
            return ends[:, None] - np.arange(lags + 1)
    return None


def _leading_directions(X: Array, count: int) -> Array:
    """Return the `count` leading right singular vectors of X."""
    if len(X) >= X.shape[1]:
        return np.linalg.eigh(gram(X))[1][:, -count:]
    U = np.linalg.eigh(gram(adjoint(X)))[1][:, ::-1][:, :count]
    return np.linalg.qr(adjoint(X) @ U)[0]


def _share_unpredicted(windows: Array) -> float:
    """Return the variance that a regression on the past leaves of a series, as a share of the noise
    variance that first differences give. Each row holds a value and then its past.
    """
    windows = windows - windows.mean(axis=0)
    now, past = windows[:, 0], windows[:, 1:]
    by_differences = sum_of_squares(now - past[:, 0]) / (2 * len(now))
    residual = now - past @ np.linalg.lstsq(past, now, rcond=None)[0]
    unpredicted = sum_of_squares(residual) / (len(now) - windows.shape[1])
    return unpredicted / by_differences if by_differences else 1.0
