"""The numbers of one variable in an Octave text file."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...errors import DataError
from ...matrices.arrays import Array
from ...matrices.given import Input
from ...text import plain_text, shape_text
from .. import sparse_parts
from ..entry import Entry
from ..opened import Opened

_BLOCK, _MOST_DIMENSIONS = 2**18, 32
_BLANKS = bytes.maketrans(b"(,)_", b"   ?")  # float() would take 1_0 for 10
_COMMENT = re.compile(rb"[#%][^\n]*+")


class OctaveVariable(NamedTuple):
    """The header of one variable in an Octave text file, and where in the file its values lie."""

    file: Opened
    key: str
    type: str
    #: The keywords of its header, such as "rows".
    sizes: dict[str, str]
    #: The offsets in the file at which its values start and end.
    start: int
    end: int

    def fault(self, problem: str) -> DataError:
        """Return the error which says that this variable has this problem, and may be damaged."""
        return self.file.error(f"{plain_text(self.key)} {problem}. Is it damaged or cut off?")

    def size(self, word: str) -> int:
        """Return the whole number that the header gives for a keyword, such as "rows"."""
        return self._whole(self.sizes.get(word, ""), word)

    def shape(self) -> tuple[int, ...]:
        if "ndims" not in self.sizes:
            return self.size("rows"), self.size("columns")
        lengths = self.sizes.get("dimensions", "").split()
        if not 0 < len(lengths) == self.size("ndims") <= _MOST_DIMENSIONS:
            raise self.fault("does not state a length for each of its dimensions")
        return tuple(self._whole(length, "dimensions") for length in lengths)

    def count(self, shape: tuple[int, ...]) -> int:
        """Return the number of entries in this shape. Raise if the file is too short for them."""
        if math.prod(shape) > self.file.size:
            raise self.fault(f"is said to be {shape_text(shape)}, more than the file holds")
        return math.prod(shape)

    def _whole(self, text: str, word: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise self.fault(f"does not state its {word}")
        return int(text)


def numeric_entry(variable: OctaveVariable) -> Entry:
    """Return the entry of a numeric variable. Diagonal and permutation matrices stay sparse."""
    kind, parts = variable.type, 1 + ("complex" in variable.type)
    if kind.endswith("range"):
        return _range(variable)
    if kind == "permutation matrix":
        n = variable.size("size")
        return _entry(variable, (n, n), n, _permutation, n)
    if kind.endswith(("scalar", "bool")):
        return _entry(variable, (1, 1), parts, _dense)
    shape = variable.shape()
    if "sparse" in kind:
        nnz = variable.size("nnz")
        return _entry(variable, shape, (2 + parts) * nnz, _sparse, nnz)
    if "diagonal" in kind:
        return _entry(variable, shape, parts * min(shape), _diagonal, min(shape))
    return _entry(variable, shape, parts * math.prod(shape), _dense)


def _entry(
    variable: OctaveVariable,
    shape: tuple[int, ...],
    count: int,
    build: Callable[[OctaveVariable, Array, Any], Any],
    nnz: int | None = None,
) -> Entry:
    """Return the entry of a variable whose `count` stored numbers `build` turns into its matrix."""
    if 2 * count - 1 > variable.end - variable.start:
        raise variable.fault(f"has too few numbers for a {shape_text(shape)} matrix")

    def load() -> Input:
        numbers, gaps = _numbers(variable, count)
        return Input(build(variable, numbers, shape), declares_gaps=gaps)

    return Entry(variable.key, shape, _dtype(variable.type), load, nnz)


def _dtype(kind: str) -> str:
    if own := re.search(r"u?int\d+|bool", kind):
        return own[0]
    if "complex" in kind:
        return "complex64" if "float" in kind else "complex128"
    return "float32" if "float" in kind else "float64"


def _blocks(variable: OctaveVariable) -> Iterator[bytes]:
    """Yield the text of a variable's values without comments, in blocks that split no number."""
    with open(variable.file.path, "rb") as stream:
        stream.seek(variable.start)
        rest = b""
        while block := stream.read(min(_BLOCK, variable.end - stream.tell())):
            block = rest + block
            # A comment is cut out whole, so only a line without one may be split.
            cut = block.rfind(b"\n") + 1 or block.rfind(b" ") + 1
            if not cut and len(block) > _BLOCK:
                raise variable.fault("has a word that is too long to be a number")
            yield _COMMENT.sub(b"", block[:cut])
            rest = block[cut:]
        yield _COMMENT.sub(b"", rest)


def _numbers(variable: OctaveVariable, count: int) -> tuple[Array, bool]:
    """Return a variable's numbers, of which there must be exactly `count`, and whether any was NA,
    which is Octave's mark of a missing value.
    """
    numbers, filled, gaps = np.empty(count), 0, False
    for block in _blocks(variable):
        gaps = gaps or b"NA" in block
        words = block.replace(b"NA", b"NaN").translate(_BLANKS).split()
        if filled + len(words) > count:
            raise variable.fault(f"has more than the {count} numbers that its size calls for")
        try:
            numbers[filled : filled + len(words)] = list(map(float, words))
        except ValueError:
            raise variable.fault("has a word among its numbers") from None
        filled += len(words)
    if filled < count:
        raise variable.fault(f"has {filled} of the {count} numbers that its size calls for")
    return numbers, gaps


def _typed(variable: OctaveVariable, numbers: Array) -> Array:
    """Return the numbers rounded to single precision or paired as complex, if the type says so."""
    if "float" in variable.type:  # written with more or fewer digits than single precision has
        with np.errstate(over="ignore"):
            numbers = numbers.astype(np.float32).astype(float)
    return numbers.view(complex) if "complex" in variable.type else numbers


def _dense(variable: OctaveVariable, numbers: Array, shape: Any) -> Array:
    # A matrix is written row by row, but whatever has `ndims` as it lies in Octave's memory.
    return _typed(variable, numbers).reshape(shape, order="F" if "ndims" in variable.sizes else "C")


def _positions(variable: OctaveVariable, numbers: Array) -> Array:
    """Return Octave's indices, which count from 1, as checked integers that count from 0."""
    if not ((numbers >= 1) & (numbers < 2**53) & (numbers == np.round(numbers))).all():
        raise variable.fault("has an index that is not a positive integer")
    return numbers.astype(np.int64) - 1


def _sparse(variable: OctaveVariable, numbers: Array, shape: Any) -> Any:
    table = numbers.reshape(-1, 3 + ("complex" in variable.type))
    rows, columns = _positions(variable, table[:, :2]).T
    return sparse_parts.coordinate(_typed(variable, table[:, 2:].flatten()), rows, columns, shape)


def _diagonal(variable: OctaveVariable, numbers: Array, shape: Any) -> Any:
    places = np.arange(min(shape))
    return sparse_parts.coordinate(_typed(variable, numbers), places, places, shape)


def _permutation(variable: OctaveVariable, numbers: Array, shape: Any) -> Any:
    order, places = _positions(variable, numbers), np.arange(len(numbers))
    if (np.sort(order) != places).any() or variable.sizes.get("orient") not in ("c", "r"):
        raise variable.fault("is not a permutation")
    pairs = (order, places) if variable.sizes["orient"] == "c" else (places, order)
    return scipy.sparse.coo_array((np.ones(len(order)), pairs), shape=shape)


def _range(variable: OctaveVariable) -> Entry:
    """Return the entry of a range, which is stored as its base, limit and step, as one row."""
    base, limit, step = _numbers(variable, 3)[0].tolist()
    # With no step, the middle number is the length. Rounding must not cost the last element.
    steps = (limit - base) / step if step else limit - 1
    slack = 3 * math.ulp(max(abs(base), abs(limit))) / abs(step) if step else 0
    if not abs(steps) < 2**53 or not math.isfinite(slack):
        raise variable.fault("is a range without an end")
    count = max(0, math.floor(steps + min(slack, 0.5)) + 1)

    def load() -> Input:
        values = base + step * np.arange(count, dtype=float)
        return Input((values.clip(*sorted((base, limit))) if step else values)[None])

    return Entry(variable.key, (1, count), "float64", load)
