"""What each format's reader returns: descriptions of the arrays in a file, not yet loaded."""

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
    """A dense array in a file, any rectangular part of which can be read. It can be pickled, and
    holds no open file between reads.
    """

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
        """Return the part of the array that the slices select, decoded as `Entry.load` would decode
        it. Each slice has both a start and a stop.
        """


@dataclass(frozen=True)
class Entry:
    """The description of one array in a file, of any number of dimensions, and the means to load
    it. `key` is None in a format that holds just one array.

    Its dtype is "text" if it loads as a NumPy array of strings, such as classes.
    """

    key: str | None
    shape: tuple[int, ...]
    dtype: str
    #: Loads the array. It is called only once the memory for `shape` and `nnz` is known to be free.
    load: Callable[[], Input]
    #: How many entries a sparse matrix stores, at most; None for a dense one.
    nnz: int | None = None
    #: Whether the format's conventions make this the file's main matrix, as X is in AnnData.
    conventional: bool = False
    #: Whether it is a side table of such a format, to be read only when asked for by its key.
    auxiliary: bool = False
    #: Whether it had to be read whole to learn its shape, so that `load` takes no more memory.
    in_memory: bool = False
    #: The matrix in the file, if it can be read piece by piece in place of `load`.
    stored: Stored | None = None
    #: The same for a dense array of any number of dimensions; `stored` is then not needed.
    slabs: Slabs | None = None
    #: The paths of other files that its numbers lie in, and of folders with a file for each chunk.
    linked_files: tuple[str, ...] = ()
    chunk_folders: tuple[str, ...] = ()
    #: The next two fields mean what they do in `Input`, whether the array is loaded or streamed.
    declares_gaps: bool = False
    coordinates: Callable[[], Sequence[Coordinate]] = tuple
    #: The attributes, such as valid_range, by which `slabs` may turn values into NaN.
    limits: str = ""
    #: The names of its dimensions, where the format has them.
    dimensions: tuple[str, ...] = ()
    #: The units of its values, as CF's attribute gives them.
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
    """Return a tuple of slices, one for each axis, that selects a whole array of this shape. If
    `step` is given, it selects only that index of the first axis.
    """
    box = tuple(slice(0, size) for size in shape)
    return box if step is None else (slice(step, step + 1), *box[1:])


def limited(given: Input, limits: str) -> Input:
    """Return the input with a note that values outside `limits` are missing. `limits` names
    attributes such as valid_range; if it is empty, the input is returned unchanged.
    """
    if not limits:
        return given
    note = f"any value outside its {limits} is missing (--no-valid-range keeps it)"
    return replace(given, limits=limits, notes=[*given.notes, note])
