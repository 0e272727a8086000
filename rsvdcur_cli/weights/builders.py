"""The functions that build the weight for each named model, such as cov:FILE or ar1:0.9."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, WEIGHED_BY, Axis
from ..errors import DataError, OptionError
from ..inputs.operand import Operand, checked, name_of, unchecked
from ..inputs.side_input import side_vector
from ..journal import aside, warn
from ..labels.align import warn_of_order
from ..matrices.arrays import EPS
from ..matrices.given import Input
from ..matrices.layout import Layout, Some
from ..matrices.protocol import Matrix
from ..resources import require_memory
from ..text import shape_text
from .correlation import COVARIANCE, INNER_PRODUCT, MatrixWording
from .covariance import covariance_weight
from .inverse import Inverse
from .models import AR1, CompoundSymmetry, StationaryNoise
from .protocol import Diagonal, Identity, Weight
from .samples import shrunk_weight
from .table import USAGE


class Request(NamedTuple):
    """A request to build the weight B or G, as `role` says, for the matrix A.

    `given` holds the user's data for it; its `source` is the model as written, such as "ar1:0.9".
    """

    role: str
    A: Operand
    given: Input

    @property
    def axis(self) -> Axis:
        return WEIGHED_BY[self.role]

    @property
    def size(self) -> int:
        """The order of the weight: the number of A's rows (for B) or columns (for G) in use."""
        return self.A.shape[self.axis]

    @property
    def stored_size(self) -> int:
        """The number of A's rows (for B) or columns (for G) before any are left out."""
        return self.A.layout.shape[self.axis]

    @property
    def kept(self) -> Some:
        """The positions of A's rows (for B) or columns (for G) in use, or None for all."""
        return self.A.layout.kept[self.axis]

    def misfit(self, operand: Operand, need: str) -> DataError:
        """Return the error which says that the operand's shape does not fit A."""
        A, (m, n) = self.A, operand.shape
        advice = "" if 1 in (m, n) else " Check that B and G are not swapped or transposed."
        return DataError(
            f"{operand.name} is {m}×{n} and does not fit {A.name}, which is "
            f"{shape_text(A.layout.shape)}: {self.role} weighs the {self.axis.word} of A, so it "
            f"must {need}.{advice}"
        )

    def unreadable(self, advice: str = f"The models are {USAGE}, as in ar1:0.9.") -> OptionError:
        """Return the error which says that the model's name or arguments cannot be parsed."""
        return OptionError(f"{self.role}: cannot read the model {self.given.source!r}. {advice}")


class Built(NamedTuple):
    """A finished B or G, both as a matrix with its metadata and as a `Weight` to solve with."""

    #: B or G itself.
    operand: Operand
    #: The weight of B, or of Gᴴ.
    weight: Weight


def built(request: Request, weight: Weight, exponent: int, dtype: str = "float64") -> Built:
    """Wrap a noise model's `weight` as a `Built`, which also describes it as the matrix B or G.

    The actual B or G is 2^exponent times the matrix that is stored.
    """
    matrix = weight.matrix if request.role == "B" else weight.matrix.H
    cut = Layout((request.stored_size,) * 2, (request.kept,) * 2)
    if weight.matrix.shape[1] != request.size:  # a factor with fewer columns has its own
        cut = Layout((request.stored_size, weight.matrix.shape[1]), (request.kept, None))
        cut = cut if request.role == "B" else Layout(cut.shape[::-1], cut.kept[::-1])
    # The labels of the data that a model is made from are not those of its factor.
    given = replace(request.given, row_labels=None, column_labels=None)
    return Built(Operand(request.role, matrix, given, exponent, dtype, cut=cut), weight)


def identity(request: Request) -> Built:
    if request.given.source != "identity":
        raise request.unreadable()
    return built(request, Identity(request.size), 0)


def diagonal(request: Request) -> Built:
    """Build the weight of diag:FILE, which has the given vector on its diagonal."""
    role, A, given = request
    shape = given.data.shape
    is_labelled = given.row_labels or given.coordinates or given.dimensions
    may_repeat = is_labelled or A.given.labels(request.axis).blocks
    if len(shape) == 1 and not (may_repeat or shape == (request.stored_size,)):
        raise request.misfit(
            unchecked(given, role, vector=True), f"have {request.stored_size} entries"
        )
    data = side_vector(given, role, A, request.axis)
    entries = data.matrix.dense()[:, 0]
    weight = Diagonal(entries if role == "B" else entries.conj())
    return built(request, weight, data.exponent, data.dtype)


def covariance(request: Request, wording: MatrixWording = COVARIANCE) -> Built:
    """Build the weight of cov:FILE, which is a Cholesky factor of the given covariance."""
    role, A, given = request
    size, data = request.stored_size, unchecked(given, role)
    if data.shape != (size, size):
        raise request.misfit(data, f"be {size}×{size}")
    names = data.given.labels(ROWS) or data.given.labels(COLUMNS)
    warn_of_order(A.name, A.given.labels(request.axis), data.name, names)
    data = checked(data.part(request.kept, request.kept))
    half, odd = divmod(data.exponent, 2)
    weight = covariance_weight(data, odd, wording)
    return built(request, weight, half, data.dtype)


def inner_product(request: Request) -> Built:
    """Build the weight of inner:FILE, which is a factor of the inverse of an inner product.

    The inner product is given as a matrix, or as a vector or field of weights for its diagonal.
    """
    role, A, given = request
    name, size = name_of(role, given), request.stored_size
    if given.data.shape == (size, size) and size > 1:
        with aside() as heard:  # a note on which factor it gets is of no concern here
            operand, factor = covariance(request, INNER_PRODUCT)
        for text in heard.warnings:
            warn(text)
        if factor.deficient:
            raise DataError(
                f"{name} is singular: its rank is {factor.rank} of {factor.size}. An inner product "
                "must be positive definite. Add a little to its diagonal."
            )
        return built(request, Inverse(factor), -operand.exponent, operand.dtype)
    data = side_vector(given, role, A, request.axis)
    weights, (half, odd) = data.matrix.dense()[:, 0], divmod(data.exponent, 2)
    if weights.dtype.kind == "c" or weights.min() < 0 or not weights.any():
        raise DataError(f"{name} must hold real weights from 0 up, such as areas, not all zero.")
    # A weight of zero, as at a pole, would need an infinite factor.
    weights = np.where(weights > 0, weights, EPS * weights[weights > 0].min())
    return built(request, Diagonal((2**odd * weights) ** -0.5), -half, data.dtype)


def from_samples(request: Request) -> Built:
    """Build the weight of samples:FILE, a factor of the shrunk covariance of samples of noise."""
    samples, data = samples_of(request)
    return built(request, shrunk_weight(samples), data.exponent, data.dtype)


def samples_of(request: Request) -> tuple[Matrix, Operand]:
    """Check the user's samples of noise, and return them both as a matrix and as an `Operand`.

    The matrix has one sample in each column. The `Operand` keeps the user's orientation and labels.
    """
    role, A, given = request
    axis, data = request.axis, unchecked(given, role)
    if data.shape[axis] != request.stored_size:
        raise request.misfit(data, f"have {request.stored_size} {axis.word}")
    warn_of_order(A.name, A.given.labels(axis), data.name, data.given.labels(axis))
    data = checked(data.part(*(request.kept if side is axis else None for side in Axis)))
    samples = data.matrix if role == "B" else data.matrix.H
    size, count = samples.shape
    if count < 3 or samples.frobenius == 0:
        raise DataError(f"{data.name} needs at least three samples of the noise, and not all zero.")
    require_memory(6.0 * size * count * samples.dtype.itemsize, f"The covariance of {data.name}")
    if silent := np.count_nonzero(samples.H.column_squares == 0):
        warn(
            f"{data.name} shows no noise in {silent} places. They are given the median "
            "standard deviation of the noise."
        )
    return samples, data


def autoregressive(request: Request) -> Built:
    """Build the weight of ar1:RHO[,VAR], for noise whose correlation at lag k is RHO^k."""
    return _correlated(request, AR1, -1)


def compound_symmetry(request: Request) -> Built:
    """Build the weight of cs:RHO[,VAR], for noise with the correlation RHO between every pair."""
    return _correlated(request, CompoundSymmetry, -1 / max(request.stored_size - 1, 1))


def _correlated(request: Request, model: type[StationaryNoise], lowest: float) -> Built:
    """Parse a model's arguments RHO[,VAR], require lowest < RHO < 1, and build its weight."""
    name = f"{request.role} ({request.given.source})"
    arguments = str(request.given.source).partition(":")[2]
    try:
        rho, variance = map(float, (arguments if "," in arguments else arguments + ",1").split(","))
    except ValueError:
        raise request.unreadable() from None
    if re.fullmatch(r"-?0,\d+", arguments):
        warn(f"{name} has correlation 0. If a decimal mark was meant, write a point.")
    if not lowest < rho < 1:
        raise OptionError(
            f"{name}: the correlation is out of range. For a covariance of size "
            f"{request.stored_size} it must lie strictly between {lowest:.6g} and 1."
        )
    if not 0 < variance < math.inf:
        raise OptionError(f"{name}: the variance is out of range. It must be positive.")
    deviation, exponent = math.frexp(math.sqrt(variance))
    return built(request, model(request.size, rho, deviation, request.kept), exponent)
