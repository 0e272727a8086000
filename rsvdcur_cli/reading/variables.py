"""Reading several variables of one file side by side as one table, as FILE:u,v asks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..axes import ROWS
from ..errors import DataError
from ..inputs.arranging import FILES, Arrangement, axis_named, axis_words
from ..labels.align import align
from ..labels.axis import NO_LABELS, Block, SideBySide
from ..matrices.arrays import Array, is_sparse, to_dense
from ..matrices.given import Input
from ..matrices.streamed import Stored
from ..matrices.watch import watches_of
from ..resources import require_memory
from ..text import counted, in_words, shape_text, unit_spelling
from .entry import Entry, limited
from .located import Located
from .plain import Box, sides
from .slabs import Flattened, Permuted, Transposed, Watched

# The most variables that the summary lists by name.
_MOST_NAMED = 8


class _Part(NamedTuple):
    """One variable, with the axes that give its rows and its columns."""

    located: Located
    axes: Arrangement

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes.shape(self.located.entry.shape)


@dataclass(frozen=True)
class Variables(Located):
    """Several variables of one file, arranged side by side. `entry` describes the whole table."""

    parts: Sequence[_Part]
    #: Whether the table is transposed, so that the variables lie one below the other.
    turned: bool

    @cached_property
    def known(self) -> Input:
        return Input(None, self.source)

    def stored(self, transpose: bool, row_axes: Any) -> Stored | None:
        """Return the table as a matrix to be read in blocks, or None if it must be loaded whole. At
        least one variable must be readable in blocks, and so must each that has several columns.
        """
        in_file = [part for part in self.parts if part.located.entry.slabs]
        if not in_file or any(
            part.shape[1] > 1 and not part.located.entry.slabs for part in self.parts
        ):
            return None
        table = Flattened(_Adjacent(list(map(_stored, self.parts)), self.file.path), 1)
        return Transposed(table) if self.turned else table

    def described(self, given: Input) -> Input:
        return self._with_labels(
            given, [part.located.described(Input(None)) for part in self.parts]
        )

    def load(self) -> Input:
        """Load the whole table, one variable at a time, so that only one is ever held twice."""
        entry, inputs, pieces, start = self.entry, [], [], 0
        shape = entry.shape[:: -1 if self.turned else 1]
        table: Any = np.empty(shape if entry.nnz is None else 0, entry.dtype)
        for part in self.parts:
            given = _loaded(part)
            if entry.nnz is None:
                table[:, start : start + part.shape[1]] = to_dense(given.data)
            else:
                pieces.append(given.data)
            start += part.shape[1]
            inputs.append(replace(given, data=None))
        table = scipy.sparse.hstack(pieces, "csr") if pieces else table
        limits = next(filter(None, (given.limits for given in inputs)), "")
        whole = limited(Input(table.T if self.turned else table), limits)
        return self._with_labels(whole, inputs)

    def _with_labels(self, table: Input, inputs: Sequence[Input]) -> Input:
        """Return the table with the labels, units and notes of its variables, which `inputs`
        describe. Refuse variables whose row labels differ.
        """
        blocks, rows = [], NO_LABELS
        for (located, axes), given in zip(self.parts, inputs, strict=True):
            shape, key = located.entry.shape, str(located.entry.key)
            blocks.append(Block(key, given.labels_along(axes.columns, shape), given.units))
            own = given.labels_along(axes.rows, shape) if axes.rows else given.moment or NO_LABELS
            places = align(rows, own)
            if places is not None and (places != np.arange(len(rows))).any():
                raise DataError(
                    f"{self.source}: the rows of {key} are not those of {blocks[0].name}, so they "
                    "cannot stand side by side. Put them on the same coordinates."
                )
            rows = rows if rows.coordinates else own
        labels = [rows if rows.coordinates or len(rows.shape) > 1 else None, SideBySide(blocks)]
        has_one_unit = len({unit_spelling(block.units) for block in blocks}) == 1
        return replace(
            table,
            source=self.source,
            row_labels=labels[self.turned],
            column_labels=labels[not self.turned],
            notes=[*table.notes, _listing(blocks)],
            dtype=self.entry.dtype,
            declares_gaps=any(given.declares_gaps for given in inputs),
            units=blocks[0].units if has_one_unit else "",
            dimensions=rows.dimensions,
            row_title=inputs[0].row_title if rows.plain and not self.turned else None,
            arranged=True,
            transposed=self.turned,
        )


def side_by_side(
    variables: Sequence[Located], source: str, transpose: bool, row_axes: Any
) -> Variables:
    """Return these variables of one file as one table, or refuse them if their rows differ."""
    entries = [located.entry for located in variables]
    for entry in entries:
        if entry.dtype == "text" or not entry.shape or 0 in entry.shape:
            raise DataError(f"{source}: {entry.key} holds no array of numbers. Leave it out.")
    if row_axes is None and all(len(entry.shape) == 1 for entry in entries) and transpose:
        row_axes = 0
    parts = [
        _Part(located, Arrangement(rows, _other_axes(located.entry, rows)))
        for located, rows in zip(variables, _row_axes(variables, transpose, row_axes), strict=True)
    ]
    turned = transpose and row_axes is not None
    shape = parts[0].shape[ROWS], sum(part.shape[1] for part in parts)
    counts = [entry.nnz for entry in entries]
    table = Entry(
        ",".join(str(entry.key) for entry in entries),
        shape[::-1] if turned else shape,
        np.result_type(np.float32, *{_dtype(entry) for entry in entries}).name,
        lambda: whole.load(),
        nnz=None if None in counts else sum(count or 0 for count in counts),
        declares_gaps=any(entry.declares_gaps for entry in entries),
        limits=next(filter(None, (entry.limits for entry in entries)), ""),
    )
    first = variables[0]
    whole: Variables = Variables(
        first.file, table, source, None, transpose, first.stamp, parts, turned
    )
    return whole


def _dtype(entry: Entry) -> np.dtype:
    """Return a type that holds a variable's values once they are unpacked."""
    if entry.slabs:
        return entry.slabs.dtype
    return np.dtype(complex if "complex" in entry.dtype else float)


def _other_axes(entry: Entry, axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(axis for axis in range(len(entry.shape)) if axis not in axes)


def _row_axes(
    variables: Sequence[Located], transpose: bool, row_axes: Any
) -> list[tuple[int, ...]]:
    """Return the axes that give the rows of each variable.

    The variable with the most axes decides, and the others follow by the names of its dimensions.
    """
    leader = max(variables, key=lambda located: len(located.entry.shape))
    entries, shape = [located.entry for located in variables], leader.entry.shape
    words = [] if row_axes is None else axis_words(row_axes)
    if (moment := leader.known.moment) and not transpose and words in ([], [*moment.dimensions]):
        return [()] * len(entries)  # all of a snapshot is one row
    told = [axis_named(word, leader.known, shape, "--row-axes") for word in words if word != FILES]
    if sorted(told) == list(range(len(shape))):  # all variables are single columns
        rows = tuple(told)
    else:
        rows = Arrangement.of(leader.known, shape, transpose and not words, row_axes).rows
    if all(entry.dimensions for entry in entries):
        names = [leader.entry.dimensions[axis] for axis in rows]
        axes = [
            tuple(entry.dimensions.index(name) for name in names if name in entry.dimensions)
            for entry in entries
        ]
    else:
        axes = [_unnamed_rows(entry.shape, rows, transpose, bool(words)) for entry in entries]
    sizes = [[entry.shape[axis] for axis in own] for entry, own in zip(entries, axes, strict=True)]
    wanted = sizes[entries.index(leader.entry)]
    for entry, own in zip(entries, sizes, strict=True):
        if own != wanted:
            raise _unshared(leader, entry, entries)
    return axes


def _unnamed_rows(
    shape: tuple[int, ...], rows: tuple[int, ...], transpose: bool, is_told: bool
) -> tuple[int, ...]:
    """Return the row axes of an array without named dimensions. MATLAB's vectors are matrices."""
    if is_told:
        return tuple(axis for axis in rows if axis < len(shape))
    if len(shape) == 2 and 1 in shape:
        return (shape.index(max(shape)),)
    return (len(shape) - 1 if transpose else 0,)


def _unshared(leader: Located, entry: Entry, entries: Sequence[Entry]) -> DataError:
    """Return the error for a variable that lacks the row dimensions of the `leader` variable."""

    def described(one: Entry) -> str:
        names = f" ({', '.join(one.dimensions)})" * bool(one.dimensions)
        return f"{one.key} is {shape_text(one.shape)}{names}"

    axes = [list(zip(one.dimensions, one.shape, strict=False)) for one in entries]
    shared = [axis[0] for axis in axes[0] if all(axis in own for own in axes)]
    advice = f"All have {shared[0]}: give --row-axes {shared[0]}." if shared else "Leave one out."
    return DataError(
        f"{leader.file.name}: variables side by side must share the dimension of the rows, but "
        f"{described(leader.entry)} and {described(entry)}. {advice}"
    )


def _loaded(part: _Part) -> Input:
    """Load one variable, with its data arranged as a matrix and its labels left as stored."""
    located, (rows, columns) = part
    if located.entry.nnz is None and not located.entry.in_memory:
        copies = 1 + located.entry.declares_gaps
        require_memory(8.0 * copies * math.prod(part.shape), f"Loading {located.source}")
    given = located.load()
    if given.text or given.data.dtype.kind not in "biufc":
        raise DataError(f"{located.source} holds text, so it cannot stand beside other variables.")
    if is_sparse(given.data) and rows and columns:
        return replace(given, data=given.data if rows == (0,) else given.data.T)
    return replace(given, data=to_dense(given.data).transpose(rows + columns).reshape(part.shape))


def _stored(part: _Part) -> Flattened | Array:
    """Return one variable as a matrix to be read in blocks or, if it cannot be, as a loaded
    array.
    """
    located, (rows, columns) = part
    if not (slabs := located.entry.slabs):
        return np.array(to_dense(_loaded(part).data))
    watched = Watched(slabs, located.watch(located.entry.chunk_folders))
    return Flattened(Permuted.of(watched, rows + columns), len(rows))


def _listing(blocks: Sequence[Block]) -> str:
    """Return the note that says which variables there are, and in which units."""
    if len(blocks) > _MOST_NAMED:
        return f"{counted(len(blocks), 'variable')} side by side"
    names = (block.name + f" ({block.units})" * bool(block.units) for block in blocks)
    return f"{in_words(list(names))} side by side"


class _Adjacent:
    """Stored tables with the same rows, side by side, as `Slabs` of two dimensions."""

    def __init__(self, tables: Sequence[Flattened | Array], path: str) -> None:
        self.tables, self.path = tables, path
        stored = [table for table in tables if isinstance(table, Flattened)]
        self.starts = np.cumsum([0, *(table.shape[1] for table in tables)]).tolist()
        self.shape: tuple[int, ...] = tables[0].shape[ROWS], self.starts[-1]
        self.dtype = np.result_type(np.float32, *{table.dtype for table in tables})
        self.watches = [watch for table in stored for watch in watches_of(table)]
        self.packed = any(table.slabs.packed for table in stored)
        self.chunk = tuple(map(max, zip(*(table.chunk for table in stored), strict=True)))

    def read(self, box: Box) -> Array:
        (rows, columns), block = box, np.empty(sides(box), self.dtype)
        for table, start in zip(self.tables, self.starts, strict=False):
            first, last = max(columns.start, start), min(columns.stop, start + table.shape[1])
            if first < last:
                own = rows, slice(first - start, last - start)
                piece = table.read(*own) if isinstance(table, Flattened) else table[own]
                block[:, first - columns.start : last - columns.start] = piece
        return block
