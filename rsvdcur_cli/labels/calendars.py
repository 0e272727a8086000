"""CF times, such as "days since 1850-1-1", as ISO dates and back.

Written by hand since cftime is not required, and NumPy knows only one of the calendars.
"""

import re
from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np

from ..resources import require_memory
from .coordinate import Array
from .dates import BATCH

_DAY = 86400
# Microseconds in a second. A label has no finer unit.
_MICRO = 10**6
# Seconds by which times that are counted in a longer unit may drift as their steps are added up.
_DRIFT = 1e-3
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
        r"([+-]?(?:\d{1,4}|\d{5,8}(?=-)))(?:-(\d\d?)(?:-(\d\d?))?)?"
        r"(?:[t_\s]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?" + _ZONE
    ),
)
_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
# The lengths of the months, over the years after which a calendar repeats.
_CYCLES = {
    "noleap": _COMMON,
    "all_leap": _LEAP,
    "360_day": (30,) * 12,
    "julian": _LEAP + 3 * _COMMON,
    "proleptic_gregorian": sum(
        (_COMMON if y % 4 or (y and not y % 100) else _LEAP for y in range(400)), ()
    ),
}
_SYNONYMS = {"": "standard", "gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_STARTS = {name: [0, *accumulate(months)] for name, months in _CYCLES.items()}
# The standard calendar is Julian before this day, and Gregorian from it on.
_REFORM = (1582, 10, 15)
# Counted from their own 1 January of the year 0, Julian day numbers are this far ahead.
_JULIAN_LEAD = 2

# Units whose length depends on the date, in months.
_MONTHS = {"month": 1, "mon": 1, "year": 12, "yr": 12}
#: The periods that a date may stand for.
PERIODS = ("day", "month", "year")

Date = tuple[int, int, int]


def calendar_name(calendar: str) -> str:
    """Return the one name that stands for a calendar and all its synonyms."""
    name = calendar.strip().lower()
    return _SYNONYMS.get(name, name)


def _number(date: Date, calendar: str) -> int:
    """Return the number of days to a date from a fixed day of the year 0, in this calendar."""
    if calendar == "standard":
        if date < _REFORM:
            return _number(date, "julian") - _JULIAN_LEAD
        calendar = "proleptic_gregorian"
    starts = _STARTS[calendar]
    cycles, month = divmod(12 * date[0] + date[1] - 1, len(starts) - 1)
    return cycles * starts[-1] + starts[month] + date[2] - 1


def _date(number: int, calendar: str) -> Date:
    """Return the year, month and day of a day number. This is the inverse of `_number`."""
    if calendar == "standard":
        if number < _number(_REFORM, calendar):
            return _date(number + _JULIAN_LEAD, "julian")
        calendar = "proleptic_gregorian"
    starts = _STARTS[calendar]
    cycles, day = divmod(number, starts[-1])
    at = bisect_right(starts, day) - 1
    year, month = divmod(cycles * (len(starts) - 1) + at, 12)
    return year, month + 1, day - starts[at] + 1


def _origin(text: str, calendar: str) -> tuple[Date, float] | None:
    """Parse the reference date of CF time units. Return the date and the seconds from that day's
    start in UTC, or None if the text is no date.
    """
    if not (match := next(filter(None, (form.fullmatch(text) for form in _ORIGINS)), None)):
        return None
    year, month, day = map(int, match.groups("1")[:3])
    hour, minute, second, sign, *zone = match.groups("0")[3:]
    # In these calendars 1 BC is followed by AD 1.
    year += year < 0 and calendar in ("standard", "julian")
    ahead = (3600 * int(zone[0]) + 60 * int(zone[1])) * (-1 if sign == "-" else 1)
    clock = 3600 * int(hour) + 60 * int(minute) + float(second) - ahead
    return (year, month, day), clock


def _scale(units: str, calendar: str) -> tuple[float, int, float] | None:
    """Parse CF time units. Return the seconds in one unit, and the origin's day number and its
    seconds since midnight. Return None if the units or the calendar are not understood.
    """
    match = _UNITS.fullmatch(units.lower())
    if not match or calendar not in ("standard", *_CYCLES):
        return None
    step = _SECONDS.get(match[1]) or _SECONDS.get(match[1].removesuffix("s"))
    origin = _origin(match[2], calendar)
    return (step, _number(origin[0], calendar), origin[1]) if step and origin else None


def ruler(units: str, calendar: str) -> tuple[tuple[Any, ...], Fraction, Fraction] | None:
    """Parse CF time units such as "days since 2001-01-01" into (scale, unit length, origin).

    The scale identifies a time line, counted either in seconds of one calendar or in months. A
    stored number x lies at origin + x · unit length on it, so that times with equal scales can be
    converted exactly. Return None if the units are not those of a time.
    """
    calendar = calendar_name(calendar)
    match = _UNITS.fullmatch(units.lower())
    if not match or not (origin := _origin(match[2], calendar)):
        return None
    (year, month, day), clock = origin
    if count := _MONTHS.get(match[1].removesuffix("s")):
        return ("months", day, clock), Fraction(count), Fraction(12 * year + month - 1)
    if not (step := _SECONDS.get(match[1]) or _SECONDS.get(match[1].removesuffix("s"))):
        return None
    length, seconds = Fraction(str(step)), Fraction(f"{clock:.9f}")
    if calendar not in ("standard", *_CYCLES):  # nothing is known of the lengths of its months
        return ("seconds", calendar, year, month), length, _DAY * day + seconds
    # Day numbers of these two calendars agree, whatever they call a day.
    measure = "seconds", calendar.replace("proleptic_gregorian", "standard")
    return measure, length, _DAY * _number(origin[0], calendar) + seconds


def months(values: Array, units: str, calendar: str) -> Array | None:
    """Return CF times that count months or years as words like 2001-04.

    Return None for other units, and if two of the times lie in one month.
    """
    measured = ruler(units, calendar)
    if not measured or measured[0][0] != "months" or not (abs(values.astype(float)) < 1e9).all():
        return None
    (_, day, _), length, origin = measured
    # A twelfth that was rounded down must not fall into the month before.
    counts = values.astype(float) * float(length) + float(origin) + (day - 1) / 31 + 0.01
    whole = np.floor(counts).astype(np.int64)
    if _distinct(whole) < _distinct(values):
        return None
    return np.array([f"{count // 12:04}-{count % 12 + 1:02}" for count in whole.tolist()])


def period_starts(ends: Array, period: str, calendar: str) -> Array | None:
    """Return the first day of each period, given the ISO dates at which the periods end.

    `period` is "day", "month" or "year", so that 2001-03-01 gives 2001-02-01 for a month. Return
    None unless each is a date without a time of day at which such a period can end.
    """
    calendar, starts = calendar_name(calendar), []
    for word in ends.tolist():
        if not (match := re.fullmatch(r"(-?\d+)-(\d\d)-(\d\d)", word)):
            return None
        year, month, day = map(int, match.groups())
        if (period != "day" and day > 1) or (period == "year" and month > 1):
            return None
        year, month, day = _date(_number((year, month, day), calendar) - 1, calendar)
        month, day = 1 if period == "year" else month, day if period == "day" else 1
        starts.append(f"{year:04}-{month:02}-{day:02}")
    return np.array(starts)


def times(days: Array, seconds: Array, units: str, calendar: str) -> Array | None:
    """Return dates as CF times: numbers in these units and this calendar.

    `days` has rows of year, month and day, and `seconds` count from midnight in UTC. Return None if
    the units are not those of a time, or if the calendar lacks one of the days.
    """
    calendar = calendar_name(calendar)
    if not (scale := _scale(units, calendar)):
        return None
    step, day, clock = scale
    each: list[Date] = list(map(tuple, days.tolist()))
    numbers = {date: _number(date, calendar) for date in set(each)}
    if any(_date(number, calendar) != date for date, number in numbers.items()):
        return None
    whole = _DAY * (np.array([numbers[date] for date in each]) - day)
    microseconds = np.rint((seconds - clock) * _MICRO).astype(np.int64)
    if step < 1:  # a float has too few digits for these
        counts, rest = np.divmod(1000 * microseconds, round(1e9 * step))
        if not rest.any():
            return whole * round(1 / step) + counts
    return (whole * float(_MICRO) + microseconds) / (step * _MICRO)


def dates(values: Array, units: str, calendar: str) -> Array | None:
    """Return CF times as ISO dates in UTC, all with as many digits as any of them needs.

    None if these are no times, or if dates to the microsecond cannot tell them apart.
    """
    calendar = calendar_name(calendar)
    scale = _scale(units, calendar)
    if not scale or not (np.abs(values.astype(float)) < 1e15 / scale[0]).all():
        return None
    step, day, clock = scale
    require_memory(48.0 * values.size, f"Reading {values.size} dates")
    if not (elapsed := _elapsed(values.ravel(), step)):
        return None
    seconds, microseconds = elapsed
    microseconds += round(clock * _MICRO)
    seconds += _DAY * day + microseconds // _MICRO
    microseconds %= _MICRO
    form = _clock_form(seconds, microseconds)
    ends = [seconds.argmin(), seconds.argmax()] if values.size else []
    width = max(map(len, _written(seconds[ends], microseconds[ends], calendar, form)), default=1)
    require_memory(4.0 * width * values.size, f"Reading {values.size} dates")
    words = np.empty(values.size, f"U{width}")
    for start in range(0, values.size, BATCH):
        batch = slice(start, start + BATCH)
        words[batch] = _written(seconds[batch], microseconds[batch], calendar, form)
    return words.reshape(values.shape)


def _elapsed(values: Array, step: float) -> tuple[Array, Array] | None:
    """Split counts of `step` seconds into whole seconds and microseconds. Return None if two
    different counts would then be equal.

    The fractions get the fewest decimals that explain the stored numbers, so that 0.041667 days is
    an hour, and 0.1 seconds in single precision is a tenth.
    """
    count, slack = _distinct(values), _uncertainty(values) * step + _DRIFT * (step > 1)
    if step < 1:  # a float has too few digits for these
        wide = values.astype(float if values.dtype.kind == "f" else np.int64)
        seconds, fractions = np.divmod(wide, round(1 / step))
        fractions = fractions * step
    else:
        seconds, fractions = np.divmod(values.astype(float) * step, 1)
    seconds = seconds.astype(np.int64)
    for decimals in range(7):
        rounded = fractions.round(decimals)
        if decimals == 6 or (abs(rounded - fractions) <= slack).all():
            microseconds = np.rint(rounded * _MICRO).astype(np.int64)
            # A sum that overflows wraps around, and is as distinct as it was.
            if _distinct(seconds * _MICRO + microseconds) == count:
                return seconds, microseconds
    return None


def _uncertainty(values: Array) -> float:
    """Return how far stored numbers may be from the exact ones, judging by their floating-point
    precision and by how few decimals they have.
    """
    if values.dtype.kind != "f" or not values.size:
        return 0.0
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    # Times that were once in single precision are no better for having been copied to double.
    stored = single if np.array_equal(single, values) else values
    spacing = float(np.spacing(abs(stored).max()))
    wide = values.astype(float)
    written = (n for n in range(10) if (abs(wide.round(n) - wide) <= spacing / 2).all())
    return spacing + 0.5 * 10.0 ** -next(written, np.inf)


def _clock_form(seconds: Array, microseconds: Array) -> str:
    """Return the shortest format that shows all these times of day in full.

    Its fields are the hour, the minute, the second, and the fraction in milli- and microseconds.
    """
    if microseconds.any():
        return "T{0:02}:{1:02}:{2:02}" + (".{4:06}" if (microseconds % 1000).any() else ".{3:03}")
    if (seconds % 60).any():
        return "T{0:02}:{1:02}:{2:02}"
    return "T{0:02}:{1:02}" if (seconds % _DAY).any() else ""


def _distinct(values: Array) -> int:
    """Return the number of distinct values minus one, in less memory than `np.unique` takes."""
    ordered = np.sort(values, axis=None)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1]))


def _written(seconds: Array, microseconds: Array, calendar: str, form: str) -> list[str]:
    """Return the ISO date of each count of seconds, followed by its time of day in `form`."""
    days, clocks = (part.tolist() for part in np.divmod(seconds, _DAY))
    moments = list(zip(clocks, microseconds.tolist(), strict=True))
    named = {day: "{:04}-{:02}-{:02}".format(*_date(day, calendar)) for day in set(days)}
    times = {
        (at, fraction): form.format(at // 3600, at // 60 % 60, at % 60, fraction // 1000, fraction)
        for at, fraction in set(moments)
    }
    return [named[day] + times[moment] for day, moment in zip(days, moments, strict=True)]
