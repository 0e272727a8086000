"""The info command, and the reader that the text options make."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import islice
from typing import Any

import click
import numpy as np

from ..errors import DataError, OptionError
from ..inputs.sentinels import with_gaps_at
from ..journal import recording, stage, warn
from ..labels.axis import NO_LABELS
from ..labels.lookup import split_list
from ..matrices.given import Input
from ..reading.census import census
from ..reading.choice import NoChoice, choose, split_columns, split_key
from ..reading.entry import Entry
from ..reading.opened import Opened, ReadSettings, TextSettings
from ..reading.reader import Reader
from ..results.encoders import report_text
from ..results.report import plain
from ..text import plain_text, shape_text
from .exits import wants_colour
from .progress import Display
from .summary import MARGIN, WIDTH, fitted, layout, table, wrapped

_MOST_LISTED = 40


def reader_for(given: dict[str, Any]) -> Reader:
    """Takes the text options out of `given`."""
    text = TextSettings(**{f.name: given.pop(f.name, None) for f in fields(TextSettings)})
    marks = [it for words in given.get("na_values") or () for it in split_list(words, NO_LABELS)]
    valid_range = not given.pop("no_valid_range", False)
    return Reader(text, ReadSettings(tuple(marks), valid_range, given.get("drop", ())))


def require_flags_apply(reader: Reader) -> None:
    """Those that are for some formats only."""
    packages = {kind.__name__.rpartition(".")[2] for kind in reader.formats}
    if not (reader.settings.valid_range or packages & {"netcdf3", "hdf5", "zarr"}):
        raise OptionError("--no-valid-range is for netCDF, HDF5 and Zarr, but no input is that.")
    text = any(getattr(kind, "TEXT", False) for kind in reader.formats)
    for name, value in vars(reader.text).items():
        if value is not None and not text:
            flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
            raise OptionError(f"{flag} is for delimited text, such as CSV, but no input is that.")


def describe(name: str, options: dict[str, Any]) -> None:
    path, key = split_key(name)
    with Display(quiet=False) as display, recording(display), reader_for(options) as reader:
        with stage("read"), np.errstate(all="ignore"):
            file, kind, entries = reader.contents(path)
            require_flags_apply(reader)
            found: dict[str, Any]
            found = {"source": name, "format": kind, "matrices": list(map(_listed, entries))}
            if chosen := _chosen(file, entries, split_columns(entries, key)[0]):
                given = with_gaps_at(reader.read(name, "A"), reader.settings.na_values)
                found |= _listed(chosen) | _described(given)
        # A field's labels are made on demand, and only JSON has room for them all.
        labels = found.pop("labels", None)
        found = plain(found | {"warnings": display.warnings})
        if labels is not None:
            found["labels"] = {k: list(v) for k, v in labels.items()} if options["json"] else labels
    if options["json"]:
        click.echo(report_text(found), nl=False)
    else:
        sections = {"Holds": _holdings(found), "Reads": _reading(found)}
        title = click.style(plain_text(f"{path}: {kind}"), bold=True)
        click.echo("\n".join([title, *layout(sections)]), color=wants_colour())


def _chosen(file: Opened, entries: list[Entry], key: str | None) -> Entry | None:
    """None if there is only the list to show. What is asked for by its key must be there."""
    try:
        chosen = choose(file, entries, key, "A")
    except NoChoice:
        if key or not entries:
            raise
        return None
    return None if chosen.unreadable and chosen.key and not key else chosen


def _listed(entry: Entry) -> dict[str, Any]:
    return {
        "key": entry.key,
        "shape": entry.shape,
        "dtype": entry.dtype,
        "sparse": entry.nnz is not None,
        "unreadable": entry.unreadable,
    }


def _described(given: Input) -> dict[str, Any]:
    shape = given.data.shape
    if not shape or 0 in shape:
        raise DataError(f"{given.source} is {'empty' if shape else 'one number'}, not a matrix.")
    for doubt in given.doubts.values():
        warn(doubt)
    labels = {"rows": given.row_labels, "cols": given.column_labels}
    return _cells(given) | {
        "matrix_shape": shape if len(shape) == 2 else None,
        "text_columns": [_text_column(given, index) for index in sorted(given.text)],
        "doubts": list(given.doubts.values()),
        "labels": {axis: names for axis, names in labels.items() if names is not None},
        "notes": list(given.notes),
    }


def _cells(given: Input) -> dict[str, Any]:
    if given.data.dtype.kind == "U":
        return {"frobenius": None, "missing": int((given.data == "").sum()), "infinite": 0}
    found = census(given.data)
    in_text = census(given.data[:, list(given.text)]).missing if given.text else 0
    return {"frobenius": found.norm, "missing": found.missing - in_text, "infinite": found.infinite}


def _text_column(given: Input, index: int) -> dict[str, Any]:
    label = given.column_labels[index] if given.column_labels else None
    return {"index": index, "label": label, "fault": given.text[index].fault}


def _holdings(found: dict[str, Any]) -> Iterator[str]:
    listed = found["matrices"][:_MOST_LISTED]
    rows = [
        [*[e["key"]] * bool(e["key"]), shape_text(e["shape"]), "sparse " * e["sparse"] + e["dtype"]]
        for e in listed
    ]
    yield from table(rows)
    if more := len(found["matrices"]) - len(listed):
        yield f"and {more} more, which --json lists"
    for entry in listed:
        if entry["unreadable"]:
            yield from wrapped(f"{entry['key']} cannot be read: {entry['unreadable']}")


def _reading(found: dict[str, Any]) -> Iterator[str]:
    if "shape" not in found:
        yield from wrapped(_unchosen(found))
        return
    yield from wrapped(f"{found['key'] + ', ' if found['key'] else ''}{_what(found)}")
    yield from wrapped("; ".join(found["notes"]))
    for kind in ("missing", "infinite"):
        if count := found[kind]:
            yield f"{count} {'cell is' if count == 1 else 'cells are'} {kind}"
    if columns := found["text_columns"]:
        yield _names("text columns", [it["label"] or str(it["index"]) for it in columns])
    for column in columns:
        yield from wrapped(column["fault"] or "")
    for axis, names in found["labels"].items():
        yield _names(axis, names)


def _unchosen(found: dict[str, Any]) -> str:
    readable = [entry for entry in found["matrices"] if not entry["unreadable"]]
    if not readable:
        return "none of these"
    example = next((entry for entry in readable if len(entry["shape"]) > 1), readable[0])
    return f"the one that you name, as in {found['source']}:{example['key']}"


def _what(found: dict[str, Any]) -> str:
    if found["dtype"] == "text":
        return "a list of names"
    what = f"{shape_text(found['matrix_shape'])} matrix" if found["matrix_shape"] else "vector"
    if len(found["shape"]) > 2:
        what = f"{shape_text(found['shape'])} field, as a {what}"
    if found["frobenius"] is None:
        return f"a {what} with a huge norm"
    partly = found["missing"] or found["infinite"] or found["text_columns"]
    return (
        f"a {what} with Frobenius norm {found['frobenius']:.6g}{' over its numbers' * bool(partly)}"
    )


def _names(title: str, names: Sequence[str]) -> str:
    shown = [f"{name}," for name in islice(names, WIDTH)]
    counted = shown + [""] * (len(names) - len(shown))
    return f"{title}: " + fitted(counted, WIDTH - MARGIN - len(title) - 2).rstrip(",")
