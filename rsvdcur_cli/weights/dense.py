"""A weight given as a dense matrix gets the cheapest factorization that is safe."""

from typing import Any

import scipy

from ..matrices.arrays import Array, adjoint
from ..matrices.protocol import Matrix
from ..resources import require_memory
from .factored import CHEAP_TO_PIVOT, Square, Triangular, pivoted_weight
from .protocol import Diagonal, Weight
from .sparse import sparse_weight


def dense_weight(matrix: Matrix) -> Weight:
    """Return the weight of a dense B, by the cheapest safe factorization for its structure.

    Diagonal, banded, triangular and square matrices each have their own; the fallback is pivoted
    QR.
    """
    m, l = matrix.shape
    if matrix.costs.slow_passes:
        require_memory(2.0 * m * l * matrix.dtype.itemsize, f"Holding a {m}×{l} B or Gᴴ")
    B = matrix.dense()
    quick: Any = None
    if m == l:
        below, above = scipy.linalg.bandwidth(B)
        if below == above == 0:
            return Diagonal(B.diagonal().copy(), matrix)
        if m > max(CHEAP_TO_PIVOT, 40 * (below + above)):
            offsets = range(-below, above + 1)
            band = scipy.sparse.diags_array([B.diagonal(k) for k in offsets], offsets=offsets)
            return sparse_weight(matrix, band.tocsr())
        if below == 0 or above == 0:
            quick = Triangular(matrix, B, lower=above == 0)
    if quick is None and CHEAP_TO_PIVOT < m <= l:
        require_memory((1 if m == l else 3) * B.nbytes, f"Factoring a {m}×{l} B or Gᴴ")
        quick = Square(matrix, B) if m == l else _by_qr(matrix, B)
    return quick if quick is not None and quick.trusted else pivoted_weight(matrix)


def _by_qr(matrix: Matrix, B: Array) -> Weight:
    Q, R = scipy.linalg.qr(adjoint(B), mode="economic", check_finite=False)
    return Triangular(matrix, adjoint(R), Q=Q)
