"""--scale log-counts: each row brought to one total, and then log(1 + x)."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DataError
from ..inputs.operand import Operand
from ..journal import warn
from ..matrices import statistics
from ..matrices.arrays import Array, Indices, or_one, to_dense
from ..matrices.changes import Logarithm
from ..matrices.protocol import Matrix
from ..matrices.tasks import is_negative
from .leaving_out import with_zeros


@dataclass(frozen=True, eq=False)
class LogCounts:
    """The fitted step of --scale log-counts: scale each row to sum to `total`, then take log(1 +
    x).
    """

    total: float
    #: The factor that brings each row to the `total`. If None, `inverse` leaves rows at that total.
    factors: Array | None = None

    @staticmethod
    def fitted(X: Operand) -> "LogCounts":
        """Return the step that brings each row of X to the median of the rows' totals. Warn if X
        looks like logarithms already.
        """
        totals = _totals(X)
        if looks_like_logarithms(X):
            warn(
                f"The values of {X.name} are small and not whole, so they look like logarithms and "
                "not like counts. --scale log-counts takes the logarithm again. Give the raw "
                "counts, or --scale center."
            )
        total = float(np.median(totals[totals > 0]))
        return LogCounts(total, total / or_one(totals))

    def for_rows(self, X: Operand) -> "LogCounts":
        return replace(self, factors=self.total / or_one(_totals(with_zeros(X))))

    def of_columns(self, columns: Indices) -> "LogCounts":
        return self

    def _change(self, width: int) -> Logarithm:
        assert self.factors is not None
        return Logarithm(self.factors, np.ones(width))

    def on_matrix(self, X: Matrix) -> Matrix:
        return X.mapped(self._change(X.shape[1]))

    def transform(self, block: Array, rows: slice) -> Array:
        return self._change(block.shape[1]).of_rows(rows)(block)

    def inverse(self, block: Array, rows: slice) -> Array:
        counts = np.expm1(block.clip(0))
        return counts if self.factors is None else counts / self.factors[rows, None]


def looks_like_logarithms(X: Operand) -> bool:
    """Return whether X seems to hold logarithms rather than counts: its values are small and mostly
    not whole.

    Counts that were corrected or normalized are not whole either, but some are large.
    """
    tall = X.matrix if X.matrix.upright else X.matrix.H
    sample = tall.block(
        0, max(1, min(tall.shape[0] // 50 + 8, tall.edges[0][1], 2**20 // tall.shape[1]))
    )
    sample = sample[sample > 0]
    return bool(len(sample) and np.mean(sample % 1 != 0) > 0.5 and sample.max() < 25)


def _totals(X: Operand) -> Array:
    require_counts(X, "--scale log-counts")
    return X.matrix.matmul(np.ones((X.shape[1], 1)))[:, 0]


def require_counts(X: Operand, purpose: str) -> None:
    """Raise an error if X cannot hold counts: it is complex, of an extreme size, or negative
    somewhere.
    """
    if X.matrix.dtype.kind == "c" or X.exponent:
        kind = "complex numbers" if X.matrix.dtype.kind == "c" else "numbers of an extreme size"
        raise DataError(f"{purpose} is for counts, but {X.name} holds {kind}.")
    rows = statistics.count(X.matrix, is_negative)[0]
    if rows.any():
        row = int(np.argmax(rows > 0))
        column = int(np.argmax(to_dense(X.matrix.rows(np.array([row])))[0] < 0))
        raise DataError(
            f"{purpose} is for counts, but {X.name} has negative entries, the first at "
            f"{X.cell(row, column)}. Give the raw counts, not values that are scaled already."
        )
