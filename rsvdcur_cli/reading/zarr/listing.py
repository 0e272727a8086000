"""The entries of a store: plain arrays, xarray's variables and AnnData's elements."""

import base64
import posixpath
import struct
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from ...labels.coordinate import Coordinate
from ...matrices.arrays import Array
from ...matrices.given import Input
from .. import cf
from ..entry import Entry, Names
from .arrays import DenseSlabs, chunk_folders, whole
from .elements import Nodes, encoded_entry, in_anndata
from .nodes import Node

# What is damaged may have been the largest, so nothing is taken in its place.
_ANY_SIZE = 2**62


def listed(nodes: Nodes, valid_range: bool) -> list[Entry]:
    if damage := nodes[""].damage:
        raise ValueError(damage)
    for node in nodes.values():
        node.attributes = cf.in_force(node.attributes, valid_range)
    groups = _variables(nodes)
    # A variable may point to one in any group around its own.
    sides = {
        posixpath.join(around, name)
        for group, variables in groups.items()
        for name in cf.side_variables(variables, nodes.get(group, nodes[""]).attributes)
        for around in _around(group)
    }
    found: dict[str, Entry] = {}
    for key in nodes:
        if not _is_part(key, found) and (entry := _entry(nodes, key, groups)):
            aside = entry.auxiliary or key in sides or entry.dtype in ("text", "dates")
            found[key] = replace(entry, key=key or None, auxiliary=aside)
    entries = in_anndata(nodes, list(found.values()))
    return sorted(entries, key=lambda entry: entry.auxiliary)


def _is_part(key: str, found: dict[str, Entry]) -> bool:
    return posixpath.dirname(key) in found or "__categories" in key.split("/")


def _variables(nodes: Nodes) -> dict[str, list[cf.Variable]]:
    """By group, the arrays whose dimensions have names."""
    groups = defaultdict(list)
    for key, node in nodes.items():
        if key and node.dimensions and not node.problem:
            groups[posixpath.dirname(key)].append(_variable(key, node))
    return groups


def _variable(key: str, node: Node) -> cf.Variable:
    variable = cf.Variable(posixpath.basename(key), node.dimensions, node.shape, node.attributes)
    # A coordinate variable has no gaps, so a fill value of 0 there is only Zarr's default.
    if node.numeric and node.dimensions != (variable.name,):
        with suppress(ValueError, struct.error):  # its own entry gives the reason
            return variable._replace(attributes=_attributes(node))
    return variable


def _around(group: str) -> list[str]:
    """The groups from the root down to this one."""
    path = group.split("/") if group else []
    return ["/".join(path[:depth]) for depth in range(len(path) + 1)]


def _entry(nodes: Nodes, key: str, groups: dict[str, list[cf.Variable]]) -> Entry | None:
    """None for a scalar, and for a group that is only a folder."""
    node = nodes[key]
    if node.dtype and not node.shape:
        return None
    plain = Entry(key, node.shape, node.dtype or "unknown", lambda: Input(whole(node)))
    plain = _in_cf(plain, nodes, key, groups)
    if node.problem:
        return replace(plain, unreadable=node.problem, holds=_ANY_SIZE if node.damage else None)
    try:
        if (entry := encoded_entry(nodes, key)) or not node.dtype:
            return entry
        if node.numeric:
            return _numeric(plain, node)
    except (ValueError, LookupError, TypeError, struct.error) as error:
        return replace(plain, unreadable=str(error), holds=None if node.shape else _ANY_SIZE)
    why = None if len(node.shape) == 1 else "it is text, and not a list of names"
    return replace(plain, dtype="text", unreadable=why)


def _numeric(entry: Entry, node: Node) -> Entry:
    decode = cf.decoder(_attributes(node), node.dtype, default_fill=False)
    slabs = DenseSlabs(node, decode)
    marked = decode is not None and bool(decode.missing or decode.limits)
    return replace(
        entry,
        dtype=slabs.dtype.name,
        load=lambda: cf.decoded_input(whole(node), decode),
        limits=decode.limits if decode else "",
        slabs=slabs if node.backed else None,
        chunk_folders=chunk_folders(node),
        declares_gaps=marked
        or "NaN" in (node.fill if isinstance(node.fill, list) else [node.fill]),
    )


def _attributes(node: Node) -> dict[str, Any]:
    """With xarray's _FillValue as a number.

    In format 2 that is the array's own fill value, which marks nothing unless xarray's dimensions
    are there too: it is 0 by default. In format 3 it is an attribute, and a float is in base 64.
    """
    found = dict(node.attributes)
    if node.version == 2 and node.dimensions and node.fill is not None:
        found["_FillValue"] = node.fill
    fill = found.get("_FillValue")
    if isinstance(fill, str) and len(fill) == 12 and fill.endswith("="):
        (found["_FillValue"],) = struct.unpack("<d", base64.standard_b64decode(fill))
    return found


def _in_cf(entry: Entry, nodes: Nodes, key: str, groups: dict[str, list[cf.Variable]]) -> Entry:
    """With the coordinates in its own group and in those around it. The nearest wins."""
    own, around = _variable(key, nodes[key]), _around(posixpath.dirname(key))

    @cache
    def near() -> dict[str, tuple[cf.Variable, Node]]:
        pairs = ((group, it) for group in around for it in groups.get(group, ()))
        return {it.name: (it, nodes[posixpath.join(group, it.name)]) for group, it in pairs}

    def read(variable: cf.Variable) -> Array:
        return whole(near()[variable.name][1])

    def scalar(name: str) -> tuple[Array, cf.Attributes] | None:
        node = nodes.get(posixpath.join(around[-1], name))
        single = node and node.numeric and not (node.shape or node.problem)
        return (whole(node), node.attributes) if node and single else None

    def coordinates() -> list[Coordinate]:
        dated = own._replace(attributes={**own.attributes, **cf.moment(own.attributes, scalar)})
        return cf.coordinates(dated, (it for it, _ in near().values()), read)

    def labels() -> Names:
        return cf.labels(own, (it for it, node in near().values() if node.dtype == "text"), read)

    return replace(
        entry,
        dimensions=own.dimensions,
        units=own.units,
        coordinates=coordinates,
        labels=labels,
    )
