"""The value of an option such as --keep: items that name rows or columns, not yet looked up.

Free of NumPy, since `Options` holds these and help must stay fast.
"""

import csv
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False)
class ItemList:
    """The value of an option such as --keep: indices, labels, patterns, ranges and list files.

    Indices count from `base`. `lookup.resolve` turns the items into positions.
    """

    entries: tuple[Any, ...] = ()
    base: int = 0
    #: Whether each entry is a word of the command line, in which commas separate the items.
    has_commas: bool = False
    #: Whether `base` follows from the output's suffix alone, so that the user may not know it.
    base_is_implied: bool = False
    #: Whether its files may have a second column, for Y, as the output of `select --views` has.
    for_views: bool = False
    #: A sentence to add to the error if an item names nothing.
    remark: str = ""
    #: The labels that it was last looked up in, their number, and the positions that it gave.
    #: Each fold asks for those again, and a list that came through a pipe cannot be read twice.
    resolved: list[tuple[object, int, list[int]]] = field(default_factory=list, repr=False)

    @staticmethod
    def of(value: Any) -> "ItemList":
        """Return the value of a Python argument, one item or several, as an `ItemList`."""
        if isinstance(value, ItemList):
            return value
        several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        is_scalar_array = getattr(value, "shape", None) == ()
        return ItemList(tuple(value) if several and not is_scalar_array else (value,))

    def __len__(self) -> int:
        return len(self.entries)

    def items(self, labels: Container[str] = ()) -> list[Any]:
        """Return the list's items one by one, with command-line words split at their commas. A word
        that is one of the `labels` is not split.
        """
        if not self.has_commas:
            return list(self.entries)
        return [item for word in self.entries for item in split_list(word, labels)]

    def paths(self) -> list[str]:
        """Return the paths of the items written as @FILE, even if such an item is a label."""
        bodies = (split_prefix(item)[1] for item in self.items() if isinstance(item, str))
        return [body[1:] for body in bodies if body.startswith("@")]


def split_prefix(item: str) -> tuple[str, str]:
    """Return the "index:" or "label:" that an item starts with, or "", and the rest of it."""
    prefix = next((prefix for prefix in ("index:", "label:") if item.startswith(prefix)), "")
    return prefix, item.removeprefix(prefix)


def split_list(text: str, labels: Container[str]) -> list[str]:
    """Split a word of the command line at its commas, as in CSV, unless it is one of the labels."""
    if "," in text and text in labels:
        return [text]
    return [item.strip() for row in csv.reader(text.splitlines()) for item in row if item.strip()]
