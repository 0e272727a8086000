"""CF times, such as "days since 1850-1-1", as ISO dates and back.

Written by hand since cftime is not required, and NumPy knows only one of the calendars.
"""

import re
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from ..resources import require_memory
from .coordinate import Array
from .dates import BATCH

_DAY = 86400
_SECONDS: dict[str, float] = {
    name: seconds
    for names, seconds in {
        "week": 7 * _DAY,
        "d day": _DAY,
        "h hr hour": 3600,
        "min minute": 60,
        "s sec second": 1,
        "ms msec millisec millisecond": 1e-3,
        "us usec microsec microsecond": 1e-6,
        "ns nsec nanosec nanosecond": 1e-9,
    }.items()
    for name in names.split()
}
_UNITS = re.compile(r"\s*([a-z]+)(?:\s+(?:since|after|from|ref)\s|\s*@)\s*(.*?)\s*")
# A zone needs no sign if it stands apart from a time of day, as in "00:00:0.0 0:00".
_ZONE = r"\s*(?:z|utc|gmt)?(?:\s*([+-]|(?<=\s))(\d\d?)(?::?(\d\d))?)?(?:\s*(?:utc|gmt))?"
_ORIGINS = (
    re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t\s]+(\d\d):?(\d\d)?:?(\d\d(?:\.\d*)?)?)?" + _ZONE),
    re.compile(
        r"([+-]?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?"
        r"(?:[t_\s]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?" + _ZONE
    ),
)
_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
# The lengths of the months, over the years after which a calendar repeats.
_CYCLES = {
    "noleap": _COMMON,
    "365_day": _COMMON,
    "all_leap": _LEAP,
    "366_day": _LEAP,
    "360_day": (30,) * 12,
    "julian": _LEAP + 3 * _COMMON,
    "proleptic_gregorian": sum(
        (_COMMON if y % 4 or (y and not y % 100) else _LEAP for y in range(400)), ()
    ),
}
_STARTS = {name: [0, *accumulate(months)] for name, months in _CYCLES.items()}
_MIXED, _REFORM = ("", "standard", "gregorian"), (1582, 10, 15)
# Counted from their own 1 January of the year 0, Julian day numbers are this far ahead.
_JULIAN_LEAD = 2

Date = tuple[int, int, int]


def _number(date: Date, calendar: str) -> int:
    if calendar in _MIXED:
        if date < _REFORM:
            return _number(date, "julian") - _JULIAN_LEAD
        calendar = "proleptic_gregorian"
    starts = _STARTS[calendar]
    cycles, month = divmod(12 * date[0] + date[1] - 1, len(starts) - 1)
    return cycles * starts[-1] + starts[month] + date[2] - 1


def _date(number: int, calendar: str) -> Date:
    if calendar in _MIXED:
        if number < _number(_REFORM, calendar):
            return _date(number + _JULIAN_LEAD, "julian")
        calendar = "proleptic_gregorian"
    starts = _STARTS[calendar]
    cycles, day = divmod(number, starts[-1])
    at = bisect_right(starts, day) - 1
    year, month = divmod(cycles * (len(starts) - 1) + at, 12)
    return year, month + 1, day - starts[at] + 1


def _origin(text: str, calendar: str) -> tuple[int, float] | None:
    """The number of its day, and the seconds from that day's start in UTC."""
    if not (match := next(filter(None, (form.fullmatch(text) for form in _ORIGINS)), None)):
        return None
    year, month, day = map(int, match.groups("1")[:3])
    hour, minute, second, sign, *zone = match.groups("0")[3:]
    # In these calendars 1 BC is followed by AD 1.
    year += year < 0 and calendar in (*_MIXED, "julian")
    ahead = (3600 * int(zone[0]) + 60 * int(zone[1])) * (-1 if sign == "-" else 1)
    clock = 3600 * int(hour) + 60 * int(minute) + float(second) - ahead
    return _number((year, month, day), calendar), clock


def _scale(units: str, calendar: str) -> tuple[float, int, float] | None:
    """The seconds in one unit, and the origin."""
    match = _UNITS.fullmatch(units.lower())
    if not match or calendar not in (*_MIXED, *_CYCLES):
        return None
    step = _SECONDS.get(match[1]) or _SECONDS.get(match[1].removesuffix("s"))
    origin = _origin(match[2], calendar)
    return (step, *origin) if step and origin else None


def times(days: Array, seconds: Array, units: str, calendar: str) -> Array | None:
    """From rows of year, month and day, and the seconds since midnight in UTC.

    None if the units are not those of a time, or if the calendar lacks one of the days.
    """
    calendar = calendar.strip().lower()
    if not (scale := _scale(units, calendar)):
        return None
    step, day, clock = scale
    each: list[Date] = list(map(tuple, days.tolist()))
    numbers = {date: _number(date, calendar) for date in set(each)}
    if any(_date(number, calendar) != date for date, number in numbers.items()):
        return None
    whole, rest = _DAY * (np.array([numbers[date] for date in each]) - day), seconds - clock
    if step < 1:  # a float has too few digits for these
        return whole * round(1 / step) + np.rint(rest / step).astype(np.int64)
    return (whole + rest) / step


def dates(values: Array, units: str, calendar: str) -> Array | None:
    """In UTC, or None if these are no times, or if dates to the second cannot tell them apart."""
    calendar = calendar.strip().lower()
    scale = _scale(units, calendar)
    if not scale or not (np.abs(values.astype(float)) < 1e15 / scale[0]).all():
        return None
    step, day, clock = scale
    require_memory(24.0 * values.size, f"Reading {values.size} dates")
    seconds = np.rint(values.astype(float) * step + clock).astype(np.int64).ravel()
    if _distinct(seconds) < _distinct(values):
        return None
    seconds += _DAY * day
    form = "T{:02}:{:02}:{:02}" if (seconds % 60).any() else "T{:02}:{:02}"
    form *= bool((seconds % _DAY).any())
    ends = np.array([seconds.min(), seconds.max()]) if values.size else seconds
    width = max(map(len, _written(ends, calendar, form)), default=1)
    require_memory(4.0 * width * values.size, f"Reading {values.size} dates")
    words = np.empty(values.size, f"U{width}")
    for start in range(0, values.size, BATCH):
        words[start : start + BATCH] = _written(seconds[start : start + BATCH], calendar, form)
    return words.reshape(values.shape)


def _distinct(values: Array) -> int:
    """Count the steps between the sorted values, in less memory than `np.unique` takes."""
    ordered = np.sort(values, axis=None)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def _written(seconds: Array, calendar: str, form: str) -> list[str]:
    """Return the ISO date of each count of seconds, followed by its time of day in `form`."""
    days, clocks = np.divmod(seconds, _DAY)
    named = {day: "{:04}-{:02}-{:02}".format(*_date(day, calendar)) for day in set(days.tolist())}
    times = {at: form.format(at // 3600, at // 60 % 60, at % 60) for at in set(clocks.tolist())}
    return [named[day] + times[at] for day, at in zip(days.tolist(), clocks.tolist(), strict=True)]
