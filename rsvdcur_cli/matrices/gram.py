"""Gram matrices of any `Matrix`: all of Aᴴ A, a part of it, or a rough one in half the time."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import scipy

from ..journal import progress
from . import tasks as each
from .arrays import Array, Indices, gram, to_dense, unit_vectors
from .dense import Dense
from .narrow import Narrow
from .parallel import in_threads, stretches
from .protocol import Edited, Matrix, block_entries, can_be_rounded
from .stacked import Stacked

# A sum in single precision runs over at most this many rows, which bounds its rounding error.
_SUMMED = 2**16


def gram_matrix(A: Matrix) -> Array:
    """Return the Gram matrix Aᴴ A. A must be `upright`, that is, read by blocks of its rows."""
    if A.known.gram is not None:
        return A.known.gram
    # A complex product needs a conjugated copy, which had better be of one block at a time.
    if isinstance(A, Dense) and A.dtype.kind == "f":
        return gram(A.array)
    return A.fold(lambda *_: gram)


def gram_is_cheap(A: Matrix) -> bool:
    """Whether `gram_of` needs no pass over A, since it follows from a Gram matrix that is known."""
    if A.upright and A.known.gram is not None:
        return True
    return isinstance(A, Edited) and A.edit.keeps_rows and gram_is_cheap(A.base)


def gram_of(A: Matrix, indices: Indices) -> Array:
    """Return the Gram matrix of some columns, without holding them whole if they are long."""
    if isinstance(A, Stacked):
        lower = gram(to_dense(A.bottom.columns(indices)))
        return gram_of(A.top, indices) + A.weight**2 * lower
    (m, n), dense = A.shape, not A.costs.cells_are_dear
    whole = len(indices) == n and dense and not gram_is_cheap(A)
    if A.upright and (whole or A.known.gram is not None):
        return gram_matrix(A)[np.ix_(indices, indices)]
    if m * len(indices) <= block_entries(4):
        return gram(A.columns(indices))
    if isinstance(A, Edited) and A.edit.keeps_rows and (gram_is_cheap(A) or not dense):
        derived = A.edit.of_gram(gram_of(A.base, indices), indices, A.base.rmatmul)
        if derived is not None:
            return derived
    if A.upright and dense:
        return A.fold(lambda *_: partial(each.gram_of_columns, indices))
    if dense or not isinstance(A, Edited):
        return gram(A.columns(indices))
    # Edited columns of a sparse matrix are dense, so only a few are made at a time.
    pieces = np.array_split(indices, -(-len(indices) * m // block_entries(4)))
    return np.hstack([A.rmatmul(A.columns(some))[indices] for some in pieces if len(some)])


def gram_columns(A: Matrix, indices: Indices) -> Array:
    """Return Aᴴ A[:, indices], in at most one pass over a file."""
    if A.upright and A.known.gram is not None:
        return A.known.gram[:, indices]
    if A.upright and A.costs.slow_passes:
        return A.normal(unit_vectors(A.shape[1], indices))
    return A.rmatmul(to_dense(A.columns(indices)))


def columns_and_gram(A: Matrix, indices: Indices) -> tuple[Array, Array]:
    """Return C = A[:, indices] and Aᴴ C, in one pass where the storage allows it."""
    C, image = A.there_and_back(unit_vectors(A.shape[1], indices))
    return scipy.sparse.csr_array(C) if A.stored_sparse else C, image


def rough_products_pay(A: Matrix) -> bool:
    """Whether A is held in single precision, and products in that precision are safe."""
    return A.costs.single and can_be_rounded(A)


def rough_normal(A: Matrix) -> Callable[[Array], Array] | None:
    """Return a fast function that computes Aᴴ A X from X to about six digits.

    Return None unless it needs no setup: either A is already held in single precision, or Aᴴ A is
    already known to six digits.
    """
    if A.known.rough_gram is not None:
        return A.known.rough_gram.__matmul__
    rough = A.rounded() if rough_products_pay(A) else None
    return rough.normal if rough else None


def rough_gram(A: Matrix) -> Array:
    """Return Aᴴ A of a real A to about six digits, by products in single precision.

    This takes half the time of double precision. The Gram matrices of blocks of A's rows are added
    up one at a time, to save memory.
    """
    if A.costs.slow_passes:
        return A.over_parts(lambda *_: _rough_whole, _added).astype(float, copy=False)
    if isinstance(A, Narrow) and A.array.dtype == np.float32:
        return _rough_whole(A).astype(float, copy=False)
    total = np.zeros((A.shape[1],) * 2)
    for start, stop in A.edges:
        total += gram(_rounded_block(A, start, stop))
        progress(stop, A.shape[0])
    return total


def _rough_whole(A: Matrix) -> Array:
    """Return Aᴴ A as a sum of single-precision Gram matrices of blocks of A's rows.

    A block has at most `_SUMMED` rows, which limits the rounding error. The result is in double
    precision, unless there is only one block.
    """
    spans = ((at, min(at + _SUMMED, A.shape[0])) for at in range(0, A.shape[0], _SUMMED))
    return reduce(_added, (gram(_rounded_block(A, *span)) for span in spans))


def _added(total: Array, part: Array) -> Array:
    """Return total + part in double precision, overwriting `total` if it has that precision."""
    total = total.astype(float, copy=False)
    total += part
    return total


def _rounded_block(A: Matrix, start: int, stop: int) -> Array:
    """Return a block of rows in single precision, made without a copy in double."""
    if isinstance(A, Narrow) and A.array.dtype == np.float32:
        return A.array[start:stop]
    by_columns = A.block(start, min(stop, start + 2)).flags.f_contiguous
    out = np.empty((stop - start, A.shape[1]), np.float32, "F" if by_columns else "C")

    def fill(rows: slice) -> None:
        out[rows] = A.block(start + rows.start, start + rows.stop)

    list(in_threads(fill, stretches(*out.shape)))
    return out
