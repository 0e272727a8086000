"""Columns whose units differ so much that their size decides the picks."""

import re

import numpy as np

from ...axes import COLUMNS, ROWS
from ...inputs.operand import Operand
from ...matrices.arrays import Indices
from ...options.table import Options
from ...text import unit_spelling
from .sample import Sample, are_whole, deviations, medians

# A wider matrix is a spectrum, a field or an assay, whose columns share a unit.
_MOST_COLUMNS = 2000
# How many times the largest column must exceed the smallest quarter, with names and without.
_RATIO_NAMED, _RATIO_BARE = 15, 50
# Another unit shows as a jump by this factor in the sorted sizes of the columns.
_JUMP = 5.0
_NUMBER = re.compile(r"[-+\d.,]+")


def unlike_declared_units(A: Operand, options: Options) -> str:
    """Return two variables of A with their units, in words, if those units differ and nothing
    evens them out. Otherwise return an empty string.
    """
    if options.scale not in (None, "center") or options.weighted or options.has("predict"):
        return ""
    blocks = [block for block in A.given.labels(COLUMNS).blocks if block.units]
    by_unit = {unit_spelling(block.units): f"{block.name} in {block.units}" for block in blocks}
    return ", ".join(list(by_unit.values())[:2]) if len(by_unit) > 1 else ""


def oversized_column(
    sample: Sample, options: Options, cols: Indices | None
) -> tuple[int, float] | None:
    """Return the position of the largest column and its size relative to the smallest quarter, if
    differences of unit seem to decide the picks `cols` or the errors. Otherwise return None.
    """
    A, predicting = sample.X, options.has("predict")
    is_table = not (sample.streamed or A.sparse) and 3 <= A.shape[COLUMNS] <= _MOST_COLUMNS
    weighed = options.has("G") and not options.has_background  # a background evens out no units
    if options.scale not in (None, "center") or weighed or not is_table:
        return None
    if predicting and not options.ridge:
        return None
    squares = A.matrix.column_squares
    order = np.argsort(-squares, kind="stable")
    labels = A.given.labels(COLUMNS)
    # Numbers, such as wavelengths, label the points of one quantity.
    named = labels.plain and not _NUMBER.fullmatch(labels[sample.stored(COLUMNS, order[0])])
    rising = squares[order[: np.count_nonzero(squares)]][::-1]
    ratio = (rising[-1] / rising[(len(rising) - 1) // 4]) ** 0.5
    are_largest = (
        cols is not None
        and len(cols) < len(order)
        and set(cols) <= set(order[: 4 * len(cols) // 3])
    )
    dominant = squares.max() > 0.9 * squares.sum() and not predicting
    if ratio < (_RATIO_NAMED if named else _RATIO_BARE) or not (are_largest or dominant):
        return None
    # Names and no --scale make unlike units likely. Otherwise the sizes must show them.
    if (named and not options.scale) or _has_jump(sample, centred=bool(options.scale)):
        return int(order[0]), float(ratio)
    return None


def _has_jump(sample: Sample, centred: bool) -> bool:
    """Return whether the typical sizes of the columns jump, and do not just fall off.

    They fall off in a graded matrix, in a smooth field and in counts, which all have one unit.
    """
    columns, given = sample.whole_lines(ROWS, sample.positions[ROWS]).T, sample.X.given
    if given.units or given.labels(COLUMNS).is_grid or are_whole(columns).all():
        return False
    sizes = medians(deviations(columns) if centred else abs(columns))
    if np.count_nonzero(sizes > 0) < max(3, 0.75 * len(sizes)):
        return False
    jumps = np.diff(np.log(np.sort(sizes[sizes > 0])))
    upper = jumps[len(jumps) // 4 :]  # a few columns that hardly vary are no other unit
    largest, rest = upper.max(), np.delete(jumps, len(jumps) // 4 + upper.argmax())
    steps = np.diff(sizes)
    is_graded = ((steps <= 0).all() or (steps >= 0).all()) and largest < 2 * rest.mean()
    return bool(largest > np.log(_JUMP) and not is_graded)
