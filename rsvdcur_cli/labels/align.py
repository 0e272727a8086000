"""Matching labels: where each point of one axis lies on another.

docs/reference/input.md has the rule.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations, product

import numpy as np

from ..journal import warn
from .axis import Labels, spans_of
from .clocks import on_one_clock
from .coordinate import Array, Coordinate
from .values import ABSENT, AMBIGUOUS, Values, agreement, equal_keys, nearest_points, same_values
from .variables import by_variable

#: Pairs of a coordinate of our axis and the coordinate of their axis that it is compared with.
Pairs = list[tuple[Values, Values]]
# Each pairing of unnamed axes is tried, up to this many axes.
_MOST_PERMUTED = 4
# What is taken off a file's path, one after the other: its folder, and then its suffix.
_AROUND_NAME = re.compile(r".*[/\\]"), re.compile(r"\.\w+(\.(gz|bz2|xz))?$")


def align(ours: Labels, theirs: Labels) -> Array | None:
    """Return, for each of our labels, its position among their labels, or ABSENT or AMBIGUOUS.

    Return None if either side has no labels, so that only position can match them.
    """
    if not (len(ours) and len(theirs)):
        return None
    if ours.coordinates and identical(ours, theirs):
        return np.arange(len(ours))
    if any(labels.blocks and not labels.plain for labels in (ours, theirs)):
        return _by_variables(ours, theirs)
    best = _by_coordinates(ours, theirs)
    for names in _file_names(ours) if best is not None and best.min() < 0 else ():
        best = _better(best, _by_coordinates(names, theirs))
    return best


def broadcast(ours: Labels, theirs: Labels) -> Array | None:
    """Return, for each label in `ours`, its position in `theirs`, or None if labels cannot match
    them.

    Unlike in `align`, `theirs` may lack some of our axes. One latitude in `theirs`, for example,
    then matches our points at that latitude for every longitude and every variable.
    """
    if ours.blocks and not ours.plain:
        return _over_variables(ours, theirs)
    best = align(ours, theirs)
    if best is not None and best.min() >= 0:
        return best
    # Values alone do not say which axes are meant, as levels may equal latitudes.
    their_names = _names_along(theirs, _sides(theirs))
    axes = tuple(axis for axis in _sides(ours) if _names_along(ours, [axis]) & their_names)
    if not len(_sides(theirs)) <= len(axes) < len(_sides(ours)):
        return best
    places = align(some := ours.along(axes), theirs)
    if places is None or (len(theirs) == len(ours) and places.min() < 0):
        return best
    return _better(best, ours.at_points(axes, places.reshape(some.shape)))


def _names_along(labels: Labels, axes: Sequence[int]) -> set[str]:
    """Return the names of these axes and of the coordinates on them, in a standard form such as
    "latitude" for `lat`.
    """
    own = (
        coordinate.meaning for coordinate in labels.coordinates if set(coordinate.axes) & set(axes)
    )
    return {*own, *_titles(labels, list(axes))} - {""}


def _better(first: Array | None, second: Array | None) -> Array | None:
    """Return the alignment that matches more points, or the first in a tie."""
    return max(
        (places for places in (first, second) if places is not None), key=agreement, default=None
    )


def _file_names(labels: Labels) -> Iterator[Labels]:
    """Yield labels that are file paths in shorter forms: without the folder, and then without the
    suffix too. A form in which two files would get the same name is skipped.
    """
    if labels.plain and labels.coordinates[0].name == "file":
        names = list(labels)
        for pattern in _AROUND_NAME:
            names = [pattern.sub("", name) for name in names]
            if len(set(names)) == len(set(labels)):
                yield Labels.of(names)


def _by_variables(ours: Labels, theirs: Labels) -> Array | None:
    """Return the alignment of two axes of which at least one has several variables side by side.
    Each variable is matched with the one of the same name.
    """
    if not (ours.coordinates and theirs.coordinates):
        return None
    names = [block.name for block in (*ours.blocks, *theirs.blocks)]
    others, places = by_variable(theirs, names), np.full(len(ours), ABSENT)
    for name, (positions, own) in by_variable(ours, names).items():
        if name in others:
            places[positions] = _among(others[name][0], _or_by_position(own, others[name][1]))
    return places


def _over_variables(ours: Labels, theirs: Labels) -> Array | None:
    """Return the position in `theirs` of each point of `ours`, which has several variables.

    Each variable is matched with the labels in `theirs` that bear its name or, if they name no
    variable, with all of them. Return None if `theirs` has no coordinates and nothing matches.
    """
    named = by_variable(theirs, [block.name for block in ours.blocks])
    places = np.full(len(ours), ABSENT)
    for block, span in zip(ours.blocks, spans_of(ours), strict=True):
        if block.name in named:
            positions, labels = named[block.name]
            is_whole = len(labels) == 1 and not labels.coordinates
            own = np.zeros(1, int) if is_whole else _or_by_position(block.labels, labels, True)
            places[span] = _among(positions, own)
        elif not (named or block.is_single):
            places[span] = _or_by_position(block.labels, theirs, True)
    return places if theirs.coordinates or (places != ABSENT).any() else None


def _or_by_position(ours: Labels, theirs: Labels, broadcasts: bool = False) -> Array:
    """Return the alignment of one variable's points by label. Without labels, the points match by
    position if the shapes agree, and are all ABSENT otherwise.
    """
    places = (
        (broadcast if broadcasts else align)(ours, theirs) if ours.shape and theirs.shape else None
    )
    if places is not None:
        return places
    fits = ours.sides == theirs.sides and not (theirs.plain and len(theirs) == 1)
    return np.arange(len(ours)) if fits else np.full(len(ours), ABSENT)


def _among(positions: Array, places: Array) -> Array:
    """Return `positions[places]`, but keep the places that are ABSENT or AMBIGUOUS as they are."""
    return np.where(places < 0, places, positions[places.clip(0)])


def _by_coordinates(ours: Labels, theirs: Labels) -> Array | None:
    """Try each way to pair the coordinates, and return the alignment that matches most."""
    best, labelled = np.full(len(ours), ABSENT), bool(ours.coordinates and theirs.coordinates)
    for pairs, decides in _pairings(ours, theirs):
        places, labelled = _joined(ours, theirs, pairs), True
        best = max(best, places, key=agreement)
        if (decides and (best != ABSENT).any()) or agreement(best)[1] == len(ours):
            break
    return best if labelled else None


def join(pairs: Sequence[tuple[Coordinate, Coordinate]]) -> Array:
    """Return, for each row of our table, the row of their table that agrees with it in each of
    these pairs of columns, or ABSENT or AMBIGUOUS.
    """
    ours, theirs = (Labels(side[0].values.shape, side) for side in zip(*pairs, strict=True))
    return _joined(ours, theirs, list(zip(ours.values, theirs.values, strict=True)))


def identical(ours: Labels, theirs: Labels) -> bool:
    """Whether two axes have the same shape, and the same coordinates with the same values."""
    if ours.blocks and theirs.blocks:
        return len(ours.blocks) == len(theirs.blocks) and all(
            a.name == b.name and identical(a.labels, b.labels)
            for a, b in zip(ours.blocks, theirs.blocks, strict=True)
        )
    return (ours.shape, len(ours.coordinates)) == (theirs.shape, len(theirs.coordinates)) and all(
        a[:2] == b[:2] and np.array_equal(a.values, b.values) and on_one_clock(a, b)
        for a, b in zip(ours.coordinates, theirs.coordinates, strict=True)
    )


def _sides(labels: Labels) -> list[int]:
    """Return the axes of the grid that have more than one point, or the last axis if none has."""
    return [axis for axis, size in enumerate(labels.shape) if size > 1] or [len(labels.shape) - 1]


def _pairings(ours: Labels, theirs: Labels) -> Iterator[tuple[Pairs, bool]]:
    """Yield candidate lists of pairs (a coordinate of ours, one of theirs) to match points by.

    The most trustworthy list comes first. Each comes with a flag which, if true, tells the caller
    to skip the remaining lists provided that any point has matched so far.
    """
    mine, others = _with_subscripts(ours, theirs), _with_subscripts(theirs, ours)
    if len(_sides(ours)) == len(_sides(theirs)) == 1:
        names = [
            [own for own in values if own.size == len(labels) and own.is_identifier]
            for values, labels in ((mine, ours), (others, theirs))
        ]
        pairs = sorted(product(names[0], names[1]), key=lambda pair: pair[0].name != pair[1].name)
        yield from (([pair], pair is pairs[-1] and not _is_spelt(*pair)) for pair in pairs)
    named = _by_name(mine, others, len(ours) == len(theirs) == 1)
    # Where latitude and longitude tell the points apart, index coordinates may be numbered anew.
    mapped = {axis for own, _ in named if own.is_place for axis in own.axes}
    places = [pair for pair in named if pair[0].is_place or not set(pair[0].axes) <= mapped]
    for pairs in [places, named] if len(places) < len(named) else [named]:
        yield from ((pairs + rest, False) for rest in _unnamed(ours, theirs, pairs))


def _is_spelt(ours: Values, theirs: Values) -> bool:
    """Whether either side has plain labels that spell out coordinates, such as "lat=1 lon=2". Those
    may agree as coordinates where they differ as words.
    """
    return any(side.bare and any("=" in word for word in side.places) for side in (ours, theirs))


def _with_subscripts(labels: Labels, other: Labels) -> list[Values]:
    """Return the coordinates of `labels` to compare. If the other side's labels are subscripts such
    as "[3,4]", the subscripts of `labels` are added as further coordinates.
    """
    count = sum(coordinate.name.startswith("[") for coordinate in other.values)
    if labels.plain or count != len(labels.shape):
        return labels.values
    return labels.values + [_subscripts(labels, axis) for axis in range(count)]


def _subscripts(labels: Labels, axis: int) -> Values:
    return Values(Coordinate(f"[{axis}]", (axis,), np.arange(labels.shape[axis])))


def _by_name(mine: list[Values], others: list[Values], single: bool) -> Pairs:
    """Return pairs of one coordinate from each list that have the same name, or else meaning.

    A pair in which both coordinates have only one value, such as a fixed pressure level, is left
    out, unless `single` says that both sides consist of one point.
    """
    pairs: Pairs = []
    for key in ("name", "meaning"):
        for a, b in product(mine, others):
            free = not (a.bare or b.bare or any(a is x or b is y for x, y in pairs))
            if free and a.name and getattr(a, key) == getattr(b, key):
                pairs.append((a, b))
    return [(a, b) for a, b in pairs if single or a.size > 1 or b.size > 1]


def _unnamed(ours: Labels, theirs: Labels, named: Pairs) -> Iterator[Pairs]:
    """Yield each way to pair our coordinates with theirs on the grid axes that are still unpaired.

    `named` holds the pairs of coordinates that have already been matched by name.
    """
    mine, others = (
        [axis for axis in _sides(labels) if not any(axis in pair[side].axes for pair in named)]
        for side, labels in enumerate((ours, theirs))
    )
    if len(mine) != len(others) or len(mine) > _MOST_PERMUTED:
        if named and not mine:  # theirs has a further axis, so each label occurs several times
            yield []
        return
    orders = list(permutations(others))
    titled = [order for order in orders if _titles(ours, mine) == _titles(theirs, order) != []]
    for order in titled or orders:
        choices = [_on_axes(ours, a, theirs, b) for a, b in zip(mine, order, strict=True)]
        for rest in product(*choices):
            by_position = any(a.name.startswith("[") for a, _ in rest)
            if not by_position or titled or (named and order == orders[0]):
                yield list(rest)


def _titles(labels: Labels, axes: list[int] | tuple[int, ...]) -> list[str]:
    """Return the names of these dimensions in a standard form, such as "latitude" for `lat`, or []
    if the dimensions have no names.
    """
    names = [labels.dimensions[axis] for axis in axes] if labels.dimensions else []
    return [Coordinate(name, (), np.zeros(0)).meaning for name in names]


def _on_axes(ours: Labels, a: int, theirs: Labels, b: int) -> Pairs:
    """Return the pairs of coordinates by which axis `a` of `ours` might be matched to axis `b` of
    `theirs`, whatever their names. If either axis has no coordinate, axes of equal length are
    matched by position.
    """
    mine, others = _along(ours, a), _along(theirs, b)
    if not (mine and others):
        same_size = ours.shape[a] == theirs.shape[b]
        return [(_subscripts(ours, a), _subscripts(theirs, b))] * same_size
    known = {"latitude", "longitude", "time"}
    return [
        (x, y)
        for x, y in product(mine, others)
        if x.bare or y.bare or x.meaning == y.meaning or not {x.meaning, y.meaning} <= known
    ]


def _along(labels: Labels, axis: int) -> list[Values]:
    """Return the coordinates that may identify the points along one axis. Latitude and longitude
    count only as the sole coordinate, since a station's latitude does not say which station it is.
    """
    candidates = [
        own for own in labels.values if own.axes == (axis,) and not own.name.startswith("[")
    ]
    return candidates if len(candidates) == 1 else [own for own in candidates if not own.is_place]


def _joined(ours: Labels, theirs: Labels, pairs: Pairs) -> Array:
    """Return, for each of our points, the position of their point that has the same coordinates.

    `pairs` says which coordinate of ours is compared with which of theirs. The result is ABSENT
    where no point agrees in all pairs, and AMBIGUOUS where several do.
    """
    a, b = np.zeros(len(ours), np.int64), np.zeros(len(theirs), np.int64)
    absent, doubtful = np.zeros(len(ours), bool), np.zeros(len(ours), bool)
    for mine, others in _codes(ours, theirs, pairs):
        absent, doubtful = absent | (mine == ABSENT), doubtful | (mine == AMBIGUOUS)
        count = int(others.max()) + 1
        if (int(max(a.max(), b.max())) + 1) * count >= 2**62:
            a, b = np.split(np.unique(np.append(a, b), return_inverse=True)[1], [len(a)])
        a, b = a * count + mine.clip(0), b * count + others
    places = np.where(absent, ABSENT, np.where(doubtful, AMBIGUOUS, equal_keys(a, b)))
    # Labels that repeat are no obstacle while all that match stand in the same places.
    if len(a) == len(b) and ((a == b) | (places == ABSENT)).all() and not doubtful.any():
        return np.where(places == ABSENT, ABSENT, np.arange(len(a)))
    return places


def _codes(ours: Labels, theirs: Labels, pairs: Pairs) -> Iterator[tuple[Array, Array]]:
    """Yield integer codes for our points and for theirs, for each pair of coordinates.

    Equal codes mean equal values. Our code is ABSENT or AMBIGUOUS if the value has no unique match
    in their coordinate. Latitude and longitude may be treated together as one coordinate.
    """
    places = sorted((pair for pair in pairs if pair[0].is_place), key=lambda pair: pair[0].meaning)
    if len(places) == 2 and all(set(a.axes) == set(b.axes) for a, b in zip(*places, strict=True)):
        # On a curvilinear grid the latitudes alone lie closer together than their rounding.
        (a, mine), (b, others) = map(_points, (ours, theirs), zip(*places, strict=True))
        yield nearest_points(a, b, True, 360)[mine], others
        pairs = [pair for pair in pairs if pair not in places]
    for x, y in pairs:
        same = same_values(x, y, on_grid=len(pairs) > 1 or x.is_place)
        yield ours.at_points(x.axes, same[x.codes]), theirs.at_points(y.axes, y.codes)


def _points(labels: Labels, place: tuple[Values, Values]) -> tuple[Array, Array]:
    """Return the distinct pairs of latitude and longitude, and which pair each point has."""
    north, east = (labels.at_points(angle.axes, angle.numbers[angle.codes]) for angle in place)
    # Longitudes wrap around at an odd value, where no grid has a point.
    east = np.where(east < -0.0123, east + 360, np.where(east > 359.9877, east - 360, east))
    points, codes = np.unique(north + 1j * east, return_inverse=True)
    return np.column_stack([points.real, points.imag]), codes


def warn_of_order(name: str, labels: Labels, other: str, theirs: Labels) -> None:
    """Warn if two matrices have some of the same labels in different positions. Matrices are
    matched by position, whatever their labels say.
    """
    places = align(labels, theirs) if len(labels) == len(theirs) else None
    if places is None:
        return
    for at in np.flatnonzero((places != ABSENT) & (places != np.arange(len(places))))[:1].tolist():
        warn(
            f"{name} has {labels[at]!r} where {other} has {theirs[at]!r}. They are matched by "
            "position, not by name, so put them in the same order."
        )
