"""The two values that travel with a matrix: what its operations cost, and what is known of it."""

from math import inf
from typing import Any, NamedTuple

from .arrays import Array


class Costs(NamedTuple):
    """What a kernel may weigh in choosing an algorithm. Times are in flops of a matrix product."""

    #: The time of Aᴴ A x, for one vector x of a batch.
    product: float
    #: The time to look at every cell, zeros included. It is infinite if there are only products.
    cells: float
    #: How many vectors a product should take at once to run efficiently.
    batch: int = 8
    #: Whether each pass waits for a disk or a network, so that their number matters most.
    slow_passes: bool = False
    #: Whether A X and Aᴴ A X together take one reading or conversion of A, and not two.
    shared_passes: bool = False
    #: Whether the entries are held in single precision, so that rough products need no copy.
    single: bool = False
    #: Whether an edit is made once, in a copy, and not again in each product.
    edits_in_copy: bool = False

    @staticmethod
    def of_dense(shape: tuple[int, int], **more: Any) -> "Costs":
        cells = float(shape[0]) * shape[1]
        return Costs(12 * cells, cells, **more)

    @property
    def cells_are_dear(self) -> bool:
        """Whether looking at every cell takes longer than a product, as for a sparse matrix."""
        return self.product < self.cells

    @property
    def has_entries(self) -> bool:
        return self.cells < inf


class Moments(NamedTuple):
    """The mean of each column (or row), and its sum of squares about that mean."""

    mean: Array
    spread: Array

    def squares(self, length: int) -> Array:
        """Return the sums of squares about zero, for columns of that length."""
        return self.spread + length * abs(self.mean) ** 2

    def conjugated(self) -> "Moments":
        return Moments(self.mean.conj(), self.spread)


class Findings(NamedTuple):
    """What some step has learnt of a matrix A, and hands on to spare later steps a pass.

    Below, T is A if that is upright, and otherwise Aᴴ.
    """

    column_squares: Array | None = None
    row_squares: Array | None = None
    column_moments: Moments | None = None
    row_moments: Moments | None = None
    #: Some random vectors, and Aᴴ times them; and the same of Aᴴ.
    probed: tuple[Array, Array] | None = None
    probed_adjoint: tuple[Array, Array] | None = None
    #: ‖A‖₂.
    spectral_norm: float | None = None
    #: Tᴴ T, exactly or to six digits.
    gram: Array | None = None
    rough_gram: Array | None = None
    #: F with F Fᴴ ≈ Tᴴ T. Its columns are the leading right vectors of T times their values.
    sketch: Array | None = None
    #: What an iteration left over: more right vectors of T than were asked for, and Tᴴ T of them.
    further: tuple[Array, Array] | None = None
    #: A matrix that holds T in single precision.
    rounded: Any = None

    @property
    def H(self) -> "Findings":
        """The same findings, as those of Aᴴ."""
        return self._replace(
            column_squares=self.row_squares,
            row_squares=self.column_squares,
            probed=self.probed_adjoint,
            probed_adjoint=self.probed,
            column_moments=self.row_moments and self.row_moments.conjugated(),
            row_moments=self.column_moments and self.column_moments.conjugated(),
        )

    def updated(self, newer: "Findings") -> "Findings":
        facts: dict[str, Any] = newer._asdict()
        return self._replace(**{name: fact for name, fact in facts.items() if fact is not None})


NOTHING = Findings()
