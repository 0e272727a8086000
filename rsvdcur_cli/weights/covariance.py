"""The factor of a covariance matrix."""

import numpy as np

from ..inputs.operand import Operand
from ..matrices.arrays import (
    Array,
    adjoint,
    is_sparse,
    or_one,
    times_power_of_two,
    triangular_factor,
)
from ..matrices.dense import dense_matrix
from ..resources import require_memory
from .correlation import MatrixWording, indefinite, rounding, symmetrized
from .factored import Triangular, pivoted_weight
from .protocol import Weight
from .sparse import DENSE_ENTRIES, dense_because
from .sparse.covariance import sparse_covariance_weight
from .sparse.null_space import NeedsDense


def covariance_weight(S: Operand, exponent: int, wording: MatrixWording) -> Weight:
    """Return the weight that is the lower Cholesky factor of the covariance 2^exponent S.

    If S is singular, the factor has only as many columns as S has rank.
    """
    size = S.shape[0]
    if S.sparse and size**2 > DENSE_ENTRIES and is_sparse(stored := S.matrix.rows(np.arange(size))):
        try:
            return sparse_covariance_weight(
                times_power_of_two(stored.tocsr(), exponent), S.name, wording
            )
        except NeedsDense as cause:
            purpose = dense_because(S.name, cause)
    else:
        purpose = f"Factoring the {size}×{size} covariance {S.name}"
    held = not S.matrix.costs.slow_passes and not S.sparse and not exponent
    require_memory((3.0 if held else 4.0) * size**2 * S.matrix.dtype.itemsize, purpose)
    return _dense_factor(times_power_of_two(S.matrix.dense(), exponent), S.name, wording, purpose)


def _dense_factor(S: Array, name: str, wording: MatrixWording, purpose: str) -> Weight:
    variances = S.diagonal().real
    deviations = or_one(np.sqrt(abs(variances)))
    correlation = symmetrized(S / deviations / deviations[:, None], name, wording)
    if weight := _regular(correlation, deviations):
        return weight
    require_memory(5.0 * S.nbytes, purpose)
    return pivoted_weight(dense_matrix(_semidefinite(correlation, variances, name, wording)))


def _regular(correlation: Array, deviations: Array) -> Weight | None:
    """Return the Cholesky factor as a weight, or None unless the matrix is safely definite."""
    try:
        L = deviations[:, None] * np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        return None
    weight = Triangular(dense_matrix(L), L)
    # Rounding can let Cholesky through a singular matrix.
    return weight if weight.balanced_condition**2 * rounding(len(L)) < 1e-3 else None


def _semidefinite(correlation: Array, variances: Array, name: str, wording: MatrixWording) -> Array:
    """Return a lower trapezoidal factor of a covariance that may be singular, from its
    eigenvectors.
    """
    values, vectors = np.linalg.eigh(correlation)
    noise = rounding(len(values))
    if values[0] < -noise * abs(values).max() or (variances < 0).any():
        raise indefinite(name, wording, f"the eigenvalue {values[0]:.3g}")
    kept = values > noise * values[-1]
    if not kept.any():
        return np.zeros_like(correlation)
    R = triangular_factor(adjoint(vectors[:, kept] * np.sqrt(values[kept])))
    return np.sqrt(variances)[:, None] * adjoint(R) * or_one(np.sign(R.diagonal()))
