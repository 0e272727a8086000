"""Other programs that compress a matrix to a tolerance or a rank, each with its exact error.

Usage: compressors.py FUNCTION FILE GOAL, where a GOAL below 1 is a tolerance and otherwise a rank.
"""

import json
import sys

import numpy as np
import scipy.linalg


def read(path):
    if path.endswith(".npy"):
        return np.load(path)
    from scipy.io import mmread

    return mmread(path, spmatrix=False).tocsr()


def dense(X):
    return X if isinstance(X, np.ndarray) else X.toarray()


def relative_error(A, left, right):
    """One pass, a block of rows at a time."""
    missed = whole = 0.0
    for start in range(0, A.shape[0], 500):
        block = dense(A[start : start + 500])
        rest = left[start : start + 500] @ right
        rest -= block
        missed, whole = missed + np.vdot(rest, rest), whole + np.vdot(block, block)
    return float(np.sqrt(missed / whole))


def pivots(X, count):
    """The first rows that LU with partial pivoting picks."""
    order = np.arange(len(X))
    for i, j in enumerate(scipy.linalg.lu_factor(X[:, :count], check_finite=False)[1]):
        order[[i, j]] = order[[j, i]]
    return order[:count].tolist()


def iterative_cur(A, goal, block=20, probes=22):
    """After Pritchard, Park, Nakatsukasa and Martinsson (2025). Its middle matrix interpolates."""
    sketch = np.random.default_rng(0).standard_normal((probes, A.shape[0])) @ A
    rest, cols, rows = sketch.copy(), [], []
    C, R, core = np.zeros((A.shape[0], 0)), np.zeros((0, A.shape[1])), None
    most = int(goal) if goal >= 1 else min(A.shape)
    while len(cols) < most and (goal >= 1 or np.linalg.norm(rest) > goal * np.linalg.norm(sketch)):
        rest[:, cols] = 0
        new_cols = pivots(rest.T, min(block, most - len(cols)))
        new_C = dense(A[:, new_cols])
        left_over = (
            new_C - C @ scipy.linalg.lu_solve(core, R[:, new_cols]) if cols else new_C.copy()
        )
        left_over[rows] = 0
        new_rows = pivots(left_over, len(new_cols))
        cols, rows = cols + new_cols, rows + new_rows
        C, R = np.hstack([C, new_C]), np.vstack([R, dense(A[new_rows])])
        core = scipy.linalg.lu_factor(R[:, cols], check_finite=False)
        rest = sketch - scipy.linalg.lu_solve(core, sketch[:, cols].T, trans=1).T @ R
    return len(cols), relative_error(A, C, scipy.linalg.lu_solve(core, R))


def librla(A, goal):
    """librla's columns, pivoted QR of those for the rows, and the optimal middle matrix."""
    from librla import id_sketch
    from scipy.sparse.linalg import aslinearoperator

    given = A if isinstance(A, np.ndarray) else aslinearoperator(A)
    rank, order, _ = id_sketch(given, goal, rng=np.random.default_rng(0))
    C = dense(A[:, order[:rank]])
    R = dense(A[scipy.linalg.qr(C.T, mode="r", pivoting=True)[1][:rank]])
    Q, P = (scipy.linalg.qr(X, mode="economic")[0] for X in (C, R.T))
    return int(rank), relative_error(A, Q @ (Q.T @ (A @ P)), P.T)


if __name__ == "__main__":
    name, path, goal = sys.argv[1:]
    rank, error = globals()[name](read(path), float(goal))
    print(json.dumps({"rank": rank, "errors": {"A": {"relative_frobenius": error}}}))
