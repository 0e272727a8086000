"""Sifting very many candidates down to some thousands that fit in memory and hold good picks."""

from itertools import pairwise

import numpy as np

from ...matrices.arrays import Array, Indices, adjoint, lengths, or_one, squares
from ...matrices.dense import dense_matrix
from ...matrices.protocol import Matrix
from ...resources import memory_left
from .picks import Objective, Picks
from .shortlist import Shortlister

_MOST, _MOST_ENTRIES, _FOR_A_PICK = 2**14, 2**24, 100
#: How many of a sketch's candidates are searched for each pick.
_IN_SKETCH = 100


def sift(objective: Objective, picks: Picks, likely: list[int]) -> tuple[Indices, Objective] | None:
    """Return the indices of some thousands of promising candidates, and the objective restricted to
    them. Return None unless that saves much work.

    Some lie close to each leading direction, some to all of them together, and some are drawn at
    random, which serves where neighbours are alike.
    """
    A, (m, n) = objective.candidates, objective.candidates.shape
    if objective.sketch is not None:
        return _in_sketch(objective, objective.sketch, picks, likely)
    sparse = A.costs.cells_are_dear and not A.costs.slow_passes
    size = _MOST if sparse else min(_MOST, min(_MOST_ENTRIES, memory_left() // 40) // m)
    # The search proper does better, by up to 2 %, and serves where it is cheap beside a pass.
    if objective.hint is None or not (sparse or 56 * objective.hint.size > memory_left()):
        return None
    if n < 3 * size or size < _FOR_A_PICK * min(picks.count, picks.cost_rules.most()):
        return None
    lister = Shortlister(objective._replace(overlap=objective.hint), picks)
    drawn = np.random.default_rng(0).permutation(np.flatnonzero(lister.free))[: size // 4]
    listed = lister.whole(
        picks.indices, likely, lister.first(size // 2), lister.closest(size // 4), drawn
    )
    if len(listed) > 2 * size:  # by their groups
        return None
    return listed, objective._replace(candidates=_held(A.part(None, listed)), hint=None)


def _in_sketch(
    objective: Objective, rows: Array, picks: Picks, likely: list[int]
) -> tuple[Indices, Objective] | None:
    """Return the indices of promising candidates and the objective restricted to them, or None if
    candidates are few or there is a budget or groups.

    `rows` is a sketch with one row per candidate. A candidate is promising if its leading
    coordinates are large beside its later ones. Half are chosen on all leading coordinates
    together. The rest are the best in a single coordinate within each run of consecutive
    candidates.
    """
    (n, width), size = rows.shape, _IN_SKETCH * max(picks.count, 40)
    if n < 2 * size or not picks.cost_rules.plain:
        return None
    lead = max(1, min(picks.count, width // 2))
    clear = rows[:, :lead] / or_one(lengths(rows[:, :lead], 0))
    clear *= (picks.free / np.sqrt(squares(rows[:, lead:], 1) + objective.ridge))[:, None]
    best = [
        np.array([*picks.indices, *likely]),
        np.argpartition(squares(clear, 1), -size // 2)[-size // 2 :],
    ]
    edges = np.linspace(0, n, 1 + max(1, size // 2 // lead)).astype(int)
    best += [start + abs(clear[start:stop]).argmax(axis=0) for start, stop in pairwise(edges)]
    listed = np.unique(np.concatenate(best).astype(np.intp))
    some = rows[listed]
    return listed, objective._replace(candidates=dense_matrix(adjoint(some)), sketch=some)


def _held(part: Matrix) -> Matrix:
    """Return this part of a matrix in a form that is quick to search, read in if it is a file."""
    return dense_matrix(adjoint(part.H.dense())) if part.costs.slow_passes else part.righted()
