"""Textbook computations that share no code with the package, and test matrices."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

#: The rules of --method that pick from singular vectors.
VECTOR_RULES = ["deim", "qdeim", "qdeim-raw", "maxvol", "leverage", "greedy"]


def H(X):
    return X.conj().T


def gaussian(rng, m, n, is_complex=False):
    X = rng.standard_normal((m, n))
    return X + 1j * rng.standard_normal((m, n)) if is_complex else X


def with_values(rng, m, n, values, is_complex=False):
    U, V = (np.linalg.qr(gaussian(rng, size, len(values), is_complex))[0] for size in (m, n))
    return U * values @ H(V)


def conditioned(rng, m, n, condition, is_complex=False):
    return with_values(rng, m, n, np.geomspace(1, 1 / condition, min(m, n)), is_complex)


def decaying(rng, m, n, is_complex=False):
    return with_values(rng, m, n, 1 / np.arange(1, min(m, n) + 1), is_complex)


def hilbert(m, n):
    return 1 / (np.arange(m)[:, None] + np.arange(n) + 1.0)


def ar1(size, rho, variance=1.0):
    return variance * scipy.linalg.toeplitz(rho ** np.arange(size))


def compound(size, rho, variance=1.0):
    return variance * ((1 - rho) * np.eye(size) + rho)


def deim(U):
    """Algorithm 3.1 of the paper, line for line."""
    picked = [int(np.argmax(abs(U[:, 0])))]
    for j in range(1, U.shape[1]):
        residual = U[:, j] - U[:, :j] @ np.linalg.solve(U[picked, :j], U[picked, j])
        picked.append(int(np.argmax(abs(residual))))
    return picked


def qr_pivots(U):
    return scipy.linalg.qr(H(U), pivoting=True)[2][: U.shape[1]].tolist()


def restricted(A, B, G, k):
    """values, Z, W, U, V of a regular triplet, from the SVD of B⁺AG⁺; Z and W unscaled."""
    left, right = (np.linalg.inv(X) if len(X) == len(X.T) else np.linalg.pinv(X) for X in (B, G))
    U, values, Vh = np.linalg.svd(left @ A @ right, full_matrices=False)
    U, V = U[:, :k], H(Vh[:k])
    return values[:k], B @ U, H(G) @ V, U, V


def middle(X, cols, rows):
    return np.linalg.pinv(X[:, cols]) @ X @ np.linalg.pinv(X[rows])


def spectral_norm(X):
    """By ARPACK where a full SVD would be slow."""
    if min(X.shape) < 200 or not X.any():
        return np.linalg.norm(X, 2)
    return scipy.sparse.linalg.svds(X, 1, tol=1e-3, random_state=0)[1][0]


def assert_errors(reported, X, approximation):
    for name, norm in (("spectral", spectral_norm), ("frobenius", np.linalg.norm)):
        error, size = norm(X - approximation), norm(X)
        if max(error, reported[name]) >= 1e-12 * size:
            np.testing.assert_allclose(reported[name], error, rtol=0.01)
            np.testing.assert_allclose(reported[f"relative_{name}"], error / size, rtol=0.01)


def assert_close(found, expected, tolerance=1e-9):
    assert np.shape(found) == np.shape(expected)
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def same_picks(a, b):
    return a.report["indices"] == b.report["indices"]


def kernel(rng, m, n, dtype=float):
    """1/r between two clouds in the plane, which if complex also oscillates. Its values fall
    steadily to rounding.
    """
    x, y = rng.random((m, 1, 2)), rng.random((n, 2)) + np.array([1.3, 0])
    r = np.linalg.norm(x - y, axis=2)
    return np.exp(4j * r) / r if dtype is complex else 1 / r


def projection_error(A, cols=None, rows=None):
    """A minus its projection on these columns and rows, by SciPy's orthonormal bases."""
    inside = A
    if cols is not None:
        Q = scipy.linalg.qr(A[:, cols], mode="economic")[0]
        inside = Q @ (Q.conj().T @ inside)
    if rows is not None:
        P = scipy.linalg.qr(A[rows].conj().T, mode="economic")[0]
        inside = inside @ P @ P.conj().T
    return A - inside
