"""Joining the row labels of several files."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...axes import ROWS
from ...journal import warn
from ...labels.axis import Labels
from ...labels.calendars import calendar_name
from ...labels.clocks import count_differently, in_units_of
from ...labels.coordinate import Coordinate
from ...labels.dates import NO_DATE
from ...matrices.arrays import Array
from ...matrices.given import Input

# From this day on, the standard calendar and the proleptic Gregorian one are the same.
_GREGORIAN_START = "1582-10-15"


def joined_labels(tables: Sequence[Input]) -> Labels | None:
    """Return the row labels of all files in order, or None if any file has none. Warn if their
    times overlap or cannot be compared.
    """
    every = _on_first_clock(tables)
    first = every[0]
    names = [{coordinate.name: coordinate for coordinate in labels.coordinates} for labels in every]
    _warn_of_calendars(tables)
    if not all(every):
        return None
    _warn_of_overlap(tables)
    if first.plain or not all(own.keys() == names[0].keys() for own in names):
        title = first.coordinates[0].name if first.plain else ""
        return Labels.of((label for labels in every for label in labels), title)
    # Rows that form a grid stay one, extended along its first axis, if the other axes agree.
    others = [labels.along(range(1, len(labels.shape))) for labels in every]
    if all(labels.as_json() == others[0].as_json() for labels in others):
        coordinates = [
            coordinate._replace(
                values=np.concatenate(
                    [own[coordinate.name].values for own in names], coordinate.axes.index(0)
                )
            )
            if 0 in coordinate.axes
            else coordinate
            for coordinate in first.coordinates
        ]
        size = sum(labels.shape[0] for labels in every)
        return Labels((size, *first.shape[1:]), coordinates, first.dimensions)

    def at_points(name: str) -> Array:
        pairs = zip(every, names, strict=True)
        return np.concatenate([labels.at_points(*own[name][1:3]) for labels, own in pairs])

    flat = [
        coordinate._replace(axes=(0,), values=at_points(coordinate.name))
        for coordinate in first.coordinates
    ]
    return Labels((sum(map(len, every)),), flat) if flat else None


def _on_first_clock(tables: Sequence[Input]) -> list[Labels]:
    """Return the row labels of each file, with numeric times converted to the units of the first
    file. Warn if the times cannot be put on one axis.
    """
    firsts = {one.name: one for one in tables[0].labels(ROWS).coordinates}
    clashes: list[str] = []

    def converted(time: Coordinate, source: str | None) -> Coordinate:
        first = firsts.get(time.name, time)
        if time.period != first.period:
            clashes.append(
                f"Of {tables[0].source} and {source}, only one has bounds by which each date ends "
                f"a {time.period or first.period}. All dates are read as those of the first are."
            )
        if not count_differently(first, time):
            return time
        if (values := in_units_of(first, time)) is not None:
            return time._replace(values=values, units=first.units)
        clashes.append(
            f"{source} counts {time.name} in {time.units!r}, which cannot be converted to the "
            f"{first.units!r} of {tables[0].source}. Each row keeps the number that its file gives "
            "it, so the rows do not lie on one time axis."
        )
        return time

    every = []
    for table in tables:
        labels = table.labels(ROWS)
        coordinates = [converted(one, table.source) for one in labels.coordinates]
        every.append(Labels(labels.shape, coordinates, labels.dimensions, labels.plain))
    for clash in clashes[:1]:
        warn(clash)
    return every


def _is_gregorian(words: Array) -> bool:
    """Whether all these ISO dates lie on or after the Gregorian reform of 1582. Years of five
    digits sort before it as text, so they are checked by their length.
    """
    early = words[words < _GREGORIAN_START].tolist()
    return all(word.find("-") > len("1582") for word in early)


def _warn_of_calendars(tables: Sequence[Input]) -> None:
    """Warn if the CF times of the files' rows are in different calendars."""
    sources: dict[str, str | None] = {}
    all_modern = True
    for table in tables:
        for time in table.labels(ROWS).coordinates:
            if time.calendar or " since " in time.units:
                sources.setdefault(calendar_name(time.calendar), table.source)
                all_modern &= not time.is_numeric and _is_gregorian(time.values)
    if all_modern and "standard" in sources:
        sources.pop("proleptic_gregorian", None)
    if len(sources) > 1:
        (calendar, source), (other, other_source), *_ = sources.items()
        warn(
            f"{source} has the calendar {calendar}, but {other_source} has {other}. Each row keeps "
            "the date that its file gives it, so the rows do not lie on one time axis."
        )


def _warn_of_overlap(tables: Sequence[Input]) -> None:
    spans = []
    for table in tables:
        labels = table.labels(ROWS)
        dated = next(
            (axis for axis in labels.values if axis.is_dated and axis.size == len(labels)), None
        )
        if dated and len(keys := dated.dates[0][dated.dates[0] != NO_DATE]):
            start = list(dated.places)[dated.dates[0].tolist().index(keys.min())]
            spans.append((keys.min(), keys.max(), start, table.source or ""))
    for (_, end, _, earlier), (start, _, word, later) in pairwise(sorted(spans)):
        if start <= end:
            warn(f"The dates of {earlier} and {later} overlap from {word} on. All rows are used.")
            return
