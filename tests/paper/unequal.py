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
