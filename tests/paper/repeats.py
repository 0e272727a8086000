"""Beyond the paper: real noise, measured from three repeats and shrunk away."""

import numpy as np

from rsvdcur_cli import rsvd

from .printing import table, verdict

TARGETS = {"pump_probe": 0.36, "eeg": 0.42, "seismic": 1.0}
FILES = [f"benchmarks/{name}.npz" for name in TARGETS]
USED = 3
METHODS = {
    "`-G repeats --shrink`": {"G": "repeats", "shrink": True},
    "`-G repeats -k auto`": {"G": "repeats", "rank": "auto"},
    "`--shrink` alone": {"shrink": True},
    "`-B auto -G auto -k auto`": {"B": "auto", "G": "auto", "rank": "auto"},
}


def share_left(repeats, options):
    """Of the squared error of the mean of some repeats. The others stand in for the truth.

    Their own noise is known from how far the two means lie apart, and is taken off.
    """
    count, ours, plain = len(repeats), 0.0, 0.0
    for first in range(count):
        used = (first + np.arange(USED)) % count
        others = np.delete(repeats, used, axis=0).mean(axis=0)
        gap = np.linalg.norm(repeats[used].mean(axis=0) - others) ** 2
        found = rsvd(repeats[used], average=0, **options).A_k
        ours += np.linalg.norm(found - others) ** 2 - gap * USED / count
        plain += gap * (count - USED) / count
    return ours / plain


def show(folder):
    sets = [np.load(folder / file)["repeats"].astype(float) for file in FILES]
    scores = {
        name: [np.mean([share_left(group, options) for group in groups]) for groups in sets]
        for name, options in METHODS.items()
    }
    table(["", *TARGETS], [[name, *(f"{it:.2f}" for it in row)] for name, row in scores.items()])
    measured, *_, blind = scores.values()
    return [
        verdict(f"{name}: {score:.3f}", f"at most {target}", score <= target)
        for (name, target), score in zip(TARGETS.items(), measured, strict=True)
    ] + [verdict(f"seismic, blind: {blind[-1]:.3f}", "at most 1.25", blind[-1] <= 1.25)]
