"""--average: A as the mean of repeats, which are kept to measure its noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import COLUMNS
from ..errors import DataError, OptionError
from ..matrices.arrays import Array, working_dtype
from ..matrices.given import Input
from ..resources import require_memory
from ..text import shape_text
from .arranging import FILES, as_table, axis_named, warn_of_time
from .objects import as_input
from .operand import Reading, name_of
from .sentinels import with_gaps_at


def averaged(value: Any, along: Any, options: Reading) -> Input:
    """Return the mean of an array over its axis of repeats (--average), arranged as a matrix.
    --row-axes and --transpose refer to the axes of that mean.
    """
    given = as_input(value, "A")
    if given.repeats is not None:
        return given
    if along == FILES:
        raise OptionError("--average files is for the command line. Stack the arrays instead.")
    name, shape = name_of("A", given), given.data.shape
    if given.labels(COLUMNS).blocks:
        raise DataError(
            f"--average {along} takes one variable, but {name} has several. Name one of them, or "
            "put each repeat in its own file and give --average files."
        )
    if len(shape) < 3 or given.data.dtype.kind not in "biufc" or 0 in shape:
        raise DataError(
            f"--average needs numbers with an axis for the repeats and two more, but {name} is "
            f"{shape_text(shape)}. If each repeat has its own file, give --average files."
        )
    axis = axis_named(str(along), given, shape, "--average")
    others = [other for other in range(len(shape)) if other != axis]
    labels = given.labels_along(others)
    bare = replace(given, row_labels=None, column_labels=None, row_title=None)
    bare = replace(bare, coordinates=labels.coordinates, dimensions=labels.dimensions)
    require_room_for(given.data.size, given.data.dtype)
    tables = [
        as_table(replace(bare, data=repeat), options.transpose, row_axes=options.row_axes)
        for repeat in np.moveaxis(given.data, axis, 0)
    ]
    if options.row_axes is None and not options.transpose:
        warn_of_time(tables[0])
    named = given.labels_along([axis])
    first = replace(tables[0], repeat_names=tuple(named) if named.coordinates else ())
    return mean_of(first, np.array([table.data for table in tables]), options.na_values)


def require_room_for(entries: int, dtype: np.dtype) -> None:
    size = 2.0 * entries * working_dtype(dtype).itemsize
    require_memory(size, "--average, which holds all repeats,", "give fewer of them")


def mean_of(table: Input, repeats: Array, na_values: Any) -> Input:
    """Return the input `table` with the mean of the `repeats` as its data, and the repeats kept
    beside it.

    A cell that any repeat lacks is missing, since the mean of the others would have more noise.
    """
    given = with_gaps_at(replace(table, data=repeats), na_values)
    mean = given.data.mean(axis=0, dtype=working_dtype(given.data.dtype))
    notes = [*table.notes, f"the mean of {len(repeats)} repeats"]
    return replace(
        given, data=mean, repeats=given.data, notes=notes, dtype=table.dtype or repeats.dtype.name
    )
