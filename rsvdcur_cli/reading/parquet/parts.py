"""The files that make up one Parquet table: finding them, reconciling their columns, and reading
their rows.
"""

import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from ...text import plain_text
from ..opened import Opened

_CELLS_AT_ONCE, _FEWEST_ROWS = 2**20, 256
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# A UUID or a hash, which is compared as a whole and not by the digits in it; or else a number.
_RANDOM_OR_NUMBER = re.compile(
    r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}"
    r"|(?<![\da-z])(?=\d*[a-f])[\da-f]{8,}(?![\da-z])|\d+",
    re.IGNORECASE,
)


class PartFile(NamedTuple):
    """One file of a Parquet table, which may be partitioned into many."""

    path: str
    #: The keys and values of the key=value folders around the file, which hold for all its rows.
    keys: dict[str, str]


def parts_of(path: str, keys: dict[str, str]) -> Iterator[PartFile]:
    """Yield the files of a table in the order that pandas reads them, except that part.10 follows
    part.9. `keys` holds what the key=value folders above `path` say.
    """
    if not os.path.isdir(path):
        yield PartFile(path, keys)
        return

    def order(name: str) -> str:
        if "=" in name and os.path.isdir(os.path.join(path, name)):
            return f"{name}/"
        return _RANDOM_OR_NUMBER.sub(lambda match: match[0].zfill(20), name)

    # Spark and Dask put their own records beside the parts, under such names.
    for name in sorted((name for name in os.listdir(path) if name[0] not in "_."), key=order):
        key, equals, value = map(unquote, name.partition("="))
        inner = os.path.join(path, name)
        if equals and key not in keys and os.path.isdir(inner):
            yield from parts_of(inner, keys | {key: "" if value == _NO_VALUE else value})
        else:
            yield PartFile(inner, keys)


def is_parquet(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        head = stream.read(64)
    # A table of text may well start with the gene PAR1, but has no control characters.
    binary = re.search(rb"[\0-\x08\x0e-\x1f]", head)
    return head.startswith((b"PAR1", b"PARE")) and bool(binary)


def joined_schema(file: Opened, parts: list[PartFile]) -> tuple[Any, int]:
    """Return the schema of the whole table, with the partition keys as its last columns, and its
    number of rows. Refuse files whose columns do not agree.
    """
    import pyarrow

    schema, count = None, 0
    for path, keys in parts:
        with _open(path) as part:
            own, count = part.schema_arrow, count + _count_rows(part.metadata)
        for key in keys:
            own = own if key in own.names else own.append(pyarrow.field(key, pyarrow.string()))
        if schema is None or own.equals(schema):
            schema = own if schema is None else schema
            continue
        first, other = (
            plain_text(os.path.relpath(part_path, file.path)) for part_path in (parts[0].path, path)
        )
        names = schema.names
        if sorted(own.names) != sorted(names) or len(set(names)) < len(names):
            raise file.error(f"{first} and {other} differ in their columns. Name one file.")
        for i, ours in enumerate(list(schema)):
            theirs = own.field(ours.name)
            if pyarrow.types.is_null(ours.type):
                schema = schema.set(i, theirs)
            elif not pyarrow.types.is_null(theirs.type) and _kind(ours) != _kind(theirs):
                raise file.error(
                    f"column '{plain_text(ours.name)}' is {theirs.type} in {other}, but "
                    f"{ours.type} in an earlier part. Give it one type, or name one file."
                )
    return schema, count


def _kind(field: Any) -> str:
    """Return what a column holds: "numbers", "lists", or "" for anything else. The files of a table
    may differ in a column's exact type, but must agree on this.
    """
    from pyarrow import types

    return "numbers" if is_numeric(field) else "lists" * types.is_nested(field.type)


def _open(path: str) -> Any:
    import pyarrow.parquet

    # No list in the footer can be longer than the file, whatever a damaged one claims.
    most = min(os.path.getsize(path), 2**31 - 1)
    return pyarrow.parquet.ParquetFile(
        path,
        pre_buffer=False,
        buffer_size=2**16,
        thrift_string_size_limit=most,
        thrift_container_size_limit=most,
        page_checksum_verification=True,
    )


def _count_rows(footer: Any) -> int:
    counts = [footer.row_group(i).num_rows for i in range(footer.num_row_groups)]
    if min(counts, default=0) < 0 or sum(counts) != footer.num_rows:
        raise ValueError("its counts of rows disagree")
    return sum(counts)


def batches(
    parts: list[PartFile], schema: Any, places: list[int]
) -> Iterator[tuple[int, list[Any]]]:
    """Yield the columns at `places`, a batch of rows at a time. Each batch is its number of rows
    and a list of (column, field) pairs, where the field gives the column's type in that file.
    """
    import pyarrow

    names = schema.names
    wanted, unique = [names[i] for i in places], len(set(names)) == len(names)
    for path, keys in parts:
        with _open(path) as part:
            own = set(part.schema_arrow.names)
            read = [name for name in wanted if name in own] if unique else None
            size = max(_FEWEST_ROWS, _CELLS_AT_ONCE // max(1, len(wanted if unique else names)))
            for batch in part.iter_batches(size, columns=read, use_threads=False):
                batch.validate(full=True)
                fields = batch.schema
                yield (
                    batch.num_rows,
                    [
                        (batch.column(at), fields.field(at))
                        if name in own
                        else (pyarrow.repeat(keys[name], batch.num_rows), schema.field(at))
                        for at, name in zip(wanted if unique else places, wanted, strict=True)
                    ],
                )


def is_numeric(field: Any) -> bool:
    from pyarrow import types

    # pandas stores a period as an integer, and says so only here.
    if b"ARROW:extension:name" in (field.metadata or {}):
        return False
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    return any(test(field.type) for test in tests)
