"""From what the user gave to a checked matrix in a safe unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ..axes import Axis
from ..errors import DataError, OptionError
from ..journal import warn
from ..matrices import statistics
from ..matrices.arrays import Array, is_sparse, times_power_of_two, working_dtype
from ..matrices.dense import dense_matrix
from ..matrices.edit import Edit
from ..matrices.given import Input
from ..matrices.layout import Layout, Some
from ..matrices.narrow import narrow_matrix
from ..matrices.protocol import FEW, Matrix
from .arranging import FILES, as_table, axis_words, warn_of_time
from .objects import as_input
from .sentinels import with_gaps_at
from .tables.pivot import Pivoting, as_wide

# Within this range, the squares of a product of three matrices neither overflow nor underflow.
_SAFE_NORMS = (1e-30, 1e30)


class Reading(Pivoting, Protocol):
    """The options that say how a main input becomes a matrix."""

    @property
    def row_axes(self) -> Any: ...


@dataclass(frozen=True)
class Operand:
    """An input as the matrix that is computed with: only the rows and columns in use, and in a unit
    that cannot overflow. The user's values are 2^exponent times `matrix`.
    """

    role: str
    matrix: Matrix
    given: Input = field(repr=False)
    exponent: int = 0
    dtype: str = "float64"
    sparse: bool = False
    #: Which of the stored rows and columns are in use, or None while all are.
    cut: Layout | None = None
    #: Masks of the stored rows and columns that --where lets through, if it is given.
    admitted: tuple[Array, Array] | None = None

    @property
    def layout(self) -> Layout:
        return self.cut or Layout(self.shape)

    @property
    def name(self) -> str:
        return name_of(self.role, self.given)

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def in_user_unit(self, X: Any, power: int = 1) -> Any:
        """Return X, a quantity computed from the rescaled `matrix`, in the unit of the user's data.
        `power` says how X scales with the data: 1 for values, 2 for squares, −1 for regression
        coefficients.
        """
        return times_power_of_two(X, power * self.exponent)

    def part(self, rows: Some, columns: Some) -> "Operand":
        """Return this operand with only these of its rows and columns. None stands for all."""
        if rows is None and columns is None:
            return self
        matrix = self.matrix.part(rows, columns).righted()
        return replace(self, matrix=matrix, cut=self.layout.part(rows, columns))

    def in_use(self, positions: Iterable[int]) -> list[int]:
        """Return the given positions of the file's columns in rising order, without those of
        columns that were left out of the matrix.
        """
        axis = self.given.text_axis
        if self.cut is None or not positions:
            return sorted(positions)
        inner = self.layout.inner(axis, sorted(positions))
        return self.layout.outer(axis, np.array(inner, np.intp)).tolist()

    def place(self, axis: Axis, position: int) -> str:
        """Return how a message names a stored row or column, such as "column 3 ('age')"."""
        labels = self.given.labels(axis)
        label = f" ({labels[position]!r})" if position < len(labels) else ""
        return f"{axis.word[:-1]} {position}{label}"

    def cell(self, *at: int) -> str:
        """Return how a message names an entry of `matrix`: by its stored row and column."""
        stored = (int(self.layout.outer(axis, np.array(at[axis]))) for axis in Axis)
        return ", ".join(map(self.place, Axis, stored)) + " (counting from 0)"


def name_of(role: str, given: Input) -> str:
    return f"{role} ({given.source})" if given.source else role


def arranged(value: Any, role: str, options: Reading) -> Operand:
    """Return a main input as a matrix with unchecked entries, after applying --pivot, --na-values,
    --row-axes and --transpose.
    """
    if options.pivot:
        value = as_wide(value, role, options, required=False)
    given = with_gaps_at(as_input(value, role), options.na_values)
    if options.row_axes is not None and not given.arranged:
        if FILES in axis_words(options.row_axes):
            raise OptionError("--row-axes files is for several files on the command line.")
        given = as_table(given, options.transpose, row_axes=options.row_axes)
    X = unchecked(given, role, transpose=options.transpose)
    if options.row_axes is None and not options.transpose and given.repeats is None:
        warn_of_time(X.given)
    return X


def unchecked(value: Any, role: str, *, vector: bool = False, transpose: bool = False) -> Operand:
    """Return a value as an `Operand` without looking at its entries. Raise an error unless it is
    numeric, not empty, and can be arranged in two dimensions.
    """
    given = as_input(value, role)
    name = name_of(role, given)
    if given.data.dtype.kind not in "biufc":
        kind = "text" if given.data.dtype.kind in "US" else given.data.dtype.name
        raise DataError(f"{name} holds {kind}, not numbers. Give a numeric array.")
    given = as_table(given, transpose)
    data = given.data
    if vector and not isinstance(data, Matrix):
        data = _as_column(data, name)
    if len(data.shape) != 2:
        raise DataError(
            f"{name} has shape {tuple(data.shape)}, but a matrix has two dimensions. "
            "Reshape it to rows × columns."
        )
    if 0 in data.shape:
        raise DataError(
            f"{name} is empty: its shape is {data.shape[0]}×{data.shape[1]}. Check its source."
        )
    matrix = _as_matrix(data)
    sparse = is_sparse(data) or matrix.stored_sparse
    return Operand(role, matrix, given, 0, given.dtype or data.dtype.name, sparse)


def checked(X: Operand) -> Operand:
    """Return X, rescaled by a power of two if its size could overflow or underflow. Raise an error
    if it holds text, NaN or an infinite value.
    """
    for position in X.in_use(X.given.doubts):
        warn(X.given.doubts[position])
    # An ordinary norm also proves that every entry is finite, so one quick pass usually does.
    if _SAFE_NORMS[0] < X.matrix.frobenius < _SAFE_NORMS[1]:
        return X
    for position in X.in_use(X.given.text):
        word = f"{X.name}: {X.place(X.given.text_axis, position)} holds text, not numbers."
        raise DataError(X.given.text[position].fault or word)
    largest, bad = statistics.extremes(X.matrix)
    if bad:
        raise DataError(
            f"{X.name} has {'NaN' if np.isnan(bad[2]) else 'an infinite value'} at "
            f"{X.cell(*bad[:2])}. Remove or fill in such entries."
        )
    exponent = math.frexp(largest)[1]
    matrix = X.matrix.edited(Edit(exponent=-exponent)) if exponent else X.matrix
    return replace(X, matrix=matrix, exponent=X.exponent + exponent)


def _as_column(data: Any, name: str) -> Any:
    if len(data.shape) > 2 or (len(data.shape) == 2 and 1 not in data.shape):
        shape = "×".join(map(str, data.shape))
        raise DataError(f"{name} is {shape}, but must be a vector: one row or one column.")
    return (data.toarray() if is_sparse(data) else data).reshape(-1, 1)


def _as_matrix(data: Any) -> Matrix:
    if isinstance(data, Matrix):
        return data
    if is_sparse(data):
        from ..matrices.sparse import sparse_matrix

        return sparse_matrix(data)
    if data.size > FEW and data.itemsize < working_dtype(data.dtype).itemsize:
        return narrow_matrix(data)
    array = data.astype(working_dtype(data.dtype), copy=False)
    if not (array.flags.aligned and (array.flags.c_contiguous or array.flags.f_contiguous)):
        array = array.copy()
    return dense_matrix(array)
