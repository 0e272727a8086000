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
from .sides import active_in


@stage("learn")
def floor_of(A: Operand, H: Whitened, options: Options, rng: np.random.Generator) -> Floor:
    if options.knows_level:
        short, long = sorted((A.shape[0] - options.centred, A.shape[1]))
        return floor_at(1.0, all_values(H, short, rng), long)
    rows, columns = active_in(
        A, "--shrink" if options.shrink else "-k auto", "Give the rank as a number."
    )
    sizes = (
        min(int(rows.sum()) - options.centred, H.left.rank),
        min(int(columns.sum()), H.right.rank),
    )
    if min(sizes) < 2:
        raise DataError("B or G has too low a rank to show a floor of noise. Give -k a number.")
    floor = floor_under(all_values(H, min(sizes), rng), max(sizes))
    if not floor.level:
        warn(
            f"{A.name} shows no noise at all: beyond rank {floor.outside} it is rounding. So there "
            "is no noise to learn, and every value counts as signal."
        )
    elif floor.crowded and (doubt := _doubt(A, H, options, floor)):
        warn(f"No gap parts the signal from the noise, so the rank is probably too high. {doubt}")
        return replace(floor, doubted=True)
    elif not floor.fits:
        advice = "-B auto -G auto may find one. " * (not options.weighted)
        warn(
            f"No floor of white noise shows under the values (misfit {floor.misfit:.2f}), so what "
            f"rests on it is only a guess. {advice}Judge the rank by --curve or by "
            "select --folds, and give samples of the noise if you have any."
        )
    return floor


def _doubt(A: Operand, H: Whitened, options: Options, floor: Floor) -> str | None:
    """Why the weights may leave some of the noise stronger than the rest, and what to do."""
    if options.learnt == {"B": "poisson", "G": "poisson"}:
        level = A.in_user_unit(floor.level)
        if level > 1.04:
            return (
                f"The counts are overdispersed: their noise is {level:.2f} times Poisson's. "
                "Try -B auto -G auto, or judge the rank by --curve or by select --folds."
            )
    count = min(getattr(side, "sample_count", np.inf) for side in (H.left, H.right))
    # From so many on, a variance is seldom off by the third that parts edge and threshold.
    if count < 160:
        return (
            f"{count} samples give the variances of the noise only roughly. Give more samples, "
            "or learn the variances from A with the model auto."
        )
    return None
