"""Where the picks of a result are in new data: by label where both have them, or by position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..inputs.keys import is_shuffled_count
from ..inputs.operand import Operand
from ..journal import warn
from ..labels.align import align
from ..labels.axis import Labels
from ..labels.values import ABSENT, AMBIGUOUS, agreement
from ..matrices.arrays import Indices, to_dense
from ..model.fits import ComponentFit
from ..model.model import Model
from ..text import counted, in_words, shape_text


@dataclass(frozen=True, eq=False)
class PickedAxis:
    """What a model says of the axis that it takes its picks from."""

    axis: Axis
    picks: Indices
    #: As stored, and those that were in use.
    size: int
    used: Indices
    #: A model of components has these only if A had a header.
    pick_labels: Labels
    #: Of all. A result of version 0.2.0 has none for a grid.
    labels: Labels
    grid: tuple[int, ...]
    #: Whether the model needs all that were in use, as one of components does.
    needs_all: bool

    @staticmethod
    def of(model: Model) -> "PickedAxis":
        training, picked, picks = model.training, model.training.picked, model.picks
        names, needs_all = training.pick_labels, isinstance(model.fit, ComponentFit)
        if needs_all and picked.labels.plain:
            names = Labels.of(picked.labels[j] for j in picks)
        known = picked.size, picked.used, names, picked.labels, picked.grid
        return PickedAxis(training.axis, picks, *known, needs_all)

    @property
    def role(self) -> str:
        """The end of a sentence that says why a row or column is needed."""
        return "which the result needs" if self.needs_all else "which is a pick"

    def label(self, number: int) -> str:
        """Return the label of the pick with this number."""
        return (
            self.pick_labels[number] if self.pick_labels else self.labels[int(self.picks[number])]
        )

    def fits(self, count: int) -> bool:
        return count in (len(self.picks), self.size)

    def is_among(self, labels: Labels) -> bool:
        """Whether those name every pick."""
        found = align(self.pick_labels or self.labels, labels)
        found = found if found is None or self.pick_labels else found[self.picks]
        return found is not None and bool((found >= 0).all())


class Match(NamedTuple):
    """Positions in the new data."""

    picks: Indices
    #: Of all that were in use, if it has them all.
    used: Indices | None


def match(selection: PickedAxis, X: Operand, dropped: Sequence[int], fills: bool) -> Match:
    """Return where the picks are. `dropped` are along the axis, and keep their positions if the
    data have all. If the model `fills` gaps in its picks, they may be among those.
    """
    numbers = X.shape[selection.axis] - len(X.given.text if X.given.text_axis is COLUMNS else ())
    only_picks = fills and numbers == len(selection.picks)
    found = _match(selection, X, () if only_picks else dropped)
    lost = np.intersect1d(found.picks, dropped)
    if len(lost) > fills * (len(found.picks) - 1):
        raise DataError(f"--drop names {X.place(selection.axis, int(lost[0]))}, {selection.role}.")
    if found.used is not None and len(np.intersect1d(found.used, dropped)):
        return Match(found.picks, None)
    return found


def _match(selection: PickedAxis, X: Operand, dropped: Sequence[int]) -> Match:
    axis, labels = selection.axis, X.given.labels(selection.axis)
    if (found := _by_index(selection, labels)) is not None:
        return Match(found, None)
    if by_label := _by_label(selection, X):
        return by_label
    if selection.grid and len(labels.sides) > 1:
        _require_same_grid(selection, X, labels)
    size, text = X.shape[axis], X.given.text if X.given.text_axis is axis else ()
    _require_no_header(selection, X)
    if size == selection.size:
        if is_shuffled_count(labels):
            warn(
                f"{X.name} numbers its {axis.word} out of order, but A had no labels to match them "
                "with, so they are matched by position. Sort them."
            )
        _warn_of_order(selection, X, size, "as A had them, not in the order picked")
        return Match(selection.picks, selection.used)
    left = np.setdiff1d(np.arange(size), [*dropped, *text]).astype(np.intp)
    if len(left) == len(selection.picks):
        _warn_of_order(selection, X, len(selection.used), "in the order picked, not as A had them")
        return Match(left, None)
    if len(left) == len(selection.used):
        return Match(left[selection.used.searchsorted(selection.picks)], left)
    turned = " Its other side fits: try --transpose." * selection.fits(X.shape[axis.other])
    turned = turned or " --drop leaves others out." * (
        axis is COLUMNS and len(left) > len(selection.picks)
    )
    turned += " If it is a field, --row-axes says which axes give its rows." * labels.is_grid
    picks = f"its {len(selection.picks)} picks in the order picked, or " * (not selection.needs_all)
    raise DataError(
        f"{X.name} has {counted(len(left), axis.word[:-1])}, but the result wants {picks}all "
        f"{selection.size}.{turned}"
    )


def _warn_of_order(selection: PickedAxis, X: Operand, count: int, how: str) -> None:
    if count == len(selection.picks) and (np.diff(selection.picks) < 0).any():
        word = selection.axis.word
        warn(f"All {word} were picked. Without labels, those of {X.name} are taken {how}.")


def _by_index(selection: PickedAxis, labels: Labels) -> Indices | None:
    """Labels that are the picks' indices, as `select` printed them, and name nothing else."""
    if (
        not labels.plain
        or len(labels) >= selection.size
        or any(it in selection.labels for it in labels)
    ):
        return None
    for base in (0, 1):
        words = list(map(str, selection.picks + base))
        if set(words) <= set(labels) and sum(map(str.isdigit, labels)) == len(words):
            return np.array([labels.index(word) for word in words])
    return None


def _require_same_grid(selection: PickedAxis, X: Operand, grid: Labels) -> None:
    sides = [side for side in selection.grid if side != 1]
    if grid.sides != sides:
        raise DataError(
            f"The grid of {X.name} is {shape_text(grid.sides)}, but the result was made on one of "
            f"{shape_text(sides)}."
        )


def _require_no_header(selection: PickedAxis, X: Operand) -> None:
    """Names that are numbers, such as wavelengths, look like a first row of data."""
    if selection.axis is ROWS or X.given.labels(COLUMNS) or X.matrix.costs.slow_passes:
        return
    first, *rest = to_dense(X.matrix.rows(np.arange(min(3, X.shape[ROWS]))))
    few = X.shape[COLUMNS] < selection.size and not selection.needs_all
    # A few small counts may be anything by chance.
    if not X.given.source or (len(selection.picks) < 5 and not np.nansum(np.real(rest) % 1)):
        return
    for names in (list(selection.pick_labels), *[selection.picks, selection.picks + 1] * few):
        try:
            numbers = np.array(names, float)
        except ValueError:
            continue
        if len(numbers) > 1 and np.isin(numbers, first).all():
            raise DataError(f"The first row of {X.name} names the picks. Give --header.")


def _by_label(selection: PickedAxis, X: Operand) -> Match | None:
    """None unless both have labels. The subscripts of a field are only positions."""
    picks, theirs = selection.picks, X.given.labels(selection.axis)
    found = align(selection.labels, theirs)
    at = None if found is None else found[picks]
    if (at is None and not selection.labels) or (at is not None and len(theirs) == len(picks)):
        own = align(selection.pick_labels, theirs)
        at = at if own is None or (at is not None and agreement(at) >= agreement(own)) else own
    subscripts = not selection.labels.coordinates and "=" not in "".join(selection.pick_labels[:1])
    if at is None or (subscripts and selection.grid and (theirs.is_grid or (at < 0).all())):
        return (
            None
            if found is None or (found < 0).any()
            else Match(found[picks], found[selection.used])
        )
    if (at == ABSENT).any():
        raise _absence(selection, X, np.flatnonzero(at == ABSENT))
    for number in unclear_matches(at)[:1].tolist():
        what = selection.axis.word[:-1] if selection.needs_all else "pick"
        raise DataError(
            f"The label {selection.label(number)!r} does not single out one {what} in {X.name}."
        )
    if found is None:
        in_place = len(theirs) == selection.size and (at == picks).all()
        return Match(at, selection.used if in_place else None)
    used = found[selection.used]
    return Match(at, used if used.min() >= 0 and np.bincount(used).max() == 1 else None)


def unclear_matches(places: Indices) -> Indices:
    """Return where a label matches several places, or shares its place with another label."""
    slots = places.clip(-1) + 1
    return np.flatnonzero((places == AMBIGUOUS) | ((places >= 0) & (np.bincount(slots)[slots] > 1)))


def _absence(selection: PickedAxis, X: Operand, absent: Indices) -> DataError:
    """Return the refusal of data that lack the picks with these numbers."""
    word, labels = selection.axis.word, X.given.labels(selection.axis)
    listed = [repr(selection.label(number)) for number in absent[:4].tolist()]
    listed += [f"{len(absent) - 4} more"] * (len(absent) > 4)
    advice = f"Its {word} have labels like {labels[0]!r}."
    if selection.is_among(X.given.labels(selection.axis.other)):
        advice = "Its other side has them: try --transpose."
        if labels.dimensions and len(labels.shape) > 1 and selection.axis is COLUMNS:
            advice = f"Its other side has them: try --row-axes {','.join(labels.dimensions)}."
    elif len(absent) == len(selection.picks) and selection.fits(len(labels)):
        skip = ": in a text file, with --skip 1" * (labels.plain and selection.axis is COLUMNS)
        advice += f" To match by position, give the data without labels{skip}."
    what = "picked " * (not selection.needs_all) + (word if len(absent) > 1 else word[:-1])
    return DataError(f"{X.name} lacks the {what} {in_words(listed)}. {advice}")
