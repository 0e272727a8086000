"""Warnings of rows, columns and cells that seem to be no measurements, with advice on each."""

import re
from itertools import islice

import numpy as np

from ...axes import COLUMNS, ROWS, Axis
from ...inputs.operand import Operand, unchecked
from ...inputs.sentinels import is_warned_of
from ...journal import warn
from ...matrices.arrays import Indices
from ...matrices.given import Input
from ...matrices.layout import where
from ...options.table import Options
from .outliers import odd_cells, odd_column, odd_row
from .patterns import patterned_lines
from .sample import Sample
from .units import oversized_column, unlike_declared_units

# No more than this many cells, or lines along one axis, are named.
_MOST_NAMED = 3
# A label that a list takes as it stands, in any shell.
_PLAIN_LABEL = re.compile(r"[A-Za-z]\w*(\.\w+)*", re.ASCII)


@np.errstate(all="ignore")
def warn_of_oddities(
    X: Operand, options: Options, picks: dict[Axis, Indices], picked: bool = True
) -> None:
    """Warn of rows, columns and cells that are unlike the others and decide the result.

    `picks` are positions among the rows and columns in use. If `picked` is false, as for rsvd,
    they are the positions at which the leading components are largest.
    """
    if X.given.operator or X.given.data.dtype.kind not in "iuf":
        return
    if len(X.given.data.shape) == 1:  # a view of one feature
        return
    sample = Sample(X, picks)
    if not sample.values.size:
        return
    # Logarithms tame what is large in the counts.
    by_size = options.scale != "log-counts"
    rows = _named_lines(sample, ROWS, odd_row(sample) if by_size else None)
    cells = [cell for cell in odd_cells(sample) if cell[ROWS] not in rows] if by_size else []
    for row, column in cells[:_MOST_NAMED]:
        _warn_of_cell(sample, row, column, options)
    unscaled = options.scale in (None, "center", "anomaly")
    columns = _named_lines(sample, COLUMNS, odd_column(sample) if unscaled else None)
    if rows or cells or columns:  # any of those also makes the columns differ in size
        return
    if units := unlike_declared_units(X, options):
        warn(
            f"The variables of A have unlike units ({units}), so their units decide the result, "
            "and its errors add up unlike quantities. Give --scale standard."
        )
    elif oversized := oversized_column(sample, options, picks.get(COLUMNS) if picked else None):
        _warn_of_units(sample, *oversized, options)


@np.errstate(all="ignore")
def warn_of_header(given: Input) -> None:
    """Warn if the first row of a text table looks like an axis, such as wavelengths, and not like
    data.
    """
    if given.text_head is None or given.data.dtype.kind != "f" or given.data.ndim != 2:
        return
    if (numeric := ~np.isnan(given.data[0])).any():
        X = unchecked(given, "A").part(None, where(numeric))
        _named_lines(Sample(X, {}), ROWS, None)


def _named_lines(sample: Sample, axis: Axis, outlier: int | None) -> list[int]:
    """Warn of rows or columns that do not look like data, and return their positions.

    They are those that look like an axis, a counter or codes, and the one at the position
    `outlier`, if that is given.
    """
    faults = {
        position: f"looks like {pattern}"
        for position, pattern in islice(patterned_lines(sample, axis), _MOST_NAMED)
    }
    if outlier is not None:
        fault = "lies far from all other rows in most columns"
        if axis is COLUMNS:
            fault = "looks like identifiers, or has another unit, which --scale standard evens out"
        faults.setdefault(outlier, fault)
    X = sample.X
    for position, fault in faults.items():
        stored = sample.stored(axis, position)
        if advice := _advice(X, axis, stored):
            warn(
                f"{X.name}: {X.place(axis, stored)} {fault}. It is read as data, and shapes the "
                f"result. {advice}"
            )
    return list(faults)


def _advice(X: Operand, axis: Axis, stored: int) -> str | None:
    """Return advice on how to leave out a suspect row or column, or None if the file's reader has
    warned of it already or the user has said that it is data.
    """
    given, head = X.given, X.given.text_head
    is_file_column = axis is given.text_axis
    if is_file_column and stored in given.doubts:
        return None
    if head and stored == 0:
        if head.column_settled if is_file_column else head.row_settled:
            return None
        if is_file_column and not head.labelled:
            return "Give --row-labels if it labels the file's rows, or --no-row-labels if not."
        if not is_file_column and not head.named:
            return "Give --header if it names the file's columns, or --no-header if not."
        if not is_file_column:
            return f"Remove it, or give --skip {head.line - 1} --header to name the columns by it."
    if axis is COLUMNS and X.role != "Y":
        return f"If it is no measurement, give --drop {_item(X, stored)}."
    return "If it is no measurement, remove it from the input."


def _item(X: Operand, column: int) -> str:
    """Return the label or index by which the user can name this stored column in --drop."""
    labels = X.given.labels(COLUMNS)
    if not labels:
        return str(column)
    name = labels[column]
    is_plain = labels.plain and _PLAIN_LABEL.fullmatch(name) and list(labels).count(name) == 1
    return name if is_plain else f"index:{column}"


def _warn_of_cell(sample: Sample, row: int, column: int, options: Options) -> None:
    X, value = sample.X, sample.spelling(row, column)
    if not X.sparse and is_warned_of(float(value), X.matrix):
        return
    gaps = " --missing drop-rows" * (options.missing == "refuse")
    warn(
        f"{X.name} has {value} at {X.cell(row, column)}, so far from the rest of that column that "
        f"this one cell shapes the result. If it is wrong, correct it or give "
        f"--na-values={value}{gaps}."
    )


def _warn_of_units(sample: Sample, column: int, ratio: float, options: Options) -> None:
    largest = sample.X.place(COLUMNS, sample.stored(COLUMNS, column))
    size, otherwise = ("spread", "") if options.scale else ("size", "; if not, --scale none")
    warn(
        f"The columns of A differ so much in {size} that this decides the picks and the errors: "
        f"{largest} is at least {ratio:.3g} times as large as the smallest quarter of them. "
        f"If their units differ, give --scale standard{otherwise}."
    )
