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
    to_dense,
    triangular_factor,
)
from ..matrices.edit import Edit
from ..matrices.protocol import Edited, Matrix
from .picking.picks import Aim


@dataclass(frozen=True, eq=False)
class Regression:
    """The columns of X are the candidates. Rows that have weights are whitened already."""

    X: Matrix
    Y: Array
    #: The column that the intercept multiplies, if there is an intercept.
    one: Array | None = None
    #: None for the identity.
    G: Matrix | None = None
    #: The sum of squares that each column lacks, as its imputed cells have no noise.
    lacking: Array | None = None

    def of_rows(self, rows: Indices) -> "Regression":
        one = None if self.one is None else self.one[rows]
        lacking = None if self.lacking is None else self.lacking * (len(rows) / len(self.Y))
        return Regression(self.X.part(rows, None).righted(), self.Y[rows], one, self.G, lacking)

    def means(self, V: Array) -> Array:
        """The intercepts that fit the columns of V by themselves, as a row."""
        if self.one is None:
            return np.zeros((1, V.shape[1]))
        return adjoint(self.one) @ V / gram(self.one)

    def about_means(self, V: Array) -> Array:
        """A constant column becomes zero, not rounding that a fit would blow up."""
        if self.one is None:
            return V
        rest = V - self.one @ self.means(V)
        return rest * (lengths(rest, 0) > self._rounding * lengths(V, 0))

    @property
    def _rounding(self) -> float:
        return 8 * EPS * len(self.Y) ** 0.5

    @cached_property
    def centred(self) -> "Regression":
        """The same problem with the intercept eliminated."""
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
        return replace(self, X=X, Y=self.about_means(self.Y), one=None)

    @cached_property
    def overlap(self) -> Array:
        return self.centred.X.rmatmul(self.centred.Y)

    def aim(self, ridge: float) -> Aim:
        X, Y = self.centred.X, self.centred.Y
        aim = Aim.at(X, Y, self.overlap).penalized(self.lacking)
        if self.G is None or not ridge:
            return aim._replace(ridge=ridge)
        return aim.above(self.G, ridge**0.5)

    def penalty(self, picked: Indices) -> Array:
        """A square P with ‖P M‖ = ‖G[:, picked] M‖."""
        if self.G is None:
            return np.eye(len(picked))
        return triangular_factor(to_dense(self.G.columns(picked)))


def blocks_of(
    count: int, folds: int, classes: Indices | None = None, subjects: Indices | None = None
) -> Indices:
    """The fold of each row: contiguous blocks, within each class if there are classes.

    `subjects` are dealt out in turn instead, each with those of its commonest class.
    """
    if subjects is not None:
        codes = np.unique(subjects, return_inverse=True)[1]
        if classes is not None:
            votes = np.zeros((codes.max() + 1, classes.max() + 1), np.int32)
            np.add.at(votes, (codes, classes), 1)
            classes = votes.argmax(axis=1)
        order = np.arange(codes.max() + 1) if classes is None else classes.argsort(kind="stable")
        return (np.argsort(order) % folds)[codes]
    if classes is None:
        return np.arange(count) * folds // count
    order = np.argsort(classes, kind="stable")
    dealt = np.arange(count) % folds  # so that the folds are of one size, and each class is spread
    blocks = np.empty(count, np.intp)
    blocks[order] = dealt[np.lexsort((dealt, classes[order]))]
    return blocks
