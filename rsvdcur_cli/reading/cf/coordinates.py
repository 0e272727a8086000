"""Where the cells of a variable lie: its coordinates, with times as dates."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...journal import note
from ...labels.calendars import PERIODS, dates, period_starts
from ...labels.coordinate import Coordinate
from ...matrices.arrays import Array
from ..entry import Names
from .attributes import Attributes, named_by, text_of
from .decoding import decoder
from .variables import CFVariable

#: From a name to the value and the attributes of that variable, if it is a single number.
Scalars = Callable[[str], tuple[Array, Attributes] | None]
#: From a variable to its values as stored, but text as strings. Given an index, it returns only
#: that slice of the first axis, and keeps the axis.
Read = Callable[[CFVariable, int | None], Array]
#: The variables that a given variable can refer to, by name.
Scope = Mapping[str, CFVariable]

_MOMENT = "scalar time"
# A matrix with more cells than this is no map, and may be too large to hold a coordinate of.
_LARGEST_MAP = 2**25


def _locating(variable: CFVariable, scope: Scope) -> list[CFVariable]:
    """Return the coordinate variables of `variable` from `scope`, in the order of its axes."""
    own, named = variable.dimensions, named_by(variable.attributes, "coordinates")
    if len(set(own)) < len(own):  # as in a covariance, where only the axis tells them apart
        named = []
    sizes = dict(zip(own, variable.shape, strict=False))
    fitting = [
        other
        for other in scope.values()
        if other.name != variable.name
        and (0 < len(other.dimensions) < max(2, len(own)) or _is_curvilinear(other, own))
        and other.shape == tuple(map(sizes.get, other.dimensions))
    ]
    locating = [other for other in fitting if other.dimensions == (other.name,)]
    # A time needs no second one beside it, such as that of the forecast.
    timed = {other.dimensions for other in locating if " since " in other.units}
    locating += [
        other
        for other in fitting
        if (other.name in named or "cf_role" in other.attributes)
        and other.dimensions not in (*timed, (other.name,))
    ]
    return sorted(locating, key=lambda other: max(map(own.index, other.dimensions)))


def _is_curvilinear(other: CFVariable, dimensions: tuple[str, ...]) -> bool:
    """Return whether `other` may be a two-dimensional coordinate, such as the latitude of each
    cell, of a map that has these dimensions.
    """
    spans = len(set(dimensions)) == 2 and sorted(other.dimensions) == sorted(dimensions)
    return spans and " since " not in other.units and math.prod(other.shape) <= _LARGEST_MAP


def labels(variable: CFVariable, scope: Scope, read: Read) -> Names:
    """Return the names of a matrix's rows and columns, from coordinate variables of text."""
    own = variable.dimensions if len(variable.shape) <= 2 else ()
    names = {
        text.name: read(text, None).tolist()
        for text in _locating(variable, scope)
        if text.is_text and text.name in own and text.dimensions == (text.name,)
    }
    rows, columns, *_ = *map(names.get, own), None, None
    return rows, columns


def coordinates(variable: CFVariable, scope: Scope, read: Read) -> list[Coordinate]:
    """Return the coordinates of a variable, in the order of its axes. A scalar time comes last."""
    own, placed = variable.dimensions, _fixed_in_time(variable, scope, read)
    fixed = {coordinate.name for coordinate in placed}
    for source in _locating(variable, scope):
        if source.name in fixed:
            continue
        coordinate = _coordinate(
            source, tuple(map(own.index, source.dimensions)), read(source, None)
        )
        if len(source.dimensions) > 1:
            placed.append(coordinate)
        else:
            coordinate = _with_period(coordinate, source, scope, read)
            axes = (axis for axis, name in enumerate(own) if name == source.dimensions[0])
            placed += (coordinate._replace(axes=(axis,)) for axis in axes)
    if fixed:
        placed.sort(key=lambda coordinate: max(coordinate.axes))
    if timed := variable.attributes.get(_MOMENT):
        name, word, units, calendar = timed
        placed.append(Coordinate(name, (), np.array(word), units, "time", calendar))
    return placed


def _coordinate(source: CFVariable, axes: tuple[int, ...], raw: Array) -> Coordinate:
    attributes = source.attributes
    meaning = "platform_id" if "cf_role" in attributes else text_of(attributes, "standard_name")
    values, calendar = _shown(raw, attributes), text_of(attributes, "calendar")
    return Coordinate(source.name, axes, values, source.units, meaning, calendar)


def _fixed_in_time(variable: CFVariable, scope: Scope, read: Read) -> list[Coordinate]:
    """Return the coordinates that have a time axis but do not change along it, with that axis
    removed. The WRF model stores latitude and longitude in this way.

    Only the first, middle and last times are compared, to save reading. Coordinates that share
    their axes are kept only if their combined values identify each grid point.
    """
    by_axes: dict[tuple[int, ...], list[Coordinate]] = {}
    for source in _repeated_in_time(variable, scope):
        first, last = read(source, 0), source.shape[0] - 1
        later = (read(source, step) for step in {last // 2, last} - {0})
        if all(np.array_equal(first, values, equal_nan=True) for values in later):
            axes = tuple(map(variable.dimensions.index, source.dimensions[1:]))
            by_axes.setdefault(axes, []).append(_coordinate(source, axes, first[0]))
        else:
            note(f"The coordinate {source.name} changes with time, so it labels no fixed place.")
    return [one for group in by_axes.values() if _tell_points_apart(group) for one in group]


def _repeated_in_time(variable: CFVariable, scope: Scope) -> Iterator[CFVariable]:
    """Yield the numeric coordinates that the variable names and that lie on time and other axes."""
    sizes = dict(zip(variable.dimensions, variable.shape, strict=False))
    named = named_by(variable.attributes, "coordinates") * (len(sizes) == len(variable.shape))
    clocks = {one.dimensions for one in scope.values() if " since " in one.units}
    for source in scope.values():
        if source.name not in named or source.name == variable.name or len(source.shape) < 2:
            continue
        timed = source.dimensions[0].lower() == "time" or source.dimensions[:1] in clocks
        fits = source.shape == tuple(map(sizes.get, source.dimensions)) and 0 not in source.shape
        is_place = not source.is_text and " since " not in source.units
        if timed and fits and is_place and math.prod(source.shape[1:]) <= _LARGEST_MAP:
            yield source


def _tell_points_apart(group: list[Coordinate]) -> bool:
    """Return whether these coordinates are finite and together differ between any two points."""
    points = np.array([coordinate.values.ravel() for coordinate in group])
    points = points[:, np.lexsort(points)]
    return bool((points[:, 1:] != points[:, :-1]).any(axis=0).all() and np.isfinite(points).all())


def _with_period(time: Coordinate, source: CFVariable, scope: Scope, read: Read) -> Coordinate:
    """Return the time coordinate, marked as giving the starts or the ends of periods if its bounds
    variable shows that. For example, January's mean may be dated 1 February.

    End dates are taken to close a calendar period, such as a month, if at least half of the bounds
    span exactly one. Not all need to, since a simulation may start in mid-period.
    """
    bounds = scope.get(next(iter(named_by(source.attributes, "bounds")), ""))
    if time.is_numeric or source.is_text or not time.values.size:
        return time
    if not bounds or bounds.is_text or bounds.shape != (*source.shape, 2):
        return time
    edges = _shown(np.sort(read(bounds, None)), source.attributes)
    if edges.dtype.kind != "U":
        return time
    starts, ends = np.char.replace(edges, "T00:00", "").T
    if np.array_equal(starts, time.values):
        return time._replace(starts_period=True)
    for period in PERIODS if np.array_equal(ends, time.values) else ():
        whole = period_starts(time.values, period, time.calendar)
        if whole is not None and 2 * np.count_nonzero(whole == starts) >= len(starts):
            note(f"By its bounds, each date of {time.name} stands for the {period} that ends then.")
            return time._replace(period=period)
    return time


def moment(attributes: Attributes, scalar: Scalars) -> dict[str, list[str]]:
    """Return a dict with one extra attribute that records the date of a variable which holds a
    single time, or {} if it has no date.

    The date comes from a scalar time named in the "coordinates" attribute. It is recorded here
    because a file's listing leaves out scalars.
    """
    for name in sorted(named_by(attributes, "coordinates"), key=lambda name: "valid" not in name):
        value, own = scalar(name) or (np.zeros(0), {})
        units, meaning = text_of(own, "units"), text_of(own, "standard_name")
        if " since " in units and (meaning == "time" or name.lower() in ("time", "valid_time")):
            word = _shown(np.ravel(value), own)[0]
            if isinstance(word, str):
                return {_MOMENT: [name, str(word), units, text_of(own, "calendar")]}
    return {}


def _shown(raw: Array, attributes: Attributes) -> Array:
    """Return a coordinate's stored values as labels show them: unpacked, and times as dates."""
    if raw.dtype.kind not in "iuf":
        return raw
    values = raw
    if decode := decoder(attributes, raw.dtype, default_fill=False):
        values = decode(raw.copy())
        # Whole numbers, such as those of stations, would lose digits as floats.
        values = raw if np.array_equal(values, raw) else values
    named = dates(values, text_of(attributes, "units"), text_of(attributes, "calendar"))
    return values if named is None else named
