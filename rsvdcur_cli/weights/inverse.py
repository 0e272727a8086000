"""The weight of an inner product M = F Fᴴ, which is F⁻ᴴ. To whiten is to multiply by Fᴴ."""

from ..matrices.arrays import Array
from .factored import Unformed
from .protocol import Weight


class Inverse(Unformed):
    """The weight F⁻ᴴ, for a square weight F of full rank. The inverse is never formed."""

    def __init__(self, factor: Weight) -> None:
        self.factor, self.matrix = factor, self
        self.size = self.width = self.rank = factor.size
        self.shape, self.dtype, self.cost = (self.size, self.size), factor.dtype, factor.cost
        # A lower bound, which is close where M is well conditioned at a unit diagonal.
        self.row_lengths = 1 / factor.row_lengths

    def solve(self, X: Array) -> Array:
        return self.factor.matrix.rmatmul(X)

    def solve_adjoint(self, Y: Array) -> Array:
        return self.factor.matrix.matmul(Y)

    def matmul(self, X: Array) -> Array:
        if getattr(self.factor, "Q", None) is not None:  # F = L Qᴴ, so Qᴴ = L⁻¹ F
            X = self.factor.solve(self.solve_adjoint(X))
        return self.factor.solve_adjoint(X)

    def rmatmul(self, Y: Array) -> Array:
        return self.factor.lift(self.factor.solve(Y))

    def apply(self, Y: Array) -> Array:
        return self.matmul(Y)

    def pivoted(self) -> Weight:
        return self
