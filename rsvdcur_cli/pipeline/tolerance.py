"""The search of --target-error: the lowest rank whose measured error meets the target.

Ranks come in batches, as the vectors or the picks grow. What is known of their errors decides
which to try, but only a measurement of the factors themselves decides that a rank will do.
"""

from collections.abc import Callable, Iterable
from math import ceil, exp, log
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..journal import progress, stage, warn
from ..kernels.norms import SUBTRACTION, missed_share
from ..kernels.svd.spectrum import Spectrum
from ..matrices.arrays import Array
from .problem import Problem

T = TypeVar("T")

#: Rounding in a multiplied-out C M R can make up most of a relative error below this.
PRODUCT_FLOOR = 1e-7
# Rounding in any factors can make up most of an error below this.
_FACTOR_FLOOR = 1e-13
# Ranks are tried though their predicted squared error exceeds the target's by this factor.
_DOUBT = 1.001
# Errors within this factor of the least count as equally good, and the lowest rank wins.
_ABOUT = 1.1
# The search for the least error ends after this many ranks in a row that are no better.
_PATIENCE = 3


class Trial(NamedTuple, Generic[T]):
    """An approximation at one rank, with its measured relative error."""

    rank: int
    error: float
    #: The part of `error` that comes from multiplying the middle matrix out.
    rounding: float
    approximation: T

    @property
    def is_rounding(self) -> bool:
        """Whether the error is mostly rounding, which a higher rank would not lower."""
        return self.rounding > self.error / 2 or self.error < _FACTOR_FLOOR


class Batch(NamedTuple, Generic[T]):
    """A range of ranks that the search can try without computing further vectors or picks."""

    #: In every batch, the ranks start at the lowest one that is allowed.
    ranks: range
    attempt: Callable[[int], Trial[T]]
    #: By rank, from 0: a lower bound on the squared relative error.
    bounds: Array
    #: Whether no further batch follows.
    last: bool
    #: Whether the squared errors exceed their bounds by one and the same amount.
    nested: bool = False
    #: Whether the error falls as the rank grows.
    steady: bool = False


def lowest_rank(problem: Problem, batches: Iterable[Batch[T]]) -> Trial[T]:
    """Return the trial of the lowest rank that meets the target error.

    If none does, warn and return the trial of the highest rank. Where rounding keeps high ranks
    from doing better, return instead a low rank whose error is close to the least.
    """
    options, untried = problem.options, 0
    target = options.target_error or 0.0
    for batch in batches:
        with stage("search"):
            if trial := _first_within(batch, target, untried):
                return trial
            top = batch.ranks[-1]
            near_floor = options.multiplies_out and _likely(batch)[top] < PRODUCT_FLOOR**2
            if batch.last or near_floor:
                trial = batch.attempt(top)
                if trial.error <= target:  # it was thought unlikely, and so may lower ranks be
                    return _first_within(batch._replace(last=True), target, untried) or trial
                if trial.is_rounding:
                    return _warned(problem, _least_error(batch, trial, target), at_floor=True)
                if batch.last:
                    return _warned(problem, trial, at_floor=False)
        untried = 0 if batch.nested else top + 1
        del batch, trial  # they hold long vectors, and the next batch makes its own
    raise AssertionError("the last batch ends the search")


def svd_bounds(problem: Problem, spectrum: Spectrum) -> Array:
    """Return, by rank, the squared relative errors of the truncated SVD, which no picks can beat.

    With weights or imputed cells the values bound nothing, and these are zeros.
    """
    ranks = np.arange(spectrum.rank + 1)
    if problem.weighted or problem.gaps:
        return np.zeros(len(ranks))
    shares = (spectrum.triplets.s / problem.A.matrix.frobenius) ** 2
    tails = np.append(np.cumsum(shares[::-1])[::-1], 0.0)
    counts = ranks + problem.options.oversample
    unknown = missed_share(problem.A.matrix, float(spectrum.triplets.s @ spectrum.triplets.s))
    return np.where(counts < len(tails), tails[counts.clip(max=len(shares))] + unknown, 0.0)


def _first_within(batch: Batch[T], target: float, untried: int) -> Trial[T] | None:
    """Return the approximation of the lowest rank in the batch whose error is at most `target`, as
    a `Trial`, or None if none is found. Ranks below `untried` are skipped.
    """

    def hopeful(ranks: Iterable[int], squares: Array) -> list[int]:
        return [rank for rank in ranks if squares[rank] <= _DOUBT * target**2]

    ranks = hopeful(range(max(untried, batch.ranks.start), batch.ranks.stop), batch.bounds)
    # At small errors, rounding in the product can make even a steady error grow.
    if ranks and batch.steady and not batch.nested and target > 10 * PRODUCT_FLOOR:
        return _crossing(batch, range(ranks[0], ranks[-1] + 1), target)
    best, next_up = None, hopeful(ranks, _likely(batch)) or ranks[-1:] * batch.last
    while next_up:
        progress(next_up[0], batch.ranks[-1])
        trial = batch.attempt(next_up[0])
        if trial.error <= target:
            best = trial
        if best is trial or (trial.is_rounding and trial.error > 3 * target):
            ranks = [rank for rank in ranks if rank < trial.rank]
        else:
            ranks.remove(trial.rank)
        excess = trial.error**2 - batch.bounds[trial.rank] - (2 * trial.rounding) ** 2
        next_up = hopeful(ranks, batch.bounds + batch.nested * max(0.0, excess))
    return best


def _likely(batch: Batch[T]) -> Array:
    """Return an estimate of the squared relative error at each rank of a batch.

    Usually this is just the batch's lower bounds. If the picks are nested and the last bound is too
    small to tell from rounding, the error left at the highest rank is extrapolated from how fast
    the last bounds fall, and added to all.
    """
    bounds, stretch = batch.bounds, min(8, len(batch.bounds) // 4)
    if not (batch.nested and stretch) or bounds[-1] > SUBTRACTION:
        return bounds
    late, early = bounds[-1 - stretch] - bounds[-1], bounds[-1 - 2 * stretch] - bounds[-1 - stretch]
    ratio = min(late / early, 0.9) if early else 0.9
    return bounds + min(late * ratio / (1 - ratio), 2 * SUBTRACTION)


def _crossing(batch: Batch[T], ranks: range, target: float) -> Trial[T] | None:
    """Return the trial of the lowest of these ranks that meets the target, or None. The error must
    fall with the rank. The search takes secant steps, and then bisects.
    """
    low, high, rank, tried, best = ranks.start - 1, ranks.stop, ranks.start, [], None
    while high - low > 1:
        progress(rank, ranks[-1])
        trial = batch.attempt(rank)
        tried.append((log(rank), log(max(trial.error, 1e-300) / target)))
        low, high, best = (rank, high, best) if trial.error > target else (low, rank, trial)
        (a, at_a), (b, at_b) = tried[-2:][0], tried[-1]
        step = -at_b * (b - a) / (at_b - at_a) if (at_b - at_a) * (b - a) < 0 else 0.5
        guess = ceil(rank * exp(min(max(step, -1.0), 1.0)))
        rank = min(max(guess if len(tried) < 6 else (low + high) // 2, low + 1), high - 1)
    return best


def _least_error(batch: Batch[T], top: Trial[T], target: float) -> Trial[T]:
    """Search the lower ranks when the error at the highest rank, in `top`, is mostly rounding.

    Return the first `Trial` found that meets the `target` error, or else that of the lowest rank
    tried whose error is close to the smallest seen.
    """
    errors, misses = {top.rank: top.error}, 0
    hopeful = [rank for rank in batch.ranks[:-1] if batch.bounds[rank] <= (_ABOUT * top.error) ** 2]
    for rank in hopeful[:: max(1, top.rank // 64)]:
        trial = batch.attempt(rank)
        if trial.error <= target:
            return trial
        worse = trial.is_rounding and _ABOUT * trial.error > min(errors.values())
        errors[rank], misses = trial.error, (misses + 1) * worse
        if misses == _PATIENCE:
            break
    enough = _ABOUT * min(errors.values())
    return batch.attempt(min(rank for rank, error in errors.items() if error <= enough))


def _warned(problem: Problem, trial: Trial[T], at_floor: bool) -> Trial[T]:
    """Return the trial with which the search ends, after a warning if it misses the target error.
    `at_floor` says that rounding is the cause.
    """
    options = problem.options
    if trial.error <= (target := options.target_error or 0.0):
        return trial
    if at_floor:
        stable = options.multiplies_out and trial.error > _FACTOR_FLOOR
        warn(
            f"No rank reaches the target error {target:g}. Rounding stops the error at about "
            f"{trial.error:.2g}, which rank {trial.rank} gives."
            + " Give --stable, which keeps the middle matrix in factors."
            * stable
        )
    else:
        warn(
            f"No rank up to {trial.rank} reaches the target error {target:g}. That rank gives "
            f"{trial.error:.3g}."
        )
    return trial
