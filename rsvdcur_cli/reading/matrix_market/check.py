"""Prove that every line of a file is a few plain numbers, in a fraction of the time to parse it.

A regular expression would be slower than the parser. So all lines are matched at once: a set of
positions is a bit for each byte, one step shifts it, and an addition carries it across a run.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...matrices.arrays import Array
from ...resources import threads

_CHUNK = 2**22
_OVERLAP = 1024
# Bytes are classed in pieces that stay in the cache.
_PIECE = 2**20
_SIGNS = b" \n\r.-+eE"


def _step(at: Array) -> Array:
    """Advance each marked position in a text by one byte, and return the new marks. `at` is a bit
    set with one bit for each byte of the text.
    """
    moved = at << 1
    moved[1:] |= at[:-1] >> 63
    return moved


def _past(at: Array, run: Array) -> Array:
    """Advance each marked position in a text past any consecutive bytes of one class, such as
    digits, and return the new marks. `at` and `run` are bit sets of the marks and of that class.

    A mark in a very long run may be lost, which only makes its line fail the check.
    """
    if not (at & run).any():
        return at
    total = at + run
    total[1:] += total[:-1] < run[:-1]
    total &= ~run
    return total


def _maybe(at: Array, sign: Array) -> Array:
    """Skip an optional character: advance each marked position in a text by one byte if that
    character is there. `at` and `sign` are bit sets of the marks and of where the character occurs.
    """
    there = at & sign
    return at ^ there | _step(there) if there.any() else at


def _classes(data: bytes, start: int, stop: int) -> Array:
    """Classify the bytes of data[start:stop], and return one bit set for each class, with a bit for
    each byte. The classes are digit, blank, newline, carriage return, ".", "-", "+", "e" and "E".
    """
    text = np.frombuffer(data, np.uint8)[start:stop]
    marks = np.zeros((1 + len(_SIGNS), 8 * (len(text) // 64 + 1)), np.uint8)
    present = [(row, sign) for row, sign in zip(marks[1:], _SIGNS, strict=True) if sign in data]
    for first in range(0, len(text), _PIECE):
        piece = text[first : first + _PIECE]
        where = slice(first // 8, (first + len(piece) + 7) // 8)
        marks[0, where] = np.packbits(piece - 48 < 10, bitorder="little")
        for row, sign in present:
            row[where] = np.packbits(piece == sign, bitorder="little")
    return marks.view("<u8")


def _count_lines(classes: Array, whole: int, real: int) -> int | None:
    """Return the number of lines in a text, or None if any line is malformed. A line must hold
    integers and then decimal numbers, whose counts are `whole` and `real`. The text is given as the
    bit sets that `_classes` returns.
    """
    digit, blank, newline, carriage, point, minus, plus, exponent, capital = classes
    exponent |= capital
    at = _step(newline)
    at[0] |= 1
    for field in range(whole + real):
        at = _past(_step(at & blank) if field else at, blank)
        at = _past(_maybe(at, minus) & (digit if field < whole else digit | point), digit)
        if field >= whole:
            at = _past(_maybe(at, point), digit)
            at = at & ~exponent | _past(_maybe(_step(at & exponent), minus | plus) & digit, digit)
    at = _maybe(_past(at, blank), carriage)
    return None if (newline & ~at).any() else int(np.bitwise_count(newline).sum())


def _check_chunk(descriptor: int, whole: int, real: int, start: int) -> int | None:
    """Return how many lines begin in the _CHUNK bytes from `start` on, or None if one is not clean.

    The byte before `start` is read too, to tell whether a line begins exactly there.
    """
    data = os.pread(descriptor, _CHUNK + _OVERLAP, start - 1)
    first, last = data.find(b"\n"), data.find(b"\n", min(_CHUNK, len(data) - 1))
    return None if last < 0 else _count_lines(_classes(data, first + 1, last + 1), whole, real)


def clean_lines(path: str, start: int, whole: int, real: int) -> int | None:
    """Return the number of lines in a file from byte `start` on, which must follow a newline.

    Return None unless each is `whole` integers, then `real` decimal numbers, then a newline.
    """
    # Once a large block has been freed, glibc keeps smaller ones for reuse. Otherwise each chunk
    # gets fresh pages, and their faults take a third of the time.
    np.empty(7 * _CHUNK, np.uint8)
    with open(path, "rb") as stream, ThreadPoolExecutor(threads()) as pool:
        check = partial(_check_chunk, stream.fileno(), whole, real)
        counts = list(pool.map(check, range(start, os.path.getsize(path), _CHUNK)))
    return None if None in counts else sum(filter(None, counts))
