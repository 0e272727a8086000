"""An array in an HDF5 file, described in plain values that a child process can send back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import DataError
from ..anndata import Places
from ..cf import Attributes, Decoder
from .search import Lookup
from .sources import Address


class Part(NamedTuple):
    """A dataset, as it is to be read."""

    key: str
    shape: tuple[int, ...]
    dtype: str
    #: Where its bytes start, if they can be read without the library.
    offset: int | None
    address: Address


class Found(NamedTuple):
    key: str
    shape: tuple[int, ...]
    dtype: str
    #: One if dense. If sparse, the values, indices and pointers; the first two only if nnz > 0.
    parts: tuple[Part, ...] = ()
    nnz: int | None = None
    #: Whether the file holds the transpose: MATLAB's dense order, or CSC.
    by_columns: bool = False
    #: None unless it can be streamed.
    chunk: tuple[int, ...] | None = None
    #: Whether its chunks pass through a filter.
    packed: bool = False
    labels: Places = (None, None)
    #: The name of its row labels.
    title: str | None = None
    conventional: bool = False
    auxiliary: bool = False
    #: Why it cannot be read, as in `Entry.unreadable`.
    problem: str | None = None
    #: As in `Entry`.
    holds: int | None = None
    #: If it is put together from columns, and so has no `parts`: "records" or "group".
    table: str = ""
    decoder: Decoder | None = None
    declares_gaps: bool = False
    #: Empty for an axis that has no name.
    dimensions: tuple[str, ...] = ()
    #: Those that the CF conventions give a meaning.
    attributes: Attributes | None = None
    #: The program or convention behind it, where that calls for a warning.
    writer: str = ""
    #: The key of the type of each row, if the rows are genes.
    feature_types: str | None = None


def restored(fields: Sequence[Any]) -> Found:
    """JSON has made a list of every tuple."""
    found = Found(*fields)
    return found._replace(
        shape=tuple(found.shape),
        parts=tuple(map(_restored_part, found.parts)),
        decoder=found.decoder and Decoder(*found.decoder),
        dimensions=tuple(found.dimensions),
    )


def _restored_part(fields: Sequence[Any]) -> Part:
    part = Part(*fields)
    address = Address(*part.address)
    lookups = tuple(Lookup(*lookup) for lookup in address.lookups)
    return part._replace(shape=tuple(part.shape), address=address._replace(lookups=lookups))


def failed(found: Found, error: Exception) -> Found:
    if not isinstance(error, DataError):
        return found._replace(problem=f"it is damaged or cut off ({error})")
    first, _, rest = str(error).removesuffix(".").partition(" ")
    return found._replace(problem=f"{'it' if first == found.key else first} {rest}")
