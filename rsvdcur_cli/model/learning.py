"""Building the model of a solved problem, over all of A's stored columns and in the user's unit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..inputs.operand import Operand
from ..kernels.svd.triplets import Triplets
from ..matrices import tasks
from ..matrices.arrays import Array, Indices, adjoint, gram, or_one
from ..matrices.protocol import Matrix
from ..pipeline.problem import Problem
from ..preprocessing.counts import LogCounts
from ..preprocessing.scaling import Scaling
from ..preprocessing.seasons import Seasons
from ..preprocessing.steps import FittedStep, Preprocessing
from ..results.describing import axes_of
from ..weights.protocol import Weight
from .fits import fit_in
from .gap_fill import GapFill
from .model import Model
from .pick_check import calibration_rows
from .training import TrainingAxis, TrainingData


def model_of(problem: Problem, outputs: Mapping[str, Any], picks: Indices | None = None) -> Model:
    """Return the model of a solved problem, with its fit taken from the `outputs` arrays. `picks`
    are positions among the rows or columns in use, and by default all of them.
    """
    A, options = problem.A, problem.options
    axis = options.axes[0] if options.axes else COLUMNS
    own_steps = tuple(_at_stored_size(step, A) for step in problem.preprocessing.before)
    training = training_data(A, axis, options.scale or "none", own_steps)
    preprocessing = Preprocessing(_stored_scaling(problem), own_steps)
    picks = training.picked.used if picks is None else A.layout.outer(axis, picks)
    return Model(preprocessing, picks, fit_in(outputs, options.command), training)


def training_data(
    A: Operand, axis: Axis, scale: str = "none", own_steps: tuple[FittedStep, ...] = ()
) -> TrainingData:
    """Return what a model keeps of the shape and the labels of A."""
    axes = map(TrainingAxis, A.layout.shape, map(A.layout.left_out, Axis), axes_of(A))
    return TrainingData(axis, tuple(axes), scale, own_steps=own_steps)


def _stored_scaling(problem: Problem) -> Scaling:
    """Return the centring and scaling of A's columns, extended to those that were left out.

    Any power of two by which A was rescaled internally is dropped, so that the scaled data stay in
    the user's unit unless they are standardized.
    """
    scaling, layout = problem.preprocessing.scaling, problem.A.layout
    if problem.A.exponent:
        scaling = Scaling(scaling.center, scaling.factors)
    mean = layout.spread(scaling.mean, COLUMNS, 0, np.nan)
    return Scaling(mean, layout.spread(scaling.factors, COLUMNS, 0), scaling.exponent)


def _at_stored_size(step: FittedStep, A: Operand) -> FittedStep:
    """Return a preprocessing step widened to the rows and columns of A that were left out."""
    spread = A.layout.spread
    if isinstance(step, Seasons):
        return Seasons(spread(step.means, COLUMNS, 1, np.nan), spread(step.months, ROWS, 0))
    assert isinstance(step, LogCounts)
    return replace(step, factors=spread(step.factors, ROWS, 0, 1.0))


def dual_vectors(triplets: Triplets, weight: Weight) -> Array:
    """Return the matrix P such that row @ P gives a row's scores on the singular components.

    P = G⁺V, where V and W are the right factors of the restricted SVD and `weight` is Gᴴ. It has Wᴴ
    P = I, and is orthogonal to the columns of W beyond the rank. If a column of W has a part
    outside the range of Gᴴ, V has no column for it, and P's column is computed from that part.
    """
    if weight.is_identity:
        return triplets.V
    W = triplets.W
    P = weight.solve_adjoint(weight.solve(W))
    if not triplets.has_V.all():
        P[:, ~triplets.has_V] = weight.outside.solve(W[:, ~triplets.has_V])
    P /= or_one(np.einsum("ij,ij->j", W.conj(), P).real)
    return np.linalg.solve((adjoint(W) @ P).T, P.T).T


class PickStatistics(NamedTuple):
    """Statistics of the picked columns over a number of `rows`: their mean, their scatter matrix
    about it, and the least and the largest value of each (`ends`).
    """

    rows: int
    mean: Array
    scatter: Array
    ends: tuple[Array, Array]
    #: The picks' values in the rows that `calibration_rows` chooses.
    sample: Array

    @property
    def gap_fill(self) -> GapFill:
        return GapFill(self.mean, self.scatter / max(self.rows - 1, 1))


def statistics_of(A: Matrix, picks: Indices) -> PickStatistics:
    """Return the statistics of the picked columns of a tall matrix, in one pass over blocks of rows
    that never holds a whole column.
    """
    rising = np.sort(picks)
    order, sampled = rising.searchsorted(picks), calibration_rows(A.shape[ROWS])

    def task(start: int, stop: int) -> Callable[[Array], PickStatistics]:
        return partial(_of_block, order, sampled[(start <= sampled) & (sampled < stop)] - start)

    return A.part(None, rising).fold(task, _merged)


def _of_block(order: Indices, sampled: Indices, block: Array) -> PickStatistics:
    columns = block.T[order]  # each is then contiguous, which makes the sums several times quicker
    mean, ends = columns.mean(axis=1), tasks.row_ranges(columns.real)
    scatter = gram((columns - mean[:, None]).T)
    return PickStatistics(len(block), mean, scatter, ends, columns[:, sampled].T)


def _merged(a: PickStatistics, b: PickStatistics) -> PickStatistics:
    """Return the statistics of two blocks of rows together."""
    rows, step = a.rows + b.rows, b.mean - a.mean
    scatter = a.scatter + b.scatter + np.outer(step.conj(), step) * (a.rows * b.rows / rows)
    mean = a.mean + step * (b.rows / rows)
    sample = np.vstack([a.sample, b.sample]) if len(b.sample) else a.sample
    return PickStatistics(rows, mean, scatter, tasks.merge_ranges(a.ends, b.ends), sample)


def ranges_of(problem: Problem, picks: Indices, ends: tuple[Array, Array]) -> Array | None:
    """Return the least and the largest value of each picked column before scaling, given those
    values after scaling as `ends`. Return None for complex data.
    """
    if problem.A.matrix.dtype.kind == "c":
        return None
    return problem.preprocessing.scaling.of_columns(picks).inverse(np.array(ends), slice(2)).T
