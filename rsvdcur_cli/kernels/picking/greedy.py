"""The columns of A whose span captures most of a target, in the Frobenius norm."""

from copy import deepcopy

import numpy as np

from ...matrices.arrays import Array, Indices, squares, to_dense
from ...matrices.gram import gram_is_cheap, gram_of
from ...matrices.protocol import Matrix
from ...resources import memory_left, require_memory
from ..linalg import orthonormal
from .picks import Objective, Picks, Subspace
from .polish import polished
from .rules import add_by_volume, deim
from .search import Search, has_settled
from .shortlist import Shortlister
from .sifting import sift
from .span import Pool

# All candidates are searched if they and their overlaps have at most _FEW_ENTRIES numbers, or if
# they are at most _SMALL_GRAM and their Gram matrix takes _FEW_FLOPS. Otherwise shortlists are.
_FEW_ENTRIES, _SMALL_GRAM, _FEW_FLOPS = 4e6, 1500, 3e9
# There are more than the usual lists only while each takes this share off what is missing.
_USUAL_LISTS, _MOST_LISTS, _PROGRESS = 4, 20, 0.05
# Forward selection takes up to a pass for each pick. Where the target only stands for the matrix,
# it gets as many as these flops buy, and the shortlists do the rest.
_FORWARD_FLOPS = 6e9
# Each of its picks also reads the whole overlap. It is skipped if they would read more entries.
_FORWARD_READS = 1e9
# With at most this many candidates for a pick, their whole Gram matrix is quicker to make than the
# columns of it that a search asks for, one at a time.
_GRAM_PAYS = 10
# Another shortlist is worth its pass if swaps promise this share of what is missing.
_WORTH_A_LIST = 2e-3
# Below this share of the target, what is missing is judged on residuals.
_TINY = 1e-8
# Above this share, a Gram matrix of single precision serves.
_ROUGH = 1e-4


def greedy(subspace: Subspace, picks: Picks) -> None:
    """Fill `picks` with the columns that best capture the subspace's objective.

    DEIM picks instead where there is no objective, or once nothing is left of it to capture.
    """
    if subspace.aim is None or picks.done:
        return deim(subspace, picks)
    objective, rival = subspace.aim(), deepcopy(picks)
    likely = _completed(subspace, rival).indices if objective.sketch is None else []
    if capture(objective, picks, likely) < _TINY:
        _polish(objective, subspace.basis, _completed(subspace, picks), _completed(subspace, rival))
    deim(subspace, picks)


def _completed(subspace: Subspace, picks: Picks) -> Picks:
    """Fill the rest of `picks` by DEIM and then by volume, and return it."""
    deim(subspace, picks)
    add_by_volume(subspace.basis, picks)
    return picks


def capture(
    objective: Objective, picks: Picks, likely: list[int] | None = None, exact: bool = False
) -> float:
    """Fill `picks` as far as that gains anything, and return the share of the target missed.

    If `exact`, the search starts from forward selection however many passes that takes.
    """
    if sifted := sift(objective, picks, likely or []):
        listed, fewer = sifted
        some = picks.among(listed)
        missed = capture(fewer, some, listed.searchsorted(likely or []).tolist())
        picks.put(listed[some.indices].tolist())
        return missed
    objective, total = with_overlap(objective), objective.total
    if (pool := pool_of_all(objective, picks)) is None:
        return _by_shortlists(objective, picks, likely or [], _USUAL_LISTS, exact)[0] / (total or 1)
    search = Search(pool, picks.terms, picks.count, picks.indices, picks.free)
    subset = search.run() if objective.sketch is None else search.run(sweeps=2)
    picks.put(search.in_order(subset))
    return subset.span.missing / (total or 1)


def candidates(objective: Objective, picks: Picks) -> Indices:
    """Return the indices of candidates that are likely to include the best picks, and are few
    enough for their Gram matrix to be small.
    """
    if _gram_is_small(objective.candidates, picks):
        return np.arange(len(picks.free))
    return _by_shortlists(with_overlap(objective), picks, [], 2, False)[1]


def with_overlap(objective: Objective) -> Objective:
    """Return the objective with its overlap, candidatesᴴ target, which takes a pass if unknown."""
    if (overlap := objective.overlap) is None:
        target = objective.target()
        size = 2.2 * target.itemsize * objective.candidates.shape[1] * target.shape[1]
        require_memory(size, "--method greedy", "lower -k")
        overlap = objective.candidates.rmatmul(target)
    dtype = np.result_type(overlap, objective.candidates.dtype)
    return objective._replace(overlap=np.ascontiguousarray(overlap, dtype))


def _most_picks(picks: Picks) -> int:
    return int(min(picks.count, picks.terms.most()))


def _list_size(picks: Picks) -> int:
    return max(300, 10 * _most_picks(picks))


def _gram_is_small(A: Matrix, picks: Picks) -> bool:
    m, n = A.shape
    cheap = m * n * n <= _FEW_FLOPS or gram_is_cheap(A)
    return n <= 2 * _list_size(picks) or (n <= _SMALL_GRAM and cheap)


def pool_of_all(objective: Objective, picks: Picks) -> Pool | None:
    """Return a pool of all the candidates, or None if they are too many to search at once."""
    A, overlap, total = objective.candidates, objective.overlap, objective.total
    assert overlap is not None
    (m, n), item = A.shape, overlap.itemsize
    few = n * (m + overlap.shape[1]) <= _FEW_ENTRIES
    gram_pays = n <= _GRAM_PAYS * _most_picks(picks) and 6 * item * n * n < memory_left()
    if few and m < n and not gram_pays and 4 * item * m * n < memory_left():
        return Pool.of_columns(A.dense(), overlap, total, objective.ridge)
    rough = A.known.rough_gram if A.upright else None
    if rough is not None and objective.beyond > _ROUGH * total and 2 * item * n * n < memory_left():
        S = rough.copy()
        S[np.diag_indices(n)] *= 1 + 1e-6  # so that rounding makes no column look new
        return Pool.of_gram(S, overlap, total, objective.ridge)
    if not _gram_is_small(A, picks):
        return None
    require_memory(3.0 * item * n * n, "--method greedy", "lower the rank")
    return Pool.of_gram(gram_of(A, np.arange(n)), overlap, total, objective.ridge)


def _by_shortlists(
    objective: Objective, picks: Picks, likely: list[int], usual: int, exact: bool
) -> tuple[float, Indices]:
    """Fill `picks` by searching one shortlist of candidates after another.

    Return the squared error that is left, and every candidate that was on a list.
    """
    lister, size, chosen = Shortlister(objective, picks), _list_size(picks), np.zeros(0, np.intp)
    affordable = picks.count * lister.overlap.size <= _FORWARD_READS
    passes = (
        np.inf
        if exact
        else _FORWARD_FLOPS // objective.candidates.costs.product
        if affordable
        else 0
    )
    # The search of a list that holds these picks makes them again, and swaps only for better.
    forward = lister.forward(picks, passes) if picks.terms.plain and passes > 4 else []
    seen = listed = lister.whole(picks.indices, likely, forward, lister.first(size))
    before = np.inf
    for turn in range(1, _MOST_LISTS + 1):
        require_memory(3.0 * lister.overlap.itemsize * len(listed) ** 2, "--method greedy")
        search = Search.among(lister.pool(listed), picks, listed)
        subset = search.run(listed.searchsorted(chosen).tolist())
        chosen, span = listed[search.in_order(subset)], subset.span
        after = span.missing + objective.beyond
        slow = turn >= usual and after > (1 - _PROGRESS) * before
        spent = not span.indices or span.missing < _TINY * lister.total
        if slow or spent or has_settled(len(subset.items), before, after):
            break
        before = after
        more, promise = lister.next(span, listed, size)
        filled = len(subset.items) == picks.count and picks.terms.plain
        if filled and promise < _WORTH_A_LIST * after:
            break
        listed = lister.whole(chosen, more)
        seen = np.union1d(seen, listed)
    picks.put(chosen.tolist())
    return span.missing, seen


def _polish(objective: Objective, basis: Array, picks: Picks, rival: Picks) -> None:
    """Improve `picks` by swaps that are judged on residuals, if there is memory for that.

    The swaps start from `picks` or from `rival`, whichever leaves less error.
    """
    m = objective.candidates.shape[0]
    room = min(2**22, memory_left() // 128) // m
    if room < 2 * picks.count or room < 2 * picks.count + (target := objective.target()).shape[1]:
        return
    size = room if m < 300 else min(room, int((_FEW_FLOPS / m) ** 0.5))
    leading: Indices = np.argsort(-squares(orthonormal(basis), 1), kind="stable")[:size]
    listed = np.unique([*picks.indices, *rival.indices, *leading])
    free = picks.free.copy()
    free[picks.indices[picks.kept :]] = True
    starts = [listed.searchsorted(start.indices).tolist() for start in (picks, rival)]
    X = to_dense(objective.candidates.columns(listed))
    picks.put(listed[polished(X, target, starts, picks.kept, free[listed])].tolist())
