"""Reading the report and the arrays of one result on disk, even while a job is replacing it.

A job never changes a result's files, but puts others in their place. So files that are open stay
as they were, and it is enough to open those of one and the same result before reading any.
"""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from .. import atomic, isolated
from ..errors import DataError
from .decoders import HDF5, IN_FOLDER, Container, Wanted, container_of, rehearse_hdf5
from .dimensions import ALONG
from .encoders import Arrays, Stream
from .report import FORMAT_VERSION

REPORT = "report.json"
#: While files are replaced one by one, the earlier result stands whole in this hidden folder.
EARLIER = atomic.PREFIX + "earlier"
# Opening a folder's files is quicker than writing them, so a second attempt is rarely needed.
_ATTEMPTS = 50


class NotAResult(DataError):
    """The error for a path that holds no report of rsvdcur."""


class NewerResult(DataError):
    """The error for a result whose format is newer than this release can read."""


class StoredResult(NamedTuple):
    """A result as it was written, and not yet checked."""

    report: dict[str, Any]
    #: The outputs that were asked for.
    arrays: Arrays
    #: The names of all outputs in the result, whether they were asked for or not.
    names: set[str]


class _File(NamedTuple):
    """A file's name and size, which `isolated.run` needs to read it in a child process."""

    name: str
    size: int

    def error(self, problem: str) -> DataError:
        return DataError(f"{self.name}: {problem}")


def is_ours(report: Any) -> bool:
    """Whether a parsed JSON value has the keys that every report of rsvdcur has."""
    return isinstance(report, dict) and {"format_version", "command", "indices"} <= report.keys()


def read_stored(path: Path, name: str, wanted: Wanted) -> StoredResult:
    """Read a result's report and its `wanted` outputs. Messages call the result by `name`."""

    def is_read(output: str) -> bool:
        return output in ALONG and wanted(output)

    if path.is_dir():
        return _from_folder(path, name, is_read)
    if not path.is_file():
        raise _not_a_result(name)
    with open(path, "rb", buffering=0) as file:
        return _from_file(file.fileno(), name, is_read)


def _not_a_result(name: str) -> NotAResult:
    return NotAResult(
        f"{name} is not a result of rsvdcur, which is a folder with a {REPORT}, or the .nc, "
        ".h5, .npz or .mat file that -o named."
    )


def _parsed(text: str, name: str) -> dict[str, Any]:
    """Parse a text as a report. Refuse it if it is not rsvdcur's, as other programs may store
    something called "report" too, or if its format is too new.
    """
    report = json.loads(text) if '"format_version"' in text else {}
    if not is_ours(report):
        raise _not_a_result(name)
    if report["format_version"] > FORMAT_VERSION:
        raise NewerResult(
            f"{name} is from rsvdcur {report['version']}. Upgrade to that, to read it."
        )
    return report


def _from_file(descriptor: int, name: str, wanted: Wanted) -> StoredResult:
    """Read the result in an open file. HDF5 is first tried in a child process, since a damaged file
    can crash or hang that library.
    """

    def from_start(read: Any, *arguments: Any) -> Any:
        """Call `read` on a new stream at the start of the file. An old stream will not do, as a
        child process may have moved the file's position.
        """
        os.lseek(descriptor, 0, os.SEEK_SET)
        with open(descriptor, "rb", closefd=False) as stream:
            return read(stream, *arguments)

    def rehearsed_report() -> str:
        text = from_start(HDF5.report)
        from_start(rehearse_hdf5, wanted)
        return text

    if not (container := from_start(container_of)):
        raise _not_a_result(name)
    if container is HDF5:
        import_module(HDF5.library)  # once for both processes
        text = isolated.run(_File(name, os.fstat(descriptor).st_size), rehearsed_report)
    else:
        text = from_start(container.report)
    report = _parsed(text, name)
    return StoredResult(report, from_start(container.arrays, wanted), from_start(container.names))


def _from_folder(folder: Path, name: str, wanted: Wanted) -> StoredResult:
    """Read the result in a folder, and try again if a job replaces it meanwhile."""
    has_report = False
    for source in (folder, folder / EARLIER) * _ATTEMPTS:
        with ExitStack() as open_files:
            try:
                stream = open_files.enter_context(open(source / REPORT, "rb"))
            except FileNotFoundError:
                continue
            has_report, opened_as = True, os.fstat(stream.fileno())
            report = _parsed(stream.read().decode(errors="replace"), name)
            listed = [Path(Path(file).name) for file in report.get("files", ())]
            listed = [file for file in listed if file.suffix in IN_FOLDER]
            streams: dict[Path, Stream | None] = {
                file: None for file in listed if wanted(file.stem)
            }
            for file in streams:
                with suppress(FileNotFoundError):
                    streams[file] = open_files.enter_context(open(source / file, "rb"))
            # A job takes the report away before any other file, and puts the new one in last.
            if _is_unchanged(source / REPORT, opened_as):
                arrays = {file.stem: _decoded(file, stream) for file, stream in streams.items()}
                return StoredResult(report, arrays, {file.stem for file in listed})
    if has_report:
        raise DataError(f"{name}: other jobs keep replacing this result. Try again when they end.")
    raise _not_a_result(name)


def _is_unchanged(path: Path, before: os.stat_result) -> bool:
    """Whether the path still leads to the file whose status was `before`. A file that was taken
    away and put back counts as changed, by its new ctime.
    """
    with suppress(FileNotFoundError):
        now = path.stat()
        return os.path.samestat(before, now) and before.st_ctime_ns == now.st_ctime_ns
    return False


def _decoded(file: Path, stream: Stream | None) -> Any:
    if stream is None:
        raise ValueError(f"{file} is missing")
    try:
        return IN_FOLDER[file.suffix](stream)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{file}: {error}") from error


def results_among(paths: Sequence[str]) -> frozenset[str]:
    """Return the paths that are results of rsvdcur. One that cannot be read counts as none."""
    versions = []
    for path in paths:
        with suppress(OSError):
            status = os.stat(os.path.join(path, REPORT) if os.path.isdir(path) else path)
            versions.append(
                (path, status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns)
            )
    return _results_among(tuple(versions))


@lru_cache(maxsize=8)  # a run expands each of its patterns more than once
def _results_among(versions: tuple[tuple[str, int, int, int, int], ...]) -> frozenset[str]:
    """Return the paths that are results of rsvdcur, with a cache. Each of `versions` is a path
    followed by numbers that change with its content, so that the cache is never stale.
    """
    readers: dict[str, Any] = {}
    for path, *_ in versions:
        with suppress(OSError):
            if os.path.isdir(path):
                readers[path] = Path(path, REPORT).read_bytes
            elif os.path.isfile(path):
                with open(path, "rb") as stream:
                    if container := container_of(stream):
                        import_module(container.library)  # once for all processes
                        readers[path] = partial(_report_text, container, path)
    # One child looks at all files. If one of them stops it, the next child goes on after that file.
    begun, ours = isolated.shared_array((2, len(readers)), bool)

    def look() -> None:
        for i, read in enumerate(readers.values()):
            if not begun[i]:
                begun[i] = True
                isolated.next_step()
                with suppress(Exception):
                    ours[i] = is_ours(json.loads(read()))

    while left := int((~begun).sum()):
        try:
            isolated.run(_File(versions[0][0], 0), look)
        except DataError:
            if (~begun).sum() == left:  # no file is to blame
                raise
    return frozenset(path for path, is_result in zip(readers, ours, strict=True) if is_result)


def _report_text(container: Container, path: str) -> str:
    with open(path, "rb") as stream:
        return container.report(stream)
