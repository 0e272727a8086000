"""Picks with their factors, and the paper's way to them: as many picks as vectors."""

from dataclasses import dataclass
from functools import partial

from ..journal import stage
from ..kernels.norms import LowRank
from ..kernels.svd.triplets import Triplets
from ..matrices.arrays import Indices
from .decompose import Approximator, Spectrum, decompose, relative_error
from .link import Factors, link
from .pick import PICKED_BY, Picked, Picker
from .problem import Problem


@dataclass(frozen=True)
class Skeleton:
    #: K. It exceeds the spectrum's where it counts picks and A has fewer vectors.
    rank: int
    spectrum: Spectrum
    picked: Picked
    factors: dict[str, Factors]

    def indices(self, problem: Problem) -> Indices:
        """Those that a selection is about."""
        return self.picked[PICKED_BY["A"][problem.options.axes[0]]]


def by_vectors(pick: Picker) -> Skeleton:
    """Decompose, pick and link."""
    return at_rank(pick, spectrum_for(pick), pick.problem.roles)


def spectrum_for(pick: Picker) -> Spectrum:
    return decompose(pick.problem, Approximator(partial(_product, pick), pick.steady))


def at_rank(pick: Picker, spectrum: Spectrum, roles: list[str]) -> Skeleton:
    return Skeleton(spectrum.rank, spectrum, *_picked_and_linked(pick, spectrum.leading, roles))


def _picked_and_linked(
    pick: Picker, found: Triplets, roles: list[str]
) -> tuple[Picked, dict[str, Factors]]:
    """By the rule that was asked for, or by its rival if that does better."""
    problem, options = pick.problem, pick.options
    picked = pick(found, roles, options.method)
    factors = link(problem, found, picked, roles)
    # Imputed picks would win that comparison, as they have no noise.
    if options.rule.rival is None or problem.weighted or problem.gaps or options.sketched:
        return picked, factors
    other = pick(found, roles, options.rule.rival)
    others = link(problem, found, other, roles)
    with stage("measure"):
        own, theirs = (relative_error(problem, it["A"].product) for it in (factors, others))
    return (other, others) if theirs < (1 - 1e-9) * own else (picked, factors)


def _product(pick: Picker, found: Triplets) -> LowRank:
    return _picked_and_linked(pick, found, ["A"])[1]["A"].product
