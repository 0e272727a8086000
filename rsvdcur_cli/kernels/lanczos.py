"""The largest eigenvalue of a positive semidefinite operator, from below and to a known risk."""

from collections.abc import Callable

import numpy as np

from ..matrices.arrays import Array, Indices, adjoint, lengths
from .core import Basis

Operator = Callable[[Array], Array]

#: The root of an eigenvalue is at most this factor too low, except with probability _RISK.
SLACK = 1.008
_RISK, _MOST_STEPS, _MOST_BLOCKS = 1e-4, 200, 20


def largest_eigenvalue(
    operator: Operator, n: int, rng: np.random.Generator, width: int = 1
) -> float:
    """Return an estimate, from below, of the largest eigenvalue of a positive semidefinite n×n
    operator. A greater `width` takes fewer products, each with that many vectors.
    """
    if width > 1 and (top := _by_blocks(operator, n, width, rng)) is not None:
        return top
    return float(largest_eigenvalues(lambda vector, _: operator(vector), n, 1, rng)[0])


def largest_eigenvalues(
    operators: Callable[[Array, Indices], Array], n: int, count: int, rng: np.random.Generator
) -> Array:
    """Return the largest eigenvalue of each of `count` positive semidefinite n×n operators, by
    Lanczos.

    `operators(vectors, which)` applies operator which[j] to column j, so that one pass serves all.

    An iteration stops once an eigenvalue above SLACK² times its estimate could have been missed
    only if the random start were almost orthogonal to the eigenvector. The size of the Lanczos
    polynomial at that point tells this (van Dorsselaer, Hochstenbach and van der Vorst 2001).
    """
    v, previous = rng.standard_normal((n, count)), np.zeros((n, count))
    v /= lengths(v, 0)
    diagonal, below = np.zeros((count, _MOST_STEPS)), np.zeros((count, _MOST_STEPS))
    estimates, which = np.zeros(count), np.arange(count)
    for step in range(_MOST_STEPS):
        w = operators(v, which) - below[which, step - 1] * previous
        diagonal[which, step] = np.einsum("ij,ij->j", v.conj(), w).real
        w = w - diagonal[which, step] * v
        below[which, step], steps = lengths(w, 0), np.arange(step + 1)
        T = np.zeros((len(which), step + 1, step + 1))
        T[:, steps, steps] = diagonal[which, : step + 1]
        T[:, steps[1:], steps[:-1]] = below[which, :step]
        values = np.linalg.eigvalsh(T)
        estimates[which] = tops = values[:, -1]
        going = (tops > 0) & (below[which, step] > 1e-14 * tops)
        gaps = SLACK**2 * tops[going, None] - values[going]
        growth = np.log(gaps / below[which[going], : step + 1]).sum(axis=1)
        going[going] = ~(growth > np.log(n**0.5 / _RISK))
        if not going.all():
            which, v, w = which[going], v[:, going], w[:, going]
        if not len(which):
            break
        v, previous = w / below[which, step], v
    return estimates.clip(0)


def _by_blocks(operator: Operator, n: int, width: int, rng: np.random.Generator) -> float | None:
    """Return the largest eigenvalue by block Lanczos, or None if that takes too many blocks.

    It stops once an eigenvalue above λ = SLACK² times the estimate is very unlikely. The test is
    the residual of solving (λ − operator) X = the random first block in the Lanczos basis: it
    bounds how much of such an eigenvector that block can contain.
    """
    basis = Basis.of(rng.standard_normal((n, width)))
    # A Gaussian block has less than this of a given unit vector with a probability below _RISK.
    unlikely = (width / np.exp(1) * _RISK ** (2 / width) / n) ** 0.5
    for _ in range(_MOST_BLOCKS):
        size = len(basis)
        basis = basis.extended(operator(basis.Q[:, -width:]))
        values, vectors = np.linalg.eigh(basis.T[:size, width:], "U")
        if (top := float(values[-1])) <= 0:
            return 0.0
        solution = vectors[-width:] / (SLACK**2 * top - values) @ adjoint(vectors[:width])
        if np.linalg.norm(basis.T[size:, size:] @ solution, 2) < unlikely:
            return top
    return None
