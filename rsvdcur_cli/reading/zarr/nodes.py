"""The groups and arrays of a store, from its JSON.

Read by hand, so that no codec is built before it is known to be harmless, and so that one damaged
or exotic array does not hide the others.
"""

import json
import math
import os
import posixpath
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DataError
from ...resources import format_size, require_memory
from ...text import shape_text

# These only move bytes and numbers. Others, such as pickle, may run code or build any object.
_HARMLESS = {
    *("bytes", "endian", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes"),
    *("blosc", "zstd", "gzip", "zlib", "bz2", "lzma", "lz4", "zfpy", "pcodec"),
    *("crc32c", "crc32", "adler32", "fletcher32", "jenkins_lookup3"),
    *("shuffle", "delta", "fixedscaleoffset", "quantize", "bitround", "packbits", "astype"),
}
_TEXT = ("string", "bytes", "variable_length_bytes", "fixed_length_utf32", "null_terminated_bytes")
_DEEPEST = 32
# No codec packs this well, so an array that seems to is almost all unwritten.
_HARMLESS_SIZE, _MOST_GROWTH = 2**28, 10**5
# zarr spends as long on a chunk, even an unwritten one, as on many thousands of numbers.
_MOST_SMALL_CHUNKS, _SMALL_CHUNK = 10**6, 256
# The most bytes of JSON that are read, and the bytes of memory that each takes once parsed.
_LONGEST_DOCUMENT, _PARSED = 2**27, 10

Read = Callable[[str], bytes | None]


@dataclass
class Node:
    """One group or array of a Zarr store, as its metadata describes it. A group has no `dtype`."""

    #: The folder or the archive, and the node's place in that.
    store: str
    place: str
    version: int = 3
    attributes: dict[str, Any] = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    #: NumPy's name for a type of number; or else "text", "dates" or "other".
    dtype: str | None = None
    chunk: tuple[int, ...] = ()
    #: The shape of what one file holds: a chunk, or a shard of several.
    shard: tuple[int, ...] = ()
    dimensions: tuple[str, ...] = ()
    fill: Any = None
    #: The names of its codecs, in the order in which they were applied when it was written.
    codecs: tuple[str, ...] = ()
    #: What is wrong with its metadata, if that is damaged.
    damage: str | None = None

    @property
    def numeric(self) -> bool:
        return self.dtype not in (None, "text", "dates", "other")

    @property
    def problem(self) -> str | None:
        """Return why this node cannot safely be read with zarr, or None if it can."""
        odd = [name for name in self.codecs if name not in _HARMLESS]
        if "pickle" in odd:
            return "it holds Python objects, which are never unpickled"
        if odd:
            return f"its codec {odd[0]} is not among those known to be safe"
        count = math.prod(-(-n // max(1, c)) for n, c in zip(self.shape, self.chunk, strict=True))
        if count > _MOST_SMALL_CHUNKS and math.prod(self.chunk) < _SMALL_CHUNK:
            return (
                f"it is cut into {count} chunks of {shape_text(self.chunk)}, too many to read in "
                "reasonable time. Save it in larger chunks"
            )
        return "it holds neither numbers nor text" if self.dtype == "other" else self.damage

    @property
    def backed(self) -> bool:
        """Return whether the store's files are large enough to plausibly hold this array.

        A small store that claims a huge array would otherwise be streamed for ever.
        """
        claimed = math.prod(self.shape) * np.dtype(self.dtype).itemsize
        sizes = [os.path.getsize(self.store)] if os.path.isfile(self.store) else self._file_sizes()
        for size in sizes if claimed > _HARMLESS_SIZE else ():
            claimed -= _MOST_GROWTH * size
            if claimed <= _HARMLESS_SIZE:
                break
        return claimed <= _HARMLESS_SIZE

    def _file_sizes(self) -> Iterator[int]:
        for folder, _, names in os.walk(os.path.join(self.store, self.place)):
            yield from (os.path.getsize(os.path.join(folder, name)) for name in names)


def nodes_of(store: str, root: str) -> dict[str, Node]:
    """Return all groups and arrays of a store by their keys. The root's key is ""."""
    if os.path.isdir(store):
        return dict(_walk(store, "", set()))
    with zipfile.ZipFile(store) as archive:
        folders = {posixpath.dirname(name) for name in archive.namelist()}
        candidates = (_node(store, place, partial(_member, archive)) for place in sorted(folders))
        nodes = {node.place.removeprefix(root).lstrip("/"): node for node in candidates if node}
    return {"": Node(store, root)} | nodes  # an archive may hold several stores side by side


def described_again(node: Node) -> Node | None:
    """Read a node's metadata afresh, and return the node as it is now, or None if it is gone.

    The store may have been rewritten since it was listed, and a worker may see another copy.
    """
    if os.path.isdir(node.store):
        return _node(node.store, node.place, partial(_file, node.store))
    with zipfile.ZipFile(node.store) as archive:
        return _node(node.store, node.place, partial(_member, archive))


def _walk(store: str, place: str, above: set[str]) -> Iterator[tuple[str, Node]]:
    """Yield the key and the node of `place` and of all below it, in a store that is a folder.

    `above` holds the real paths of the enclosing folders, so that a cycle of links ends.
    """
    folder = os.path.realpath(os.path.join(store, place))
    if folder in above or not (node := _node(store, place, partial(_file, store))):
        return
    yield place, node
    if not (node.dtype or node.damage) and len(above) < _DEEPEST:
        for name in sorted(os.listdir(folder)):
            yield from _walk(store, posixpath.join(place, name), above | {folder})


def _file(store: str, name: str) -> bytes | None:
    path = Path(store, name)
    if not path.is_file():
        return None
    _require_short(str(path), path.stat().st_size)
    return path.read_bytes()


def _require_short(name: str, size: int) -> None:
    advice = "save the store without large attributes"
    if size > _LONGEST_DOCUMENT:
        raise DataError(
            f"{name}: it holds {format_size(size)} of metadata, but at most "
            f"{format_size(_LONGEST_DOCUMENT)} are read. {advice.capitalize()}."
        )
    require_memory(_PARSED * size, f"{name}: its metadata", advice)


def _member(archive: zipfile.ZipFile, name: str) -> bytes | None:
    with suppress(KeyError):
        _require_short(f"{archive.filename}/{name}", archive.getinfo(name).file_size)
        return archive.read(name)
    return None


def _node(store: str, place: str, read: Read) -> Node | None:
    """Return the node that the metadata at `place` describes, or None if there is no metadata."""

    def document(name: str) -> Any:
        text = read(posixpath.join(place, name))
        return None if text is None else dict(json.loads(text))

    try:
        if (metadata := document("zarr.json")) is not None:
            node = Node(store, place, 3, dict(metadata.get("attributes") or {}))
            return node if metadata["node_type"] == "group" else _checked(_array_3(node, metadata))
        if (metadata := document(".zarray")) is None and document(".zgroup") is None:
            return None
        node = Node(store, place, 2, document(".zattrs") or {})
        return node if metadata is None else _checked(_array_2(node, metadata))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        return Node(store, place, damage=f"its description is damaged ({error!r})")


def _array_2(node: Node, metadata: dict[str, Any]) -> Node:
    """Fill in a node from the metadata of an array in Zarr format 2, and return it."""
    codecs = [*(metadata.get("filters") or ()), metadata["compressor"]]
    node.codecs = tuple(str(codec["id"]) for codec in codecs if codec)
    node.shape, node.chunk, node.fill = (
        metadata["shape"],
        metadata["chunks"],
        metadata["fill_value"],
    )
    node.dimensions = node.attributes.get("_ARRAY_DIMENSIONS") or ()
    text = any(name.startswith("vlen-") for name in node.codecs)
    node.dtype = "text" if text else _type_name(metadata["dtype"])
    return node


def _array_3(node: Node, metadata: dict[str, Any]) -> Node:
    """Fill in a node from the metadata of an array in Zarr format 3, and return it."""
    node.shape, node.fill = metadata["shape"], metadata["fill_value"]
    node.chunk = node.shard = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    node.codecs = tuple(_codecs_3(metadata["codecs"]))
    for codec in metadata["codecs"]:
        if _name(codec) == "sharding_indexed":
            node.chunk = codec["configuration"]["chunk_shape"]
    node.dimensions = (
        metadata.get("dimension_names") or node.attributes.get("_ARRAY_DIMENSIONS") or ()
    )
    name = _name(metadata["data_type"])
    node.dtype = "text" if name in _TEXT else _type_name(name)
    return node


def _name(described: Any) -> str:
    name = described if isinstance(described, str) else described["name"]
    return str(name).removeprefix("numcodecs.").removeprefix("numpy.")


def _codecs_3(codecs: list[Any]) -> Iterator[str]:
    for codec in codecs:
        if _name(codec) == "sharding_indexed":
            inner = codec["configuration"]
            yield from _codecs_3([*inner["codecs"], *inner.get("index_codecs", ())])
        yield _name(codec)


def _type_name(described: Any) -> str:
    with suppress(TypeError, ValueError, SyntaxError):
        dtype = np.dtype(described)
        others = {"S": "text", "U": "text", "M": "dates"}
        return dtype.name if dtype.kind in "biufc" else others.get(dtype.kind, "other")
    return "other"


def _checked(node: Node) -> Node:
    """Return the node with its shapes as tuples. Raise ValueError if they are impossible."""
    node.shape, node.chunk = tuple(node.shape), tuple(node.chunk)
    node.shard = tuple(node.shard or node.chunk)
    sizes = *node.shape, *node.chunk, *node.shard
    if len(node.shape) != len(node.chunk) or not all(type(n) is int and n >= 0 for n in sizes):
        raise ValueError("impossible shape")
    named = len(node.dimensions) == len(node.shape) and all(node.dimensions)
    node.dimensions = tuple(map(str, node.dimensions)) if named else ()
    return node
