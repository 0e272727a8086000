"""--basis: picking rows of a given basis, such as interpolation points for its vectors."""

from typing import Any, cast

import numpy as np

from ..axes import ROWS
from ..errors import DataError
from ..inputs.operand import arranged, checked
from ..journal import stage, warn
from ..kernels.linalg import orthonormal
from ..kernels.middle import interpolation_coefficients
from ..kernels.picking.picks import Picks, Subspace
from ..kernels.picking.rules import interpolation_constant, pick
from ..matrices.arrays import (
    EPS,
    Array,
    adjoint,
    lengths,
    or_one,
    to_dense,
    triangular_factor,
)
from ..model.fits import SelectionFit
from ..model.learning import training_data
from ..model.model import Model
from ..model.storage import saved
from ..options.table import Options
from ..pipeline.constraints import constraints_of, surplus
from ..pipeline.prepare import require_nonzero, require_rank_fits
from ..pipeline.quality import Quality
from ..preprocessing.leaving_out import numeric_part
from ..preprocessing.scaling import Scaling
from ..preprocessing.steps import Preprocessing
from ..resources import require_memory
from ..results.basis import basis_of, require_basis
from ..results.describing import as_stored, described, labels_of
from ..results.report import Report
from ..results.types import Result, RSVDResult, SkeletonResult


def select_from_basis(options: Options) -> SkeletonResult:
    """Pick rows of the basis in --basis, and return them with the matrix that rebuilds a vector of
    its span from the values in those rows.
    """
    with stage("check"):
        U = checked(numeric_part(arranged(_given_basis(options), "the basis", options), options))
        require_nonzero(U)
        require_rank_fits(options.rank, U.name, U.shape, U.layout.shape)
        asked = options.rank or min(U.shape)
        constraints = constraints_of(U, ROWS, options)
        constraints.require_room(asked, options.oversample, U.shape[0])
        size = 8.0 * U.matrix.dtype.itemsize * U.shape[0] * asked
        require_memory(size, f"Picking from {asked} vectors", "lower the rank")
        vectors = _independent(to_dense(U.matrix.columns(np.arange(asked))))
    rank = vectors.shape[1]
    if rank == 0:
        raise DataError(f"The first {asked} columns of {U.name} are all zeros. Raise -k.")
    if rank < asked:
        warn(f"Only {rank} of the first {asked} vectors of {U.name} are independent and are used.")
    with stage("select"):
        picks = Picks(len(vectors), rank + options.oversample, *constraints)
        indices = {"rows": pick(Subspace(vectors), options.method, picks)}
    eta = {"eta_rows": interpolation_constant(vectors, indices["rows"])} if options.bounds else None
    with stage("link"):
        Q = adjoint(orthonormal(vectors))
        M = adjoint(interpolation_coefficients(Q[:, indices["rows"]], Q, None))
    indices = as_stored(indices, {"A": U})
    report = Report(
        options,
        None,
        Quality(rank, constants=eta),
        inputs={"basis": described(U)},
        indices=indices,
        labels=labels_of(indices, {"A": U}),
        oversample=surplus([len(indices["rows"])], rank, options.oversample),
    )
    steps, fit = Preprocessing(Scaling.none(0)), SelectionFit(U.layout.spread(M, ROWS, 0))
    outputs = saved(Model(steps, indices["rows"], fit, training_data(U, ROWS))).outputs
    return SkeletonResult(
        values=np.zeros(0), report=report.as_json(), rows=indices["rows"], **outputs
    )


def _given_basis(options: Options) -> Any:
    """Return the basis as it was given, or the Z of a result of `rsvd`."""
    if not isinstance(options.basis, Result):
        return options.basis
    rearranged = options.transpose or options.row_axes is not None
    require_basis(options.basis.report, "The basis", rearranged)
    return basis_of(cast(RSVDResult, options.basis))


def _independent(vectors: Array) -> Array:
    """Return the columns of `vectors` that are not linear combinations of earlier columns."""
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
