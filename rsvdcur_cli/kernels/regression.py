"""Least squares with an intercept and a ridge: ‖Y − X M − 1 b‖² + ridge ‖G M‖²."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..matrices.arrays import (
    EPS,
    Array,
    Indices,
    adjoint,
    gram,
    lengths,
    or_one,
    sum_of_squares,
    to_dense,
    triangular_factor,
)
from ..matrices.edit import Edit
from ..matrices.protocol import Edited, Matrix
from ..resources import require_memory
from .indicators import Indicators, row_blocks
from .picking.picks import Objective

# A search holds the overlap of columns and classes, and what its trial picks leave of it.
_OVERLAP_COPIES = 6.0


@dataclass(frozen=True, eq=False)
class Regression:
    """The problem of predicting the responses Y from some of the columns of X.

    If rows have weights, X and Y are whitened already.
    """

    X: Matrix
    #: Indicators are never centred, as that would fill them.
    Y: Array | Indicators
    #: The column that the intercept multiplies, if there is an intercept.
    one: Array | None = None
    #: The matrix of the penalty on the coefficients, or None for the identity.
    G: Matrix | None = None
    #: The sum of squares that each column lacks, as its imputed cells have no noise.
    lacking: Array | None = None

    def of_rows(self, rows: Indices) -> "Regression":
        """Return the same problem on only these rows."""
        one = None if self.one is None else self.one[rows]
        lacking = None if self.lacking is None else self.lacking * (len(rows) / len(self.Y))
        return Regression(self.X.part(rows, None).righted(), self.Y[rows], one, self.G, lacking)

    def means(self, V: Array | Indicators) -> Array:
        """Return, as a row, the weighted means of the columns of V; zeros without an intercept."""
        if self.one is None:
            return np.zeros((1, V.shape[1]))
        sums = adjoint(V.sums(self.one)) if isinstance(V, Indicators) else adjoint(self.one) @ V
        return sums / gram(self.one)

    def about_means(self, V: Array) -> Array:
        """Return V less its column means, if the problem has an intercept.

        A constant column becomes exactly zero, since a fit would blow up any rounding left in it.
        """
        if self.one is None:
            return V
        rest = V - self.one @ self.means(V)
        return rest * (lengths(rest, 0) > self._rounding * lengths(V, 0))

    @property
    def _rounding(self) -> float:
        return 8 * EPS * len(self.Y) ** 0.5

    @cached_property
    def centred(self) -> "Regression":
        """Return the same problem with the intercept eliminated by centring the columns."""
        if self.one is None:
            return self
        X, size = self.X, gram(self.one).real
        means = adjoint(X.rmatmul(self.one)) / size
        shares, edit = (
            size * abs(means) ** 2 / or_one(X.column_squares),
            Edit(minus=(self.one, means)),
        )
        if shares.max() > 1e-20:  # no copy is made where little cancels
            X = Edited(X, edit) if shares.max() < 0.999 and X.upright else X.edited(edit)
        if shares.max() >= 0.999:
            varies = X.column_squares > self._rounding**2 * self.X.column_squares
            X = X if varies.all() else X.edited(Edit(columns=varies.astype(float)))
        Y = self.Y if isinstance(self.Y, Indicators) else self.about_means(self.Y)
        return replace(self, X=X, Y=Y, one=None)

    def target(self) -> Array:
        """Return Y less what the intercept fits, as an array."""
        Y = self.centred.Y
        return self.about_means(Y.whole(3, "The search")) if isinstance(Y, Indicators) else Y

    @cached_property
    def total(self) -> float:
        """Return the squared norm of the responses, less what the intercept fits."""
        Y = self.centred.Y
        if not isinstance(Y, Indicators):
            return sum_of_squares(Y)
        if self.one is not None and (Y.codes == Y.codes[0]).all():
            return 0.0
        size = 0.0 if self.one is None else sum_of_squares(self.one)
        return sum_of_squares(Y.entries) - size * sum_of_squares(self.means(Y))

    @cached_property
    def overlap(self) -> Array:
        """Return XᴴY for the centred columns of X and the centred responses."""
        X, Y = self.centred.X, self.centred.Y
        if not isinstance(Y, Indicators):
            return X.rmatmul(Y)
        size = _OVERLAP_COPIES * X.dtype.itemsize * X.shape[1] * Y.width
        require_memory(size, f"The search on {Y.width} classes", "merge classes, or drop columns")
        # Y's means add nothing, as the centred columns are orthogonal to `one`.
        return Y.overlap(X) if self.total else np.zeros((X.shape[1], Y.width))

    def squared_error(self, C: Array, M: Array, intercept: Array) -> float:
        """Return the sum of squared residuals when the responses Y are predicted by C M plus the
        intercept, where C holds the picked columns and M their coefficients.
        """
        total = 0.0
        for rows in row_blocks(*self.Y.shape):
            Y = self.Y[rows].dense() if isinstance(self.Y, Indicators) else self.Y[rows]
            Y = Y if self.one is None else Y - self.one[rows] @ intercept
            total += sum_of_squares(Y - C[rows] @ M)
        return total

    def objective(self, ridge: float) -> Objective:
        """Return the objective by which a search picks columns for this regression and ridge."""
        objective = Objective(self.centred.X, self.target, self.total, self.overlap).penalized(
            self.lacking
        )
        if self.G is None or not ridge:
            return objective._replace(ridge=ridge)
        return objective.above(self.G, ridge**0.5)

    def penalty(self, picked: Indices) -> Array:
        """Return a square P with ‖P M‖ = ‖G[:, picked] M‖: the penalty on the picked columns."""
        if self.G is None:
            return np.eye(len(picked))
        return triangular_factor(to_dense(self.G.columns(picked)))
