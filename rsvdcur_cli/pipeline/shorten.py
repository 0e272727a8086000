"""A tall A in a file is replaced by its triangular factor, when only columns are picked.

With A = Q T, the columns of T have the lengths and angles of A's, so they give the same picks,
middle matrix and errors. One pass finds T, and nothing of A's length is ever held.
"""

from dataclasses import replace
from typing import TypeVar

from ..axes import COLUMNS, ROWS
from ..journal import stage
from ..kernels.triangles import is_tall, same_whitening, triangles
from ..matrices.dense import Dense
from ..matrices.layout import Layout
from ..matrices.protocol import Matrix
from ..options.declaring import Mode
from ..options.table import Options
from ..resources import memory_limit
from ..weights.protocol import Identity
from .problem import COPIES, USUAL_RANK, Problem
from .weighing.sides import Side

P = TypeVar("P", bound=Problem)
# The long vectors that a sketch holds at any rank.
_SKETCH_VECTORS = 120


def can_shorten(A: Matrix, options: Options) -> bool:
    """Whether a tall A can be replaced by the triangular factor of its QR decomposition: only
    columns are picked, and no option needs single rows.
    """
    by_rows = any(map(options.has, ("predict", "response", "truth", "bounds")))
    by_rows |= options.above_noise and options.measured.get("G") == "differences"
    return (
        options.mode is Mode.COLUMNS
        and is_tall(A)
        and (options.B is None or (isinstance(options.B, str | tuple) and "B" not in options.roles))
        and not (by_rows or options.ridge == "auto" or options.middle == "interpolate")
        and options.missing != "impute"
        and options.solver in ("auto", "direct", "sketch")
        and not _sketch_fits(A, options)
    )


def _sketch_fits(A: Matrix, options: Options) -> bool:
    """Whether a sketch was asked for and its vectors fit in memory. It is then quicker than finding
    A's triangular factor.
    """
    if not (options.sketched or options.by_lupp_alone):
        return False
    vectors = COPIES * (options.rank or USUAL_RANK) + _SKETCH_VECTORS
    return A.dtype.itemsize * float(A.shape[0]) * vectors < memory_limit() / 2


def shortened(problem: P) -> P:
    """Return the problem with a tall A replaced by its small triangular factor, which gives the
    same picks. If that cannot be done, return the problem unchanged.
    """
    A, left = problem.A, problem.left
    if not can_shorten(A.matrix, problem.options):
        return problem
    if left.deficient or not left.blockwise:
        problem.require_memory_at(problem.options.fixed_rank or 1)
        return problem
    with stage("decompose"):
        T, whitened = triangles(A.matrix, left)
        side = problem.sides[ROWS]._replace(weight=Identity(len(T)))
        if not left.is_identity:
            from ..weights.dense import dense_weight

            T, B = same_whitening(T, whitened)
            side = Side(dense_weight(Dense(B)), side.operand)
    layout = Layout((len(T), A.layout.shape[COLUMNS]), (None, A.layout.kept[COLUMNS]))
    short = replace(
        problem,
        A=replace(A, matrix=Dense(T), cut=layout),
        sides=[side, problem.sides[COLUMNS]],
        height=A.shape[ROWS],
    )
    vars(short)["floor"] = problem.floor
    return short
