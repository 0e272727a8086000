"""A large array of single precision or of integers, which is widened a panel at a time."""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property, partial, reduce

import numpy as np

from ..resources import require_memory
from . import tasks as each
from .arrays import Array, Indices, adjoint_product, gram, product, squares, working_dtype
from .changes import Change
from .dense import Dense, dense_matrix
from .layout import Some
from .parallel import in_threads, stretches
from .protocol import FEW, Matrix, PartTasks, T, block_entries
from .single import Single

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
        """Some rows at a time. Each panel overwrites the one before."""
        step = max(1, 2 * block_entries() // self.shape[1])
        buffer = np.empty_like(self.array[:step], self.dtype)
        for start in range(0, self.shape[0], step):
            part = self.array[start : start + step]
            yield slice(start, start + step), self._widened(part, buffer[: len(part)])

    def _swept(self, task: Callable[[Array], T]) -> Iterator[T]:
        """A task that needs no BLAS, on a few widened rows at a time."""
        pieces = stretches(*self.shape, least=min(16, block_entries() // 8 // self.shape[1]))
        return in_threads(lambda rows: task(self._widened(self.array[rows])), pieces)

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
        return np.concatenate(list(self._swept(partial(squares, axis=1))))

    @cached_property
    def column_squares(self) -> Array:
        return np.asarray(sum(self._swept(partial(squares, axis=0))))

    def both_squares(self) -> tuple[list[Array], Array]:
        return reduce(each.merge_counts, self._swept(each.both_squares))

    def column_moments(self) -> tuple[Array, Array]:
        return reduce(each.merge_moments, self._swept(each.moments))[1:]

    def row_moments(self) -> tuple[Array, Array]:
        _, means, spreads = zip(*self._swept(each.row_moments), strict=True)
        return np.concatenate(means), np.concatenate(spreads)

    def count(self, test: Callable[[Array], Array]) -> tuple[Array, Array]:
        pieces = stretches(len(self.array), self.shape[1] // 4)
        found = in_threads(lambda rows: each.counted(test, self.array[rows]), pieces)
        rows, columns = reduce(each.merge_counts, found)
        return np.concatenate(rows), columns

    @cached_property
    def frobenius(self) -> float:
        return float(np.sqrt(self.row_squares.sum()))

    @property
    def single(self) -> bool:  # type: ignore[override]
        flags = self.array.flags
        direct = flags.aligned and (flags.c_contiguous or flags.f_contiguous)
        return self.array.dtype == np.float32 and direct and self.can_be_rounded()

    @cached_property
    def rough_gram(self) -> Array:
        if self.array.dtype != np.float32:
            return super().rough_gram
        starts = range(0, self.shape[0], _SUMMED)
        return reduce(np.add, (gram(self.array[at : at + _SUMMED]).astype(float) for at in starts))

    @cached_property
    def in_single(self) -> Matrix:
        return Single(Dense(self.array)) if self.single else self

    def part(self, rows: Some, columns: Some) -> Matrix:
        m, n = (
            n if it is None else len(it) for n, it in zip(self.shape, (rows, columns), strict=True)
        )
        require_memory(float(m) * n * self.array.itemsize, "Leaving rows or columns out")
        # Taken in the order in which the entries lie.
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
    if rows is None and columns is None:
        return array
    shape = [
        n if it is None else len(it) for n, it in zip(array.shape, (rows, columns), strict=True)
    ]
    out = np.empty(shape, array.dtype)

    def fill(some: slice) -> None:
        part = array[some if rows is None else rows[some]]
        out[some] = part if columns is None else part.take(columns, 1)

    list(in_threads(fill, stretches(len(out), array.shape[1])))
    return out


def narrow_matrix(array: Array) -> Matrix:
    return Narrow(array).righted()
