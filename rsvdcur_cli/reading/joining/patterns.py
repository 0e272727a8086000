"""Expanding a quoted pattern, such as 'run*.csv', into the files that it matches."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ...errors import DataError
from ...journal import note
from ...results.stored import results_among
from ...text import in_words

# 0.25 is one number, but 2001.1.10 is three.
_NUMBER = re.compile(r"((?<![\d.])\d+\.\d+(?:e[-+]?\d+)?(?!\.?\d)|\d+(?:e[-+]\d+)?)")
_DIGITS = re.compile(r"(\d+)")


def in_numeric_order(names: Iterable[str]) -> list[str]:
    """Sort names by the numbers in them, so that t2 comes before t10.

    A dot is a decimal point, unless that makes two names equal, as it does 2001.1 and 2001.10.
    """
    names = sorted(names)
    as_decimals, as_integers = (
        {name: _sort_key(name, number) for name in names} for number in (_NUMBER, _DIGITS)
    )
    dots_separate = len(set(as_decimals.values())) < len(set(as_integers.values()))
    return sorted(names, key=(as_integers if dots_separate else as_decimals).__getitem__)


def _sort_key(name: str, number: re.Pattern[str]) -> tuple[Any, ...]:
    return tuple(Decimal(part) if i % 2 else part for i, part in enumerate(number.split(name)))


def expanded(name: str) -> list[str] | None:
    """Return the files that a pattern matches, each with the pattern's :KEY.

    Return None if the name is that of an existing file, or has no wildcard.
    """
    paths = [name[: colon.start()] for colon in re.finditer(":|$", name)]
    if any(map(os.path.exists, paths)) or not re.search(r"[*?[]", name):
        return None
    for path in reversed(paths):
        if matches := in_numeric_order(glob.glob(os.path.expanduser(path))):
            key = name[len(path) :]
            return [match + key for match in matches] if key else _without_results(matches, name)
    raise DataError(f"{name}: no such file, and no file matches it as a pattern. Check the path.")


def _without_results(matches: list[str], pattern: str) -> list[str]:
    """Return a pattern's matches without the results that rsvdcur wrote, unless all are results."""
    results = in_numeric_order(results_among(matches)) if len(matches) > 1 else []
    if len(results) in (0, len(matches)):
        return matches
    listed = results[:3] + [f"{len(results) - 3} more"] * (len(results) > 3)
    what = "are results" if len(results) > 1 else "is a result"
    note(f"{pattern} passes over {in_words(listed)}, which {what} of rsvdcur.")
    return in_numeric_order(set(matches).difference(results))


def files_of(names: Sequence[str]) -> list[str]:
    """Return the names with each pattern replaced by the files that it matches."""
    return [file for name in names for file in expanded(name) or [name]]
