"""The weight protocol: all that a kernel may ask of B or G. Also its diagonal forms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..matrices.arrays import Array, or_one
from ..matrices.facts import Costs
from ..matrices.protocol import Matrix, Tasks


class Whitener(ABC):
    """A linear map of the `size` rows of A to `width` whitened rows, of the given rank."""

    size: int
    width: int
    rank: int
    dtype: np.dtype = np.dtype(np.float64)
    #: Flops of a solve with one vector of a large block.
    cost: float = 0.0
    is_identity = False

    @abstractmethod
    def solve(self, X: Array) -> Array:
        """L⁺ X."""

    @abstractmethod
    def solve_adjoint(self, Y: Array) -> Array:
        """L⁺ᴴ Y."""

    def confine(self, Y: Array) -> Array:
        """Project Y onto the range of `solve`."""
        return Y

    #: If L⁺A can be had one block of rows at a time: given A, the tasks that whiten its blocks.
    blockwise: Callable[[Matrix], Tasks[Array]] | None = None


class Weight(Whitener):
    """B = L Qᴴ, where L has full column rank and Q orthonormal columns. G is given as Gᴴ."""

    #: B itself.
    matrix: Matrix
    #: The length of each row of B.
    row_lengths: Array
    #: A rough bound on the condition number of L once its rows have unit length.
    balanced_condition = 1.0

    @abstractmethod
    def apply(self, Y: Array) -> Array:
        """L Y."""

    def lift(self, Y: Array) -> Array:
        """Q Y."""
        return Y

    @property
    def outside(self) -> Whitener:
        """The orthogonal projector onto the complement of B's range."""
        return Diagonal(np.zeros(self.size))

    @property
    def deficient(self) -> bool:
        return self.rank < self.size

    @cached_property
    def gain(self) -> float:
        """An estimate of ‖L⁺‖, seldom too low by more than a small factor."""
        shortest = self.row_lengths[self.row_lengths > 0].min(initial=np.inf)
        return float(self.balanced_condition / shortest)

    @property
    def condition(self) -> float:
        return self.gain * float(self.row_lengths.max())

    def pivoted(self) -> "Weight":
        """The same B with an L whose ill condition, if any, lies in a diagonal scaling."""
        return self


class DiagonalMatrix(Matrix):
    """A diagonal matrix."""

    def __init__(self, diagonal: Array) -> None:
        self.diagonal, self.shape, self.dtype = diagonal, (len(diagonal),) * 2, diagonal.dtype

    def matmul(self, X: Array) -> Array:
        return self.diagonal[:, None] * X

    def rmatmul(self, Y: Array) -> Array:
        return self.diagonal.conj()[:, None] * Y

    @property
    def costs(self) -> Costs:
        return Costs(80.0 * self.shape[0], float(self.shape[0]) ** 2)

    def _frobenius(self) -> float:
        return float(np.linalg.norm(self.diagonal))


class Diagonal(Weight):
    """A diagonal B. A zero on the diagonal leaves a zero row in the whitened matrix."""

    def __init__(self, diagonal: Array, matrix: Matrix | None = None) -> None:
        self.diagonal, self.dtype = diagonal, diagonal.dtype
        self.matrix = matrix or DiagonalMatrix(diagonal)
        self.size = self.width = len(diagonal)
        self.rank = int(np.count_nonzero(diagonal))
        self.row_lengths = abs(diagonal)
        self._inverse = ((diagonal != 0) / or_one(diagonal))[:, None]

    def solve(self, X: Array) -> Array:
        return self._inverse * X

    def solve_adjoint(self, Y: Array) -> Array:
        return self._inverse.conj() * Y

    def apply(self, Y: Array) -> Array:
        return self.diagonal[:, None] * Y

    def confine(self, Y: Array) -> Array:
        return (self._inverse != 0) * Y

    def blockwise(self, A: Matrix) -> Tasks[Array]:
        return lambda start, stop: partial(np.multiply, self._inverse[start:stop])

    @property
    def outside(self) -> Whitener:
        return Diagonal((self.diagonal == 0).astype(float))


class Identity(Diagonal):
    is_identity = True

    def __init__(self, size: int) -> None:
        self.size = self.width = self.rank = size
        self.diagonal = self.row_lengths = np.broadcast_to(1.0, size)  # which takes no memory
        self.matrix, self._inverse = DiagonalMatrix(self.diagonal), self.diagonal[:, None]

    def solve(self, X: Array) -> Array:
        return X

    solve_adjoint = apply = solve  # type: ignore[assignment]

    def blockwise(self, A: Matrix) -> Tasks[Array]:
        return lambda *_: np.asarray


class Projected(Whitener):
    """Another whitener, followed by the removal of some orthonormal directions."""

    def __init__(self, base: Whitener, removed: Array) -> None:
        self.base, self.removed, self.cost = base, removed, base.cost
        self.size, self.width, self.rank = base.size, base.width, base.rank - removed.shape[1]
        self.dtype = np.result_type(base.dtype, removed)

    def _project(self, Y: Array) -> Array:
        for _ in range(2):  # the second sweep removes the rounding of the first
            Y = Y - self.removed @ (self.removed.conj().T @ Y)
        return Y

    def solve(self, X: Array) -> Array:
        return self._project(self.base.solve(X))

    def solve_adjoint(self, Y: Array) -> Array:
        return self.base.solve_adjoint(self._project(Y))

    def confine(self, Y: Array) -> Array:
        return self._project(self.base.confine(Y))


def without(base: Whitener, removed: Array) -> Whitener:
    return Projected(base, removed) if removed.shape[1] else base
