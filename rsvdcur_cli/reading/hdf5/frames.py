"""pandas' frames, in its fixed and its table format, with their columns in the frame's order.

Read by hand since pandas is not required, and would unpickle parts of the file.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np

from ...errors import DataError
from ...matrices.arrays import Array
from .. import anndata
from ..entry import Names
from ..pandas.labels import decoded, shortest, spelled, title
from ..pandas.literals import Named, literal, period_kind, time_zone
from . import tables, texts
from .datasets import attribute, member
from .tables import HDF5Table, Member, Piece

_MISSING = ("NA", "NaT", "_nat_unpickle", "__nat_unpickle")


def table_of(item: Any) -> HDF5Table:
    """Return the table held by a compound dataset, an AnnData frame or nullable column, or a pandas
    frame in either of its formats.
    """
    if isinstance(item, h5py.Dataset):
        return tables.records(item)
    if attribute(item, "encoding-type") == "dataframe":
        return tables.anndata_frame(item)
    kind = attribute(item, "pandas_type")
    return tables.masked(item) if not kind else _fixed(item) if kind == "frame" else _appended(item)


def block_names(group: Any) -> list[str]:
    """Return the names, such as "block0", of the blocks of columns in a fixed-format frame."""
    return [name[: -len("_values")] for name in group if re.fullmatch(r"block\d+_values", name)]


def is_empty(group: Any) -> bool:
    """Return whether a fixed-format frame has no entries.

    pandas then writes a stand-in for each block, and notes the true shape in an attribute.
    """
    return any("shape" in member(group, f"{name}_values").attrs for name in block_names(group))


def is_in_order(group: Any, block: str) -> bool:
    """Return whether this one block holds all the frame's columns, in the frame's order."""
    return _index(group, f"{block}_items") == _index(group, "axis0")


def _positions(names: Sequence[Any], blocks: Sequence[Sequence[Any]]) -> list[list[int]]:
    """Return, for each block, the positions of its columns among the frame's column `names`.

    Columns that share a name keep their order.
    """
    places: dict[str, list[int]] = {}
    for position, name in reversed(list(enumerate(names))):
        places.setdefault(_identity(name), []).append(position)
    positions = [[places[_identity(name)].pop() for name in block] for block in blocks]
    if any(places.values()):
        raise ValueError("some of its columns are in no block")
    return positions


def _identity(name: Any) -> str:
    """Return a key by which a block's column name is matched with the frame's.

    In a frame with names of mixed types, a block may hold as 1.0 what the frame has as 1.
    """
    return repr(int(name) if isinstance(name, float) and name.is_integer() else name)


def index_labels(group: Any, name: str, count: int) -> list[str] | None:
    """Return the labels of the index `name` of a fixed-format frame or series.

    Return None if there are not exactly `count` of them, or if they are only 0, 1, 2 and so on.
    """
    index = _index(group, name)
    return spelled(index) if len(index) == count else None


def index_title(group: Any, name: str) -> str | None:
    """Return the name that the user gave to an index of a fixed-format frame, or None."""
    keys = _level_keys(group, name) or [name]
    return title([_noted(member(group, key), "name") for key in keys])


def _noted(item: Any, name: str) -> Any:
    """Return the value of an attribute, decoded if it is a pickle, or None if it is absent.

    PyTables pickles an attribute that is neither text nor a number, and does not mark it as such.
    """
    value = item.attrs.get(name)
    if not isinstance(value, bytes):
        return None if isinstance(value, h5py.Empty) else value
    if value.endswith(b"."):
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            return literal(bytes(value))
    return value.decode(errors="replace")


def _plain(values: Array, kind: str, group: Any, zone: Any = None) -> Array:
    """Return stored values as numbers or strings, given pandas' name `kind` for their type."""
    if values.dtype.kind == "S":
        return np.char.decode(values, attribute(group, "encoding") or "utf-8", "replace")
    return decoded(values.astype(bool) if kind == "bool" else values, kind, time_zone(zone))


def _index_values(values: Array, kind: str, group: Any, notes: dict[str, Any]) -> list[Any]:
    """Return the stored values of a pandas index as Python values, with times as strings. `notes`
    is pandas' metadata for the index. If it gives a frequency, integers are read as periods.
    """
    if kind == "integer" and notes.get("freq"):
        kind = period_kind(notes["freq"])
    return shortest(_plain(values, kind, group, notes.get("tz")))


def _objects(dataset: Any) -> tuple[tuple[int, ...], list[Any]]:
    """Return the shape and the entries, in C order, of a pickled array, without unpickling it."""
    _, shape, _, _, entries = literal(texts.whole(dataset)[0].tobytes()).state
    if not isinstance(entries, list) or math.prod(shape) != len(entries):
        raise ValueError("it holds Python objects, which are never unpickled")
    return shape, entries


def _is_pickled(dataset: Any) -> bool:
    return attribute(dataset, "PSEUDOATOM") == "object"


def _level_keys(group: Any, name: str) -> list[str]:
    """Return the keys of the levels of a MultiIndex, or an empty list for a plain index."""
    multi = attribute(group, f"{name}_variety") == "multi"
    count = min(int(group.attrs[f"{name}_nlevels"]), len(group)) if multi else 0
    return [f"{name}_level{level}" for level in range(count)]


def _index(group: Any, name: str) -> list[Any]:
    """Return the values of an index of a fixed-format frame. A MultiIndex gives tuples."""
    if keys := _level_keys(group, name):
        levels = []
        for level, key in enumerate(keys):
            values = [*_index(group, key), ""]  # the code -1 is a gap
            levels.append([values[c] for c in texts.whole(member(group, f"{name}_label{level}"))])
        return list(zip(*levels, strict=True))
    dataset = member(group, name)
    if _is_pickled(dataset):
        return _objects(dataset)[1]
    notes = {note: _noted(dataset, note) for note in ("freq", "tz")}
    return _index_values(texts.whole(dataset), attribute(dataset, "kind"), group, notes)


def _fixed(group: Any) -> HDF5Table:
    """Return the table of a frame in pandas' fixed format, which has a block for each type."""
    names, prefixes = _index(group, "axis0"), block_names(group)
    places = _positions(names, [_index(group, f"{prefix}_items") for prefix in prefixes])
    blocks = [member(group, f"{prefix}_values") for prefix in prefixes]
    multi = attribute(group, "axis1_variety") == "multi"
    index = member(group, "axis1_label0" if multi else "axis1")
    count = len(_index(group, "axis1") if _is_pickled(index) else index)

    def pieces() -> Iterator[Piece]:
        for block, columns in zip(blocks, places, strict=True):
            yield from _block(group, block, columns, count)

    def labels() -> Names:
        return spelled(_index(group, "axis1")), spelled(names)

    numbers = [b.dtype for b in blocks if b.dtype.kind in "biufc" and "value_type" not in b.attrs]
    # Objects may prove to be numbers.
    numbers += [np.dtype(float)] * (not numbers and any(map(_is_pickled, blocks)))
    return HDF5Table(
        (count, len(names)), numbers, blocks, pieces, labels, index_title(group, "axis1")
    )


def _block(group: Any, block: Any, columns: list[int], count: int) -> Iterator[Piece]:
    """Yield the values of one block of a fixed-format frame, which has `count` rows."""
    by_rows, width = block.attrs.get("transposed"), len(columns)
    shape, entries = _objects(block) if _is_pickled(block) else (block.shape, None)
    if math.prod(shape) != count * width or shape[0 if by_rows else -1] != count:
        raise ValueError("a block of its columns has another size than the frame")
    if entries is not None:
        for i, column in enumerate(columns):
            cells = entries[i::width] if by_rows else entries[i * count : (i + 1) * count]
            yield _object_column(column, cells)
        return
    kind, zone = attribute(block, "value_type"), _noted(block, "tz")
    for start, rows in tables.in_rows(block) if by_rows else [(0, block[()].T)]:
        yield Piece(start, columns, _plain(rows, kind, group, zone))


def _object_column(column: int, cells: list[Any]) -> Piece:
    """Return a column of Python objects as numbers if all are numbers or gaps, and else as text."""
    cells = [None if _is_missing(cell) else cell for cell in cells]
    words = [cell for cell in cells if not isinstance(cell, int | float | None)]
    if not words:
        return Piece(0, [column], np.array(cells, float))
    mostly_numbers = 2 * len(words) < len(cells) - cells.count(None)
    values = np.array(["" if cell is None else str(cell) for cell in cells], str)
    return Piece(0, [column], values, str(words[0]) if mostly_numbers else None)


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, Named):
        return cell.name in _MISSING
    return isinstance(cell, float) and math.isnan(cell)


def _listed(item: Any, name: str) -> Any:
    """Return the list that PyTables has pickled in an attribute, or [] if it is not a pickle."""
    value = item.attrs[name]
    return literal(bytes(value)) if isinstance(value, bytes) else []


def _notes(group: Any, field: str) -> dict[str, Any]:
    """Return what pandas' table format records about one field, such as its time zone."""

    def mapping(parts: Any) -> dict[Any, Any]:
        return dict(zip(parts[::2], parts[1::2], strict=True)) if isinstance(parts, list) else {}

    return mapping(mapping(_noted(group, "info")).get(field))


def _appended(group: Any) -> HDF5Table:
    """Return the table of a frame in pandas' table format.

    That format stores records, with a field for each block and for each searchable column.
    """
    dataset, ((axis, names),) = (
        tables.with_dates(member(group, "table")),
        _listed(group, "non_index_axes"),
    )
    if axis != 1:
        raise DataError("pandas stored it by columns. Save it without the axes argument.")
    # The levels of a row index are stored as columns.
    levels, fields = _listed(group, "levels"), _listed(group, "values_cols")
    names = [name for name in names if name not in levels]
    kept = [field for field in fields if field not in levels]
    places = _positions(names, [_listed(dataset, f"{field}_kind") for field in kept])
    notes = _notes(group, "index")
    convert = {field: _converter(group, dataset, field) for field in fields}
    members = {f: Member(columns, convert[f]) for f, columns in zip(kept, places, strict=True)}

    def labels() -> Names:
        if levels:
            parts = (shortest(convert[level](dataset[level])) for level in levels)
            return spelled(list(zip(*parts, strict=True))), spelled(names)
        kind = attribute(dataset, "index_kind")
        return spelled(_index_values(dataset["index"], kind, group, notes)), spelled(names)

    # pandas makes up a name for a level that has none.
    named = [level for at, level in enumerate(levels) if level != f"level_{at}"]
    heading = title(named if levels else [notes.get("index_name")])
    samples = (convert[field](np.zeros(0, dataset.dtype[field].base)) for field in kept)
    numbers = [sample.dtype for sample in samples if sample.dtype.kind != "U"]
    pieces = partial(tables.record_pieces, dataset, members)
    return HDF5Table((len(dataset), len(names)), numbers, [dataset], pieces, labels, heading)


def _converter(group: Any, dataset: Any, field: str) -> Callable[[Array], Array]:
    """Return a function that turns the stored values of this field into numbers or strings."""
    kind, gap = attribute(dataset, f"{field}_dtype"), attribute(group, "nan_rep") or "nan"
    if attribute(dataset, f"{field}_meta") == "category":
        return partial(anndata.categorical, categories=_categories(group, field))

    zone = _notes(group, field).get("tz")

    def convert(values: Array) -> Array:
        if values.dtype.kind != "S":
            return _plain(values, kind, group, zone)
        words = _plain(values, kind, group).astype(str)
        return np.where(words == gap, "", words)

    return convert


def _categories(group: Any, field: str) -> Array:
    """Return the categories of a categorical field in pandas' table format, as strings."""
    if f"meta/{field}/meta/table" not in group:  # the column is all gaps
        return np.zeros(0, str)
    dataset = member(group, f"meta/{field}/meta/table")
    values = texts.whole(dataset)["values"]
    zone = _notes(dataset.parent, "values").get("tz")
    return _plain(values, attribute(dataset, "values_dtype"), group, zone).astype(str)
