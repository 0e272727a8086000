"""Reading several files one at a time, and joining their rows into one input."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...axes import COLUMNS, ROWS
from ...errors import DataError
from ...inputs.arranging import FILES, as_table, axis_words
from ...inputs.keys import with_first_column_as_labels
from ...journal import progress, warn
from ...labels.align import align, identical
from ...labels.values import ABSENT
from ...labels.variables import unlike_units
from ...matrices.arrays import Indices, is_sparse, to_dense, working_dtype
from ...matrices.given import Input, Text
from ...text import counted, shape_text, unit_spelling
from ..choice import split_key, split_variables
from ..entry import limited
from ..reader import Reader
from ..slabs import Flattened
from .agreement import warn_of_other_variable, without_bare_headers
from .patterns import files_of
from .rows import joined_labels
from .stacked import FileRows, Spool, Stack


class Misfit(DataError):
    """The error for a file that cannot be joined to the first because their columns differ, and
    whose matrix is square. The user may have meant it as B or G, and not as more rows of A.
    """


def read_files(reader: Reader, names: Sequence[str], transpose: bool, row_axes: Any) -> Input:
    """Return the input A or DATA from one file, or from several files or a pattern, joined by
    rows.
    """
    files = files_of(names)
    if (
        len(files) == 1
        and list(names) == files
        and not (row_axes and FILES in axis_words(row_axes))
    ):
        return reader.read(files[0], "A", transpose=transpose, row_axes=row_axes)
    files = without_bare_headers(files, reader)
    tables: list[Input] = []
    parts: list[FileRows] = []
    spool, held, size = Spool(reader), 0.0, 0.0
    for done, name in enumerate(files, 1):
        with reader.briefly(files, done - 1) as own:
            name = with_key_of(name, tables[0].source, own) if tables else name
            table, data = table_in(reader, own, name, transpose, row_axes)
        if tables:
            warn_of_other_variable(tables[0], table, name, own)
        order = column_order(reader, tables[0], table) if tables else None
        # The labels of the columns are the first file's, and thousands of copies would add up.
        tables.append(replace(table, column_labels=None, coordinates=()) if tables else table)
        parts.append(FileRows(data, order))
        size += _memory_for(data, table.declares_gaps)
        held += 8.0 * data.size if isinstance(data, np.ndarray) else 0
        if reader.is_streamed(size, True) and held:
            parts, held = list(map(spool.put, parts)), 0
        progress(done, len(files))
    source = f"{counted(len(files), 'file')} from {tables[0].source}"
    stack, notes = Stack(parts, tables[0].data.shape[1]), list(tables[0].notes)
    in_files = all(hasattr(part.data, "read") for part in parts)
    by_rows = all(part.data.chunk == (1, part.data.shape[1]) for part in parts if in_files)
    dense = all(getattr(part.data, "nnz", None) is None for part in parts)
    readable = in_files and (dense or (by_rows and stack.nnz is not None))
    stored: Any = Flattened(stack, 1) if readable and dense else stack
    if readable and reader.is_streamed(size, False, stored):
        data, more = reader.streamed(stored, source, False)
        notes += more
    else:
        reader.reserve(size, f"Joining {source}", "save them as .npy or HDF5, to be read in blocks")
        data = stack.read(*(slice(0, side) for side in stack.shape))
    return replace(
        tables[0],
        data=data,
        source=source,
        row_labels=joined_labels(tables),
        notes=notes,
        declares_gaps=any(table.declares_gaps for table in tables),
        limits=next(filter(None, (table.limits for table in tables)), ""),
        text=_joined_text(tables, parts),
        codes=_joined_codes(tables, parts),
    )


def with_key_of(name: str, source: str | None, reader: Reader) -> str:
    """Return a file's name with the :KEY of `source` added, if the file has that variable and the
    name has no key yet. This makes later files give the same variable as the first.
    """
    path, key = split_key(name)
    keys = (entry.key for entry in reader.contents(path).entries)
    same = next((own for own in keys if own and (source or "").endswith(f":{own}")), None)
    entries, listed = reader.contents(path).entries, (source or "").rpartition(":")[2]
    if not same and {entry.key for entry in entries} & set(split_variables(entries, listed)):
        same = listed
    return f"{path}:{same}" if same and not key else name


def table_in(
    reader: Reader, own: Reader, name: str, transpose: bool, row_axes: Any
) -> tuple[Input, Any]:
    """Read one of several files that are to be joined. Return an `Input` with the table's labels
    and shape but placeholder values, and the real values, as an array or a reader of blocks.

    `reader` is the `Reader` of the whole run, and `own` is a temporary one for this file.
    """
    located = own.located(name, "A", True, False, transpose, row_axes)
    shape = located.entry.shape
    if len(shape) > 1 and not transpose and (moment := located.known.moment):  # a snapshot
        by_time = row_axes is None or axis_words(row_axes) == list(moment.dimensions)
        row_axes = FILES if by_time else row_axes
    stored = None if located.columns or located.file.copied else located.stored(transpose, row_axes)
    given = None if stored and shape[1:] != (1,) else own.loaded(located, True)
    if given:
        if len(given.chosen) == 1 and reader.text.row_labels is None:
            given = with_first_column_as_labels(given)
        given = given.of_columns(given.chosen) if given.chosen else given
        shape, stored = given.data.shape, None
        if given.data.dtype.kind not in "biufc" or not shape or 0 in shape:
            raise DataError(f"{located.source} holds no numbers, so it cannot be joined.")
    reader.require_distributable(located, stored, True)
    if given and row_axes is None and shape[1:] in ((), (1,)):  # a vector is one row
        for text in given.text.values():
            raise DataError(
                text.fault or f"{located.source} holds no numbers, so it cannot be joined."
            )
        labels = given.labels_along([0])
        data, names = to_dense(given.data).reshape(1, -1), labels if labels.coordinates else None
        table = Input(data, located.source, given.moment, names, units=given.units, arranged=True)
        table = replace(table, declares_gaps=given.declares_gaps, limits=given.limits)
    else:
        table = as_table(
            given or located.described(limited(Input(stored), located.entry.limits)),
            transpose,
            shape,
            row_axes,
        )
    data = table.data.tocsr() if is_sparse(table.data) else table.data
    # A mapped array would keep its file open.
    data = np.array(data) if isinstance(data, np.ndarray) else data
    if data.shape[0] == 1 and not table.labels(ROWS).coordinates:
        table = replace(table, row_labels=[located.file.name], row_title="file")
    return replace(table, data=np.broadcast_to(np.nan, data.shape)), data


def _memory_for(data: Any, gaps: bool) -> float:
    """Return the bytes that one file's numbers take in the joined matrix, working copies
    included.
    """
    if (count := getattr(data, "nnz", None)) is not None:
        return 48.0 * count
    return math.prod(data.shape) * working_dtype(data.dtype).itemsize * (2.0 + gaps)


def column_order(reader: Reader, first: Input, table: Input) -> Indices | None:
    """Return the position in `table` of each column of `first`, or None if they are in the same
    order. Refuse a table whose columns or units do not fit.

    A column may be missing, with the position -1, only if it is text or --drop leaves it out.
    """
    ours, theirs = first.labels(COLUMNS), table.labels(COLUMNS)
    (_, n), (rows, width) = first.data.shape, table.data.shape
    misfit = f"{table.source} does not fit {first.source}"
    if first.units and table.units and unit_spelling(first.units) != unit_spelling(table.units):
        raise DataError(f"{misfit}: its unit is {table.units!r}, not {first.units!r}. Convert it.")
    if clash := unlike_units(ours, theirs):
        raise DataError(
            f"{misfit}: its {clash[0]} is in {clash[2]!r}, not {clash[1]!r}. Convert it."
        )
    if width == n and ours.dimensions == theirs.dimensions and identical(ours, theirs):
        return None
    positions = align(ours, theirs)
    if positions is None or (positions == ABSENT).all():
        sides = [labels.sides if len(labels.sides) > 1 else None for labels in (ours, theirs)]
        if width != n or (all(sides) and sides[0] != sides[1]):
            has, wanted = (
                shape_text(grid or [size])
                for grid, size in zip(sides[::-1], (width, n), strict=True)
            )
            kind = Misfit if rows == width else DataError
            raise kind(f"{misfit}: it has {has} columns, not {wanted}. Files are joined by rows.")
        if positions is not None:
            warn(
                f"{table.source} has no label in common with the columns of {first.source}, so it "
                f"is matched by position: its {theirs[0]!r} goes with {ours[0]!r}."
            )
        return None
    if positions.min() < 0:
        excused = [*first.dropped(reader.settings.drop), *(() if first.transposed else first.text)]
        for j in np.setdiff1d(np.flatnonzero(positions < 0), excused)[:1].tolist():
            has = "lacks" if positions[j] == ABSENT else "has more than one of"
            raise DataError(f"{misfit}: it {has} the column {ours[j]!r}. --drop leaves it out.")
    for j in np.flatnonzero(~np.isin(np.arange(width), positions))[:1].tolist():
        warn(f"Columns that {first.source} lacks, such as {theirs[j]!r}, are left out.")
    return None if width == n and (positions == np.arange(n)).all() else positions.clip(-1)


def _joined_text(tables: Sequence[Input], parts: Sequence[FileRows]) -> dict[int, Text]:
    """Return the joined table's columns of text, by position."""
    if tables[0].transposed:  # its columns of text are rows now
        starts = np.cumsum([0, *(table.data.shape[0] for table in tables)]).tolist()
        return {
            at + i: text
            for at, table in zip(starts, tables, strict=False)
            for i, text in table.text.items()
        }
    width = tables[0].data.shape[1]
    orders = [np.arange(width) if part.order is None else part.order for part in parts]
    pairs = zip(tables, orders, strict=True)
    wordy = {j for table, order in pairs for j in np.flatnonzero(np.isin(order, list(table.text)))}
    return {
        int(j): _column_text(tables, parts, [int(order[j]) for order in orders], int(j))
        for j in wordy
    }


def _joined_codes(tables: Sequence[Input], parts: Sequence[FileRows]) -> dict[int, dict[int, str]]:
    """Return the spellings of codes such as 007, by column and row of the joined table."""
    codes: dict[int, dict[int, str]] = {}
    start = 0
    for table, part in zip(tables, parts, strict=True):
        for at, cells in table.codes.items():
            for j in [at] if part.order is None else np.flatnonzero(part.order == at).tolist():
                codes.setdefault(j, {}).update((start + i, code) for i, code in cells.items())
        start += table.data.shape[0]
    return codes


def _column_text(
    tables: Sequence[Input], parts: Sequence[FileRows], places: list[int], j: int
) -> Text:
    """Return column `j` of the joined table as text. `places` has its position in each file."""
    cells: list[str] = []
    fault = None
    for table, part, place in zip(tables, parts, places, strict=True):
        name = (tables[0].labels(COLUMNS) or range(j + 1))[j]
        if place < 0 and (table.row_title or "").casefold() == str(name).casefold():
            cells += table.labels(ROWS)  # it stood first there, and was read as the labels
            continue
        if text := table.text.get(place):
            cells, fault = [*cells, *text.cells], fault or text.fault
            continue
        numbers = to_dense(part.read(slice(0, table.data.shape[0]), slice(j, j + 1)))[:, 0]
        cells += ["" if np.isnan(value) else f"{value:.15g}" for value in numbers]
        if not np.isnan(numbers).all():
            fault = f"{table.source} has numbers in the column {name!r}, where others have text."
    return Text(cells, fault)


def read_beside(reader: Reader, files: Sequence[str], key: str) -> Input | None:
    """Read the variable `key` from each file and join them by rows. Return None if the first file
    has no such variable.
    """
    paths = [split_key(name)[0] for name in files]
    if not any(entry.key == key for entry in reader.contents(paths[0]).entries):
        return None
    first = reader.read(f"{paths[0]}:{key}", "y", main=False, field=True)
    if len(paths) == 1:
        return first
    arrays = [to_dense(first.data)]
    for at, path in enumerate(paths[1:], 1):
        with reader.briefly(paths, at) as own:
            arrays.append(np.array(to_dense(own.read(f"{path}:{key}", "y", field=True).data)))
    if len({(array.shape[1:], array.dtype.kind == "U") for array in arrays}) > 1:
        raise DataError(f"The files differ in what {key} holds, so it cannot be joined.")
    return Input(np.concatenate(arrays), first.source, column_labels=first.column_labels)
