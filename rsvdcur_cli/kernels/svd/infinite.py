"""The infinite values that a B without full row rank or a G without full column rank brings.

They are defined by the limit of (A, [B, δ‖B‖I], [G; δ‖G‖I]) for δ → 0. Split H by whether its
rows lie in B's range (1) or outside it (2), and its columns likewise. The values of H22 grow
like 1/δ² and come first. Those of H21 and H12, after H22 is eliminated, grow like 1/δ. What
then remains of H11 holds the finite values.
"""

from dataclasses import replace

import numpy as np

from ...matrices.arrays import EPS, Array, adjoint, lengths
from ...matrices.edit import Edit
from ...matrices.protocol import Matrix
from ...weights.protocol import Identity, Weight, Whitener, without
from ..norms import spectral_norm
from .triplets import Triplets
from .unwhiten import leading_of, unwhitened
from .whitened import SVD, Route, Whitened

# Ill condition blurs the edge of a range, but what is taken for rounding is lost from A. So the
# threshold grows by this factor at most.
_MOST_DOUBT = 1e3


def split_off_infinite(
    A: Matrix, left: Weight, right: Weight, count: int, route: Route, rng: np.random.Generator
) -> tuple[Triplets, Whitened, float]:
    """Separate the infinite restricted singular values of (A, B, G) from the finite ones.

    Return up to `count` infinite triplets, the whitened remainder that holds the finite values, and
    a bound on the norm of the terms that form this remainder, which sets its rounding.
    """
    size = A.frobenius
    rounding = 4 * max(A.shape) * EPS * size
    drift = (_drift(A, left, rng) + _drift(A.H, right, rng)) / size
    noise = rounding * min(1 + drift, _MOST_DOUBT)

    def above_noise(H: Whitened, most: int) -> SVD:
        U, s, V = leading_of(H, most, route, rng)
        return U[:, s > H.floor], s[s > H.floor], V[:, s > H.floor]

    H22 = Whitened(A, left.outside, right.outside, noise)
    U22, s22, V22 = parts = above_noise(H22, count)
    first = unwhitened(H22, parts, count, left, right, inside=(False, False))
    count -= len(first)
    rest = A
    if len(first):
        rest = A.edited(Edit(minus=first.product))
        noise = max(noise, rounding * min(size / s22[-1], _MOST_DOUBT))
        size += float(first.s @ (lengths(first.Z, 0) * lengths(first.W, 0)))

    def one_sided(
        A: Matrix, rest: Matrix, outside: Whitener, left: Weight, right: Weight
    ) -> tuple[Triplets, Array]:
        """Return the infinite triplets that come from the part of A outside B's range (β = 0), and
        their right singular vectors in whitened coordinates.
        """
        # The rank is that of the block before G whitens it, which could blur the gap to rounding.
        block = Whitened(A, outside, Identity(A.shape[1]), noise)
        rank = len(above_noise(block, min(count + 1, right.rank) if count else 0)[1])
        U, s, V = leading_of(Whitened(A, outside, right), rank and rank + 1, route, rng)
        parts = U[:, :rank], s[:rank], V[:, :rank]
        H21 = Whitened(rest, outside, right)
        return unwhitened(H21, parts, rank, left, right, inside=(False, True)), parts[2]

    no_U, V21 = one_sided(A, rest, without(left.outside, U22), left, right)
    no_V, U12 = one_sided(A.H, rest.H, without(right.outside, V22), right, left)
    second = _merged(no_U, no_V.H, left, right, rng)
    floor = 8 * EPS * size * left.gain * right.gain
    H11 = Whitened(rest, without(left, U12), without(right, V21), floor)
    return first + second.first(count), H11, size


def _drift(A: Matrix, weight: Weight, rng: np.random.Generator) -> float:
    """Return how much of A can seem to lie outside B's range, per unit of rounding in B."""
    if not (weight.deficient and weight.rank) or weight.balanced_condition == 1:
        return 0.0
    whitened = weight.solve(A.matmul(rng.standard_normal((A.shape[1], 4))))
    amplified = np.linalg.norm(whitened) / 2 * weight.row_lengths.max()
    return float(min(amplified, weight.balanced_condition * A.frobenius))


def _merged(
    no_U: Triplets, no_V: Triplets, left: Weight, right: Weight, rng: np.random.Generator
) -> Triplets:
    """Return the infinite triplets that lack U and those that lack V as one sequence, largest
    first. The part of A that two of them share goes to the earlier one.
    """
    if not (len(no_U) and len(no_V)):
        return no_U + no_V
    speed = [no_U.s / spectral_norm(left.matrix, rng), no_V.s / spectral_norm(right.matrix, rng)]
    order = np.argsort(-np.concatenate(speed), kind="stable")
    place = np.argsort(order)
    earlier = place[len(no_U) :, None] < place[: len(no_U)]
    shared = adjoint(no_V.U) @ left.lift(left.solve(no_U.Z * no_U.s))
    Z = no_U.Z - no_V.Z @ (shared * earlier) / no_U.s
    W = no_V.W - no_U.W @ adjoint(shared * ~earlier) / no_V.s
    return (replace(no_U, Z=Z) + replace(no_V, W=W))[order]
