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
    """A preprocessing step that was fitted to the training data, and can be applied to any rows and
    undone.

    A step may need facts about each row, such as its month; fitting or `for_rows` records them for
    one matrix. In `transform` and `inverse`, `rows` is the slice of that matrix's rows that `block`
    holds.
    """

    def for_rows(self, X: Operand) -> Self:
        """Return this step set up for the rows of X, with facts such as their totals or months. The
        fitted parameters do not change.
        """

    def of_columns(self, columns: Indices) -> Self: ...

    def on_matrix(self, X: Matrix) -> Matrix: ...

    def transform(self, block: Array, rows: slice) -> Array: ...

    def inverse(self, block: Array, rows: slice) -> Array: ...


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """All fitted steps of --scale in order, which together are a `FittedStep` too. The scaling
    comes last, since it is applied inside matrix products.
    """

    scaling: Scaling
    before: tuple[FittedStep, ...] = ()

    def step(self, kind: type[T]) -> T | None:
        """Return the step of this class among those before the scaling, or None."""
        return next((step for step in self.before if isinstance(step, kind)), None)

    @property
    def months(self) -> Indices | None:
        """The calendar month of each row, or None unless monthly means are subtracted."""
        return seasons.months if (seasons := self.step(Seasons)) else None

    def for_rows(self, X: Operand) -> "Preprocessing":
        return replace(self, before=tuple(step.for_rows(X) for step in self.before))

    def of_columns(self, columns: Indices) -> "Preprocessing":
        before = tuple(step.of_columns(columns) for step in self.before)
        return Preprocessing(self.scaling.of_columns(columns), before)

    def unscaled(self, X: Matrix) -> Matrix:
        """Return X after all steps but the final centring and scaling."""
        return reduce(lambda X, step: step.on_matrix(X), self.before, X)

    def on_matrix(self, X: Matrix, gaps: tuple[Array, Array] | None = None) -> Matrix:
        """Return X after all preprocessing steps.

        `gaps` may give the two factors of a low-rank approximation of the preprocessed matrix.
        Cells that are NaN in X are then filled from their product.
        """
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
    """Fit the steps of --scale to a checked X, and return the transformed X and those steps."""
    first = {"log-counts": LogCounts.fitted, "anomaly": Seasons.fitted}.get(scale)
    before: tuple[Any, ...] = (first(X),) if first else ()
    for step in before:
        X = replace(X, matrix=step.on_matrix(X.matrix))
    X, scaling = standardized(X, scale, by_blocks)
    return X, Preprocessing(scaling, before)
