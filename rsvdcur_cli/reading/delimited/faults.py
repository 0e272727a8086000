"""The messages that refuse a row or a cell of a text file."""

from ...text import counted
from .cells import CellKind, Row, first_kinds, kind, number, shown
from .layout import TextLayout


def bad_length(layout: TextLayout, row: Row) -> str:
    """Return the message for a row that has too few or too many cells."""
    return (
        f"line {row.line}, {shown(row.text)}, has {counted(row.width, 'cell')}, but the table "
        f"has {counted(layout.width, 'column')}. Mend or remove the line, or check "
        f"--delimiter.{_advice_at_top(layout, row)}"
    )


def bad_cell(layout: TextLayout, row: Row, column: int) -> str:
    """Return the message for a cell that is not a finite number: where it is, and what to do."""
    cell = row.cells[column + layout.labelled]
    label = f" (row {shown(row.cells[0])})" if layout.labelled else ""
    name = f" ({shown(layout.names[column])})" if layout.names else ""
    advice = "Write a plain number there or, if it is missing, name it with --na-values."
    if kind(cell) is CellKind.MISSING:
        problem = f"is infinite: {shown(cell)}"
    elif number(cell, layout.decimal) is not None:
        problem = f"has {shown(cell)}, which is too large for double precision"
    else:
        problem = f"has {shown(cell)}, which is not a number"
        for mark in (layout.decimal, *",."):
            if number(cell, mark, grouped=True) is not None:
                advice = (
                    f"If '{mark}' is the decimal mark throughout, give --decimal {mark} "
                    "(which also allows marks between thousands)."
                )
                break
    if column == 0 and not layout.labelled and layout.width > 1:
        advice += " If the first column holds labels, give --row-labels."
    place = f"line {row.line}{label}, column {layout.margin + column + layout.labelled + 1}{name}"
    return f"{place} {problem}. {advice}{_advice_at_top(layout, row)}"


def _advice_at_top(layout: TextLayout, row: Row) -> str:
    """Return advice to give --header or --skip if the bad row may lie above the table, or ""."""
    below_header = layout.names and CellKind.NUMBER in first_kinds(row.cells)
    if row.line > layout.start or below_header:
        return ""
    header = "If it is a header, give --header. " * (row.line == layout.start and not layout.names)
    return f" {header}If the table starts below it, give --skip {row.line}."
