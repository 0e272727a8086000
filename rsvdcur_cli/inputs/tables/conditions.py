"""Which lines of a table meet the conditions of --where."""

from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase

import numpy as np

from ...errors import DataError
from ...journal import warn
from ...labels.axis import Labels
from ...labels.coordinate import Coordinate
from ...labels.items import split_list
from ...labels.list_files import read_list
from ...labels.ranges import EmptyRange, between_values, ends_of
from ...matrices.arrays import Array
from ...text import in_words
from .coded import Coded
from .requests import Condition

_GAPS = ("", "NA", "NaN", "nan")
_MOST_SHOWN = 5


def meeting(tests: Iterable[tuple[Condition, Coded]], source: str) -> Array:
    """Return the mask of the lines at which each column meets its condition.

    A condition that matches no value is refused, and so is one that leaves no line.
    """
    kept = np.ones(1, bool)
    for number, (condition, column) in enumerate(tests):
        listed = _Values(column, condition).listed(source)
        kept = kept & (listed != condition.negated)[column.codes]
        if not kept.any():
            others = ", together with the conditions before it" * bool(number)
            advice = " A row must meet them all; for either of two values, write NAME=A,B."
            raise DataError(
                f"{condition} leaves no row of {source}{others}.{advice * bool(number)}"
            )
    return kept


class _Values:
    """The distinct values of a column, among which the items of a condition are looked up.

    An item is always a value and never an index, so batch=3 is the batch that is called 3.
    """

    def __init__(self, column: Coded, condition: Condition) -> None:
        self.condition, self.words = condition, column.words
        self.places: dict[str, list[int]] = {}
        for place, word in enumerate(self.words):
            self.places.setdefault(word, []).append(place)
        self.known = np.flatnonzero([word != "" for word in self.words])
        coordinate = Coordinate(condition.name, (0,), column.values[self.known])
        self.labels = Labels(self.known.shape, [coordinate], plain=not coordinate.is_numeric)

    def listed(self, source: str) -> Array:
        """Return a mask of the column's distinct values that the condition's list names."""
        listed, unmatched = np.zeros(len(self.words), bool), []
        for item in split_list(self.condition.items, self.places) or [""]:
            is_file = item.startswith("@") and item not in self.places
            entries = self._entries(item[1:]) if is_file else [item]
            places = [place for entry in entries for place in self._places(entry)]
            listed[places] = True
            unmatched += [repr(item)] * (not places)
        if unmatched:
            shown = [repr(self.words[place]) for place in self.known[:_MOST_SHOWN]]
            shown += [f"{len(self.known) - len(shown)} more"] * (len(self.known) > len(shown))
            message = (
                f"{self.condition}: no row of {source} matches {in_words(unmatched, 'or')}. The "
                f"values of {self.condition.name} are {in_words(shown or ['all missing'])}."
            )
            if not listed.any():
                raise DataError(message)
            warn(message)
        return listed

    def _entries(self, path: str) -> list[str]:
        """Return the items of an @FILE in a condition. If the file is a result's list of picks,
        return the labels of those picks.
        """
        content = read_list(path, "--where")
        if content.base is None:
            return [line.strip() for line in content.lines]
        if not content.labels:
            raise DataError(f"{self.condition}: {path} holds indices, but values are needed.")
        return list(content.labels)

    def _places(self, item: str) -> list[int]:
        """Return the positions of the distinct values that an item names, as a word, a pattern, a
        range or a number.
        """
        item = item if item in self.places else item.removeprefix("label:")
        if item in self.places:
            return self.places[item]
        if item in _GAPS:
            return self.places.get("", [])
        if {"*", "?", "["} & set(item):
            return [place for place in self.known.tolist() if fnmatchcase(self.words[place], item)]
        # As a range of its own, 2.50 is 2.5 and 2001-06 is every day of that month.
        for low, high in (ends_of(item) or [(item, item)]) if len(self.known) else ():
            with suppress(EmptyRange):
                if inside := between_values(low, high, self.labels, str(self.condition)):
                    return self.known[inside].tolist()
                if low in self.places and high in self.places:
                    return list(range(self.places[low][0], self.places[high][0] + 1))
        return []
