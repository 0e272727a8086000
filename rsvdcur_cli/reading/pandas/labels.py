"""How pandas' labels are spelt, whichever format held them. A gap is an empty string.

Written by hand since pandas is not required.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...matrices.arrays import Array

WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_TIMES = re.compile(r"(datetime64|timedelta64)(?:\[(\w+))?")
# NumPy's unit for each frequency of a period, by pandas' present and former codes.
_UNITS = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "H": "h", "MIN": "m", "T": "m", "S": "s"}
_UNITS |= {"MS": "ms", "L": "ms", "US": "us", "U": "us", "NS": "ns", "N": "ns"}
_NAT = np.iinfo(np.int64).min
_DAY = np.timedelta64(1, "D")


def spelled(index: Sequence[Any]) -> list[str] | None:
    """Return the values of an index as strings, or None if they are the default 0, 1, 2 and so on.

    A label of several levels comes as a tuple, and its parts are joined by blanks.
    """
    if all(type(name) is int and name == at for at, name in enumerate(index)):
        return None
    return [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in index]


def title(names: Sequence[Any]) -> str | None:
    """Return the joined names of the levels of an index, or None if no level has a name."""
    return " ".join(str(name) for name in names if name is not None) or None


def shortest(values: Array) -> list[Any]:
    """Return an array as a list of Python values, with each float in its shortest decimal form.

    A single-precision 0.1 thus stays 0.1, and does not become 0.10000000149.
    """
    narrow = values.dtype.kind == "f" and values.dtype.itemsize < 8
    return list((values.astype(str).astype(float) if narrow else values).tolist())


def decoded(values: Array, kind: str, zone: tzinfo | None = None) -> Array:
    """Return stored times, periods or durations as strings, and any other values unchanged.

    `kind` is pandas' name for the type, such as "datetime64[s]" or "period[M]".
    """
    if kind.startswith("period["):
        return _periods(values.astype(np.int64), kind[len("period[") : -1])
    if kind == "date":
        return _iso((values.astype(np.int64) - date(1970, 1, 1).toordinal()).view("M8[D]"))
    if not (match := _TIMES.match(kind)):
        return values
    times = values.astype(np.int64).view(f"{match[1]}[{match[2] or 'ns'}]")
    if match[1] == "timedelta64":
        return np.array(list(map(_duration, times.flat)), str).reshape(times.shape)
    return _zoned(times, zone) if zone else _iso(times)


def time_zone(name: str) -> tzinfo:
    """Return the time zone with this name or offset. An unknown name gives UTC, in which the times
    still denote the same instants.
    """
    with suppress(KeyError, ValueError, OSError):
        if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d):?(\d\d)", name):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
            return timezone(-ahead if offset[1] == "-" else ahead)
        # dateutil calls a zone by the path of its file.
        return ZoneInfo(name.rpartition("zoneinfo/")[2].removeprefix("dateutil/"))
    return UTC


def _iso(times: Array) -> Array:
    """Return times as ISO 8601 strings, with "" for a missing one.

    Each is as short as it can be, so that it depends neither on the others nor on the stored unit.
    """
    unit: Any = None if np.datetime_data(times.dtype)[0] in ("Y", "M") else "auto"
    return np.where(np.isnat(times), "", np.datetime_as_string(times, unit))


def _zoned(times: Array, zone: tzinfo) -> Array:
    """Return times that are given in UTC as strings of local time in `zone`, with their offsets."""
    # Python's dates span the years 1 to 9999.
    seconds = np.clip(times.astype("M8[s]").astype(np.int64).ravel(), -6 * 10**10, 25 * 10**10)
    offsets = (datetime.fromtimestamp(at, zone).utcoffset() for at in seconds.tolist())
    minutes = [round((offset or timedelta()) / timedelta(minutes=1)) for offset in offsets]
    words = _iso(times.ravel() + np.array(minutes, "m8[m]")).tolist()
    for at, (word, ahead) in enumerate(zip(words, minutes, strict=True)):
        offset = "{}{:02}:{:02}".format("-" if ahead < 0 else "+", *divmod(abs(ahead), 60))
        words[at] = word and word + "T00:00" * ("T" not in word) + offset
    return np.array(words, str).reshape(times.shape)


def _duration(span: np.timedelta64) -> str:
    if np.isnat(span):
        return ""
    days, rest = divmod(span, _DAY)
    seconds, nanoseconds = divmod(int(rest // np.timedelta64(1, "ns")), 10**9)
    fraction = f".{nanoseconds:09}".removesuffix("000") if nanoseconds else ""
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
    return f"{days} days {'+' if days < 0 else ''}{clock}"


def _periods(ordinals: Array, frequency: str) -> Array:
    """Return pandas' periods of this frequency as strings, such as "2020Q1", from their ordinals.

    An ordinal counts single units from 1970, even if a period spans several units.
    """
    code, _, anchor = frequency.upper().lstrip("0123456789").partition("-")
    code, gaps = code.removesuffix("E"), ordinals == _NAT
    counts = np.where(gaps, 0, ordinals)
    if code == "Q":
        words = np.char.add((1970 + counts // 4).astype(str), np.char.mod("Q%d", counts % 4 + 1))
    elif code == "W":
        ends = (7 * counts - 4 + (WEEKDAYS.index(anchor or "SUN") + 1) % 7).astype("M8[D]")
        words = np.char.add(np.char.add(_iso(ends - 6 * _DAY), "/"), _iso(ends))
    elif code == "B":
        words = _iso(np.busday_offset(np.zeros(1, "M8[D]"), counts))
    elif code in _UNITS:
        words = _iso(counts.astype(f"M8[{_UNITS[code]}]"))
    else:
        raise ValueError(f"its periods have the unknown frequency {frequency}")
    return np.where(gaps, "", words)
