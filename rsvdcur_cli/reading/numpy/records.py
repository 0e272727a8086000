"""NumPy's arrays of text and of records, as .npy and .npz hold them."""

from collections.abc import Callable

import numpy as np

from ...inputs.codes import integer_codes
from ...matrices.arrays import Array
from ...matrices.given import Input, Text
from ..entry import Entry


def array_entry(
    key: str | None, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], Array]
) -> Entry:
    """Return the entry of a NumPy array of any type, whose values `load` gives.

    The entry is marked as unreadable unless it is numbers, a list of names or a flat table.
    """
    if dtype.kind in "biufc":
        return Entry(key, shape, dtype.name, lambda: Input(load()))
    if dtype.kind in "SU" and len(shape) == 1:
        return Entry(key, shape, "text", lambda: Input(as_text(load())), auxiliary=True)
    kinds = {dtype[name].kind for name in dtype.names or ()}
    if kinds and kinds <= set("biufcSUM") and len(shape) == 1:
        name, size = "complex128" if "c" in kinds else "float64", (*shape, len(dtype.names or ()))
        return Entry(key, size, name, lambda: _table(load(), name))
    name, why = _unreadable(dtype)
    labels = dtype.kind in "SUMm"
    return Entry(key, shape, name, lambda: Input(load()), auxiliary=labels, unreadable=why)


def _unreadable(dtype: np.dtype) -> tuple[str, str]:
    """Return a name for a type that cannot be read, and the reason why it cannot."""
    if dtype.hasobject:
        return "object", "it holds Python objects, which are never unpickled"
    if dtype.names:
        return "records", "its records are not the rows of a flat table"
    if dtype.kind in "SU":
        return "text", "it is text, and not a list of names"
    return dtype.name, f"it holds {dtype.name}, not numbers"


def as_text(array: Array) -> Array:
    """Return an array of bytes, strings or dates as strings, with "" for a missing date."""
    if array.dtype.kind == "M":
        return np.where(np.isnat(array), "", array.astype(str))
    if array.dtype.kind == "U":
        return array
    cells = array.ravel().tolist()
    words = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells]
    return np.array(words, str).reshape(array.shape)


def _table(records: Array, dtype: str) -> Input:
    names = list(records.dtype.names or ())
    data, text = np.full((len(records), len(names)), np.nan, dtype), {}
    for position, name in enumerate(names):
        if records.dtype[name].kind in "biufc":
            data[:, position] = records[name]
        else:
            text[position] = Text(as_text(records[name]).tolist())
    codes = {j: long[0] for j, name in enumerate(names) if (long := integer_codes(records[name]))}
    return Input(data, column_labels=names, text=text, codes=codes)
