"""Building the fields and the report keys that every result has, from a solved problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS, WEIGHED_BY, Axis
from ..inputs.operand import Operand
from ..journal import warn
from ..kernels.svd.triplets import Exponents, Triplets, user_values
from ..labels.axis import Labels
from ..matrices.arrays import Array, Indices, times_power_of_two
from ..pipeline.problem import Problem
from .report import INDEXED, Described, Noise


def noise_outputs(problem: Problem) -> dict[str, Array]:
    """Return the outputs noise_B and noise_G: the standard deviation of the noise in each row and
    in each column, where those were learnt or measured.
    """
    return {
        f"noise_{role}": problem.A.layout.spread(deviations, axis, 0, np.nan)
        for role, axis in WEIGHED_BY.items()
        if (deviations := problem.sides[axis].deviations) is not None
    }


def axes_of(X: Operand) -> tuple[Labels, ...]:
    """Return the labels of a matrix's rows and of its columns. An axis without labels still gets
    its length, and the name of its dimension if that is known.
    """
    given = X.given
    placed = {name for axis in Axis for name in given.labels(axis).dimensions}
    names = [name for name in given.dimensions if name not in placed]
    bare = [axis for axis in Axis if not given.labels(axis)][:: -1 if given.transposed else 1]
    named = dict(zip(bare, zip(names), strict=True)) if len(names) == len(bare) else {}
    return tuple(
        given.labels(axis) or Labels((X.layout.shape[axis],), (), named.get(axis, ()))
        for axis in Axis
    )


def report_keys(problem: Problem, rank: int) -> dict[str, Any]:
    """Return the keys of a `Report` that say what was read, and what its noise is."""
    options = problem.options
    return {
        "inputs": inputs_of(problem),
        "scale": options.scale or ("none" if options.command == "select" else None),
        "noise": _noise(problem, rank),
    }


def _noise(problem: Problem, rank: int) -> Noise | None:
    """Return the report's account of the noise in the user's unit, or None if the noise was not
    estimated.
    """
    if (floor := problem.floor) is None:
        return None
    (B, G), (A, *others) = problem.sides, problem.units
    sizes = np.array(
        [floor.level, floor.threshold, problem.cutoff, *floor.values[rank : max(3 * rank, 30)]]
    )
    level, threshold, cutoff, *rest = times_power_of_two(sizes, A - sum(others))
    return Noise(
        B.model,
        G.model,
        level,
        floor.misfit,
        floor.fits,
        threshold,
        np.array(rest),
        (floor.long, floor.short),
        problem.options.knows_level or None,
        cutoff if problem.options.shrink else None,
    )


def described(X: Operand, rank: int | None = None) -> Described:
    """Return what the report says of one input: its source, shape, type and what was left out."""
    (m, n), notes = X.layout.shape, list(X.given.notes) or None
    left_out = {"rows": m - X.shape[0], "cols": n - X.shape[1]}
    counted = left_out if X.role == "A" or any(left_out.values()) else None
    labels = X.given.labels(COLUMNS)
    grid = labels.shape if len(labels.shape) > 1 else None
    known = X.given.source, (m, n), X.dtype, X.sparse, notes, rank, counted
    text = sorted(X.given.text) if X.given.text_axis is COLUMNS else None
    whole = Described(*known, grid=grid, units=X.given.units or None, text_columns=text or None)
    if X.given.operator:
        return replace(whole, operator=True, estimated_norms=not X.matrix.costs.has_entries)
    return whole


def inputs_of(problem: Problem) -> dict[str, Described]:
    """Return the report's description of each input of a problem, by role, such as "A" or "G"."""
    ranks = {"B": problem.left.rank, "G": problem.right.rank}
    inputs = {role: described(X, ranks.get(role)) for role, X in problem.operands.items()}
    if problem.gaps:
        inputs["A"] = replace(inputs["A"], imputed=problem.gaps["A"].count)
    return inputs | ({"truth": described(problem.truth)} if problem.truth else {})


def as_stored(indices: dict[str, Indices], operands: dict[str, Operand]) -> dict[str, Indices]:
    """Convert picks from positions among the rows or columns in use to positions in the input as it
    was given, which may have more.
    """
    places = {name: INDEXED[name] for name in indices}
    return {
        name: operands[role].layout.outer(axis, indices[name])
        for name, (role, axis) in places.items()
    }


def labels_of(indices: dict[str, Indices], operands: dict[str, Operand]) -> dict[str, list[str]]:
    """Return the labels of the picks in each index vector whose axis has labels."""
    pick_labels = {}
    for name, picked in indices.items():
        role, axis = INDEXED[name]
        if labels := operands[role].given.labels(axis):
            pick_labels[name] = [labels[index] for index in picked]
    return pick_labels


def values_of(triplets: Triplets, units: Exponents) -> Array:
    """Return the singular values in the user's unit, and warn if some lie beyond float64."""
    values = user_values(triplets, units)
    if not representable(values, triplets):
        warn("Some values lie beyond the range of float64. The indices are not affected.")
    return values


def representable(values: Array, triplets: Triplets) -> bool:
    """Whether converting the singular values to the user's unit caused no overflow or underflow.
    `triplets` has them before the conversion, and `values` after it.
    """
    values = values[triplets.finite & (triplets.s > 0)]
    return bool(((values > 0) & (values < np.inf)).all())
