"""What a format's reader hands over: the arrays that a file holds, not yet loaded."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..labels.coordinate import Coordinate
from ..matrices.arrays import Array
from ..matrices.given import Input
from ..matrices.streamed import Stored

Names = tuple[list[str] | None, list[str] | None]


class Slabs(Protocol):
    """Where a dense array lies in a file. Picklable, and holds no open file between reads."""

    #: An absolute path.
    path: str
    shape: tuple[int, ...]
    #: The type of the entries as `read` returns them.
    dtype: np.dtype
    #: The shape of the pieces that the file is read in: a chunk, or one line of a plain layout.
    chunk: tuple[int, ...]
    #: Whether a piece must be unpacked whole to read any part of it.
    packed: bool

    def read(self, box: tuple[slice, ...]) -> Array:
        """That part, decoded as `load` would. Each slice has both ends."""


@dataclass(frozen=True)
class Entry:
    """One array, of any number of dimensions. `key` is None in a format that holds just one.

    Its dtype is "text" if it loads as a NumPy array of strings, such as classes.
    """

    key: str | None
    shape: tuple[int, ...]
    dtype: str
    #: Called only after the memory that `shape` and `nnz` promise has been found to be there.
    load: Callable[[], Input]
    #: How many entries a sparse matrix stores, at most; None for a dense one.
    nnz: int | None = None
    #: Whether the format's conventions make this the file's main matrix, as X is in AnnData.
    conventional: bool = False
    #: Whether it is a side table of such a format, to be read only when asked for by its key.
    auxiliary: bool = False
    #: Whether it had to be read whole to learn its shape, so that `load` takes no more memory.
    in_memory: bool = False
    #: Where it lies, if it can be read piece by piece in place of `load`.
    stored: Stored | None = None
    #: The same for a dense array of any number of dimensions; `stored` is then not needed.
    slabs: Slabs | None = None
    #: The paths of other files that its numbers lie in, and of folders with a file for each chunk.
    linked_files: tuple[str, ...] = ()
    chunk_folders: tuple[str, ...] = ()
    #: As in `Input`. These hold however it is read.
    declares_gaps: bool = False
    coordinates: Callable[[], Sequence[Coordinate]] = tuple
    #: The attributes, such as valid_range, by which `slabs` may turn values into NaN.
    limits: str = ""
    #: The names of its dimensions, where the format has them.
    dimensions: tuple[str, ...] = ()
    #: Of its values, as CF's attribute gives them.
    units: str = ""
    #: Why it cannot be read, such as "a cell array". It is listed, and refused if it is chosen.
    unreadable: str | None = None
    #: About how many numbers it holds, where `shape` does not say, as of a cell array.
    holds: int | None = None
    #: Given whether --transpose is in effect, the warnings that are due when it is read.
    warnings: Callable[[bool], Sequence[str]] = lambda transposed: ()
    #: The names of its rows and columns, if they are kept apart from the numbers.
    labels: Callable[[], Names] = lambda: (None, None)
    #: The file's other names for groups, each with the listed one: {"latest/": "runs/3/"}.
    aliases: Mapping[str, str] = field(default_factory=dict)


def box_of(shape: Sequence[int], step: int | None = None) -> tuple[slice, ...]:
    """Return the box that holds a whole array or, given a `step`, that slice of its first axis."""
    box = tuple(slice(0, size) for size in shape)
    return box if step is None else (slice(step, step + 1), *box[1:])


def limited(given: Input, limits: str) -> Input:
    """With a note of the attributes, if any, outside of which its values are missing."""
    if not limits:
        return given
    note = f"any value outside its {limits} is missing (--no-valid-range keeps it)"
    return replace(given, limits=limits, notes=[*given.notes, note])
