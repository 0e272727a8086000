"""The first step: the leading triplets of the restricted SVD, at the rank that is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np

from ..journal import note, stage, warn
from ..kernels.norms import LowRank, distance, remember_sketch, remember_spectral_norm
from ..kernels.svd.triplets import Triplets, without_vectors
from .problem import Problem
from .weighing.measured import warn_of_lost_signal

# A search for the rank starts with so many vectors, unless their number can be foreseen.
_FIRST_COUNT = 16
# Picks may leave a somewhat larger error than as many random vectors do.
_FORESIGHT = 1.3


@dataclass(frozen=True)
class Spectrum:
    #: The triplets, up to one beyond the rank if there are so many.
    found: Triplets
    rank: int
    route: str
    #: The sum of the squares of the values after those in `found`, if the route knows it.
    beyond: float | None = None

    @staticmethod
    def unknown(rank: int) -> "Spectrum":
        """Return a spectrum that only says its rank, for picks that need no SVD."""
        return Spectrum(without_vectors(np.full(rank, np.nan)), rank, "")

    @property
    def leading(self) -> Triplets:
        return self.found.first(self.rank)

    def at(self, rank: int) -> "Spectrum":
        return replace(self, rank=rank)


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


def growing_spectra(problem: Problem) -> Iterator[tuple[Spectrum, bool]]:
    """Yield ever more triplets for a search of the rank, and whether they are the last.

    Each spectrum has the highest rank that its triplets allow. A fixed rank takes only one.
    """
    cap = int(problem.ranks[-1])
    count, growth = _first_count(problem)
    while True:
        found = leading(problem, count)
        last = len(found) < count or count == cap
        yield Spectrum(found, min(count, len(found)), problem.svd.route, problem.svd.beyond), last
        if last:
            return
        del found
        # Under a memory cap the steps shrink, so as not to be refused for a rank never needed.
        most = max(problem.affordable_rank(), count + count // 4 + 1)
        count = min(cap, int(growth * count) + 1, most)


def _first_count(problem: Problem) -> tuple[int, float]:
    """Return how many triplets to start with, and by what factor to go on if they are too few."""
    options, least, cap = problem.options, int(problem.ranks[0]), int(problem.ranks[-1])
    if not options.searches_rank:
        return cap, 1
    count, floor = max(least, _FIRST_COUNT), problem.floor if options.above_noise else None
    if floor and (floor.outside < 48 or options.shrink):
        count = max(count, floor.outside + 1)
    if options.target_error is not None and count < cap and not problem.weighted:
        error = max(options.target_error / _FORESIGHT, options.least_error)
        with stage("decompose"):
            likely = problem.svd.rank_for(error * problem.A.matrix.frobenius, cap)
        if likely:
            return min(cap, max(count, likely + _FIRST_COUNT // 2)), 1.5
    return min(cap, count), 3


def decompose(problem: Problem) -> Spectrum:
    """Return the spectrum at the rank that is given, or that --tol or the noise decides."""
    options = problem.options
    floor = problem.floor if options.above_noise else None

    def decided(spectrum: Spectrum, last: bool) -> tuple[Spectrum, int | None] | None:
        rank = None
        if options.tol is not None:
            rank = rank_by_tolerance(spectrum.found, options.tol)
        elif floor:
            rank = _count_above(spectrum.found, problem.cutoff)
        return (spectrum, rank) if rank is not None or last else None

    spectrum, rank = next(filter(None, starmap(decided, growing_spectra(problem))))
    if floor and rank is not None and options.measured.get("G") == "differences":
        kept = spectrum.found.first(max(rank, 1))
        kept = replace(kept, s=kept.s * floor.gains(kept.values)) if options.shrink else kept
        warn_of_lost_signal(problem.A, problem.right, *kept.product)
    if rank == 0:
        warn("No value stands above the noise. The result has rank 1, and may be noise alone.")
        rank = 1
    least, cap, have = problem.ranks[0], problem.ranks[-1], spectrum.rank
    if rank is not None and rank < min(least, have):
        note(f"The rank would be {rank}, but is raised to make room for what --keep names.")
    elif (rank or have + 1) > have == cap < (options.rank or problem.svd.most):
        warn(f"The rank stops at {cap}, since no more indices are there to be picked.")
    spectrum = spectrum.at(min(max(rank or have, least), have))
    warn_of_spectrum(problem, spectrum)
    return spectrum


def warn_of_spectrum(problem: Problem, spectrum: Spectrum) -> None:
    """Warn if the final rank is below the one asked for, splits a tie, or has rough values."""
    options, limit = problem.options, f"the numerical rank of {problem.A.name}"
    asked = None if options.searches_rank else problem.ranks[-1]
    if options.without_svd:  # its values are estimates, and decide no pick
        limit += " without the excluded indices" * bool(options.exclude)
        warn_of_rank(spectrum.leading, spectrum.rank, asked, limit)
    else:
        warn_of_rank(spectrum.found, spectrum.rank, asked, limit)
        warn_if_rough(problem, spectrum)


def relative_error(problem: Problem, product: LowRank) -> float:
    whole, A, product = problem.compared(problem.A, product)
    return distance(A, product, problem.rng, spectral=False).frobenius / whole.frobenius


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
