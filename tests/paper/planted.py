"""A signal of rank 10 under noise of several kinds."""

from typing import NamedTuple

import numpy as np

from ..helpers import ar1

RANK = 10
KINDS = {
    "white": {"noise": 0.5},
    "unequal variances": {"spread": (1, 1)},
    "AR(1) 0.9 and 0.95": {"rho": (0.9, 0.95)},
    "AR(1) 0.8 and 0.9, unequal columns": {"rho": (0.8, 0.9), "spread": (0, 0.7)},
    "white, smooth signal": {"noise": 0.3, "smooth": True},
}


class Planted(NamedTuple):
    A: np.ndarray
    truth: np.ndarray
    B: np.ndarray
    G: np.ndarray


def planted(seed, shape, noise=1.0, rho=(0, 0), spread=(0, 0), smooth=False, rank=RANK):
    rng = np.random.default_rng(seed)
    vectors = [rng.standard_normal((size, rank)) for size in shape]
    if smooth:
        waves = (np.cos(np.outer(np.linspace(0, np.pi, size), range(rank + 2))) for size in shape)
        vectors = [it @ rng.standard_normal((rank + 2, rank)) for it in waves]
    U, V = (np.linalg.qr(it)[0] for it in vectors)
    truth = U * np.geomspace(1, 0.15, rank) @ V.T
    B, G = (
        rng.lognormal(0, sigma, (size, 1)) * np.linalg.cholesky(ar1(size, correlation))
        for size, correlation, sigma in zip(shape, rho, spread, strict=True)
    )
    E = B @ rng.standard_normal(shape) @ G.T
    return Planted(truth + noise * np.linalg.norm(truth) / np.linalg.norm(E) * E, truth, B, G.T)
