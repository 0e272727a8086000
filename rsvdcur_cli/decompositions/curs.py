"""CUR of a matrix, of a pair and of a triplet."""

from typing import Any, Unpack

from ..errors import OptionError
from ..journal import stage
from .options import CUROptions, parse, public
from .pipeline import run
from .problem import Problem, checked_A
from .results import SkeletonResult


def _decompose(
    command: str, A: Any, B: Any, G: Any, rank: int | None, given: CUROptions
) -> SkeletonResult:
    options = parse(rank, given, CUROptions)
    options.require_rank()
    with stage("check"):
        problem = Problem(checked_A(A, options, B is not None or G is not None), B, G, options)
    return run(command, problem)


@public
def cur(A: Any, *, rank: int | None = None, **options: Unpack[CUROptions]) -> SkeletonResult:
    """A ≈ A[:, cols] @ M_A @ A[rows, :], picked from the leading singular vectors of A.

    A is an m×n array or SciPy sparse matrix. Indices count from 0, in the order picked. The
    options are those of `rsvd_cur`.
    """
    return _decompose("cur", A, None, None, rank, options)


@public
def gcur(
    A: Any, *, B: Any = None, G: Any = None, rank: int | None = None, **options: Unpack[CUROptions]
) -> SkeletonResult:
    """Generalized CUR of A and either G, with the same columns, or B, with the same rows.

    This is `rsvd_cur` with the identity for the other one.
    """
    if (B is None) == (G is None):
        raise OptionError("gcur takes one of -G and -B. For both use rsvd-cur; for neither, cur.")
    return _decompose("gcur", A, B, G, rank, options)


@public
def rsvd_cur(
    A: Any, *, B: Any = None, G: Any = None, rank: int | None = None, **options: Unpack[CUROptions]
) -> SkeletonResult:
    """CUR of A (m×n) relative to B (m×l) and G (d×n), picked from their restricted SVD.

        A ≈ A[:, cols]   @ M_A @ A[rows, :]
        B ≈ B[:, cols_B] @ M_B @ B[rows, :]
        G ≈ G[:, cols]   @ M_G @ G[rows_G, :]

    B and G are each a matrix, None for the identity, a model's name ("identity", "ar1:0.9",
    "cs:0.25,4"), ("diag", vector) or ("cov", covariance). The options are `tol`, `target_error`,
    `method`, `middle`, `oversample`, `only_a`, `truth`, `bounds`, `curve`, `solver` and `seed`,
    as on the command line.
    """
    return _decompose("rsvd-cur", A, B, G, rank, options)
