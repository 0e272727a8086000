"""Experiment 1: recovering a matrix from correlated noise, by CUR and by RSVD-CUR."""

from functools import cache

import numpy as np

from rsvdcur_cli import cur, rsvd_cur

from .printing import beside, matches, table
from .problem import FULL, Case

CASES, LEVELS, RANKS = 10, (0.1, 0.2), (10, 15, 20)
PUBLISHED = {
    (0.1, "CUR"): (0.100, 0.084, 0.089),
    (0.1, "RSVD-CUR"): (0.064, 0.051, 0.049),
    (0.2, "CUR"): (0.162, 0.177, 0.184),
    (0.2, "RSVD-CUR"): (0.080, 0.084, 0.106),
}


@cache
def curves(seed, shape):
    """The error against the truth at ranks 1 to 50, for each noise level and method."""
    case, errors = Case(seed, shape), {}
    for level in LEVELS:
        A, options = case.noisy(level), {"rank": 50, "truth": case.truth}
        errors[level, "CUR"] = case.errors_by_rank(A, cur(A, **options))
        found = rsvd_cur(A, B=case.B, G=case.G, only_a=True, **options)
        errors[level, "RSVD-CUR"] = case.errors_by_rank(A, found)
    return errors


def measure(cases=CASES, shape=FULL):
    return {
        key: np.mean([curves(seed, shape)[key] for seed in range(cases)], 0) for key in PUBLISHED
    }


def at_ranks(curve):
    return curve[np.subtract(RANKS, 1)]


def show():
    errors = {key: at_ranks(curve) for key, curve in measure().items()}
    print(f"Relative spectral error against the truth, mean of {CASES} cases (published):\n")
    table(
        ["Noise", "Method", *(f"K = {k}" for k in RANKS)],
        [[*key, *beside(errors[key], row)] for key, row in PUBLISHED.items()],
    )
    return [matches("the published table", errors, PUBLISHED, 0.02)]
