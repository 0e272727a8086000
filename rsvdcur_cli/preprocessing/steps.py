"""The list of fitted steps, which runs forward for new rows and backward for output."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, Self, TypeVar

from ..inputs.operand import Operand
from ..matrices.arrays import Array, Indices
from ..matrices.protocol import Matrix
from .counts import LogCounts
from .scaling import Scaling, standardized
from .seasons import Seasons

T = TypeVar("T")


class FittedStep(Protocol):
    """It is fitted once. `rows` says where a block lies among the rows at hand."""

    def for_rows(self, X: Operand) -> Self:
        """With what it needs to know of other rows, such as their totals. It learns nothing."""

    def of_columns(self, columns: Indices) -> Self: ...

    def on_matrix(self, X: Matrix) -> Matrix: ...

    def transform(self, block: Array, rows: slice) -> Array: ...

    def inverse(self, block: Array, rows: slice) -> Array: ...


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Itself a `FittedStep`. The scaling comes last, as it is made inside products."""

    scaling: Scaling
    before: tuple[FittedStep, ...] = ()

    def step(self, kind: type[T]) -> T | None:
        return next((step for step in self.before if isinstance(step, kind)), None)

    @property
    def months(self) -> Indices | None:
        """The calendar month of each row at hand, if monthly means are subtracted."""
        return seasons.months if (seasons := self.step(Seasons)) else None

    def for_rows(self, X: Operand) -> "Preprocessing":
        return replace(self, before=tuple(step.for_rows(X) for step in self.before))

    def of_columns(self, columns: Indices) -> "Preprocessing":
        before = tuple(step.of_columns(columns) for step in self.before)
        return Preprocessing(self.scaling.of_columns(columns), before)

    def unscaled(self, X: Matrix) -> Matrix:
        """After all steps but the scaling."""
        return reduce(lambda X, step: step.on_matrix(X), self.before, X)

    def on_matrix(self, X: Matrix, gaps: tuple[Array, Array] | None = None) -> Matrix:
        """Where X is NaN, the result is the product of the two factors in `gaps`."""
        return self.scaling.on_matrix(self.unscaled(X), gaps)

    def transform(self, block: Array, rows: slice) -> Array:
        for step in (*self.before, self.scaling):
            block = step.transform(block, rows)
        return block

    def inverse(self, block: Array, rows: slice) -> Array:
        for step in (self.scaling, *self.before[::-1]):
            block = step.inverse(block, rows)
        return block


def scaled(X: Operand, scale: str, by_blocks: bool = False) -> tuple[Operand, Preprocessing]:
    """Fit the steps of --scale to a checked X, and run it through them."""
    first = {"log-counts": LogCounts.fitted, "anomaly": Seasons.fitted}.get(scale)
    before: tuple[Any, ...] = (first(X),) if first else ()
    for step in before:
        X = replace(X, matrix=step.on_matrix(X.matrix))
    X, scaling = standardized(X, scale, by_blocks)
    return X, Preprocessing(scaling, before)
