"""The restricted SVD of (XᴴY, Xᴴ, Y), whose values are the canonical correlations."""

from functools import partial

import numpy as np

from ...journal import warn
from ...matrices.arrays import EPS, Array, adjoint, or_one
from ...matrices.protocol import Matrix, block_entries
from ...resources import memory_left, require_memory
from ..linalg import svd, svd_by_normal
from .triplets import Triplets, canonical, regular


class ColumnSpace:
    """An orthonormal basis Q of the columns of X, from X = Q diag(s) Vᴴ diag(unit) cut to its
    numerical rank. Q is stored only if X is wide, or is factorized as a dense array.

    Without a ridge the features are first brought to one length, so that their units cannot
    pass for a rank deficiency. A ridge is not free of units, so then they stay as they are.
    """

    def __init__(self, X: Matrix, ridge: float, compact: bool, name: str) -> None:
        self.X, (samples, features) = X, X.shape
        unit = np.ones(features) if ridge else or_one(np.sqrt(X.column_squares))
        self.Q: Array | None = None
        rounding = max(X.shape) * EPS
        if not compact and not X.costs.slow_passes and 5 * samples * features * 16 < memory_left():
            self.Q, s, V = svd(X.dense() / unit)
        else:
            short = min(X.shape)
            entries = 8.0 * short**2 + 3.0 * short * features * (samples < features)
            require_memory(entries * X.dtype.itemsize, f"A basis of {name}")
            s, V = svd_by_normal(partial(self._normal, unit[:, None]), short, rounding)
            if samples < features:
                self.Q, V = V, X.rmatmul(V) / unit[:, None] / s
        kept = s > rounding * s[0]
        if ridge and X.column_squares[X.column_squares > 0].min() < (1e3 * rounding * s[0]) ** 2:
            warn(
                f"The features of {name} differ so much in size that the smallest are lost in "
                "rounding. Use --scale standard."
            )
        self.Q = None if self.Q is None else self.Q[:, kept]
        self.s, self.V, self.unit = s[kept], V[:, kept], unit[:, None]
        self.stretched = np.hypot(self.s, (ridge * max(samples - 1, 1)) ** 0.5)

    def _normal(self, unit: Array, C: Array) -> Array:
        """Return the Gram matrix of the shorter side of the scaled X, times C."""
        X, pieces = self.X, self.in_pieces(C)
        if X.shape[0] >= X.shape[1]:
            return np.hstack([X.normal(piece / unit) / unit for piece in pieces])
        return np.hstack([X.matmul(X.rmatmul(piece) / unit**2) for piece in pieces])

    def in_pieces(self, C: Array) -> list[Array]:
        """Split C into blocks of columns whose products with X fit in memory."""
        width = max(4, min(block_entries(4), memory_left() // 100) // max(self.X.shape))
        return [C[:, start : start + width] for start in range(0, C.shape[1], width)]

    def basis_times(self, C: Array) -> Array:
        """Return Q C, whether or not Q is stored."""
        if self.Q is not None:
            return self.Q @ C
        return self.X.matmul(self.V @ (C / self.s[:, None]) / self.unit)

    def coordinates(self, Y: Array) -> Array:
        """Return Qᴴ Y, whether or not Q is stored."""
        if self.Q is not None:
            return adjoint(self.Q) @ Y
        return adjoint(self.V) @ (self.X.rmatmul(Y) / self.unit) / self.s[:, None]

    def loadings(self, C: Array) -> Array:
        """Return the loadings of the features (the columns of X) on the directions Q C, where Q is
        this orthonormal basis.
        """
        return self.unit * (self.V @ (self.stretched[:, None] * C))


def canonical_triplets(X: ColumnSpace, Y: ColumnSpace, count: int) -> Triplets:
    """Return up to `count` leading triplets, whose values are the nonzero canonical correlations of
    X and Y. U and V hold coordinates in the bases of X and Y.
    """
    pieces = Y.in_pieces(np.eye(len(Y.s)))
    cosines = np.hstack([X.coordinates(Y.basis_times(piece)) for piece in pieces])
    U, s, V = svd((X.s / X.stretched)[:, None] * cosines * (Y.s / Y.stretched))
    triplets = regular(s.clip(max=1), X.loadings(U), Y.loadings(V), U, V)
    nonzero = np.count_nonzero(s > 1e-11 * (X.s / X.stretched).max() * (Y.s / Y.stretched).max())
    return canonical(triplets[:nonzero], count)
