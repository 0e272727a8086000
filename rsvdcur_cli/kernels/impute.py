"""Values for the gaps of a matrix, from its own low-rank approximation.

The gaps are filled and the approximation is made anew, in turns. Each value s is shrunk by the
noise's share of it, without which a high rank would fit the gaps to the noise (Josse and Husson's
regularized iterative PCA, 2012).
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..journal import progress, warn
from ..matrices import statistics
from ..matrices.arrays import EPS, Array, adjoint, or_one, times_power_of_two
from ..matrices.changes import Fill
from ..matrices.dense import dense_matrix
from ..matrices.protocol import Matrix, block_entries
from .linalg import orthonormal, thin_svd


@dataclass(frozen=True)
class Imputer:
    """Estimates the missing cells of 2^exponent times X, which are NaN, by a low-rank model.

    The model is fitted to centred or standardized columns if `centre` or `standardize` is set.
    """

    X: Matrix
    exponent: int
    centre: bool
    standardize: bool

    def fill(self, rank: int, precision: float = 1e-4, rounds: int = 400) -> tuple[Fill, bool]:
        """Return values for the gaps from a model of this rank, and whether they converged."""
        (m, n), gaps = self.X.shape, statistics.count(self.X, np.isnan)[1]
        ones, fill = np.ones((m, 1)), Fill.zeros((m, n), self.exponent)
        mean = adjoint(self.X.mapped(fill).rmatmul(ones)) / or_one(m - gaps)
        fill, unit = replace(fill, left=ones, right=mean), np.ones((n, 1))
        spread, level = statistics.column_moments(self.X.mapped(fill))[1], mean
        # Rounding must not make a column vary that is constant, or has no value at all.
        varies = spread > m * (4 * EPS * abs(mean[0])) ** 2
        if self.standardize:
            unit = or_one(np.sqrt(spread / or_one(m - gaps)))[:, None]
        mean, rank = mean * self.centre, min(rank, m - 1 - self.centre, n - 1)
        if rank < 1:
            return fill, True
        freedom = max(1.0, (m - self.centre - rank) * (n - rank) - gaps.sum())
        V = orthonormal(np.random.default_rng(0).standard_normal((n, min(m, n, rank + 5))))
        for done in range(rounds):
            progress(done, None)
            A = self.X.mapped(fill)
            Q = orthonormal(A.matmul(V / unit) - mean @ (V / unit))
            seen = A.rmatmul(np.hstack([Q, ones]))
            mean = adjoint(seen[:, -1:]) / m * self.centre
            V, s, turn = thin_svd((seen[:, :-1] - adjoint(mean) * Q.sum(axis=0)) / unit)
            total = ((A.column_squares - m * abs(mean[0]) ** 2) / unit[:, 0] ** 2).sum()
            rest = max(total - s[:rank] @ s[:rank], 0.0)
            noise = rest / freedom * max(m, n)
            shrunk = (s[:rank] - noise / or_one(s[:rank])).clip(0)
            left = np.hstack([Q @ turn[:, :rank] * shrunk, ones])
            right = np.vstack([adjoint(V[:, :rank] * unit) * varies, np.where(varies, mean, level)])
            new = replace(fill, left=left, right=right)
            moved = np.linalg.norm(
                new.left @ (new.right @ (V / unit)) - fill.left @ (fill.right @ (V / unit))
            )
            fill = new
            if moved <= max(precision * rest**0.5, 1e-9 * s[0]):
                return fill, True
        return fill, False

    def best_rank(self, most: int) -> int:
        """Return the rank, up to `most`, that best predicts known cells which are hidden for the
        test. Only a sample of the matrix is used.
        """
        rng, (m, n) = np.random.default_rng(0), self.X.shape
        sample = self.X.part(*_sample(m, n, rng)).dense()
        hidden = ~np.isnan(sample) & (rng.random(sample.shape) < 0.1)
        trial = replace(self, X=dense_matrix(np.where(hidden, np.nan, sample)))
        unit = or_one(np.sqrt(statistics.column_moments(trial.X.mapped(trial.fill(0)[0]))[1]))
        truth, most = times_power_of_two(sample, self.exponent), min(most, *sample.shape)

        @cache
        def error(rank: int) -> float:
            fill = trial.fill(rank, precision=0.01, rounds=40)[0]
            missed = (fill.left @ fill.right - truth) / (unit if self.standardize else 1)
            return float(np.linalg.norm(missed[hidden]))

        ranks = [1]
        while ranks[-1] < most and min(ranks, key=error) in ranks[-3:]:
            ranks.append(min(most, max(ranks[-1] + 1, 4 * ranks[-1] // 3)))
        best = min(ranks, key=error)
        for step in (-1, 1):
            while 1 <= best + step <= most and error(best + step) < error(best):
                best += step
        return best


def _sample(m: int, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return random rows and columns of an m×n matrix, few enough to be held as one block."""
    most = block_entries() // 4
    width = min(n, max(int(most**0.5), most // m))
    rows, columns = rng.permutation(m)[: most // width], rng.permutation(n)[:width]
    return np.sort(rows), np.sort(columns)


def imputed(imputer: Imputer, most: int) -> Fill:
    """Return estimates of the missing cells from a low-rank model, and warn if they do not
    converge.

    The rank, at most `most`, is the one that best predicts held-out known cells, since too high a
    rank can give arbitrary estimates.
    """
    fill, settled = imputer.fill(imputer.best_rank(most))
    if not settled:
        warn("The imputed values had not come to rest. A lower rank makes them surer.")
    return fill
