"""The matrix protocol: all that a kernel may ask of A."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..journal import progress
from ..resources import memory_left, memory_limit
from . import tasks as each
from .arrays import (
    Array,
    Indices,
    adjoint,
    gram,
    squares,
    sum_of_squares,
    to_dense,
    unit_vectors,
)
from .changes import Change
from .edit import Edit
from .layout import Some
from .parallel import in_threads, stretches

T = TypeVar("T")
# Given a block's first and last-plus-one row, the function to run on it. That function may be
# sent to another process, so it is picklable and holds no more than its block needs.
Tasks = Callable[[int, int], Callable[[Array], T]]
PartTasks = Callable[[int, int], Callable[[Any], T]]

BLOCK_ENTRIES = 2**21
#: Up to so many entries, nothing is gained by holding them in less than double precision.
FEW = 2**22
_MOST_CANCELLED = 30


def block_entries(blocks: int = 1) -> int:
    """The size of so many blocks, or less under a tight cap. It stays the same during a run."""
    return min(blocks * BLOCK_ENTRIES, memory_limit() // 400)


class Matrix(ABC):
    """An m×n float64 or complex128 matrix, wherever and however it is kept.

    A pass goes over blocks of rows of the *upright* matrix: A if it is tall, Aᴴ if it is wide.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    #: Whether a pass is cheap: no disk or network is involved.
    resident = True
    #: Whether it lies in a file as a sparse matrix.
    stored_sparse = False
    #: Whether it is held in single precision, and is of a size whose square that can hold.
    single = False
    #: Whether an edit is made in a copy, where nothing cancels later.
    edits_exactly = False
    #: How many vectors a product should take at once to run efficiently.
    batch = 8
    #: Whether its rows have to be read or converted for each product, a part at a time.
    in_parts = False

    @abstractmethod
    def matmul(self, X: Array) -> Array:
        """A X, for X n×k."""

    @abstractmethod
    def rmatmul(self, Y: Array) -> Array:
        """Aᴴ Y, for Y m×k."""

    def normal(self, X: Array) -> Array:
        """Aᴴ A X, in one pass where the storage allows it."""
        if self.in_parts:
            return self.over_parts(lambda *_: operator.methodcaller("normal", X))
        return self.rmatmul(self.matmul(X))

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        """A X, and Aᴴ A X, likewise."""
        if self.in_parts:
            task = partial(each.there_and_back, X)
            parts, back = self.over_parts(lambda *_: task, each.merge_counts)
            return np.vstack(parts), back
        Y = self.matmul(X)
        return Y, self.rmatmul(Y)

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        """Like `fold`, but each task gets its rows as a matrix, which may be sparse or edited."""
        return tasks(0, self.shape[0])(self)

    @property
    def in_single(self) -> "Matrix":
        """The same matrix with quicker products that are right to six digits, or else this one."""
        return self

    def can_be_rounded(self, size: int = 0) -> bool:
        """Whether single precision can hold its square, and memory a few times `size` bytes."""
        return self.dtype.kind == "f" and 1e-10 < self.frobenius < 1e10 and 2 * size < memory_left()

    def columns(self, indices: Indices) -> Any:
        """A[:, indices], sparse if A is stored sparse."""
        return self.matmul(unit_vectors(self.shape[1], indices))

    def rows(self, indices: Indices) -> Any:
        """A[indices, :], sparse if A is stored sparse."""
        return adjoint(self.rmatmul(unit_vectors(self.shape[0], indices)))

    def block(self, start: int, stop: int) -> Array:
        """A[start:stop, :], dense and not to be written to."""
        return to_dense(self.rows(np.arange(start, stop)))

    def dense(self) -> Array:
        return self.block(0, self.shape[0])

    @property
    def cost(self) -> float:
        """The time of AᴴAx for one vector of a batch, in flops at the rate of a matrix product."""
        return 12.0 * self.shape[0] * self.shape[1]

    @property
    def upright(self) -> bool:
        return self.shape[0] >= self.shape[1]

    @property
    def H(self) -> "Matrix":
        return Adjoint(self)

    @cached_property
    def rough_gram(self) -> Array:
        """AᴴA of a real, upright matrix to six digits, in half the time."""
        if not self.resident:
            return self.over_parts(lambda *_: operator.attrgetter("rough_gram"))
        total = np.zeros((self.shape[1],) * 2)
        for start, stop in self.edges:
            total += gram(self._rounded(start, stop))
            progress(stop, self.shape[0])
        return total

    def _rounded(self, start: int, stop: int) -> Array:
        """A block in single precision, made without a copy in double."""
        by_columns = self.block(start, min(stop, start + 2)).flags.f_contiguous
        out = np.empty((stop - start, self.shape[1]), np.float32, "F" if by_columns else "C")

        def fill(rows: slice) -> None:
            out[rows] = self.block(start + rows.start, start + rows.stop)

        list(in_threads(fill, stretches(*out.shape)))
        return out

    @property
    def rough_normal(self) -> Callable[[Array], Array] | None:
        """A quicker `normal` that is right to six digits, if there is one."""
        if self.has_rough_gram:
            return self.rough_gram.__matmul__
        return self.in_single.normal if self.single and self.in_single is not self else None

    @property
    def has_rough_gram(self) -> bool:
        return "rough_gram" in vars(self)

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The start and stop of each block of a pass."""
        m, n = self.shape
        step = max(1, block_entries() // max(n, 1), min(n, 2048) if self.cost >= m * n else 1)
        return [(start, min(start + step, m)) for start in range(0, m, step)]

    def fold(self, tasks: Tasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        """One pass: run a task on each block, and combine the results in order."""
        total: Any = None
        for start, stop in self.edges:
            part = tasks(start, stop)(self.block(start, stop))
            total = part if total is None else combine(total, part)
            progress(stop, self.shape[0])
        return total

    def collect(self, tasks: Tasks[T]) -> list[T]:
        """One pass: the result of a task on each block."""
        return self.fold(lambda start, stop: partial(each.listed, tasks(start, stop)))

    @cached_property
    def frobenius(self) -> float:
        if not self.upright:
            return self.H.frobenius
        return float(np.sqrt(self.fold(lambda *_: sum_of_squares)))

    @cached_property
    def gram(self) -> Array:
        """AᴴA of an upright matrix."""
        return self.fold(lambda *_: gram)

    def gram_of(self, indices: Indices) -> Array:
        """The Gram matrix of some columns, without holding them whole if they are long."""
        m, n = self.shape
        whole = len(indices) == n and self.cost >= m * n and not self.gram_is_cheap
        if self.upright and (self.has_gram or whole):
            return self.gram[np.ix_(indices, indices)]
        if m * len(indices) <= block_entries(4):
            return gram(self.columns(indices))
        return self._long_gram(indices)

    def _long_gram(self, indices: Indices) -> Array:
        if self.upright and self.cost >= self.shape[0] * self.shape[1]:
            return self.fold(lambda *_: partial(each.gram_of_columns, indices))
        return gram(self.columns(indices))

    @property
    def has_gram(self) -> bool:
        return "gram" in vars(self)

    @property
    def gram_is_cheap(self) -> bool:
        return self.upright and self.has_gram

    def extremes(self) -> tuple[float, tuple[int, int, complex] | None]:
        """The largest real or imaginary part, and the first (row, column, value) not finite."""
        found = self.collect(lambda start, _: partial(each.extremes, start))
        return max(top for top, _ in found), next((bad for _, bad in found if bad), None)

    def ranges(self) -> tuple[Array, Array]:
        """The least and the largest entry of each column of a real matrix, NaN aside."""
        if self.upright:
            return self.fold(lambda *_: each.ranges, each.merge_ranges)
        found = self.H.collect(lambda *_: each.row_ranges)
        return np.concatenate([it[0] for it in found]), np.concatenate([it[1] for it in found])

    def column_moments(self) -> tuple[Array, Array]:
        """The mean of each column, and its sum of squares about that mean."""
        _, mean, spread = self.fold(lambda *_: each.moments, each.merge_moments)
        return mean, spread

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """`column_moments`, kept. That pass gives the norm too."""
        mean, spread = self.column_moments()
        norm = float(np.sqrt(spread.sum() + self.shape[0] * sum_of_squares(mean[:, None])))
        vars(self if self.upright else self.H).setdefault("frobenius", norm)
        return mean, spread

    @cached_property
    def column_squares(self) -> Array:
        """The squared length of each column."""
        mean, spread = self.moments
        return spread + self.shape[0] * abs(mean) ** 2

    @cached_property
    def row_squares(self) -> Array:
        mean, spread = self.row_moments()
        return spread + self.shape[1] * abs(mean) ** 2

    def survey(self) -> None:
        """Take the norms of all rows and columns in the one pass that `frobenius` would make."""
        if not self.upright:
            return self.H.survey()
        rows, self.column_squares = self.both_squares()
        self.row_squares = np.concatenate(rows)
        self.frobenius = float(np.sqrt(self.column_squares.sum()))

    def both_squares(self) -> tuple[list[Array], Array]:
        """Those of the rows, in pieces, and those of the columns."""
        if not self.in_parts:
            return [self.row_squares], self.column_squares
        return self.over_parts(lambda *_: operator.methodcaller("both_squares"), each.merge_counts)

    def row_moments(self) -> tuple[Array, Array]:
        found = self.collect(lambda *_: each.row_moments)
        return np.concatenate([f[1] for f in found]), np.concatenate([f[2] for f in found])

    def edited(self, edit: Edit) -> "Matrix":
        """The matrix after an edit; this one is unchanged."""
        return Edited(self, edit)

    def count(self, test: Callable[[Array], Array]) -> tuple[Array, Array]:
        """In each row and in each column, how many entries pass a test that 0 fails."""
        rows, columns = self.fold(lambda *_: partial(each.counted, test), each.merge_counts)
        return np.concatenate(rows), columns

    def righted(self) -> "Matrix":
        """The same matrix, kept so that a pass goes along its longer side, as a `part` may not."""
        return self

    # Only a matrix that a user gave has the next two.

    def part(self, rows: Some, columns: Some) -> "Matrix":
        raise NotImplementedError

    def mapped(self, change: Change) -> "Matrix":
        raise NotImplementedError


class View(Matrix):
    """A matrix defined by another, whose costs it shares."""

    def __init__(self, base: Matrix) -> None:
        self.base, self.shape, self.dtype = base, base.shape, base.dtype
        self.resident, self.batch = base.resident, base.batch
        self.stored_sparse, self.edits_exactly = base.stored_sparse, base.edits_exactly

    @property
    def single(self) -> bool:  # type: ignore[override]
        return self.base.single and self.dtype.kind == "f"

    @property
    def cost(self) -> float:
        return self.base.cost


class Adjoint(View):
    """The conjugate transpose of a matrix."""

    def __init__(self, base: Matrix) -> None:
        super().__init__(base)
        self.shape = (base.shape[1], base.shape[0])

    def matmul(self, X: Array) -> Array:
        return self.base.rmatmul(X)

    def rmatmul(self, Y: Array) -> Array:
        return self.base.matmul(Y)

    def columns(self, indices: Indices) -> Any:
        return adjoint(self.base.rows(indices))

    def rows(self, indices: Indices) -> Any:
        return adjoint(self.base.columns(indices))

    def dense(self) -> Array:
        return adjoint(self.base.dense())

    @property
    def upright(self) -> bool:
        return not self.base.upright

    @property
    def H(self) -> Matrix:
        return self.base

    def extremes(self) -> tuple[float, tuple[int, int, complex] | None]:
        top, bad = self.base.extremes()
        return top, bad and (bad[1], bad[0], bad[2].conjugate())

    def column_moments(self) -> tuple[Array, Array]:
        mean, spread = self.base.row_moments()
        return mean.conj(), spread

    @cached_property
    def column_squares(self) -> Array:
        return self.base.row_squares

    def edited(self, edit: Edit) -> Matrix:
        return self.base.edited(edit.H).H

    @property
    def in_single(self) -> Matrix:
        return self if self.base.in_single is self.base else self.base.in_single.H

    def count(self, test: Callable[[Array], Array]) -> tuple[Array, Array]:
        return self.base.count(test)[::-1]

    def part(self, rows: Some, columns: Some) -> Matrix:
        return self.base.part(columns, rows).H

    def mapped(self, change: Change) -> Matrix:
        return self.base.mapped(change.H).H

    def righted(self) -> Matrix:
        return self.base.righted().H


class Edited(View):
    """An edit applied on the fly, so that a sparse or streamed matrix stays so."""

    def __init__(self, base: Matrix, edit: Edit) -> None:
        super().__init__(base)
        self.edit = edit
        self.dtype = np.result_type(base.dtype, *(edit.minus or ()))
        self.in_parts = base.in_parts

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        def edited(start: int, stop: int) -> Callable[[Matrix], T]:
            edit = self.edit.of_rows(slice(start, stop))
            return partial(each.chained, partial(Edited, edit=edit), tasks(start, stop))

        return self.base.over_parts(edited, combine)

    @cached_property
    def in_single(self) -> Matrix:
        """Not if much cancels in the edit."""
        edit, rough = self.edit, self.base.in_single
        if rough is self.base or edit.exponent or self.dtype.kind == "c":
            return self
        scales = [abs(it).max() for it in (edit.rows, edit.columns) if it is not None]
        safe = all(1e-8 < it < 1e8 for it in scales)
        safe = safe and np.prod(scales) * self.base.frobenius < _MOST_CANCELLED * self.frobenius
        return Edited(rough, edit) if safe else self

    def matmul(self, X: Array) -> Array:
        return self.edit.around(self.base.matmul, X)

    def rmatmul(self, Y: Array) -> Array:
        return self.edit.H.around(self.base.rmatmul, Y)

    def rows(self, indices: Indices) -> Array:
        return self.edit.of_rows(indices)(to_dense(self.base.rows(indices)))

    def columns(self, indices: Indices) -> Array:
        return adjoint(self.edit.H.of_rows(indices)(adjoint(to_dense(self.base.columns(indices)))))

    def block(self, start: int, stop: int) -> Array:
        return self.edit.of_rows(slice(start, stop))(self.base.block(start, stop))

    @cached_property
    def column_squares(self) -> Array:
        found = _edited_squares(self, self.base, self.edit)
        return super().column_squares if found is None else found

    @cached_property
    def row_squares(self) -> Array:
        found = _edited_squares(self.H, self.base.H, self.edit.H)
        return super().row_squares if found is None else found

    @property
    def gram_is_cheap(self) -> bool:
        return self.has_gram or (self.base.gram_is_cheap and self.edit.keeps_rows)

    def _long_gram(self, indices: Indices) -> Array:
        dense = self.cost >= self.shape[0] * self.shape[1]
        if self.edit.keeps_rows and (self.base.gram_is_cheap or not dense):
            found = self.edit.of_gram(self.base.gram_of(indices), indices, self.base.rmatmul)
            if found is not None:
                return found
        if dense:
            return super()._long_gram(indices)
        # Edited columns of a sparse matrix are dense, so only a few are made at a time.
        pieces = np.array_split(indices, -(-len(indices) * self.shape[0] // block_entries(4)))
        return np.hstack(
            [self.rmatmul(self.columns(some))[indices] for some in pieces if len(some)]
        )

    def dense(self) -> Array:
        return self.edit(self.base.dense())

    def part(self, rows: Some, columns: Some) -> Matrix:
        edit = self.edit if rows is None else self.edit.of_rows(rows)
        edit = edit if columns is None else edit.H.of_rows(columns).H
        return self.base.part(rows, columns).righted().edited(edit)

    @property
    def upright(self) -> bool:
        return self.base.upright

    @property
    def edges(self) -> list[tuple[int, int]]:
        return self.base.edges

    def fold(self, tasks: Tasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        def edited(start: int, stop: int) -> Callable[[Array], T]:
            return partial(each.chained, self.edit.of_rows(slice(start, stop)), tasks(start, stop))

        return self.base.fold(edited, combine)


def _edited_squares(edited: Matrix, base: Matrix, edit: Edit) -> Array | None:
    """Of the columns, from those of the base, whose zeros are not visited; None if it cannot be."""
    if not edit.keeps_rows:
        return None
    found, doubtful = edit.of_squares(base.column_squares, base.rmatmul)
    step = max(1, block_entries() // base.shape[0])
    if len(doubtful) > step and base.cost >= base.shape[0] * base.shape[1]:
        return None
    for some in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
        found[some] = squares(edited.columns(some), 0)
    return found
