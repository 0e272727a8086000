"""Panels that compare the predictions for held-out rows with the truth."""

from typing import Any

import numpy as np

from ...matrices.arrays import Array
from ..summary.figures import shortened

# The most classes for which each cell shows its count, and the most whose names are shown.
_MOST_COUNTED, _MOST_NAMED = 12, 40


def draw_predictions(axes: Any, truth: Array, predicted: Array, name: str) -> None:
    """Draw a scatter plot of one response's held-out predictions against its true values."""
    few = len(truth) <= 500
    style = {"s": 14 if few else 4, "alpha": 0.7 if few else 0.3, "rasterized": not few}
    axes.scatter(truth.real, predicted.real, linewidths=0, **style)
    ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot(ends, ends, color="0.4", linewidth=0.8, zorder=0)
    part = ", real part" * np.iscomplexobj(truth)
    axes.set(xlim=ends, ylim=ends, xlabel=f"measured{part}", ylabel=f"predicted{part}")
    axes.set_title(f"{shortened(name, 22)}, on rows held out")


def draw_confusion(axes: Any, truth: Array, chances: Array, classes: list[str]) -> None:
    """Draw the confusion matrix of the held-out rows. A cell is shaded by its share of the true
    class, so that a rare class shows as well as a common one.
    """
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
