"""A checked triplet with its options: what every step of the pipeline starts from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..inputs.operand import Operand
from ..kernels.core import ROUNDING
from ..kernels.noise.law import Floor
from ..kernels.norms import LowRank
from ..kernels.svd.restricted_svd import RestrictedSVD
from ..kernels.svd.triplets import Exponents
from ..matrices.arrays import EPS, Array
from ..matrices.protocol import Matrix
from ..options.table import Options
from ..preprocessing.imputation import Gaps
from ..preprocessing.steps import Preprocessing
from ..resources import memory_left, require_memory
from ..weights.protocol import Weight
from .constraints import Constraints
from .weighing.floor import floor_of
from .weighing.sides import Side, means_subtracted

#: How many blocks of K long vectors a run holds at its peak.
COPIES = 8
_LINK_COPIES = 5
#: The rank that room is left for, while the true one is not known.
USUAL_RANK = 16


@dataclass(frozen=True, eq=False)
class Problem:
    """The checked and preprocessed A with its weights, constraints and options."""

    options: Options
    A: Operand
    #: The weight of the rows (B), and that of the columns (Gᴴ).
    sides: list[Side]
    truth: Operand | None
    #: The kept and excluded indices along the first axis that is picked from.
    constraints: Constraints
    preprocessing: Preprocessing
    #: By role: the cells of A that were imputed, if any, and the same cells of the truth.
    gaps: dict[str, Gaps] = field(default_factory=dict)
    #: The rows of --keep-rows, where both columns and rows are picked.
    row_constraints: Constraints = Constraints()  # noqa: RUF009
    #: The number of A's rows, if `A` has been replaced by its triangular factor.
    height: int | None = None

    @property
    def operands(self) -> dict[str, Operand]:
        """The matrices of the problem by role: "A", and "B" and "G" if there are such weights."""
        return {"A": self.A} | {
            side.operand.role: side.operand for side in self.sides if side.operand
        }

    @property
    def rng(self) -> np.random.Generator:
        """A freshly seeded random generator, so that what one step draws never depends on earlier
        steps. Its numbers differ from those of the solver, whose results it may have to check.
        """
        return np.random.default_rng([self.options.seed, 1])

    @property
    def left(self) -> Weight:
        return self.sides[ROWS].weight

    @property
    def right(self) -> Weight:
        return self.sides[COLUMNS].weight

    @cached_property
    def floor(self) -> Floor | None:
        """The noise floor under the whitened singular values, or None if no option asks about the
        noise or A is too small to show it.
        """
        if not self.options.asks_of_noise:
            return None
        means = means_subtracted(self.preprocessing, self.options)
        return floor_of(self.A, self.svd.whitened, means, self.options, self.rng)

    @property
    def cutoff(self) -> float:
        """The singular value up to which a component counts as noise.

        Under --shrink it is the largest value expected of pure noise. Without --shrink, or if B or
        G was learnt from A itself, it is the noise floor's more cautious threshold.
        """
        assert self.floor
        trusted = self.options.shrink and not self.options.learnt
        return self.floor.edge if trusted else self.floor.threshold

    def constraints_on(self, axis: Axis) -> Constraints:
        """Return what must and must not be picked along one axis of A."""
        if axis is self.options.axes[0]:
            return self.constraints
        return self.row_constraints if axis is ROWS else Constraints()

    @property
    def most_kept(self) -> int:
        """The number of kept columns or of kept rows, whichever is larger."""
        return max(len(self.constraints.keep), len(self.row_constraints.keep))

    def with_options(self, options: Options) -> Self:
        return replace(self, options=options)

    @property
    def samples(self) -> int:
        """The number of A's rows if columns are picked, and of its columns if only rows are."""
        return self.height or self.A.shape[self.options.axes[0].other]

    @property
    def weighted(self) -> bool:
        return len(self.operands) > 1

    @property
    def roles(self) -> list[str]:
        """The names of the matrices that are approximated, out of "A", "B" and "G"."""
        return self.options.roles

    @property
    def units(self) -> Exponents:
        return Exponents(**{role: X.exponent for role, X in self.operands.items()})

    @cached_property
    def svd(self) -> RestrictedSVD:
        solver, seed = self.options.solver, self.options.seed
        return RestrictedSVD(self.A.matrix, self.left, self.right, solver, seed, self.rank_cutoff)

    @property
    def rank_cutoff(self) -> float:
        """The share of A's largest singular value up to which another counts as rounding."""
        usual = max(self.A.shape) * EPS
        return min(usual, ROUNDING) if self.options.resolves_to_rounding else usual

    def whole(self, X: Operand) -> Matrix:
        """Return the matrix of the input X, with zeros in any imputed cells. Relative errors of X
        are divided by its norm.
        """
        return self.gaps[X.role].as_zeros if X.role in self.gaps else X.matrix

    def without_gaps(self, X: Operand, product: LowRank) -> tuple[Matrix, LowRank]:
        """Return X and its low-rank approximation, with X's imputed cells set to the
        approximation's values, so that those cells add nothing to the error.
        """
        left, right, *_ = product
        return self.gaps[X.role].agreeing_with(left, right), LowRank(left, right)

    def lacking(self, axis: Axis) -> Array | None:
        """Return, for each row or column, the sum of squares of the noise that its imputed cells
        would have had if they were measured; or None if nothing was imputed.
        """
        return self.gaps["A"].lacking[axis] if self.gaps else None

    def affordable_rank(self) -> int:
        """Return the highest rank whose vectors fit in the memory that is left."""
        return memory_left() // (COPIES * self.A.matrix.dtype.itemsize * sum(self.A.shape))

    def require_memory_at(self, rank: int) -> None:
        """Raise an error unless there is memory to pick at this rank and to hold the factors."""
        count = max(rank + self.options.oversample, self.most_kept)
        entries = sum(sum(self.operands[role].shape) for role in self.roles) * float(count)
        size = _LINK_COPIES * self.A.matrix.dtype.itemsize * entries
        require_memory(size, f"Linking {count} picks", "pick fewer")
        more = self.options.rule.copies * self.A.matrix.dtype.itemsize * count * sum(self.A.shape)
        require_memory(size + more, f"--method {self.options.method}", self.options.cheaper_method)

    @property
    def ranks(self) -> range:
        """The range of ranks that the result may have, given -k, A's size and the constraints."""
        options, most = self.options, min(self.options.rank or self.svd.most, self.svd.most)
        if not (options.axes and options.searches_rank):
            return range(1, most + 1)
        allowed = self.constraints.ranks(options.oversample, self.A.shape[options.axes[0]])
        most = min(most, allowed.stop - 1)
        return range(min(max(allowed.start, self.most_kept - options.oversample), most), most + 1)
