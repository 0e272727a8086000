"""Whether a worker finds the same matrix as the client under the same path.

Samples of the entries always have to agree. A file whose size or time of modification differs from
the client's is compared in full as well. From then on, a worker's copy must not change.
"""

import hashlib
import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import __version__
from ...errors import DataError, RsvdcurError
from ..streamed import Stored, paths_of
from ..watch import Stamps, files_in, on_worker, unchanged, watches_of
from .connection import ask_workers, other_version

SAMPLES, SAMPLE_ENTRIES = 32, 2**14
# A sample costs a whole chunk, so there are fewer where chunks are large.
_MOST_UNPACKED = 2**25

_RUNS_REMEMBERED = 64
_ANOTHER = "sees another file there"


class Copies(NamedTuple):
    """A hash of the contents of some of a matrix's files, with their positions among its paths."""

    places: tuple[int, ...]
    digest: bytes


# Kept in a worker, for each run whose sampled entries matched the client's: the hash of the files
# whose size or time differs, and the stamps that all files had before they were compared.
_passed: dict[bytes, tuple[Copies | None, Stamps]] = {}
_checking = threading.Lock()


@dataclass(frozen=True)
class Fingerprint:
    """Hashes of a stored matrix as the client sees it, against which workers check their copies.

    It is sent with every task, since a worker may join at any time.
    """

    stored: Stored
    path: str
    digest: bytes
    stamps: tuple[bytes, ...]
    version: str
    run: bytes

    @classmethod
    def of(cls, stored: Stored) -> "Fingerprint":
        try:
            stamps = tuple(map(_stamp, paths_of(stored)))
            return cls(stored, stored.path, digest(stored), stamps, __version__, os.urandom(16))
        except OSError as error:
            raise DataError(f"{stored.path}: cannot read it ({error}). Is it damaged?") from error

    def require_on_workers(self, client: Any) -> None:
        """Raise a DataError if a worker cannot read the matrix, or reads other sampled entries."""
        for worker, problem in ask_workers(client, self._problem).items():
            if isinstance(problem, str):  # an exception is the loss of the worker, not of the file
                raise self._refusal(worker, problem)

    def checked(self, task: Callable[[], Any]) -> tuple[Any, str, Copies | None]:
        """Run a task on a worker, after checking that worker's copy of the matrix.

        Return the result, the worker's address, and the hash of any files that the client must pass
        to `require_same` before it uses the result.
        """
        from distributed import get_worker

        worker = get_worker().address
        if self.version != __version__:
            raise other_version(worker, self.version, __version__)
        with _checking:
            if self.run not in _passed:
                stamps: Stamps = {}
                for watch in watches_of(self.stored):
                    stamps |= watch.stamps_now()
                if problem := self._problem():
                    raise self._refusal(worker, problem)
                if len(_passed) >= _RUNS_REMEMBERED:
                    del _passed[next(iter(_passed))]
                _passed[self.run] = self._of_another_age(), stamps
            copies, stamps = _passed[self.run]
        with on_worker(stamps):
            return task(), worker, copies

    def require_same(self, worker: str, copies: Copies | None) -> None:
        """Raise a DataError, in the client, if a worker's files differ from the client's own.

        The client's files must not have changed since they were opened, either.
        """
        with unchanged(self.stored):
            if copies and self._copies(copies.places) != copies:
                raise self._refusal(worker, _ANOTHER)

    def _of_another_age(self) -> Copies | None:
        """Return a hash of the files whose size or time differs from the client's, if any do."""
        stamps = map(_stamp, paths_of(self.stored))
        places = tuple(i for i, stamp in enumerate(stamps) if stamp != self.stamps[i])
        return self._copies(places) if places else None

    def _copies(self, places: tuple[int, ...]) -> Copies:
        paths = paths_of(self.stored)
        files = (file for place in places for file in files_in(paths[place]))
        return Copies(places, _hashed(map(_content, files)))

    def _problem(self) -> str | None:
        """Return, as words for a message, why this worker's copy will not do, or None if
        it will.
        """
        for path in paths_of(self.stored):
            if not os.path.exists(path):
                return f"cannot see {'it' if path == self.path else path}"
        try:
            return None if digest(self.stored) == self.digest else _ANOTHER
        except (RsvdcurError, OSError) as error:
            return f"cannot read its copy ({error})"

    def _refusal(self, worker: str, problem: str) -> DataError:
        return DataError(
            f"{self.path}: the worker at {worker} {problem}. Put it on a file system that all "
            "workers share, under the same path."
        )


def _hashed(items: Iterable[object]) -> bytes:
    total = hashlib.sha256()
    for item in items:
        total.update(ascii(item).encode())
    return total.digest()[:16]


def _stamp(path: str) -> bytes:
    """Return a hash of the name, size and modification time of a file, or of all in a folder."""
    statuses = ((file, os.stat(file)) for file in files_in(path))
    return _hashed((file, status.st_size, status.st_mtime_ns) for file, status in statuses)


def _content(file: str) -> tuple[str, bytes]:
    with open(file, "rb") as stream:
        return file, hashlib.file_digest(stream, "sha256").digest()


def digest(stored: Stored) -> bytes:
    """Return a hash of a sample of the matrix's entries and, unless it is a folder, the
    file size.
    """
    size = os.path.getsize(stored.path) if os.path.isfile(stored.path) else None
    total = hashlib.sha256(repr(size).encode())
    for rows, columns in samples(stored):
        part = stored.read(rows, columns)
        if stored.nnz is not None:
            part = part.tocoo()
            total.update(np.array([part.row, part.col], np.int64).tobytes())
            part = part.data
        # As doubles, since a long double is padded with bytes that mean nothing.
        with np.errstate(all="ignore"):
            total.update(part.astype(complex if part.dtype.kind == "c" else float).tobytes())
    return total.digest()


def samples(stored: Stored) -> Iterator[tuple[slice, slice]]:
    """Yield the row and column slices of the tiles that are sampled to identify a matrix.

    A small matrix is one tile. In a large one, they run from its first corner to its last.
    """
    m, n = stored.shape
    if (m * n if stored.nnz is None else stored.nnz) <= SAMPLES * SAMPLE_ENTRIES:
        yield slice(0, m), slice(0, n)
        return
    height, width = _tile(stored)
    unpacked = math.prod(stored.chunk) if min(stored.chunk) > 1 else 1
    for share in np.linspace(0, 1, min(SAMPLES, max(2, _MOST_UNPACKED // unpacked))):
        top, left = round(share * (m - height)), round(share * (n - width))
        yield slice(top, top + height), slice(left, left + width)


def _tile(stored: Stored) -> tuple[int, int]:
    """Return the height and width of about SAMPLE_ENTRIES entries that lie together in the file."""
    m, n = stored.shape
    if stored.nnz is not None:
        share = SAMPLE_ENTRIES / stored.nnz
        return (math.ceil(share * m), n) if stored.chunk == (1, n) else (m, math.ceil(share * n))
    height = min(m, stored.chunk[0], SAMPLE_ENTRIES)
    width = min(n, SAMPLE_ENTRIES // height)
    return min(m, SAMPLE_ENTRIES // width), width
