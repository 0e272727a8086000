"""-G background: rows of other samples, brought to the columns and the scale of the prepared A."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError
from ..inputs.arranging import FILES, axis_words
from ..inputs.objects import as_input
from ..inputs.operand import Operand, arranged, checked, unchecked
from ..inputs.sentinels import sample_of, warn_of_sentinels
from ..inputs.side_input import require_entries
from ..journal import warn
from ..labels.align import align
from ..labels.values import ABSENT
from ..matrices import statistics
from ..matrices.arrays import EPS, Array, Indices, squares, to_dense
from ..matrices.given import Input
from ..matrices.layout import Layout, where
from ..options.table import Options
from ..resources import require_memory
from ..text import counted, shape_text, unit_spelling
from .counts import LogCounts
from .leaving_out import advice_on_limits, has_gaps, leave_out_text
from .seasons import Seasons, months_in_use
from .steps import Preprocessing


def prepared_background(
    value: Any, A: Operand, preprocessing: Preprocessing, options: Options
) -> Operand:
    """Return the matrix G that is made of background samples, preprocessed to match A.

    G has the background's rows, and A's columns in A's order. Under --scale it is centred on its
    own mean and divided by A's scale.
    """
    background = _as_table(value, A, options)
    factors, log_counts = preprocessing.scaling.factors, preprocessing.step(LogCounts)
    # A column that is constant in A counts for nothing, except in the total of a row of counts.
    needed = np.flatnonzero((factors > 0) | bool(log_counts))
    positions = _matching_columns(background, A, A.layout.outer(COLUMNS, needed), options)
    background = _complete_rows(_numeric_columns(background, np.sort(positions), options), options)
    background = checked(background)
    if log_counts:
        logarithms = log_counts.for_rows(background).on_matrix(background.matrix)
        background = replace(background, matrix=logarithms)
    elif preprocessing.step(Seasons):
        anomalies = Seasons.fitted(background).on_matrix(background.matrix)
        background = replace(background, matrix=anomalies)

    height, width = background.shape[ROWS], A.shape[COLUMNS]
    if options.centred or not background.sparse:
        size = 3.0 * height * width * background.matrix.dtype.itemsize
        require_memory(size, f"Preparing {background.name} as a dense matrix", "give fewer rows")
    entries = background.matrix.rows(np.arange(height))[:, np.argsort(np.argsort(positions))]
    if options.centred:
        scaled = _centred(to_dense(entries)) * factors[needed]
        entries = Layout((height, width), (None, needed)).spread(scaled, COLUMNS, 1)

    given, stored_height = background.given, background.layout.shape[ROWS]
    table = Input(entries, given.source, given.row_labels, notes=given.notes, arranged=True)
    G = replace(
        unchecked(table, "G"),
        exponent=background.exponent + A.exponent - preprocessing.scaling.exponent,
        dtype=background.dtype,
        cut=Layout(
            (stored_height, A.layout.shape[COLUMNS]),
            (background.layout.kept[ROWS], A.layout.kept[COLUMNS]),
        ),
    )
    G = checked(G)
    if G.matrix.frobenius == 0:
        raise DataError(
            f"{G.name} does not vary in any column of A, so there is nothing to contrast A with. "
            "Give several rows that differ."
        )
    _warn_of_few_rows(background, A, options)
    return G


def _as_table(value: Any, A: Operand, options: Options) -> Operand:
    """Return the background arranged in rows and columns as A was, with NaN for --na-values."""
    given = as_input(value, "G")
    given = replace(given, source=f"background:{given.source or ''}")
    row_axes = [] if options.row_axes is None else axis_words(options.row_axes)
    row_axes = [word for word in row_axes if word != FILES]  # the background is one file
    A_is_field = any(len(A.given.labels(axis).shape) > 1 for axis in (ROWS, COLUMNS))
    if A_is_field and len(given.data.shape) == 2 and not given.dimensions:
        row_axes = []  # a plain table, such as spectra beside an image, lacks the field's axes
    background = arranged(given, "G", replace(options, row_axes=row_axes or None))
    ours, theirs = A.given.units, given.units
    if ours and theirs and unit_spelling(ours) != unit_spelling(theirs):
        warn(f"{background.name} is in the unit {theirs!r}, but A is in {ours!r}. Convert it.")
    return background


def _matching_columns(
    background: Operand, A: Operand, needed: Indices, options: Options
) -> Indices:
    """Return the position of the background's column for each of the `needed` stored columns of A.
    They are matched by label if possible, and else by position.
    """
    ours, theirs = A.given.labels(COLUMNS), background.given.labels(COLUMNS)
    matches = align(ours, theirs)
    if matches is not None and (matches != ABSENT).any():
        require_entries(matches, needed, background.name, theirs, A, COLUMNS)
        positions = matches[needed]
        for shared in np.flatnonzero(np.bincount(positions) > 1)[:1].tolist():
            raise DataError(
                f"Several columns of {A.name} match {background.place(COLUMNS, shared)} of "
                f"{background.name}. Give each column of A a label of its own."
            )
        return positions
    width = A.layout.shape[COLUMNS]
    on_grids = len(ours.sides) > 1 and len(theirs.sides) > 1
    if background.shape[COLUMNS] != width or (on_grids and ours.sides != theirs.sides):
        sizes = [shape_text(labels.sides) for labels in (theirs, ours)]
        sizes = sizes if on_grids else [str(background.shape[COLUMNS]), str(width)]
        raise DataError(
            f"The columns do not fit: {background.name} has {sizes[0]} and {A.name} has "
            f"{sizes[1]}, and no labels match them. A background needs A's columns"
            + ", those that are left out too" * (width != A.shape[COLUMNS])
            + "."
            + " --transpose turns it as it does A." * options.transpose
            + " --average does not apply to it." * (options.average is not None)
        )
    if matches is not None:
        warn(
            f"{background.name} has no label in common with the columns of {A.name}, so it is "
            f"matched by position: its {theirs[0]!r} goes with {ours[0]!r}."
        )
    return needed


def _numeric_columns(background: Operand, positions: Indices, options: Options) -> Operand:
    """Return the background with only the columns at these rising positions. Raise an error if one
    of them holds text.
    """
    given, rows = background.given, np.ones(background.shape[ROWS], bool)
    if given.text_axis is ROWS:
        leave_out_text(background, rows, droppable=False)
    else:
        for position in sorted(given.text.keys() & set(positions.tolist()))[:1]:
            fault = given.text[position].fault or (
                f"{background.name}: {background.place(COLUMNS, position)} holds no numbers, "
                "though it does in A."
            )
            raise DataError(f"{fault} To leave that column out of both, name it with --drop.")
    if not rows.any():
        raise DataError(f"{background.name} holds no numbers. Check the file.")
    all_columns = len(positions) == background.shape[COLUMNS]
    background = background.part(where(rows), None if all_columns else positions)
    if not background.sparse:
        warn_of_sentinels(sample_of(background.matrix), background.name, options.missing)
    return background


def _complete_rows(background: Operand, options: Options) -> Operand:
    """Return the background without its rows that are missing throughout and, under --missing
    drop-rows, without any row that has a gap.

    Any other gap is refused. A filled cell varies too little, so its column would stand out in A.
    """
    if not has_gaps(background):
        return background
    gaps, (height, width) = statistics.count(background.matrix, np.isnan)[ROWS], background.shape
    may_be_empty = background.given.declares_gaps or options.missing != "refuse"
    refused = (gaps > 0) & ~((gaps == width) & may_be_empty)
    complete = np.count_nonzero(gaps == 0)
    if complete and (options.missing == "drop-rows" or not refused.any()):
        return background.part(where(gaps == 0), None)
    row = int(np.argmax(refused))
    column = int(np.argmax(np.isnan(to_dense(background.matrix.rows(np.array([row])))[0])))
    advice = "Leave the columns that have gaps out of both with --drop"
    if complete > 1:
        advice += f", or give --missing drop-rows (which loses {height - complete} of {height})"
    raise DataError(
        f"{background.name} has NaN at {background.cell(row, column)}. The gaps of a background "
        f"are not imputed, and remove no column of A. {advice}.{advice_on_limits(background)}"
    )


def _centred(entries: Array) -> Array:
    """Subtract each column's mean, and make a column that is constant exactly zero."""
    mean = entries.mean(axis=0)
    centred = entries - mean
    # The rounding of a large mean would pass for a direction in which the rows vary.
    centred -= centred.mean(axis=0)
    centred[:, squares(centred, 0) <= len(entries) * (4 * EPS * abs(mean)) ** 2] = 0
    return centred


def _warn_of_few_rows(background: Operand, A: Operand, options: Options) -> None:
    """Warn if the background has too few rows to vary in every direction of A's columns."""
    means = int(options.centred)
    if options.scale == "anomaly" and (months := months_in_use(background)) is not None:
        means = len(np.unique(months))
    height, width = background.shape[ROWS], int(np.count_nonzero(A.matrix.column_squares))
    if height - means < width:
        warn(
            f"{background.name} has {counted(height, 'row')}, but it takes {width + means} to vary "
            f"in every direction of A's {width} columns. The directions that it misses come "
            "first, whether or not they set A apart. Give more rows, or fewer columns with --drop."
        )
