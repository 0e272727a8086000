"""A wider search for a prediction: several random starts, each improved by the best swaps.

Among spectra the best picks work only together, as a peak and the baseline on both sides of it,
so that adding one at a time never finds them.
"""

import numpy as np

from ...matrices.arrays import Array, adjoint, squares
from ..linalg import first_largest
from .picks import Picks
from .search import Search
from .span import SPENT, Pool, Span, swap_gains

_STARTS = 10
_MOST_FLOPS = 4e8


def can_restart(picks: Picks, responses: int) -> bool:
    """Whether a search with random restarts is possible: there are picks to swap, no budget or
    groups, and one start takes only a fraction of a second.
    """
    count, size = picks.count, len(picks.free)
    quick = 4.0 * size * count**2 * (count + responses) <= _MOST_FLOPS
    return quick and picks.terms.plain and picks.kept + 1 < count < picks.free.sum() / 2


def restarted(pool: Pool, picks: Picks, seed: int) -> list[int]:
    """Return the best picks from several random starts and the usual search, most useful first."""
    search = Search(pool, picks.terms, picks.count, picks.indices, picks.free)
    # Drawn by their rank, so that the order of the columns does not matter.
    gains = Span.empty(pool).gains
    ranked = np.flatnonzero(picks.free & (gains > 0))
    ranked = ranked[np.argsort(gains[ranked], kind="stable")]
    rng, count = np.random.default_rng(seed), min(picks.count - picks.kept, len(ranked))
    starts = ([*picks.indices, *rng.choice(ranked, count, False).tolist()] for _ in range(_STARTS))
    best = min((_swapped(pool, picks, start) for start in starts), key=lambda end: end[0])[1]
    subsets = search.run(), search.run(best, sweeps=0)
    return search.in_order(min(subsets, key=lambda subset: subset.span.missing))


def _swapped(pool: Pool, picks: Picks, picked: list[int]) -> tuple[float, list[int]]:
    """Make the best swap of a pick until none helps. Return the squared error and the picks."""
    full, best = pool.squares + pool.ridge, (np.inf, picked)
    free = picks.free & (pool.squares > 0)
    for _ in range(5 * len(picked)):
        rows = np.array([pool.products(j) for j in picked]).conj()
        rows[np.arange(len(picked)), picked] += pool.ridge + SPENT * full[picked]
        try:
            turn = np.linalg.inv(np.linalg.cholesky(rows[:, picked]))
        except np.linalg.LinAlgError:
            break
        P, F = turn @ rows, turn @ pool.overlap[picked]
        if (missing := pool.total - float(squares(F, 0).sum())) >= (1 - 1e-4) * best[0]:
            break
        best = missing, picked
        lengths = np.maximum(full - squares(P, 0), SPENT * full)
        gains: Array = swap_gains(P[:, picked], P, F, lengths, pool.overlap - adjoint(P) @ F)
        gains[: picks.kept], gains[:, ~free], gains[:, picked] = 0, 0, 0
        position, index = divmod(first_largest(gains.ravel()), len(full))
        if not gains[position, index] > 0:
            break
        picked = [*picked[:position], index, *picked[position + 1 :]]
    return best
