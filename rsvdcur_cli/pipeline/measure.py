"""The last step: how far an approximation is from A, B, G and the truth."""

from ..inputs.operand import Operand
from ..journal import stage
from ..kernels.norms import LowRank, Norms, compared, distance, is_small, with_gram, with_norm
from ..kernels.svd.spectrum import Spectrum
from ..matrices.arrays import times_power_of_two
from ..matrices.protocol import Matrix
from .bounds import Bounds
from .pick import PICKED_BY
from .problem import Problem
from .quality import Error, Quality
from .rsvd_cur import Skeleton

#: The matrices that errors are relative to, by the names of those errors in the report. Each
#: carries what has been computed of it so far, such as its norm.
Wholes = dict[str, Matrix]


def wholes_of(problem: Problem, spectrum: Spectrum) -> Wholes:
    """Return the matrices that errors are measured against, by name. A comes with what the solver
    has already computed of it, such as its norm.
    """
    wholes = {name: problem.whole(X) for name, X in _measured(problem).items()}
    return wholes if problem.gaps else wholes | {"A": spectrum.A}


def for_many_errors(problem: Problem, wholes: Wholes) -> Wholes:
    """Return the matrices with their spectral norms cached, and their Gram matrices where that
    saves time, so that errors at many ranks are cheap to measure.
    """
    return {name: with_norm(with_gram(X, repeats=5), problem.rng) for name, X in wholes.items()}


def measure(
    problem: Problem, skeleton: Skeleton, bounds: Bounds | None, wholes: Wholes | None = None
) -> Quality:
    """Return the errors of a skeleton, with its bounds if those are asked for."""
    spectrum, picked, factors = skeleton.spectrum, skeleton.picked, skeleton.factors
    with stage("measure"):
        products = {role: factor.product for role, factor in factors.items()}
        errors, wholes = errors_of(problem, products, wholes or wholes_of(problem, spectrum))
        has_best = len(spectrum.triplets) and not problem.weighted
        best = _best_error(problem, spectrum, wholes["A"]) if has_best else None
    if bounds is None:
        return Quality(skeleton.rank, errors, best)
    if problem.options.judges:  # the theorem needs at least one pick for each vector
        spectrum = spectrum.at(min(len(picked[name]) for name in PICKED_BY["A"] if name in picked))
    with stage("bounds"):
        return Quality(
            skeleton.rank, errors, best, *bounds.at(spectrum.leading, picked, factors, wholes)
        )


def errors_of(
    problem: Problem, products: dict[str, LowRank], wholes: Wholes
) -> tuple[dict[str, Error], Wholes]:
    """Return two dicts by matrix name: the errors of the approximations in `products`, and `wholes`
    with their norms now cached.

    `wholes` are the matrices that the errors are relative to. If the user gave a true, noise-free
    A, the error of A's approximation against it is included as "truth".
    """
    if truth := problem.truth:
        left = times_power_of_two(products["A"].left, problem.A.exponent - truth.exponent)
        products = products | {"truth": LowRank(left, products["A"].right)}
    errors, informed = {}, {}
    for name, product in products.items():
        errors[name], informed[name] = _error(
            problem, _measured(problem)[name], wholes[name], product
        )
    return errors, informed


def as_error(X: Operand, whole: Matrix, error: Norms) -> Error:
    """Return an `Error` made from the spectral and Frobenius norms of a residual of the input X.

    Its absolute errors are in the units of the user's data. Its relative errors are divided by the
    norms of `whole`, whose spectral norm must be cached already.
    """
    assert whole.known.spectral_norm is not None
    return Error(
        float(X.in_user_unit(error.spectral)),
        float(X.in_user_unit(error.frobenius)),
        float(error.spectral / (whole.known.spectral_norm or 1.0)),
        float(error.frobenius / (whole.frobenius or 1.0)),
    )


def _measured(problem: Problem) -> dict[str, Operand]:
    approximated = ["A"] if not problem.options.axes else problem.roles
    operands = {role: problem.operands[role] for role in approximated}
    return operands | ({"truth": problem.truth} if problem.truth else {})


def _error(problem: Problem, X: Operand, whole: Matrix, product: LowRank) -> tuple[Error, Matrix]:
    if X.role in problem.gaps:
        error = distance(*problem.without_gaps(X, product), problem.rng)
    else:
        error, whole = compared(whole, product, problem.rng)
    whole = with_norm(whole, problem.rng)
    return as_error(X, whole, error), whole


def _best_error(problem: Problem, spectrum: Spectrum, whole: Matrix) -> Error:
    """Return the error of the truncated SVD, when there are no weights."""
    A, s, rank = problem.A.matrix, spectrum.triplets.s, spectrum.rank
    estimated = problem.options.without_svd
    if len(s) > rank and (estimated or not (is_small(A) or problem.gaps)):
        tail = None
        if spectrum.beyond is not None:
            tail = s[rank:] @ s[rank:] + spectrum.beyond
        elif s[rank] > 1e-4 * A.frobenius and A.costs.has_entries:
            tail = A.frobenius**2 - s[:rank] @ s[:rank]
        if tail is not None:
            return as_error(problem.A, whole, Norms(s[rank], tail**0.5))
    return _error(problem, problem.A, whole, LowRank(*spectrum.leading.product))[0]
