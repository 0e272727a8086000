"""The variables of a file, and which of them only describe others."""

import posixpath
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .attributes import POINTERS, Attributes, named_by, text_of


class CFVariable(NamedTuple):
    """The name, dimensions, shape and attributes of a variable in netCDF, HDF5 or Zarr.

    For text that is stored letter by letter, the axis that runs along each string is left out.
    """

    #: The name within its group, without the group's path.
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Attributes
    is_text: bool = False

    @property
    def units(self) -> str:
        return text_of(self.attributes, "units").strip()


def groups_around(group: str) -> list[str]:
    """Return the keys of the groups from the root, whose key is "", down to `group` itself."""
    path = group.split("/") if group else []
    return ["/".join(path[:depth]) for depth in range(len(path) + 1)]


def side_keys(
    variables: Mapping[str, CFVariable], of_group: Callable[[str], Attributes]
) -> set[str]:
    """Return the keys of the variables that only describe others, such as coordinates and bounds.

    `of_group` gives a group's attributes. A variable or a group may point to a variable in its own
    group or in any that encloses it.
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


def _is_side(variable: CFVariable) -> bool:
    """Return whether a variable's own name, shape or attributes show it to be a coordinate, cell
    bounds or an identifier. This recognizes it even if the variables that referred to it have been
    removed from the file.
    """
    bounds = variable.name.endswith(("_bnds", "_bounds")) and variable.shape[-1:] in ((2,), (4,))
    place = text_of(variable.attributes, "standard_name") in ("latitude", "longitude")
    return (
        variable.dimensions == (variable.name,)
        or "cf_role" in variable.attributes
        or bounds
        or place
    )
