"""From the indices, labels and shell patterns that a user writes to positions."""

import csv
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import DataError, OptionError
from ..journal import note, warn
from .align import align
from .axis import Labels
from .values import ABSENT


def listed(items: Any) -> Sequence[Any]:
    return [items] if isinstance(items, str | Integral) else items


def resolve(
    items: Any, labels: Labels, size: int, flag: str, base: int = 0, every: bool = False
) -> list[int]:
    """Positions from 0. Integers count from `base`; a label names one place, or `every` one."""
    found = (_positions(item, labels, size, flag, base, every) for item in listed(items))
    return list(dict.fromkeys(position for some in found for position in some))


def _positions(
    item: Any, labels: Labels, size: int, flag: str, base: int, every: bool
) -> list[int]:
    if isinstance(item, bool) or not isinstance(item, str | Integral):
        raise OptionError(f"{flag} takes indices or labels, not {item!r}.")
    text, named = str(item), []
    number = re.fullmatch(r"(index:)?(-?[0-9]{1,18})", text)
    index = int(number[2]) if number else None
    if not isinstance(item, str):
        _explain_integer(int(item), labels, flag)
    elif not (number and number[1]):
        named = _named(text, labels) or _named(text.removeprefix("label:"), labels)
    if index is not None and base <= index < size + base:
        if named and named != [index - base]:
            both = (
                f"{flag} {text} is both an index and a label. Write index:{text} or label:{text}."
            )
            if text in labels:
                raise DataError(both)
            warn(f"{both} It is taken as the index, which stands for {labels[index - base]!r}.")
        return [index - base]
    name = text.removeprefix("label:")
    if len(named) == 1 or (named and every):
        return named
    if named:
        raise DataError(f"{flag}: the label {name!r} occurs {len(named)} times. Give an index.")
    if index is not None:
        raise DataError(
            f"{flag} {index} is out of range: indices go from {base} to {size + base - 1}."
        )
    if labels and {"*", "?", "["} & set(name):
        named = [i for i, label in enumerate(labels) if fnmatchcase(label, name)]
        if named or "*" in name:
            if not named:
                warn(f"{flag}: no label matches {name!r}. Labels look like {labels[0]!r}.")
            return named
    if labels.is_grid and (nearest := _nearest(labels, name)) is not None:
        note(f"{flag}: {name!r} is taken for the nearest point, {labels[nearest]!r}.")
        return [nearest]
    known = f"Labels look like {labels[0]!r}." if labels else "The input has none; give an index."
    raise DataError(f"{flag}: there is no label {name!r}. {known}")


def _named(name: str, labels: Labels) -> list[int]:
    """A pattern is no label, unless a table has exactly that one."""
    found = align(labels, Labels.of([name])) if "*" not in name or name in labels else None
    return [] if found is None else np.flatnonzero(found != ABSENT).tolist()


def _nearest(labels: Labels, name: str) -> int | None:
    """The point closest to a label like "lat=1 lon=2", if that lies within the grid."""
    known = {key: it for it in labels.values if it.is_numeric for key in (it.meaning, it.name)}
    distance, placed = np.zeros(labels.shape), set()
    for asked in Labels.of([name]).values[1:]:
        if (it := known.get(asked.name) or known.get(asked.meaning)) is None:
            return None
        low, value = np.nanmin(it.numbers), asked.numbers[0]
        value = low + (value - low) % 360 if it.meaning == "longitude" else value
        if not low <= value <= np.nanmax(it.numbers):
            return None
        distance = distance + labels.spread(it.axes, it.coordinate.values - value) ** 2
        placed |= set(it.axes)
    everywhere = all(axis in placed or size == 1 for axis, size in enumerate(labels.shape))
    return int(np.nanargmin(distance)) if placed and everywhere else None


def _explain_integer(index: int, labels: Labels, flag: str) -> None:
    """An integer is a position, even where the labels are numbers too."""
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


def split_list(text: str, labels: Labels) -> list[str]:
    if "," in text and text in labels:  # a label may have a comma in it
        return [text]
    return [item.strip() for row in csv.reader(text.splitlines()) for item in row if item.strip()]
