"""The whitened matrix H = L⁺ A R⁺, and the direct routes to its leading singular triplets.

A route returns triplets, largest first: at least `count` of them, or all that it can tell
from zero. Unless `count` is all that H has, the last is a spare, which serves to tell a tie and
may be rough. A route that checks itself raises ShortcutFailed.
"""

import sys
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...matrices.arrays import Array, adjoint, gram, lengths
from ...matrices.dense import Dense
from ...matrices.facts import NOTHING, Findings
from ...matrices.gram import gram_matrix, rough_gram
from ...matrices.protocol import Matrix
from ...matrices.tasks import chained
from ...resources import memory_left
from ...weights.protocol import Identity, Whitener
from ..linalg import ShortcutFailed, graded_svd, require_finite, stacked_triangle, svd, thin_svd

SVD = tuple[Array, Array, Array]
#: The largest residual of a triplet from a Gram matrix, as a share of its value.
GRAM_MISFIT = 1e-10


class Leading(NamedTuple):
    """The result of a route: H V = U diag(s), and what it learnt of H on the way."""

    U: Array
    s: Array
    V: Array
    #: Its `gram` is of A itself. The rest is of H, and so holds for A only without weights.
    findings: Findings = NOTHING


class Whitened:
    """The whitened matrix H = L⁺ A R⁺, as an operator that need not be formed.

    `left` whitens the rows of A, and `right` those of Aᴴ. Values up to `floor` are rounding.
    """

    def __init__(self, A: Matrix, left: Whitener, right: Whitener, floor: float = 0.0) -> None:
        self.A, self.left, self.right, self.floor = A, left, right, floor
        self.shape = (left.width, right.width)
        self.most = min(left.rank, right.rank)
        self.dtype = np.result_type(A.dtype, left.dtype, right.dtype)

    @cached_property
    def H(self) -> "Whitened":
        return Whitened(self.A.H, self.right, self.left, self.floor)

    def matmul(self, X: Array) -> Array:
        return self.left.solve(self.A.matmul(self.right.solve_adjoint(X)))

    def rmatmul(self, Y: Array) -> Array:
        return self.H.matmul(Y)

    def normal(self, X: Array) -> Array:
        if self.left.is_identity:
            return self.right.solve(self.A.normal(self.right.solve_adjoint(X)))
        return self.rmatmul(self.matmul(X))

    def there_and_back(self, X: Array) -> tuple[Array, Array]:
        """Return H X and Hᴴ H X, from one pass over A where that is possible."""
        if not self.left.is_identity:
            return (Y := self.matmul(X)), self.rmatmul(Y)
        Y, back = self.A.there_and_back(self.right.solve_adjoint(X))
        return Y, self.right.solve(back)

    def dense(self) -> Array:
        return adjoint(self.right.solve(adjoint(self.left.solve(self.A.dense()))))

    @cached_property
    def in_blocks(self) -> "Whitened":
        """Return the same H with a left whitener that works on a block of rows at a time.

        If the present one cannot, L⁺A is formed in memory.
        """
        if self.left.blockwise:
            return self
        if (
            self.A.costs.slow_passes
            or 2 * np.prod(self.A.shape) * self.dtype.itemsize > memory_left()
        ):
            raise ShortcutFailed("L⁺A does not fit in memory. Try --solver krylov.")
        half = Dense(self.left.solve(self.A.dense()))
        return Whitened(half, Identity(self.left.width), self.right, self.floor)

    def fold(self, task: Callable[[Array], Array], combine: Callable[[Any, Any], Any]) -> Array:
        """Apply `task` to each block of rows of L⁺A, in one pass, and `combine` the results."""
        assert self.left.blockwise
        whiten = self.left.blockwise(self.A)
        return self.A.fold(lambda start, stop: partial(chained, whiten(start, stop), task), combine)

    @cached_property
    def left_gram(self) -> Array:
        """Return the Gram matrix of L⁺A, which is A whitened on the left only."""
        return gram_matrix(self.A) if self.left.is_identity else self.fold(gram, np.add)

    @cached_property
    def gram(self) -> Array:
        return require_finite(self.right.solve(adjoint(self.right.solve(self.left_gram))))

    @cached_property
    def rough_gram(self) -> Array:
        """Return the Gram matrix of A to six digits. It is that of H only without weights."""
        return rough_gram(self.A)


Route = Callable[[Whitened, int, np.random.Generator], Leading]


def upright(route: Route) -> Route:
    """Decorate a route that needs an upright (tall) A, so that it transposes any other first."""

    def either_way(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
        if H.A.upright:
            return route(H, count, rng)
        V, s, U, findings = route(H.H, count, rng)
        return Leading(U, s, V, findings)

    return either_way


def ritz(H: Whitened, V: Array) -> SVD:
    """Return the best triplets of H whose right vectors lie in the span of an orthonormal V."""
    U, s, v = thin_svd(H.matmul(V))
    return U, s, V @ v


def checked_ritz(H: Whitened, V: Array) -> tuple[SVD, Array]:
    """Return the best triplets of H whose right vectors lie in the span of an orthonormal V, and
    the residual ‖Hᴴu − s v‖ of each. Hv = s u holds by construction.
    """
    if H.A.costs.shared_passes and H.left.is_identity:
        there, back = H.there_and_back(V)
        U, s, v = thin_svd(there)
        # Dividing by a value magnifies the rounding of those far above it.
        back = back @ (v / s) if s[-1] > 1e-4 * s[0] else H.rmatmul(U)
        V = V @ v
    else:
        U, s, V = ritz(H, V)
        back = H.rmatmul(U)
    return (U, s, V), lengths(back - V * s, 0)


@upright
def by_gram(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H from the eigenvectors of HᴴH.

    This is the fastest route, but it squares the condition number.
    """
    plain, H = H.left.is_identity, H.in_blocks
    n = H.shape[1]
    # Importing scipy.linalg can take longer than its partial solver saves.
    if n <= 1200 and "scipy.linalg" not in sys.modules:
        V = np.linalg.eigh(H.gram)[1][:, -count:]
    else:
        V = scipy.linalg.eigh(H.gram, subset_by_index=(n - count, n - 1), check_finite=False)[1]
    (U, s, V), misfits = checked_ritz(H, V)
    used = slice(count - (count < H.most))
    if not (misfits[used] <= GRAM_MISFIT * s[used]).all():
        raise ShortcutFailed("The values span too wide a range. Try --solver krylov.")
    return Leading(U, s, V, Findings(gram=H.left_gram if plain else None))


@upright
def by_block_qr(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H from its triangular QR factor, which one pass builds."""
    H = H.in_blocks
    T = H.fold(stacked_triangle, stacked_triangle)
    return Leading(*ritz(H, svd(H.right.solve(adjoint(T)))[0][:, :count]))


def by_svd(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return all triplets of H, from the SVD of H as a dense array."""
    return Leading(*svd(H.dense()))


def by_graded_svd(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return all triplets of H, by a dense SVD that stays accurate under badly scaled weights."""
    return Leading(*graded_svd(H.dense()))
