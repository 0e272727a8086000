"""The one pipeline behind cur, gcur, rsvd-cur and select: decompose, select, link, measure."""

from collections.abc import Callable, Sequence
from typing import Any

from ..errors import DataError, OptionError
from ..journal import stage, warn
from ..kernels.triplets import Triplets
from ..matrices.arrays import Indices
from .error_bounds import Bounds
from .problem import Problem
from .report import labels_of, make_report, require_representable, values_of
from .results import SkeletonResult
from .skeleton import Factors, Skeletons

# Given the picks, further fields of the result and further keys of the report.
Extras = Callable[[dict[str, Indices]], tuple[dict[str, Any], dict[str, Any]]]


def run(
    command: str,
    problem: Problem,
    axes: Sequence[int] = (0, 1),
    keep: Sequence[int] = (),
    exclude: Sequence[int] = (),
    extras: Extras = lambda indices: ({}, {}),
) -> SkeletonResult:
    options = problem.options
    available = min(problem.A.shape[1 - axis] for axis in axes) - len(exclude)
    if options.rank and options.tol is None and options.target_error is None:
        require_room(options.rank, options.oversample, len(keep), available)
    roles = ["A"] if options.only_a else list(problem.operands)
    skeletons = Skeletons(problem, axes, keep, exclude)
    bounds = Bounds(problem, axes) if options.bounds else None
    found, rank = problem.choose_rank(
        lambda some: skeletons.build(some, ["A"])[1]["A"].product, skeletons.nested
    )
    route = problem.svd.route

    def measured(some: Triplets, indices: dict[str, Indices], factors: dict[str, Factors]) -> Any:
        with stage("measure"):
            errors = problem.errors({role: made.product for role, made in factors.items()})
            best = {} if problem.weighted else {"best": problem.best_error(found, len(some))}
        with stage("bounds" if bounds else "measure"):
            return {
                "errors": errors,
                **best,
                **(bounds.at(some, indices, factors) if bounds else {}),
            }

    def point(k: int) -> dict[str, Any]:
        return measured(found.first(k), *skeletons.build(found.first(k), roles))

    leading = found.first(rank)
    indices, factors = skeletons.build(leading, roles)
    content = measured(leading, indices, factors)
    if options.curve:
        content["curve"] = problem.curve(rank, point)
    arrays, more = extras(indices)
    for role, made in factors.items():
        arrays |= _outputs(problem, role, made, content["errors"][role])
    values = values_of(leading, problem.units)
    content |= {"indices": indices, "labels": labels_of(indices, problem.operands), **more}
    report = make_report(
        command, options, rank, route, inputs=problem.describe(), values=values, **content
    )
    return SkeletonResult(values=values, report=report, **indices, **arrays)


def require_room(rank: int, oversample: int, kept: int, available: int) -> None:
    count = rank + oversample
    if kept > count:
        raise OptionError(f"--keep names {kept} indices, but only {count} are picked. Raise -k.")
    if count > available:
        raise DataError(
            f"Cannot pick {count} indices: only {available} are there to be picked. Lower -k"
            f"{' or --oversample' if oversample else ''}."
        )


def _outputs(problem: Problem, role: str, made: Factors, error: dict[str, float]) -> dict[str, Any]:
    X = problem.operands[role]
    if made.loss > max(0.5 * error["relative_frobenius"], 1e-12) * X.matrix.frobenius:
        warn(
            f"The chosen columns and rows of {role} are so close to dependent that rounding in "
            "C M R makes up most of the reported error. A lower rank may do as well."
        )
    middle = {f"M_{role}": X.in_user_unit(made.M, 0 if made.C is None or made.R is None else -1)}
    require_representable(middle)
    outer = {f"C_{role}": made.C, f"R_{role}": made.R}
    return middle | {name: X.in_user_unit(part) for name, part in outer.items() if part is not None}
