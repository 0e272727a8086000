"""A large array of single precision or of integers, which is widened a panel at a time."""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property, partial, reduce

import numpy as np

from ..resources import require_memory
from .arrays import Array, Indices, adjoint_product, in_single, product, squares, working_dtype
from .changes import Change
from .dense import Dense, dense_matrix
from .layout import Some
from .protocol import Matrix, PartTasks, T, block_entries
from .tasks import rough_gram

#: Up to so many entries, an array is widened at once.
FEW = 2**22
# Sums in single precision run over so many rows at most.
_SUMMED = 2**16


class Narrow(Matrix):
    """`array`, or if `turned` its conjugate transpose. It is never written to."""

    batch, in_parts = 32, True

    def __init__(self, array: Array, turned: bool = False) -> None:
        self.array, self.turned = array.T if turned else array, turned
        self.shape, self.dtype = (len(self.array), self.array.shape[1]), working_dtype(array.dtype)

    def _widened(self, part: Array, out: Array | None = None) -> Array:
        out = np.empty_like(part, self.dtype) if out is None else out
        np.copyto(out, part)
        return np.conjugate(out, out=out) if self.turned and self.dtype.kind == "c" else out

    def _panels(self) -> Iterator[tuple[slice, Array]]:
        """Rows that fit the cache. Each panel overwrites the one before."""
        step = max(1, block_entries() // 2 // self.shape[1])
        buffer = np.empty_like(self.array[:step], self.dtype)
        for start in range(0, self.shape[0], step):
            part = self.array[start : start + step]
            yield slice(start, start + step), self._widened(part, buffer[: len(part)])

    def matmul(self, X: Array) -> Array:
        return np.vstack([product(panel, X) for _, panel in self._panels()])

    def rmatmul(self, Y: Array) -> Array:
        return np.asarray(sum(adjoint_product(panel, Y[rows]) for rows, panel in self._panels()))

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        found = (tasks(rows.start, rows.start + len(it))(Dense(it)) for rows, it in self._panels())
        return reduce(combine, found)

    def columns(self, indices: Indices) -> Array:
        return self._widened(self.array[:, indices])

    def rows(self, indices: Indices) -> Array:
        return self._widened(self.array[indices])

    def block(self, start: int, stop: int) -> Array:
        return self._widened(self.array[start:stop])

    def dense(self) -> Array:
        require_memory(float(self.array.size) * self.dtype.itemsize, "A copy in double precision")
        return self._widened(self.array)

    @cached_property
    def row_squares(self) -> Array:
        return np.concatenate([squares(panel, 1) for _, panel in self._panels()])

    @cached_property
    def column_squares(self) -> Array:
        return np.asarray(sum(squares(panel, 0) for _, panel in self._panels()))

    @cached_property
    def frobenius(self) -> float:
        return float(np.sqrt(self.row_squares.sum()))

    @property
    def single(self) -> bool:  # type: ignore[override]
        flags = self.array.flags
        direct = flags.aligned and (flags.c_contiguous or flags.f_contiguous)
        return self.array.dtype == np.float32 and direct and 1e-10 < self.frobenius < 1e10

    @cached_property
    def rough_gram(self) -> Array:
        starts = range(0, self.shape[0], _SUMMED)
        return reduce(np.add, (rough_gram(self.array[at : at + _SUMMED]) for at in starts))

    @cached_property
    def in_single(self) -> Matrix:
        return Single(self.array) if self.single else self

    def part(self, rows: Some, columns: Some) -> Matrix:
        rows = np.arange(self.shape[0]) if rows is None else rows
        size = len(rows) * (self.shape[1] if columns is None else len(columns))
        require_memory(float(size) * self.array.itemsize, "Leaving rows or columns out")
        # Taken in the order in which the entries lie.
        array, at = (
            (self.array.T, (columns, rows)) if self.turned else (self.array, (rows, columns))
        )
        if at[0] is None or at[1] is None:
            return Narrow(array[at[0]] if at[1] is None else array.take(at[1], 1), self.turned)
        return Narrow(array[np.ix_(at[0], at[1])], self.turned)

    def mapped(self, change: Change) -> Matrix:
        require_memory(1.1 * self.array.size * self.dtype.itemsize, "A changed copy of the matrix")
        changed = np.empty_like(self.array, self.dtype)
        for rows, panel in self._panels():
            changed[rows] = change.of_rows(rows)(panel)
        return Dense(changed)

    def righted(self) -> Matrix:
        if self.array.size <= FEW:
            return dense_matrix(self.dense())
        own = self.array.T if self.turned else self.array
        return self if self.upright else Narrow(own, not self.turned).H


class Single(Matrix):
    """An array of single precision, for products in that precision alone."""

    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.dtype = array, (len(array), array.shape[1]), np.dtype(float)

    def matmul(self, X: Array) -> Array:
        return in_single(partial(product, self.array), X)

    def rmatmul(self, Y: Array) -> Array:
        return in_single(partial(adjoint_product, self.array), Y)


def narrow_matrix(array: Array) -> Matrix:
    return Narrow(array).righted()
