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
from .found import Found, Part, restored
from .listing import listing
from .marks import INTEGER_NA
from .sources import open_dataset
from .stored import StoredDense, StoredSlabs, StoredSparse, decoded

# A name or a cell of a table is allowed as much time and memory as this many bytes of numbers.
_BYTES_A_CELL = 32


def listings(files: Sequence[Opened]) -> dict[str, Any]:
    """By name, from one child, which takes longer to start than to list a file.

    There are none if any file fails. Each is then listed alone, so that the fault has a name.
    """

    def one(file: Opened) -> Any:
        isolated.next_step()
        return listing(file.reached_by)

    try:
        return isolated.run(files[0], lambda: {file.name: one(file) for file in files})
    except (DataError, ValueError):
        return {}


def entries(file: Opened) -> list[Entry]:
    arrays, broken, aliases = file.listing or isolated.run(file, partial(listing, file.reached_by))
    found = list(map(restored, arrays))
    if not file.settings.valid_range:
        found = list(map(_without_limits, found))
    if broken:
        keys = ", ".join(broken[:3]) + f" and {len(broken) - 3} more" * (len(broken) > 3)
        problem = f"cannot open {keys} (damaged, or a link to something missing)"
        if all(array.dtype == "text" for array in found):
            raise file.error(f"{problem}. Copy or write the file again, with any that it links to.")
        warn(f"{file.name}: {problem}, so that is left out.")
    catalogue = _catalogue(file, found)
    return [_entry(file, array, catalogue, aliases) for array in found]


def _without_limits(found: Found) -> Found:
    return found._replace(
        decoder=found.decoder and found.decoder.without_limits(),
        attributes=found.attributes and cf.in_force(found.attributes, valid_range=False),
    )


def _entry(file: Opened, found: Found, catalogue: cf.Catalogue, aliases: dict[str, str]) -> Entry:
    slabs = _slabs(file, found)
    entry = Entry(
        found.key,
        found.shape,
        found.dtype,
        partial(_load, file, found),
        nnz=found.nnz,
        conventional=found.conventional,
        auxiliary=found.auxiliary,
        stored=None if slabs else _stored(file, found),
        slabs=slabs,
        linked_files=tuple(path for part in found.parts for path in part.address.files),
        declares_gaps=found.declares_gaps,
        limits=found.decoder.limits if found.decoder else "",
        unreadable=found.problem,
        holds=found.holds,
        warnings=partial(_warnings, file, found),
        aliases=aliases,
    )
    entry = catalogue.described(found.key, entry)
    # HDF5 has more ways than CF to name rows and columns, and may leave an axis without a name.
    return replace(
        entry,
        labels=partial(_labels, file, found),
        dimensions=entry.dimensions if all(found.dimensions) else (),
        coordinates=entry.coordinates if any(found.dimensions) else tuple,
    )


def _slabs(file: Opened, found: Found) -> Slabs | None:
    if found.chunk is None or not (found.decoder or len(found.shape) > 2):
        return None
    return StoredSlabs(
        file.path,
        file.name,
        found.parts[0],
        found.shape,
        np.dtype((found.decoder or found.parts[0]).dtype),
        tuple(max(1, size) for size in found.chunk),
        found.packed,
        found.by_columns,
        found.decoder,
    )


def _stored(file: Opened, found: Found) -> Stored | None:
    if found.chunk is None:
        return None
    (m, n), (rows, columns) = found.shape, found.chunk
    sparse = found.nnz is not None
    return (StoredSparse if sparse else StoredDense)(
        file.path,
        file.name,
        tuple(part.address for part in found.parts),
        (m, n),
        working_dtype(found.dtype) if sparse else np.dtype(found.parts[0].dtype),
        (max(1, rows), max(1, columns)),
        found.nnz,
        found.by_columns,
    )


def _load(file: Opened, found: Found) -> Input:
    if found.problem:
        raise file.error(f"{found.key} cannot be read: {found.problem}.")
    if found.dtype == "text":
        return Input(_text(file, found))
    if found.table:
        return _table(file, found)
    arrays = [_whole(file, part) for part in found.parts]
    if found.nnz is None:
        limits = found.decoder.limits_passed(arrays[0]) if found.decoder else ""
        return limited(Input(_dense(file, found, arrays[0]), row_title=found.title), limits)
    data, indices, indptr = arrays if found.nnz else (np.empty(0), np.empty(0, int), *arrays)
    kind = "csc" if found.by_columns else "csr"
    return Input(compressed(kind, data, indices, indptr, found.shape))


def _dense(file: Opened, found: Found, raw: Array) -> Array:
    if found.by_columns:
        return raw.T
    if not found.decoder and raw.dtype == np.int32 and raw.min(initial=0) == INTEGER_NA:
        warn(
            f"{file.name}: {found.key} holds {INTEGER_NA}, which is read as a number. If it is "
            "R's NA, save the matrix as double."
        )
    return decoded(raw, found.decoder, found.shape)


def _whole(file: Opened, part: Part) -> Array:
    if part.offset is not None:
        count = math.prod(part.shape)
        if part.offset + count * np.dtype(part.dtype).itemsize > os.path.getsize(file.path):
            raise ValueError(f"{part.key} runs past the end of the file")
        stored = StoredArray(file.path, (count,), np.dtype(part.dtype), offset=part.offset)
        return stored.read((slice(0, count),)).reshape(part.shape)
    return _filled(file, part, part.shape, ())


def _slice(file: Opened, part: Part, step: int) -> Array:
    """Return one slice of a dataset's first axis, and keep that axis."""
    return _filled(file, part, (1, *part.shape[1:]), (step, *[0] * len(part.shape[1:])))


def _filled(file: Opened, part: Part, shape: tuple[int, ...], start: tuple[int, ...]) -> Array:
    """Return the box of this shape from the corner `start` on, which a child process reads."""
    out = isolated.shared_array(shape, part.dtype)

    def fill() -> None:
        with open_dataset(part.address) as dataset:
            read(dataset, out, start)

    isolated.run(file, fill, out.nbytes)
    return out


def _in_child(file: Opened, key: str, work: Callable[[Any], Any], cells: int) -> Any:
    """What `work` makes of the object that has this key."""

    def run() -> Any:
        with open_file(file.reached_by) as root, naming_filters(item := member(root, key)):
            return work(item)

    return isolated.run(file, run, _BYTES_A_CELL * cells)


def _text(file: Opened, found: Found) -> Array:
    count = math.prod(found.shape)
    cells = _in_child(file, found.key, lambda item: texts.read(item).ravel().tolist(), count)
    # Each string takes as much room as the longest.
    require_memory(4 * count * max(map(len, cells), default=0), f"{file.name}: {found.key}")
    return np.array(cells, str).reshape(found.shape)


def _table(file: Opened, found: Found) -> Input:
    out = isolated.shared_array((*found.shape, 1)[:2], working_dtype(found.dtype))

    def fill(item: Any) -> Any:
        table = frames.table_of(item)
        return tables.fill(table, out), table.labels()

    columns, (rows, names) = _in_child(file, found.key, fill, out.size)
    text = {}
    for at, cells, stray in columns:
        fault = (
            f"{file.name}: the column {names[at] if names else at} of {found.key} holds numbers, "
            f"but also '{stray}'. Correct that, or leave the column out with --drop."
        )
        text[at] = Text(cells, None if stray is None else fault)
    data = out.reshape(found.shape)
    return Input(data, row_labels=rows, column_labels=names, text=text, row_title=found.title)


def _names_at(root: Any, place: str | None, count: int) -> list[str] | None:
    """None unless there are exactly `count` of them."""
    if not place:
        return None
    folder, _, name = place.rpartition("/")
    group = texts.Element(root).member(folder or "/")
    if group and group.attribute("pandas_type") in ("frame", "series"):
        return frames.index_labels(group.item, name, count)
    return anndata.names(group and group.member(name), count)


def _names(file: Opened, places: Sequence[str | None], sizes: Sequence[int]) -> Any:
    def each(root: Any) -> list[list[str] | None]:
        return list(map(partial(_names_at, root), places, sizes))

    return _in_child(file, "/", each, min(sum(sizes), file.size))


def _labels(file: Opened, found: Found) -> Names:
    if not any(found.labels) or (found.table and len(found.shape) > 1):
        return None, None
    rows, columns = _names(file, found.labels, (*found.shape, 1)[:2])
    return rows, columns


def _catalogue(file: Opened, arrays: list[Found]) -> cf.Catalogue:
    by_key = {array.key: array for array in arrays}

    def values(key: str, step: int | None) -> Array:
        array = by_key[key]
        if array.dtype == "text":
            return _text(file, array)
        if _is_padded(array):
            padded = decoded(_whole(file, array.parts[0]), array.decoder, array.shape)
            return padded[box_of(array.shape, step)]
        return _whole(file, array.parts[0]) if step is None else _slice(file, array.parts[0], step)

    def variable(array: Found) -> cf.Variable:
        """Describe it so that what had to be decoded to be padded is not decoded again."""
        if _is_padded(array) and array.attributes:
            items = array.attributes.items()
            array = array._replace(attributes={k: v for k, v in items if not _is_numbers(v)})
        return conventions.variable(array)

    unreadable = {array.key for array in arrays if array.problem}
    return cf.Catalogue({array.key: variable(array) for array in arrays}, unreadable, values)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, str) for item in value)


def _is_padded(found: Found) -> bool:
    return bool(found.parts) and found.parts[0].shape != found.shape


def _warnings(file: Opened, found: Found, transposed: bool) -> list[str]:
    if found.writer in ("10x", "loom"):
        (types,) = _names(file, [found.feature_types], found.shape[:1])
        return warnings_of(file.name, Counter(types or ()), transposed)
    if found.writer == "R" and len(found.shape) > 1 and not transposed:
        return [
            f"{file.name}: R wrote {found.key}, so it arrives transposed: its rows here are R's "
            "columns. Give --transpose to read it as R shows it."
        ]
    return []
