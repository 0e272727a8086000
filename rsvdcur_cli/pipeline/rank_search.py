"""RSVD-CUR at the rank that is asked for, which under --target-error takes a search."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap

import numpy as np

from ..journal import stage
from ..kernels.core import Core
from ..kernels.norms import missed_share
from ..kernels.svd.spectrum import Spectrum
from ..matrices.arrays import sum_of_squares
from .decompose import (
    growing_spectra,
    relative_error,
    warn_of_spectrum,
)
from .link import link
from .pick import Picked, Picker
from .problem import Problem
from .rsvd_cur import Skeleton, rsvd_cur
from .tolerance import Batch, Trial, lowest_rank, svd_bounds

# Picking rows as well as columns about doubles the squared error. lupp goes on until the error of
# its columns alone is this many times below the target, so that one batch is usually enough.
_ROOM_FOR_ROWS = 1.6


def skeleton_for(pick: Picker) -> Skeleton:
    """Return the picks and factors at the rank that is asked for, or at the lowest rank that meets
    --target-error.
    """
    problem = pick.problem
    if problem.options.target_error is None:
        return rsvd_cur(pick, problem.roles)
    without_svd = problem.options.without_svd
    spectra = _ranks_of_lupp(pick) if without_svd else growing_spectra(problem)
    skeleton = lowest_rank(problem, starmap(partial(_batch, pick), spectra)).approximation
    if without_svd:
        skeleton = replace(skeleton, spectrum=pick.estimated_spectrum(skeleton.rank))
    warn_of_spectrum(problem, skeleton.spectrum)
    leading, others = skeleton.spectrum.leading, [role for role in problem.roles if role != "A"]
    picked = pick(skeleton.spectrum, problem.roles, problem.options.method, skeleton.picked)
    factors = skeleton.factors | link(problem, leading, picked, others)
    return replace(skeleton, picked=picked, factors=factors)


def _ranks_of_lupp(pick: Picker) -> Iterator[tuple[Spectrum, bool]]:
    """Add picks by --method lupp, a block at a time, and yield the ranks that are worth testing
    against --target-error because the sketch estimates a small enough error.

    Each item is a `Spectrum` that holds no vectors, at the rank reached, and a flag that is true if
    no more picks can be added.
    """
    problem, options = pick.problem, pick.options
    goal = max(options.target_error or 0.0, options.least_error)
    goal *= problem.A.matrix.frobenius / (_ROOM_FOR_ROWS if len(options.axes) > 1 else 1.0)
    most, last = problem.ranks[-1] + options.oversample, False
    while not last:
        with stage("select"):
            last = not pick.lupp.add_block(most) or len(pick.lupp.indices) >= most
        rank = pick.rank_of_lupp()
        if last or (pick.lupp.missed <= goal and rank >= problem.ranks.start):
            yield Spectrum.unknown(problem.A.matrix, rank), last


def _batch(pick: Picker, spectrum: Spectrum, last: bool) -> Batch[Skeleton]:
    """Return the ranks up to that of `spectrum` that --target-error can try, as a `Batch` with
    lower bounds on their errors and a function that builds and measures the approximation at one
    rank.

    `last` says that no higher ranks will follow.
    """
    problem, top = pick.problem, spectrum.rank
    ranks = range(min(problem.ranks.start, top), top + 1)
    if not pick.is_nested(spectrum.leading):

        def attempt(rank: int) -> Trial[Skeleton]:
            return _measured(problem, rsvd_cur(pick, ["A"], spectrum.at(rank)))

        bounds = np.zeros(top + 1) if pick.options.without_svd else svd_bounds(problem, spectrum)
        return Batch(ranks, attempt, bounds, last, steady=pick.steady)
    picked = pick(spectrum, ["A"], pick.options.method)
    with stage("search"):
        core, whole = pick.core(picked), problem.A.matrix.frobenius**2
        outside = missed_share(problem.A.matrix, sum_of_squares(core.S))
        counts = np.max([pick.counts(name, spectrum) for name in picked], axis=0)
        bounds = outside + core.dropped_squares(counts) / whole
    return Batch(ranks, partial(_from_core, pick, spectrum, picked, core), bounds, last, True)


def _from_core(
    pick: Picker, spectrum: Spectrum, picked: Picked, core: Core, rank: int
) -> Trial[Skeleton]:
    """Return the approximation of A at `rank` with its error, using only the first few of the
    indices that were `picked` for a higher rank.

    `core` is A in orthonormal bases of all the picked columns and rows. Its leading block gives the
    middle matrix without another product with A.
    """
    spectrum = spectrum.at(rank)
    first = {name: indices[: pick.counts(name, spectrum)[rank]] for name, indices in picked.items()}
    core = core.first(len(first.get("cols", ())), len(first.get("rows", ())))
    factors = link(pick.problem, spectrum.leading, first, ["A"], core=core)
    return _measured(pick.problem, Skeleton(rank, spectrum, first, factors))


def _measured(problem: Problem, skeleton: Skeleton) -> Trial[Skeleton]:
    """Measure the relative Frobenius error of A's approximation in `skeleton`, and return both as a
    `Trial`.

    The error is also stored with the factors, so that the report gives the same figure.
    """
    factors, size = skeleton.factors["A"], problem.A.matrix.frobenius
    error = relative_error(problem, factors.product)
    skeleton = replace(skeleton, factors={"A": replace(factors, error=error * size)})
    return Trial(skeleton.rank, error, factors.loss / size, skeleton)
