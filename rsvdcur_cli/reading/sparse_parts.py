"""Building sparse matrices from a file's arrays, with the checks that SciPy's C code omits."""

from typing import Any

import numpy as np
import scipy

from ..matrices.arrays import Array, working_dtype


def _positions(array: Array, what: str) -> Array:
    if array.ndim != 1 or (array.dtype.kind not in "iu" and array.size):
        raise ValueError(f"the {what} of its sparse matrix are not a list of integers")
    return array if array.dtype in (np.int32, np.int64) else array.astype(np.int64)


def _values(data: Array, count: int) -> Array:
    if data.ndim != 1 or data.dtype.kind not in "biufc" or len(data) < count:
        raise ValueError(f"its sparse matrix lacks the {count} numbers that its indices call for")
    return data[:count].astype(working_dtype(data.dtype), copy=False)


def _require_within(indices: Array, size: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < size:
        raise ValueError("an index of its sparse matrix lies outside the matrix")


def compressed(kind: str, data: Array, indices: Array, indptr: Array, shape: Any) -> Any:
    """Return a "csr" or "csc" array, after checking its pointers and indices. Entries past the last
    pointer are spare room, and are dropped.
    """
    m, n = map(int, shape)
    major, minor = (m, n) if kind == "csr" else (n, m)
    indices, indptr = _positions(indices, "indices"), _positions(indptr, "pointers")
    in_order = len(indptr) == major + 1 > 0 and indptr[0] == 0 and (indptr[1:] >= indptr[:-1]).all()
    if not in_order or indptr[-1] > len(indices):
        raise ValueError("the pointers of its sparse matrix do not fit its shape and its entries")
    indices = indices[: indptr[-1]]
    _require_within(indices, minor)
    make = scipy.sparse.csr_array if kind == "csr" else scipy.sparse.csc_array
    return make((_values(data, len(indices)), indices, indptr), shape=(m, n))


def coordinate(data: Array, rows: Array, columns: Array, shape: Any) -> Any:
    """Return a COO array, after checking that its indices lie within its shape."""
    m, n = map(int, shape)
    rows, columns = _positions(rows, "rows"), _positions(columns, "columns")
    _require_within(rows, m)
    _require_within(columns, n)
    return scipy.sparse.coo_array((_values(data, len(data)), (rows, columns)), shape=(m, n))


def row_block(data: Array, indices: Array, indptr: Array, width: int, kept: slice) -> Any:
    """Return the columns `kept` of consecutive rows of a CSR matrix, given those rows' data,
    indices and pointers. The pointers need not start at 0.
    """
    indptr = indptr.astype(np.int64) - int(indptr[0])
    if 0 <= indptr.min() <= indptr.max() < 2**31:
        indptr = indptr.astype(np.int32)  # or SciPy would widen the indices to match
    rows = compressed("csr", data, indices, indptr, (len(indptr) - 1, width))
    return rows[:, kept] if kept.stop - kept.start < width else rows
