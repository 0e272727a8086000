"""Matrix Market, dense (array) or sparse (coordinate)."""

import scipy

from ..matrices.operand import Input
from .entry import Entry
from .opened import Opened

NAME = "Matrix Market"


def matches(file: Opened) -> bool:
    return file.head().lstrip().lower().startswith(b"%%matrixmarket")


def entries(file: Opened) -> list[Entry]:
    matrix = scipy.io.mmread(file.path, spmatrix=False)
    sparse = scipy.sparse.issparse(matrix)
    return [Entry(None, matrix.shape, matrix.dtype.name, lambda: Input(matrix), sparse)]
