"""A matrix that stays in its file, and is read block by block in each pass."""

from typing import Any, Protocol

import numpy as np


class Stored(Protocol):
    """Where a matrix lies in a file. Picklable, and holds no open file between reads."""

    #: An absolute path.
    path: str
    shape: tuple[int, int]
    #: The type of the entries as `read` returns them.
    dtype: np.dtype
    #: The rows and columns of the pieces that the file is read in: an HDF5 chunk, or (1, n) for
    #: row-major storage and CSR, and (m, 1) for column-major storage and CSC.
    chunk: tuple[int, int]
    #: How many entries a sparse matrix stores; None for a dense one.
    nnz: int | None

    def read(self, rows: slice, columns: slice) -> Any:
        """That part, as an array or, if sparse, a SciPy sparse array. Slices have both ends.

        A sparse matrix is only ever sliced along its compressed axis.
        """
