"""--predict and --subjects may name columns of A itself, which are then set aside."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError
from ..labels.items import ItemList
from ..labels.lookup import resolve
from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.given import Input
from .codes import CODE, column_words, warn_of_lost_digits
from .operand import Operand
from .side_input import SideInput, side_input


def title_of_rows(given: Input, flag: str) -> str | None:
    """Return the name by which this option can ask for the row labels, or None if it cannot.
    --subjects calls them "row-labels" if they have no title.
    """
    untitled = "row-labels" if flag == "--subjects" and given.labels(ROWS) else None
    return given.row_title or untitled


def names_columns(predict: Any, rows: int) -> bool:
    """Whether an option's value names columns of A. A list with one entry for each row is taken as
    the data itself instead.
    """
    if isinstance(predict, list | tuple) and len(predict) != rows:
        return all(isinstance(item, str | Integral) for item in predict)
    return isinstance(predict, str | Integral | ItemList)


def own_columns(A: Operand, items: Any, flag: str, coded: bool) -> tuple[SideInput, list[int]]:
    """Return the values of the columns of A, or of its row labels, that an option such as --predict
    names; and the positions of those columns. Call it before any rows or columns are left out of A.

    `coded` says that the values are names of classes or subjects. Text may then stand among
    numbers, as in 1, 2, 3a, and a name such as 1.10 keeps its spelling.
    """
    given, labels = A.given, A.given.labels(COLUMNS)
    row_title = title_of_rows(given, flag)
    named = ItemList.of(items).items(labels)
    by_title = [item for item in named if item == row_title and item not in labels]
    positions = resolve(items, labels, A.shape[COLUMNS], flag, title=row_title)
    titles = by_title[:1] + [labels[j] if labels else f"index:{j}" for j in positions]
    if not titles:
        raise DataError(f"{flag} names no column of {A.name}.")
    columns = [_numbers_or_words(given.labels(ROWS), coded)] if by_title else []
    numbers = to_dense(A.matrix.columns(np.array(positions, np.intp))).T if positions else ()
    for j, column in zip(positions, numbers, strict=True):
        text = given.text.get(j) if given.text_axis is COLUMNS else None
        if text and text.fault and not coded:
            raise DataError(text.fault)
        if text:
            column = np.array(text.cells, str)
        elif coded and len(titles) == 1:
            spelt = column_words(given, j, column)
            column = column if spelt is None else spelt
            warn_of_lost_digits(column, f"{flag} {titles[0]}")
        columns.append(column)
    words = [title for title, cells in zip(titles, columns, strict=True) if cells.dtype.kind == "U"]
    if words and len(columns) > 1:
        raise DataError(f"{flag}: {words[0]!r} holds classes, which are predicted on their own.")
    name = f"{flag} {','.join(titles[:3])}{',…' * (len(titles) > 3)}"
    return SideInput(np.column_stack(columns), name, given.source, titles), positions


def _numbers_or_words(cells: Sequence[str], coded: bool) -> Array:
    """Return row labels as numbers if all are numbers, and else as words. If they are `coded`, they
    also stay words where a number would lose their spelling, as with 007.
    """
    words = np.array(list(cells), str)
    try:
        numbers = np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return words
    if not coded:
        return numbers
    words[~np.isfinite(numbers)] = ""
    return words if any(map(CODE["."].fullmatch, words.tolist())) else numbers


def subjects_of(A: Operand, own: SideInput | None, subjects: Any) -> Indices:
    """Return an integer code for the subject of each stored row, numbered in the order of the
    subjects' labels. A row without a label is a subject of its own.
    """
    side = own or side_input(subjects, "--subjects", A, ROWS, words=True)
    if side.values.shape[1] > 1:
        raise DataError(f"{side.name} names several columns, but a subject has one label.")
    codes = np.unique(side.values[:, 0], return_inverse=True)[1]
    codes[side.gaps] = codes.max() + 1 + np.arange(np.count_nonzero(side.gaps))
    return codes


def set_aside(
    A: Operand, classes: bool = False, **wanted: Any
) -> tuple[dict[str, SideInput], list[int]]:
    """Return the columns of A that options such as --predict and --subjects name, by option; and
    the positions of all those columns, which are to be left out of A.
    """
    own, aside = {}, []
    for name, items in wanted.items():
        if names_columns(items, A.shape[ROWS]):
            own[name], positions = own_columns(A, items, f"--{name}", classes or name == "subjects")
            aside += positions
    return own, aside
