"""The picks of a selection, by the paper's algorithm or by a search, and how good they are."""

from dataclasses import replace

from ..journal import stage
from ..pipeline.bounds import Bounds
from ..pipeline.curve import curve
from ..pipeline.measure import Wholes, measure
from ..pipeline.pick import Picker
from ..pipeline.quality import Quality
from ..pipeline.rank_search import skeleton_for
from ..pipeline.rsvd_cur import rsvd_cur
from ..pipeline.solve import Solution
from .alternatives import alternatives_of, has_alternatives
from .problem import SelectionProblem
from .search import PickSearch
from .steps import Selection


def selected(pick: Picker, problem: SelectionProblem) -> tuple[Selection, PickSearch | None]:
    """Make the picks, and return the selection and the `PickSearch` that found it. The latter is
    None if the options need no search, so that the picks come straight from the decomposition's
    vectors.
    """
    if not problem.options.searches_picks:
        return Selection(**vars(skeleton_for(pick))), None
    search = PickSearch(pick, problem)
    return search.selection(), search


def solve_selection(problem: SelectionProblem) -> tuple[Selection, Solution]:
    """Make the picks, and measure their errors, any error curve and their alternatives."""
    pick, bounds = Picker(problem), Bounds(problem) if problem.options.bounds else None
    whole, search = selected(pick, problem)

    def quality_of(selection: Selection, wholes: Wholes | None = None) -> Quality:
        quality, indices = measure(problem, selection, bounds, wholes), selection.indices(problem)
        if selection.fits:
            quality.errors["Y"] = selection.fits.error(len(indices))
        return replace(quality, cost=problem.pricing.cost(indices))

    def quality_at(rank: int, wholes: Wholes) -> Quality:
        if search:
            return quality_of(search.first(whole, rank), wholes)
        lower = rsvd_cur(pick, problem.roles, whole.spectrum.at(rank))
        return quality_of(Selection(**vars(lower)), wholes)

    quality = quality_of(whole)
    points = curve(problem, whole.spectrum, quality, quality_at, None if search else (pick, whole))
    if has_alternatives(problem, whole):
        with stage("measure"):
            objective = (
                search.objective_of(whole)
                if search
                else pick.objectives(problem.options.axes[0], whole.spectrum)
            )
            whole = replace(whole, alternatives=alternatives_of(problem, whole, objective))
    return whole, Solution(problem, whole, quality, points)
