"""Arrays that are too long to hold, and are made a block of rows at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..resources import require_memory
from .arrays import Array, Indices, to_dense
from .protocol import Matrix


class LazyRows:
    """An array whose rows are computed on demand by `make(start, stop)`.

    It can be indexed only by a slice of rows.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: Any, make: Callable[[int, int], Array]
    ) -> None:
        self.shape, self.dtype, self._make = shape, np.dtype(dtype), make

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        return self._make(start, stop)

    def toarray(self) -> Array:
        size = 2.0 * np.prod(self.shape, dtype=float) * self.dtype.itemsize
        require_memory(size, "Holding all rows of an output", "write it as .npy or .h5")
        return self[:]

    @property
    def T(self) -> Array:
        return self.toarray().T

    def then(self, change: Callable[[Array, slice], Array], shape: Any, dtype: Any) -> "LazyRows":
        """Return a lazy array whose blocks are `change(block, rows)` of this array's blocks.

        `rows` is the block's slice, and `shape` is the shape of one row of the result.
        """
        return LazyRows((len(self), *shape), dtype, lambda a, b: change(self[a:b], slice(a, b)))


def lazy_rows(X: Any) -> LazyRows:
    """Return a dense, sparse or lazy array as a `LazyRows` that gives dense blocks."""
    return LazyRows(X.shape, X.dtype, lambda start, stop: to_dense(X[start:stop]))


def some_rows(X: LazyRows, rows: Indices | None) -> LazyRows:
    """Return X[rows], which stays lazy if the indices rise and is otherwise held in memory."""
    if rows is None:
        return X
    if (np.diff(rows) < 0).any():
        return lazy_rows(X.toarray()[rows])

    def make(start: int, stop: int) -> Array:
        some = rows[start:stop]
        return X[some[0] : some[-1] + 1][some - some[0]]

    return LazyRows((len(rows), *X.shape[1:]), X.dtype, make)


def lazy_columns(X: Matrix, indices: Indices) -> LazyRows:
    """Return X[:, indices] as a lazy array. If its rows are taken in order, a file is read once."""
    m = X.shape[0]
    edges = X.edges if X.costs.slow_passes and X.upright else [(0, m)]
    starts = np.array([start for start, _ in edges])

    @lru_cache(1)
    def piece(number: int) -> Any:
        return X.columns(indices) if len(edges) == 1 else X.block(*edges[number])[:, indices]

    def make(start: int, stop: int) -> Array:
        numbers = range(starts.searchsorted(start, "right") - 1, starts.searchsorted(stop))
        return np.vstack(
            [to_dense(piece(i)[max(0, start - starts[i]) : stop - starts[i]]) for i in numbers]
        )

    return LazyRows((m, len(indices)), X.dtype, make)


def spread_rows(X: LazyRows, kept: Indices | None, size: int) -> LazyRows:
    """Return a lazy array of `size` rows, with the rows of X at `kept` and NaN in the others."""

    def make(start: int, stop: int) -> Array:
        assert kept is not None
        block = np.full((stop - start, *X.shape[1:]), np.nan, X.dtype)
        first, last = kept.searchsorted([start, stop])
        if first < last:
            block[kept[first:last] - start] = X[first:last]
        return block

    return X if kept is None else LazyRows((size, *X.shape[1:]), X.dtype, make)
