"""Sparse weights of full rank, solved with by a sparse LU factorization."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from ...matrices.arrays import Array, adjoint, by_parts, or_one
from ...matrices.protocol import Matrix
from ...resources import require_memory
from ..factored import Unpivoted
from ..protocol import Weight, Whitener
from .elimination import general_lu

# Up to this many entries, a B may be made dense for the sake of pivoting.
_PIVOTED_ENTRIES = 10_000_000
#: The default multiple `a` of the identity in the augmented system of `SparseOblong`.
CORNER = 2.0**-13


def factoring(csr: Any) -> str:
    """Return the words with which an out-of-memory error names the factoring of this matrix."""
    return f"Factoring a sparse {csr.shape[0]}×{csr.shape[1]} B or Gᴴ"


def sparse_lengths(csr: Any) -> Array:
    """Return the length of each row of a CSR array, safe from overflow and underflow."""
    largest = or_one(abs(csr).max(axis=1).toarray().ravel())
    return largest * scipy.sparse.linalg.norm(over(csr, largest), axis=1)


def over(csr: Any, scales: Array) -> Any:
    """Return the CSR array with each row divided by its scale. A scale of zero counts as 1."""
    return scipy.sparse.diags_array(1 / or_one(scales)) @ csr


def require_copies(csr: Any, copies: int, purpose: str) -> None:
    """Raise a DataError unless this many copies of the CSR array fit in memory."""
    require_memory(copies * (csr.dtype.itemsize + 4.0) * (csr.nnz + csr.shape[0]), purpose)


class KeptSparse(Unpivoted):
    """A weight that keeps B sparse, and uses B itself as the factor L in B = L Qᴴ.

    If a pivoted factorization is asked for, only a small B is made dense to get one.
    """

    def apply(self, Y: Array) -> Array:
        return self.matrix.matmul(Y)

    def pivoted(self) -> Weight:
        fits = self.size * self.width <= _PIVOTED_ENTRIES
        return super().pivoted() if fits else self


class SparseSquare(KeptSparse):
    """The weight of a square sparse B of full rank, solved with by a sparse LU factorization."""

    def __init__(self, matrix: Matrix, csr: Any) -> None:
        self.matrix, self.dtype = matrix, csr.dtype
        self.size, self.width = csr.shape
        self.rank = min(csr.shape)
        require_copies(csr, 3 if self.size == self.width else 8, factoring(csr))
        self.row_lengths = sparse_lengths(csr)
        # Scaling rows would change the pseudoinverse of a B without full row rank.
        scale = np.full(self.size, self.row_lengths.max()) if self.deficient else self.row_lengths
        self._scale = or_one(scale)[:, None]
        self._system = self._square(over(csr, scale).tocsc())
        self._lu = general_lu(self._system, factoring(csr))
        self.cost = 40.0 * self._lu.nnz

    def _square(self, balanced: Any) -> Any:
        """Return the square matrix whose LU factors are used to solve with B.

        `balanced` is B with its rows scaled. Here it is returned as it is; a subclass embeds a
        rectangular B in a larger square matrix.
        """
        return balanced

    def _solve(self, X: Array, trans: str) -> Array:
        X = X.astype(np.result_type(X, self.dtype), copy=False)
        return by_parts(partial(self._lu.solve, trans=trans), self.dtype, X)

    def solve(self, X: Array) -> Array:
        return self._solve(X / self._scale, "N")

    def solve_adjoint(self, Y: Array) -> Array:
        return self._solve(Y, "H") / self._scale


class SparseOblong(SparseSquare):
    """A sparse B of full rank that is not square, such as a difference operator.

    B⁺ is the off-diagonal block of the inverse of [aI, F; Fᴴ, 0], F being the tall one of B and
    Bᴴ. With a small `a` and a step of refinement, this does not square the condition number.
    The best `a` is near the least singular value.
    """

    def __init__(self, matrix: Matrix, csr: Any, corner: float = CORNER) -> None:
        self._corner = corner
        super().__init__(matrix, csr)

    def _square(self, balanced: Any) -> Any:
        tall = balanced if self.deficient else adjoint(balanced)
        corner = self._corner * scipy.sparse.eye_array(tall.shape[0])
        return scipy.sparse.block_array([[corner, tall], [adjoint(tall), None]], format="csc")

    def _solve(self, X: Array, trans: str) -> Array:
        count = len(X)
        on_top = count == max(self.size, self.width)
        padding = np.zeros((self.size + self.width - count, X.shape[1]))
        X = np.vstack([X, padding] if on_top else [padding, X])
        solved = super()._solve(X, "N")
        solved += super()._solve(X - self._system @ solved, "N")
        return solved[count:] if on_top else solved[:-count]

    def confine(self, Y: Array) -> Array:
        return Y if self.deficient else self.solve(self.apply(Y))

    @cached_property
    def gain(self) -> float:
        probe = np.random.default_rng(0).standard_normal((self.size, 1))
        return float(np.linalg.norm(self.solve(probe)))

    @property
    def trusted(self) -> bool:
        # A singular system can be consistent, so a solve must also undo a product.
        probe = np.random.default_rng(0).standard_normal((self.rank, 1))
        if self.deficient:
            undone = self.solve(self.matrix.matmul(probe))
        else:
            undone = self.solve_adjoint(self.matrix.rmatmul(probe / self._scale)) * self._scale
        return super().trusted and bool(abs(undone - probe).max() < 1e-7)

    @property
    def outside(self) -> Whitener:
        return ComplementProjector(self)


class ComplementProjector(Whitener):
    """The orthogonal projector I − B B⁺ onto the complement of the range of a weight B."""

    def __init__(self, weight: Weight) -> None:
        self.weight, self.dtype, self.cost = weight, weight.dtype, 2 * weight.cost
        self.size = self.width = weight.size
        self.rank = weight.size - weight.rank

    def solve(self, X: Array) -> Array:
        for _ in range(2):  # the second sweep removes the rounding of the first
            X = X - self.weight.apply(self.weight.solve(X))
        return X

    solve_adjoint = confine = solve  # type: ignore[assignment]
