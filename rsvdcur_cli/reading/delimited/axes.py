"""Whether the first of some lines of numbers is an axis, such as wavelengths or times."""

import numpy as np

from ...matrices.arrays import Array

#: How many of the following lines a line is compared with.
NEIGHBOURS = 20
# A detector has at least so many channels, so an axis steps back no more often than that.
_FEWEST_CHANNELS = 12


def counts_columns(lines: Array) -> bool:
    """Whether the first line is 1, 2, 3 above fractions, or consecutive years."""
    first = lines[0]
    if len(first) < 3 or not is_monotone(first) or first[0] < 1 or first[0] % 1:
        return False
    fractions = np.mean(lines[1:] != np.round(lines[1:])) > 0.75
    return bool((first[1:] == first[:-1] + 1).all() and (fractions or 1800 < first[0] < 2200))


@np.errstate(all="ignore")
def is_axis_row(lines: Array, fewest: int = 4) -> bool:
    """Tables are seldom sorted by a row, so it is enough that a long one is unlike the next."""
    first = without_overlaps(lines[0])
    if len(first) < fewest or not is_monotone(first):
        return False
    apart, alike = stands_apart(lines), _runs_like_the_next(lines)
    if len(first) >= 8 and not alike:
        return apart or is_regular(first) or not _is_smooth(lines[1])
    if apart:
        return is_regular(first) or len(first) >= 8
    return len(first) >= 5 and is_even(first) and not alike


@np.errstate(all="ignore")
def is_axis_column(lines: Array) -> bool:
    """Sorted data rises too, but in steps of all sizes."""
    first = lines[0]
    if len(first) < 5 or not is_monotone(first):
        return False
    if _runs_like_the_next(lines):
        return is_even(first) and stands_apart(lines)
    return is_even(first) or (len(first) >= 10 and is_regular(first))


@np.errstate(all="ignore")
def without_overlaps(line: Array) -> Array:
    """Return an axis with its usual step wherever it steps back, as at the edge of a detector.

    A line that is not regular but for a few such steps is returned as it is.
    """
    if np.iscomplexobj(line) or len(line) < _FEWEST_CHANNELS or not np.isfinite(line).all():
        return line
    steps = np.diff(line)
    usual = np.sort(steps)[len(steps) // 2]
    back = steps * usual <= 0
    if not 0 < back.sum() <= len(line) // _FEWEST_CHANNELS:
        return line
    joined = np.cumsum([line[0], *np.where(back, usual, steps)])
    return joined if is_regular(joined) else line


def is_monotone(line: Array) -> bool:
    if np.iscomplexobj(line) or len(line) < 3:
        return False
    return bool((line[1:] > line[:-1]).all() or (line[1:] < line[:-1]).all())


def is_even(line: Array) -> bool:
    steps = abs(np.diff(line))
    return bool(steps.max() < 1.1 * steps.min())


def is_regular(line: Array) -> bool:
    """Whether most steps are like the one before. Rounding can halve one, and a pause is rare."""
    steps = abs(np.diff(line))
    ratios = steps[1:] / steps[:-1]
    widening = len(line) >= 8 and (ratios >= 1).all()  # as in 0, 1, 2, 5, 10, 30 minutes
    return bool(widening or np.mean((ratios > 0.39) & (ratios < 2.55)) >= 0.85)


def _is_smooth(line: Array) -> bool:
    """Whether it seldom turns."""
    rises = np.diff(line) > 0
    return bool(np.mean(rises[1:] != rises[:-1]) < 0.2)


def _runs_like_the_next(lines: Array) -> bool:
    """Whether the second line mostly moves as the first does, as in a smooth matrix."""
    steps = np.diff(lines[1]) * np.sign(lines[0, 1] - lines[0, 0])
    return bool((steps > 0).sum() > 2.5 * (steps < 0).sum())


def stands_apart(lines: Array) -> bool:
    """Whether the first line is much farther from the second than any other is from its next."""
    distances = np.nansum(abs(np.diff(lines, axis=0)), axis=1)
    return bool(len(distances) > 1 and distances[0] > 5 * distances[1:].max())
