"""Ranges LOW..HIGH by value: the points of an axis whose numbers or dates lie between two ends."""

import re
from itertools import product

import numpy as np

from ..errors import DataError
from . import dates
from .axis import Labels
from .coordinate import Array
from .values import Values

# A coordinate is shown with seven digits, and an end that was copied from there must include it.
_SHOWN_PRECISION = 5e-7


class EmptyRange(DataError):
    """Raised for a range LOW..HIGH in which no label lies."""


def ends_of(text: str) -> list[tuple[str, str]]:
    """Return each way to read the text as LOW..HIGH. A label may have two dots of its own."""
    cuts = (match.start() for match in re.finditer(r"(?=\.\.)", text))
    pairs = ((text[:cut].strip(), text[cut + 2 :].strip()) for cut in cuts)
    return [(low, high) for low, high in pairs if low and high]


def between_values(low: str, high: str, labels: Labels, where: str) -> list[int] | None:
    """Return the positions whose values lie from `low` to `high`, in the order of those values.

    The result is None unless the labels and both ends are all numbers or all dates. `low` may
    name a coordinate, as in lat=40. An error message starts with `where`.
    """
    name, _, low = low.rpartition("=")
    high = high.removeprefix(f"{name}=")
    if (values := _coordinate(labels, name.strip().lower())) is None:
        return None
    readings = _dated(values, low, high) if values.is_dated else _numbered(values, low, high)
    if not readings:
        return None
    if all(first > last for _, first, last in readings):
        raise DataError(f"{where}: the range is reversed. Put the lower value first.")
    choices = set()
    for keys, first, last in readings:
        keys = labels.at_points(values.axes, keys[values.codes])
        inside = np.flatnonzero((first <= keys) & (keys <= last))
        choices.add(tuple(inside[np.argsort(keys[inside], kind="stable")].tolist()))
    if len(choices) > 1:
        raise DataError(
            f"{where}: the day or the month may come first in these dates. Write the ends as "
            "2001-12-31 or, if the labels are in doubt, give positions as index:LOW..HIGH."
        )
    if not (positions := choices.pop()):
        raise EmptyRange(
            f"{where}: no label lies in this range. The first is {labels[0]!r} and the last "
            f"{labels[-1]!r}. For positions, write index:LOW..HIGH."
        )
    return list(positions)


def _coordinate(labels: Labels, name: str) -> Values | None:
    """Return the coordinate of that name or, without a name, the one that labels the axis."""
    if name:
        return next(
            (values for values in labels.values if name in (values.name, values.meaning)), None
        )
    if labels.plain:
        return labels.values[0] if labels else None
    if len(labels.sides) > 1:
        return None
    varying = [values for values in labels.values if values.size == len(labels)]
    own = [values for values in varying if values.coordinate.name in labels.dimensions] or varying
    return own[0] if len(own) == 1 else None


def _numbered(values: Values, low: str, high: str) -> list[tuple[Array, float, float]]:
    """Read the range `low`..`high` as numbers, and return [(numbers, low, high)].

    `numbers` are the coordinate's distinct values as floats, ready to compare with the two ends.
    Return [] unless both ends and most of the values are numbers.
    """
    try:
        first, last = float(low), float(high)
    except ValueError:
        return []
    numbers = values.numbers
    if 2 * np.count_nonzero(np.isnan(numbers)) >= len(numbers) or np.isnan([first, last]).any():
        return []
    if values.is_numeric:
        for end in (first, last):
            gaps = np.nan_to_num(abs(numbers - end), nan=np.inf)
            rounded = (gaps == gaps.min()) & (gaps <= _SHOWN_PRECISION * abs(numbers))
            numbers = np.where(rounded & (numbers % 1 != 0), end, numbers)
    if values.meaning == "longitude" and np.isfinite(first):
        numbers = numbers - 360 * np.floor((numbers - first) / 360)
    return [(numbers, first, last)]


def _dated(values: Values, low: str, high: str) -> list[tuple[Array, float, float]]:
    """Read the range `low`..`high` as dates, and return a list of (dates, first, last).

    `dates` are the coordinate's distinct values, and `first` and `last` the range's limits, all as
    integers that sort by time. There is one item for each way to read them, such as day first or
    month first. Return [] unless both ends and most of the values are dates.
    """
    is_zoned = any(re.search(r":.*([+-]\d|z$|utc|gmt)", end.lower()) for end in (low, high))
    of_labels = values.dates if is_zoned else values.local_dates
    of_ends = [ends for ends in dates.readings([low, high]) if dates.NO_DATE not in ends]
    if 2 * np.count_nonzero(of_labels[0] == dates.NO_DATE) >= values.count:
        return []
    return [
        (keys, first, last + _duration(high) - 1)
        for keys, (first, last) in product(of_labels, of_ends)
    ]


def _duration(date: str) -> int:
    """Return the length of the period that a date names, so that 2001-06 includes all of June."""
    date = date.lower()
    if dates.readings([f"{date} 00:00"])[0][0] != dates.NO_DATE:
        return dates.DAY
    if re.search(r":|\dt\d|[ap]m$|\s\d\d?$", date):
        return 1
    if re.fullmatch(r"\d{4,5}", date):
        return dates.YEAR
    return 3 * dates.MONTH if re.search(r"q[1-4]$", date) else dates.MONTH
