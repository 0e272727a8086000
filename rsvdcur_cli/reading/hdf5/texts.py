"""Arrays of text: strings, netCDF's and MATLAB's rows of letters, and AnnData's elements."""

import html
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ...errors import DataError
from ...matrices.arrays import Array
from .. import anndata, cf
from .datasets import attribute, member
from .sources import require_sound


class HDF5Element:
    """An HDF5 group or dataset, with the interface by which the AnnData layout is read."""

    def __init__(self, item: Any) -> None:
        self.item = item

    @property
    def shape(self) -> tuple[int, ...] | None:
        return shape_of(self.item) if isinstance(self.item, h5py.Dataset) else None

    def attribute(self, name: str) -> str:
        return attribute(self.item, name)

    def column_order(self) -> list[str]:
        names = self.item.attrs.get("column-order", ())
        return [name.decode() if isinstance(name, bytes) else str(name) for name in names]

    def member(self, name: str) -> "HDF5Element | None":
        if isinstance(self.item, h5py.Group):
            with suppress(KeyError):
                return HDF5Element(member(self.item, name))
        return None

    def categories(self) -> "HDF5Element | None":
        pointer = self.item.attrs.get("categories")
        return HDF5Element(self.item.file[pointer]) if isinstance(pointer, h5py.Reference) else None

    def read(self) -> Array:
        if fields := self.item.dtype.names:  # early AnnData has one record array, led by its index
            require_sound(self.item, [])
            values = self.item.fields("index" if "index" in fields else fields[0])[()]
            return cf.strings(values) if values.dtype.kind in "SO" else values
        return _strings(self.item) if h5py.check_string_dtype(self.item.dtype) else whole(self.item)


def is_spelled(item: Any) -> bool:
    """Return whether this is a netCDF character array, with a string along its last axis."""
    if not isinstance(item, h5py.Dataset) or item.ndim < 2:
        return False
    netcdf = any(name in item.attrs for name in ("DIMENSION_LIST", "_Netcdf4Coordinates"))
    return netcdf and item.id.get_type().get_size() == 1 and item.dtype == "S1"


def shape_of(item: Any) -> tuple[int, ...]:
    """Return the shape of a dataset, without any axis that runs along a string's letters."""
    if attribute(item, "MATLAB_class") == "char":
        return tuple(item.shape[1:])
    return tuple(item.shape[:-1] if is_spelled(item) else item.shape or ())


def whole(dataset: Any) -> Array:
    """Check a dataset and the files that it draws on, and return all its values."""
    require_sound(dataset, [])
    return np.asarray(dataset[()])


def read(item: Any) -> Array:
    """Return the text of a dataset or group as an array of strings, with "" for a missing value."""
    if attribute(item, "MATLAB_class"):
        return np.array(_in_matlab(item), str)
    cells = anndata.column(HDF5Element(item))
    if "as.na" in item.attrs:  # rhdf5's sign that these two letters are R's NA
        cells[cells == "NA"] = ""
    return cells


def _strings(dataset: Any) -> Array:
    cells = cf.strings(whole(dataset), is_spelled(dataset))
    if not str(dataset.name).startswith(("/row_attrs/", "/col_attrs/")):
        return cells
    # Loom writes what is not ASCII as XML does.
    words = [html.unescape(cell) if "&#" in cell else cell for cell in cells.ravel().tolist()]
    return np.array(words, str).reshape(cells.shape)


def _in_matlab(dataset: Any) -> list[str]:
    """Return the rows of a MATLAB char matrix, or the strings in a cell array."""
    if attribute(dataset, "MATLAB_class") == "char":
        rows = whole(dataset).T.astype("<u2")
        return [row.tobytes().decode("utf-16-le", "replace").rstrip(" \0") for row in rows]
    return [_matlab_string(dataset.file[ref]) for ref in whole(dataset).ravel()]


def _matlab_string(item: Any) -> str:
    if item.attrs.get("MATLAB_empty"):
        return ""
    if attribute(item, "MATLAB_class") != "char" or shape_of(item) != (1,):
        raise DataError("a cell array holds more than strings. Save the names alone.")
    return _in_matlab(item)[0]
