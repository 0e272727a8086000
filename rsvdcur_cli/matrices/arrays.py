"""Small helpers on NumPy arrays that every layer uses."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

Array = NDArray[Any]
Indices = NDArray[np.intp]
EPS = float(np.finfo(np.float64).eps)


def adjoint(X: Any) -> Any:
    """Return the conjugate transpose Xᴴ, which is a view if X is real."""
    return X.conj().T if X.dtype.kind == "c" else X.T


def working_dtype(dtype: Any) -> np.dtype:
    """Return the type to compute in: complex128 for a complex type, and float64 for any other."""
    return np.dtype(np.complex128 if np.dtype(dtype).kind == "c" else np.float64)


def to_dense(X: Any) -> Array:
    return X if isinstance(X, np.ndarray) else X.toarray()


def by_parts(operator: Callable[[Array], Array], dtype: np.dtype, X: Array) -> Array:
    """Return operator(X) for a linear operator whose entries have the given dtype.

    A real operator gets the real and imaginary parts of X as separate columns, so that it is never
    copied to complex.
    """
    if dtype.kind == "c" or X.dtype.kind != "c":
        return operator(X)
    parts = operator(np.ascontiguousarray(X).view(np.float64))
    return np.ascontiguousarray(parts).view(np.complex128)


def product(A: Any, X: Array) -> Array:
    """Return A X for a dense or sparse A, by the quickest route for the shape of X."""
    X = X if X.strides[0] or len(X) < 2 else X.copy()  # BLAS takes no broadcast array
    if 1 < X.shape[1] <= 3:
        # For so few columns, both BLAS and SciPy are faster with one vector at a time.
        return np.array([product(A, column[:, None])[:, 0] for column in X.T]).T
    if (
        isinstance(A, np.ndarray)
        and X.dtype == A.dtype
        and (A.strides[0] < A.strides[1] or X.shape[1] >= 24)
    ):
        return (X.T @ A.T).T  # BLAS computes this form faster
    return by_parts(A.__matmul__, A.dtype, X)


def conjugate_product(A: Any, X: Array) -> Array:
    """Return conj(A) X, without making a conjugated copy of A."""
    return (A @ X.conj()).conj() if A.dtype.kind == "c" else product(A, X)


def adjoint_product(A: Any, Y: Array) -> Array:
    """Return Aᴴ Y, without making a conjugated copy of A."""
    return conjugate_product(A.T, Y)


def gram(X: Any) -> Array:
    """Return the Gram matrix Xᴴ X as a dense array."""
    return to_dense(adjoint(X) @ X)


def squares(X: Array, axis: int) -> Array:
    """Return the sums of squared magnitudes along an axis: along axis 0, one for each column."""
    script = "ij,ij->j" if axis == 0 else "ij,ij->i"
    parts = (X.real, X.imag) if X.dtype.kind == "c" else (X,)
    return np.sum([np.einsum(script, part, part) for part in parts], axis=0)


def lengths(X: Array, axis: int) -> Array:
    """Return the Euclidean length of each column (axis 0) or row (axis 1) of X.

    The result is right even where the squares would overflow or underflow.
    """
    norms = np.sqrt(squares(X, axis))
    risky = np.flatnonzero(~((norms > 1e-140) & (norms < 1e140)))
    if len(risky):
        norms[risky] = np.hypot.reduce(abs(X.take(risky, 1 - axis)), axis=axis, initial=0.0)
    return norms


def or_one(scales: Array) -> Array:
    """Return the scales with each zero replaced by 1, so that they are safe to divide by."""
    return np.where(scales == 0, 1.0, scales)


def sum_of_squares(X: Array) -> float:
    if not (X.flags.c_contiguous or X.flags.f_contiguous):
        return float(squares(X, 0).sum())
    flat = X.ravel("K")
    return float(np.vdot(flat, flat).real)


def times_power_of_two(X: Any, exponent: Any) -> Any:
    """Return X · 2^exponent exactly, even where 2^exponent itself would overflow."""
    if not np.any(exponent):
        return X
    half = np.clip(exponent, -2040, 2040) // 2
    return X * np.exp2(half) * np.exp2(np.clip(exponent - half, -1022, 1023))


def triangular_factor(X: Array) -> Array:
    """Return the upper triangular factor R of the QR factorization X = Q R."""
    return np.asarray(np.linalg.qr(X, mode="r"))


def unit_vectors(size: int, indices: Indices) -> Array:
    """Return the columns `indices` of the identity matrix of order `size`."""
    E = np.zeros((size, len(indices)))
    E[indices, np.arange(len(indices))] = 1
    return E


def sorted_qr(X: Array) -> tuple[Array, Array]:
    """Return Q and T with X = Q T and Q orthonormal, accurate in each row however small that is.

    This is a QR factorization that takes large rows and columns first, so T is triangular only up
    to the order of its columns.
    """
    rows = np.argsort(-abs(X).max(axis=1), kind="stable")
    Q, R, columns = scipy.linalg.qr(X[rows], mode="economic", pivoting=True, check_finite=False)
    return Q[np.argsort(rows)], R[:, np.argsort(columns)]


def solve_lower(L: Array, X: Array) -> Array:
    """Return L⁻¹ X for a lower triangular L, by substitution in blocks.

    Loading scipy.linalg for this would take longer than most such solves do.
    """
    solved = np.array(X, np.result_type(L, X), order="C")
    for start in range(0, len(L), 32):
        block = slice(start, start + 32)
        solved[block] -= L[block, :start] @ solved[:start]
        for row in range(start, min(block.stop, len(L))):
            solved[row] -= L[row, start:row] @ solved[start:row]
            solved[row] /= L[row, row]
    return solved


def two_factors(
    C: Any, M: Array, R: Any, triangles: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Return two dense factors whose product is the approximation C M R.

    They are (C M, R), or (C, M) if R is None, or (M, R) if C is None. If `triangles` is a pair of
    triangular matrices (S, T), C is first replaced by C S⁻¹ and R by T⁻¹ R. Measuring the error and
    forming the approximation both use this, so that they round alike.
    """
    if triangles and M.size:
        C = solve_lower(triangles[0].T, to_dense(C).T).T
        R = solve_lower(triangles[1], to_dense(R))
    if C is None:
        return M, to_dense(R)
    return (to_dense(C), M) if R is None else (C @ M, to_dense(R))


def is_sparse(data: Any) -> bool:
    # Nothing is sparse until scipy.sparse is loaded, and loading it would slow every small run.
    module = sys.modules.get("scipy.sparse")
    return bool(module and module.issparse(data))
