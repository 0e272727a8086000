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
    """A table's column, stored as its distinct values and a code for each line. Line i holds
    `values[codes[i]]`.
    """

    codes: Array
    #: Distinct numbers with NaN for a gap, or distinct words (as objects) with "" for a gap.
    values: Array

    @staticmethod
    def of(cells: Sequence[str] | Array) -> "Coded":
        """Return the coded column for an array of numbers or a sequence of words."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            values, codes = np.unique(cells, return_inverse=True)
            return Coded(codes.astype(np.intc), values + 0 if values.dtype == bool else values)
        coder = Coder()
        coder.add(cells.tolist() if isinstance(cells, np.ndarray) else cells)
        return coder.coded()

    @staticmethod
    def joined(parts: Sequence["Coded"]) -> "Coded":
        """Return several coded columns as one, end to end, with words as its values."""
        if len(parts) == 1:
            return parts[0].with_words(parts[0].words)
        coder = Coder()
        places = [coder.codes_of(part.words) for part in parts]
        codes = [own[part.codes] for own, part in zip(places, parts, strict=True)]
        return Coded(np.concatenate(codes), coder.coded().values)

    @property
    def words(self) -> list[str]:
        """The distinct values as text. A whole number never has a decimal point."""
        if self.values.dtype != object:
            return ["" if x != x else str(x + 0).removesuffix(".0") for x in self.values]
        return [
            whole[1] if (whole := _WHOLE.fullmatch(word)) else word for word in self.values.tolist()
        ]

    def with_words(self, words: Iterable[str]) -> "Coded":
        """Return this column with its distinct values replaced by these words. Values that get the
        same word are merged.
        """
        merged = Coded.of(list(words))
        is_same = len(merged.values) == len(self.values)
        return Coded(self.codes if is_same else merged.codes[self.codes], merged.values)

    def of_lines(self, kept: Array | None) -> "Coded":
        """Return this column with only the lines in the mask `kept` (all for None), and without the
        values that no longer occur.
        """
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
        """Append lines to the column: one for each word or, if `codes` index into the words, one
        for each code.
        """
        own = self.codes_of(words)
        self._codes.frombytes((own if codes is None else own[codes]).tobytes())

    def coded(self, cleaned: Callable[[str], str] = str) -> Coded:
        """Return the lines added so far as a coded column, with `cleaned` applied once to each
        distinct word.
        """
        values = np.fromiter(map(cleaned, self._places), object, len(self._places))
        return Coded(np.frombuffer(self._codes, np.intc), values)


def combined(columns: Sequence[Coded]) -> tuple[Array, list[Array]]:
    """Number the distinct combinations of values that occur in several coded columns, sorted by the
    first column's code, then the second's, and so on.

    Return the number of each line's combination, and one array for each column, which gives that
    column's code in each combination.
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
