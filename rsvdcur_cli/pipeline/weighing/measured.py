"""Noise that is measured: from repeats, from neighbouring rows, or from samples of it."""

from typing import NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS, WEIGHED_BY, Axis
from ...errors import DataError
from ...inputs.operand import Operand
from ...journal import warn
from ...kernels.noise.law import floor_under
from ...matrices.arrays import EPS, Array, Indices, adjoint, sum_of_squares, to_dense, working_dtype
from ...preprocessing.imputation import Gaps
from ...preprocessing.steps import Preprocessing
from ...resources import memory_left, require_memory
from ...weights.cross_validated import along_principal_axes, cross_validated
from ...weights.protocol import Weight

# More entries than this add little to a covariance. They are held about so many times over.
_MOST_ENTRIES, _COPIES = 2**24, 8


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
    part = np.ix_(*(A.layout.outer(axis, np.arange(A.shape[axis])) for axis in Axis))
    blocks = (it[part].astype(working_dtype(it.dtype)) for it in repeats)
    prepared = np.array([seen.preprocessing.transform(it, slice(None)) for it in blocks])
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
    X = seen.rows(np.concatenate(groups))
    ends = np.cumsum([len(it) for it in groups])[:-1]
    return np.concatenate([_contrasts(it) for it in np.split(X, ends)])


def _neighbours(A: Operand) -> Indices:
    """Some rows, and then the next of each: stored beside it, and on the same line of a grid."""
    stored = A.layout.outer(ROWS, np.arange(A.shape[ROWS]))
    sides = A.given.labels(ROWS).sides
    line = sides[-1] if len(sides) > 1 else A.layout.shape[ROWS]
    first = np.flatnonzero((np.diff(stored) == 1) & (stored[1:] % line > 0))
    if not len(first):
        raise DataError(f"No two rows of {A.name} are neighbours, as -G differences needs.")
    first = first[:: 1 + 2 * len(first) // _room(A)]
    return np.concatenate([first, first + 1])


def _differences(seen: Observed) -> Array:
    A = seen.A
    X, Y = np.split(seen.rows(_neighbours(A)), 2)
    N = (X - Y) / 2**0.5
    spread = np.nanvar(X, axis=0) if len(X) > 1 else np.zeros(A.shape[COLUMNS])
    shares = np.nanmean(abs(N) ** 2, axis=0)[spread > 0] / spread[spread > 0]
    if len(shares) and np.mean(shares) > 0.95:
        warn(
            f"Neighbouring rows of {A.name} are hardly more alike than any two, so -G differences "
            "takes nearly all of it for noise. It is for rows in order, as of time or place."
        )
    return N


def warn_of_lost_signal(A: Operand, G: Weight, left: Array, right: Array) -> None:
    """If what left @ right removes from A is much, and is alike in neighbouring rows.

    Differences hold some of the signal too, which caps its whitened values however strong it is.
    The more columns there are, the higher is the noise's edge that those must pass.
    """
    rows = _neighbours(A)
    removed = to_dense(A.matrix.rows(rows)) - left[rows] @ right
    size, (X, Y) = sum_of_squares(removed), np.split(removed, 2)
    measured = len(rows) * np.sum(G.row_lengths**2)
    # The squared differences of noise add up to `size`.
    if size > max(1.5 * sum_of_squares(X - Y), measured / 4):
        warn(
            f"What is removed from {A.name} as noise is alike in neighbouring rows, so much of it "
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
