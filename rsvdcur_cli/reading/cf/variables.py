"""The variables of a file, and which of them only describe others."""

import posixpath
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .attributes import POINTERS, Attributes, named_by, text_of


class Variable(NamedTuple):
    """Text that is stored letter by letter has neither the dimension nor the size of its length."""

    #: Within its group.
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Attributes
    is_text: bool = False

    @property
    def units(self) -> str:
        return text_of(self.attributes, "units").strip()


def groups_around(group: str) -> list[str]:
    """Return the groups from the root, which is "", down to this one."""
    path = group.split("/") if group else []
    return ["/".join(path[:depth]) for depth in range(len(path) + 1)]


def side_keys(variables: Mapping[str, Variable], of_group: Callable[[str], Attributes]) -> set[str]:
    """Return the keys of coordinates, bounds and the like. `of_group` gives a group's attributes.

    A variable or a group may point to a variable in any group around its own.
    """
    named: dict[str, set[str]] = {}
    for key, variable in variables.items():
        if (group := posixpath.dirname(key)) not in named:
            named[group] = set(named_by(of_group(group), "coordinates"))
        names = {name for pointer in POINTERS for name in named_by(variable.attributes, pointer)}
        named[group] |= names | {variable.name} if _is_side(variable) else names - {variable.name}
    return {
        posixpath.join(around, name)
        for group, names in named.items()
        for around in groups_around(group)
        for name in names
    }


def _is_side(it: Variable) -> bool:
    """Whether it describes others though nothing points to it, as after a tool has cut a file."""
    bounds = it.name.endswith(("_bnds", "_bounds")) and it.shape[-1:] in ((2,), (4,))
    place = text_of(it.attributes, "standard_name") in ("latitude", "longitude")
    return it.dimensions == (it.name,) or "cf_role" in it.attributes or bounds or place
