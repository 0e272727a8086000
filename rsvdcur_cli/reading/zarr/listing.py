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

# A damaged array counts as this large. It may have been the store's largest matrix, so no other
# must be chosen in its place.
_ANY_SIZE = 2**62


def listed(nodes: Nodes, valid_range: bool) -> list[Entry]:
    """Return the entries of a Zarr store from its nodes, with the auxiliary ones last."""
    if damage := nodes[""].damage:
        raise ValueError(damage)
    for node in nodes.values():
        node.attributes = cf.in_force(node.attributes, valid_range)
    variables = {key: _variable(key, node) for key, node in nodes.items()}
    unusable = {key for key, node in nodes.items() if node.problem or not (key and node.dimensions)}
    usable = {key: variable for key, variable in variables.items() if key not in unusable}
    sides = cf.side_keys(usable, lambda group: nodes.get(group, nodes[""]).attributes)
    catalogue = cf.Catalogue(variables, unusable, partial(_values, nodes), partial(_scalar, nodes))
    by_key: dict[str, Entry] = {}
    for key in nodes:
        if not _is_part(key, by_key) and (entry := _entry(nodes, key, catalogue)):
            aside = entry.auxiliary or key in sides or entry.dtype in ("text", "dates")
            by_key[key] = replace(entry, key=key or None, auxiliary=aside)
    entries = in_anndata(nodes, list(by_key.values()))
    return sorted(entries, key=lambda entry: entry.auxiliary)


def _is_part(key: str, by_key: dict[str, Entry]) -> bool:
    """Return whether the node is only part of an entry, such as a sparse matrix's indices."""
    return posixpath.dirname(key) in by_key or "__categories" in key.split("/")


def _variable(key: str, node: Node) -> cf.CFVariable:
    name = posixpath.basename(key)
    variable = cf.CFVariable(
        name, node.dimensions, node.shape, node.attributes, node.dtype == "text"
    )
    # A coordinate variable has no gaps, so a fill value of 0 there is only Zarr's default.
    if node.numeric and node.dimensions != (variable.name,):
        with suppress(ValueError, struct.error):  # its own entry gives the reason
            return variable._replace(attributes=_attributes(node))
    return variable


def _values(nodes: Nodes, key: str, step: int | None) -> Array:
    node = nodes[key]
    return whole(node) if step is None else part(node, box_of(node.shape, step))


def _scalar(nodes: Nodes, key: str) -> tuple[Array, cf.Attributes] | None:
    """Return the value and attributes of the node at `key`, or None unless it is one number."""
    node = nodes.get(key)
    single = node and node.numeric and not (node.shape or node.problem)
    return (whole(node), node.attributes) if node and single else None


def _entry(nodes: Nodes, key: str, catalogue: cf.Catalogue) -> Entry | None:
    """Return the entry of the node at `key`, or None if it is a scalar or a plain group."""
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
    """Return the entry of a numeric array, with the means to decode and to stream it."""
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
    """Return a node's attributes, with _FillValue set to the number that marks missing values.

    In Zarr format 2 that is the array's fill value, but only if the array has named dimensions, as
    xarray writes: otherwise it may be just the default 0. In format 3 it is already an attribute,
    which is decoded from base 64 if it is a float.
    """
    attributes = dict(node.attributes)
    if node.version == 2 and node.dimensions and node.fill is not None:
        attributes["_FillValue"] = node.fill
    fill = attributes.get("_FillValue")
    if isinstance(fill, str) and len(fill) == 12 and fill.endswith("="):
        (attributes["_FillValue"],) = struct.unpack("<d", base64.standard_b64decode(fill))
    return attributes
