"""The attributes that CF gives a meaning, and their values as text or as numbers."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...matrices.arrays import Array

#: The values are text, bytes, numbers, lists or NumPy arrays.
Attributes = Mapping[str, Any]

#: The attributes by which one variable names others that only describe it.
POINTERS = (
    *("coordinates", "bounds", "climatology", "grid_mapping"),
    *("cell_measures", "formula_terms", "ancillary_variables"),
)
LIMITS = ("valid_range", "valid_min", "valid_max")
#: Every attribute that this package looks at.
ATTRIBUTES = (
    *("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"),
    *(*LIMITS, "units", "calendar", "cf_role", "standard_name"),
    *POINTERS,
)


def in_force(attributes: Attributes, valid_range: bool) -> dict[str, Any]:
    """Return the attributes that apply when a variable is decoded. If `valid_range` is false,
    valid_range, valid_min and valid_max are left out.
    """
    return {name: value for name, value in attributes.items() if valid_range or name not in LIMITS}


def text_of(attributes: Attributes, name: str) -> str:
    """Return the attribute `name` as text, or "" if it is absent or is not text."""
    value = attributes.get(name)
    if isinstance(value, np.ndarray | list):
        return " ".join(text_of({name: part}, name) for part in np.ravel(value).tolist())
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value.rstrip("\0") if isinstance(value, str) else ""


def numbers_in(value: Any) -> Array:
    """Return the numbers in an attribute's value, if any. Some writers give them as text."""
    array = np.ravel(value)
    if array.dtype.kind in "iuf":
        return array
    try:
        return np.array(text_of({"": value}, "").replace(",", " ").split(), float)
    except ValueError:
        return np.empty(0)


def named_by(attributes: Attributes, pointer: str) -> list[str]:
    """Return the names of the variables that the attribute `pointer`, such as "bounds", lists.

    A word that ends in a colon, as in "area: cell_area", is a role and is left out.
    """
    words = re.sub(r"\S+:", " ", text_of(attributes, pointer)).split()
    return [word.rpartition("/")[2] for word in words]


def strings(raw: Array, letters: bool = False) -> Array:
    """Return stored text as a NumPy array of strings.

    If `letters` is true, `raw` holds single characters and its last axis runs along each string.
    """
    if letters:
        if not raw.size:
            return np.zeros(raw.shape[:-1], str)
        raw = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0]
    cells = [
        cell.partition(b"\0")[0].decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        for cell in raw.ravel().tolist()
    ]
    # Fortran pads with blanks.
    return np.array([cell.rstrip() for cell in cells] if letters else cells, str).reshape(raw.shape)
