"""The report's `alternatives`: what could be measured in place of each pick of greedy."""

import numpy as np

from ..journal import aside
from ..kernels.picking.alternatives import SLACK, alternatives
from ..kernels.picking.picks import Objective
from ..resources import memory_left
from .prediction import Fits
from .problem import SelectionProblem
from .steps import Selection

# Alternatives for classes are each tried in a fit of their own, if that takes at most these flops.
_FLOPS_FOR_CLASSES = 2e9
# They take so many arrays with a number for each pick and each row or column.
_COPIES = 4


def has_alternatives(problem: SelectionProblem, selection: Selection) -> bool:
    """Whether greedy picked single columns or rows, and their alternatives can be afforded."""
    options, count = problem.options, len(selection.indices(problem))
    if not options.rule.needs_matrix or options.judges or options.has("groups"):
        return False
    if problem.target and (classes := problem.target.classes):
        flops = 3.0 * count**2 * problem.samples * (count + len(classes))
        if flops > _FLOPS_FOR_CLASSES:
            return False
    size = _COPIES * problem.A.matrix.dtype.itemsize * count * sum(problem.A.shape)
    return options.middle != "interpolate" and size < memory_left()


def alternatives_of(
    problem: SelectionProblem, selection: Selection, aim: Objective
) -> list[list[int]]:
    """Return the alternatives of each pick, as positions in use. `aim` is that of their search."""
    picks, terms = selection.indices(problem), problem.pricing.terms
    allowed = np.ones(aim.candidates.shape[1], bool)
    allowed[list(problem.constraints.exclude)] = False
    spare = terms.left_after(problem.pricing.cost(picks) or 0.0)
    proposed = alternatives(aim, picks, allowed, terms.costs, spare)
    if not (selection.fits and selection.fits.predictor.classes):
        return proposed
    # Least squares only proposes them, since classes are judged by their probabilities.
    fits = selection.fits
    most = (1 + SLACK) * fits.residual(len(picks))[0]

    def does_as_well(position: int, column: int) -> bool:
        swapped = np.where(np.arange(len(picks)) == position, column, picks)
        return Fits(fits.predictor, swapped, selection.tuning).residual(len(picks))[0] <= most

    with aside():
        return [
            [column for column in columns if does_as_well(position, column)]
            for position, columns in enumerate(proposed)
        ]
