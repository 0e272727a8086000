"""The first step: the leading triplets of the restricted SVD, at the rank that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, exp, log
from typing import NamedTuple

import numpy as np

from ..journal import progress, stage, warn
from ..kernels.norms import LowRank, distance, remember_sketch, remember_spectral_norm
from ..kernels.svd.triplets import Triplets
from .problem import Problem
from .weighing.measured import warn_of_lost_signal


@dataclass(frozen=True)
class Spectrum:
    #: The triplets, up to one beyond the rank if there are so many.
    found: Triplets
    rank: int
    route: str

    @property
    def leading(self) -> Triplets:
        return self.found.first(self.rank)

    def at(self, rank: int) -> "Spectrum":
        return replace(self, rank=rank)


class Approximator(NamedTuple):
    """What a search for --target-error knows of the later steps."""

    #: A's approximation from some triplets.
    product: Callable[[Triplets], LowRank]
    #: Whether its error falls as their number grows.
    steady: bool


def leading(problem: Problem, count: int) -> Triplets:
    with stage("decompose"):
        found = problem.svd.leading(count)
    sketch = problem.svd.sketch
    if not problem.weighted:
        if sketch:
            remember_sketch(problem.A.matrix, sketch.V * sketch.s)
        if not sketch or sketch.growth[0] < 1e-3:
            remember_spectral_norm(problem.A.matrix, found.s[0])
    return found


def warn_if_rough(problem: Problem, spectrum: Spectrum) -> None:
    """At the final rank, since a search also tries values that are of no concern."""
    sketch = problem.svd.sketch
    if sketch and sketch.is_rough_at(int(spectrum.leading.finite.sum())):
        warn(
            "The values fall too slowly for a sketch, so the later ones may be 5 to 20 % too low, "
            "and their vectors rough. The errors are still right. --solver auto is exact."
        )


def decompose(problem: Problem, approximator: Approximator) -> Spectrum:
    options = problem.options
    least, cap = int(problem.ranks[0]), int(problem.ranks[-1])
    count, tried, rank = min(cap, max(least, 16)) if options.searches_rank else cap, least - 1, None
    floor = problem.floor if options.above_noise else None
    if floor and (floor.outside < 48 or options.shrink):
        count = min(cap, max(count, floor.outside + 1))
    while True:
        found = leading(problem, count)
        have = min(count, len(found))
        if options.tol is not None:
            rank = rank_by_tolerance(found, options.tol)
        elif floor:
            rank = _count_above(found, problem.cutoff)
        elif options.target_error is not None:
            rank = _first_within_target(
                problem, found, range(min(tried + 1, have), have + 1), approximator
            )
        if rank is not None or have < count or count == cap:
            break
        del found
        # Under a memory cap the steps shrink, so as not to be refused for a rank never needed.
        most = max(problem.affordable_rank(), count + count // 4 + 1)
        count, tried = min(cap, 3 * count, most), have
    if rank is None and options.target_error is not None:
        warn(f"No rank up to {have} reaches the target error {options.target_error:g}.")
    if floor and rank is not None and options.measured.get("G") == "differences":
        kept = found.first(max(rank, 1))
        kept = replace(kept, s=kept.s * floor.gains(kept.values)) if options.shrink else kept
        warn_of_lost_signal(problem.A, problem.right, *kept.product)
    if rank == 0:
        warn("No value stands above the noise. The result has rank 1, and may be noise alone.")
        rank = 1
    if options.target_error is None and rank is not None and rank < min(least, have):
        warn(f"The rank would be {rank}, but is raised to make room for what --keep names.")
    elif (rank or have + 1) > have == cap < (options.rank or problem.svd.most):
        warn(f"The rank stops at {cap}, since no more indices are there to be picked.")
    rank, asked = min(max(rank or have, least), have), None if options.searches_rank else cap
    warn_of_rank(found, rank, asked, f"the numerical rank of {problem.A.name}")
    spectrum = Spectrum(found, rank, problem.svd.route)
    warn_if_rough(problem, spectrum)
    return spectrum


def relative_error(problem: Problem, product: LowRank) -> float:
    whole, A, product = problem.compared(problem.A, product)
    return distance(A, product, problem.rng, spectral=False).frobenius / whole.frobenius


def _first_within_target(
    problem: Problem, found: Triplets, ranks: range, approximator: Approximator
) -> int | None:
    A, target = problem.A.matrix, problem.options.target_error or 0.0

    def error(rank: int) -> float:
        progress(rank, ranks.stop - 1)
        return relative_error(problem, approximator.product(found.first(rank)))

    if not (
        problem.weighted or problem.gaps
    ):  # no picks do better than the truncated SVD with as many vectors
        tails = 1 - np.cumsum(found.s**2) / A.frobenius**2
        hopeless = int((tails > target**2 + 1e-12).sum()) - problem.options.oversample
        ranks = range(max(ranks.start, hopeless + 1), ranks.stop)
    with stage("search"):
        # At small errors, rounding in the product can make even a steady error grow.
        if approximator.steady and ranks and target > 1e-6:
            return _crossing(error, ranks, target)
        return next((rank for rank in ranks if error(rank) <= target), None)


def _crossing(error: Callable[[int], float], ranks: range, target: float) -> int | None:
    """Where a falling error meets the target: by secants, kept to steps that shrink the range."""
    low, high, rank, tried = ranks.start - 1, ranks.stop, ranks.start, []
    while high - low > 1:
        tried.append((log(rank), log(max(error(rank), 1e-300) / target)))
        low, high = (rank, high) if tried[-1][1] > 0 else (low, rank)
        (a, at_a), (b, at_b) = tried[-2:][0], tried[-1]
        step = -at_b * (b - a) / (at_b - at_a) if (at_b - at_a) * (b - a) < 0 else 0.5
        guess = ceil(rank * exp(min(max(step, -1.0), 1.0)))
        rank = min(max(guess if len(tried) < 6 else (low + high) // 2, low + 1), high - 1)
    return high if high < ranks.stop else None


def rank_by_tolerance(found: Triplets, tol: float) -> int | None:
    """How many values exceed tol times the largest finite one; None if all of these do."""
    return _count_above(found, tol * found.s[found.finite].max(initial=0))


def _count_above(found: Triplets, threshold: float) -> int | None:
    above = found.values > threshold
    return None if above.all() else int(above.sum())


def warn_of_rank(found: Triplets, rank: int, asked: int | None, limit: str) -> None:
    if asked and rank < asked:
        warn(f"Rank {asked} is above {limit}, which is {rank}. The result has rank {rank}.")
    if found.tie_at(rank):
        warn(
            f"Values {rank} and {rank + 1} tie, so the result at rank {rank} is not unique. "
            "Choose a rank at a gap between values to make it so."
        )
