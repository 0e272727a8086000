"""Learning the covariances of noise B F G from the matrix that it lies in.

The estimate of the noise is A with its largest whitened values cut down to the noise's level.
Removing them would also remove the noise's own strong directions, and the rank would run away.
Structures are compared by misfit, since a likelihood prefers that same runaway.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...journal import progress, warn
from ...matrices.arrays import Array, adjoint, gram, squares, sum_of_squares
from ...weights.protocol import Weight
from ...weights.table import Structure
from ..linalg import svd
from .covariance_models import CovarianceModel, comes_in_bursts, fitted, serial_correlation
from .law import Floor, floor_under

_MOST_ROUNDS, _LAST_ROUNDS = 20, 6
# Structures are compared on a block of at most this many rows and columns, the longer side first.
_TRIAL = (1500, 300)


class ModelChoice(NamedTuple):
    """The covariance structures that may be learnt for one side of a matrix, simplest first."""

    structures: Sequence[Structure]
    #: How many means were subtracted along this side, each of which uses up a degree of freedom.
    means: int = 0

    @property
    def open(self) -> bool:
        """Whether there is more than one structure to choose from."""
        return len(self.structures) > 1


@dataclass(frozen=True, eq=False)
class Learnt:
    """The covariance models learnt for the rows and the columns, and the noise floor under them."""

    models: tuple[CovarianceModel, CovarianceModel]
    floor: Floor
    #: The leading right singular vectors of the whitened matrix, which hold the signal. Without
    #: unequal variances, they and the floor may be those of a block.
    V: Array
    #: The index of the chosen structures in their `ModelChoice`.
    position: int


def learn(X: Array, choices: tuple[ModelChoice, ModelChoice]) -> Learnt:
    """Return the covariance models of the noise in a tall X that has no empty rows or columns.

    A serial correlation near 1 can mistake a constant offset for noise. Where that may have
    happened, the models are learnt again with the column means removed. The row means are removed
    only if that is not enough, since they hold much of any correlated noise.
    """
    learnt = _learnt_from(X, choices)
    structures = [structure for choice in choices for structure in choice.structures]
    autoregressive = any(structure.order for structure in structures)
    if any(structure.common for structure in structures) or not autoregressive:
        return learnt
    correlated = any(model.correlated for model in learnt.models)
    if not (correlated or learnt.floor.misfit > learnt.floor.chance):
        return learnt
    mean = _mean_row(X)
    rest, offset = X - mean, len(X) * sum_of_squares(mean[None])

    def explains_offset(learnt: Learnt, share: float) -> bool:
        """Whether the mean row outweighs the rest of the noise, and the learnt correlation may have
        taken that mean for noise.
        """
        own = max(map(_share_of_mean, learnt.models, X.shape))
        noise = min(X.size * learnt.floor.level**2 * (1 - own), sum_of_squares(rest))
        if not (noise > 0 and any(model.correlated for model in learnt.models)):
            return False
        # A mean that was taken for noise inflates the level, so either sign calls for the test.
        signs = offset > 2 * noise, own > share
        return all(signs) or (any(signs) and _hides_mean(X, mean, learnt))

    # Such a mean may also have spoilt every fit of a correlation.
    dwarfs = offset > 10 * sum_of_squares(rest)
    if not (explains_offset(learnt, 2 / 3) if correlated else dwarfs):
        return learnt
    # Offsets of either sign that do not dwarf the rest are just what a slow drift leaves.
    if abs(mean.mean()) ** 2 < np.mean(abs(mean) ** 2) / 2 and not dwarfs:
        if _hides_mean(X, mean, learnt):
            warn("The means of A pass for a drift of the noise. To keep them, give --scale center.")
        return learnt
    if explains_offset(learnt := _learnt_from(rest, choices), 0.9):
        learnt = _beside_row_means(rest, choices)
        if _hides_mean(X, mean, learnt):
            return _without_correlation(X, choices, learnt)
    if len(learnt.V) < len(mean):
        return learnt
    direction = learnt.models[1].weight(len(mean)).solve(mean.conj()[:, None])
    return replace(learnt, V=np.linalg.qr(np.hstack([learnt.V, direction]))[0])


def _beside_row_means(X: Array, choices: tuple[ModelChoice, ModelChoice]) -> Learnt:
    """Return noise models that are first learnt from X less its row means, and then refined on X.

    Without those means the correlation comes out too weak. So the refinement starts both from it
    and from an exaggerated one, and the better fit is kept.
    """
    start = _learnt_from(X - _mean_row(X.T)[:, None], choices)
    fit, (long, short) = _Fit(X, choices, start.position), start.models
    tries = (
        fit.refined((long, model), X.shape[1], _MOST_ROUNDS)
        for model in (short, short.exaggerated())
    )
    return min(tries, key=lambda learnt: learnt.floor.misfit)


def _share_of_mean(model: CovarianceModel, size: int) -> float:
    """Return the share of the noise's variance that lies in its mean over `size` rows, under this
    model.
    """
    weight = model.weight(size)
    along = sum_of_squares(weight.matrix.rmatmul(np.ones((size, 1)))) / size
    return along / float(np.sum(weight.row_lengths**2))


def _mean_row(X: Array) -> Array:
    """Return a weighted mean of the rows of X. Rows that vary more than is typical count less, or
    their share of the mean would swamp the small ones.
    """
    spreads = squares(X - X.mean(axis=0), 1)
    typical = np.median(spreads)
    shares = typical / spreads.clip(typical) if typical else np.ones(len(X))
    return shares @ X / shares.sum()


def _hides_mean(X: Array, mean: Array, learnt: Learnt) -> bool:
    """Whether the mean row makes up most of what the model calls noise."""
    whole, centred = (
        sum_of_squares(_below_threshold(data, learnt.models)) for data in (X, X - mean)
    )
    return whole > 3 * centred


def _below_threshold(
    X: Array, models: Sequence[CovarianceModel], threshold: float | None = None
) -> Array:
    """Return X less the components whose whitened singular values are above the threshold.

    By default that is the threshold of the noise floor under those values.
    """
    B, G = (model.weight(size) for model, size in zip(models, X.shape, strict=True))
    H = adjoint(G.solve(adjoint(B.solve(X))))
    s, V = _values(H)
    V = V[:, s > (floor_under(s, len(X)).threshold if threshold is None else threshold)]
    return X - B.apply(H @ V) @ adjoint(G.apply(V))


def _without_correlation(
    X: Array, choices: tuple[ModelChoice, ModelChoice], learnt: Learnt
) -> Learnt:
    """Warn that the mean of A would pass for correlated noise, and return models learnt without an
    autoregression. A side whose structure the user chose keeps it.
    """
    left, right = (
        choice._replace(structures=[option for option in choice.structures if not option.order])
        if choice.open
        else choice
        for choice in choices
    )
    dropped = (left, right) != choices
    warn(
        "The noise is so correlated that the mean of A would pass for noise"
        f"{', so auto leaves that correlation out' if dropped else ''}. Give --scale center."
    )
    return _learnt_from(X, (left, right)) if dropped else learnt


def _learnt_from(X: Array, choices: tuple[ModelChoice, ModelChoice]) -> Learnt:
    """Return the noise models of X. Their structures are chosen on a block from its middle, and
    they are refined on all of X if need be.
    """
    m, n = (min(pair) for pair in zip(X.shape, _TRIAL, strict=True))
    top, left = (X.shape[0] - m) // 2, (X.shape[1] - n) // 2
    block = np.ascontiguousarray(X[top : top + m, left : left + n])
    long, short = (
        choice._replace(means=choice.means * part // whole)
        for choice, part, whole in zip(choices, block.shape, X.shape, strict=True)
    )
    best = _simplest_that_fits(block, (long, short))
    if block.shape == X.shape or _serves_for(X, best):
        return best
    fit, start = _Fit(X, choices, best.position), list(best.models)
    # Each lag costs a pass, and the block has shown how many of them matter.
    fit.structures = [
        structure._replace(order=min(structure.order, len(model.reflections) + 1))
        for structure, model in zip(fit.structures, start, strict=True)
    ]
    # The variances of a side serve on if the block held all of that side.
    new = [i for i in (0, 1) if start[i].deviations is not None and block.shape[i] < X.shape[i]]
    if new:
        for side in new:
            start[side] = replace(start[side], deviations=None)
        guess = fit.models_for(X, start)
        for side in new:
            start[side] = replace(start[side], deviations=guess[side].deviations)
    if any(model.deviations is not None for model in start):
        # The number of values that are cut has to grow again.
        return fit.refined(start, best.floor.outside, _LAST_ROUNDS)
    return fit.refined(start, X.shape[1], 2)


def _simplest_that_fits(X: Array, choices: tuple[ModelChoice, ModelChoice]) -> Learnt:
    """Return the fit of the simplest structures, unless richer ones fit clearly better and do not
    take signal for noise.
    """

    @cache
    def tried(position: int) -> Learnt:
        return _from_both_sides(_Fit(X, choices, position))

    best, last = tried(0), max(len(choice.structures) for choice in choices) - 1
    for position in range(1, last + 1):
        if not best.floor.misfit > best.floor.chance:
            break
        # A fit that lacks what the noise plainly has is the slowest of all to give up.
        full = tried(last)
        if (
            full.floor.misfit <= 2 * full.floor.chance
            and any(
                map(CovarianceModel.is_beyond, full.models, _Fit(X, choices, position).structures)
            )
            and not _takes_signal(X, full)
        ):
            continue
        richer = tried(position)
        if richer.floor.misfit < best.floor.misfit * 2 / 3 and not _takes_signal(X, richer):
            best = richer
    return best


def _serves_for(X: Array, learnt: Learnt) -> bool:
    """Whether noise models learnt from a block of X can be used for all of X without refining.

    They must be stationary, fit well, and come from enough entries. A taller X needs more entries,
    since the singular values of its noise lie closer together and so show smaller errors.
    """
    floor, (m, n) = learnt.floor, X.shape
    stationary = all(model.deviations is None and model.common is None for model in learnt.models)
    return (
        stationary and floor.misfit <= 2 * floor.chance and floor.long * floor.short > 1e4 * m / n
    )


def _takes_signal(X: Array, learnt: Learnt) -> bool:
    """Whether what the model calls noise may well be signal.

    What is mostly predictable from its neighbour passes for noise only on good evidence: the model
    fits, and it is stationary, whereas waves and other events come in bursts.
    """
    rest = _below_threshold(X, learnt.models, learnt.floor.threshold)
    return any(
        serial_correlation(E) > 0.5 and (not learnt.floor.fits or comes_in_bursts(E))
        for E in (rest, adjoint(rest))
    )


def _from_both_sides(fit: "_Fit") -> Learnt:
    """Return the noise models refined from a plain first estimate, or from one with an exaggerated
    correlation if that leaves fewer singular values above the noise.

    The second start is tried only if many values are taken for signal. Refinement is then slow to
    correct a correlation that is too weak, but quick to correct one that is too strong.
    """
    start = fit.models_for(fit.X, fit.models_for(fit.X, [CovarianceModel(), CovarianceModel()]))
    first = fit.refined(start, 1, _MOST_ROUNDS)
    floor, exaggerated = first.floor, [model.exaggerated() for model in first.models]
    if floor.outside < floor.short / 8 or not any(model.correlated for model in first.models):
        return first
    second = fit.refined(exaggerated, floor.short, _MOST_ROUNDS)
    sound = second.floor.misfit < 1.5 * max(floor.misfit, floor.chance)
    return second if sound and second.floor.outside < floor.outside else first


class _Fit:
    """Fits to X one pair of covariance structures: those at `position` in each side's choices."""

    def __init__(self, X: Array, choices: tuple[ModelChoice, ModelChoice], position: int) -> None:
        self.X, self.choices, self.position = X, choices, position
        self.structures = [
            choice.structures[min(position, len(choice.structures) - 1)] for choice in choices
        ]

    def models_for(self, E: Array, models: Sequence[CovarianceModel]) -> list[CovarianceModel]:
        """Return the models of both sides, each fitted in turn to the noise E as whitened on the
        other side.
        """
        models = list(models)
        for side, structure in enumerate(self.structures):
            if structure != Structure():
                own = adjoint(E) if side else E
                half = adjoint(models[1 - side].weight(own.shape[1]).solve(adjoint(own)))
                models[side] = fitted(half, structure, self.choices[side].open)
        return models

    def refined(self, models: Sequence[CovarianceModel], most: int, rounds: int) -> Learnt:
        """Return the models after up to `rounds` rounds of cutting the signal out of X and fitting
        them to the rest. The first round cuts at most `most` singular values, and later ones more.
        """
        X, (m, n), white = self.X, self.X.shape, set(self.structures) == {Structure()}
        rank, level, cautious = 0, 0.0, any(structure.unequal for structure in self.structures)
        short, long = sorted((m - self.choices[0].means, n - self.choices[1].means))
        for done in range(rounds):
            progress(done, None)
            B, G = models[0].weight(m), models[1].weight(n)
            H = adjoint(G.solve(adjoint(B.solve(X))))
            s, V = _values(H)
            floor = floor_under(s[:short], long)
            # A variance that is too low makes a weak value, and cutting that would confirm it. So
            # the weak values wait until the variances have come to rest.
            strong = min(floor.outside, int(np.count_nonzero(s > 2 * floor.threshold)))
            resting = abs(floor.level - level) <= 5e-3 * level
            cautious &= not (resting and rank >= strong)
            if white or not floor.level or (resting and rank >= floor.outside):
                break
            rank, level = min(strong if cautious else floor.outside, max(most, 1)), floor.level
            most = max(most + 1, 3 * most // 2)
            excess = H @ V[:, :rank] * (1 - level * m**0.5 / s[:rank])
            E = B.apply(-excess) @ adjoint(G.apply(V[:, :rank]))
            E += X
            if self.structures[1].unequal:
                E *= _shortfall(G, s, V, np.where(np.arange(n) < rank, level * m**0.5, s), m)
            models = self.models_for(E, models)
        return Learnt((models[0], models[1]), floor, V[:, : floor.outside], self.position)


def _shortfall(G: Weight, s: Array, V: Array, cut: Array, m: int) -> Array:
    """Return for each column the factor, at least 1, that raises its estimated noise deviation to
    the size of what the other columns cannot predict of it.

    Without this a noisy column passes for signal, and its noise variance runs to zero (the Heywood
    case of factor analysis). The whitened matrix has m rows, singular values s and right singular
    vectors V; `cut` holds the singular values of its noise part.
    """
    W, freedom = G.solve_adjoint(V), m - len(s) + 1
    # The ratio allows for what the noise's own correlation predicts.
    unexplained = squares(W, 1) / squares(W / s.clip(1e-8 * np.median(s)), 1) * m / freedom
    least = unexplained * np.exp(-2 * (2 / freedom) ** 0.5)  # less what may be chance
    return np.sqrt(least * G.row_lengths**2 / squares(G.apply(V) * cut, 1)).clip(1)


def _values(H: Array) -> tuple[Array, Array]:
    """Return the singular values of a tall H, largest first, and its right singular vectors."""
    squares, V = np.linalg.eigh(gram(H))
    if np.median(squares) > 1e-11 * squares[-1]:
        return np.sqrt(squares[::-1].clip(0)), V[:, ::-1]
    return svd(H)[1:]
