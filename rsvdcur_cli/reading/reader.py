"""From PATH or PATH:KEY to a matrix: find the file, tell its format, choose the array."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from ..errors import DataError, RsvdcurError
from ..journal import warn
from ..matrices.given import Input, as_table
from ..matrices.streamed import Stored, Streamed
from ..resources import format_size, memory_left, memory_limit, require_memory
from ..text import shape_text
from .choice import choose, named_columns, refusal, split_columns, split_key
from .entry import Entry
from .formats import format_of
from .opened import Opened, ReadSettings, TextSettings, open_input
from .slabs import stored_table


class Contents(NamedTuple):
    file: Opened
    format: str
    entries: list[Entry]


class _Main(NamedTuple):
    """An input that may be read in blocks."""

    role: str
    transpose: bool


class Reader(ExitStack):
    """Reads the inputs of one run. A file is opened once, however many matrices it gives.

    The text settings are for the `main` inputs, or for the others if no main one is text.
    """

    def __init__(
        self, text: TextSettings | None = None, settings: ReadSettings | None = None
    ) -> None:
        super().__init__()
        text, self.settings = text or TextSettings(), settings or ReadSettings()
        self.text, self.read_text, self._main_is_text = text, False, False
        self._contents: dict[str, Contents] = {}
        # Counted here, since a mapped file takes no memory until it is used.
        self._room = float(memory_left())
        # BLAS's own buffers become resident with the first large product.
        self._reserve = min(5e7, self._room / 4)
        #: How many times over a main input must fit, to be loaded and not read in blocks.
        self.copies = 2
        #: If set, it takes over the matrices that would otherwise be streamed or loaded here.
        self.distribute: Callable[[Stored], Streamed] | None = None

    def contents(self, path: str, main: bool = True) -> Contents:
        if path not in self._contents:
            with _as_bad_file(path):
                file = open_input(
                    path, self.text if main or not self._main_is_text else TextSettings(), self
                )
                file = replace(
                    file, settings=self.settings if main else replace(self.settings, drop=())
                )
                kind = format_of(file)
                self._contents[path] = Contents(file, kind.NAME, kind.entries(file))
            text = getattr(kind, "TEXT", False)
            self.read_text |= text
            self._main_is_text |= main and text
        return self._contents[path]

    def read(
        self,
        name: str,
        role: str,
        *,
        main: bool = True,
        transpose: bool = False,
        field: bool = False,
    ) -> Input:
        """A table. With `field`, a vector or any array, loaded and as stored."""
        path, key = split_key(name)
        file, _, entries = self.contents(path, main)
        key, names = split_columns(entries, key)
        entry = choose(file, entries, key, role, field)
        if entry.unreadable:
            raise refusal(file, entry, entries)
        source = name if key or names or entry.key is None else f"{path}:{entry.key}"
        with _as_bad_file(path):
            use = _Main(role, transpose) if main and not (field or names) else None
            loaded = self._load(file, entry, source, use)
            rows, columns = entry.labels()
        if rows or columns:
            loaded = replace(loaded, row_labels=rows, column_labels=columns)
        for text in entry.warnings(transpose):
            warn(text)
        gaps = loaded.declares_gaps or entry.declares_gaps
        loaded = replace(loaded, source=source, dtype=entry.dtype, declares_gaps=gaps)
        with _as_bad_file(path):
            loaded = replace(loaded, coordinates=entry.coordinates())
        loaded = replace(loaded, units=entry.units, dimensions=entry.dimensions)
        if names:
            loaded = named_columns(loaded, names, file)
        if field:
            return loaded
        if names:
            loaded = loaded.of_columns(loaded.chosen) if loaded.chosen else loaded
        return as_table(loaded, transpose, () if names else entry.shape)

    def _load(self, file: Opened, entry: Entry, source: str, main: _Main | None) -> Input:
        stored = stored_table(entry, main.transpose) if main else None
        if self.distribute and stored and not file.copied:
            return _distributed(self.distribute(stored), entry, source)
        if self.distribute and main and main.role == "A":
            raise DataError(
                f"{source}: with --scheduler the workers read A themselves, so it must be one "
                "array of numbers in an uncompressed .npy or HDF5 file, or in netCDF or Zarr. "
                "Convert it, or leave out --scheduler."
            )
        size = memory_for(entry)
        if main and stored and size > (self._room - self._reserve) / self.copies:
            return self._streamed(Streamed(stored), entry, source, main.transpose)
        advice = "save it as one array in .npy or HDF5, to be read in blocks" if main else ""
        mapped = max(0.0, memory_left() - self._room)
        require_memory(
            0 if entry.in_memory else size + mapped,
            f"{source}: its {shape_text(entry.shape)} matrix",
            advice,
        )
        self._room -= size
        return entry.load()

    def _streamed(self, matrix: Streamed, entry: Entry, source: str, transpose: bool) -> Input:
        from .layout import is_awkward, suitable_copy

        notes = [f"read in blocks, to stay within {format_size(memory_limit())}"]
        awkward = entry.slabs if entry.slabs and is_awkward(matrix, entry.slabs) else None
        if awkward and (copy := suitable_copy(matrix, awkward, transpose, source, self)):
            matrix = Streamed(copy)
            notes.append("copied to $TMPDIR first, as its layout does not suit that")
        return Input(matrix.as_stored(), notes=notes)


def _distributed(matrix: Streamed, entry: Entry, source: str) -> Input:
    from .layout import is_awkward, warn_of_layout

    # No copy is made, since the workers need not share this machine's $TMPDIR.
    if entry.slabs and is_awkward(matrix, entry.slabs):
        warn_of_layout(source)
    return Input(matrix.as_stored(), notes=["read by the Dask workers"])


def memory_for(entry: Entry) -> float:
    """The bytes that it takes to load an entry and make it a table in working precision."""
    item = 16 if "complex" in entry.dtype else 8
    if entry.nnz is not None:
        return 2.0 * (item + 8) * entry.nnz + 16.0 * max(entry.shape)
    # Converting or flattening makes one copy. Decoding gaps, or leaving them out, makes another.
    copies = 1 + (entry.dtype != "float64" or len(entry.shape) > 2) + entry.declares_gaps
    return math.prod(entry.shape) * item * copies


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
