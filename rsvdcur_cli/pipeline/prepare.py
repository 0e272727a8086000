"""The step before the algorithm: from what the user gave to a `Problem`."""

from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError, RankTooLarge
from ..inputs.averaging import averaged
from ..inputs.operand import Operand, arranged, checked
from ..inputs.operators import is_operator, operator_input
from ..inputs.own_columns import set_aside, subjects_of
from ..inputs.tables.filtering import filtered
from ..inputs.tables.looks_long import warn_if_long
from ..inputs.tables.pivot import as_wide, named_by
from ..journal import note, stage
from ..kernels.picking.lupp import first_probes
from ..kernels.svd.routes import bytes_if_small
from ..labels.align import warn_of_order
from ..matrices.arrays import Array, Indices
from ..matrices.protocol import Matrix
from ..options.table import Options
from ..preprocessing.imputation import Gaps, filled
from ..preprocessing.leaving_out import has_gaps, numeric_part
from ..preprocessing.scaling import Scaling
from ..preprocessing.steps import Preprocessing, scaled
from ..resources import memory_left, require_memory
from ..text import shape_text
from .constraints import Constraints, constraints_of, count_kept, kept_in_use
from .problem import COPIES, USUAL_RANK, Problem
from .shorten import can_shorten
from .weighing.measured import Observed
from .weighing.sides import sides_of


def prepare(value: Any, options: Options) -> Problem:
    """Return the `Problem` for the user's A and options: check A, preprocess it, and build its
    weights and constraints.
    """
    with stage("check"):
        A, subjects = unchecked_input(value, options), None
        own, aside = set_aside(A, subjects=options.subjects)
        A = numeric_part(A, options, aside, probes_for(A.matrix, options))
        if options.subjects is not None:
            subjects = subjects_of(A, own.get("subjects"), options.subjects)
            subjects = subjects[A.layout.outer(ROWS, np.arange(A.shape[ROWS]))]
    prepared = preprocess(A, options)
    del A  # it may be an unscaled copy
    constraints = Constraints()
    if options.axes:
        constraints = constraints_of(prepared.A, COLUMNS, options, prepared.constant)
        require_room(constraints, prepared.A, options)
    return problem_of(prepared, constraints, options, subjects)


def unchecked_input(value: Any, options: Options) -> Operand:
    """Return A arranged as a matrix and filtered by --where, with its entries not yet checked.

    Checking takes a pass over A. If passes are slow, a rank or a memory need that A's shape rules
    out is refused here, before that pass.
    """
    if is_operator(value):
        options.require_products_suffice()
        value = operator_input(value, options.transpose)
    if options.pivot:
        value = as_wide(value, "A", options, named_by(options.predict, options.subjects))
    A = arranged(
        value if options.average is None else averaged(value, options.average, options),
        "A",
        options,
    )
    A = filtered(A, options.where)
    if options.predict is None and options.subjects is None:  # those tell what the table is
        warn_if_long(A, options.drop)
    count_kept(A, options)  # so that a slip in a list costs no pass
    if flag := options.idle_flag:
        note(f"{flag} changes nothing, as all picks are given.")
    if A.matrix.costs.slow_passes:
        require_rank_fits(options.vectors, A.name, A.shape)
        if not (A.given.declares_gaps or options.has("drop") or options.has("missing")):
            _require_memory_for(A.matrix, options)
    return A


def probes_for(A: Matrix, options: Options) -> Array | None:
    """Return the first random vectors of --method lupp, if the pass that checks a file can multiply
    by them and so save a pass. Otherwise return None.
    """
    by_columns = options.axes == (COLUMNS,) or (len(options.axes) > 1 and A.upright)
    by_columns &= not options.has("keep_rows")
    if not (options.by_lupp_alone and by_columns and A.costs.slow_passes) or can_shorten(
        A, options
    ):
        return None
    return first_probes(A, options.seed)


class Prepared(NamedTuple):
    """The preprocessed A, with the fitted steps that made it and the cells that were imputed."""

    A: Operand
    preprocessing: Preprocessing
    gaps: Gaps | None

    @property
    def constant(self) -> list[int]:
        return self.preprocessing.scaling.constant


def preprocess(A: Operand, options: Options) -> Prepared:
    """Return A checked, with its gaps imputed and its columns scaled as the options ask."""
    require_rank_fits(options.vectors, A.name, A.shape, A.layout.shape)
    if A.matrix.costs.slow_passes:
        _require_memory_for(A.matrix, options)
    gappy = A.matrix if has_gaps(A) and options.missing == "impute" else None
    ranked = options.at_rank(max(1, count_kept(A, options))) if options.judges else options
    A, fill = filled(A, ranked) if gappy else (A, None)
    with stage("check"):
        require_nonzero(A := A if gappy else checked(A))
        preprocessing = Preprocessing(Scaling.none(A.shape[COLUMNS], A.exponent))
        if options.scale and options.centred:
            A, preprocessing = scaled(A, options.scale, can_shorten(A.matrix, options))
    return Prepared(A, preprocessing, Gaps(gappy, preprocessing, fill) if gappy else None)


def problem_of(
    prepared: Prepared, constraints: Constraints, options: Options, subjects: Indices | None
) -> Problem:
    """Return the `Problem` for a preprocessed A, adding its weights, its kept rows and the truth.
    `subjects` has the code of the subject of each row in use.
    """
    A, preprocessing, gaps = prepared
    rows = Constraints(kept_in_use(A, ROWS, options.keep_rows, "--keep-rows", options.judges))
    if options.rank:
        rows.require_room_to_keep(options.rank + options.oversample, "--keep-rows")
    truth, holes = None, {"A": gaps} if gaps else {}
    if options.truth is not None:
        with stage("check"):
            truth = _as_truth(options, A)
            if gaps:
                truth, holes["the truth"] = gaps.carried_to(truth)
            require_nonzero(truth := truth if gaps else checked(truth))
    rng = np.random.default_rng(options.seed)
    sides = sides_of(Observed(A, preprocessing, gaps, subjects), options, rng)
    problem = Problem(options, A, sides, truth, constraints, preprocessing, holes, rows)
    if options.axes and not can_shorten(A.matrix, options):
        problem.require_memory_at(options.fixed_rank or 1)
    return problem


def require_room(constraints: Constraints, A: Operand, options: Options) -> None:
    """Raise an error if the rank that is given does not fit --keep, --exclude and A's size."""
    if options.fixed_rank:
        sizes = (A.shape[axis] for axis in options.axes)
        constraints.require_room(options.fixed_rank, options.oversample, *sizes)
    elif options.rank:
        constraints.require_room_to_keep(options.rank + options.oversample)


def room_beside(options: Options, A: Matrix) -> float:
    """Return how many bytes must stay free for the computation if A is loaded into memory whole.
    `A` is the matrix as it would be read in blocks.

    Return zero if reading in blocks might be refused for lack of memory, since the run may still
    fit with A loaded.
    """
    copies = COPIES + options.rule.copies
    least = copies * _vectors(A, options, _least_rank(A, options))
    if least > 0.85 * memory_left() and not can_shorten(A, options):
        return 0.0
    usual = copies * _vectors(A, options, options.rank or USUAL_RANK)
    return max(least, usual, bytes_if_small(A, options.weighted))


def _least_rank(A: Matrix, options: Options) -> int:
    n = min(A.shape)
    is_open = options.searches_rank or options.judges or options.has("budget")
    return 1 if is_open else min(options.rank or n, n)


def _vectors(A: Matrix, options: Options, rank: int) -> float:
    """Return the size in bytes of one set of left and right singular vectors at this rank."""
    return A.dtype.itemsize * float(sum(A.shape)) * (min(rank, *A.shape) + options.oversample + 1)


def _require_memory_for(A: Matrix, options: Options) -> None:
    (n, m), item = sorted(A.shape), A.dtype.itemsize
    if can_shorten(A, options):
        return
    rank = _least_rank(A, options)
    vectors = _vectors(A, options, rank)
    require_memory(COPIES * vectors, f"Rank {rank} of a {m}×{n} matrix", "lower the rank")
    size = (COPIES + options.rule.copies) * vectors
    require_memory(size, f"--method {options.method}", options.cheaper_method)
    if options.solver == "double-gsvd":
        require_memory(16.0 * item * m * m, "--solver double-gsvd", "try --solver auto")
    if options.bounds and options.weighted:
        size = COPIES * item * float(m) * n
        require_memory(size, "--bounds with B or G, which takes all vectors,")


def require_nonzero(X: Operand) -> None:
    if X.matrix.frobenius == 0:
        raise DataError(f"{X.name} is all zeros, so it has nothing to offer. Check its source.")


def require_rank_fits(
    rank: int | None, name: str, shape: tuple[int, int], stored: tuple[int, int] | None = None
) -> None:
    more = " without what is left out" if stored and stored != shape else ""
    if rank is not None and rank > min(shape):
        raise RankTooLarge(
            f"Rank {rank} is too large: {name} is {shape_text(shape)}{more}. Use -k {min(shape)} "
            "or less.",
            min(shape),
        )


def _as_truth(options: Options, A: Operand) -> Operand:
    truth = arranged(options.truth, "the truth", options)
    if truth.shape != A.layout.shape:
        raise DataError(
            f"The shapes do not fit: {truth.name} is {shape_text(truth.shape)}, but "
            f"{A.name} is {shape_text(A.layout.shape)}. The truth is A without its noise."
        )
    for axis in Axis:
        warn_of_order(A.name, A.given.labels(axis), truth.name, truth.given.labels(axis))
    return truth.part(*A.layout.kept)
