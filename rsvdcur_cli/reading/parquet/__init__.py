"""The reader of Parquet, through pyarrow: one file, or a folder of the parts of one table."""

import ast
import importlib.util
import json
import os
import re
import sys
from collections import UserList
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import RsvdcurError
from ...inputs.codes import LongIntegers, has_long
from ...matrices.arrays import Array
from ...matrices.given import Input, Text
from ...resources import require_memory, ulimit
from ...text import plain_text
from ..entry import Entry
from ..opened import Opened
from ..pandas import labels as pandas_labels
from .parts import PartFile, batches, is_numeric, is_parquet, joined_schema, parts_of

NAME = "Parquet"
FOLDERS = True
_WORD_COST = 100
# Bytes of address space for pyarrow's libraries and threads, and for pandas, which it loads.
_ADDRESS_SPACE = 3e8


class Frame(NamedTuple):
    """What pandas recorded in a Parquet file about the index and columns of its data frame."""

    #: The names of the columns that hold the frame's index.
    levels: list[str] = []  # noqa: RUF012
    #: The frame's index if that is a range, for which pandas stores no column.
    steps: range | None = None
    title: str | None = None
    categorical: frozenset[str] = frozenset()
    #: The description of each level of its column labels, which Parquet holds as text.
    header: list[dict[str, Any]] = []  # noqa: RUF012


class _Cells(UserList[str]):
    """A list of strings that can be given as a function, which is called when a cell is first
    wanted. Most columns of text are never wanted, and so are never read.
    """

    def __init__(self, cells: Iterable[str] | Callable[[], list[str]] = ()) -> None:
        self._read = cells if callable(cells) else partial(list, cells)

    @cached_property
    def data(self) -> list[str]:  # type: ignore[override]
        return self._read()


def matches(file: Opened) -> bool:
    parts = parts_of(file.path, {})
    first = next(parts, None)
    return first is not None and is_parquet(first.path) and all(is_parquet(p) for p, _ in parts)


def entries(file: Opened) -> list[Entry]:
    if importlib.util.find_spec("pyarrow") is None:
        raise file.error(
            "it is Parquet, which needs pyarrow, from the extra 'parquet': "
            "pip install '.[parquet]' in rsvdcur's folder."
        )
    _require_address_space(file)
    parts = list(parts_of(file.path, {}))
    schema, count = joined_schema(file, parts)
    frame = _frame(schema)
    if parts[0].keys:  # partitioning has moved the rows
        frame = frame._replace(steps=None)
    shape = count, sum(name not in frame.levels for name in schema.names)
    return [Entry(None, shape, "float64", lambda: _load(file, parts, schema, frame, shape))]


def _require_address_space(file: Opened) -> None:
    """Refuse to import pyarrow if ulimit leaves too little address space. Otherwise pyarrow would
    abort, or fail as it does on a damaged file.
    """
    if (limit := ulimit()) and "pyarrow" not in sys.modules:
        if limit.left < _ADDRESS_SPACE:
            raise limit.refusal(_ADDRESS_SPACE, f"{file.name}: loading pyarrow to read it")
        # Its own allocator would reserve a gigabyte, or all that is left.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def _frame(schema: Any) -> Frame:
    noted = json.loads((schema.metadata or {}).get(b"pandas", b"{}"))
    index, columns = noted.get("index_columns", []), noted.get("columns", [])
    kinds = {column.get("field_name"): column.get("pandas_type") for column in columns}
    categorical = frozenset(name for name, kind in kinds.items() if kind == "categorical")
    header = noted.get("column_indexes") or []
    if len(index) == 1 and isinstance(index[0], dict):
        steps = range(index[0]["start"], index[0]["stop"], index[0]["step"])
        return Frame([], steps, pandas_labels.title([index[0].get("name")]), categorical, header)
    levels = [name for name in index if name in schema.names]
    # A level is stored under a made-up name if it has none, or if a column has the same.
    names = {column.get("field_name"): column.get("name") for column in columns}
    called = [names.get(name, name) for name in levels]
    title = pandas_labels.title([name for name in called if not str(name).startswith("__")])
    return Frame(levels, None, title, categorical, header)


def _load(
    file: Opened, parts: list[PartFile], schema: Any, frame: Frame, shape: tuple[int, int]
) -> Input:
    fields = list(schema)
    places = [i for i, field in enumerate(fields) if field.name not in frame.levels]
    numeric = {
        at: i
        for at, i in enumerate(places)
        if is_numeric(fields[i]) and fields[i].name not in frame.categorical
    }
    require_memory(8 * shape[0] * shape[1], f"{file.name}: its table")
    data, start = np.full(shape, np.nan), 0
    for count, columns in batches(parts, schema, list(numeric.values())):
        block, start = data[start : start + count], start + count
        for at, (column, _) in zip(numeric, columns, strict=True):
            block[:, at] = column_numbers(column)
    if start != shape[0]:
        raise ValueError(f"it has {start} of its {shape[0]} rows")
    cells = partial(_text_column, file, parts, schema, shape[0])
    levels = [cells(schema.names.index(name), is_index=True) for name in frame.levels]
    labels = list(map(" ".join, zip(*levels, strict=True)))
    # A range that does not fit was noted before the table was cut or joined.
    if frame.steps and frame.steps != range(shape[0]) and len(frame.steps) == shape[0]:
        labels = list(map(str, frame.steps))
    return Input(
        data,
        row_labels=labels or None,
        column_labels=[_column_label(fields[i].name, frame.header) for i in places],
        notes=[f"joined the rows of {len(parts)} files"] if parts[1:] else [],
        declares_gaps=bool(np.isnan(data).any()),
        text={
            at: Text(_Cells(partial(cells, i)), _fault(file, fields[i]))
            for at, i in enumerate(places)
            if at not in numeric
        },
        codes={
            at: LongIntegers(partial(cells, i))
            for at, i in numeric.items()
            if "int" in str(fields[i].type) or "decimal" in str(fields[i].type)
            if has_long(data[:, at])
        },
        row_title=frame.title if labels else None,
        numbered=not labels and bool(frame.steps),
    )


def _text_column(
    file: Opened, parts: list[PartFile], schema: Any, count: int, place: int, is_index: bool = False
) -> list[str]:
    """Read the column at `place` as strings. This may happen long after the file was opened, so a
    failure is turned into an error that names the file here.
    """
    name, cells = f"column '{plain_text(schema.names[place])}'", []
    require_memory(count * _WORD_COST, f"{file.name}: {name}")
    try:
        for _, ((column, field),) in batches(parts, schema, [place]):
            require_memory(2 * column.nbytes, f"{file.name}: {name}")
            cells += column_words(column, field, is_index)
        if len(cells) != count:
            raise ValueError(f"it has {len(cells)} of its {count} rows")
    except (RsvdcurError, MemoryError):
        raise
    except Exception as error:
        raise file.error(f"cannot read {name} ({error}). Is it damaged or cut off?") from error
    return cells


def _column_label(name: str, header: list[dict[str, Any]]) -> str:
    """Return the label of a column. If it has several levels, which pandas writes as the text of a
    tuple, they are joined with blanks.
    """
    parts = [name]
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        if len(header) > 1 and len(levels := ast.literal_eval(name)) == len(header):
            parts = list(map(str, levels))
    if len(parts) != len(header):
        return name
    return " ".join(map(_respelled, parts, header))


def _respelled(text: str, level: dict[str, Any]) -> str:
    """Return one level of a column label, with a date or a float32 rewritten in the form that row
    labels use. `level` is pandas' metadata for that level. Other text is returned unchanged.
    """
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


def column_numbers(column: Any) -> Array:
    """Return an Arrow column as float64, with NaN for each null."""
    import pyarrow

    if pyarrow.types.is_decimal(column.type):  # a direct cast is not correctly rounded
        column = column.cast(pyarrow.string())
    return column.cast(pyarrow.float64(), safe=False).to_numpy(zero_copy_only=False)


def column_words(column: Any, field: Any, is_index: bool) -> list[str]:
    """Return an Arrow column as strings, with "" for a null. Dates and intervals are written out,
    and with `is_index` floats and booleans are spelt as in other indexes from pandas.
    """
    import pyarrow
    from pyarrow import types

    extension, described = _extension(field)
    column = column.storage if extension and hasattr(column, "storage") else column
    if types.is_dictionary(column.type) and "string" in str(column.type.value_type):
        words = column.dictionary.to_pylist()  # each is held once, however often it occurs
        return ["" if code is None else words[code] or "" for code in column.indices.to_pylist()]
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
    """Return the name and the metadata of a field's extension type, whether or not pandas has
    registered that type with pyarrow. Both are empty for an ordinary type.
    """
    if hasattr(field.type, "__arrow_ext_serialize__"):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    noted = field.metadata or {}
    name = noted.get(b"ARROW:extension:name", b"").decode()
    return name, noted.get(b"ARROW:extension:metadata", b"")


def _time_kind(stored: Any, extension: str, described: bytes) -> str | None:
    """Return pandas' name for a type of times, such as datetime64[ns], or None for other types."""
    from pyarrow import types

    if extension == "pandas.period":
        return f"period[{json.loads(described)['freq']}]"
    if types.is_timestamp(stored):
        return f"datetime64[{stored.unit}]"
    return f"timedelta64[{stored.unit}]" if types.is_duration(stored) else None


def _fault(file: Opened, field: Any) -> str | None:
    """Return the error message for a column of lists or records, or None for any other column.
    Lists may hold the numbers that the user wants, so they are not passed over as text is.
    """
    import pyarrow

    if not pyarrow.types.is_nested(field.type) or _extension(field)[0] == "pandas.interval":
        return None
    return (
        f"{file.name}: column '{plain_text(field.name)}' holds lists or records. "
        "Write each of their numbers in a column of its own."
    )
