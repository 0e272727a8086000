"""The Marchenko-Pastur law of the singular values of white noise, and how well values follow it."""

from dataclasses import dataclass

import numpy as np

from ...matrices.arrays import EPS, Array


def quantiles(long: int, short: int) -> Array:
    """Return the expected singular values of long×short noise of variance 1, largest first."""
    root, angles = (short / long) ** 0.5, (np.arange(2000) + 0.5) * np.pi / 2000
    squares = 1 + root**2 + 2 * root * np.cos(angles)
    mass = np.sin(angles) ** 2 / squares
    above = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.sqrt(long * np.interp((np.arange(short) + 0.5) / short, above, squares))


@dataclass(frozen=True)
class Floor:
    """The level of white noise in a long×short matrix, and how well its singular values fit."""

    long: int
    short: int
    #: The deviation of one entry; 0 if most values are rounding.
    level: float
    #: How many values lie beyond the law's edge.
    outside: int
    #: The mean distance of the others from their quantiles, over the quantiles' deviation.
    misfit: float
    values: Array
    #: Whether errors in the weights may have lifted noise above the threshold.
    doubted: bool = False

    @property
    def threshold(self) -> float:
        """Return the singular value below which a component adds more noise than signal (Gavish and
        Donoho 2014).
        """
        ratio = self.short / self.long
        squared = 2 * (ratio + 1) + 8 * ratio / (ratio + 1 + (ratio**2 + 14 * ratio + 1) ** 0.5)
        return self.level * (squared * self.long) ** 0.5

    @property
    def edge(self) -> float:
        """Return the largest singular value of the noise alone, in the limit of a large matrix."""
        return self.level * (self.long**0.5 + self.short**0.5)

    def gains(self, values: Array) -> Array:
        """Return the factors by which to shrink these singular values so as to leave the least
        squared error (Gavish and Donoho 2017).
        """
        inner = self.level * (self.long**0.5 - self.short**0.5)
        values = np.maximum(values, self.edge)
        return np.sqrt((1 - (self.edge / values) ** 2) * (1 - (inner / values) ** 2))

    @property
    def chance(self) -> float:
        """Return a misfit that truly white noise of this size seldom exceeds."""
        return 2.5 / self.short + 0.004

    @property
    def fits(self) -> bool:
        """Whether the smaller singular values can be trusted to be those of white noise."""
        return self.level > 0 and self.misfit <= 0.1 + self.chance and not self.doubted

    @property
    def crowded(self) -> bool:
        """Whether several values beyond the noise's edge lie close to the threshold, so that no gap
        separates signal from noise.
        """
        beyond = self.values[: self.outside] / self.threshold
        return bool(np.count_nonzero(abs(beyond - 1) < 0.1) >= 3 and beyond[0] > 1)


def floor_under(values: Array, long: int) -> Floor:
    """Return the noise floor of a matrix, estimated from all its singular values, largest first.

    The level is read off the median of the values that lie inside the noise's edge.
    """
    short, outside, level = len(values), 0, 0.0
    if np.median(values) <= long * EPS * values[0]:
        return Floor(
            long, short, 0.0, int(np.count_nonzero(values > long * EPS * values[0])), np.nan, values
        )
    # The largest value of noise strays from the edge by about this much (Tracy and Widom).
    margin = 1.5 * (long**-0.5 + short**-0.5) ** (1 / 3)
    for _ in range(20):
        rest, expected = values[outside:], quantiles(long - outside, short - outside)
        level = float(np.median(rest) / np.median(expected))
        edge = level * ((long - outside) ** 0.5 + (short - outside) ** 0.5 + margin)
        beyond_edge = min(int(np.count_nonzero(values > edge)), short // 2)
        if beyond_edge <= outside:
            break
        outside = beyond_edge
    return Floor(
        long,
        short,
        level,
        outside,
        float(abs(rest / level - expected).mean() / expected.std()),
        values,
    )


def floor_at(level: float, values: Array, long: int) -> Floor:
    """Return the noise floor under these singular values, for noise whose deviation is `level`."""
    short = len(values)
    outside = int(np.count_nonzero(values > level * (long**0.5 + short**0.5)))
    misfit = np.nan
    if short - outside > 1:
        expected = quantiles(long - outside, short - outside)
        misfit = float(abs(values[outside:] / level - expected).mean() / expected.std())
    return Floor(long, short, level, outside, misfit, values)
