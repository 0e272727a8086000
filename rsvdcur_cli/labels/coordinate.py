"""One coordinate of an array, such as latitude or time, with its CF attributes."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

_NAMES = {
    "latitude": ("lat", "lats", "latitude", "nav_lat", "xlat"),
    "longitude": ("lon", "lons", "long", "longitude", "nav_lon", "xlong"),
    "time": ("time", "valid_time", "date"),
}
_DEGREES = {"n": "latitude", "north": "latitude", "e": "longitude", "east": "longitude"}


class Coordinate(NamedTuple):
    """A named coordinate of an array, such as latitude or time, with its CF attributes.

    `values` has one dimension for each of the array's `axes` that it lies on, in order.
    """

    name: str
    axes: tuple[int, ...]
    #: Numbers or text. Dates are ISO text, which suits every calendar.
    values: Array
    #: These three are the CF attributes. For dates, `units` is like "days since 1850-1-1".
    units: str = ""
    standard_name: str = ""
    calendar: str = ""
    #: "day", "month" or "year" if each date is the end of such a period, and stands for it.
    period: str = ""
    #: Whether bounds say the opposite: that each date is the start of its period.
    starts_period: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def meaning(self) -> str:
        """What the coordinate measures, so that `lat` and `latitude` compare equal: "latitude",
        "longitude" or "time" if it is one of those, or else its standard name or its own name.
        """
        units, name = self.units.lower(), self.name.lower()
        toward = units.removeprefix("degree").removeprefix("s").removeprefix("_")
        if units.startswith("degree") and toward in _DEGREES:
            return _DEGREES[toward]
        if self.standard_name in _NAMES:
            return self.standard_name
        known = (meaning for meaning, names in _NAMES.items() if name in names)
        return next(known, "time" if " since " in units else self.standard_name or name)
