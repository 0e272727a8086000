"""--predict: the regression that the picks are searched for, and the fit on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..axes import COLUMNS
from ..errors import DataError
from ..journal import warn
from ..kernels import middle
from ..kernels.regression import Regression, discriminant, probabilities
from ..matrices.arrays import (
    Array,
    Indices,
    adjoint,
    lengths,
    or_one,
    to_dense,
    triangular_factor,
)
from ..matrices.dense import dense_matrix
from ..matrices.edit import Edit, ones
from ..matrices.protocol import Matrix
from ..pipeline.quality import Error
from ..preprocessing.scaling import Scaling
from ..resources import require_memory
from ..results.report import Training
from ..weights.protocol import Diagonal
from .problem import SelectionProblem


@dataclass(frozen=True, eq=False)
class Prediction:
    """Y ≈ C coef + intercept. For classes these are scores, and the largest names the class."""

    coef: Array
    intercept: Array
    classes: bool

    def __call__(self, C: Array) -> Array:
        """The responses, or the probability of each class."""
        scores = C @ self.coef + self.intercept
        return probabilities(scores) if self.classes else scores

    def in_scaled_units(self, scaling: Scaling) -> "Prediction":
        """The reverse of `in_units`."""
        intercept = self.intercept + scaling.center @ self.coef
        return Prediction(self.coef * scaling.unit[:, None], intercept, self.classes)

    def in_units(self, scaling: Scaling) -> "Prediction":
        """For picks before their scaling, if this one is for them after it."""
        coef = self.coef / scaling.unit[:, None]
        return Prediction(coef, self.intercept - scaling.center @ coef, self.classes)


def error_of(Y: Array, predicted: Array, classes: bool, alike: bool = False) -> Error:
    """Relative to the error of Y's mean; with `alike`, each response to that of its own."""
    missed, spread = Y - predicted, Y - Y.mean(axis=0)
    unit = or_one(lengths(spread, 0)) if alike and not classes else 1.0
    relative = _norms(missed / unit) / or_one(_norms(spread / unit))
    hits = Y[np.arange(len(Y)), predicted.argmax(axis=1)].mean() if classes else None
    return Error(*_norms(missed), *relative, accuracy=hits)  # type: ignore[misc]


def _norms(E: Array) -> Array:
    top = abs(E).max() or 1.0
    values = top * np.linalg.svd(E / top, compute_uv=False)
    return np.array([values[0], np.hypot.reduce(values)])


class Predictor:
    """B whitens the rows of A and of Y, and G weighs the coefficients in the ridge."""

    def __init__(self, problem: SelectionProblem) -> None:
        assert problem.target
        self.problem, self.classes = problem, problem.target.classes is not None
        self.Y = problem.target.on(problem.A)
        if problem.left.deficient:
            raise DataError(
                f"--predict needs a B of full row rank, but its rank is {problem.left.rank}. "
                "--response fits with any B."
            )
        if self.classes and problem.A.matrix.dtype.kind == "c":
            raise DataError("--predict of classes needs real numbers in A, not complex ones.")
        if problem.options.has("G") and not problem.options.ridge:
            warn("With --predict, G weighs the ridge. At --ridge 0 it does not change the picks.")

    @cached_property
    def regression(self) -> Regression:
        """What is searched for: its target is Y in a unit of its own."""
        left, right = self.problem.left, self.problem.right
        one = left.solve(ones(len(self.Y)))
        G = None if right.is_identity else right.matrix.H
        lacking = self.problem.lacking(COLUMNS)
        lacking = None if lacking is None else lacking * np.mean(left.row_lengths**-2.0)
        return Regression(self._whitened(), left.solve(self._target()), one, G, lacking)

    def _target(self) -> Array:
        if self.classes:  # so that a rare class counts as much as a common one
            return self.Y / or_one(np.sqrt(self.Y.sum(axis=0)))
        Y = self.Y - self.Y.mean(axis=0)
        spread = lengths(Y, 0)
        if self.problem.options.scale == "standard":
            return Y / or_one(spread)
        if spread.max() > 30 * spread[spread > 0].min(initial=np.inf):
            warn("The largest responses decide the picks. --scale standard weighs them all alike.")
        return Y / or_one(spread.max())

    def _whitened(self) -> Matrix:
        A, left = self.problem.A.matrix, self.problem.left
        if left.is_identity:
            return A
        if isinstance(left, Diagonal):
            return A.edited(Edit(rows=1 / left.diagonal))
        size = 4.0 * A.dtype.itemsize * A.shape[0] * A.shape[1]
        require_memory(size, "--predict with a B that is not diagonal, which holds all of A,")
        return dense_matrix(left.solve(A.dense()))


class Fits:
    """The fit on any number of the first picks, from one factorization."""

    def __init__(
        self, predictor: Predictor, cols: Indices, ridge: float, C: Array | None = None
    ) -> None:
        """`C` stands in for those columns of A."""
        problem, self.predictor, regression = predictor.problem, predictor, predictor.regression
        self.C = to_dense(problem.A.matrix.columns(cols)) if C is None else C
        self.penalty, self.cols = ridge**0.5 * regression.penalty(cols), cols
        if regression.lacking is not None:
            self.penalty = np.vstack([self.penalty, np.diag(regression.lacking[cols] ** 0.5)])
        C, Y = problem.left.solve(self.C), problem.left.solve(predictor.Y)
        self.center = regression.means(C)[0]
        C = regression.about_means(C)
        if not predictor.classes:
            self.means = regression.means(Y)[0]
            self.T = triangular_factor(np.hstack([C, regression.about_means(Y)]))
            return
        inverse = middle.pseudoinverse(Y)
        self.means = middle.solve(inverse, adjoint(inverse.Q) @ C)
        # A new row is not whitened, so the scatter is brought back to the size that it has in A.
        within, plain = C - Y @ self.means, self.C - self.center - predictor.Y @ self.means
        ratios = lengths(plain, 0) / or_one(lengths(within, 0))
        gain = np.median(ratios[ratios > 0]) if ratios.any() else problem.left.row_lengths.mean()
        self.T, self.penalty = gain * triangular_factor(within), gain * self.penalty

    def first(self, count: int) -> Prediction:
        T, penalty, classes = self.T[:, :count], self.penalty[:, :count], self.predictor.classes
        if classes:
            counts = self.predictor.Y.sum(axis=0)
            coef, intercept = discriminant(self.means[:, :count], T, counts, penalty)
        else:
            coef, intercept = middle.shrunk(T, self.T[:, len(self.center) :], penalty), self.means
        return Prediction(coef, intercept - self.center[:count] @ coef, classes)

    def error(self, count: int) -> Error:
        alike = self.predictor.problem.options.scale == "standard"
        return error_of(*self._compared(count), self.predictor.classes, alike)

    def training(self) -> Training:
        """With all the picks."""
        (Y, predicted), root = self._compared(len(self.cols)), len(self.C) ** 0.5
        if not self.predictor.classes:
            parts = Y - predicted, Y - Y.mean(axis=0)
            return Training(*(np.hypot.reduce(abs(it), axis=0) / root for it in parts))
        counts, named = Y.sum(axis=0), predicted.argmax(axis=1)[:, None] == np.arange(Y.shape[1])
        recall = (Y * named).sum(axis=0) / counts
        return Training(counts=counts.astype(int), recall=recall, balanced_accuracy=recall.mean())

    def _compared(self, count: int) -> tuple[Array, Array]:
        """Y and its fit, with the noise that imputed picks would have had if they were measured."""
        fit, predictor, problem = self.first(count), self.predictor, self.predictor.problem
        Y, predicted = predictor.Y, fit(self.C[:, :count])
        if (lacking := problem.lacking(COLUMNS)) is not None and not predictor.classes:
            noise = lacking[self.cols[:count], None] ** 0.5 * fit.coef
            means = np.broadcast_to(Y.mean(axis=0), noise.shape)
            Y, predicted = np.vstack([Y, means]), np.vstack([predicted, means + noise])
        return Y, predicted
