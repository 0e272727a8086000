"""Reading Parquet as a long table, for --pivot. Only the wanted columns are read, and each distinct
key becomes a string only once in a batch.
"""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inputs.tables.coded import Coded, Coder
from ...inputs.tables.long_table import Lines, values_of
from ...resources import require_memory
from ..opened import Opened
from . import column_numbers, column_words, entries
from .parts import batches, is_numeric, joined_schema, parts_of


class LongParquet:
    """A Parquet file, or a folder of such files, as a `LongTable`."""

    def __init__(self, file: Opened) -> None:
        entries(file)  # which refuses what cannot be read
        self.name, self._parts = file.name, list(parts_of(file.path, {}))
        self._schema, self._count = joined_schema(file, self._parts)
        self.titles = list(self._schema.names)

    def read(self, keys: Sequence[int], value: int) -> Lines:
        """Return the key columns and the value column at these positions, for all lines."""
        require_memory((8 + 4 * len(keys)) * self._count, f"{self.name}: reading its lines")
        columns = list(map(self._coded, keys))
        if not is_numeric(self._schema.field(value)):
            return Lines(columns, *values_of(self._coded(value)))
        values = array("d")
        for _, ((column, _),) in batches(self._parts, self._schema, [value]):
            values.frombytes(column_numbers(column).tobytes())
        return Lines(columns, np.frombuffer(values))

    def _coded(self, place: int) -> Coded:
        coder = Coder()
        for _, ((column, field),) in batches(self._parts, self._schema, [place]):
            coder.add(*_distinct_words(column, field))
        return coder.coded(lambda word: "" if word == "nan" else word)


def _distinct_words(column: Any, field: Any) -> tuple[list[str], Any]:
    """Return the distinct words of a column, and each line's index among them. If Arrow cannot find
    the distinct values of that type, return each line's word and None.
    """
    import pyarrow

    try:
        column = column.dictionary_encode()
    except pyarrow.ArrowNotImplementedError:
        return column_words(column, field, False), None
    words = [*column_words(column.dictionary, field, False), ""]
    return words, column.indices.cast("int32").fill_null(len(words) - 1).to_numpy()
