"""From the items of a list to positions: indices, labels, shell patterns, ranges and files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..journal import note, warn
from ..text import in_words, plain_text
from .align import align, broadcast
from .axis import Labels, spans_of
from .items import ItemList, split_list, split_prefix
from .list_files import ListFile, read_list
from .ranges import between_values, ends_of
from .values import ABSENT

__all__ = ["listed", "resolve", "split_list"]

_INDEX = re.compile(r"-?[0-9]{1,18}")


def listed(items: Any) -> Sequence[Any]:
    """Return a single label or index as a list of one, and anything else unchanged."""
    return [items] if isinstance(items, str | Integral) else items


def resolve(
    items: Any, labels: Labels, size: int, flag: str, every: bool = False, title: str | None = None
) -> list[int]:
    """Convert the items of an option such as --keep to distinct positions on an axis, in order.

    Positions count from 0. A label that occurs several times is an error, unless `every` asks for
    all its positions. `title` is the heading of the table's column of labels; an item equal to it
    is ignored, since that column is not part of the matrix.
    """
    wanted = ItemList.of(items)
    for known_labels, known_size, positions in wanted.resolved:
        if known_labels is labels and known_size == size:
            return list(positions)
    lookup = _Lookup(labels, size, flag, wanted, every, title)
    try:
        positions = list(dict.fromkeys(lookup.all(wanted.items(labels))))
    except DataError as error:
        raise DataError(f"{error} {wanted.remark}".rstrip()) from None
    wanted.resolved[:] = [(labels, size, positions)]
    return list(positions)


class _UnknownLabel(DataError):
    """Raised for an item that is no label, index, pattern or range."""


@dataclass(frozen=True)
class _Lookup:
    """Finds the items of one list on one axis. The fields are the arguments of `resolve`."""

    labels: Labels
    size: int
    flag: str
    source: ItemList
    every: bool
    title: str | None
    #: Whether the items are the lines of a file, which cannot name further files.
    in_file: bool = False

    def all(self, items: Sequence[Any]) -> list[int]:
        """Return the positions of all these items, one after the other."""
        return [position for item in items for position in self._item(item)]

    def _item(self, item: Any) -> list[int]:
        """Return the positions that one item names, trying each meaning in turn. A label or a
        pattern wins over a file or a range.
        """
        labels, flag = self.labels, self.flag
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise OptionError(f"{flag} takes indices or labels, not {item!r}.")
        if not isinstance(item, str):
            _explain_integer(int(item), labels, flag)
            return [self._index(int(item))]
        prefix, body = split_prefix(item)
        if item == self.title and item not in labels:
            return []
        if positions := self._index_or_label(item):
            return positions
        name = item.removeprefix("label:")
        if labels and {"*", "?", "["} & set(name):
            positions = [i for i, label in enumerate(labels) if fnmatchcase(label, name)]
            if positions or ("*" in name and not body.startswith("@")):
                if not positions:
                    warn(f"{flag}: no label matches {name!r}. Labels look like {labels[0]!r}.")
                return positions
        if labels.is_grid and (nearest := _nearest_of_each(labels, name)):
            points = in_words([repr(labels[position]) for position in nearest])
            note(f"{flag}: {name!r} is taken for the nearest point, {points}.")
            return nearest
        if body.startswith("@") and not self.in_file:
            return self._file(body[1:], prefix)
        if ends_of(body):
            return self._range(body, prefix)
        raise self._unknown(name)

    def _unknown(self, name: str) -> _UnknownLabel:
        advice = "The input has none; give an index."
        if self.labels:
            advice = f"Labels look like {self.labels[0]!r}."
        if ".." in name and not ends_of(name):
            advice += " A range needs both ends, as in LOW..HIGH."
        if self.in_file and re.search(r"[,;\t]|\d \d", name):
            advice += " The file must have one item on each line."
        return _UnknownLabel(f"{self.flag}: there is no label {name!r}. {advice}")

    def _index_or_label(self, text: str) -> list[int]:
        """Return the positions of an index or a label, or none if the text is neither."""
        labels, flag, (prefix, body) = self.labels, self.flag, split_prefix(text)
        index = int(body) if prefix != "label:" and _INDEX.fullmatch(body) else None
        if index is not None and prefix:
            return [self._index(index)]
        name = body if prefix == "label:" and text not in labels else text
        named = _named(name, labels)
        if index is not None and (self._is_index(text) or not named):
            position = self._index(index)
            if named and named != [position]:
                self._ambiguous(f"{flag} {text} is", text, text in labels, position)
            return [position]
        # A variable stands for all its points, and a place for all the variables there.
        if len(named) > 1 and not (self.every or labels.blocks):
            raise DataError(f"{flag}: the label {name!r} occurs {len(named)} times. Give an index.")
        return named

    def _ambiguous(self, subject: str, item: str, is_exact: bool, position: int) -> None:
        """Handle an item that is both an index and another point's label: raise an error if it is
        exactly that label, and otherwise warn that it is taken as the index.
        """
        both = f"{subject} both an index and a label. Write index:{item} or label:{item}."
        if is_exact:
            raise DataError(both)
        warn(f"{both} It is taken as the index, which stands for {self.labels[position]!r}.")

    def _is_index(self, text: str) -> bool:
        return bool(_INDEX.fullmatch(text)) and 0 <= int(text) - self.source.base < self.size

    def _index(self, index: int) -> int:
        """Return the position of an index that counts from the list's base."""
        base = self.source.base
        if not 0 <= index - base < self.size:
            raise DataError(
                f"{self.flag} {index} is out of range: indices go from {base} to "
                f"{self.size + base - 1}."
            )
        if base and self.source.base_is_implied:
            warn(
                f"The indices in {self.flag} count from 1, because the output is a .mat file. "
                "Give --index-base 1 if you mean that, or else --index-base 0."
            )
        return index - base

    def _range(self, text: str, prefix: str) -> list[int]:
        """Return the positions in LOW..HIGH, by value if possible and otherwise by position."""
        where, readings, failure = f"{self.flag} {prefix}{text}", set(), None
        for low, high in ends_of(text):
            try:
                by_index = prefix == "index:"
                positions = None if by_index else between_values(low, high, self.labels, where)
                readings.add(tuple(positions or self._between_ends(low, high, prefix, where)))
            except DataError as error:
                failure = error if failure is None or type(error) is DataError else failure
        if len(readings) > 1:
            raise DataError(
                f"{where} can be read as several ranges. Put spaces around the two dots."
            )
        if not readings:
            assert failure
            raise failure
        return list(readings.pop())

    def _between_ends(self, low: str, high: str, prefix: str, where: str) -> range:
        """Return the positions from the index or label `low` to `high`, both included."""
        ends = []
        for end in (low, high):
            item = end if split_prefix(end)[0] else prefix + end
            if not (positions := replace(self, every=False)._index_or_label(item)):
                error = self._unknown(f"{low}..{high}")
                raise _UnknownLabel(f"{error} Nor is it a range, as {end!r} is no label or index.")
            ends += positions
        if ends[0] > ends[1]:
            raise DataError(f"{where}: the range is reversed, as {high} comes before {low}.")
        return range(ends[0], ends[1] + 1)

    def _file(self, path: str, prefix: str) -> list[int]:
        """Return the positions that the items in a list file name. A `prefix`, "index:" or
        "label:", applies to each item that has none of its own.
        """
        content, item = read_list(path, self.flag), f"@{path}"
        lookup = replace(self, flag=f"{self.flag} {item}", in_file=True)
        if content.base is not None:
            return lookup._saved_indices(content)
        lines = [line for line in map(self._unprinted, content.lines) if line]
        prefix = prefix or self._kind_of_numbers(lines, item)
        return lookup.all([line if split_prefix(line)[0] else prefix + line for line in lines])

    def _saved_indices(self, content: ListFile) -> list[int]:
        """Return the positions in a file of indices that a result saved. Warn if a label that they
        had there now stands at another position.
        """
        lookup = replace(self, source=ItemList(base=content.base or 0))
        positions = lookup.all([f"index:{line.removeprefix('index:')}" for line in content.lines])
        for position, label in zip(positions, content.labels if self.labels else (), strict=False):
            named = [] if label == self.labels[position] else _named(label, self.labels)
            if named and position not in named:
                warn(
                    f"{self.flag} holds indices, and the one that stood for {label!r} now stands "
                    f"for {self.labels[position]!r}. If the order has changed, list the labels."
                )
                break
        return positions

    def _unprinted(self, line: str) -> str:
        """Return the label or index on one line of a list file, which may be the output of
        `select`.

        Backslash escapes in a printed label are undone. With --views, any text after a tab is
        dropped, unless the whole line is a label.
        """
        if self.source.for_views and line not in self.labels:
            line = line.partition("\t")[0]
        if line in self.labels:
            return line
        if "\\" in line and self.labels.plain:
            line = next((label for label in self.labels if plain_text(label) == line), line)
        return line if line in self.labels else line.strip()

    def _kind_of_numbers(self, lines: list[str], item: str) -> str:
        """Decide whether a list file holds indices or labels, and return "index:", "label:" or "".

        It holds indices if every line can be one, or else labels if every line is one. With "",
        each line must be judged by itself. An index that is also another point's label causes a
        warning or an error.
        """
        if not all(map(self._is_index, lines)):
            return "label:" if all(line in self.labels for line in lines) else ""
        lines = list(dict.fromkeys(lines))
        if (line_numbers := align(self.labels, Labels.of(lines))) is None:
            return "index:"
        for labelled in np.flatnonzero(line_numbers >= 0):
            line = lines[line_numbers[labelled]]
            if (position := int(line) - self.source.base) != labelled:
                is_exact = all(line in self.labels for line in lines)
                subject = f"{self.flag} {item} has {line}, which is"
                self._ambiguous(subject, item, is_exact, position)
                break
        return "index:"


def _named(name: str, labels: Labels) -> list[int]:
    """Return the positions whose label is `name`.

    A * in the name is not a wildcard here: such a name matches only a plain label spelt exactly so.
    """
    if name in labels:  # much quicker than a join, which counts in a long list
        words = labels.values[0]
        return np.flatnonzero(words.codes == words.places[name]).tolist()
    places = None if "*" in name else broadcast(labels, Labels.of([name]))
    return [] if places is None else np.flatnonzero(places != ABSENT).tolist()


def _nearest_of_each(labels: Labels, name: str) -> list[int]:
    """Return the grid point nearest to a label like "lat=1 lon=2". On an axis of several variables,
    return one for the variable that the label names, or else one for each.
    """
    grids = [(labels, 0, name)]
    if labels.blocks:
        grids = [
            (block.labels, span.start, name.removeprefix(f"{block.name} "))
            for block, span in zip(labels.blocks, spans_of(labels), strict=True)
        ]
    points = ((start, _nearest(grid, place)) for grid, start, place in grids)
    return [start + point for start, point in points if point is not None]


def _nearest(labels: Labels, name: str) -> int | None:
    """Return the position of the grid point closest to a label like "lat=1 lon=2". Return None if
    the label lies outside the grid, or does not give a coordinate for each axis.
    """
    known = {key: own for own in labels.values if own.is_numeric for key in (own.meaning, own.name)}
    distance, placed = np.zeros(labels.shape), set()
    for asked in Labels.of([name]).values[1:]:
        if (own := known.get(asked.name) or known.get(asked.meaning)) is None:
            return None
        low, value = np.nanmin(own.numbers), asked.numbers[0]
        value = low + (value - low) % 360 if own.meaning == "longitude" else value
        if not low <= value <= np.nanmax(own.numbers):
            return None
        distance = distance + labels.spread(own.axes, own.coordinate.values - value) ** 2
        placed |= set(own.axes)
    everywhere = all(axis in placed or size == 1 for axis, size in enumerate(labels.shape))
    return int(np.nanargmin(distance)) if placed and everywhere else None


def _explain_integer(index: int, labels: Labels, flag: str) -> None:
    """Warn that an integer from Python is taken as a position, if it is also the label of another
    point. Raise an error if it is a label but out of range as a position.
    """
    if str(index) not in labels:
        return
    advice = f"For the label {index}, give 'label:{index}'"
    if not 0 <= index < len(labels):
        raise DataError(f"{flag} {index} is out of range as a position. {advice}.")
    if labels[index] != str(index):
        warn(
            f"{flag} {index} is a position, and stands for the label {labels[index]}. {advice}; "
            f"'index:{index}' is the position without this warning."
        )
