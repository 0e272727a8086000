"""From what a Python caller holds (an array, a masked one, a frame) to an `Input` of numbers."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError
from ..labels.coordinate import Coordinate
from ..matrices.arrays import is_sparse, working_dtype
from ..matrices.given import Input
from ..matrices.protocol import Matrix
from .frames import from_frame, library_of, unboxed
from .operators import is_operator


def as_input(value: Any, name: str = "the input") -> Input:
    """Return an array, a frame, a mapping or a similar object as an `Input`, with any labels it
    has.

    The data is then a NumPy array, a sparse array or a `Matrix`. Whether it holds numbers is not
    checked here.
    """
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
    if library_of(value):
        return from_frame(value, name)
    polars, xarray = sys.modules.get("polars"), sys.modules.get("xarray")
    if polars and isinstance(value, polars.LazyFrame):
        raise DataError(f"{name} is a LazyFrame. Give what its collect() returns.")
    if xarray and isinstance(value, xarray.DataArray):
        return Input(
            unboxed(value.to_numpy()),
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
        return Input(unboxed(np.asarray(value)))
    except ValueError as error:
        raise DataError(f"{name} is not a matrix: {error}") from error


def _is_fixed(values: Any) -> bool:
    """Whether a coordinate varies in space but is the same at each time, as WRF's latitudes are."""
    numeric = values.dtype.kind in "iuf" and values.size > 0
    return bool(numeric and np.ptp(values[0]) > 0 and (values == values[0]).all())


def _coordinates(array: Any) -> list[Coordinate]:
    coordinates = []
    for name, coordinate in array.coords.items():
        values = coordinate.to_numpy()
        values = np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values
        known = coordinate.encoding | coordinate.attrs
        known |= {"standard_name": "platform_id"} if "cf_role" in known else {}
        terms = ("units", "standard_name", "calendar")
        units, meaning, calendar = (str(known.get(key, "")) for key in terms)
        axes = tuple(map(array.dims.index, coordinate.dims))
        if len(axes) > 1 and str(coordinate.dims[0]).lower() == "time" and _is_fixed(values):
            axes, values = axes[1:], values[0]
        coordinates.append(Coordinate(str(name), axes, values, units, meaning, calendar))
    return coordinates
