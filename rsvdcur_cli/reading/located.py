"""The array that has been chosen from a file, which can be described, loaded or streamed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..errors import DataError, RsvdcurError
from ..inputs.arranging import Arrangement
from ..journal import warn
from ..matrices.given import Input
from ..matrices.streamed import Stored
from ..matrices.watch import Stamp, Watch
from .choice import named_columns
from .entry import Entry
from .opened import Opened
from .slabs import Watched, stored_table


@dataclass(frozen=True)
class Located:
    """One chosen array of a file, which need not have been loaded yet."""

    file: Opened
    entry: Entry
    #: The array's name in the report, such as PATH:KEY.
    source: str
    #: The list after FILE:, if that names columns of a table.
    columns: str | None
    transpose: bool
    #: The file's stamp from before it was listed, by which a later change is noticed.
    stamp: Stamp

    def watch(self, folders: tuple[str, ...] = ()) -> Watch:
        """Return a `Watch` that detects whether the input changes while it is being read. The file
        is compared with its state when it was listed. The files it links to, and `folders`, are
        compared with their state now.
        """
        paths = tuple(dict.fromkeys((self.file.path, *self.entry.linked_files)))
        watch = Watch(self.file.name, paths, folders)
        watch.stamps = watch.stamps_now() | {self.file.path: self.stamp}
        return watch

    @cached_property
    def known(self) -> Input:
        """An `Input` with the array's coordinates and dimensions, but no numbers."""
        entry = self.entry
        with as_bad_file(self.file.name):
            coordinates = entry.coordinates()
        return Input(None, self.source, coordinates=coordinates, dimensions=entry.dimensions)

    def stored(self, transpose: bool, row_axes: Any) -> Stored | None:
        """Return the array as a matrix to be read in blocks, or None if it must be loaded whole."""
        if len(self.entry.shape) < 2:
            return None
        axes = Arrangement.of(self.known, self.entry.shape, transpose, row_axes)
        entry, watch = self.entry, self.watch(self.entry.chunk_folders)
        slabs = Watched(entry.slabs, watch) if entry.slabs else None
        stored = Watched(entry.stored, watch) if entry.stored else None
        return stored_table(replace(entry, slabs=slabs, stored=stored), transpose, axes)

    def described(self, given: Input) -> Input:
        """Return the input `given` with the labels, coordinates, units and type that the file
        records for this array. Also issue any warnings that the file's format has about the array.
        """
        entry = self.entry
        with as_bad_file(self.file.name):
            rows, columns = entry.labels()
        if rows or columns:
            given = replace(given, row_labels=rows, column_labels=columns)
        for text in entry.warnings(self.transpose):
            warn(text)
        return replace(
            given,
            source=self.source,
            dtype=entry.dtype,
            declares_gaps=given.declares_gaps or entry.declares_gaps,
            coordinates=self.known.coordinates,
            units=entry.units,
            dimensions=entry.dimensions,
        )

    def load(self) -> Input:
        with self.watch().reading():
            with as_bad_file(self.file.name):
                loaded = self.entry.load()
            loaded = self.described(loaded)
        return named_columns(loaded, self.columns, self.file) if self.columns else loaded


@contextmanager
def as_bad_file(name: str) -> Iterator[None]:
    """Turn any unexpected exception in the block into a `DataError` that names the file. Parsers
    fail on a damaged file in more ways than they document.
    """
    try:
        yield
    except (RsvdcurError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise DataError(f"{name}: cannot read it ({error.strerror}).") from error
        raise DataError(f"{name}: cannot read it ({error}). Is it damaged or cut off?") from error
