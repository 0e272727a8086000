"""The second step: from leading triplets to chosen rows and columns."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..journal import stage
from ..kernels.picking.picks import Picks, Subspace
from ..kernels.picking.rules import pick
from ..kernels.svd.triplets import Triplets, paper_scaling
from ..matrices.arrays import Array, Indices
from .greedy_targets import GreedyTargets
from .problem import Problem

#: Index vectors, by their output names.
Picked = dict[str, Indices]
#: The index vectors that give each matrix its rows and its columns.
PICKED_BY = {"A": ("rows", "cols"), "B": ("rows", "cols_B"), "G": ("rows_G", "cols")}


def index_names(roles: Sequence[str], axes: Sequence[Axis]) -> list[str]:
    return list(dict.fromkeys(PICKED_BY[role][axis] for role in roles for axis in axes))


def basis_for(name: str, found: Triplets) -> Array:
    if name in ("cols", "rows"):
        return found.W if name == "cols" else found.Z
    return found.U[:, found.has_U] if name == "cols_B" else found.V[:, found.has_V]


class Picker:
    """Picks at any rank of one problem, and keeps what the ranks share."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.options = problem, problem.options
        self.aims = GreedyTargets(problem)

    @property
    def steady(self) -> bool:
        """Whether the error falls as the rank grows: the picks are nested, or chosen for it."""
        options = self.options
        nested = options.rule.nested and not (options.oversample or self.problem.constraints.keep)
        return options.middle == "optimal" and (nested or options.rule.needs_matrix)

    def __call__(self, found: Triplets, roles: Sequence[str], method: str) -> Picked:
        """To interpolate takes rows and columns, even if only one kind is reported."""
        axes = (COLUMNS, ROWS) if self.options.middle == "interpolate" else self.options.axes
        if self.options.searches_rank and method == self.options.method:
            self.problem.require_memory_at(len(found))
        with stage("select"):
            return {name: self.along(name, found, method) for name in index_names(roles, axes)}

    def along(self, name: str, found: Triplets, method: str) -> Indices:
        options, basis = self.options, basis_for(name, found)
        bound = self.problem.constraints if name == PICKED_BY["A"][options.axes[0]] else ()
        picks = Picks(len(basis), basis.shape[1] + options.oversample, *bound)
        if name not in PICKED_BY["A"]:
            return pick(Subspace(basis), method, picks)
        axis = Axis(PICKED_BY["A"].index(name))
        scaled = partial(self._scaled, axis, found) if self.problem.weighted else None
        return pick(Subspace(basis, scaled, partial(self.aims, axis, found)), method, picks)

    def _scaled(self, axis: Axis, found: Triplets) -> Array:
        # A common factor changes no pick, and could overflow.
        A, B, G = units = self.problem.units
        scaled = paper_scaling(found, units._replace(A=A - B - G, B=0, G=0))
        basis = scaled.W if axis is COLUMNS else scaled.Z
        if not np.isfinite(basis).all():
            raise DataError("qdeim-raw overflows in these units. Use --method qdeim.")
        return basis
