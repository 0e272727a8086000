"""Reading a text file into an `Input`, with its numbers, labels, columns of text and warnings."""

import cmath
from collections import Counter
from itertools import islice

import numpy as np

from ...matrices.given import Input, Text, TextHead
from ..opened import Opened
from .body import Body, DataRows, read_body
from .cells import GAPS, CellKind, is_gap, kind, number, stated_gaps, unguarded_cell
from .codes import read_codes
from .doubts import column_doubts, warn_of_first_row, warn_of_summaries
from .encoding import UTF8, encoding_of, repaired
from .faults import bad_cell
from .layout import TextLayout


def read_table(file: Opened, layout: TextLayout) -> Input:
    """Read the whole table of a text file whose layout is known."""
    body = read_body(file, layout)
    data, labels, names = body.data, body.labels, layout.names or []
    _check_labels(file, layout, labels)
    _mask_stated_numbers(file, layout, body)
    faults = _faults(file, layout, body)
    text = {i: Text(_words(body.cells[i]), faults.get(i)) for i in sorted(body.cells)}
    data[:, list(text)] = np.nan
    row_labels, column_labels = list(map(_text, labels)), list(map(_text, names))
    if labels and all(label.endswith(":") for label in labels):
        row_labels = [label[:-1] for label in row_labels]
    row_settled = (
        not faults and warn_of_first_row(file, layout, data)
    ) or file.text.header is False
    line = layout.sample[0].line if layout.sample else layout.start
    head = TextHead(line, bool(names), bool(labels), row_settled, file.text.row_labels is False)
    table = Input(
        data,
        row_labels=row_labels if any(labels) else None,
        column_labels=column_labels or None,
        notes=_notes(file, layout, body),
        declares_gaps=bool(np.isnan(data).any()),
        text=text,
        doubts=column_doubts(file, layout, data),
        text_head=head,
        row_title=layout.row_title and _text(layout.row_title),
        codes=read_codes(file, layout),
    )
    is_row_of_words = len(data) == 1 and len(text) == data.shape[1] > 1 and not faults
    return _upright(table, file.text.header) if is_row_of_words else table


def _check_labels(file: Opened, layout: TextLayout, labels: list[str]) -> None:
    """Refuse a first column that may be labels or data, and warn of labels such as Total."""
    if any(labels) and not any(labels[:2]) and not (layout.names or file.text.row_labels):
        raise file.error(
            f"the first cell of line {layout.start} is missing. Give --row-labels if the first "
            "column holds labels, or --no-row-labels if it holds data."
        )
    warn_of_summaries(file, labels)


def _notes(file: Opened, layout: TextLayout, body: Body) -> list[str]:
    notes = [*layout.notes, *body.notes]
    if any(body.labels):
        columns = "column" if layout.labelled == 1 else f"{layout.labelled} columns"
        notes.insert(1, f"row labels in the first {columns}")
    elif body.labels:
        notes.append("skipped an empty first column")
    if (encoding := encoding_of(file)) != UTF8:
        notes.append(f"encoding {encoding}")
    texts = (body.labels, layout.names or [], *body.cells.values())
    if any(repaired(text) != text for text in map("".join, texts)):
        notes.append("labels are not UTF-8 and were read as cp1252 (--encoding changes that)")
    return notes


def _mask_stated_numbers(file: Opened, layout: TextLayout, body: Body) -> None:
    """Turn the numbers that --na-values names into gaps, in place. The words that it names were
    replaced when the lines were split, since the layout depends on them.
    """
    if gaps := stated_gaps(file)[1]:
        body.data[np.isin(body.data, gaps)] = np.nan
        for cells in body.cells.values():
            missing = {cell for cell in set(cells) if number(cell, layout.decimal) in gaps}
            cells[:] = ["" if cell in missing else cell for cell in cells]


def _text(cell: str) -> str:
    return unguarded_cell(repaired(cell))


def _words(cells: list[str]) -> list[str]:
    return ["" if cell in GAPS else _text(cell) for cell in cells]


def _faults(file: Opened, layout: TextLayout, body: Body) -> dict[int, str]:
    """Return a message about the first bad cell of each column that is meant to hold numbers."""
    # Alone in its column, a word in a row of numbers may as well be a mistyped one.
    lone = len(body.data) == 1 and not layout.names and len(body.cells) < body.data.shape[1]
    columns: dict[int, list[int]] = {}
    for column, cells in body.cells.items():
        if lone or _is_meant_as_numbers(cells):
            bad = (i for i, cell in enumerate(cells) if not _is_value(layout, cell))
            if (index := next(bad, None)) is not None:
                columns.setdefault(index, []).append(column)
    rows = enumerate(islice(DataRows(file, layout), max(columns, default=-1) + 1))
    return {
        column: f"{file.name}: {bad_cell(layout, row, column)}"
        for index, row in rows
        for column in columns.get(index, ())
    }


def _is_value(layout: TextLayout, cell: str) -> bool:
    value = number(cell, layout.decimal, layout.grouped)
    return is_gap(cell) if value is None else cmath.isfinite(value)


def _is_meant_as_numbers(cells: list[str]) -> bool:
    """Whether a column of numbers and words is meant as numbers: at least half of its values are
    numbers, or a tenth have a decimal mark, as with measurements among many 'n.d.'.
    """
    words = numbers = fractions = 0
    for cell, count in Counter(cells).items():
        cell_kind = kind(cell)
        if cell_kind is CellKind.TEXT:
            words += count
        elif cell_kind is CellKind.NUMBER:
            numbers += count
            fractions += count * ("." in cell or "," in cell)
    return numbers >= words or 10 * fractions >= numbers + words


def _upright(table: Input, header: bool | None) -> Input:
    """Turn a table that is a single row of words into a single column. If the row has no labels,
    its first word becomes the header, unless --no-header was given.
    """
    cells, title = [text.cells[0] for text in table.text.values()], table.row_labels
    if not title and not table.column_labels and header is not False:
        title = [cells.pop(0)]
    data = np.full((len(cells), 1), np.nan)
    return Input(
        data, column_labels=title, notes=table.notes, declares_gaps=True, text={0: Text(cells)}
    )
