"""--curve: the errors at every rank, from one core for each matrix where the picks are nested."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from ..axes import COLUMNS, ROWS
from ..journal import progress, stage
from ..kernels.core import Core, core_of
from ..kernels.norms import Norms
from ..kernels.rank_errors import errors_by_rank
from ..kernels.svd.spectrum import Spectrum
from ..matrices.arrays import Indices, times_power_of_two
from ..matrices.protocol import Matrix
from .link import linked_by_core
from .measure import Wholes, as_error, for_many_errors, wholes_of
from .pick import PICKED_BY, Picker
from .problem import Problem
from .quality import Error, Quality
from .rsvd_cur import Skeleton

# A core knows nothing of rounding in the factors. So a rank is measured by itself if its relative
# error is below the first of these, or if rounding in C M R is above the second share of it.
_LEAST_ERROR, _MOST_ROUNDING = 1e-11, 1e-2


def curve(
    problem: Problem,
    spectrum: Spectrum,
    final: Quality,
    quality_at: Callable[[int, Wholes], Quality],
    nested: tuple[Picker, Skeleton] | None = None,
) -> list[Quality] | None:
    """Return the errors at each rank from 1 to the final one, or None without --curve.

    `final` has the errors at the final rank, and `quality_at` computes them anew at another. If
    `nested` gives the picker and its final picks, lower ranks use the first few of those picks
    where possible, which is quicker.
    """
    if not problem.options.curve:
        return None
    with stage("curve"):
        wholes = for_many_errors(problem, wholes_of(problem, spectrum))
        points = _from_cores(*nested, final, wholes) if nested else {}
        for rank in range(1, final.rank + 1):
            points[rank] = points.get(rank) or quality_at(rank, wholes)
            progress(rank, final.rank)
    return [points[rank] for rank in range(1, final.rank + 1)]


def _from_cores(
    pick: Picker, skeleton: Skeleton, final: Quality, wholes: Wholes
) -> dict[int, Quality]:
    """Return the errors by rank, for the final rank and for each lower one that needs no new picks.

    If each rank's picks begin with those of the rank below, its error follows from a leading block
    of the core: the matrix expressed in orthonormal bases of the final picked columns and rows.
    """
    problem, spectrum = pick.problem, skeleton.spectrum
    if problem.options.bounds or skeleton.rank == 1 or not pick.is_nested(spectrum.leading):
        return {skeleton.rank: final}
    errors: dict[str, list[Error]] = {}
    for role in problem.roles:
        X, names = problem.operands[role], PICKED_BY[role]
        cols, rows = (
            skeleton.picked[names[axis]] if axis in problem.options.axes else None
            for axis in (COLUMNS, ROWS)
        )
        core = pick.core(skeleton.picked) if role == "A" else core_of(X.matrix, cols, rows)
        counts = (
            pick.counts(names[COLUMNS], spectrum)[1:-1],
            pick.counts(names[ROWS], spectrum)[1:-1],
        )
        norms = errors_by_rank(X.matrix, core, counts, problem.rng)
        trusted = _count_trusted(problem, role, core, counts, norms)
        errors[role] = [as_error(X, wholes[role], error) for error in norms[:trusted]]
        if role == "A" and (truth := problem.truth):
            scale = times_power_of_two(1.0, X.exponent - truth.exponent)
            norms = errors_by_rank(truth.matrix, core, counts, problem.rng, scale)
            errors["truth"] = [as_error(truth, wholes["truth"], error) for error in norms]
    points = {skeleton.rank: final}
    for rank in range(1, 1 + min(map(len, errors.values()))):
        at_rank = {name: errors[name][rank - 1] for name in final.errors}
        points[rank] = Quality(rank, at_rank, _best(problem, skeleton, final, rank, wholes["A"]))
    return points


def _count_trusted(
    problem: Problem, role: str, core: Core, counts: tuple[Indices, Indices], norms: list[Norms]
) -> int:
    """Return how many of the error `norms`, counted from rank 1 up, are safe from rounding.

    They were computed without forming the factors C, M and R. At higher ranks, rounding in those
    factors would make the real error differ.
    """
    X = problem.operands[role].matrix

    def is_rounded(position: int) -> bool:
        error = norms[position].frobenius
        if error < _LEAST_ERROR * X.frobenius:
            return True
        first = core.first(counts[0][position], counts[1][position])
        multiplied = problem.options.multiplies_out
        return multiplied and linked_by_core(first, X).loss > _MOST_ROUNDING * error

    positions = range(len(norms))
    return bisect_left(positions, True, key=is_rounded) if is_rounded(-1) else len(norms)


def _best(
    problem: Problem, skeleton: Skeleton, final: Quality, rank: int, whole: Matrix
) -> Error | None:
    """Return the error of A's truncated SVD at `rank`, or None if `final` has no such error.

    It is found from that error at the final rank, and the singular values between the two ranks.
    """
    if final.best is None:
        return None
    A, dropped = problem.A, skeleton.spectrum.leading.s[rank:]
    last = final.best.relative_frobenius * A.matrix.frobenius
    return as_error(A, whole, Norms(dropped[0], np.sqrt(last**2 + dropped @ dropped)))
