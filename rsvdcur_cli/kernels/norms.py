"""Norms of a matrix and of its distance to a low-rank product, each right to within 1 %."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..matrices.arrays import (
    Array,
    adjoint,
    gram,
    lengths,
    or_one,
    squares,
    sum_of_squares,
)
from ..matrices.edit import Edit
from ..matrices.facts import Findings
from ..matrices.gram import gram_matrix, rough_normal, rough_products_pay
from ..matrices.protocol import Edited, Matrix, block_entries
from ..matrices.sampling import sampled_frobenius
from ..resources import memory_left
from .lanczos import Operator, largest_eigenvalue
from .linalg import orthonormal, thin_svd

_EXACT_FLOPS = 4e8
# A difference of squares is right to several digits down to this share of them.
_RESOLVED = 1e-11
#: A share of ‖A‖² that is found by subtraction can be off by this much, or by the second amount
#: if ‖A‖ is only an estimate.
SUBTRACTION, _SAMPLING = 1e-12, 0.03
# Down to this share of A, an error shows well enough in products of single precision.
_ROUGH_NORM = 1e-2
# What a sketch misses is seldom more than _CLEAR times its last value. _PROBES of its leading
# vectors are tried on A.
_CLEAR, _PROBES = 1.4, 6
# A sketch that is made for the norms alone has this many random vectors.
_SKETCH_WIDTH = 32


class Norms(NamedTuple):
    spectral: float
    frobenius: float


class LowRank(NamedTuple):
    """A low-rank approximation left @ right of a matrix A, with what is known of its error."""

    left: Array
    right: Array
    #: Aᴴ left, or A rightᴴ if A is not upright, where it is known without a pass over A.
    image: Array | None = None
    #: The size, on the scale of A, of the terms that cancelled when `image` was made.
    cancelled: float = 0.0
    #: ‖A − left @ right‖ in the Frobenius norm, if that has been measured already.
    error: float | None = None


def _root_of_largest(S: Array, rng: np.random.Generator) -> float:
    exact = 4 * len(S) ** 3 <= _EXACT_FLOPS
    top = np.linalg.eigvalsh(S)[-1] if exact else largest_eigenvalue(S.__matmul__, len(S), rng)
    return max(float(top), 0.0) ** 0.5


def is_small(A: Matrix) -> bool:
    """Whether A is in memory and small enough for its norms to be computed exactly."""
    n = min(A.shape)
    return not A.costs.slow_passes and (A.costs.cells + 4.0 * n * n) * n <= _EXACT_FLOPS


def gram_pays(A: Matrix, repeats: int = 1) -> bool:
    """Whether forming AᴴA, in one pass, is quicker than the dozens of passes that Lanczos takes for
    `repeats` spectral norms.
    """
    n, costs = min(A.shape), A.costs
    quicker = costs.cells * n <= repeats * 60 * costs.product
    return is_small(A) or (quicker and 4 * n * n * A.dtype.itemsize < memory_left())


def with_gram(A: Matrix, repeats: int = 1) -> Matrix:
    """Return A with its Gram matrix attached if `repeats` spectral norms would repay forming it,
    and otherwise A as it is.
    """
    if A.known.gram is not None or not gram_pays(A, repeats):
        return A
    return A.knowing(Findings(gram=gram_matrix(A if A.upright else A.H)))


def spectral_norm(A: Matrix, rng: np.random.Generator) -> float:
    if A.known.spectral_norm is not None:
        return A.known.spectral_norm
    A = with_gram(A if A.upright else A.H)
    if A.known.gram is not None:
        return _root_of_largest(A.known.gram, rng)
    return largest_eigenvalue(rough_normal(A) or A.normal, A.shape[1], rng, _width(A)) ** 0.5


def _width(A: Matrix) -> int:
    """Return how many vectors Lanczos should take at once: many if each product reads a file."""
    at_hand = A.known.gram is not None or A.known.rough_gram is not None
    return A.costs.batch if A.costs.slow_passes and not at_hand else 1


def with_norm(A: Matrix, rng: np.random.Generator) -> Matrix:
    """Return A with its spectral norm attached, so that later steps need not compute it."""
    return A.knowing(Findings(spectral_norm=spectral_norm(A, rng)))


def missed_share(A: Matrix, captured: float) -> float:
    """Return a lower bound on the share of A's squared Frobenius norm that an approximation misses,
    if it captures the amount `captured` of that squared norm.
    """
    doubt = SUBTRACTION if A.costs.has_entries else _SAMPLING
    return max(0.0, 1 - captured / A.frobenius**2 - doubt)


def distance(A: Matrix, near: LowRank, rng: np.random.Generator, *, spectral: bool = True) -> Norms:
    """Return the norms of A − left @ right. Without `spectral`, that norm is left at zero."""
    return compared(A, near, rng, spectral=spectral)[0]


def compared(
    A: Matrix, near: LowRank, rng: np.random.Generator, *, spectral: bool = True
) -> tuple[Norms, Matrix]:
    """Return the norms of A − left @ right, and A with what was learnt of it on the way attached
    (such as its Gram matrix). Without `spectral`, that norm is left at zero.
    """
    left, right, image, cancelled, error = near
    if not A.upright:
        flipped = near._replace(left=adjoint(right), right=adjoint(left))
        norms, A = compared(A.H, flipped, rng, spectral=spectral)
        return norms, A.H
    resolved = error is None or error**2 > _RESOLVED * A.frobenius**2
    if resolved and A.costs.has_entries and not is_small(A):
        # EᴴE = AᴴA − shiftᴴ right − rightᴴ shift costs one pass, but cancels if E is tiny.
        shift = adjoint(A.rmatmul(left) if image is None else image) - gram(left) @ right / 2
        squared = A.frobenius**2 - 2 * np.vdot(shift, right).real
        terms = (A.frobenius + lengths(left, 0) @ lengths(right, 1)) ** 2
        if squared > _RESOLVED * (terms + A.frobenius * cancelled):
            top, A = _downdated_norm(A, shift, right, rng) if spectral else (0.0, A)
            size = float(squared**0.5) if error is None else error
            return Norms(min(top, size), size), A
        if cancelled:
            return compared(A, LowRank(left, right, error=error), rng, spectral=spectral)
    edit = Edit(minus=(left, right))
    E = A.edited(edit) if is_small(A) else Edited(A, edit)
    costs, rank = A.costs, len(right)
    by_cells = costs.cells * (20.0 + 2 * rank) < 500 * (costs.product + 4.0 * sum(A.shape) * rank)
    if error is None and (by_cells or is_small(A)):
        error = A.fold(lambda start, stop: partial(_missed_squares, left[start:stop], right)) ** 0.5
    elif error is None:
        error = sampled_frobenius(E.matmul, E.rmatmul, E.shape, block_entries(2))
    return Norms(min(spectral_norm(E, rng), error) if spectral else 0.0, error), A


def _missed_squares(left: Array, right: Array, block: Array) -> float:
    """Return ‖block − left @ right‖², from a few rows at a time so that no copy is made."""
    total, step = 0.0, max(min(256, len(right)), block_entries() // 4 // block.shape[1], 1)
    for start in range(0, len(block), step):
        rows = slice(start, start + step)
        rest = (left[rows] @ right).astype(np.result_type(block, left, right), copy=False)
        rest -= block[rows]
        total += sum_of_squares(rest)
    return total


def _downdated_norm(
    A: Matrix, shift: Array, right: Array, rng: np.random.Generator
) -> tuple[float, Matrix]:
    """Return the spectral norm of a residual whose Gram matrix is AᴴA − shiftᴴ right − rightᴴ
    shift.

    Also return A, with any by-products (such as its Gram matrix or norm) attached for reuse.
    """
    factors = np.vstack([shift, right])
    swapped = adjoint(np.vstack([right, shift]))

    def with_products(normal: Operator) -> float:
        def of_residual(vectors: Array) -> Array:
            return normal(vectors) - swapped @ (factors @ vectors)

        return largest_eigenvalue(of_residual, A.shape[1], rng, _width(A)) ** 0.5

    if A.known.gram is None:
        if (sketch := _sketch_of(A, right, rng)) is not None:
            top, A = _from_sketch(A, sketch, factors, swapped)
            if top:
                return top, A
        rough = None if gram_pays(A) and A.known.rough_gram is None else rough_normal(A)
        if rough and (norm := with_products(rough)) > _ROUGH_NORM * A.frobenius:
            return norm, A
        A = with_gram(A)
    return with_products(A.normal if A.known.gram is None else A.known.gram.__matmul__), A


def _sketch_of(A: Matrix, right: Array, rng: np.random.Generator) -> Array | None:
    """Return a thin F with F Fᴴ ≈ AᴴA, or None if there is none and making one would not save time.

    A sketch that a solver attached to A is reused. A new one takes one pass, and is made only if
    A's own norm is still unknown: one more pass then tends to give both that and the residual's
    norm.
    """
    known, width = A.known, len(right) + _SKETCH_WIDTH
    if known.sketch is not None or known.spectral_norm is not None or known.rough_gram is not None:
        return known.sketch
    if gram_pays(A) or (3 * width) ** 2 * A.shape[1] > A.costs.product or width > A.shape[1] // 4:
        return None
    probes = rng.standard_normal((A.shape[1], _SKETCH_WIDTH))
    X = orthonormal(np.hstack([adjoint(right), probes]))
    image = (rough_normal(A) or A.normal)(X)
    # The upper triangle has the later and smaller images, whose rounding is smaller too.
    values, turn = np.linalg.eigh(adjoint(X) @ image, "U")
    if values[0] < 1e-10 * values[-1]:  # the last directions would be rounding
        return None
    vectors, sizes, _ = thin_svd(image @ (turn / np.sqrt(values)))  # Nyström's approximation
    return vectors * sizes


def _from_sketch(
    A: Matrix, F: Array, factors: Array, swapped: Array
) -> tuple[float | None, Matrix]:
    """Return the spectral norm of a residual whose Gram matrix is AᴴA − swapped @ factors, or None
    if the sketch F Fᴴ ≈ AᴴA is not good enough to find it. Also return A, with its own norm
    attached if that was found too.

    The sketch gives approximate leading vectors without a pass. They are checked against A, usually
    in one pass, and accepted if they have converged and their value exceeds anything that the
    sketch may have missed.
    """
    if (F.shape[1] + swapped.shape[1]) ** 2 * len(F) > 2 * A.costs.product:
        return None, A  # its small eigenproblems would take longer than the passes that they save
    both = np.hstack([F, swapped])
    both /= or_one(lengths(both, 0))
    sizes, turn = np.linalg.eigh(gram(both))
    Q = both @ (turn / np.sqrt(abs(sizes)))[:, sizes > 1e-12 * sizes[-1]]
    values, X = np.linalg.eigh(gram(adjoint(F) @ Q) - (adjoint(Q) @ swapped) @ (factors @ Q))
    if values[-1] < (least := _CLEAR**2 * squares(F[:, -1:], 0)[0]):
        return None, A
    X = Q @ X[:, -_PROBES:]
    # Rounding a copy for the purpose would take longer than it saves.
    rough = A.known.rounded or (A.rounded() if rough_products_pay(A) else None)
    multiplied = rough if rough and values[-1] >= (_ROUGH_NORM * A.frobenius) ** 2 else A
    # The same passes find the norm of A, if the sketch has not.
    clear = squares(F[:, :1], 0)[0] > least
    own = F[:, : _PROBES * (clear and A.known.spectral_norm is None)]
    for _ in range(3):
        X, own = orthonormal(X), orthonormal(own) if own.size else own
        image, own_image = np.hsplit(multiplied.normal(np.hstack([X, own])), [X.shape[1]])
        if own.size:
            own, norm = _iterated(own, own_image)
            A = A.knowing(Findings(spectral_norm=norm))
        X, top = _iterated(X, image - swapped @ (factors @ X))
        if top or not X.size:
            return top, A
    return None, A


def _iterated(X: Array, image: Array) -> tuple[Array, float | None]:
    """Take one step of subspace iteration on a matrix S, given an orthonormal X and `image` = S X.

    Return the next block, and the root of S's norm if that has converged, or else None.
    """
    values, turn = np.linalg.eigh(adjoint(X) @ image)
    sure = values > 1e-3 * abs(values[-1])
    X = image @ (turn[:, sure] / np.sqrt(values[sure]))
    top = np.linalg.eigvalsh(gram(X))[-1] if sure.any() else np.inf
    return X, float(top**0.5) if top < 1.005 * values[-1] else None
