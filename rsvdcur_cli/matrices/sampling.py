"""The Frobenius norm of a matrix from products alone."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, adjoint, squares

Product = Callable[[Array], Array]
# No --seed gives these numbers, so the probes are independent of those that made the matrix.
_SEED = (0, 0, 1)


def sampled_frobenius(
    matmul: Product, rmatmul: Product, shape: tuple[int, int], entries: int
) -> float:
    """Estimate a matrix's Frobenius norm from products with it and with its adjoint.

    The norm in a few dominant directions is computed exactly. The remainder is estimated with
    random vectors until five standard errors are within 1 % of the result (Meyer, Musco, Musco and
    Woodruff 2021). `entries` is roughly how many numbers one block of vectors may hold.
    """
    if shape[0] < shape[1]:
        return sampled_frobenius(rmatmul, matmul, shape[::-1], entries)
    (m, n), rng = shape, np.random.default_rng(_SEED)
    width = int(np.clip(entries // m, 4, 32))
    start = matmul(rng.standard_normal((n, width)))
    Q = np.linalg.qr(rmatmul(start / (abs(start).max() or 1.0)))[0]
    measured, samples = float(squares(matmul(Q), 0).sum()), np.zeros(0)
    while True:
        probes = rng.standard_normal((n, width))
        samples = np.append(samples, squares(matmul(probes - Q @ (adjoint(Q) @ probes)), 0))
        total = measured + samples.mean()
        if len(samples) >= 32 and not 5 * samples.std() / len(samples) ** 0.5 > 0.02 * total:
            return float(total**0.5)
