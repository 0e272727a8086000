"""What goes into a file beside the numbers of `apply`: axes, units, and columns of identifiers."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..axes import COLUMNS, ROWS
from ..labels.align import align
from ..labels.values import ABSENT
from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.lazy import lazy_columns
from ..results.dimensions import Dataset, OutputVariable
from .error_bars import cell_errors
from .new_data import NewData
from .output import Applied

_ACROSS = {"A_k": "column", "Y": "response", "scores": "component"}


def dataset_for(use: Applied, by_cell: bool = False) -> Dataset:
    """Return the output as the variables and axes of a netCDF file, with any error bars. A rebuilt
    matrix has the name and the units of A.

    With `by_cell`, each cell has an error bar of its own if a pick was imputed.
    """
    model, output = use.model, use.output
    name, units, across = output.name, "", _ACROSS[output.name]
    across = "class" if name == "scores" and model.classes else across
    is_like_A = name == "A_k" and not model.training.is_basis
    if is_like_A:
        key = re.search(r":(?:[^:]*/)?([^\W\d][\w+-]*)$", model.training.source or "")
        has_several = any(labels.blocks for labels in output.axes)
        name, units = key[1] if key and not has_several else name, model.training.units
    variables = {name: OutputVariable(output.rows, ("row", across), units, is_like_A)}
    if model.rmse is not None and (output.name == "Y") == bool(model.prediction):
        title = "rmse_2" if name == "rmse" else "rmse"
        variables[title] = OutputVariable(np.ravel(model.rmse), (across,), units, is_like_A)
        if by_cell and use.data and (bars := cell_errors(use.data)) is not None:
            title = "cell_rmse_2" if name == "cell_rmse" else "cell_rmse"
            variables[title] = OutputVariable(bars, ("row", across), units, is_like_A)
    return Dataset(variables, dict(zip(("row", across), output.axes, strict=True)))


def passed_through(data: NewData) -> Callable[[slice], dict[int, Sequence[str]]]:
    """Return a function that gives the cells which are copied from the data to the output.

    For a slice of the output's rows, it gives the text of each column that is not rebuilt, such as
    an identifier, keyed by that column's position.
    """
    X, sources = data.X, sources_of(data)
    text, codes = (X.given.text, X.given.codes) if X.given.text_axis is COLUMNS else ({}, {})
    words = {j: text[at].cells for j, at in sources.items() if at in text}
    numeric = {j: at for j, at in sources.items() if at >= 0 and at not in text}
    was_text = data.model.training.text_columns
    empty = [j for j in was_text if sources.get(j, 0) < 0]
    columns = np.array(list(numeric.values()), np.intp)
    lazy = lazy_columns(X.matrix, columns) if numeric else None
    places = rows_in(data) if data.axis is ROWS else None

    def cells(rows: slice) -> dict[int, Sequence[str]]:
        at = np.arange(rows.start, rows.stop) if places is None else places[rows]
        by_column: dict[int, Sequence[str]] = dict.fromkeys(empty, [""] * len(at))
        by_column |= {
            j: [own[i] if i >= 0 else "" for i in at.tolist()] for j, own in words.items()
        }
        if lazy is not None:
            block = lazy[rows] if places is None else _some_rows(data, at, columns)
            for (j, source), column in zip(numeric.items(), block.T, strict=True):
                by_column[j] = _Spelt(column, at, codes.get(source, {}))
        return by_column

    return cells


class _Spelt(Sequence[str]):
    """A column of numbers as text, converted on demand. A whole number, such as an ID, has no
    decimal point. `codes` maps a row of the data to its original spelling, such as 007, which is
    then used instead.
    """

    def __init__(self, values: Array, rows: Indices, codes: Mapping[int, str]) -> None:
        self.values, self.rows, self.codes = values, rows, codes

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: int) -> str:  # type: ignore[override]
        if code := self.codes.get(self.rows[index]):
            return code
        value = self.values[index].item()
        return repr(value.real).removesuffix(".0") if not value.imag else repr(value).strip("()")


def sources_of(data: NewData) -> dict[int, int]:
    """Return a map from each output column that is not rebuilt to its position in the data. The
    position is negative if the data have no such column, or several.
    """
    X, selection = data.X, data.selection
    theirs = X.given.labels(COLUMNS)
    if data.model.prediction or data.options.scores or len(selection.grid or theirs.shape) > 1:
        return {}
    if data.axis is ROWS:
        every = np.arange(X.shape[COLUMNS])
        return (
            {} if data.samples is None else {j: j for j in np.delete(every, data.samples).tolist()}
        )
    if not len(left_out := np.delete(np.arange(selection.size), selection.used)):
        return {}
    if (places := align(selection.labels, theirs)) is None:
        in_place = X.shape[COLUMNS] == selection.size
        places = np.arange(selection.size) if in_place else np.full(selection.size, ABSENT)
    return dict(zip(left_out.tolist(), places[left_out].tolist(), strict=True))


def rows_in(data: NewData) -> Indices:
    """Return the position in the data of each of A's rows, or ABSENT, if rows were picked."""
    places = np.full(data.selection.size, ABSENT)
    places[data.selection.picks] = data.match.picks
    if data.match.used is not None:
        places[data.selection.used] = data.match.used
    return places


def _some_rows(data: NewData, at: Indices, columns: Indices) -> Array:
    """Return a dense block of the new data, with the rows at the positions `at` and the given
    `columns`. A negative position gives a row of NaN.
    """
    block = np.full((len(at), len(columns)), np.nan, data.X.matrix.dtype)
    if (there := at >= 0).any():
        block[there] = to_dense(data.X.matrix.rows(at[there]))[:, columns]
    return block
