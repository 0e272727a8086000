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
from .description import ArrayDescription, failed
from .matlab import in_matlab, in_octave, referring
from .numeric import dense, sparse, text_scales
from .sources import links_to

# An object that cannot be described counts as this large. It may be the file's largest matrix,
# so no other must be chosen in its place.
_ANY_SIZE = 2**62


def listing(path: str) -> tuple[list[ArrayDescription], list[str], dict[str, str]]:
    """Walk an HDF5 file, and return the descriptions of its arrays, the keys of the objects that
    could not even be described, and the other names of its groups (as in `Entry.aliases`).
    """
    with open_file(path) as root:
        walk = _Walk(root)
        arrays, broken = list(walk.arrays()), walk.broken
        with naming_filters(root):
            arrays = conventions.applied(root, arrays, broken)
    if any(broken.values()):
        # What is left must not pass for the file's only matrix.
        arrays = [array._replace(auxiliary=not array.conventional) for array in arrays]
    aliases = conventions.netcdf_names(arrays) | walk.aliases
    return sorted(arrays, key=lambda array: (array.auxiliary, array.key)), list(broken), aliases


class _Walk:
    """A walk through the groups of an HDF5 file that describes each array on the way.

    It enters each group once, however many links lead there, so that no matrix is listed twice.
    """

    def __init__(self, root: Any) -> None:
        self.root = root
        #: The keys that cannot be opened: True for damage, False for a link that leads nowhere.
        self.broken: dict[str, bool] = {}
        self.aliases: dict[str, str] = {}
        self._prefixes = {root["/"].id: ""}
        self._waiting = deque([(root, "", list(root))])
        self._soft: deque[tuple[Any, str]] = deque()

    def arrays(self) -> Iterator[ArrayDescription]:
        """Yield the description of each array. Those reached only by soft links are auxiliary."""
        yield from self._drain(aside=False)
        # Soft links come last, so that a group is listed under its own name if it has one.
        while self._soft:
            group, key = self._soft.popleft()
            try:
                self._enter(group, key)
            except Exception:
                self.broken[key] = False
            yield from (array._replace(auxiliary=True) for array in self._drain(aside=True))

    def _drain(self, aside: bool) -> Iterator[ArrayDescription]:
        """Yield descriptions of the arrays in the queued groups, until the queue is empty. `aside`
        is true if the groups were reached through a soft link.
        """
        while self._waiting:
            group, prefix, names = self._waiting.popleft()
            for name in names:
                next_step()
                if name not in ("#refs#", "#subsystem#", "__categories"):
                    yield from self._visit(group, name, f"{prefix}{name}", aside)

    def _visit(self, group: Any, name: str, key: str, aside: bool) -> Iterator[ArrayDescription]:
        """Yield the arrays of one member of a group, or queue it if it is a plain group."""
        link = None
        try:
            link = group.get(name, getlink=True)
            if not isinstance(link, h5py.HardLink):
                links_to(group, name)
            item = member(group, name)
            if anndata.is_frame_matrix(key, texts.HDF5Element(item)):  # its columns have keys too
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
        """Queue a group to be listed or, if it has been met before, note `key` as its alias."""
        if group.id in self._prefixes:
            self.aliases[f"{key}/"] = self._prefixes[group.id]
        else:
            self._prefixes[group.id] = f"{key}/"
            self._waiting.append((group, f"{key}/", list(group)))


def _described(root: Any, item: Any, key: str) -> list[ArrayDescription] | None:
    """Return descriptions of the arrays in an HDF5 object, or None if it is a plain group. If that
    raises a DataError, return one description that marks the object as unreadable.
    """
    try:
        with naming_filters(item):
            return _arrays(root, item, key)
    except DataError as error:
        return [failed(ArrayDescription(key, (), "unknown", holds=_ANY_SIZE), error)]


def _arrays(root: Any, item: Any, key: str) -> list[ArrayDescription] | None:
    """Return descriptions of the arrays in an HDF5 object, or None if it is a plain group whose
    members must be visited one by one.
    """
    if not isinstance(item, h5py.Dataset | h5py.Group):
        return []
    if matlab := attribute(item, "MATLAB_class"):
        return in_matlab(root, item, key, matlab)
    element = texts.HDF5Element(item)
    if (encoding := anndata.encoding(element)) == "text":
        return [ArrayDescription(key, anndata.column_shape(element), "text", auxiliary=True)]
    if isinstance(item, h5py.Dataset):
        return _dataset(root, item, key) if item.shape and not marks.is_bare_dimension(item) else []
    return _group(root, item, key, encoding)


def _dataset(root: Any, dataset: Any, key: str) -> list[ArrayDescription]:
    if array := dense(root, dataset, key, by_columns=False):
        return [marks.marked(array, dataset)]
    if h5py.check_string_dtype(dataset.dtype):
        array = ArrayDescription(key, texts.shape_of(dataset), "text", auxiliary=True)
        return [marks.marked(array._replace(labels=text_scales(dataset)), dataset)]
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
    return [
        ArrayDescription(key, dataset.shape, "unknown", auxiliary=dataset.ndim < 2, problem=problem)
    ]


def _group(root: Any, group: Any, key: str, encoding: str) -> list[ArrayDescription] | None:
    """Return the arrays of a group that encodes a table, a sparse matrix or the like, or None if it
    is a plain group.
    """
    pandas = attribute(group, "pandas_type")
    if encoding == "nullable":
        array = _table(group, key)
        return [array._replace(shape=array.shape[:1])]
    if encoding == "ragged":
        return [ArrayDescription(key, (), "unknown", auxiliary=True, problem=anndata.RAGGED)]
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


def _table(item: Any, key: str) -> ArrayDescription:
    """Return the description of a table, marked as unreadable if checking it fails."""
    kind = "records" if isinstance(item, h5py.Dataset) else "group"
    array = ArrayDescription(key, (), "unknown", table=kind, declares_gaps=True)
    try:
        table = frames.table_of(item)
        array = array._replace(shape=table.shape, dtype=table.dtype, auxiliary=not table.numbers)
        array = array._replace(title=table.title)
        tables.require_readable(table)
    except Exception as error:
        return failed(array, error)
    return array


def _frame(root: Any, group: Any, key: str) -> list[ArrayDescription]:
    """Return the description of a frame in pandas' fixed format, and those of its blocks.

    That format keeps the columns of each type in one block, which can be read by its own key.
    """
    if frames.is_empty(group):
        return []
    blocks, names, title = [], frames.block_names(group), frames.index_title(group, "axis1")
    for name in names:
        block = member(group, f"{name}_values")
        by_columns = not block.attrs.get("transposed")
        array = dense(root, block, f"{key}/{name}_values", by_columns)
        if array and "value_type" not in block.attrs:  # a block of dates has that attribute
            places = f"{key}/axis1", f"{key}/{name}_items"
            blocks.append(array._replace(labels=places, title=title, declares_gaps=True))
    if len(blocks) == len(names) == 1 and frames.is_in_order(group, names[0]):
        return [blocks[0]._replace(key=key)]
    return [_table(group, key), *(block._replace(auxiliary=True) for block in blocks)]


def _series(root: Any, group: Any, key: str) -> list[ArrayDescription]:
    """Return descriptions of the datasets of a series in pandas' fixed format.

    The values are labelled by the index, and all other datasets are auxiliary.
    """
    places, title = (f"{key}/index", None), frames.index_title(group, "index")
    return [
        array._replace(labels=places, title=title)
        if name == "values"
        else array._replace(auxiliary=True)
        for name in group
        for array in _arrays(root, member(group, name), f"{key}/{name}") or ()
    ]
