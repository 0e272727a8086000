"""The walk through an HDF5 file, and what each object on the way is taken for."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import h5py

from ...errors import DataError
from ...isolated import next_step
from .. import anndata
from . import conventions, frames, marks, tables, texts
from .datasets import attribute, member, naming_filters, open_file
from .found import Found, failed
from .matlab import in_matlab, in_octave, referring
from .numeric import dense, sparse, text_scales
from .sources import links_to

# What cannot be described may be the largest, so nothing is taken in its place.
_ANY_SIZE = 2**62


def listing(path: str) -> tuple[list[Found], list[str], dict[str, str]]:
    """The arrays, the keys of objects that could not even be described, and `Entry.aliases`."""
    with open_file(path) as root:
        walk = _Walk(root)
        found, broken = list(walk.arrays()), walk.broken
        with naming_filters(root):
            found = conventions.applied(root, found, broken)
    if any(broken.values()):
        # What is left must not pass for the file's only matrix.
        found = [array._replace(auxiliary=not array.conventional) for array in found]
    aliases = conventions.netcdf_names(found) | walk.aliases
    return sorted(found, key=lambda array: (array.auxiliary, array.key)), list(broken), aliases


class _Walk:
    """Enters each group once, however many names it has, so that links multiply no matrix."""

    def __init__(self, root: Any) -> None:
        self.root = root
        #: Whether by damage, and not just as a link that leads nowhere.
        self.broken: dict[str, bool] = {}
        self.aliases: dict[str, str] = {}
        self._prefixes = {root["/"].id: ""}
        self._waiting = deque([(root, "", list(root))])
        self._soft: deque[tuple[Any, str]] = deque()

    def arrays(self) -> Iterator[Found]:
        yield from self._drain(aside=False)
        # Soft links come last, so that a group is listed under its own name if it has one.
        while self._soft:
            group, key = self._soft.popleft()
            try:
                self._enter(group, key)
            except Exception:
                self.broken[key] = False
            yield from (array._replace(auxiliary=True) for array in self._drain(aside=True))

    def _drain(self, aside: bool) -> Iterator[Found]:
        while self._waiting:
            group, prefix, names = self._waiting.popleft()
            for name in names:
                next_step()
                if name not in ("#refs#", "#subsystem#", "__categories"):
                    yield from self._visit(group, name, f"{prefix}{name}", aside)

    def _visit(self, group: Any, name: str, key: str, aside: bool) -> Iterator[Found]:
        link = None
        try:
            link = group.get(name, getlink=True)
            if not isinstance(link, h5py.HardLink):
                links_to(group, name)
            item = member(group, name)
            if anndata.is_frame_matrix(key, texts.Element(item)):  # its columns have keys too
                yield _table(item, key)
            if (arrays := _described(self.root, item, key)) is not None:
                yield from arrays
            elif isinstance(link, h5py.SoftLink):
                self._soft.append((item, key))
            else:
                self._enter(item, key)
        except Exception:
            self.broken[key] = not (aside or isinstance(link, h5py.SoftLink | h5py.ExternalLink))

    def _enter(self, group: Any, key: str) -> None:
        if group.id in self._prefixes:
            self.aliases[f"{key}/"] = self._prefixes[group.id]
        else:
            self._prefixes[group.id] = f"{key}/"
            self._waiting.append((group, f"{key}/", list(group)))


def _described(root: Any, item: Any, key: str) -> list[Found] | None:
    try:
        with naming_filters(item):
            return _arrays(root, item, key)
    except DataError as error:
        return [failed(Found(key, (), "unknown", holds=_ANY_SIZE), error)]


def _arrays(root: Any, item: Any, key: str) -> list[Found] | None:
    """What an object holds, or None for a group that is only a folder."""
    if not isinstance(item, h5py.Dataset | h5py.Group):
        return []
    if matlab := attribute(item, "MATLAB_class"):
        return in_matlab(root, item, key, matlab)
    element = texts.Element(item)
    if (encoding := anndata.encoding(element)) == "text":
        return [Found(key, anndata.column_shape(element), "text", auxiliary=True)]
    if isinstance(item, h5py.Dataset):
        return _dataset(root, item, key) if item.shape and not marks.is_bare_dimension(item) else []
    return _group(root, item, key, encoding)


def _dataset(root: Any, dataset: Any, key: str) -> list[Found]:
    if found := dense(root, dataset, key, by_columns=False):
        return [marks.marked(found, dataset)]
    if h5py.check_string_dtype(dataset.dtype):
        found = Found(key, texts.shape_of(dataset), "text", auxiliary=True)
        return [marks.marked(found._replace(labels=text_scales(dataset)), dataset)]
    if dataset.dtype.names and dataset.ndim == 1:
        return [_table(dataset, key)]
    if attribute(dataset.parent, "MATLAB_class") == "struct":
        return [referring(dataset, key, "struct")]
    if dataset.dtype.names:
        problem = "it is an array of records. Save each member as a dataset of its own"
    elif h5py.check_vlen_dtype(dataset.dtype):
        problem = "its entries are lists of any length"
    else:
        problem = "its entries are references or raw bytes"
    return [Found(key, dataset.shape, "unknown", auxiliary=dataset.ndim < 2, problem=problem)]


def _group(root: Any, group: Any, key: str, encoding: str) -> list[Found] | None:
    pandas = attribute(group, "pandas_type")
    if encoding == "nullable":
        found = _table(group, key)
        return [found._replace(shape=found.shape[:1])]
    if encoding == "ragged":
        return [Found(key, (), "unknown", auxiliary=True, problem=anndata.RAGGED)]
    if pandas == "frame":
        return _frame(root, group, key)
    if pandas == "series":
        return _series(root, group, key)
    if pandas in ("frame_table", "series_table"):
        return [_table(group, key)]
    if attribute(group, "CLASS") == "TINDEX":  # PyTables' index of a table
        return []
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        return in_octave(root, group, key)
    matrix = sparse(root, group, key)
    return [matrix] if matrix else None


def _table(item: Any, key: str) -> Found:
    kind = "records" if isinstance(item, h5py.Dataset) else "group"
    found = Found(key, (), "unknown", table=kind, declares_gaps=True)
    try:
        table = frames.table_of(item)
        found = found._replace(shape=table.shape, dtype=table.dtype, auxiliary=not table.numbers)
        found = found._replace(title=table.title)
        tables.require_readable(table)
    except Exception as error:
        return failed(found, error)
    return found


def _frame(root: Any, group: Any, key: str) -> list[Found]:
    """pandas' fixed format keeps the columns of each type in a block, which has a key too."""
    if frames.is_empty(group):
        return []
    blocks, names, title = [], frames.block_names(group), frames.index_title(group, "axis1")
    for name in names:
        block = member(group, f"{name}_values")
        by_columns = not block.attrs.get("transposed")
        found = dense(root, block, f"{key}/{name}_values", by_columns)
        if found and "value_type" not in block.attrs:  # which dates have
            places = f"{key}/axis1", f"{key}/{name}_items"
            blocks.append(found._replace(labels=places, title=title, declares_gaps=True))
    if len(blocks) == len(names) == 1 and frames.is_in_order(group, names[0]):
        return [blocks[0]._replace(key=key)]
    return [_table(group, key), *(block._replace(auxiliary=True) for block in blocks)]


def _series(root: Any, group: Any, key: str) -> list[Found]:
    """In the fixed format its values and its index are datasets, each with a key of its own."""
    places, title = (f"{key}/index", None), frames.index_title(group, "index")
    return [
        it._replace(labels=places, title=title) if name == "values" else it._replace(auxiliary=True)
        for name in group
        for it in _arrays(root, member(group, name), f"{key}/{name}") or ()
    ]
