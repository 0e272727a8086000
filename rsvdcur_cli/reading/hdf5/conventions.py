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
from .found import Found
from .texts import Element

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


def applied(root: Any, found: list[Found], broken: Collection[str]) -> list[Found]:
    tables = (key for key in ("obs", "var") if key in broken or _is_table(root, key))
    if anndata.is_anndata(Element(root), tables):
        if not broken and all(array.dtype == "text" for array in found):
            raise DataError("it is an AnnData file with no X, and with no other matrix.")
        return [_in_anndata(array) for array in found]
    if all(isinstance(root.get(key, getlink=True), h5py.HardLink) for key in _LOOM):
        return [_in_loom(root, array) for array in found]
    return _beside_matrices(_in_cf(root, _at_full_length(root, found)))


def _is_table(root: Any, key: str) -> bool:
    if not isinstance(root.get(key, getlink=True), h5py.HardLink):
        return False
    item = root[key]
    return "_index" in item.attrs if isinstance(item, h5py.Group) else bool(item.dtype.names)


def _in_anndata(array: Found) -> Found:
    """R's writers of this format turn their matrices to suit it, so no warning is due."""
    main = array.key == "X"
    places = anndata.label_places(array.key)
    return array._replace(labels=places, conventional=main, auxiliary=not main, writer="")


def _loom_names(root: Any) -> tuple[str | None, ...]:
    """The names of the genes and of the cells, and the types of the genes."""
    return tuple(
        next((f"{group}/{name}" for name in choices if name in root[group]), None)
        for group, choices in _LOOM_NAMES
    )


def _in_loom(root: Any, array: Found) -> Found:
    main, folder = array.key == "matrix", array.key.rpartition("/")[0]
    genes, cells, types = _loom_names(root)
    array = array._replace(conventional=main, auxiliary=not main, writer="")
    if main or folder == "layers":
        return array._replace(labels=(genes, cells), writer="loom", feature_types=types)
    return array._replace(labels=({"row_attrs": genes, "col_attrs": cells}.get(folder), None))


def _beside_matrices(found: list[Found]) -> list[Found]:
    """A compound dataset that is smaller than a matrix beside it holds notes on that matrix."""
    plain = (it for it in found if len(it.shape) > 1 and it.table != "records" and not it.auxiliary)
    most = max((math.prod(it.shape) for it in plain), default=0)
    notes = {it.key for it in found if it.table == "records" and math.prod(it.shape) <= most}
    return [it._replace(auxiliary=True) if it.key in notes else it for it in found]


def variable(found: Found) -> cf.Variable:
    name = found.key.rpartition("/")[2].removeprefix(_RENAMED)
    # An axis with no name must match that of no other variable.
    axes = (key.rpartition("/")[2] or f"{found.key}/{i}" for i, key in enumerate(found.dimensions))
    return cf.Variable(
        name, tuple(axes), found.shape, found.attributes or {}, found.dtype == "text"
    )


def _in_cf(root: Any, found: list[Found]) -> list[Found]:
    variables = {array.key: variable(array) for array in found if array.attributes is not None}
    sides = cf.side_keys(
        variables, lambda group: {"coordinates": attribute(root[group or "/"], "coordinates")}
    )
    return [
        array._replace(auxiliary=True) if array.key.replace(_RENAMED, "") in sides else array
        for array in found
    ]


def _at_full_length(root: Any, found: list[Found]) -> list[Found]:
    """Along an unlimited dimension netCDF-4 stores a variable only as far as it was written."""
    if "_NCProperties" not in root.attrs:
        return found
    lengths: dict[str, int] = defaultdict(int)
    for array in found:
        for name, size in zip(array.dimensions, array.shape, strict=False):
            lengths[name] = max(lengths[name], size) if name else 0
    return [_padded(root, array, lengths) if array.parts else array for array in found]


def _padded(root: Any, array: Found, lengths: Mapping[str, int]) -> Found:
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


def netcdf_names(found: Sequence[Found]) -> dict[str, str]:
    """As `Entry.aliases`, the names that netCDF shows for the variables that it has renamed."""
    renamed = (it.key for it in found if _RENAMED in it.key)
    return {f"{key.replace(_RENAMED, '')}/": f"{key}/" for key in renamed}
