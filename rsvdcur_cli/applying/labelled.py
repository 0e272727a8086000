"""The output of `apply` as a pandas frame or an xarray array."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from ..axes import COLUMNS, ROWS
from ..errors import OptionError
from ..inputs import frames
from ..labels.axis import Labels
from ..labels.encoding import encoded
from .labelling import dataset_for, rows_in, sources_of
from .new_data import NewData
from .output import Applied


def with_labels(given: Any, use: Applied) -> Any:
    """Return the output as an xarray array, if the `given` data are one or an axis is a grid, and
    otherwise as a pandas frame. Labels from the given data keep their types.
    """
    xarray, output = sys.modules.get("xarray"), use.output
    given = _as_used(given, use.data) if use.data else given
    if xarray and isinstance(given, xarray.DataArray):
        return _as_array(given, use)
    if output.row_labels.is_grid or output.column_labels.is_grid or output.grid:
        array = _as_array(None, use)
        # Dates that were never text have no spelling to be kept.
        dated = hasattr(getattr(given, "index", None), "tz")
        spellings = [f"{name}_label" for name in array.dims if dated]
        return array.drop_vars(spellings, errors="ignore")
    return _as_frame(given, use)


def _as_used(given: Any, data: NewData) -> Any:
    """Return the caller's data with only the rows that --where keeps. Return None if the data were
    pivoted, or if those rows cannot be taken from them.
    """
    if data.X.given.pivoted or data.kept is None:
        return None if data.X.given.pivoted else given
    turned, dimensions = data.X.given.transposed, data.X.given.labels(ROWS).dimensions
    if frames.library_of(given) == "pandas":
        return given.take(data.kept, axis=int(turned))
    if frames.is_frame(given) and not turned:
        return given.take(data.kept) if hasattr(given, "take") else given[data.kept]
    return given.isel({dimensions[0]: data.kept}) if dimensions else None


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise OptionError(f"labelled=True needs {name} here. Run: pip install {name}") from error


def _as_frame(given: Any, use: Applied) -> Any:
    """Return the output as a pandas frame. Columns that are not rebuilt, such as identifiers, are
    copied from the `given` frame.
    """
    data, output = use.data, use.output
    pandas, values = _library("pandas"), output.rows.toarray()
    is_frame = isinstance(given, pandas.DataFrame)
    if data and is_frame and data.X.given.transposed:
        given = given.T
    rows, columns = given.axes if is_frame else (None, None)
    if isinstance(given, pandas.Series) and use.model.training.axis is COLUMNS and len(values) == 1:
        columns = given.index
    frame = pandas.DataFrame(values)
    if output.row_labels:
        frame.index = _index(output.row_labels, rows)
    if data and is_frame:
        for j, at in sources_of(data).items():
            if at >= 0:
                cells = given.iloc[:, at].array
                frame.isetitem(
                    j, cells.take(rows_in(data), allow_fill=True) if data.axis is ROWS else cells
                )
    elif data and data.axis is COLUMNS and frames.is_frame(given) and not data.X.given.transposed:
        for j, at in sources_of(data).items():
            if at >= 0:
                column = given[data.X.given.labels(COLUMNS)[at]]
                in_arrow = frames.library_of(given) == "pyarrow"
                frame.isetitem(j, column.to_pylist() if in_arrow else column.to_list())
    if output.column_labels:
        frame.columns = _index(output.column_labels, columns if output.name == "A_k" else None)
    return frame


def _index(words: Sequence[str], own: Any) -> Any:
    """Return labels, which are stored as text, as a pandas index. Where possible they get back the
    type that they have in the caller's `own` index.
    """
    index = _library("pandas").Index(words := list(words))
    if own is None:
        return index
    if list(map(str, own)) == words:
        return own.copy()
    if len(places := {str(label): i for i, label in enumerate(own)}) and places.keys() >= set(
        words
    ):
        return own[[places[word] for word in words]]
    with suppress(TypeError, ValueError):
        if own.dtype.kind in "iufM" and list(map(str, typed := index.astype(own.dtype))) == words:
            index = typed
    return index.rename(own.name)


def _as_array(given: Any, use: Applied) -> Any:
    """Return the output as an xarray array, with the dimensions and coordinates that a netCDF file
    of it would have. The samples keep their coordinates from the `given` array.
    """
    xarray, dataset = _library("xarray"), dataset_for(use)
    output, picked = use.output, use.model.training.axis
    name, (_, along, units, _) = next(iter(dataset.variables.items()))
    values, coords, own = output.rows.toarray(), {}, set()
    dims: list[str] = []
    shape: list[int] = []
    for axis, (role, size) in enumerate(zip(along, values.shape, strict=False)):
        labels = dataset.axes[role]
        labels = labels if len(labels) == size else Labels((size,))
        if given is not None and axis != picked and labels.dimensions:
            own, labels = set(labels.dimensions), Labels(labels.shape, (), labels.dimensions)
        labels = encoded(labels, role)
        names = [f"{dim}_2" if dim in dims else dim for dim in labels.dimensions]
        for coordinate in labels.coordinates:
            cf_attributes = {
                "units": coordinate.units,
                "standard_name": coordinate.standard_name,
                "calendar": coordinate.calendar,
            }
            attributes = {key: text for key, text in cf_attributes.items() if text}
            coords[coordinate.name or "label"] = (
                [names[i] for i in coordinate.axes],
                coordinate.values,
                attributes,
            )
        dims, shape = [*dims, *names], [*shape, *labels.shape]
    decoded = xarray.decode_cf(xarray.Dataset(coords=coords), decode_timedelta=False).coords
    array = xarray.DataArray(values.reshape(shape), decoded, dims, name)
    array.attrs = {"units": units} if units else {}
    if given is None:
        return array
    # One sample, such as the field at one time, came without a dimension of samples.
    if not own and picked is COLUMNS and len(values) == 1:
        array = array.squeeze(dims[0])
    kept = {
        key: coordinate for key, coordinate in given.coords.items() if set(coordinate.dims) <= own
    }
    array = array.assign_coords(
        {key: coordinate.variable for key, coordinate in kept.items() if key not in coords}
    )
    if name == "A_k" and given.name is not None:
        array = array.rename(given.name)
    order = given.dims if set(array.dims) == set(given.dims) else array.dims
    return array.transpose(*order, transpose_coords=False)
