"""An HDF5 file's entries. libhdf5 trusts what it reads, so it meets a file in a child first."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ... import isolated
from ...errors import DataError
from ...journal import warn
from ...matrices.arrays import Array, working_dtype
from ...matrices.given import Input, Text
from ...matrices.streamed import Stored
from ...resources import require_memory
from .. import anndata, cf
from ..entry import Entry, Names, Slabs, box_of, limited
from ..opened import Opened
from ..plain import StoredArray
from ..sparse_parts import compressed
from ..tenx import warnings_of
from . import conventions, frames, tables, texts
from .datasets import member, naming_filters, open_file, read
from .description import ArrayDescription, DatasetLocation, restored
from .listing import listing
from .marks import INTEGER_NA
from .sources import open_dataset
from .stored import StoredDense, StoredHDF5Sparse, StoredSlabs, decoded

# A name or a cell of a table is allowed as much time and memory as this many bytes of numbers.
_BYTES_A_CELL = 32


def listings(files: Sequence[Opened]) -> dict[str, Any]:
    """Return the listing of each HDF5 file by its name, all made in one child process.

    A child takes longer to start than to list a file. If any file fails, the result is empty: each
    file is then listed alone, so that the error names the right one.
    """

    def one(file: Opened) -> Any:
        isolated.next_step()
        return listing(file.reached_by)

    try:
        return isolated.run(files[0], lambda: {file.name: one(file) for file in files})
    except (DataError, ValueError):
        return {}


def entries(file: Opened) -> list[Entry]:
    """Return an entry for each array and table in an HDF5 file, and warn of broken objects."""
    listed, broken, aliases = file.listing or isolated.run(file, partial(listing, file.reached_by))
    arrays = list(map(restored, listed))
    if not file.settings.valid_range:
        arrays = list(map(_without_limits, arrays))
    if broken:
        keys = ", ".join(broken[:3]) + f" and {len(broken) - 3} more" * (len(broken) > 3)
        problem = f"cannot open {keys} (damaged, or a link to something missing)"
        if all(array.dtype == "text" for array in arrays):
            raise file.error(f"{problem}. Copy or write the file again, with any that it links to.")
        warn(f"{file.name}: {problem}, so that is left out.")
    catalogue = _catalogue(file, arrays)
    return [_entry(file, array, catalogue, aliases) for array in arrays]


def _without_limits(array: ArrayDescription) -> ArrayDescription:
    """Return the description of an array with its valid range ignored."""
    return array._replace(
        decoder=array.decoder and array.decoder.without_limits(),
        attributes=array.attributes and cf.in_force(array.attributes, valid_range=False),
    )


def _entry(
    file: Opened, array: ArrayDescription, catalogue: cf.Catalogue, aliases: dict[str, str]
) -> Entry:
    slabs = _slabs(file, array)
    entry = Entry(
        array.key,
        array.shape,
        array.dtype,
        partial(_load, file, array),
        nnz=array.nnz,
        conventional=array.conventional,
        auxiliary=array.auxiliary,
        stored=None if slabs else _stored(file, array),
        slabs=slabs,
        linked_files=tuple(path for part in array.parts for path in part.address.files),
        declares_gaps=array.declares_gaps,
        limits=array.decoder.limits if array.decoder else "",
        unreadable=array.problem,
        holds=array.holds,
        warnings=partial(_warnings, file, array),
        aliases=aliases,
    )
    entry = catalogue.described(array.key, entry)
    # HDF5 has more ways than CF to name rows and columns, and may leave an axis without a name.
    return replace(
        entry,
        labels=partial(_labels, file, array),
        dimensions=entry.dimensions if all(array.dimensions) else (),
        coordinates=entry.coordinates if any(array.dimensions) else tuple,
    )


def _slabs(file: Opened, array: ArrayDescription) -> Slabs | None:
    """Return a block reader for an array that needs decoding or has more than two axes."""
    if array.chunk is None or not (array.decoder or len(array.shape) > 2):
        return None
    return StoredSlabs(
        file.path,
        file.name,
        array.parts[0],
        array.shape,
        np.dtype((array.decoder or array.parts[0]).dtype),
        tuple(max(1, size) for size in array.chunk),
        array.packed,
        array.by_columns,
        array.decoder,
    )


def _stored(file: Opened, array: ArrayDescription) -> Stored | None:
    """Return a reader that streams a plain dense or sparse matrix, or None if that cannot be."""
    if array.chunk is None:
        return None
    (m, n), (rows, columns) = array.shape, array.chunk
    sparse = array.nnz is not None
    return (StoredHDF5Sparse if sparse else StoredDense)(
        file.path,
        file.name,
        tuple(part.address for part in array.parts),
        (m, n),
        working_dtype(array.dtype) if sparse else np.dtype(array.parts[0].dtype),
        (max(1, rows), max(1, columns)),
        array.nnz,
        array.by_columns,
    )


def _load(file: Opened, array: ArrayDescription) -> Input:
    if array.problem:
        raise file.error(f"{array.key} cannot be read: {array.problem}.")
    if array.dtype == "text":
        return Input(_text(file, array))
    if array.table:
        return _table(file, array)
    arrays = [_whole(file, part) for part in array.parts]
    if array.nnz is None:
        limits = array.decoder.limits_passed(arrays[0]) if array.decoder else ""
        return limited(Input(_dense(file, array, arrays[0]), row_title=array.title), limits)
    data, indices, indptr = arrays if array.nnz else (np.empty(0), np.empty(0, int), *arrays)
    kind = "csc" if array.by_columns else "csr"
    return Input(compressed(kind, data, indices, indptr, array.shape))


def _dense(file: Opened, array: ArrayDescription, raw: Array) -> Array:
    """Return the stored numbers of a dense array, decoded and with its axes in order."""
    if array.by_columns:
        return raw.T
    if not array.decoder and raw.dtype == np.int32 and raw.min(initial=0) == INTEGER_NA:
        warn(
            f"{file.name}: {array.key} holds {INTEGER_NA}, which is read as a number. If it is "
            "R's NA, save the matrix as double."
        )
    return decoded(raw, array.decoder, array.shape)


def _whole(file: Opened, part: DatasetLocation) -> Array:
    """Return all the numbers of a dataset as stored, read without libhdf5 if possible."""
    if part.offset is not None:
        count = math.prod(part.shape)
        if part.offset + count * np.dtype(part.dtype).itemsize > os.path.getsize(file.path):
            raise ValueError(f"{part.key} runs past the end of the file")
        stored = StoredArray(file.path, (count,), np.dtype(part.dtype), offset=part.offset)
        return stored.read((slice(0, count),)).reshape(part.shape)
    return _filled(file, part, part.shape, ())


def _slice(file: Opened, part: DatasetLocation, step: int) -> Array:
    """Return one slice of a dataset's first axis, and keep that axis."""
    return _filled(file, part, (1, *part.shape[1:]), (step, *[0] * len(part.shape[1:])))


def _filled(
    file: Opened, part: DatasetLocation, shape: tuple[int, ...], start: tuple[int, ...]
) -> Array:
    """Return the block of a dataset that has this shape and the first corner `start`.

    A child process reads it, so that a crash of libhdf5 is contained.
    """
    out = isolated.shared_array(shape, part.dtype)

    def fill() -> None:
        with open_dataset(part.address) as dataset:
            read(dataset, out, start)

    isolated.run(file, fill, out.nbytes)
    return out


def _in_child(file: Opened, key: str, work: Callable[[Any], Any], cells: int) -> Any:
    """Call `work` on the HDF5 object at `key` in a child process, and return its result.

    `cells` is the number of names or table cells involved, which sets the child's time and memory.
    """

    def run() -> Any:
        with open_file(file.reached_by) as root, naming_filters(item := member(root, key)):
            return work(item)

    return isolated.run(file, run, _BYTES_A_CELL * cells)


def _text(file: Opened, array: ArrayDescription) -> Array:
    count = math.prod(array.shape)
    cells = _in_child(file, array.key, lambda item: texts.read(item).ravel().tolist(), count)
    # Each string takes as much room as the longest.
    require_memory(4 * count * max(map(len, cells), default=0), f"{file.name}: {array.key}")
    return np.array(cells, str).reshape(array.shape)


def _table(file: Opened, array: ArrayDescription) -> Input:
    out = isolated.shared_array((*array.shape, 1)[:2], working_dtype(array.dtype))

    def fill(item: Any) -> Any:
        table = frames.table_of(item)
        return tables.fill(table, out), table.labels()

    columns, (rows, names) = _in_child(file, array.key, fill, out.size)
    text = {}
    for at, cells, stray in columns:
        fault = (
            f"{file.name}: the column {names[at] if names else at} of {array.key} holds numbers, "
            f"but also '{stray}'. Correct that, or leave the column out with --drop."
        )
        text[at] = Text(cells, None if stray is None else fault)
    data = out.reshape(array.shape)
    return Input(data, row_labels=rows, column_labels=names, text=text, row_title=array.title)


def _names_at(root: Any, place: str | None, count: int) -> list[str] | None:
    """Return the labels stored at the key `place`, or None unless there are exactly `count`."""
    if not place:
        return None
    folder, _, name = place.rpartition("/")
    group = texts.HDF5Element(root).member(folder or "/")
    if group and group.attribute("pandas_type") in ("frame", "series"):
        return frames.index_labels(group.item, name, count)
    return anndata.names(group and group.member(name), count)


def _names(file: Opened, places: Sequence[str | None], sizes: Sequence[int]) -> Any:
    """Return the list of labels at each key in `places`.

    A list is replaced by None unless it has as many labels as the matching entry of `sizes`.
    """

    def each(root: Any) -> list[list[str] | None]:
        return list(map(partial(_names_at, root), places, sizes))

    return _in_child(file, "/", each, min(sum(sizes), file.size))


def _labels(file: Opened, array: ArrayDescription) -> Names:
    if not any(array.labels) or (array.table and len(array.shape) > 1):
        return None, None
    rows, columns = _names(file, array.labels, (*array.shape, 1)[:2])
    return rows, columns


def _catalogue(file: Opened, arrays: list[ArrayDescription]) -> cf.Catalogue:
    """Return the CF catalogue of the file's arrays, through which coordinates are read."""
    by_key = {array.key: array for array in arrays}

    def values(key: str, step: int | None) -> Array:
        array = by_key[key]
        if array.dtype == "text":
            return _text(file, array)
        if _is_padded(array):
            padded = decoded(_whole(file, array.parts[0]), array.decoder, array.shape)
            return padded[box_of(array.shape, step)]
        return _whole(file, array.parts[0]) if step is None else _slice(file, array.parts[0], step)

    def variable(array: ArrayDescription) -> cf.CFVariable:
        """Return an array's description as a CF variable.

        An array that is stored shorter than its dimensions is already decoded when it is padded
        with NaN. Its numeric attributes, such as scale_factor, are dropped so that they do not
        apply twice.
        """
        if _is_padded(array) and array.attributes:
            items = array.attributes.items()
            array = array._replace(attributes={k: v for k, v in items if not _is_numbers(v)})
        return conventions.variable(array)

    unreadable = {array.key for array in arrays if array.problem}
    return cf.Catalogue({array.key: variable(array) for array in arrays}, unreadable, values)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, str) for item in value)


def _is_padded(array: ArrayDescription) -> bool:
    """Return whether the array is larger than its dataset, so that gaps fill the rest."""
    return bool(array.parts) and array.parts[0].shape != array.shape


def _warnings(file: Opened, array: ArrayDescription, transposed: bool) -> list[str]:
    """Return the warnings that are due for a matrix that R, loom or 10x Genomics wrote."""
    if array.writer in ("10x", "loom"):
        (types,) = _names(file, [array.feature_types], array.shape[:1])
        return warnings_of(file.name, Counter(types or ()), transposed)
    if array.writer == "R" and len(array.shape) > 1 and not transposed:
        return [
            f"{file.name}: R wrote {array.key}, so it arrives transposed: its rows here are R's "
            "columns. Give --transpose to read it as R shows it."
        ]
    return []
