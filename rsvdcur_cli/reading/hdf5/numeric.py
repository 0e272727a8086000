"""Describing the arrays of numbers that lie in one dataset or, if sparse, in three."""

import math
import os
from typing import Any

import h5py
import numpy as np

from .. import anndata
from ..anndata import Places
from .datasets import member, number_type, plain_offset
from .description import ArrayDescription, DatasetLocation, failed
from .sources import address_of
from .texts import HDF5Element

# No filter packs this well, so a dataset that seems to is almost all unwritten.
_HARMLESS_SIZE, _MOST_GROWTH = 2**28, 10**5


def _part(root: Any, dataset: Any, key: str, shape: tuple[int, ...]) -> DatasetLocation:
    """Check a dataset of numbers, and return where it is and how it is to be read."""
    if (dtype := number_type(dataset)) is None:
        raise ValueError(f"{key} does not hold numbers")
    address = address_of(dataset, key, root)
    return DatasetLocation(key, shape, dtype.name, plain_offset(dataset, root), address)


def _is_backed(dataset: Any) -> bool:
    """Return whether the file is large enough to plausibly hold the dataset that it declares.

    A small file that claims a huge dataset would otherwise be streamed for ever.
    """
    most = max(_HARMLESS_SIZE, _MOST_GROWTH * os.path.getsize(dataset.file.filename))
    return bool(dataset.nbytes <= most or dataset.is_virtual or dataset.external)


def dense(root: Any, dataset: Any, key: str, by_columns: bool) -> ArrayDescription | None:
    """Describe a dataset as a dense array. Return None if it is a scalar or holds no numbers.

    `by_columns` says that the file has the axes in reverse order, as MATLAB writes them.
    """
    if not dataset.shape:
        return None
    order = -1 if by_columns else 1
    array = ArrayDescription(key, dataset.shape[::order], "unknown", by_columns=by_columns)
    try:
        dtype = number_type(dataset)
    except (TypeError, ValueError):
        problem = "it has a type that NumPy lacks, such as quadruple precision"
        return array._replace(problem=f"{problem}. Save it as float64")
    if dtype is None:
        return None
    array = array._replace(dtype=dtype.name)
    try:
        array = array._replace(parts=(_part(root, dataset, key, dataset.shape),))
    except Exception as error:
        return failed(array, error)
    if dataset.ndim > 1 and _is_backed(dataset):
        chunk = dataset.chunks or (*[1] * (dataset.ndim - 1), dataset.shape[-1])
        packed = bool(dataset.id.get_create_plist().get_nfilters())
        array = array._replace(chunk=tuple(map(min, chunk, dataset.shape))[::order], packed=packed)
    return array._replace(labels=text_scales(dataset))


def text_scales(dataset: Any) -> Places:
    """Return the keys of the text dimension scales of a dataset's rows and columns, or None for
    each that is absent. netCDF-4 and xarray store labels in that way.
    """
    places: list[str | None] = [None, None]
    if dataset.ndim <= 2 and "DIMENSION_LIST" in dataset.attrs:
        for axis, scales in enumerate(dataset.dims):
            keys = (s.name for s in scales.values() if h5py.check_string_dtype(s.dtype))
            places[axis] = next(keys, None)
    return places[0], places[1]


def _10x_names(group: Any, key: str) -> Places:
    """Return the keys of the gene names and of the cell barcodes of a 10x Genomics matrix."""
    genes = ("features/name", "gene_names", "features/id", "genes")
    rows = next((f"{key}/{name}" for name in genes if name in group), None)
    return rows, f"{key}/barcodes"


def sparse(root: Any, group: Any, key: str) -> ArrayDescription | None:
    """Describe a group as a sparse matrix of MATLAB, AnnData, h5sparse or 10x Genomics.

    Return None if the group has none of those layouts.
    """
    names, kind = anndata.SPARSE_PARTS, anndata.encoding(HDF5Element(group))
    array = ArrayDescription(key, (), "float64", nnz=0, by_columns=kind != "csr")
    if "MATLAB_sparse" in group.attrs:
        names = ("data", "ir", "jc")
        shape = np.append(group.attrs["MATLAB_sparse"], np.uint64(group["jc"].size - 1))
    elif kind in ("csr", "csc"):
        shape = group.attrs["shape" if "shape" in group.attrs else "h5sparse_shape"]
    elif all(name in group for name in (*names, "shape", "barcodes")):
        shape = group["shape"][:3]
        array = array._replace(labels=_10x_names(group, key), conventional=key == "matrix")
        array = array._replace(writer="10x", feature_types=f"{key}/features/feature_type")
    else:
        return None
    m, n = map(int, shape)
    if min(m, n) < 0:
        raise ValueError("a size is negative")
    array = array._replace(shape=(m, n))
    try:
        return _with_parts(root, group, names, array)
    except Exception as error:
        return failed(array, error)


def _with_parts(
    root: Any, group: Any, names: tuple[str, ...], array: ArrayDescription
) -> ArrayDescription:
    """Return the description of a sparse matrix with its datasets added, once they are checked.

    `names` are those of the values, the indices and the pointers.
    """
    m, n = array.shape
    keys = [f"{array.key}/{name}" for name in names]
    indptr = member(group, names[2])
    parts = [_part(root, indptr, keys[2], (array.shape[array.by_columns] + 1,))]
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
        array = array._replace(dtype=parts[0].dtype)
    streams = math.prod(array.shape) and all(map(_is_backed, datasets))
    chunk = ((m, 1) if array.by_columns else (1, n)) if streams else None
    return array._replace(parts=tuple(parts), nnz=nnz, chunk=chunk)
