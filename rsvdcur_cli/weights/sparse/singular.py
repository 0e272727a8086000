"""Sparse weights without full rank, such as a gradient or a Laplacian.

Only the null space of the shorter side is found, since the other can be vast. It tells which
rows or columns to leave out so that the rest has full rank, and B⁺ is the pseudoinverse of that
rest with the null space projected away.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ...matrices.arrays import EPS, Array, Indices, adjoint, or_one
from ...matrices.protocol import Matrix
from ...matrices.sparse import sparse_matrix
from ..protocol import Weight, Whitener
from .elimination import general_lu
from .factored import (
    CORNER,
    ComplementProjector,
    KeptSparse,
    SparseOblong,
    SparseSquare,
    factoring,
    over,
    require_copies,
    sparse_lengths,
)
from .null_space import UNCLEAR_RANK, NeedsDense, NullSpace, largest_value, null_space


def spread(X: Array, rows: Indices, size: int) -> Array:
    """Return an array of `size` rows, with X in the given rows and zero in the others."""
    full = np.zeros((size, X.shape[1]), X.dtype)
    full[rows] = X
    return full


class _Reduced(KeptSparse):
    """The weight of a singular sparse B, solved with through its independent rows or columns.

    `rest` is the weight of those rows or columns alone.
    """

    def __init__(self, matrix: Matrix, row_lengths: Array, rest: Weight, null: NullSpace) -> None:
        self.matrix, self.row_lengths, self.rest, self.null = matrix, row_lengths, rest, null
        self.size, self.width = matrix.shape
        self.rank, self.dtype = len(null.kept), matrix.dtype
        self.cost = rest.cost + 80.0 * null.basis.nnz

    @cached_property
    def gain(self) -> float:
        probe = np.random.default_rng(0).standard_normal((self.size, 1))
        return float(np.linalg.norm(self.solve(probe)))

    def checked(self) -> Weight:
        """Return this weight after testing its rank, or raise NeedsDense if the test fails.

        A wrong rank makes B⁺ huge, or keeps B⁺B from being a projector.
        """
        probe = self.confine(np.random.default_rng(0).standard_normal((self.width, 1)))
        missed = np.linalg.norm(self.solve(self.apply(probe)) - probe)
        if not (self.trusted and missed < 1e-6 * np.linalg.norm(probe)):
            raise NeedsDense(UNCLEAR_RANK)
        return self


class DependentRows(_Reduced):
    """The weight of a sparse B with linearly dependent rows. `null` is the null space of Bᴴ."""

    def solve(self, X: Array) -> Array:
        return self.rest.solve(self.null.removed(X)[self.null.kept])

    def solve_adjoint(self, Y: Array) -> Array:
        return self.null.removed(spread(self.rest.solve_adjoint(Y), self.null.kept, self.size))

    def confine(self, Y: Array) -> Array:
        return self.rest.confine(Y)

    @property
    def outside(self) -> Whitener:
        return _Inside(self.null)


class DependentColumns(_Reduced):
    """The weight of a sparse B with linearly dependent columns. `null` is the null space of B."""

    def solve(self, X: Array) -> Array:
        return self.null.removed(spread(self.rest.solve(X), self.null.kept, self.width))

    def solve_adjoint(self, Y: Array) -> Array:
        return self.rest.solve_adjoint(self.null.removed(Y)[self.null.kept])

    def confine(self, Y: Array) -> Array:
        return self.null.removed(Y)

    @property
    def outside(self) -> Whitener:
        return ComplementProjector(self.rest)


class _Inside(Whitener):
    """The orthogonal projector onto a null space."""

    def __init__(self, null: NullSpace) -> None:
        self.null, self.dtype, self.cost = null, null.basis.dtype, 40.0 * null.basis.nnz
        self.size, self.rank = null.basis.shape
        self.width = self.size

    def solve(self, X: Array) -> Array:
        return self.null.inside(X)

    solve_adjoint = confine = solve  # type: ignore[assignment]


def singular_weight(matrix: Matrix, csr: Any) -> Weight:
    """Return the weight of a sparse B that may lack full rank, or raise NeedsDense if that is
    unclear.

    As for a dense B, the rank is decided after the rows are scaled to unit length.
    """
    require_copies(csr, 10, factoring(csr))
    row_lengths = sparse_lengths(csr)
    balanced = over(csr, row_lengths)
    rows, columns = (len(np.unique(used)) for used in csr.nonzero())
    if not rows:
        raise NeedsDense("it is zero")
    try:
        if rows <= columns:
            null = _null_space(adjoint(balanced).tocsr(), or_one(row_lengths), factoring(csr))
            rest = _of_full_rank(csr[null.kept], null.least)
            return DependentRows(matrix, row_lengths, rest, null).checked()
        null = _null_space(balanced, np.ones(csr.shape[1]), factoring(csr))
        rest = _of_full_rank(csr[:, null.kept], null.least)
        return DependentColumns(matrix, row_lengths, rest, null).checked()
    except RuntimeError:  # how SuperLU reports a zero pivot
        raise NeedsDense(UNCLEAR_RANK) from None


def _of_full_rank(csr: Any, least: float) -> Weight:
    if csr.shape[0] == csr.shape[1]:
        return SparseSquare(sparse_matrix(csr), csr)
    return SparseOblong(sparse_matrix(csr), csr, min(CORNER, least))


def _null_space(F: Any, units: Array, purpose: str) -> NullSpace:
    """Return the null space of F diag(units), by inverse iteration with an augmented matrix.

    The inverse of [tI, F; Fᴴ, −tI] contains that of FᴴF + t²I, which cannot be formed directly
    because rounding would lose t².
    """
    (m, n), eye = F.shape, scipy.sparse.eye_array
    noise = max(m, n) * EPS * largest_value(F)
    blocks = [[noise * eye(m), F], [adjoint(F), -noise * eye(n)]]
    lu = general_lu(scipy.sparse.block_array(blocks, format="csc"), purpose)
    return null_space(F, lambda X: lu.solve(np.pad(X, ((m, 0), (0, 0))))[m:], noise, units, purpose)
