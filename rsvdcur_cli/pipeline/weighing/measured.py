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

# More entries than this add little to a covariance. They are held about so many times over.
_MOST_ENTRIES, _COPIES = 2**24, 8
# If not all rows fit, so many stretches of them are searched for fast signal.
_STRETCHES = 4


class Observed(NamedTuple):
    """A as it is decomposed, and all that tells of its noise."""

    A: Operand
    preprocessing: Preprocessing
    gaps: Gaps | None
    #: A code for each row in use.
    subjects: Indices | None

    def rows(self, some: Indices) -> Array:
        """With NaN for what was imputed, which has no noise."""
        X = to_dense(self.A.matrix.rows(some))
        return (
            np.where(np.isnan(to_dense(self.gaps.matrix.rows(some))), np.nan, X) if self.gaps else X
        )

    def in_months(self, some: Indices) -> Array:
        """Return these rows of an orthonormal basis of the monthly means that were subtracted.

        A contrast of rows has lost the share of its noise that is its squared length in that basis.
        """
        if (months := self.preprocessing.months) is None:
            return np.zeros((len(some), 0))
        return np.eye(12)[months[some]] / np.sqrt(np.bincount(months)[months[some], None])


def _restored(N: Array, in_months: Array) -> Array:
    """Return the contrasts N at the level that the noise had before monthly means took some."""
    left = 1 - sum_of_squares(in_months) / len(N)
    return N / left**0.5 if 0 < left < 1 else N


def noise_samples(seen: Observed, model: str, role: str, other: Weight | None) -> Array:
    """As columns, at the scale of the noise in A, and whitened by the `other` side if need be."""
    A, axis = seen.A, WEIGHED_BY[role]
    if model == "differences":
        N = _differences(seen)
    elif A.given.repeats is None:
        N = _within_subjects(seen)
    else:
        N = _between_repeats(seen)
        N = N if axis is COLUMNS else N.conj().swapaxes(1, 2)
        N = np.concatenate([other.solve(np.nan_to_num(it)) for it in N] if other else N)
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
    """Helmert's, along the first axis: one fewer, uncorrelated, each with the noise of one."""
    X = X - X[0]
    before = np.arange(1, len(X)).reshape(-1, *[1] * (X.ndim - 1))
    return (np.cumsum(X[:-1], axis=0) - before * X[1:]) / np.sqrt(before * (before + 1))


def _between_repeats(seen: Observed) -> Array:
    A, repeats = seen.A, seen.A.given.repeats
    if len(repeats) < 2:
        raise DataError(f"{A.name} has one repeat, and it takes two to measure the noise.")
    _require_room(len(repeats) * A.shape[ROWS], A)
    levelled = Repeats(A, seen.preprocessing)
    note_gains(levelled, A)
    prepared = np.array([levelled.prepared(i) for i in range(len(repeats))])
    return _contrasts(prepared) / len(repeats) ** 0.5


def _within_subjects(seen: Observed) -> Array:
    assert seen.subjects is not None
    order = np.argsort(seen.subjects, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(seen.subjects[order])) + 1)
    groups = [it for it in groups if len(it) > 1]
    if not groups:
        raise DataError(
            f"No subject has two rows of {seen.A.name}, and it takes two to measure the noise. "
            "--subjects must give the same label to the repeats of one thing."
        )
    room = _room(seen.A)
    groups = [it[: max(2, room // len(groups))] for it in groups[:: 1 + 2 * len(groups) // room]]
    rows = np.concatenate(groups)
    ends = np.cumsum([len(it) for it in groups])[:-1]

    def contrasts(X: Array) -> Array:
        return np.concatenate([_contrasts(group) for group in np.split(X, ends)])

    return _restored(contrasts(seen.rows(rows)), contrasts(seen.in_months(rows)))


def _follows(A: Operand, rows: Indices) -> Array:
    """Tell which of these rows are stored after the one before, on the same line of a grid."""
    stored = A.layout.outer(ROWS, rows)
    sides = A.given.labels(ROWS).sides
    line = sides[-1] if len(sides) > 1 else A.layout.shape[ROWS]
    return (np.diff(stored, prepend=stored[0]) == 1) & (stored % line > 0)


def _neighbours(A: Operand) -> Indices:
    """Return some rows, and then the neighbour that follows each."""
    first = np.flatnonzero(_follows(A, np.arange(A.shape[ROWS]))[1:])
    if not len(first):
        raise DataError(f"No two rows of {A.name} are neighbours, as -G differences needs.")
    first = first[:: 1 + 2 * len(first) // _room(A)]
    return np.concatenate([first, first + 1])


def _stretches(A: Operand) -> Indices:
    """Return all rows, or as many as there is room for, in a few unbroken runs."""
    m, room = A.shape[ROWS], _room(A)
    if m <= room:
        return np.arange(m)
    length = room // _STRETCHES
    starts = np.linspace(0, m - length, _STRETCHES).astype(int)
    return np.unique(starts[:, None] + np.arange(length))


def _differences(seen: Observed) -> Array:
    """Return the differences of neighbouring rows, without the fast signal that they hold."""
    A, pairs, runs = seen.A, _neighbours(seen.A), _stretches(seen.A)

    def contrasts(X: Array) -> Array:
        return np.subtract(*np.split(X, 2)) / 2**0.5

    N = contrasts(to_dense(A.matrix.rows(pairs)))
    N = without_predictable(N, to_dense(A.matrix.rows(runs)), _follows(A, runs))
    if seen.gaps:
        N[np.isnan(contrasts(seen.rows(pairs)))] = np.nan
    X = seen.rows(pairs[: len(N)])
    spread = np.nanvar(X, axis=0) if len(X) > 1 else np.zeros(A.shape[COLUMNS])
    shares = np.nanmean(abs(N) ** 2, axis=0)[spread > 0] / spread[spread > 0]
    if len(shares) and np.mean(shares) > 0.95:
        warn(
            f"Neighbouring rows of {A.name} are hardly more alike than any two, so -G differences "
            "takes nearly all of it for noise. It is for rows in order, as of time or place."
        )
    return _restored(N, contrasts(seen.in_months(pairs)))


def warn_of_lost_signal(A: Operand, G: Weight, left: Array, right: Array) -> None:
    """Warn if what left @ right removes from A is much, and correlates between nearby rows.

    Differences hold some of the signal too, which caps its whitened values however strong it is.
    The more columns there are, the higher is the noise's edge that those must pass.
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
    """How many rows are taken."""
    n = A.shape[COLUMNS]
    _require_room(min(A.shape[ROWS], 16), A)
    return max(16, min(max(_MOST_ENTRIES // n, 1000), memory_left() // (_COPIES * 16 * n)))


def _require_room(rows: int, A: Operand) -> None:
    size = _COPIES * A.matrix.dtype.itemsize * float(rows) * A.shape[COLUMNS]
    require_memory(size, "Measuring the noise")


def weight_from(N: Array, A: Operand, axis: Axis, other: Weight | None) -> Weight:
    """The covariance of the columns of N, which are noise along that axis of A."""
    weight, X = cross_validated(N), A.matrix if axis is COLUMNS else A.matrix.H
    (m, n), count = X.shape, N.shape[1]
    if other or not 8 <= n <= min(count, m):
        return weight
    rows = adjoint(to_dense(X.rows(np.arange(0, m, -(-m // max(count, n))))))
    floor = floor_under(np.linalg.svd(weight.solve(rows), compute_uv=False), rows.shape[1])
    # A signal only adds to the values. If most lie below those of the noise, the weak directions
    # of the noise were overrated, as happens when its samples are few or depend on one another.
    return weight if floor.fits or floor.level > 0.9 else along_principal_axes(N, rows)
