"""Checks for files that do not belong with the others: they hold another variable, or no rows."""

import os
import re
from collections.abc import Sequence

from ...axes import COLUMNS
from ...journal import note, warn
from ...matrices.given import Input
from ..choice import split_key
from ..reader import Reader

# The most bytes that are read in search of a header.
_LONGEST_HEADER = 2**22
# Bytes that may follow a header in a file without rows: line ends and blank lines.
_TRAILING_SPACE = 16


def warn_of_other_variable(first: Input, table: Input, name: str, own: Reader) -> None:
    """Warn if the variable that was chosen for the file `name` is not that of the first file.

    Sheets may differ in name. So may variables whose names differ only in a number, like run1 and
    run2, unless they are CF variables, where the number has a meaning, as in u10.
    """
    if split_key(name)[1] or any(getattr(kind, "TEXT", False) for kind in own.formats):
        return
    keys = [split_key(one.source or "")[1] or "" for one in (first, table)]
    ours, theirs = (key.rpartition("/")[2] for key in keys)
    is_cf = any(entry.dimensions for entry in own.contents(name).entries)
    numbered = not is_cf and re.sub(r"\d+", "", ours) == re.sub(r"\d+", "", theirs)
    if ours and theirs and ours != theirs and not numbered:
        warn(
            f"{name} holds {theirs}, but the first file, {split_key(first.source or '')[0]}, holds "
            f"{ours}. They are taken as one quantity. If that is meant, name the variable of each "
            f"file, as in {table.source}."
        )


def without_bare_headers(files: Sequence[str], reader: Reader) -> list[str]:
    """Return the file names without those of files that have a header but no data. Such a file is
    recognized by its whole content being the same as the header of the largest file.
    """
    paths = {name: split_key(name)[0] for name in files}
    sizes = {path: os.path.getsize(path) for path in paths.values() if _is_plain_file(path)}
    largest = max(sizes, key=sizes.__getitem__, default="")
    if len(sizes) < 2 or not (header := _opening(largest)):
        return list(files)
    short = (path for path, size in sizes.items() if size <= len(header) + _TRAILING_SPACE)
    bare = {path for path in short if _content(path) == header}
    if not bare or largest in bare or not _has_header(largest, reader):
        return list(files)
    for path in sorted(bare):
        note(f"{path} has only a header, so it adds no rows.")
    return [name for name in files if paths[name] not in bare]


def _is_plain_file(path: str) -> bool:
    return path != "-" and os.path.isfile(path) and os.access(path, os.R_OK)


def _content(path: str) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(_LONGEST_HEADER).rstrip()


def _opening(path: str) -> bytes:
    """Return the start of a file, to the end of its first line that is no comment."""
    lines = re.match(rb"(?:#[^\n]*\n)*[^\r\n]*", _content(path))
    return lines[0].rstrip() if lines else b""


def _has_header(path: str, reader: Reader) -> bool:
    """Whether the first line of a file that is not a comment names its columns. This tells a file
    with only a header from one whose single row of numbers equals another file's first row.
    """
    with Reader(reader.text, reader.settings) as own:
        entries = own.contents(path).entries
        if len(entries) != 1 or not entries[0].in_memory:
            return False
        table = entries[0].load()
    # A header may also be a comment, and then that line is the first row.
    line = _opening(path).splitlines()[-1]
    words = [word for label in table.labels(COLUMNS) for word in re.findall(r"(?a)\w+", label)]
    return bool(words) and all(word.encode() in line for word in (words[0], words[-1]))
