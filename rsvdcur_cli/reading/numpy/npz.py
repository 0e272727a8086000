"""NumPy's .npz, with dense arrays or SciPy's sparse layout."""

import importlib
import math
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from ...matrices.arrays import Array, working_dtype
from ...matrices.given import Input
from ...resources import threads
from ..entry import Entry
from ..opened import Opened
from ..sparse_parts import compressed, coordinate
from .npy import NpyHeader, read_header
from .records import array_entry

NAME = "NumPy .npz"
_SPARSE_PARTS = {
    "format",
    "shape",
    "data",
    "indices",
    "indptr",
    "row",
    "col",
    "coords",
    "offsets",
    "_is_array",
}
# No stream of deflate, which is what NumPy writes, grows more than this.
_MOST_GROWTH = 1032
# Bytes that a few settings in a pickled dict may take.
_SMALL_PICKLE = 4096


def matches(file: Opened) -> bool:
    return file.head(4) in (b"PK\x03\x04", b"PK\x05\x06")


def entries(file: Opened) -> list[Entry]:
    with zipfile.ZipFile(file.path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise file.error("it is a zip archive without NumPy arrays or sheets. Unpack it.")
        headers = {m.filename.removesuffix(".npy"): _header(file, archive, m) for m in members}
    listed = []
    for prefix in [key[: -len("format")] for key in headers if key.split("/")[-1] == "format"]:
        if {prefix + "shape", prefix + "data"} <= headers.keys():
            parts = {
                part: headers.pop(prefix + part)
                for part in _SPARSE_PARTS
                if prefix + part in headers
            }
            listed.append(_sparse_entry(file, prefix, parts))
    sizes = {member.filename.removesuffix(".npy"): member.file_size for member in members}
    listed += [
        _dense_entry(file, key, header, sizes[key])
        for key, header in headers.items()
        if header.shape or header.dtype.hasobject
    ]
    return _records_aside(listed, {key for key, header in headers.items() if header.dtype.names})


def _dense_entry(file: Opened, key: str, header: NpyHeader, size: int) -> Entry:
    entry = array_entry(key, header.shape, header.dtype, partial(_array, file, key))
    if not header.dtype.hasobject:
        return entry
    # One object may be a whole matrix, which only the length of its pickle shows.
    return replace(entry, holds=max(math.prod(header.shape), (size - _SMALL_PICKLE) // 8))


def _records_aside(listed: list[Entry], records: set[str]) -> list[Entry]:
    """Return the entries, with arrays of records marked as auxiliary if there is a plain matrix
    too.

    Such records are taken to describe that matrix's rows or columns.
    """
    plain = (entry for entry in listed if entry.key not in records and not entry.unreadable)
    if not any(len(entry.shape) > 1 for entry in plain):
        return listed
    return [replace(entry, auxiliary=True) if entry.key in records else entry for entry in listed]


def _header(file: Opened, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NpyHeader:
    with archive.open(member) as stream:
        header = read_header(stream)
    most = min(member.file_size, _MOST_GROWTH * min(member.compress_size, file.size))
    if header.end > most and not header.dtype.hasobject:
        raise file.error(f"the header of {member.filename} promises more than the file holds.")
    return header


def _unpacked(file: Opened, key: str) -> Array:
    with zipfile.ZipFile(file.path) as archive, archive.open(f"{key}.npy") as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
        # The checksum is compared only at the end of a member.
        if stream.read(1):
            raise ValueError(f"{key} is longer than its header says")
    return array


def _array(file: Opened, key: str) -> Array:
    with warnings.catch_warnings(action="ignore"):
        return _unpacked(file, key)


def _sparse(file: Opened, prefix: str, parts: list[str], shape: tuple[int, ...]) -> Input:
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(threads()) as pool:
        arrays = pool.map(partial(_unpacked, file), [prefix + part for part in parts])
        importlib.import_module("scipy.sparse")  # meanwhile, since it takes about as long
        by_name = dict(zip(parts, arrays, strict=True))
    return Input(_assembled(by_name, shape))


def _sparse_entry(file: Opened, prefix: str, parts: dict[str, NpyHeader]) -> Entry:
    if parts["shape"].shape != (2,) or parts["format"].end > 1000:
        raise file.error("its sparse array is not a matrix of two dimensions.")
    shape = tuple(int(size) for size in _array(file, prefix + "shape"))
    sizes = (
        math.prod(header.shape) // (1 + (part == "coords"))
        for part, header in parts.items()
        if part != "indptr"
    )
    load = partial(_sparse, file, prefix, list(parts), shape)
    return Entry(prefix[:-1] or None, shape, parts["data"].dtype.name, load, max(sizes))


def _assembled(parts: dict[str, Array], shape: tuple[int, ...]) -> Any:
    """Return the sparse matrix made of the arrays that scipy.sparse.save_npz wrote."""
    kind, data = parts["format"].astype(str).item(), parts["data"]
    if kind in ("csr", "csc"):
        return compressed(kind, data, parts["indices"], parts["indptr"], shape)
    if kind == "coo":
        rows, columns = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return coordinate(data, rows, columns, shape)
    data = data.astype(working_dtype(data.dtype))
    if kind == "dia":
        inside = (-shape[0] < parts["offsets"]) & (parts["offsets"] < shape[1])
        return scipy.sparse.dia_array((data[inside], parts["offsets"][inside]), shape=shape)
    if kind != "bsr":
        raise ValueError(f"its sparse format {kind!r} is not known")
    blocks = [size // side for size, side in zip(shape, data.shape[1:], strict=True)]
    pattern = compressed("csr", data[:, 0, 0], parts["indices"], parts["indptr"], blocks)
    return scipy.sparse.bsr_array(
        (data[: pattern.nnz], pattern.indices, pattern.indptr), shape=shape
    )
