"""--solver sketch: approximate triplets from two rounds of products with a random block.

With Q an orthonormal basis of H Hᴴ H Ω, they are the triplets of Q Qᴴ H (Halko, Martinsson and
Tropp 2011). Each round is one pass, since it takes a block there and back at once.
"""

from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array, gram
from ...matrices.dense import Dense
from ...matrices.edit import Edit
from ...matrices.facts import Findings
from ...matrices.protocol import FEW, Edited, Matrix
from ...resources import memory_left
from ..linalg import require_finite, thin_qr, thin_svd
from .whitened import SVD, Whitened

# A round shows the directions whose squared value is above this share of the largest.
_SEEN_IN_SINGLE, _SEEN_IN_DOUBLE = 2e-6, 1e-14
_ROWS_A_VECTOR = 16


class Sketch(NamedTuple):
    """An approximate SVD H ≈ U diag(s) Vᴴ from a random sketch, with Uᴴ H = diag(s) Vᴴ.

    U is large, so it is stored only as the product of the fields `Y` and `turn`.
    """

    Y: Array
    turn: Array
    s: Array
    V: Array
    #: By what share the last product raised each value.
    growth: Array
    #: Whether it is of Hᴴ, so that U belongs to the columns.
    flipped: bool = False
    #: The upright A in single precision, if the sketch made or used that.
    rounded: Matrix | None = None

    def left(self, count: int) -> Array:
        """Return the first `count` columns of U, stored by columns as selection reads them."""
        return (self.turn[:, :count].T @ self.Y.T).T

    def is_rough_at(self, count: int) -> bool:
        """Whether any of the first `count` singular values has not converged and may be far too
        low.

        Only values that grew by over 1% in the last product are suspect. One counts if it is close
        to the sketch's smallest value, or if extrapolating its growth puts the true value over 5%
        higher.
        """
        s, growth, end = self.s[:count], self.growth[:count], self.s[-1]
        before = s * (1 - growth)
        # The true value, squared, is before² (s² - end²) / (before² - end²).
        low = (1 - growth) ** 2 * (s**2 - end**2) > 1.05**2 * (before**2 - end**2)
        return bool(((growth > 0.01) & (low | (s < 1.6 * end))).any())

    @property
    def findings(self) -> Findings:
        """Return what the sketch tells of H, with H's norm if the first value has converged."""
        norm = float(self.s[0]) if self.growth[0] < 1e-3 else None
        return Findings(spectral_norm=norm, sketch=self.V * self.s, rounded=self.rounded)

    def triplets(self, count: int) -> SVD:
        U, s, V = self.left(count), self.s[:count], self.V[:, :count]
        return (V, s, U) if self.flipped else (U, s, V)


def width_for(count: int) -> int:
    """Return how many random vectors a sketch needs to find `count` values.

    Its factorizations cost the square of that, so at a high rank it has fewer to spare.
    """
    return count + min(count + 8, max(64, count // 4))


def sketched(H: Whitened, count: int, rng: np.random.Generator) -> Sketch:
    """Return a sketch of H that is wide enough for its first `count` triplets."""
    if not H.A.upright:
        return sketched(H.H, count, rng)._replace(flipped=True)
    n = H.shape[1]
    weighted = not (H.left.is_identity and H.right.is_identity)
    # Weights would magnify the rounding of single precision.
    rounded = None if weighted else H.A.rounded()
    rough = Whitened(rounded, H.left, H.right) if rounded else H
    # Where a dense weight takes most of the time, fewer solves are what a sketch is for.
    costly = H.left.cost + H.right.cost > H.A.costs.product / 4
    width = min(width_for(count), 2 * count + 8 - costly * (count // 2))
    V = rng.standard_normal((n, min(width, *H.shape)))
    if V.shape[1] == n:
        return _completed(H, H, np.eye(n))
    first = rough if weighted else _sampled(H.A, _ROWS_A_VECTOR * width, rng) or rough
    V, T = thin_qr(require_finite(first.normal(V)))
    seen = _SEEN_IN_DOUBLE if rough.A is H.A else _SEEN_IN_SINGLE
    if abs(T.diagonal()).min() < seen * abs(T[0, 0]):
        # The largest values hid the others. But now the later vectors are clear of them.
        rough, V = H, thin_qr(H.normal(V))[0]
    elif weighted and not H.A.costs.slow_passes and not costly:
        # A whitened signal stands on a flat floor of noise, which a round is slow to shed.
        V = thin_qr(H.normal(V))[0]
    return _completed(H, rough, V)._replace(rounded=rounded)


def _sampled(A: Matrix, count: int, rng: np.random.Generator) -> Matrix | None:
    """Return a sample of `count` rows of A, drawn with probabilities proportional to their squared
    lengths and scaled so that its expected Gram matrix is AᴴA (Frieze, Kannan, Vempala 2004).

    The sample replaces A in a sketch's first round of products. Return None if A is small, its rows
    are slow to fetch, or memory is short.
    """
    m, n = A.shape
    if A.costs.slow_passes or A.costs.cells_are_dear or m < 4 * count or m * n <= FEW:
        return None
    if 4 * count * n * A.dtype.itemsize > memory_left():
        return None
    shares = A.row_squares / A.row_squares.sum()
    rows, times = np.unique(rng.choice(m, count, p=shares), return_counts=True)
    return Edited(Dense(A.rows(rows)), Edit(rows=np.sqrt(times / shares[rows] / count)))


def _completed(H: Whitened, rough: Whitened, V: Array) -> Sketch:
    """Return the approximate SVD of H from a last round of products: Y = H V, and then Hᴴ Y.

    The products use `rough`, which is H or a copy of it in lower precision.
    """
    Y, image = rough.there_and_back(V)
    squares, turn = np.linalg.eigh(require_finite(gram(Y)))
    if squares[0] > 1e-7 * squares[-1]:
        before = np.sqrt(squares[::-1])
        turn = turn[:, ::-1] / before
        image = image @ turn
    else:  # dividing by the small values would magnify the rounding of the large ones
        Y, before, _ = thin_svd(Y)
        turn, image = np.eye(len(before)), H.rmatmul(Y)
    V, s, u = thin_svd(image)
    growth = np.where(s > 1e-10 * s[0], 1 - before / s, 0.0)
    return Sketch(Y, turn @ u, s, V, growth)
