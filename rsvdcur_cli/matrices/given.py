"""An input as a file or a caller gave it: the values, their labels and how they were read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..axes import COLUMNS, ROWS, Axis
from ..labels.axis import NO_LABELS, Labels
from ..labels.coordinate import Coordinate
from ..labels.lookup import resolve
from .arrays import is_sparse

#: The name under which version 0.2.0 pickled the labels of a field, as it did `Coordinate`.
Grid = Labels


class Text(NamedTuple):
    """The cells of a table's column that does not hold numbers. In `Input.data` it is all NaN."""

    #: The text in each row, which is empty where a value is missing.
    cells: Sequence[str]
    #: If the column is mostly numbers: the error message to give unless the column is dropped.
    fault: str | None = None


class TextHead(NamedTuple):
    """A record of whether the first row and column of a text file or sheet were read as labels.

    It serves to advise the user where that reading may be wrong.
    """

    #: The line of the first row of data, counting from 1.
    line: int
    #: Whether the file has a header, and row labels.
    named: bool
    labelled: bool
    #: Whether a flag says that the first row or column is data, or the reader has warned of it.
    row_settled: bool
    column_settled: bool


@dataclass(frozen=True)
class Input:
    """An array, a sparse array or a `Matrix`, with what is known of where it came from."""

    data: Any
    source: str | None = None
    row_labels: Sequence[str] | None = None
    column_labels: Sequence[str] | None = None
    #: How the file was read, where that took a decision.
    notes: Sequence[str] = ()
    #: The type in the file, if `data` no longer has it.
    dtype: str | None = None
    #: Whether NaN stands for what the source itself marks as missing, by a mask or a fill value.
    declares_gaps: bool = False
    #: The attributes, such as valid_range, that made values missing, or may yet in a streamed file.
    limits: str = ""
    #: By position, the columns that hold no numbers.
    text: Mapping[int, Text] = field(default_factory=dict)
    #: By position, warnings about columns, which are given unless the column is left out.
    doubts: Mapping[int, str] = field(default_factory=dict)
    text_head: TextHead | None = None
    #: What the header calls the row labels.
    row_title: str | None = None
    #: The coordinates of the array as stored, before it is flattened or transposed.
    coordinates: Sequence[Coordinate] = ()
    #: The units of the values, and the names of the dimensions, where the format has them.
    units: str = ""
    dimensions: tuple[str, ...] = ()
    #: Whether `as_table` has arranged it as a table, and whether it was transposed in doing so.
    arranged: bool = False
    transposed: bool = False
    #: Whether --pivot made it of a long table, to whose lines --where was then applied.
    pivoted: bool = False
    #: If this is a side table: the positions of the columns that FILE:NAME asks for.
    chosen: tuple[int, ...] = ()
    #: If `data` is a mean: the tables that it is the mean of, one behind the other.
    repeats: Any = None
    #: The labels or file names of those tables, if they have any.
    repeat_names: Sequence[str] = ()
    #: By column and row, the text of cells such as 007 and 1.10, which is lost in their numbers.
    codes: Mapping[int, Mapping[int, str]] = field(default_factory=dict)
    #: Whether it has pandas' own numbering, which is not taken for labels.
    numbered: bool = False
    #: Whether the caller gave a `LinearOperator`.
    operator: bool = False

    def __post_init__(self) -> None:
        """Convert row and column labels that a reader gave as plain lists into `Labels`."""
        for name, title in (("row_labels", self.row_title), ("column_labels", "")):
            words = getattr(self, name)
            if words is not None and not isinstance(words, Labels):
                object.__setattr__(self, name, Labels.of(words, title or ""))

    def labels(self, axis: Axis) -> Labels:
        """Return the labels of the rows or of the columns, which are empty if that axis
        has none.
        """
        labels = self.column_labels if axis else self.row_labels
        return labels if isinstance(labels, Labels) else NO_LABELS

    @property
    def first_words(self) -> Labels:
        """The cells of the first column as labels if that column is text, and otherwise no labels.

        Except in text files, such a column is still column 0 of the data.
        """
        text = self.text.get(0) if self.text_axis is COLUMNS else None
        return Labels.of(text.cells) if text else NO_LABELS

    @property
    def moment(self) -> Labels | None:
        """The single time stamp of the whole array as the label of one row, or None if it
        has none.
        """
        for coordinate in self.coordinates:
            if not coordinate.axes and coordinate.meaning == "time":
                return Labels(
                    (1,),
                    [coordinate._replace(axes=(0,), values=coordinate.values.reshape(1))],
                    (coordinate.name,),
                )
        return None

    def labels_along(self, axes: Sequence[int], shape: Sequence[int] = ()) -> Labels:
        """Return the labels along some axes of the array as it is stored.

        If `data` is a `Matrix`, `shape` must give the stored shape.
        """
        shape = tuple(shape or self.data.shape)
        names = [self.labels(axis) for axis in Axis if len(shape) <= 2 or axis is ROWS]
        if self.arranged and len(axes) == 1:
            return names[axes[0]] or Labels((shape[axes[0]],))
        dimensions = self.dimensions if len(self.dimensions) == len(shape) else ()
        whole = Labels(shape, self.coordinates, dimensions)
        if len(axes) == 1 and axes[0] < len(names) and names[axes[0]]:
            return whole.along(axes).named(names[axes[0]])
        words = [own.coordinates[0]._replace(axes=(i,)) for i, own in enumerate(names) if own.plain]
        placed = {axis for coordinate in self.coordinates for axis in coordinate.axes}
        whole.coordinates = [
            *self.coordinates,
            *(coordinate for coordinate in words if coordinate.axes[0] not in placed),
        ]
        return whole.along(axes)

    def of_columns(self, positions: Sequence[int]) -> "Input":
        """Return this input with only the columns at these positions. Its data must be in
        memory.
        """
        labels, kept = self.labels(COLUMNS), list(enumerate(positions))
        return replace(
            self,
            data=(self.data.tocsr() if is_sparse(self.data) else self.data)[:, list(positions)],
            column_labels=[labels[j] for j in positions] if labels else None,
            text={i: self.text[j] for i, j in kept if j in self.text},
            doubts={i: self.doubts[j] for i, j in kept if j in self.doubts},
            text_head=None,
            codes={i: self.codes[j] for i, j in kept if j in self.codes},
            coordinates=[coordinate for coordinate in self.coordinates if coordinate.axes == (0,)],
            chosen=(),
        )

    def dropped(self, items: Any) -> list[int]:
        """Return the positions of the columns that the `items` of --drop name.

        An item that names the column of row labels is accepted and ignored, since that column is
        not part of the matrix.
        """
        width = (*self.data.shape, 1)[1]
        return resolve(items, self.labels(COLUMNS), width, "--drop", True, self.row_title)

    @property
    def text_axis(self) -> Axis:
        """The axis along which the source table's columns now lie: ROWS if it was transposed.

        The positions in the fields `text` and `doubts` refer to this axis.
        """
        return ROWS if self.transposed else COLUMNS
