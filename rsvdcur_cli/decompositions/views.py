"""Features of two views of the same samples, picked by their canonical correlations."""

from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..journal import stage, warn
from ..kernels.greedy import greedy, target_factor
from ..kernels.selection import Picks, pick
from ..kernels.triplets import Exponents, Triplets, paper_scaling
from ..kernels.two_views import ColumnSpace, canonical_triplets
from ..matrices.arrays import Indices, times_power_of_two, to_dense
from ..matrices.dense import dense_matrix
from ..matrices.operand import Operand, as_operand, warn_of_order
from .features import constraints, scaled
from .options import Options
from .pipeline import require_room
from .problem import rank_by_tolerance, require_rank_fits, warn_of_rank
from .report import labels_of, make_report
from .results import SkeletonResult


def select_views(views: Any, options: Options) -> SkeletonResult:
    options.require_rank()
    options.refuse(
        ("axis", "bounds"), "with --views, which picks features and approximates nothing"
    )
    if not isinstance(views, tuple | list) or len(views) != 2:
        raise OptionError("views is a pair (X, Y) of matrices.")
    scale = options.scale or "standard"
    with stage("check"):
        X, Y = as_operand(views[0], "X"), as_operand(views[1], "Y")
        if X.shape[0] != Y.shape[0]:
            raise DataError(
                f"The views do not fit: {X.name} has {X.shape[0]} rows and {Y.name} has "
                f"{Y.shape[0]}. Each needs one row for each sample."
            )
        warn_of_order(X.name, X.given.labels(0), Y.name, Y.given.labels(0))
        narrow = min(X, Y, key=lambda view: view.shape[1])
        require_rank_fits(
            options.rank, narrow.shape[1], f"{narrow.name} has {narrow.shape[1]} features"
        )
        (X, constant_X), (Y, constant_Y) = scaled(X, scale), scaled(Y, scale)
        keep, exclude = constraints(X, 1, options, constant_X)
    with stage("decompose"):
        spaces = [_space(view, options.ridge) for view in (X, Y)]
        cap = options.rank or narrow.shape[1]
        found = canonical_triplets(spaces[0], spaces[1], cap + 1)
    if not len(found):
        raise DataError(f"{X.name} and {Y.name} are uncorrelated, so no feature stands out.")
    _warn_of_overfit(spaces, X.shape[0] - (scale != "none"), options.ridge)
    above = None if options.tol is None else rank_by_tolerance(found, options.tol)
    rank = min(cap, above or len(found))
    asked = cap if options.tol is None else None
    warn_of_rank(found, rank, asked, "the number of nonzero canonical correlations")
    found, count = found.first(rank), rank + options.oversample
    require_room(rank, options.oversample, len(keep), X.shape[1] - len(exclude))
    with stage("select"):
        indices = {
            "cols_X": _features(
                X, Y, found, options.method, Picks(X.shape[1], count, keep, exclude)
            ),
            "cols_Y": _features(
                Y,
                X,
                found.H,
                options.method,
                Picks(Y.shape[1], count, (), constant_Y),
                flipped=True,
            ),
        }
    content: dict[str, Any] = {"indices": indices, "labels": labels_of(indices, {"X": X, "Y": Y})}
    content |= {"values": found.s, "middle": None, "scale": scale, "ridge": options.ridge}
    content["inputs"] = {
        view.role: view.describe() | {"rank": len(space.s)}
        for view, space in zip((X, Y), spaces, strict=True)
    }
    report = make_report("select", options, rank, "svd", **content)
    return SkeletonResult(
        cols_X=indices["cols_X"], cols_Y=indices["cols_Y"], values=found.s, report=report
    )


def _space(view: Operand, ridge: float) -> ColumnSpace:
    compact = view.sparse and view.shape[0] * view.shape[1] > 4_000_000
    return ColumnSpace(
        view.matrix, times_power_of_two(ridge, -2 * view.exponent), compact, view.name
    )


def _warn_of_overfit(spaces: list[ColumnSpace], freedom: int, ridge: float) -> None:
    ranks = [len(space.s) for space in spaces]
    forced = sum(ranks) - freedom
    if forced > 0 and not ridge:
        which = "every correlation is" if forced >= min(ranks) else f"{forced} correlations are"
        warn(
            f"The views have more features than there are samples, so {which} 1 whatever the "
            "data. Use --ridge, such as --ridge 0.1."
        )


def _features(
    X: Operand, Y: Operand, found: Triplets, method: str, picks: Picks, flipped: bool = False
) -> Indices:
    """Of X, from triplets whose Z belongs to X; they are `flipped` if X is the second view."""
    basis = found.Z
    if method == "qdeim-raw":
        scaling = paper_scaling(found.H if flipped else found, Exponents())
        basis = scaling.W if flipped else scaling.Z
    if method == "greedy":
        chunks = np.array_split(np.arange(X.shape[1]), X.shape[1] // 64 + 1)
        cross = np.hstack([Y.matrix.rmatmul(to_dense(X.matrix.columns(some))) for some in chunks])
        greedy(dense_matrix(cross), target_factor(*found.H.product), picks)
    return pick(basis, "deim" if method == "greedy" else method, picks)
