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
from .variables import Variable, groups_around


@dataclass
class Catalogue:
    """The variables of one file by their keys, and how its container reads them."""

    variables: Mapping[str, Variable]
    #: The keys of those that cannot be read, and so describe no other.
    unreadable: Collection[str]
    #: As `Read`, but from a key.
    read: Callable[[str, int | None], Array]
    #: From a key too. It is not needed if the variables have the attribute of `moment` already.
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
        """By group, the keys of the variables that may describe others."""
        groups = defaultdict(list)
        for key, variable in self.variables.items():
            if variable.dimensions and key not in self.unreadable:
                groups[posixpath.dirname(key)].append(key)
        return groups

    def _scope(self, key: str) -> tuple[Scope, Read]:
        """Return the variables of its own group and of those around it. The nearest wins."""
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
