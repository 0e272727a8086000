"""--where on a matrix: the rows that meet the conditions, which keep their stored indices."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ...axes import COLUMNS, ROWS, Axis
from ...errors import DataError
from ...labels.axis import Labels
from ...labels.values import Values
from ...matrices.arrays import Array, Indices, is_sparse, to_dense
from ...matrices.given import Input
from ...text import counted
from ..operand import Operand, unchecked
from ..side_input import side_input
from .coded import Coded, as_numbers
from .conditions import meeting
from .long_table import UNTITLED, choices
from .requests import Condition


def filtered(X: Operand, where: Sequence[Condition]) -> Operand:
    """Return X with `admitted` set to masks of the rows and columns that the conditions of --where
    let through. Nothing is removed yet.

    A column that a condition names is not admitted. After --transpose a condition may name a
    column of the file, which is a row now, and it then filters the columns.
    """
    if not where or X.given.pivoted:
        return X
    admitted, notes = (np.ones(X.shape[ROWS], bool), np.ones(X.shape[COLUMNS], bool)), []
    tests: tuple[list[tuple[Condition, Coded]], ...] = ([], [])
    for condition in where:
        axis, column, position = _subject(X, condition)
        tests[axis].append((condition, column))
        if position is not None:
            admitted[axis.other][position] = False
    for axis in (axis for axis in Axis if tests[axis]):
        kept = meeting(tests[axis], X.name)
        admitted[axis][~kept] = False
        notes.append(f"--where kept {kept.sum()} of {counted(len(kept), axis.word[:-1])}")
    X = _with_numbers_restored(X, admitted[ROWS], admitted[COLUMNS])
    return replace(X, given=replace(X.given, notes=[*X.given.notes, *notes]), admitted=admitted)


def is_known(given: Input, name: str) -> bool:
    """Whether a name is that of a column or of a coordinate of the rows."""
    return name in given.labels(COLUMNS) or _coordinate(given, name) is not None


def _coordinate(given: Input, name: str) -> Values | None:
    """Return the coordinate of the rows that has this name or meaning, or their labels."""
    labels = given.labels(ROWS)
    if labels.plain and name in (UNTITLED, given.row_title):
        return labels.values[0]
    named = [values for values in labels.values if values.name == name.lower()]
    return next(iter(named or (one for one in labels.values if one.meaning == name.lower())), None)


def _subject(X: Operand, condition: Condition) -> tuple[Axis, Coded, int | None]:
    """Look up the column, coordinate or variable that a condition of --where names. Return the axis
    of X that the condition filters, the values to be tested, and the index of the column (or row)
    of X that holds them, or None if none does.
    """
    given, name = X.given, condition.name
    if condition.variable is not None:
        side = side_input(condition.variable, "--where", X, ROWS, words=True)
        return ROWS, Coded.of(side.values[:, 0]), None
    if name not in given.labels(COLUMNS) and (values := _coordinate(given, name)):
        cells = given.labels(ROWS).at_points(values.axes, values.coordinate.values)
        return ROWS, Coded.of(cells), None
    for across in (COLUMNS, given.text_axis):
        if name in (titles := given.labels(across)):
            if list(titles).count(name) > 1:
                raise DataError(f"{condition}: {X.name} has several of that name. Give an index.")
            return across.other, _line(X, across, titles.index(name)), titles.index(name)
    number = name.removeprefix("index:")
    if number.isdecimal() and 0 <= (position := int(number) - condition.base) < X.shape[COLUMNS]:
        return ROWS, _line(X, COLUMNS, position), position
    titles = given.labels(COLUMNS)
    names = [one.name for one in given.labels(ROWS).coordinates] + list(
        titles if titles.plain else ()
    )
    raise DataError(
        f"{condition}: {X.name} has no column, coordinate of the rows or variable {name!r}. "
        + choices(names, "the index of a column")
    )


def _line(X: Operand, across: Axis, position: int) -> Coded:
    """Return one column or row of the input, as its distinct values and a code for each cell."""
    if across is X.given.text_axis and position in X.given.text:
        return Coded.of(X.given.text[position].cells)
    matrix = X.matrix if across is COLUMNS else X.matrix.H
    numbers = to_dense(matrix.columns(np.array([position])))[:, 0].real
    return Coded.of(numbers.astype(np.float32) if X.dtype == "float32" else numbers)


def _with_numbers_restored(X: Operand, rows: Array, columns: Array) -> Operand:
    """Return X with a column of text turned into numbers wherever --where has left out all of its
    rows that hold words.
    """
    given, restored = X.given, {}
    if given.text_axis is ROWS or not isinstance(given.data, np.ndarray):
        return X
    for j in (j for j, text in given.text.items() if text.fault and columns[j]):
        cells = list(compress(given.text[j].cells, rows))
        numbers = as_numbers(cells)
        # A column without any word was made text on purpose, as codes such as 1.10 are.
        had_words = as_numbers(given.text[j].cells) is None
        if numbers is not None and had_words and not np.isinf(numbers).any():
            restored[j] = numbers
    if not restored:
        return X
    data = given.data.copy()
    for j, numbers in restored.items():
        data[rows, j] = numbers
    text = {j: column for j, column in given.text.items() if j not in restored}
    return unchecked(replace(given, data=data, text=text), X.role)


def with_only_rows(X: Operand, rows: Indices) -> Operand:
    """Return an input that has only these rows, as if the others had never been stored."""
    given, labels = X.given, X.given.labels(ROWS)
    if isinstance(given.data, np.ndarray) or is_sparse(given.data):
        data = (given.data.tocsr() if is_sparse(given.data) else given.data)[rows]
    else:
        data = X.matrix.part(rows, None).righted()
    coordinates = [
        one._replace(axes=(0,), values=labels.at_points(one.axes, one.values)[rows])
        for one in labels.coordinates
    ]
    dimensions = labels.dimensions if len(labels.shape) == 1 else ()
    some = Labels(rows.shape, coordinates, dimensions, labels.plain) if coordinates else None
    given, places = replace(given, data=data, row_labels=some), list(enumerate(rows.tolist()))
    if given.text_axis is ROWS:
        text = {i: given.text[row] for i, row in places if row in given.text}
        return unchecked(replace(given, text=text, codes={}, doubts={}), X.role)
    text = {j: one._replace(cells=[one.cells[i] for i in rows]) for j, one in given.text.items()}
    codes = {
        j: {i: cells[row] for i, row in places if row in cells} for j, cells in given.codes.items()
    }
    return unchecked(replace(given, text=text, codes=codes), X.role)
