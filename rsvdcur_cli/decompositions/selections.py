"""Columns or rows alone: of a matrix, of a basis, or of two views."""

from typing import Any, Unpack

import numpy as np

from ..errors import DataError, OptionError
from ..journal import stage, warn
from ..kernels.selection import Picks, interpolation_constant, pick
from ..matrices.arrays import (
    EPS,
    Array,
    Indices,
    adjoint,
    lengths,
    or_one,
    to_dense,
    triangular_factor,
)
from ..matrices.operand import as_operand
from .features import constraints, scaled
from .options import Options, SelectOptions, parse, public
from .pipeline import require_room, run
from .problem import Problem, checked_A, require_nonzero, require_rank_fits
from .report import labels_of, make_report
from .response import Response
from .results import SkeletonResult
from .views import select_views

_NEED_A = ("target_error", "truth", "curve", "middle", "only_a", "response", "solver")


@public
def select(
    A: Any = None,
    *,
    B: Any = None,
    G: Any = None,
    basis: Any = None,
    views: Any = None,
    rank: int | None = None,
    **options: Unpack[SelectOptions],
) -> SkeletonResult:
    """Pick indices from one of three things.

    - `A`, with B and G as in `rsvd_cur`: `cols`, with A ≈ A[:, cols] @ M_A. With axis="rows",
      `rows`, with A ≈ M_A @ A[rows, :].
    - `basis`, whose leading `rank` columns (by default all) give `rows`.
    - `views`, a pair (X, Y) with one row for each sample: `cols_X` and `cols_Y`.

    The options are those of `rsvd_cur` and `axis`, `keep`, `exclude`, `scale`, `ridge` and
    `response`, as on the command line.
    """
    parsed = parse(rank, options, SelectOptions)
    if sum(given is not None for given in (A, basis, views)) != 1:
        raise OptionError("select takes exactly one of a matrix A, --basis U and --views X Y.")
    if A is not None:
        return _from_matrix(A, B, G, parsed)
    mode = "--basis" if views is None else "--views"
    if B is not None or G is not None:
        raise OptionError(f"-B and -G weigh a matrix A. They do not apply with {mode}.")
    parsed.refuse(_NEED_A, f"with {mode}, which decomposes no A")
    if views is not None:
        return select_views(views, parsed)
    if options.get("axis", "rows") != "rows":
        raise OptionError("--basis picks rows. To pick columns, transpose it.")
    return _from_basis(basis, parsed)


def _from_matrix(A: Any, B: Any, G: Any, options: Options) -> SkeletonResult:
    options.require_rank()
    options.refuse(["ridge"], "without --views")
    by_rows, scale = options.axis == "rows", options.scale or "none"
    if by_rows:
        options.refuse(["response"], "with --axis rows: the fit is on the chosen columns")
    if scale != "none":
        options.refuse(["truth"], "with --scale, which changes the matrix that is approximated")
    with stage("check"):
        operand = checked_A(A, options, B is not None or G is not None)
        operand, constant = (operand, []) if scale == "none" else scaled(operand, scale)
        keep, exclude = constraints(operand, int(not by_rows), options, [] if by_rows else constant)
        problem = Problem(operand, B, G, options)
        response = None if options.response is None else Response(options.response, problem)

    def extras(indices: dict[str, Indices]) -> tuple[dict[str, Any], dict[str, Any]]:
        content = {"axis": options.axis, "scale": scale}
        if response is None:
            return {}, content
        with stage("fit"):
            x, fit = response.fit(indices["cols"])
        return {"x": x}, content | {"fit": fit}

    return run("select", problem, (int(by_rows),), keep, exclude, extras)


def _from_basis(value: Any, options: Options) -> SkeletonResult:
    options.refuse(("tol", "scale", "ridge"), "with --basis, whose vectors are used as they are")
    if options.method == "greedy":
        raise OptionError("--method greedy needs a matrix A. For a basis, try maxvol.")
    with stage("check"):
        U = as_operand(value, "the basis")
        require_nonzero(U)
        require_rank_fits(options.rank, min(U.shape), f"{U.name} is {U.shape[0]}×{U.shape[1]}")
        asked = options.rank or min(U.shape)
        keep, exclude = constraints(U, 0, options)
        require_room(asked, options.oversample, len(keep), U.shape[0] - len(exclude))
        vectors = _independent(to_dense(U.matrix.columns(np.arange(asked))))
    rank = vectors.shape[1]
    if rank == 0:
        raise DataError(f"The first {asked} columns of {U.name} are all zeros. Raise -k.")
    if rank < asked:
        warn(f"Only {rank} of the first {asked} vectors of {U.name} are independent and are used.")
    with stage("select"):
        rows = pick(
            vectors, options.method, Picks(len(vectors), rank + options.oversample, keep, exclude)
        )
    content: dict[str, Any] = {"inputs": {"basis": U.describe()}, "indices": {"rows": rows}}
    content |= {"labels": labels_of({"rows": rows}, {"A": U}), "middle": None}
    if options.bounds:
        content["constants"] = {"eta_rows": interpolation_constant(vectors, rows)}
    report = make_report("select", options, rank, None, **content)
    return SkeletonResult(rows=rows, values=np.zeros(0), report=report)


def _independent(vectors: Array) -> Array:
    """The columns that are not combinations of earlier ones."""
    unit = vectors / or_one(lengths(vectors, 0))
    T, tolerance = triangular_factor(unit), 4 * max(vectors.shape) * EPS
    Q, kept = T[:, :0], []
    for j, column in enumerate(T.T):
        for _ in range(2):
            column = column - Q @ (adjoint(Q) @ column)
        if (length := np.linalg.norm(column)) > tolerance:
            Q = np.column_stack([Q, column / length])
            kept.append(j)
    return vectors[:, kept]
