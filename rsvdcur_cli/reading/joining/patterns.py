"""The files that a quoted pattern stands for."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ...errors import DataError

# 0.25 is one number, but 2001.1.10 is three.
_NUMBER = re.compile(r"((?<![\d.])\d+\.\d+(?:e[-+]?\d+)?(?!\.?\d)|\d+(?:e[-+]\d+)?)")


def in_numeric_order(names: Iterable[str]) -> list[str]:
    def key(name: str) -> list[Any]:
        parts = _NUMBER.split(name)
        return [Decimal(part) if i % 2 else part for i, part in enumerate(parts)]

    return sorted(sorted(names), key=key)


def expanded(name: str) -> list[str] | None:
    """Each with the pattern's :KEY. None if the name is a file's own, or no pattern."""
    paths = [name[: colon.start()] for colon in re.finditer(":|$", name)]
    if any(map(os.path.exists, paths)) or not re.search(r"[*?[]", name):
        return None
    for path in reversed(paths):
        if found := glob.glob(os.path.expanduser(path)):
            return [it + name[len(path) :] for it in in_numeric_order(found)]
    raise DataError(f"{name}: no such file, and no file matches it as a pattern. Check the path.")


def files_of(names: Sequence[str]) -> list[str]:
    return [it for name in names for it in expanded(name) or [name]]
