"""Write the sample triplet: A = truth + B F G, with a white F and a sparse truth of rank 8.

Run `python sample_data/make.py [FOLDER]`.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse

ROWS, COLUMNS, RANK, NOISE = 120, 50, 8, 0.3


def ar1_factor(size: int, rho: float) -> np.ndarray:
    steps = np.arange(size)
    return np.linalg.cholesky(rho ** abs(steps[:, None] - steps))


def triplet() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    left, right = (rng.random((n, RANK)) * (rng.random((n, RANK)) < 0.1) for n in (ROWS, COLUMNS))
    truth = left / np.arange(1, RANK + 1) @ right.T
    B, G = ar1_factor(ROWS, 0.9), ar1_factor(COLUMNS, 0.99).T
    noise = B @ rng.standard_normal((ROWS, COLUMNS)) @ G
    A = truth + NOISE * np.linalg.norm(truth, 2) / np.linalg.norm(noise, 2) * noise
    # Rounded, so that every format holds the same numbers and the text files stay short.
    return {name: X.round(8) for name, X in {"A": A, "B": B, "G": G, "truth": truth}.items()}


def write(folder: Path) -> None:
    with h5py.File(folder / "triplet.h5", "w") as root:
        for name, X in triplet().items():
            root.create_dataset(name, data=X, compression="gzip")
            np.save(folder / f"{name}.npy", np.ascontiguousarray(X))
            stored = X if name == "A" else scipy.sparse.coo_array(X)
            scipy.io.mmwrite(folder / f"{name}.mtx", stored)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
