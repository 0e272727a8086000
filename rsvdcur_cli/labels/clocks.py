"""Whether two coordinates of time count alike, and the numbers of one in the other's units."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..journal import warn
from ..resources import require_memory
from .calendars import ruler
from .coordinate import Array, Coordinate

# The bytes that a number takes as a Python fraction.
_BYTES_A_FRACTION = 200.0


def count_differently(ours: Coordinate, theirs: Coordinate) -> bool:
    """Whether two coordinates are both numeric CF times, but with different units or reference
    dates.
    """
    both = ours, theirs
    if ours.units == theirs.units or not all(time.is_numeric for time in both):
        return False
    first, second = (ruler(time.units, time.calendar) for time in both)
    if first and second:
        return first != second
    return all(" since " in time.units for time in both)


def on_one_clock(ours: Coordinate, theirs: Coordinate) -> bool:
    """Whether equal values in two coordinates are sure to mean the same: they must not differ in
    their units of time, or in the period that a date stands for.
    """
    return ours.period == theirs.period and not count_differently(ours, theirs)


def dating_of(coordinates: Sequence[Coordinate]) -> dict[str, str]:
    """Return a dictionary that says how to read the first coordinate that holds CF dates.

    "units" has its CF units. "ends" is the period, such as "month", whose end each date marks, or
    "" if the dates do not end periods. It is "unknown" if the dates have no bounds and all fall on
    the first of a month, since they could then mark either its start or the previous one's end.
    """
    for time in coordinates:
        if " since " in time.units and not time.is_numeric:
            at_turns = np.char.endswith(time.values.astype(str), "-01").all()
            unknown = "unknown" if at_turns and not time.starts_period else ""
            return {"units": time.units, "ends": time.period or unknown}
    return {"units": "", "ends": ""}


def read_as_trained(time: Coordinate, trained: Mapping[str, str] | None) -> Coordinate:
    """Return new data's time coordinate, set to assign dates to months as in the training data.

    A date such as 1 March may stand for March, or for the February that it ends. `trained` is what
    `dating_of` gave for the training data, or None if the release that made the fit ignored time
    bounds. If only one of the two has bounds but their units are equal, the training data's reading
    is used, since the bounds were probably lost in processing.
    """
    if trained is None:
        return time._replace(period="")
    ours, theirs = dating_of([time])["ends"], trained["ends"]
    if "unknown" not in (ours, theirs) or not {ours, theirs} & {"month", "year"}:
        return time
    if time.units == trained["units"]:
        return time._replace(period="" if time.period else theirs)
    if time.period:
        warn(
            f"By its bounds, each date of the new data ends a {time.period}. Those of A had no "
            "bounds, and are taken to begin one. If they ended one too, give A its bounds."
        )
    return time


def in_units_of(target: Coordinate, time: Coordinate) -> Array | None:
    """Return the numbers of a time in the target's units, or None if they cannot be converted.

    Whole numbers stay exact, even nanoseconds since 1970, which a float cannot hold.
    """
    wanted, given = (ruler(coordinate.units, coordinate.calendar) for coordinate in (target, time))
    if not (wanted and given and wanted[0] == given[0]):
        return None
    factor, shift = given[1] / wanted[1], (given[2] - wanted[2]) / wanted[1]
    values = time.values
    if np.isfinite(values).all() and not (values % 1).any():
        require_memory(_BYTES_A_FRACTION * values.size, f"Converting {values.size} times")
        exact = [Fraction(int(number)) * factor + shift for number in values.ravel().tolist()]
        whole = all(number.denominator == 1 and abs(number) < 2**63 for number in exact)
        return np.array(list(map(int if whole else float, exact))).reshape(values.shape)
    return values.astype(float) * float(factor) + float(shift)
