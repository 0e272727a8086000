"""Rough singular values and right vectors of an unweighted A, beyond its leading triplets."""

from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array, adjoint
from ...matrices.protocol import Matrix
from ..linalg import orthonormal
from .triplets import Triplets


class Extended(NamedTuple):
    """Approximate right singular vectors V and values s of an upright A.

    The columns of A V are orthogonal and have the lengths s, and `image` is AᴴA V.
    """

    V: Array
    s: Array
    image: Array


def extended(A: Matrix, triplets: Triplets, count: int, seed: int) -> Extended:
    """Return the right singular vectors and values in `triplets`, followed by rough estimates of up
    to `count` next ones of the tall matrix A.
    """
    W, s = triplets.W, triplets.s
    known = Extended(W, s, W * s**2)
    if not count:
        return known
    gram = A.known.rough_gram if A.known.gram is None else A.known.gram
    quick = None if gram is None else gram.__matmul__
    further = [vectors[:, len(s) : len(s) + count] for vectors in A.known.further or ()]
    # A narrow block leaves them too rough to be used as they are.
    if further and further[0].shape[1] == count and A.costs.batch > 2 and not quick:
        V, image = further
        V, image = V - W @ (adjoint(W) @ V), image - known.image @ (adjoint(W) @ V)
    else:
        V = np.random.default_rng(seed).standard_normal((A.shape[1], count))
        if further:
            V[:, : further[1].shape[1]] = further[1]
        for _ in range(3 if quick else int(not further)):
            V = (quick or A.normal)(_outside(W, V))
        V = _outside(W, V)
        image = (quick or A.normal)(V)
    values, turn = np.linalg.eigh(adjoint(V) @ image)
    # What is smaller than this is rounding in the products.
    rounding = 1e-7 if quick and A.known.gram is None else 1e-14
    sure = np.flatnonzero(values > rounding * s[0] ** 2)[::-1]
    more = Extended(V @ turn[:, sure], np.sqrt(values[sure]), image @ turn[:, sure])
    return Extended(*(np.concatenate(pair, axis=-1) for pair in zip(known, more, strict=True)))


def _outside(Q: Array, X: Array) -> Array:
    return orthonormal(X - Q @ (adjoint(Q) @ X))
