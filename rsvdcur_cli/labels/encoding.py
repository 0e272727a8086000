"""Labels as a CF file holds them: on named dimensions, with dates and numbers as numbers."""

import re

import numpy as np

from ..resources import require_memory
from . import calendars, dates
from .axis import Labels
from .coordinate import Array, Coordinate

# A code such as 007 or 1E5 is a name, and so is one with more digits than a float holds.
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+(e[+-]\d+)?)?", re.ASCII)
_ISO = re.compile(r"(-?\d+)-(\d\d)-(\d\d)(?:T(\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?)?")
# The bytes that a label takes as Python objects while it is read as a number or a date.
_BYTES_A_WORD = 300.0


def encoded(labels: Labels, name: str) -> Labels:
    """Return the labels as a CF file stores them: on named dimensions, and with dates and numbers
    as numbers. A dimension that has no name of its own is called after `name`.
    """
    header = labels.plain and not labels.dimensions
    coordinates = [_encoded(coordinate, header) for coordinate in labels.coordinates]
    dimensions = labels.dimensions or tuple(
        _dimension(coordinates, axis, name if len(labels.shape) == 1 else f"{name}_{axis}")
        for axis in range(len(labels.shape))
    )
    for axis, dimension in enumerate(dimensions):
        own = [i for i, coordinate in enumerate(coordinates) if coordinate.axes == (axis,)]
        if own and not coordinates[own[0]].name:
            coordinates[own[0]] = coordinates[own[0]]._replace(name=dimension)
    if header and " since " in (time := coordinates[0]).units:
        # What only looks like a date, or is spelt in another way, is not lost.
        words = labels.coordinates[0].values
        read = calendars.dates(time.values, time.units, time.calendar)
        if read is None or not np.array_equal(read, words):
            coordinates.append(Coordinate(f"{time.name}_label", (0,), words))
    return Labels(labels.shape, coordinates, dimensions)


def _dimension(coordinates: list[Coordinate], axis: int, name: str) -> str:
    """Return a name for an unnamed dimension: that of its coordinate, "time", or else `name`."""
    own = next((coordinate for coordinate in coordinates if coordinate.axes == (axis,)), None)
    is_time = own and own.standard_name == "time" and not name.startswith("picked")
    return (own and own.name) or ("time" if is_time else name)


def _encoded(coordinate: Coordinate, header: bool) -> Coordinate:
    """Return a coordinate as a CF file stores it. Dates become CF times, and the words of a
    `header` become numbers if all of them are numbers.
    """
    if coordinate.is_numeric:
        return (
            coordinate._replace(values=coordinate.values.astype("f4"))
            if coordinate.values.dtype == "f2"
            else coordinate
        )
    if coordinate.units and (times := _times_of_iso(coordinate)) is not None:
        return coordinate._replace(values=times)
    require_memory(
        _BYTES_A_WORD * coordinate.values.size,
        f"Writing {coordinate.values.size} labels",
        "write .h5",
    )
    words, shape = list(map(str, coordinate.values.ravel().tolist())), coordinate.values.shape
    if header and all(map(_NUMBER.fullmatch, words)):
        numbers = np.array(words, float)
        if len(set(numbers.tolist())) == len(set(words)):
            whole = not any("." in word for word in words)
            return coordinate._replace(values=numbers.astype(np.int64) if whole else numbers)
    if coordinate.standard_name != "platform_id" and (keys := _date_keys(words)) is not None:
        year, rest = np.divmod(keys, dates.YEAR)
        days = np.stack([year, rest // dates.MONTH + 1, rest % dates.MONTH // dates.DAY + 1], 1)
        clock = keys % dates.DAY
        step = "microseconds" if (clock % 10**6).any() else "seconds" if clock.any() else "days"
        units = f"{step} since {year.min():04}-01-01"
        for calendar in (
            [coordinate.calendar] if coordinate.calendar else ["proleptic_gregorian", "360_day"]
        ):
            if (times := calendars.times(days, clock / 1e6, units, calendar)) is not None:
                return Coordinate(
                    coordinate.name, coordinate.axes, times.reshape(shape), units, "time", calendar
                )
    # With the units of a time, text would be refused by those who decode it.
    units = "" if " since " in coordinate.units else coordinate.units
    return coordinate._replace(
        values=np.array(words, object).reshape(shape), units=units, calendar=""
    )


def _times_of_iso(coordinate: Coordinate) -> Array | None:
    """Return a coordinate's ISO dates as numbers in its own units and calendar, or None unless all
    its values are dates of that calendar.
    """
    words, batches = coordinate.values, []
    require_memory(16.0 * words.size, f"Writing {words.size} dates", "write .h5")
    for start in range(0, words.size, dates.BATCH):
        some = words.flat[start : start + dates.BATCH].tolist()
        if not all(matches := [_ISO.fullmatch(str(word)) for word in some]):
            return None
        parts = np.array([match.groups("0") for match in matches if match], float)
        days, clock = parts[:, :3].astype(np.int64), parts[:, 3:] @ [3600, 60, 1]
        if (times := calendars.times(days, clock, coordinate.units, coordinate.calendar)) is None:
            return None
        batches.append(times)
    return np.concatenate(batches).reshape(words.shape) if batches else None


def _date_keys(words: list[str]) -> Array | None:
    """Return the words as integer keys of dates. Return None unless all are dates, and it is clear
    whether the day or the month comes first.
    """
    if not dates.is_date(words[0]):
        return None
    first, *others = dates.readings(words)
    clear = (first != dates.NO_DATE).all() and all((keys == first).all() for keys in others)
    return first if clear else None
