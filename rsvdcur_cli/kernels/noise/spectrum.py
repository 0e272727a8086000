"""All singular values of a whitened matrix: exact where that is cheap, and else from products."""

import numpy as np

from ...journal import progress
from ...matrices.arrays import Array, adjoint, lengths, or_one
from ...resources import memory_left
from ..linalg import ShortcutFailed, stacked_triangle
from ..svd.whitened import Whitened

_STEPS, _PROBES = 70, 4


def all_values(H: Whitened, count: int, rng: np.random.Generator) -> Array:
    """Return the first `count` singular values of H, largest first: exact if that is cheap, and
    otherwise estimated. `count` is the number that are not zero by construction.
    """
    H = H if H.A.upright else H.H
    m, n = H.A.shape
    quick = (
        n <= 4 * _STEPS * _PROBES
        or (m + 10.0 * n) * n * n <= 8 * _STEPS * _PROBES * H.A.costs.product
    )
    if quick and 6 * n * n * H.dtype.itemsize < memory_left():
        try:
            return _exact(H.in_blocks, count)
        except ShortcutFailed:
            pass
    return _by_quadrature(H, count, rng)


def _exact(H: Whitened, count: int) -> Array:
    squares = np.linalg.eigvalsh(H.gram)[::-1][:count]
    if np.median(squares) > 1e-11 * squares[0]:
        return np.sqrt(squares.clip(0))
    T = H.fold(stacked_triangle, stacked_triangle)
    values = np.linalg.svd(H.right.solve(adjoint(T)), compute_uv=False)
    return np.pad(values, (0, count))[:count]


def _by_quadrature(H: Whitened, count: int, rng: np.random.Generator) -> Array:
    """Return estimates of the first `count` singular values of H, by Lanczos quadrature.

    Lanczos from a random vector gives the nodes and weights of a Gauss rule for the distribution of
    the values. The fraction of values above a node is taken to be the sum of the weights of all
    larger nodes, plus half of its own weight.
    """
    n, curves = H.shape[1], []
    width = int(np.clip(8000 // n, _PROBES, 32))  # the rule's error falls with width · n
    probes = rng.choice([-1.0, 1.0], (n, width)).astype(H.dtype) / n**0.5
    for diagonal, below in zip(*_tridiagonal(H, probes), strict=True):
        nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(below[:-1], -1))
        weights, values = vectors[0, ::-1] ** 2, np.sqrt(nodes[::-1].clip(0))
        curves.append(
            np.interp(np.arange(count) + 0.5, n * (np.cumsum(weights) - weights / 2), values)
        )
    return np.mean(curves, axis=0)


def _tridiagonal(H: Whitened, V: Array) -> tuple[Array, Array]:
    """Return the diagonal and the subdiagonal of the Lanczos matrix of HᴴH, a row of each for every
    starting column of V.

    The Gauss rule stays sound without reorthogonalizing (Greenbaum 1989).
    """
    previous, diagonal, below = np.zeros_like(V), [], [np.zeros(V.shape[1])]
    for step in range(_STEPS):
        progress(step, _STEPS)
        W = H.normal(V) - previous * below[-1]
        diagonal.append(np.einsum("ij,ij->j", V.conj(), W).real)
        W -= V * diagonal[-1]
        below.append(lengths(W, 0))
        previous, V = V, W / or_one(below[-1])
    return np.transpose(diagonal), np.transpose(below[1:])
