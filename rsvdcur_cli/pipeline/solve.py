"""The work of cur, gcur and rsvd-cur: the RSVD-CUR of a problem, and its errors."""

from dataclasses import dataclass

from .bounds import Bounds
from .curve import curve
from .measure import Wholes, measure
from .pick import Picker
from .problem import Problem
from .quality import Quality
from .rank_search import skeleton_for
from .rsvd_cur import Skeleton, rsvd_cur


@dataclass(frozen=True)
class Solution:
    """A solved problem: its picks and factors, their errors, and with --curve the errors at each
    rank.
    """

    #: The problem that was solved. Its A may be the triangular factor of the user's.
    problem: Problem
    skeleton: Skeleton
    quality: Quality
    curve: list[Quality] | None


def solve(problem: Problem) -> Solution:
    """Return the RSVD-CUR of a problem with its errors, and the bounds and curve if asked for."""
    pick, bounds = Picker(problem), Bounds(problem) if problem.options.bounds else None
    skeleton = skeleton_for(pick)

    def quality_at(rank: int, wholes: Wholes) -> Quality:
        lower = rsvd_cur(pick, problem.roles, skeleton.spectrum.at(rank))
        return measure(problem, lower, bounds, wholes)

    quality = measure(problem, skeleton, bounds)
    points = curve(problem, skeleton.spectrum, quality, quality_at, (pick, skeleton))
    return Solution(problem, skeleton, quality, points)
