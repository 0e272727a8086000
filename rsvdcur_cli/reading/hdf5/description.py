"""An array in an HDF5 file, described in plain values that a child process can send back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import DataError
from ..anndata import Places
from ..cf import Attributes, Decoder
from .search import Lookup
from .sources import Address


class DatasetLocation(NamedTuple):
    """Where one dataset of numbers is, and the shape and type with which it is to be read."""

    key: str
    shape: tuple[int, ...]
    dtype: str
    #: Where its bytes start, if they can be read without the library.
    offset: int | None
    address: Address


class ArrayDescription(NamedTuple):
    """What the listing of an HDF5 file has learnt about one array or table, without its values."""

    key: str
    shape: tuple[int, ...]
    dtype: str
    #: The datasets that hold it: one if it is dense. If it is sparse, the values, the indices and
    #: the pointers, or the pointers alone if it has no entries.
    parts: tuple[DatasetLocation, ...] = ()
    nnz: int | None = None
    #: Whether the file holds the transpose: MATLAB's dense order, or CSC.
    by_columns: bool = False
    #: The shape of the blocks in which it is stored, or None if it cannot be streamed.
    chunk: tuple[int, ...] | None = None
    #: Whether its chunks pass through a filter, such as compression.
    packed: bool = False
    labels: Places = (None, None)
    #: The name of its row labels.
    title: str | None = None
    conventional: bool = False
    auxiliary: bool = False
    #: Why it cannot be read, as in `Entry.unreadable`.
    problem: str | None = None
    #: About how many numbers it holds, if it is unreadable and its shape does not tell.
    holds: int | None = None
    #: "records" or "group" for a table, which is read by columns and has no `parts`; else "".
    table: str = ""
    decoder: Decoder | None = None
    declares_gaps: bool = False
    #: The key of each axis's dimension, or "" for an axis that has none.
    dimensions: tuple[str, ...] = ()
    #: The attributes to which the CF conventions give a meaning.
    attributes: Attributes | None = None
    #: "R", "10x" or "loom" if that wrote it, since each of those may call for a warning.
    writer: str = ""
    #: The key of the dataset that gives the type of each row, if the rows are genes.
    feature_types: str | None = None


def restored(fields: Sequence[Any]) -> ArrayDescription:
    """Return the description of an array from its JSON form, in which every tuple became a list."""
    array = ArrayDescription(*fields)
    return array._replace(
        shape=tuple(array.shape),
        parts=tuple(map(_restored_part, array.parts)),
        decoder=array.decoder and Decoder(*array.decoder),
        dimensions=tuple(array.dimensions),
    )


def _restored_part(fields: Sequence[Any]) -> DatasetLocation:
    part = DatasetLocation(*fields)
    address = Address(*part.address)
    lookups = tuple(Lookup(*lookup) for lookup in address.lookups)
    return part._replace(shape=tuple(part.shape), address=address._replace(lookups=lookups))


def failed(array: ArrayDescription, error: Exception) -> ArrayDescription:
    """Return the description of an array, marked as unreadable because of `error`."""
    if not isinstance(error, DataError):
        return array._replace(problem=f"it is damaged or cut off ({error})")
    first, _, rest = str(error).removesuffix(".").partition(" ")
    return array._replace(problem=f"{'it' if first == array.key else first} {rest}")
