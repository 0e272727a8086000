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
# The tables that label a matrix's rows and columns, by the key of the matrix or of its group.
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


class AnnDataElement(Protocol):
    """A group or an array in an HDF5 file or a Zarr store, as the AnnData layout needs to see it.

    Each implementation makes the safety checks of its format before it reads any values.
    """

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Return the shape of an array, or None for a group."""

    def attribute(self, name: str) -> str:
        """Return the text attribute of this name, or "" if there is none."""

    def column_order(self) -> list[str]:
        """Return the names of a data frame's columns, in their order."""

    def member(self, name: str) -> "AnnDataElement | None":
        """Return the group's member of this name, or None if it is absent or cannot be read."""

    def categories(self) -> "AnnDataElement | None":
        """Return the categories that an array of codes points to, or None if it points to none.

        Only files from before AnnData 0.8 store a categorical column in this way.
        """

    def read(self) -> Array:
        """Return all the numbers or strings of an array."""


def is_anndata(root: AnnDataElement, tables: Iterable[str]) -> bool:
    """Return whether the root of a file or store is that of an AnnData object.

    Early files do not say so, and are known by their indexed tables obs and var. `tables` names
    whichever of those two are present.
    """
    return root.attribute("encoding-type") == "anndata" or {"obs", "var"} <= set(tables)


def label_places(key: str) -> Places:
    """Return the keys of the tables that label the rows and the columns of the matrix at `key`."""
    return _TABLES.get(key) or _TABLES.get(key.rpartition("/")[0], (None, None))


def is_frame_matrix(key: str, element: AnnDataElement) -> bool:
    """Return whether the element is a data frame under obsm or varm, where a matrix may stand."""
    in_place = key.rpartition("/")[0] in ("obsm", "varm", "raw/varm")
    return in_place and element.attribute("encoding-type") == "dataframe"


def frame_shape(frame: AnnDataElement) -> tuple[int, int]:
    """Return the shape of a data frame. Raise ValueError if its columns differ in length."""
    shape, order = column_shape(part(frame, frame.attribute("_index"))), frame.column_order()
    if len(shape) != 1 or any(column_shape(part(frame, name)) != shape for name in order):
        raise ValueError("its columns differ in length")
    return shape[0], len(order)


def encoding(element: AnnDataElement) -> str:
    """Return how AnnData has encoded an element: "csr", "csc", "text", "nullable" or "ragged".

    A plain array or group gives "".
    """
    if element.shape is not None:
        return "text" if element.categories() else ""
    name = element.attribute("encoding-type") or element.attribute("h5sparse_format")
    if name in ("categorical", "nullable-string-array"):
        return "text"
    if name.removesuffix("_matrix") in ("csr", "csc"):
        return name[:3]
    return {"nullable": "nullable", "awkward": "ragged"}.get(name.partition("-")[0], "")


def part(element: AnnDataElement, name: str) -> AnnDataElement:
    """Return the member `name` of a group. Raise ValueError if it is missing or unreadable."""
    if (member := element.member(name)) is None:
        raise ValueError(f"its part {name} is missing or cannot be read")
    return member


def column_shape(element: AnnDataElement) -> tuple[int, ...]:
    """Return the shape of a column, which may be a plain, a categorical or a nullable array."""
    if element.shape is not None:
        return element.shape
    coded = element.member("codes") or element.attribute("encoding-type") == "categorical"
    names = ("codes", "categories") if coded else ("values", "mask")
    # A group that does not say how it is encoded needs no mask.
    main, *_ = (part(element, name) for name in names[: 2 if coded or encoding(element) else 1])
    if main.shape is None:
        raise ValueError(f"its part {names[0]} is not an array")
    return main.shape


def column(element: AnnDataElement) -> Array:
    """Return the values of a plain, categorical or nullable column.

    A missing value is NaN among numbers, and "" among strings.
    """
    if element.shape is not None:
        levels = element.categories()
        return categorical(element.read(), column(levels)) if levels else element.read()
    if codes := element.member("codes"):
        return categorical(codes.read(), column(part(element, "categories")))
    values, mask = part(element, "values").read(), element.member("mask")
    gap = "" if values.dtype.kind == "U" else np.nan
    return np.where(mask.read(), gap, values) if mask else values


def categorical(codes: Array, categories: Array) -> Array:
    """Return the category of each code as a string, or "" for a negative code, which is a gap."""
    return np.append(categories.astype(str), "")[np.where(codes < 0, -1, codes)]


def names(element: AnnDataElement | None, count: int) -> list[str] | None:
    """Return the labels in a table's index, or in a column that is given directly.

    Return None unless there are exactly `count`, and they are text or integers other than the
    default numbering 0, 1, 2 and so on.
    """
    if element and (index := element.attribute("_index")):
        element = element.member(index)
    if element and element.shape is None and not any(map(element.member, ("codes", "values"))):
        return None
    if not element or column_shape(element) != (count,):
        return None
    values = column(element)
    numbered = values.dtype.kind in "iu" and not np.array_equal(values, np.arange(count))
    return list(map(str, values.tolist())) if numbered or values.dtype.kind == "U" else None
