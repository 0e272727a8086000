"""The restricted SVD in 150-digit arithmetic, and the residuals of a computed one."""

import mpmath
import numpy as np

from .helpers import H, conditioned, gaussian


def _factor(B, delta):
    """L with L Lᴴ = B Bᴴ + δ²‖B‖² I."""
    exact, norm = mpmath.matrix(B.tolist()), np.linalg.norm(B, 2) or 1.0
    S = exact * exact.H + (delta * norm) ** 2 * mpmath.eye(len(B))
    return mpmath.cholesky(S, tol=mpmath.mpf(10) ** -140)


def limit(A, B, G, delta="1e-30"):
    """values, Z and W of (A, [B, δ‖B‖I], [G; δ‖G‖I]), with Z and W in columns of unit length."""
    with mpmath.workdps(150):
        L, R = _factor(B, mpmath.mpf(delta)), _factor(H(G), mpmath.mpf(delta)).H
        U, values, Vh = mpmath.svd(L**-1 * mpmath.matrix(A.tolist()) * R**-1)
        Z, W = (np.array(X.tolist(), complex) for X in (L * U, (Vh * R).H))
        return np.array(values.tolist(), float)[:, 0], *(
            X / np.linalg.norm(X, axis=0) for X in (Z, W)
        )


def relative(difference, X):
    scale = abs(X).max() or 1.0
    return np.linalg.norm(difference / scale) / (np.linalg.norm(X / scale) or 1.0)


def residuals(A, B, G, r):
    """Of the three factorizations of `rsvd(full=True)`, relative to A, B and G."""
    rebuilt = r.Z @ r.D_A @ H(r.W), r.Z @ r.D_B @ H(r.U), r.V @ (r.D_G @ H(r.W))
    return [relative(X - product, X) for X, product in zip((A, B, G), rebuilt, strict=True)]


def ill_conditioned(rng, condition, by_scaling, shape=(30, 15), is_complex=False):
    """A Gaussian A, with a square B and G of about the given condition."""

    def weight(size):
        if not by_scaling:
            return conditioned(rng, size, size, condition, is_complex)
        units = rng.permutation(np.geomspace(1, 1 / condition, size))
        return units[:, None] * conditioned(rng, size, size, 3, is_complex)

    return gaussian(rng, *shape, is_complex), weight(shape[0]), H(weight(shape[1]))
