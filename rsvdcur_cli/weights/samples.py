"""The covariance of samples of the noise, with its correlation shrunk (Ledoit and Wolf 2004)."""

import numpy as np

from ..matrices.arrays import Array, adjoint, lengths, squares
from ..matrices.protocol import Matrix
from .factored import Unformed
from .protocol import Weight


class Shrunk(Unformed):
    """The factor D R^½ of a shrunk covariance, which is never formed as an array.

    D is diag(deviations), and R = shrinkage · I + U diag(values) Uᴴ.
    """

    #: The number of samples that D was estimated from, if their sampling error went into it.
    sample_count = np.inf

    def __init__(self, deviations: Array, U: Array, values: Array, shrinkage: float) -> None:
        self.size = self.width = self.rank = len(deviations)
        self.shape, self.matrix, self.dtype = (self.size, self.size), self, U.dtype
        self.shrinkage, self.cost = shrinkage, 4.0 * U.size
        self.row_lengths = deviations * np.sqrt(shrinkage + abs(U) ** 2 @ values)
        self._U, self._values, self._unit = U, values[:, None], deviations[:, None]

    def _power(self, exponent: float, X: Array) -> Array:
        """Return R^exponent X, where R = shrinkage · I + U diag(values) Uᴴ is the shrunk
        correlation.
        """
        rest = self.shrinkage**exponent
        more = (self.shrinkage + self._values) ** exponent - rest
        return rest * X + self._U @ (more * (adjoint(self._U) @ X))

    def matmul(self, X: Array) -> Array:
        return self._unit * self._power(0.5, X)

    def rmatmul(self, Y: Array) -> Array:
        return self._power(0.5, self._unit * Y)

    def apply(self, Y: Array) -> Array:
        return self.matmul(Y)

    def solve(self, X: Array) -> Array:
        return self._power(-0.5, X / self._unit)

    def solve_adjoint(self, Y: Array) -> Array:
        return self._power(-0.5, Y) / self._unit

    def _frobenius(self) -> float:
        return float(np.linalg.norm(self.row_lengths))

    def pivoted(self) -> Weight:
        return self


def shrunk_weight(samples: Matrix) -> Shrunk:
    """Return a factor of the covariance of samples of noise, with Ledoit and Wolf's shrinkage.

    Each column is a sample. The mean is not removed, since it counts as noise too.
    """
    X, count = samples.dense(), samples.shape[1]
    deviations = lengths(X, 1) / count**0.5
    deviations[deviations == 0] = np.median(deviations[deviations > 0])
    X = X / deviations[:, None]
    U, s, _ = np.linalg.svd(X, full_matrices=False)
    values = s**2 / count
    # The sum of squares of the correlations off the diagonal, and how much of it is due to chance.
    own = abs(X) ** 2
    total = values @ values - (own.mean(axis=1) ** 2).sum()
    chance = (((squares(X, 0) ** 2).sum() - (own**2).sum()) / count - total) / (count - 1)
    shrinkage = float(np.clip(chance / total, 1e-6, 1)) if total > 0 else 1.0
    if _differ_by_chance(deviations, count * (2 if X.dtype.kind == "c" else 1)):
        deviations = np.full_like(deviations, np.sqrt(np.mean(deviations**2)))
    weight = Shrunk(deviations, U, (1 - shrinkage) * values, shrinkage)
    weight.sample_count = count
    return weight


def _differ_by_chance(deviations: Array, freedom: int) -> bool:
    """Whether sample standard deviations differ no more than they would if the true ones were
    equal.

    Weighting by such chance differences would create signal that is not there.
    """
    return np.var(2 * np.log(deviations)) < 2 / (freedom - 1) * (1 + 4 / len(deviations) ** 0.5)
