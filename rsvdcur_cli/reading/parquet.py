"""Parquet, through pyarrow: one file, or a folder of the parts of one table."""

import ast
import importlib.util
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..matrices.arrays import Array
from ..matrices.given import Input, Text
from ..resources import require_memory
from ..text import plain_text
from .entry import Entry
from .opened import Opened
from .pandas import labels as pandas_labels

NAME = "Parquet"
FOLDERS = True
_CELLS_AT_ONCE, _FEWEST_ROWS, _WORD_COST = 2**20, 256, 100


class Frame(NamedTuple):
    """What pandas notes of the frame that it wrote."""

    #: The columns that hold its index.
    levels: list[str] = []  # noqa: RUF012
    #: Its index, if that is a range, and so is not stored.
    steps: range | None = None
    title: str | None = None
    categorical: frozenset[str] = frozenset()
    #: The description of each level of its column labels, which Parquet holds as text.
    header: list[dict[str, Any]] = []  # noqa: RUF012


def matches(file: Opened) -> bool:
    paths = _parts(file)
    return bool(paths) and all(map(_is_parquet, paths))


def _parts(file: Opened) -> list[str]:
    """In the order of their numbers, so that part.10 follows part.9."""
    if not file.is_folder:
        return [file.path]
    # Spark and Dask put their own records beside the parts, under such names.
    names = [name for name in os.listdir(file.path) if not name.startswith(("_", "."))]
    names.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [os.path.join(file.path, name) for name in names]


def _is_parquet(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        head = stream.read(64)
    # A table of text may well start with the gene PAR1, but has no control characters.
    binary = re.search(rb"[\0-\x08\x0e-\x1f]", head)
    return head.startswith((b"PAR1", b"PARE")) and bool(binary)


def entries(file: Opened) -> list[Entry]:
    if importlib.util.find_spec("pyarrow") is None:
        raise file.error(
            "it is Parquet, which needs pyarrow, from the extra 'parquet': "
            "pip install '.[parquet]' in rsvdcur's folder."
        )
    paths, count = _parts(file), 0
    with _open(paths[0]) as part:
        schema = part.schema_arrow
    for path in paths:
        with _open(path) as part:
            count += _count_rows(part.metadata)
            if not part.schema_arrow.equals(schema):
                first, other = (plain_text(os.path.basename(it)) for it in (paths[0], path))
                raise file.error(f"{first} and {other} differ in their columns. Name one file.")
    frame = _frame(schema)
    shape = count, sum(name not in frame.levels for name in schema.names)
    return [Entry(None, shape, "float64", lambda: _load(file, schema, frame, shape))]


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


def _frame(schema: Any) -> Frame:
    noted = json.loads((schema.metadata or {}).get(b"pandas", b"{}"))
    index, columns = noted.get("index_columns", []), noted.get("columns", [])
    kinds = {it.get("field_name"): it.get("pandas_type") for it in columns}
    categorical = frozenset(name for name, kind in kinds.items() if kind == "categorical")
    header = noted.get("column_indexes") or []
    if len(index) == 1 and isinstance(index[0], dict):
        steps = range(index[0]["start"], index[0]["stop"], index[0]["step"])
        return Frame([], steps, pandas_labels.title([index[0].get("name")]), categorical, header)
    levels = [name for name in index if name in schema.names]
    # A level is stored under a made-up name if it has none, or if a column has the same.
    names = {it.get("field_name"): it.get("name") for it in columns}
    called = [names.get(name, name) for name in levels]
    title = pandas_labels.title([name for name in called if not str(name).startswith("__")])
    return Frame(levels, None, title, categorical, header)


def _load(file: Opened, schema: Any, frame: Frame, shape: tuple[int, int]) -> Input:
    fields = list(schema)
    places = [i for i, field in enumerate(fields) if field.name not in frame.levels]
    levels = [schema.names.index(name) for name in frame.levels]
    wordy = [i for i in places if not _is_numeric(fields[i], frame)]
    words: dict[int, list[str]] = {i: [] for i in (*wordy, *levels)}
    require_memory(shape[0] * (8 * shape[1] + _WORD_COST * len(words)), f"{file.name}: its table")
    data, start = np.empty(shape), 0
    for batch in _batches(file, len(fields)):
        block, start = data[start : start + batch.num_rows], start + batch.num_rows
        for column, i in enumerate(places):
            block[:, column] = np.nan if i in words else _numbers(batch.column(i))
        for i, cells in words.items():
            cells += _words(batch.column(i), fields[i], i in levels)
    if start != shape[0]:
        raise ValueError(f"it has {start} of its {shape[0]} rows")
    labels = list(map(" ".join, zip(*(words[i] for i in levels), strict=True)))
    # A range that does not fit was noted before the table was cut or joined.
    if frame.steps and frame.steps != range(shape[0]) and len(frame.steps) == shape[0]:
        labels = list(map(str, frame.steps))
    parts = len(_parts(file))
    return Input(
        data,
        row_labels=labels or None,
        column_labels=[_column_label(fields[i].name, frame.header) for i in places],
        notes=[f"joined the rows of {parts} files"] if parts > 1 else [],
        declares_gaps=bool(np.isnan(data).any()),
        text={places.index(i): Text(words[i], _fault(file, fields[i])) for i in wordy},
        row_title=frame.title if labels else None,
    )


def _column_label(name: str, header: list[dict[str, Any]]) -> str:
    """pandas writes the levels of a label as a tuple of strings."""
    parts = [name]
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        if len(header) > 1 and len(levels := ast.literal_eval(name)) == len(header):
            parts = list(map(str, levels))
    if len(parts) != len(header):
        return name
    return " ".join(map(_respelled, parts, header))


def _respelled(text: str, level: dict[str, Any]) -> str:
    """As the same label would be spelt among the rows."""
    kind = str(level.get("numpy_type"))
    with suppress(ValueError):
        if kind == "float32":
            return str(np.float32(text))
        if kind.startswith(("datetime64", "period")) and " " in text:
            local, offset = re.split(r"(?=[+-]\d\d:\d\d$)|$", text.replace(" ", "T"))[:2]
            moment = np.array([local], "M8")
            word = str(pandas_labels.decoded(moment, moment.dtype.name)[0])
            return word + "T00:00" * bool(offset and "T" not in word) + offset
    return text


def _batches(file: Opened, width: int) -> Iterator[Any]:
    size = max(_FEWEST_ROWS, _CELLS_AT_ONCE // max(1, width))
    for path in _parts(file):
        with _open(path) as part:
            for batch in part.iter_batches(size, use_threads=False):
                batch.validate(full=True)
                yield batch


def _is_numeric(field: Any, frame: Frame) -> bool:
    from pyarrow import types

    # pandas stores a period as an integer, and says so only here.
    if field.name in frame.categorical or b"ARROW:extension:name" in (field.metadata or {}):
        return False
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    return any(test(field.type) for test in tests)


def _numbers(column: Any) -> Array:
    import pyarrow

    if pyarrow.types.is_decimal(column.type):  # a direct cast is not correctly rounded
        column = column.cast(pyarrow.string())
    return column.cast(pyarrow.float64(), safe=False).to_numpy(zero_copy_only=False)


def _words(column: Any, field: Any, is_index: bool) -> list[str]:
    import pyarrow
    from pyarrow import types

    extension, described = _extension(field)
    column = column.storage if extension and hasattr(column, "storage") else column
    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    if kind := _time_kind(column.type, extension, described):
        counts = column.view(pyarrow.int64()).fill_null(np.iinfo(np.int64).min).to_numpy()
        zone = getattr(column.type, "tz", None)
        return list(
            pandas_labels.decoded(counts, kind, zone and pandas_labels.time_zone(zone)).tolist()
        )
    if extension == "pandas.interval":
        closed = json.loads(described)["closed"]
        form = (
            "(["[closed in ("left", "both")] + "{left}, {right}" + ")]"[closed in ("right", "both")]
        )
        return [form.format(**ends) if ends else "" for ends in column.to_pylist()]
    if types.is_nested(column.type):
        return [""] * len(column)
    if is_index and (types.is_floating(column.type) or types.is_boolean(column.type)):
        return list(map(str, pandas_labels.shortest(column.to_numpy(zero_copy_only=False))))
    try:
        cells = column.cast(pyarrow.string()).to_pylist()
    except pyarrow.ArrowException:
        cells = column.to_pylist()
    return ["" if cell is None else str(cell) for cell in cells]


def _extension(field: Any) -> tuple[str, bytes]:
    """The name and the description of its type, whether or not pandas has registered that."""
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    noted = field.metadata or {}
    name = noted.get(b"ARROW:extension:name", b"").decode()
    return name, noted.get(b"ARROW:extension:metadata", b"")


def _time_kind(stored: Any, extension: str, described: bytes) -> str | None:
    from pyarrow import types

    if extension == "pandas.period":
        return f"period[{json.loads(described)['freq']}]"
    if types.is_timestamp(stored):
        return f"datetime64[{stored.unit}]"
    return f"timedelta64[{stored.unit}]" if types.is_duration(stored) else None


def _fault(file: Opened, field: Any) -> str | None:
    """Lists may well hold the numbers that are wanted, so they are not passed over like text."""
    import pyarrow

    if not pyarrow.types.is_nested(field.type) or _extension(field)[0] == "pandas.interval":
        return None
    return (
        f"{file.name}: column '{plain_text(field.name)}' holds lists or records. "
        "Write each of their numbers in a column of its own."
    )
