"""Beyond the paper: B, G and K learnt from A, against knowing them and against other rules."""

import numpy as np

from rsvdcur_cli import rsvd

from .planted import KINDS, RANK, planted
from .printing import table, verdict

SHAPES, SEEDS = ((1500, 200), (250, 1200)), range(5)


def error(found):
    return found.errors["truth"]["relative_frobenius"]


def peers(A, truth):
    """Errors of the SVD at its best rank, at ScreeNOT's and at optht's."""
    from optht import optht
    from screenot import adaptiveHardThresholding

    U, s, Vh = np.linalg.svd(A, full_matrices=False)
    gains = np.cumsum([0, *(2 * s * np.einsum("ij,ij->j", U, truth @ Vh.T) - s**2)])
    errors = np.sqrt(1 - gains / np.linalg.norm(truth) ** 2)
    ranks = adaptiveHardThresholding(A, 3 * RANK)[2], optht(A, sv=s)
    return errors[1:].min(), *errors[list(ranks)]


def measure(kind, shape, seed):
    A, truth, B, G = planted(seed, shape, **KINDS[kind])
    learnt = rsvd(A, B="auto", G="auto", rank="auto", truth=truth)
    known = rsvd(A, B=B, G=G, rank=RANK, truth=truth)
    return (
        learnt.rank,
        learnt.report["noise"]["fits"],
        error(learnt),
        error(known),
        *peers(A, truth),
        error(rsvd(A, B="auto", G="auto", shrink=True, truth=truth)),
    )


def show():
    found = {
        (kind, shape): np.array([measure(kind, shape, seed) for seed in SEEDS])
        for shape in SHAPES
        for kind in KINDS
    }
    header = ["Noise", "Shape", "Learnt", "Known B, G", "SVD at its best rank", "ScreeNOT", "optht"]
    header.append("`--shrink`")
    rows = [
        [kind, "×".join(map(str, shape)), *(f"{mean:.3f}" for mean in runs.mean(axis=0)[2:])]
        for (kind, shape), runs in found.items()
    ]
    table(header, rows)
    rank, fits, learnt, known, *_, shrunk = np.vstack(list(found.values())).T
    worst, every = max(learnt / known), f"all {len(rank)}"
    loss = max(shrunk / learnt)
    return [
        verdict(f"Largest ratio of --shrink to -k auto: {loss:.3f}", "1.05", loss <= 1.05),
        verdict(f"The planted rank is found in {sum(rank == RANK)}", every, all(rank == RANK)),
        verdict(f"The model fits in {fits.sum():.0f}", every, all(fits)),
        verdict(f"Largest ratio to the known weights' error: {worst:.3f}", "1.1", worst <= 1.1),
    ]
