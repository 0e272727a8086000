"""Names in a version 5 MAT-file: the rows of a char matrix, or a cell array of strings."""

import math

import numpy as np

from ...matrices.given import Input
from .elements import Elements

_CHAR, _UTF8 = 4, 16
_MOST_DIMENSIONS = 64


def char_rows(shape: tuple[int, ...], source: Elements) -> Input:
    """Read a char matrix as one string for each row, without the blanks that pad shorter rows."""
    return Input(np.array([row.rstrip(" \0") for row in _rows(shape, source)], str))


def cell_strings(count: int, source: Elements) -> Input:
    """Read a cell array of `count` strings as a list of names."""
    return Input(np.array([_string(source) for _ in range(count)], str))


def _string(source: Elements) -> str:
    size = source.tag()[1]
    end, text = source.position + size, ""
    if size:
        kind = int(source.numbers(2)[0]) & 0xFF
        shape = tuple(source.numbers(_MOST_DIMENSIONS).tolist())
        if 0 not in shape:
            if kind != _CHAR or math.prod(shape) != max(shape):
                raise ValueError("a cell array holds more than strings")
            source.numbers(0)  # the name, which an element leaves empty
            (text,) = _rows((1, max(shape)), source)
    source.position = end
    return text


def _rows(shape: tuple[int, ...], source: Elements) -> list[str]:
    (kind, size), count = source.tag(), math.prod(shape)
    units = source.body(source.dtype(kind), size, 4 * count)
    # Octave's shapes count the bytes of UTF-8, and SciPy's its characters.
    if kind == _UTF8 and len(units) != count:
        text = units.tobytes().decode(errors="replace")
        if shape[0] == 1:
            return [text]
        units = np.array(list(map(ord, text)), np.uint32)
    width = units.itemsize
    encoding = {2: "utf-16-le", 4: "utf-32-le"}.get(width, "utf-8")
    rows = units.astype(f"<u{width}").reshape(shape, order="F")
    return [row.tobytes().decode(encoding, errors="replace") for row in rows]
