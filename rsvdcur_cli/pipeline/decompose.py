"""The first step: the leading triplets of the restricted SVD, at the rank that is asked for."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap

from ..journal import note, stage, warn
from ..kernels.norms import LowRank, distance
from ..kernels.svd.spectrum import Progress, Spectrum
from ..kernels.svd.triplets import Triplets
from .problem import Problem
from .weighing.measured import warn_of_lost_signal

# A search for the rank starts with this many vectors, unless their number can be foreseen.
_FIRST_COUNT = 16
# Picks may leave a somewhat larger error than as many random vectors do.
_FORESIGHT = 1.3


def leading(problem: Problem, count: int, progress: Progress = Progress()) -> Spectrum:  # noqa: B008
    """Return the `count` leading triplets of the restricted SVD, or fewer if A's numerical rank is
    lower.
    """
    with stage("decompose"):
        return problem.svd.leading(count, progress)


def warn_if_rough(spectrum: Spectrum) -> None:
    """Warn if the singular values fall too slowly for a sketch to find them accurately. Call it
    only at the final rank, not during a search.
    """
    if spectrum.sketch and spectrum.sketch.is_rough_at(int(spectrum.leading.finite.sum())):
        warn(
            "The values fall too slowly for a sketch, so the later ones may be 5 to 20 % too low, "
            "and their vectors rough. The errors are still right. --solver auto is exact."
        )


def growing_spectra(problem: Problem) -> Iterator[tuple[Spectrum, bool]]:
    """Yield more and more leading singular triplets, for a search that chooses the rank.

    Each item is a `Spectrum` whose rank is the number of triplets found, and a flag that is true if
    no larger one follows.
    """
    cap = int(problem.ranks[-1])
    count, growth, progress = _first_count(problem)
    while True:
        spectrum = leading(problem, count, progress)
        last, progress = spectrum.rank < count or count == cap, spectrum.progress
        yield replace(spectrum, progress=Progress()), last
        if last:
            return
        del spectrum
        # Under a memory cap the steps shrink, so as not to be refused for a rank never needed.
        most = max(problem.affordable_rank(), count + count // 4 + 1)
        count = min(cap, int(growth * count), most)


def _first_count(problem: Problem) -> tuple[int, float, Progress]:
    """Return how many triplets a search for the rank starts with, the factor by which their number
    grows if they are too few, and any work done here that the solver can reuse.
    """
    options, least, cap = problem.options, int(problem.ranks[0]), int(problem.ranks[-1])
    if not options.searches_rank:
        return cap, 1, Progress()
    count, floor = max(least, _FIRST_COUNT), problem.floor if options.above_noise else None
    if floor and (floor.outside < 48 or options.shrink):
        count = max(count, floor.outside + 1)
    if options.target_error is not None and count < cap:
        error = max(options.target_error / _FORESIGHT, options.least_error)
        with stage("decompose"):
            likely, progress = problem.svd.foresee_rank(error * problem.A.matrix.frobenius, cap)
        if likely:
            return min(cap, max(count, likely + _FIRST_COUNT // 2)), 1.5, progress
    return min(cap, count), 3, Progress()


def decompose(problem: Problem) -> Spectrum:
    """Return the leading triplets of the restricted SVD, at the rank that is given or that --tol or
    the noise floor decides.
    """
    options = problem.options
    floor = problem.floor if options.above_noise else None

    def decided(spectrum: Spectrum, last: bool) -> tuple[Spectrum, int | None] | None:
        rank = None
        if options.tol is not None:
            rank = rank_by_tolerance(spectrum.triplets, options.tol)
        elif floor:
            rank = _count_above(spectrum.triplets, problem.cutoff)
        return (spectrum, rank) if rank is not None or last else None

    spectrum, rank = next(filter(None, starmap(decided, growing_spectra(problem))))
    if floor and rank is not None and options.measured.get("G") == "differences":
        kept = spectrum.triplets.first(max(rank, 1))
        kept = replace(kept, s=kept.s * floor.gains(kept.values)) if options.shrink else kept
        warn_of_lost_signal(problem.A, problem.right, *kept.product)
    if rank == 0:
        warn("No value stands above the noise. The result has rank 1, and may be noise alone.")
        rank = 1
    least, cap, have = problem.ranks[0], problem.ranks[-1], spectrum.rank
    if rank is not None and rank < min(least, have):
        note(f"The rank would be {rank}, but is raised to make room for the kept picks.")
    elif (rank or have + 1) > have == cap < (options.rank or problem.svd.most):
        warn(f"The rank stops at {cap}, since no more indices are there to be picked.")
    spectrum = spectrum.at(min(max(rank or have, least), have))
    warn_of_spectrum(problem, spectrum)
    return spectrum


def spectrum_for_kept(problem: Problem, rank: int) -> Spectrum:
    """Return the singular triplets for a run that picks nothing itself, and only reports on the
    `rank` picks that the user gave.

    No SVD is computed unless an option needs one. The result has that `rank` even if A has fewer
    triplets.
    """
    if problem.options.without_svd:
        return Spectrum.absent(problem.A.matrix, rank)
    spectrum = leading(problem, min(rank, problem.svd.most))
    warn_of_rank(spectrum.triplets, spectrum.rank, None, "")
    warn_if_rough(spectrum)
    if spectrum.rank == rank:
        return spectrum
    return replace(spectrum, triplets=spectrum.leading, rank=rank, beyond=None)


def warn_of_spectrum(problem: Problem, spectrum: Spectrum) -> None:
    """Warn if the final rank is below the one asked for or falls between equal singular values, or
    if a sketch gave those values only roughly.
    """
    options, limit = problem.options, f"the numerical rank of {problem.A.name}"
    asked = None if options.searches_rank else problem.ranks[-1]
    if options.without_svd:  # its values are estimates, and decide no pick
        limit += " without the excluded indices" * bool(options.exclude)
        warn_of_rank(spectrum.leading, spectrum.rank, asked, limit)
    else:
        warn_of_rank(spectrum.triplets, spectrum.rank, asked, limit)
        warn_if_rough(spectrum)


def relative_error(problem: Problem, product: LowRank) -> float:
    """Return the relative Frobenius error of an approximation of A."""
    A, product = (
        problem.without_gaps(problem.A, product) if problem.gaps else (problem.A.matrix, product)
    )
    error = distance(A, product, problem.rng, spectral=False).frobenius
    return error / problem.whole(problem.A).frobenius


def rank_by_tolerance(triplets: Triplets, tol: float) -> int | None:
    """Return how many singular values exceed `tol` times the largest finite one, or None if all
    that were computed do, so that more are needed.
    """
    return _count_above(triplets, tol * triplets.s[triplets.finite].max(initial=0))


def _count_above(triplets: Triplets, threshold: float) -> int | None:
    above = triplets.values > threshold
    return None if above.all() else int(above.sum())


def warn_of_rank(triplets: Triplets, rank: int, asked: int | None, limit: str) -> None:
    """Warn if the rank is below the one `asked` for, or falls between two equal singular values.
    `limit` says in words what capped it.
    """
    if asked and rank < asked:
        warn(f"Rank {asked} is above {limit}, which is {rank}. The result has rank {rank}.")
    if triplets.tie_at(rank):
        warn(
            f"Values {rank} and {rank + 1} tie, so the result at rank {rank} is not unique. "
            "Choose a rank at a gap between values to make it so."
        )
