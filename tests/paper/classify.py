"""The classifier of the experiments on real data."""

import numpy as np
from scipy.spatial.distance import cdist


def standardized(X, like):
    return (X - like.mean(0)) / like.std(0, ddof=1)


def error_rate(train, train_labels, test, test_labels):
    """The share of test samples whose nearest training sample has another label."""
    nearest = cdist(test, train, "sqeuclidean").argmin(1)
    return np.mean(train_labels[nearest] != test_labels)
