"""Centring and standardizing the columns, and taking an extreme unit off."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DataError
from ..inputs.operand import Operand
from ..matrices import statistics
from ..matrices.arrays import (
    EPS,
    Array,
    Indices,
    or_one,
    times_power_of_two,
    to_dense,
    unit_vectors,
)
from ..matrices.changes import Fill
from ..matrices.edit import Edit, ones
from ..matrices.facts import Findings
from ..matrices.protocol import Matrix
from ..resources import memory_left


@dataclass(frozen=True, eq=False)
class Scaling:
    """The fitted step that centres and scales each column: X ↦ (2^−exponent X − mean) · factors."""

    mean: Array
    #: What each centred column is multiplied by. It is zero for a constant column.
    factors: Array
    exponent: int = 0

    @staticmethod
    def none(width: int, exponent: int = 0) -> "Scaling":
        """Return a scaling that changes nothing, except to divide by 2^exponent."""
        return Scaling(np.zeros(width), np.ones(width), exponent)

    @property
    def constant(self) -> list[int]:
        """The positions of the columns that are constant."""
        return np.flatnonzero(self.factors == 0).tolist()

    @property
    def center(self) -> Array:
        """The value that is subtracted from each column, in the user's unit. The scaled matrix is
        (X − center) / unit.
        """
        return times_power_of_two(self.mean, self.exponent)

    @property
    def unit(self) -> Array:
        """The value by which each centred column is divided, in the user's unit."""
        return times_power_of_two(1 / or_one(self.factors), self.exponent)

    def for_rows(self, X: Operand) -> "Scaling":
        return self

    def of_columns(self, columns: Indices) -> "Scaling":
        return Scaling(self.mean[columns], self.factors[columns], self.exponent)

    def on_matrix(self, X: Matrix, gaps: tuple[Array, Array] | None = None) -> Matrix:
        """Return X centred and scaled.

        `gaps` may give the two factors of a low-rank approximation of the scaled matrix. Cells that
        are NaN in X are then filled from their product.
        """
        one = ones(X.shape[0])
        if gaps is not None:
            left, right = np.hstack([gaps[0], one]), gaps[1] / or_one(self.factors)
            X = X.mapped(Fill(left, np.vstack([right, self.mean]), -self.exponent))
        elif self.exponent:
            X = X.edited(Edit(exponent=-self.exponent))
        if not self.mean.any() and (self.factors == 1).all():
            return X
        return X.edited(Edit(minus=(one, self.mean[None]), columns=self.factors))

    def transform(self, block: Array, rows: slice) -> Array:
        return (times_power_of_two(block, -self.exponent) - self.mean) * self.factors

    def inverse(self, block: Array, rows: slice) -> Array:
        return times_power_of_two(block / or_one(self.factors) + self.mean, self.exponent)


def standardized(X: Operand, scale: str, by_blocks: bool = False) -> tuple[Operand, Scaling]:
    """Return X with its columns centred, and the `Scaling` that does it.

    If `scale` is "standard", the columns also get sample variance 1. If it is "none", X is returned
    unchanged, and the `Scaling` serves only to list the constant columns. With `by_blocks` the
    caller promises to read the result only in blocks, and never to multiply by it.
    """
    samples = X.shape[0]
    if not X.matrix.costs.has_entries:  # the means take one product, but the spreads all entries
        mean = X.matrix.rmatmul(np.ones((samples, 1)))[:, 0].conj() / samples
        scaling = Scaling(mean, np.ones(len(mean)), X.exponent)
        return replace(X, matrix=X.matrix.edited(Edit(minus=(ones(samples), mean[None])))), scaling
    mean, spread = statistics.column_moments(X.matrix)
    varies = spread > samples * (4 * EPS * abs(mean)) ** 2
    if not varies.any():
        raise DataError(f"Every column of {X.name} is constant, so there is no feature to pick.")
    factors = varies / (or_one(np.sqrt(spread / (samples - 1))) if scale == "standard" else 1.0)
    exponent = 0 if scale == "standard" else X.exponent
    scaling = Scaling(mean, factors, X.exponent)
    if scale == "none":
        return X, scaling
    offset = np.flatnonzero(varies & (samples * abs(mean) ** 2 > 1e6 * spread))
    probed = None if len(offset) else X.matrix.known.probed
    if probed:
        probes, product = probed
        probed = probes, (product - np.outer(mean.conj(), probes.sum(axis=0))) * factors[:, None]
    if by_blocks or X.matrix.costs.edits_in_copy or 96 * samples * len(offset) > memory_left():
        offset = offset[:0]
    matrix = _centred(X.matrix, mean, factors, offset)
    # Known already, and a pass over a centred sparse matrix would visit every zero.
    matrix = matrix.knowing(Findings(column_squares=spread * factors**2, probed=probed))
    return replace(X, matrix=matrix, exponent=exponent), scaling


def _centred(X: Matrix, mean: Array, factors: Array, offset: Indices) -> Matrix:
    """Return (X − mean) · factors. The `offset` columns, whose means dwarf their spread, are
    centred explicitly, since doing so inside a product would lose digits.
    """
    others = np.where(np.isin(np.arange(len(mean)), offset), 0.0, factors)
    matrix = X.edited(Edit(minus=(ones(X.shape[0]), mean[None]), columns=others))
    if len(offset) == 0:
        return matrix
    apart = (to_dense(X.columns(offset)) - mean[offset]) * factors[offset]
    return matrix.edited(Edit(minus=(-apart, unit_vectors(len(mean), offset).T)))
