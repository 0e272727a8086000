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
# Finding alternatives holds this many arrays with a number for each pick and each row or column.
_COPIES = 4


def has_alternatives(problem: SelectionProblem, selection: Selection) -> bool:
    """Whether alternatives to the picks are reported: greedy must have picked single columns or
    rows, and finding the alternatives must fit in time and memory.
    """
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
    problem: SelectionProblem, selection: Selection, objective: Objective
) -> list[list[int]]:
    """Return for each pick the positions, among those in use, that would do about as well in its
    place. `objective` is what the search for the picks optimized.
    """
    picks, rules = selection.indices(problem), problem.pricing.rules
    allowed = np.ones(objective.candidates.shape[1], bool)
    allowed[list(problem.constraints.exclude)] = False
    spare = rules.left_after(problem.pricing.cost(picks) or 0.0)
    proposed = alternatives(objective, picks, allowed, rules.costs, spare)
    if not (selection.fits and selection.fits.predictor.classes):
        return proposed
    # Least squares only proposes alternatives, since classes are judged by their probabilities.
    fits = selection.fits
    largest_error = (1 + SLACK) * fits.residual(len(picks))[0]

    def does_as_well(position: int, column: int) -> bool:
        swapped = np.where(np.arange(len(picks)) == position, column, picks)
        return (
            Fits(fits.predictor, swapped, selection.tuning).residual(len(picks))[0] <= largest_error
        )

    with aside():
        return [
            [column for column in columns if does_as_well(position, column)]
            for position, columns in enumerate(proposed)
        ]
