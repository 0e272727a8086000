"""Routes for data of single precision, at a part of the price and the same accuracy.

A rough Gram matrix is made in single precision: all of it, or what a few steps of block Lanczos
show of it. Each round finds its leading eigenvectors, takes them through A in double precision,
and corrects the matrix by what that shows of its error.
"""

from collections.abc import Callable

import numpy as np

from ...matrices.arrays import Array, adjoint, lengths, sum_of_squares
from ...matrices.facts import Costs, Findings
from ...matrices.protocol import Matrix
from ...weights.protocol import Identity
from ..linalg import ShortcutFailed, orthonormal, thin_svd
from .krylov import leading_eigenvectors
from .whitened import GRAM_MISFIT, SVD, Leading, Whitened, upright

_ROUNDS, _MOST_STEPS, _MORE = 4, 7, 20


class _Corrected(Matrix):
    """A rough Gram matrix plus low-rank corrections. Only its `normal` product is meant for use."""

    def __init__(self, rough: Callable[[Array], Array], n: int) -> None:
        self.rough, self.shape, self.dtype = rough, (n, n), np.dtype(float)
        self.terms: list[tuple[Array, Array]] = []

    @property
    def costs(self) -> Costs:
        return Costs.of_dense(self.shape, batch=16)

    def normal(self, X: Array) -> Array:
        return self.rough(X) + sum(D @ (V.T @ X) + V @ (D.T @ X) for V, D in self.terms)

    matmul = rmatmul = normal  # type: ignore[assignment]

    def agree(self, V: Array, image: Array) -> None:
        """Add a symmetric correction after which this matrix maps the orthonormal V to `image`."""
        D = image - self.normal(V)
        self.terms.append((V, D - V @ (adjoint(V) @ D) / 2))


@upright
def by_mixed(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H, refined from its Gram matrix in single precision."""
    triplets = _refined(H, H.rough_gram.__matmul__, count, rng)
    return Leading(*triplets, Findings(rough_gram=H.rough_gram))


def iterating_pays(A: Matrix, count: int) -> bool:
    """Whether block Lanczos in single precision is possible and, even at its most steps, quicker
    than forming the Gram matrix of A.
    """
    few = 6 * _MOST_STEPS * (count + _MORE) < A.shape[1]
    return few and not A.costs.slow_passes and A.rounded() is not None


@upright
def by_mixed_krylov(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H, refined from a few Lanczos steps in single precision."""
    factor = _nystrom(H.A, count, rng)
    triplets = _refined(H, lambda X: factor @ (factor.T @ X), count, rng)
    return Leading(*triplets, Findings(sketch=factor[:, : count + _MORE]))


def _nystrom(A: Matrix, count: int, rng: np.random.Generator) -> Array:
    """Return F, with orthogonal columns, such that F Fᵀ has nearly AᵀA's leading eigenvectors."""
    rough = A.rounded() or A
    n, total = A.shape[1], A.frobenius**2
    Q, images, block = np.zeros((n, 0)), np.zeros((n, 0)), rng.standard_normal((n, count + _MORE))
    before = np.inf
    for left in reversed(range(_MOST_STEPS)):
        for _ in range(2):
            block = orthonormal(block - Q @ (Q.T @ block))
        Q, block = np.hstack([Q, block]), rough.normal(block)
        images = np.hstack([images, block])
        values, S = np.linalg.eigh(Q.T @ images, "U")
        sure = np.flatnonzero(values > 1e-6 * values[-1])[::-1]
        values, S = values[sure], S[:, sure]
        if len(sure) < count:
            break
        factor = images @ (S / np.sqrt(values))
        # The rounds converge only as fast as what the factor misses is small.
        missed = max(total - sum_of_squares(factor), 4e-5 * values[0])
        if before < np.inf and missed > 4 * values[count - 1]:
            break
        misfit = (lengths(images @ S - Q @ S * values, 0) / values)[: count - 1].max(initial=0)
        # A step costs a third of a round, so they go on until rounding stops them.
        if misfit < (1e-5 if left and misfit < before / 3 else 1e-3):
            V, s, _ = thin_svd(factor)
            return V * s
        before = misfit
    raise ShortcutFailed("A few steps in single precision do not find these values.")


def _refined(
    H: Whitened, rough: Callable[[Array], Array], count: int, rng: np.random.Generator
) -> SVD:
    """Return the leading triplets of H at full accuracy, given `rough`, which multiplies by an
    approximation of HᴴH. Raise ShortcutFailed if a few rounds of correction are not enough.
    """
    gram = _Corrected(rough, n := H.shape[1])
    for _ in range(_ROUNDS):
        V, _ = leading_eigenvectors(Whitened(gram, Identity(n), Identity(n)), count, True, 0.0, rng)
        if V.shape[1] < count:
            break
        there, back = H.A.there_and_back(V)
        U, s, turn = thin_svd(there)
        V, image = V @ turn, back @ turn
        if (lengths(image - V * s**2, 0) <= GRAM_MISFIT * s**2)[:-1].all():
            return U, s, V
        gram.agree(V, image)
    raise ShortcutFailed("The values span too wide a range for single precision.")
