"""The floor of noise under the whitened values: its level, and whether it is there at all."""

import numpy as np

from ..errors import DataError
from ..inputs.operand import Operand
from ..journal import stage, warn
from ..kernels.noise.law import Floor, floor_at, floor_under
from ..kernels.noise.spectrum import all_values
from ..kernels.svd.whitened import Whitened
from ..options.table import Options
from .weighing import active_in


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
    elif not floor.fits:
        advice = "-B auto -G auto may find one. " * (not options.weighted)
        warn(
            f"No floor of white noise shows under the values (misfit {floor.misfit:.2f}), so what "
            f"rests on it is only a guess. {advice}Judge the rank by --curve or by "
            "select --folds, and give samples of the noise if you have any."
        )
    return floor
