"""Dates as people spell them, turned into numbers that can be compared.

Written by hand since NumPy reads only ISO dates and, like Python, knows no 30 February, which
climate models have. So a year here has 12 months of 31 days.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from .coordinate import Array

#: A date's key counts microseconds, and these are the lengths of a day, a month and a year.
DAY = 86_400 * 10**6
MONTH, YEAR = 31 * DAY, 372 * DAY
NO_DATE = -1
# The microseconds of a later year would not fit in 64 bits.
_LAST_YEAR = 2**63 // YEAR - 1

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
# Patterns are compiled when first used, which most runs never come to.
_CLOCK = (
    r"(?:t|,?\s+)(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d*)?))?)?\s*([ap]m)?"
    r"\s*(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?"
)
_EITHER_WAY = r"(?P<d>\d\d?)[-/](?P<m>\d\d?)[-/](?P<y>\d{4})"
_FORMS = (
    r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<y>\d{4})[-/m](?P<m>\d\d?)",
    r"(?P<y>\d{4})(?:(?P<m>\d\d)(?P<d>\d\d)?)?",
    r"(?P<y>\d{4})[- ]?q(?P<q>[1-4])",
    r"(?P<y>\d{5,6})-(?P<m>\d\d)(?:-(?P<d>\d\d))?",
    r"(?P<y>\d{5})",
    _EITHER_WAY,
    r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})",
    r"(?P<m>\d\d?)/(?P<y>\d{4})",
    rf"(?:(?P<d>\d\d?)\.?[- ]?)?{_NAME}[- ]?(?P<y>\d{{4}})",
    rf"{_NAME} (?P<d>\d\d?),? (?P<y>\d{{4}})",
)
# The longest form that `iso_keys` reads, and the lengths at which a word may end.
_ISO, _ISO_LENGTHS = "0000-00-00T00:00:00.000000", (10, 16, 19, 23, 26)
#: This many dates are converted at a time, so that their temporary forms take little memory.
BATCH = 2**13


def iso_keys(words: Array) -> Array | None:
    """Return the integer keys of words that are all ISO dates of one length, or else None.

    It agrees with `readings`, but makes no Python object for each word, of which there may be
    millions.
    """
    if not words.size or (length := len(str(words.flat[0]))) not in _ISO_LENGTHS:
        return None
    form, keys = np.array(list(map(ord, _ISO[:length]))), np.empty(words.size, np.int64)
    for start in range(0, words.size, BATCH):
        # One more letter shows whether a word is longer.
        some = words.flat[start : start + BATCH].astype(f"U{length + 1}")
        letters = some.view(np.uint32).reshape(-1, length + 1)
        digits = letters[:, :-1] - form
        if letters[:, -1].any() or ((digits < 0) | (digits > 9 * (form == ord("0")))).any():
            return None
        digits = np.pad(digits, ((0, 0), (0, max(0, 19 - length))))
        month, day, hour, minute, second = (10 * digits[:, 5:19:3] + digits[:, 6:19:3]).T
        if ((month < 1) | (month > 12) | (day < 1) | (day > 31)).any():
            return None
        date = digits[:, :4] @ [1000, 100, 10, 1] * YEAR + (month - 1) * MONTH + (day - 1) * DAY
        fraction = digits[:, 20:] @ 10 ** np.arange(5, 25 - length, -1)
        keys[start : start + BATCH] = date + (3600 * hour + 60 * minute + second) * 10**6 + fraction
    return keys.reshape(words.shape)


def is_date(word: str) -> bool:
    """Whether a word is a date by itself. 2001 and 10001-02 may be codes, so they are not."""
    may_be_code = word.strip().isdigit() or re.fullmatch(r"\d{5,}-\d\d", word.strip())
    return not may_be_code and max(_key(word, False), _key(word, True)) != NO_DATE


def readings(words: Sequence[str], local: bool = False) -> list[Array]:
    """Parse words as dates, and return an array of integer keys for each way to read them.

    There are two arrays if dates like 1/2/2001 may have the day or the month first. A word that is
    no date gets NO_DATE. A time with a zone is converted to UTC, unless `local` is set.
    """
    candidates = [np.array([_key(word, False, local) for word in words], np.int64)]
    if any(re.match(_EITHER_WAY, word.strip()) for word in words[:100]):
        candidates.append(np.array([_key(word, True, local) for word in words], np.int64))
    counts = [np.count_nonzero(keys != NO_DATE) for keys in candidates]
    return [keys for keys, count in zip(candidates, counts, strict=True) if count == max(counts)]


def _key(word: str, month_first: bool, local: bool = False) -> int:
    """Return the date in a word as a count of microseconds, or NO_DATE if it is no date."""
    word = word.strip().lower()
    for form in _FORMS:
        if (match := re.match(form, word)) is None:
            continue
        rest, parts = word[match.end() :], match.groupdict("1")
        clock = re.fullmatch(_CLOCK, rest or "t0")
        if not clock or (rest and not match.groupdict().get("d")):
            continue
        month, day = parts.get("m", str(3 * int(parts.get("q", 1)) - 2)), parts.get("d", "1")
        if month_first and form == _EITHER_WAY:
            month, day = day, month
        number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
        return _at(int(parts["y"]), number, int(day), clock, local)
    return NO_DATE


def _at(year: int, month: int, day: int, clock: re.Match[str], local: bool) -> int:
    """Return the key of a day and a matched time of day, or NO_DATE if the day is out of range."""
    if not (1 <= month <= 12 and 1 <= day <= 31 and year <= _LAST_YEAR):
        return NO_DATE
    hour, minute, second, half, sign, hours, minutes = clock.groups("0")
    of_day = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    seconds = 3600 * of_day + 60 * int(minute) + float(second)
    ahead = (3600 * int(hours) + 60 * int(minutes)) * (-1 if sign == "-" else 1)
    if ahead and not local:
        days, seconds = divmod(seconds - ahead, 86_400)
        with suppress(ValueError, OverflowError):
            year, month, day = (datetime(year, month, day) + timedelta(days)).timetuple()[:3]
    return year * YEAR + (month - 1) * MONTH + (day - 1) * DAY + round(seconds * 10**6)
