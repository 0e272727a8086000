"""The restricted SVD of (XᴴY, Xᴴ, Y), whose values are the canonical correlations."""

import numpy as np

from ..matrices.arrays import EPS, Array, adjoint, or_one
from ..matrices.matrix import BLOCK_ENTRIES, Matrix
from ..resources import memory_left, require_memory
from .linalg import svd
from .triplets import Triplets, canonical, regular


class ColumnSpace:
    """X = Q diag(s) Vᴴ diag(unit), cut to its numerical rank. Q is kept only if X is dense.

    Without a ridge the features are first brought to one length, so that their units cannot
    pass for a rank deficiency. A ridge is not free of units, so then they stay as they are.
    """

    def __init__(self, X: Matrix, ridge: float, compact: bool, name: str) -> None:
        self.X, (samples, features) = X, X.shape
        unit = np.ones(features) if ridge else or_one(np.sqrt(X.column_squares))
        self.Q: Array | None = None
        if not compact and X.resident and 5 * samples * features * 16 < memory_left():
            Q, s, V = svd(X.dense() / unit)
            kept = s > max(X.shape) * EPS * s[0]
            self.Q = Q[:, kept]
        else:
            short = min(X.shape)
            require_memory(6.0 * short**2 * X.dtype.itemsize, f"A basis of {name}")
            values, vectors = np.linalg.eigh(self._gram(unit))
            kept = values > 8 * short * EPS * values[-1]
            s, V = np.sqrt(values.clip(0)), vectors
            if samples < features:
                self.Q = vectors[:, kept]
                V = X.rmatmul(vectors) / unit[:, None] / or_one(s)
        self.s, self.V, self.unit = s[kept], V[:, kept], unit[:, None]
        self.stretched = np.hypot(self.s, (ridge * max(samples - 1, 1)) ** 0.5)

    def _gram(self, unit: Array) -> Array:
        X, tall = self.X, self.X.shape[0] >= self.X.shape[1]
        pieces = []
        for probe in self.in_pieces(np.eye(min(X.shape))):
            if tall:
                pieces.append(X.normal(probe / unit[:, None]) / unit[:, None])
            else:
                pieces.append(X.matmul(X.rmatmul(probe) / unit[:, None] ** 2))
        return np.hstack(pieces)

    def in_pieces(self, C: Array) -> list[Array]:
        width = max(16, 4 * BLOCK_ENTRIES // max(self.X.shape))
        return [C[:, start : start + width] for start in range(0, C.shape[1], width)]

    def basis_times(self, C: Array) -> Array:
        if self.Q is not None:
            return self.Q @ C
        return self.X.matmul(self.V @ (C / self.s[:, None]) / self.unit)

    def coordinates(self, Y: Array) -> Array:
        if self.Q is not None:
            return adjoint(self.Q) @ Y
        return adjoint(self.V) @ (self.X.rmatmul(Y) / self.unit) / self.s[:, None]

    def loadings(self, C: Array) -> Array:
        return self.unit * (self.V @ (self.stretched[:, None] * C))


def canonical_triplets(X: ColumnSpace, Y: ColumnSpace, count: int) -> Triplets:
    """The leading triplets with nonzero correlations. U and V are in the bases of X and Y."""
    pieces = Y.in_pieces(np.eye(len(Y.s)))
    cosines = np.hstack([X.coordinates(Y.basis_times(piece)) for piece in pieces])
    U, s, V = svd((X.s / X.stretched)[:, None] * cosines * (Y.s / Y.stretched))
    found = regular(s.clip(max=1), X.loadings(U), Y.loadings(V), U, V)
    nonzero = np.count_nonzero(s > 1e-11 * (X.s / X.stretched).max() * (Y.s / Y.stretched).max())
    return canonical(found[:nonzero], count)
