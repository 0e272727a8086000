"""Where the picks of a result are in new data: by label where both have them, or by position."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...axes import COLUMNS, ROWS, Axis
from ...errors import DataError
from ...journal import warn
from ...matrices.arrays import Indices, to_dense
from ...matrices.given import Grid
from ...matrices.operand import Operand
from ...results.types import SkeletonResult
from ...text import canonical, counted, in_words, shape_text


@dataclass(frozen=True, eq=False)
class PickedAxis:
    """What a result of select says of the axis that it picked along."""

    axis: Axis
    picks: Indices
    #: As stored, and those that were in use.
    size: int
    used: Indices
    pick_labels: Sequence[str]
    names: Sequence[str]
    grid: tuple[int, ...]

    @staticmethod
    def of(result: SkeletonResult) -> "PickedAxis":
        report = result.report
        axis = COLUMNS if report.get("axis") == "columns" else ROWS
        name, described = ("rows", "cols")[axis], next(iter(report["inputs"].values()))
        size, left_out = described["shape"][axis], result.left_out_A
        used = np.arange(size) if left_out is None else np.delete(np.arange(size), left_out)
        names = () if result.names_A is None else result.names_A.tolist()
        grid = tuple(described.get("grid", ())) if axis is COLUMNS else ()
        labels = report["labels"].get(name, ())
        return PickedAxis(axis, getattr(result, name), size, used, labels, names, grid)

    def fits(self, count: int) -> bool:
        return count in (len(self.picks), self.size)


class Match(NamedTuple):
    """Positions in the new data."""

    picks: Indices
    #: Of all that were in use, if it has them all.
    used: Indices | None


def match(selection: PickedAxis, X: Operand, dropped: Sequence[int]) -> Match:
    """`dropped` are along the axis, and keep their positions if the data have all."""
    found = _match(selection, X, dropped)
    if len(lost := np.intersect1d(found.picks, dropped)):
        raise DataError(f"--drop names {X.place(selection.axis, int(lost[0]))}, which is a pick.")
    if found.used is not None and len(np.intersect1d(found.used, dropped)):
        return Match(found.picks, None)
    return found


def _match(selection: PickedAxis, X: Operand, dropped: Sequence[int]) -> Match:
    axis, labels = selection.axis, X.given.labels(selection.axis)
    if isinstance(labels, Grid) and selection.grid and len(labels.sides) > 1:
        _require_same_grid(selection, X, labels)
    if (found := _by_index(selection, labels)) is not None:
        return Match(found, None)
    if _are_names(labels) and _are_names(selection.pick_labels):
        return _by_label(selection, X, labels)
    size, text = X.shape[axis], X.given.text if X.given.text_axis is axis else ()
    _require_no_header(selection, X)
    if size == selection.size:
        _warn_of_order(selection, X, size, "as A had them, not in the order picked")
        return Match(selection.picks, selection.used)
    left = np.setdiff1d(np.arange(size), [*dropped, *text]).astype(np.intp)
    if len(left) == len(selection.picks):
        _warn_of_order(selection, X, len(selection.used), "in the order picked, not as A had them")
        return Match(left, None)
    if len(left) == len(selection.used):
        return Match(left[selection.used.searchsorted(selection.picks)], left)
    turned = " Its other side fits: is --transpose due?" * selection.fits(X.shape[axis.other])
    turned = turned or " --drop leaves others out." * (
        axis is COLUMNS and len(left) > len(selection.picks)
    )
    raise DataError(
        f"{X.name} has {counted(len(left), axis.word[:-1])}, but the result wants its "
        f"{len(selection.picks)} picks in the order picked, or all {selection.size}.{turned}"
    )


def _warn_of_order(selection: PickedAxis, X: Operand, count: int, how: str) -> None:
    if count == len(selection.picks) and (np.diff(selection.picks) < 0).any():
        word = selection.axis.word
        warn(f"All {word} were picked. Without labels, those of {X.name} are taken {how}.")


def _by_index(selection: PickedAxis, labels: Sequence[str]) -> Indices | None:
    """Labels that are the picks' indices, as `select` printed them, and name nothing else."""
    if (
        isinstance(labels, Grid)
        or len(labels) >= selection.size
        or set(labels) & set(selection.names)
    ):
        return None
    for base in (0, 1):
        words = list(map(str, selection.picks + base))
        if set(words) <= set(labels) and sum(map(str.isdigit, labels)) == len(words):
            return np.array([labels.index(word) for word in words])
    return None


def _are_names(labels: Sequence[str]) -> bool:
    """The subscripts of a field are only positions."""
    return len(labels) > 0 and not (labels[0].startswith("[") and labels[0].endswith("]"))


def _require_same_grid(selection: PickedAxis, X: Operand, grid: Grid) -> None:
    sides = [side for side in selection.grid if side != 1]
    if grid.sides != sides and not (_are_names(grid) and _are_names(selection.pick_labels)):
        raise DataError(
            f"The grid of {X.name} is {shape_text(grid.sides)}, but the picks were made on one of "
            f"{shape_text(sides)}."
        )


def _require_no_header(selection: PickedAxis, X: Operand) -> None:
    """Names that are numbers, such as wavelengths, look like a first row of data."""
    if selection.axis is ROWS or X.given.labels(COLUMNS) or not X.matrix.resident:
        return
    first, *rest = to_dense(X.matrix.rows(np.arange(min(3, X.shape[ROWS]))))
    few = X.shape[COLUMNS] < selection.size
    # A few small counts may be anything by chance.
    if not X.given.source or (len(selection.picks) < 5 and not np.nansum(np.real(rest) % 1)):
        return
    for names in (selection.pick_labels, *[selection.picks, selection.picks + 1] * few):
        try:
            numbers = np.array(names, float)
        except ValueError:
            continue
        if len(numbers) > 1 and np.isin(numbers, first).all():
            raise DataError(f"The first row of {X.name} names the picks. Give --header.")


def _by_label(selection: PickedAxis, X: Operand, labels: Sequence[str]) -> Match:
    picks, names, same_size = selection.picks, selection.names, len(labels) == selection.size
    if same_size and [labels[j] for j in picks] == list(selection.pick_labels):
        if not names or all(labels[j] == names[j] for j in selection.used):
            return Match(picks, selection.used)
    elif list(selection.pick_labels) == (len(labels) == len(picks) and list(labels)):
        return Match(np.arange(len(picks)), None)
    places = defaultdict(list)
    for position, label in enumerate(labels):
        places[canonical(label)].append(position)
    found = {label: places[canonical(label)] for label in selection.pick_labels}
    if absent := [label for label, some in found.items() if not some]:
        raise _absence(selection, X, absent)
    for label, some in found.items():
        if len(some) > 1 or selection.pick_labels.count(label) > 1:
            raise DataError(f"The label {label!r} does not single out one pick in {X.name}.")
    used = [places[canonical(names[j])] for j in selection.used] if names else [[]]
    return Match(
        np.array([some[0] for some in found.values()]),
        np.array(used)[:, 0] if all(len(it) == 1 for it in used) else None,
    )


def _absence(selection: PickedAxis, X: Operand, absent: list[str]) -> DataError:
    word, labels = selection.axis.word, X.given.labels(selection.axis)
    listed = [*map(repr, absent[:4]), *[f"{len(absent) - 4} more"] * (len(absent) > 4)]
    advice = f"Its {word} have labels like {labels[0]!r}."
    if absent[0] in X.given.labels(selection.axis.other):
        advice = "Its other side has them: is --transpose due?"
    elif len(absent) == len(selection.picks) and selection.fits(len(labels)):
        advice += " To match by position, leave those out: in a text file, with --skip 1."
    picked = word if len(absent) > 1 else word[:-1]
    return DataError(f"{X.name} lacks the picked {picked} {in_words(listed)}. {advice}")
