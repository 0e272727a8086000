"""--costs, --budget and --groups: what each index costs, and which are picked together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import fsum, inf

import numpy as np

from ..axes import Axis
from ..errors import DataError, OptionError, RankTooLarge
from ..inputs.operand import Operand
from ..inputs.side_input import side_input
from ..kernels.picking.picks import CostRules
from ..matrices.arrays import Array, Indices
from ..options.table import Options
from ..pipeline.constraints import Constraints


@dataclass(frozen=True, eq=False)
class Pricing:
    """The costs, the budget and the groups of a selection.

    An item is what is picked at once: a single index or, with --groups, a whole group.
    """

    rules: CostRules = CostRules()  # noqa: RUF009
    #: The group's label at each index in use.
    names: Array | None = None

    def items(self, indices: Indices) -> list[Indices]:
        """Split the picked indices into items: one array for each group, or for each index if there
        are no groups. The members of a group must stand side by side.
        """
        groups = indices if self.rules.groups is None else self.rules.groups[indices]
        return np.split(indices, np.flatnonzero(np.diff(groups)) + 1) if len(indices) else []

    def prices(self, indices: Indices) -> list[float]:
        """Return the cost of each picked item, or [] without costs. A group costs as much as its
        dearest member.
        """
        costs = self.rules.costs
        return [] if costs is None else [float(costs[item].max()) for item in self.items(indices)]

    def cost(self, indices: Indices) -> float | None:
        """Return the total cost of these picks, or None without costs. A total that exceeds the
        budget only by rounding is given as the budget.
        """
        if self.rules.costs is None:
            return None
        total = fsum(self.prices(indices))
        return min(total, self.rules.budget) if self.rules.left_after(total) >= 0 else total

    def whole(self, indices: Indices) -> Indices:
        """Return the indices together with all other members of their groups. Each group takes the
        place of the first of its members that is given.
        """
        if (groups := self.rules.groups) is None or not len(indices):
            return indices
        return np.concatenate(
            [np.flatnonzero(groups == group) for group in dict.fromkeys(groups[indices].tolist())]
        )


def pricing_of(A: Operand, axis: Axis, options: Options, excluded: Sequence[int]) -> Pricing:
    """Read --costs, --budget and --groups for one axis of A. The `excluded` indices need neither a
    group nor a cost.
    """
    budget = inf if options.budget is None else float(options.budget)
    pricing = Pricing() if options.groups is None else _grouped(A, axis, options, excluded)
    costs = None
    if options.costs is not None:
        costs = _costs(A, axis, options, pricing.whole(np.array(excluded, np.intp)))
    return replace(pricing, rules=CostRules(costs, budget, pricing.rules.groups))


def _grouped(A: Operand, axis: Axis, options: Options, excluded: Sequence[int]) -> Pricing:
    """Read --groups into a pricing without costs. An index with no group is one by itself."""
    side = side_input(options.groups, "--groups", A, axis, words=True, excused=excluded)
    used = A.layout.outer(axis, np.arange(A.shape[axis]))
    values, alone = side.values[used, 0], side.gaps[used]
    distinct, groups = np.unique(values, return_inverse=True)
    names = distinct if side.is_text else np.array([f"{number:.15g}" for number in distinct])
    names = np.where(alone, "", names[groups])
    groups[alone] = len(distinct) + np.arange(np.count_nonzero(alone))
    return Pricing(CostRules(groups=groups), names)


def _costs(A: Operand, axis: Axis, options: Options, excluded: Indices) -> Array:
    """Read --costs, and return the cost of each index in use. Refuse a cost that is negative,
    infinite or missing, unless its index is excluded.
    """
    side = side_input(options.costs, "--costs", A, axis, excused=excluded)
    if side.values.dtype.kind != "f":
        raise DataError(f"{side.name} must hold real numbers, one for each {axis.word[:-1]}.")
    used = A.layout.outer(axis, np.arange(A.shape[axis]))
    costs = side.values[used, 0]
    valid = (costs >= 0) & np.isfinite(costs)
    if len(bad := np.setdiff1d(np.flatnonzero(~valid), excluded)):
        others = f", the first of {len(bad)} such" * (len(bad) > 1)
        raise DataError(
            f"{side.name}: {A.place(axis, int(used[bad[0]]))} costs {costs[bad[0]]:g}{others}. "
            "A cost is a finite number from 0 up. If it must not be picked, name it in --exclude."
        )
    return np.where(valid, costs, costs[valid].max(initial=0))


def within(pricing: Pricing, given: Constraints, size: int, options: Options) -> Constraints:
    """Return --keep and --exclude widened to whole groups. Raise an error if they contradict each
    other, or if the budget or -k cannot be met.
    """
    keep, barred = (pricing.whole(np.array(some, np.intp)) for some in given)
    if len(np.intersect1d(keep, barred)):
        raise OptionError("--keep and --exclude name members of one group, which is picked whole.")
    allowed, (costs, budget, groups) = np.delete(np.arange(size), barred), pricing.rules
    if not len(allowed):
        raise DataError("--exclude names a member of every group, which leaves none to pick.")
    if groups is not None:
        allowed = allowed[np.argsort(groups[allowed], kind="stable")]
        kept, count = len(pricing.items(keep)), len(np.unique(groups[allowed]))
        if kept > (options.rank or kept):
            raise OptionError(f"--keep names {kept} groups, but -k is {options.rank}. Raise -k.")
        if count < (options.fixed_rank or 0):
            raise RankTooLarge(
                f"Cannot pick {options.rank} groups: only {count} are there. Lower -k.", count
            )
    if costs is not None and budget < inf:
        if (needed := pricing.cost(keep) or 0.0) > budget:
            raise DataError(
                f"The picks in --keep cost {needed:.10g}, which is more than the budget of "
                f"{budget:.10g}. Raise --budget."
            )
        least = costs[allowed].min() if groups is None else min(pricing.prices(allowed))
        if pricing.rules.left_after(least) < 0:
            raise DataError(
                f"A budget of {budget:.10g} buys nothing: the cheapest pick costs {least:.10g}. "
                "Raise --budget."
            )
    return Constraints(keep.tolist(), barred.tolist())
