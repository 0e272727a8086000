"""Features of two views of the same samples, picked by their canonical correlations."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError, OptionError
from ..inputs.objects import as_input
from ..inputs.operand import Operand, arranged, checked, name_of, unchecked
from ..inputs.sentinels import with_gaps_at
from ..journal import stage, warn
from ..kernels.linalg import thin_qr
from ..kernels.picking.picks import Objective, Picks, Subspace, target_factor
from ..kernels.picking.rules import add_by_volume, pick
from ..kernels.picking.unlike import add_unlike
from ..kernels.svd.triplets import Exponents, Triplets, paper_scaling
from ..kernels.svd.two_views import ColumnSpace, canonical_triplets
from ..labels.align import warn_of_order
from ..matrices.arrays import Array, Indices, adjoint, times_power_of_two
from ..matrices.dense import dense_matrix
from ..options.table import Options
from ..pipeline.constraints import Constraints, constraints_of, surplus
from ..pipeline.decompose import rank_by_tolerance, warn_of_rank
from ..pipeline.oddities.check import warn_of_oddities
from ..pipeline.quality import Quality
from ..preprocessing.leaving_out import numeric_part
from ..preprocessing.steps import scaled
from ..resources import require_memory
from ..results.describing import as_stored, described, labels_of
from ..results.report import Report
from ..results.types import SkeletonResult
from ..text import counted


def select_from_views(options: Options) -> SkeletonResult:
    """Pick the columns of the two --views, X and Y, that carry their canonical correlations."""
    scale = options.scale or "standard"
    with stage("check"):
        (X, of_X), (Y, of_Y) = (scaled(view, scale) for view in _checked(options))
        constraints = constraints_of(X, COLUMNS, options, of_X.scaling.constant)
    with stage("decompose"):
        spaces = [_space(view, options.ridge) for view in (X, Y)]
        kept = len(constraints.keep) * options.judges
        cap = options.rank or min(kept or X.shape[1], Y.shape[1])
        triplets = canonical_triplets(spaces[0], spaces[1], cap + options.oversample + 1)
        correlations = len(triplets)
    if not len(triplets):
        raise DataError(f"{X.name} and {Y.name} are uncorrelated, so no feature stands out.")
    _warn_of_overfit(spaces, X.shape[0] - (scale != "none"), options.ridge)
    triplets = _leading(triplets, cap, options)
    asked = options
    if kept:  # the picks of Y are as many, however few correlations there are
        options = replace(options, rank=len(triplets), oversample=kept - len(triplets))
    constraints.require_room(len(triplets), options.oversample, X.shape[1])
    with stage("select"):
        beyond = len(triplets) + options.oversample > correlations
        cols = _features(X, spaces[1], triplets, options, constraints, beyond)
        free = Constraints((), of_Y.scaling.constant)
        indices = {
            "cols_X": cols,
            "cols_Y": _features(Y, spaces[0], triplets.H, options, free, beyond),
        }
    for view in (X, Y):
        picks = {COLUMNS: indices[f"cols_{view.role}"]}
        warn_of_oddities(view, replace(options, scale=scale), picks)
    indices = as_stored(indices, {"X": X, "Y": Y})
    report = Report(
        asked,
        "svd",
        Quality(len(triplets)),
        inputs={"X": described(X, len(spaces[0].s)), "Y": described(Y, len(spaces[1].s))},
        indices=indices,
        labels=labels_of(indices, {"X": X, "Y": Y}),
        values=triplets.s,
        scale=scale,
        ridge=options.ridge,
        oversample=surplus(list(map(len, indices.values())), len(triplets), options.oversample),
    )
    return SkeletonResult(
        cols_X=indices["cols_X"],
        cols_Y=indices["cols_Y"],
        values=triplets.s,
        report=report.as_json(),
    )


def _checked(options: Options) -> tuple[Operand, Operand]:
    """Read and check both views, and return them with only the samples that both keep."""
    if not isinstance(options.views, tuple | list) or len(options.views) != 2:
        raise OptionError("views is a pair (X, Y) of matrices.")
    X, Y = map(partial(_view, options), options.views, "XY")
    if X.shape[0] != Y.shape[0]:
        raise DataError(
            f"The views do not fit: {X.name} has {X.shape[0]} rows and {Y.name} has "
            f"{Y.shape[0]}. Each needs one row for each sample."
        )
    warn_of_order(X.name, X.given.labels(ROWS), Y.name, Y.given.labels(ROWS))
    X, Y = numeric_part(X, options), numeric_part(Y, options, None)
    if X.cut or Y.cut:
        both = np.setdiff1d(X.layout.outer(ROWS, np.arange(X.shape[0])), Y.layout.left_out(ROWS))
        if not len(both):
            raise DataError(f"No sample is complete in both {X.name} and {Y.name}.")
        X, Y = (view.part(np.array(view.layout.inner(ROWS, both)), None) for view in (X, Y))
    X, Y = checked(X), checked(Y)
    narrow = min(X, Y, key=lambda view: view.shape[1])
    if (rank := options.rank or 0) > (most := narrow.shape[1]):
        more = (
            f" For {rank} features of X, add --oversample {rank - most}, or use select X "
            f"--predict Y -k {rank}."
        )
        raise DataError(
            f"Rank {rank} is too large: {narrow.name} has {counted(most, 'feature')}. Use -k "
            f"{most}{' or less' * (most > 1)}.{more * (rank <= X.shape[1])}"
        )
    return X, Y


def _view(options: Options, value: object, role: str) -> Operand:
    """Read one view as a matrix, and refuse text. A vector is a view with one feature."""
    given = as_input(value, role)
    if given.data.dtype.kind in "USO" or len(given.text) == (given.data.shape or (1,))[-1] > 0:
        raise DataError(
            f"{name_of(role, given)} holds text. For classes, use select X --predict Y."
        )
    if len(given.data.shape) == 1:
        return unchecked(with_gaps_at(given, options.na_values), role, vector=True)
    return arranged(given, role, options)


def _leading(triplets: Triplets, cap: int, options: Options) -> Triplets:
    """Return the canonical triplets that -k or --tol keeps, which are at most `cap`."""
    above = None if options.tol is None else rank_by_tolerance(triplets, options.tol)
    rank, asked = min(cap, above or len(triplets)), cap if options.fixed_rank else None
    warn_of_rank(triplets, rank, asked, "the number of nonzero canonical correlations")
    return triplets.first(rank)


def _space(view: Operand, ridge: float) -> ColumnSpace:
    compact = view.sparse and view.shape[0] * view.shape[1] > 4_000_000
    return ColumnSpace(
        view.matrix, times_power_of_two(ridge, -2 * view.exponent), compact, view.name
    )


def _warn_of_overfit(spaces: list[ColumnSpace], freedom: int, ridge: float) -> None:
    """Warn if the views' ranks add up to more than the samples' degrees of freedom, which forces
    correlations of 1.
    """
    ranks = [len(space.s) for space in spaces]
    forced = sum(ranks) - freedom
    if forced > 0 and not ridge:
        which = "every correlation is" if forced >= min(ranks) else f"{forced} correlations are"
        warn(
            f"The views have more features than there are samples, so {which} 1 whatever the "
            "data. Use --ridge, such as --ridge 0.1."
        )


def _features(
    X: Operand,
    Y: ColumnSpace,
    triplets: Triplets,
    options: Options,
    constraints: Constraints,
    beyond: bool,
) -> Indices:
    """Pick columns of the view X that carry its canonical correlations with the other view Y, and
    return their indices. `triplets.Z` must hold the vectors of X's side. `beyond` says that more
    picks are asked for than there are correlations, so that the extra ones are added by other
    rules.
    """

    def scaled_basis() -> Array:
        first = X.role == "X"
        scaling = paper_scaling(triplets if first else triplets.H, Exponents())
        return scaling.Z if first else scaling.W

    def objective() -> Objective:
        # The candidates are the columns of YᴴX. Those lie in Y's row space, so its basis serves.
        require_memory(64.0 * len(Y.s) * (X.shape[1] + len(Y.V)), "--views with --method greedy")
        Q, T = thin_qr(Y.unit * Y.V * Y.s)
        cross = np.hstack(
            [X.matrix.rmatmul(Y.basis_times(piece)) for piece in Y.in_pieces(adjoint(T))]
        )
        return Objective.at(
            dense_matrix(adjoint(cross)), adjoint(Q) @ target_factor(*triplets.H.product)
        )

    picks = Picks(X.shape[1], len(triplets) + options.oversample, *constraints)
    if beyond:
        count, picks.count = picks.count, min(picks.count, len(triplets))
        pick(Subspace(triplets.Z, scaled_basis, objective), options.method, picks)
        picks.count = count
        add_unlike(X.matrix, Y.basis_times(triplets.V * triplets.s), picks)
        add_by_volume(triplets.Z, picks)
        return picks.result()
    return pick(Subspace(triplets.Z, scaled_basis, objective), options.method, picks)
