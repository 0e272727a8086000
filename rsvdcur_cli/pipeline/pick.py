"""The second step: from leading triplets to chosen rows and columns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..journal import stage
from ..kernels.core import Core, core_of
from ..kernels.norms import is_small
from ..kernels.picking.lupp import SketchedLU
from ..kernels.picking.picks import Picks, Subspace
from ..kernels.picking.rules import pick
from ..kernels.picking.table import RULES
from ..kernels.svd.spectrum import Spectrum
from ..kernels.svd.triplets import Triplets, paper_scaling, without_vectors
from ..matrices.arrays import Array, Indices
from .constraints import Constraints
from .greedy_targets import GreedyTargets
from .problem import Problem

#: Index vectors, by their output names.
Picked = dict[str, Indices]
#: The index vectors that give each matrix its rows and its columns.
PICKED_BY = {"A": ("rows", "cols"), "B": ("rows", "cols_B"), "G": ("rows_G", "cols")}
# Up to this width, A's Gram matrix gives exact norms in less time than a sketch gives rough ones.
_NARROW = 128


def index_names(roles: Sequence[str], axes: Sequence[Axis]) -> list[str]:
    """Return the names of the index vectors, such as "cols" and "rows_G", that these matrices need
    along these axes.
    """
    return list(dict.fromkeys(PICKED_BY[role][axis] for role in roles for axis in axes))


def basis_for(name: str, triplets: Triplets) -> Array:
    """Return the singular vectors from which the indices of this name are picked: W for "cols", Z
    for "rows", U for "cols_B" and V for "rows_G".
    """
    if name in ("cols", "rows"):
        return triplets.W if name == "cols" else triplets.Z
    return triplets.U[:, triplets.has_U] if name == "cols_B" else triplets.V[:, triplets.has_V]


class Picker:
    """Picks the rows and columns of one problem at any rank, and caches what the ranks share."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.options = problem, problem.options
        self.objectives = GreedyTargets(problem)

    @property
    def steady(self) -> bool:
        """Whether the error can be expected to fall as the rank grows.

        That needs the optimal middle matrix, and a method that either extends the picks of each
        lower rank or picks so as to lower the error.
        """
        options = self.options
        nested = options.rule.nested and not (options.oversample or self.problem.most_kept)
        return options.middle == "optimal" and (nested or options.rule.needs_matrix)

    def is_nested(self, triplets: Triplets) -> bool:
        """Whether the errors at all lower ranks follow from the picks at the rank of these
        triplets. That is so if each rank's picks begin with those of the rank below, and the middle
        matrix is the optimal one.
        """
        options, constraints = self.options, self.problem.constraints
        if options.middle != "optimal" or self.problem.gaps:
            return False
        if options.judges:
            return options.picks_nothing and options.without_svd
        if not options.rule.nested:
            return False
        if options.without_svd:
            return not any(self.problem.constraints_on(self._pivoted.other))
        if options.oversample or self.problem.most_kept or not options.rule.needs_vectors:
            return False
        if not constraints.exclude:
            return True
        # A vector that lies on excluded indices alone picks none, and a later step makes up for it.
        name = PICKED_BY["A"][options.axes[0]]
        options.rule.function(
            Subspace(basis_for(name, triplets)), picks := self._picks(name, triplets)
        )
        return picks.done

    def counts(self, name: str, spectrum: Spectrum) -> Indices:
        """Return an array whose entry k is the length of the index vector `name`, such as "cols",
        at rank k, from 0 to the spectrum's rank.
        """
        if self.options.judges:
            return np.arange(spectrum.rank + 1).clip(max=self._judged_count(name))
        triplets = spectrum.leading
        has_vector = {"cols_B": triplets.has_U, "rows_G": triplets.has_V}.get(
            name, np.ones(len(triplets))
        )
        vectors = np.append(0, np.cumsum(has_vector)).astype(np.intp)
        return np.maximum(vectors + self.options.oversample, len(self._constraints(name).keep))

    def __call__(
        self, spectrum: Spectrum, roles: Sequence[str], method: str, known: Picked | None = None
    ) -> Picked:
        """Pick the rows and columns of the matrices in `roles`, and return the index vectors by
        name. Those in `known` are not picked again.

        --middle interpolate needs both rows and columns, even if only one kind is reported.
        """
        axes = (COLUMNS, ROWS) if self.options.middle == "interpolate" else self.options.axes
        if self.options.searches_rank and method == self.options.method:
            self.problem.require_memory_at(spectrum.rank)
        known = known or {}
        with stage("select"):
            return {
                name: known[name] if name in known else self.along(name, spectrum, method)
                for name in index_names(roles, axes)
            }

    def along(self, name: str, spectrum: Spectrum, method: str) -> Indices:
        """Return one index vector, such as "cols", picked by this method. If the user gave all its
        picks with --keep or --keep-rows, return those.
        """
        count = None
        if self.options.judges:
            count = min(spectrum.rank, self._judged_count(name))
            if kept := self._constraints(name).keep:
                return np.array(kept[:count], np.intp)
            spectrum = spectrum.at(min(count, len(spectrum.triplets)))
        triplets = spectrum.leading
        basis, picks = basis_for(name, triplets), self._picks(name, triplets, count)
        if name not in PICKED_BY["A"]:
            return pick(Subspace(basis), method, picks)
        axis = Axis(PICKED_BY["A"].index(name))
        if not RULES[method].needs_vectors:
            self.lupp.grow(picks.count)
            return self.lupp.columns(picks) if axis is self._pivoted else self.lupp.rows(picks)
        scaled = partial(self._scaled, axis, triplets) if self.problem.weighted else None
        return pick(
            Subspace(basis, scaled, partial(self.objectives, axis, spectrum)), method, picks
        )

    def core(self, picked: Picked) -> Core:
        """Return the core of A's picks: A in orthonormal bases of the picked columns and rows.
        After --method lupp this needs no further product with A.
        """
        A, axes, pivoted = self.problem.A.matrix, self.options.axes, self._pivoted
        rows, cols = (picked[PICKED_BY["A"][axis]] if axis in axes else None for axis in Axis)
        count = len(picked[PICKED_BY["A"][pivoted]])
        if not self.options.by_lupp_alone or count > len(self.lupp.indices):
            return core_of(A, cols, rows, self.options.sketched)
        core = replace(self.lupp.core.first(count, count), turned=pivoted is ROWS)
        other = cols if pivoted is ROWS else rows
        return core if other is None else core.with_rows(A, other)

    @cached_property
    def lupp(self) -> SketchedLU:
        """The sketched LU factorization behind --method lupp. It grows as needed, and all ranks
        share it.
        """
        problem, axis = self.problem, self._pivoted
        A = problem.A.matrix.H if axis is ROWS else problem.A.matrix
        keep, exclude = problem.constraints_on(axis)
        return SketchedLU(A, keep, exclude, problem.rank_cutoff, self.options.seed)

    def rank_of_lupp(self) -> int:
        """Return the highest rank for which --method lupp has made enough picks so far, allowing
        for the extra ones of --oversample.
        """
        picked, options = len(self.lupp.indices), self.options
        if not picked:
            raise DataError(f"All that may be picked of {self.problem.A.name} is zero.")
        spare = 0 if self.lupp.exhausted else options.oversample
        return min(max(1, picked - spare), self.problem.ranks[-1])

    def estimated_spectrum(self, rank: int) -> Spectrum:
        """Return a `Spectrum` without vectors, with A's singular values as estimated from the
        sketch of --method lupp. Its rank is `rank`, or lower if too few picks can be found.
        """
        with stage("select"):
            self.lupp.grow(rank + self.options.oversample)
            rank = min(rank, self.rank_of_lupp())
            values, beyond, findings = self.lupp.estimate()
        A = self.problem.A.matrix
        A = A if is_small(A) or min(A.shape) <= _NARROW else A.knowing(findings)
        return Spectrum(without_vectors(values), rank, "sketch", A, beyond=beyond)

    @property
    def _pivoted(self) -> Axis:
        """The axis along which --method lupp pivots on its sketch. In a CUR it is the shorter one,
        unless kept or excluded indices decide otherwise.
        """
        axes, problem = self.options.axes, self.problem
        if len(problem.row_constraints.keep) > len(problem.constraints.keep):
            return ROWS
        free = len(axes) > 1 and not any(problem.constraints)
        return ROWS if free and not problem.A.matrix.upright else axes[0]

    def _constraints(self, name: str) -> Constraints:
        """Return the kept and excluded indices for the index vector of this name. B's columns and
        G's rows have none.
        """
        if name not in PICKED_BY["A"]:
            return Constraints()
        return self.problem.constraints_on(Axis(PICKED_BY["A"].index(name)))

    def _judged_count(self, name: str) -> int:
        """Return the length of the index vector `name`, in a run that only reports on the picks
        given by --keep and --keep-rows.

        "cols_B" is as long as "rows", and "rows_G" as "cols". If that list was not given, the
        length of the other one is used.
        """
        partner = {"cols_B": "rows", "rows_G": "cols"}.get(name, name)
        return len(self._constraints(partner).keep) or self.problem.most_kept

    def _picks(self, name: str, triplets: Triplets, count: int | None = None) -> Picks:
        """Return a new `Picks`, in which a picking method collects the index vector `name`, such as
        "cols". It knows which indices must be kept and which are excluded.

        It has room for `count` indices, or by default one for each singular vector plus
        --oversample.
        """
        basis = basis_for(name, triplets)
        size = len(basis)
        if name in PICKED_BY["A"]:
            size = self.problem.A.shape[PICKED_BY["A"].index(name)]
        count = count or basis.shape[1] + self.options.oversample
        return Picks(size, count, *self._constraints(name))

    def _scaled(self, axis: Axis, triplets: Triplets) -> Array:
        """Return the vectors from which --method qdeim-raw picks: the restricted SVD's factor W for
        columns or Z for rows, scaled as in the paper of Gidisu and Hochstenbach.
        """
        # A common factor changes no pick, and could overflow.
        A, B, G = units = self.problem.units
        scaled = paper_scaling(triplets, units._replace(A=A - B - G, B=0, G=0))
        basis = scaled.W if axis is COLUMNS else scaled.Z
        if not np.isfinite(basis).all():
            raise DataError("qdeim-raw overflows in these units. Use --method qdeim.")
        return basis
