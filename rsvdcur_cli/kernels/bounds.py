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
    """Return the constants in the error bound of Theorem 3.4 at rank `count`, given all min(m, n)
    triplets.

    ‖T̂_Z‖ is the norm of the columns of the factor Z after the first `count`, and ‖T_Z22‖ the norm
    of their part outside the span of the first `count`; likewise for W. `alpha_next` and
    `gamma_next` are the largest α and γ after the first `count`.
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
    """Return the spectral norm of the trailing columns of the restricted SVD's square factor Z,
    after projecting out the first `outside` columns of Z.

    `tail` holds the trailing columns that were computed. The rest are never formed: B(I − UUᴴ)
    stands in for them, as it has the same product with its own conjugate transpose.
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
