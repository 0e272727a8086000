"""Checks on a dense or sparse covariance that has been scaled to unit variances."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..matrices.arrays import EPS, adjoint


class MatrixWording(NamedTuple):
    """The words that error messages use for a matrix given as a covariance or an inner product."""

    noun: str
    if_a_factor: str


COVARIANCE = MatrixWording("a covariance", "If it is already a factor, give it without cov:.")
INNER_PRODUCT = MatrixWording("an inner product", "If it is a factor F, give F Fᴴ.")


def rounding(size: int) -> float:
    """Return the share of the largest eigenvalue up to which an eigenvalue counts as zero."""
    return 8 * size * EPS


def symmetrized(correlation: Any, name: str, wording: MatrixWording) -> Any:
    """Return the Hermitian part of the matrix. Raise a DataError if it is far from Hermitian."""
    _require_symmetry(abs(correlation - adjoint(correlation)), name, wording)
    return (correlation + adjoint(correlation)) / 2


def _require_symmetry(asymmetry: Any, name: str, wording: MatrixWording) -> None:
    if asymmetry.max() > 1e-6:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise DataError(
            f"{name} is not symmetric, as {wording.noun} must be: its entries ({i}, {j}) and "
            f"({j}, {i}) disagree. {wording.if_a_factor}"
        )


def indefinite(name: str, wording: MatrixWording, evidence: str) -> DataError:
    """Return the error which says that the matrix is not positive semidefinite."""
    return DataError(
        f"{name} is indefinite, but {wording.noun} is positive semidefinite: at unit variances "
        f"it has {evidence}. If that is rounding, store more digits or add a little to the "
        "diagonal."
    )
