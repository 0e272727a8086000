"""From the indices, labels and shell patterns that a user writes to positions."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

from ..axes import COLUMNS
from ..errors import DataError, OptionError
from ..journal import warn
from ..matrices.given import Grid, Input


def dropped_from(given: Input, items: Sequence[Any], base: int = 0) -> list[int]:
    """The columns that --drop names. The row labels are out of the matrix already."""
    labels = given.labels(COLUMNS)
    items = [it for it in listed(items) if it != given.row_title or it in labels]
    return resolve(items, labels, (*given.data.shape, 1)[1], "--drop", base, every=True)


def listed(items: Any) -> Sequence[Any]:
    return [items] if isinstance(items, str | Integral) else items


def resolve(
    items: Any, labels: Sequence[str], size: int, flag: str, base: int = 0, every: bool = False
) -> list[int]:
    """Positions from 0. Integers count from `base`; a label names one place, or `every` one."""
    found = (_positions(item, labels, size, flag, base, every) for item in listed(items))
    return list(dict.fromkeys(position for some in found for position in some))


def _positions(
    item: Any, labels: Sequence[str], size: int, flag: str, base: int, every: bool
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
            raise DataError(
                f"{flag} {text} is both an index and a label. Write index:{text} or label:{text}."
            )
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
    if isinstance(labels, Grid) and (nearest := labels.nearest(name)) is not None:
        warn(f"{flag}: {name!r} is taken for the nearest point, {labels[nearest]!r}.")
        return [nearest]
    known = f"Labels look like {labels[0]!r}." if labels else "The input has none; give an index."
    raise DataError(f"{flag}: there is no label {name!r}. {known}")


def _named(name: str, labels: Sequence[str]) -> list[int]:
    return [i for i, label in enumerate(labels) if label == name]


def _explain_integer(index: int, labels: Sequence[str], flag: str) -> None:
    """An integer is a position, even where the labels are numbers too."""
    if isinstance(labels, Grid) or str(index) not in labels:
        return
    advice = f"For the label {index}, give 'label:{index}'"
    if not 0 <= index < len(labels):
        raise DataError(f"{flag} {index} is out of range as a position. {advice}.")
    if labels[index] != str(index):
        warn(
            f"{flag} {index} is a position, and stands for the label {labels[index]}. {advice}; "
            f"'index:{index}' is the position without this warning."
        )
