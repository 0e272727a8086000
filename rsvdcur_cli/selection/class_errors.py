"""The error of predicted class probabilities, computed a few rows at a time to save memory."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ..kernels.indicators import Indicators, row_blocks
from ..kernels.norms import largest_eigenvalue
from ..matrices.arrays import Array, Indices, gram, sum_of_squares
from ..pipeline.quality import Error
from ..resources import memory_left

# Up to this many classes, the Gram matrix of the errors costs less than the dozens of passes of an
# iteration, each of which takes an exponential for every row and class.
_GRAM_CLASSES = 4000
# A Gram matrix is updated by at least this many rows at a time, so that the update pays.
_GRAM_ROWS = 512
# Smaller errors count as zero in the Gram matrix, as their products would be subnormal numbers,
# which are slow.
_TINY = 1e-150


class ClassErrors:
    """The matrix E of predicted class probabilities minus the 0/1 class indicators Y.

    E is never held whole: `chances` returns the probabilities for a slice of the rows.
    """

    def __init__(self, Y: Indicators, chances: Callable[[slice], Array]) -> None:
        self.Y, self.chances = Y, chances

    def _less_truth(self, chances: Array, rows: slice) -> Array:
        """Subtract the class indicators of these rows from their probabilities, in place."""
        chances[np.arange(len(chances)), self.Y.codes[rows]] -= self.Y.entries[rows]
        return chances

    def _blocks(self) -> Iterator[Array]:
        return (self._less_truth(self.chances(rows), rows) for rows in row_blocks(*self.Y.shape))

    def _gram(self) -> Array:
        """Return the Gram matrix Eᵀ E of the errors, summed over blocks of rows."""
        blocks, total = self._blocks(), np.zeros((self.Y.width,) * 2)
        for first in blocks:
            tall = np.vstack([first, *islice(blocks, _GRAM_ROWS // len(first))])
            tall[abs(tall) < _TINY] = 0
            total += gram(tall)
        return total

    def _normal(self, X: Array) -> Array:
        """Return the product Eᵀ E X, from one pass over the blocks of the error matrix E."""
        return np.asarray(sum(block.T @ (block @ X) for block in self._blocks()))

    @cached_property
    def _tally(self) -> tuple[float, Indices]:
        """The sum of the squared errors, and the likeliest class of each row, from one pass."""
        total, named = 0.0, np.empty(len(self.Y), np.intp)
        for rows in row_blocks(*self.Y.shape):
            chances = self.chances(rows)
            named[rows] = chances.argmax(axis=1)
            total += sum_of_squares(self._less_truth(chances, rows))
        return total, named

    @property
    def frobenius(self) -> float:
        return float(self._tally[0] ** 0.5)

    @property
    def hits(self) -> Array:
        """The number of rows of each class for which that class is predicted as the likeliest."""
        return self.Y[self._tally[1] == self.Y.codes].counts

    @property
    def accuracy(self) -> float:
        return float(self.hits.sum() / len(self.Y))

    @property
    def relative_frobenius(self) -> float:
        """The Frobenius norm of the errors, divided by that of a guess which gives every row the
        classes' overall shares as its probabilities.
        """
        counts = self.Y.counts
        return self.frobenius / (float(counts @ (1 - counts / len(self.Y))) ** 0.5 or 1.0)

    def error(self) -> Error:
        """Return the spectral and Frobenius norms of the errors, and the accuracy.

        The relative norms compare with a guess that gives every row the classes' overall shares.
        """
        width = self.Y.width
        if width <= _GRAM_CLASSES and 3 * 8 * width * (width + _GRAM_ROWS) < memory_left():
            top = np.linalg.eigvalsh(self._gram())[-1]
        else:
            top = largest_eigenvalue(self._normal, width, np.random.default_rng(0))
        spectral = float(top) ** 0.5
        relative = spectral / (_centred_norm(self.Y.counts, len(self.Y)) or 1.0)
        norms = spectral, self.frobenius, relative, self.relative_frobenius
        return Error(*norms, accuracy=self.accuracy)


def _centred_norm(counts: Array, rows: int) -> float:
    """Return the spectral norm of indicators less their means, from their column sums c.

    Its square is the top eigenvalue of diag(c) − c cᵀ / rows, which lies between the two largest
    counts, at the root of the secular equation.
    """
    low, high = np.sort(np.append(counts, 0.0))[-2:]
    if not low:
        return float(high * (1 - high / rows)) ** 0.5
    while low < (middle := (low + high) / 2) < high:
        below = (counts**2 / (counts - middle)).sum() < rows
        low, high = (middle, high) if below else (low, middle)
    return float(high) ** 0.5
