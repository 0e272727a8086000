"""Beyond the paper: experiment 1 at noise 0.2 with greedy picks and the denoising middle matrix."""

from functools import cache

import numpy as np

from rsvdcur_cli import rsvd_cur

from .noise import CASES
from .printing import verdict
from .problem import FULL, Case, truth_error

PUBLISHED_BEST = 0.072  # of the paper's CUR factorizations at this noise, over all ranks


@cache
def measure(seed, rank, shape):
    case = Case(seed, shape)
    options = {"method": "greedy", "middle": "denoise", "only_a": True, "truth": case.truth}
    return truth_error(rsvd_cur(case.noisy(0.2), B=case.B, G=case.G, rank=rank, **options))


def show():
    errors = [measure(seed, 50, FULL) for seed in range(CASES)]
    print(f"The paper's lowest error at any rank is {PUBLISHED_BEST}.")
    claim = (
        f"Relative spectral error against the truth at K = 50, mean of {CASES} cases: "
        f"{np.mean(errors):.4f} (from {min(errors):.4f} to {max(errors):.4f})"
    )
    return [verdict(claim, "at most 0.025", np.mean(errors) <= 0.025)]
