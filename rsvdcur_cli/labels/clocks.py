"""Whether two coordinates of time count alike, and the numbers of one in the other's units."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..journal import warn
from ..resources import require_memory
from .calendars import period_starts, ruler
from .coordinate import Array, Coordinate

# What a number takes as a Python fraction.
_BYTES_A_FRACTION = 200.0


def count_differently(ours: Coordinate, theirs: Coordinate) -> bool:
    """Whether both are CF times that stayed numbers, with another unit or reference date."""
    both = ours, theirs
    if ours.units == theirs.units or not all(time.is_numeric for time in both):
        return False
    first, second = (ruler(time.units, time.calendar) for time in both)
    if first and second:
        return first != second
    return all(" since " in time.units for time in both)


def on_one_clock(ours: Coordinate, theirs: Coordinate) -> bool:
    """Whether equal values of the two are sure to mean the same."""
    return ours.period == theirs.period and not count_differently(ours, theirs)


def read_as_trained(time: Coordinate, trained: Sequence[Coordinate]) -> Coordinate:
    """Return the dates of new data so that they fall in the same months as a model's own did.

    Dates without bounds are read like those with bounds if both have the same units: they come
    from one source, and a tool or an earlier release has dropped the bounds.
    """
    known = next((one for one in trained if one.meaning == time.meaning == "time"), None)
    if known is None:
        return time if trained else time._replace(period="")
    bounded, bare = (time, known) if time.period else (known, time)
    if not bounded.period or bare.period or bare.starts_period or bare.is_numeric:
        return time
    if period_starts(bare.values.ravel(), bounded.period, bounded.calendar) is None:
        return time
    if time.units == known.units:
        return time._replace(period=known.period)
    if time.period:
        warn(
            f"By its bounds, each date of the new data ends a {time.period}. The result knows no "
            f"bounds, so its dates are taken to begin one. If they ended one too, make it again."
        )
    return time


def in_units_of(target: Coordinate, time: Coordinate) -> Array | None:
    """Return the numbers of a time in the target's units, or None if they cannot be converted.

    Whole numbers stay exact, even nanoseconds since 1970, which a float cannot hold.
    """
    wanted, given = (ruler(one.units, one.calendar) for one in (target, time))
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
