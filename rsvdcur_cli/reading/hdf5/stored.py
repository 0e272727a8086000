"""Matrices in an HDF5 file, read one part at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DataError
from ...matrices.arrays import Array
from ..cf import Decoder
from ..plain import StoredArray
from ..sparse_parts import row_block
from .datasets import number_type, read
from .description import DatasetLocation
from .sources import Address, open_dataset

_BAD_POINTERS = "the pointers of its sparse matrix do not fit its entries"


@contextmanager
def _opened(name: str, *addresses: Address) -> Iterator[list[Any]]:
    """Open the datasets at these addresses. Any failure becomes an error about file `name`."""
    try:
        with ExitStack() as stack:
            yield [stack.enter_context(open_dataset(address)) for address in addresses]
    except DataError as error:
        raise DataError(f"{name}: {error}") from error
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise DataError(f"{name}: cannot read it ({error}). Is it damaged or cut off?") from error


@dataclass
class _InFile:
    """What is needed to read blocks of a dense or sparse matrix from an HDF5 file."""

    path: str
    #: As the user wrote it, for messages.
    name: str
    #: One dataset if dense; the values, the indices and the pointers if sparse.
    datasets: tuple[Address, ...]
    shape: tuple[int, int]
    dtype: np.dtype
    chunk: tuple[int, int]
    nnz: int | None
    #: Whether the file holds the transpose: MATLAB's dense order, or CSC.
    by_columns: bool

    def _spans(self, rows: slice, columns: slice) -> tuple[range, range]:
        """Return the ranges of these rows and columns, in the order of the file's own axes."""
        down, across = range(self.shape[0])[rows], range(self.shape[1])[columns]
        return (across, down) if self.by_columns else (down, across)


def _part(dataset: Any, *spans: range) -> Array:
    """Read and return a block of a dataset. `spans` gives the range of indices on each axis."""
    if any(span.stop > size for span, size in zip(spans, dataset.shape, strict=True)):
        raise ValueError(f"{dataset.name} is shorter than it was")
    out = np.empty(tuple(map(len, spans)), number_type(dataset))
    return read(dataset, out, tuple(span.start for span in spans))


def decoded(raw: Array, decoder: Decoder | None, shape: tuple[int, ...]) -> Array:
    """Return the stored numbers `raw` decoded, and padded with NaN to `shape` if they are fewer."""
    values = decoder(raw) if decoder else raw
    if values.shape == shape:
        return values
    full = np.full(shape, np.nan, values.dtype)
    full[tuple(map(slice, values.shape))] = values
    return full


@dataclass
class StoredSlabs:
    """Reads blocks of an HDF5 array that has more than two axes, or whose numbers need decoding."""

    path: str
    #: As the user wrote it, for messages.
    name: str
    part: DatasetLocation
    shape: tuple[int, ...]
    dtype: np.dtype
    chunk: tuple[int, ...]
    packed: bool
    by_columns: bool
    decoder: Decoder | None

    def read(self, box: tuple[slice, ...]) -> Array:
        box = box[::-1] if self.by_columns else box
        spans = (range(size)[cut] for size, cut in zip(self.part.shape, box, strict=True))
        if (
            (offset := self.part.offset) is not None
            and not self.by_columns
            and self.part.shape == self.shape
        ):
            # libhdf5 reads short runs through a buffer, which takes three times as long.
            plain = StoredArray(self.path, self.shape, np.dtype(self.part.dtype), offset=offset)
            raw = plain.read(box)
        else:
            with _opened(self.name, self.part.address) as (dataset,):
                raw = _part(dataset, *spans)
        block = decoded(raw, self.decoder, tuple(cut.stop - cut.start for cut in box))
        return block.T if self.by_columns else block


class StoredDense(_InFile):
    """Reads blocks of a dense matrix whose numbers need no decoding from an HDF5 file."""

    def read(self, rows: slice, columns: slice) -> Array:
        with _opened(self.name, *self.datasets) as (dataset,):
            block = _part(dataset, *self._spans(rows, columns))
        return block.T if self.by_columns else block

    def pointers(self) -> None:
        return None


class StoredHDF5Sparse(_InFile):
    """Reads blocks of a CSR or CSC matrix from an HDF5 file."""

    def pointers(self) -> Array:
        with _opened(self.name, *self.datasets) as datasets:
            indptr = _part(datasets[-1], range(self.shape[self.by_columns] + 1)).astype(np.int64)
            if indptr[0] or indptr[-1] > (self.nnz or 0) or (np.diff(indptr) < 0).any():
                raise ValueError(_BAD_POINTERS)
        return indptr

    def read(self, rows: slice, columns: slice) -> Any:
        major, minor = self._spans(rows, columns)
        width = self.shape[not self.by_columns]
        with _opened(self.name, *self.datasets) as datasets:
            indptr = _part(datasets[-1], range(major.start, major.start + len(major) + 1))
            span = range(int(indptr[0]), int(indptr[-1]))
            if not 0 <= span.start <= span.stop <= (self.nnz or 0):
                raise ValueError(_BAD_POINTERS)
            data, indices = (
                (_part(dataset, span) for dataset in datasets[:2])
                if span
                else (np.empty(0, self.dtype), np.empty(0, np.int32))
            )
            block = row_block(data, indices, indptr, width, slice(minor.start, minor.stop))
        return block.T if self.by_columns else block
