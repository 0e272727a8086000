"""Describing the arrays of numbers that lie in one dataset or, if sparse, in three."""

import math
import os
from typing import Any

import h5py
import numpy as np

from .. import anndata
from ..anndata import Places
from .datasets import member, number_type, plain_offset
from .found import Found, Part, failed
from .sources import address_of
from .texts import Element

# No filter packs this well, so a dataset that seems to is almost all unwritten.
_HARMLESS_SIZE, _MOST_GROWTH = 2**28, 10**5


def _part(root: Any, dataset: Any, key: str, shape: tuple[int, ...]) -> Part:
    if (dtype := number_type(dataset)) is None:
        raise ValueError(f"{key} does not hold numbers")
    address = address_of(dataset, key, root)
    return Part(key, shape, dtype.name, plain_offset(dataset, root), address)


def _is_backed(dataset: Any) -> bool:
    """A small file that claims a huge dataset would otherwise be streamed for ever."""
    most = max(_HARMLESS_SIZE, _MOST_GROWTH * os.path.getsize(dataset.file.filename))
    return bool(dataset.nbytes <= most or dataset.is_virtual or dataset.external)


def dense(root: Any, dataset: Any, key: str, by_columns: bool) -> Found | None:
    """None if it is a scalar, or does not hold numbers."""
    if not dataset.shape:
        return None
    order = -1 if by_columns else 1
    found = Found(key, dataset.shape[::order], "unknown", by_columns=by_columns)
    try:
        dtype = number_type(dataset)
    except (TypeError, ValueError):
        problem = "it has a type that NumPy lacks, such as quadruple precision"
        return found._replace(problem=f"{problem}. Save it as float64")
    if dtype is None:
        return None
    found = found._replace(dtype=dtype.name)
    try:
        found = found._replace(parts=(_part(root, dataset, key, dataset.shape),))
    except Exception as error:
        return failed(found, error)
    if dataset.ndim > 1 and _is_backed(dataset):
        chunk = dataset.chunks or (*[1] * (dataset.ndim - 1), dataset.shape[-1])
        packed = bool(dataset.id.get_create_plist().get_nfilters())
        found = found._replace(chunk=tuple(map(min, chunk, dataset.shape))[::order], packed=packed)
    return found._replace(labels=text_scales(dataset))


def text_scales(dataset: Any) -> Places:
    """Dimension scales of text, which is how netCDF-4 and xarray name rows and columns."""
    places: list[str | None] = [None, None]
    if dataset.ndim <= 2 and "DIMENSION_LIST" in dataset.attrs:
        for axis, scales in enumerate(dataset.dims):
            keys = (s.name for s in scales.values() if h5py.check_string_dtype(s.dtype))
            places[axis] = next(keys, None)
    return places[0], places[1]


def _10x_names(group: Any, key: str) -> Places:
    genes = ("features/name", "gene_names", "features/id", "genes")
    rows = next((f"{key}/{name}" for name in genes if name in group), None)
    return rows, f"{key}/barcodes"


def sparse(root: Any, group: Any, key: str) -> Found | None:
    names, kind = anndata.SPARSE_PARTS, anndata.encoding(Element(group))
    found = Found(key, (), "float64", nnz=0, by_columns=kind != "csr")
    if "MATLAB_sparse" in group.attrs:
        names = ("data", "ir", "jc")
        shape = np.append(group.attrs["MATLAB_sparse"], np.uint64(group["jc"].size - 1))
    elif kind in ("csr", "csc"):
        shape = group.attrs["shape" if "shape" in group.attrs else "h5sparse_shape"]
    elif all(name in group for name in (*names, "shape", "barcodes")):
        shape = group["shape"][:3]
        found = found._replace(labels=_10x_names(group, key), conventional=key == "matrix")
        found = found._replace(writer="10x", feature_types=f"{key}/features/feature_type")
    else:
        return None
    m, n = map(int, shape)
    if min(m, n) < 0:
        raise ValueError("a size is negative")
    found = found._replace(shape=(m, n))
    try:
        return _with_parts(root, group, names, found)
    except Exception as error:
        return failed(found, error)


def _with_parts(root: Any, group: Any, names: tuple[str, ...], found: Found) -> Found:
    m, n = found.shape
    keys = [f"{found.key}/{name}" for name in names]
    indptr = member(group, names[2])
    parts = [_part(root, indptr, keys[2], (found.shape[found.by_columns] + 1,))]
    if indptr.shape != parts[0].shape or indptr.dtype.kind not in "iu" or indptr[0] != 0:
        raise ValueError("the pointers of its sparse matrix do not fit its shape")
    nnz, datasets = int(indptr[-1]), [indptr]
    # MATLAB leaves out the values and indices of a matrix of zeros.
    if nnz:
        data, indices = member(group, names[0]), member(group, names[1])
        if data.ndim != 1 or data.shape != indices.shape or not 0 < nnz <= len(data):
            raise ValueError("the values, indices and pointers of its sparse matrix do not agree")
        parts[:0] = _part(root, data, keys[0], (nnz,)), _part(root, indices, keys[1], (nnz,))
        datasets += data, indices
        found = found._replace(dtype=parts[0].dtype)
    streams = math.prod(found.shape) and all(map(_is_backed, datasets))
    chunk = ((m, 1) if found.by_columns else (1, n)) if streams else None
    return found._replace(parts=tuple(parts), nnz=nnz, chunk=chunk)
