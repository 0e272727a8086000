"""Noise that is measured: from repeats, from neighbouring rows, or from samples of it."""

from typing import NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS, WEIGHED_BY, Axis
from ...errors import DataError
from ...inputs.operand import Operand
from ...journal import warn
from ...kernels.noise.law import floor_under
from ...kernels.noise.prediction import has_rhythm, without_predictable
from ...matrices.arrays import EPS, Array, Indices, adjoint, sum_of_squares, to_dense
from ...preprocessing.imputation import Gaps
from ...preprocessing.steps import Preprocessing
from ...resources import memory_left, require_memory
from ...weights.cross_validated import along_principal_axes, cross_validated
from ...weights.protocol import Weight
from .repeats import Repeats, note_gains

# More entries than this add little to a covariance. About `_COPIES` copies of them are held.
_MOST_ENTRIES, _COPIES = 2**24, 8
# If not all rows fit, this many stretches of them are searched for fast signal.
_STRETCHES = 4


class Observed(NamedTuple):
    """The preprocessed A, with what is needed to measure its noise: the steps that scaled it, its
    imputed cells and the subjects of its rows.
    """

    A: Operand
    preprocessing: Preprocessing
    gaps: Gaps | None
    #: The code of the subject of each row in use.
    subjects: Indices | None

    def rows(self, some: Indices) -> Array:
        """Return these rows of A as a dense array, with NaN in imputed cells, as those have no
        noise.
        """
        X = to_dense(self.A.matrix.rows(some))
        return (
            np.where(np.isnan(to_dense(self.gaps.matrix.rows(some))), np.nan, X) if self.gaps else X
        )

    def in_months(self, some: Indices) -> Array:
        """Return the rows at the positions `some` of a matrix with one column for each calendar
        month, which marks that month's rows of A and has unit length.

        Subtracting monthly means removes the part of the noise that lies in the span of these
        columns. If no monthly means were subtracted, there are no columns.
        """
        if (months := self.preprocessing.months) is None:
            return np.zeros((len(some), 0))
        return np.eye(12)[months[some]] / np.sqrt(np.bincount(months)[months[some], None])


def _restored(N: Array, in_months: Array) -> Array:
    """Return the noise samples N scaled up, to make up for the share of the noise that was removed
    with the monthly means.
    """
    left = 1 - sum_of_squares(in_months) / len(N)
    return N / left**0.5 if 0 < left < 1 else N


def noise_samples(observed: Observed, model: str, role: str, other: Weight | None) -> Array:
    """Return samples of A's noise, at its true scale, as the columns of an array, for estimating
    the weight `role` ("B" or "G").

    They come from repeated measurements or from differences of neighbouring rows, as `model` says.
    `other` is the other of the two weights, if known; samples from --average are whitened by it.
    """
    A, axis = observed.A, WEIGHED_BY[role]
    if model == "differences":
        N = _differences(observed)
    elif A.given.repeats is None:
        N = _within_subjects(observed)
    else:
        N = _between_repeats(observed)
        N = N if axis is COLUMNS else N.conj().swapaxes(1, 2)
        N = np.concatenate([other.solve(np.nan_to_num(contrast)) for contrast in N] if other else N)
    known = np.count_nonzero(~np.isnan(N), axis=0)
    N = np.nan_to_num(N) * np.sqrt(len(N) / known.clip(1))
    if (
        not other
        and abs(N).max() <= 8 * EPS * A.matrix.frobenius / np.prod(A.shape, dtype=float) ** 0.5
    ):
        what = "neighbouring rows" if model == "differences" else "repeats"
        raise DataError(
            f"The {what} of {A.name} are identical, so they show no noise. Check that they are not "
            f"copies, or leave out -{role} {model}."
        )
    return adjoint(N)


def _contrasts(X: Array) -> Array:
    """Return the Helmert contrasts of X along its first axis. They are one fewer than its entries,
    cancel what those share, and each have the noise of one entry, uncorrelated.
    """
    X = X - X[0]
    before = np.arange(1, len(X)).reshape(-1, *[1] * (X.ndim - 1))
    return (np.cumsum(X[:-1], axis=0) - before * X[1:]) / np.sqrt(before * (before + 1))


def _between_repeats(observed: Observed) -> Array:
    A, repeats = observed.A, observed.A.given.repeats
    if len(repeats) < 2:
        raise DataError(f"{A.name} has one repeat, and it takes two to measure the noise.")
    _require_room(len(repeats) * A.shape[ROWS], A)
    levelled = Repeats(A, observed.preprocessing)
    note_gains(levelled, A)
    prepared = np.array([levelled.prepared(i) for i in range(len(repeats))])
    return _contrasts(prepared) / len(repeats) ** 0.5


def _within_subjects(observed: Observed) -> Array:
    assert observed.subjects is not None
    order = np.argsort(observed.subjects, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(observed.subjects[order])) + 1)
    groups = [members for members in groups if len(members) > 1]
    if not groups:
        raise DataError(
            f"No subject has two rows of {observed.A.name}, and it takes two to measure the noise. "
            "--subjects must give the same label to the repeats of one thing."
        )
    room = _room(observed.A)
    groups = [
        members[: max(2, room // len(groups))] for members in groups[:: 1 + 2 * len(groups) // room]
    ]
    rows = np.concatenate(groups)
    ends = np.cumsum([len(members) for members in groups])[:-1]

    def contrasts(X: Array) -> Array:
        return np.concatenate([_contrasts(group) for group in np.split(X, ends)])

    return _restored(contrasts(observed.rows(rows)), contrasts(observed.in_months(rows)))


def _follows(A: Operand, rows: Indices) -> Array:
    """Return, for each position in `rows`, whether that row comes directly after the one listed
    before it, with no row left out between them.

    If A's rows are the points of a grid, the two must also lie on the same line of the grid.
    """
    stored = A.layout.outer(ROWS, rows)
    sides = A.given.labels(ROWS).sides
    line = sides[-1] if len(sides) > 1 else A.layout.shape[ROWS]
    return (np.diff(stored, prepend=stored[0]) == 1) & (stored % line > 0)


def _neighbours(A: Operand) -> Indices:
    """Return the positions of pairs of neighbouring rows: first the earlier row of every pair, and
    then the later ones in the same order.
    """
    first = np.flatnonzero(_follows(A, np.arange(A.shape[ROWS]))[1:])
    if not len(first):
        raise DataError(f"No two rows of {A.name} are neighbours, as -G differences needs.")
    first = first[:: 1 + 2 * len(first) // _room(A)]
    return np.concatenate([first, first + 1])


def _stretches(A: Operand) -> Indices:
    """Return the positions of all rows of A or, if they do not fit in memory or are very many, of a
    few unbroken runs of them.
    """
    m, room = A.shape[ROWS], _room(A)
    if m <= room:
        return np.arange(m)
    length = room // _STRETCHES
    starts = np.linspace(0, m - length, _STRETCHES).astype(int)
    return np.unique(starts[:, None] + np.arange(length))


def _differences(observed: Observed) -> Array:
    """Return the differences of neighbouring rows as samples of noise, after removing the fast,
    predictable signal that they hold.
    """
    A, pairs, runs = observed.A, _neighbours(observed.A), _stretches(observed.A)

    def contrasts(X: Array) -> Array:
        return np.subtract(*np.split(X, 2)) / 2**0.5

    N = contrasts(to_dense(A.matrix.rows(pairs)))
    N = without_predictable(N, to_dense(A.matrix.rows(runs)), _follows(A, runs))
    if observed.gaps:
        N[np.isnan(contrasts(observed.rows(pairs)))] = np.nan
    X = observed.rows(pairs[: len(N)])
    spread = np.nanvar(X, axis=0) if len(X) > 1 else np.zeros(A.shape[COLUMNS])
    shares = np.nanmean(abs(N) ** 2, axis=0)[spread > 0] / spread[spread > 0]
    if len(shares) and np.mean(shares) > 0.95:
        warn(
            f"Neighbouring rows of {A.name} are hardly more alike than any two, so -G differences "
            "takes nearly all of it for noise. It is for rows in order, as of time or place."
        )
    return _restored(N, contrasts(observed.in_months(pairs)))


def warn_of_lost_signal(A: Operand, G: Weight, left: Array, right: Array) -> None:
    """Warn if -G differences seems to have taken signal for noise: the residual A − left @ right is
    large, and correlates between nearby rows.

    Differences of neighbouring rows contain any signal that changes fast. Whitening by them can
    then push that signal below the noise floor, however strong it is.
    """

    def removed_from(rows: Indices) -> Array:
        return to_dense(A.matrix.rows(rows)) - left[rows] @ right

    pairs, runs = _neighbours(A), _stretches(A)
    removed = removed_from(pairs)
    size, (X, Y) = sum_of_squares(removed), np.split(removed, 2)
    if size <= len(pairs) * np.sum(G.row_lengths**2) / 4:
        return
    # The squared differences of noise add up to `size`.
    if size > 1.5 * sum_of_squares(X - Y) or has_rhythm(removed_from(runs), _follows(A, runs)):
        warn(
            f"What is removed from {A.name} as noise correlates between nearby rows, so much of it "
            "is probably signal, which changes too fast for -G differences. Leave that out, or "
            "give -G auto."
        )


def _room(A: Operand) -> int:
    """Return how many rows of A may be used to measure the noise, given the memory that is left."""
    n = A.shape[COLUMNS]
    _require_room(min(A.shape[ROWS], 16), A)
    return max(16, min(max(_MOST_ENTRIES // n, 1000), memory_left() // (_COPIES * 16 * n)))


def _require_room(rows: int, A: Operand) -> None:
    size = _COPIES * A.matrix.dtype.itemsize * float(rows) * A.shape[COLUMNS]
    require_memory(size, "Measuring the noise")


def weight_from(N: Array, A: Operand, axis: Axis, other: Weight | None) -> Weight:
    """Return a weight whose covariance is estimated from the columns of N, which are samples of the
    noise along this axis of A.
    """
    weight, X = cross_validated(N), A.matrix if axis is COLUMNS else A.matrix.H
    (m, n), count = X.shape, N.shape[1]
    if other or not 8 <= n <= min(count, m):
        return weight
    rows = adjoint(to_dense(X.rows(np.arange(0, m, -(-m // max(count, n))))))
    floor = floor_under(np.linalg.svd(weight.solve(rows), compute_uv=False), rows.shape[1])
    # A signal only adds to the values. If most lie below those of the noise, the weak directions
    # of the noise were overrated, as happens when its samples are few or depend on one another.
    return weight if floor.fits or floor.level > 0.9 else along_principal_axes(N, rows)
