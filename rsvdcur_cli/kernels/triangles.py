"""Triangular factors of a tall matrix in a file, as it is and whitened, from one pass."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..matrices.arrays import EPS, Array, adjoint, gram, lengths, or_one, triangular_factor
from ..matrices.protocol import Matrix
from ..resources import memory_left
from ..weights.protocol import Identity, Weight
from .linalg import stacked_triangle, svd

_WIDEST = 2500
# Up to this condition number of a Gram matrix, its Cholesky factor is right to ten digits.
_CONDITION = 1e6


def is_tall(A: Matrix) -> bool:
    """Whether A is a tall matrix in a file that is worth reducing to a triangular factor in one
    pass. For a sparse A that pass may cost as much as a hundred products.
    """
    m, n = A.shape
    fits = 16 * A.dtype.itemsize * n * n < memory_left()
    cheap = n <= _WIDEST and A.costs.cells * n <= 150 * A.costs.product
    return A.costs.slow_passes and A.upright and m >= 4 * n and fits and cheap


def triangles(A: Matrix, left: Weight | None = None) -> tuple[Array, Array]:
    """Return square T and S, where TᴴT is the Gram matrix of A and SᴴS that of the whitened L⁺A.

    The weight `left` must be able to whiten A a block of rows at a time.
    """
    left = left or Identity(A.shape[0])
    assert left.blockwise
    whiten = None if left.is_identity else left.blockwise(A)

    def factors(task: Callable[[Array], Array], join: Callable[..., Array]) -> list[Array]:
        return A.fold(
            lambda *span: partial(_of_both, task, whiten and whiten(*span)), partial(_joined, join)
        )

    # Gram matrices are several times quicker, and a few rows foretell whether they will do.
    start, stop = A.edges[0]
    first = A.block(start, min(stop, 4 * A.shape[1] + 1000))
    hopeful = len(first) < 2 * A.shape[1] or _root(gram(first)) is not None
    del first
    grams = factors(gram, np.add) if hopeful else []
    roots = [root for S in grams if (root := _root(S)) is not None]
    del grams
    if len(roots) < 1 + (whiten is not None):
        roots = factors(triangular_factor, stacked_triangle)
    return roots[0], roots[-1]


def _of_both(
    task: Callable[[Array], Array], whiten: Callable[[Array], Array] | None, block: Array
) -> list[Array]:
    return [task(block)] if whiten is None else [task(block), task(whiten(block))]


def _joined(join: Callable[..., Array], some: list[Array], more: list[Array]) -> list[Array]:
    return list(map(join, some, more))


def _root(S: Array) -> Array | None:
    """Return the upper Cholesky factor of the Gram matrix S, or None if it would be inaccurate.

    A zero column does no harm.
    """
    unit = np.sqrt(S.diagonal().real)
    if not (np.isfinite(S).all() and unit[unit > 0].min(initial=1) > 1e-140):
        return None
    S = S / or_one(unit) / or_one(unit)[:, None]
    np.fill_diagonal(S, 1)
    values = np.linalg.eigvalsh(S)
    return adjoint(np.linalg.cholesky(S)) * unit if values[-1] < _CONDITION * values[0] else None


def same_whitening(T: Array, S: Array) -> tuple[Array, Array]:
    """Return a small pair of matrices that stands in for a tall A and its row weight, given the
    triangular factors T of A and S of the whitened A.

    The first is T times a unitary matrix on the left. The second is a square B such that B⁻¹ times
    the first has the same Gram matrix as S.
    """
    unit = or_one(lengths(S, 0))
    _, s, V = svd(S / unit)
    rank = int(np.count_nonzero(s > 4 * len(s) * EPS * s[0]))
    Q, R = np.linalg.qr(T / unit @ (V[:, :rank] / s[:rank]), mode="complete")
    B = np.eye(len(T), dtype=R.dtype) * abs(R.diagonal()).max()  # beyond the rank, T is rounding
    B[:rank, :rank] = R[:rank]
    return adjoint(Q) @ T, B
