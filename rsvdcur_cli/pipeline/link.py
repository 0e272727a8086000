"""The third step: the middle matrices that link the chosen rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..axes import COLUMNS, ROWS, Axis
from ..journal import stage
from ..kernels import middle
from ..kernels.norms import LowRank
from ..kernels.svd.triplets import Triplets
from ..kernels.taper import Taper
from ..matrices.arrays import Array, adjoint, lengths, to_dense, two_factors, unit_vectors
from ..matrices.protocol import Matrix
from .pick import PICKED_BY, Picked
from .problem import Problem

Product = tuple[Array, Array]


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
    #: Of a selection, turned as if it were of columns: T and QᴴX, where C = Q T.
    projection: tuple[Array, Array] | None = None

    @property
    def product(self) -> LowRank:
        return LowRank(*two_factors(self.C, self.M, self.R), self.image, self.cancelled)


def link(
    problem: Problem,
    found: Triplets,
    picked: Picked,
    roles: Sequence[str],
    ridge: float | Taper = 0.0,
) -> dict[str, Factors]:
    """In a selection, `ridge` is the weight of ‖M_A‖² beside the squared error, or a taper."""
    with stage("link"):
        return {
            role: _linked(problem, role, found, picked, ridge if role == "A" else 0.0)
            for role in roles
        }


def _linked(
    problem: Problem, role: str, found: Triplets, picked: Picked, ridge: float | Taper
) -> Factors:
    X, how, axes = problem.operands[role].matrix, problem.options.middle, problem.options.axes
    rows, cols = (picked.get(name) for name in PICKED_BY[role])
    at_once = problem.options.sketched
    target = found.product if how == "denoise" and role == "A" else None
    if how == "interpolate":
        # Extra picks make the core larger, but its values beyond the rank are noise.
        return _interpolated(
            X, cols, rows, axes, len(found) if problem.options.oversample else None
        )
    if axes == (ROWS,):
        target = target and (adjoint(target[1]), adjoint(target[0]))
        flipped = _interpolative(X.H, rows, target, ridge, at_once)
        return replace(flipped, C=None, M=adjoint(flipped.M), R=adjoint(flipped.C))
    if axes == (COLUMNS,):
        return _interpolative(X, cols, target, ridge, at_once)
    return _cur(X, cols, rows, target, at_once)


def _interpolated(
    X: Matrix, cols: Any, rows: Any, axes: Sequence[Axis], rank: int | None
) -> Factors:
    C, R = X.columns(cols), X.rows(rows)
    core = to_dense(R[:, cols])
    if axes == (COLUMNS,):
        return Factors(C, middle.interpolation_coefficients(core, to_dense(R), rank), None)
    if axes == (ROWS,):
        M = middle.interpolation_coefficients(adjoint(core), adjoint(to_dense(C)), rank)
        return Factors(None, adjoint(M), R)
    M, loss = middle.interpolating(core, to_dense(C), to_dense(R), rank)
    return Factors(C, M, R, loss)


def _interpolative(
    X: Matrix, cols: Any, target: Product | None, ridge: float | Taper, at_once: bool
) -> Factors:
    back = None
    if X.upright or not X.H.in_parts:
        C, inverse, seen = _spanned(X, cols, at_once)
    else:  # the pass that the fit needs also gives what its error will need
        inverse = middle.pseudoinverse(to_dense(C := X.columns(cols)))
        seen, back = X.H.there_and_back(inverse.Q)
    image = seen @ inverse.T if X.upright else None
    wanted = adjoint(inverse.Q) @ target[0] @ target[1] if target else adjoint(seen)
    if isinstance(ridge, Taper):
        M = ridge.coefficients(inverse.T, wanted, cols)
    elif ridge:
        M = middle.shrunk(inverse.T, wanted, ridge**0.5 * np.eye(len(cols)))
    else:
        M = middle.solve(inverse, wanted)
        if back is not None and not target and inverse.s.min(initial=1) > 1e-3:
            image = adjoint(middle.solve(inverse, adjoint(back)))
    return Factors(C, M, None, image=image, projection=(inverse.T, adjoint(seen)))


def _spanned(X: Matrix, cols: Any, at_once: bool) -> tuple[Any, middle.Pseudoinverse, Array]:
    """C = Q T, and Xᴴ Q. `at_once` saves a pass over a file, where C's condition allows it."""
    if not (at_once and X.in_parts and not X.resident):
        inverse = middle.pseudoinverse(to_dense(C := X.columns(cols)))
        return C, inverse, X.rmatmul(inverse.Q)
    C, image = X.there_and_back(unit_vectors(X.shape[1], cols))
    inverse = middle.pseudoinverse(C)
    if X.stored_sparse:
        C = scipy.sparse.csr_array(C)
    if len(inverse.s) < len(cols) or inverse.s.min() < 1e-3:
        return C, inverse, X.rmatmul(inverse.Q)
    return C, inverse, np.linalg.solve(inverse.T.T, image.T).T


def _cur(X: Matrix, cols: Any, rows: Any, target: Product | None, at_once: bool) -> Factors:
    if target:
        C, R = X.columns(cols), X.rows(rows)
        left, right = middle.pseudoinverse(to_dense(C)), middle.pseudoinverse(adjoint(to_dense(R)))
        M, loss = middle.link(left, (adjoint(left.Q) @ target[0]) @ (target[1] @ right.Q), right)
        return Factors(C, M, R, loss)
    # A is multiplied from its long side, so that the result is short.
    if not X.upright:
        C, (turned, right, seen) = X.columns(cols), _spanned(X.H, rows, at_once)
        left = middle.pseudoinverse(to_dense(C))
        M, loss = middle.link(left, adjoint(left.Q) @ seen, right)
        return Factors(C, M, adjoint(turned), loss, seen @ right.T)
    (C, left, seen), R = _spanned(X, cols, at_once), X.rows(rows)
    right = middle.pseudoinverse(adjoint(to_dense(R)))
    M, loss = middle.link(left, adjoint(seen) @ right.Q, right)
    cancelled = float(lengths(left.T, 0) @ abs(M) @ lengths(right.T, 0))
    return Factors(C, M, R, loss, seen @ (left.T @ M), cancelled)
