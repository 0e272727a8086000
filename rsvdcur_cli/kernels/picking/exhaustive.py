"""The best subset of a few candidates, found by one elimination that branches into all subsets."""

import numpy as np

from ...matrices.arrays import Array, Indices, adjoint, or_one, triangular_factor
from .span import SPENT, Span

#: The most candidates for which trying all subsets takes a few hundredths of a second.
FEW = 16


def best_subset(
    span: Span, items: list[Indices], costs: Array, left: float, room: int
) -> list[int]:
    """Return the positions of the items (candidates, or groups of them) that together capture most
    of the target when added to the span: at most `room` items, which cost at most `left`.
    """
    pool, flat = span.pool, np.concatenate(items)
    P, unit = span.P[:, flat], or_one(np.sqrt(pool.squares[flat] + pool.ridge))[:, None]
    S = (pool.block(flat) + pool.ridge * np.eye(len(flat)) - adjoint(P) @ P) / unit / unit.T
    reach = adjoint(triangular_factor(adjoint((pool.overlap[flat] - adjoint(P) @ span.F) / unit)))
    # For each subset so far: the later candidates' Gram matrix and overlaps, outside its span.
    rest, taken = np.hstack([S, reach])[None], np.zeros((1, len(items)), bool)
    gained = np.zeros(1)
    for number, members in enumerate(items):
        able = (taken @ costs + costs[number] <= left) & (taken.sum(axis=1) < room)
        branch, more = rest[able], gained[able]
        for _ in members:
            pivot = branch[:, :1, :1].real
            inverse = (pivot > SPENT) / np.maximum(pivot, SPENT)
            more = more + inverse[:, 0, 0] * (abs(branch[:, 0, -reach.shape[1] :]) ** 2).sum(axis=1)
            branch = branch[:, 1:, 1:] - branch[:, 1:, :1] * (inverse * branch[:, :1, 1:])
        rest = np.concatenate([rest[:, len(members) :, len(members) :], branch])
        taken = np.vstack([taken, taken[able] | (np.arange(len(items)) == number)])
        gained = np.append(gained, more)
    return np.flatnonzero(taken[np.argmax(gained >= gained.max() - SPENT * pool.total)]).tolist()
