"""--missing impute: A with its gaps filled, and how they are kept out of every error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..journal import stage
from ..kernels.impute import Imputer, imputed
from ..matrices.arrays import Array, or_one
from ..matrices.changes import Fill, Punch
from ..matrices.operand import Operand, checked
from ..matrices.protocol import Matrix
from ..options.table import Options
from ..resources import require_memory
from .scaling import Scaling


@dataclass(frozen=True, eq=False)
class Gaps:
    #: A with NaN in them, in the user's unit.
    matrix: Matrix
    #: The power of two that brings it to its safe unit.
    exponent: int
    scaling: Scaling | None = None

    @cached_property
    def count(self) -> int:
        return int(self.matrix.count(np.isnan)[1].sum())

    @cached_property
    def as_zeros(self) -> Matrix:
        zeros = Fill.zeros(self.matrix.shape)
        return self.agreeing_with(zeros.left, zeros.right)

    def carried_to(self, X: Operand) -> tuple[Operand, "Gaps"]:
        """An unchecked matrix of the same shape, checked, with gaps in the same cells."""
        require_memory(40.0 * self.count, "Leaving the imputed cells out of the truth")
        tall = self.matrix if self.matrix.upright else self.matrix.H
        mask = scipy.sparse.vstack(tall.collect(lambda *_: _gaps_of), "csr")
        punched = X.matrix.mapped(Punch(mask if self.matrix.upright else mask.T.tocsr()))
        known = checked(replace(X, matrix=punched.mapped(Fill.zeros(X.shape))))
        return known, Gaps(punched, -known.exponent)

    def agreeing_with(self, left: Array, right: Array) -> Matrix:
        """The matrix that is decomposed, but equal to left @ right in the gaps."""
        X, scaling = self.matrix, self.scaling
        if scaling is None:
            return X.mapped(Fill(left, right, self.exponent))
        X = X.mapped(scaling.logarithm) if scaling.logarithm else X
        left = np.hstack([left, np.ones((len(left), 1))])
        right = np.vstack([right / or_one(scaling.factors), scaling.mean])
        return scaling.applied(X.mapped(Fill(left, right, self.exponent)))


def _gaps_of(block: Array) -> Any:
    return scipy.sparse.csr_array(np.isnan(block))


def filled(X: Operand, options: Options) -> tuple[Operand, Gaps]:
    """From the approximation at rank K, or at a lower one if that predicts known cells better."""
    known = checked(replace(X, matrix=X.matrix.mapped(Fill.zeros(X.shape))))
    centre, counts = options.scale in ("center", "standard"), options.scale == "log-counts"
    imputer = Imputer(X.matrix, -known.exponent, centre, options.scale == "standard")
    exponent = known.exponent
    del known
    with stage("impute"):
        fill = imputed(imputer, min(options.vectors or min(X.shape), *X.shape))
    fill = replace(fill, floor=0.0) if counts else fill
    return replace(X, matrix=X.matrix.mapped(fill), exponent=exponent), Gaps(X.matrix, -exponent)
