"""Where the picks of a result are in new data: by label where both have them, or by position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from ..matrices.given import Input
from ..model.fits import ComponentFit
from ..model.model import Model
from ..text import counted, in_words, shape_text


@dataclass(frozen=True, eq=False)
class PickedAxis:
    """What a model knows of the axis of A that its picks lie on: size, labels and grid."""

    axis: Axis
    picks: Indices
    #: The length of the axis as A stored it, and the positions on it that were in use.
    size: int
    used: Indices
    #: The labels of the picks. A model of components has them only if A had a header.
    pick_labels: Labels
    #: The labels of the whole axis. A result of version 0.2.0 has none for a grid.
    labels: Labels
    grid: tuple[int, ...]
    #: Whether the model needs every position that was in use, as a model of components does.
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
        """The closing clause of an error message, which says why a row or column is needed."""
        return "which the result needs" if self.needs_all else "which is a pick"

    def label(self, number: int) -> str:
        """Return the label of the pick with this number."""
        return (
            self.pick_labels[number] if self.pick_labels else self.labels[int(self.picks[number])]
        )

    def fits(self, count: int) -> bool:
        """Whether an axis of this length could hold just the picks, or the whole of A's axis."""
        return count in (len(self.picks), self.size)

    def is_among(self, labels: Labels) -> bool:
        """Whether every pick is found exactly once among these labels."""
        places = align(self.pick_labels or self.labels, labels)
        places = places if places is None or self.pick_labels else places[self.picks]
        return places is not None and bool((places >= 0).all())


class Match(NamedTuple):
    """Where a model's rows or columns lie in the new data, as positions along the picked axis."""

    picks: Indices
    #: The positions of all that A had in use, or None if the data lack some of them.
    used: Indices | None


def with_absent_picks(selection: PickedAxis, pivoted: Input) -> Input:
    """Return a pivoted table with a column of gaps for each pick that has no line in it, as a dead
    sensor has none. If no pick has a line, it is the wrong table, and is returned unchanged.
    """
    labels = pivoted.labels(COLUMNS)
    if selection.axis is ROWS or not (selection.pick_labels or selection.labels):
        return pivoted
    names = Labels.of(selection.label(number) for number in range(len(selection.picks)))
    places = align(names, labels)
    if places is None or not 0 < np.count_nonzero(places == ABSENT) < len(places):
        return pivoted
    absent = [names[number] for number in np.flatnonzero(places == ABSENT)]
    notes = [*pivoted.notes, f"no line for {in_words(absent[:4])}{' and more' * (len(absent) > 4)}"]
    data = np.pad(pivoted.data, ((0, 0), (0, len(absent))), constant_values=np.nan)
    return replace(pivoted, data=data, column_labels=[*labels, *absent], notes=notes)


def match(selection: PickedAxis, X: Operand, dropped: Sequence[int], fills: bool) -> Match:
    """Return where the model's picks lie in the data X, or raise an error if any is lacking.

    `dropped` are the positions along the picked axis that --drop names. They may include some of
    the picks if the model `fills` gaps in its picks.
    """
    numbers = X.shape[selection.axis] - len(X.given.text if X.given.text_axis is COLUMNS else ())
    only_picks = fills and numbers == len(selection.picks)
    located = _match(selection, X, () if only_picks else dropped)
    lost = np.intersect1d(located.picks, dropped)
    if len(lost) > fills * (len(located.picks) - 1):
        raise DataError(f"--drop names {X.place(selection.axis, int(lost[0]))}, {selection.role}.")
    if located.used is not None and len(np.intersect1d(located.used, dropped)):
        return Match(located.picks, None)
    return located


def _match(selection: PickedAxis, X: Operand, dropped: Sequence[int]) -> Match:
    """Return where the model's picks lie in the new data X, or raise an error if they cannot be
    located.

    Three ways are tried in turn: X's labels are the picks' indices in A, as `select` printed them;
    X's labels match A's; or the positions decide. For the last, X must hold all of A's columns (or
    rows), those that were in use, or just the picks in the order picked. Unless X has A's full
    size, text and the `dropped` positions of --drop are skipped.
    """
    axis, labels = selection.axis, X.given.labels(selection.axis)
    if (by_index := _by_index(selection, labels)) is not None:
        return Match(by_index, None)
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
    """Warn that unlabelled data could be in A's order or in the order picked. That is so if the
    picks are not in A's order, and take up all of the `count` rows or columns that there were to
    pick. `how` is the phrase that tells the user which order is assumed.
    """
    if count == len(selection.picks) and (np.diff(selection.picks) < 0).any():
        word = selection.axis.word
        warn(f"All {word} were picked. Without labels, those of {X.name} are taken {how}.")


def _by_index(selection: PickedAxis, labels: Labels) -> Indices | None:
    """Return the picks' positions if the labels are the picks' indices in A, as `select` printed
    them, counted from 0 or 1. Otherwise return None.
    """
    if (
        not labels.plain
        or len(labels) >= selection.size
        or any(label in selection.labels for label in labels)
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
    """Refuse data whose first row seems to name the picks. Names that are numbers, such as
    wavelengths, are otherwise read as a row of data.
    """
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
    """Locate the picks in X by label, and raise an error if one is absent or ambiguous.

    Return None if labels cannot decide: one side has none, or a field has only subscripts, which
    are mere positions.
    """
    picks, theirs = selection.picks, X.given.labels(selection.axis)
    places = align(selection.labels, theirs)
    of_picks = None if places is None else places[picks]
    if (of_picks is None and not selection.labels) or (
        of_picks is not None and len(theirs) == len(picks)
    ):
        by_pick_labels = align(selection.pick_labels, theirs)
        of_picks = (
            of_picks
            if by_pick_labels is None
            or (of_picks is not None and agreement(of_picks) >= agreement(by_pick_labels))
            else by_pick_labels
        )
    subscripts = not selection.labels.coordinates and "=" not in "".join(selection.pick_labels[:1])
    if of_picks is None or (
        subscripts and selection.grid and (theirs.is_grid or (of_picks < 0).all())
    ):
        return (
            None
            if places is None or (places < 0).any()
            else Match(places[picks], places[selection.used])
        )
    if (of_picks == ABSENT).any():
        raise _absence(selection, X, np.flatnonzero(of_picks == ABSENT))
    for number in unclear_matches(of_picks)[:1].tolist():
        what = selection.axis.word[:-1] if selection.needs_all else "pick"
        raise DataError(
            f"The label {selection.label(number)!r} does not single out one {what} in {X.name}."
        )
    if places is None:
        in_place = len(theirs) == selection.size and (of_picks == picks).all()
        return Match(of_picks, selection.used if in_place else None)
    used = places[selection.used]
    return Match(of_picks, used if used.min() >= 0 and np.bincount(used).max() == 1 else None)


def unclear_matches(places: Indices) -> Indices:
    """Return the entries of an alignment whose label matches several places, or shares its place
    with another label.
    """
    slots = places.clip(-1) + 1
    return np.flatnonzero((places == AMBIGUOUS) | ((places >= 0) & (np.bincount(slots)[slots] > 1)))


def _absence(selection: PickedAxis, X: Operand, absent: Indices) -> DataError:
    """Return the error to raise for data that lack the picks numbered in `absent`, with advice."""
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
    elif len(absent) == len(selection.picks) and X.given.text and not X.given.pivoted:
        advice += " If it is a long table, give --pivot ROW,COLUMN,VALUE."
    what = "picked " * (not selection.needs_all) + (word if len(absent) > 1 else word[:-1])
    return DataError(f"{X.name} lacks the {what} {in_words(listed)}. {advice}")
