"""The columns of a table that say which row it is, where the reader has not made them labels."""

from dataclasses import replace

import numpy as np

from ..axes import COLUMNS, ROWS
from ..journal import warn
from ..labels.align import broadcast, join
from ..labels.axis import Labels
from ..labels.coordinate import Coordinate
from ..labels.identifiers import names_identifiers
from ..labels.values import ABSENT, AMBIGUOUS
from ..matrices.arrays import Indices, to_dense
from ..matrices.given import Input
from .codes import column_words, has_long

_MOST_TRIED = 8


def with_keys(given: Input, ours: Labels, several: bool) -> Input:
    """Return a side table with its key columns turned into row labels, so that it can be matched to
    A's labels, `ours`. Of the other columns, only the chosen ones stay, if any were chosen.
    """
    shape, chosen, keys = given.data.shape, given.chosen, []
    if len(shape) == 2 and min(shape) > 1 and not given.coordinates:
        if keys := _placing(given, ours):
            places = [_key(given, j) for j in keys]
            given = replace(given, coordinates=places, row_labels=None, row_title=None)
        elif keys := _naming(given, ours, several):
            given = _labelled_by(given, keys[0])
    if keys and not chosen:
        chosen = tuple(j for j in range(shape[1]) if j not in keys)
    return given.of_columns(chosen) if chosen else given


def with_first_column_as_labels(given: Input) -> Input:
    """Return the input with its first column as row labels, if that column looks like an axis or
    like identifiers; and else unchanged. It is for a file that gives one row of A.
    """
    if given.chosen and 0 not in given.chosen and not given.row_labels:
        key = _key(given, 0)
        steps = np.diff(key.values) if key.is_numeric else np.zeros(1)
        ordered = len(steps) > 6 and ((steps > 0).all() or (steps < 0).all())
        likely = ordered or 0 in given.doubts or 0 in given.text or _is_identifier(given, key)
        if likely and len(set(key.values.tolist())) == len(key.values):
            return _labelled_by(given, 0)
    return given


def _key(given: Input, j: int | None) -> Coordinate:
    """Return column j of a table as a coordinate of its rows, or the row labels if j is None."""
    if j is None:
        return given.labels(ROWS).coordinates[0]
    title, text = (given.labels(COLUMNS) or {j: ""})[j], given.text.get(j)
    if text:
        return Coordinate(title, (0,), np.fromiter(text.cells, object))
    numbers = to_dense(given.of_columns([j]).data)[:, 0]
    words = column_words(given, j, numbers)
    if words is not None and (has_long(numbers) or len(set(words)) > len(np.unique(numbers))):
        return Coordinate(title, (0,), words.astype(object))
    return Coordinate(title, (0,), numbers)


def _labels(key: Coordinate) -> Labels:
    return Labels.of(map("{:.15g}".format, key.values) if key.is_numeric else key.values, key.name)


def _labelled_by(given: Input, j: int | None) -> Input:
    key = _key(given, j)
    return replace(given, row_labels=_labels(key), row_title=key.name or None)


def _titles(given: Input) -> dict[str, int | None]:
    """Return the position of each column that may be a key, by its title in lower case. The title
    of the row labels maps to None.
    """
    positions: dict[str, int | None] = {}
    if given.row_title and given.labels(ROWS).plain:
        positions[given.row_title.casefold()] = None
    for j, title in enumerate(given.labels(COLUMNS) if given.labels(COLUMNS).plain else ()):
        if j not in given.chosen:
            positions.setdefault(title.casefold(), j)
    return positions


def _placing(given: Input, ours: Labels) -> list[int | None]:
    """Return the positions of a side table's columns that are named after coordinates of A's grid,
    such as lat and lon in a table of lat, lon and cost. None stands for the row labels. The list is
    empty unless these columns suffice to locate each of the table's rows on the grid.
    """
    if not ours.is_grid:
        return []
    names = {
        word
        for coordinate in ours.coordinates
        for word in (coordinate.name.casefold(), coordinate.meaning)
    } - {""}
    keys = [
        j
        for title, j in _titles(given).items()
        if {title, Coordinate(title, (), np.zeros(0)).meaning} & names
    ]
    enough = len(keys) >= max(1, len(ours.sides))
    if keys and not enough:  # a table on fewer axes has each of its points once
        points = set(zip(*(_key(given, j).values.tolist() for j in keys), strict=True))
        enough = len(points) == given.data.shape[0] < len(ours)
    enough &= keys != [None]
    return keys if enough and len(set(keys) - {None}) < given.data.shape[1] else []


def _naming(given: Input, ours: Labels, several: bool) -> list[int | None]:
    """Return a list with the position of the one column that identifies a side table's rows. It is
    empty if there is none, or if the row labels match A's already.
    """
    if given.data.dtype.kind not in "iuf" or _mostly_match(ours, given.labels(ROWS)):
        return []
    later = [
        j
        for title, j in _titles(given).items()
        if j is not None and (j in given.text or (j and names_identifiers(title)))
    ]
    for j in later[:_MOST_TRIED] if ours.coordinates else ():
        if _is_distinct(labels := _labels(_key(given, j))) and _mostly_match(ours, labels):
            return [j]
    if given.row_labels or 0 in given.chosen:
        return []
    # Where one value is wanted for each label, a pair of named columns can be nothing else.
    pair = given.data.shape[1] == 2 and not (several or given.chosen) and len(ours.sides) < 2
    return [0] if (pair and given.column_labels) or _first_identifies(given, ours) else []


def _first_identifies(given: Input, ours: Labels) -> bool:
    key, named = _key(given, 0), bool(given.column_labels)
    if len(ours.sides) > 1 and not (named or given.text) and given.data.shape[1] != 2:
        return False  # a map, whose first column is a part of it
    distinct = _is_distinct(labels := _labels(key))
    if (0 in given.text and (distinct or not given.chosen)) or (
        named and _is_identifier(given, key)
    ):
        return True
    if distinct and _mostly_match(ours, labels):
        return True
    # From Python, an array without names is taken as it is.
    return bool(named or given.source) and len(ours.sides) < 2 and counts_rows(labels)


def _is_identifier(given: Input, first: Coordinate) -> bool:
    """Return whether the first column has whole numbers or codes, under a title such as "id"."""
    coded = _is_whole(first) if first.is_numeric else 0 not in given.text
    return coded and names_identifiers(first.name)


def _is_whole(key: Coordinate) -> bool:
    return bool(key.is_numeric and not (key.values % 1).any())


def _is_distinct(labels: Labels) -> bool:
    return not labels.plain or labels.values[0].count == len(labels)


def _mostly_match(ours: Labels, theirs: Labels) -> bool:
    matches = broadcast(ours, theirs)
    return matches is not None and _is_most(matches, len(theirs))


def _is_most(matches: Indices, count: int) -> bool:
    return bool(2 * np.count_nonzero(matches != ABSENT) > min(len(matches), count))


def counts_rows(labels: Labels) -> bool:
    """Whether the labels are consecutive whole numbers, in any order."""
    numbers = np.sort(labels.values[0].numbers) if labels.plain else np.zeros(0)
    steps = np.diff(numbers)
    return len(numbers) == len(labels) > 2 and bool(numbers[0] % 1 == 0 and (steps == 1).all())


def is_shuffled_count(labels: Labels) -> bool:
    """Whether the labels are consecutive whole numbers that are not in rising order."""
    return counts_rows(labels) and bool((np.diff(labels.values[0].numbers) < 0).any())


def by_shared_keys(
    A: Input, table: Input, name: str, theirs: Labels, matches: Indices | None
) -> Indices | None:
    """Return the row of a side table for each row of A, matched by key columns that both have. If
    the labels settle it already, or no such columns do, return the `matches` by label.
    """
    matched = matches is not None and bool((matches != ABSENT).any())
    settled = matched and (_is_distinct(theirs) or not A.labels(ROWS).plain)
    if settled or not isinstance(A.data, np.ndarray) or A.transposed:
        return matches
    alone = table.data.shape[1:] == (1,)  # then that column holds the values, and no key
    own, others = _titles(A), _titles(replace(table, chosen=(0,)) if alone else table)
    shared = [title for title in others if title in own][:_MOST_TRIED]
    pairs = [(_key(A, own[title]), _key(table, others[title])) for title in shared]
    if not pairs and theirs.plain and not A.row_labels and 0 in A.text:
        pairs = [(_key(A, 0), theirs.coordinates[0])]
    pairs = [
        pair
        for pair in pairs
        if all(_is_whole(key) or not key.is_numeric for key in pair)
        and _is_most(join([pair]), len(theirs))
    ]
    if not pairs:
        return matches
    joined = join([*pairs, (_key(A, None), theirs.coordinates[0])] if matched else pairs)
    moved = AMBIGUOUS not in joined and ((joined >= 0) & (joined != np.arange(len(joined)))).any()
    if len(joined) != len(theirs) or joined.min() >= 0 or moved:
        return joined
    if matches is None or matches.min() >= 0:  # a mismatch of labels gets a message of its own
        warn(
            f"{name} and A differ in their column {pairs[-1][0].name!r}, and are matched by "
            "position. Check their order, or give each row a label in both."
        )
    return matches
