"""A selection pick by pick: what each costs, and the error that is left after it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..axes import ROWS
from ..kernels import middle
from ..kernels.core import Basis
from ..kernels.norms import LowRank
from ..matrices.arrays import Array, adjoint, to_dense
from ..pipeline.decompose import relative_error
from ..pipeline.rsvd_cur import Skeleton
from ..results.report import Step
from .held_out import residual_squares
from .prediction import Fits, Tuning
from .problem import SelectionProblem


@dataclass(frozen=True)
class Selection(Skeleton):
    tuning: Tuning = Tuning()  # noqa: RUF009
    #: With --predict.
    fits: Fits | None = None
    #: For each pick of greedy, the positions that could take its place.
    alternatives: list[list[int]] | None = None


class Residual(NamedTuple):
    relative_frobenius: float
    accuracy: float | None = None


def steps_of(problem: SelectionProblem, skeleton: Selection, final: float) -> list[Step]:
    """`final` is A's relative error with all the picks."""
    pricing, indices = problem.pricing, skeleton.indices(problem)
    items, prices = pricing.items(indices), pricing.prices(indices)
    errors, end, steps = errors_by_step(problem, skeleton, final), 0, []
    for number, item in enumerate(items):
        end += len(item)
        group = None if pricing.names is None else str(pricing.names[item[0]])
        error, accuracy = errors[number] if errors else (None, None)
        steps.append(Step(end, error, accuracy, prices[number] if prices else None, group))
    return steps


def errors_by_step(
    problem: SelectionProblem, skeleton: Selection, final: float | None = None
) -> list[Residual]:
    """Of Y, or else of A, under the fit from the first items alone. None if it interpolates."""
    ends = np.cumsum([len(item) for item in problem.pricing.items(skeleton.indices(problem))])
    if skeleton.fits:
        return [Residual(*skeleton.fits.residual(end)) for end in ends]
    made = skeleton.factors["A"]
    if made.projection is None:
        return []
    T, F = made.projection
    wanted = _wanted(problem, skeleton)
    if problem.gaps:
        products = (_product(problem, skeleton, T[:, :end], wanted) for end in ends)
        return [Residual(relative_error(problem, product)) for product in products]
    final = relative_error(problem, made.product) if final is None else final
    if taper := skeleton.tuning.taper:
        inside = taper.errors_by_prefix(T, F, skeleton.indices(problem))
    else:
        inside = middle.errors_by_prefix(T, F, wanted, skeleton.tuning.ridge)
    inside = inside / problem.A.matrix.frobenius**2
    return [Residual(max(0.0, final**2 + (inside[end - 1] - inside[-1])) ** 0.5) for end in ends]


def _wanted(problem: SelectionProblem, skeleton: Selection) -> Array:
    """What the middle matrix fits, in the basis Q of the picks."""
    made, turned = skeleton.factors["A"], problem.options.axes[0] is ROWS
    assert made.projection
    if problem.options.middle != "denoise":
        return made.projection[1]
    found = skeleton.spectrum.leading
    left, right = (found.H if turned else found).product
    Q = Basis.of(adjoint(made.R) if turned else made.C).Q
    return adjoint(Q) @ left @ right


def _product(problem: SelectionProblem, skeleton: Selection, T: Array, wanted: Array) -> LowRank:
    made, count = skeleton.factors["A"], T.shape[1]
    if taper := skeleton.tuning.taper:
        M = taper.coefficients(T, wanted, skeleton.indices(problem)[:count])
    else:
        M = middle.shrunk(T, wanted, skeleton.tuning.ridge**0.5 * np.eye(count))
    if problem.options.axes[0] is ROWS:
        return LowRank(adjoint(M), to_dense(made.R[:count]))
    return LowRank(to_dense(made.C[:, :count]), M)


def residual_by_column(problem: SelectionProblem, skeleton: Selection) -> Array:
    """The root mean square of each column's error, in the user's unit."""
    made = skeleton.factors["A"]
    left = residual_squares(problem.A.matrix, to_dense(made.C), made.M)
    return np.sqrt(left / problem.samples) * problem.preprocessing.scaling.unit
