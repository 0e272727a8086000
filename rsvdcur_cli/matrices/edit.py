"""Scalings and low-rank terms, which can be applied to a matrix's blocks or to its products."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, Indices, adjoint, gram, times_power_of_two

# A difference of squares that is below this share of the squares has lost too many digits.
_CANCELS = 1e-4
Product = Callable[[Array], Array]


def ones(size: int) -> Array:
    """Return a read-only size×1 column of ones that takes no memory."""
    return np.broadcast_to(1.0, (size, 1))


class Edit:
    """A rescaling of a matrix and the subtraction of a low-rank term, as in centring.

    It maps A to diag(rows) (2^exponent A − left right) diag(columns), where `minus` is the pair
    (left, right). Each part is optional.
    """

    def __init__(
        self,
        *,
        exponent: int = 0,
        minus: tuple[Array, Array] | None = None,
        rows: Array | None = None,
        columns: Array | None = None,
    ) -> None:
        self.exponent, self.minus, self.rows, self.columns = exponent, minus, rows, columns

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with a broadcast left factor cut down to one row.

        Pickle would otherwise write out every row of a column made by `ones`.
        """
        if not self.minus or self.minus[0].strides[0]:
            return vars(self)
        left, right = self.minus
        return vars(self) | {"minus": (left[:1].copy(), right), "height": len(left)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.minus and (height := vars(self).pop("height", None)):
            left, right = self.minus
            self.minus = np.broadcast_to(left, (height, left.shape[1])), right

    @property
    def H(self) -> "Edit":
        """The equivalent edit for the conjugate transpose of the matrix."""
        minus = self.minus and (adjoint(self.minus[1]), adjoint(self.minus[0]))
        return Edit(exponent=self.exponent, minus=minus, rows=self.columns, columns=self.rows)

    def of_rows(self, which: Any) -> "Edit":
        """Return the edit restricted to some rows of the matrix."""
        minus = self.minus and (self.minus[0][which], self.minus[1])
        rows = None if self.rows is None else self.rows[which]
        return Edit(exponent=self.exponent, minus=minus, rows=rows, columns=self.columns)

    def __call__(self, block: Array) -> Array:
        given, block = block, times_power_of_two(block, self.exponent)
        if self.minus:
            left, right = self.minus
            repeated = len(left) and not left.strides[0]
            block = block - (left[:1] if repeated else left) @ right
        for scale in (None if self.rows is None else self.rows[:, None], self.columns):
            if scale is not None:
                own = block is not given and np.can_cast(scale.dtype, block.dtype)
                block = np.multiply(block, scale, out=block if own else None)
        return block

    def around(self, matmul: Product, X: Array) -> Array:
        """Return the edited matrix times X, where `matmul` multiplies by the unedited matrix."""
        if self.columns is not None:
            X = X * self.columns[:, None]
        half = self.exponent // 2
        Y = times_power_of_two(matmul(times_power_of_two(X, half)), self.exponent - half)
        if self.minus:
            Y = Y - self.minus[0] @ (self.minus[1] @ X)
        return Y if self.rows is None else Y * self.rows[:, None]

    @property
    def keeps_rows(self) -> bool:
        """Whether the edit has neither row scales nor an overall power-of-two factor.

        Only then can `of_squares` and `of_gram` derive the edited matrix's column lengths and Gram
        matrix from those of the unedited one.
        """
        return self.rows is None and not self.exponent

    def of_squares(self, before: Array, rmatmul: Product) -> tuple[Array, Indices]:
        """Return the columns' squared lengths after the edit, from their values `before` it.

        Also return the indices of the columns whose result cancellation has spoilt. `rmatmul`
        multiplies by the adjoint of the unedited matrix.
        """
        after = before
        if self.minus:
            left, right = self.minus
            cross = 2 * adjoint(rmatmul(left)) - gram(left) @ right
            after = before - (right.conj() * cross).real.sum(axis=0)
        spoilt = np.flatnonzero(after < _CANCELS * before)
        return after * (1.0 if self.columns is None else abs(self.columns) ** 2), spoilt

    def of_gram(self, before: Array, indices: Indices, rmatmul: Product) -> Array | None:
        """Return the Gram matrix of some columns after the edit, from their Gram matrix `before`
        it.

        Return None if cancellation spoils the result.
        """
        after = before
        if self.minus:
            left, right = self.minus[0], self.minus[1][:, indices]
            cross = (rmatmul(left)[indices] - adjoint(right) @ gram(left) / 2) @ right
            after = before - cross - adjoint(cross)
        if (after.diagonal().real < _CANCELS * before.diagonal().real).any():
            return None
        scale = np.ones(len(indices)) if self.columns is None else self.columns[indices]
        return after * np.outer(scale.conj(), scale)
