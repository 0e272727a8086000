"""The last step: how far an approximation is from A, B, G and the truth."""

from ..inputs.operand import Operand
from ..journal import stage
from ..kernels.norms import LowRank, Norms, distance, is_small, spectral_norm
from ..matrices.arrays import times_power_of_two
from ..matrices.protocol import Matrix
from .bounds import Bounds
from .decompose import Spectrum
from .problem import Problem
from .quality import Error, Quality
from .skeleton import Skeleton


def measure(problem: Problem, skeleton: Skeleton, bounds: Bounds | None) -> Quality:
    spectrum, picked, factors = skeleton.spectrum, skeleton.picked, skeleton.factors
    with stage("measure"):
        errors = errors_of(problem, {role: made.product for role, made in factors.items()})
        best = None if problem.weighted else _best_error(problem, spectrum)
    if bounds is None:
        return Quality(skeleton.rank, errors, best)
    with stage("bounds"):
        found = bounds.at(spectrum.leading, picked, factors)
        return Quality(skeleton.rank, errors, best, *found)


def errors_of(problem: Problem, products: dict[str, LowRank]) -> dict[str, Error]:
    """Of each approximated matrix, and of A's approximation against the truth."""
    errors = {role: _error(problem, problem.operands[role], it) for role, it in products.items()}
    if truth := problem.truth:
        left = times_power_of_two(products["A"].left, problem.A.exponent - truth.exponent)
        errors["truth"] = _error(problem, truth, LowRank(left, products["A"].right))
    return errors


def _error(problem: Problem, X: Operand, product: LowRank) -> Error:
    whole, matrix, product = problem.compared(X, product)
    return as_error(problem, X, whole, distance(matrix, product, problem.rng))


def _best_error(problem: Problem, spectrum: Spectrum) -> Error:
    """Return the error of the truncated SVD, when there are no weights."""
    A, s, rank = problem.A.matrix, spectrum.found.s, spectrum.rank
    estimated = problem.options.without_svd
    if len(s) > rank and (estimated or not (is_small(A) or problem.gaps)):
        tail = None
        if spectrum.beyond is not None:
            tail = s[rank:] @ s[rank:] + spectrum.beyond
        elif s[rank] > 1e-4 * A.frobenius:
            tail = A.frobenius**2 - s[:rank] @ s[:rank]
        if tail is not None:
            return as_error(problem, problem.A, A, Norms(s[rank], tail**0.5))
    return _error(problem, problem.A, LowRank(*spectrum.leading.product))


def as_error(problem: Problem, X: Operand, whole: Matrix, error: Norms) -> Error:
    """Return an error of X in the user's unit, and relative to the norms of `whole`."""
    size = Norms(spectral_norm(whole, problem.rng) or 1.0, whole.frobenius or 1.0)
    return Error(
        float(X.in_user_unit(error.spectral)),
        float(X.in_user_unit(error.frobenius)),
        float(error.spectral / size.spectral),
        float(error.frobenius / size.frobenius),
    )
