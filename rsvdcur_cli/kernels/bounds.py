"""Upper bounds on the spectral error of a CUR or an interpolative decomposition."""

import numpy as np

from ..matrices.arrays import Array, adjoint, times_power_of_two
from ..matrices.edit import Edit
from ..matrices.protocol import Edited, Matrix
from ..weights.protocol import Weight
from .lanczos import SLACK, largest_eigenvalue
from .linalg import orthonormal
from .norms import LowRank, distance, is_small
from .svd.triplets import Exponents, Triplets, paper_scaling


def outside_span(A: Matrix, basis: Array, rng: np.random.Generator) -> float:
    """Return an upper estimate of ‖A(I − QQᴴ)‖, for Q an orthonormal basis of the given vectors."""
    Q = orthonormal(basis)
    outside = distance(A, LowRank(A.matmul(Q), adjoint(Q)), rng).spectral
    return outside * (1 if is_small(A) else SLACK)


def tail_constants(
    triplets: Triplets,
    count: int,
    left: Weight,
    right: Weight,
    units: Exponents,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Return the constants of Theorem 3.4 after `count` vectors, from all min(m, n) triplets.

    ‖T̂_Z‖ is the norm of Z's later columns, and ‖T_Z22‖ that of their part outside the first ones.
    With a regular triplet and m ≥ n, the largest α and γ that are left are number `count` + 1.
    """
    Z, W, alpha, _, gamma = paper_scaling(triplets, units)
    columns_left = right.rank > np.count_nonzero(triplets.has_V)
    return {
        "alpha_next": float(alpha[count:].max(initial=0)),
        "gamma_next": 1.0 if columns_left else float(gamma[count:].max(initial=0)),
        "norm_T_Z": _tail_norm(triplets, Z[:, count:], 0, left, units.B, rng),
        "norm_T_W": _tail_norm(triplets.H, W[:, count:], 0, right, units.G, rng),
        "norm_T_Z22": _tail_norm(triplets, Z[:, count:], count, left, units.B, rng),
        "norm_T_W22": _tail_norm(triplets.H, W[:, count:], count, right, units.G, rng),
    }


def _tail_norm(
    triplets: Triplets,
    tail: Array,
    outside: int,
    weight: Weight,
    exponent: int,
    rng: np.random.Generator,
) -> float:
    """Return the norm of the square Z's later columns, less their part in the span of its first
    `outside` columns. `tail` holds those later columns that were computed.

    Z is never formed: beyond the `tail`, its columns have the Gram matrix of B(I − UUᴴ).
    """
    tail = times_power_of_two(tail, -exponent)
    scale = max(float(abs(tail).max(initial=0)), weight.matrix.frobenius)
    if not 0 < scale < np.inf:
        return scale
    rest = Edited(weight.matrix, Edit(minus=(triplets.Z * triplets.has_U, adjoint(triplets.U))))
    tail = tail / scale
    Q = orthonormal(triplets.Z[:, :outside]) if outside else triplets.Z[:, :0]

    def projected(vectors: Array) -> Array:
        return vectors - Q @ (adjoint(Q) @ vectors)

    if is_small(rest) and weight.size <= 2000:
        norm = np.linalg.norm(projected(np.hstack([tail, rest.dense() / scale])), 2)
    else:

        def outer(x: Array) -> Array:
            x = projected(x)
            return projected(
                tail @ (adjoint(tail) @ x) + rest.matmul(rest.rmatmul(x) / scale) / scale
            )

        norm = SLACK * largest_eigenvalue(outer, weight.size, rng) ** 0.5
    return float(times_power_of_two(norm * scale, exponent))
