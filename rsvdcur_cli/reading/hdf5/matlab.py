"""The variables of MATLAB 7.3 and of Octave, both of which store an array's axes in reverse."""

import re
from typing import Any

import h5py

from . import texts
from .datasets import attribute
from .description import ArrayDescription
from .numeric import dense, sparse

_NUMBERS = re.compile(r"double|single|logical|u?int(8|16|32|64)")
# How many elements at the start of a cell array are examined to tell what it holds.
_SAMPLED = 64
_SAVE = "Save its numbers as one array"


def in_matlab(root: Any, item: Any, key: str, kind: str) -> list[ArrayDescription] | None:
    """Return descriptions of the arrays in a MATLAB 7.3 variable of the class `kind`.

    Return None for a struct, whose fields are listed like the members of any group.
    """
    is_group = isinstance(item, h5py.Group)
    if is_group and kind == "struct":
        return None
    if item.attrs.get("MATLAB_empty"):
        return []
    if not _NUMBERS.fullmatch(kind):
        return [_other(item, key, kind)]
    array = sparse(root, item, key) if is_group else dense(root, item, key, by_columns=True)
    if array is None or 0 in array.shape:
        return []
    return [array._replace(dtype="bool") if kind == "logical" else array]


def _other(item: Any, key: str, kind: str) -> ArrayDescription:
    """Describe a MATLAB variable that is not numeric: as a list of names, or as unreadable."""
    if kind == "char" and item.ndim == 2:
        return ArrayDescription(key, texts.shape_of(item), "text", auxiliary=True)
    if kind in ("char", "function_handle"):
        what = "text" if kind == "char" else "a function handle"
        return ArrayDescription(
            key, (), kind.removesuffix("_handle"), auxiliary=True, problem=f"it is {what}"
        )
    if kind == "cell":
        return referring(item, key, "cell")
    # An object is stored as a few numbers that refer to it, which do not tell its size.
    return ArrayDescription(
        key, (), "object", problem=f"it is a MATLAB object, such as a table. {_SAVE}"
    )


def referring(dataset: Any, key: str, kind: str) -> ArrayDescription:
    """Describe a dataset of references, which is a cell array or one field of a struct array.

    A vector of strings is a list of names. Anything else is unreadable, and its size is estimated.
    """
    corner = tuple(slice(_SAMPLED) for _ in dataset.shape[:2])
    corner += (slice(1),) * (dataset.ndim - 2)
    inner = [dataset.file[ref] for ref in dataset[corner].ravel()[:_SAMPLED]]
    inner = [element for element in inner if not element.attrs.get("MATLAB_empty")]
    classes = [attribute(element, "MATLAB_class") for element in inner]
    if kind == "cell" and set(classes) == {"char"} and dataset.size == max(dataset.shape):
        return ArrayDescription(key, (dataset.size,), "text", auxiliary=True)
    sizes = [
        getattr(element, "size", 1)
        for element, c in zip(inner, classes, strict=True)
        if c != "char"
    ]
    holds = int(dataset.size * sum(sizes)) // max(1, len(inner))
    problem = f"it is {'a cell' if kind == 'cell' else 'part of a struct'} array. {_SAVE}"
    return ArrayDescription(key, dataset.shape[::-1], kind, holds=holds, problem=problem)


def in_octave(root: Any, group: Any, key: str) -> list[ArrayDescription] | None:
    """Return descriptions of the arrays in a variable that Octave saved as HDF5.

    Return None for a scalar struct, whose fields are listed like the members of any group.
    """
    kind, value = group["type"][()], group["value"]
    if kind == b"scalar struct":
        return None
    if kind.endswith(b"matrix") and isinstance(value, h5py.Dataset) and value.ndim > 1:
        array = dense(root, value, f"{key}/value", by_columns=True)
        return [array._replace(key=key)] if array else []
    if kind.startswith(b"sparse"):
        shape = int(value["nr"][()]), int(value["nc"][()])
        problem = "it is a sparse matrix in Octave's own HDF5 layout. Save it with -v7"
        return [ArrayDescription(key, shape, "unknown", problem=problem)]
    if kind in (b"cell", b"struct"):
        return [
            ArrayDescription(
                key, (), kind.decode(), problem=f"it is a {kind.decode()} array. {_SAVE}"
            )
        ]
    return []
