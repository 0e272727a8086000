"""What a covariance, dense or sparse, must satisfy once its variances are 1."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..matrices.arrays import EPS, adjoint


class Kind(NamedTuple):
    """What a matrix was given as, in the words of its refusals."""

    noun: str
    if_a_factor: str


COVARIANCE = Kind("a covariance", "If it is already a factor, give it without cov:.")
INNER_PRODUCT = Kind("an inner product", "If it is a factor F, give F Fᴴ.")


def rounding(size: int) -> float:
    """Eigenvalues up to this share of the largest count as zero."""
    return 8 * size * EPS


def symmetrized(correlation: Any, name: str, kind: Kind) -> Any:
    _require_symmetry(abs(correlation - adjoint(correlation)), name, kind)
    return (correlation + adjoint(correlation)) / 2


def _require_symmetry(asymmetry: Any, name: str, kind: Kind) -> None:
    if asymmetry.max() > 1e-6:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise DataError(
            f"{name} is not symmetric, as {kind.noun} must be: its entries ({i}, {j}) and "
            f"({j}, {i}) disagree. {kind.if_a_factor}"
        )


def indefinite(name: str, kind: Kind, evidence: str) -> DataError:
    return DataError(
        f"{name} is indefinite, but {kind.noun} is positive semidefinite: at unit variances "
        f"it has {evidence}. If that is rounding, store more digits or add a little to the "
        "diagonal."
    )
