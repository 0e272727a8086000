"""From leading triplets to chosen rows and columns, and the matrices that link them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DataError
from ..journal import stage, warn
from ..kernels import middle
from ..kernels.greedy import greedy, target_factor
from ..kernels.norms import LowRank
from ..kernels.selection import Picks, pick
from ..kernels.triplets import Triplets, paper_scaling
from ..matrices.arrays import Array, Indices, adjoint, lengths, to_dense
from ..matrices.matrix import Matrix
from .problem import Problem
from .results import two_factors

Product = tuple[Array, Array]
# The index vectors that give each matrix its columns and its rows.
PICKED_BY = {"A": ("cols", "rows"), "B": ("cols_B", "rows"), "G": ("cols", "rows_G")}
# Up to this many flops, the target of a plain greedy selection is all of A.
_EXACT_TARGET = 3e9


@dataclass(frozen=True)
class Factors:
    """X ≈ C M R, where C or R may be missing. `loss` is the part of the error due to rounding."""

    C: Any
    M: Array
    R: Any
    loss: float = 0.0
    #: As in `LowRank`: the pass that gives M also serves to measure the error.
    image: Array | None = None
    cancelled: float = 0.0

    @property
    def product(self) -> LowRank:
        return LowRank(*two_factors(self.C, self.M, self.R), self.image, self.cancelled)


def basis_for(name: str, found: Triplets) -> Array:
    if name in ("cols", "rows"):
        return found.W if name == "cols" else found.Z
    return found.U[:, found.has_U] if name == "cols_B" else found.V[:, found.has_V]


class Skeletons:
    """Builds the approximations of a problem at any rank.

    `axes` is (0, 1) for a CUR, (0,) for chosen columns alone and (1,) for chosen rows alone: the
    positions in PICKED_BY. `keep` and `exclude` bind the first of them.
    """

    def __init__(
        self, problem: Problem, axes: Sequence[int], keep: Sequence[int], exclude: Sequence[int]
    ) -> None:
        self.problem, self.options, self.axes = problem, problem.options, axes
        self.bound_name = PICKED_BY["A"][axes[0]]
        self.keep, self.exclude = keep, exclude
        self._targets: dict[int, Triplets] = {}

    @property
    def nested(self) -> bool:
        """Whether each rank's picks contain those of the rank below, and are used in full."""
        options = self.options
        plain = options.method == "deim" and options.middle == "optimal"
        return plain and not (options.oversample or self.keep)

    def names(self, roles: Sequence[str], axes: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(PICKED_BY[role][axis] for role in roles for axis in axes))

    def build(
        self, found: Triplets, roles: Sequence[str]
    ) -> tuple[dict[str, Indices], dict[str, Factors]]:
        needed = (0, 1) if self.options.middle == "interpolate" else self.axes
        with stage("select"):
            indices = {name: self._pick(name, found) for name in self.names(roles, needed)}
        with stage("link"):
            factors = {role: self._link(role, indices, found) for role in roles}
        return {name: indices[name] for name in self.names(roles, self.axes)}, factors

    def _pick(self, name: str, found: Triplets) -> Indices:
        problem, method, basis = self.problem, self.options.method, basis_for(name, found)
        bound = (self.keep, self.exclude) if name == self.bound_name else ()
        picks = Picks(len(basis), basis.shape[1] + self.options.oversample, *bound)
        if name in ("cols", "rows"):
            if method == "qdeim-raw" and problem.weighted:
                # A common factor changes no pick, and could overflow.
                A, B, G = problem.units
                scaled = paper_scaling(found, problem.units._replace(A=A - B - G, B=0, G=0))
                basis = scaled.W if name == "cols" else scaled.Z
                if not np.isfinite(basis).all():
                    raise DataError("qdeim-raw overflows in these units. Use --method qdeim.")
            if method == "greedy":
                self._greedy(name, found, picks)
        return pick(basis, "deim" if method == "greedy" else method, picks)

    def _greedy(self, name: str, found: Triplets, picks: Picks) -> None:
        problem = self.problem
        A = problem.A.matrix
        if not problem.weighted:
            found = self._deeper(min(A.shape) if self._exact_target else 3 * len(found))
        if name == "rows":
            A, found = A.H, found.H
        greedy(A, target_factor(*found.product), picks)

    @cached_property
    def _exact_target(self) -> bool:
        n, m = sorted(self.problem.A.shape)
        quick, fits = m * n * n <= _EXACT_TARGET, self.problem.affordable_rank() >= 2 * n
        if quick and not fits:
            warn("For lack of memory, greedy aims at the rank-3K SVD of A, and may pick otherwise.")
        return quick and fits

    def _deeper(self, count: int) -> Triplets:
        count = min(count, self.problem.svd.most)
        if max(self._targets, default=0) < count:
            depth = min(max(count, 2 * max(self._targets, default=0)), self.problem.svd.most)
            self._targets = {depth: self.problem.leading(depth)}
        (deepest,) = self._targets.values()
        return deepest.first(count)

    def _link(self, role: str, indices: dict[str, Indices], found: Triplets) -> Factors:
        X = self.problem.operands[role].matrix
        cols, rows = (indices.get(name) for name in PICKED_BY[role])
        how = self.options.middle
        target = found.product if how == "denoise" and role == "A" else None
        if tuple(self.axes) == (1,):
            target = target and (adjoint(target[1]), adjoint(target[0]))
            flipped = _interpolative(X.H, rows, cols, how, target)
            return Factors(None, adjoint(flipped.M), adjoint(flipped.C), image=flipped.image)
        if tuple(self.axes) == (0,):
            return _interpolative(X, cols, rows, how, target)
        return _cur(X, cols, rows, how, target)


def _pinv_times(C: Array, X: Array) -> Array:
    inverse = middle.pseudoinverse(C)
    return middle.solve(inverse, adjoint(inverse.Q) @ X)


def _interpolative(X: Matrix, cols: Any, rows: Any, how: str, target: Product | None) -> Factors:
    C = X.columns(cols)
    if how == "interpolate":
        R = to_dense(X.rows(rows))
        return Factors(C, _pinv_times(R[:, cols], R), None)
    if target:
        return Factors(C, _pinv_times(to_dense(C), target[0]) @ target[1], None)
    inverse = middle.pseudoinverse(to_dense(C))
    seen = X.rmatmul(inverse.Q)
    image = seen @ inverse.T if X.upright else None
    return Factors(C, middle.solve(inverse, adjoint(seen)), None, image=image)


def _cur(X: Matrix, cols: Any, rows: Any, how: str, target: Product | None) -> Factors:
    C, R = X.columns(cols), X.rows(rows)
    if how == "interpolate":
        return Factors(C, _pinv_times(to_dense(R[:, cols]), np.eye(len(rows))), R)
    left, right = middle.pseudoinverse(to_dense(C)), middle.pseudoinverse(adjoint(to_dense(R)))
    if target:
        M, loss = middle.link(left, (adjoint(left.Q) @ target[0]) @ (target[1] @ right.Q), right)
        return Factors(C, M, R, loss)
    # A is multiplied from its long side, so that the result is short.
    if not X.upright:
        seen = X.matmul(right.Q)
        M, loss = middle.link(left, adjoint(left.Q) @ seen, right)
        return Factors(C, M, R, loss, seen @ right.T)
    seen = X.rmatmul(left.Q)
    M, loss = middle.link(left, adjoint(seen) @ right.Q, right)
    cancelled = float(lengths(left.T, 0) @ abs(M) @ lengths(right.T, 0))
    return Factors(C, M, R, loss, seen @ (left.T @ M), cancelled)
