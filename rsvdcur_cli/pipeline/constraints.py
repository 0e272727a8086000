"""The indices that must be picked and those that must not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..axes import Axis
from ..errors import DataError, OptionError, RankTooLarge
from ..inputs.operand import Operand
from ..journal import warn
from ..labels.lookup import resolve
from ..options.table import Options


class Constraints(NamedTuple):
    keep: Sequence[int] = ()
    exclude: Sequence[int] = ()

    def require_room_to_keep(self, count: int) -> None:
        if len(self.keep) > count:
            raise OptionError(
                f"--keep names {len(self.keep)} indices, but only {count} are picked. Raise -k."
            )

    def require_room(self, rank: int, oversample: int, size: int, *others: int) -> None:
        """For so many picks among `size` indices, and as many along `others` that are all free."""
        count, available = rank + oversample, min([size - len(self.exclude), *others])
        self.require_room_to_keep(count)
        if count > available:
            raise RankTooLarge(
                f"Cannot pick {count} indices: only {available} are there to be picked. Lower -k"
                f"{' or --oversample' if oversample else ''}.",
                available - oversample,
            )

    def ranks(self, oversample: int, size: int) -> range:
        """Those at which the picks can be as many as the rank says."""
        return range(max(1, len(self.keep) - oversample), size - len(self.exclude) + 1)


def surplus(counts: Sequence[int], rank: int, oversample: int) -> int | None:
    """How many more than the rank the picks are, with a warning if that was not asked for."""
    if min(counts) < rank + oversample:
        warn(f"Only {min(counts)} indices are there to be picked, not {rank + oversample}.")
    if max(counts) > rank + oversample:
        warn(f"--keep names {max(counts)} indices, and all are picked though the rank is {rank}.")
    return max(0, max(counts) - rank) or None


def constraints_of(
    X: Operand, axis: Axis, options: Options, constant: Sequence[int] = ()
) -> Constraints:
    """Along one axis of X, among those in use. A `constant` index is excluded unless it is kept."""
    labels, size = X.given.labels(axis), X.layout.shape[axis]
    named = resolve(options.keep, labels, size, "--keep")
    barred = resolve(options.exclude, labels, size, "--exclude")
    if set(named) & set(barred):
        raise OptionError("--keep and --exclude name the same index. Remove it from one of them.")
    for position in np.intersect1d(named, X.layout.left_out(axis)).tolist() if named else ():
        raise DataError(
            f"--keep names {X.place(axis, int(position))}, which is left out of {X.name}."
        )
    keep, exclude = X.layout.inner(axis, named), X.layout.inner(axis, barred)
    if set(keep) & set(constant):
        warn(f"--keep names a constant feature of {X.name}, which explains nothing.")
    exclude = sorted({*exclude, *constant} - set(keep))
    if len(exclude) == X.shape[axis]:
        raise DataError(f"--exclude leaves nothing of {X.name} to pick.")
    return Constraints(keep, exclude)
