"""From PATH or PATH:KEY to a matrix: find the file, tell its format, choose the array."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import ModuleType

from ..errors import DataError, RsvdcurError
from ..matrices.operand import Input
from ..text import shape_text
from . import hdf5, matrix_market, npy
from .entry import Entry
from .opened import Opened

# Each has NAME, matches(file) and entries(file). The first that matches is taken.
FORMATS: tuple[ModuleType, ...] = (npy, hdf5, matrix_market)


def split_key(name: str) -> tuple[str, str | None]:
    """The longest existing path that `name` starts with, and the key after its colon."""
    path = name
    while path != "-" and not os.path.exists(path):
        path, colon, _ = path.rpartition(":")
        if not colon:
            raise DataError(f"{name}: no such file. Check the path and the current folder.")
    return path, name[len(path) + 1 :] or None


class Reader:
    """Reads the inputs of one run. A file is opened once, however many matrices it gives."""

    def __init__(self) -> None:
        self._contents: dict[str, tuple[Opened, str, list[Entry]]] = {}

    def contents(self, path: str) -> tuple[Opened, str, list[Entry]]:
        """The file, the name of its format and its arrays."""
        if path not in self._contents:
            with _as_bad_file(path):
                file = Opened(path, path)
                kind = next((kind for kind in FORMATS if kind.matches(file)), None)
                if kind is None:
                    raise file.error("its format is not known. Give .npy, .mtx or .h5.")
                self._contents[path] = file, kind.NAME, kind.entries(file)
        return self._contents[path]

    def read(self, name: str, role: str, *, vector: bool = False) -> Input:
        path, key = split_key(name)
        file, _, entries = self.contents(path)
        entry = choose(file, entries, key, role, vector)
        with _as_bad_file(path):
            loaded = entry.load()
        source = name if key or entry.key is None else f"{path}:{entry.key}"
        return replace(loaded, source=source, dtype=entry.dtype)


@contextmanager
def _as_bad_file(name: str) -> Iterator[None]:
    """Parsers fail on a damaged file in more ways than they document."""
    try:
        yield
    except (RsvdcurError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise DataError(f"{name}: cannot read it ({error.strerror}).") from error
        raise DataError(f"{name}: cannot read it ({error}). Is it damaged or cut off?") from error


def choose(file: Opened, entries: list[Entry], key: str | None, role: str, vector: bool) -> Entry:
    if len(entries) == 1 and entries[0].key is None:
        if key:
            raise file.error(f"it holds one matrix and has no keys. Leave out ':{key}'.")
        return entries[0]
    if key:
        rules = [[entry for entry in entries if entry.key == key.strip("/")]]
    else:
        fitting = [e for e in entries if not e.auxiliary and len(e.shape) in (2, 2 - vector)]
        rules = [
            fitting,
            [entry for entry in fitting if entry.conventional],
            [entry for entry in fitting if entry.key == role],
            [entry for entry in fitting if (entry.key or "").rpartition("/")[2] == role],
            # MATLAB stores even a scalar as a matrix.
            [entry for entry in fitting if (len(entry.shape) == 1 or 1 in entry.shape) == vector],
        ]
    for found in rules:
        if len(found) == 1:
            return found[0]
    if not entries:
        raise file.error("it holds no numeric matrix.")
    problem = f"it has no matrix '{key}'" if key else f"it is not clear which matrix is {role}"
    listed = [f"\n  {entry.key}  {shape_text(entry.shape)}" for entry in entries]
    more = f"\n  and {len(listed) - 20} more" if len(listed) > 20 else ""
    raise file.error(
        f"{problem}. Write {file.name}:KEY with one of these:{''.join(listed[:20])}{more}"
    )
