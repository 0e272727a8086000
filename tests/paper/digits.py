"""Experiment 3: features for classifying handwritten digits, from one view or from two."""

import numpy as np

from rsvdcur_cli import select

from . import uci
from .classify import error_rate, standardized
from .printing import beside, matches, table

FILES, SPLITS = uci.DIGITS, 20
SINGLE_SETS = ("ID, view 1", "RSVD-ID, view 1", "ID, view 2", "RSVD-ID, view 2")
SINGLE = {
    ("pix", "fou", 20): (0.15, 0.10, 0.33, 0.19),
    ("pix", "fou", 30): (0.10, 0.07, 0.28, 0.19),
    ("fou", "kar", 20): (0.33, 0.18, 0.17, 0.07),
    ("fou", "kar", 30): (0.28, 0.19, 0.13, 0.06),
    ("pix", "kar", 20): (0.15, 0.08, 0.17, 0.04),
    ("pix", "kar", 30): (0.10, 0.06, 0.14, 0.04),
}
FUSED_SETS = ("Fused ID", "ID of both views", "Fused RSVD-ID")
FUSED = {
    ("pix", "fou", 20): (0.12, 0.13, 0.06),
    ("pix", "fou", 30): (0.09, 0.11, 0.04),
    ("fou", "kar", 20): (0.14, 0.15, 0.03),
    ("fou", "kar", 30): (0.10, 0.13, 0.02),
    ("pix", "kar", 20): (0.10, 0.05, 0.06),
    ("pix", "kar", 30): (0.07, 0.04, 0.04),
}


def feature_sets(X, Y, rank):
    """Columns of [X Y], in the order of SINGLE_SETS and FUSED_SETS."""

    def alone(A, k):
        return select(A, rank=k, method="qdeim-raw").cols

    def of_each_view(k):
        both = select(views=(X, Y), rank=k, method="qdeim-raw", scale="none")
        return alone(X, k), both.cols_X, alone(Y, k) + X.shape[1], both.cols_Y + X.shape[1]

    halves = of_each_view(rank // 2)
    fused = np.concatenate(halves[0::2]), np.concatenate(halves[1::2])
    return *of_each_view(rank), fused[0], alone(np.hstack([X, Y]), rank), fused[1]


def measure(folder, splits=SPLITS):
    """Mean test error rates, laid out like SINGLE and FUSED. Picks see only training samples."""
    views, labels = uci.digits(folder)
    views = {name: standardized(X, X) for name, X in views.items()}
    single, fused = {}, {}
    for key in SINGLE:
        X, Y, runs = views[key[0]], views[key[1]], []
        for seed in range(splits):
            order = np.random.default_rng(seed).permutation(len(labels))
            train, test = np.split(order, [len(labels) * 3 // 4])
            sets = (np.hstack([X, Y])[:, cols] for cols in feature_sets(X[train], Y[train], key[2]))
            runs.append([error_rate(S[train], labels[train], S[test], labels[test]) for S in sets])
        single[key], fused[key] = np.split(np.mean(runs, 0), [len(SINGLE_SETS)])
    return single, fused


def show(folder):
    single, fused = measure(folder)
    print(f"Test error rate, mean of {SPLITS} splits (published):\n")
    for sets, errors, published in ((SINGLE_SETS, single, SINGLE), (FUSED_SETS, fused, FUSED)):
        rows = [
            [", ".join(key[:2]), key[2], *beside(errors[key], row, 2)]
            for key, row in published.items()
        ]
        table(["Views", "K", *sets], rows)
    return [
        matches("the table of single views", single, SINGLE, 0.03),
        matches("the table of fused views", fused, FUSED, 0.03),
    ]
