"""The values of --pivot and --where, parsed but not yet looked up in a table.

Free of NumPy, since `Options` holds these and help must stay fast.
"""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from ...errors import OptionError
from ...labels.items import split_list


@dataclass(frozen=True)
class Pivot:
    """The columns of a long table that give a matrix its rows, its columns and its values."""

    #: Each key is a name, a number, several of those joined by "+", or a tuple of them.
    row: Any
    column: Any
    value: Any
    #: What the numbers of columns count from.
    base: int = 0

    @staticmethod
    def of(given: Any) -> "Pivot":
        """Return the pivot that "ROW,COLUMN,VALUE" or a sequence of those three describes."""
        if isinstance(given, Pivot):
            return given
        parts = split_list(given, ()) if isinstance(given, str) else given
        is_triple = isinstance(parts, list | tuple) and len(parts) == 3
        if not is_triple or not all(map(_is_key, parts)):
            raise OptionError(
                f"--pivot takes three columns as ROW,COLUMN,VALUE, not {given!r}. Join the "
                "columns of one key by +, as in date,lat+lon,rain."
            )
        row, column, value = (tuple(part) if isinstance(part, list) else part for part in parts)
        return Pivot(row, column, value)

    def has_key(self, name: str) -> bool:
        """Whether the column of this name is ROW or COLUMN, or a part of one of them."""
        keys = (key if isinstance(key, tuple) else [key] for key in (self.row, self.column))
        words = [str(part) for key in keys for part in key]
        return any(name in (word, *word.split("+")) for word in words)


def _is_key(key: Any) -> bool:
    names = key if isinstance(key, list | tuple) else [key]
    return bool(names) and all(isinstance(name, str | Integral) for name in names)


@dataclass(frozen=True, eq=False)
class Condition:
    """One parsed condition of --where: NAME=LIST or, if it is `negated`, NAME!=LIST."""

    name: str
    negated: bool
    items: str
    #: What NAME counts from, if it is the number of a column.
    base: int = 0
    #: The `Input` of the variable that NAME stands for, if that lies beside the matrix in its file.
    variable: Any = None

    @staticmethod
    def all_of(given: Any) -> tuple["Condition", ...]:
        """Return the parsed conditions of the keyword `where`: one string, or several."""
        return tuple(map(_parsed, given if isinstance(given, list | tuple) else [given]))

    def __str__(self) -> str:
        return f"--where {self.name}{'!' * self.negated}={self.items}"


def _parsed(text: Any) -> Condition:
    if isinstance(text, Condition):
        return text
    parts = isinstance(text, str) and re.fullmatch(r"([^=]*[^=!<>\s])\s*(!?)==?(.*)", text, re.S)
    if not parts:
        raise OptionError(
            f"--where takes NAME=LIST or NAME!=LIST, not {text!r}. For a comparison give a range, "
            "as in depth=0..50 or depth=50..inf."
        )
    return Condition(parts[1].strip(), bool(parts[2]), parts[3].strip())
