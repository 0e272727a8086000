"""Reading the FILE of an item @FILE: a user's own list, or the indices that a result has saved."""

import codecs
import json
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from ..errors import DataError
from ..journal import warn

# Several million labels fit in this. A larger file is a matrix that was named by mistake.
_MOST_BYTES = 2**27
_INDEX_FILES = re.compile(r"(cols|rows)(_[BGXY])?\.txt")


class ListFile(NamedTuple):
    """The non-blank lines of a list that an option names as @FILE."""

    lines: list[str]
    #: If it belongs to a result: what its indices count from, and the labels that they had there.
    base: int | None = None
    labels: tuple[str, ...] = ()


def read_list(path: str, flag: str) -> ListFile:
    """Read the list in a file, or for "-" on standard input."""
    where = f"{flag} @{path}"
    lines = [line for line in re.split(r"\r\n?|\n", _text_of(path, where)) if line.strip()]
    if not lines:
        once = "" if os.path.isfile(path) else " A pipe can serve only one input."
        raise DataError(f"{where}: the list is empty. It needs one item on each line.{once}")
    file = Path(os.path.realpath(path))
    if _INDEX_FILES.fullmatch(file.name) and (file.parent / "report.json").is_file():
        return _of_result(file, lines, where)
    return ListFile(lines)


def _text_of(path: str, where: str) -> str:
    """Return the text of a list file, or raise an error that starts with `where`."""
    if not path:
        raise DataError(f"{where}: a file's name must follow the @, as in @picks.txt.")
    if os.path.isdir(path):
        saved = [file for file in sorted(Path(path).glob("*")) if _INDEX_FILES.fullmatch(file.name)]
        example = f", such as @{saved[0]}" if saved else ""
        raise DataError(f"{where}: this is a folder. Name a text file{example}.")
    try:
        if path == "-":
            content = sys.stdin.buffer.read(_MOST_BYTES + 1)
        else:
            with open(os.path.expanduser(path), "rb") as stream:
                content = stream.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"{where}: there is no such label, and the file cannot be read "
            f"({getattr(error, 'strerror', None) or error}). Check the path."
        ) from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text or len(content) > _MOST_BYTES:
        raise DataError(f"{where}: this is no list. Give UTF-8 text with one item on each line.")
    return text


def _of_result(file: Path, lines: list[str], where: str) -> ListFile:
    """Return the `lines` of a file of indices in a result folder as a `ListFile`.

    The report.json in that folder tells whether the indices count from 0 or 1, and what their
    labels were. If the report does not mention the file, the lines are returned as an ordinary
    list.
    """
    try:
        report = json.loads((file.parent / "report.json").read_bytes())
        if "format_version" not in report or file.name not in report.get("files", ()):
            return ListFile(lines)
        base, indices = int(report["index_base"]), report["indices"][file.stem]
        labels = tuple(report.get("labels", {}).get(file.stem, ()))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise DataError(
            f"{where}: the report.json beside it is damaged, so it is not known whether its "
            "indices count from 0 or 1. Copy the list elsewhere, and give --index-base."
        ) from None
    lines = [line.strip() for line in lines]
    if lines == list(map(str, indices)):
        return ListFile(lines, base, labels)
    warn(
        f"{where} differs from the indices in the report beside it, so it may be damaged. If you "
        f"have edited it, move it out of the result. Its indices count from {base}."
    )
    return ListFile(lines, base)
