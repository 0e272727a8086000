"""--missing impute: A with its gaps filled, and how they are kept out of every error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..inputs.operand import Operand, checked
from ..journal import stage
from ..kernels.impute import Imputer, imputed
from ..matrices import statistics
from ..matrices.arrays import Array, or_one
from ..matrices.changes import Fill, Punch
from ..matrices.edit import Edit
from ..matrices.protocol import Matrix
from ..options.table import Options
from ..resources import require_memory
from .counts import LogCounts
from .leaving_out import with_zeros
from .scaling import Scaling
from .steps import Preprocessing


@dataclass(frozen=True, eq=False)
class Gaps:
    #: A with NaN in them, in the user's unit.
    matrix: Matrix
    #: What makes the matrix that is decomposed of it.
    preprocessing: Preprocessing
    #: What was put in them, in the safe unit.
    fill: Fill | None = None

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """In each row, and in each column."""
        return statistics.count(self.matrix, np.isnan)

    @property
    def count(self) -> int:
        return int(self.counts[1].sum())

    @cached_property
    def lacking(self) -> tuple[Array, Array]:
        """For each row and column, the sum of squares of the noise that its filled cells lack.

        A column's noise is what the fill misses in its known cells.
        """
        assert self.fill
        (m, n), (down, across), fill = self.matrix.shape, self.counts, self.fill
        X, rank = self.matrix.mapped(fill), fill.left.shape[1]
        missed = X.edited(Edit(minus=(fill.left, fill.right))).column_squares
        if self.preprocessing.step(LogCounts):  # there, only its share of the variance carries over
            logs = self.preprocessing.unscaled(X)
            missed = (
                missed
                * statistics.column_moments(logs)[1]
                / or_one(statistics.column_moments(X)[1])
            )
        missed = missed * self.preprocessing.scaling.factors**2
        freedom = (m - across - rank).clip(0) * max(1 - rank / n, 1 / n)
        # A column with few known cells leans on the others.
        variances = (missed + 3 * missed.sum() / (freedom.sum() or 1)) / (freedom + 3)
        variances *= self.preprocessing.scaling.factors > 0
        return down * (variances @ across / across.sum()), across * variances

    @cached_property
    def as_zeros(self) -> Matrix:
        zeros = Fill.zeros(self.matrix.shape)
        return self.agreeing_with(zeros.left, zeros.right)

    def carried_to(self, X: Operand) -> tuple[Operand, "Gaps"]:
        """An unchecked matrix of the same shape, checked, with gaps in the same cells."""
        require_memory(40.0 * self.count, "Leaving the imputed cells out of the truth")
        tall = self.matrix if self.matrix.upright else self.matrix.H
        mask = scipy.sparse.vstack(statistics.collect(tall, lambda *_: _gaps_of), "csr")
        punched = X.matrix.mapped(Punch(mask if self.matrix.upright else mask.T.tocsr()))
        known = checked(replace(X, matrix=punched.mapped(Fill.zeros(X.shape))))
        return known, Gaps(punched, Preprocessing(Scaling.none(X.shape[1], known.exponent)))

    def agreeing_with(self, left: Array, right: Array) -> Matrix:
        """The matrix that is decomposed, but equal to left @ right in the gaps."""
        return self.preprocessing.on_matrix(self.matrix, (left, right))


def _gaps_of(block: Array) -> Any:
    return scipy.sparse.csr_array(np.isnan(block))


def filled(X: Operand, options: Options) -> tuple[Operand, Fill]:
    """From the approximation at rank K, or at a lower one if that predicts known cells better."""
    exponent = with_zeros(X).exponent
    centre, counts = (
        options.scale in ("center", "standard", "anomaly"),
        options.scale == "log-counts",
    )
    imputer = Imputer(X.matrix, -exponent, centre, options.scale == "standard")
    with stage("impute"):
        fill = imputed(imputer, min(options.vectors or min(X.shape), *X.shape))
    fill = replace(fill, floor=0.0) if counts else fill
    return replace(X, matrix=X.matrix.mapped(fill), exponent=exponent), fill
