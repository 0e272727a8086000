"""Sparse factorizations that count their fill, and ask for its memory, before they start.

SuperLU tells the size of its factors only once it has made them, so the count is made here.
"""

from typing import Any

import numpy as np
import scipy

from ...matrices.arrays import Indices
from ...resources import memory_left, require_memory

_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
# SuperLU's panels and index vectors, in entries for each column.
_WORKSPACE = 30


def factor_bytes(array: Any, entries: float) -> float:
    """Return the most bytes that SuperLU needs for factors with this many entries.

    That includes the copy it makes of them as they grow.
    """
    return 1.5 * (array.dtype.itemsize + 4) * (entries + _WORKSPACE * array.shape[0])


def general_lu(csc: Any, purpose: str) -> Any:
    """Return the sparse LU factorization of any square matrix, after checking that it fits in
    memory.

    A zero pivot raises RuntimeError.
    """
    entries = csc.tocoo()
    below = entries.row - entries.col
    if (below >= 0).all() or (below <= 0).all():
        return lu_in_order(csc, csc.nnz, purpose)
    band = 2.0 * csc.shape[0] * (int(below.max()) - int(below.min()) + 1)
    if factor_bytes(csc, band) > memory_left():
        require_memory(factor_bytes(csc, _pivoted_fill(entries)), purpose)
    return scipy.sparse.linalg.splu(csc)


def lu_in_order(csc: Any, entries: float, purpose: str) -> Any:
    """Return the sparse LU factorization without reordering, after checking that it fits in memory.

    `entries` is the expected size of the factors. Only a zero pivot moves a row.
    """
    require_memory(factor_bytes(csc, entries), purpose)
    return scipy.sparse.linalg.splu(csc, permc_spec="NATURAL", **_ON_THE_DIAGONAL)


def sparing_order(hermitian: Any) -> Indices:
    """Return an order of elimination (minimum degree) that keeps the Cholesky factor sparse."""
    return np.argsort(_places(hermitian, "MMD_AT_PLUS_A"))


def _places(array: Any, rule: str) -> Indices:
    """Return the position to which SuperLU's ordering `rule` would move each column.

    SciPy gives the ordering only with factors, so this makes incomplete ones that drop every entry.
    """
    size = array.shape[0]
    dominant = (array != 0) / (4.0 * size) + scipy.sparse.eye_array(size)
    dropped = scipy.sparse.linalg.spilu(
        dominant.tocsc(), drop_tol=1, fill_factor=1, permc_spec=rule, **_ON_THE_DIAGONAL
    )
    return np.array(dropped.perm_c)


def _pivoted_fill(entries: Any) -> float:
    """Estimate the number of entries in the factors of an LU factorization with pivoting.

    Whatever the pivots, L and U of a matrix X each fit in the pattern of the Cholesky factor of
    XᴴX.
    """
    size, places = entries.shape[0], _places(entries.tocsc(), "COLAMD")
    rows, columns = places[entries.row], places[entries.col]
    first = np.full(size, size)
    np.minimum.at(first, rows, columns)
    # One full row makes that bound n², but is seldom a pivot before the end.
    return min(2.0 * _fill(first[rows], columns, size), 8.0 * _fill(rows, columns, size))


def cholesky_fill(hermitian: Any) -> int:
    """Return the number of entries in the matrix's Cholesky factor, without computing it."""
    entries = hermitian.tocoo()
    return _fill(entries.row, entries.col, hermitian.shape[0])


def _fill(ends: Indices, others: Indices, size: int) -> int:
    """Return the number of entries in the Cholesky factor of a symmetric sparsity pattern.

    The pattern has entries at (ends[k], others[k]). Row i of the factor is the union of the paths
    in the elimination tree from the entries of row i up to node i.
    """
    nodes = np.arange(size)
    pairs = np.r_[np.maximum(ends, others), nodes], np.r_[np.minimum(ends, others), nodes]
    lower = scipy.sparse.csr_array((np.ones(len(pairs[0]), bool), pairs), shape=(size, size))
    lower.sum_duplicates()  # SciPy 1.13 leaves them in
    place, depth = _preorder(_elimination_tree(lower))
    walk = scipy.sparse.csr_array((lower.data, place[lower.indices], lower.indptr), lower.shape)
    walk.sort_indices()
    # In preorder, i comes first, and each further entry adds its path up to where it meets the
    # one before. That is one level above the shallowest node between the two.
    later = np.delete(np.arange(walk.nnz), walk.indptr[:-1])
    before, own = walk.indices[later - 1], walk.indices[later]
    return size + int((depth[own] - _least(depth, before + 1, own + 1) + 1).sum())


def _elimination_tree(lower: Any) -> list[int]:
    """Return each node's parent in the elimination tree of a lower triangular pattern.

    Every root gets an extra node, numbered last, as its parent.
    """
    size = lower.shape[0]
    parent, ancestor = [size] * size, [size] * size
    rows = np.repeat(np.arange(size), np.diff(lower.indptr))
    for i, j in zip(rows.data, lower.indices.data, strict=True):
        while j < i:
            above, ancestor[j] = ancestor[j], i
            if above == size:
                parent[j] = i
            j = above
    return parent


def _preorder(parent: list[int]) -> tuple[Indices, Indices]:
    """Return the position of each node in a depth-first walk of a tree, and the depth at each
    position.
    """
    size = len(parent)
    family = [1] * (size + 1)
    for node, above in enumerate(parent):
        family[above] += family[node]
    place, free, depth = ([0] * (size + 1) for _ in range(3))
    for node in reversed(range(size)):
        above = parent[node]
        place[node], depth[node] = free[above], depth[above] + 1
        free[above] += family[node]
        free[node] = place[node] + 1
    return np.array(place[:size]), np.array(depth)[np.argsort(place[:size])]


def _least(values: Indices, starts: Indices, stops: Indices) -> Indices:
    """Return the minimum of values[start:stop] for each start and stop.

    Each range is covered by two windows whose length is a power of two.
    """
    minima, span, spans = np.zeros(len(starts), int), 1, stops - starts
    while span <= spans.max(initial=0):
        now = (span <= spans) & (spans < 2 * span)
        minima[now] = np.minimum(values[starts[now]], values[stops[now] - span])
        values, span = np.minimum(values[:-span], values[span:]), 2 * span
    return minima
