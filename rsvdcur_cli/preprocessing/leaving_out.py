"""Leaving out what is not to be decomposed: text, what --drop and --where name, and gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..errors import DataError
from ..inputs.operand import Operand, checked
from ..inputs.sentinels import sample_of, warn_of_sentinels
from ..journal import warn
from ..matrices import statistics
from ..matrices.arrays import Array, to_dense
from ..matrices.changes import Fill
from ..matrices.facts import Findings, Moments
from ..matrices.layout import Some, where
from ..matrices.statistics import survey, with_squares
from ..options.declaring import Mode
from ..options.table import Options
from ..text import in_words


def numeric_part(
    X: Operand, options: Options, aside: Sequence[int] | None = (), probes: Array | None = None
) -> Operand:
    """Return the input X without the rows and columns that are not to be decomposed: text, those
    with gaps (unless --missing impute), those that --drop and --where remove, and the columns in
    `aside`. If `aside` is None, --drop is not applied.

    To save later passes over X, the search for gaps may also cache the columns' means and spreads,
    and the product of Xᴴ with the vectors `probes`.
    """
    # Only text can leave a row out here, and a long matrix has none.
    wanted = [np.ones(X.shape[ROWS] if X.given.text else 1, bool), np.ones(X.shape[COLUMNS], bool)]
    if X.admitted:
        wanted = [mask.copy() for mask in X.admitted]
    if aside is not None:
        wanted[COLUMNS][[*aside, *X.given.dropped(options.drop)]] = False
    leave_out_text(X, wanted[X.given.text_axis], droppable=aside is not None)
    if not all(map(np.any, wanted)):
        raise DataError(f"No column of numbers is left in {X.name}. Check the file, and --drop.")
    X = X.part(*map(where, wanted))
    if not X.matrix.costs.has_entries:
        return X
    suspect = False
    if not X.sparse:
        warn_of_sentinels(sample := sample_of(X.matrix), X.name, options.missing)
        suspect = bool(np.isnan(sample).any())
    if probes is not None and len(probes) != X.shape[ROWS]:
        probes = None
    centring = options.scale in ("center", "standard") and not X.sparse
    if not (suspect or centring) and probes is None:
        X = _with_lengths(X, options)
        if not has_gaps(X):
            return X
    figures = survey(X.matrix, probes)
    rows, columns = _kept_of_gaps(X, *figures.gaps, options) if figures.gaps else (None, None)
    X = X.part(rows, columns)
    if rows is not None:
        return X
    # Leaving out columns changes nothing in the others, so no further pass is needed.
    kept = slice(None) if columns is None else columns
    moments = Moments(figures.moments.mean[kept], figures.moments.spread[kept])
    probed = None if probes is None or figures.product is None else (probes, figures.product[kept])
    return replace(X, matrix=X.matrix.knowing(Findings(column_moments=moments, probed=probed)))


def _with_lengths(X: Operand, options: Options) -> Operand:
    """Return X with the lengths of its rows and columns cached, if the picking rule will need them.
    The pass that finds X's norm can find those too.
    """
    wanted = options.sketched and options.rule.needs_matrix
    return replace(X, matrix=with_squares(X.matrix)) if wanted else X


def has_gaps(X: Operand) -> bool:
    return bool(np.isnan(X.matrix.frobenius))


def leave_out_text(X: Operand, wanted: Array, droppable: bool) -> None:
    """Set the mask `wanted` to False for the file's columns that hold text, and warn of them.

    A column that is mostly numbers raises an error instead, with advice to --drop it if it is
    `droppable`.
    """
    positions, axis = [j for j in sorted(X.given.text) if wanted[j]], X.given.text_axis
    labels = X.given.labels(axis)
    for j in positions:
        if fault := X.given.text[j].fault:
            advice = " To leave that column out, name it with --drop."
            raise DataError(fault + advice * (droppable and axis is COLUMNS))
    if positions:
        names = [repr(labels[j]) if labels else str(j) for j in positions[:8]]
        names += [f"{len(positions) - 8} more"] * (len(positions) > 8)
        what, verb = (
            (f"the {axis.word}", "hold") if positions[1:] else (f"the {axis.word[:-1]}", "holds")
        )
        warn(f"{X.name}: left out {what} {in_words(names)}, which {verb} no numbers.")
        wanted[positions] = False


def _kept_of_gaps(X: Operand, rows: Array, columns: Array, options: Options) -> tuple[Some, Some]:
    """Return the rows and the columns that --missing keeps, given the number of gaps in each."""
    (m, n), how = X.shape, options.missing
    wanted = [rows < n, columns < m]
    if not wanted[ROWS].any():
        advice = f"Check its source.{advice_on_limits(X)}"
        raise DataError(f"Every value of {X.name} is missing. {advice}")
    if how == "refuse" and not X.given.declares_gaps:
        wanted = [np.ones(size, bool) for size in X.shape]
    rows = (rows - np.count_nonzero(~wanted[COLUMNS])) * wanted[ROWS]
    columns = (columns - np.count_nonzero(~wanted[ROWS])) * wanted[COLUMNS]
    if how == "refuse" and rows.any():
        raise _refusal(X, rows, columns, options)
    for axis, counts in zip(Axis, (rows, columns), strict=True):
        if how == f"drop-{axis.word}":
            wanted[axis] &= counts == 0
            if not wanted[axis].any():
                raise _refusal(X, rows, columns, options)
    return where(wanted[ROWS]), where(wanted[COLUMNS])


def _refusal(X: Operand, rows: Array, columns: Array, options: Options) -> DataError:
    """Return the error for an input with missing values, given their number in each row and column.
    It advises only those choices of --missing that leave some data.
    """
    row = int(np.argmax(rows > 0))
    gaps = np.isnan(to_dense(X.matrix.rows(np.array([row])))[0]) & (columns > 0)
    whole_rows, whole_columns = statistics.count(X.matrix, np.isnan)
    empty = whole_rows == X.shape[1], whole_columns == X.shape[0]
    ways = []
    for axis, counts in zip(Axis, (whole_rows, whole_columns), strict=True):
        lost = np.count_nonzero(counts > np.count_nonzero(empty[axis.other]))
        if lost < len(counts):
            ways.append(f"--missing drop-{axis.word} (which loses {lost} of {len(counts)})")
    ways += ["--missing impute"] * (options.mode in Mode.WITH_A and not options.bounds)
    advice = f"Give {in_words(ways, 'or')}." if ways else "No choice of --missing helps here."
    advice += advice_on_limits(X)
    count = f"{rows.sum()} values are missing" if rows.sum() > 1 else "that value is missing"
    return DataError(f"{X.name} has NaN at {X.cell(row, int(np.argmax(gaps)))}: {count}. {advice}")


def advice_on_limits(X: Operand) -> str:
    """Return a sentence that points to --no-valid-range if X's file declares a valid range, and
    otherwise an empty string.
    """
    names = X.given.limits
    return names and f" Values outside its {names} count as missing; --no-valid-range keeps them."


def with_zeros(X: Operand) -> Operand:
    """Return X checked, with zeros in place of its missing values."""
    return checked(replace(X, matrix=X.matrix.mapped(Fill.zeros(X.shape))) if has_gaps(X) else X)
