"""From a frame or a series of pandas, polars or pyarrow to an `Input`.

None of these libraries is imported here: whoever holds such an object has loaded its library.
"""

import sys
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from ..axes import COLUMNS
from ..matrices.arrays import Array
from ..matrices.given import Input, Text
from .codes import LongIntegers, has_long

# The names of each library's classes.
_FRAMES = {"pandas": ["DataFrame"], "polars": ["DataFrame"], "pyarrow": ["Table", "RecordBatch"]}
_SERIES = {"pandas": ["Series"], "polars": ["Series"], "pyarrow": ["Array", "ChunkedArray"]}


def _library_among(classes: dict[str, list[str]], value: Any) -> str | None:
    for library, names in classes.items():
        module = sys.modules.get(library)
        if any(isinstance(value, getattr(module, name, ())) for name in names):
            return library
    return None


def library_of(value: Any) -> str | None:
    """Return "pandas", "polars" or "pyarrow" for a frame or a series, and None for all else."""
    return _library_among(_FRAMES, value) or _library_among(_SERIES, value)


def is_frame(value: Any) -> bool:
    """Whether the value is a table of pandas, polars or pyarrow. A series does not count."""
    return _library_among(_FRAMES, value) is not None


def column_names(frame: Any) -> list[Any]:
    """Return the labels of a frame's columns, which only in pandas may be other than text."""
    return list(frame.schema.names if library_of(frame) == "pyarrow" else frame.columns)


def from_frame(frame: Any, name: str) -> Input:
    """Return a frame or a series as an `Input`, with its labels, NaN for its nulls, and its columns
    of text kept apart.
    """
    given = _from_pandas(frame, name) if library_of(frame) == "pandas" else _from_arrow(frame, name)
    return replace(given, codes=_long_integers(frame, given))


def _long_integers(frame: Any, given: Input) -> dict[int, LongIntegers]:
    """Return, by column, the exact digits of integers that may have lost some as floats. This
    becomes `Input.codes`.
    """
    if given.data.dtype.kind not in "fc" or not given.data.size:
        return {}
    library, table = library_of(frame), given.data.reshape(len(given.data), -1)
    if not is_frame(frame) and table.shape[1] > 1:
        return {}
    # These two skip NaN, and make no copy of the table.
    ends = np.array([np.fmin.reduce(table.real), np.fmax.reduce(table.real)])
    codes = {}
    for j in filter(lambda j: has_long(ends[:, j]), range(len(ends.T)) if has_long(ends) else ()):
        column = frame
        if is_frame(frame):
            column = frame.iloc[:, j] if library == "pandas" else frame[given.labels(COLUMNS)[j]]
        codes[j] = LongIntegers(column.to_pylist if library == "pyarrow" else column.to_list)
    return codes


def _from_arrow(frame: Any, name: str) -> Input:
    """Return a frame or a series of polars or pyarrow as an `Input`."""
    library = library_of(frame)
    read = _polars_column if library == "polars" else _arrow_column
    given = Input(None, declares_gaps=True, numbered=True)
    if not is_frame(frame):
        if library == "polars" and isinstance(frame.dtype, sys.modules["polars"].Array):
            return Input(frame.to_numpy())  # each of its cells is a row
        column = read(frame, name)
        if isinstance(column, Text):
            return _with_columns(given, [column], len(frame))
        return replace(given, data=column)
    columns = frame.get_columns() if library == "polars" else frame.columns
    labelled = list(zip(column_names(frame), columns, strict=True))
    if library == "pyarrow" and (levels := _index_levels(frame)):
        parts = zip(*(frame[level].to_pylist() for level in levels), strict=True)
        rows = [str(part if len(levels) > 1 else part[0]) for part in parts]
        title = None if levels[1:] or levels[0].startswith("__") else levels[0]
        given = Input(None, row_labels=rows, declares_gaps=True, row_title=title)
        labelled = [(label, column) for label, column in labelled if label not in levels]
    given = replace(given, column_labels=[label for label, _ in labelled])
    columns = [read(column, f"{name}: its column {label!r}") for label, column in labelled]
    return _with_columns(given, columns, len(frame))


def _index_levels(table: Any) -> list[str]:
    """Return the names of the columns in which an Arrow table keeps a pandas frame's index."""
    levels = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return [level for level in levels if level in table.schema.names]


def _from_pandas(frame: Any, name: str) -> Input:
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
    columns = [
        _pandas_column(column, f"{name}: its column {label!r}") for label, column in table.items()
    ]
    return _with_columns(given, columns, len(table))


def _with_columns(given: Input, columns: list[Array | Text], height: int) -> Input:
    """Return the input with these columns as its data. A column of text is NaN there, and its cells
    go into `text`.
    """
    text = {j: column for j, column in enumerate(columns) if isinstance(column, Text)}
    arrays = [np.full(height, np.nan) if isinstance(column, Text) else column for column in columns]
    data = np.column_stack(arrays) if arrays else np.empty((height, 0))
    return replace(given, data=data, text=text)


def _pandas_column(column: Any, name: str) -> Array | Text:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return column.to_numpy()
    cells, gaps = column.astype(object).to_numpy(), column.isna().to_numpy(bool)
    categorical = column.dtype.name == "category"
    return _numbers_or_text(cells, gaps, categorical, name, "pandas.to_numeric")


def _polars_column(column: Any, name: str) -> Array | Text:
    polars, dtype = sys.modules["polars"], column.dtype
    if dtype.is_integer() or dtype.is_float():
        # NumPy has no integers of 128 bits.
        return (column.cast(polars.Float64) if "128" in str(dtype) else column).to_numpy()
    categorical = isinstance(dtype, polars.Categorical | polars.Enum)
    return _from_list(column.to_list(), categorical, name, "cast(polars.Float64)")


def _arrow_column(column: Any, name: str) -> Array | Text:
    types = sys.modules["pyarrow"].types
    if types.is_integer(column.type) or types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    return _from_list(column.to_pylist(), types.is_dictionary(column.type), name, 'cast("float64")')


def _from_list(values: list[Any], categorical: bool, name: str, converter: str) -> Array | Text:
    """Return a column of Python objects, with None for a gap, as numbers or as text."""
    if values and all(isinstance(value, bool) for value in values):
        return np.array(values)
    cells, gaps = np.fromiter(values, object), np.array([cell is None for cell in values], bool)
    return _numbers_or_text(cells, gaps, categorical, name, converter)


def _numbers_or_text(
    cells: Array, gaps: Array, categorical: bool, name: str, converter: str
) -> Array | Text:
    """Return a column of Python objects as an array of numbers if all are numbers, and else as
    `Text`.

    If at least half of the cells read as numbers and the column is not categorical, the `Text`
    carries an error message for later use. `converter` names the function that this message
    recommends for numbers stored as text.
    """
    cells = np.where(gaps, np.nan, cells)
    if (numbers := unboxed(cells)).dtype != object:
        return numbers
    texts = ["" if gap else str(cell) for gap, cell in zip(gaps, cells, strict=True)]
    words = [i for i, text in enumerate(texts) if text and not _reads_as_number(text)]
    if 2 * len(words) > np.count_nonzero(~gaps) or categorical:
        return Text(texts)
    if not words:
        return Text(texts, f"{name} holds numbers as text. Convert it, as with {converter}.")
    return Text(texts, f"{name} has {texts[words[0]]!r} among its numbers, at row {words[0]}.")


def unboxed(array: Array) -> Array:
    """Return an array of Python objects as a numeric array if all are numbers. Return any other
    array unchanged.
    """
    if array.dtype != object or not all(map(_is_number, array.flat)):
        return array
    return array.astype(complex if any(isinstance(cell, complex) for cell in array.flat) else float)


def _is_number(value: Any) -> bool:
    return isinstance(value, Number | np.bool_) and not isinstance(value, np.timedelta64)


def _reads_as_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
