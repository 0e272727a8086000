"""The covariance of samples, shrunk by the amounts that best predict samples held out.

Ledoit and Wolf's amount minimizes the error of the covariance, which says little of its inverse.
Noise that is whitened with it comes out too large, so its level could not be trusted.
"""

from collections.abc import Iterator

import numpy as np

from ..matrices.arrays import Array, adjoint, squares
from .samples import Shrunk

_FOLDS = 5
_POOLING = np.array([0, *np.geomspace(1e-4, 0.1, 7), *np.linspace(0.2, 1, 9)])
_SHRINKAGE = np.array([*np.geomspace(1e-6, 0.1, 21), *np.linspace(0.15, 1, 18)])


def cross_validated(X: Array) -> Shrunk:
    """Return a factor of the covariance of X's columns, shrunk as cross-validation finds best.

    Each column is a sample of mean zero. Variances are drawn toward their median (pooling), and
    correlations toward zero (shrinkage). Nothing larger than X is formed.
    """
    pooling, shrinkage = 1.0, 1.0
    if X.shape[1] > 1:
        pooling = float(_POOLING[np.argmin(sum(_pooling_losses(*split) for split in _splits(X)))])
        losses = sum(_shrinkage_losses(*split, pooling) for split in _splits(X))
        shrinkage = float(_SHRINKAGE[np.argmin(losses)])
    deviations = _variances(X, pooling) ** 0.5
    U, values = _principal(X / deviations[:, None])
    return Shrunk(deviations, U, (1 - shrinkage) * values, shrinkage)


def along_principal_axes(X: Array, more: Array) -> Shrunk:
    """Return a factor of the covariance of X's columns, estimated along their principal axes.

    The columns of `more` also help to determine those axes. X is rotated to the axes, its
    covariance is shrunk there by cross-validation, and the result is rotated back. Strong
    correlations thus survive the shrinkage, since along the axes they appear as variances.
    """
    unit = _variances(X, 0.0)[:, None] ** 0.5
    X, more = X / unit, more / unit
    Q = np.linalg.eigh(X @ adjoint(X) / X.shape[1] + more @ adjoint(more) / more.shape[1])[1]
    turned = adjoint(Q) @ X
    # Channels that depend on one another leave axes with nothing but rounding on them.
    turned[squares(turned, 1) < 1e-13 * squares(turned, 1).max()] = 0
    inner = cross_validated(turned)
    U, s, _ = np.linalg.svd(Q @ inner.dense())
    return Shrunk(unit[:, 0], U, s**2 - s[-1] ** 2, s[-1] ** 2)


def _splits(X: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the training and the held-out columns of X for each fold.

    Folds are contiguous, since neighbouring samples are often alike.
    """
    count = X.shape[1]
    for held in np.array_split(np.arange(count), min(_FOLDS, count)):
        yield np.delete(X, held, axis=1), X[:, held]


def _variances(X: Array, pooling: float) -> Array:
    return _pooled(squares(X, 1) / X.shape[1], pooling)


def _pooled(own: Array, pooling: float) -> Array:
    """Return the variances `own`, moved toward their median by the share `pooling`.

    A variance of zero counts as not measured, and is replaced by the median.
    """
    if not own.any():
        return np.ones(len(own))
    usual = np.median(own[own > 0])
    return (1 - pooling) * np.where(own > 0, own, usual) + pooling * usual


def _principal(X: Array) -> tuple[Array, Array]:
    """Return the eigenvectors and eigenvalues of the second-moment matrix of X's columns."""
    size, count = X.shape
    if size <= count:
        values, U = np.linalg.eigh(X @ adjoint(X) / count)
        return U, values.clip(0)
    U, s, _ = np.linalg.svd(X, full_matrices=False)
    return U, s**2 / count


def _pooling_losses(train: Array, held: Array) -> Array:
    """Return the Gaussian loss on the held-out samples for each amount of pooling in `_POOLING`."""
    own, seen = squares(train, 1) / train.shape[1], squares(held, 1)
    used = (own > 0) | (seen > 0)
    trials = (_pooled(own[used], pooling) for pooling in _POOLING)
    return np.array(
        [np.sum(held.shape[1] * np.log(trial) + seen[used] / trial) for trial in trials]
    )


def _shrinkage_losses(train: Array, held: Array, pooling: float) -> Array:
    """Return the loss on the held-out samples for each amount of shrinkage in `_SHRINKAGE`.

    The loss is twice the negative Gaussian log-likelihood, up to a constant.
    """
    used = train.any(axis=1) | held.any(axis=1)
    unit = _variances(train[used], pooling)[:, None] ** 0.5
    (U, values), held = _principal(train[used] / unit), held[used] / unit
    along, (size, count) = squares(adjoint(U) @ held, 1), held.shape
    spectra = _SHRINKAGE[:, None] + (1 - _SHRINKAGE[:, None]) * values
    losses = (count * np.log(spectra) + along / spectra).sum(axis=1)
    if beyond := size - len(values):
        rest = max(squares(held, 1).sum() - along.sum(), 0)
        losses += count * beyond * np.log(_SHRINKAGE) + rest / _SHRINKAGE
    return losses
