"""The indices that must be picked and those that must not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..axes import ROWS, Axis
from ..errors import DataError, OptionError, RankTooLarge
from ..inputs.operand import Operand
from ..journal import warn
from ..labels.items import ItemList
from ..labels.lookup import resolve
from ..options.table import Options


class Constraints(NamedTuple):
    """The positions along one axis that must be picked, and those that must not be."""

    keep: Sequence[int] = ()
    exclude: Sequence[int] = ()

    def require_room_to_keep(self, count: int, flag: str = "--keep") -> None:
        """Raise an error if more indices must be kept than the `count` that are picked."""
        if len(self.keep) > count:
            raise OptionError(
                f"{flag} names {len(self.keep)} indices, but only {count} are picked. Raise -k."
            )

    def require_room(self, rank: int, oversample: int, size: int, *others: int) -> None:
        """Raise an error unless `rank + oversample` picks can include the kept indices and avoid
        the excluded ones, on an axis of this `size`.

        `others` are the sizes of further axes, without constraints, that must give as many picks.
        """
        count, available = rank + oversample, min([size - len(self.exclude), *others])
        self.require_room_to_keep(count)
        if count > available:
            raise RankTooLarge(
                f"Cannot pick {count} indices: only {available} are there to be picked. Lower -k"
                f"{' or --oversample' if oversample else ''}.",
                available - oversample,
            )

    def ranks(self, oversample: int, size: int) -> range:
        """Return the ranks that leave room for all kept indices and need no excluded one, on an
        axis of this `size`.
        """
        return range(max(1, len(self.keep) - oversample), size - len(self.exclude) + 1)


def surplus(counts: Sequence[int], rank: int, oversample: int) -> int | None:
    """Return by how many the picks outnumber the rank, or None if they do not.

    `counts` has the number of picks along each axis. Warn if one differs from `rank + oversample`.
    """
    if min(counts) < rank + oversample:
        warn(f"Only {min(counts)} indices are there to be picked, not {rank + oversample}.")
    if max(counts) > rank + oversample:
        flag = "--keep" if counts[0] == max(counts) else "--keep-rows"
        warn(f"{flag} names {max(counts)} indices, and all are picked though the rank is {rank}.")
    return max(0, max(counts) - rank) or None


def stored_positions(X: Operand, axis: Axis, items: ItemList, flag: str) -> list[int]:
    """Return the positions that a list such as --keep names along one axis of X. They count the
    rows or columns as they are stored, including those that are left out.
    """
    return resolve(items, X.given.labels(axis), X.layout.shape[axis], flag)


def count_kept(X: Operand, options: Options) -> int:
    """Return the number of indices in --keep or in --keep-rows, whichever has more. An invalid item
    in either list, or in --exclude, raises an error.
    """
    if not options.axes:
        return 0
    stored_positions(X, options.axes[0], options.exclude, "--exclude")
    kept = stored_positions(X, options.axes[0], options.keep, "--keep")
    return max(len(kept), len(stored_positions(X, ROWS, options.keep_rows, "--keep-rows")))


def kept_in_use(X: Operand, axis: Axis, items: ItemList, flag: str, judged: bool) -> list[int]:
    """Return the positions that `items`, the value of --keep or --keep-rows, names along one axis
    of the input X. They count only the rows or columns that were not left out.

    `judged` says that the run picks nothing itself and only reports on the user's picks. A list
    that matches nothing is then an error.
    """
    named = stored_positions(X, axis, items, flag)
    if judged and items and not named:
        raise DataError(f"{flag} names nothing in {X.name}, so there are no picks to report on.")
    for position in np.intersect1d(named, X.layout.left_out(axis)).tolist() if named else ():
        raise DataError(
            f"{flag} names {X.place(axis, int(position))}, which is left out of {X.name}."
        )
    return X.layout.inner(axis, named)


def constraints_of(
    X: Operand, axis: Axis, options: Options, constant: Sequence[int] = ()
) -> Constraints:
    """Return the positions that --keep and --exclude name along one axis of X, counted among those
    in use. A `constant` feature is excluded too, unless it is kept.
    """
    keep = kept_in_use(X, axis, options.keep, "--keep", options.judges)
    exclude = X.layout.inner(axis, stored_positions(X, axis, options.exclude, "--exclude"))
    if set(keep) & set(exclude):
        raise OptionError("--keep and --exclude name the same index. Remove it from one of them.")
    if set(keep) & set(constant):
        warn(f"--keep names a constant feature of {X.name}, which explains nothing.")
    exclude = sorted({*exclude, *constant} - set(keep))
    if len(exclude) == X.shape[axis]:
        raise DataError(f"--exclude leaves nothing of {X.name} to pick.")
    return Constraints(keep, exclude)
