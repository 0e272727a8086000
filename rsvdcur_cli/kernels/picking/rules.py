"""Rules that pick rows of an m×K basis. Indices are distinct, and a tie goes to the lowest one.

Each fills a `Picks` that may already hold some rows.
"""

import numpy as np

from ...matrices.arrays import Array, Indices, adjoint, gram, lengths, or_one, squares
from ..linalg import first_largest, orthonormal
from .picks import Picks, Subspace
from .table import RULES

# What is left of a vector below this share of its length is rounding.
_SPENT = 1e-13
# DEIM takes the earlier vectors out of this many later ones at once, as a blocked LU does.
_PANEL = 32
# A vector has a fair share of a row if its entry there is at least this part of the largest.
_FAIR_SHARE = 0.1
# Squared distances that have fallen to this share by updates are computed afresh.
_STALE = 1e-4


def pick(subspace: Subspace, method: str, picks: Picks) -> Indices:
    """Fill `picks` by the rule named `method`, and return the indices. If more are wanted than the
    rule gives, the rest are those that add most volume.
    """
    if subspace.basis.shape[1]:
        RULES[method].function(subspace, picks)
        add_by_volume(subspace.basis, picks)
    return picks.result()


def deim(subspace: Subspace, picks: Picks) -> None:
    """Let each vector in turn pick the row where the earlier vectors interpolate it worst.

    This is DEIM (Chaturantabut and Sorensen 2010), Algorithm 3.1 of Gidisu and Hochstenbach.
    """
    if picks.done:
        return
    U = _Interpolator(_vectors_left(subspace.basis, picks.indices))
    for j in range(U.count):
        # Line 3: u = U[:, j] − U[:, :j] U[s, :j]⁻¹ U[s, j], where s has the rows picked so far.
        residual = U.residual(j)
        # Lines 1 and 4: s[j] = argmax |u|. A vector that lies on excluded rows alone picks none.
        sizes = abs(residual)
        if sizes.max(where=picks.free, initial=0) > _SPENT * sizes.max():
            U.interpolate_at(picks.add_best(sizes), residual)
        if picks.done:
            return


def _vectors_left(basis: Array, kept: list[int]) -> Array:
    """Return the basis vectors that remain for DEIM after the rows `kept` have been picked in
    advance.

    The vectors are first scaled to unit length. Each kept row then removes the first vector whose
    entry in that row is not small, and that vector is used to zero the row in all the others.
    """
    vectors = np.array(basis, order="F")
    vectors /= or_one(lengths(vectors, 0))
    for row in kept:
        sizes = abs(vectors[row])
        if sizes.max(initial=0) > _SPENT:
            used = int(np.argmax(sizes >= _FAIR_SHARE * sizes.max()))
            vectors = vectors - np.outer(vectors[:, used], vectors[row] / vectors[row, used])
            vectors = np.asfortranarray(np.delete(vectors, used, axis=1))
    return vectors


class _Interpolator:
    """DEIM's interpolation of each vector by the earlier ones, as a blocked LU factorization.

    The first columns of `vectors` are overwritten with those of L, one for each picked row.
    """

    def __init__(self, vectors: Array) -> None:
        self.vectors, self.count = vectors, vectors.shape[1]
        self.rows: list[int] = []
        #: The inverse of the triangle L[rows].
        self.inverse = np.eye(self.count, dtype=vectors.dtype)
        #: How many columns of L have been taken out of the whole panel at hand.
        self.settled = 0

    def residual(self, j: int) -> Array:
        """Return vector j less its interpolant at the picked rows. Ask for each j in turn."""
        if j % _PANEL == 0 and self.rows:
            self.settled = len(self.rows)
            panel = self.vectors[:, j : j + _PANEL]
            panel -= self._interpolant(panel, slice(self.settled))
        vector = self.vectors[:, j]
        return vector - self._interpolant(vector, slice(self.settled, len(self.rows)))

    def _interpolant(self, values: Array, some: slice) -> Array:
        """Return the combination of the columns `some` of the LU factor L that agrees with the
        vector `values` at the rows picked for those columns.
        """
        return self.vectors[:, some] @ (self.inverse[some, some] @ values[self.rows[some]])

    def interpolate_at(self, row: int, residual: Array) -> None:
        """Record `row` as the next interpolation point. `residual`, the current vector less its
        interpolant, is scaled to 1 in that row and becomes the next column of the LU factor L.
        """
        j = len(self.rows)
        self.rows.append(row)
        self.vectors[:, j] = residual / residual[row]
        self.inverse[j, :j] = -self.vectors[row, :j] @ self.inverse[:j, :j]


def qdeim(subspace: Subspace, picks: Picks) -> None:
    """Pick the rows that column-pivoted QR of the basis's transpose takes as its first pivots.

    This is QDEIM (Drmač and Gugercin 2016), as in Section 3.1 of Gidisu and Hochstenbach. The basis
    is made orthonormal first, so that only its span matters.
    """
    pivoted_qr(orthonormal(subspace.basis), picks)


def pivoted_qr(basis: Array, picks: Picks) -> None:
    """Pick, again and again, the row that is farthest from the span of the rows picked so far."""
    span = _RowSpan(basis, picks.free)
    for row in picks.indices:
        span.add(row, least_length=_SPENT)
    while not (picks.done or span.is_full):
        distances = span.squared_distances()
        if not distances[picks.free].any():
            return
        span.add(picks.add_best(distances))


class _RowSpan:
    """The span of some rows of a basis, and how far all its rows are from that span.

    It is written by hand, since LAPACK's pivoted QR can neither keep nor exclude rows.
    """

    def __init__(self, basis: Array, free: Array) -> None:
        """Start with an empty span. `free` is the caller's live mask of rows that may be picked."""
        self.rows, self.free = basis / or_one(abs(basis).max(initial=0)), free
        #: Orthonormal columns, whose conjugates span the rows that were added.
        self.directions = np.zeros((basis.shape[1], 0), self.rows.dtype)
        self.lengths = squares(self.rows, 1)
        self.distances = self.lengths.copy()
        #: The largest squared distance when they were last computed afresh.
        self.fresh = self.distances.max()

    @property
    def is_full(self) -> bool:
        return self.directions.shape[1] == self.rows.shape[1]

    def squared_distances(self) -> Array:
        """Return the squared distance of each row from the span. They are computed afresh once
        updates have lost the digits that are needed to tell a tie.
        """
        if self.distances[self.free].max() < _STALE * self.fresh:
            for _ in range(2):
                self.rows = self.rows - (self.rows @ self.directions) @ adjoint(self.directions)
            self.distances = squares(self.rows, 1)
            self.distances[self.distances < 1e-60 * self.lengths] = 0
            self.fresh = self.distances[self.free].max()
        return self.distances

    def add(self, row: int, least_length: float = 0.0) -> None:
        """Add a row to the span, unless no more than `least_length` of it lies outside."""
        direction = self.rows[row].conj()
        for _ in range(2):
            direction = direction - self.directions @ (adjoint(self.directions) @ direction)
        if not self.is_full and (length := np.linalg.norm(direction)) > least_length:
            self.directions = np.column_stack([self.directions, direction / length])
            self.distances -= abs(self.rows @ self.directions[:, -1]) ** 2


def qdeim_raw(subspace: Subspace, picks: Picks) -> None:
    """Pick by QDEIM on the vectors as the paper scales them, which is what its experiments do."""
    basis = subspace.scaled() if subspace.scaled else subspace.basis
    pivoted_qr(basis, picks)
    add_by_volume(basis, picks)


def maxvol(subspace: Subspace, picks: Picks) -> None:
    """Pick DEIM's rows, and swap until no row needs an interpolation coefficient above 1.01."""
    Q = orthonormal(subspace.basis)
    deim(Subspace(Q), picks)
    if len(picks.indices) == picks.kept:
        return
    coefficients = Q @ np.linalg.pinv(Q[picks.indices])
    for _ in range(100 * len(picks.indices)):  # each swap grows a bounded volume by 1 %
        sizes = abs(coefficients[:, picks.kept :])
        largest = sizes.max(axis=1)
        row = picks.best(largest)
        if not picks.free[row] or largest[row] <= 1.01:
            return
        position = picks.kept + first_largest(sizes[row])
        change = coefficients[row].copy()
        change[position] -= 1
        coefficients -= np.outer(coefficients[:, position] / coefficients[row, position], change)
        picks.swap(position, row)


def leverage(subspace: Subspace, picks: Picks) -> None:
    """Pick the longest rows of an orthonormal basis."""
    scores = squares(orthonormal(subspace.basis), 1)
    while not picks.done:
        picks.add_best(scores)


def add_by_volume(basis: Array, picks: Picks) -> None:
    """Fill `picks` with the rows that each most increase det(Qₛᴴ Qₛ), where Qₛ has the picked rows
    of an orthonormal basis. That is how more rows are picked than there are vectors.
    """
    if picks.done:
        return
    Q = orthonormal(basis)
    inverse = np.linalg.inv(gram(Q[picks.indices]) + 1e-12 * np.eye(Q.shape[1]))
    scores = np.einsum("ij,ij->i", Q @ inverse, Q.conj()).real
    while not picks.done:
        row = Q[picks.add_best(scores.clip(0))]
        direction = inverse @ row.conj()
        growth = 1 + (row @ direction).real
        scores -= abs(Q @ direction) ** 2 / growth
        inverse -= np.outer(direction, direction.conj()) / growth


def pivots(basis: Array, count: int) -> Indices:
    """Return the first `count` pivots of the column-pivoted QR of the transposed basis."""
    return pick(Subspace(basis), "qdeim-raw", Picks(len(basis), count))


def interpolation_constant(basis: Array, indices: Indices) -> float:
    """Return η = ‖Q[indices]⁺‖ for an orthonormal basis Q, which is the most that interpolation
    at these rows can amplify an error.
    """
    if basis.shape[1] == 0:
        return 1.0
    values = np.linalg.svd(orthonormal(basis)[indices], compute_uv=False)
    return float(1 / values[-1]) if len(values) == basis.shape[1] and values[-1] else np.inf
