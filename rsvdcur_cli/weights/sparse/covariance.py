"""The Cholesky factor of a sparse covariance, kept sparse.

The order of elimination decides which factor B is, and so which of its columns are picked. The
natural order gives the factor of the dense route, and is given up only where it fills badly.
"""

from typing import Any

import numpy as np
import scipy

from ...journal import note
from ...matrices.arrays import Array, Indices, or_one
from ...matrices.sparse import Sparse, canonical_csr
from ...resources import format_size, memory_left, require_memory
from ..correlation import MatrixWording, indefinite, rounding, symmetrized
from ..protocol import Weight
from .elimination import cholesky_fill, factor_bytes, lu_in_order, sparing_order
from .factored import SparseSquare, over, require_copies, sparse_lengths
from .null_space import UNCLEAR_RANK, NeedsDense, NullSpace, largest_value, null_space
from .singular import DependentRows

# At the peak, SuperLU's L and U are held beside SciPy's copies of both.
_COPIES = 4
_DENSE_COPIES = 4
# A factor that takes no more bytes than this is never worth reordering.
_MODEST = 600e6
# Up to this order, dense eigenvalues take seconds.
_QUICK_DENSE = 2000


class _Factor(Sparse):
    """A sparse Cholesky factor that returns its rows and columns dense, as other factors do."""

    def columns(self, indices: Indices) -> Array:
        return super().columns(indices).toarray()

    def rows(self, indices: Indices) -> Array:
        return super().rows(indices).toarray()


def sparse_covariance_weight(S: Any, name: str, wording: MatrixWording) -> Weight:
    """Return the sparse Cholesky factor of the covariance S as a weight.

    Raise NeedsDense if a dense factorization is needed, or would serve better.
    """
    purpose = f"Factoring the sparse {S.shape[0]}×{S.shape[0]} covariance {name}"
    _prefer_dense(S, S.nnz // 2, _DENSE_COPIES)
    require_copies(S, 10, purpose)
    variances = S.diagonal().real
    deviations = np.sqrt(abs(variances))
    correlation = symmetrized(over(over(S, deviations).T, deviations).T.tocsr(), name, wording)
    if (variances < 0).any():
        raise indefinite(name, wording, "a negative eigenvalue")
    if not correlation.count_nonzero():
        raise NeedsDense("it is zero")
    sparing = sparing_order(correlation)
    null = _null_space(correlation, sparing, or_one(deviations), name, wording, purpose)
    return _as_weight(*_factor(correlation, null, sparing, name, purpose), deviations, null)


def _factor(
    correlation: Any, null: NullSpace, sparing: Indices, name: str, purpose: str
) -> tuple[Any, Indices]:
    """Return a sparse Cholesky factor of the reordered correlation matrix, and the order used.

    The original order is kept unless the factor would need too much memory and the fill-reducing
    order `sparing` more than halves it. Linearly dependent rows are moved to the end if necessary.
    """
    size, rank = len(sparing), len(null.kept)
    natural = np.r_[null.kept, np.setdiff1d(np.arange(size), null.kept)]
    fill = cholesky_fill(correlation[natural][:, natural])
    _prefer_dense(correlation, fill, _DENSE_COPIES if rank == size else 3 * _DENSE_COPIES)
    if not _affordable(correlation, fill):
        order = np.r_[sparing[np.isin(sparing, null.kept)], natural[rank:]]
        less = cholesky_fill(correlation[order][:, order])
        if 2 * less < fill:
            L = _cholesky(correlation, order, rank, less, purpose)
            _note_reordering(name, _peak(correlation, fill))
            return L, order
    if null.kept[-1] >= rank:
        if (L := _of_leading_rows(correlation, null, purpose)) is not None:
            return L, np.arange(size)
        if size <= _QUICK_DENSE and _dense_bytes(correlation, 3 * _DENSE_COPIES) < memory_left():
            raise NeedsDense("its factor is not unique")
    return _cholesky(correlation, natural, rank, fill, purpose), natural


def _peak(correlation: Any, fill: int) -> float:
    """Return the peak bytes needed to compute a factor with `fill` entries."""
    return factor_bytes(correlation, _COPIES * fill)


def _dense_bytes(correlation: Any, copies: int) -> float:
    return float(copies * correlation.shape[0] ** 2 * correlation.dtype.itemsize)


def _prefer_dense(correlation: Any, fill: int, copies: int) -> None:
    """Raise NeedsDense if a factor with `fill` entries is nearly full and dense copies
    would fit.
    """
    if 8 * fill > correlation.shape[0] ** 2 and _dense_bytes(correlation, copies) < memory_left():
        raise NeedsDense("its factor is nearly full")


def _affordable(correlation: Any, fill: int) -> bool:
    """Whether a Cholesky factor with `fill` entries is small enough that no reordering is needed.

    It must fit in memory. A large one is accepted only if a dense factorization would fit too: that
    uses the original order, and sparse input should then give the same result as dense.
    """
    need, left = _peak(correlation, fill), memory_left()
    return need <= left and (need <= _MODEST or _dense_bytes(correlation, _DENSE_COPIES) <= left)


def _note_reordering(name: str, need: float) -> None:
    note(
        f"The Cholesky factor of {name} would take {format_size(need)}, so the factor of a "
        "reordered matrix is used. The values and the picks from A are the same, but outputs "
        "that describe the factor itself, such as cols_B or rows_G, may differ."
    )


def _of_leading_rows(correlation: Any, null: NullSpace, purpose: str) -> Any:
    """Return the Cholesky factor of a singular matrix in its natural order, or None.

    It is None unless the first rows, as many as the rank, are safely independent.
    """
    size, rank = correlation.shape[0], len(null.kept)
    if size - rank > _QUICK_DENSE or scipy.linalg.svdvals(null.basis[rank:].toarray())[-1] < 1e-8:
        return None
    try:
        L = _cholesky(correlation, np.arange(size), rank, cholesky_fill(correlation), purpose)
    except NeedsDense:
        return None
    missed = abs(sparse_lengths(L[rank:]) ** 2 - correlation.diagonal()[rank:]).max()
    return L if missed <= rounding(size) / null.least else None


def _cholesky(correlation: Any, order: Indices, rank: int, fill: int, purpose: str) -> Any:
    """Return the first `rank` columns of the Cholesky factor of the matrix permuted by `order`."""
    # The pivots of dependent rows would be zero, and no earlier column depends on them.
    lift = scipy.sparse.diags_array((np.arange(len(order)) >= rank).astype(float))
    lu = _definite_lu(correlation[order][:, order] + lift, fill, purpose)
    if lu is None:
        raise NeedsDense(UNCLEAR_RANK)
    L, pivots = lu.L, lu.U.diagonal().real
    del lu
    L.data *= np.repeat(np.sqrt(pivots), np.diff(L.indptr))
    return canonical_csr(L[:, :rank])


def _as_weight(L: Any, order: Indices, deviations: Array, null: NullSpace) -> Weight:
    """Return the weight of the covariance, from the factor L of its reordered correlations.

    The rows of L are scaled in place by `deviations`, and B has them in their original order.
    """
    size, rank = L.shape
    L.data *= np.repeat(deviations[order], np.diff(L.indptr))
    if rank == size and (order == np.arange(size)).all():
        return SparseSquare(_Factor(L), L)
    B, top = _Factor(canonical_csr(L[np.argsort(order)])), L[:rank]
    rest = SparseSquare(_Factor(top), top)
    return DependentRows(B, deviations, rest, null._replace(kept=order[:rank])).checked()


def _definite_lu(hermitian: Any, fill: int, purpose: str) -> Any:
    """Return SuperLU's factors of a Hermitian matrix, or None if it is not positive definite.

    No rows are exchanged, so the factors are L and D Lᴴ.
    """
    require_memory(_peak(hermitian, fill), purpose)
    try:
        lu = lu_in_order(hermitian.tocsc(), 2 * fill, purpose)
    except RuntimeError:  # how SuperLU reports a zero pivot
        return None
    return lu if (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all() else None


def _null_space(
    correlation: Any, order: Indices, units: Array, name: str, wording: MatrixWording, purpose: str
) -> NullSpace:
    """Return the null space of the covariance, or raise a DataError if it is indefinite."""
    size, back = len(order), np.argsort(order)
    noise = rounding(size) * largest_value(correlation)
    shifted = correlation[order][:, order] + noise * scipy.sparse.eye_array(size)
    fill = cholesky_fill(shifted)
    _prefer_dense(correlation, fill, _DENSE_COPIES)
    lu = _definite_lu(shifted, fill, purpose)
    if lu is None:
        raise indefinite(name, wording, "a negative eigenvalue")
    return null_space(correlation, lambda X: lu.solve(X[order])[back], noise, units, purpose)
