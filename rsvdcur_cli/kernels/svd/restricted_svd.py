"""The leading part of the restricted SVD of (A, B, G), from the SVD of the whitened matrix."""

from dataclasses import replace

import numpy as np

from ...matrices.arrays import EPS, Array, adjoint, lengths, or_one
from ...matrices.edit import Edit
from ...matrices.facts import Findings
from ...matrices.protocol import Matrix
from ...weights.protocol import Identity, Weight
from ..linalg import ShortcutFailed
from .double_gsvd import double_gsvd
from .infinite import split_off_infinite
from .krylov import by_krylov_or_cluster
from .range_finder import by_range_finder, rank_for
from .routes import ROUTES, foresight_pays, routes
from .sketch import sketched
from .spectrum import Progress, Spectrum
from .triplets import Triplets, canonical
from .unwhiten import leading_of, trimmed, unwhitened
from .whitened import Route, Whitened

_START = Progress()


class RestrictedSVD:
    """The solver for the restricted SVD of (A, B, G), which computes as many leading triplets as
    are asked for. No call changes what another one returns.

    `right` is the weight of Gᴴ. A's numerical rank counts its values above `cutoff` times the
    largest: by default, max(m, n) ε.
    """

    def __init__(
        self,
        A: Matrix,
        left: Weight,
        right: Weight,
        solver: str,
        seed: int,
        cutoff: float | None = None,
    ) -> None:
        self.A, self.left, self.right, self.solver, self.seed = A, left, right, solver, seed
        self.most, self.cutoff = min(A.shape), cutoff or max(A.shape) * EPS
        self.whitened = Whitened(A, left, right)
        self._weighted = not (left.is_identity and right.is_identity)

    def foresee_rank(self, error: float, most: int) -> tuple[int, Progress]:
        """Foresee the rank, up to `most`, at which picks leave this Frobenius error of A.

        The rank is 0 where there are weights, or where computing the triplets is about as quick.
        """
        if self.solver != "auto" or self._weighted or not foresight_pays(self.A):
            return 0, _START
        rank, basis = rank_for(self.whitened, error, most, np.random.default_rng(self.seed))
        return max(0, rank), Progress(basis=basis)

    def leading(self, count: int, progress: Progress = _START) -> Spectrum:
        """Return the first `count` triplets and one more, but none beyond A's numerical rank."""
        spectrum = self._first_that_holds(count, progress)
        triplets = spectrum.triplets.first(spectrum.rank if spectrum.rank < count else count + 1)
        return replace(spectrum, triplets=triplets, rank=min(count, len(triplets)))

    def everything(self) -> Spectrum:
        """Return the spectrum of all triplets that add more than rounding to A.

        The spectrum's `rank` is the numerical rank of A.
        """
        spectrum = self._first_that_holds(self.most, _START)
        triplets = spectrum.triplets
        share = triplets.s * lengths(triplets.Z, 0) * lengths(triplets.W, 0)
        matters = np.flatnonzero(share > 4 * EPS * self.A.frobenius)
        return replace(
            spectrum, triplets=triplets.first(max(spectrum.rank, matters.max(initial=0) + 1))
        )

    def _first_that_holds(self, count: int, progress: Progress) -> Spectrum:
        """Try the routes in order, and return the spectrum of the first that passes its checks."""
        wanted, started = min(count + 1, self.most), progress.basis is not None
        order = routes(self.A, self.left, self.right, wanted, self.solver, started)
        *shortcuts, last = [route for route in order if route not in progress.failed] or order[-1:]
        for route in shortcuts:
            try:
                return self._checked(route, count, progress, last=False)
            except ShortcutFailed:
                progress = Progress(progress.failed | {route})
        return self._checked(last, count, progress, last=True)

    def _checked(self, route: str, count: int, progress: Progress, last: bool) -> Spectrum:
        """Compute the spectrum by the method `route`, with its rank set to `count` or to A's
        numerical rank if that is less. Raise ShortcutFailed if the result is not accurate enough.

        The checks are more lenient if this is the `last` method to be tried.
        """
        spectrum, size = self._decompose(route, min(count + 1, self.most), progress, last)
        triplets = spectrum.triplets
        rank = self._rank(triplets, size, count)
        if route in ("pivoted", "double-gsvd"):
            return spectrum.at(min(rank, len(triplets)))
        finite = triplets.s[:rank][triplets.finite[:rank]]
        # These routes find each value only to within rounding of the largest.
        spread = finite[-1] / finite[0] if len(finite) else 1.0
        graded = self.left.condition * self.right.condition > 1e3
        missing = len(triplets) < rank and route in ("krylov", "range-finder")
        if missing or (graded and spread < (1e-12 if last else 1e-4)):
            raise ShortcutFailed(
                "B or G is too ill conditioned for this solver to resolve the smaller values. "
                "Lower the rank, or use --solver direct with enough memory to hold A several times."
            )
        if not last and graded and count == self.most and self._residual(triplets) > 1e-12:
            raise ShortcutFailed("The factors do not reproduce A.")
        return spectrum.at(min(rank, len(triplets)))

    def _decompose(
        self, route: str, count: int, progress: Progress, last: bool
    ) -> tuple[Spectrum, float]:
        """Return the spectrum that a route gives, and the norm of the largest matrix that went into
        it, which sets the size of its rounding.
        """
        A, left, right, rng = self.A, self.left, self.right, np.random.default_rng(self.seed)
        if route == "double-gsvd":
            return Spectrum(canonical(double_gsvd(A, left, right), count), 0, route, A), A.frobenius
        if route == "pivoted":
            left, right = left.pivoted(), right.pivoted()
        H, infinite, size = self.whitened, None, A.frobenius
        if left.deficient or right.deficient:
            # The blocks outside the ranges have low rank, which the Gram matrix cannot resolve.
            exact = self._function("krylov" if route in ("gram", "sketch") else route, last)
            infinite, H, size = split_off_infinite(A, left, right, count, exact, rng)
            count -= len(infinite)
        elif route == "pivoted":
            H = Whitened(A, left, right)
        wanted, sketch, basis, beyond, findings = min(count, H.most), None, None, None, Findings()
        if wanted <= 0:
            parts = leading_of(H, 0, ROUTES["svd"], rng)
        elif route == "sketch":
            sketch = sketched(H, wanted, rng)
            parts, findings = sketch.triplets(wanted), sketch.findings
        elif route == "range-finder":
            parts, basis, beyond = by_range_finder(H, wanted, progress.basis, rng)
        else:
            U, s, V, findings = self._function(route, last)(H, wanted, rng)
            parts = U, s, V
        parts = trimmed(H, wanted, parts) if wanted > 0 else parts
        triplets = unwhitened(H, parts, count, left, right, by_product=route in ("gram", "krylov"))
        triplets = triplets if infinite is None else infinite + triplets
        if self._weighted:
            findings = Findings(gram=findings.gram if H.A is A else None)
        elif not sketch and len(triplets):
            findings = findings._replace(spectral_norm=float(triplets.s[0]))
        progress = progress._replace(basis=basis)
        return Spectrum(triplets, 0, route, A.knowing(findings), sketch, beyond, progress), size

    def _function(self, route: str, last: bool) -> Route:
        if route == "krylov" and last and self.solver == "auto":
            return by_krylov_or_cluster
        return ROUTES[route]

    def _rank(self, triplets: Triplets, size: float, count: int) -> int:
        """Return A's numerical rank, or `count` if that is less.

        Weights can make rounding look like a value, and a value like rounding. So in doubt the
        rank is that of A itself or, if larger, of A in the units that B and G give it.
        """
        A, left, right = self.A, self.left, self.right
        if not self._weighted:
            return int(
                np.count_nonzero(triplets.s[:count] > self.cutoff * triplets.s.max(initial=0))
            )
        noise = 10 * max(A.shape) * EPS * size * left.gain * right.gain
        if len(triplets) >= count and triplets.values[count - 1] > noise:
            return count
        rank = max(self._plain_rank(A, count), int(np.count_nonzero(~triplets.finite[:count])))
        rows, columns = _inverse_units(left), _inverse_units(right)
        if rank < count and min(rows.min(), columns.min()) < 0.5:
            rank = max(rank, self._plain_rank(A.edited(Edit(rows=rows, columns=columns)), count))
        return rank

    def _plain_rank(self, A: Matrix, count: int) -> int:
        solver = "sketch" if self.solver == "sketch" else "auto"
        rows, columns = map(Identity, A.shape)
        plain = RestrictedSVD(A, rows, columns, solver, self.seed, self.cutoff)
        return plain.leading(count).rank

    def _residual(self, triplets: Triplets) -> float:
        """Return an estimate of the relative error with which the triplets reproduce A."""
        probe = np.random.default_rng(self.seed).standard_normal((self.A.shape[1], 4))
        rebuilt = triplets.Z @ (triplets.s[:, None] * (adjoint(triplets.W) @ probe))
        return float(np.linalg.norm(self.A.matmul(probe) - rebuilt)) / (2 * self.A.frobenius)


def _inverse_units(weight: Weight) -> Array:
    """Return factors, at most 1, that would bring the rows of the weight's matrix to one length."""
    units = weight.row_lengths
    units = or_one(np.where(units == 0, units.max(), units))
    return units.min() / units
