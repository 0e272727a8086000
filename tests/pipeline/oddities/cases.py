"""Sound matrices, faults to plant in them, and the check's figures on the real data.

`python -m tests.pipeline.oddities.cases` prints those figures.
"""

import logging

import numpy as np
import scipy.linalg
import scipy.sparse

from rsvdcur_cli import select

from ...conftest import ROOT


def alarms(warnings):
    """Those of the warnings that come from the check."""
    return [text for text in warnings if "shapes the result" in text or "differ so much" in text]


def structured(rng, n):
    """Matrices that are far from random, and have no fault."""
    x, i, noise = np.linspace(0, 1, n), np.arange(n), rng.standard_normal((n, n))
    distances, times = abs(np.subtract.outer(x, x)), np.linspace(0, 1, 2 * n)[:, None]
    stiffness = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n))
    penalized = stiffness.tolil()
    penalized[0, 0] = 1e8
    return {
        "Hilbert": scipy.linalg.hilbert(n),
        "Vandermonde": np.vander(x, 12),
        "Vandermonde about zero": np.vander(2 * x - 1, 12, increasing=True),
        "Vandermonde of integers": np.vander(i + 1.0, 7),
        "Chebyshev": np.polynomial.chebyshev.chebvander(2 * x - 1, 15),
        "Kahan": 0.93 ** i[:, None] * (np.eye(n) - 0.36 * np.triu(np.ones((n, n)), 1)),
        "triangular": np.triu(noise),
        "graded rows": 0.1 ** i[:, None] * noise,
        "graded columns": 0.1**i * noise,
        "gently graded": 0.7**i * noise,
        "dominant diagonal": np.diag(100 + 10.0 * i) + noise,
        "wide kernel": np.exp(-(distances**2)),
        "narrow kernel": np.exp(-((n * distances) ** 2)),
        "singular kernel": 1 / (distances + 1e-4),
        "distances": abs(np.subtract.outer(i, i)),
        "Brownian covariance": np.minimum.outer(i, i) + 1,
        "circulant": scipy.linalg.circulant(i),
        "stiffness": scipy.sparse.kronsum(stiffness, stiffness).tocsr()[:400, :400],
        "stiffness with a penalty": penalized.tocsr(),
        "heat": sum(np.exp(-9 * k * k * times) * np.sin(k * np.pi * x) / k for k in range(1, 30)),
        "front": np.tanh(30 * (x - times)),
        "wave": np.sin(9 * x - 20 * times) + x * times,
        "heavy counts": rng.poisson(rng.lognormal(0, 2, n) * rng.lognormal(0, 1.5, (2 * n, n))),
        "Cauchy": rng.standard_cauchy((2 * n, n)),
        "trends": 50 * times * rng.standard_normal(n) + rng.standard_normal((2 * n, n)),
        "walks": rng.standard_normal((2 * n, n)).cumsum(axis=0),
        "totals": rng.poisson(5, (2 * n, n)).cumsum(axis=0),
    }


def real_sets(folder):
    """Each benchmark set as a matrix, by name."""
    for path in sorted(folder.glob("*.npz")):
        arrays = np.load(path)
        if "repeats" in arrays:
            A = arrays["repeats"][0].mean(axis=0)
        else:
            A = arrays["X"] if "X" in arrays else arrays["cube"].reshape(10000, -1)
        yield path.stem, np.where(np.isnan(A), np.nanmean(A, axis=0), A).astype(float)


def planted(A, rng):
    """Yield the kind of a fault, A with it, the words that name it, and how far columns move."""
    m, n = A.shape
    yield "header", np.vstack([400 + 2.0 * np.arange(n), A]), "row 0 ", 0
    yield "header", np.vstack([np.arange(n), A]), "row 0 ", 0
    for column in (np.arange(m), 10000 + rng.choice(90000, m, replace=False)):
        yield "identifier", np.column_stack([column, A]), "column 0 ", 1
    for factor in (100, 1000):  # a lost decimal point
        row, column = np.unravel_index(rng.choice(np.flatnonzero(A)), A.shape)
        mistyped = A.copy()
        mistyped[row, column] *= factor
        yield "cell", mistyped, f"row {row}, column {column} ", 0


def detections(sets, rng, rank=5):
    """Yield the set, the kind and whether it is named, for each fault that changes the picks."""
    for name, A in sets:
        A = A[:200, :: -(-A.shape[1] // 100)]
        sound = set(select(A, rank=rank, scale="center").cols)
        for kind, faulty, words, shift in planted(A, rng):
            result = select(faulty, rank=rank, scale="center")
            if set(result.cols - shift) != sound:
                yield name, kind, any(words in text for text in alarms(result.warnings))


if __name__ == "__main__":
    logging.disable()
    sets = real_sets(ROOT.parent / "shared" / "data" / "benchmarks")
    outcomes = list(detections(sets, np.random.default_rng(0)))
    for fault in ("header", "identifier", "cell"):
        misses = [name for name, kind, named in outcomes if kind == fault and not named]
        total = sum(kind == fault for _, kind, _ in outcomes)
        print(f"{fault}: named {total - len(misses)} of {total}; missed in {misses}")
