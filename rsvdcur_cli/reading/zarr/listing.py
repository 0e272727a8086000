"""The entries of a store: plain arrays, xarray's variables and AnnData's elements."""

import base64
import posixpath
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ...matrices.arrays import Array
from ...matrices.given import Input
from .. import cf
from ..entry import Entry, box_of
from .arrays import DenseSlabs, chunk_folders, part, whole
from .elements import Nodes, encoded_entry, in_anndata
from .nodes import Node

# What is damaged may have been the largest, so nothing is taken in its place.
_ANY_SIZE = 2**62


def listed(nodes: Nodes, valid_range: bool) -> list[Entry]:
    if damage := nodes[""].damage:
        raise ValueError(damage)
    for node in nodes.values():
        node.attributes = cf.in_force(node.attributes, valid_range)
    variables = {key: _variable(key, node) for key, node in nodes.items()}
    unusable = {key for key, node in nodes.items() if node.problem or not (key and node.dimensions)}
    usable = {key: variable for key, variable in variables.items() if key not in unusable}
    sides = cf.side_keys(usable, lambda group: nodes.get(group, nodes[""]).attributes)
    catalogue = cf.Catalogue(variables, unusable, partial(_values, nodes), partial(_scalar, nodes))
    found: dict[str, Entry] = {}
    for key in nodes:
        if not _is_part(key, found) and (entry := _entry(nodes, key, catalogue)):
            aside = entry.auxiliary or key in sides or entry.dtype in ("text", "dates")
            found[key] = replace(entry, key=key or None, auxiliary=aside)
    entries = in_anndata(nodes, list(found.values()))
    return sorted(entries, key=lambda entry: entry.auxiliary)


def _is_part(key: str, found: dict[str, Entry]) -> bool:
    return posixpath.dirname(key) in found or "__categories" in key.split("/")


def _variable(key: str, node: Node) -> cf.Variable:
    name = posixpath.basename(key)
    variable = cf.Variable(name, node.dimensions, node.shape, node.attributes, node.dtype == "text")
    # A coordinate variable has no gaps, so a fill value of 0 there is only Zarr's default.
    if node.numeric and node.dimensions != (variable.name,):
        with suppress(ValueError, struct.error):  # its own entry gives the reason
            return variable._replace(attributes=_attributes(node))
    return variable


def _values(nodes: Nodes, key: str, step: int | None) -> Array:
    node = nodes[key]
    return whole(node) if step is None else part(node, box_of(node.shape, step))


def _scalar(nodes: Nodes, key: str) -> tuple[Array, cf.Attributes] | None:
    node = nodes.get(key)
    single = node and node.numeric and not (node.shape or node.problem)
    return (whole(node), node.attributes) if node and single else None


def _entry(nodes: Nodes, key: str, catalogue: cf.Catalogue) -> Entry | None:
    """None for a scalar, and for a group that is only a folder."""
    node = nodes[key]
    if node.dtype and not node.shape:
        return None
    plain = Entry(key, node.shape, node.dtype or "unknown", lambda: Input(whole(node)))
    plain = catalogue.described(key, plain)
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
