"""Experiment 4: ten of twenty thyroid features, picked with their costs and under noise."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rsvdcur_cli import cur, gcur, rsvd_cur

from . import uci
from .classify import error_rate, standardized
from .printing import beside, table, verdict

FILES, CASES, LEVELS, RHO = uci.THYROID, 10, (1e-4, 1e-3), 0.99
ERRORS = {"RSVD-CUR": (0.07, 0.07), "GCUR": (0.09, 0.26), "CUR": (0.11, 0.11), "all": (0.07, 0.07)}
COSTS = {"RSVD-CUR": 10, "GCUR": 10, "CUR": 23.51, "all": 76.11}
FIRST_PICKS = {"RSVD-CUR": "pregnant", "GCUR": "pregnant", "CUR": "TT4"}  # at noise 1e-3


class Run(NamedTuple):
    error: float
    cost: float
    first: str


def correlated_noise(rng, shape):
    """B F of norm 1, for a Gaussian F and the lower Cholesky factor B of AR(1)."""
    F = rng.standard_normal(shape)
    F[1:] *= np.sqrt(1 - RHO**2)
    E = lfilter([1], [1, -RHO], F, axis=0)
    return E / np.linalg.norm(E, 2)


def picks(A, costs):
    G = ("diag", costs)
    return {
        "RSVD-CUR": rsvd_cur(A, B=f"ar1:{RHO}", G=G, rank=10, only_a=True).cols,
        "GCUR": gcur(A, G=G, rank=10, only_a=True).cols,
        "CUR": cur(A, rank=10).cols,
        "all": np.arange(len(costs)),
    }


def measure(folder, cases=CASES):
    """The runs of each method and noise level, and the error of naming the commonest class."""
    (train, labels), (test, answers), named = uci.thyroid(folder)
    # One feature is constant in the test set, so it cannot be scaled by its own spread.
    train, test = standardized(train, train), standardized(test, train)
    names, costs, runs = list(named), np.array(list(named.values())), defaultdict(list)
    for seed in range(cases):
        E = np.linalg.norm(train, 2) * correlated_noise(np.random.default_rng(seed), train.shape)
        for level in LEVELS:
            A = train + level * E
            for method, cols in picks(A, costs).items():
                error = error_rate(A[:, cols], labels, test[:, cols], answers)
                runs[method, level].append(Run(error, round(costs[cols].sum(), 2), names[cols[0]]))
    return dict(runs), np.mean(answers != np.bincount(labels.astype(int)).argmax())


def show(folder):
    runs, guessing = measure(folder)
    rows, exact = [], []
    for method, cost in COSTS.items():
        errors = [np.mean([run.error for run in runs[method, level]]) for level in LEVELS]
        paid = [run.cost for level in LEVELS for run in runs[method, level]]
        firsts = ", ".join(sorted({run.first for run in runs[method, 1e-3]}))
        first = f"{firsts} ({FIRST_PICKS[method]})" if method in FIRST_PICKS else ""
        price = f"{np.mean(paid):.2f} ({cost:.2f})"
        rows.append([method, *beside(errors, ERRORS[method], 2), price, first])
        exact += [each == cost for each in paid]
    rows.append(["always the commonest class", *[f"{guessing:.3f}"] * len(LEVELS), "0", ""])
    print(f"Test error rate and cost, mean of {CASES} cases (published):\n")
    table(["Features", "Error, noise 1e-4", "Error, noise 1e-3", "Cost", "First pick"], rows)
    for method in FIRST_PICKS:
        rates = sorted(run.error for run in runs[method, 1e-3])
        print(f"{method}, each case at noise 1e-3:", *(f"{rate:.3f}" for rate in rates))
    return [verdict(f"Runs at the published cost: {sum(exact)}", f"all {len(exact)}", all(exact))]
