"""The benchmarks on Dask: real schedulers and single-threaded workers, all on loopback."""

import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np

from ..clusters import running_cluster
from .timing import gathered, in_turns, need, once, ours, require_same, row, script

MODELS = "--only-a -B ar1:0.9 -G ar1:0.5"
LIMITED = ("--memory-limit", "700MB")


@contextmanager
def workers(count, options=()):
    """A scheduler file. Only one cluster runs at a time, since even an idle one takes CPU time."""
    single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, single),
        running_cluster(Path(folder), count, options) as (file, *_),
    ):
        once(ours(f"rsvd-cur small.npy -k 5 {MODELS} --scheduler {file}"))  # the workers' imports
        yield file


def scaling(name, size, rounds):
    line = f"rsvd-cur {name} -k 20 {MODELS}"
    alone, runs, ceilings = gathered([once(ours(line))]), {1: [], 2: []}, []
    for _ in range(rounds):
        for count, found in runs.items():
            with workers(count, LIMITED) as file:
                found.append(once(ours(f"{line} --scheduler {file}")))
        ceilings.append(float(once(script("others", "two_cores"))[2]))
    one, two = map(gathered, runs.values())
    require_same(two, alone)
    speed = one.over(two)
    figure = f"{speed:.2f}× one worker's speed; bare BLAS gains {median(ceilings):.2f}×"
    row(f"{size} on two Dask workers of 700 MB", two, one, figure, "1.5×", speed >= 1.5)


def against_dask():
    with workers(2) as file:  # Dask's SVD keeps all of Q, so there is no limit here
        theirs, runs = in_turns(
            script("others", f"dask_svd tall.npy 20 {file}"),
            ours(f"rsvd tall.npy -k 20 --scheduler {file}"),
            rounds=1,
        )
    if not np.allclose(theirs.report, runs.report["values"], rtol=1e-8):
        raise SystemExit("the singular values differ")
    figure = f"{theirs.over(runs):.1f}× `dask.array.linalg.svd`'s speed"
    row("`rsvd -k 20` on two workers", runs, theirs, figure)


def cluster():
    need("small.npy", "tall.npy", "broad.npy")
    scaling("tall.npy", "1.6 GB", rounds=5)
    scaling("broad.npy", "3.2 GB", rounds=3)
    against_dask()


def formulas(m, n, K, grams, threads=2):
    """Return the traffic and memory that the formulas in docs/reference/speed.md predict."""
    return {
        "passes": 3 + 2 * grams,
        "MB sent": (16 * m * K + 32 * threads * n * K) / 1e6,
        "MB received": (16 * m * K + 32 * threads * n * (grams * n + 2 * K)) / 1e6,
        "MB in the client": (100e6 + 48 * m * K + 48 * n * n) / 1e6,
    }


def traffic():
    need("small.npy", "short.npy", "tall.npy")
    with workers(2, LIMITED) as file:
        for name, m, K, weights in (
            ("short", 20_000, 20, ""),
            ("tall", 200_000, 20, ""),
            ("tall", 200_000, 20, MODELS),
            ("tall", 200_000, 60, MODELS),
        ):
            line = f"rsvd-cur {name}.npy -k {K} {weights} --scheduler {file}"
            runs = gathered([once(ours(line))])
            counts = json.loads(once(script("others", f"traffic {line}"))[2])
            counts["MB in the client"] = runs.megabytes
            expected = formulas(m, 1000, K, grams=2 if weights else 1)
            figure = ", ".join(f"{counts[key]:.0f} ({expected[key]:.0f}) {key}" for key in counts)
            work = f"m = {m}, K = {K}{', ar1' * bool(weights)}: counted (formula)"
            row(work, runs, None, figure)
