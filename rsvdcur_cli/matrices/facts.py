"""The two values that travel with a matrix: what its operations cost, and what is known of it."""

from math import inf
from typing import Any, NamedTuple

from .arrays import Array


class Costs(NamedTuple):
    """What the operations on a matrix cost, so that an algorithm can be chosen to suit it.

    Times are given as the number of flops that a dense matrix product does in that time.
    """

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
        """Return the costs of a dense matrix of this shape. `more` sets the other fields."""
        cells = float(shape[0]) * shape[1]
        return Costs(12 * cells, cells, **more)

    @property
    def cells_are_dear(self) -> bool:
        """Whether looking at every cell takes longer than a product, as for a sparse matrix."""
        return self.product < self.cells

    @property
    def has_entries(self) -> bool:
        """Whether the entries can be read, as opposed to a matrix that offers only products."""
        return self.cells < inf


class Moments(NamedTuple):
    """The mean of each column (or row), and its sum of squares about that mean."""

    mean: Array
    spread: Array

    def squares(self, length: int) -> Array:
        """Return each column's plain sum of squares, without the mean removed.

        `length` is the number of entries in a column.
        """
        return self.spread + length * abs(self.mean) ** 2

    def conjugated(self) -> "Moments":
        return Moments(self.mean.conj(), self.spread)


class Findings(NamedTuple):
    """Facts that one step has computed about a matrix A, kept to spare later steps a pass over it.

    A field is None until it is known. In the comments on the fields, T is whichever of A and Aᴴ is
    read by blocks of rows: as a rule, the tall one.
    """

    column_squares: Array | None = None
    row_squares: Array | None = None
    column_moments: Moments | None = None
    row_moments: Moments | None = None
    #: The pair (Y, Aᴴ Y) for some random vectors Y; and likewise the pair (X, A X).
    probed: tuple[Array, Array] | None = None
    probed_adjoint: tuple[Array, Array] | None = None
    #: ‖A‖₂.
    spectral_norm: float | None = None
    #: The Gram matrix Tᴴ T, in full precision and to six digits.
    gram: Array | None = None
    rough_gram: Array | None = None
    #: F with F Fᴴ ≈ Tᴴ T: the leading right singular vectors of T times their singular values.
    sketch: Array | None = None
    #: The pair (V, Tᴴ T V) for right singular vectors V that an iteration found beyond those that
    #: were asked for.
    further: tuple[Array, Array] | None = None
    #: A matrix that holds T in single precision.
    rounded: Any = None

    @property
    def H(self) -> "Findings":
        """The same findings restated for Aᴴ, with rows and columns exchanged."""
        return self._replace(
            column_squares=self.row_squares,
            row_squares=self.column_squares,
            probed=self.probed_adjoint,
            probed_adjoint=self.probed,
            column_moments=self.row_moments and self.row_moments.conjugated(),
            row_moments=self.column_moments and self.column_moments.conjugated(),
        )

    def updated(self, newer: "Findings") -> "Findings":
        """Return these findings with every field that `newer` knows taken from `newer`."""
        facts: dict[str, Any] = newer._asdict()
        return self._replace(**{name: fact for name, fact in facts.items() if fact is not None})


NOTHING = Findings()
