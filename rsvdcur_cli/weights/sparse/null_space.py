"""The null space of a sparse matrix, by inverse iteration on a block of vectors.

The connected parts of the matrix share one block, each in its own rows. So the work grows with
the largest nullity of one part, and the basis is as sparse as the parts are small.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...matrices.arrays import Array, Indices, adjoint, or_one
from ...resources import require_memory

#: The numbers of vectors in the block, tried in turn until one holds the whole null space.
_WIDTHS = (6, 32, 128, 512)
# Vectors beyond the null space show that it is complete, and speed up the iteration.
_SPARE = 2
_SWEEPS = 6
# Leaving out a column changes the result by about the ratio of the values around the rank.
_GAP = 1e-5
# A null vector must be this large, against its largest entry, at the column that is left out.
_LEAST_PIVOT = 0.1


class NeedsDense(Exception):
    """Raised where a matrix must be factored dense. The message gives the cause, as a clause."""


UNCLEAR_RANK = "it is so ill conditioned that sparse factors cannot tell its rank"


class Parts(NamedTuple):
    """A group of connected components of a sparse matrix that all have the same shape.

    `rows[i]` and `columns[i]` are the indices of the matrix's rows and columns in component i.
    """

    rows: Indices
    columns: Indices


class NullSpace(NamedTuple):
    """The null space of a sparse matrix, with a choice of independent columns of that matrix."""

    #: A sparse basis of the null space, with orthonormal columns.
    basis: Any
    #: Independent columns of the matrix, as many as its rank. Early ones are preferred.
    kept: Indices
    #: About the least singular value that is not zero.
    least: float

    def inside(self, X: Array) -> Array:
        """Return the orthogonal projection of X onto the null space."""
        return self.basis @ (self.basis.T @ X.conj()).conj()

    def removed(self, X: Array) -> Array:
        """Return X less its projection onto the null space."""
        for _ in range(2):  # the second sweep removes the rounding of the first
            X = X - self.inside(X)
        return X


def largest_value(F: Any) -> float:
    """Return an estimate of the largest singular value of F, by power iteration. It errs low."""
    x, Fh = np.random.default_rng(0).standard_normal(F.shape[1]), adjoint(F)
    for _ in range(20):
        x = Fh @ (F @ (x / (np.linalg.norm(x) or 1)))
    return float(np.linalg.norm(x)) ** 0.5


def null_space(
    F: Any, amplify: Callable[[Array], Array], noise: float, units: Array, purpose: str
) -> NullSpace:
    """Return the null space of F diag(units), found by inverse iteration on random vectors.

    Singular values of F up to `noise` count as 0. `amplify(X)` does one step of the iteration: it
    applies a multiple of (FᴴF + t²I)⁻¹ for a small t. Raise NeedsDense if the rank is unclear or
    the null space is too large.
    """
    groups, size = _connected_parts(F), F.shape[1]
    widths = [width for width in _WIDTHS if width <= max(_WIDTHS[1], size // 8)]
    for width in widths:
        require_memory(6.0 * sum(F.shape) * width * F.dtype.itemsize, purpose)
        X = np.random.default_rng(0).standard_normal((size, width)).astype(F.dtype)
        for _ in range(_SWEEPS):
            X = _orthonormal(amplify(X), groups)
        image = F @ X
        ritz_pairs = [_ritz(X, image, parts) for parts in groups]
        if all(s.shape[1] == V.shape[1] or (s[:, -_SPARE] > noise).all() for s, V in ritz_pairs):
            return _gathered(groups, ritz_pairs, noise, units)
        values = np.concatenate([s.ravel() for s, _ in ritz_pairs])
        if np.count_nonzero((values > noise / 10) & (values <= noise)) > _SPARE:
            raise NeedsDense(UNCLEAR_RANK)
    raise NeedsDense(
        f"a connected part of it has a null space of more than {widths[-1] - _SPARE} dimensions"
    )


def _connected_parts(F: Any) -> list[Parts]:
    """Return the connected components of F's pattern of entries, grouped by their shape."""
    pattern = F != 0
    graph = scipy.sparse.block_array([[None, pattern], [pattern.T, None]])
    count, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    sides = np.split(labels, [F.shape[0]])
    shapes = np.column_stack([np.bincount(side, minlength=count) for side in sides])
    starts = np.cumsum(shapes, axis=0) - shapes
    rows, columns = (np.argsort(side, kind="stable") for side in sides)
    groups = []
    for m, n in np.unique(shapes[shapes[:, 1] > 0], axis=0):
        first = starts[(shapes == (m, n)).all(axis=1)]
        groups.append(
            Parts(rows[first[:, :1] + np.arange(m)], columns[first[:, 1:] + np.arange(n)])
        )
    return groups


def _orthonormal(X: Array, groups: list[Parts]) -> Array:
    """Return X with its columns made orthonormal within each connected component."""
    basis = np.zeros(X.shape, X.dtype)
    for _, columns in groups:
        Q = np.linalg.qr(X[columns])[0]
        basis[columns, : Q.shape[2]] = Q
    return basis


def _ritz(X: Array, image: Array, parts: Parts) -> tuple[Array, Array]:
    """Return the singular values and right singular vectors of a matrix F restricted to X's span.

    `image` is F X. The results are stacked, with one set for each connected component of F in
    `parts`, and the values in rising order.
    """
    width = min(X.shape[1], parts.columns.shape[1])
    missing = max(0, width - parts.rows.shape[1])
    square_or_tall = np.pad(image[parts.rows, :width], ((0, 0), (0, missing), (0, 0)))
    _, s, Vh = np.linalg.svd(square_or_tall, full_matrices=False)
    return s[:, ::-1], X[parts.columns, :width] @ Vh[:, ::-1].conj().mT


def _gathered(
    groups: list[Parts], ritz_pairs: list[tuple[Array, Array]], noise: float, units: Array
) -> NullSpace:
    """Assemble a sparse matrix's `NullSpace` from the singular vectors of its connected components.

    Vectors whose singular value is at most `noise` count as null vectors. Raise NeedsDense if there
    is no clear gap between those values and the others.
    """
    size, values = len(units), np.concatenate([s.ravel() for s, _ in ritz_pairs])
    least = float(values[values > noise].min(initial=1))
    if values[values <= noise].max(initial=0) > _GAP * least:
        raise NeedsDense(UNCLEAR_RANK)
    blocks, kept = [scipy.sparse.csc_array((size, 0))], np.ones(size, bool)
    for columns, N in _by_nullity(groups, ritz_pairs, noise):
        kept[np.take_along_axis(columns, _last_pivots(N), axis=1)] = False
        blocks.append(_scattered(np.linalg.qr(N / units[columns][..., None])[0], columns, size))
    return NullSpace(scipy.sparse.hstack(blocks, format="csr"), np.flatnonzero(kept), least)


def _by_nullity(
    groups: list[Parts], ritz_pairs: list[tuple[Array, Array]], noise: float
) -> Iterator[tuple[Indices, Array]]:
    """Yield the column indices and null vectors of components that agree in shape and nullity."""
    for parts, (s, V) in zip(groups, ritz_pairs, strict=True):
        nullities = np.count_nonzero(s <= noise, axis=1)
        for nullity in np.unique(nullities[nullities > 0]):
            yield parts.columns[nullities == nullity], V[nullities == nullity, :, :nullity]


def _last_pivots(N: Array) -> Indices:
    """Return, for each null-space basis in a stack, the indices of a full set of independent rows.

    They are chosen as late as is numerically safe, so that the matrix keeps its early columns.
    """
    count, size, nullity = N.shape
    pivots = np.zeros((count, nullity), np.intp)
    for step in range(nullity):
        norms = np.linalg.norm(N, axis=2)
        safe = norms >= _LEAST_PIVOT * norms.max(axis=1, keepdims=True)
        pivots[:, step] = size - 1 - np.argmax(safe[:, ::-1], axis=1)
        row = (N / or_one(norms)[..., None])[np.arange(count), pivots[:, step], None]
        N = N - (N @ row.conj().mT) * row
    return pivots


def _scattered(N: Array, columns: Indices, size: int) -> Any:
    """Return the null vectors of several connected components as the columns of one sparse array.

    N[i] holds the vectors of component i, and `columns[i]` says in which of the `size` rows of the
    result their entries belong.
    """
    count, length, nullity = N.shape
    indices = np.repeat(columns, nullity, axis=0).ravel()
    starts = length * np.arange(count * nullity + 1)
    return scipy.sparse.csc_array((N.mT.ravel(), indices, starts), (size, count * nullity))
