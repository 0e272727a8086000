"""A weight given as a sparse matrix stays sparse, unless it is small or its rank is unclear."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...matrices.protocol import Matrix
from ..factored import pivoted_weight
from ..protocol import Diagonal, Weight
from .factored import SparseOblong, SparseSquare
from .null_space import NeedsDense
from .singular import singular_weight

# Up to this many entries, a dense factorization of an oblong or singular matrix is quick and
# more accurate.
DENSE_ENTRIES = 500_000


def sparse_weight(matrix: Matrix, csr: Any) -> Weight:
    """Return the weight of a sparse B, which is given both as a `Matrix` and as a CSR array."""
    m, l = csr.shape
    large = m * l > DENSE_ENTRIES
    if m == l and np.count_nonzero(csr.diagonal()) == np.count_nonzero(csr.data):
        return Diagonal(csr.diagonal(), matrix)
    if m == l or large:
        with suppress(RuntimeError):  # how SuperLU reports a zero pivot
            weight = (SparseSquare if m == l else SparseOblong)(matrix, csr)
            if weight.trusted:
                return weight
            del weight  # its factors would add to the peak of the next ones
    if not large:
        return pivoted_weight(matrix)
    try:
        return singular_weight(matrix, csr)
    except NeedsDense as cause:
        purpose = dense_because(f"The {m}×{l} B or Gᴴ", cause)
    return pivoted_weight(matrix, purpose)


def dense_because(name: str, cause: NeedsDense) -> str:
    """Return the opening words of the out-of-memory error for a matrix that cannot stay sparse."""
    return f"{name} cannot stay sparse, since {cause}. Factoring it as a dense matrix"
