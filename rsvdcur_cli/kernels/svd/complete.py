"""The vectors of a restricted SVD whose value is zero, and its square factors."""

from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array, adjoint, times_power_of_two
from ...weights.protocol import Weight
from ..linalg import complement, orthonormal, svd
from .triplets import Exponents, Triplets, paper_scaling


def padded(
    triplets: Triplets, left: Weight, right: Weight, count: int, rng: np.random.Generator
) -> Triplets:
    """Return the nonzero triplets, followed by triplets of value zero up to `count` in all."""
    if count == len(triplets):
        return triplets
    Z, U, has_U = _more_columns(triplets, left, count - len(triplets), rng)
    W, V, has_V = _more_columns(triplets.H, right, count - len(triplets), rng)
    return triplets + Triplets(np.zeros(len(has_U)), Z, W, U, V, has_U, has_V)


def _more_columns(
    triplets: Triplets, weight: Weight, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return `count` more columns for each of the factors Z and U of a restricted SVD, and a mask
    of the new columns that satisfy B U = Z.

    The new columns of Z first fill the rest of B's range. Any later ones reach outside that range,
    and their columns of U are zero.
    """
    used = triplets.U[:, triplets.has_U]
    inside = min(count, weight.rank - used.shape[1])
    trial = rng.standard_normal((weight.width, used.shape[1] + inside))
    U = _away_from(used, weight.lift(orthonormal(weight.confine(trial))), inside)
    taken = weight.outside.solve(triplets.Z[:, ~triplets.has_U])
    trial = rng.standard_normal((weight.size, taken.shape[1] + count - inside))
    beyond = _away_from(
        orthonormal(taken), orthonormal(weight.outside.solve(trial)), count - inside
    )
    Z = np.hstack([weight.matrix.matmul(U), beyond])
    return Z, np.pad(U, ((0, 0), (0, count - inside))), np.arange(count) < inside


def _away_from(used: Array, space: Array, count: int) -> Array:
    """Return `count` orthonormal vectors in the span of `space` that are orthogonal to `used`."""
    if count == 0 or used.shape[1] == 0:
        return space[:, :count]
    return space @ svd(adjoint(used) @ space, full=True)[2][:, -count:]


class FullFactors(NamedTuple):
    """The factors of a full restricted SVD: A = Z D_A Wᴴ, B = Z D_B Uᴴ and G = V D_G Wᴴ."""

    Z: Array
    W: Array
    U: Array
    V: Array
    D_A: Array
    D_B: Array
    D_G: Array


def full_factors(
    triplets: Triplets, left: Weight, right: Weight, units: Exponents, rng: np.random.Generator
) -> FullFactors:
    """Return the square Z, W, U and V and the D's in A = Z D_A Wᴴ, B = Z D_B Uᴴ and G = V D_G Wᴴ,
    given all min(m, n) triplets.
    """
    scaled = paper_scaling(triplets, units)
    Z, U, D_B = _full_side(triplets, left, scaled.Z, scaled.beta, units.B, rng)
    W, V, D_G = _full_side(triplets.H, right, scaled.W, scaled.gamma, units.G, rng)
    D_A = np.zeros((left.size, right.size))
    np.fill_diagonal(D_A, scaled.alpha)
    return FullFactors(Z, W, U, V, D_A, D_B, D_G.T)


def _full_side(
    triplets: Triplets,
    weight: Weight,
    Z: Array,
    beta: Array,
    exponent: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Return the square Z and U, and D_B, in B = Z D_B Uᴴ."""
    more_Z, more_U, more_has = _more_columns(triplets, weight, weight.size - len(triplets), rng)
    has_U = np.concatenate([triplets.has_U, more_has])
    U = np.hstack([triplets.U, more_U])[:, has_U]
    D = np.zeros((weight.size, len(U)))
    D[has_U, np.arange(U.shape[1])] = np.concatenate([beta, more_has])[has_U]
    more_Z = times_power_of_two(more_Z, exponent * more_has)
    return np.hstack([Z, more_Z]), np.hstack([U, complement(U)]), D
