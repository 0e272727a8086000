"""A column as its distinct values and a code for each line, so that long tables stay small."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ...matrices.arrays import Array

_WHOLE = re.compile(r"(-?\d+)\.0+")


class Coded(NamedTuple):
    """Line i holds `values[codes[i]]`."""

    codes: Array
    #: Distinct numbers with NaN for a gap, or distinct words (as objects) with "" for a gap.
    values: Array

    @staticmethod
    def of(cells: Sequence[str] | Array) -> "Coded":
        """Return an array of numbers, or a sequence of words, in codes."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            values, codes = np.unique(cells, return_inverse=True)
            return Coded(codes.astype(np.intc), values + 0 if values.dtype == bool else values)
        coder = Coder()
        coder.add(cells.tolist() if isinstance(cells, np.ndarray) else cells)
        return coder.coded()

    @staticmethod
    def joined(parts: Sequence["Coded"]) -> "Coded":
        """Return the lines of several columns, one after the other, with words as values."""
        if len(parts) == 1:
            return parts[0].with_words(parts[0].words)
        coder = Coder()
        places = [coder.codes_of(part.words) for part in parts]
        codes = [own[part.codes] for own, part in zip(places, parts, strict=True)]
        return Coded(np.concatenate(codes), coder.coded().values)

    @property
    def words(self) -> list[str]:
        """The values as words. A whole number has no decimal point, however it was written."""
        if self.values.dtype != object:
            return ["" if x != x else str(x + 0).removesuffix(".0") for x in self.values]
        return [
            whole[1] if (whole := _WHOLE.fullmatch(word)) else word for word in self.values.tolist()
        ]

    def with_words(self, words: Iterable[str]) -> "Coded":
        """Return it with these words for its values. Those that are then the same become one."""
        merged = Coded.of(list(words))
        is_same = len(merged.values) == len(self.values)
        return Coded(self.codes if is_same else merged.codes[self.codes], merged.values)

    def of_lines(self, kept: Array | None) -> "Coded":
        """Return the lines in a mask, or all for None, with only the values that they have."""
        codes = self.codes if kept is None else self.codes[kept]
        used = np.zeros(len(self.values), bool)
        used[codes] = True
        if used.all():
            return Coded(codes, self.values)
        return Coded((used.cumsum(dtype=np.intc) - 1)[codes], self.values[used])


class Coder:
    """Makes a `Coded` of words that come a block at a time."""

    def __init__(self) -> None:
        self._places: dict[str, int] = defaultdict(count().__next__)
        self._codes = array("i")

    def codes_of(self, words: Sequence[str]) -> Array:
        """Return the code of each word. One that is new gets the next code."""
        return np.fromiter(map(self._places.__getitem__, words), np.intc, len(words))

    def add(self, words: Sequence[str], codes: Array | None = None) -> None:
        """Append a line for each word or, given `codes` into the words, for each of those."""
        own = self.codes_of(words)
        self._codes.frombytes((own if codes is None else own[codes]).tobytes())

    def coded(self, cleaned: Callable[[str], str] = str) -> Coded:
        """Return the lines so far. Each distinct word is `cleaned` once."""
        values = np.fromiter(map(cleaned, self._places), object, len(self._places))
        return Coded(np.frombuffer(self._codes, np.intc), values)


def combined(columns: Sequence[Coded]) -> tuple[Array, list[Array]]:
    """Return a code for each line's combination of values, and each column's code in each
    combination. The combinations are in the order of the columns' own codes.
    """
    codes, parts = columns[0].codes, [np.arange(len(columns[0].values))]
    for column in columns[1:]:
        size = len(column.values)
        pairs = codes * np.int64(size) + column.codes
        if len(parts[0]) * size <= len(pairs):  # then marking them is quicker than sorting
            codes, distinct = Coded(pairs, np.arange(len(parts[0]) * size)).of_lines(None)
        else:
            codes, distinct = Coded.of(pairs)
        parts = [*(part[distinct // size] for part in parts), distinct % size]
    return codes, parts


def as_numbers(words: Iterable[str]) -> Array | None:
    """Return words as numbers, with NaN for an empty one; or None if any other is no number."""
    try:
        return np.array([float(word.replace("_", "?") or "nan") for word in words])
    except ValueError:
        return None
