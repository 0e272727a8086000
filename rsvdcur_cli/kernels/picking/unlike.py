"""Further picks once the vectors are used up: each unlike those before it."""

from functools import partial

import numpy as np

from ...matrices.arrays import Array, or_one, sum_of_squares, to_dense
from ...matrices.gram import gram_of
from ...matrices.protocol import Matrix
from .picks import Picks
from .span import SPENT, Pool, Span


def add_unlike(X: Matrix, target: Array, picks: Picks) -> None:
    """Fill `picks` with columns of X that are unlike the earlier picks. Each time, of the columns
    that lie well outside their span, the one that explains most of the target is taken.
    """

    def products(j: int) -> Array:
        return X.rmatmul(to_dense(X.columns(np.array([j]))))[:, 0]

    pool = Pool(
        products, partial(gram_of, X), X.column_squares, X.rmatmul(target), sum_of_squares(target)
    )
    span = Span.empty(pool).added_all(picks.indices)
    while not picks.done:
        new = np.where(picks.free, span.lengths / or_one(pool.squares), 0.0)
        if new.max() <= SPENT:
            return
        gains = span.gains if span.missing > SPENT * pool.total else new
        span = span.added(picks.add_best(np.where(new >= new.max() / 4, gains, -0.5)))
