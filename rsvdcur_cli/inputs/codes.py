"""Numbers that are names: the codes of classes, subjects, groups and keys.

As floats, 1.1 and 1.10 are one code, and so are many of 19 digits. Readers keep the spelling of
such cells in `Input.codes`, and `column_words` gives a whole column back as text.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from functools import cached_property
from typing import Any

import numpy as np

from ..journal import warn
from ..matrices.arrays import Array
from ..matrices.given import Input

# From 16 digits on, a float may not hold an integer.
_LONG = 10**15
LONG_CODE = re.compile(r"-?\d{16,}+", re.ASCII)
#: By decimal mark, a cell that as a float would lose its last digits, its leading zeros, its plus
#: sign, or the zeros that end its fraction. But 1.0 is how many programs write 1.
CODE = {
    mark: re.compile(
        rf"{LONG_CODE.pattern}|[0+]\d++|0\d++[{mark}]\d++|\d++[{mark}]0*+[1-9]\d*+(?<=0)", re.ASCII
    )
    for mark in ".,"
}


class LongIntegers(Mapping[int, str]):
    """A mapping from row to the exact digits of a column's integers that are too long for a float.
    The column is read only when the mapping is first used.
    """

    def __init__(self, read: Callable[[], Iterable[Any]]) -> None:
        self._read = read

    @cached_property
    def _digits(self) -> dict[int, str]:
        words = enumerate(map(str, self._read()))
        return {row: word for row, word in words if LONG_CODE.fullmatch(word)}

    def __getitem__(self, row: int) -> str:
        return self._digits[row]

    def __iter__(self) -> Iterator[int]:
        return iter(self._digits)

    def __len__(self) -> int:
        return len(self._digits)


def has_long(numbers: Array) -> bool:
    """Return whether any of the numbers is so large that, as a float, it may have lost digits."""
    return bool((numbers.real >= _LONG).any() or (numbers.real <= -_LONG).any())


def integer_codes(data: Any) -> dict[int, LongIntegers]:
    """Return, by column, the exact digits of the long integers in an array that is about to become
    floats. This becomes `Input.codes`.
    """
    if not (isinstance(data, np.ndarray) and data.dtype.kind in "iu" and data.ndim in (1, 2)):
        return {}
    columns = enumerate(data.T if data.ndim == 2 else [data])
    return {j: LongIntegers(column.tolist) for j, column in columns if has_long(column)}


def as_words(codes: Array) -> Array:
    """Return numbers as the names of classes or subjects. A gap is an empty word."""
    distinct, which = np.unique(codes, return_inverse=True)
    words = np.array(
        [
            "" if np.isnan(code) else f"{code:.17g}" if code % 1 == 0 else str(code)
            for code in distinct
        ]
    )
    return words[which].reshape(codes.shape)


def column_words(given: Input, j: int, numbers: Array) -> Array | None:
    """Return column j of the input as text, spelt as in its source (such as 007 or 1.10). `numbers`
    is the same column as it was parsed. Return None if parsing lost nothing of the spelling.
    """
    if isinstance(given.data, np.ndarray) and given.data.dtype.kind in "iu" and has_long(numbers):
        return given.data[:, j].astype(str)
    if given.transposed:
        codes: Mapping[int, str] = {i: row[j] for i, row in given.codes.items() if j in row}
    else:
        codes = given.codes.get(j, {})
    return _respelt(numbers, codes.items()) if codes else None


def array_words(given: Input, numbers: Array) -> Array | None:
    """Return all cells of an input, such as a file of class names, as text spelt as in the source
    (007 or 1.10). `numbers` holds the same cells as they were parsed. Return None if parsing lost
    nothing of the spelling.
    """
    if numbers.dtype.kind in "iu":
        return numbers.astype(str) if has_long(numbers) else None
    if numbers.ndim > 2 or not any(given.codes.values()):
        return None
    width = (*numbers.shape, 1)[1]
    cells = ((i * width + j, code) for j, rows in given.codes.items() for i, code in rows.items())
    return _respelt(numbers.ravel(), cells).reshape(numbers.shape)


def _respelt(numbers: Array, codes: Iterable[tuple[int, str]]) -> Array:
    """Return a vector of numbers as words, with the spellings in `codes` put at their positions. A
    gap stays an empty word.
    """
    words = as_words(numbers.real).tolist()
    for position, code in codes:
        words[position] = words[position] and code
    return np.array(words, str)


def warn_of_lost_digits(numbers: Array, name: str) -> None:
    """Warn if codes have arrived as floats that are too large to tell neighbours apart."""
    if numbers.dtype.kind == "f" and (np.isfinite(numbers) & (abs(numbers) > 2**53)).any():
        warn(
            f"{name} has codes too long for floating-point numbers, so different ones may count as "
            "one. Give them as text, or as integers in a file of their own."
        )


def _exact(word: str) -> Decimal | None:
    """Return the number that a word spells, with all of its digits, or None if it spells none."""
    try:
        value = Decimal(word)
    except InvalidOperation:
        return None
    return value if value.is_finite() else None


def in_numeric_order(words: list[str]) -> list[str]:
    """Return the words sorted by their numbers if all are numbers, and else as they are."""
    values = {word: value for word in words if (value := _exact(word)) is not None}
    return sorted(words, key=values.__getitem__) if len(values) == len(words) else words


def as_classes(words: Array, classes: Sequence[str]) -> Array:
    """Return the words, with each one that spells the same number as a known class replaced by the
    name of that class.

    So 7 is the class 007, unless both occur among the words or among the classes.
    """
    distinct, which = np.unique(words, return_inverse=True)
    names, known = distinct.tolist(), set(classes)
    unclaimed: dict[Decimal | None, list[str]] = {}
    for name in known.difference(names):
        unclaimed.setdefault(_exact(name), []).append(name)
    for i, word in enumerate(names):
        if word not in known and (value := _exact(word)) is not None:
            # A class that was learnt from a float is named as that float, such as 1e+18.
            rounded = f"{float(value):.17g}"
            spellings = (
                [rounded] if "e" in rounded and rounded in known else unclaimed.get(value, [])
            )
            names[i] = spellings[0] if len(spellings) == 1 else word
    return np.array(names, str)[which].reshape(words.shape)
