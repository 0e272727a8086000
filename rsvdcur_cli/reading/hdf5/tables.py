"""A matrix that is put together from columns of several types, as a compound dataset is."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...isolated import next_step
from ...matrices.arrays import Array
from .. import anndata, cf
from ..entry import Names
from . import marks, texts
from .datasets import member
from .sources import require_sound

_BYTES_A_READ = 2**24


class Piece(NamedTuple):
    """Consecutive rows, from row `start` on, of some columns of a table: all numbers or all
    strings.
    """

    start: int
    columns: Sequence[int]
    values: Array
    #: The first word in a column that is mostly numbers.
    stray: str | None = None


class HDF5Table(NamedTuple):
    """A table in an HDF5 file: its shape, its types, and readers of its values and labels."""

    shape: tuple[int, int]
    #: The types of those columns that hold numbers.
    numbers: Sequence[np.dtype]
    datasets: Sequence[Any]
    pieces: Callable[[], Iterator[Piece]]
    labels: Callable[[], Names] = lambda: (None, None)
    #: The name of its row labels.
    title: str | None = None

    @property
    def dtype(self) -> str:
        return np.result_type(*set(self.numbers)).name if self.numbers else "float64"


class Member(NamedTuple):
    """The table columns that one field of a compound dataset fills, and the function that turns the
    field's values into numbers or strings.
    """

    columns: Sequence[int]
    convert: Callable[[Array], Array]


def require_readable(table: HDF5Table) -> None:
    for dataset in table.datasets:
        require_sound(dataset, [])


def fill(table: HDF5Table, out: Array) -> list[tuple[int, list[str], str | None]]:
    """Read a table's numbers into `out`, with NaN in its columns of text.

    Return, for each column of text, its position, its cells and, if it is mostly numbers, the first
    cell that is not one.
    """
    require_readable(table)
    cells: dict[int, list[str]] = {}
    strays = {}
    for start, columns, values, stray in table.pieces():
        next_step()
        values, is_text = values.reshape(len(values), len(columns)), values.dtype.kind == "U"
        out[start : start + len(values), columns] = np.nan if is_text else values
        for column, words in zip(columns, values.T, strict=True) if is_text else ():
            cells.setdefault(column, []).extend(words.tolist())
            strays[column] = stray
    return [(column, cells[column], strays[column]) for column in sorted(cells)]


def in_rows(dataset: Any) -> Iterator[tuple[int, Array]]:
    """Yield pairs of a starting row index and the block of the dataset's rows that starts there.
    Reading in blocks avoids holding a second copy of a large table.
    """
    step = max(1, _BYTES_A_READ * len(dataset) // max(1, dataset.nbytes))
    if dataset.chunks:
        step = -(-step // dataset.chunks[0]) * dataset.chunks[0]
    for start in range(0, len(dataset), step):
        yield start, dataset[start : start + step]


class DatedRecords(h5py.Dataset):
    """A compound dataset with a field of HDF5's time type, which h5py cannot read by itself.

    pandas writes that type as the first field if a frame's index consists of dates.
    """

    @property
    def dtype(self) -> np.dtype:
        stored = self.id.get_type()
        places = range(stored.get_nmembers())
        kinds = (
            "<i4"
            if stored.get_member_class(at) == h5py.h5t.TIME
            else stored.get_member_type(at).dtype
            for at in places
        )
        return np.dtype({
            "names": [stored.get_member_name(at).decode() for at in places],
            "formats": list(kinds),
            "offsets": [stored.get_member_offset(at) for at in places],
            "itemsize": stored.get_size(),
        })  # fmt: skip

    def __getitem__(self, key: slice | str) -> Array:
        if isinstance(key, str):
            return np.concatenate([rows[key].copy() for _, rows in in_rows(self)])
        if self.dtype.hasobject:
            raise ValueError("its records hold more than numbers and text")
        # HDF5 cannot convert a time, so the records are copied as they are.
        rows, span = range(len(self))[key], self.id.get_space()
        out = np.empty(len(rows), self.dtype)
        span.select_hyperslab((rows.start,), out.shape)
        self.id.read(h5py.h5s.create_simple(out.shape), span, out, self.id.get_type())
        return out


def with_dates(dataset: Any) -> Any:
    """Return a compound dataset, wrapped so that it can be read if its first field is a time."""
    dated = dataset.id.get_type().get_member_class(0) == h5py.h5t.TIME
    return DatedRecords(dataset.id, readonly=True) if dated else dataset


def record_pieces(dataset: Any, members: Mapping[str, Member]) -> Iterator[Piece]:
    """Yield the converted values of these fields of a compound dataset, in blocks of rows."""
    for start, rows in in_rows(dataset):
        for name, (columns, convert) in members.items():
            yield Piece(start, columns, convert(rows[name]))


def records(dataset: Any) -> HDF5Table:
    """Return a compound dataset as a table with a column for each field. A field that is an array
    gives a column for each of its entries.
    """
    names: list[str] = []
    members, numbers = {}, []
    for name in dataset.dtype.names:
        kind, count = dataset.dtype[name].base, math.prod(dataset.dtype[name].shape)
        members[name] = Member(range(len(names), len(names) + count), _converter(kind))
        names += [f"{name}[{i}]" for i in range(count)] if count > 1 else [name]
        numbers += [kind] * (kind.kind in "biufc" and not _levels(kind))
    shape = len(dataset), len(names)
    return HDF5Table(
        shape, numbers, [dataset], lambda: record_pieces(dataset, members), lambda: (None, names)
    )


def _levels(kind: np.dtype) -> dict[int, str]:
    """Return the name for each code of an enumeration, which is how R's hdf5r writes a factor.

    The result is empty for any other type, and for R's logicals.
    """
    named = {} if marks.is_logical(kind) else h5py.check_enum_dtype(kind) or {}
    return {code: name for name, code in named.items()}


def _converter(kind: np.dtype) -> Callable[[Array], Array]:
    """Return a function that turns a field of this type into numbers or strings."""
    if levels := _levels(kind):
        return lambda codes: np.array(
            [levels.get(c, "") for c in codes.ravel().tolist()], str
        ).reshape(codes.shape)
    if kind.kind not in "biufc":
        return cf.strings
    # R marks no data frame as its own, and is what most often writes records of 32-bit integers.
    decoder = marks.na_decoder(kind, kind, sure=kind.kind == "f")
    return lambda values: decoder(values) if decoder else values


def anndata_frame(group: Any) -> HDF5Table:
    """Return AnnData's data frame, which has a member for each column, as a table."""
    frame = texts.HDF5Element(group)
    shape, names = anndata.frame_shape(frame), frame.column_order()

    def pieces() -> Iterator[Piece]:
        for at, name in enumerate(names):
            yield Piece(0, [at], anndata.column(anndata.part(frame, name)))

    return HDF5Table(shape, [], [], pieces, lambda: (anndata.names(frame, shape[0]), names))


def masked(group: Any) -> HDF5Table:
    """Return AnnData's nullable column, which is stored as values and a mask, as a table."""
    values, mask = member(group, "values"), member(group, "mask")

    def pieces() -> Iterator[Piece]:
        yield Piece(0, [0], anndata.column(texts.HDF5Element(group)))

    return HDF5Table((len(values), 1), [values.dtype], [values, mask], pieces)
