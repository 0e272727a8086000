"""The spectral and Frobenius errors of all the leading parts of one core.

With E = X − Q_C S Q_Rᴴ the residual of all the picks, that of the first few is E + Q_C D Q_Rᴴ,
where D is S with its leading block set to zero. So the ranks share every product with X.
"""

import numpy as np

from ..matrices.arrays import Array, Indices, adjoint
from ..matrices.edit import Edit
from ..matrices.gram import gram_matrix
from ..matrices.protocol import Edited, Matrix
from .core import Core, sums_outside
from .lanczos import largest_eigenvalues
from .linalg import thin_qr
from .norms import LowRank, Norms, distance, gram_pays, is_small


def errors_by_rank(
    A: Matrix,
    core: Core,
    counts: tuple[Indices, Indices],
    rng: np.random.Generator,
    scale: float = 1.0,
) -> list[Norms]:
    """Return the error norms of several approximations of A, each built from only the first few
    picks of `core` and multiplied by `scale`.

    `counts` holds two arrays: how many columns, and how many rows, each approximation uses. The
    core may have been computed from a matrix other than A.
    """
    X, (heights, widths) = (A.H, counts[::-1]) if core.turned else (A, counts)
    if core.rows is None:  # any basis of the projection's rows serves, if all of it is kept
        right, triangle = thin_qr(core.image)
        S, widths = adjoint(triangle), np.full(len(heights), len(triangle))
    else:
        right, S = core.rows.Q, core.S
    if X.upright:
        return _errors(X, core.columns.Q, scale * S, right, heights, widths, rng)
    return _errors(X.H, right, scale * adjoint(S), core.columns.Q, widths, heights, rng)


def _errors(
    X: Matrix,
    left: Array,
    S: Array,
    right: Array,
    heights: Indices,
    widths: Indices,
    rng: np.random.Generator,
) -> list[Norms]:
    """Return the norms of X − left Sₖ rightᴴ, where Sₖ is S with zeros outside a leading block, for
    each block of the given heights and widths.
    """
    whole = LowRank(left, S @ adjoint(right))
    E = Edited(X, Edit(minus=(whole.left, whole.right)))
    coupling = E.rmatmul(left)
    terms = abs(S) ** 2 + 2 * (S.conj() * (adjoint(coupling) @ right)).real
    last = distance(X, whole, rng, spectral=False).frobenius
    frobenius = np.sqrt((last**2 + sums_outside(terms, heights, widths)).clip(0))
    n, parts = X.shape[1], np.arange(len(heights))
    normal_of_E = gram_matrix(E).__matmul__ if gram_pays(X, 1 + len(parts) // 8) else E.normal

    def normal(vectors: Array, which: Indices) -> Array:
        """Multiply column j of `vectors` by RᴴR, where R is the residual of approximation
        which[j].
        """
        kept_rows = np.arange(S.shape[0])[:, None] < heights[which]
        kept_columns = np.arange(S.shape[1])[:, None] < widths[which]
        dropped = _without_block(S, kept_rows, kept_columns, adjoint(right) @ vectors)
        seen = adjoint(coupling) @ vectors + dropped
        back = _without_block(adjoint(S), kept_columns, kept_rows, seen)
        return normal_of_E(vectors) + coupling @ dropped + right @ back

    if is_small(X):
        tops = np.array(
            [np.linalg.eigvalsh(normal(np.eye(n), part))[-1] for part in parts[:, None]]
        )
    else:
        tops = largest_eigenvalues(normal, n, len(parts), rng)
    spectral = np.minimum(np.sqrt(tops.clip(0)), frobenius)
    return list(map(Norms, spectral.tolist(), frobenius.tolist()))


def _without_block(S: Array, kept_rows: Array, kept_columns: Array, vectors: Array) -> Array:
    """Return S times each column of `vectors`, with a different block of S set to zero for each.

    For column j, that block is the rows marked in kept_rows[:, j] by the columns marked in
    kept_columns[:, j].
    """
    return np.where(kept_rows, S @ (vectors * ~kept_columns), S @ vectors)
