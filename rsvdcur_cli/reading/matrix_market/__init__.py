"""Matrix Market, dense (array) or sparse (coordinate).

SciPy's reader is fast, but reads 1.5D2 as 1.5, drops what follows a number, and can crash on the
last line. So it gets only files that are proven clean, and the rest are read line by line.
"""

import array
import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from inspect import signature
from typing import IO, Any, NamedTuple

import numpy as np
import scipy

from ...journal import progress
from ...matrices.arrays import Array
from ...matrices.given import Input
from ..entry import Entry
from ..opened import Opened
from .check import clean_lines

NAME = "Matrix Market"
# A damaged banner must not leave the entries to pass for a table of three columns.
_BANNER = re.compile(
    r"^(?:[ \t]*|.{1,12}(?=%%matrixmarket))%(?:%?[ \t]*matrix[ _-]?market"
    r"|.{0,30}\b(?:coordinate|array)[ \t]+(?:real|integer|complex|pattern)\b)(.*)",
    re.I | re.M,
)
_STRICT_HEADER = re.compile(
    rb"%%MatrixMarket matrix \w+ \w+ [\w-]+\r?\n(?:%[^\0\r\n]*\r?\n)* *\d+ +\d+(?: +\d+)? *\r?\n"
)
_FIELDS = {
    "real": 1,
    "double": 1,
    "float": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_LONGEST_LINE = 2**20
_EXPONENT = str.maketrans("dD_", "ee?")  # Fortran's D; and float() would take 1_0 for 10


class MatrixMarketHeader(NamedTuple):
    """What the banner and the line of sizes of a Matrix Market file declare."""

    sparse: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    #: How many lines of entries follow.
    lines: int


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {b"%\0": "utf-16-le", b"\0%": "utf-16-be"}.get(head[:2], "utf-8-sig")


def _open(file: Opened) -> IO[str]:
    return open(file.path, encoding=_encoding(file.head(4)), errors="replace")


def _banner(file: Opened) -> re.Match[str] | None:
    with _open(file) as stream:
        return _BANNER.search(stream.read(4096))


def matches(file: Opened) -> bool:
    return _banner(file) is not None


def entries(file: Opened) -> list[Entry]:
    header = _header(file)
    mirrored = header.lines * (1 if header.symmetry == "general" else 2)
    dtype = {"complex": "complex128", "integer": "int64"}.get(header.field, "float64")

    def load() -> Input:
        fast = _by_scipy(file, header)
        return Input(_by_lines(file, header) if fast is None else fast)

    return [Entry(None, header.shape, dtype, load, mirrored if header.sparse else None)]


def _lines(file: Opened) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the words of each line that is neither blank nor a comment."""
    with _open(file) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise file.error(f"line {number} is too long to be Matrix Market.")
            if words := line.partition("%")[0].replace("\x1a", "").split():
                yield number, words


def _header(file: Opened) -> MatrixMarketHeader:
    banner = _banner(file)
    assert banner
    words = banner[0].lower().replace("skew symmetric", "skew-symmetric").replace("_", "-").split()
    start = next((i for i, word in enumerate(words) if word in ("coordinate", "array")), len(words))
    layout, field, symmetry = [*words[start:], *["", "real", "general"][len(words) - start :]][:3]
    if not layout or field not in _FIELDS or symmetry not in _SYMMETRIES or "vector" in words:
        raise file.error(
            f"cannot read the banner {banner[0].strip()[:80]!r}. One that works is "
            "'%%MatrixMarket matrix coordinate real general'."
        )
    sparse = layout == "coordinate"
    number, sizes = next(_lines(file), (0, []))
    if len(sizes) != 2 + sparse or not all(size.isdecimal() for size in sizes):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise file.error(
            f"{f'line {number}' if number else 'a line'} should give the numbers of {wanted}."
        )
    m, n, *stored = map(int, sizes)
    if (symmetry != "general" and m != n) or (field == "pattern" and not sparse):
        raise file.error(f"a {m}×{n} {layout} matrix cannot be {field} {symmetry}.")
    packed = n * (n + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    count = stored[0] if sparse else m * n if symmetry == "general" else packed
    if 2 * count > file.size:
        raise file.error(
            f"its header promises {count} entries, more than it holds. Was it cut off?"
        )
    return MatrixMarketHeader(sparse, field, symmetry, (m, n), count)


def _by_scipy(file: Opened, header: MatrixMarketHeader) -> Any:
    """Return the matrix as SciPy reads it, or None if SciPy might misread this file."""
    strict = _STRICT_HEADER.match(file.head(2**16))
    if not strict or 0 in header.shape or not header.lines:
        return None
    numbers = _FIELDS[header.field]
    whole, real = (numbers, 0) if "integer" in header.field else (0, numbers)
    if clean_lines(file.path, strict.end(), 2 * header.sparse + whole, real) != header.lines:
        return None
    with suppress(ValueError, OverflowError, OSError):
        # Older SciPy has no such keyword; newer SciPy warns without it.
        as_array = (
            {"spmatrix": False} if "spmatrix" in signature(scipy.io.mmread).parameters else {}
        )
        matrix = scipy.io.mmread(file.path, **as_array)
        matrix = scipy.sparse.coo_array(matrix) if header.sparse else matrix
        if header.symmetry == "general":
            return matrix
        if header.sparse and header.field in ("real", "pattern") and header.symmetry == "symmetric":
            return matrix if (matrix.row >= matrix.col)[: header.lines].all() else None
    return None


def _by_lines(file: Opened, header: MatrixMarketHeader) -> Any:
    """Return the matrix, read line by line, so that any error can name its line."""
    indices, width = 2 * header.sparse, 2 * header.sparse + _FIELDS[header.field]
    numbers, count = array.array("d"), 0
    lines = _lines(file)
    next(lines)
    for count, (number, words) in enumerate(lines, 1):
        if count > header.lines:
            raise file.error(
                f"line {number} is past the {header.lines} entries that the header promises."
            )
        if len(words) != width:
            raise file.error(
                f"line {number} has {len(words)} fields, but a {header.field} entry has {width}."
            )
        try:
            entry = [float(word.translate(_EXPONENT)) for word in words]
        except ValueError:
            raise file.error(
                f"line {number} is not all numbers: {' '.join(words)[:80]!r}."
            ) from None
        if indices and not all(
            1 <= i <= size and i % 1 == 0 for i, size in zip(entry, header.shape, strict=False)
        ):
            raise file.error(
                f"line {number}: ({words[0]}, {words[1]}) is no position in a "
                f"{header.shape[0]}×{header.shape[1]} matrix. Matrix Market counts from 1."
            )
        numbers.extend(entry)
        if count % 2**16 == 0:
            progress(count, header.lines)
    if count < header.lines:
        raise file.error(
            f"its header promises {header.lines} entries, but it has {count}. Was it cut off?"
        )
    table = np.array(numbers).reshape(-1, width)
    values = (
        np.ones(count) if header.field == "pattern" else np.ascontiguousarray(table[:, indices:])
    )
    values = values.view(complex if header.field == "complex" else float).ravel()
    if header.sparse:
        rows, columns = table[:, :2].T.astype(np.int64) - 1
    elif header.symmetry == "general":
        return values.reshape(header.shape, order="F")
    else:
        columns, rows = np.triu_indices(header.shape[0], header.symmetry == "skew-symmetric")
    if header.symmetry != "general":
        rows, columns, values = _mirrored(file, header.symmetry, rows, columns, values)
    matrix = scipy.sparse.coo_array((values, (rows, columns)), shape=header.shape)
    return matrix if header.sparse else matrix.toarray()


def _mirrored(
    file: Opened, symmetry: str, rows: Array, columns: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of a symmetric, skew-symmetric or Hermitian matrix, with
    the mirror image of each off-diagonal entry added.
    """
    images = {"skew-symmetric": -values, "hermitian": values.conj()}.get(symmetry, values)
    off = rows != columns
    if (abs(images - values) > 1e-12 * abs(values))[~off].any():
        raise file.error(f"its diagonal is not that of a {symmetry} matrix.")
    pairs, below = np.maximum(rows, columns) + 1j * np.minimum(rows, columns), rows > columns
    if len(both := np.intersect1d(pairs[below], pairs[off & ~below])):
        i, j = int(both[0].real) + 1, int(both[0].imag) + 1
        raise file.error(
            f"it is {symmetry} but lists both ({i}, {j}) and ({j}, {i}). If it lists every entry, "
            "write 'general' in its first line."
        )
    return np.r_[rows, columns[off]], np.r_[columns, rows[off]], np.r_[values, images[off]]
