"""The Gauss-Markov model: the least ‖y‖² + ‖Gx‖² with b = Ax + By."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from ..matrices.arrays import EPS, Array, adjoint, lengths, or_one, sorted_qr, sum_of_squares
from ..matrices.protocol import Matrix
from ..weights.protocol import Identity, Weight
from .linalg import stacked_triangle, svd


class Infeasible(Exception):
    """No x and y meet the constraint; the argument is the share of b that is out of reach."""


def fit(A: Array, G: Array, b: Array, noise: Weight) -> tuple[Array, float]:
    """Return the x that minimizes ‖y‖² + ‖Gx‖² subject to b = Ax + By, and that minimum.

    `noise` is the weight of B, and b is one column. B and G may have any rank.
    """
    unit = or_one(lengths(A, 0))
    A, G = A / unit, G / unit
    x, free = np.zeros((A.shape[1], 1)), None
    if noise.deficient:
        # Outside B's range no y can help, so there Ax must equal b.
        outside_A, outside_b = noise.outside.solve(A), noise.outside.solve(b)
        tolerance = 16 * max(A.shape) * EPS * min(noise.balanced_condition, 1e6)
        U, s, V = svd(outside_A, full=A.shape[0] < A.shape[1])
        rank = np.count_nonzero(s > tolerance)
        x, free = V[:, :rank] @ (adjoint(U[:, :rank]) @ outside_b / s[:rank, None]), V[:, rank:]
        missed, size = np.linalg.norm(outside_b - outside_A @ x), np.linalg.norm(b)
        if missed > max(1e-10 * size, tolerance * (size + np.linalg.norm(x))):
            raise Infeasible(missed / size)
    stacked = np.vstack([noise.solve(A), G])
    residual = np.vstack([noise.solve(b), np.zeros((len(G), 1))]) - stacked @ x
    reduced = stacked if free is None else stacked @ free
    scale = or_one(lengths(reduced, 0)) if free is None else np.ones(reduced.shape[1])
    U, s, V = svd(reduced / scale)
    # After the constraints, all that is left of the stacked matrix may be rounding.
    largest = s.max(initial=0) if free is None else np.linalg.norm(stacked)
    kept = s > max(stacked.shape) * EPS * largest
    step = V[:, kept] @ (adjoint(U[:, kept]) @ residual / s[kept, None]) / scale[:, None]
    x = x + (step if free is None else free @ step)
    return x[:, 0] / unit, sum_of_squares(residual - reduced @ step)


def objective_of_wide(A: Matrix, right: Weight, gain: float, b: Array, noise: Weight) -> float:
    """Return the least ‖y‖² + ‖Gx‖² subject to b = Ax + By, for a wide m×n A and a G of full column
    rank.

    B is the matrix of the weight `noise`, and G is `gain` times that of the weight `right`. Only
    the part of Gx in the row space of A G⁺ matters, so the problem shrinks to m unknowns.
    """
    T = sorted_qr(right.solve(adjoint(A.dense())))[1]
    return fit(adjoint(T), gain * np.eye(len(T)), b, noise)[1]


def objective_by_blocks(A: Matrix, G: Array, b: Array, noise: Weight) -> float:
    """Return the least ‖y‖² + ‖Gx‖² subject to b = Ax + By, from one pass over a tall A.

    B must have full row rank, and its weight `noise` must be able to whiten A block by block.
    """
    assert noise.blockwise
    whiten, target = noise.blockwise(A), noise.solve(b)
    T = A.fold(
        lambda start, stop: partial(_triangle_beside, whiten(start, stop), target[start:stop]),
        stacked_triangle,
    )
    return fit(T[:, :-1], G, T[:, -1:], Identity(len(T)))[1]


def _triangle_beside(whiten: Callable[[Array], Array], target: Array, block: Array) -> Array:
    return stacked_triangle(np.hstack([whiten(block), target]))


def iterated_objective(
    A: Matrix, G: Matrix, b: Array, noise: Weight, steps: int, rng: np.random.Generator
) -> float | None:
    """Return the least ‖y‖² + ‖Gx‖² by LSQR, or None if that does not converge within `steps`
    iterations. B must have full row rank.
    """

    def transposed(Y: Array) -> Array:
        return A.rmatmul(noise.solve_adjoint(Y[: noise.width])) + G.rmatmul(Y[noise.width :])

    target = np.vstack([noise.solve(b), np.zeros((G.shape[0], 1))])
    # LSQR would stop early if one column dwarfed the rest. A few probes tell their lengths.
    unit = or_one(lengths(transposed(rng.standard_normal((len(target), 32))), 1))[:, None]

    def forward(x: Array) -> Array:
        x = x.reshape(-1, 1) / unit
        return np.vstack([noise.solve(A.matmul(x)), G.matmul(x)])

    def backward(y: Array) -> Array:
        return transposed(y.reshape(-1, 1)) / unit

    dtype = np.result_type(A.dtype, G.dtype, target.dtype)
    operator = scipy.sparse.linalg.LinearOperator(
        (len(target), A.shape[1]), forward, backward, dtype=dtype
    )
    x, reason = scipy.sparse.linalg.lsqr(
        operator, target[:, 0].astype(dtype), atol=1e-14, btol=1e-14, conlim=1e14, iter_lim=steps
    )[:2]
    return None if reason in (3, 6, 7) else sum_of_squares(target - forward(x))
