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
    """The cells of a matrix that were missing and have been imputed, so that errors can leave them
    out.
    """

    #: The matrix with NaN in those cells, in the user's unit.
    matrix: Matrix
    #: The steps that turn `matrix` into the one that is decomposed.
    preprocessing: Preprocessing
    #: The values that were imputed, in the unit of the checked matrix.
    fill: Fill | None = None

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The number of missing cells in each row, and the number in each column."""
        return statistics.count(self.matrix, np.isnan)

    @property
    def count(self) -> int:
        return int(self.counts[1].sum())

    @cached_property
    def lacking(self) -> tuple[Array, Array]:
        """The sum of squares of the noise that imputed cells would have had if they were measured:
        one array by row, and one by column.

        A column's noise is estimated by how far the imputing model misses its known cells.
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
        """The preprocessed matrix with zeros in the imputed cells."""
        zeros = Fill.zeros(self.matrix.shape)
        return self.agreeing_with(zeros.left, zeros.right)

    def carried_to(self, X: Operand) -> tuple[Operand, "Gaps"]:
        """Return another matrix of the same shape, such as the truth, checked and with zeros in the
        cells that are missing here; and the `Gaps` for that matrix.
        """
        require_memory(40.0 * self.count, "Leaving the imputed cells out of the truth")
        tall = self.matrix if self.matrix.upright else self.matrix.H
        mask = scipy.sparse.vstack(statistics.collect(tall, lambda *_: _gaps_of), "csr")
        punched = X.matrix.mapped(Punch(mask if self.matrix.upright else mask.T.tocsr()))
        known = checked(replace(X, matrix=punched.mapped(Fill.zeros(X.shape))))
        return known, Gaps(punched, Preprocessing(Scaling.none(X.shape[1], known.exponent)))

    def agreeing_with(self, left: Array, right: Array) -> Matrix:
        """Return the preprocessed matrix with the values of left @ right in its imputed cells."""
        return self.preprocessing.on_matrix(self.matrix, (left, right))


def _gaps_of(block: Array) -> Any:
    return scipy.sparse.csr_array(np.isnan(block))


def filled(X: Operand, options: Options) -> tuple[Operand, Fill]:
    """Return X with its missing values imputed, and the `Fill` that holds them. They come from an
    approximation of rank K, or of a lower rank if that predicts known cells better.
    """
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
