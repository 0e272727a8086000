"""What the layout of a whole file says of its arrays: which is the main one, and their names."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from ...errors import DataError
from .. import anndata, cf
from .datasets import attribute
from .description import ArrayDescription
from .texts import HDF5Element

# netCDF-4 puts this before a variable that has the name of a dimension and is not its coordinate.
_RENAMED = "_nc4_non_coord_"
_LOOM = ("matrix", "row_attrs", "col_attrs")
# Loom prescribes no names. These are the ones of loompy, AnnData, Seurat and others.
_LOOM_NAMES = (
    ("row_attrs", ("Gene", "var_names", "gene_names", "gene_name", "Accession", "gene_ids")),
    ("col_attrs", ("CellID", "obs_names", "cell_names", "cell_id", "Barcode")),
    ("row_attrs", ("feature_types", "feature_type", "FeatureType")),
)
_MOST_PADDING = 100


def applied(
    root: Any, arrays: list[ArrayDescription], broken: Collection[str]
) -> list[ArrayDescription]:
    """Return the arrays with what the file's layout (AnnData, loom or CF) says of them: which is
    the main matrix, which are auxiliary, and where their labels are.

    `broken` holds the keys of the objects that could not be opened.
    """
    tables = (key for key in ("obs", "var") if key in broken or _is_table(root, key))
    if anndata.is_anndata(HDF5Element(root), tables):
        if not broken and all(array.dtype == "text" for array in arrays):
            raise DataError("it is an AnnData file with no X, and with no other matrix.")
        return [_in_anndata(array) for array in arrays]
    if all(isinstance(root.get(key, getlink=True), h5py.HardLink) for key in _LOOM):
        return [_in_loom(root, array) for array in arrays]
    return _beside_matrices(_in_cf(root, _at_full_length(root, arrays)))


def _is_table(root: Any, key: str) -> bool:
    """Return whether the object at `key` is an AnnData table: an indexed group, or records."""
    if not isinstance(root.get(key, getlink=True), h5py.HardLink):
        return False
    item = root[key]
    return "_index" in item.attrs if isinstance(item, h5py.Group) else bool(item.dtype.names)


def _in_anndata(array: ArrayDescription) -> ArrayDescription:
    """Return an array of an AnnData file with the keys of its labels. Only X is the main matrix.

    R's writers transpose their matrices to suit AnnData, so the usual warning about R is dropped.
    """
    main = array.key == "X"
    places = anndata.label_places(array.key)
    return array._replace(labels=places, conventional=main, auxiliary=not main, writer="")


def _loom_names(root: Any) -> tuple[str | None, ...]:
    """Return the keys under which a loom file has its gene names, cell names and gene types."""
    return tuple(
        next((f"{group}/{name}" for name in choices if name in root[group]), None)
        for group, choices in _LOOM_NAMES
    )


def _in_loom(root: Any, array: ArrayDescription) -> ArrayDescription:
    """Return an array of a loom file with the keys of its labels. The main one is "matrix"."""
    main, folder = array.key == "matrix", array.key.rpartition("/")[0]
    genes, cells, types = _loom_names(root)
    array = array._replace(conventional=main, auxiliary=not main, writer="")
    if main or folder == "layers":
        return array._replace(labels=(genes, cells), writer="loom", feature_types=types)
    return array._replace(labels=({"row_attrs": genes, "col_attrs": cells}.get(folder), None))


def _beside_matrices(arrays: list[ArrayDescription]) -> list[ArrayDescription]:
    """Return the arrays, with each compound dataset marked as auxiliary if it is no larger than
    some matrix in the file. Such records are taken to be notes on that matrix.
    """
    plain = (
        array
        for array in arrays
        if len(array.shape) > 1 and array.table != "records" and not array.auxiliary
    )
    most = max((math.prod(array.shape) for array in plain), default=0)
    notes = {
        array.key for array in arrays if array.table == "records" and math.prod(array.shape) <= most
    }
    return [array._replace(auxiliary=True) if array.key in notes else array for array in arrays]


def variable(array: ArrayDescription) -> cf.CFVariable:
    """Return an HDF5 array described as a variable of the CF conventions."""
    name = array.key.rpartition("/")[2].removeprefix(_RENAMED)
    # An axis with no name must match that of no other variable.
    axes = (key.rpartition("/")[2] or f"{array.key}/{i}" for i, key in enumerate(array.dimensions))
    return cf.CFVariable(
        name, tuple(axes), array.shape, array.attributes or {}, array.dtype == "text"
    )


def _in_cf(root: Any, arrays: list[ArrayDescription]) -> list[ArrayDescription]:
    """Return the arrays, with CF's coordinates, bounds and the like marked as auxiliary."""
    variables = {array.key: variable(array) for array in arrays if array.attributes is not None}
    sides = cf.side_keys(
        variables, lambda group: {"coordinates": attribute(root[group or "/"], "coordinates")}
    )
    return [
        array._replace(auxiliary=True) if array.key.replace(_RENAMED, "") in sides else array
        for array in arrays
    ]


def _at_full_length(root: Any, arrays: list[ArrayDescription]) -> list[ArrayDescription]:
    """Return the arrays of a netCDF-4 file with the full lengths of their dimensions.

    Along an unlimited dimension netCDF-4 stores a variable only as far as it was written.
    """
    if "_NCProperties" not in root.attrs:
        return arrays
    lengths: dict[str, int] = defaultdict(int)
    for array in arrays:
        for name, size in zip(array.dimensions, array.shape, strict=False):
            lengths[name] = max(lengths[name], size) if name else 0
    return [_padded(root, array, lengths) if array.parts else array for array in arrays]


def _padded(root: Any, array: ArrayDescription, lengths: Mapping[str, int]) -> ArrayDescription:
    """Return the array with its shape extended to the `lengths` of its dimensions.

    The added cells are read as gaps. An array that is short on a fixed dimension is unreadable.
    """
    axes = zip(array.dimensions, array.shape, strict=False)
    if not (short := [name for name, size in axes if size < lengths[name]]):
        return array
    if any(root[name].maxshape[0] is not None for name in short):
        return array._replace(problem=f"it is shorter than its dimension {short[0]}")
    shape = tuple(map(max, array.shape, (lengths[name] for name in array.dimensions)))
    decoder = array.decoder or cf.Decoder(np.result_type(np.float32, array.dtype).name)
    # What is mostly padding could be of any size, and be streamed for ever.
    chunk = array.chunk if math.prod(shape) <= _MOST_PADDING * math.prod(array.shape) else None
    return array._replace(shape=shape, decoder=decoder, declares_gaps=True, chunk=chunk)


def netcdf_names(arrays: Sequence[ArrayDescription]) -> dict[str, str]:
    """Return a map from the name that netCDF shows for a variable to its key in HDF5, for each
    variable that netCDF stores under another name. The map has the form of `Entry.aliases`.
    """
    renamed = (array.key for array in arrays if _RENAMED in array.key)
    return {f"{key.replace(_RENAMED, '')}/": f"{key}/" for key in renamed}
