"""Rows and columns that follow a pattern, as axes, counters and codes do, where others do not."""

from collections.abc import Iterator

import numpy as np

from ...axes import COLUMNS, ROWS, Axis
from ...matrices.arrays import Array
from .sample import HEAD, Sample, are_whole

# A shorter line may rise all the way by chance.
_SHORTEST = 8
# If more than this share of the other lines are ordered too, order is the matrix's form.
_FEW = 0.2
# A line is ordered if at most this share of its steps go against the rest.
_AGAINST = 0.15
# Lines that turn at fewer than this share of their steps are smooth, as functions are.
_SMOOTH = 0.2
# An axis among smooth lines must be this many times as large as any of them.
_APART = 3.0


def patterned_lines(sample: Sample, axis: Axis) -> Iterator[tuple[int, str]]:
    """Yield the position and a description of each row or column that looks like an axis, a counter
    or codes, and that affects the result.
    """
    lines, positions = sample.lines(axis), sample.positions[axis].tolist()
    if lines.shape[1] < _SHORTEST or len(lines) < 3:
        return
    steps = np.diff(lines, axis=1)
    rises, falls = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
    against = np.minimum(rises, falls) / (rises + falls)
    ordered = against <= _AGAINST
    if ordered.sum() - 1 > max(_FEW * len(lines), len(lines) > 4):
        return
    # A header may have a corner cell, which is no part of its axis.
    is_monotone = abs(np.sign(steps[:, 1:]).sum(axis=1)) == steps.shape[1] - 1
    whole = are_whole(lines)
    rare_whole = whole & (whole.mean() <= 0.5) & (axis is COLUMNS)
    for i in np.flatnonzero(is_monotone | rare_whole).tolist():
        if not _decides(sample, axis, i):
            continue
        others = np.delete(lines, i, axis=0)
        at_edge = positions[i] in (0, 1, sample.X.shape[axis] - 1)
        leads = positions[i] == 0 and (axis is ROWS or sample.X.given.text_head is not None)
        pattern = None
        if is_monotone[i] and _is_axis(lines[i, 1:], others[:, 1:], i, leads):
            pattern = "an axis or a counter"
        elif rare_whole[i] and is_monotone[i]:
            pattern = "identifiers" if at_edge and not _are_smooth(others) else None
        elif rare_whole[i]:
            pattern = _code_pattern(lines[i])
        if pattern and (at_edge or axis is COLUMNS):
            yield positions[i], pattern


def _decides(sample: Sample, axis: Axis, index: int) -> bool:
    """Return whether a sampled row or column affects the result: it is picked, or it lies farther
    from the medians than any other.

    The first row of a text counts too: that is where a header stands, and it enters every column.
    """
    position = sample.positions[axis][index]
    is_first_row = axis is ROWS and position == 0 and sample.X.given.text_head is not None
    if is_first_row or position in sample.picks[axis]:
        return True
    return bool(index == sample.distances.sum(axis=0 if axis is ROWS else 1).argmax())


def _is_axis(line: Array, others: Array, place: int, leads: bool) -> bool:
    """Return whether `line`, a monotone row or column, looks like coordinates such as times or
    wavelengths, and not like data.

    Its steps must be mostly even. Then it is enough that it is far larger than the `others`.
    Failing that, it must not rise or fall with its neighbours, and it must come first (`leads`), be
    alone in holding whole numbers, or lie among others that are not smooth.
    """
    steps = abs(np.diff(line[: HEAD - 1]))
    if np.mean(abs(steps[1:] / steps[:-1] - 1) < 0.05) < 0.75:
        return False
    if abs(line).max() > _APART * np.nanmax(abs(others)):
        return True
    neighbours = np.diff(others[max(place - 1, 0) : place + 1], axis=1) * (line[1] - line[0])
    if ((neighbours < 0).sum(axis=1) < _AGAINST * (neighbours > 0).sum(axis=1)).any():
        return False
    counts = are_whole(line) and not are_whole(others).any()
    return bool(leads or counts) or not _are_smooth(others)


def _are_smooth(lines: Array) -> bool:
    """Return whether a good part of these rows or columns are smooth curves, which seldom change
    direction.
    """
    directions = np.sign(np.diff(lines[:, :HEAD], axis=1))
    turns = (directions[:, 1:] * directions[:, :-1] < 0).mean(axis=1)
    return bool(np.mean((turns < _SMOOTH) & (abs(directions).mean(axis=1) > 0.5)) > _FEW)


def _code_pattern(line: Array) -> str | None:
    """Return a description of a column of whole numbers that is a repeating counter or a sorted run
    of group codes, and None for any other.
    """
    steps, first_steps = np.diff(line), np.diff(line[:HEAD])
    restarts = line[1:HEAD][first_steps != 1]
    if np.mean(first_steps == 1) > 0.6 and (restarts == line.min()).all():
        return "a counter that starts again"
    changes = np.count_nonzero(steps)
    if 2 <= changes <= len(steps) / 2 and ((steps >= 0).all() or (steps <= 0).all()):
        return "the codes of groups"
    return None
