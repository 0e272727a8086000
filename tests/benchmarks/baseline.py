"""What a SciPy expert would write. Usage: baseline.py K A [B G], with triangular B and G."""

import json
import sys

import numpy as np
import scipy.sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, svds


def deim(U):
    picked = [int(np.argmax(abs(U[:, 0])))]
    for j in range(1, U.shape[1]):
        residual = U[:, j] - U[:, :j] @ np.linalg.solve(U[picked, :j], U[picked, j])
        picked.append(int(np.argmax(abs(residual))))
    return picked


def norm(X):
    return svds(X, k=1, tol=1e-2, return_singular_vectors=False, rng=0)[0]


def main(k, path, *weights):
    sparse = path.endswith(".npz")
    H = A = scipy.sparse.load_npz(path).astype(float, copy=False) if sparse else np.load(path)
    if weights:
        B, G = map(np.load, weights)
        H = solve_triangular(B, A, lower=True, check_finite=False)
        H = solve_triangular(G, H.T, trans="T", check_finite=False).T
    U, values, Vt = svds(H, k=k, solver="propack", rng=0)
    order = np.argsort(-values)
    Z, W = U[:, order], Vt[order].T
    if weights:
        Z, W = B @ Z, G.T @ W
    cols, rows = deim(W), deim(Z)
    C, R = (X.toarray() if sparse else X for X in (A[:, cols], A[rows]))
    left = C @ (np.linalg.pinv(C) @ (A @ np.linalg.pinv(R)))
    residual = LinearOperator(
        A.shape,
        lambda x: A @ x - left @ (R @ x),
        lambda y: A.T @ y - R.T @ (left.T @ y),
        dtype=float,
    )
    error = {"relative_spectral": norm(residual) / norm(A)}
    print(json.dumps({"indices": {"cols": cols, "rows": rows}, "errors": {"A": error}}))


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])
