"""The linear maps of a model. A field that is saved has the name of its output.

Each fit rebuilds preprocessed rows as `scores(picks) @ decoder`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DataError
from ..kernels.discriminant import probabilities
from ..matrices.arrays import Array, Indices, adjoint, or_one, solve_lower, to_dense
from ..preprocessing.scaling import Scaling
from ..results.types import require_representable


@dataclass(frozen=True, eq=False)
class SelectionFit:
    """The fit of a selection: A ≈ A[:, cols] M_A, or A ≈ M_A A[rows, :] if rows were picked."""

    M_A: Array

    def scores(self, picks: Array) -> Array:
        return picks

    @property
    def decoder(self) -> Array:
        return self.M_A


@dataclass(frozen=True, eq=False)
class CURFit:
    """The fit of a CUR: A ≈ A[:, cols] M_A R_A. With --stable, M_A is in three factors."""

    R_A: Any
    M_A: Any = None
    M_A_left: Any = None
    M_A_core: Any = None
    M_A_right: Any = None

    def scores(self, picks: Array) -> Array:
        if self.M_A_core is None:
            return picks @ self.M_A
        return solve_lower(self.M_A_left.T, picks.T).T @ self.M_A_core

    @cached_property
    def decoder(self) -> Array:
        R = np.nan_to_num(to_dense(self.R_A))  # NaN stands in the columns that were left out
        return R if self.M_A_core is None else solve_lower(self.M_A_right, R)


@dataclass(frozen=True, eq=False)
class ComponentFit:
    """The fit of `rsvd`, which rebuilds rows from their scores on the singular components.

    The scores are A @ projection, and A ≈ scores diag(gains · gamma) Wᴴ, where a gamma of zero
    counts as one. Unlike the other fits, it needs every column that was not left out.
    """

    #: None in a result of an earlier release that had a G.
    projection: Array | None
    W: Array
    gamma: Array
    gains: Array | None = None
    #: The columns that were left out, where `projection` is zero.
    left_out_A: Indices | None = None

    def scores(self, picks: Array) -> Array:
        return picks @ self.encoder

    @cached_property
    def encoder(self) -> Array:
        """The rows of `projection` that belong to the columns in use."""
        if self.projection is None:
            raise DataError(
                "This result is from an earlier release, which did not store the projection that "
                "new rows need under a G. Run rsvd again."
            )
        require_representable({"projection": self.projection})
        if self.left_out_A is None:
            return self.projection
        return np.delete(self.projection, self.left_out_A, axis=0)

    @cached_property
    def decoder(self) -> Array:
        sizes = or_one(self.gamma) * (1.0 if self.gains is None else self.gains)
        return adjoint(self.W[:, : len(sizes)] * sizes)


Fit = SelectionFit | CURFit | ComponentFit


def fit_in(outputs: Mapping[str, Any], command: str) -> Fit:
    """Return the fit of the kind that this command makes, built from a result's output arrays."""
    kind: Any = {"select": SelectionFit, "rsvd": ComponentFit}.get(command, CURFit)
    return kind(**{field.name: outputs.get(field.name) for field in fields(kind)})


@dataclass(frozen=True, eq=False)
class Prediction:
    """A linear prediction from the picked columns C: Y ≈ C coef + intercept. For classes this gives
    a score for each class, and the largest score wins.
    """

    coef: Array
    intercept: Array
    classes: bool

    def __call__(self, C: Array) -> Array:
        """Return the responses, or the probability of each class."""
        scores = C @ self.coef + self.intercept
        return probabilities(scores) if self.classes else scores

    def in_scaled_units(self, scaling: Scaling) -> "Prediction":
        """Convert this prediction from one that takes the picks as measured to an equivalent one
        that takes them after `scaling`.
        """
        intercept = self.intercept + scaling.center @ self.coef
        return Prediction(self.coef * scaling.unit[:, None], intercept, self.classes)

    def in_units(self, scaling: Scaling) -> "Prediction":
        """Convert this prediction from one that takes the picks after `scaling` to an equivalent
        one that takes them as measured.
        """
        coef = self.coef / scaling.unit[:, None]
        return Prediction(coef, self.intercept - scaling.center @ coef, self.classes)
