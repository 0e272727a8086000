"""The temperature that makes class probabilities as sure as they are right on held-out rows."""

import numpy as np

from ..matrices.arrays import Array, Indices, squares
from .discriminant import probabilities

# Scores that know nothing would need an infinite temperature, so it stays within this factor of 1.
_MOST_FACTOR = 1e3
# This many bisections leave the temperature uncertain by a fifth of a percent.
_BISECTIONS = 12


def best_temperature(scores: Array, codes: Indices) -> float:
    """Return the T at which the mean of the largest entry of softmax(scores / T) is the accuracy.

    Unlike the likelihood, this is not ruled by the few rows that lie far out on the wrong side.
    """
    if not len(codes) or scores.shape[1] < 2:
        return 1.0
    hits = np.count_nonzero(scores.argmax(axis=1) == codes)
    # Half a hit and half a miss are added, since a few rows cannot show certainty.
    accuracy = (hits + 0.5) / (len(codes) + 1)
    behind = scores - scores.max(axis=1, keepdims=True)
    # Rows that are all named rightly give no reason to be less sure.
    low, high = 1 / _MOST_FACTOR, 1.0 if hits == len(codes) else _MOST_FACTOR
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        confidence = (1 / np.exp(behind / middle).sum(axis=1)).mean()
        low, high = (middle, high) if confidence > accuracy else (low, middle)
    return float(high)


def brier_losses(scores: Array, codes: Indices) -> Array:
    """Return the squared error of each row's probabilities, at the best temperature."""
    errors = probabilities(scores / best_temperature(scores, codes))
    errors[np.arange(len(codes)), codes] -= 1
    return squares(errors, 1)
