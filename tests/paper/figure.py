"""The first case of experiment 1: its errors and bounds by rank, with the published points."""

import numpy as np
from matplotlib.figure import Figure

from . import bounds, denoise, noise
from .problem import FULL

RANKS = (5, 10, 15, 20, 30, 40, 50)
# Points of the paper's plot for DEIM at noise 0.2, at RANKS.
PUBLISHED = {
    "CUR": (0.224, 0.161, 0.176, 0.184, 0.193, 0.195, 0.197),
    "RSVD-CUR": (0.225, 0.072, 0.083, 0.108, 0.159, 0.174, 0.181),
}
RINGS = {"linestyle": "", "marker": "o", "fillstyle": "none"}


def draw_errors(axes, shape):
    curves = noise.curves(0, shape)
    for color, (method, published) in zip(("C0", "C1"), PUBLISHED.items(), strict=True):
        axes.plot(np.arange(1, 51), curves[0.2, method], color, label=method)
        axes.plot(RANKS, published, color=color, **RINGS)
    greedy = [denoise.measure(0, rank, shape) for rank in RANKS]
    axes.plot(RANKS, greedy, "C2.-", label="RSVD-CUR, greedy and denoise")
    axes.set(title="Recovery at noise 0.2", ylabel="relative error against the truth")
    axes.set_ylim(0, 0.32)


def draw_bounds(axes, shape):
    points = bounds.measure(shape, max(bounds.RANKS))
    for color, name in (("C3", "theorem"), ("C4", "projection"), ("C1", "error")):
        values = [point[name] for point in points]
        axes.semilogy(np.arange(1, len(points) + 1), values, color, label=name)
        if name in bounds.PUBLISHED:
            axes.plot(bounds.RANKS, bounds.PUBLISHED[name], color=color, **RINGS)
    axes.set(title="Bounds for RSVD-CUR at noise 0.1", ylabel="‖A − C M R‖")


def draw(folder, shape=FULL):
    folder.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_errors(left, shape)
    draw_bounds(right, shape)
    for axes, place in ((left, "upper right"), (right, (0.66, 0.47))):
        axes.plot([], [], color="gray", label="published", **RINGS)
        axes.set(xlabel="rank K", xlim=(0, 51))
        axes.legend(loc=place, frameon=False, fontsize=9)
    figure.savefig(folder / "results.png", dpi=100)
    return folder / "results.png"
