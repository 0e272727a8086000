"""Opening, checking and reading single HDF5 datasets.

A DataError raised here lacks the file's name, which the caller adds.
"""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from ...errors import DataError
from ...isolated import next_step
from ...matrices.arrays import Array

# Importing it registers its filters, here and in every child that is forked later.
with suppress(ImportError):
    import hdf5plugin  # noqa: F401

_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_PLUGINS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}
# libhdf5 keeps some kilobytes for each chunk that one call touches.
_CHUNKS_A_CALL = 2048


def open_file(path: str, locking: bool = False) -> Any:
    """Open an HDF5 file for reading, by default without locking it."""
    # The default driver resolves a link, and the link to a nameless copy leads nowhere.
    if os.path.exists(path) and not os.path.exists(os.path.realpath(path)):
        return h5py.File(path, "r", driver="stdio", locking=False)
    try:
        return h5py.File(path, "r", locking=None if locking else False)
    except OSError as error:
        # A file that is open already, as a link's target may be, can only be opened the same way.
        if "values don't match" not in str(error):
            raise
        return h5py.File(path, "r", locking=False if locking else None)


def locks_sources(root: Any) -> bool:
    """Return whether libhdf5 locks the other files that the open file `root` refers to.

    Version 1.14.2 does so even if `root` itself was opened without a lock.
    """
    return bool(root.id.get_access_plist().get_file_locking()[0])


def member(group: Any, key: str | bytes) -> Any:
    """Return `group[key]`, even if a link leads back to a file that is open without a lock."""
    name = key if isinstance(key, bytes) else key.encode()
    try:
        item = h5py.h5o.open(group.id, name)
    except KeyError:
        files, links = map(h5py.h5p.create, (h5py.h5p.FILE_ACCESS, h5py.h5p.LINK_ACCESS))
        files.set_file_locking(False, False)
        links.set_elink_fapl(files)
        item = h5py.h5o.open(group.id, name, lapl=links)
    if isinstance(item, h5py.h5d.DatasetID):
        return h5py.Dataset(item, readonly=True)
    return h5py.Group(item) if isinstance(item, h5py.h5g.GroupID) else h5py.Datatype(item)


def attribute(item: Any, name: str) -> str:
    """Return a text attribute of a group or dataset, or "" if it has none of that name."""
    value = item.attrs.get(name)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


def _complex_fields(dtype: np.dtype) -> list[str] | None:
    """Return the names of the real and imaginary fields if these records are complex numbers."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for pair in _COMPLEX_FIELDS:
        if set(pair) == set(names) and len(dtype.names or ()) == 2:
            return [names[part] for part in pair]
    return None


def number_type(dataset: Any) -> np.dtype | None:
    """Return the NumPy type that a dataset is read as, or None if it does not hold numbers."""
    dtype = dataset.dtype
    if fields := _complex_fields(dtype):
        return np.result_type(np.complex64, *(dtype[name] for name in fields))
    return np.dtype(dtype.str).newbyteorder("=") if dtype.kind in "biufc" else None


def read(dataset: Any, out: Array, start: tuple[int, ...] = ()) -> Array:
    """Fill `out` with the block of the dataset whose first corner is `start`, and return it.

    Reads end at the edges of chunks, so that each chunk is decompressed only once.
    """
    if not out.size:
        return out
    target = out
    if fields := _complex_fields(dataset.dtype):
        target = out.view([(name, out.real.dtype) for name in fields])
    first, *others = start or (0,) * out.ndim
    across = tuple(slice(at, at + size) for at, size in zip(others, out.shape[1:], strict=True))
    end = step = first + len(out)
    if chunk := dataset.chunks:
        in_row = math.prod(-(-n // c) for n, c in zip(out.shape[1:], chunk[1:], strict=True))
        step = chunk[0] * max(1, _CHUNKS_A_CALL // in_row)
    for edge in range(first - first % step, end, step):
        low, high = max(edge, first), min(edge + step, end)
        next_step()
        dataset.read_direct(target[low - first : high - first], (slice(low, high), *across))
    return out


def plain_offset(dataset: Any, root: Any) -> int | None:
    """Return the byte at which a dataset starts in the file `root`, if it is stored there exactly
    as NumPy would hold it and so can be read without libhdf5. Otherwise return None.
    """
    if dataset.chunks or dataset.is_virtual or dataset.external or dataset.file != root:
        return None
    if dataset.id.get_storage_size() != dataset.nbytes:
        return None
    same = dataset.id.get_type() == h5py.h5t.py_create(number_type(dataset), logical=True)
    # A damaged byte would make a bool that is neither true nor false.
    return dataset.id.get_offset() if same and dataset.dtype.kind != "b" else None


def require_filters(dataset: Any) -> None:
    """Raise a DataError if the dataset needs a compression filter that is not installed."""
    settings = dataset.id.get_create_plist()
    for number in (settings.get_filter(i)[0] for i in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            known = f" ({_PLUGINS[number]})" if number in _PLUGINS else ""
            remedy = (
                "Save it again with gzip: hdf5plugin does not have that filter."
                if "hdf5plugin" in sys.modules
                else "Run pip install hdf5plugin, or save it again with gzip."
            )
            raise DataError(f"{key_of(dataset)} needs HDF5 filter {number}{known}. {remedy}")


@contextmanager
def naming_filters(item: Any) -> Iterator[None]:
    """Turn an OSError in the block into an error that names the missing compression filter, if
    `item` or a dataset below it needs one. libhdf5 itself reports that as it reports damage.
    """

    def check(_: str, child: Any) -> None:
        if isinstance(child, h5py.Dataset):
            require_filters(child)

    try:
        yield
    except OSError:
        check("", item)
        if isinstance(item, h5py.Group):
            item.visititems(check)
        raise


def require_inside(dataset: Any) -> None:
    """Raise ValueError if a dataset, or one of its chunks, claims bytes that its file lacks."""
    size = os.path.getsize(dataset.file.filename)
    if dataset.chunks:
        whole = math.prod(dataset.chunks) * dataset.id.get_type().get_size()
        filtered = dataset.id.get_create_plist().get_nfilters()

        def check(chunk: Any) -> None:
            if chunk.byte_offset + chunk.size > size or not (filtered or chunk.size == whole):
                raise ValueError(f"a chunk of {key_of(dataset)} does not fit the file")

        dataset.id.chunk_iter(check)
    elif not dataset.external and dataset.id.get_storage_size() > size and not dataset.is_virtual:
        raise ValueError(f"{key_of(dataset)} is larger than the file")


def key_of(dataset: Any) -> str:
    """Return the path of a dataset within its file, without the leading slash."""
    return str(dataset.name).lstrip("/")
