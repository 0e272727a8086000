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
_MOST_BEFORE = 20
_ZONED = re.compile(r":.*[+-]\d")
_SUBSCRIPTS = re.compile(r"(?:^| )\[([\d,]+)\]$")


class Values:
    """Each distinct value is compared once. `bare` ones are a table's labels, without a name."""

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
        """Of each word among the distinct ones."""
        words = self.coordinate.values.ravel().tolist()
        return {word: i for i, word in enumerate(dict.fromkeys(map(str, words)))}

    @cached_property
    def codes(self) -> Array:
        """For each value, its place among the distinct ones."""
        values = self.coordinate.values
        if self.is_numeric:
            return self.numbers.searchsorted(values)
        codes = [self.places[str(word)] for word in values.ravel().tolist()]
        return np.array(codes, np.intp).reshape(values.shape)

    @cached_property
    def numbers(self) -> Array:
        """Of the distinct values; NaN for a word that is no number."""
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
        """The readings of the distinct values as dates. Numbers may be CF times, or like 2001."""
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
        """Midnight on 1 May in Berlin belongs to May, though it is April in UTC."""
        zoned = self.is_dated and any(map(_ZONED.search, self.places))
        return dates.readings(list(self.places), local=True) if zoned else self.dates

    @cached_property
    def folded(self) -> dict[str, int]:
        """Without letter case and spacing, where that leaves a word unlike the others."""
        words = list(map(_folded, self.places))
        counts = Counter(words)
        return {word: i for i, word in enumerate(words) if counts[word] == 1}

    @property
    def is_identifier(self) -> bool:
        if self.bare or self.coordinate.standard_name == "platform_id":
            return True
        return not (self.is_numeric or self.is_dated) and bool(np.isnan(self.numbers).any())


def spelt_out(words: Array) -> list[Values]:
    """The coordinates in labels such as a grid has: "lat=1 lon=2", or "[3,4]" for subscripts."""
    # A date or the like may stand before them.
    if not (names := list(next(filter(None, map(_parts, words[:_MOST_BEFORE])), ()))):
        return []
    parts = list(map(_parts, words))
    columns = {name: np.array([it.get(name, "") for it in parts], object) for name in names}
    return [Values(Coordinate(name, (0,), column), spelt=True) for name, column in columns.items()]


def _parts(word: str) -> dict[str, str]:
    subscripts = _SUBSCRIPTS.search(word)
    first, *rest = re.split(r"(?:^|,?\s+)([^\s=]+)\s*=\s*", _SUBSCRIPTS.sub("", word))
    if first:
        return {}
    numbers = subscripts[1].split(",") if subscripts else []
    found = {name.lower(): value for name, value in zip(rest[::2], rest[1::2], strict=True)}
    return found | {f"[{axis}]": number for axis, number in enumerate(numbers)}


def _number(word: str) -> float:
    try:
        long = len(word) > 15 and word.isdigit()
        return float(word) if not (long or "_" in word) else np.nan
    except ValueError:
        return np.nan


def _folded(word: str) -> str:
    """A frame's levels are a tuple in Python, and words side by side in a file."""
    word = re.sub(r"[(),']", "", word) if word[:1] + word[-1:] == "()" else word
    return "".join(unicodedata.normalize("NFKC", word).casefold().split())


def same_values(ours: Values, theirs: Values, on_grid: bool) -> Array:
    """For each distinct value of ours, the place of the same one among theirs."""
    if count_differently(ours.coordinate, theirs.coordinate):
        return _by_instant(ours, theirs)
    if ours.coordinate.period != theirs.coordinate.period:
        if not _share_stamps(ours, theirs):
            return _by_date(ours, theirs)
        return _by_word(ours.places, theirs.places, ours.count)
    found = np.full(ours.count, ABSENT)
    ways = [lambda: _by_date(ours, theirs), lambda: _by_number(ours, theirs, on_grid)]
    if not (ours.is_numeric or theirs.is_numeric):
        ways.insert(0, lambda: _by_word(ours.places, theirs.places, ours.count))
        ways.append(lambda: _by_word(ours.folded, theirs.folded, ours.count))
    for way in ways:
        more = way()
        found = np.where((found == ABSENT) & ~np.isin(more, found[found >= 0]), more, found)
        if np.count_nonzero(found >= 0) >= min(ours.count, theirs.count):
            break
    return found


def _share_stamps(ours: Values, theirs: Values) -> bool:
    """Whether dates without bounds are copies of those that the other has at its periods' ends.

    So are its printed labels, and its own axis in a result or in a file that lost the bounds.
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
    """Match two times that stayed numbers, and that differ in their unit or reference date."""
    # The finer unit is the one in which both are most likely to be whole numbers.
    rulers = [
        calendars.ruler(one.coordinate.units, one.coordinate.calendar) for one in (ours, theirs)
    ]
    if rulers[0] and rulers[1]:
        target = (theirs if rulers[1][1] < rulers[0][1] else ours).coordinate
        mine, others = (in_units_of(target, _distinct(one)) for one in (ours, theirs))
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
    found, shared = np.full(count, ABSENT), ours.keys() & theirs.keys()
    found[[ours[word] for word in shared]] = [theirs[word] for word in shared]
    return found


def equal_keys(ours: Array, theirs: Array) -> Array:
    """The position of each of ours among theirs. A negative key is none."""
    order = np.argsort(theirs, kind="stable")
    first, last = (theirs.searchsorted(ours, side, order) for side in ("left", "right"))
    found = np.where(last - first > 1, AMBIGUOUS, order[first.clip(max=len(order) - 1)])
    return np.where((last == first) | (ours < 0), ABSENT, found)


def _by_date(ours: Values, theirs: Values) -> Array:
    """Monthly data agree by month, whichever day stands for it; and so do daily and yearly."""
    tried = [np.full(ours.count, ABSENT)]
    if not (
        ours.is_dated or theirs.is_dated or count_differently(ours.coordinate, theirs.coordinate)
    ):
        return tried[0]
    for unit in (1, dates.DAY, dates.MONTH, dates.YEAR):
        pairs = product(*(it.local_dates if unit > 1 else it.dates for it in (ours, theirs)))
        found = [equal_keys(a // unit, b // unit) for a, b in pairs if _spaced(unit, a, b)]
        if found:
            best = max(found, key=agreement)
            rivals = np.array([it for it in found if agreement(it) == agreement(best)])
            tried.append(np.where((rivals == best).all(axis=0), best, AMBIGUOUS))
    return max(tried, key=agreement)


def agreement(found: Array) -> tuple[int, int]:
    """How good an alignment is."""
    return int((found != ABSENT).sum()), int((found >= 0).sum())


def _spaced(unit: int, *both: Array) -> bool:
    """Whether each has one date in a period of that length, and that is its step or its form."""
    for keys in (it[it != dates.NO_DATE] for it in both if unit > 1):
        steps = np.diff(np.sort(keys // unit))
        if not steps.all() or ((keys % unit).any() and not (steps == 1).any()):
            return False
    return True


def _by_number(ours: Values, theirs: Values, on_grid: bool) -> Array:
    if np.isnan(theirs.numbers).all():
        return np.full(ours.count, ABSENT)
    a, b = ours.numbers, theirs.numbers
    found = nearest_points(a[:, None], b[:, None], on_grid)
    if "longitude" in (ours.meaning, theirs.meaning) and (found < 0).any():
        west = min(np.nanmin(a), np.nanmin(b)) - 0.01
        a, b = (np.where(it >= west + 360, it - 360, it)[:, None] for it in (a, b))
        found = np.where(found < 0, nearest_points(a, b, on_grid, 360), found)
    return found


def nearest_points(ours: Array, theirs: Array, on_grid: bool, size: float = 0.0) -> Array:
    """For each row of ours, the row of theirs that differs from it by rounding at most.

    One must be the other rounded, and they must lie closer than either does to its neighbours.
    `size` is that of the numbers when they were rounded, if they have been shifted since.
    """
    found = np.full(len(ours), ABSENT)
    mine, others = (np.flatnonzero(np.isfinite(it).all(axis=1)) for it in (ours, theirs))
    if not (len(mine) and len(others)):
        return found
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
    found[mine] = np.where(at < 0, at, others[at.clip(0)])
    return found


def _is_rounded(a: Array, b: Array, fewest_decimals: int, size: float) -> Array:
    slack, apart = 1e-6 * np.maximum(abs(a), size), abs(a - b)  # that of single precision
    found = apart <= slack
    for decimals in range(fewest_decimals, 7):
        short = np.minimum(abs(a - a.round(decimals)), abs(b - b.round(decimals))) <= slack / 8
        found |= short & (apart <= 0.5 * 10.0**-decimals + slack)
    return found & ((a % 1 != 0) | (b % 1 != 0) | (a == b))
