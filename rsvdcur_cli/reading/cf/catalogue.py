"""The one place where a variable of netCDF-3, HDF5 or Zarr gets what CF says of it."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ...labels.coordinate import Coordinate
from ...matrices.arrays import Array
from ..entry import Entry, Names
from .coordinates import Read, Scalars, Scope, coordinates, labels, moment
from .variables import CFVariable, groups_around


@dataclass
class Catalogue:
    """The variables of one file by their keys, with the functions that read their values.

    It gives each entry the dimensions, units, coordinates and labels that CF defines.
    """

    variables: Mapping[str, CFVariable]
    #: The keys of the variables that cannot be read, and so cannot serve as coordinates.
    unreadable: Collection[str]
    #: Returns the stored values at a key or, given an index, that slice of their first axis.
    read: Callable[[str, int | None], Array]
    #: Returns the value and attributes of the scalar at a key. It may be left out if the variables
    #: already have the attribute that `moment` makes.
    scalar: Scalars = lambda key: None

    def described(self, key: str, entry: Entry) -> Entry:
        """Return the entry with its dimensions and units, and the means to get its coordinates."""
        variable = self.variables[key]
        return replace(
            entry,
            dimensions=variable.dimensions,
            units=variable.units,
            coordinates=partial(self._coordinates, key),
            labels=partial(self._labels, key),
        )

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        """Return, for each group, the keys of its readable variables that have dimensions."""
        groups = defaultdict(list)
        for key, variable in self.variables.items():
            if variable.dimensions and key not in self.unreadable:
                groups[posixpath.dirname(key)].append(key)
        return groups

    def _scope(self, key: str) -> tuple[Scope, Read]:
        """Return the variables that the one at `key` can refer to, and a function that reads them.

        They are those of its own group and of the enclosing ones. Of two namesakes the nearer wins.
        """
        around = groups_around(posixpath.dirname(key))
        near = (other for group in around for other in self._groups.get(group, ()))
        keys = {self.variables[other].name: other for other in near}
        scope = {name: self.variables[other] for name, other in keys.items()}
        return scope, lambda variable, step: self.read(keys[variable.name], step)

    def _coordinates(self, key: str) -> list[Coordinate]:
        variable, group = self.variables[key], posixpath.dirname(key)
        time = moment(variable.attributes, lambda name: self.scalar(posixpath.join(group, name)))
        variable = variable._replace(attributes={**variable.attributes, **time})
        return coordinates(variable, *self._scope(key))

    def _labels(self, key: str) -> Names:
        return labels(self.variables[key], *self._scope(key))
