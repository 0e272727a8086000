"""The result of the solver: leading triplets, and all that was learnt on the way to them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...matrices.protocol import Matrix
from ..core import Basis
from .sketch import Sketch
from .triplets import Triplets, without_vectors


class Progress(NamedTuple):
    """What one call of a solver leaves for a later one that asks for more triplets."""

    #: The routes that failed, and need not be tried again.
    failed: frozenset[str] = frozenset()
    #: The basis that the range finder built, which a later call extends.
    basis: Basis | None = None


@dataclass(frozen=True)
class Spectrum:
    """The leading triplets of a problem at some rank, with all that was learnt on the way."""

    #: The triplets, up to one beyond the rank if there are that many.
    found: Triplets
    rank: int
    #: None if no value was computed.
    route: str | None
    #: A itself, with what the route learnt about it attached.
    A: Matrix
    #: With --solver sketch: the sketch of the whitened matrix.
    sketch: Sketch | None = None
    #: The sum of the squares of the values after those in `found`, if the route knows it.
    beyond: float | None = None
    progress: Progress = Progress()  # noqa: RUF009

    @staticmethod
    def unknown(A: Matrix, rank: int) -> "Spectrum":
        """Return a spectrum that only says its rank, for picks that need no SVD."""
        return Spectrum(without_vectors(np.full(rank, np.nan)), rank, "", A)

    @staticmethod
    def absent(A: Matrix, rank: int) -> "Spectrum":
        """Return a spectrum with no values at all, for a result whose picks were given."""
        return Spectrum(without_vectors(np.zeros(0)), rank, None, A)

    @property
    def leading(self) -> Triplets:
        """Return the first `rank` triplets."""
        return self.found.first(self.rank)

    def at(self, rank: int) -> "Spectrum":
        """Return the same spectrum with another rank."""
        return replace(self, rank=rank)
