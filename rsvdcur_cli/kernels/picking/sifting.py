"""Of very many candidates, some thousands that are held in memory and likely to hold the best."""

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


def sift(aim: Objective, picks: Picks, likely: list[int]) -> tuple[Indices, Objective] | None:
    """Those, and the aim among them. None unless that saves much.

    Some lie close to each leading direction, some to all of them together, and some are drawn at
    random, which serves where neighbours are alike.
    """
    A, (m, n) = aim.candidates, aim.candidates.shape
    if aim.sketch is not None:
        return _in_sketch(aim, aim.sketch, picks, likely)
    sparse = A.costs.cells_are_dear and not A.costs.slow_passes
    size = _MOST if sparse else min(_MOST, min(_MOST_ENTRIES, memory_left() // 40) // m)
    # The search proper does better, by up to 2 %, and serves where it is cheap beside a pass.
    if aim.hint is None or not (sparse or 56 * aim.hint.size > memory_left()):
        return None
    if n < 3 * size or size < _FOR_A_PICK * min(picks.count, picks.terms.most()):
        return None
    lister = Shortlister(aim._replace(overlap=aim.hint), picks)
    drawn = np.random.default_rng(0).permutation(np.flatnonzero(lister.free))[: size // 4]
    listed = lister.whole(
        picks.indices, likely, lister.first(size // 2), lister.closest(size // 4), drawn
    )
    if len(listed) > 2 * size:  # by their groups
        return None
    return listed, aim._replace(candidates=_held(A.part(None, listed)), hint=None)


def _in_sketch(
    aim: Objective, rows: Array, picks: Picks, likely: list[int]
) -> tuple[Indices, Objective] | None:
    """Those that show the leading directions best against all that lies beyond those.

    Half do so for all the directions together, and half for one, each in its stretch of the rows.
    """
    (n, width), size = rows.shape, _IN_SKETCH * max(picks.count, 40)
    if n < 2 * size or not picks.terms.plain:
        return None
    lead = max(1, min(picks.count, width // 2))
    clear = rows[:, :lead] / or_one(lengths(rows[:, :lead], 0))
    clear *= (picks.free / np.sqrt(squares(rows[:, lead:], 1) + aim.ridge))[:, None]
    best = [
        np.array([*picks.indices, *likely]),
        np.argpartition(squares(clear, 1), -size // 2)[-size // 2 :],
    ]
    edges = np.linspace(0, n, 1 + max(1, size // 2 // lead)).astype(int)
    best += [start + abs(clear[start:stop]).argmax(axis=0) for start, stop in pairwise(edges)]
    listed = np.unique(np.concatenate(best).astype(np.intp))
    some = rows[listed]
    return listed, aim._replace(candidates=dense_matrix(adjoint(some)), sketch=some)


def _held(part: Matrix) -> Matrix:
    return dense_matrix(adjoint(part.H.dense())) if part.costs.slow_passes else part.righted()
