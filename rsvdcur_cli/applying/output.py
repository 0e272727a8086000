"""What `apply` gives: the rebuilt matrix, its components' scores, or the predictions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import OptionError
from ..journal import note, warn
from ..kernels.indicators import row_blocks
from ..labels.axis import NO_LABELS, Labels
from ..matrices.arrays import Array
from ..matrices.lazy import LazyRows
from ..model.fits import ComponentFit
from ..model.model import Model
from ..options.table import Options
from ..pipeline.quality import Error
from ..results.dimensions import labels_of_responses
from .checks import checked_picks, warn_of_predictions
from .errors import errors_of
from .new_data import NewData
from .rebuilt import Rebuilt, approximation_of, rebuilt_from


@dataclass(frozen=True, eq=False)
class Output:
    """The array that `apply` gives, with its labels. Its rows are computed on demand."""

    #: What it is called in an HDF5 file: A_k, scores or Y.
    name: str
    rows: LazyRows
    row_labels: Labels
    column_labels: Labels
    #: What a netCDF file has along the rows and the columns, even where those have no labels.
    axes: tuple[Labels, Labels]
    #: The shape of each row, where that is a field.
    grid: tuple[int, ...] = ()
    #: Whether the data had what is rebuilt in another order than A.
    reordered: bool = False

    def warn_of_order(self) -> None:
        """Warn if the output has A's order and the data had another. Call it when the output is
        written without labels.
        """
        if self.reordered:
            warn(
                "The data are in another order than A was. They are matched by their labels, but "
                "the output has A's order, not theirs."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """The output's shape as an array, with the rows and the columns each unfolded into their
        grid.
        """
        rows = self.row_labels.shape if len(self.row_labels) == len(self.rows) else ()
        return *(rows or self.rows.shape[:1]), *(self.grid or self.rows.shape[1:])

    def toarray(self) -> Array:
        return self.rows.toarray().reshape(self.shape)

    @property
    def shaped(self) -> LazyRows:
        """The output unfolded into its grids, computed in blocks along its first axis."""
        count, *shape = self.shape
        step = len(self.rows) // count

        def make(start: int, stop: int) -> Array:
            return self.rows[start * step : stop * step].reshape(-1, *shape)

        return LazyRows(self.shape, self.rows.dtype, make)


class Applied(NamedTuple):
    """A model applied to new data or, if `data` is None, to A itself, with its output."""

    model: Model
    data: NewData | None
    rebuilt: Rebuilt
    output: Output
    #: The indices in A of the picks that look faulty, or None if the picks cannot be checked.
    suspects: list[int] | None = None

    def errors(self, options: Options) -> dict[str, Error]:
        return errors_of(self.model, self.data, self.rebuilt, options)


def applied(model: Model, value: Any, options: Options) -> Applied:
    """Return the model applied to these data, or to A if they are None. Rows are made on demand."""
    if options.scores and not (isinstance(model.fit, ComponentFit) or model.classes):
        raise OptionError("--scores needs a result of rsvd, or one that predicts classes.")
    if options.scores and model.classes and value is None:
        raise OptionError("--scores needs DATA, whose rows get the probability of each class.")
    data = None if value is None else NewData(value, model, options)
    rebuilt = rebuilt_from(data) if data else approximation_of(model)
    rows, along = rebuilt.labels[ROWS], rebuilt.axes[ROWS]
    suspects = checked_picks(data) if data else None
    if data:
        warn_of_predictions(data)
    if data and options.scores and model.classes:
        if not model.calibrated:
            note(
                "These probabilities are not calibrated, and are likely to be too confident. The "
                "result has no temperature, which select fits on held-out rows."
            )
        classes = Labels.of(model.classes)
        output = Output("scores", data.predictions, rows, classes, (along, classes))
    elif options.scores:
        output = Output("scores", rebuilt.scores, rows, NO_LABELS, (along, NO_LABELS))
    elif data and model.prediction:
        titles = labels_of_responses(model.responses)
        predicted = _class_names(data) if model.classes else data.predictions
        output = Output("Y", predicted, rows, titles, (along, titles))
    else:
        used = data.match.used if data else None
        reordered = used is not None and bool((np.diff(used) < 0).any())
        across = rebuilt.axes[COLUMNS] or Labels(rebuilt.grid or (0,))
        output = Output(
            "A_k", rebuilt.values, *rebuilt.labels, (along, across), rebuilt.grid, reordered
        )
    return Applied(data.model if data else model, data, rebuilt, output, suspects)


def _class_names(data: NewData) -> LazyRows:
    """Return the name of the likeliest class of each row, or an empty word if it has a gap."""
    prediction, names = data.model.prediction, np.array([*data.model.classes, ""])
    assert prediction

    def named(picks: Array, _: slice) -> Array:
        codes = np.empty(len(picks), np.intp)
        for rows in row_blocks(len(picks), len(prediction.intercept)):
            chances = prediction(picks[rows])
            codes[rows] = np.where(np.isnan(chances[:, 0]), -1, chances.argmax(axis=1))
        return names[codes]

    return data.scores.then(named, (), names.dtype)
