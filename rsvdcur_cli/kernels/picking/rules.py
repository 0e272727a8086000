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
# DEIM takes the earlier vectors out of so many later ones at once, as a blocked LU does.
_PANEL = 32


def pick(subspace: Subspace, method: str, picks: Picks) -> Indices:
    if subspace.basis.shape[1]:
        RULES[method].function(subspace, picks)
        add_by_volume(subspace.basis, picks)
    return picks.result()


def deim(subspace: Subspace, picks: Picks) -> None:
    """Each vector picks the row where the earlier ones interpolate it worst.

    Chaturantabut and Sorensen (2010), as an LU factorization with partial pivoting.
    """
    if picks.done:
        return
    vectors = np.array(subspace.basis, order="F")
    vectors /= or_one(lengths(vectors, 0))
    for index in picks.indices:
        # A kept row uses up the first vector that has a fair share of it.
        sizes = abs(vectors[index])
        if sizes.max(initial=0) > _SPENT:
            used = int(np.argmax(sizes >= 0.1 * sizes.max()))
            vectors = vectors - np.outer(vectors[:, used], vectors[index] / vectors[index, used])
            vectors = np.asfortranarray(np.delete(vectors, used, axis=1))
    # Column j of `vectors` becomes column j of L, and `inverse` is that of the triangle L[rows].
    rows: list[int] = []
    inverse = np.eye(vectors.shape[1], dtype=vectors.dtype)
    for start in range(0, vectors.shape[1], _PANEL):
        panel, before = vectors[:, start : start + _PANEL], len(rows)
        if before and not picks.done:
            panel -= vectors[:, :before] @ (inverse[:before, :before] @ panel[rows])
        for vector in panel.T:
            if picks.done:
                return
            j, recent = len(rows), slice(before, len(rows))
            residual = vector - vectors[:, recent] @ (
                inverse[recent, recent] @ vector[rows[recent]]
            )
            sizes = abs(residual)
            if sizes.max(where=picks.free, initial=0) > _SPENT * sizes.max():
                rows.append(picks.add_best(sizes))
                vectors[:, j] = residual / residual[rows[-1]]
                inverse[j, :j] = -vectors[rows[-1], :j] @ inverse[:j, :j]


def pivoted_qr(basis: Array, picks: Picks) -> None:
    """The row farthest from the span of those before it: column-pivoted QR of the transpose."""
    rest = basis / or_one(abs(basis).max(initial=0))
    directions = np.zeros((basis.shape[1], 0), rest.dtype)
    left, removed = squares(rest, 1), 0
    full, exact = left.copy(), left.max()
    kept = list(picks.indices)
    while (kept or not picks.done) and removed < basis.shape[1]:
        if not kept and left[picks.free].max() < 1e-4 * exact:
            # Downdated norms have lost too many digits to tell a tie, so they are made anew.
            for _ in range(2):
                rest = rest - (rest @ directions) @ adjoint(directions)
            left = squares(rest, 1)
            left[left < 1e-60 * full] = 0
            exact = left[picks.free].max()
        if not kept and exact == 0:
            break
        forced = bool(kept)
        index = kept.pop(0) if forced else picks.add_best(left)
        direction = rest[index].conj()
        for _ in range(2):
            direction = direction - directions @ (adjoint(directions) @ direction)
        length = np.linalg.norm(direction)
        if length > (_SPENT if forced else 0):
            directions, removed = np.column_stack([directions, direction / length]), removed + 1
            left -= abs(rest @ directions[:, -1]) ** 2


def qdeim(subspace: Subspace, picks: Picks) -> None:
    """Drmač and Gugercin (2016), on an orthonormal basis, so that only the span matters."""
    pivoted_qr(orthonormal(subspace.basis), picks)


def qdeim_raw(subspace: Subspace, picks: Picks) -> None:
    """As in the paper's experiments: on the vectors as its scaling leaves them."""
    basis = subspace.scaled() if subspace.scaled else subspace.basis
    pivoted_qr(basis, picks)
    add_by_volume(basis, picks)


def maxvol(subspace: Subspace, picks: Picks) -> None:
    """From DEIM's rows, swap until no row needs an interpolation coefficient above 1.01."""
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
    """The longest rows of an orthonormal basis."""
    scores = squares(orthonormal(subspace.basis), 1)
    while not picks.done:
        picks.add_best(scores)


def add_by_volume(basis: Array, picks: Picks) -> None:
    """Rows beyond one for each vector: each is the one that most grows det(Q_sᴴ Q_s)."""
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
    return pick(Subspace(basis), "qdeim-raw", Picks(len(basis), count))


def interpolation_constant(basis: Array, indices: Indices) -> float:
    """η = ‖Q[indices]⁺‖ for an orthonormal basis Q: the most that interpolation can amplify."""
    if basis.shape[1] == 0:
        return 1.0
    values = np.linalg.svd(orthonormal(basis)[indices], compute_uv=False)
    return float(1 / values[-1]) if len(values) == basis.shape[1] and values[-1] else np.inf
