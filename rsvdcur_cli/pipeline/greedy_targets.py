"""The objective of --method greedy along each axis: to fit the rank-K approximation A_K if there
are weights, and otherwise A or a sketch of it.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..axes import ROWS, Axis
from ..journal import note
from ..kernels.linalg import orthonormal
from ..kernels.picking.picks import Objective, target_factor
from ..kernels.svd.further import Extended, extended
from ..kernels.svd.spectrum import Spectrum
from ..kernels.svd.triplets import Triplets
from ..matrices.arrays import adjoint, lengths, or_one, squares
from ..matrices.dense import dense_matrix
from ..matrices.edit import Edit
from .decompose import leading
from .problem import Problem

# Up to this many flops, the target of a plain greedy selection is all of A.
_EXACT_TARGET = 3e9
# Gaps between values are narrowed to at most the first of these, and as far as the last if the
# values would otherwise span more than a search can resolve.
_GAPS, _WIDEST_SPAN = (300, 100, 30), 3e4
# A target that stands for A has 2K directions beyond the leading K. Past this many, more than K of
# them make the search dearer and its picks no better.
_AMPLE_FURTHER = 200
# This number of random mixes of A's columns tells the error of a fit to within a few per cent.
_MIXES = 128


class GreedyTargets:
    """Builds the objectives of --method greedy for one problem, and caches the decompositions that
    several axes or ranks share.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._further: tuple[Spectrum, Extended] | None = None

    def __call__(
        self, axis: Axis, spectrum: Spectrum, by_rows: bool = False, ridge: float = 0.0
    ) -> Objective:
        """Return the least-squares objective that a greedy search along this axis minimizes.

        With `by_rows`, each row of the objective stands for one row of A, not a mix of rows, so
        that rows can be held out for validation.
        """
        if spectrum.sketch and not by_rows:
            return self._on_sketch(axis, spectrum, ridge)
        objective = self._of_cells(axis, spectrum, by_rows)._replace(ridge=ridge)
        return objective if by_rows else objective.penalized(self.problem.lacking(axis))

    def without_vectors(self, axis: Axis) -> Objective:
        """Return a greedy objective that needs no SVD: the picked columns must fit all of A's
        columns or, if those are many, random linear combinations of them.

        If rows are picked, Aᴴ takes the place of A.
        """
        A = self.problem.A.matrix.H if axis is ROWS else self.problem.A.matrix
        if (width := A.shape[1]) <= _MIXES:
            return Objective.at(A, A.matmul(np.eye(width)))
        return Objective.at(
            A, A.matmul(self.problem.rng.standard_normal((width, _MIXES)) / _MIXES**0.5)
        )

    def _on_sketch(self, axis: Axis, spectrum: Spectrum, ridge: float) -> Objective:
        """Return a greedy objective in which each column or row that may be picked is replaced by
        its projection on a small sketched subspace.

        What the projection misses is treated as independent noise. Each projection is divided by
        the norm of what it misses, so that this noise acts as a ridge penalty of weight 1.
        """
        problem, sketch, triplets = self.problem, spectrum.sketch, spectrum.leading
        assert sketch
        A = problem.A.matrix.H if axis is ROWS else problem.A.matrix
        long = (axis is ROWS) != sketch.flipped
        if problem.weighted:
            # The sketch is of the whitened matrix. The noise that picks share is A's own.
            factor = target_factor(*(triplets.H if axis is ROWS else triplets).product)
            probes = np.random.default_rng(problem.options.seed).standard_normal
            more = A.matmul(probes((A.shape[1], min(2 * len(triplets) + 16, *A.shape))))
            Q = orthonormal(np.hstack([factor, more]))
            seen, target = A.rmatmul(Q), adjoint(Q) @ factor
        else:
            seen = sketch.Y @ (sketch.turn * sketch.s) if long else sketch.V * sketch.s
            target = np.diag(sketch.s)
        full, lacking = A.column_squares, problem.lacking(axis)
        rest = np.maximum(full - squares(seen, 1), 1e-14 * full) + ridge
        seen /= or_one(np.sqrt(rest if lacking is None else rest + lacking))[:, None]
        beyond = 0.0 if problem.weighted else max(0.0, A.frobenius**2 - sketch.s @ sketch.s)
        objective = Objective.at(dense_matrix(adjoint(seen)), target)
        return objective._replace(ridge=1.0, beyond=beyond, sketch=seen)

    def _of_cells(self, axis: Axis, spectrum: Spectrum, by_rows: bool) -> Objective:
        """Return an objective whose candidates are A's exact columns or rows, not sketches."""
        A, triplets = spectrum.A.H if axis is ROWS else spectrum.A, spectrum.leading
        if self.problem.weighted:
            return Objective.at(
                A, target_factor(*(triplets.H if axis is ROWS else triplets).product)
            )
        if sketch := spectrum.sketch:
            vectors = sketch.V if (axis is ROWS) != sketch.flipped else sketch.left(len(sketch.s))
            return Objective.at(A, vectors * sketch.s)
        if whole := self._whole:
            # In the basis of its left vectors, A is diag(s) Wᴴ.
            seen = (whole.Z if axis is ROWS else whole.W) * whole.s
            if by_rows:
                return Objective.at(
                    A, (whole.W if axis is ROWS else whole.Z) * whole.s, seen * whole.s
                )
            return Objective.at(dense_matrix(adjoint(seen)), np.diag(whole.s), seen * whole.s)
        V, s, image = self._extended(spectrum)
        if A.upright:
            objective = Objective(A, partial(A.matmul, V), float(s @ s), image)
        else:
            objective = Objective.at(A, image / s)._replace(
                hint=triplets.Z if axis is ROWS else triplets.W
            )
        return objective._replace(beyond=max(0.0, A.frobenius**2 - objective.total))

    def levelled(self, triplets: Triplets) -> "GreedyTargets | None":
        """Return a `GreedyTargets` for a copy of A whose dominant components are scaled down, or
        None if no singular value of A dwarfs the next.

        After such a drop, as a large mean causes, the smaller components are lost to rounding in a
        greedy search. Good picks must capture the dominant ones either way, so the best picks stay
        the same.
        """
        A, sizes = self.problem.A, triplets.s * lengths(triplets.Z, 0) * lengths(triplets.W, 0)
        gaps = sizes[:-1] / or_one(sizes[1:])
        # A ridge is set against the values themselves, so under one they move as little as may be.
        widths = _GAPS[:1] if self.problem.options.ridge else _GAPS
        for width in widths:
            huge = gaps > (3 * width if width == _GAPS[0] else width)
            if np.log(np.where(huge, width, or_one(gaps))).sum() <= np.log(_WIDEST_SPAN):
                break
        if not huge.any():
            return None
        kept = np.cumprod(np.where(huge, width / gaps, 1.0)[::-1])[::-1]
        left, right = triplets[: np.flatnonzero(huge)[-1] + 1].product
        matrix = A.matrix.edited(Edit(minus=(left * (1 - kept[: len(right)]), right)))
        return GreedyTargets(replace(self.problem, A=replace(A, matrix=matrix)))

    def differ(self, rank: int, other: int) -> bool:
        """Whether the objective at the `other` rank differs enough from that at `rank` to be worth
        a search of its own.
        """
        return (
            rank != other
            if self.problem.weighted
            else other > 2 * rank and (self.problem.options.sketched or not self._whole)
        )

    @cached_property
    def _whole(self) -> Triplets | None:
        """The complete SVD of A, or None if it would take too much time or memory."""
        n, m = sorted(self.problem.A.shape)
        quick, fits = m * n * n <= _EXACT_TARGET, self.problem.affordable_rank() >= 2 * n
        if quick and not fits:
            note("For lack of memory, greedy aims at a sketch of A, and may pick otherwise.")
        return leading(self.problem, n).triplets if quick and fits else None

    def _extended(self, spectrum: Spectrum) -> Extended:
        """Return A's leading singular directions together with some further ones. The result is
        cached, since both axes of a CUR use it.
        """
        A, triplets, options = spectrum.A, spectrum.leading, self.problem.options
        if self._further is None or self._further[0] is not spectrum:
            further = min(2 * spectrum.rank, max(spectrum.rank, _AMPLE_FURTHER))
            count = min(further + 2 * options.oversample, min(A.shape) - spectrum.rank)
            A, triplets = (A, triplets) if A.upright else (A.H, triplets.H)
            self._further = spectrum, extended(A, triplets, count, options.seed)
        return self._further[1]
