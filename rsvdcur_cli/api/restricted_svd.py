"""The restricted SVD as a result of its own."""

from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

from ..axes import COLUMNS, ROWS, Axis
from ..errors import NumericalError
from ..journal import note, stage
from ..kernels.norms import LowRank
from ..kernels.svd.complete import full_factors, padded
from ..kernels.svd.spectrum import Spectrum
from ..kernels.svd.triplets import Triplets, paper_scaling, user_values
from ..matrices.arrays import Array, Indices, times_power_of_two
from ..model.learning import dual_vectors, model_of
from ..model.storage import saved
from ..options.table import Options
from ..pipeline.curve import curve
from ..pipeline.decompose import (
    decompose,
    growing_spectra,
    relative_error,
    warn_of_spectrum,
)
from ..pipeline.measure import Wholes, errors_of, wholes_of
from ..pipeline.oddities.check import warn_of_oddities
from ..pipeline.prepare import prepare
from ..pipeline.problem import Problem
from ..pipeline.quality import Quality
from ..pipeline.tolerance import Batch, Trial, lowest_rank, svd_bounds
from ..resources import require_memory
from ..results.describing import noise_outputs, report_keys, representable
from ..results.report import Report
from ..results.types import RSVDResult, require_representable
from .diagnostics import warn_of_useless
from .pictures import typical_row

# This many components are checked for oddities. One that matters is among the largest.
_CHECKED = 8


def restricted_svd(A: Any, options: Options) -> RSVDResult:
    """Return the result of `rsvd`: the restricted SVD's factors and values, with a report."""
    problem = prepare(A, options)
    if options.full:
        sizes = (*problem.left.matrix.shape, *problem.right.matrix.shape)
        require_memory(64.0 * sum(size**2 for size in sizes), "--full", "ask for -k vectors")
    spectrum = _spectrum(problem)
    values = user_values(spectrum.leading, problem.units)
    arrays = _factors(problem, spectrum.leading, values)
    quality = _quality(problem, spectrum, spectrum.rank, wholes_of(problem, spectrum))
    if options.shrink:
        arrays["gains"] = _gains(problem, spectrum.leading)
    warn_of_useless(problem, quality.errors["A"])
    points = curve(problem, spectrum, quality, partial(_quality, problem, spectrum))
    warn_of_oddities(problem.A, options, _peaks(spectrum.leading), picked=False)
    stored = saved(model_of(problem, arrays))
    report = Report(
        options,
        spectrum.route,
        quality,
        values=values,
        curve=points,
        **report_keys(problem, spectrum.rank) | stored.keys,
    )
    arrays |= noise_outputs(problem) | stored.outputs
    arrays["_row"] = typical_row(problem, spectrum.leading)
    return RSVDResult(values=values, report=report.as_json(), **arrays)


def _peaks(triplets: Triplets) -> dict[Axis, Indices]:
    """Return the row and the column in which each of the first components is largest."""
    vectors = {ROWS: triplets.Z, COLUMNS: triplets.W}
    return {axis: abs(vectors[axis][:, :_CHECKED]).argmax(axis=0) for axis in Axis}


def _factors(problem: Problem, triplets: Triplets, values: Array) -> dict[str, Any]:
    if not representable(values, triplets):
        raise NumericalError(
            "The restricted singular values lie beyond the range of float64. Change the unit of "
            "A, B or G."
        )
    arrays = paper_scaling(triplets, problem.units)._asdict() | {"U": triplets.U, "V": triplets.V}
    projection = _projection(problem, triplets, arrays["W"])
    if problem.options.full:
        with stage("decompose"):
            weights = problem.left, problem.right
            arrays |= full_factors(triplets, *weights, problem.units, problem.rng)._asdict()
    require_representable(arrays)
    # U runs along the columns of B, which are A's rows if B is the identity; V likewise.
    for name, role, axis, own in (
        ("Z", "A", ROWS, ROWS),
        ("W", "A", COLUMNS, COLUMNS),
        ("U", "B", ROWS, COLUMNS),
        ("V", "G", COLUMNS, ROWS),
    ):
        X, along = (problem.operands[role], own) if role in problem.operands else (problem.A, axis)
        arrays[name] = X.layout.spread(arrays[name], along, 0)
    return arrays | {"projection": problem.A.layout.spread(projection, COLUMNS, 0)}


def _projection(problem: Problem, triplets: Triplets, W: Array) -> Array:
    """Return the matrix G⁺V, by which rows of data are multiplied to get their scores on the
    components of the restricted SVD. It is in the units of the user's data.

    A component that has no column in the factor V is scaled to match `W`, the right factor as it is
    given to the user.
    """
    dual = dual_vectors(triplets, problem.right)
    projection = times_power_of_two(dual, -problem.units.G)
    if (outside := ~triplets.has_V).any():
        sizes = abs(triplets.W[:, outside]).max(axis=0) / abs(W[:, outside]).max(axis=0)
        projection[:, outside] = dual[:, outside] * sizes
    return projection


def _quality(problem: Problem, spectrum: Spectrum, rank: int, wholes: Wholes) -> Quality:
    with stage("measure"):
        triplets = spectrum.triplets.first(rank)
        if problem.options.shrink:
            triplets = replace(triplets, s=triplets.s * _gains(problem, triplets))
        return Quality(rank, errors_of(problem, {"A": _product(triplets)}, wholes)[0])


def _gains(problem: Problem, triplets: Triplets) -> Array:
    assert problem.floor
    return problem.floor.gains(triplets.values)


def _product(triplets: Triplets) -> LowRank:
    return LowRank(*triplets.product)


def _batch(problem: Problem, spectrum: Spectrum, last: bool) -> Batch[Spectrum]:
    """Return the ranks that --target-error can try with the singular triplets in `spectrum`, as a
    `Batch` with lower bounds on their errors and a function that measures the error at one rank.

    `last` says that no further triplets will be computed.
    """

    def attempt(rank: int) -> Trial[Spectrum]:
        error = relative_error(problem, _product(spectrum.triplets.first(rank)))
        return Trial(rank, error, 0.0, spectrum.at(rank))

    ranks, plain = range(1, spectrum.rank + 1), not problem.weighted
    bounds = svd_bounds(problem, spectrum)
    return Batch(ranks, attempt, bounds, last, nested=plain and not problem.gaps, steady=plain)


def _spectrum(problem: Problem) -> Spectrum:
    if problem.options.target_error is not None:
        batches = starmap(partial(_batch, problem), growing_spectra(problem))
        spectrum = lowest_rank(problem, batches).approximation
        warn_of_spectrum(problem, spectrum)
        return spectrum
    if problem.options.chooses_rank:
        return decompose(problem)
    svd = problem.svd
    with stage("decompose"):
        spectrum = svd.everything()
        if (rank := spectrum.rank) < svd.most:
            note(
                f"{problem.A.name} has numerical rank {rank}. The values after those are zero, "
                "or only rounding errors."
            )
        triplets = padded(spectrum.triplets, problem.left, problem.right, svd.most, problem.rng)
    return replace(spectrum, triplets=triplets, rank=len(triplets))
