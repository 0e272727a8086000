"""What a pass does with each block. These are plain functions, so that they can be pickled.

An argument called `piece` may be a dense block or a CSR one, whose zeros are never visited.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy

from . import arrays
from .arrays import Array, Indices, gram
from .facts import Moments

T = TypeVar("T")


def chained(first: Callable[[Any], Any], second: Callable[[Any], T], block: Any) -> T:
    return second(first(block))


def listed(task: Callable[[Any], T], block: Any) -> list[T]:
    """Return the task's result in a list of one, so that adding results concatenates them."""
    return [task(block)]


def merge_pairs(a: tuple[Any, Any], b: tuple[Any, Any]) -> Any:
    """Add two pairs term by term, which joins lists and sums arrays."""
    return a[0] + b[0], a[1] + b[1]


def there_and_back(X: Array, part: Any) -> tuple[list[Array], Array]:
    """Return ([P X], Pᴴ P X), where P is the block of rows `part`.

    P X is put in a list so that `merge_pairs` collects it over the blocks, while it sums Pᴴ P X.
    """
    Y, back = part.there_and_back(X)
    return [Y], back


def gram_of_columns(indices: Indices, block: Array) -> Array:
    return gram(block.take(indices, axis=1))


def squares(piece: Any, axis: int) -> Array:
    """Return the sums of squares along an axis, as in `piece.sum(axis)`."""
    if isinstance(piece, np.ndarray):
        return arrays.squares(piece, axis)
    entries = abs(piece.data) ** 2, piece.indices, piece.indptr
    squared = scipy.sparse.csr_array(entries, piece.shape)
    return (squared if axis else squared.T) @ np.ones(piece.shape[axis])


def total_squares(piece: Any) -> float:
    return arrays.sum_of_squares(piece if isinstance(piece, np.ndarray) else piece.data[:, None])


def both_squares(piece: Any) -> tuple[list[Array], Array]:
    """Return the squared lengths of the rows, in a list of one, and those of the columns."""
    return [squares(piece, 1)], squares(piece, 0)


class Extremes(NamedTuple):
    """A summary of a block: its number of rows, and its largest real or imaginary part in size."""

    height: int
    largest: float
    #: The row, column and value of the first entry that is not finite.
    bad: tuple[int, int, complex] | None


def extremes(piece: Any) -> Extremes:
    values, height = piece if isinstance(piece, np.ndarray) else piece.data, piece.shape[0]
    if (finite := np.isfinite(values)).all():
        parts = abs(values.real).max(initial=0), abs(values.imag).max(initial=0)
        return Extremes(height, float(max(parts)), None)
    first = int(np.argmin(finite))
    if isinstance(piece, np.ndarray):
        row, column = divmod(first, piece.shape[1])
    else:
        row, column = int(piece.indptr.searchsorted(first, "right")) - 1, int(piece.indices[first])
    return Extremes(height, 0.0, (row, column, values.flat[first].item()))


def merge_extremes(a: Extremes, b: Extremes) -> Extremes:
    later = b.bad and (a.height + b.bad[0], b.bad[1], b.bad[2])
    return Extremes(a.height + b.height, max(a.largest, b.largest), a.bad or later)


def ranges(block: Array) -> tuple[Array, Array]:
    """Return the least and the largest entry of each column, ignoring NaN."""
    return np.fmin.reduce(block), np.fmax.reduce(block)


def row_ranges(block: Array) -> tuple[Array, Array]:
    return ranges(block.T)


def merge_ranges(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1])


def column_moments(piece: Any) -> tuple[int, Moments]:
    """Return the number of rows, and each column's mean and sum of squares about that mean."""
    return piece.shape[0], row_moments(
        piece.T if isinstance(piece, np.ndarray) else piece.T.tocsr()
    )


def row_moments(piece: Any) -> Moments:
    """Return each row's mean and sum of squares about it, which is exactly 0 for a constant row."""
    if isinstance(piece, np.ndarray):
        shifted = piece - piece[:, :1]
        mean = shifted.mean(axis=1)
        shifted -= mean[:, None]
        return Moments(piece[:, 0] + mean, arrays.squares(shifted, 1))
    (m, n), stored = piece.shape, np.diff(piece.indptr)
    row, mean = np.repeat(np.arange(m), stored), piece.sum(axis=1) / n
    if len(full := np.flatnonzero(stored == n)):
        mean[full] = row_moments(piece[full].toarray()).mean
    spread = np.bincount(row, abs(piece.data - mean[row]) ** 2, m)
    return Moments(mean, spread + (n - stored) * abs(mean) ** 2)


def merge_moments(a: tuple[int, Moments], b: tuple[int, Moments]) -> tuple[int, Moments]:
    """Combine the column moments of two sets of rows (Chan, Golub and LeVeque 1983)."""
    (before, first), (after, second) = a, b
    count, step = before + after, second.mean - first.mean
    spread = first.spread + second.spread + abs(step) ** 2 * (before * after / count)
    return count, Moments(first.mean + step * (after / count), spread)


def counted(test: Callable[[Array], Array], piece: Any) -> tuple[list[Array], Array]:
    """Return how many entries pass `test` in each row (in a list of one) and in each column.

    The test must be false for 0, since the zeros of a sparse piece are not visited.
    """
    m, n = piece.shape
    if not isinstance(piece, np.ndarray):
        passed = test(piece.data)
        rows = piece.indptr.searchsorted(np.flatnonzero(passed), "right") - 1
        return [np.bincount(rows, minlength=m)], np.bincount(piece.indices[passed], minlength=n)
    passed = test(piece)
    small = np.uint16 if max(m, n) < 2**16 else int  # a narrow type is summed much faster
    return [passed.sum(1, small).astype(int)], passed.sum(0, small).astype(int)


def is_negative(values: Array) -> Array:
    return values < 0
