"""The labels of one axis of a matrix: names, numbers, dates, or a grid of coordinates."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from .coordinate import Array, Coordinate
from .packing import packed, unpacked
from .values import Values, spelt_out


class Labels(Sequence[str]):
    """The labels of one axis of a matrix, as a sequence of strings that are made on demand.

    The axis holds the points of a grid of this `shape`, flattened in C order. A table's header is a
    grid of one dimension.
    """

    #: The names of the axes, where the format has them.
    dimensions: tuple[str, ...] = ()
    #: Whether a label is just the word of the first coordinate, as in a table's header.
    plain = False
    #: The variables, if the axis has several side by side.
    blocks: Sequence["Block"] = ()

    def __init__(
        self,
        shape: tuple[int, ...],
        coordinates: Sequence[Coordinate] = (),
        dimensions: tuple[str, ...] = (),
        plain: bool = False,
    ) -> None:
        self.shape, self.coordinates = shape, coordinates
        self.dimensions, self.plain = dimensions, plain

    @staticmethod
    def of(words: Iterable[str], title: str = "") -> "Labels":
        """Return plain labels, as a table's header has them, with one word for each point."""
        values = np.fromiter(words, object)
        return Labels(values.shape, [Coordinate(title, (0,), values)], plain=True)

    def along(self, axes: Sequence[int]) -> "Labels":
        """Return the labels of the grid that has only these axes, in the order given, with the
        coordinates that lie on them.
        """
        own = (
            coordinate
            for coordinate in self.coordinates
            if coordinate.axes and set(coordinate.axes) <= set(axes)
        )
        return Labels(
            tuple(self.shape[axis] for axis in axes),
            [
                coordinate._replace(axes=tuple(map(axes.index, coordinate.axes)))
                for coordinate in own
            ],
            self.dimensions and tuple(self.dimensions[axis] for axis in axes),
        )

    def named(self, names: "Labels") -> "Labels":
        """Return the labels of this one-dimensional axis with `names` as its plain labels. Its
        other coordinates are kept.
        """
        words = names.coordinates[0]
        same = [own for own in self.coordinates if np.array_equal(own.values, words.values)]
        others = [own for own in self.coordinates if not any(own is twin for twin in same)]
        words = same[0]._replace(values=words.values) if same else words
        return Labels(names.shape, [words, *others], self.dimensions, plain=True)

    @property
    def is_grid(self) -> bool:
        """Whether the labels are points of a grid, and not plain words or absent."""
        return len(self) > 0 and not self.plain

    @property
    def says_something(self) -> bool:
        """Whether the axis has more than a length: coordinates, a grid or a dimension's name."""
        return bool(self.coordinates or self.dimensions) or len(self.shape) > 1

    @property
    def sides(self) -> list[int]:
        """The lengths of the grid's axes, leaving out those of length 1."""
        return [side for side in self.shape if side != 1]

    @cached_property
    def values(self) -> list[Values]:
        """The coordinates, prepared for comparison. Plain labels like "lat=1 lon=2" also give one
        coordinate for each name in them.
        """
        compared = [Values(own, self.plain and not i) for i, own in enumerate(self.coordinates)]
        return compared + (spelt_out(self.coordinates[0].values) if self.plain else [])

    def spread(self, axes: tuple[int, ...], values: Array) -> Array:
        """Return a coordinate's `values` reshaped so that they broadcast over the whole grid.

        `axes` says along which axis of the grid each dimension of `values` runs.
        """
        sizes = [size if axis in axes else 1 for axis, size in enumerate(self.shape)]
        return values.transpose(np.argsort(axes)).reshape(sizes)

    def at_points(self, axes: tuple[int, ...], values: Array) -> Array:
        """Return a coordinate's value at every point of the grid, as a flat array.

        `axes` says along which axis of the grid each dimension of `values` runs.
        """
        return np.broadcast_to(self.spread(axes, values), self.shape).ravel()

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, index: Any) -> Any:
        if self.plain:
            words = self.coordinates[0].values[index]
            return words.tolist() if isinstance(index, slice) else words
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        return self._label(np.unravel_index(range(len(self))[index], self.shape))

    def __iter__(self) -> Iterator[str]:
        if self.plain:
            return iter(self.coordinates[0].values)
        return map(self._label, product(*map(range, self.shape)))

    def __contains__(self, word: object) -> bool:
        """Whether the word is exactly one of the plain labels. For a grid, use `align`."""
        return self.plain and word in self.values[0].places

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Labels | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<{len(self)} labels{f' from {self[0]!r}' if self else ''}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "values"}

    def _label(self, at: Sequence[Any]) -> str:
        """Return the label of the point with these subscripts, such as "lat=1 lon=2"."""
        words = [
            (own.name and f"{own.name}=") + _word(own.values[tuple(at[axis] for axis in own.axes)])
            for own in self.coordinates
        ]
        placed = {axis for own in self.coordinates for axis in own.axes}
        if not words or any(i not in placed and n > 1 for i, n in enumerate(self.shape)):
            words.append(f"[{','.join(map(str, at))}]")
        return " ".join(words)

    def as_json(self) -> str:
        coordinates = [own._asdict() | {"values": packed(own.values)} for own in self.coordinates]
        parts = {"shape": self.shape, "dimensions": self.dimensions, "plain": self.plain}
        return json.dumps(parts | {"coordinates": coordinates})

    @staticmethod
    def from_json(text: str) -> "Labels":
        parts = json.loads(text)
        if "variables" in parts:
            return SideBySide(
                [Block(name, Labels.from_json(own), unit) for name, own, unit in parts["variables"]]
            )
        coordinates = [
            Coordinate(**fields)._replace(
                axes=tuple(fields["axes"]), values=unpacked(fields["values"])
            )
            for fields in parts["coordinates"]
        ]
        return Labels(
            tuple(parts["shape"]), coordinates, tuple(parts["dimensions"]), parts["plain"]
        )


NO_LABELS = Labels((0,))
#: The name of the coordinate that says which variable a point belongs to.
VARIABLE = "variable"


class Block(NamedTuple):
    """One variable's part of an axis on which several variables lie side by side."""

    name: str
    #: The labels of the variable's own points. Their shape is () if it is a single column.
    labels: Labels
    units: str = ""

    @property
    def is_single(self) -> bool:
        """Whether the variable is one point without coordinates, so that its name is its label."""
        return len(self.labels) == 1 and not self.labels.coordinates


class SideBySide(Labels):
    """The labels of an axis that holds several variables one after another, like "u lat=1 lon=2".

    If each variable is a single column, the labels are just the variables' names, as in a table's
    header. Each variable's units are kept too.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks, self.plain = blocks, all(block.is_single for block in blocks)
        self.starts = [0, *accumulate(len(block.labels) for block in blocks)]
        self.shape, self.dimensions = (self.starts[-1],), (VARIABLE,) * self.plain
        names = np.array([block.name for block in blocks], object).repeat(np.diff(self.starts))
        self.coordinates = [Coordinate(VARIABLE, (0,), names), *self._flat_coordinates()]

    def _flat_coordinates(self) -> Iterable[Coordinate]:
        """Return each coordinate at all points, with a gap where a variable does not have it."""
        flat: dict[tuple[str, bool], Coordinate] = {}
        for block, span in zip(self.blocks, spans_of(self), strict=True):
            for own in block.labels.coordinates:
                if (key := (own.name, own.is_numeric)) not in flat:
                    gap = np.array(np.nan) if own.is_numeric else np.array("", object)
                    flat[key] = own._replace(axes=(0,), values=np.full(len(self), gap))
                flat[key].values[span] = block.labels.at_points(own.axes, own.values)
        return flat.values()

    def _label(self, at: Sequence[Any]) -> str:
        number = bisect_right(self.starts, at[0]) - 1
        block = self.blocks[number]
        own = "" if block.is_single else f" {block.labels[at[0] - self.starts[number]]}"
        return block.name + own

    def as_json(self) -> str:
        blocks = [(name, labels.as_json(), units) for name, labels, units in self.blocks]
        return json.dumps({"variables": blocks})


def spans_of(labels: Labels) -> list[slice]:
    """Return the slice that each variable takes up on an axis with several variables."""
    ends = accumulate((len(block.labels) for block in labels.blocks), initial=0)
    return [slice(start, stop) for start, stop in pairwise(ends)]


def _word(value: Any) -> str:
    if isinstance(value, np.floating):  # single precision has seven digits, whatever holds it
        return f"{value:.7g}" if abs(value) < 1e4 else str(value).removesuffix(".0")
    return str(value)
