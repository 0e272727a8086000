"""Stacking the matrices of several files, with their columns put in the first file's order."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...atomic import workspace
from ...errors import DataError
from ...matrices.arrays import Array, Indices, is_sparse, to_dense
from ...matrices.watch import watches_of
from ..located import as_bad_file
from ..plain import StoredArray, sides
from ..slabs import Flattened

# With more files than this, opening each for every block of columns costs more than one copy does.
_FEW_FILES = 8


class FileRows(NamedTuple):
    """The rows that one file adds to the joined matrix, either still on disk or in memory."""

    data: Any
    #: For each column of the joined matrix, its position in this file, or -1 if the file lacks it.
    #: None if the file has the same columns in the same order.
    order: Indices | None

    def read(self, rows: slice, columns: slice) -> Any:
        """Return a block of this file's rows. `rows` indexes the file's own rows, while `columns`
        indexes the columns of the joined matrix, whose order may differ from the file's.
        """
        width = self.data.shape[1]
        order = None if self.order is None else self.order[columns]
        if order is not None:
            sparse = getattr(self.data, "nnz", None) is not None
            first, last = (0, width) if sparse else (int(order.clip(0).min()), int(order.max()) + 1)
            columns, order = slice(first, max(last, 1)), np.where(order < 0, -1, order - first)
        if hasattr(self.data, "read"):
            with as_bad_file(self.data.path):
                block = self.data.read(rows, columns)
        else:
            block = self.data[rows, columns]
        if order is None:
            return block
        block = block[:, order.clip(0)]
        return block if is_sparse(block) or order.min() >= 0 else np.where(order < 0, np.nan, block)


class Stack:
    """The rows of several files as one matrix that can be read in blocks. It has the interface
    `Slabs` if the files are dense, and the interface `Stored` if they are sparse (CSR).
    """

    def __init__(self, parts: Sequence[FileRows], width: int) -> None:
        self.parts, sizes = parts, [part.data.shape[0] for part in parts]
        self.starts = np.cumsum([0, *sizes])
        self.shape: tuple[int, ...] = sum(sizes), width
        self.dtype = np.result_type(np.float32, *{part.data.dtype for part in parts})
        self.paths = list(dict.fromkeys(getattr(part.data, "path", "") for part in parts))
        self.path = self.paths[0]
        self.watches = [watch for part in parts for watch in watches_of(part.data)]
        counts = [getattr(part.data, "nnz", None) for part in parts]
        self.nnz = None if None in counts else sum(count or 0 for count in counts)
        chunks = [getattr(part.data, "chunk", (1, 1)) for part in parts]
        slabs = (getattr(part.data, "slabs", None) for part in parts)
        scattered = len(parts) > _FEW_FILES or any(part.order is not None for part in parts)
        self.packed = scattered or any(slab and slab.packed for slab in slabs)
        down, across = map(max, zip(*chunks, strict=True))
        self.chunk: tuple[int, ...] = down, width if scattered else across

    def read(self, box: Any, columns: slice | None = None) -> Any:
        """Return a block of the joined matrix. Call it as read((rows, columns)) or as read(rows,
        columns), with a slice for each.
        """
        rows, columns = box if columns is None else (box, columns)
        assert columns is not None
        first, last = (
            self.starts.searchsorted(rows.start, "right") - 1,
            self.starts.searchsorted(rows.stop),
        )
        shape = sides((rows, columns))
        out, pieces = np.empty(shape if self.nnz is None else 0, self.dtype), []
        for part, start in zip(self.parts[first:last], self.starts[first:].tolist(), strict=False):
            a, b = max(rows.start, start), min(rows.stop, start + part.data.shape[0])
            piece = part.read(slice(a - start, b - start), columns)
            if self.nnz is None:
                out[a - rows.start : b - rows.start] = to_dense(piece)
            else:
                pieces.append(piece)
        return scipy.sparse.vstack(pieces, "csr") if pieces else out

    def pointers(self) -> Array | None:
        """Return the CSR row pointers of the joined matrix."""
        counts = [np.diff(part.data.pointers()) for part in self.parts]
        return np.cumsum(np.concatenate([[0], *counts]))


class Spool:
    """A temporary file in $TMPDIR that holds the dense rows which do not fit in memory."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup, self.path = cleanup, ""

    def put(self, part: FileRows) -> FileRows:
        """Move one file's rows to disk if they are a dense array in memory, and return where they
        now are.
        """
        if not isinstance(array := part.data, np.ndarray):
            return part
        folder = tempfile.gettempdir()
        self.path = self.path or str(self.cleanup.enter_context(workspace(Path(folder))) / "rows")
        try:
            with open(self.path, "ab") as stream:
                offset = stream.tell()
                stream.write(np.ascontiguousarray(array).data)
        except OSError as error:
            raise DataError(
                f"Cannot keep the joined files in {folder} ({error.strerror}). Set $TMPDIR to a "
                "folder with more room."
            ) from error
        stored = StoredArray(self.path, array.shape, array.dtype, offset=offset)
        return part._replace(data=Flattened(stored, 1))
