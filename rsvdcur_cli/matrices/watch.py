"""Noticing that an input is replaced or rewritten while the job reads it.

A file is opened anew for each block, so without this a result could mix two versions of it.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from stat import S_ISDIR
from typing import Any

from ..errors import DataError

Stamp = tuple[int, ...] | None
Stamps = dict[str, Stamp]

_workers_stamps: ContextVar[Stamps | None] = ContextVar("workers_stamps", default=None)
_files_read: ContextVar[set[str] | None] = ContextVar("files_read", default=None)


def stamp_of(path: str) -> Stamp:
    """Return a file's inode, size and modification time, a folder's inode, or None if it is gone.

    The time of the last change of status is left out, since chmod and a new hard link move it.
    """
    try:
        status = os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise DataError(f"{path}: cannot read it ({error.strerror}).") from error
    if S_ISDIR(status.st_mode):
        return (status.st_ino,)
    return status.st_ino, status.st_size, status.st_mtime_ns


def files_in(path: str) -> Iterator[str]:
    """Yield the path of a file, or those of all the files below a folder, in a fixed order."""
    if not os.path.isdir(path):
        yield path
    for folder, inner, names in os.walk(path):
        inner.sort()
        yield from filter(os.path.isfile, (os.path.join(folder, name) for name in sorted(names)))


def _behind_link(path: str) -> bool:
    """Whether the file's folder is reached by a symlink, so that `files_in` may have missed it."""
    folder = os.path.dirname(os.path.abspath(path))
    return os.path.realpath(folder) != folder


@dataclass
class Watch:
    """A guard that notices if the files of one input array change while the job reads them.

    It holds each file's stamp (inode, size and modification time) to compare with later.
    """

    #: The input as the user wrote it, for messages.
    name: str
    #: The input's own path, and those of any files that it links to. Every read checks these.
    paths: tuple[str, ...]
    #: Folders with a file for each chunk. A read checks only those that it names by `note_read`.
    folders: tuple[str, ...] = ()
    stamps: Stamps | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, without stamps: a worker's copy of a file has its own."""
        return vars(self) | {"stamps": None}

    def stamps_now(self) -> Stamps:
        """Return the present stamps of the paths and of every file in the folders."""
        chunks = (file for folder in self.folders for file in files_in(folder))
        return {path: stamp_of(path) for path in (*self.paths, *chunks)}

    def require_unchanged(self, files: Iterable[str] | None = None) -> None:
        """Raise a DataError if any of these files has changed. By default all files are checked."""
        before = self.stamps or _workers_stamps.get()
        if before is None:  # a worker that is still comparing its copy with the client's
            return
        for path in {**before, **self.stamps_now()} if files is None else files:
            if stamp_of(path) != before.get(path) and (path in before or not _behind_link(path)):
                which = "it" if path == self.paths[0] else path
                raise DataError(
                    f"{self.name}: {which} was changed, replaced or removed while it was being "
                    "read. Run the job again when nothing writes to it, or on a copy."
                )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Raise a DataError if the files have changed, both before and after the block reads them.

        The second check is made even if the read fails, since a change would explain the failure.
        """
        self.require_unchanged(self.paths)
        chunks: set[str] = set()
        token = _files_read.set(chunks)
        try:
            yield
        finally:
            _files_read.reset(token)
            self.require_unchanged((*self.paths, *(sorted(chunks) if self.folders else ())))


def note_read(files: Iterable[str]) -> None:
    """Record that the current read used these chunk files, so that its `Watch` checks them."""
    if (chunks := _files_read.get()) is not None:
        chunks.update(files)


def watches_of(stored: object) -> list[Watch]:
    """Return the watches over a stored array: one for each input file that it is made of."""
    return getattr(stored, "watches", [])


@contextmanager
def unchanged(stored: object) -> Iterator[None]:
    """Raise a DataError at the end of the block if any file of the stored array has changed.

    The check is made even if the block ends in an error.
    """
    try:
        yield
    finally:
        for watch in watches_of(stored):
            watch.require_unchanged()


@contextmanager
def on_worker(stamps: Stamps) -> Iterator[None]:
    """Within the `with` block, detect changes to input files by comparing them with `stamps`.

    `stamps` has the inode, size and modification time that a Dask worker recorded for its own copy
    of each file.
    """
    token = _workers_stamps.set(stamps)
    try:
        yield
    finally:
        _workers_stamps.reset(token)
