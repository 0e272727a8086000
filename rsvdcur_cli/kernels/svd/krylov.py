"""Leading singular triplets by block Lanczos with thick restarts, run to convergence.

Lanczos runs on HᴴH, so that only short vectors are stored and orthogonalized. The accuracy
that squaring would lose is kept by going in rounds: each accepts only values near its largest,
and the next works on H with the accepted vectors removed from both sides.
"""

import numpy as np

from ...journal import progress, warn
from ...matrices.arrays import EPS, Array, adjoint, adjoint_product, lengths, or_one, product
from ...matrices.facts import Findings
from ...weights.protocol import without
from ..linalg import ShortcutFailed, orthonormal, require_finite, svd
from .whitened import Leading, Whitened, checked_ritz, upright

_TOLERANCE = 1e-11
# A round accepts eigenvalues of HᴴH down to this share of its largest.
_REACH = 1e-5
_MOST_RESTARTS = 150
# Vectors stand for a cluster if their residuals are below this share of their values.
_CLUSTER_MISFIT = 1e-2


def basis_size(count: int, width: int) -> int:
    """Return how many vectors Lanczos holds to find `count` values with blocks of this width."""
    return max(3 * count, count + 12 * width, 80)


class _Clustered(ShortcutFailed):
    """Lanczos has not converged. `vectors` are the best that it found."""

    def __init__(self, vectors: Array) -> None:
        super().__init__(
            f"The Krylov solver did not converge in {_MOST_RESTARTS} restarts: the leading values "
            "lie too close together. Try --solver direct, or another rank."
        )
        self.vectors = vectors


@upright
def by_krylov(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H by block Lanczos; raise ShortcutFailed if that fails."""
    return _in_rounds(H, count, rng, accept_cluster=False)


@upright
def by_krylov_or_cluster(H: Whitened, count: int, rng: np.random.Generator) -> Leading:
    """Return the leading triplets of H by block Lanczos. Where values are too close to be told
    apart, warn and return vectors from their cluster, which approximate H about equally well.
    """
    return _in_rounds(H, count, rng, accept_cluster=True)


def _in_rounds(H: Whitened, count: int, rng: np.random.Generator, accept_cluster: bool) -> Leading:
    U, s, V = np.zeros((H.shape[0], 0)), np.zeros(0), np.zeros((H.shape[1], 0))
    clustered, further = False, None
    while len(s) < count:
        rest = Whitened(H.A, without(H.left, U), without(H.right, V)) if len(s) else H
        floor = max(H.floor, 4 * EPS * max(H.shape) ** 0.5 * s[0] if len(s) else 0.0)
        try:
            vectors, more = leading_eigenvectors(rest, count - len(s), count < H.most, floor, rng)
            further = further if len(s) else more
        except _Clustered as failure:
            if not accept_cluster:
                raise
            vectors, clustered = failure.vectors, True
        if vectors.shape[1] == 0:
            break
        (U, s, V), misfits = checked_ritz(H, orthonormal(np.hstack([V, vectors])))
    used = slice(count - (count < H.most))
    if clustered and (misfits <= _CLUSTER_MISFIT * s + 1e-12 * s[0] + H.floor)[used].all():
        warn(
            "The leading values lie too close together to be told apart, so the vectors are "
            "mixtures of theirs, and other picks would do as well. The errors are still right. "
            "--solver direct is exact, but makes A dense."
        )
    elif len(s) and not (misfits <= 1e-8 * s + 1e-12 * s[0] + H.floor)[used].all():
        raise ShortcutFailed(
            "The Krylov solver's vectors failed their residual check, most likely because B or G "
            "is ill conditioned. Try --solver direct."
        )
    sketch = None
    if further and H.A.costs.batch > 2:  # a narrow block leaves the further vectors too rough
        sketch = further[1] / np.sqrt(or_one(lengths(further[1], 0)))
    return Leading(U, s, V, Findings(further=further, sketch=sketch))


def leading_eigenvectors(
    H: Whitened, count: int, spare: bool, floor: float, rng: np.random.Generator
) -> tuple[Array, tuple[Array, Array]]:
    """Return up to `count` leading eigenvectors of HᴴH; and a pair of a wider, rougher set of them
    and HᴴH times that set, which is kept as `Findings.further`.
    """
    width = min(H.A.costs.batch, count + 1)
    while True:
        values, vectors, further = _lanczos(H, count, spare, width, floor**2, rng)
        # A block finds no more copies of a repeated value than it has columns.
        copies = np.isclose(values[:, None], values, rtol=1e-7, atol=0)
        followed = ~copies[:, -1:].any(axis=1) if len(values) == count else slice(None)
        if width >= count or copies.sum(axis=1)[followed].max(initial=0) < width:
            return vectors, further
        width = min(count, 3 * width)


def _lanczos(
    H: Whitened,
    count: int,
    spare: bool,
    width: int,
    floor: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, tuple[Array, Array]]:
    """Return up to `count` leading eigenvalues of HᴴH, their vectors, and a pair of a wider,
    rougher set of vectors and HᴴH times that set.

    If `spare` is set, the last eigenvalue may be rough.
    """
    n, dtype = H.shape[1], H.dtype
    room = min(n, basis_size(count, width))
    basis, T = np.empty((n, room), dtype, order="F"), np.zeros((room, room), dtype)
    block = orthonormal(rng.standard_normal((n, min(width, n))))
    size = restarts = since_check = 0
    while True:
        new = slice(size, size + block.shape[1])
        basis[:, new], size = block, new.stop
        since_check += block.shape[1]
        Q, image = basis[:, :size], require_finite(H.normal(block))
        T[:size, new] = adjoint_product(Q, image)
        image = image - product(Q, T[:size, new])
        block = _next_block(Q, image, min(width, n - size), abs(T[:size, new]).max(), rng)
        full = size + block.shape[1] > room or size == n
        if not full and (size < count + 2 * width or since_check < size / 25):
            continue
        since_check = 0
        values, S = np.linalg.eigh(T[:size, :size], "U")
        values, S = values[::-1], S[:, ::-1]
        wanted = np.count_nonzero(values[:count] > max(_REACH * values[0], floor))
        residuals = lengths(adjoint(block) @ image @ S[new, :wanted], 0)
        # A later round's operator still carries the rounding of the largest value of all.
        rounding = np.sqrt(floor * values[:wanted] / max(H.shape)) / 4
        converged = residuals <= _TOLERANCE * values[:wanted] + rounding
        if spare and wanted == count:
            gap = values[count - 2] - values[count - 1] if count > 1 else np.inf
            converged[-1] |= residuals[-1] <= min(1e-3 * values[count - 1], 0.05 * gap)
        progress(int(converged.sum()), count)
        if converged.all():
            more = S[:, : 3 * count]
            V = Q @ more
            further = V, V * values[: 3 * count] + image @ more[new]
            return values[:wanted], Q @ S[:, :wanted], further
        if full and restarts == _MOST_RESTARTS:
            raise _Clustered(Q @ S[:, :wanted])
        if full:
            size = min(count + (room - count) // 3, room - width)
            basis[:, :size], T[:] = Q @ S[:, :size], 0
            T[:size, :size], restarts = np.diag(values[:size]), restarts + 1


def _next_block(
    Q: Array, image: Array, width: int, scale: float, rng: np.random.Generator
) -> Array:
    """Return the next Lanczos block: `width` orthonormal directions of `image` outside the span of
    Q, filled up with random ones where `image` has too few.
    """
    directions, strengths, _ = svd(image)
    directions, spent = directions[:, :width], strengths[:width] <= 100 * EPS * scale
    directions[:, spent] = rng.standard_normal((len(Q), np.count_nonzero(spent)))
    for _ in range(2 if (strengths[:width] <= 1e-6 * scale).any() else 1):
        directions = orthonormal(directions - product(Q, adjoint_product(Q, directions)))
    return directions
