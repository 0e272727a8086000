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
    """SuperLU's peak for factors of so many entries. It copies them as they grow."""
    return 1.5 * (array.dtype.itemsize + 4) * (entries + _WORKSPACE * array.shape[0])


def general_lu(csc: Any, purpose: str) -> Any:
    """LU with partial pivoting. A zero pivot raises RuntimeError."""
    entries = csc.tocoo()
    below = entries.row - entries.col
    if (below >= 0).all() or (below <= 0).all():
        return lu_in_order(csc, csc.nnz, purpose)
    band = 2.0 * csc.shape[0] * (int(below.max()) - int(below.min()) + 1)
    if factor_bytes(csc, band) > memory_left():
        require_memory(factor_bytes(csc, _pivoted_fill(entries)), purpose)
    return scipy.sparse.linalg.splu(csc)


def lu_in_order(csc: Any, entries: float, purpose: str) -> Any:
    """LU without reordering, whose factors have so many entries. Only a zero pivot moves a row."""
    require_memory(factor_bytes(csc, entries), purpose)
    return scipy.sparse.linalg.splu(csc, permc_spec="NATURAL", **_ON_THE_DIAGONAL)


def sparing_order(hermitian: Any) -> Indices:
    """An order of elimination with little fill."""
    return np.argsort(_places(hermitian, "MMD_AT_PLUS_A"))


def _places(array: Any, rule: str) -> Indices:
    """Where SuperLU would put each column. SciPy shows that only with factors, so drop them all."""
    size = array.shape[0]
    dominant = (array != 0) / (4.0 * size) + scipy.sparse.eye_array(size)
    dropped = scipy.sparse.linalg.spilu(
        dominant.tocsc(), drop_tol=1, fill_factor=1, permc_spec=rule, **_ON_THE_DIAGONAL
    )
    return np.array(dropped.perm_c)


def _pivoted_fill(entries: Any) -> float:
    """About the entries of L and U. Whatever the pivots, each fits in the factor of XᴴX."""
    size, places = entries.shape[0], _places(entries.tocsc(), "COLAMD")
    rows, columns = places[entries.row], places[entries.col]
    first = np.full(size, size)
    np.minimum.at(first, rows, columns)
    # One full row makes that bound n², but is seldom a pivot before the end.
    return min(2.0 * _fill(first[rows], columns, size), 8.0 * _fill(rows, columns, size))


def cholesky_fill(hermitian: Any) -> int:
    """The entries of the Cholesky factor."""
    entries = hermitian.tocoo()
    return _fill(entries.row, entries.col, hermitian.shape[0])


def _fill(ends: Indices, others: Indices, size: int) -> int:
    """Row i of the factor is the union of the tree's paths from its entries up to i."""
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
    """The parent of each node. Roots have an extra node, the last, as theirs."""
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
    """The place of each node in a depth-first walk, and the depth at each place."""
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
    """The minimum of each values[start:stop], from two windows whose length is a power of two."""
    found, span, spans = np.zeros(len(starts), int), 1, stops - starts
    while span <= spans.max(initial=0):
        now = (span <= spans) & (spans < 2 * span)
        found[now] = np.minimum(values[starts[now]], values[stops[now] - span])
        values, span = np.minimum(values[:-span], values[span:]), 2 * span
    return found
