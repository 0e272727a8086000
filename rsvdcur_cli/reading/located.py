"""One array of a file, once it is chosen: what is known of it, loaded or not."""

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
    file: Opened
    entry: Entry
    #: As the report names it.
    source: str
    #: The list after FILE:, if that names columns of a table.
    columns: str | None
    transpose: bool
    #: That of the file before it was listed.
    stamp: Stamp

    def watch(self, folders: tuple[str, ...] = ()) -> Watch:
        """Start to watch the file as it was listed, and its links and these folders as they are."""
        paths = tuple(dict.fromkeys((self.file.path, *self.entry.linked_files)))
        watch = Watch(self.file.name, paths, folders)
        watch.stamps = watch.stamps_now() | {self.file.path: self.stamp}
        return watch

    @cached_property
    def known(self) -> Input:
        entry = self.entry
        with as_bad_file(self.file.name):
            coordinates = entry.coordinates()
        return Input(None, self.source, coordinates=coordinates, dimensions=entry.dimensions)

    def stored(self, transpose: bool, row_axes: Any) -> Stored | None:
        """Its table, if that can be read piece by piece."""
        if len(self.entry.shape) < 2:
            return None
        axes = Arrangement.of(self.known, self.entry.shape, transpose, row_axes)
        entry, watch = self.entry, self.watch(self.entry.chunk_folders)
        slabs = Watched(entry.slabs, watch) if entry.slabs else None
        stored = Watched(entry.stored, watch) if entry.stored else None
        return stored_table(replace(entry, slabs=slabs, stored=stored), transpose, axes)

    def described(self, given: Input) -> Input:
        """With what the file says of it, apart from its numbers."""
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
    """Parsers fail on a damaged file in more ways than they document."""
    try:
        yield
    except (RsvdcurError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise DataError(f"{name}: cannot read it ({error.strerror}).") from error
        raise DataError(f"{name}: cannot read it ({error}). Is it damaged or cut off?") from error
