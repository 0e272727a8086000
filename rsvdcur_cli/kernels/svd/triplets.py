"""Part of a restricted SVD, in a scaling that is free of units, and the paper's scaling of it."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ...matrices.arrays import Array, adjoint, or_one, times_power_of_two
from ..linalg import first_largest
from ..picking.rules import pivots

_EQUAL = 1e-13
_HALF = 0.5**0.5


@dataclass(frozen=True)
class Triplets:
    """Restricted singular values and vectors: A ≈ Z diag(s) Wᴴ, with B U = Z in the columns that
    `has_U` marks, and Gᴴ V = W in those that `has_V` marks.

    Elsewhere the column of U or V is zero and the restricted singular value is infinite; s then
    only ranks it among the infinite values of its kind. Columns go from largest to smallest.
    """

    s: Array
    Z: Array
    W: Array
    U: Array
    V: Array
    has_U: Array
    has_V: Array

    def __len__(self) -> int:
        return len(self.s)

    def __getitem__(self, which: Any) -> "Triplets":
        return Triplets(*(getattr(self, f.name)[..., which] for f in fields(self)))

    def __add__(self, other: "Triplets") -> "Triplets":
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Triplets(*(np.concatenate(pair, axis=-1) for pair in pairs))

    @property
    def H(self) -> "Triplets":
        """Return the triplets of the transposed problem (Aᴴ, Gᴴ, Bᴴ)."""
        return Triplets(self.s, self.W, self.Z, self.V, self.U, self.has_V, self.has_U)

    @property
    def finite(self) -> Array:
        return self.has_U & self.has_V

    @property
    def values(self) -> Array:
        """Return the restricted singular values, with infinity for those that are infinite."""
        return np.where(self.finite | (self.s == 0), self.s, np.inf)

    @property
    def product(self) -> tuple[Array, Array]:
        """Return the two factors, Z diag(s) and Wᴴ, of the low-rank approximation of A."""
        return self.Z * self.s, adjoint(self.W)

    def tie_at(self, count: int) -> bool:
        """Whether the values number `count` and `count` + 1 are equal to rounding."""
        if len(self) <= count:
            return False
        a, b = count - 1, count
        alike = self.has_U[a] == self.has_U[b] and self.has_V[a] == self.has_V[b]
        return bool(alike and self.s[a] - self.s[b] <= 1e-9 * self.s[a])

    def mapped(self, change: Any) -> "Triplets":
        """Return the triplets with the function `change` applied to each of Z, W, U and V.

        Where U is the same array as Z, or V as W, the results share one array too.
        """
        Z, W = change(self.Z), change(self.W)
        U = Z if self.U is self.Z else change(self.U)
        return replace(self, Z=Z, W=W, U=U, V=W if self.V is self.W else change(self.V))

    def first(self, count: int) -> "Triplets":
        small = {name: getattr(self, name)[:count] for name in ("s", "has_U", "has_V")}
        return replace(self.mapped(lambda X: X[:, :count]), **small)


def regular(s: Array, Z: Array, W: Array, U: Array, V: Array) -> Triplets:
    """Return triplets whose values are all finite, so that each has its vectors in U and V."""
    return Triplets(s, Z, W, U, V, np.ones(len(s), bool), np.ones(len(s), bool))


def without_vectors(s: Array) -> Triplets:
    """Return triplets of which only the values are known. Their vectors have no entries."""
    return regular(s, *[np.zeros((0, len(s)))] * 4)


def end_of_tie(s: Array, index: int) -> int:
    """Return the index just past the last of the falling values s that ties with s[index]."""
    return index + 1 + int(np.count_nonzero(s[index + 1 :] > s[index] * (1 - _EQUAL)))


def canonical(triplets: Triplets, count: int) -> Triplets:
    """Return the first `count` triplets, with signs and a basis that do not depend on the solver.
    The triplets must be all finite, or all infinite of one kind.

    Vectors of equal values are rotated so that W is in echelon form on its pivot rows. Then the
    largest entry of each column of W is made positive.
    """
    count = min(count, len(triplets))
    change = np.eye(len(triplets), count, dtype=triplets.W.dtype)
    start = 0
    while start < count:
        stop = end_of_tie(triplets.s, start)
        if stop - start > 1:
            tied, kept = triplets.W[:, start:stop], min(stop, count) - start
            rotation = np.linalg.qr(adjoint(tied[pivots(tied, kept)]))[0]
            change[start:stop, start : start + kept] = rotation
        start = stop
    rotated = np.count_nonzero(change) > count or not change.diagonal().all()
    W = triplets.W @ change if rotated else triplets.W[:, :count]
    phases = or_one(np.sign([column[first_largest(abs(column))] for column in W.T])).conj()
    if rotated:
        return triplets.mapped(lambda X: X @ (change * phases)).first(count)
    return triplets.first(count).mapped(lambda X: X * phases)


class Exponents(NamedTuple):
    """The powers of two that were taken out of A, B and G."""

    A: int = 0
    B: int = 0
    G: int = 0


class PaperScaling(NamedTuple):
    """Z, W and the diagonals α, β and γ of a restricted SVD, scaled as in the paper."""

    Z: Array
    W: Array
    alpha: Array
    beta: Array
    gamma: Array


def user_values(triplets: Triplets, units: Exponents) -> Array:
    """Return the restricted singular values in the units in which A, B and G were given."""
    return times_power_of_two(triplets.values, units.A - units.B - units.G)


def paper_scaling(triplets: Triplets, units: Exponents) -> PaperScaling:
    """Return the triplets scaled as in the paper: A = Z diag(α) Wᴴ, B U = Z diag(β) and Gᴴ V = W
    diag(γ), with α² + β² + γ² = 1.

    The paper's γ is about ρ for a small ρ, and its α about ρ². Where those would underflow, and
    at ρ = 0, β = γ = 1/√2 instead.
    """
    has_U, has_V, zero = triplets.has_U, triplets.has_V, triplets.s == 0
    rho = np.where(triplets.finite, user_values(triplets, units), 0.0)
    beta = 1 / np.hypot(1, rho)
    gamma = rho * beta / np.hypot(1, rho * beta)
    alpha = rho * beta * gamma
    largest = times_power_of_two(abs(triplets.W).max(axis=0, initial=0), units.G)
    tiny = (rho < 1e-100) | ((largest > 1e300 * gamma) & (rho < 1e-8))
    alpha, beta, gamma = np.where(
        tiny, [rho / 2, 0 * rho + _HALF, 0 * rho + _HALF], [alpha, beta, gamma]
    )
    # Outside the finite values, whichever of α, β and γ are not zero are equal.
    present = np.array([~zero, has_U, has_V])
    shared = present / np.sqrt(or_one(present.sum(axis=0)))
    alpha, beta, gamma = np.where(triplets.finite, [alpha, beta, gamma], shared)
    # The size of A goes to the side that B or G does not pin down.
    on_Z, on_W = ~zero & ~has_U, ~zero & has_U & ~has_V
    Z = triplets.Z * np.where(on_Z, triplets.s, 1 / or_one(beta))
    W = triplets.W * np.where(on_W, triplets.s, 1 / or_one(gamma))
    Z = times_power_of_two(Z, np.where(on_Z, units.A - units.G * has_V, units.B * has_U))
    W = times_power_of_two(W, np.where(on_W, units.A - units.B, units.G * has_V))
    return PaperScaling(Z, W, alpha, beta, gamma)
