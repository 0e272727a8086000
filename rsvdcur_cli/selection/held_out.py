"""The error of a selection on rows that it has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..kernels.norms import LowRank, Norms, distance
from ..matrices import statistics
from ..matrices.arrays import Array, Indices, adjoint, squares, to_dense
from ..matrices.changes import Fill
from ..matrices.facts import Findings
from ..matrices.protocol import Matrix
from ..preprocessing.steps import Preprocessing
from ..resources import require_memory


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Rows X that a fit has not seen, with all their columns. Errors on them are measured after
    `preprocessing`, and leave out the missing cells.
    """

    X: Matrix
    preprocessing: Preprocessing

    @property
    def has_gaps(self) -> bool:
        return math.isnan(self.X.frobenius)

    def picks(self, cols: Indices) -> Array:
        """Return the picked columns of the held-out rows as measured, before any preprocessing."""
        m = self.X.shape[0]
        require_memory(6.0 * self.X.dtype.itemsize * m * len(cols), f"The error on {m} rows")
        return to_dense(self.X.columns(cols))

    @cached_property
    def whole(self) -> Matrix:
        """The held-out rows after preprocessing, with zeros in place of missing cells."""
        zeros = Fill.zeros(self.X.shape)
        return self._agreeing_with(zeros.left, zeros.right)

    def _agreeing_with(self, left: Array, right: Array) -> Matrix:
        """Return the preprocessed rows with each missing cell taken from left @ right, so that it
        adds nothing to the error of that estimate.
        """
        X = self.preprocessing.on_matrix(self.X, (left, right) if self.has_gaps else None)
        if X.costs.cells_are_dear:  # a pass for its norm would visit every zero
            return X.knowing(Findings(column_squares=X.column_squares))
        return X

    def norms(self, left: Array, right: Array, spectral: bool = False) -> Norms:
        """Return the norms of the difference between the preprocessed rows and left @ right."""
        near, rng = LowRank(left, right), np.random.default_rng(0)
        X = self._agreeing_with(left, right) if self.has_gaps else self.whole
        return distance(X, near, rng, spectral=spectral)


#: An estimate of held-out rows as left @ right: a function that gives the left factor from a slice
#: of the rows and their preprocessed picks, and the right factor.
Estimate = tuple[Callable[[slice, Array], Array], Array]


def squared_errors(rows: HeldOut, cols: Indices, estimates: Sequence[Estimate]) -> Array:
    """Return the sum of squared errors in each column of the held-out rows, with one row of sums
    for each estimate. `cols` are the picks that the estimates are made from.
    """
    X, steps = rows.X, rows.preprocessing
    sparse = X.costs.cells_are_dear or X.stored_sparse
    if X.upright and (rows.has_gaps or not sparse):
        return X.fold(lambda a, b: partial(_of_rows, steps, cols, estimates, slice(a, b)))
    picks = steps.of_columns(cols).transform(rows.picks(cols), slice(None))
    pairs = [(left(slice(None), picks), right) for left, right in estimates]
    if rows.has_gaps or not sparse:

        def task(start: int, stop: int) -> Callable[[Array], Array]:
            some = [(left, right[:, start:stop]) for left, right in pairs]
            return partial(_of_columns, steps.of_columns(np.arange(start, stop)), some)

        return np.hstack(statistics.collect(X.H, task))
    return np.array([residual_squares(rows.whole, *pair) for pair in pairs])


def residual_squares(X: Matrix, left: Array, right: Array) -> Array:
    """Return the sum of squares of each column of X − left @ right, without visiting the zeros of a
    sparse X.
    """
    Q, T = np.linalg.qr(left)
    inside = adjoint(X.rmatmul(Q))
    return (X.column_squares - squares(inside, 0)).clip(0) + squares(inside - T @ right, 0)


def _of_rows(
    steps: Preprocessing, cols: Indices, estimates: Sequence[Estimate], rows: slice, block: Array
) -> Array:
    """Return each estimate's squared errors, by column, in one block of rows of X."""
    block = steps.transform(block, rows)
    return _missed(block, [(left(rows, block[:, cols]), right) for left, right in estimates])


def _of_columns(steps: Preprocessing, pairs: list[tuple[Array, Array]], block: Array) -> Array:
    """Return each estimate's squared errors, by column, in one block of rows of Xᴴ."""
    return _missed(steps.transform(adjoint(block), slice(None)), pairs)


def _missed(block: Array, pairs: list[tuple[Array, Array]]) -> Array:
    """For each (left, right) in `pairs`, return the sum of squares of each column of block − left @
    right. Cells that are NaN in the block do not count.
    """
    gaps = np.isnan(block)
    return np.array([squares(np.where(gaps, 0, block - left @ right), 0) for left, right in pairs])
