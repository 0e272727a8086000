"""NumPy's .npy."""

import math
from typing import Any

import numpy as np

from ..matrices.operand import Input
from .entry import Entry
from .opened import Opened

NAME = "NumPy .npy"


def matches(file: Opened) -> bool:
    return file.head(6) == b"\x93NUMPY"


def entries(file: Opened) -> list[Entry]:
    with open(file.path, "rb") as stream:
        version = np.lib.format.read_magic(stream)
        formats = np.lib.format
        read = formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
        shape, fortran, dtype = read(stream)
        offset = stream.tell()
    if dtype.kind not in "biufc":
        raise file.error(f"it holds {dtype}, not plain numbers. Save a numeric array.")
    if offset + math.prod(shape) * dtype.itemsize > file.size:
        raise file.error("it is shorter than its header says. Was it cut off while being copied?")

    def load() -> Input:
        if 0 in shape:
            return Input(np.zeros(shape, dtype))
        # Mapped, not copied: of a triangular B, only what is used is ever brought in.
        order: Any = "F" if fortran else "C"
        return Input(np.asarray(np.memmap(file.path, dtype, "r", offset, shape, order)))

    return [Entry(None, shape, dtype.name, load)]
