"""The leading part of the restricted SVD of (A, B, G), from the SVD of the whitened matrix."""

import numpy as np

from ...matrices.arrays import EPS, Array, adjoint, lengths, or_one
from ...matrices.edit import Edit
from ...matrices.protocol import Matrix
from ...weights.protocol import Identity, Weight
from ..linalg import ShortcutFailed
from .double_gsvd import double_gsvd
from .infinite import split_off_infinite
from .krylov import by_krylov_or_cluster
from .range_finder import RangeFinder
from .routes import ROUTES, foresight_pays, routes
from .sketch import Sketch, sketched
from .triplets import Triplets, canonical
from .unwhiten import leading_of, unwhitened
from .whitened import SVD, Route, Whitened


class RestrictedSVD:
    """Computes as many triplets as are asked for. `right` is the weight of Gᴴ.

    A's numerical rank counts its values above `cutoff` times the largest: by default, max(m, n) ε.
    """

    def __init__(
        self,
        A: Matrix,
        left: Weight,
        right: Weight,
        solver: str,
        rng: np.random.Generator,
        cutoff: float | None = None,
    ) -> None:
        self.A, self.left, self.right, self.solver, self.rng = A, left, right, solver, rng
        self.most, self.cutoff = min(A.shape), cutoff or max(A.shape) * EPS
        #: The route that gave the last result.
        self.route = ""
        self.whitened = Whitened(A, left, right)
        #: With the solver of that name: the last one, of the whitened matrix.
        self.sketch: Sketch | None = None
        #: The sum of the squares of the values after the last result's, if its route knows that.
        self.beyond: float | None = None
        self._finder: RangeFinder | None = None
        self._failed: set[str] = set()

    def rank_for(self, error: float, most: int) -> int | None:
        """Foresee the rank, up to `most`, at which picks leave this Frobenius error of an A that
        has no weights. Return None where computing the triplets is about as quick.
        """
        if self.solver != "auto" or not foresight_pays(self.A):
            return None
        self._finder = RangeFinder(self.whitened, self.rng)
        return max(0, self._finder.rank_for(error, most))

    def leading(self, count: int) -> Triplets:
        """The first `count` triplets and one more, but none beyond A's numerical rank."""
        found, rank = self._first_that_holds(count)
        return found.first(rank if rank < count else count + 1)

    def everything(self) -> tuple[Triplets, int]:
        """All triplets that add more than rounding to A, and A's numerical rank."""
        found, rank = self._first_that_holds(self.most)
        share = found.s * lengths(found.Z, 0) * lengths(found.W, 0)
        matters = np.flatnonzero(share > 4 * EPS * self.A.frobenius)
        return found.first(max(rank, matters.max(initial=0) + 1)), rank

    def _first_that_holds(self, count: int) -> tuple[Triplets, int]:
        wanted, started = min(count + 1, self.most), self._finder is not None
        order = routes(self.A, self.left, self.right, wanted, self.solver, started)
        *shortcuts, last = [route for route in order if route not in self._failed] or order[-1:]
        for route in shortcuts:
            try:
                return self._checked(route, count, last=False)
            except ShortcutFailed:
                self._failed.add(route)
                self._finder = None
        return self._checked(last, count, last=True)

    def _checked(self, route: str, count: int, last: bool) -> tuple[Triplets, int]:
        self.route, self.beyond = route, None
        found, size = self._decompose(route, min(count + 1, self.most), last)
        rank = self._rank(found, size, count)
        if route in ("pivoted", "double-gsvd"):
            return found, min(rank, len(found))
        finite = found.s[:rank][found.finite[:rank]]
        # These routes find each value only to within rounding of the largest.
        spread = finite[-1] / finite[0] if len(finite) else 1.0
        graded = self.left.condition * self.right.condition > 1e3
        missing = len(found) < rank and route in ("krylov", "range-finder")
        if missing or (graded and spread < (1e-12 if last else 1e-4)):
            raise ShortcutFailed(
                "B or G is too ill conditioned for this solver to resolve the smaller values. "
                "Lower the rank, or use --solver direct with enough memory to hold A several times."
            )
        if not last and graded and count == self.most and self._residual(found) > 1e-12:
            raise ShortcutFailed("The factors do not reproduce A.")
        return found, min(rank, len(found))

    def _decompose(self, route: str, count: int, last: bool) -> tuple[Triplets, float]:
        """The triplets, and the norm of the largest matrix that rounding in them stems from."""
        A, left, right = self.A, self.left, self.right
        if route == "double-gsvd":
            return canonical(double_gsvd(A, left, right), count), A.frobenius
        if route == "pivoted":
            left, right = left.pivoted(), right.pivoted()
        H, infinite, size = self.whitened, None, A.frobenius
        if left.deficient or right.deficient:
            # The blocks outside the ranges have low rank, which the Gram matrix cannot resolve.
            exact = self._function("krylov" if route in ("gram", "sketch") else route, last)
            infinite, H, size = split_off_infinite(A, left, right, count, exact, self.rng)
            count -= len(infinite)
        elif route == "pivoted":
            H = Whitened(A, left, right)
        parts = leading_of(H, count, self._function(route, last), self.rng)
        finite = unwhitened(H, parts, count, left, right, by_product=route in ("gram", "krylov"))
        return finite if infinite is None else infinite + finite, size

    def _function(self, route: str, last: bool) -> Route:
        if route == "krylov" and last and self.solver == "auto":
            return by_krylov_or_cluster
        return (ROUTES | {"sketch": self._by_sketch, "range-finder": self._by_range_finder})[route]

    def _by_range_finder(self, H: Whitened, count: int, rng: np.random.Generator) -> SVD:
        self._finder = self._finder or RangeFinder(H, rng)
        triplets = self._finder.triplets(count)
        self.beyond = self._finder.beyond
        return triplets

    def _by_sketch(self, H: Whitened, count: int, rng: np.random.Generator) -> SVD:
        self.sketch = None  # it is as long as A
        self.sketch = sketched(H, count, rng)
        return self.sketch.triplets(count)

    def _rank(self, found: Triplets, size: float, count: int) -> int:
        """A's numerical rank, or `count` if that is less.

        Weights can make rounding look like a value, and a value like rounding. So in doubt the
        rank is that of A itself or, if larger, of A in the units that B and G give it.
        """
        A, left, right = self.A, self.left, self.right
        if left.is_identity and right.is_identity:
            return int(np.count_nonzero(found.s[:count] > self.cutoff * found.s.max(initial=0)))
        noise = 10 * max(A.shape) * EPS * size * left.gain * right.gain
        if len(found) >= count and found.values[count - 1] > noise:
            return count
        rank = max(self._plain_rank(A, count), int(np.count_nonzero(~found.finite[:count])))
        rows, columns = _inverse_units(left), _inverse_units(right)
        if rank < count and min(rows.min(), columns.min()) < 0.5:
            rank = max(rank, self._plain_rank(A.edited(Edit(rows=rows, columns=columns)), count))
        return rank

    def _plain_rank(self, A: Matrix, count: int) -> int:
        solver = "sketch" if self.solver == "sketch" else "auto"
        rows, columns = map(Identity, A.shape)
        plain = RestrictedSVD(A, rows, columns, solver, self.rng, self.cutoff)
        return min(count, len(plain.leading(count)))

    def _residual(self, found: Triplets) -> float:
        probe = self.rng.standard_normal((self.A.shape[1], 4))
        rebuilt = found.Z @ (found.s[:, None] * (adjoint(found.W) @ probe))
        return float(np.linalg.norm(self.A.matmul(probe) - rebuilt)) / (2 * self.A.frobenius)


def _inverse_units(weight: Weight) -> Array:
    units = weight.row_lengths
    units = or_one(np.where(units == 0, units.max(), units))
    return units.min() / units
