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
    """Xᴴ, which is a view if X is real."""
    return X.conj().T if X.dtype.kind == "c" else X.T


def working_dtype(dtype: Any) -> np.dtype:
    return np.dtype(np.complex128 if np.dtype(dtype).kind == "c" else np.float64)


def to_dense(X: Any) -> Array:
    return X if isinstance(X, np.ndarray) else X.toarray()


def by_parts(operator: Callable[[Array], Array], dtype: np.dtype, X: Array) -> Array:
    """Apply a linear operator of the given dtype, never copying a real one to complex."""
    if dtype.kind == "c" or X.dtype.kind != "c":
        return operator(X)
    parts = operator(np.ascontiguousarray(X).view(np.float64))
    return np.ascontiguousarray(parts).view(np.complex128)


def product(A: Any, X: Array) -> Array:
    """A X."""
    X = X if X.strides[0] or len(X) < 2 else X.copy()  # BLAS takes no broadcast array
    if 1 < X.shape[1] <= 3:
        # For so few columns, both BLAS and SciPy are faster with one vector at a time.
        return np.array([product(A, column[:, None])[:, 0] for column in X.T]).T
    if (
        isinstance(A, np.ndarray)
        and X.dtype == A.dtype
        and (A.strides[0] < A.strides[1] or X.shape[1] >= 24)
    ):
        return (X.T @ A.T).T  # which BLAS does sooner
    return by_parts(A.__matmul__, A.dtype, X)


def conjugate_product(A: Any, X: Array) -> Array:
    """conj(A) X, without a conjugated copy of A."""
    return (A @ X.conj()).conj() if A.dtype.kind == "c" else product(A, X)


def adjoint_product(A: Any, Y: Array) -> Array:
    """Aᴴ Y."""
    return conjugate_product(A.T, Y)


def gram(X: Any) -> Array:
    return to_dense(adjoint(X) @ X)


def squares(X: Array, axis: int) -> Array:
    """Sums of squares along an axis, as in `X.sum(axis)`: along 0, one for each column."""
    script = "ij,ij->j" if axis == 0 else "ij,ij->i"
    parts = (X.real, X.imag) if X.dtype.kind == "c" else (X,)
    return np.sum([np.einsum(script, part, part) for part in parts], axis=0)


def lengths(X: Array, axis: int) -> Array:
    """The roots of `squares`, safe from overflow and underflow."""
    found = np.sqrt(squares(X, axis))
    risky = np.flatnonzero(~((found > 1e-140) & (found < 1e140)))
    if len(risky):
        found[risky] = np.hypot.reduce(abs(X.take(risky, 1 - axis)), axis=axis, initial=0.0)
    return found


def or_one(scales: Array) -> Array:
    """Scales to divide by: a zero becomes 1."""
    return np.where(scales == 0, 1.0, scales)


def sum_of_squares(X: Array) -> float:
    if not (X.flags.c_contiguous or X.flags.f_contiguous):
        return float(squares(X, 0).sum())
    flat = X.ravel("K")
    return float(np.vdot(flat, flat).real)


def times_power_of_two(X: Any, exponent: Any) -> Any:
    """X · 2^exponent, exactly, even where 2^exponent itself would overflow."""
    if not np.any(exponent):
        return X
    half = np.clip(exponent, -2040, 2040) // 2
    return X * np.exp2(half) * np.exp2(np.clip(exponent - half, -1022, 1023))


def triangular_factor(X: Array) -> Array:
    """R of X = Q R."""
    return np.asarray(np.linalg.qr(X, mode="r"))


def unit_vectors(size: int, indices: Indices) -> Array:
    E = np.zeros((size, len(indices)))
    E[indices, np.arange(len(indices))] = 1
    return E


def sorted_qr(X: Array) -> tuple[Array, Array]:
    """X = Q T with each row's error small against that row: large rows and columns go first."""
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
    """Return (C M, R), (C, M) or (M, R): the order in which errors are measured and A_k is made.

    With `triangles` (left, right), C stands for C left⁻¹ and R for right⁻¹ R.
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
