"""Beyond the paper: learnt variances where some columns are mostly noise."""

import numpy as np

from rsvdcur_cli import rsvd

from .learnt import error
from .printing import table, verdict

VALUES, MODELS = np.array([1, 0.3, 0.1, 0.05, 0.03]), ("auto", "diag")


def unequal(seed, shape=(5000, 100)):
    """A, its signal, and the deviations of its columns' noise."""
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal((size, len(VALUES))) for size in shape)
    truth, deviations = left * VALUES @ right.T, rng.uniform(0.02, 0.4, shape[1])
    return truth + deviations * rng.standard_normal(shape), truth, deviations


def measure(seed, shape=(5000, 100)):
    """The error of each model with `-k auto`, over that with the true G and rank."""
    A, truth, deviations = unequal(seed, shape)
    known = error(rsvd(A, G=np.diag(deviations), rank=len(VALUES), truth=truth))
    return [error(rsvd(A, G=model, rank="auto", truth=truth)) / known for model in MODELS]


def show():
    ratios = dict(zip(MODELS, np.transpose([measure(seed) for seed in range(10)]), strict=True))
    rows = [
        [f"`-G {model}`", f"{it.mean():.3f}", f"{it.max():.3f}"] for model, it in ratios.items()
    ]
    table(["Error over that with the true G", "Mean", "Worst"], rows)
    worst = np.max(list(ratios.values()))
    return [verdict(f"Largest ratio: {worst:.3f}", "at most 1.1", worst <= 1.1)]
