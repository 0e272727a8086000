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
    """Describe the first coordinate of CF dates: return its "units", and under "ends" the period,
    such as "month", that each date is the end of, or "".

    The period is "unknown" if the dates have no bounds, and all lie at the turn of a month, so that
    they may as well end a month as begin it.
    """
    for time in coordinates:
        if " since " in time.units and not time.is_numeric:
            at_turns = np.char.endswith(time.values.astype(str), "-01").all()
            unknown = "unknown" if at_turns and not time.starts_period else ""
            return {"units": time.units, "ends": time.period or unknown}
    return {"units": "", "ends": ""}


def read_as_trained(time: Coordinate, trained: Mapping[str, str] | None) -> Coordinate:
    """Return the time coordinate of new data, marked so that its dates fall in calendar months as
    the training data's did. A date may stand for the period that it ends.

    `trained` is what `dating_of` gave for the training data, or None for a release that ignored
    bounds. Dates with and without bounds are read alike if they have the same units: they then come
    from one source, and a tool has dropped the bounds.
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
