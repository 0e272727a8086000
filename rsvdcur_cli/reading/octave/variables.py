"""The variables of an Octave text file, found without reading their numbers."""

import math
import mmap
import re
from collections.abc import Iterator
from typing import NoReturn

from ..entry import Entry
from ..opened import Opened
from .values import OctaveVariable, numeric_entry

_START = re.compile(rb"[#%] *name:([^\n]{0,4096})\n[#%] *type:([^\n]{0,100})\n")
_KEYWORD = re.compile(rb"[#%] *+(?!name:)([\w, ]{1,60})(?::([^\n]{0,4096}))?\r?\n")
_LINE = re.compile(rb"([^\n]{0,4096})\n")
_LENGTH = re.compile(rb"\s*+[#%] *length: *(\d{1,15})\r?\n")
_CAPTURED = re.compile(rb"\n[#%] *length: *(\d{1,15})\s*+\Z")
_NUMERIC = re.compile(
    r"(sparse )?(float )?(complex |bool |u?int(8|16|32|64) )?(diagonal )?(matrix|scalar)"
    r"|bool|permutation matrix|(double_)?range"
)
_DEEPEST = 50


def listed(file: Opened) -> list[Entry]:
    """Return the entries of all variables in an Octave text file, without reading their numbers."""
    with (
        open(file.path, "rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        walk, entries = _Walk(file, content), []
        first = _START.search(content)
        walk.at = first.start() if first else 0
        while walk.at < len(content):
            entries += walk.variable("", 0)
        # Octave ends every line, so the last number may have lost digits.
        if content[:19] == b"# Created by Octave" and content[-1:] != b"\n":
            raise file.error("its last line is not complete. Was it cut off?")
        return entries


class _Walk:
    """A pass through an Octave text file, one variable after another. `at` is the current offset.

    Nothing marks the end of a struct or a cell array, so their members have to be counted.
    """

    def __init__(self, file: Opened, content: mmap.mmap) -> None:
        self.file, self.content, self.at = file, content, 0

    def variable(self, prefix: str, depth: int, name: str | None = None) -> list[Entry]:
        """Move past the next variable, and return its entry, or those of a struct's fields."""
        if depth > _DEEPEST:
            raise self.file.error(f"it nests structs or cells more than {_DEEPEST} deep.")
        variable = self._header(prefix, name)
        if variable.type.endswith("string"):
            return [_unreadable(variable, "a string", self._pass_string(variable), 0)]
        end = self._pass_values()
        if _NUMERIC.fullmatch(variable.type):
            return [numeric_entry(variable._replace(end=end))]
        if variable.type == "lazy_index":
            return self.variable("", depth + 1, variable.key)
        if variable.type == "scalar struct":
            return list(self._members(variable.size("length"), f"{variable.key}/", depth))
        what, count, shape = self._contents(variable, end)
        members = self._members(count, f"{variable.key}/", depth)
        holds = sum(
            math.prod(member.shape) if member.holds is None else member.holds for member in members
        )
        return [_unreadable(variable, what, shape, holds)]

    def _header(self, prefix: str, name: str | None) -> OctaveVariable:
        start = self._take(_START)
        own, kind = (part.decode(errors="replace").strip() for part in start.groups())
        sizes: dict[str, str] = {}
        # A string's own lengths come between its rows, where they are counted off.
        while "elements" not in sizes and (match := _KEYWORD.match(self.content, self.at)):
            word, value = (part.decode(errors="replace").strip() for part in match.groups(b""))
            sizes[word], self.at = value, match.end()
            if word == "ndims":
                sizes["dimensions"] = self._take(_LINE)[1].decode(errors="replace")
                if kind.endswith("string"):
                    break
        kind = kind.removeprefix("global ")
        return OctaveVariable(self.file, name or prefix + own, kind, sizes, self.at, self.at)

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        """Match the pattern at the current offset and move past it. Raise if it does not match."""
        match = pattern.match(self.content, self.at)
        if not match:
            line = self.content[: min(self.at, 2**24)].count(b"\n") + 1
            place = f" at line {line}" if self.at < 2**24 else ""
            raise self.file.error(f"a variable breaks off{place}. Is it damaged or cut off?")
        self.at = match.end()
        return match

    def _pass_values(self) -> int:
        """Move to the start of the next variable, or to the file's end, and return that offset."""
        at = self.at
        while (word := self.content.find(b"name:", at)) >= 0:
            start = self.content.rfind(b"\n", max(0, word - 20), word) + 1
            if start >= self.at and self.content[start:word].rstrip() in (b"#", b"%"):
                self.at = start
                return start
            at = word + 1
        self.at = len(self.content)
        return self.at

    def _pass_string(self, variable: OctaveVariable) -> tuple[int, ...]:
        """Move past the text of a string variable, and return its shape.

        The text is skipped by its stated length, since it may hold what looks like a variable.
        """
        if "elements" in variable.sizes:
            length = 0
            for _ in range(variable.size("elements")):
                length = int(self._take(_LENGTH)[1])
                self.at = min(self.at + length, len(self.content))
            shape: tuple[int, ...] = (variable.size("elements"), length)
        else:
            shape = (1, variable.size("length")) if "length" in variable.sizes else variable.shape()
            self.at = min(self.at + variable.count(shape), len(self.content))
        self._pass_values()
        return shape

    def _contents(self, variable: OctaveVariable, end: int) -> tuple[str, int, tuple[int, ...]]:
        """Return, for a variable that is not numeric, a phrase that says what it is, the number of
        variables nested in it, and its shape.
        """
        if variable.type == "cell":
            return "a cell array", variable.count(variable.shape()), variable.shape()
        if variable.type == "struct":
            shape = variable.shape() if "ndims" in variable.sizes else (1, 1)
            return "a struct array", variable.size("length"), shape
        if variable.type == "class":
            return "an object", variable.size("length"), (1, 1)
        if variable.type == "function handle":
            captured = _CAPTURED.search(self.content[max(variable.start, end - 100) : end])
            return "a function handle", int(captured[1]) if captured else 0, (1, 1)
        return f"of the type {variable.type!r}", 0, (1, 1)

    def _members(self, count: int, prefix: str, depth: int) -> Iterator[Entry]:
        for _ in range(count):
            yield from self.variable(prefix, depth + 1)


def _unreadable(variable: OctaveVariable, what: str, shape: tuple[int, ...], holds: int) -> Entry:
    def refuse() -> NoReturn:
        raise variable.file.error(f"{variable.key} cannot be read: {what}.")

    return Entry(variable.key, shape, variable.type, refuse, unreadable=what, holds=holds)
