"""A matrix in a SciPy sparse array."""

import operator
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from .arrays import (
    Array,
    Indices,
    adjoint,
    conjugate_product,
    product,
    times_power_of_two,
    working_dtype,
)
from .changes import Change
from .edit import Edit
from .facts import Costs
from .layout import Some
from .parallel import in_threads
from .protocol import FEW, Edited, Matrix, T, can_be_rounded
from .single import Single

# Products are cut by the data alone, so that their rounding is the same for any thread count.
_SLICE_ENTRIES = 2**19
_MOST_SLICES = 32


class Sparse(Matrix):
    """A matrix held in a CSR array without duplicates, whose products use all allowed cores."""

    def __init__(self, csr: Any) -> None:
        self.csr, self.shape, self.dtype = csr, csr.shape, csr.dtype

    @cached_property
    def _slices(self) -> list[tuple[slice, Any, Any]]:
        """The pieces that threads work on: each is a slice of rows, its CSR block and the
        transpose.
        """
        csr, (m, n) = self.csr, self.shape
        count = min(_MOST_SLICES, 2 * (csr.nnz // (2 * max(_SLICE_ENTRIES, 8 * n))))
        if count < 2:
            return [(slice(0, m), csr, csr.T)]
        cuts = np.searchsorted(csr.indptr, np.linspace(0, csr.nnz, count + 1)[1:-1])
        return [(slice(a, b), *_rows_of(csr, a, b)) for a, b in pairwise(np.unique([0, *cuts, m]))]

    def _each(self, task: Callable[[slice, Any, Any], Any]) -> Iterator[Any]:
        """Return an iterator over the results of a task on each of `_slices`, run in threads."""
        return in_threads(lambda piece: task(*piece), self._slices)

    def _summed(self, task: Callable[[slice, Any, Any], Array]) -> Array:
        """Return the sum of the results of a task on each of `_slices`."""
        parts = self._each(task)
        total = next(parts)
        for part in parts:
            total += part
        return total

    def matmul(self, X: Array) -> Array:
        X = np.ascontiguousarray(X)
        Y = np.empty((self.shape[0], X.shape[1]), np.result_type(self.dtype, X))
        list(self._each(lambda rows, S, _: np.copyto(Y[rows], product(S, X))))
        return Y

    def rmatmul(self, Y: Array) -> Array:
        return self._summed(lambda rows, _, turned: conjugate_product(turned, Y[rows]))

    def normal(self, X: Array) -> Array:
        X = np.ascontiguousarray(X)
        return self._summed(lambda _, S, turned: conjugate_product(turned, product(S, X)))

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        X = np.ascontiguousarray(X)
        Y = np.empty((self.shape[0], X.shape[1]), np.result_type(self.dtype, X))

        def both(rows: slice, S: Any, turned: Any) -> Array:
            Y[rows] = product(S, X)
            return conjugate_product(turned, Y[rows])

        return Y, self._summed(both)

    def columns(self, indices: Indices) -> Any:
        return self.csr[:, indices]

    def rows(self, indices: Indices) -> Any:
        return self.csr[indices]

    def block(self, start: int, stop: int) -> Array:
        return self.csr[start:stop].toarray()

    @property
    def costs(self) -> Costs:
        m, n = self.shape
        return Costs(80.0 * (self.csr.nnz + m), float(m) * n, batch=2)

    def sweep(self, task: Callable[[Any], T], combine: Callable[[T, T], T] = operator.add) -> T:
        return task(self.csr)

    def rounded(self) -> Matrix | None:
        csr = self.csr
        if csr.nnz <= FEW // 4 or not can_be_rounded(self, csr.data.nbytes):
            return None
        entries = csr.data.astype(np.float32), csr.indices, csr.indptr
        return Single(Sparse(scipy.sparse.csr_array(entries, self.shape)))

    def edited(self, edit: Edit) -> Matrix:
        if edit.minus or edit.rows is not None or edit.columns is not None:
            return Edited(self, edit)
        return Sparse(times_power_of_two(self.csr, edit.exponent))

    def part(self, rows: Some, columns: Some) -> Matrix:
        csr = self.csr if rows is None else self.csr[rows]
        return Sparse(canonical_csr(csr if columns is None else csr[:, columns]))

    def righted(self) -> Matrix:
        return sparse_matrix(self.csr) if self.shape[0] < self.shape[1] else self

    def mapped(self, change: Change) -> Matrix:
        return Sparse(change(self.csr))


def _rows_of(csr: Any, start: int, stop: int) -> tuple[Any, Any]:
    """Return csr[start:stop] and its transpose as views. SciPy's constructors would copy them."""
    shape, entries = (stop - start, csr.shape[1]), slice(csr.indptr[start], csr.indptr[stop])
    pair = (
        scipy.sparse.csr_array(shape, dtype=csr.dtype),
        scipy.sparse.csc_array(shape[::-1], dtype=csr.dtype),
    )
    for view in pair:
        view.data, view.indices = csr.data[entries], csr.indices[entries]
        view.indptr = csr.indptr[start : stop + 1] - csr.indptr[start]
    return pair


def canonical_csr(array: Any) -> Any:
    """Return the array as CSR with sorted indices, of 32 bits if they fit, and no duplicates."""
    csr = scipy.sparse.csr_array(array)
    if max(csr.nnz, *csr.shape) < 2**31:  # products are bound by memory traffic
        parts = (part.astype(np.int32, copy=False) for part in (csr.indices, csr.indptr))
        csr = scipy.sparse.csr_array((csr.data, *parts), shape=csr.shape)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def sparse_matrix(array: Any) -> Matrix:
    """Return a SciPy sparse array as a `Matrix`. A wide one becomes the adjoint of a tall one."""
    # Converted before duplicates are summed, which could overflow a small integer type.
    array = array.astype(working_dtype(array.dtype), copy=False)
    if array.shape[0] < array.shape[1]:
        return Sparse(canonical_csr(adjoint(array))).H
    return Sparse(canonical_csr(array))
