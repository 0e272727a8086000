"""A sample of an input's entries, as the user gave them, in which oddities are looked for."""

from functools import cached_property
from typing import Any

import numpy as np

from ...axes import COLUMNS, ROWS, Axis
from ...inputs.operand import Operand
from ...matrices.arrays import Array, Indices, is_sparse, to_dense
from ...matrices.protocol import Matrix

#: A sample has this many of the first rows and columns, which show steps and cycles.
HEAD = 32
# It also has this many rows and columns that are spread over the rest.
_SPREAD = 32
# Whole lines are read up to this many entries or, if that is more, this share of all.
_FREE_ENTRIES, _SHARE_READ = 2**17, 0.02


class Sample:
    """Some rows and columns of an input, among them its first, its last and the picked ones.

    Positions count the rows and columns in use. Of a matrix that is read in blocks, the sample
    reaches only the first few lines along the longer side.
    """

    def __init__(self, X: Operand, picks: dict[Axis, Indices]) -> None:
        self.X, reach = X, list(X.shape)
        data = X.given.data
        self.streamed = isinstance(data, Matrix)
        if self.streamed:
            data = _first_lines(data)
            reach = [len(X.layout.inner(axis, np.arange(data.shape[axis]))) for axis in Axis]
        self._data: Any = data.tocsr() if is_sparse(data) and data.format != "csc" else data
        #: How many of the rows and of the columns in use can be read.
        self.reach = reach
        #: The picks along each axis that can be read, in the order picked.
        self.picks = [
            [int(j) for j in picks.get(axis, ()) if j < reach[axis]][:HEAD] for axis in Axis
        ]
        self.positions = [_positions(reach[axis], self.picks[axis]) for axis in Axis]
        self.values = self._entries(*self.positions)

    @cached_property
    def distances(self) -> Array:
        """How far each sampled entry lies from its column's median, with a row for each column."""
        return deviations(self.values.T)

    def lines(self, axis: Axis) -> Array:
        """Return the sampled rows or the sampled columns, each as one row."""
        return self.values if axis is ROWS else self.values.T

    def whole_lines(self, axis: Axis, positions: Any) -> Array:
        """Return these rows or columns at their full length, each as one row."""
        some, across = np.asarray(positions, np.intp), np.arange(self.reach[axis.other])
        return self._entries(some, across) if axis is ROWS else self._entries(across, some).T

    def affordable(self, axis: Axis) -> int:
        """Return how many whole rows or columns can be read at little cost to the run."""
        stored = self._data.nnz if is_sparse(self._data) else self._data.size
        return int(max(_FREE_ENTRIES, _SHARE_READ * stored) // self.reach[axis.other])

    def stored(self, axis: Axis, position: int) -> int:
        """Return the index in the stored input of the row or column at this position among those in
        use.
        """
        return int(self.X.layout.outer(axis, np.array(position)))

    def spelling(self, row: int, column: int) -> str:
        """Return one entry as text, in the fewest digits that identify it exactly."""
        entry = self._data[self.stored(ROWS, row), self.stored(COLUMNS, column)]
        return str(entry).removesuffix(".0")

    def _entries(self, rows: Indices, columns: Indices) -> Array:
        """Return the entries where these rows and columns cross, with NaN in the gaps."""
        rows, columns = self.X.layout.outer(ROWS, rows), self.X.layout.outer(COLUMNS, columns)
        if not is_sparse(self._data):
            return np.array(self._data[np.ix_(rows, columns)], float)
        if len(rows) <= len(columns):
            return to_dense(self._data[rows][:, columns]).astype(float)
        return to_dense(self._data[:, columns][rows]).astype(float)


def _first_lines(A: Matrix) -> Array:
    """Return the first few rows of a tall matrix that is read in blocks, or the first few columns
    of a wide one.
    """
    tall = A if A.upright else A.H
    count = min(2 * HEAD, tall.edges[0][1], max(1, int(_SHARE_READ * tall.shape[0])))
    lines = tall.block(0, count)
    return lines if A.upright else lines.T


def _positions(size: int, picks: list[int]) -> Indices:
    if size <= HEAD + _SPREAD:
        return np.arange(size)
    spread = np.linspace(HEAD, size - 1, _SPREAD).astype(int).tolist()
    return np.array(sorted({*range(HEAD), *spread, *picks}))


def medians(lines: Array) -> Array:
    """Return the median of each row, ignoring NaN; of two middle values, the upper one.
    np.nanmedian is many times slower.
    """
    counts = np.count_nonzero(~np.isnan(lines), axis=1)
    return np.sort(lines, axis=1)[np.arange(len(lines)), counts // 2]


def deviations(lines: Array) -> Array:
    """Return how far each entry lies from the median of its row, and zero for a gap."""
    return np.fmax(abs(lines - medians(lines)[:, None]), 0)


def are_whole(lines: Array) -> Array:
    """Return for each row whether it holds only whole numbers and gaps."""
    return np.asarray(~(abs(lines - np.rint(lines)) > 0).any(axis=-1))
