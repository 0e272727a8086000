"""The repeats of --average: their gains, which are no noise, and those that spoil the mean."""

from collections.abc import Iterator

import numpy as np
import scipy

from ...axes import Axis
from ...inputs.operand import Operand
from ...journal import note, warn
from ...matrices.arrays import EPS, Array, or_one, squares, sum_of_squares, working_dtype
from ...preprocessing.counts import LogCounts
from ...preprocessing.steps import Preprocessing
from ...text import in_words

# Fewer cells than this tell neither a repeat's gain nor its noise from chance.
_FEWEST_CELLS = 64
# A gain that explains less of the differences between repeats inflates the noise too little to
# matter, and may be chance.
_LEAST_EXPLAINED = 0.2
# If more of the mean is noise, the noisiest repeat passes for one with a high gain.
_MOST_NOISE = 0.2
# Repeats are named if the mean would have at most this share of its noise's variance without them.
_WORTH_DROPPING = 0.25
# Equally noisy repeats may differ as much with this probability. It matters if the noise is smooth.
_BY_CHANCE = 1e-3
# Differences below this share of the largest entry may be the rounding of single precision.
_ROUNDING = 1e-6


class Repeats:
    """The repeated measurements that --average made A of. Each can be read by itself, cut to the
    rows and columns in use and corrected to the gain of their mean.
    """

    def __init__(self, A: Operand, preprocessing: Preprocessing) -> None:
        self._tables, self._preprocessing = A.given.repeats, preprocessing
        self._part = np.ix_(*(A.layout.outer(axis, np.arange(A.shape[axis])) for axis in Axis))
        #: The mean of the repeats, with NaN where any of them has a gap.
        self._mean = np.asarray(sum(self._stored(i) / len(self) for i in range(len(self))))
        self.cells = int(np.count_nonzero(~np.isnan(self._mean)))
        #: Parts of the mean, each with the factors by which the repeats hold more of it.
        self._drifts: list[tuple[Array, Array]] = []
        # Scaling the rows to one total has removed the gains already.
        if len(self) > 1 and self.cells >= _FEWEST_CELLS and not preprocessing.step(LogCounts):
            self._drifts = self._fitted_drifts()

    def __len__(self) -> int:
        return len(self._tables)

    def _stored(self, position: int) -> Array:
        return self._tables[position][self._part].astype(working_dtype(self._tables.dtype))

    def _fitted_drifts(self) -> list[tuple[Array, Array]]:
        """Model how the repeated measurements differ in amplitude, and return a list of pairs: a
        part of their mean, and for each repeat the extra multiple of that part which it holds.

        The two possible parts are the column means and the variation around them. The list is empty
        if they explain little of the differences. The fit weights each column by its scatter
        between repeats, so that units do not matter.
        """
        count, known = len(self), ~np.isnan(self._mean)
        size = or_one(abs(np.nan_to_num(self._mean)).max(axis=0))

        def split(table: Array) -> tuple[Array, Array]:
            baseline = np.nansum(table, axis=0) / known.sum(axis=0).clip(1)
            return np.where(known, baseline, 0), np.where(known, table - baseline, 0)

        def deviations() -> Iterator[Array]:
            return (np.where(known, self._stored(i) - self._mean, 0) / size for i in range(count))

        scatter = np.sqrt(sum(squares(deviation, 0) for deviation in deviations()))
        weights = (scatter > 8 * EPS * (count * len(known)) ** 0.5) / or_one(scatter)
        parts = split(self._mean)
        weighted = [part / size * weights for part in parts]
        overlaps, totals = np.zeros((2, count), self._mean.dtype), np.zeros(2)
        for position, deviation in enumerate(deviations()):
            for side, own in enumerate(split(deviation * weights)):
                overlaps[side, position] = np.vdot(weighted[side], own)
                totals[side] += sum_of_squares(own)
        energies = np.array([sum_of_squares(part) for part in weighted])
        clear = np.flatnonzero(totals / (count * (count - 1)) < _MOST_NOISE * energies)
        explained = np.sum(squares(overlaps[clear], 1) / energies[clear])
        if explained <= _LEAST_EXPLAINED * totals.sum():
            return []
        return [(parts[side], overlaps[side] / energies[side]) for side in clear]

    @property
    def gains(self) -> Array | None:
        """The gain of each repeat relative to that of the mean, or None if all have the same."""
        return abs(1 + self._drifts[-1][1]) if self._drifts else None

    def prepared(self, position: int) -> Array:
        """Return one repeated measurement, with its overall amplitude corrected to that of the mean
        of all repeats, and then preprocessed as A was.
        """
        table = self._stored(position)
        for part, excess in self._drifts:
            table -= excess[position] * part
        return self._preprocessing.transform(table, slice(None))


def note_gains(repeats: Repeats, A: Operand) -> None:
    """Tell the user, in a note, if the repeats differ in gain."""
    if (gains := repeats.gains) is not None:
        note(
            f"The repeats of {A.name} have {gains.min():.3g} to {gains.max():.3g} times the gain "
            "of their mean. That is not counted as noise."
        )


def warn_of_noisy_repeats(repeats: Repeats, A: Operand) -> None:
    """Warn if a minority of the repeats are so noisy that the mean would be much better without
    them.
    """
    count = len(repeats)
    if count < 3 or repeats.cells < _FEWEST_CELLS:
        return
    mean = np.asarray(sum(repeats.prepared(i) / count for i in range(count)))
    size = abs(np.nan_to_num(mean)).max() or 1.0

    def deviation(position: int) -> Array:
        return np.nan_to_num(repeats.prepared(position) - mean) / size

    order = np.argsort([sum_of_squares(deviation(i)) for i in range(count)])
    # For the first 2, 3, ... of them, the scatter about their own mean.
    scatters, total, second_moment = np.zeros(count + 1), np.zeros_like(mean), 0.0
    for taken, table in enumerate(map(deviation, order), 1):
        total, second_moment = total + table, second_moment + sum_of_squares(table)
        scatters[taken] = second_moment - sum_of_squares(total) / taken
    # Repeats that differ by rounding alone count as equally noisy.
    sizes = np.arange(count // 2 + 1, count + 1)
    rounding = max(repeats.cells * _ROUNDING**2, count * EPS * second_moment)
    variances = (scatters[sizes] / (sizes - 1)).clip(rounding)
    best = int(np.argmin(variances / sizes))
    kept, share = sizes[best], (variances / sizes)[best] / (variances[-1] / count)
    if share > _WORTH_DROPPING:
        return
    first, second, worst = map(deviation, order[[0, 1, -1]])
    cells = _independent_cells(first - second, worst - (first + second) / 2)
    ratio = (scatters[count] - scatters[kept]) / (count - kept) / variances[best]
    if count * scipy.special.fdtrc(cells * (count - kept), cells * (kept - 1), ratio) > _BY_CHANCE:
        return
    names = [A.given.repeat_names[i] if A.given.repeat_names else str(i) for i in order[kept:]]
    counting = "" if A.given.repeat_names else " (counting from 0)"
    subject, verb, them = ("repeats", "are", "them") if len(names) > 1 else ("repeat", "is", "it")
    warn(
        f"The {subject} {in_words(sorted(names, key=lambda name: (len(name), name)))}{counting} "
        f"{verb} far noisier than the others, and the mean has {share**-0.5:.1f} times the noise "
        f"that it would have without {them}. Leave {them} out of the input."
    )


def _independent_cells(noise: Array, other: Array) -> float:
    """Return the effective sample size of a table of `noise`: the number of independent Gaussian
    values whose sum of squares would have the same relative variance.

    It is small if the noise comes in bursts, if neighbouring cells correlate, or if it resembles
    `other`, a second table of noise.
    """
    if not (total := sum_of_squares(noise)):
        return float(noise.size)
    kurtosis = noise.size * sum_of_squares(abs(noise) ** 2 / total)
    cells = 3 / max(kurtosis, 3)
    for table in (noise, noise.T):
        if len(table) > 1:
            alike = abs(np.vdot(table[1:], table[:-1])) / total * len(table) / (len(table) - 1)
            cells *= max(1.0, len(table) * (1 - alike**2) / (1 + alike**2))
    shared = abs(np.vdot(noise, other)) ** 2 / (total * sum_of_squares(other))
    return float(max(1.0, 1 / max(1 / cells, shared)))
