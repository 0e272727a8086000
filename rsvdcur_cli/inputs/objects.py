"""From what a Python caller holds (an array, a masked one, a frame) to an `Input` of numbers."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from ..errors import DataError
from ..labels.coordinate import Coordinate
from ..matrices.arrays import Array, is_sparse, working_dtype
from ..matrices.given import Input, Text
from ..matrices.protocol import Matrix
from .operators import is_operator


def as_input(value: Any, name: str = "the input") -> Input:
    """Its data is a NumPy array, a sparse one or a `Matrix`; it may not hold numbers."""
    if isinstance(value, Input):
        return value
    if type(value) is np.ndarray and value.dtype != object:
        return Input(value)
    if isinstance(value, str | os.PathLike):
        raise DataError(f"{name} is a path, which only the command line reads. Give an array.")
    if is_operator(value):
        raise DataError(f"{name} is a LinearOperator, which only A may be. Give an array.")
    if isinstance(value, Mapping):
        return replace(as_input(list(value.values()), name), row_labels=list(map(str, value)))
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        return _from_frame(value, name)
    if xarray and isinstance(value, xarray.DataArray):
        return Input(
            _unboxed(value.to_numpy()),
            declares_gaps=True,
            coordinates=_coordinates(value),
            units=str(value.attrs.get("units", "")),
            dimensions=tuple(map(str, value.dims)),
        )
    if np.ma.isMaskedArray(value) and value.dtype.kind in "biufc":
        return Input(
            np.ma.filled(value.astype(working_dtype(value.dtype)), np.nan), declares_gaps=True
        )
    if isinstance(value, Matrix) or is_sparse(value):
        return Input(value)
    try:
        return Input(_unboxed(np.asarray(value)))
    except ValueError as error:
        raise DataError(f"{name} is not a matrix: {error}") from error


def _coordinates(array: Any) -> list[Coordinate]:
    found = []
    for name, coordinate in array.coords.items():
        values = coordinate.to_numpy()
        values = np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values
        known = coordinate.encoding | coordinate.attrs
        known |= {"standard_name": "platform_id"} if "cf_role" in known else {}
        terms = (str(known.get(key, "")) for key in ("units", "standard_name", "calendar"))
        axes = tuple(map(array.dims.index, coordinate.dims))
        found.append(Coordinate(str(name), axes, values, *terms))
    return found


def _is_number(value: Any) -> bool:
    return isinstance(value, Number | np.bool_) and not isinstance(value, np.timedelta64)


def _unboxed(array: Array) -> Array:
    """Numbers, where objects are all numbers."""
    if array.dtype != object or not all(map(_is_number, array.flat)):
        return array
    return array.astype(complex if any(isinstance(it, complex) for it in array.flat) else float)


def _from_frame(frame: Any, name: str) -> Input:
    pandas = sys.modules["pandas"]
    rows, *others = (
        None if axis.equals(pandas.RangeIndex(len(axis))) else list(map(str, axis))
        for axis in frame.axes
    )
    title = None if frame.index.name is None else str(frame.index.name)
    given = Input(None, None, rows, (others or [None])[0], declares_gaps=True, row_title=title)
    given = replace(given, numbered=rows is None)
    table = frame.to_frame() if frame.ndim == 1 else frame
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iufc" for dtype in table.dtypes):
        return replace(given, data=frame.to_numpy())
    columns = [_column(column, f"{name}: its column {label!r}") for label, column in table.items()]
    text = {j: column for j, column in enumerate(columns) if isinstance(column, Text)}
    data = np.column_stack(
        [np.full(len(table), np.nan) if isinstance(it, Text) else it for it in columns]
    )
    return replace(given, data=data, text=text)


def _column(column: Any, name: str) -> Array | Text:
    gaps = column.isna().to_numpy(bool)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return column.to_numpy()
    cells = np.where(gaps, np.nan, column.astype(object).to_numpy())
    if (numbers := _unboxed(cells)).dtype != object:
        return numbers
    texts = ["" if gap else str(cell) for gap, cell in zip(gaps, cells, strict=True)]
    words = [i for i, text in enumerate(texts) if text and not _reads_as_number(text)]
    if 2 * len(words) > np.count_nonzero(~gaps) or column.dtype.name == "category":
        return Text(texts)
    if not words:
        return Text(texts, f"{name} holds numbers as text. Convert it, as with pandas.to_numeric.")
    return Text(texts, f"{name} has {texts[words[0]]!r} among its numbers, at row {words[0]}.")


def _reads_as_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
