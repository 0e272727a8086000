"""The error of a rebuilt matrix against the values that it should have."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..inputs.operand import Operand
from ..kernels.norms import LowRank, Norms, compared, spectral_norm
from ..kernels.triangles import is_tall, triangles
from ..matrices.arrays import Array, Indices, gram, or_one, times_power_of_two
from ..matrices.dense import Dense
from ..matrices.layout import Some
from ..matrices.lazy import LazyRows, some_rows
from ..matrices.protocol import Matrix
from ..pipeline.quality import Error
from ..preprocessing.leaving_out import with_zeros
from ..preprocessing.seasons import Seasons
from ..preprocessing.steps import Preprocessing
from ..resources import require_memory
from ..selection.held_out import HeldOut
from .rebuilt import Rebuilt


def error_against(
    rebuilt: Rebuilt,
    reference: Operand,
    rows: Some,
    columns: Indices,
    standardized: bool,
    left_of: Callable[[Array], Array] | None = None,
) -> Error:
    """Return the error of the rebuilt matrix against the reference, measured after preprocessing.
    Missing cells do not count.

    `rows` and `columns` give the position in the rebuilt matrix of each row and column of the
    reference. `left_of` is an optional shortcut: a linear function that maps rows of the
    preprocessed reference to the same rows of the rebuilt matrix's left factor.
    """
    steps = _steps_for(rebuilt.steps, reference, rows).of_columns(columns)
    X, right = reference.matrix, rebuilt.right[:, columns]
    if (lost := np.isnan(right).any(axis=0)).any():  # a picked row had a gap there
        kept = np.flatnonzero(~lost)
        X, right, steps = X.part(None, kept).righted(), right[:, kept], steps.of_columns(kept)
    # Divide out an extreme magnitude, unless standardizing does so. Either factor may carry it.
    exponent = with_zeros(reference).exponent * (not standardized)
    shift = int(np.frexp(abs(right).max(initial=0))[1])
    factors, right = (
        times_power_of_two(steps.scaling.factors, -exponent),
        times_power_of_two(right, -shift),
    )
    held = HeldOut(X, replace(steps, scaling=replace(steps.scaling, factors=factors)))
    left = some_rows(rebuilt.left, rows)
    left = left.then(
        lambda block, _: times_power_of_two(block, shift - exponent), left.shape[1:], left.dtype
    )
    rng = np.random.default_rng(0)
    if left_of and is_tall(X) and not held.has_gaps:
        T = triangles(held.whole)[0]
        missed, whole = compared(
            Dense(T), LowRank(times_power_of_two(left_of(T), shift), right), rng
        )
        sizes = Norms(spectral_norm(whole, rng), whole.frobenius)
    elif is_tall(X):
        missed, sizes = _by_blocks(X, held.preprocessing, left, right)
    else:
        require_memory(6.0 * left.dtype.itemsize * len(left) * len(right), "Measuring the error")
        if held.has_gaps:
            missed, whole = held.norms(left[:], right, spectral=True), held.whole
        else:
            missed, whole = compared(held.whole, LowRank(left[:], right), rng)
        sizes = Norms(spectral_norm(whole, rng), whole.frobenius)
    spectral, frobenius = times_power_of_two(np.array(missed), exponent)
    return Error(spectral, frobenius, *np.array(missed) / or_one(np.array(sizes)))


def _steps_for(steps: Preprocessing, reference: Operand, rows: Some) -> Preprocessing:
    """Return the preprocessing `steps` adapted to the reference matrix. Row totals come from the
    reference itself. Calendar months come from the matching rows of the rebuilt matrix, whose
    positions are `rows`.
    """
    if (seasons := steps.step(Seasons)) is None:
        return steps.for_rows(reference)
    assert seasons.months is not None
    months = seasons.months if rows is None else seasons.months[rows]
    return replace(steps, before=(replace(seasons, months=months),))


def _by_blocks(X: Matrix, steps: Preprocessing, left: LazyRows, right: Array) -> list[Norms]:
    """Return the norms of the error and of the preprocessed X, from one pass over a tall X."""
    grams = np.zeros((2, X.shape[1], X.shape[1]), np.result_type(X.dtype, left.dtype, right))
    for start, stop in X.edges:
        block = steps.transform(X.block(start, stop), slice(start, stop))
        known = ~np.isnan(block)
        for total, part in zip(grams, (block - left[start:stop] @ right, block), strict=True):
            total += gram(np.where(known, part, 0))
    return [Norms(np.linalg.eigvalsh(S)[-1] ** 0.5, S.trace().real ** 0.5) for S in grams]
