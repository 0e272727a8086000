"""Reading the long tables that --pivot turns into a matrix, and the variables that --where
names.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..inputs.tables.filtering import is_known
from ..inputs.tables.long_table import Lines, LongTable, long_table
from ..inputs.tables.pivot import Pivoting, pivoted
from ..inputs.tables.requests import Condition
from ..matrices.given import Input
from ..text import counted
from .choice import split_key
from .delimited.long_text import LongText
from .joining.files import read_beside
from .joining.patterns import files_of
from .located import as_bad_file
from .parquet.long_parquet import LongParquet
from .reader import Reader


def read_pivoted(
    reader: Reader, names: Sequence[str], options: Pivoting, carried: Sequence[str]
) -> Input:
    """Return the matrix of the long tables in one file, several or a pattern."""
    files = files_of(names)
    source = f"{counted(len(files), 'file')} from {files[0]}" if files[1:] else files[0]
    matrix = pivoted(_tables(reader, files), options, carried, source)
    reader.reserve(matrix.data.nbytes, source, held=True)
    return replace(matrix, source=source)


def _tables(reader: Reader, files: Sequence[str]) -> Iterator[LongTable]:
    """Yield the table in each file, which stays open until the next one is asked for."""
    for at, name in enumerate(files):
        with reader.briefly(files, at) as own:
            with as_bad_file(name):
                table = _table(own, name)
            yield _Guarded(table)


def _table(reader: Reader, name: str) -> LongTable:
    path, key = split_key(name)
    file, kind = reader.opened(path)
    if key is None and kind.NAME == "text":
        return LongText(file)
    if key is None and kind.NAME == "Parquet":
        return LongParquet(file)
    given = reader.loaded(reader.located(name, "A", True, False, False), True)
    return long_table(given, given.source or name)


class _Guarded:
    """A wrapper of a long table that turns any failure to read it into an error naming the file."""

    def __init__(self, table: LongTable) -> None:
        self._table, self.name, self.titles = table, table.name, table.titles

    def read(self, keys: Sequence[int], value: int) -> Lines:
        with as_bad_file(self.name):
            return self._table.read(keys, value)


def with_variables(
    reader: Reader, names: Sequence[str], given: Input, where: Sequence[Condition]
) -> tuple[Condition, ...]:
    """Return the --where conditions, ready to be applied to the table `given`. If a condition names
    something that the table lacks, such as obs/batch, that variable is read from the files `names`
    and attached to the condition.
    """
    return tuple(
        condition
        if given.pivoted or is_known(given, condition.name)
        else replace(condition, variable=read_beside(reader, files_of(names), condition.name))
        for condition in where
    )
