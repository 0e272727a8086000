"""The error of a selection on rows that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.norms import LowRank, Norms, distance, spectral_norm
from ..kernels.triangles import is_tall, triangles
from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.changes import Fill
from ..matrices.dense import Dense
from ..matrices.edit import Edit, ones
from ..matrices.protocol import Matrix
from ..pipeline.quality import Error
from ..resources import require_memory


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Rows with all their columns, which count as (X − center) / unit. A gap counts in no error."""

    X: Matrix
    center: Array
    unit: Array

    @property
    def has_gaps(self) -> bool:
        return math.isnan(self.X.frobenius)

    def picks(self, cols: Indices) -> Array:
        m = self.X.shape[0]
        require_memory(6.0 * self.X.dtype.itemsize * m * len(cols), f"The error on {m} rows")
        return (to_dense(self.X.columns(cols)) - self.center[cols]) / self.unit[cols]

    def scaled(self, left: Array | None = None, right: Array | None = None) -> Matrix:
        """With left @ right, or else zeros, in the gaps."""
        X, one = self.X, ones(self.X.shape[0])
        if self.has_gaps and left is not None and right is not None:
            X = X.mapped(Fill(np.hstack([left, one]), np.vstack([right * self.unit, self.center])))
        elif self.has_gaps:
            X = X.mapped(Fill(one, self.center[None]))
        if not self.center.any() and (self.unit == 1).all():
            return X
        X = X.edited(Edit(minus=(one, self.center[None]), columns=1 / self.unit))
        if X.cost < X.shape[0] * X.shape[1]:  # a pass would visit every zero
            (X if X.upright else X.H).frobenius = float(X.column_squares.sum() ** 0.5)
        return X

    def norms(self, left: Array, right: Array, spectral: bool = False) -> Norms:
        """Of the scaled rows less left @ right."""
        near, rng = LowRank(left, right), np.random.default_rng(0)
        return distance(self.scaled(left, right), near, rng, spectral=spectral)

    def error(self, cols: Indices, M: Array, picks: Array | None = None) -> Error:
        """Of the rows rebuilt from their `picks`, which are by default their own columns."""
        whole, rng = self.scaled(), np.random.default_rng(0)
        if picks is None and not self.has_gaps and is_tall(whole):
            whole = Dense(triangles(whole)[0])
            error = distance(whole, LowRank(whole.columns(cols), M), rng)
        else:
            error = self.norms(self.picks(cols) if picks is None else picks, M, spectral=True)
        sizes = spectral_norm(whole, rng) or 1.0, whole.frobenius or 1.0
        return Error(*error, error.spectral / sizes[0], error.frobenius / sizes[1])
