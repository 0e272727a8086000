"""The picks of a selection, by the paper's algorithm or by a search, and how good they are."""

from dataclasses import replace
from functools import partial

from ..pipeline.bounds import Bounds
from ..pipeline.curve import curve, nested_qualities
from ..pipeline.measure import measure
from ..pipeline.pick import Picker
from ..pipeline.quality import Quality
from ..pipeline.skeleton import at_rank, by_vectors
from ..pipeline.solve import Solution
from .problem import SelectionProblem
from .search import PickSearch
from .steps import Selection


def selected(pick: Picker, problem: SelectionProblem) -> tuple[Selection, PickSearch | None]:
    if not problem.options.searches_picks:
        return Selection(**vars(by_vectors(pick))), None
    search = PickSearch(pick, problem)
    return search.selection(), search


def solve_selection(problem: SelectionProblem) -> tuple[Selection, Solution]:
    pick, bounds = Picker(problem), Bounds(problem) if problem.options.bounds else None
    whole, search = selected(pick, problem)

    def quality_of(selection: Selection) -> Quality:
        quality, indices = measure(problem, selection, bounds), selection.indices(problem)
        if selection.fits:
            quality.errors["Y"] = selection.fits.error(len(indices))
        return replace(quality, cost=problem.pricing.cost(indices))

    def quality_at(rank: int) -> Quality:
        if search:
            return quality_of(search.first(whole, rank))
        return quality_of(Selection(**vars(at_rank(pick, whole.spectrum.at(rank), problem.roles))))

    quality = quality_of(whole)
    known = dict if search else partial(nested_qualities, pick, whole, quality)
    return whole, Solution(problem, whole, quality, curve(problem, whole.rank, quality_at, known))
