"""How the axes of a field become the rows and the columns of a matrix."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError, OptionError
from ..journal import warn
from ..labels.lookup import listed
from ..matrices.arrays import Array, is_sparse, to_dense
from ..matrices.given import Input
from ..text import in_words, shape_text

FILES = "files"


class Arrangement(NamedTuple):
    """The axes that give the rows and those that give the columns, each flattened in C order."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]

    @staticmethod
    def usual(count: int, transpose: bool) -> "Arrangement":
        """Return the default arrangement of `count` axes: the first gives the rows, or with
        `transpose` the last.
        """
        row = count - 1 if transpose else 0
        return Arrangement((row,), tuple(axis for axis in range(count) if axis != row))

    @staticmethod
    def of(given: Input, shape: Sequence[int], transpose: bool, row_axes: Any) -> "Arrangement":
        """Return the arrangement that --row-axes and --transpose ask for, for an array of this
        shape.
        """
        if row_axes is None:
            return Arrangement.usual(len(shape), transpose)
        words = axis_words(row_axes)
        rows = [axis_named(word, given, shape, "--row-axes") for word in words if word != FILES]
        if words == [FILES]:  # a single time is the row's, and no part of each column's label
            rows = [axis for axis in time_axes(given) if shape[axis] == 1]
        if len(set(rows)) < len(rows):
            raise OptionError("--row-axes names an axis twice. Name each one once.")
        columns = tuple(axis for axis in range(len(shape)) if axis not in rows)
        if not columns:
            raise DataError("--row-axes names every axis, which leaves none for the columns.")
        return Arrangement(*(tuple(rows), columns)[:: -1 if transpose else 1])

    def shape(self, stored: Sequence[int]) -> tuple[int, int]:
        m, n = (math.prod(stored[axis] for axis in axes) for axes in self)
        return m, n


def axis_words(axes: Any) -> list[str]:
    """Return the single names or numbers in a list of axes such as "member,time"."""
    words = [word.strip() for item in listed(axes) for word in str(item).split(",") if word.strip()]
    if not words:
        raise OptionError("A list of axes is empty. Name them, as in time or 0,1.")
    return words


def axis_named(word: str, given: Input, shape: Sequence[int], flag: str) -> int:
    """Return the number of the axis that a word names: by its dimension, by a coordinate along it,
    or by its number. Raise an error if there is none.
    """
    names = list(given.dimensions) if len(given.dimensions) == len(shape) else []
    if word in names:
        return names.index(word)
    for coordinate in given.coordinates:
        if len(coordinate.axes) == 1 and word.lower() in (
            coordinate.name.lower(),
            coordinate.meaning,
        ):
            return coordinate.axes[0]
    if re.fullmatch(r"-?\d{1,3}", word) and -len(shape) <= int(word) < len(shape):
        return int(word) % len(shape)
    known = f"{in_words(names)}, or " if names else ""
    raise DataError(
        f"{flag}: {given.source or 'the input'} has no axis {word!r}. It is "
        f"{shape_text(tuple(shape))}, and its axes are {known}0 to {len(shape) - 1}."
    )


def time_axes(given: Input) -> list[int]:
    timed = {
        coordinate.axes[0]
        for coordinate in given.coordinates
        if len(coordinate.axes) == 1 and coordinate.meaning == "time"
    }
    return sorted(timed | {i for i, name in enumerate(given.dimensions) if name.lower() == "time"})


def as_table(
    given: Input, transpose: bool = False, shape: Sequence[int] = (), row_axes: Any = None
) -> Input:
    """Return an input with its axes flattened into rows and columns, as `row_axes` and `transpose`
    say, and with labels to match.

    If its data is a `Matrix`, that is flattened already, and `shape` is the shape of the array that
    it came from.
    """
    data, shape = given.data, shape or given.data.shape
    if given.arranged or (len(shape) < 2 and row_axes is None):
        return given
    axes = Arrangement.of(given, shape, transpose, row_axes)
    turned = axes == ((1,), (0,))
    if given.text and not turned and axes != ((0,), (1,)):
        raise DataError(
            f"{given.source} has columns of text, so it cannot be one row. Name its columns of "
            "numbers, as in FILE:NAME,NAME."
        )
    if isinstance(data, np.ndarray) or (is_sparse(data) and not all(axes)):
        data = _flattened(to_dense(data), axes)
    elif turned and is_sparse(data):
        data = data.T
    both = (given.labels_along(some, shape) for some in axes)
    rows, columns = (
        labels if labels.coordinates or len(labels.shape) > 1 else None for labels in both
    )
    rows = rows if axes.rows else given.moment
    title = given.row_title if axes.rows == (0,) else None
    given = replace(given, data=data, row_labels=rows, column_labels=columns, row_title=title)
    return replace(given, arranged=True, transposed=turned)


def _flattened(data: Array, axes: Arrangement) -> Array:
    """Return an array reshaped to a matrix by this arrangement of its axes. No copy is made if the
    axes of each side lie together.
    """
    m, n = axes.shape(data.shape)
    if axes.columns + axes.rows == tuple(range(data.ndim)):
        return data.reshape(n, m).T
    return data.transpose(axes.rows + axes.columns).reshape(m, n)


def warn_of_time(given: Input) -> None:
    """Warn if a field has time among its columns, and suggest --row-axes. It is called only if the
    user did not say how to arrange the field.
    """
    labels = given.labels(COLUMNS)
    timed = time_axes(Input(None, coordinates=labels.coordinates, dimensions=labels.dimensions))
    if labels.is_grid and any(labels.shape[axis] > 1 for axis in timed):
        others = [
            dimension
            for dimension in given.labels(ROWS).dimensions
            if "member" in dimension or "ens" in dimension
        ]
        name = labels.dimensions[timed[0]] if labels.dimensions else "time"
        warn(
            f"{given.source or 'The input'} has time among its columns, since its first axis gives "
            f"the rows. To have a row for each time, give --row-axes {','.join([*others, name])}."
        )
