"""--predict: what is to be predicted, from A's own columns or from elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..axes import COLUMNS, ROWS
from ..errors import DataError
from ..inputs.objects import as_input
from ..inputs.operand import Operand
from ..inputs.sentinels import with_gaps_at
from ..inputs.side_input import SideInput, side_input
from ..journal import warn
from ..labels.lookup import listed, resolve
from ..matrices.arrays import Array, Indices, to_dense
from ..matrices.layout import where
from ..options.table import Options
from ..text import counted

_MOST_CODES = 20


@dataclass(frozen=True, eq=False)
class Target:
    side: SideInput
    #: In order, if it is text.
    classes: list[str] | None = None

    def on(self, A: Operand) -> Array:
        """For A's rows in use: the responses, or a column of 0 and 1 for each class."""
        rows = A.layout.kept[ROWS]
        values = self.side.values if rows is None else self.side.values[rows]
        return values if self.classes is None else (values == np.array(self.classes)).astype(float)


class Named(list[str]):
    """Names of columns, however many they are."""


def names_columns(predict: Any, rows: int) -> bool:
    """A list with an entry for each row is the responses themselves."""
    if isinstance(predict, list | tuple) and len(predict) != rows:
        return all(isinstance(item, str | Integral) for item in predict)
    return isinstance(predict, str | Integral | Named)


def own_columns(A: Operand, items: Any, flag: str = "--predict") -> tuple[SideInput, list[int]]:
    """Of an A that is still whole: those columns or its row labels, and the columns' positions."""
    given, labels = A.given, A.given.labels(COLUMNS)
    by_title = [it for it in listed(items) if it == given.row_title and it not in labels]
    others = [it for it in listed(items) if it not in by_title]
    positions = resolve(others, labels, A.shape[COLUMNS], flag)
    titles = by_title[:1] + [labels[j] if labels else f"index:{j}" for j in positions]
    if not titles:
        raise DataError(f"{flag} names no column of {A.name}.")
    columns = [_numbers_or_words(given.labels(ROWS))] if by_title else []
    numbers = to_dense(A.matrix.columns(np.array(positions, np.intp))).T if positions else ()
    for j, column in zip(positions, numbers, strict=True):
        text = given.text.get(j) if given.text_axis is COLUMNS else None
        if text and text.fault:
            raise DataError(text.fault)
        columns.append(np.array(text.cells, str) if text else column)
    words = [title for title, it in zip(titles, columns, strict=True) if it.dtype.kind == "U"]
    if words and len(columns) > 1:
        raise DataError(f"{flag}: {words[0]!r} holds classes, which are predicted on their own.")
    name = f"{flag} {','.join(titles[:3])}{',…' * (len(titles) > 3)}"
    return SideInput(np.column_stack(columns), name, given.source, titles), positions


def _numbers_or_words(cells: Sequence[str]) -> Array:
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return np.array(list(cells), str)


def target_of(A: Operand, own: SideInput | None, options: Options) -> tuple[Operand, Target]:
    """For the numeric part of A, which loses the rows whose response is missing."""
    side = own or _from_elsewhere(A, options)
    used = A.layout.outer(ROWS, np.arange(A.shape[ROWS]))
    gaps = side.gaps[used]
    if gaps.any():
        count, first = counted(int(gaps.sum()), "row"), A.place(ROWS, int(used[gaps][0]))
        if gaps.all():
            raise DataError(f"{side.name} has no value for any row of {A.name} that is in use.")
        if options.missing not in ("drop-rows", "impute"):
            raise DataError(
                f"{side.name} is missing in {count}, first in {first}. Give --missing drop-rows."
            )
        if options.missing == "impute":
            warn(f"{side.name} is missing in {count}, left out: a response is never imputed.")
    values = side.values[used[~gaps]]
    order = np.unique(values) if options.classes and not side.is_text else None
    if order is not None:
        if values.shape[1] > 1 or values.dtype.kind == "c":
            raise DataError(f"--classes takes one column of codes, which {side.name} is not.")
        side = side._replace(values=as_words(side.values))
        values = side.values[used[~gaps]]
    if side.is_text and values.shape[1] > 1:
        raise DataError(f"{side.name} has {values.shape[1]} columns of text. Classes take one.")
    if not side.is_text and np.isinf(values).any():
        raise DataError(f"{side.name} has an infinite value. Remove or fill in such entries.")
    if (values == values[0]).all():
        raise DataError(f"{side.name} is the same in every row, so there is nothing to predict.")
    classes = np.unique(values).tolist() if side.is_text else None
    classes = classes if order is None else as_words(order).tolist()
    whole = not classes and values.shape[1] == 1 and (values == values.round()).all()
    if whole and (codes := len(np.unique(values))) <= min(_MOST_CODES, len(values) / 5):
        warn(
            f"{side.name} has only {codes} values, all whole, and is fitted as an amount. If they "
            "are codes of classes, give --classes."
        )
    if classes and 2 * len(classes) > len(values) + 1:
        raise DataError(
            f"{side.name} has {len(classes)} different values in {len(values)} rows, "
            "which are too many to be classes. Is it a name for each row?"
        )
    return A.part(where(~gaps), None), Target(side, classes)


def _from_elsewhere(A: Operand, options: Options) -> SideInput:
    given = with_gaps_at(as_input(options.predict, "--predict"), options.na_values)
    return side_input(given, "--predict", A, ROWS, several=True)


def as_words(codes: Array) -> Array:
    """Numbers as the names of classes or subjects. A gap is an empty word."""
    distinct, which = np.unique(codes, return_inverse=True)
    words = np.array(
        ["" if np.isnan(it) else f"{it:.17g}" if it % 1 == 0 else str(it) for it in distinct]
    )
    return words[which].reshape(codes.shape)


def subjects_of(A: Operand, own: SideInput | None, options: Options) -> Indices:
    """A code for each stored row, in the order of the labels. A row without one stands alone."""
    side = own or side_input(options.subjects, "--subjects", A, ROWS, words=True)
    if side.values.shape[1] > 1:
        raise DataError(f"{side.name} names several columns, but a subject has one label.")
    codes = np.unique(side.values[:, 0], return_inverse=True)[1]
    codes[side.gaps] = codes.max() + 1 + np.arange(np.count_nonzero(side.gaps))
    return codes
