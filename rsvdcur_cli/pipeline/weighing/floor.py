"""The floor of noise under the whitened values: its level, and whether it is there at all."""

from dataclasses import replace

import numpy as np

from ...errors import DataError
from ...inputs.operand import Operand
from ...journal import stage, warn
from ...kernels.noise.law import Floor, floor_at, floor_under
from ...kernels.noise.spectrum import all_values
from ...kernels.svd.whitened import Whitened
from ...options.table import Options
from ...weights.protocol import Weight
from .sides import FEWEST, active_in, not_empty


@stage("learn")
def floor_of(
    A: Operand, H: Whitened, means: int, options: Options, rng: np.random.Generator
) -> Floor | None:
    """Return the noise floor under the singular values of H, which is A after whitening, and warn
    if it is doubtful.

    `means` is how many means were subtracted from each column; each costs one row's degree of
    freedom. If A or a weight is too small to show a floor, return None, or raise an error if an
    option needs the floor.
    """
    if options.knows_level:
        short, long = sorted((A.shape[0] - means, A.shape[1]))
        return floor_at(1.0, all_values(H, short, rng), long)
    rows, columns = (int(mask.sum()) for mask in not_empty(A))
    free = min(rows - options.centred, A.shape[0] - means)
    sizes = min(free, H.left.rank), min(columns, H.right.rank)
    if min(rows, free + 1, columns) < FEWEST or min(sizes) < 2:
        if not options.above_noise:
            return None
        advice = "Give the rank as a number" + (", without --shrink." if options.shrink else ".")
        active_in(A, means, "--shrink" if options.shrink else "-k auto", advice)
        raise DataError(f"B or G has too low a rank to show a floor of noise. {advice}")
    floor = floor_under(all_values(H, min(sizes), rng), max(sizes))
    if not floor.level:
        warn(
            f"{A.name} shows no noise at all: beyond rank {floor.outside} it is rounding. So there "
            "is no noise to learn, and every value counts as signal."
        )
    elif options.has_background and options.above_noise and _passes_by_chance(free, H, floor):
        warn(
            "The background has too few rows to tell the weakest components from chance, so the "
            "rank is probably too high. Give more rows, or choose the rank by --curve."
        )
        return replace(floor, doubted=True)
    elif floor.crowded and (doubt := _doubt(A, H, options, floor)):
        warn(f"No gap parts the signal from the noise, so the rank is probably too high. {doubt}")
        return replace(floor, doubted=True)
    elif not floor.fits and (options.above_noise or options.learnt):  # else nothing rests on it
        advice = "-B auto -G auto may find one. " * (not options.weighted)
        warn(
            f"No floor of white noise shows under the values (misfit {floor.misfit:.2f}), so what "
            f"rests on it is only a guess. {advice}Judge the rank by --curve or by "
            "select --folds, and give samples of the noise if you have any."
        )
    return floor


def _passes_by_chance(rows: int, H: Whitened, floor: Floor) -> bool:
    """Whether some singular value that counts as signal could be due to chance alone, if A and the
    background samples came from the same distribution.

    Whitening by a finite sample inflates the singular values of noise, up to the limit given by
    Wachter's law (1980). `rows` is the number of A's independent rows.
    """
    assert isinstance(H.right, Weight)
    background_rows = H.right.matrix.shape[1]
    ours, theirs = H.right.rank / rows, H.right.rank / background_rows
    spread = (1 + (ours + theirs - ours * theirs) ** 0.5) / (1 - theirs) if theirs < 1 else np.inf
    edge = floor.level * rows**0.5 * spread
    return bool(((floor.values > floor.threshold) & (floor.values < edge)).any())


def _doubt(A: Operand, H: Whitened, options: Options, floor: Floor) -> str | None:
    """Return a sentence on why the weights may leave some of the noise stronger than the rest, with
    advice; or None if no cause is known.
    """
    if options.learnt == {"B": "poisson", "G": "poisson"}:
        level = A.in_user_unit(floor.level)
        if level > 1.04:
            return (
                f"The counts are overdispersed: their noise is {level:.2f} times Poisson's. "
                "Try -B auto -G auto, or judge the rank by --curve or by select --folds."
            )
    count = min(getattr(side, "sample_count", np.inf) for side in (H.left, H.right))
    # From 160 samples on, a variance is seldom off by the third that parts edge and threshold.
    if count < 160:
        return (
            f"{count} samples give the variances of the noise only roughly. Give more samples, "
            "or learn the variances from A with the model auto."
        )
    return None
