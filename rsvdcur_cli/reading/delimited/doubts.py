"""Warnings of rows and columns that are read as data, but look like an index, axis or summary."""

import re

import numpy as np

from ...journal import warn
from ...labels.identifiers import names_identifiers
from ...matrices.arrays import Array
from ..opened import Opened
from .axes import NEIGHBOURS, counts_columns, is_axis_column, is_axis_row, is_monotone
from .cells import counts_from, shown
from .layout import TextLayout

_AXIS_NAME = re.compile(
    r"(t|time|timestamp|date|year|wave[ _]?(length|number)s?|lambda|nm|ppm|freq|frequency|m/?z"
    r"|raman[ _]?shift)([ _]*[(\[/].*|[ _](s|ms|min|h|nm|um|hz))?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"((grand|sub|column|overall)[ -]?)?(totals?|sum|mean|average|avg|median|variance|(min|max)imum"
    r"|std|st(d|andard)?[ ._]*(dev(iation)?|err(or)?))[.:]?",
    re.IGNORECASE,
)
# Labels such as SD, Se and Max also name states, elements and people. So they count as summaries
# only at the end of the table, or next to another summary.
_SHORT_SUMMARY = re.compile(
    r"(s\.?d|sem?|%?(rsd|cv)%?|min|max|var|count|range)[.:]?", re.IGNORECASE
)
_MOST_NAMED = 8


def warn_of_first_row(file: Opened, layout: TextLayout, data: Array) -> bool:
    """Warn if a file is read without a header but its first row looks like an axis. Return whether
    a warning was given.
    """
    if layout.names or file.text.header is not None or not layout.sample or len(data) < 2:
        return False
    lines = np.delete(data[: NEIGHBOURS + 1], layout.words, axis=1)
    # The corner above a column of times or the like is not part of the axis.
    if counts_columns(lines) or is_axis_row(lines) or is_axis_row(lines[:, 1:], fewest=8):
        row = layout.sample[0]
        warn(
            f"{file.name}: line {row.line}, {shown(row.text)}, looks like an axis, and is read as "
            "data. Give --header if it names the columns, or --no-header if not."
        )
        return True
    return False


def warn_of_summaries(file: Opened, labels: list[str]) -> None:
    """Warn of rows whose labels, such as Total or Mean, suggest that they summarize the others."""
    summaries = {i for i, label in enumerate(labels) if _SUMMARY.fullmatch(label)}
    for start in [*summaries, len(labels)]:
        for step in (-1, 1):
            i = start + step
            while (
                0 <= i < len(labels) and i not in summaries and _SHORT_SUMMARY.fullmatch(labels[i])
            ):
                summaries.add(i)
                i += step
    names = list(dict.fromkeys(shown(labels[i]) for i in sorted(summaries)))[:_MOST_NAMED]
    if len(summaries) == 1:
        warn(
            f"{file.name}: the row {names[0]} is read as data. "
            "Remove it if it is only a summary of the others."
        )
    elif summaries:
        warn(
            f"{file.name}: the rows labelled {', '.join(names)} are read as data. "
            "Remove them if they are only summaries of the others."
        )


def column_doubts(file: Opened, layout: TextLayout, data: Array) -> dict[int, str]:
    """Return a warning, by position, for each column that is read as data but looks like
    identifiers, row numbers or an axis.
    """
    if len(layout.sample) < 2 or layout.width < 2:
        return {}
    doubts = {
        column: f"{file.name}: column {shown(name)} looks like identifiers, and is read as data. "
        "Leave it out with --drop if it is no measurement."
        for column, name in enumerate(layout.names or ())
        if column + layout.labelled and _holds_identifiers(layout, name, column + layout.labelled)
    }
    unsettled = not layout.labelled and file.text.row_labels is None
    if unsettled and (does := _first_column(layout, data)):
        doubts[0] = (
            f"{file.name}: the first column {does}, and is read as data. "
            "Give --row-labels if it labels the rows, or --no-row-labels if not."
        )
    return doubts


def _holds_identifiers(layout: TextLayout, name: str, place: int) -> bool:
    cells = (row.cells[place] for row in layout.sample)
    return names_identifiers(name, surely=True) and all(map(str.isdecimal, cells))


def _first_column(layout: TextLayout, data: Array) -> str | None:
    """Return a phrase that says why the first column may not be data, or None if it seems to be."""
    name = layout.names[0] if layout.names else "?"
    counts = counts_from([row.cells[0] for row in layout.sample]) in (0, 1)
    if counts and (len(data) >= 8 or names_identifiers(name)):
        return "counts the rows"
    if _holds_identifiers(layout, name, 0):
        return "looks like identifiers"
    others = [i for i in range(1, data.shape[1])[:1000] if i not in layout.words][:NEIGHBOURS]
    if not (is_monotone(data[:, 0]) or is_monotone(data[1:, 0])) or not others:
        return None
    lines = data[:, [0, *others]].T
    named = _AXIS_NAME.fullmatch(name) and is_monotone(lines[0])
    below_corner = not layout.names and len(data) > 8 and is_axis_column(lines[:, 1:])
    is_axis = named or (not counts and is_axis_column(lines)) or below_corner
    return "looks like an axis" if is_axis else None
