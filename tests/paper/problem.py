"""The paper's test problem: a sparse nonnegative matrix of rank 100 under the noise B F G."""

from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

FULL = (10_000, 1000)
TERMS, DENSITY = 100, 0.025


def spectral_norm(X):
    return np.linalg.eigvalsh(X.T @ X)[-1] ** 0.5


def compound_rows(size):
    """The diagonal of the upper Cholesky factor of 4I + 11ᵀ, and what each row has right of it.

    Eliminating i rows leaves 4I + c 11ᵀ with c = 4/(4 + i), so no m×m factorization is needed.
    """
    c = 4 / (4 + np.arange(size))
    return np.sqrt(4 + c), c / np.sqrt(4 + c)


@lru_cache(1)
def factors(shape):
    """B and G, both upper Cholesky factors: of compound symmetry, and of AR(1) with 0.99."""
    m, n = shape
    diagonal, beyond = compound_rows(m)
    B = np.triu(np.broadcast_to(beyond[:, None], (m, m)))
    np.fill_diagonal(B, diagonal)
    return B, scipy.linalg.cholesky(scipy.linalg.toeplitz(0.99 ** np.arange(n)))


class Case:
    """One draw of the truth X Yᵀ and of the noise, which every noise level shares."""

    def __init__(self, seed, shape=FULL):
        self.rng = np.random.default_rng(seed)
        self.B, self.G = factors(shape)
        j = np.arange(1, TERMS + 1)
        self.X = self._sparse_vectors(shape[0]) * np.where(j <= 10, 2, 1) / j
        self.Y = self._sparse_vectors(shape[1])
        self.truth = self.X @ self.Y.T
        self.norm = spectral_norm(self.X @ np.linalg.qr(self.Y, "r").T)
        self.F = self.rng.standard_normal(shape)

    def _sparse_vectors(self, size):
        count = round(DENSITY * size)
        vectors = np.zeros((size, TERMS))
        vectors[:count] = self.rng.random((count, TERMS))
        return self.rng.permuted(vectors, axis=0)

    @cached_property
    def noise(self):
        """B F G with the norm of the truth. B is applied as a running sum."""
        diagonal, beyond = (v[:, None] for v in compound_rows(len(self.F)))
        FG = self.F @ self.G
        E = (diagonal - beyond) * FG + beyond * np.cumsum(FG[::-1], axis=0)[::-1]
        return E * (self.norm / spectral_norm(E))

    def noisy(self, level):
        return self.truth + level * self.noise

    def errors_by_rank(self, A, found):
        """‖truth − C C⁺ A R⁺ R‖₂ / ‖truth‖₂ for the first 1, 2, … picks of a DEIM result.

        This is what curve=True reports, at a fraction of the work since the truth's factors are
        at hand. The last value is checked against the result's own.
        """
        K = found.rank
        left = np.linalg.qr(np.hstack([A[:, found.cols], self.X]))
        right = np.linalg.qr(np.hstack([A[found.rows].T, self.Y]))
        core = left.Q[:, :K].T @ A @ right.Q[:, :K]
        errors = np.empty(K)
        for k in range(1, K + 1):
            residual = left.R[:, K:] @ right.R[:, K:].T
            residual[:k, :k] -= core[:k, :k]
            errors[k - 1] = spectral_norm(residual) / self.norm
        np.testing.assert_allclose(errors[-1], truth_error(found), rtol=0.01)
        return errors


def truth_error(found):
    return found.errors["truth"]["relative_spectral"]
