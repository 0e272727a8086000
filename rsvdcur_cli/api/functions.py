"""The public functions. Each keyword means what the command-line option of its name does."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

from ..errors import NumericalError, OptionError
from ..journal import recording
from ..options.declaring import Mode
from ..options.table import Options, one_source_only
from ..results.types import RSVDResult, SkeletonResult
from .restricted_svd import restricted_svd
from .skeleton import approximate

P = ParamSpec("P")
T = TypeVar("T")
#: Indices, labels, patterns, ranges "LOW..HIGH" and files "@FILE": one, several or none.
Items = Iterable[int | str] | int | str | None
#: "ROW,COLUMN,VALUE", or those three. A key of several columns is "lat+lon" or a list.
PivotColumns = str | Sequence[int | str | Sequence[int | str]] | None


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Wrap a public function so that it records its warnings and notes, refuses unknown keywords,
    and raises `NumericalError` if a factorization fails.

    NumPy's floating-point warnings are silenced, since the kernels check their own results.
    """
    known = function.__kwdefaults__ or {}
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs.keys() - {*known, *positional}:
            raise TypeError(f"unexpected keyword argument {name!r}; there are {', '.join(known)}")
        try:
            with recording(), np.errstate(all="ignore"):
                return function(*args, **kwargs)
        except np.linalg.LinAlgError as error:
            raise NumericalError(
                f"A factorization failed ({error}). Try another --solver."
            ) from error

    return guarded


def _options(command: str, arguments: dict[str, Any]) -> Options:
    options = Options(command, **{name: value for name, value in arguments.items() if name != "A"})
    if command == "select" and (arguments["A"] is None) == (options.mode in Mode.SELECT_A):
        raise one_source_only()
    options.require_rank()
    return options


@public
def cur(
    A: Any,
    *,
    rank: int | Literal["auto"] | None = Options.rank,
    tol: float | None = Options.tol,
    target_error: float | None = Options.target_error,
    curve: bool = Options.curve,
    method: str | None = Options.method,
    middle: str | None = Options.middle,
    stable: bool = Options.stable,
    oversample: int = Options.oversample,
    solver: str = Options.solver,
    only_a: bool = Options.only_a,
    truth: Any = Options.truth,
    bounds: bool = Options.bounds,
    seed: int = Options.seed,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    average: int | str | None = Options.average,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] | None = Options.na_values,
    missing: str = Options.missing,
    scale: str | None = Options.scale,
    keep: Items = Options.keep,
    keep_rows: Items = Options.keep_rows,
    exclude: Items = Options.exclude,
) -> SkeletonResult:
    """Return the CUR decomposition A ≈ A[:, cols] @ M_A @ A[rows, :], whose columns and rows are
    picked from the leading singular vectors of A.

    A is an m×n array, masked array, SciPy sparse matrix or pandas frame, or a field whose first
    axis gives the rows. Indices count from 0, in the order picked.
    Without a rank, `keep` and `keep_rows` are the picks, and the result tells how good they are.
    `only_a` has no effect here.
    """
    return approximate(A, _options("cur", locals() | {"only_a": False}))


@public
def gcur(
    A: Any,
    *,
    B: Any = Options.B,
    G: Any = Options.G,
    subjects: Any = Options.subjects,
    rank: int | Literal["auto"] | None = Options.rank,
    tol: float | None = Options.tol,
    target_error: float | None = Options.target_error,
    curve: bool = Options.curve,
    method: str | None = Options.method,
    middle: str | None = Options.middle,
    stable: bool = Options.stable,
    oversample: int = Options.oversample,
    solver: str = Options.solver,
    only_a: bool = Options.only_a,
    truth: Any = Options.truth,
    bounds: bool = Options.bounds,
    seed: int = Options.seed,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    average: int | str | None = Options.average,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] | None = Options.na_values,
    missing: str = Options.missing,
    scale: str | None = Options.scale,
    keep: Items = Options.keep,
    keep_rows: Items = Options.keep_rows,
    exclude: Items = Options.exclude,
) -> SkeletonResult:
    """Return the generalized CUR decomposition of A and one other matrix: either G, which has the
    same columns as A, or B, which has the same rows.

    This is `rsvd_cur` with the identity for the matrix that is not given.
    """
    if (B is None) == (G is None):
        raise OptionError("gcur takes one of -G and -B. For both use rsvd-cur; for neither, cur.")
    return approximate(A, _options("gcur", locals()))


@public
def rsvd_cur(
    A: Any,
    *,
    B: Any = Options.B,
    G: Any = Options.G,
    subjects: Any = Options.subjects,
    rank: int | Literal["auto"] | None = Options.rank,
    tol: float | None = Options.tol,
    target_error: float | None = Options.target_error,
    curve: bool = Options.curve,
    method: str | None = Options.method,
    middle: str | None = Options.middle,
    stable: bool = Options.stable,
    oversample: int = Options.oversample,
    solver: str = Options.solver,
    only_a: bool = Options.only_a,
    truth: Any = Options.truth,
    bounds: bool = Options.bounds,
    seed: int = Options.seed,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    average: int | str | None = Options.average,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] | None = Options.na_values,
    missing: str = Options.missing,
    scale: str | None = Options.scale,
    keep: Items = Options.keep,
    keep_rows: Items = Options.keep_rows,
    exclude: Items = Options.exclude,
) -> SkeletonResult:
    """Return the CUR decomposition of A (m×n) relative to B (m×l) and G (d×n), whose columns and
    rows are picked from the restricted SVD of the three.

        A ≈ A[:, cols]   @ M_A @ A[rows, :]
        B ≈ B[:, cols_B] @ M_B @ B[rows, :]
        G ≈ G[:, cols]   @ M_G @ G[rows_G, :]

    B and G are each a matrix, None for the identity, a model's name ("identity", "ar1:0.9",
    "cs:0.25,4"), ("diag", vector), ("cov", covariance), ("samples", noise), ("inner", mass),
    the name of a model to learn from A ("auto", "poisson", "diag", "ar1" or "cs"), or a way to
    measure the noise: "repeats", with `average` or `subjects`, or "differences".
    G may also be ("background", rows): other samples in A's own units, to contrast A with.
    """
    return approximate(A, _options("rsvd-cur", locals()))


@public
def rsvd(
    A: Any,
    *,
    B: Any = Options.B,
    G: Any = Options.G,
    subjects: Any = Options.subjects,
    rank: int | Literal["auto"] | None = Options.rank,
    full: bool = Options.full,
    shrink: bool = Options.shrink,
    tol: float | None = Options.tol,
    target_error: float | None = Options.target_error,
    curve: bool = Options.curve,
    solver: str = Options.solver,
    truth: Any = Options.truth,
    seed: int = Options.seed,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    average: int | str | None = Options.average,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] | None = Options.na_values,
    missing: str = Options.missing,
    scale: str | None = Options.scale,
) -> RSVDResult:
    """Return the restricted (not randomized) SVD: A = Z D_A Wᴴ, B = Z D_B Uᴴ and G = V D_G Wᴴ.

    The factors have their leading `rank` columns, by default min(m, n); with `full` they are
    square. `values` is alpha / (beta gamma), largest first. B and G are as in `rsvd_cur`.
    With `shrink`, `A_k` is the denoised A: Z diag(gains · alpha) Wᴴ.
    """
    return restricted_svd(A, _options("rsvd", locals()))


@public
def select(
    A: Any = None,
    *,
    B: Any = Options.B,
    G: Any = Options.G,
    basis: Any = Options.basis,
    views: Any = Options.views,
    axis: str | None = Options.axis,
    rank: int | Literal["auto"] | None = Options.rank,
    tol: float | None = Options.tol,
    target_error: float | None = Options.target_error,
    curve: bool = Options.curve,
    method: str | None = Options.method,
    middle: str | None = Options.middle,
    oversample: int = Options.oversample,
    solver: str = Options.solver,
    only_a: bool = Options.only_a,
    truth: Any = Options.truth,
    bounds: bool = Options.bounds,
    seed: int = Options.seed,
    pivot: PivotColumns = Options.pivot,
    where: str | Sequence[str] | None = Options.where,
    transpose: bool = Options.transpose,
    row_axes: int | str | Sequence[int | str] | None = Options.row_axes,
    average: int | str | None = Options.average,
    drop: Items = Options.drop,
    na_values: Sequence[float | str] | None = Options.na_values,
    missing: str = Options.missing,
    scale: str | None = Options.scale,
    keep: Items = Options.keep,
    exclude: Items = Options.exclude,
    rebuild: bool = Options.rebuild,
    predict: Any = Options.predict,
    classes: bool = Options.classes,
    subjects: Any = Options.subjects,
    costs: Any = Options.costs,
    budget: float | None = Options.budget,
    groups: Any = Options.groups,
    ridge: float | Literal["auto"] | None = Options.ridge,
    folds: int | None = Options.folds,
    split: str | None = Options.split,
    response: Any = Options.response,
) -> SkeletonResult:
    """Pick the most informative columns or rows of a matrix, a basis or a pair of views.

    - From `A`, with B and G as in `rsvd_cur`, it picks `cols`, with A ≈ A[:, cols] @ M_A. With
      axis="rows" it picks `rows`, with A ≈ M_A @ A[rows, :].
    - From the leading `rank` columns of `basis` (by default all), it picks `rows`.
    - From `views`, a pair (X, Y) with one row for each sample, it picks `cols_X` and `cols_Y`.

    `rebuild` picks the columns that best rebuild the others in new rows.
    `predict` is an array with one entry or row for each row of A, or names columns of A. Then
    Y ≈ A[:, cols] @ coef + intercept. `apply` uses a result on new data.
    Without a rank, `keep` is the picks, and the result tells how good they are.
    """
    options = _options("select", locals())
    # Each is loaded when it is needed, so that the other commands start sooner.
    if options.mode is Mode.BASIS:
        from ..selection.basis import select_from_basis

        return select_from_basis(options)
    if options.mode is Mode.VIEWS:
        from ..selection.views import select_from_views

        return select_from_views(options)
    from .selection import select_from_matrix

    # The second pair is how the signature of version 0.2.0 spelt the defaults.
    return select_from_matrix(
        A, options, not rebuild and (method, ridge) in ((None, None), ("deim", 0))
    )
