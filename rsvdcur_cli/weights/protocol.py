"""The `Weight` interface, which is all that an algorithm may ask of B or G; and diagonal
weights.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..matrices.arrays import Array, or_one
from ..matrices.facts import Costs
from ..matrices.protocol import Matrix, Tasks


class Whitener(ABC):
    """A linear map that whitens noise: the pseudoinverse L⁺ of a factor L of its covariance.

    It takes vectors of length `size` to vectors of length `width`, and `rank` is its rank.
    """

    size: int
    width: int
    rank: int
    dtype: np.dtype = np.dtype(np.float64)
    #: Flops of a solve with one vector of a large block.
    cost: float = 0.0
    is_identity = False

    @abstractmethod
    def solve(self, X: Array) -> Array:
        """Return L⁺ X, the whitened X, where L⁺ is the pseudoinverse of the weight's factor."""

    @abstractmethod
    def solve_adjoint(self, Y: Array) -> Array:
        """Return (L⁺)ᴴ Y, the product with the adjoint of the map that `solve` applies."""

    def confine(self, Y: Array) -> Array:
        """Return Y projected onto the subspace in which the results of `solve` lie."""
        return Y

    #: If L⁺A can be computed one block of rows at a time: a function that takes A and returns the
    #: tasks that whiten its blocks.
    blockwise: Callable[[Matrix], Tasks[Array]] | None = None


class Weight(Whitener):
    """A weight matrix in the factored form B = L Qᴴ, which algorithms multiply and solve with.

    L has full column rank and Q has orthonormal columns. For G, the weight is that of Gᴴ.
    """

    #: B itself.
    matrix: Matrix
    #: The length of each row of B.
    row_lengths: Array
    #: A rough bound on the condition number of L once its rows have unit length.
    balanced_condition = 1.0

    @abstractmethod
    def apply(self, Y: Array) -> Array:
        """Return L Y, the product with the weight's factor, which undoes whitening."""

    def lift(self, Y: Array) -> Array:
        """Return Q Y, which takes Y from the columns of the factor L to those of B = L Qᴴ."""
        return Y

    @property
    def outside(self) -> Whitener:
        """The orthogonal projector onto the complement of B's range."""
        return Diagonal(np.zeros(self.size))

    @property
    def deficient(self) -> bool:
        """Whether B lacks full row rank."""
        return self.rank < self.size

    @cached_property
    def gain(self) -> float:
        """An estimate of ‖L⁺‖, the most that whitening can enlarge a vector. It is seldom far too
        low.
        """
        shortest = self.row_lengths[self.row_lengths > 0].min(initial=np.inf)
        return float(self.balanced_condition / shortest)

    @property
    def condition(self) -> float:
        """A rough estimate of the condition number of the factor L."""
        return self.gain * float(self.row_lengths.max())

    def pivoted(self) -> "Weight":
        """Return the same weight refactored by pivoted QR, or itself if that is not worth the cost.

        Pivoting confines any ill conditioning to a diagonal scaling, where it costs no accuracy.
        """
        return self


class DiagonalMatrix(Matrix):
    """A diagonal `Matrix`, of which only the diagonal is stored."""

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
    """The weight of a diagonal B. A zero on the diagonal leaves a zero row in the
    whitened matrix.
    """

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
    """The weight of B = I, which leaves every vector as it is."""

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
    """A whitener that applies `base`, and then projects out the orthonormal columns `removed`."""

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
    """Return the whitener `base` followed by projecting out the orthonormal columns `removed`."""
    return Projected(base, removed) if removed.shape[1] else base
