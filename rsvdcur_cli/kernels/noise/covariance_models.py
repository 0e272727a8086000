"""The covariance along one side, fitted to noise that is white along the other."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...matrices.arrays import Array, adjoint, squares
from ...matrices.parallel import in_threads
from ...matrices.protocol import FEW
from ...weights.autoregressive import Autoregressive, filters
from ...weights.models import CompoundSymmetry
from ...weights.protocol import Diagonal, Identity, Weight
from ...weights.table import Structure


@dataclass(frozen=True, eq=False)
class CovarianceModel:
    """The covariance of the noise along one side of a matrix, as D C D with a diagonal D of
    deviations and a stationary correlation C. Either part may be absent.
    """

    deviations: Array | None = None
    #: The partial autocorrelations of an autoregressive C.
    reflections: Array = field(default_factory=lambda: np.zeros(0))
    #: The one correlation of a compound symmetric C.
    common: float | None = None

    def weight(self, size: int, active: Array | None = None) -> Weight:
        """Return the weight that whitens `size` rows whose noise has this covariance.

        With the mask `active`, an autoregressive series skips the rows that are not marked.
        """
        if self.common is not None:
            return CompoundSymmetry(size, max(self.common, -0.5 / size), 1.0)
        if len(self.reflections):
            deviations = np.ones(size) if self.deviations is None else self.deviations
            return Autoregressive(deviations, self.reflections, active)
        return Identity(size) if self.deviations is None else Diagonal(self.deviations)

    @property
    def correlated(self) -> bool:
        return self.common is not None or len(self.reflections) > 0

    def is_beyond(self, structure: Structure) -> bool:
        """Whether this model has strongly unequal variances, or a strong correlation at some lag,
        that `structure` does not allow.
        """
        unequal = self.deviations is not None and np.log(self.deviations).std() > 0.3
        correlated = (abs(self.reflections[structure.order :]) > 0.4).any()
        return bool(correlated or (unequal and not structure.unequal))

    def exaggerated(self) -> "CovarianceModel":
        """Return this model with any correlation made stronger than is likely, as a fit's start."""
        common = None if self.common is None else 0.6
        return replace(self, reflections=np.full(len(self.reflections[:1]), 0.997), common=common)

    def described(self) -> dict[str, object]:
        """Return the model's name and its correlation parameters, as the report gives them."""
        if self.common is not None:
            return {"model": "cs", "rho": self.common}
        order = len(self.reflections)
        parts = ["diag"] * (self.deviations is not None) + ["ar1" if order == 1 else "ar"] * (
            order > 0
        )
        description: dict[str, object] = {"model": "+".join(parts) or "white"}
        if order == 1:
            description["rho"] = self.reflections[0]
        elif order:
            description["coefficients"] = -filters(self.reflections)[0][-1][1:]
        return description

    def spread(self, active: Array) -> "CovarianceModel":
        """Return this model, fitted to the `active` rows, extended to all rows.

        The other rows get the median deviation.
        """
        if self.deviations is None:
            return self
        deviations = np.full(len(active), np.median(self.deviations))
        deviations[active] = self.deviations
        return replace(self, deviations=deviations)


def fitted(E: Array, structure: Structure, prune: bool) -> CovarianceModel:
    """Return the covariance model of this structure that fits the noise E, each of whose columns is
    one sample. With `prune`, parts that chance explains are left out.
    """
    (size, count), model = E.shape, CovarianceModel()
    if structure.common:
        along = float(squares(E.sum(axis=0)[None], 1)[0]) / size
        across = (float(squares(E, 1).sum()) - along) / (size - 1)
        return CovarianceModel(common=min((along - across) / (along + (size - 1) * across), 0.999))
    lags = range(min(structure.order, size // 4) + 1)
    lagged = list((in_threads if E.size > FEW else map)(partial(_lagged, E), lags))
    if structure.unequal:
        model = CovarianceModel(deviations_from(lagged[0], count, prune))
    if (unit := model.deviations) is not None:
        lagged = [sums / unit[lag:] / unit[: size - lag] for lag, sums in enumerate(lagged)]
    reflections = _burg(lagged)
    if prune:
        weighty = np.flatnonzero(abs(reflections) > max(0.04, 4 / E.size**0.5))
        reflections = reflections[: weighty.max(initial=-1) + 1]
    return replace(model, reflections=reflections)


def deviations_from(sums: Array, count: int, prune: bool) -> Array | None:
    """Return the rows' relative deviations, given each row's sum of `count` squares.

    Their logarithms are shrunk by the share of their variance that is chance. With `prune`, return
    None if they differ hardly more than by chance.
    """
    logs = np.log(np.maximum(sums, 1e-24 * np.median(sums) or 1e-300))
    logs, chance = logs - logs.mean(), 2 / max(count - 1, 1)
    if prune and logs.var() < 1.5 * chance + 0.02:
        return None
    deviations = np.exp(logs * max(0.0, 1 - chance / (logs.var() or 1)) / 2)
    return deviations / np.sqrt(np.mean(deviations**2))


def serial_correlation(E: Array) -> float:
    """Return the correlation of each row of E with the one before it, pooled over all rows."""
    return float(_lagged(E, 1).sum() / (_lagged(E, 0).sum() or 1))


def comes_in_bursts(E: Array) -> bool:
    """Whether large innovations follow each other down the columns, beyond each row's variance."""
    for _ in range(2):  # across the columns first, or what they share would count many times
        E = adjoint(E)
        E = fitted(E, Structure(True, 8), prune=False).weight(len(E)).solve(E)
    sizes = abs(E)
    return serial_correlation(sizes - sizes.mean(axis=0)) > max(0.1, 4 / E.size**0.5)


def _lagged(E: Array, lag: int) -> Array:
    """Return for each row from `lag` on its inner product with the row `lag` places before it."""
    later = E[lag:].conj() if E.dtype.kind == "c" else E[lag:]
    return np.einsum("ij,ij->i", later, E[: len(E) - lag]).real


def _burg(lagged: list[Array]) -> Array:
    """Return the partial autocorrelations by Burg's recursion, pooled over all series, given their
    lagged products.
    """
    most = len(lagged) - 1
    reflections, forward = np.zeros(most), np.ones(1)
    # The sum of each lag's products, and those of the first and the last 0, 1, … of them.
    whole, (first, last) = (
        np.array([sums.sum() for sums in lagged]),
        np.zeros((2, most + 1, most + 1)),
    )
    for lag, products in enumerate(lagged):
        first[lag, 1:], last[lag, 1:] = products[:most].cumsum(), products[::-1][:most].cumsum()
    for order in range(1, most + 1):
        i = np.arange(order + 1)
        lags, later = abs(i - i[:, None]), np.maximum(i, i[:, None])
        S = whole[lags] - first[lags, order - later] - last[lags, later - lags]
        forward = np.append(forward, 0.0)
        backward = forward[::-1]
        both = forward @ S @ forward + backward @ S @ backward
        reflection = 2 * (forward @ S @ backward) / both if both > 0 else 0.0
        reflections[order - 1] = min(max(reflection, -0.9999), 0.9999)
        forward = forward - reflections[order - 1] * backward
    return reflections
