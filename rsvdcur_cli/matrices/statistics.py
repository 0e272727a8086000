"""Statistics of any `Matrix`, each from one pass over it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import tasks as each
from .arrays import Array
from .facts import Findings, Moments
from .protocol import Adjoint, Matrix, Tasks

T = TypeVar("T")


def collect(A: Matrix, tasks: Tasks[T]) -> list[T]:
    """Return a list with the result of a task on each dense block of A's rows, in order."""
    return A.fold(lambda start, stop: partial(each.listed, tasks(start, stop)))


def count(A: Matrix, test: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return how many entries pass `test` in each row, and how many in each column.

    The test must be false for 0, since the zeros of a sparse matrix are not visited.
    """
    if isinstance(A, Adjoint):
        return count(A.H, test)[::-1]
    rows, columns = A.sweep(partial(each.counted, test), each.merge_pairs)
    return np.concatenate(rows), columns


def extremes(A: Matrix) -> tuple[float, tuple[int, int, complex] | None]:
    """Return the largest magnitude of a real or imaginary part in A, and its first bad entry.

    That is the (row, column, value) of a NaN or an infinity, or None. If A offers only products,
    both come from its product with a random vector, which has about the same size.
    """
    if not A.costs.has_entries:
        return each.extremes(A.matmul(np.random.default_rng(0).random((A.shape[1], 1))))[1:]
    if isinstance(A, Adjoint):
        largest, bad = extremes(A.H)
        return largest, bad and (bad[1], bad[0], bad[2].conjugate())
    return A.sweep(each.extremes, each.merge_extremes)[1:]


def ranges(A: Matrix) -> tuple[Array, Array]:
    """Return the least and the largest entry of each column of a real matrix, ignoring NaN."""
    if A.upright:
        return A.fold(lambda *_: each.ranges, each.merge_ranges)
    least, largest = zip(*collect(A.H, lambda *_: each.row_ranges), strict=True)
    return np.concatenate(least), np.concatenate(largest)


def column_moments(A: Matrix) -> Moments:
    """Return the mean of each column, and its sum of squares about that mean."""
    if A.known.column_moments:
        return A.known.column_moments
    if isinstance(A, Adjoint):
        return _joined(A.H.sweep(partial(each.listed, each.row_moments))).conjugated()
    return A.sweep(each.column_moments, each.merge_moments)[1]


def with_squares(A: Matrix) -> Matrix:
    """Return A with the squared lengths of its rows and columns attached, computed in one pass."""
    if isinstance(A, Adjoint):
        return with_squares(A.H).H
    rows, columns = A.sweep(each.both_squares, each.merge_pairs)
    return A.knowing(Findings(column_squares=columns, row_squares=np.concatenate(rows)))


class Survey(NamedTuple):
    """The counts of missing entries and the column moments of a matrix, from one pass over it.

    A column with a missing entry has NaN in `moments` and in `product`; the other columns' figures
    are not affected.
    """

    #: The number of NaN in each row and in each column, or None if there is no NaN.
    gaps: tuple[Array, Array] | None
    moments: Moments
    #: Aᴴ times the probes, if any were given.
    product: Array | None


def survey(A: Matrix, probes: Array | None = None) -> Survey:
    """Count A's missing entries, and compute its column moments and Aᴴ `probes`, in one pass."""
    turned = isinstance(A, Adjoint)

    def task(start: int, stop: int) -> Callable[[Matrix], _Partial]:
        some = probes if probes is None or turned else probes[start:stop]
        return partial(_of_part, turned, some)

    whole = (A.H if turned else A).over_parts(task, partial(_merged, turned))
    (pieces, in_columns), gaps = whole.gaps, None
    if np.any(in_columns):
        in_rows = [np.zeros(piece, int) if isinstance(piece, int) else piece for piece in pieces]
        gaps = np.concatenate(in_rows), in_columns
    if not turned:
        return Survey(gaps, whole.moments[1], None if probes is None else whole.product)
    product = None if probes is None else np.vstack(whole.product)
    return Survey(gaps and gaps[::-1], _joined(whole.moments).conjugated(), product)


class _Partial(NamedTuple):
    """The counts of NaN, moments and product with test vectors of one block, to merge into a
    `Survey`.

    If A is stored transposed, each block covers different columns of A. The moments and products
    are then lists with one item per block, which are concatenated and not summed.
    """

    #: The counts of NaN, as `tasks.counted` gives them. For a piece without any, the list holds
    #: only its number of rows.
    gaps: tuple[list[Any], Any]
    moments: Any
    product: Any = 0


def _of_part(turned: bool, probes: Array | None, part: Matrix) -> _Partial:
    """Return the counts of NaN and the moments of one block of A, and its share of Aᴴ `probes`.

    `part` is a block of A's rows or, if `turned`, a block of the rows of Aᴴ.
    """
    figures = part.sweep(partial(_of_piece, turned), partial(_merged, turned))
    if probes is None:
        return figures
    return figures._replace(product=[part.matmul(probes)] if turned else part.rmatmul(probes))


def _of_piece(turned: bool, piece: Any) -> _Partial:
    """Return the moments and the counts of NaN of one dense or CSR piece of stored rows."""
    moments: Any = [each.row_moments(piece)] if turned else each.column_moments(piece)
    if np.isnan(moments[-1].spread).any():
        return _Partial(each.counted(np.isnan, piece), moments)
    return _Partial(([int(piece.shape[0])], 0), moments)


def _merged(turned: bool, a: _Partial, b: _Partial) -> _Partial:
    moments = a.moments + b.moments if turned else each.merge_moments(a.moments, b.moments)
    return _Partial(each.merge_pairs(a.gaps, b.gaps), moments, a.product + b.product)


def _joined(pieces: list[Moments]) -> Moments:
    return Moments(*map(np.concatenate, zip(*pieces, strict=True)))
