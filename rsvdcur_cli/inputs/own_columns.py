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
    """The name by which an option asks for the row labels. Many tables give them no title."""
    untitled = "row-labels" if flag == "--subjects" and given.labels(ROWS) else None
    return given.row_title or untitled


def names_columns(predict: Any, rows: int) -> bool:
    """A list with an entry for each row is the responses themselves."""
    if isinstance(predict, list | tuple) and len(predict) != rows:
        return all(isinstance(item, str | Integral) for item in predict)
    return isinstance(predict, str | Integral | ItemList)


def own_columns(A: Operand, items: Any, flag: str, coded: bool) -> tuple[SideInput, list[int]]:
    """Of an A that is still whole: those columns or its row labels, and the columns' positions.

    If they are `coded`, words may stand among their numbers, as in 1, 2, 3a, and codes such as
    1.10 keep their spelling.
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
    words = [title for title, it in zip(titles, columns, strict=True) if it.dtype.kind == "U"]
    if words and len(columns) > 1:
        raise DataError(f"{flag}: {words[0]!r} holds classes, which are predicted on their own.")
    name = f"{flag} {','.join(titles[:3])}{',…' * (len(titles) > 3)}"
    return SideInput(np.column_stack(columns), name, given.source, titles), positions


def _numbers_or_words(cells: Sequence[str], coded: bool) -> Array:
    """Return row labels as numbers if all are such and, where they are `coded`, spelt as such."""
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
    """A code for each stored row, in the order of the labels. A row without one stands alone."""
    side = own or side_input(subjects, "--subjects", A, ROWS, words=True)
    if side.values.shape[1] > 1:
        raise DataError(f"{side.name} names several columns, but a subject has one label.")
    codes = np.unique(side.values[:, 0], return_inverse=True)[1]
    codes[side.gaps] = codes.max() + 1 + np.arange(np.count_nonzero(side.gaps))
    return codes


def set_aside(
    A: Operand, classes: bool = False, **wanted: Any
) -> tuple[dict[str, SideInput], list[int]]:
    """By option, those that name columns of A; and the positions of all such columns."""
    own, aside = {}, []
    for name, items in wanted.items():
        if names_columns(items, A.shape[ROWS]):
            own[name], positions = own_columns(A, items, f"--{name}", classes or name == "subjects")
            aside += positions
    return own, aside
