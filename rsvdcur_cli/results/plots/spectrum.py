"""Columns that are numbered like the wavelengths of a spectrum, and the picks among them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...matrices.arrays import Array
from ..summary.figures import shortened
from ..types import MeanSpectrum

_NUMBERED = re.compile(r"(\D*?)(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D.*)?", re.S)
_FEWEST_POINTS, _MOST_NUMBERED = 8, 30


def places_of(labels: Iterable[str]) -> tuple[Array, str] | None:
    """Return the numbers in labels like "900", "900 nm" or "x_001", and the text that all share.
    Return None unless the labels are several, and differ in that number alone.
    """
    numbers, around = [], set()
    for label in labels:
        if not (match := _NUMBERED.fullmatch(label)):
            return None
        numbers.append(float(match[2]))
        around.add((match[1], match[3] or ""))
        if len(around) > 1:
            return None
    if len(set(numbers)) < max(len(numbers), _FEWEST_POINTS) or not np.isfinite(numbers).all():
        return None
    return np.array(numbers), " ".join(part.strip(" _=.") for part in around.pop()).strip()


def is_spectrum(label: str, spectrum: MeanSpectrum) -> bool:
    """Whether numbered columns, of which `label` names one, should be drawn as a spectrum. Names
    like "gene7" are numbered too, so those count only if the columns' means form a smooth curve.
    """
    mean = spectrum.mean[np.argsort(spectrum.places)]
    mean = mean / (abs(mean).max() or 1)
    return not label[0].isalpha() or "=" in label or np.diff(mean).std() < 0.7 * mean.std()


def broken_at_gaps(places: Array, values: Array) -> tuple[Array, Array]:
    """Return the x and y of a line sorted by x, with NaN inserted at each wide gap in x so that the
    line is not drawn across it.
    """
    order = np.argsort(places)
    steps = np.diff(places[order])
    # Steps that only grow gradually are no gaps.
    neighbours = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    gaps = np.flatnonzero((steps > 5 * neighbours) & (neighbours > 0)) + 1
    x, y = (np.insert(part[order].astype(float), gaps, np.nan) for part in (places, values))
    return x, y


def draw_spectrum(axes: Any, spectrum: MeanSpectrum) -> None:
    """Draw the mean spectrum, and mark the picks on it."""
    places, mean, picks = spectrum.places, spectrum.mean.real, spectrum.picks
    axes.plot(*broken_at_gaps(places, mean), color="C0")
    axes.scatter(places[picks], mean[picks], 40, "C3", edgecolors="white", zorder=3)
    level, last = 0, -np.inf
    for number in np.argsort(places[picks]) if len(picks) <= _MOST_NUMBERED else ():
        x, y = places[picks[number]], mean[picks[number]]
        level, last = (level + 1) % 4 if x - last < 0.02 * np.ptp(places) else 0, x
        axes.axvline(x, color="C3", alpha=0.25, linewidth=0.8)
        above = (0, 7 + 10 * level)
        axes.annotate(number + 1, (x, y), above, textcoords="offset points", ha="center", size=9)
    axes.margins(0.01, 0.15)
    numbered = ", numbered in order" * (len(picks) <= _MOST_NUMBERED)
    axes.set(title=f"The picks on the mean spectrum{numbered}", ylabel="mean of the rows")
    axes.set_xlabel(shortened(spectrum.title) or "column")
