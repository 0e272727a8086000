"""Centring, standardizing and the logarithm of counts, for --scale."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DataError
from ..matrices.arrays import (
    EPS,
    Array,
    Indices,
    or_one,
    times_power_of_two,
    to_dense,
    unit_vectors,
)
from ..matrices.changes import Logarithm
from ..matrices.edit import Edit, ones
from ..matrices.operand import Operand
from ..matrices.protocol import Matrix
from ..matrices.tasks import is_negative
from ..resources import memory_left


@dataclass(frozen=True, eq=False)
class Scaling:
    """The scaled matrix is (X − mean) · factors, where X is in its safe unit."""

    mean: Array
    #: Zero for a constant column.
    factors: Array
    #: The powers of two that were taken out of X, and out of the scaled matrix.
    exponents: tuple[int, int]
    #: With log-counts, X is the matrix after this, which brings each row to the `total`.
    logarithm: Logarithm | None = None
    total: float | None = None

    @property
    def constant(self) -> list[int]:
        return np.flatnonzero(self.factors == 0).tolist()

    @property
    def in_user_unit(self) -> tuple[Array, Array]:
        """The outputs `center` and `scale`: the scaled matrix is (A − center) / scale."""
        before, after = self.exponents
        scale = times_power_of_two(1 / or_one(self.factors), before - after)
        return times_power_of_two(self.mean, before), np.where(self.factors == 0, 1.0, scale)

    def applied(self, X: Matrix) -> Matrix:
        """To another matrix with the same columns, which has had any logarithm."""
        return X.edited(Edit(minus=(ones(X.shape[0]), self.mean[None]), columns=self.factors))


def scaled(X: Operand, scale: str, by_blocks: bool = False) -> tuple[Operand, Scaling]:
    """Standardized means sample variance 1. With "none", only the constant columns are found.

    `by_blocks` promises that the result is only read in blocks, and never multiplied.
    """
    samples, logarithm, total = X.shape[0], None, None
    if scale == "log-counts":
        logarithm, total = to_total(X)
        X = replace(X, matrix=X.matrix.mapped(logarithm))
    mean, spread = X.matrix.column_moments()
    varies = spread > samples * (4 * EPS * abs(mean)) ** 2
    if not varies.any():
        raise DataError(f"Every column of {X.name} is constant, so there is no feature to pick.")
    factors = varies / (or_one(np.sqrt(spread / (samples - 1))) if scale == "standard" else 1.0)
    exponent = 0 if scale == "standard" else X.exponent
    scaling = Scaling(mean, factors, (X.exponent, exponent), logarithm, total)
    if scale == "none":
        return X, scaling
    offset = np.flatnonzero(varies & (samples * abs(mean) ** 2 > 1e6 * spread))
    if by_blocks or X.matrix.edits_exactly or 96 * samples * len(offset) > memory_left():
        offset = offset[:0]
    matrix = _centred(X.matrix, mean, factors, offset)
    # Known already, and a pass over a centred sparse matrix would visit every zero.
    matrix.column_squares = spread * factors**2
    (matrix if matrix.upright else matrix.H).frobenius = float(matrix.column_squares.sum() ** 0.5)
    return replace(X, matrix=matrix, exponent=exponent), scaling


def to_total(X: Operand, total: float | None = None) -> tuple[Logarithm, float]:
    """The change that brings each row to a total, by default the median, and takes log(1 + x)."""
    require_counts(X, "--scale log-counts")
    totals = X.matrix.matmul(np.ones((X.shape[1], 1)))[:, 0]
    total = total or float(np.median(totals[totals > 0]))
    return Logarithm(total / or_one(totals), np.ones(X.shape[1])), total


def require_counts(X: Operand, purpose: str) -> None:
    if X.matrix.dtype.kind == "c" or X.exponent:
        kind = "complex numbers" if X.matrix.dtype.kind == "c" else "numbers of an extreme size"
        raise DataError(f"{purpose} is for counts, but {X.name} holds {kind}.")
    rows = X.matrix.count(is_negative)[0]
    if rows.any():
        row = int(np.argmax(rows > 0))
        column = int(np.argmax(to_dense(X.matrix.rows(np.array([row])))[0] < 0))
        raise DataError(
            f"{purpose} is for counts, but {X.name} has negative entries, the first at "
            f"{X.cell(row, column)}. Give the raw counts, not values that are scaled already."
        )


def _centred(X: Matrix, mean: Array, factors: Array, offset: Indices) -> Matrix:
    """The `offset` columns are held apart, since centring them inside a product would cancel."""
    others = np.where(np.isin(np.arange(len(mean)), offset), 0.0, factors)
    matrix = X.edited(Edit(minus=(ones(X.shape[0]), mean[None]), columns=others))
    if len(offset) == 0:
        return matrix
    apart = (to_dense(X.columns(offset)) - mean[offset]) * factors[offset]
    return matrix.edited(Edit(minus=(-apart, unit_vectors(len(mean), offset).T)))
