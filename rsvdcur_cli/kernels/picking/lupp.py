"""--method lupp: columns by LU with partial pivoting of a random sketch, with no SVD of A.

After Dong and Martinsson (2021), and in blocks as in IterativeCUR (Pritchard, Park, Nakatsukasa
and Martinsson 2025). Here the sketch is of what lies outside the span of the picks so far, which
is the error that the optimal middle matrix leaves. The rows come from LU of the picked columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...journal import progress
from ...matrices.arrays import Array, Indices, adjoint, squares, sum_of_squares
from ...matrices.facts import Findings
from ...matrices.gram import rough_products_pay
from ...matrices.protocol import Matrix
from ...resources import require_memory
from ..core import Basis, Core
from ..linalg import rough_triangle, svd, thin_svd
from .picks import Picks, Subspace
from .rules import add_by_volume, deim

# A block adds a third to the picks, so that the passes over A grow like log K. The blocks do not
# depend on K or on how A is stored, and so the picks are nested and the same everywhere.
_LEAST_BLOCK, _GROWTH = 32, 3
# The sketch has this many more vectors than a block has picks.
_SPARE_PROBES = 8
# How many times the probes and the picks are held at once, on both sides of A.
_COPIES = 3
# Up to this many picks, the sketch speeds up the spectral norm of their error.
_MOST_FOR_NORMS = 200
# A sketch in single precision shows the values above this share of A's norm.
_SEEN_IN_SINGLE = 1e-5


class Estimate(NamedTuple):
    """Rough estimates of A's leading singular values, from the picks and the sketch."""

    values: Array
    #: The sum of the squares of all later values.
    beyond: float
    findings: Findings


def first_probes(A: Matrix, seed: int) -> Array:
    """Return the random vectors that the first sketch multiplies Aᴴ by."""
    return _probes(A, 0, _LEAST_BLOCK + _SPARE_PROBES, seed)


def _probes(A: Matrix, known: int, count: int, seed: int) -> Array:
    """Return `count` further random vectors, to follow the `known` ones that were drawn before."""
    size = _COPIES * A.dtype.itemsize * float(sum(A.shape)) * count
    require_memory(size, "The sketch of --method lupp", "use --method deim")
    # Uniform numbers of variance 1 serve as well as normal ones, and are quicker to draw.
    return np.random.default_rng([seed, 2, known]).uniform(-(3**0.5), 3**0.5, (A.shape[0], count))


class SketchedLU:
    """Picks the columns of A a block at a time, as far as it is asked to.

    It stops where the singular values of what is left fall below `cutoff` times A's norm.
    """

    def __init__(
        self, A: Matrix, keep: Sequence[int], exclude: Sequence[int], cutoff: float, seed: int
    ) -> None:
        m, n = A.shape
        self.A, self._cutoff, self._seed = A, cutoff, seed
        self.indices: list[int] = []
        #: Whether it has found that no further column adds more than rounding.
        self.exhausted = False
        self.core = Core(Basis.of(np.zeros((m, 0))), np.zeros((n, 0)))
        self._picks = Picks(n, n, keep, exclude)
        rough = A.rounded() if rough_products_pay(A) and not A.known.probed else None
        self._probes = A.known.probed[0] if A.known.probed else first_probes(A, seed)
        #: Aᴴ (I − Q Qᴴ) times the probes, where Q is the basis of the picks.
        self._sketch = A.known.probed[1] if A.known.probed else (rough or A).rmatmul(self._probes)
        self._is_rough = rough is not None
        if keep:
            self._take(list(keep))

    @property
    def missed(self) -> float:
        """Return an estimate of the Frobenius norm of A outside the span of the picks."""
        return float(sum_of_squares(self._sketch) / self._sketch.shape[1]) ** 0.5

    def grow(self, count: int) -> None:
        """Pick columns until there are `count`, or until no other adds more than rounding."""
        while len(self.indices) < count and self.add_block(count):
            progress(len(self.indices), count)

    def add_block(self, most: int) -> bool:
        """Pick the next block, up to `most` columns in all. Return whether there was any."""
        if len(self._picks.indices) == len(self.indices) < most and not self.exhausted:
            self._pivot()
        new = self._picks.indices[len(self.indices) : most]
        if new:
            self._take(new)
        return bool(new)

    def rows(self, picks: Picks) -> Indices:
        """Fill `picks` with rows of A, by LU with partial pivoting of the first picked columns."""
        basis = self.core.columns.first(picks.count)
        Q = basis.Q if basis.T.diagonal().all() else basis.Q[:, basis.T.diagonal() != 0]
        deim(Subspace(Q), picks)
        add_by_volume(Q, picks)
        return picks.result()

    def columns(self, picks: Picks) -> Indices:
        """Fill `picks` with the first columns that were picked here, and return its indices.

        `picks` must keep and exclude the same columns as this search.
        """
        picks.put(self.indices[: max(picks.count, picks.kept)])
        add_by_volume(self.core.image, picks)
        return picks.result()

    def estimate(self) -> Estimate:
        """Estimate the singular values of A without another pass.

        Each is ‖A v‖ for a right singular vector v of Qᴴ A. The part of A v outside Q is known from
        the sketch. A last value stands for what lies beyond all those vectors.
        """
        both = np.hstack([self.core.image, self._sketch / self._sketch.shape[1] ** 0.5])
        T, count = rough_triangle(both), len(self.indices)
        U, inside, _ = svd(T[:count, :count])
        outside = squares(adjoint(U) @ T[:count, count:], 1)
        values = -np.sort(-np.sqrt(inside**2 + outside))
        rest = T[count:, count:]
        spare = min(values[-1], np.linalg.norm(rest, 2) if rest.size else 0.0)
        top = inside[0] ** 2
        sure = outside[0] < 5e-3 * top and self.A.frobenius**2 - inside @ inside < top / 2
        sketch = None
        if self.A.upright and count < _MOST_FOR_NORMS:  # then `both` is short, and sketches AᴴA
            sketch = both @ svd(T)[2]
        findings = Findings(spectral_norm=float(values[0]) if sure else None, sketch=sketch)
        return Estimate(np.append(values, spare), sum_of_squares(rest) - spare**2, findings)

    def _block_size(self) -> int:
        return max(_LEAST_BLOCK, len(self._picks.indices) // _GROWTH)

    def _pivot(self) -> None:
        """Choose the next block, by LU of the leading singular vectors of the sketch."""
        picks, unit = self._picks, self.A.frobenius * self._sketch.shape[1] ** 0.5
        vectors, sizes, _ = thin_svd(self._sketch * picks.free[:, None])
        if self._is_rough and sizes[: self._block_size()][-1] < _SEEN_IN_SINGLE * unit:
            self._sketch = self._outside(self._probes, self.A.rmatmul(self._probes))
            self._is_rough = False
            return self._pivot()
        above = sizes > self._cutoff * unit
        room = min(self.A.shape) - np.count_nonzero(self.core.columns.T.diagonal())
        count = min(self._block_size(), int(above.sum()), int(room))
        block = Picks(len(vectors), count, exclude=np.flatnonzero(~picks.free).tolist())
        deim(Subspace(vectors[:, :count]), block)
        picks.put(picks.indices + block.indices)
        self.exhausted = not block.indices

    def _take(self, new: list[int]) -> None:
        """Add these columns to the core. The same pass widens the sketch for the next block."""
        A, known = self.A, len(self.indices)
        self.indices = self.indices + new
        width = self._probes.shape[1]
        if len(self.indices) == len(self._picks.indices):
            width = self._block_size() + _SPARE_PROBES
        size = _COPIES * A.dtype.itemsize * float(sum(A.shape)) * len(new)
        require_memory(size, f"--method lupp at rank {len(self.indices)}", "pick fewer")
        probes = _probes(A, self._probes.shape[1], width - self._probes.shape[1], self._seed)
        basis = self.core.columns.extended(A.columns(np.array(new)))
        Q = basis.Q[:, known:]
        images = A.rmatmul(_beside(Q, probes))
        self.core = Core(basis, _beside(self.core.image, images[:, : len(new)]))
        self._sketch = self._sketch - images[:, : len(new)] @ (adjoint(Q) @ self._probes)
        if probes.size:
            self._sketch = np.hstack([self._sketch, self._outside(probes, images[:, len(new) :])])
            self._probes = np.hstack([self._probes, probes])

    def _outside(self, probes: Array, images: Array) -> Array:
        """Return Eᴴ times the random vectors `probes`, where E is the part of A outside the span of
        the picked columns. `images` is Aᴴ times `probes`.
        """
        return images - self.core.image @ (adjoint(self.core.columns.Q) @ probes)


def _beside(left: Array, right: Array) -> Array:
    """Return the two blocks side by side, with no copy if one is empty."""
    return np.hstack([left, right]) if left.size and right.size else left if left.size else right
