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
    """A skeleton of A, with the tuning of its fit and with what `select` adds to it."""

    tuning: Tuning = Tuning()  # noqa: RUF009
    #: With --predict: the fits of the target on the picks.
    fits: Fits | None = None
    #: For each pick of greedy, the positions that could take its place.
    alternatives: list[list[int]] | None = None


class Residual(NamedTuple):
    """The error that is left after some of the picks and, for classes, the accuracy."""

    relative_frobenius: float
    accuracy: float | None = None


def steps_of(problem: SelectionProblem, selection: Selection, final: float) -> list[Step]:
    """Return the report's steps: for each picked index or group, its cost and the error left after
    it. `final` is A's relative error with all the picks.
    """
    pricing, indices = problem.pricing, selection.indices(problem)
    items, prices = pricing.items(indices), pricing.prices(indices)
    errors, end, steps = errors_by_step(problem, selection, final), 0, []
    for number, item in enumerate(items):
        end += len(item)
        group = None if pricing.names is None else str(pricing.names[item[0]])
        error, accuracy = errors[number] if errors else (None, None)
        steps.append(Step(end, error, accuracy, prices[number] if prices else None, group))
    return steps


def errors_by_step(
    problem: SelectionProblem, selection: Selection, final: float | None = None
) -> list[Residual]:
    """Return the error after each picked index or group, from a fit on the picks up to there.

    It is the error of the target Y if there is one, and otherwise of A. The list is empty if the
    middle matrix interpolates.
    """
    ends = np.cumsum([len(item) for item in problem.pricing.items(selection.indices(problem))])
    if selection.fits:
        return [Residual(*selection.fits.residual(end)) for end in ends]
    made = selection.factors["A"]
    if made.projection is None:
        return []
    T, F = made.projection
    wanted = _wanted(problem, selection)
    if problem.gaps:
        products = (_product(problem, selection, T[:, :end], wanted) for end in ends)
        return [Residual(relative_error(problem, product)) for product in products]
    final = relative_error(problem, made.product) if final is None else final
    if taper := selection.tuning.taper:
        inside = taper.errors_by_prefix(T, F, selection.indices(problem))
    else:
        inside = middle.errors_by_prefix(T, F, wanted, selection.tuning.ridge)
    inside = inside / problem.A.matrix.frobenius**2
    return [Residual(max(0.0, final**2 + (inside[end - 1] - inside[-1])) ** 0.5) for end in ends]


def _wanted(problem: SelectionProblem, selection: Selection) -> Array:
    """Return Qᴴ A, where Q is an orthonormal basis of the picked columns. This is the right-hand
    side that the middle matrix is fitted to. Under --middle denoise, A's low-rank approximation
    takes the place of A. If rows were picked, Aᴴ is used.
    """
    made, turned = selection.factors["A"], problem.options.axes[0] is ROWS
    assert made.projection
    if problem.options.middle != "denoise":
        return made.projection[1]
    triplets = selection.spectrum.leading
    left, right = (triplets.H if turned else triplets).product
    Q = Basis.of(adjoint(made.R) if turned else made.C).Q
    return adjoint(Q) @ left @ right


def _product(problem: SelectionProblem, selection: Selection, T: Array, wanted: Array) -> LowRank:
    """Return the approximation of A from only the first few picks, as two factors. T is the
    triangular factor in the QR factorization of those picks, and has a column for each. `wanted` is
    the matrix to be fitted, in the basis Q.
    """
    made, count = selection.factors["A"], T.shape[1]
    if taper := selection.tuning.taper:
        M = taper.coefficients(T, wanted, selection.indices(problem)[:count])
    else:
        M = middle.shrunk(T, wanted, selection.tuning.ridge**0.5 * np.eye(count))
    if problem.options.axes[0] is ROWS:
        return LowRank(adjoint(M), to_dense(made.R[:count]))
    return LowRank(to_dense(made.C[:, :count]), M)


def residual_by_column(problem: SelectionProblem, selection: Selection) -> Array:
    """Return the root mean square error of each rebuilt column of A, in the user's unit."""
    made = selection.factors["A"]
    left = residual_squares(problem.A.matrix, to_dense(made.C), made.M)
    return np.sqrt(left / problem.samples) * problem.preprocessing.scaling.unit
