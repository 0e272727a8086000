"""The restricted SVD as a result of its own."""

from typing import Any, Unpack

from ..errors import NumericalError
from ..journal import stage, warn
from ..kernels.complete import full_factors, padded
from ..kernels.norms import LowRank
from ..kernels.triplets import Triplets, paper_scaling, user_values
from ..resources import require_memory
from .options import RankOptions, parse, public
from .problem import Problem, checked_A
from .report import make_report, representable, require_representable
from .results import RSVDResult


@public
def rsvd(
    A: Any,
    *,
    B: Any = None,
    G: Any = None,
    rank: int | None = None,
    full: bool = False,
    **options: Unpack[RankOptions],
) -> RSVDResult:
    """The restricted (not randomized) SVD: A = Z D_A Wᴴ, B = Z D_B Uᴴ and G = V D_G Wᴴ.

    Gives the leading `rank` columns, by default min(m, n), or with `full` the square factors.
    `values` is alpha / (beta gamma), largest first. B and G are as in `rsvd_cur`, and the options
    are `tol`, `target_error`, `truth`, `curve`, `solver` and `seed`.
    """
    parsed = parse(rank, options, RankOptions)
    if full:
        parsed.refuse(("rank", "tol", "target_error"), "with --full, which gives every vector")
    with stage("check"):
        problem = Problem(checked_A(A, parsed, B is not None or G is not None), B, G, parsed)
    if full:
        sizes = (*problem.left.matrix.shape, *problem.right.matrix.shape)
        require_memory(64.0 * sum(size**2 for size in sizes), "--full", "ask for -k vectors")
    found = _triplets(problem)
    values = user_values(found, problem.units)
    if not representable(values, found):
        raise NumericalError(
            "The restricted singular values lie beyond the range of float64. Change the unit of "
            "A, B or G."
        )
    arrays = paper_scaling(found, problem.units)._asdict() | {"U": found.U, "V": found.V}
    if full:
        with stage("decompose"):
            weights = problem.left, problem.right
            arrays |= full_factors(found, *weights, problem.units, problem.rng)._asdict()
    require_representable(arrays)

    def point(k: int) -> dict[str, Any]:
        with stage("measure"):
            return {"errors": problem.errors({"A": LowRank(*found.first(k).product)})}

    content = point(len(found)) | {"method": None, "middle": None, "inputs": problem.describe()}
    if parsed.curve:
        content["curve"] = problem.curve(len(found), point)
    report = make_report("rsvd", parsed, len(found), problem.svd.route, values=values, **content)
    return RSVDResult(values=values, report=report, **arrays)


def _triplets(problem: Problem) -> Triplets:
    if problem.options.chooses_rank:
        found, rank = problem.choose_rank(
            lambda some: LowRank(*some.product), nested=not problem.weighted
        )
        return found.first(rank)
    with stage("decompose"):
        found, rank = problem.svd.everything()
        if rank < problem.svd.most:
            warn(f"{problem.A.name} has numerical rank {rank}. Later values are zero or rounding.")
        return padded(found, problem.left, problem.right, problem.svd.most, problem.rng)
