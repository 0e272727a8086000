"""Entrywise changes, which `Matrix.mapped` applies to a matrix in memory or in a file.

Each is called with a dense or a CSR block and returns a changed copy of the same kind.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import scipy

from .arrays import Array, adjoint, times_power_of_two


class Change(Protocol):
    """An entrywise change to a matrix. Calling it with a block returns the changed block."""

    @property
    def H(self) -> "Change":
        """The equivalent change for the conjugate transpose of the matrix."""

    def of_rows(self, which: slice) -> "Change":
        """Return the change restricted to a slice of the matrix's rows."""

    def __call__(self, block: Any) -> Any: ...


def _rows_of_entries(csr: Any) -> Array:
    """Return the row index of each stored entry of a CSR array."""
    return np.repeat(np.arange(csr.shape[0]), np.diff(csr.indptr))


@dataclass(frozen=True, eq=False)
class Fill:
    """A change that fills each NaN with the entry of the low-rank product `left @ right`.

    Filled values are at least `floor`. The other entries are multiplied by 2^exponent.
    """

    left: Array
    right: Array
    exponent: int = 0
    floor: float | None = None

    @staticmethod
    def zeros(shape: tuple[int, int], exponent: int = 0) -> "Fill":
        """Return the change that fills each NaN with zero."""
        return Fill(np.zeros((shape[0], 0)), np.zeros((0, shape[1])), exponent)

    @property
    def H(self) -> "Fill":
        return replace(self, left=adjoint(self.right), right=adjoint(self.left))

    def of_rows(self, which: slice) -> "Fill":
        return replace(self, left=self.left[which])

    def __call__(self, block: Any) -> Any:
        block = times_power_of_two(block, self.exponent)
        if isinstance(block, np.ndarray):
            filled = self._floored(self.left @ self.right).astype(block.dtype, copy=False)
            np.copyto(filled, block, where=block == block)
            return filled
        block, at = block.copy(), np.flatnonzero(np.isnan(block.data))
        pairs = self.left[_rows_of_entries(block)[at]], self.right.T[block.indices[at]]
        block.data[at] = self._floored(np.einsum("ik,ik->i", *pairs))
        return block

    def _floored(self, values: Array) -> Array:
        return values if self.floor is None else values.clip(self.floor)


@dataclass(frozen=True, eq=False)
class Logarithm:
    """A change that replaces the entry x at (i, j) by log(1 + x · rows[i] · columns[j])."""

    rows: Array
    columns: Array

    @property
    def H(self) -> "Logarithm":
        return Logarithm(self.columns, self.rows)

    def of_rows(self, which: slice) -> "Logarithm":
        return Logarithm(self.rows[which], self.columns)

    def __call__(self, block: Any) -> Any:
        if isinstance(block, np.ndarray):
            scaled = block * self.rows[:, None]
            scaled *= self.columns
            return np.log1p(scaled, out=scaled)
        block = block.copy()
        block.data *= self.rows[_rows_of_entries(block)] * self.columns[block.indices]
        np.log1p(block.data, out=block.data)
        return block


@dataclass(frozen=True, eq=False)
class Punch:
    """A change that puts NaN in every entry at which a CSR mask is true."""

    mask: Any

    @property
    def H(self) -> "Punch":
        return Punch(self.mask.T.tocsr())

    def of_rows(self, which: slice) -> "Punch":
        return Punch(self.mask[which])

    def __call__(self, block: Any) -> Any:
        return block + self.mask * np.nan


@dataclass(frozen=True, eq=False)
class Blank:
    """A change that replaces every entry equal to one of these real values by NaN."""

    values: Array

    @property
    def H(self) -> "Blank":
        return self

    def of_rows(self, which: slice) -> "Blank":
        return self

    def __call__(self, block: Any) -> Any:
        if isinstance(block, np.ndarray):
            return np.where(np.isin(block, self.values), np.nan, block)
        block = block.copy()
        block.data = self(block.data)
        return block


@dataclass(frozen=True, eq=False)
class Subtract:
    """A change that subtracts from row i of the matrix the row `which[i]` of `table`.

    If `turned`, it subtracts from column j the column `which[j]` of `table`.
    """

    which: Array
    table: Array
    turned: bool = False

    @property
    def H(self) -> "Subtract":
        return Subtract(self.which, adjoint(self.table), not self.turned)

    def of_rows(self, which: slice) -> "Subtract":
        if self.turned:
            return replace(self, table=self.table[which])
        return replace(self, which=self.which[which])

    def __call__(self, block: Any) -> Any:
        difference = block - self.table.take(self.which, int(self.turned))
        return difference if isinstance(block, np.ndarray) else scipy.sparse.csr_array(difference)
