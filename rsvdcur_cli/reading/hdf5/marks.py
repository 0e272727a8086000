"""How a dataset says that a value is missing or packed: by CF's attributes, or as R does."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np

from .. import cf
from .datasets import attribute
from .description import ArrayDescription

#: R's NA among integers.
INTEGER_NA = -(2**31)
_NETCDF = ("_Netcdf4Dimid", "_Netcdf4Coordinates")


def marked(array: ArrayDescription, dataset: Any) -> ArrayDescription:
    """Return the description of an array, completed from its dataset's attributes and type: its
    dimensions, its CF attributes, and how packed and missing values are to be decoded.
    """
    if not len(dataset.attrs):  # a file may have thousands, and each look takes time
        return _with_na(array, dataset, is_logical(dataset.dtype)) if array.parts else array
    attributes = {name: dataset.attrs[name] for name in dataset.attrs if name in cf.ATTRIBUTES}
    array = array._replace(
        dimensions=_dimensions(dataset)[: len(array.shape)],
        attributes={name: _plain(attributes, name) for name in attributes}
        | cf.moment(attributes, partial(_scalar, dataset)),
    )
    if array.problem or not array.parts:
        return array
    dtype = np.dtype(array.parts[0].dtype)
    netcdf = _is_netcdf(dataset)
    try:
        decoder = cf.decoder(attributes, dtype, netcdf or _has_default_fill(dataset, dtype))
    except ValueError as error:
        return array._replace(problem=str(error))
    if decoder or netcdf:
        return array._replace(decoder=decoder, declares_gaps=True)
    return _with_na(array, dataset, _is_from_r(dataset))


def _with_na(array: ArrayDescription, dataset: Any, from_r: bool) -> ArrayDescription:
    """Return the description of an array with a decoder for R's NA, if R may have written it."""
    # hdf5r leaves no mark, but lets every axis grow.
    if not from_r and any(dataset.maxshape):
        return array
    decoder = na_decoder(dataset.dtype, np.dtype(array.dtype), from_r)
    return array._replace(decoder=decoder, declares_gaps=bool(decoder), writer="R" * from_r)


def _scalar(beside: Any, name: str) -> tuple[Any, cf.Attributes] | None:
    """Return the value and the CF attributes of the numeric scalar `name`, or None if there is
    none. It is looked for in the group that contains the dataset `beside`.
    """
    item = beside.parent.get(name)
    if isinstance(item, h5py.Dataset) and item.shape == () and item.dtype.kind in "iuf":
        return item[()], {key: item.attrs[key] for key in item.attrs if key in cf.ATTRIBUTES}
    return None


def _plain(attributes: cf.Attributes, name: str) -> Any:
    """Return an attribute as a list of Python numbers or as a string, so that JSON can hold it."""
    values = np.ravel(attributes[name])
    if values.dtype.kind == "f":
        return values.astype(float).tolist()
    return values.tolist() if values.dtype.kind in "iu" else cf.text_of(attributes, name)


def _is_netcdf(dataset: Any) -> bool:
    return "_NCProperties" in dataset.file.attrs or any(name in dataset.attrs for name in _NETCDF)


def _has_default_fill(dataset: Any, dtype: np.dtype) -> bool:
    """Return whether a dataset with dimensions has netCDF's default as its fill value."""
    if dtype.str[1:] not in cf.DEFAULT_FILLS:
        return False
    # Early netCDF-4 files have no other mark than their dimensions, and that value itself.
    fill = cf.DEFAULT_FILLS[dtype.str[1:]]
    return bool("DIMENSION_LIST" in dataset.attrs and dataset.fillvalue == fill)


def _dimensions(dataset: Any) -> tuple[str, ...]:
    """Return the key of the dimension scale of each axis, or "" for an axis that has none."""
    names = [""] * dataset.ndim
    if attribute(dataset, "CLASS") == "DIMENSION_SCALE":
        names[0] = dataset.name
    # A dataset that was copied alone points to scales that are not there.
    with suppress(KeyError, ValueError, OSError, RuntimeError, TypeError):
        for axis, scales in enumerate(dataset.attrs.get("DIMENSION_LIST", ())[: len(names)]):
            names[axis] = (dataset.file[scales[0]].name or "") if len(scales) else ""
    return tuple(name.lstrip("/") for name in names)


def is_bare_dimension(dataset: Any) -> bool:
    """Return whether the dataset is netCDF's placeholder for a dimension that has no values."""
    return attribute(dataset, "NAME").startswith("This is a netCDF dimension but not")


def is_logical(dtype: np.dtype) -> bool:
    """Return whether this is the enumeration in which R's hdf5r stores TRUE, FALSE and NA."""
    return set(h5py.check_enum_dtype(dtype) or ()) == {"FALSE", "TRUE", "NA"}


def _is_from_r(dataset: Any) -> bool:
    marks = ("rhdf5-NA.OK", "storage.mode")
    return any(name in dataset.attrs for name in marks) or is_logical(dataset.dtype)


def na_decoder(stored: np.dtype, dtype: np.dtype, sure: bool) -> cf.Decoder | None:
    """Return a decoder that turns R's NA into a gap, or None if this type has no NA.

    Unless it is `sure` that R wrote the data, only logicals and 32-bit integers are decoded.
    """
    if is_logical(stored):
        return cf.Decoder("float32", (h5py.check_enum_dtype(stored)["NA"],))
    if dtype.kind == "i" and (dtype.itemsize == 4 or sure):
        # rhdf5 keeps raw bytes unsigned, and uses the least value of any other width.
        return cf.Decoder(np.result_type(np.float32, dtype).name, (int(np.iinfo(dtype).min),))
    if dtype.kind in "fc" and sure:
        return cf.Decoder(dtype.name, (math.nan,))
    return None
