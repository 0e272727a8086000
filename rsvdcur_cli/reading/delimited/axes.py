"""Telling whether a row or column of numbers is an axis, such as wavelengths or times.

A line is a row or a column. `lines` holds the one in question, followed by its neighbours.
"""

import numpy as np

from ...matrices.arrays import Array

#: How many of the following rows or columns a possible axis is compared with.
NEIGHBOURS = 20
# The fewest channels that a detector has. An axis steps back at most once for each detector.
_FEWEST_CHANNELS = 12


def counts_columns(lines: Array) -> bool:
    """Whether the first row numbers the columns: it has consecutive integers that are years, or
    that stand above rows of mostly fractional numbers.
    """
    first = lines[0]
    if len(first) < 3 or not is_monotone(first) or first[0] < 1 or first[0] % 1:
        return False
    fractions = np.mean(lines[1:] != np.round(lines[1:])) > 0.75
    return bool((first[1:] == first[:-1] + 1).all() and (fractions or 1800 < first[0] < 2200))


@np.errstate(all="ignore")
def is_axis_row(lines: Array, fewest: int = 4) -> bool:
    """Whether the first row of `lines` looks like coordinates, such as wavelengths, and not data.

    It must be monotone and have at least `fewest` values. The other evidence is that it has regular
    steps, lies far from the other rows, or does not rise and fall with the second row. A long row
    needs less evidence, since it is unlikely to be monotone by chance.
    """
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
    """Whether the first of these columns looks like an axis. It must be monotone with regular
    steps, since a column by which the data are sorted is monotone too, but in steps of all sizes.
    """
    first = lines[0]
    if len(first) < 5 or not is_monotone(first):
        return False
    if _runs_like_the_next(lines):
        return is_even(first) and stands_apart(lines)
    return is_even(first) or (len(first) >= 10 and is_regular(first))


@np.errstate(all="ignore")
def without_overlaps(line: Array) -> Array:
    """Return a sequence of coordinates with each of its few backward steps replaced by the median
    step, so that it is monotone. Such steps occur where two detectors' ranges overlap.

    The sequence is returned unchanged if it has many backward steps, or would still be irregular.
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
    """Whether the largest step between successive values is within a tenth of the smallest."""
    steps = abs(np.diff(line))
    return bool(steps.max() < 1.1 * steps.min())


def is_regular(line: Array) -> bool:
    """Whether most steps between successive values are about as large as the step before, or the
    steps only widen. The test is loose, since rounding can halve a step and a recording may pause.
    """
    steps = abs(np.diff(line))
    ratios = steps[1:] / steps[:-1]
    widening = len(line) >= 8 and (ratios >= 1).all()  # as in 0, 1, 2, 5, 10, 30 minutes
    return bool(widening or np.mean((ratios > 0.39) & (ratios < 2.55)) >= 0.85)


def _is_smooth(line: Array) -> bool:
    """Whether a sequence of values seldom changes between rising and falling."""
    rises = np.diff(line) > 0
    return bool(np.mean(rises[1:] != rises[:-1]) < 0.2)


def _runs_like_the_next(lines: Array) -> bool:
    """Whether the second row or column mostly moves in the direction of the first, as happens in a
    smooth matrix.
    """
    steps = np.diff(lines[1]) * np.sign(lines[0, 1] - lines[0, 0])
    return bool((steps > 0).sum() > 2.5 * (steps < 0).sum())


def stands_apart(lines: Array) -> bool:
    """Whether the first row or column is much farther from the second than any later one is from
    its successor.
    """
    distances = np.nansum(abs(np.diff(lines, axis=0)), axis=1)
    return bool(len(distances) > 1 and distances[0] > 5 * distances[1:].max())
