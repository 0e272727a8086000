"""Which rows and columns of a stored matrix are in use. Indices that users see never shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..axes import Axis
from .arrays import Indices

#: Rising positions along one axis, or None for all of them.
Some = Indices | None


@dataclass(frozen=True, eq=False)
class Layout:
    """The shape of a matrix as stored, and the positions of its rows and columns that are
    in use.
    """

    #: The shape before any rows or columns are left out.
    shape: tuple[int, int]
    kept: tuple[Some, Some] = (None, None)

    def part(self, *some: Some) -> "Layout":
        """Return the layout that keeps only some of the rows and columns now in use.

        The arguments are their positions among those in use, or None for all of them.
        """
        rows, columns = (
            self.kept[axis] if positions is None else self.outer(axis, positions)
            for axis, positions in zip(Axis, some, strict=True)
        )
        return Layout(self.shape, (rows, columns))

    def outer(self, axis: Axis, inner: Indices) -> Indices:
        """Convert positions among the rows or columns in use to positions in the stored matrix."""
        kept = self.kept[axis]
        return inner if kept is None else kept[inner]

    def inner(self, axis: Axis, outer: Sequence[int] | Indices) -> list[int]:
        """Convert positions in the stored matrix to positions among the rows or columns in use.

        Positions that are not in use are dropped.
        """
        kept, outer = self.kept[axis], np.asarray(outer, np.intp)
        return (outer if kept is None else kept.searchsorted(outer[np.isin(outer, kept)])).tolist()

    def left_out(self, axis: Axis) -> Indices:
        """Return the stored positions of the rows or columns that are not in use."""
        kept = self.kept[axis]
        return (
            np.zeros(0, np.intp) if kept is None else np.delete(np.arange(self.shape[axis]), kept)
        )

    def spread(self, X: Any, axis: Axis, along: int, fill: float = 0.0) -> Any:
        """Return X padded with `fill` at the positions of the matrix's rows or columns not in use.

        `axis` chooses the matrix's rows or its columns, and `along` is the dimension of X that has
        one entry for each of those in use. A sparse X stays sparse, and is padded with zeros.
        """
        kept = self.kept[axis]
        if kept is None:
            return X
        shape = (*X.shape[:along], self.shape[axis], *X.shape[along + 1 :])
        if not isinstance(X, np.ndarray):
            X = X.tocoo()
            at = (X.row, kept[X.col]) if along else (kept[X.row], X.col)
            return scipy.sparse.csr_array((X.data, at), shape=shape)
        spread = np.full(shape, fill, X.dtype)
        spread[(slice(None),) * along + (kept,)] = X
        return spread


def where(wanted: Any) -> Some:
    """Return the positions at which a boolean mask is true, or None if it is true everywhere."""
    return None if wanted.all() else np.flatnonzero(wanted)
