"""--predict: the regression that the picks are searched for, and the fit on them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..axes import COLUMNS
from ..errors import DataError
from ..journal import warn
from ..kernels import middle
from ..kernels.discriminant import discriminant
from ..kernels.indicators import Indicators
from ..kernels.logistic import logistic
from ..kernels.regression import Regression
from ..kernels.taper import Taper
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
from ..model.fits import Prediction
from ..pipeline.quality import Error
from ..resources import require_memory
from ..results.report import Training
from ..weights.protocol import Diagonal
from .class_errors import ClassErrors
from .problem import SelectionProblem


def error_of(Y: Array, predicted: Array, alike: bool = False) -> Error:
    """Return the norms of Y − predicted, also relative to the error of predicting Y's mean.

    With `alike`, the relative norms first divide each response by its own spread.
    """
    missed, spread = Y - predicted, Y - Y.mean(axis=0)
    unit = or_one(lengths(spread, 0)) if alike else 1.0
    relative = _norms(missed / unit) / or_one(_norms(spread / unit))
    return Error(*_norms(missed), *relative)


def _norms(E: Array) -> Array:
    """Return the spectral and the Frobenius norm of E."""
    top = abs(E).max() or 1.0
    values = top * np.linalg.svd(E / top, compute_uv=False)
    return np.array([values[0], np.hypot.reduce(values)])


class Tuning(NamedTuple):
    """How the fit on the picks is regularized."""

    #: The weight of the squared coefficients beside the squared error, in the kernels' units.
    ridge: float = 0.0
    #: When A is rebuilt: the tapered fit that takes the place of the plain ridge fit.
    taper: Taper | None = None
    #: For classes, in place of the ridge: the share by which their covariance is drawn to its
    #: diagonal.
    shrinkage: float | None = None
    #: Whether classes are fitted by logistic regression, and not by the discriminant.
    logistic: bool = False
    #: What the classes' scores are divided by, in the fit on one pick, on two, and so on.
    temperatures: tuple[float, ...] = ()

    def temperature(self, count: int) -> float:
        """Return what the class scores of the fit on `count` picks are divided by, so that their
        probabilities are calibrated.
        """
        return self.temperatures[:count][-1] if self.temperatures else 1.0


class Predictor:
    """The regression of the responses or classes Y on the columns of A, before any are picked.

    B whitens the rows of A and of Y, and G weighs the coefficients in the ridge penalty.
    """

    def __init__(self, problem: SelectionProblem, A: Matrix | None = None) -> None:
        """Check that the problem allows a prediction. `A`, if given, replaces the problem's matrix.
        It has the same entries, but may carry cached results, such as its Gram matrix, that speed
        up the search.
        """
        assert problem.target
        self.A = A or problem.A.matrix
        self.problem, self.classes = problem, problem.target.classes is not None
        self.target = problem.target
        if problem.left.deficient:
            raise DataError(
                f"--predict needs a B of full row rank, but its rank is {problem.left.rank}. "
                "--response fits with any B."
            )
        if self.classes and problem.A.matrix.dtype.kind == "c":
            raise DataError("--predict of classes needs real numbers in A, not complex ones.")
        if problem.options.has("G") and not problem.options.ridge:
            warn(
                "With --predict, G only weighs the ridge penalty, so at --ridge 0 it does not "
                "change the picks."
            )

    @cached_property
    def Y(self) -> Array:
        """The responses to be fitted, with a row for each row of A. Classes use `members`."""
        return self.target.prepared(self.problem.A)

    @cached_property
    def members(self) -> Indicators:
        """The class of each row, if there are classes."""
        return self.target.indicators(self.problem.A)

    def on(self, A: Matrix) -> "Predictor":
        """Return a predictor for the same problem that computes with A: the same matrix, but
        perhaps with other cached results, such as its Gram matrix.
        """
        return self if A is self.A else Predictor(self.problem, A)

    @cached_property
    def regression(self) -> Regression:
        """The whitened least-squares problem that the search picks columns for. Its target is a
        rescaled Y.
        """
        left, right = self.problem.left, self.problem.right
        one = left.solve(ones(self.A.shape[0]))
        G = None if right.is_identity else right.matrix.H
        lacking = self.problem.lacking(COLUMNS)
        lacking = None if lacking is None else lacking * np.mean(left.row_lengths**-2.0)
        return Regression(self._whitened(), self._target(), one, G, lacking)

    def scatter(self, C: Array) -> tuple[Array, Array, Array, float]:
        """Return the statistics that linear discriminant analysis needs of the picked columns C:
        their overall mean, the class means minus that mean, the rows' deviations from their class
        means, and a scale factor.

        The deviations are whitened by B, and then multiplied by that factor to restore their
        typical size in A, since new rows will not be whitened.
        """
        left, regression = self.problem.left, self.regression
        whitened, Y = left.solve(C), self._whitened_classes(self.members)
        center, whitened = regression.means(whitened)[0], regression.about_means(whitened)
        if isinstance(Y, Indicators):
            means = Y.sums(whitened) / or_one(Y.sums(Y.entries[:, None]))
            within = whitened - Y.entries[:, None] * means[Y.codes]
        else:
            inverse = middle.pseudoinverse(Y)
            means = middle.solve(inverse, adjoint(inverse.Q) @ whitened)
            within = whitened - Y @ means
        plain = C - center - means[self.members.codes]
        ratios = lengths(plain, 0) / or_one(lengths(within, 0))
        gain = np.median(ratios[ratios > 0]) if ratios.any() else left.row_lengths.mean()
        return center, means, gain * within, float(gain)

    @property
    def shrinks(self) -> bool:
        """Whether the fit for classes is regularized by shrinking their covariance towards its
        diagonal, in place of the search's ridge.
        """
        return self.classes and self.problem.options.ridge == "auto" and self.regression.G is None

    def penalty(self, cols: Indices, tuning: Tuning) -> Array:
        """Return the matrix P for which the fit on the columns `cols` adds ‖P coef‖² to its squared
        error. P holds the ridge penalty. If cells were imputed, further rows make up for the noise
        that measured cells would have had and imputed ones do not.
        """
        ridge, lacking = tuning.ridge * (tuning.shrinkage is None), self.regression.lacking
        penalty = ridge**0.5 * self.regression.penalty(cols)
        return penalty if lacking is None else np.vstack([penalty, np.diag(lacking[cols] ** 0.5)])

    def _target(self) -> Array | Indicators:
        """Return the scaled and whitened responses or class indicators that the search fits."""
        if not self.classes:
            return self.problem.left.solve(self._scaled_responses())
        Y = self.members  # weighed so that a rare class counts as much as a common one
        return self._whitened_classes(replace(Y, entries=Y.counts[Y.codes] ** -0.5))

    def _whitened_classes(self, Y: Indicators) -> Array | Indicators:
        """Return the class indicators whitened as B⁻¹ Y, which is dense unless B is diagonal."""
        left = self.problem.left
        if left.is_identity or isinstance(left, Diagonal):
            return replace(Y, entries=left.solve(Y.entries[:, None])[:, 0])
        return left.solve(Y.whole(6, "A B that is not diagonal", "merge classes, or leave out B"))

    def _scaled_responses(self) -> Array:
        """Return the centred responses, each of length 1 under --scale standard, and otherwise
        divided by the longest. Warn if large ones then drown the others.
        """
        Y = self.Y - self.Y.mean(axis=0)
        spread = lengths(Y, 0)
        if self.problem.options.scale == "standard":
            return Y / or_one(spread)
        if spread.max() > 30 * spread[spread > 0].min(initial=np.inf):
            warn(
                "The largest responses decide the picks, since the responses differ much in size. "
                "Give --scale standard to weigh them all alike."
            )
        return Y / or_one(spread.max())

    def _whitened(self) -> Matrix:
        A, left = self.A, self.problem.left
        if left.is_identity:
            return A
        if isinstance(left, Diagonal):
            return A.edited(Edit(rows=1 / left.diagonal))
        size = 4.0 * A.dtype.itemsize * A.shape[0] * A.shape[1]
        require_memory(size, "--predict with a B that is not diagonal, which holds all of A,")
        return dense_matrix(left.solve(A.dense()))


class Fits:
    """The fits of Y on the first pick, on the first two, and so on. All come from one
    factorization, unless they are logistic.
    """

    def __init__(
        self, predictor: Predictor, cols: Indices, tuning: Tuning, C: Array | None = None
    ) -> None:
        """Prepare the fits on the columns `cols` of A, or on `C` if it is given in their place."""
        problem, self.predictor, regression = predictor.problem, predictor, predictor.regression
        self.C = to_dense(problem.A.matrix.columns(cols)) if C is None else C
        self.penalty, self.cols, self.tuning = predictor.penalty(cols, tuning), cols, tuning
        if tuning.logistic:
            return
        if predictor.classes:
            self.center, self.means, within, gain = predictor.scatter(self.C)
            self.T, self.penalty = triangular_factor(within), gain * self.penalty
            return
        C, Y = problem.left.solve(self.C), problem.left.solve(predictor.Y)
        self.center, self.means = regression.means(C)[0], regression.means(Y)[0]
        self.T = triangular_factor(np.hstack([regression.about_means(part) for part in (C, Y)]))

    def first(self, count: int) -> Prediction:
        """Return the fit on the first `count` picks. For classes, its scores are calibrated."""
        if self.predictor.classes:
            coef, intercept = self._class_scores(count)
            temperature = self.tuning.temperature(count)
            return Prediction(coef / temperature, intercept / temperature, True)
        T, penalty = self.T[:, :count], self.penalty[:, :count]
        coef = middle.shrunk(T, self.T[:, len(self.center) :], penalty)
        return Prediction(coef, self.means - self.center[:count] @ coef, False)

    def _class_scores(self, count: int) -> tuple[Array, Array]:
        members = self.predictor.members
        if self.tuning.logistic:
            return logistic(self.C[:, :count], members.codes, members.width)
        means, T, penalty = (part[:, :count] for part in (self.means, self.T, self.penalty))
        shrinkage = self.tuning.shrinkage or 0.0
        coef, intercept = discriminant(means, T, members.counts, penalty, shrinkage)
        return coef, intercept - self.center[:count] @ coef

    def error(self, count: int) -> Error:
        """Return the error in Y of the fit on the first `count` picks."""
        if self.predictor.classes:
            return self._class_errors(count).error()
        return error_of(*self._compared(count), self.predictor.problem.options.scale == "standard")

    def residual(self, count: int) -> tuple[float, float | None]:
        """Return the relative Frobenius error of the fit on the first `count` picks and, for
        classes, its accuracy. For classes this is cheaper than `error`.
        """
        if not self.predictor.classes:
            return self.error(count).relative_frobenius, None
        errors = self._class_errors(count)
        return errors.relative_frobenius, errors.accuracy

    def training(self) -> Training:
        """Return how well the fit on all picks does on the rows that it learnt from: the recall of
        each class, or each response's root mean square error and standard deviation.
        """
        if self.predictor.classes:
            counts = self.predictor.members.counts
            recall = self._class_errors(len(self.cols)).hits / counts
            return Training(
                counts=counts.astype(int), recall=recall, balanced_accuracy=recall.mean()
            )
        (Y, predicted), root = self._compared(len(self.cols)), len(self.C) ** 0.5
        parts = Y - predicted, Y - Y.mean(axis=0)
        return Training(*(np.hypot.reduce(abs(part), axis=0) / root for part in parts))

    def _class_errors(self, count: int) -> ClassErrors:
        return self._of_all_picks if count == len(self.cols) else self._of_first_picks(count)

    @cached_property
    def _of_all_picks(self) -> ClassErrors:
        return self._of_first_picks(len(self.cols))

    def _of_first_picks(self, count: int) -> ClassErrors:
        fit, C = self.first(count), self.C[:, :count]
        return ClassErrors(self.predictor.members, lambda rows: fit(C[rows]))

    def _compared(self, count: int) -> tuple[Array, Array]:
        """Return Y and its prediction from the first `count` picks.

        If cells were imputed, further rows add the error from the noise that those cells would have
        had if they were measured.
        """
        fit, predictor, problem = self.first(count), self.predictor, self.predictor.problem
        Y, predicted = predictor.Y, fit(self.C[:, :count])
        if (lacking := problem.lacking(COLUMNS)) is not None:
            noise = lacking[self.cols[:count], None] ** 0.5 * fit.coef
            means = np.broadcast_to(Y.mean(axis=0), noise.shape)
            Y, predicted = np.vstack([Y, means]), np.vstack([predicted, means + noise])
        return Y, predicted
