"""AnnData's layout, which is the same in HDF5 and in Zarr.

Read by hand since anndata is not required, and builds every table of a file to give one matrix.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from ..matrices.arrays import Array

#: The keys of what names the rows and the columns of a matrix.
Places = tuple[str | None, str | None]

SPARSE_PARTS = ("data", "indices", "indptr")
RAGGED = "it is a ragged array"
# By a matrix's whole key, or by the group that holds it.
_TABLES: dict[str, Places] = {
    **dict.fromkeys(("X", "layers"), ("obs", "var")),
    **dict.fromkeys(("obs", "obsm"), ("obs", None)),
    **dict.fromkeys(("var", "varm"), ("var", None)),
    **dict.fromkeys(("raw/var", "raw/varm"), ("raw/var", None)),
    "raw/X": ("obs", "raw/var"),
    "raw.X": ("obs", "raw.var"),
    "obsp": ("obs", "obs"),
    "varp": ("var", "var"),
}


class Element(Protocol):
    """A group or an array of either store. Its own checks come before anything is read."""

    @property
    def shape(self) -> tuple[int, ...] | None:
        """None for a group."""

    def attribute(self, name: str) -> str:
        """A text attribute, or "" if there is none."""

    def column_order(self) -> list[str]:
        """The names of a data frame's columns."""

    def member(self, name: str) -> "Element | None":
        """None if there is no such member, or if it cannot be read."""

    def categories(self) -> "Element | None":
        """What an array of codes points to, in the layout before AnnData 0.8."""

    def read(self) -> Array:
        """The numbers or the strings of an array."""


def is_anndata(root: Element, tables: Iterable[str]) -> bool:
    """`tables` are those of obs and var that have an index, which is all that marks early files."""
    return root.attribute("encoding-type") == "anndata" or {"obs", "var"} <= set(tables)


def label_places(key: str) -> Places:
    return _TABLES.get(key) or _TABLES.get(key.rpartition("/")[0], (None, None))


def is_frame_matrix(key: str, element: Element) -> bool:
    """Return whether it is a data frame that stands where a matrix may, as under obsm."""
    in_place = key.rpartition("/")[0] in ("obsm", "varm", "raw/varm")
    return in_place and element.attribute("encoding-type") == "dataframe"


def frame_shape(frame: Element) -> tuple[int, int]:
    """Return the rows and columns of a data frame. Raise ValueError if its columns differ."""
    shape, order = column_shape(part(frame, frame.attribute("_index"))), frame.column_order()
    if len(shape) != 1 or any(column_shape(part(frame, name)) != shape for name in order):
        raise ValueError("its columns differ in length")
    return shape[0], len(order)


def encoding(element: Element) -> str:
    """One of "csr", "csc", "text", "nullable" and "ragged", or "" for a plain array or group."""
    if element.shape is not None:
        return "text" if element.categories() else ""
    name = element.attribute("encoding-type") or element.attribute("h5sparse_format")
    if name in ("categorical", "nullable-string-array"):
        return "text"
    if name.removesuffix("_matrix") in ("csr", "csc"):
        return name[:3]
    return {"nullable": "nullable", "awkward": "ragged"}.get(name.partition("-")[0], "")


def part(element: Element, name: str) -> Element:
    if (found := element.member(name)) is None:
        raise ValueError(f"its part {name} is missing or cannot be read")
    return found


def column_shape(element: Element) -> tuple[int, ...]:
    """Of an array that may be categorical or nullable."""
    if element.shape is not None:
        return element.shape
    coded = element.member("codes") or element.attribute("encoding-type") == "categorical"
    names = ("codes", "categories") if coded else ("values", "mask")
    # A group that does not say how it is encoded needs no mask.
    main, *_ = (part(element, name) for name in names[: 2 if coded or encoding(element) else 1])
    if main.shape is None:
        raise ValueError(f"its part {names[0]} is not an array")
    return main.shape


def column(element: Element) -> Array:
    """Its numbers, with NaN for a gap, or its strings, with "" for one."""
    if element.shape is not None:
        levels = element.categories()
        return categorical(element.read(), column(levels)) if levels else element.read()
    if codes := element.member("codes"):
        return categorical(codes.read(), column(part(element, "categories")))
    values, mask = part(element, "values").read(), element.member("mask")
    gap = "" if values.dtype.kind == "U" else np.nan
    return np.where(mask.read(), gap, values) if mask else values


def categorical(codes: Array, categories: Array) -> Array:
    """A negative code is a gap."""
    return np.append(categories.astype(str), "")[np.where(codes < 0, -1, codes)]


def names(element: Element | None, count: int) -> list[str] | None:
    """The index of a table, or a column itself. None unless there are exactly `count` names."""
    if element and (index := element.attribute("_index")):
        element = element.member(index)
    if element and element.shape is None and not any(map(element.member, ("codes", "values"))):
        return None
    if not element or column_shape(element) != (count,):
        return None
    found = column(element)
    numbered = found.dtype.kind in "iu" and not np.array_equal(found, np.arange(count))
    return list(map(str, found.tolist())) if numbered or found.dtype.kind == "U" else None
