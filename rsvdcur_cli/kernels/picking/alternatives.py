"""The candidates that could take the place of a pick, and leave hardly more error."""

import numpy as np

from ...matrices.arrays import Array, Indices, adjoint, lengths, squares, sum_of_squares, to_dense
from ..linalg import thin_qr
from .greedy import with_overlap
from .picks import Objective
from .span import SPENT, swap_gains

#: An alternative leaves at most this share more error than its pick.
SLACK = 0.01
_MOST_ALTERNATIVES = 3
# Candidates are judged this many at a time, as each takes several numbers for every pick.
_CANDIDATES_AT_ONCE = 4096


def alternatives(
    objective: Objective,
    picks: Indices,
    allowed: Array,
    costs: Array | None = None,
    spare: float = np.inf,
) -> list[list[int]]:
    """Return for each pick the few `allowed` candidates that could replace it with little or no
    rise in the error, best first.

    With `costs`, a replacement may cost at most `spare` more than the pick. All lists are empty if
    the error is so small that rounding would hide a change of one per cent in it.
    """
    objective, count = with_overlap(objective), len(picks)
    X, overlap = objective.candidates, objective.overlap
    assert overlap is not None
    none: list[list[int]] = [[] for _ in picks]
    C = to_dense(X.columns(picks))
    Q, T = thin_qr(np.vstack([C, objective.ridge**0.5 * np.eye(count)]) if objective.ridge else C)
    if len(T) < count or (abs(T.diagonal()) <= SPENT**0.5 * lengths(T, 0)).any():
        return none
    F = np.linalg.solve(adjoint(T), overlap[picks])
    squared_error = objective.total - sum_of_squares(F) + objective.beyond
    if objective.sketch is None:  # on a sketch, the ridge stands for a part of the error itself
        squared_error -= objective.ridge * sum_of_squares(np.linalg.solve(T, F))
    tolerated = ((1 + SLACK) ** 2 - 1) * squared_error
    if tolerated <= SPENT * objective.total:
        return none
    P = adjoint(X.rmatmul(Q[: len(C)]))
    candidates = np.setdiff1d(np.flatnonzero(allowed & (X.column_squares > 0)), picks)
    best, best_gains = np.zeros((count, 0), np.intp), np.zeros((count, 0))
    for start in range(0, len(candidates), _CANDIDATES_AT_ONCE):
        some = candidates[start : start + _CANDIDATES_AT_ONCE]
        inside, whole = P[:, some], X.column_squares[some] + objective.ridge
        outside = np.maximum(whole - squares(inside, 0), SPENT * whole)
        gains = swap_gains(T, inside, F, outside, overlap[some] - adjoint(inside) @ F)
        if costs is not None:
            gains[costs[some] > costs[picks, None] + spare] = -np.inf
        # Rounded, so that copies of one column come in their own order.
        gains = np.hstack([best_gains, np.round(gains / tolerated, 6)])
        order = np.argsort(-gains, axis=1, kind="stable")[:, :_MOST_ALTERNATIVES]
        best = np.take_along_axis(np.hstack([best, np.tile(some, (count, 1))]), order, 1)
        best_gains = np.take_along_axis(gains, order, 1)
    return [columns[gains >= -1].tolist() for columns, gains in zip(best, best_gains, strict=True)]
