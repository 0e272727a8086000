"""What a model knows of the matrix A that it was fitted to."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..axes import Axis
from ..labels.axis import NO_LABELS, Labels
from ..matrices.arrays import Indices
from ..preprocessing.steps import FittedStep


@dataclass(frozen=True, eq=False)
class TrainingAxis:
    """The rows or the columns of the training matrix A: their number as stored, which were left
    out, and their labels.
    """

    size: int
    left_out: Indices
    #: An axis without labels may still have the name of its dimension here.
    coordinates: Labels
    #: The shape of a field's columns.
    grid: tuple[int, ...] = ()

    @cached_property
    def used(self) -> Indices:
        """The positions that were not left out."""
        return np.delete(np.arange(self.size), self.left_out)

    @property
    def labels(self) -> Labels:
        """The labels that identify the positions along the axis, by name or by place on a grid.
        They are empty if there are neither.
        """
        labels = self.coordinates
        return labels if labels.coordinates or len(labels.shape) > 1 else NO_LABELS


@dataclass(frozen=True, eq=False)
class TrainingData:
    """What a model keeps of its training matrix A, such as its shape, labels and units. A sample is
    a row of A, or a column if rows are picked.
    """

    #: The axis that is picked from. Components run along the columns.
    axis: Axis
    #: The rows, and the columns.
    axes: tuple[TrainingAxis, ...]
    #: The choice of --scale.
    scale: str = "none"
    pick_labels: Labels = field(default_factory=lambda: NO_LABELS)
    source: str | None = None
    units: str = ""
    text_columns: tuple[int, ...] = ()
    #: What is kept of A itself, if anything: its preprocessed picks, or its components' scores.
    kept: Any = None
    #: The steps before the scaling, made ready for A's own rows; None if those are not known.
    own_steps: tuple[FittedStep, ...] | None = ()
    #: Whether the picks were made from a basis, and so from no A at all.
    is_basis: bool = False
    #: Whether the result has what it takes to fill gaps. Selections before version 0.3 lack it.
    can_fill: bool = True
    #: True for the results of old releases that stored no labels, though A may have had some.
    labels_lost: bool = False
    #: How the rows were dated, as `dating_of` says. A loaded model of anomalies may have it.
    dating: dict[str, str] | None = None

    @property
    def picked(self) -> TrainingAxis:
        return self.axes[self.axis]

    @property
    def samples(self) -> TrainingAxis:
        return self.axes[self.axis.other]
