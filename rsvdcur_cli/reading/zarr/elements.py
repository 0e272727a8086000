"""The nodes of a store as AnnData's elements, and the entries that several of them make."""

import posixpath
from dataclasses import dataclass, replace

import numpy as np

from ...matrices.arrays import Array
from ...matrices.given import Input, Text
from .. import anndata
from ..entry import Entry, Names
from .arrays import StoredZarrSparse, chunk_folders, whole
from .nodes import Node

Nodes = dict[str, Node]


@dataclass
class ZarrElement:
    """A Zarr group or array, with the interface by which the AnnData layout is read."""

    nodes: Nodes
    key: str

    def __post_init__(self) -> None:
        self.node = self.nodes[self.key]
        self.shape = self.node.shape if self.node.dtype else None

    def attribute(self, name: str) -> str:
        value = self.node.attributes.get(name)
        return value if isinstance(value, str) else ""

    def column_order(self) -> list[str]:
        return list(map(str, self.node.attributes.get("column-order", ())))

    def member(self, name: str) -> "ZarrElement | None":
        key = posixpath.join(self.key, name)
        return (
            ZarrElement(self.nodes, key)
            if key in self.nodes and not self.nodes[key].problem
            else None
        )

    def categories(self) -> anndata.AnnDataElement | None:
        name, table = self.attribute("categories"), posixpath.dirname(self.key)
        return anndata.part(ZarrElement(self.nodes, table), name) if name else None

    def read(self) -> Array:
        return whole(self.node)


def in_anndata(nodes: Nodes, entries: list[Entry]) -> list[Entry]:
    """Return the entries of an AnnData store with their labels, with X as the main matrix, and with
    its data frames added. The entries of any other store are returned unchanged.
    """
    root = ZarrElement(nodes, "")
    tables = [key for key in ("obs", "var") if key in nodes and "_index" in nodes[key].attributes]

    def named(entry: Entry) -> Entry:
        def labels() -> Names:
            places = zip(anndata.label_places(entry.key or ""), (*entry.shape, 0), strict=False)
            rows, columns = (anndata.names(root.member(at) if at else None, n) for at, n in places)
            return rows, columns

        main = entry.key == "X"
        return replace(entry, conventional=main, auxiliary=not main, labels=labels)

    if not anndata.is_anndata(root, tables):
        return entries
    elements = (ZarrElement(nodes, key) for key in nodes)
    frames = [
        _frame(element) for element in elements if anndata.is_frame_matrix(element.key, element)
    ]
    return [*map(named, entries), *frames]


def _frame(frame: ZarrElement) -> Entry:
    """Return the entry of a data frame, whose columns of text are kept apart from its numbers."""

    def load() -> Input:
        data, text, names = np.full(shape, np.nan), {}, frame.column_order()
        for at, name in enumerate(names):
            values = anndata.column(anndata.part(frame, name))
            if values.dtype.kind == "U":
                text[at] = Text(values.tolist())
            else:
                data[:, at] = values.astype(float, casting="same_kind")
        rows = anndata.names(frame, shape[0])
        return Input(data, row_labels=rows, column_labels=names, text=text, declares_gaps=True)

    try:
        shape = anndata.frame_shape(frame)
    except (ValueError, TypeError) as error:
        return Entry(frame.key, (), "unknown", load, auxiliary=True, unreadable=str(error))
    return Entry(frame.key, shape, "float64", load, auxiliary=True)


def encoded_entry(nodes: Nodes, key: str) -> Entry | None:
    """Return the entry of a sparse, categorical or nullable array, which AnnData stores as several
    arrays. Return None for any other node.

    Raise LookupError or ValueError if those arrays do not fit together.
    """
    element = ZarrElement(nodes, key)
    if not (encoding := anndata.encoding(element)):
        return None
    if encoding == "ragged":
        raise ValueError(anndata.RAGGED)
    if encoding in ("csr", "csc"):
        return _sparse(element, encoding == "csc")
    entry = Entry(
        key, anndata.column_shape(element), "text", lambda: Input(anndata.column(element))
    )
    if encoding == "text":
        return entry
    values = _array(element, "values")
    return replace(entry, dtype=values.dtype or "", declares_gaps=values.numeric)


def _array(element: ZarrElement, name: str) -> Node:
    anndata.part(element, name)
    return element.nodes[posixpath.join(element.key, name)]


def _sparse(element: ZarrElement, by_columns: bool) -> Entry:
    data, indices, indptr = (_array(element, name) for name in anndata.SPARSE_PARTS)
    m, n = map(int, element.node.attributes["shape"])
    fits = indptr.shape == ((n if by_columns else m) + 1,) and data.shape == indices.shape
    typed = data.numeric and all("int" in (node.dtype or "") for node in (indices, indptr))
    if min(m, n) < 0 or len(data.shape) != 1 or not (fits and typed):
        raise ValueError("the values, indices and pointers of its sparse matrix do not agree")
    stored = StoredZarrSparse(data, indices, indptr, (m, n), by_columns)
    return Entry(
        element.key,
        (m, n),
        stored.dtype.name,
        lambda: Input(stored.read(slice(0, m), slice(0, n))),
        stored.nnz,
        stored=stored if indices.backed and indptr.backed else None,
        chunk_folders=chunk_folders(data, indices, indptr),
    )
