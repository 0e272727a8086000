"""What --plot draws beyond the report. A result keeps it only if it has a curve."""

from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS
from ..kernels.svd.triplets import Triplets
from ..matrices import statistics
from ..matrices.arrays import Array, adjoint, to_dense
from ..pipeline.problem import Problem
from ..preprocessing.seasons import Seasons
from ..results.plots.maps import chart_of
from ..results.plots.spectrum import is_spectrum, places_of
from ..results.types import Map, MeanSpectrum, TypicalRow
from ..selection.problem import SelectionProblem
from ..selection.steps import Selection, residual_by_column

# The typical row is sought among about this many rows, which are spread evenly.
_MOST_COMPARED = 200
# A row whose squared length is below this share of the largest is empty but for rounding.
_EMPTY = 1e-20


def picks_in_place(
    problem: SelectionProblem, solved: SelectionProblem, selection: Selection
) -> dict[str, Any]:
    """Return what --plot needs to show where the picks lie: a map if A's columns form one, or else
    their mean spectrum. It is keyed by the result's field, and is empty if neither applies.
    """
    A, labels, picks = problem.A, problem.A.given.labels(COLUMNS), selection.indices(problem)
    if not (problem.options.curve and problem.options.axes[0] is COLUMNS and labels):
        return {}
    if chart_of(labels):
        stored_picks = A.layout.outer(COLUMNS, picks)
        if problem.target:  # how well A is rebuilt is beside the point
            mean = A.layout.spread(_column_means(problem), COLUMNS, 0, np.nan)
            return {"_map": Map(labels, None, stored_picks, mean)}
        error = A.layout.spread(residual_by_column(solved, selection), COLUMNS, 0, np.nan)
        return {"_map": Map(labels, error, stored_picks)}
    stored = A.layout.outer(COLUMNS, np.arange(A.shape[COLUMNS]))
    if len(labels.sides) != 1 or not (numbered := places_of(labels[j] for j in stored)):
        return {}
    spectrum = MeanSpectrum(*numbered, _column_means(problem), picks)
    return {"_spectrum": spectrum} if is_spectrum(labels[stored[0]], spectrum) else {}


def _column_means(problem: Problem) -> Array:
    A, steps = problem.A, problem.preprocessing
    if not problem.options.centred:
        return A.in_user_unit(statistics.column_moments(A.matrix)[0])
    seasons = steps.step(Seasons)
    return steps.scaling.center + (np.nanmean(seasons.means, axis=0) if seasons else 0)


def typical_row(problem: Problem, triplets: Triplets) -> TypicalRow | None:
    """Return a typical row of A and its approximation, both in A's own units, for --plot to draw.

    Return None without --curve, or if the approximation is A itself. Only that one row is read.
    """
    A, options = problem.A, problem.options
    if not options.curve or (len(triplets) >= min(A.shape) and not options.shrink):
        return None
    sizes = triplets.s
    if options.shrink and problem.floor:
        sizes = sizes * problem.floor.gains(triplets.values)
    row = _row_of_median_length(problem, triplets, sizes)
    at, in_own_units = slice(row, row + 1), problem.preprocessing.inverse
    after = in_own_units(adjoint(triplets.W @ adjoint(triplets.Z[at] * sizes)), at)
    if problem.gaps:
        before = to_dense(problem.gaps["A"].matrix.rows(np.array([row])))
    else:
        before = in_own_units(to_dense(A.matrix.rows(np.array([row]))), at)
    stored, labels = int(A.layout.outer(ROWS, np.array(row))), A.given.labels(ROWS)
    return TypicalRow(
        labels[stored] if labels else f"index {stored} (from 0)",
        A.given.labels(COLUMNS),
        A.layout.spread(before[0], COLUMNS, 0, np.nan),
        A.layout.spread(after[0], COLUMNS, 0, np.nan),
    )


def _row_of_median_length(problem: Problem, triplets: Triplets, sizes: Array) -> int:
    """Return the position of the row whose approximation has the median length, among a sample of
    the rows with few gaps.
    """
    rows = np.arange(0, problem.A.shape[ROWS], 1 + problem.A.shape[ROWS] // _MOST_COMPARED)
    if problem.gaps:
        gaps = problem.gaps["A"].counts[0][rows]
        rows = rows[gaps <= np.median(gaps)]
    scores = triplets.Z[rows] * sizes
    lengths = abs((scores @ (adjoint(triplets.W) @ triplets.W) * scores.conj()).sum(axis=1))
    order = np.argsort(lengths, kind="stable")
    order = order[lengths[order] >= _EMPTY * lengths.max()]
    return int(rows[order[len(order) // 2]])
