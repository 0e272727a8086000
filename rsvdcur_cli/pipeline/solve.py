"""The paper's RSVD-CUR algorithm, behind cur, gcur and rsvd-cur: decompose, pick, link, measure."""

from dataclasses import dataclass

from .bounds import Bounds
from .curve import curve
from .measure import Wholes, measure
from .pick import Picker
from .problem import Problem
from .quality import Quality
from .skeleton import Skeleton, at_rank, by_vectors


@dataclass(frozen=True)
class Solution:
    #: The one that was solved, whose A may be a shorter one than the user's.
    problem: Problem
    skeleton: Skeleton
    quality: Quality
    curve: list[Quality] | None


def solve(problem: Problem) -> Solution:
    pick, bounds = Picker(problem), Bounds(problem) if problem.options.bounds else None
    skeleton = by_vectors(pick)

    def quality_at(rank: int, wholes: Wholes) -> Quality:
        lower = at_rank(pick, skeleton.spectrum.at(rank), problem.roles)
        return measure(problem, lower, bounds, wholes)

    quality = measure(problem, skeleton, bounds)
    points = curve(problem, skeleton.spectrum, quality, quality_at, (pick, skeleton))
    return Solution(problem, skeleton, quality, points)
