"""HDF5: any numeric dataset."""

from functools import partial
from typing import Any

from ..matrices.operand import Input
from .entry import Entry
from .opened import Opened

NAME = "HDF5"


def matches(file: Opened) -> bool:
    return file.head(8) == b"\x89HDF\r\n\x1a\n"


def entries(file: Opened) -> list[Entry]:
    import h5py

    found = []

    def load(key: str) -> Input:
        with h5py.File(file.path, "r", locking=False) as root:
            return Input(root[key][()])

    def visit(key: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biufc" and item.shape:
            found.append(Entry(key, item.shape, item.dtype.name, partial(load, key)))

    with h5py.File(file.path, "r", locking=False) as root:
        root.visititems(visit)
    return found
