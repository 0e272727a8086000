"""Weights that are solved with by a dense factorization."""

from functools import cached_property, partial

import numpy as np
import scipy

from ..matrices.arrays import (
    EPS,
    Array,
    adjoint,
    by_parts,
    lengths,
    or_one,
    product,
    sorted_qr,
    sum_of_squares,
)
from ..matrices.dense import dense_matrix
from ..matrices.facts import Costs
from ..matrices.protocol import Matrix
from ..resources import require_memory
from .protocol import Identity, Weight, Whitener, without

# Above this estimated condition number B may be singular, and only a rank-revealing factorization
# can tell.
SUSPECT_CONDITION = 1e10
# Up to this size pivoting costs next to nothing; above it, it must be worth its time.
CHEAP_TO_PIVOT = 400
_WORTH_PIVOTING = 1e4


class Unpivoted(Weight):
    """A weight whose factor L was computed without pivoting, or is simply B itself.

    Its condition number is estimated by one solve, to tell whether it can be trusted.
    """

    @cached_property
    def balanced_condition(self) -> float:  # type: ignore[override]
        # ‖L⁻¹ D x‖ for a Gaussian x is about the Frobenius norm of (D⁻¹L)⁻¹, for one solve.
        probe = np.random.default_rng(0).standard_normal((self.size, 1))
        estimate = np.sqrt(sum_of_squares(self.solve(self.row_lengths[:, None] * probe)))
        return max(1.0, float(estimate)) if np.isfinite(estimate) else np.inf

    @property
    def trusted(self) -> bool:
        """Whether the factor is conditioned well enough to be sure that it has full rank."""
        return self.balanced_condition < SUSPECT_CONDITION

    def pivoted(self) -> Weight:
        if self.size > CHEAP_TO_PIVOT and self.condition < _WORTH_PIVOTING * self.size**0.5:
            return self
        return self._pivoted

    @cached_property
    def _pivoted(self) -> Weight:
        return pivoted_weight(self.matrix)


class Unformed(Unpivoted, Matrix):
    """A square weight that is never stored as an array, and so serves as its own `Matrix`.

    A product with it costs about as much as a solve.
    """

    @property
    def costs(self) -> Costs:
        return Costs(self.cost, float(self.size) ** 2)


class Triangular(Unpivoted):
    """A weight with a triangular factor L, such that B[order] = L Qᴴ.

    Without Q and `order`, B is itself triangular and equals L.
    """

    def __init__(
        self,
        matrix: Matrix,
        L: Array,
        *,
        lower: bool = True,
        Q: Array | None = None,
        order: Array | None = None,
    ) -> None:
        self.matrix, self.L, self.lower, self.Q, self.order = matrix, L, lower, Q, order
        self.size = self.width = self.rank = len(L)
        self.dtype, self.cost = L.dtype, float(L.size)

    @cached_property
    def row_lengths(self) -> Array:  # type: ignore[override]
        spans = [(start, start + 256) for start in range(0, self.size, 256)]
        strips = [self.L[a:b, :b] if self.lower else self.L[a:b, a:] for a, b in spans]
        return self._unsorted(np.concatenate([lengths(strip, 1) for strip in strips]))

    def _unsorted(self, Y: Array) -> Array:
        """Return Y with its rows moved from the pivoted order back to the order of B."""
        return Y if self.order is None else Y[np.argsort(self.order)]

    def _solve(self, X: Array, transposed: bool) -> Array:
        """Return L⁻¹X, or L⁻ᵀX if `transposed`.

        BLAS sees a C-ordered array as its transpose, so no array is copied to another order.
        """
        L, lower = self.L, self.lower
        if not L.flags.f_contiguous:
            L, lower, transposed = L.T, not lower, not transposed
        trsm, trsv = scipy.linalg.get_blas_funcs(("trsm", "trsv"), (L, X))
        if X.shape[1] == 0:
            return X
        if X.shape[1] == 1:
            return trsv(L, X[:, 0], lower=lower, trans=transposed)[:, None]
        if X.flags.f_contiguous:
            return trsm(1.0, L, X, lower=lower, trans_a=transposed)
        return trsm(1.0, L, X.T, side=1, lower=lower, trans_a=not transposed).T

    def solve(self, X: Array) -> Array:
        X = X if self.order is None else X[self.order]
        return by_parts(partial(self._solve, transposed=False), self.dtype, X)

    def solve_adjoint(self, Y: Array) -> Array:
        solved = by_parts(partial(self._solve, transposed=True), self.dtype, Y.conj())
        return self._unsorted(solved.conj())

    def apply(self, Y: Array) -> Array:
        return self._unsorted(product(self.L, Y))

    def lift(self, Y: Array) -> Array:
        return Y if self.Q is None else product(self.Q, Y)

    def pivoted(self) -> Weight:
        return self if self.order is not None else super().pivoted()


class Square(Unpivoted):
    """The weight of a dense square B, solved with by LU after its rows are scaled to unit
    length.
    """

    def __init__(self, matrix: Matrix, B: Array) -> None:
        self.matrix, self.dtype, self.cost = matrix, B.dtype, 2.0 * B.size
        self.size = self.width = self.rank = len(B)
        self.row_lengths = lengths(B, 1)
        self._scale = or_one(self.row_lengths)[:, None]
        getrf = scipy.linalg.get_lapack_funcs("getrf", (B,))
        self._lu = getrf(np.divide(B, self._scale, order="F"), overwrite_a=True)[:2]

    def _solve(self, X: Array, trans: int) -> Array:
        solve = partial(scipy.linalg.lu_solve, self._lu, trans=trans, check_finite=False)
        return by_parts(solve, self.dtype, X)

    def solve(self, X: Array) -> Array:
        return self._solve(X / self._scale, 0)

    def solve_adjoint(self, Y: Array) -> Array:
        return self._solve(Y, 2) / self._scale

    def apply(self, Y: Array) -> Array:
        return self.matrix.matmul(Y)


class Deficient(Weight):
    """The weight of a B without full row rank, factored as B = P T Qᴴ.

    P and Q have orthonormal columns, and T is square and invertible.
    """

    def __init__(self, matrix: Matrix, P: Array, T: Weight, Q: Array) -> None:
        self.matrix, self.P, self.T, self.Q = matrix, P, T, Q
        self.size, self.width, self.rank = len(P), T.size, T.size
        self.dtype, self.cost = P.dtype, 2.0 * P.size

    def solve(self, X: Array) -> Array:
        return self.T.solve(adjoint(self.P) @ X)

    def solve_adjoint(self, Y: Array) -> Array:
        return self.P @ self.T.solve_adjoint(Y)

    def apply(self, Y: Array) -> Array:
        return self.P @ self.T.apply(Y)

    def lift(self, Y: Array) -> Array:
        return self.Q @ self.T.lift(Y)

    @property
    def outside(self) -> Whitener:
        return without(Identity(self.size), self.P)

    @cached_property
    def gain(self) -> float:
        return self.T.gain if self.rank else 0.0


def pivoted_weight(matrix: Matrix, purpose: str = "") -> Weight:
    """Return the weight of a B of any shape and rank, by a dense, column-pivoted QR of Bᴴ.

    The rank is decided after the rows of B are scaled to unit length.
    """
    m, l = matrix.shape
    require_memory(6.0 * m * l * matrix.dtype.itemsize, purpose or f"Factoring a {m}×{l} B or Gᴴ")
    B = matrix.dense()
    row_lengths = lengths(B, 1)
    balanced = B / or_one(row_lengths)[:, None]
    values = scipy.linalg.svdvals(balanced, check_finite=False)
    rank = int(np.count_nonzero(values > max(m, l) * EPS * values[0]))
    weight = _pivoted_regular(matrix, B) if rank == m else _deficient(matrix, B, balanced, rank)
    weight.row_lengths = row_lengths
    weight.balanced_condition = max(1.0, 1 / values[rank - 1]) if rank else 1.0
    return weight


def _pivoted_regular(matrix: Matrix, B: Array) -> Weight:
    Q, R, order = scipy.linalg.qr(adjoint(B), mode="economic", pivoting=True, check_finite=False)
    return Triangular(matrix, adjoint(R), Q=Q, order=order)


def _deficient(matrix: Matrix, B: Array, balanced: Array, rank: int) -> Weight:
    if rank == 0:
        return Deficient(matrix, B[:, :0], Identity(0), adjoint(B[:0]))
    m, l = B.shape
    require_memory(
        (3.0 * m * l + 5.0 * min(m, l) ** 2) * B.itemsize, f"Factoring a {m}×{l} B or Gᴴ"
    )
    Q = adjoint(scipy.linalg.svd(balanced, full_matrices=False, check_finite=False)[2][:rank])
    P, T = sorted_qr(B @ Q)
    return Deficient(matrix, P, _pivoted_regular(dense_matrix(T), T), Q)
