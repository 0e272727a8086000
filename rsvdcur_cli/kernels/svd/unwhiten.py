"""From singular triplets of a whitened matrix to restricted singular triplets."""

import numpy as np

from ...matrices.arrays import Array, adjoint, gram, lengths
from ...weights.protocol import Weight, Whitener
from .triplets import Triplets, canonical, end_of_tie
from .whitened import SVD, Route, Whitened


def leading_of(H: Whitened, count: int, route: Route, rng: np.random.Generator) -> SVD:
    """Return up to `count` triplets of H with nonzero values, and any that tie with the last."""
    count = min(count, H.most)
    if count <= 0:
        return np.zeros((H.shape[0], 0)), np.zeros(0), np.zeros((H.shape[1], 0))
    return trimmed(H, count, route(H, count, rng)[:3])


def trimmed(H: Whitened, count: int, parts: SVD) -> SVD:
    """Cut a route's SVD to `count` triplets with nonzero values, plus any tied with the last."""
    U, s, V = parts
    s = s[: min(H.most, int(np.count_nonzero(s)))]
    kept = end_of_tie(s, count - 1) if len(s) > count else len(s)
    U, V = _confined(H.left, U[:, :kept]), _confined(H.right, V[:, :kept])
    kept = min(U.shape[1], V.shape[1])
    return U[:, :kept], s[:kept], V[:, :kept]


def _confined(whitener: Whitener, U: Array) -> Array:
    """Return the columns of U projected on the whitener's range and made orthonormal again.

    Vectors of tiny values stray from that range. Those that stray far are rounding, and are
    dropped.
    """
    if whitener.rank == whitener.width:
        return U
    inside = whitener.confine(U)
    U = inside[:, np.cumsum(lengths(inside - U, 0) ** 2) < 0.5]
    return U @ np.linalg.inv(adjoint(np.linalg.cholesky(gram(U))))


def unwhitened(
    H: Whitened,
    parts: SVD,
    count: int,
    left: Weight,
    right: Weight,
    *,
    inside: tuple[bool, bool] = (True, True),
    by_product: bool = False,
) -> Triplets:
    """Convert `parts`, the SVD (Û, s, V̂) of the whitened H = L⁺ A R⁺, to `count` restricted
    singular triplets of A, with Z = L Û and W = Rᴴ V̂.

    `inside` says, for the left and the right side, whether the vectors lie in the range of that
    side's weight. If the left ones do not, Z = A R⁺ V̂ / s and U is zero; likewise on the right.
    With `by_product`, that formula for Z is also used where it saves a pass over a large B or G.
    """
    U, s, V = parts

    def side(H: Whitened, weight: Weight, own: Array, other: Array, has: bool) -> tuple[Array, ...]:
        lifted = weight.lift(own) if has else np.zeros((weight.matrix.shape[1], len(s)))
        if has and not (by_product and H.left is weight and weight.cost > H.A.costs.product / 4):
            return weight.apply(own), lifted, np.full(len(s), has)
        Z = H.A.matmul(H.right.solve_adjoint(other)) / s
        if not has:  # its outside part is known better than a division by a small s gives it
            Z = Z - weight.outside.solve(Z) + own
        return Z, lifted, np.full(len(s), has)

    by_product = by_product and not (left.deficient or right.deficient)
    Z, U_lifted, has_U = side(H, left, U, V, inside[0])
    W, V_lifted, has_V = side(H.H, right, V, U, inside[1])
    return canonical(Triplets(s, Z, W, U_lifted, V_lifted, has_U, has_V), count)
