"""Averaging files for --average files. Each is matched with the first by rows and columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...axes import ROWS
from ...errors import DataError
from ...inputs.averaging import mean_of, require_room_for
from ...journal import progress, warn
from ...labels.align import align
from ...labels.values import ABSENT
from ...matrices.arrays import Indices, to_dense
from ...matrices.given import Input
from ...options.table import Options
from ...text import counted
from ..reader import Reader
from .agreement import warn_of_other_variable
from .files import column_order, table_in, with_key_of
from .stacked import FileRows


def read_repeats(reader: Reader, files: Sequence[str], options: Options) -> Input:
    """Read files that repeat one measurement, and return their mean, entry by entry."""
    first, repeats, gaps = None, [], False
    for done, name in enumerate(files, 1):
        with reader.briefly(files, done - 1) as own:
            name = with_key_of(name, first.source, own) if first else name
            table, data = table_in(reader, own, name, options.transpose, options.row_axes)
        if first is None:
            first = table
            require_room_for(len(files) * table.data.size, data.dtype)
        else:
            warn_of_other_variable(first, table, name, own)
        for position in table.text.keys() - first.text.keys():
            if fault := table.text[position].fault:
                raise DataError(fault)
        part = FileRows(data, column_order(reader, first, table))
        block = to_dense(part.read(slice(0, data.shape[0]), slice(0, first.data.shape[1])))
        repeats.append(block[_row_order(first, table)])
        gaps |= table.declares_gaps
        progress(done, len(files))
    assert first
    source = f"{counted(len(files), 'file')} from {first.source}"
    first = replace(first, source=source, declares_gaps=gaps, repeat_names=tuple(files))
    return mean_of(first, np.array(repeats), reader.settings.na_values)


def _row_order(first: Input, table: Input) -> Indices:
    """Return the position in `table` of each row of `first`: by label, or else by position."""
    ours, theirs = first.labels(ROWS), table.labels(ROWS)
    m, rows = first.data.shape[0], table.data.shape[0]
    misfit = f"{table.source} is no repeat of {first.source}"
    positions = align(ours, theirs)
    if positions is None or (positions == ABSENT).all():
        if rows != m:
            raise DataError(f"{misfit}: it has {rows} rows, not {m}.")
        if positions is not None:
            warn(
                f"Repeats whose rows have no label in common with those of {first.source} are "
                f"matched by position, so {theirs[0]!r} goes with {ours[0]!r}."
            )
        return np.arange(m)
    for i in np.flatnonzero(positions < 0)[:1].tolist():
        has = "lacks" if positions[i] == ABSENT else "has more than one of"
        raise DataError(f"{misfit}: it {has} the row {ours[i]!r}.")
    return positions
