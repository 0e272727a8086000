"""The `Matrix` interface, and two views that are built on it: the adjoint and an edited matrix."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..journal import progress
from ..resources import memory_left, memory_limit
from . import tasks as each
from .arrays import Array, Indices, adjoint, squares, to_dense, unit_vectors
from .changes import Change
from .edit import Edit
from .facts import NOTHING, Costs, Findings
from .layout import Some
from .sampling import sampled_frobenius

T = TypeVar("T")
# Given a block's first and last-plus-one row, the function to run on it. That function may be
# sent to another process, so it is picklable and holds no more than its block needs.
Tasks = Callable[[int, int], Callable[[Array], T]]
PartTasks = Callable[[int, int], Callable[[Any], T]]

BLOCK_ENTRIES = 2**21
#: Up to this many entries, nothing is gained by holding a matrix in less than double precision.
FEW = 2**22
# An edit that shrinks the norm by more than this would magnify single precision's rounding.
_MOST_CANCELLED = 30


def block_entries(blocks: int = 1) -> int:
    """Return how many matrix entries to process at a time.

    That is `blocks` times BLOCK_ENTRIES, or fewer if the memory limit is low. The answer does not
    change during a run.
    """
    return min(blocks * BLOCK_ENTRIES, memory_limit() // 400)


class Matrix(ABC):
    """An m×n float64 or complex128 matrix, wherever and however it is kept. It never changes.

    A new kind must give `shape`, `dtype`, `costs`, `matmul` and `rmatmul`. All else is derived from
    those, and a kind overrides only what it can do faster. A pass goes over blocks of rows of the
    *upright* matrix, which is A if it is tall and Aᴴ if it is wide.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    #: What earlier steps have learnt of this matrix and attached to it through `knowing`.
    known: Findings = NOTHING
    #: Whether it lies in a file as a sparse matrix, so that its picked columns are sparse too.
    stored_sparse = False

    @property
    @abstractmethod
    def costs(self) -> Costs:
        """What products with this matrix, and reading its entries, cost."""

    @abstractmethod
    def matmul(self, X: Array) -> Array:
        """Return A X, for X n×k."""

    @abstractmethod
    def rmatmul(self, Y: Array) -> Array:
        """Return Aᴴ Y, for Y m×k."""

    # Products.

    def normal(self, X: Array) -> Array:
        """Return Aᴴ A X, in one pass where the storage allows it."""
        if self.costs.shared_passes:
            return self.over_parts(lambda *_: operator.methodcaller("normal", X))
        return self.rmatmul(self.matmul(X))

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        """Return A X and Aᴴ A X, in one pass where the storage allows it."""
        if self.costs.shared_passes:
            task = partial(each.there_and_back, X)
            parts, back = self.over_parts(lambda *_: task, each.merge_pairs)
            return np.vstack(parts), back
        Y = self.matmul(X)
        return Y, self.rmatmul(Y)

    # Entries.

    def columns(self, indices: Indices) -> Any:
        """Return A[:, indices], sparse if A is stored sparse."""
        return self.matmul(unit_vectors(self.shape[1], indices))

    def rows(self, indices: Indices) -> Any:
        """Return A[indices, :], sparse if A is stored sparse."""
        return adjoint(self.rmatmul(unit_vectors(self.shape[0], indices)))

    def block(self, start: int, stop: int) -> Array:
        """Return the rows A[start:stop, :] as a dense array, which must not be written to."""
        return to_dense(self.rows(np.arange(start, stop)))

    def dense(self) -> Array:
        """Return the whole matrix as a dense array, which must not be written to."""
        return self.block(0, self.shape[0])

    # Passes.

    @property
    def edges(self) -> list[tuple[int, int]]:
        """The (start, stop) row range of each block in which `fold` passes over the matrix."""
        m, n = self.shape
        # Gram matrices want blocks about as tall as they are wide.
        step = max(
            1, block_entries() // max(n, 1), 1 if self.costs.cells_are_dear else min(n, 2048)
        )
        return [(start, min(start + step, m)) for start in range(0, m, step)]

    def fold(self, tasks: Tasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        """Run a task on each dense block of rows, and return the results combined in order.

        `tasks(start, stop)` gives the function to run on the block with those rows.
        """
        total: Any = None
        for start, stop in self.edges:
            part = tasks(start, stop)(self.block(start, stop))
            total = part if total is None else combine(total, part)
            progress(stop, self.shape[0])
        return total

    def sweep(self, task: Callable[[Any], T], combine: Callable[[T, T], T] = operator.add) -> T:
        """Run one task on each block of rows, dense or CSR, and return the combined results.

        Unlike in `fold`, the task must need no BLAS and accept CSR. The blocks may then stay
        sparse, or be so small that they stay in the cache, and several may run at once.
        """
        return self.fold(lambda *_: task, combine)

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        """Run a task on each block of rows, given as a `Matrix` in memory, and combine the results.

        By default the whole matrix is the only block.
        """
        return tasks(0, self.shape[0])(self)

    # Norms. They are cached, but no algorithm depends on whether they have been computed yet.

    @cached_property
    def frobenius(self) -> float:
        """The Frobenius norm of A. If A offers only products, this is an estimate within 1 %."""
        known, (m, n) = self.known, self.shape
        if known.column_squares is not None or known.column_moments:
            return float(np.sqrt(self.column_squares.sum()))
        if known.row_squares is not None or known.row_moments:
            return float(np.sqrt(self.row_squares.sum()))
        if not self.costs.has_entries:
            return sampled_frobenius(self.matmul, self.rmatmul, (m, n), block_entries(2))
        return self._frobenius()

    @cached_property
    def column_squares(self) -> Array:
        """The squared length of each column."""
        if self.known.column_squares is not None:
            return self.known.column_squares
        moments = self.known.column_moments
        return moments.squares(self.shape[0]) if moments else self._squares(0)

    @cached_property
    def row_squares(self) -> Array:
        """The squared length of each row."""
        if self.known.row_squares is not None:
            return self.known.row_squares
        moments = self.known.row_moments
        return moments.squares(self.shape[1]) if moments else self._squares(1)

    def _frobenius(self) -> float:
        return float(np.sqrt(self.sweep(each.total_squares)))

    def _squares(self, axis: int) -> Array:
        """Return the sums of squares along an axis, as in `A.sum(axis)`."""
        if axis == 0:
            return self.sweep(partial(each.squares, axis=0))
        return np.concatenate(self.sweep(partial(each.listed, partial(each.squares, axis=1))))

    # Other matrices that are made from this one.

    @property
    def upright(self) -> bool:
        """Whether passes go over the rows of this matrix, and not over those of its adjoint.

        As a rule that is so if it has at least as many rows as columns.
        """
        return self.shape[0] >= self.shape[1]

    @property
    def H(self) -> "Matrix":
        """The conjugate transpose, as a view."""
        return Adjoint(self)

    def knowing(self, findings: Findings) -> "Matrix":
        """Return a shallow copy of the matrix that carries these findings too, such as
        its norms.
        """
        informed = copy(self)
        informed.known = self.known.updated(findings)
        if any(fact is not None for fact in findings[:4]):  # the norms now follow from those
            informed._forget_norms()
        return informed

    def _forget_norms(self) -> None:
        for name in ("frobenius", "column_squares", "row_squares"):
            vars(self).pop(name, None)

    def edited(self, edit: Edit) -> "Matrix":
        """Return the matrix with an `Edit` applied: scaled, or less a low-rank term."""
        return Edited(self, edit)

    def rounded(self) -> "Matrix | None":
        """Return a version of the matrix whose products run in single precision, or None.

        Those products are quicker, and right to about six digits.
        """
        return None

    def righted(self) -> "Matrix":
        """Return an equal matrix that is read by blocks along its longer side.

        A wide matrix may thus become the adjoint of a tall one. By default the matrix itself is
        returned.
        """
        return self

    def part(self, rows: Some, columns: Some) -> "Matrix":
        """Return the submatrix of these rows and columns, where None stands for all.

        Only the kinds of matrix that hold a user's input implement this.
        """
        raise NotImplementedError

    def mapped(self, change: Change) -> "Matrix":
        """Return the matrix with `change` applied to each entry.

        Only the kinds of matrix that hold a user's input implement this.
        """
        raise NotImplementedError


def can_be_rounded(A: Matrix, size: int = 0) -> bool:
    """Whether products with A can be done in single precision.

    A must be real, and Aᴴ A must neither overflow nor underflow. `size` is the number of bytes of
    the data to be copied to single precision, if any; twice as many must be free.
    """
    return A.dtype.kind == "f" and 1e-10 < A.frobenius < 1e10 and 2 * size < memory_left()


class Adjoint(Matrix):
    """The conjugate transpose of a matrix."""

    def __init__(self, base: Matrix) -> None:
        self.base, self.shape, self.dtype = base, (base.shape[1], base.shape[0]), base.dtype
        self.stored_sparse, self.known = base.stored_sparse, base.known.H

    @property
    def costs(self) -> Costs:
        return self.base.costs._replace(shared_passes=False)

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
    def frobenius(self) -> float:
        return self.base.frobenius

    def _squares(self, axis: int) -> Array:
        return self.base.column_squares if axis else self.base.row_squares

    @property
    def upright(self) -> bool:
        return not self.base.upright

    @property
    def H(self) -> Matrix:
        return self.base

    def knowing(self, findings: Findings) -> Matrix:
        return self.base.knowing(findings.H).H

    def edited(self, edit: Edit) -> Matrix:
        return self.base.edited(edit.H).H

    def rounded(self) -> Matrix | None:
        return (rough := self.base.rounded()) and rough.H

    def righted(self) -> Matrix:
        return self.base.righted().H

    def part(self, rows: Some, columns: Some) -> Matrix:
        return self.base.part(columns, rows).H

    def mapped(self, change: Change) -> Matrix:
        return self.base.mapped(change.H).H


class Edited(Matrix):
    """A view of a matrix with an `Edit` applied on the fly, so that it stays sparse or streamed."""

    def __init__(self, base: Matrix, edit: Edit) -> None:
        self.base, self.edit, self.shape = base, edit, base.shape
        self.dtype = np.result_type(base.dtype, *(edit.minus or ()))
        self.stored_sparse = base.stored_sparse

    @property
    def costs(self) -> Costs:
        costs = self.base.costs
        return costs._replace(single=costs.single and self.dtype.kind == "f")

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

    def dense(self) -> Array:
        return self.edit(self.base.dense())

    @property
    def edges(self) -> list[tuple[int, int]]:
        return self.base.edges

    def fold(self, tasks: Tasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        def edited(start: int, stop: int) -> Callable[[Array], T]:
            return partial(each.chained, self.edit.of_rows(slice(start, stop)), tasks(start, stop))

        return self.base.fold(edited, combine)

    def over_parts(self, tasks: PartTasks[T], combine: Callable[[T, T], T] = operator.add) -> T:
        def edited(start: int, stop: int) -> Callable[[Matrix], T]:
            edit = self.edit.of_rows(slice(start, stop))
            return partial(each.chained, partial(Edited, edit=edit), tasks(start, stop))

        return self.base.over_parts(edited, combine)

    def _squares(self, axis: int) -> Array:
        if axis == 0:
            derived = _edited_squares(self, self.base, self.edit)
        else:
            derived = _edited_squares(self.H, self.base.H, self.edit.H)
        return super()._squares(axis) if derived is None else derived

    @property
    def upright(self) -> bool:
        return self.base.upright

    def rounded(self) -> Matrix | None:
        edit = self.edit
        if edit.exponent or self.dtype.kind == "c" or not (rough := self.base.rounded()):
            return None
        scales = [abs(scale).max() for scale in (edit.rows, edit.columns) if scale is not None]
        safe = all(1e-8 < scale < 1e8 for scale in scales)
        safe = safe and np.prod(scales) * self.base.frobenius < _MOST_CANCELLED * self.frobenius
        return Edited(rough, edit) if safe else None

    def part(self, rows: Some, columns: Some) -> Matrix:
        edit = self.edit if rows is None else self.edit.of_rows(rows)
        edit = edit if columns is None else edit.H.of_rows(columns).H
        return self.base.part(rows, columns).righted().edited(edit)


def _edited_squares(edited: Matrix, base: Matrix, edit: Edit) -> Array | None:
    """Return the squared column lengths of `edited`, which is `base` with `edit` applied.

    They are derived from those of `base`, which avoids making a sparse matrix dense. Return None if
    they cannot be derived, or if computing them directly is as quick.
    """
    if not edit.keeps_rows:
        return None
    derived, doubtful = edit.of_squares(base.column_squares, base.rmatmul)
    step = max(1, block_entries() // base.shape[0])
    if len(doubtful) > step and not base.costs.cells_are_dear:
        return None
    for some in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
        derived[some] = squares(edited.columns(some), 0)
    return derived
