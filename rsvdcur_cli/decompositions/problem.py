"""A checked triplet, the choice of its rank, and the errors of an approximation to it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import DataError
from ..journal import progress, stage, warn
from ..kernels.norms import (
    LowRank,
    Norms,
    distance,
    expect_many_distances,
    is_small,
    remember_spectral_norm,
    spectral_norm,
)
from ..kernels.restricted_svd import RestrictedSVD
from ..kernels.triplets import Exponents, Triplets
from ..matrices.arrays import times_power_of_two
from ..matrices.matrix import Matrix
from ..matrices.operand import Operand, as_input, as_operand, name_of, warn_of_order
from ..matrices.weight import Identity, Weight
from ..resources import memory_left, require_memory
from ..text import shape_text
from .options import Options

Errors = dict[str, dict[str, float]]
# How many blocks of K long vectors a run holds at its peak.
_COPIES = 8


class Problem:
    """A with its weights. `operands` has B and G only if they were given."""

    def __init__(self, A: Operand, B: Any, G: Any, options: Options) -> None:
        require_nonzero(A)
        _require_rank_fits_matrix(options.rank, A.name, A.shape)
        self.A, self.options, self.rng = A, options, np.random.default_rng(options.seed)
        self.operands = {"A": A}
        self.truth = None if options.truth is None else _as_truth(options.truth, A)
        self.left = self._weight(B, "B", A.shape[0])
        self.right = self._weight(G, "G", A.shape[1])
        self.weighted = len(self.operands) > 1
        self.units = Exponents(**{role: X.exponent for role, X in self.operands.items()})
        self.svd = RestrictedSVD(A.matrix, self.left, self.right, options.solver, self.rng)

    def _weight(self, value: Any, role: str, size: int) -> Weight:
        if value is None:
            return Identity(size)
        from ..matrices.weights import as_weight

        self.operands[role], weight = as_weight(value, role, self.A)
        return weight

    def leading(self, count: int) -> Triplets:
        with stage("decompose"):
            found = self.svd.leading(count)
        if not self.weighted:
            remember_spectral_norm(self.A.matrix, found.s[0])
        return found

    def affordable_rank(self) -> int:
        return memory_left() // (_COPIES * self.A.matrix.dtype.itemsize * sum(self.A.shape))

    def choose_rank(
        self, approximate: Callable[[Triplets], LowRank], nested: bool = False
    ) -> tuple[Triplets, int]:
        """The rank that the options ask for, with the triplets up to one beyond it.

        `approximate` gives A's approximation from some triplets; if they are `nested`, its error
        does not grow with their number.
        """
        options = self.options
        cap = int(options.rank or self.svd.most)
        searching = options.tol is not None or options.target_error is not None
        count, tried, rank = min(cap, 16) if searching else cap, 0, None
        while True:
            found = self.leading(count)
            have = min(count, len(found))
            if options.tol is not None:
                rank = rank_by_tolerance(found, options.tol)
            elif options.target_error is not None:
                rank = self._first_within_target(
                    found, range(tried + 1, have + 1), approximate, nested
                )
            if rank is not None or have < count or count == cap:
                break
            del found
            # Under a memory cap the steps shrink, so as not to be refused for a rank never needed.
            most = max(self.affordable_rank(), count + count // 4 + 1)
            count, tried = min(cap, 3 * count, most), have
        if rank is None and options.target_error is not None:
            warn(f"No rank up to {have} reaches the target error {options.target_error:g}.")
        rank = min(rank or have, have)
        warn_of_rank(
            found, rank, None if searching else cap, f"the numerical rank of {self.A.name}"
        )
        return found, rank

    def _first_within_target(
        self,
        found: Triplets,
        ranks: range,
        approximate: Callable[[Triplets], LowRank],
        nested: bool,
    ) -> int | None:
        A, target = self.A.matrix, self.options.target_error or 0.0

        def error(rank: int) -> float:
            progress(rank, ranks.stop - 1)
            product = approximate(found.first(rank))
            return distance(A, product, self.rng, spectral=False).frobenius / A.frobenius

        with stage("search"):
            # At small errors, rounding in the product can make even a nested error grow.
            if nested and ranks and target > 1e-6:
                if error(ranks[-1]) > target:
                    return None
                while len(ranks) > 1:
                    half = len(ranks) // 2
                    ranks = ranks[:half] if error(ranks[half - 1]) <= target else ranks[half:]
                return ranks[0]
            if not self.weighted:  # no rank does better than the truncated SVD
                tails = 1 - np.cumsum(found.s**2) / A.frobenius**2
                ranks = ranks[np.count_nonzero(tails[ranks.start - 1 :] > target**2 + 1e-12) :]
            return next((rank for rank in ranks if error(rank) <= target), None)

    def errors(self, products: dict[str, LowRank]) -> Errors:
        """Of each approximated matrix, and of A's approximation against the truth."""
        errors = {role: self.error(self.operands[role], pair) for role, pair in products.items()}
        if self.truth:
            left = times_power_of_two(products["A"].left, self.A.exponent - self.truth.exponent)
            errors["truth"] = self.error(self.truth, LowRank(left, products["A"].right))
        return errors

    def error(self, X: Operand, product: LowRank) -> dict[str, float]:
        return self._described(X, distance(X.matrix, product, self.rng))

    def best_error(self, found: Triplets, rank: int) -> dict[str, float]:
        """That of the truncated SVD, when there are no weights."""
        A = self.A.matrix
        tail = A.frobenius**2 - (found.s[:rank] ** 2).sum()
        if len(found) > rank and found.s[rank] > 1e-4 * A.frobenius and not is_small(A):
            return self._described(self.A, Norms(found.s[rank], tail**0.5))
        return self.error(self.A, LowRank(*found.first(rank).product))

    def _described(self, X: Operand, error: Norms) -> dict[str, float]:
        size = Norms(spectral_norm(X.matrix, self.rng) or 1.0, X.matrix.frobenius or 1.0)
        return {
            "spectral": float(X.in_user_unit(error.spectral)),
            "frobenius": float(X.in_user_unit(error.frobenius)),
            "relative_spectral": float(error.spectral / size.spectral),
            "relative_frobenius": float(error.frobenius / size.frobenius),
        }

    def curve(self, rank: int, point: Callable[[int], dict[str, Any]]) -> list[dict[str, Any]]:
        points = []
        with stage("curve"):
            for X in filter(None, (self.A, self.truth)):
                expect_many_distances(X.matrix)
            for k in range(1, rank + 1):
                points.append({"rank": k, **point(k)})
                progress(k, rank)
        return points

    def describe(self) -> dict[str, Any]:
        inputs = {role: operand.describe() for role, operand in self.operands.items()}
        for role, weight in (("B", self.left), ("G", self.right)):
            if role in inputs:
                inputs[role]["rank"] = weight.rank
        return inputs | ({"truth": self.truth.describe()} if self.truth else {})


def checked_A(value: Any, options: Options, weighted: bool) -> Operand:
    """Checking A takes a pass, so if that is slow, what its shape rules out is refused first."""
    given = as_input(value)
    if isinstance(given.data, Matrix):
        (n, m), item = sorted(given.data.shape), given.data.dtype.itemsize
        _require_rank_fits_matrix(options.rank, name_of("A", given), given.data.shape)
        rank = options.rank or (1 if options.chooses_rank else n)
        rank = 1 if options.tol is not None or options.target_error is not None else rank
        vectors = item * float(m + n) * (rank + options.oversample + 1)
        require_memory(_COPIES * vectors, f"Rank {rank} of a {m}×{n} matrix", "lower the rank")
        if options.method == "greedy":
            require_memory((_COPIES + 14) * vectors, "--method greedy", "use --method maxvol")
        if options.solver == "double-gsvd":
            require_memory(16.0 * item * m * m, "--solver double-gsvd", "try --solver auto")
        if options.bounds and weighted:
            require_memory(
                _COPIES * item * float(m) * n, "--bounds with B or G, which takes all vectors,"
            )
    return as_operand(given, "A")


def _require_rank_fits_matrix(rank: int | None, name: str, shape: tuple[int, int]) -> None:
    require_rank_fits(rank, min(shape), f"{name} is {shape_text(shape)}")


def rank_by_tolerance(found: Triplets, tol: float) -> int | None:
    """How many values exceed tol times the largest finite one; None if all of these do."""
    above = found.values > tol * found.s[found.finite].max(initial=0)
    return None if above.all() else int(above.sum())


def warn_of_rank(found: Triplets, rank: int, asked: int | None, limit: str) -> None:
    if asked and rank < asked:
        warn(f"Rank {asked} is above {limit}, which is {rank}. The result has rank {rank}.")
    if found.tie_at(rank):
        warn(
            f"Values {rank} and {rank + 1} tie, so the result at rank {rank} is not unique. "
            "Choose a rank at a gap between values to make it so."
        )


def require_nonzero(X: Operand) -> None:
    if X.matrix.frobenius == 0:
        raise DataError(f"{X.name} is all zeros, so it has nothing to offer. Check its source.")


def require_rank_fits(rank: int | None, most: int, because: str) -> None:
    if rank is not None and rank > most:
        raise DataError(f"Rank {rank} is too large: {because}. Use -k {most} or less.")


def _as_truth(value: Any, A: Operand) -> Operand:
    truth = as_operand(value, "the truth")
    if truth.shape != A.shape:
        raise DataError(
            f"The shapes do not fit: {truth.name} is {truth.shape[0]}×{truth.shape[1]}, but "
            f"{A.name} is {A.shape[0]}×{A.shape[1]}. The truth is A without its noise."
        )
    require_nonzero(truth)
    for axis in (0, 1):
        warn_of_order(A.name, A.given.labels(axis), truth.name, truth.given.labels(axis))
    return truth
