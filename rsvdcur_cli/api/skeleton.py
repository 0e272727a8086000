"""cur, gcur and rsvd-cur, and their result: arrays at their stored size, in the user's units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS
from ..journal import warn
from ..matrices.arrays import to_dense
from ..matrices.tasks import ranges
from ..model.learning import model_of, ranges_of
from ..model.model import Model
from ..model.storage import saved
from ..options.table import Options
from ..pipeline.constraints import surplus
from ..pipeline.link import Factors
from ..pipeline.oddities.check import warn_of_oddities
from ..pipeline.pick import PICKED_BY, index_names
from ..pipeline.prepare import prepare
from ..pipeline.problem import Problem
from ..pipeline.quality import Error
from ..pipeline.solve import Solution, solve
from ..results.describing import (
    as_stored,
    labels_of,
    noise_outputs,
    report_keys,
    values_of,
)
from ..results.report import Report
from ..results.types import SkeletonResult, require_representable
from .diagnostics import warn_of_useless


class Draft(NamedTuple):
    """The parts of a result before they are put together: its report, model and arrays. Unlike a
    `Solution`, it holds no singular vectors.
    """

    report: Report
    model: Model
    #: The outputs that are no part of the model.
    arrays: dict[str, Any]

    def result(self) -> SkeletonResult:
        stored = saved(self.model)
        report = replace(self.report, **stored.keys)
        arrays: dict[str, Any] = self.arrays | stored.outputs | report.indices
        return SkeletonResult(values=report.values, report=report.as_json(), **arrays)


def approximate(A: Any, options: Options) -> SkeletonResult:
    """Return the result of `cur`, `gcur` or `rsvd_cur` for this matrix and these options."""
    problem = prepare(A, options)
    solution = solve(problem)
    warn_of_useless(problem, solution.quality.errors["A"])
    rows, cols = (solution.skeleton.picked[name] for name in PICKED_BY["A"])
    warn_of_oddities(problem.A, options, {ROWS: rows, COLUMNS: cols})
    arrays, ends = factor_outputs(solution), ranges(to_dense(solution.skeleton.factors["A"].C).real)
    model = replace(model_of(problem, arrays, cols), ranges=ranges_of(problem, cols, ends))
    keys = {"oversample": surplus_of(solution)}
    return draft_of(options, problem, solution, model, keys, arrays).result()


def factor_outputs(solution: Solution) -> dict[str, Any]:
    """Return the factors of all approximated matrices, by the names of their outputs."""
    outputs: dict[str, Any] = {}
    for role, factors in solution.skeleton.factors.items():
        outputs |= _outputs(solution.problem, role, factors, solution.quality.errors[role])
    return outputs


def surplus_of(solution: Solution) -> int | None:
    """Return by how many the picks outnumber the rank, or None if they do not or were all given."""
    options, skeleton = solution.problem.options, solution.skeleton
    if options.judges:
        return None
    counts = [len(skeleton.picked[PICKED_BY["A"][axis]]) for axis in options.axes]
    return surplus(counts, skeleton.rank, options.oversample)


def draft_of(
    options: Options,
    problem: Problem,
    solution: Solution,
    model: Model,
    keys: dict[str, Any],
    arrays: dict[str, Any],
) -> Draft:
    """Return the draft of a solution's result. `keys` are added to its report, and `arrays` to its
    outputs.
    """
    skeleton, quality, spectrum = solution.skeleton, solution.quality, solution.skeleton.spectrum
    picked = {name: skeleton.picked[name] for name in index_names(problem.roles, options.axes)}
    indices = as_stored(picked, problem.operands)
    values = values_of(spectrum.leading, problem.units)
    report = Report(
        options,
        spectrum.route,
        quality,
        **report_keys(problem, spectrum.rank) | keys,
        indices=indices,
        labels=labels_of(indices, problem.operands),
        values=values,
        curve=solution.curve,
    )
    return Draft(report, model, arrays | noise_outputs(problem))


def _outputs(problem: Problem, role: str, factors: Factors, error: Error) -> dict[str, Any]:
    X = problem.operands[role]
    if factors.loss > max(0.5 * error.relative_frobenius, 1e-12) * X.matrix.frobenius:
        warn(
            f"The chosen columns and rows of {role} are so close to dependent that rounding in "
            "C M R makes up most of the reported error. --stable avoids that, and without it a "
            "lower rank may do as well."
        )
    outputs, middles = {}, {f"M_{role}": factors.M}
    if factors.triangles:
        left, right = factors.triangles
        middles = {f"M_{role}_left": left, f"M_{role}_core": factors.M, f"M_{role}_right": right}
    power = 1 if factors.triangles else 0 if factors.C is None or factors.R is None else -1
    middles = {name: X.in_user_unit(factor, power) for name, factor in middles.items()}
    require_representable(middles)
    for axis, name, part in ((ROWS, "C", factors.C), (COLUMNS, "R", factors.R)):
        if part is None:  # the middle matrix runs along that axis
            middles[f"M_{role}"] = X.layout.spread(middles[f"M_{role}"], axis, axis)
        else:
            outputs[f"{name}_{role}"] = X.layout.spread(X.in_user_unit(part), axis, axis, np.nan)
    return middles | outputs
