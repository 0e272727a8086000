"""Opening an input as a folder, or as a regular, uncompressed file that can be read repeatedly."""

import bz2
import gzip
import lzma
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..atomic import workspace
from ..errors import DataError
from ..labels.items import ItemList
from ..resources import format_size, memory_limit

_UNPACKERS: dict[tuple[bytes, ...], Callable[[str], Any]] = {
    (b"\x1f\x8b\x08",): gzip.open,
    tuple(
        b"BZh%d%s" % (level, mark) for level in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P")
    ): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
_MOST_LAYERS = 3
# Past this size, unpacking stops as soon as it has multiplied the bytes by more than this ratio.
_HARMLESS_SIZE, _MOST_GROWTH = 2**28, 500


@dataclass(frozen=True)
class TextSettings:
    """What the user said about a text file's layout. A field that is None is to be detected."""

    header: bool | None = None
    row_labels: bool | None = None
    #: One character, or " " for any run of blanks.
    delimiter: str | None = None
    #: "." or ",".
    decimal: str | None = None
    encoding: str | None = None
    #: Lines to pass over at the top.
    skip: int | None = None


@dataclass(frozen=True)
class ReadSettings:
    """The user's settings for reading values, which apply to files of every format."""

    #: Words or numbers that stand for a missing value too.
    na_values: tuple[str, ...] = ()
    #: Whether netCDF's valid_range, valid_min and valid_max count.
    valid_range: bool = True
    #: The columns of --drop, which a file that is joined to others may lack.
    drop: ItemList = ItemList()  # noqa: RUF009
    #: Whether to keep the spelling of cells such as 007, which takes another pass over a text.
    codes: bool = False


@dataclass(frozen=True)
class Opened:
    """An input that is ready to be read, with its name, its path and the settings that apply."""

    #: The name as the user wrote it, for messages.
    name: str
    #: The file itself or, if `copied`, a temporary one with its unpacked content.
    path: str
    copied: bool = False
    text: TextSettings = TextSettings()
    #: Whether `path` is a folder, which has no `size` and no `head`.
    is_folder: bool = False
    settings: ReadSettings = ReadSettings()
    #: What its format's `listings` found, if it was listed together with other files.
    listing: Any = None
    #: The KEY of PATH:KEY, for a format that must read an array to list it. Empty for all arrays.
    key: str = ""

    @property
    def reached_by(self) -> str:
        """The symlink by which the user named the file, if there is one, or else `path`. HDF5 looks
        for linked files beside that symlink.
        """
        if self.copied:
            return self.path
        folder, name = os.path.split(self.name)
        folder = os.path.realpath(folder)
        link = os.path.join(folder, name)
        # /dev/stdin and its like mean another file in another process.
        private = folder in ("/dev", "/dev/fd") or folder.startswith("/proc/")
        return self.path if private or os.path.realpath(link) != self.path else link

    @property
    def size(self) -> int:
        return os.path.getsize(self.path)

    def head(self, count: int = 4096) -> bytes:
        with open(self.path, "rb") as stream:
            return stream.read(count)

    def error(self, problem: str) -> DataError:
        """Return an error whose message is the file's name followed by the problem."""
        return DataError(f"{self.name}: {problem}")


def open_input(name: str, text: TextSettings, cleanup: ExitStack) -> Opened:
    """Open a path, or - for standard input. A pipe is copied, and a compressed file is unpacked, to
    a temporary file that `cleanup` removes.
    """
    if name == "-":
        if os.isatty(0):
            raise DataError("- stands for standard input, but nothing is piped in.")
        with open(0, "rb", closefd=False) as stream:
            file = Opened(
                "standard input", _copy(stream, "standard input", None, cleanup), True, text
            )
    elif stat.S_ISDIR(mode := os.stat(name).st_mode):
        return Opened(name, os.path.realpath(name), False, text, is_folder=True)
    # A regular file has no real path if it was deleted, as that of a here-document is.
    elif stat.S_ISREG(mode) and os.path.exists(os.path.realpath(name)):
        file = Opened(name, os.path.realpath(name), False, text)
    else:
        with open(name, "rb") as stream:
            file = Opened(name, _copy(stream, name, None, cleanup), True, text)
    packed = file.size
    for _ in range(_MOST_LAYERS + 1):
        head = file.head(16)
        if not head:
            raise file.error("it is empty.")
        unpack = next((u for marks, u in _UNPACKERS.items() if head.startswith(marks)), None)
        if unpack is None:
            return file
        with unpack(file.path) as stream:
            file = Opened(file.name, _copy(stream, file.name, packed, cleanup), True, text)
    raise file.error(f"it is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _copy(source: IO[bytes], name: str, packed: int | None, cleanup: ExitStack) -> str:
    """Copy a stream to a temporary file and return its path, refusing one that grows too large.
    `packed` is the compressed size, or None for a pipe.
    """
    most = min(memory_limit(), shutil.disk_usage(tempfile.gettempdir()).free * 9 // 10)
    if packed is not None:
        most = min(most, max(_HARMLESS_SIZE, _MOST_GROWTH * packed))
    folder = cleanup.enter_context(workspace(Path(tempfile.gettempdir())))
    copy = cleanup.enter_context(tempfile.NamedTemporaryFile(dir=folder))  # noqa: SIM115
    while chunk := source.read(2**22):
        if copy.tell() + len(chunk) > most:
            does = "holds" if packed is None else f"unpacks from {format_size(packed)} to"
            raise DataError(
                f"{name}: it {does} more than {format_size(most)}, the limit for a compressed "
                "file or a pipe. If it is that large, save it as an uncompressed .npy or .h5 file."
            )
        copy.write(chunk)
    copy.flush()
    return copy.name
