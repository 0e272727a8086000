"""A matrix as it is seen from some of its columns and rows: the core S = Q_Cᴴ A Q_R.

Q_C and Q_R are orthonormal bases that are built in the order of the picks. So the leading k×k
block of S is the core of the first k picks, and one core tells the error at every rank.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..matrices.arrays import (
    EPS,
    Array,
    Indices,
    adjoint,
    is_sparse,
    lengths,
    or_one,
    to_dense,
)
from ..matrices.gram import columns_and_gram
from ..matrices.protocol import Matrix
from .linalg import thin_qr

#: What is left of a vector outside a span is rounding, up to this share of its length.
ROUNDING = 16 * EPS
# Up to this condition number of C, dividing Aᴴ C by T gives Aᴴ Q to thirteen digits.
_WELL_CONDITIONED = 1e3


@dataclass(frozen=True, eq=False)
class Basis:
    """A QR factorization, vectors = Q T, that keeps the order of the vectors.

    T is square. A vector that depends on those before it has a zero column in Q and a zero row in
    T, so that the first k columns of Q always span the first k vectors and nothing else.
    """

    #: The vectors as columns, dense or sparse as they were given.
    vectors: Any
    Q: Array
    T: Array

    @staticmethod
    def of(vectors: Any) -> "Basis":
        return Basis(vectors, *_ordered_qr(to_dense(vectors), None))

    def __len__(self) -> int:
        return len(self.T)

    def first(self, count: int) -> "Basis":
        """Return the basis of only the first `count` vectors."""
        if count >= len(self):
            return self
        return Basis(self.vectors[:, :count], self.Q[:, :count], self.T[:count, :count])

    def extended(self, more: Any) -> "Basis":
        """Return the basis of these vectors followed by `more`, by block Gram-Schmidt."""
        if not len(self):
            return Basis.of(more)
        rest = to_dense(more)
        sizes, above = lengths(rest, 0), adjoint(self.Q) @ rest
        rest = rest - self.Q @ above
        if (lengths(rest, 0) < 1e-4 * sizes).any():  # much of what is left may be rounding
            overlap = adjoint(self.Q) @ rest
            rest, above = rest - self.Q @ overlap, above + overlap
        Q, T = _ordered_qr(rest, sizes)
        # Normalizing nearly dependent vectors has magnified their part in the old span.
        overlap, new = adjoint(self.Q) @ Q, np.flatnonzero(T.diagonal())
        Q, above = Q - self.Q @ overlap, above + overlap @ T
        if abs(overlap).max(initial=0) > 1e-9:
            Q[:, new], correction = thin_qr(Q[:, new])
            T[new] = correction @ T[new]
        T = np.block([[self.T, above], [np.zeros((len(T), len(self))), T]])
        if is_sparse(more):
            vectors = scipy.sparse.hstack([self.vectors, more], more.format)
        else:
            vectors = np.hstack([self.vectors, more])
        return Basis(vectors, np.hstack([self.Q, Q]), T)

    @property
    def invertible_T(self) -> Array:
        """Return the triangular factor T with each zero on its diagonal replaced, so that it can be
        inverted.

        A zero marks a vector that depends on earlier ones, and is replaced by that vector's length.
        The matching column of (vectors · T⁻¹) is then only rounding, and meets zeros in the core
        matrix.
        """
        sizes = lengths(self.T, 0)
        fill = np.where(sizes == 0, sizes.max(initial=0) or 1.0, sizes)
        return self.T + np.diag(fill * (self.T.diagonal() == 0))


def _ordered_qr(X: Array, sizes: Array | None) -> tuple[Array, Array]:
    """Return Q and a square T with X = Q T, where a column of X that depends on earlier ones gets a
    zero column in Q and a zero row in T.

    A column counts as dependent if its new part is mere rounding beside its entry in `sizes`, which
    by default is its own length.
    """
    Q, T = thin_qr(X)
    cutoffs = ROUNDING * (lengths(T, 0) if sizes is None else sizes)
    if len(T) == X.shape[1] and (abs(T.diagonal()) > cutoffs).all():
        return Q, T
    turn = np.zeros(T.shape, T.dtype, "F")
    for j, column in enumerate(T.T):
        for _ in range(2):
            column = column - turn[:, :j] @ (column.conj() @ turn[:, :j]).conj()
        if (length := lengths(column[:, None], 0)[0]) > cutoffs[j]:
            turn[:, j] = column / length
    return Q @ turn, np.triu(adjoint(turn) @ T)


@dataclass(frozen=True, eq=False)
class Core:
    """The projection of A on its picked columns, its picked rows, or both, held in factors.

    The fields describe a matrix X, which is A itself, or Aᴴ if `turned` is set. With picks of both
    kinds, X is the tall one of the two, so that `image` (Xᴴ times the columns' basis) is small.
    """

    columns: Basis
    #: Xᴴ times the Q of the columns.
    image: Array
    #: The basis of the conjugate transposes of X's picked rows.
    rows: Basis | None = None
    turned: bool = False

    @cached_property
    def S(self) -> Array:
        """Return the core matrix Q_Cᴴ X Q_R, or Q_Cᴴ X if no rows are picked."""
        return adjoint(self.image) if self.rows is None else adjoint(self.image) @ self.rows.Q

    def first(self, columns: int, rows: int) -> "Core":
        """Return the core of only the first few of A's picked columns and rows, given how many."""
        if self.turned:
            columns, rows = rows, columns
        kept_rows = None if self.rows is None else self.rows.first(rows)
        return Core(self.columns.first(columns), self.image[:, :columns], kept_rows, self.turned)

    def with_rows(self, A: Matrix, indices: Indices) -> "Core":
        """Return this core with the second kind of picks added: the rows of A at `indices`, or the
        columns of A if the core was built on Aᴴ (`turned`).
        """
        vectors = A.columns(indices) if self.turned else adjoint(A.rows(indices))
        return Core(self.columns, self.image, Basis.of(vectors), self.turned)

    def dropped_squares(self, counts: Indices) -> Array:
        """Return, for each k in `counts`, how much the squared error grows if only the first k
        picks are kept.
        """
        return sums_outside(abs(self.S) ** 2, counts, None if self.rows is None else counts)


def sums_outside(terms: Array, heights: Indices, widths: Indices | None) -> Array:
    """Return for each i the sum of the entries of `terms` outside its top left block of heights[i]
    rows and widths[i] columns.

    If `widths` is None, the blocks have all columns. Nothing is subtracted, so small sums stay
    accurate.
    """
    below = np.append(np.cumsum(terms.sum(axis=1)[::-1])[::-1], 0.0)
    heights = np.minimum(heights, len(terms))
    if widths is None:
        return below[heights]
    beside = np.pad(np.cumsum(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], axis=0), ((1, 0), (0, 1)))
    return below[heights] + beside[heights, np.minimum(widths, terms.shape[1])]


def core_of(A: Matrix, cols: Indices | None, rows: Indices | None, hasty: bool = False) -> Core:
    """Return the projection of A on the picked columns and rows, as a `Core`. Either `cols` or
    `rows` may be None.

    With `hasty`, a file is read once instead of twice if the picks are well conditioned.
    """
    turned = cols is None or (rows is not None and not A.upright)
    X, own, other = (A.H, rows, cols) if turned else (A, cols, rows)
    assert own is not None
    core = Core(*_basis_and_image(X, own, hasty), turned=turned)
    return core if other is None else core.with_rows(A, other)


def _basis_and_image(X: Matrix, indices: Indices, hasty: bool) -> tuple[Basis, Array]:
    """Return the basis of these columns of X, and Xᴴ times its Q."""
    if not (hasty and X.costs.shared_passes and X.costs.slow_passes):
        basis = Basis.of(X.columns(indices))
        return basis, X.rmatmul(basis.Q)
    C, image = columns_and_gram(X, indices)
    basis = Basis.of(C)
    if len(basis) and np.linalg.cond(basis.T / or_one(lengths(basis.T, 0))) < _WELL_CONDITIONED:
        return basis, np.linalg.solve(basis.T.T, image.T).T
    return basis, X.rmatmul(basis.Q)
