"""Learning the noise of any matrix: from all of it, or from a strip of its longer side."""

from dataclasses import replace

import numpy as np

from ...matrices.arrays import Array, adjoint, squares, to_dense, unit_vectors
from ...matrices.protocol import Matrix
from ...resources import memory_left, require_memory
from ...weights.protocol import Diagonal, Weight
from ..linalg import orthonormal
from .covariance_models import CovarianceModel, deviations_from
from .learning import ModelChoice, learn

_MOST_ENTRIES = 2**24
# A strip is held about this many times over.
_COPIES = 8
_LEAST_ROWS, _MOST_PROBES = 48, 512


def shapes_of(
    A: Matrix,
    choices: tuple[ModelChoice, ModelChoice],
    known: tuple[Weight, Weight],
    active: tuple[Array, Array],
    rng: np.random.Generator,
) -> tuple[CovarianceModel, CovarianceModel]:
    """Return the covariance models of the noise along A's rows and along its columns.

    `known` has each side's given weight, which is the identity for a side that is to be learnt.
    `active` has the masks of the rows and of the columns that are not empty.
    """
    if active[0].sum() < active[1].sum():
        return shapes_of(A.H, choices[::-1], known[::-1], active[::-1], rng)[::-1]
    rows, (m, n) = np.flatnonzero(active[0]), A.shape
    entries = min(_MOST_ENTRIES, memory_left() // (_COPIES * A.dtype.itemsize))
    whole = len(rows) * n <= entries
    width = n if isinstance(known[0], Diagonal) else m
    height = len(rows) if whole else min(len(rows), max(_LEAST_ROWS, entries // width))
    require_memory(
        _COPIES * A.dtype.itemsize * height * (n if whole else width), "Learning the noise"
    )
    strip = rows[(len(rows) - height) // 2 :][:height]
    choices = choices[0]._replace(means=choices[0].means * height // len(rows)), choices[1]
    X = adjoint(known[1].solve(adjoint(_rows_of(A, known[0], strip, whole))))
    columns = squares(X, 0) > 0 if known[1].is_identity else np.ones(X.shape[1], bool)
    X = X if columns.all() else X[:, columns]
    turned = len(X) < X.shape[1]
    learnt = learn(np.ascontiguousarray(adjoint(X)), choices[::-1]) if turned else learn(X, choices)
    long, short = learnt.models[::-1] if turned else learnt.models
    if long.deviations is not None and height < len(rows):
        V = learnt.V
        if turned:
            own = short.weight(X.shape[1])
            V = orthonormal(own.solve(adjoint(X) @ long.weight(height).solve_adjoint(V)))
        sums, count = _beside_signal(A, known[1], short, columns, V, rng)
        long = replace(long, deviations=deviations_from(sums[rows], count, prune=False))
    return long.spread(active[0]), short.spread(columns)


def _rows_of(A: Matrix, weight: Weight, strip: Array, whole: bool) -> Array:
    """Return the rows of the whitened matrix L⁺A whose indices are in `strip`, as an array.

    With `whole`, they are found by whitening all of A as a dense array.
    """
    if whole:
        X = weight.solve(A.dense())
        return X[strip] if len(strip) < len(X) == A.shape[0] else X
    if isinstance(weight, Diagonal):
        X = A.part(strip, None).dense() if A.costs.slow_passes else to_dense(A.rows(strip))
        return Diagonal(weight.diagonal[strip]).solve(X)
    strip = strip[strip < weight.width]
    return adjoint(A.rmatmul(weight.solve_adjoint(unit_vectors(weight.width, strip))))


def _beside_signal(
    A: Matrix,
    known: Weight,
    model: CovarianceModel,
    columns: Array,
    V: Array,
    rng: np.random.Generator,
) -> tuple[Array, int]:
    """Return each row's sum of squares along random whitened directions that are orthogonal to the
    signal's vectors V, and the number of those directions.
    """
    count, weight = min(len(V) - V.shape[1], _MOST_PROBES), model.weight(len(V))
    count = min(count, max(32, memory_left() // (64 * len(V))))
    Q = orthonormal(np.hstack([V, rng.standard_normal((len(V), count))]))[:, V.shape[1] :]
    probes = np.zeros((len(columns), count), Q.dtype)
    probes[columns] = weight.solve_adjoint(Q)
    step = max(4, min(_MOST_ENTRIES, memory_left() // 48) // A.shape[0])
    pieces = (known.solve_adjoint(probes[:, j : j + step]) for j in range(0, count, step))
    return np.sum([squares(A.matmul(piece), 1) for piece in pieces], axis=0), count
