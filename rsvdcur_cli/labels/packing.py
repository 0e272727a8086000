"""An array inside JSON: spelt out if it is short, and otherwise as the base64 of its bytes."""

import base64
from typing import Any

import numpy as np

from .coordinate import Array

_MOST_SPELT = 1000


def packed(array: Array) -> dict[str, Any]:
    """Return an array as a dictionary that JSON can hold, with its type and shape."""
    known = {"dtype": array.dtype.str, "shape": list(array.shape)}
    if array.dtype.kind not in "iufc":
        return known | {"dtype": "O", "values": list(map(str, array.ravel().tolist()))}
    if array.size <= _MOST_SPELT and array.dtype.kind != "c" and np.isfinite(array).all():
        return known | {"values": array.ravel().tolist()}
    return known | {"base64": base64.b64encode(array.tobytes()).decode()}


def unpacked(parts: dict[str, Any]) -> Array:
    """Return the array that `packed` turned into this dictionary."""
    if "base64" not in parts:
        return np.array(parts["values"], parts["dtype"]).reshape(parts["shape"])
    return np.frombuffer(base64.b64decode(parts["base64"]), parts["dtype"]).reshape(parts["shape"])
