"""Finding which file, and which of its arrays, a name such as PATH:KEY stands for."""

import math
import os
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ..axes import ROWS
from ..errors import DataError
from ..journal import warn
from ..labels.lookup import resolve, split_list
from ..matrices.given import Input, Text
from ..text import shape_text
from .entry import Entry
from .opened import Opened

_MOST_LISTED = 20


def names_file(name: str) -> bool:
    """Whether a name stands for an input file, with or without a :KEY after it."""
    try:
        return bool(split_key(name))
    except DataError:
        return False


def split_key(name: str, advice: str = "") -> tuple[str, str | None]:
    """Split PATH:KEY into the longest path that exists and the key after it, or None for no key."""
    path = name
    while path != "-" and not os.path.exists(path):
        path, colon, _ = path.rpartition(":")
        if not colon:
            raise DataError(f"{name}: no such file. Check the path and the current folder.{advice}")
    return path, name[len(path) + 1 :] or None


def split_columns(entries: list[Entry], key: str | None) -> tuple[str | None, str | None]:
    """Split a key of the form COLUMNS or TABLE/COLUMNS into the table's key and the names of its
    columns. A key that names no columns is returned as it is, with None.
    """
    keys = {entry.key for entry in entries}
    if not key or not entries or {key.strip("/"), _listed_key(key, entries[0].aliases)} & keys:
        return key, None
    tables = [entry for entry in entries if len(entry.shape) == 2 and not entry.unreadable]
    for entry in tables:
        if entry.key and key.startswith(f"{entry.key}/"):
            return entry.key, key[len(entry.key) + 1 :]
    if len(entries) == 1 and tables:
        return tables[0].key, key
    return key, None


def split_variables(entries: list[Entry], key: str | None) -> list[str]:
    """Return the keys in a list like u,v or rain_*, or an empty list if `key` is not such a list.

    It is not one if an array has exactly that name, or if it names columns of a table.
    """
    if not key or not {",", "*"} & set(key) or len(entries) < 2:
        return []
    keys = {entry.key for entry in entries}
    items = [_listed_key(item, entries[0].aliases) for item in split_list(key, ())]
    is_of_table = split_columns(entries, key)[1] and not keys.issuperset(items)
    if is_of_table or {key.strip("/"), _listed_key(key, entries[0].aliases)} & keys:
        return []
    data = [str(entry.key) for entry in entries if _is_data(entry)]
    matches = (
        [item] if item in keys else [name for name in data if fnmatchcase(name, item)] or [item]
        for item in items
    )
    return list(dict.fromkeys(name for names in matches for name in names))


def _is_data(entry: Entry) -> bool:
    """Whether an entry is a readable array of numbers, and not a scalar, coordinate or side
    table.
    """
    is_numeric = not entry.unreadable and entry.dtype != "text"
    return is_numeric and _size(entry) > 1 and not (entry.auxiliary or _is_coordinate(entry))


def named_columns(table: Input, text: str, file: Opened) -> Input:
    """Return the table with its field `chosen` set to the positions of the columns listed in
    `text`, the KEY of FILE:KEY. If `text` is instead the heading of the row labels, return a table
    whose only column is those labels, as text.
    """
    labels = table.labels_along([1])
    if text == table.row_title and text not in labels:
        cells = {0: Text(list(table.labels(ROWS)))}
        data = np.full((len(table.labels(ROWS)), 1), np.nan)
        return replace(table, data=data, column_labels=[text], text=cells, doubts={}, codes={})
    if not labels.coordinates:
        raise NoChoice(
            f"{file.name}: it has no matrix '{text}'. It holds one matrix, which has no keys and "
            f"no names of columns. Leave out ':{text}'."
        )
    names = [f"label:{name}" for name in split_list(text, labels)]
    return replace(table, chosen=tuple(resolve(names, labels, len(labels), file.name)))


class NoChoice(DataError):
    """The error for a name that does not single out one of a file's arrays."""


def _listed_key(key: str, aliases: Mapping[str, str]) -> str:
    """Return a key as the file's listing spells it, with the aliases of its groups resolved."""
    path = ""
    for name in key.split("/"):
        if name not in ("", "."):
            path = aliases.get(f"{path}{name}/", f"{path}{name}/")
    return path.removesuffix("/")


def choose(
    file: Opened, entries: list[Entry], key: str | None, role: str, field: bool = False
) -> Entry:
    """Return the entry that `key` names or, without a key, the file's likeliest array for the input
    `role`, such as "A" or "B". Raise if no single entry stands out.

    Without a key, only arrays of two or more axes are considered, and also vectors if `field` is
    true. The caller must check whether the entry is `unreadable`.
    """
    if len(entries) == 1 and entries[0].key is None:
        if key:
            raise file.error(f"it holds one matrix and has no keys. Leave out ':{key}'.")
        return entries[0]
    if key:
        names = key.strip("/"), _listed_key(key, entries[0].aliases if entries else {})
        rules = iter([[entry for entry in entries if entry.key == name] for name in names])
    else:
        rules = _rules([entry for entry in entries if not entry.auxiliary], role, field)
    for candidates in rules:
        if len(candidates) == 1:
            return candidates[0]
    raise _no_choice(file, entries, key, role, field)


def _rules(entries: list[Entry], role: str, field: bool) -> Iterator[list[Entry]]:
    """Yield lists of candidate entries, from the strongest rule to the weakest. The caller takes
    the first list that has exactly one.
    """
    # B and G act on the rows and columns of a table, so they are never fields.
    most = math.inf if field or role not in ("B", "G") else 2
    fitting = [e for e in entries if 2 - field <= len(e.shape) <= most]
    named = [e for e in entries if e.unreadable] + [e for e in fitting if not e.unreadable]
    yield [entry for entry in named if entry.conventional]
    yield [entry for entry in named if entry.key == role]
    yield [entry for entry in named if (entry.key or "").rpartition("/")[2] == role]
    readable = [entry for entry in fitting if not entry.unreadable]
    if field:
        yield from _vector_rules(readable) if readable else [named]
    else:
        yield _largest_if_unreadable(named, readable) or _main(readable)


def _vector_rules(entries: list[Entry]) -> Iterator[list[Entry]]:
    """Yield lists of candidates, strongest rule first, for an input that may be a vector."""
    yield entries
    entries = [entry for entry in entries if _size(entry) > 1 and not _is_coordinate(entry)]
    yield [entry for entry in entries if _is_vector(entry)]
    # Several vectors are a grid's coordinates only if there is a grid that they all fit.
    lengths = Counter(_size(entry) for entry in entries if _is_vector(entry))
    grids = [entry for entry in entries if not _is_vector(entry)]
    whole = [grid for grid in grids if not lengths - Counter(grid.shape)]
    yield whole if len(grids) == 1 else []
    if any(len(grid.shape) > 2 for grid in whole):
        yield [grid for grid in grids if len(grid.shape) == 2]


def _largest_if_unreadable(entries: list[Entry], readable: list[Entry]) -> list[Entry]:
    """Return a list of the largest unreadable entry if it is larger than all readable ones, or else
    an empty list. This keeps a small array from being taken for data that cannot be read.
    """
    unreadable = [entry for entry in entries if entry.unreadable]
    most = max(map(_size, readable), default=-1)
    # An object may hide its size. It is then taken to outweigh a vector.
    only_vectors = all(map(_is_vector, readable))
    larger = [e for e in unreadable if _size(e) > most or (only_vectors and not e.shape)]
    return [max(larger, key=_size)] if larger else []


def _main(entries: list[Entry]) -> list[Entry]:
    """Return the entries that may be the file's main array, leaving out vectors, masks and bounds.
    If exactly one of the rest has two axes, return only that one, and warn if an array with more
    axes is larger.
    """
    if len(entries) > 1:
        entries = [entry for entry in entries if not _is_vector(entry)]
    # A file may have thousands of fields, but they have few shapes.
    grids = {(e.shape, e.dimensions): e for e in entries if len(e.shape) > 2}.values()
    entries = [entry for entry in entries if not any(_serves(entry, grid) for grid in grids)]
    matrices = [entry for entry in entries if len(entry.shape) == 2]
    if len(matrices) != 1:
        return entries
    if (largest := max(entries, key=_size)) is not matrices[0]:
        warn(
            f"{matrices[0].key} is read, as the file's only matrix, though the field {largest.key} "
            f"is larger. Add :{largest.key} or :{matrices[0].key} to say which is meant."
        )
    return matrices


def _size(entry: Entry) -> int:
    return math.prod(entry.shape) if entry.holds is None else entry.holds


def _is_vector(entry: Entry) -> bool:
    """Whether an entry has at most one axis whose length is not 1. Counting its axes would not do,
    since MATLAB stores even a scalar as a matrix.
    """
    return sum(size != 1 for size in entry.shape) <= 1


def _is_coordinate(entry: Entry) -> bool:
    return entry.dimensions == ((entry.key or "").rpartition("/")[2],)


def _serves(entry: Entry, field: Entry) -> bool:
    """Whether an entry only accompanies a larger field: it lies on some of the field's dimensions,
    as a mask does, perhaps with one more of length 2, as cell bounds do.
    """
    if (_size(entry), len(entry.shape)) >= (_size(field), len(field.shape)):
        return False
    named = bool(entry.dimensions and field.dimensions)
    others = [size for _, size in (_axes(entry, named) - _axes(field, named)).elements()]
    return others in ([], [2])


def _axes(entry: Entry, named: bool) -> Counter[tuple[str, int]]:
    names = entry.dimensions if named else [""] * len(entry.shape)
    return Counter(axis for axis in zip(names, entry.shape, strict=False) if axis[1] != 1)


def _no_choice(
    file: Opened, entries: list[Entry], key: str | None, role: str, vector: bool
) -> NoChoice:
    """Return the error that says why no array was chosen, and lists the keys to choose from."""
    usable = [e for e in entries if not e.unreadable and (vector or len(e.shape) > 1)]
    together = "" if key or vector or role in ("B", "G") else _side_by_side(file, entries)
    if not usable and together:
        return NoChoice(f"{file.name}: it holds no numeric matrix, but vectors.{together}")
    if not usable and not (key and _side_by_side(file, entries)):
        more = " rsvdcur info lists what it does hold." if entries else ""
        return NoChoice(f"{file.name}: it holds no numeric matrix.{more}")
    problem = f"it has no matrix '{key}'" if key else f"it is not clear which matrix is {role}"
    if not key and all(entry.auxiliary for entry in entries):
        problem = "it has no main matrix"
    keys = _listing(usable or list(filter(_is_data, entries)))
    return NoChoice(f"{file.name}: {problem}.{together} Add :KEY with one of these:{keys}")


def _side_by_side(file: Opened, entries: list[Entry]) -> str:
    """Return advice to read the largest set of variables of one shape together, as in FILE:u,v, or
    "" if no two have the same shape.
    """
    alike: dict[object, list[str]] = {}
    for entry in filter(_is_data, entries):
        if entry.key and not set(entry.key) & set(',"') and (entry.dimensions or _is_vector(entry)):
            alike.setdefault((entry.shape, entry.dimensions), []).append(entry.key)
    keys = max(alike.values(), key=len, default=[])
    if len(keys) < 2:
        return ""
    items = ",".join(keys[:_MOST_LISTED])
    if len(keys) > _MOST_LISTED:
        pattern = os.path.commonprefix(keys) + "*"  # noqa: RUF071, as keys are no paths
        items = pattern if split_variables(entries, pattern) == keys else items
    name = shlex.quote(f"{file.name}:{items}")
    return f" To take variables side by side, name them, as in {name}."


def _listing(entries: list[Entry]) -> str:
    listed = [f"\n  {entry.key}  {shape_text(entry.shape)}" for entry in entries[:_MOST_LISTED]]
    more = f"\n  and {len(entries) - _MOST_LISTED} more" if len(entries) > _MOST_LISTED else ""
    return "".join(listed) + more


def refusal(file: Opened, entry: Entry, entries: list[Entry]) -> DataError:
    """Return the error for an `unreadable` entry, which lists the file's other matrices."""
    others = [e for e in entries if not e.unreadable and len(e.shape) > 1 and not _is_vector(e)]
    advice = f" If you mean another, add :KEY with one of these:{_listing(others)}" * bool(others)
    why = (entry.unreadable or "").rstrip(".")
    return file.error(f"{entry.key or 'it'} cannot be read: {why}.{advice}")
