"""The third step: the middle matrices that link the chosen rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..journal import stage
from ..kernels import middle
from ..kernels.core import Basis, Core, core_of
from ..kernels.norms import LowRank
from ..kernels.svd.triplets import Triplets
from ..kernels.taper import Taper
from ..matrices.arrays import Array, adjoint, lengths, to_dense, two_factors
from ..matrices.protocol import Matrix
from .pick import PICKED_BY, Picked
from .problem import Problem

Product = tuple[Array, Array]


@dataclass(frozen=True)
class Factors:
    """The factors of an approximation X ≈ C M R. A selection of columns has no R, and one of rows
    has no C.

    `loss` is the part of the error that is due to rounding.
    """

    C: Any
    M: Array
    R: Any
    loss: float = 0.0
    #: As in `LowRank`: the pass that gives M also serves to measure the error.
    image: Array | None = None
    cancelled: float = 0.0
    #: For a selection: T and QᴴX, where C = Q T. One of rows is given as one of the columns of Xᴴ.
    projection: tuple[Array, Array] | None = None
    #: With --stable: (left, right), where X ≈ (C left⁻¹) M (right⁻¹ R).
    triangles: tuple[Array, Array] | None = None
    #: The Frobenius norm of the error, if a search has measured it.
    error: float | None = None

    @property
    def product(self) -> LowRank:
        left, right = two_factors(self.C, self.M, self.R, self.triangles)
        return LowRank(left, right, self.image, self.cancelled, self.error)


def link(
    problem: Problem,
    triplets: Triplets,
    picked: Picked,
    roles: Sequence[str],
    ridge: float | Taper = 0.0,
    core: Core | None = None,
) -> dict[str, Factors]:
    """Return the factors C, M and R of each matrix named in `roles` ("A", "B" or "G"), given the
    picked rows and columns.

    `core` is A in orthonormal bases of its picked columns and rows, if that is known already. Where
    only columns or only rows are picked, `ridge` regularizes the fit of A's M: it is the weight of
    the penalty ‖M‖², or a `Taper`.
    """
    with stage("link"):
        return {
            role: _linked(problem, role, triplets, picked, *((ridge, core) if role == "A" else ()))
            for role in roles
        }


def _linked(
    problem: Problem,
    role: str,
    triplets: Triplets,
    picked: Picked,
    ridge: float | Taper = 0.0,
    core: Core | None = None,
) -> Factors:
    X, options = problem.operands[role].matrix, problem.options
    rows, cols = (picked.get(name) for name in PICKED_BY[role])
    sketched = options.sketched
    target = triplets.product if options.middle == "denoise" and role == "A" else None
    if options.middle == "interpolate":
        # Extra picks make the core larger, but its values beyond the rank are noise.
        rank = len(triplets) if options.oversample else None
        return _interpolated(X, cols, rows, options.axes, rank, options.stable)
    if options.axes == (ROWS,):
        target = target and (adjoint(target[1]), adjoint(target[0]))
        flipped = _interpolative(X.H, rows, target, ridge, sketched, core)
        return replace(flipped, C=None, M=adjoint(flipped.M), R=adjoint(flipped.C))
    if options.axes == (COLUMNS,):
        return _interpolative(X, cols, target, ridge, sketched, core)
    assert cols is not None and rows is not None
    if target:
        left, right = Basis.of(X.columns(cols)), Basis.of(adjoint(X.rows(rows)))
        S = (adjoint(left.Q) @ target[0]) @ (target[1] @ right.Q)
        return _factors(left, S, right, options.stable)
    return linked_by_core(core or core_of(X, cols, rows, sketched), X, options.stable)


def linked_by_core(core: Core, X: Matrix, stable: bool = False) -> Factors:
    """Return the factors of X ≈ C M R with the middle matrix M that minimizes the error.

    `core` has X expressed in orthonormal bases of the picked columns C and the picked rows R. With
    `stable`, M stays in those bases, and comes with the triangular factors of C and R.
    """
    assert core.rows is not None
    if core.turned:
        factors = _factors(core.rows, adjoint(core.S), core.columns, stable)
    else:
        factors = _factors(core.columns, core.S, core.rows, stable)
    if core.turned == X.upright or (stable and core.turned):
        return factors
    if core.turned:
        return replace(factors, image=core.image @ core.columns.T)
    T = core.columns.T
    if factors.triangles:
        coefficients = np.linalg.solve(factors.triangles[0], factors.M)
        cancelled = float((lengths(T, 0) @ abs(coefficients)).sum())
        return replace(factors, image=core.image @ factors.M, cancelled=cancelled)
    cancelled = float(lengths(T, 0) @ abs(factors.M) @ lengths(core.rows.T, 0))
    return replace(factors, image=core.image @ (T @ factors.M), cancelled=cancelled)


def _factors(left: Basis, S: Array, right: Basis, stable: bool) -> Factors:
    """Rewrite Q_C S Q_Rᴴ as C M R and return those factors, where `left` holds the orthonormal
    basis Q_C of the picked columns C, and `right` the basis Q_R of the picked rows R.

    With `stable`, S is kept in place of M, together with the triangular factors of C and R.
    """
    C, R = left.vectors, adjoint(right.vectors)
    if stable:
        return Factors(C, S, R, triangles=(left.invertible_T, adjoint(right.invertible_T)))
    M, loss = middle.link(left, S, right)
    return Factors(C, M, R, loss)


def _interpolated(
    X: Matrix, cols: Any, rows: Any, axes: Sequence[Axis], rank: int | None, stable: bool
) -> Factors:
    """Return the factors that reproduce X on the picked rows and columns (--middle interpolate)."""
    C, R = X.columns(cols), X.rows(rows)
    meeting = to_dense(R[:, cols])
    if axes == (COLUMNS,):
        return Factors(C, middle.interpolation_coefficients(meeting, to_dense(R), rank), None)
    if axes == (ROWS,):
        M = middle.interpolation_coefficients(adjoint(meeting), adjoint(to_dense(C)), rank)
        return Factors(None, adjoint(M), R)
    if stable:
        left, right = Basis.of(C), Basis.of(adjoint(R))
        S = left.T @ middle.interpolation_coefficients(meeting, adjoint(right.T), rank)
        return _factors(left, S, right, stable)
    M, loss = middle.interpolating(meeting, to_dense(C), to_dense(R), rank)
    return Factors(C, M, R, loss)


def _interpolative(
    X: Matrix,
    cols: Any,
    target: Product | None,
    ridge: float | Taper,
    sketched: bool,
    core: Core | None,
) -> Factors:
    """Return the factors of X ≈ C M, where C is the picked columns and M their least-squares fit to
    X or, if it is given, to the low-rank `target`.
    """
    back = None
    if core or X.upright or not X.H.costs.shared_passes:
        core = core or core_of(X, cols, None, sketched)
        basis, seen = core.columns, core.image
    else:  # the pass that the fit needs also gives what its error will need
        basis = Basis.of(X.columns(cols))
        seen, back = X.H.there_and_back(basis.Q)
    C, Q, T = basis.vectors, basis.Q, basis.T
    image = seen @ T if X.upright else None
    wanted = adjoint(Q) @ target[0] @ target[1] if target else adjoint(seen)
    if isinstance(ridge, Taper):
        M = ridge.coefficients(T, wanted, cols)
    elif ridge:
        M = middle.shrunk(T, wanted, ridge**0.5 * np.eye(len(cols)))
    else:
        inverse = middle.inverse_of(Q, T)
        M = middle.solve(inverse, wanted)
        if back is not None and not target and inverse.s.min(initial=1) > 1e-3:
            image = adjoint(middle.solve(inverse, adjoint(back)))
    return Factors(C, M, None, image=image, projection=(T, adjoint(seen)))
