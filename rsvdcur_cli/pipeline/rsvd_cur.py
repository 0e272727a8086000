"""RSVD-CUR, which is Algorithm 3.2 of Gidisu and Hochstenbach (arXiv 2204.02113).

CUR and generalized CUR are the same algorithm with the identity for B, for G or for both.
"""

from dataclasses import dataclass, replace

from ..journal import stage
from ..kernels.svd.spectrum import Spectrum
from ..matrices.arrays import Indices
from .decompose import decompose, relative_error, spectrum_for_kept, warn_of_spectrum
from .link import Factors, link
from .pick import PICKED_BY, Picked, Picker
from .problem import Problem


@dataclass(frozen=True)
class Skeleton:
    """Picked rows and columns, with the vectors that picked them and the factors that link them."""

    #: K. It exceeds the spectrum's rank where it counts picks and A has fewer vectors.
    rank: int
    spectrum: Spectrum
    picked: Picked
    #: By matrix: "A", and "B" and "G" if those are approximated too.
    factors: dict[str, Factors]

    def indices(self, problem: Problem) -> Indices:
        """Return the picked columns of A or, in a selection of rows, the picked rows."""
        return self.picked[PICKED_BY["A"][problem.options.axes[0]]]


def rsvd_cur(pick: Picker, matrices: list[str], spectrum: Spectrum | None = None) -> Skeleton:
    """Return the picks and factors of the RSVD-CUR for the `matrices` named, out of "A", "B" and
    "G".

    The comments give the lines of the algorithm of Gidisu and Hochstenbach, which picks by DEIM
    where this uses --method. The restricted SVD is computed unless it is given as `spectrum`.
    """
    problem, options = pick.problem, pick.options

    # Line 1: the leading K vectors W, Z, U and V of the restricted SVD of (A, B, G).
    spectrum = spectrum or spectrum_for(pick)

    # Lines 2 and 3: cols = deim(W), rows = deim(Z).
    # Lines 5 and 6, for B and G: cols_B = deim(U), rows_G = deim(V).
    picked = pick(spectrum, matrices, options.method)

    # Line 4: M_A = A[:, cols]⁺ A A[rows, :]⁺. Line 7: M_B and M_G likewise.
    core = pick.core(picked) if options.without_svd and options.middle == "optimal" else None
    factors = link(problem, spectrum.leading, picked, matrices, core=core)

    return _unless_rival_wins(pick, Skeleton(spectrum.rank, spectrum, picked, factors))


def spectrum_for(pick: Picker) -> Spectrum:
    """Return the leading singular triplets at the rank that is given, or that --tol or the noise
    decides. For a method that needs no SVD, the spectrum has no vectors.
    """
    problem = pick.problem
    if problem.options.judges:
        return spectrum_for_kept(problem, problem.most_kept)
    if not problem.options.without_svd:
        return decompose(problem)
    spectrum = pick.estimated_spectrum(problem.ranks[-1])
    warn_of_spectrum(problem, spectrum)
    return spectrum


def _unless_rival_wins(pick: Picker, skeleton: Skeleton) -> Skeleton:
    """Pick again by the second method that --method is compared with, if any (DEIM for greedy), and
    return the picks and factors that have the smaller error.

    The comparison is skipped with weights, imputed cells or a sketch, where the error is no fair
    test, and if the user gave all the picks.
    """
    problem, options, matrices = pick.problem, pick.options, list(skeleton.factors)
    is_plain = not (problem.weighted or problem.gaps or options.sketched or options.picks_nothing)
    if options.rule.rival is None or not is_plain:
        return skeleton
    picked = pick(skeleton.spectrum, matrices, options.rule.rival)
    factors = link(problem, skeleton.spectrum.leading, picked, matrices)
    with stage("measure"):
        own_error = relative_error(problem, skeleton.factors["A"].product)
        rival_error = relative_error(problem, factors["A"].product)
    wins = rival_error < (1 - 1e-9) * own_error
    return replace(skeleton, picked=picked, factors=factors) if wins else skeleton
