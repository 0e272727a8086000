"""A large array of single precision or of integers, converted to double a few rows at a time."""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from ..resources import require_memory
from .arrays import Array, Indices, adjoint_product, product, working_dtype
from .changes import Change
from .dense import Dense, dense_matrix
from .facts import Costs
from .layout import Some
from .parallel import in_threads, stretches, swept
from .protocol import FEW, Matrix, PartTasks, T, block_entries, can_be_rounded
from .single import Single


class Narrow(Matrix):
    """A matrix held in a type narrower than double precision, and converted as it is used.

    It stands for `array` or, if `turned`, its conjugate transpose. The array is never written to.
    """

    def __init__(self, array: Array, turned: bool = False) -> None:
        self.array, self.turned = array.T if turned else array, turned
        self.shape, self.dtype = (len(self.array), self.array.shape[1]), working_dtype(array.dtype)

    @property
    def costs(self) -> Costs:
        flags = self.array.flags
        direct = flags.aligned and (flags.c_contiguous or flags.f_contiguous)
        single = self.array.dtype == np.float32 and direct
        return Costs.of_dense(self.shape, batch=32, shared_passes=True, single=single)

    def _widened(self, part: Array, out: Array | None = None) -> Array:
        """Return a part of the array in double precision, conjugated if the matrix is an
        adjoint.
        """
        out = np.empty_like(part, self.dtype) if out is None else out
        np.copyto(out, part)
        return np.conjugate(out, out=out) if self.turned and self.dtype.kind == "c" else out

    def _panels(self) -> Iterator[tuple[slice, Array]]:
        """Yield each slice of rows with those rows in double precision, in one reused buffer."""
        step = max(1, 2 * block_entries() // self.shape[1])
        buffer = np.empty_like(self.array[:step], self.dtype)
        for start in range(0, self.shape[0], step):
            part = self.array[start : start + step]
            yield slice(start, start + step), self._widened(part, buffer[: len(part)])

    def matmul(self, X: Array) -> Array:
        return np.vstack([product(panel, X) for _, panel in self._panels()])

    def rmatmul(self, Y: Array) -> Array:
        return np.asarray(sum(adjoint_product(panel, Y[rows]) for rows, panel in self._panels()))

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        results = (
            tasks(rows.start, rows.start + len(panel))(Dense(panel))
            for rows, panel in self._panels()
        )
        return reduce(combine, results)

    def columns(self, indices: Indices) -> Array:
        return self._widened(self.array[:, indices])

    def rows(self, indices: Indices) -> Array:
        return self._widened(self.array[indices])

    def block(self, start: int, stop: int) -> Array:
        return self._widened(self.array[start:stop])

    def dense(self) -> Array:
        require_memory(float(self.array.size) * self.dtype.itemsize, "A copy in double precision")
        return self._widened(self.array)

    def sweep(self, task: Callable[[Any], T], combine: Callable[[T, T], T] = operator.add) -> T:
        return swept(self.block, self.shape, block_entries(), task, combine)

    def _frobenius(self) -> float:
        return float(np.sqrt(self.row_squares.sum()))

    def rounded(self) -> Matrix | None:
        return Single(Dense(self.array)) if self.costs.single and can_be_rounded(self) else None

    def part(self, rows: Some, columns: Some) -> Matrix:
        m, n = (
            n if kept is None else len(kept)
            for n, kept in zip(self.shape, (rows, columns), strict=True)
        )
        require_memory(float(m) * n * self.array.itemsize, "Leaving rows or columns out")
        # Index the array as it was given, so that its entries are read in the order of memory.
        if self.turned:
            return Narrow(_taken(self.array.T, columns, rows), turned=True)
        return Narrow(_taken(self.array, rows, columns))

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


def _taken(array: Array, rows: Some, columns: Some) -> Array:
    """Return a submatrix of the array, copied by several threads. None stands for all."""
    if rows is None and columns is None:
        return array
    shape = [
        n if kept is None else len(kept)
        for n, kept in zip(array.shape, (rows, columns), strict=True)
    ]
    out = np.empty(shape, array.dtype)

    def fill(some: slice) -> None:
        part = array[some if rows is None else rows[some]]
        out[some] = part if columns is None else part.take(columns, 1)

    list(in_threads(fill, stretches(len(out), array.shape[1])))
    return out


def narrow_matrix(array: Array) -> Matrix:
    """Return an array of a narrow type as a `Matrix`. Only a small one is converted at once."""
    return Narrow(array).righted()
