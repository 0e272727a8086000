"""The picks on the mean spectrum, and the predictions for rows that were held out."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..matrices.arrays import Array
from .summary.figures import shortened
from .types import MeanSpectrum

_NUMBERED = re.compile(r"(\D*?)(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\D.*)?", re.S)
_FEWEST_POINTS, _MOST_NUMBERED, _MOST_COUNTED, _MOST_NAMED = 8, 30, 12, 40


def places_of(labels: Iterable[str]) -> tuple[Array, str] | None:
    """The numbers in labels like "900", "900 nm" or "x_001", and the text that they all share."""
    numbers, around = [], set()
    for label in labels:
        if not (found := _NUMBERED.fullmatch(label)):
            return None
        numbers.append(float(found[2]))
        around.add((found[1], found[3] or ""))
        if len(around) > 1:
            return None
    if len(set(numbers)) < max(len(numbers), _FEWEST_POINTS) or not np.isfinite(numbers).all():
        return None
    return np.array(numbers), " ".join(part.strip(" _=.") for part in around.pop()).strip()


def is_spectrum(label: str, spectrum: MeanSpectrum) -> bool:
    """Names like "gene7" are numbered too, so after a word the means must lie on a curve."""
    mean = spectrum.mean[np.argsort(spectrum.places)]
    mean = mean / (abs(mean).max() or 1)
    return not label[0].isalpha() or "=" in label or np.diff(mean).std() < 0.7 * mean.std()


def draw_spectrum(axes: Any, spectrum: MeanSpectrum) -> None:
    places, mean, picks = spectrum.places, spectrum.mean.real, spectrum.picks
    order = np.argsort(places)
    steps = np.diff(places[order])
    # No line is drawn across a band that was left out, unless the steps only grow gradually.
    neighbours = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    gaps = np.flatnonzero(steps > 5 * neighbours) + 1
    axes.plot(*(np.insert(it[order], gaps, np.nan) for it in (places, mean)), color="C0")
    axes.scatter(places[picks], mean[picks], 40, "C3", edgecolors="white", zorder=3)
    level, last = 0, -np.inf
    for number in np.argsort(places[picks]) if len(picks) <= _MOST_NUMBERED else ():
        x, y = places[picks[number]], mean[picks[number]]
        level, last = (level + 1) % 4 if x - last < 0.02 * np.ptp(places) else 0, x
        axes.axvline(x, color="C3", alpha=0.25, linewidth=0.8)
        above = (0, 7 + 10 * level)
        axes.annotate(number + 1, (x, y), above, textcoords="offset points", ha="center", size=9)
    axes.margins(0.01, 0.15)
    axes.set(title="The picks on the mean spectrum, numbered in order", ylabel="mean of the rows")
    axes.set_xlabel(shortened(spectrum.title) or "column")


def draw_predictions(axes: Any, truth: Array, predicted: Array, name: str) -> None:
    few = len(truth) <= 500
    style = {"s": 14 if few else 4, "alpha": 0.7 if few else 0.3, "rasterized": not few}
    axes.scatter(truth.real, predicted.real, linewidths=0, **style)
    ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot(ends, ends, color="0.4", linewidth=0.8, zorder=0)
    part = ", real part" * np.iscomplexobj(truth)
    axes.set(xlim=ends, ylim=ends, xlabel=f"measured{part}", ylabel=f"predicted{part}")
    axes.set_title(f"{shortened(name, 22)}, on rows held out")


def draw_confusion(axes: Any, truth: Array, chances: Array, classes: list[str]) -> None:
    """The shade is the share of the true class, so that a rare class shows as well as any."""
    size = len(classes)
    counts = np.zeros((size, size), int)
    np.add.at(counts, (truth.argmax(axis=1), chances.argmax(axis=1)), 1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.grid(False)
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="share of the true class", pad=0.02)
    if size <= _MOST_NAMED:
        names, font = [shortened(name, 16) for name in classes], min(9, 170 / size)
        slanted = {"rotation": 45 if size <= _MOST_COUNTED else 90, "rotation_mode": "anchor"}
        slanted = slanted | {"ha": "right"} if size * max(map(len, names)) > 30 else {}
        axes.set_xticks(range(size), names, size=font, **slanted)
        axes.set_yticks(range(size), names, size=font)
    for i, j in np.ndindex(counts.shape) if size <= _MOST_COUNTED else ():
        colour = "white" if shares[i, j] > 0.5 else "black"
        font = min(10, 60 / size)
        axes.text(j, i, counts[i, j], ha="center", va="center", color=colour, size=font)
    axes.set(xlabel="predicted class", ylabel="true class", title="Classes, on rows held out")
