"""The values of one coordinate, and which of them are the same as another coordinate's."""

import re
import unicodedata
from collections import Counter
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from ..journal import warn
from . import calendars, dates
from .clocks import count_differently, in_units_of
from .coordinate import Array, Coordinate

#: In place of a position: nothing has that label, or several have.
ABSENT, AMBIGUOUS = -1, -2
# Labels like "lat=1 lon=2" are looked for among this many of the first labels.
_MOST_BEFORE = 20
_ZONED = re.compile(r":.*[+-]\d")
_SUBSCRIPTS = re.compile(r"(?:^| )\[([\d,]+)\]$")


class Values:
    """The values of one coordinate, prepared for comparison as words, numbers or dates.

    Each distinct value is compared once. `bare` values are a table's plain labels, which are not
    matched by the coordinate's name.
    """

    def __init__(self, coordinate: Coordinate, bare: bool = False, spelt: bool = False) -> None:
        #: Whether they were read from printed labels such as "time=2001-02-01".
        self.spelt = spelt
        self.coordinate, self.axes, self.bare = coordinate, coordinate.axes, bare
        self.name, self.meaning = coordinate.name.lower(), coordinate.meaning
        self.is_place = self.meaning in ("latitude", "longitude")
        self.size, values = coordinate.values.size, coordinate.values
        # A float cannot tell large whole numbers apart, so they count as words.
        self.is_numeric = coordinate.is_numeric and not (
            values.dtype.kind in "iu" and max(int(values.max()), -int(values.min())) > 2**53
        )

    @cached_property
    def places(self) -> dict[str, int]:
        """A map from each distinct value, as text, to its number in order of appearance."""
        words = self.coordinate.values.ravel().tolist()
        return {word: i for i, word in enumerate(dict.fromkeys(map(str, words)))}

    @cached_property
    def codes(self) -> Array:
        """The index, for each entry of the coordinate, of its value in the list of distinct
        values.
        """
        values = self.coordinate.values
        if self.is_numeric:
            return self.numbers.searchsorted(values)
        codes = [self.places[str(word)] for word in values.ravel().tolist()]
        return np.array(codes, np.intp).reshape(values.shape)

    @cached_property
    def numbers(self) -> Array:
        """The distinct values as floats, with NaN for a word that is no number."""
        if self.is_numeric:
            return np.unique(self.coordinate.values).astype(float)
        return np.array(list(map(_number, self.places)), float)

    @property
    def count(self) -> int:
        return len(self.numbers if self.is_numeric else self.places)

    @cached_property
    def is_dated(self) -> bool:
        ends = self.coordinate.values.flat[[0, self.size // 2, -1]]
        return not self.is_numeric and any(dates.is_date(str(word)) for word in ends)

    @cached_property
    def dates(self) -> list[Array]:
        """The distinct values as integer keys of dates, with one array for each way to read them.
        Numbers may be CF times, or years like 2001.
        """
        coordinate = self.coordinate
        if not self.is_numeric:
            words, period = list(self.places), coordinate.period
            starts = (
                calendars.period_starts(np.array(words), period, coordinate.calendar)
                if period
                else None
            )
            return dates.readings(words if starts is None else starts.tolist())
        clock = np.unique(coordinate.values), coordinate.units, coordinate.calendar
        for as_dates in (calendars.dates, calendars.months):
            if (times := as_dates(*clock)) is not None:
                return dates.readings(times.tolist())
        if calendars.ruler(*clock[1:]):  # 2001 days since some date are not that year
            return [np.full(self.count, dates.NO_DATE)]
        return dates.readings([f"{number:.15g}" for number in self.numbers])

    @cached_property
    def local_dates(self) -> list[Array]:
        """The distinct values as keys of dates in their own time zones, and not in UTC. Midnight on
        1 May in Berlin then belongs to May.
        """
        zoned = self.is_dated and any(map(_ZONED.search, self.places))
        return dates.readings(list(self.places), local=True) if zoned else self.dates

    @cached_property
    def folded(self) -> dict[str, int]:
        """A map from each distinct word, with case and spacing removed, to its number. Words that
        would then be equal are left out.
        """
        words = list(map(_folded, self.places))
        counts = Counter(words)
        return {word: i for i, word in enumerate(words) if counts[word] == 1}

    @property
    def is_identifier(self) -> bool:
        """Whether the values name their points: a table's labels, station IDs, or text that is not
        all numbers and not dates.
        """
        if self.bare or self.coordinate.standard_name == "platform_id":
            return True
        return not (self.is_numeric or self.is_dated) and bool(np.isnan(self.numbers).any())


def spelt_out(words: Array) -> list[Values]:
    """Return the coordinates that labels like "lat=1 lon=2" or "[3,4]" spell out, or [] if the
    labels are of another kind.
    """
    # A few other labels, such as that of a date column, may come first.
    if not (names := list(next(filter(None, map(_parts, words[:_MOST_BEFORE])), ()))):
        return []
    parts = list(map(_parts, words))
    columns = {
        name: np.array([by_name.get(name, "") for by_name in parts], object) for name in names
    }
    return [Values(Coordinate(name, (0,), column), spelt=True) for name, column in columns.items()]


def _parts(word: str) -> dict[str, str]:
    """Return the values in a label like "lat=1 lon=2" by name, or {} for any other label."""
    subscripts = _SUBSCRIPTS.search(word)
    first, *rest = re.split(r"(?:^|,?\s+)([^\s=]+)\s*=\s*", _SUBSCRIPTS.sub("", word))
    if first:
        return {}
    numbers = subscripts[1].split(",") if subscripts else []
    by_name = {name.lower(): value for name, value in zip(rest[::2], rest[1::2], strict=True)}
    return by_name | {f"[{axis}]": number for axis, number in enumerate(numbers)}


def _number(word: str) -> float:
    try:
        long = len(word) > 15 and word.isdigit()
        return float(word) if not (long or "_" in word) else np.nan
    except ValueError:
        return np.nan


def _folded(word: str) -> str:
    """Return a word without letter case and spacing, and without the punctuation of a tuple.

    The levels of a frame's index are a tuple in Python, but words side by side in a file.
    """
    word = re.sub(r"[(),']", "", word) if word[:1] + word[-1:] == "()" else word
    return "".join(unicodedata.normalize("NFKC", word).casefold().split())


def same_values(ours: Values, theirs: Values, on_grid: bool) -> Array:
    """Return, for each of our distinct values, the index of the equal one among their distinct
    values.

    It is ABSENT if there is none, and AMBIGUOUS if there are several. Values are compared as words,
    as dates and as numbers.
    """
    if count_differently(ours.coordinate, theirs.coordinate):
        return _by_instant(ours, theirs)
    if ours.coordinate.period != theirs.coordinate.period:
        if not _share_stamps(ours, theirs):
            return _by_date(ours, theirs)
        return _by_word(ours.places, theirs.places, ours.count)
    places = np.full(ours.count, ABSENT)
    ways = [lambda: _by_date(ours, theirs), lambda: _by_number(ours, theirs, on_grid)]
    if not (ours.is_numeric or theirs.is_numeric):
        ways.insert(0, lambda: _by_word(ours.places, theirs.places, ours.count))
        ways.append(lambda: _by_word(ours.folded, theirs.folded, ours.count))
    for way in ways:
        more = way()
        places = np.where((places == ABSENT) & ~np.isin(more, places[places >= 0]), more, places)
        if np.count_nonzero(places >= 0) >= min(ours.count, theirs.count):
            break
    return places


def _share_stamps(ours: Values, theirs: Values) -> bool:
    """Whether to match two time coordinates by the text of their dates, and not by their periods.

    This is asked when one has bounds which show that each date marks the end of a period. The
    answer is yes if the other has no bounds but seems to be a copy of the first: its printed
    labels, or the same dates in the same units.
    """
    bounded, other = (ours, theirs) if ours.coordinate.period else (theirs, ours)
    if other.coordinate.period or other.coordinate.starts_period or other.is_numeric:
        return False
    stamps, words = bounded.places.keys(), other.places.keys()
    if other.spelt:
        return not stamps.isdisjoint(words)
    if other.coordinate.units != bounded.coordinate.units:
        return False
    if stamps < words or words < stamps:
        period = bounded.coordinate.period
        warn(
            f"One input has bounds by which its dates end a {period}, and another has the same "
            f"dates and units without bounds. They are paired by these dates. If the other's dates "
            f"begin a {period}, give it bounds that say so."
        )
    return stamps <= words or words <= stamps


def _by_instant(ours: Values, theirs: Values) -> Array:
    """Return the alignment of two numeric CF times that differ in unit or reference date."""
    # The finer unit is the one in which both are most likely to be whole numbers.
    rulers = [
        calendars.ruler(side.coordinate.units, side.coordinate.calendar) for side in (ours, theirs)
    ]
    if rulers[0] and rulers[1]:
        target = (theirs if rulers[1][1] < rulers[0][1] else ours).coordinate
        mine, others = (in_units_of(target, _distinct(side)) for side in (ours, theirs))
        if mine is not None and others is not None:
            if mine.dtype.kind == others.dtype.kind == "i":
                codes = np.unique(np.append(mine, others), return_inverse=True)[1]
                return equal_keys(codes[: len(mine)], codes[len(mine) :])
            return nearest_points(mine[:, None].astype(float), others[:, None].astype(float), False)
    return _by_date(ours, theirs)


def _distinct(values: Values) -> Coordinate:
    """Return the coordinate with each of its values once, in the order of their codes."""
    firsts = np.unique(values.codes, return_index=True)[1]
    return values.coordinate._replace(values=values.coordinate.values.ravel()[firsts])


def _by_word(ours: dict[str, int], theirs: dict[str, int], count: int) -> Array:
    places, shared = np.full(count, ABSENT), ours.keys() & theirs.keys()
    places[[ours[word] for word in shared]] = [theirs[word] for word in shared]
    return places


def equal_keys(ours: Array, theirs: Array) -> Array:
    """Return the position of each of our integer keys among theirs: ABSENT if it is not there or is
    negative, and AMBIGUOUS if it is there several times.
    """
    order = np.argsort(theirs, kind="stable")
    first, last = (theirs.searchsorted(ours, side, order) for side in ("left", "right"))
    places = np.where(last - first > 1, AMBIGUOUS, order[first.clip(max=len(order) - 1)])
    return np.where((last == first) | (ours < 0), ABSENT, places)


def _by_date(ours: Values, theirs: Values) -> Array:
    """Return, for each of our distinct dates, the index of the match among their distinct dates.

    It is ABSENT if there is none, and AMBIGUOUS if it is unclear. Monthly data are matched by
    month, whichever day stands for it; likewise daily and yearly data.
    """
    tried = [np.full(ours.count, ABSENT)]
    if not (
        ours.is_dated or theirs.is_dated or count_differently(ours.coordinate, theirs.coordinate)
    ):
        return tried[0]
    for unit in (1, dates.DAY, dates.MONTH, dates.YEAR):
        pairs = product(*(side.local_dates if unit > 1 else side.dates for side in (ours, theirs)))
        alignments = [equal_keys(a // unit, b // unit) for a, b in pairs if _spaced(unit, a, b)]
        if alignments:
            best = max(alignments, key=agreement)
            rivals = np.array(
                [places for places in alignments if agreement(places) == agreement(best)]
            )
            tried.append(np.where((rivals == best).all(axis=0), best, AMBIGUOUS))
    return max(tried, key=agreement)


def agreement(places: Array) -> tuple[int, int]:
    """Return a score by which alignments are compared: how many labels were found at all, and how
    many of them exactly once.
    """
    return int((places != ABSENT).sum()), int((places >= 0).sum())


def _spaced(unit: int, *both: Array) -> bool:
    """Whether both series of dates may be compared by periods of length `unit`, such as months.

    Each must have at most one date in a period. It must also have dates in two consecutive periods,
    or have every date at the start of its period.
    """
    for keys in (series[series != dates.NO_DATE] for series in both if unit > 1):
        steps = np.diff(np.sort(keys // unit))
        if not steps.all() or ((keys % unit).any() and not (steps == 1).any()):
            return False
    return True


def _by_number(ours: Values, theirs: Values, on_grid: bool) -> Array:
    """Return, for each of our distinct numbers, the index of the match among their distinct
    numbers.

    It is ABSENT if there is none, and AMBIGUOUS if there are several. Numbers match if they are
    equal up to rounding, or are longitudes that differ by 360°.
    """
    if np.isnan(theirs.numbers).all():
        return np.full(ours.count, ABSENT)
    a, b = ours.numbers, theirs.numbers
    places = nearest_points(a[:, None], b[:, None], on_grid)
    if "longitude" in (ours.meaning, theirs.meaning) and (places < 0).any():
        west = min(np.nanmin(a), np.nanmin(b)) - 0.01
        a, b = (
            np.where(degrees >= west + 360, degrees - 360, degrees)[:, None] for degrees in (a, b)
        )
        places = np.where(places < 0, nearest_points(a, b, on_grid, 360), places)
    return places


def nearest_points(ours: Array, theirs: Array, on_grid: bool, size: float = 0.0) -> Array:
    """Return, for each point (row) in `ours`, the index of the equal point in `theirs`.

    It is ABSENT if there is none, and AMBIGUOUS if there are several. Two points also count as
    equal if one is a rounded copy of the other, and they are much closer to each other than to any
    neighbour. If the numbers were shifted after rounding, as longitudes are by 360, `size` is their
    magnitude before the shift.
    """
    places = np.full(len(ours), ABSENT)
    mine, others = (np.flatnonzero(np.isfinite(points).all(axis=1)) for points in (ours, theirs))
    if not (len(mine) and len(others)):
        return places
    a, b = ours[mine], theirs[others]
    keys = np.unique(np.vstack([a, b]) @ [1, 1j][: a.shape[1]], return_inverse=True)[1]
    at = equal_keys(keys[: len(a)], keys[len(a) :])
    whole = not ((a % 1).any() or (b % 1).any())
    if np.count_nonzero(at != ABSENT) < min(len(a), len(b)) and not whole:
        distances, near = scipy.spatial.KDTree(b).query(a, 2, p=np.inf)
        own = scipy.spatial.KDTree(a).query(a, 2, p=np.inf)[0][:, 1]
        close = distances[:, 0] <= (0.1 if on_grid else 0.45) * np.minimum(own, distances[:, 1])
        close &= _is_rounded(a, b[near[:, 0]], int(on_grid), size).all(axis=1)
        at = np.where((at == ABSENT) & close, near[:, 0], at)
    places[mine] = np.where(at < 0, at, others[at.clip(0)])
    return places


def _is_rounded(a: Array, b: Array, fewest_decimals: int, size: float) -> Array:
    """Return, entry by entry, whether one of a and b is the other rounded to single precision, or
    to `fewest_decimals` or more decimals. Two whole numbers must be equal.
    """
    slack, apart = 1e-6 * np.maximum(abs(a), size), abs(a - b)  # that of single precision
    agree = apart <= slack
    for decimals in range(fewest_decimals, 7):
        short = np.minimum(abs(a - a.round(decimals)), abs(b - b.round(decimals))) <= slack / 8
        agree |= short & (apart <= 0.5 * 10.0**-decimals + slack)
    return agree & ((a % 1 != 0) | (b % 1 != 0) | (a == b))
