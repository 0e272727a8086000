"""The info command, and the reader that the text options make."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from ..errors import DataError, OptionError
from ..inputs.sentinels import with_gaps_at
from ..journal import recording, stage, warn
from ..labels.axis import NO_LABELS
from ..labels.items import ItemList
from ..labels.lookup import split_list
from ..matrices.given import Input
from ..pipeline.oddities.check import warn_of_header
from ..reading.census import census
from ..reading.choice import NoChoice, choose, split_columns, split_key, split_variables
from ..reading.entry import Entry
from ..reading.opened import Opened, ReadSettings, TextSettings
from ..reading.reader import Reader
from ..results.encoders import report_text
from ..results.loading import report_in
from ..results.report import plain
from ..results.stored import REPORT, NewerResult
from ..results.summary.drawing import MARGIN, WIDTH, fitted, layout, table, wrapped
from ..results.summary.parts import Block, Table
from ..results.summary.sections import one_line, summary_of
from ..text import plain_text, shape_text
from .exits import wants_colour
from .progress import Display
from .summary import bold, heading, show

_MOST_LISTED = 40
T = TypeVar("T")


def reader_for(given: dict[str, Any], drop: ItemList | None = None) -> Reader:
    """Return the reader that these options describe, and take the text options out of `given`."""
    text = TextSettings(**{f.name: given.pop(f.name, None) for f in fields(TextSettings)})
    marks = [it for words in given.get("na_values") or () for it in split_list(words, NO_LABELS)]
    valid_range = not given.pop("no_valid_range", False)
    return Reader(text, ReadSettings(tuple(marks), valid_range, drop or ItemList()))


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


def describe(names: Sequence[str], options: dict[str, Any]) -> None:
    display = Display(quiet=False, strict=bool(options["strict"]))
    with display, recording(display), reader_for(options) as reader:
        with stage("read"), np.errstate(all="ignore"):
            found = [_contents(reader, name) for name in names]
            require_flags_apply(reader)
            if len(found) > 1:
                _require_results(found)
            elif "matrices" in found[0] and (options["json"] or "report" not in found[0]):
                found[0] |= _matrix(reader, names[0])
                found[0].get("notes", []).extend(display.notes)
        # A field's labels are made on demand, and only JSON has room for them all.
        labels = found[0].pop("labels", None)
        found = plain([it | {"warnings": display.warnings} for it in found])
        if labels is not None:
            listed = {k: list(v) for k, v in labels.items()} if options["json"] else labels
            found[0]["labels"] = listed
    if options["json"]:
        objects = ",\n".join(report_text(it).rstrip() for it in found)
        click.echo(f"[{objects}]" if len(found) > 1 else objects)
    elif len(found) > 1:
        click.echo("\n".join(table([(it["source"], _from_report(one_line, it)) for it in found])))
    elif "report" in found[0]:
        summary = _from_report(summary_of, found[0])
        summary.sections["Holds"] = _stored(found[0])
        show(summary)
    else:
        sections = {"Holds": _holdings(found[0]), "Reads": _reading(found[0])}
        title = bold(plain_text(f"{split_key(names[0])[0]}: {found[0]['format']}"))
        click.echo("\n".join([title, *layout(sections, heading)]), color=wants_colour())


def _contents(reader: Reader, name: str) -> dict[str, Any]:
    """With the `report`, if the name stands for a whole result."""
    path, key = split_key(name)
    if key is None and Path(path).is_dir() and (stored := _report(Path(path), True)):
        return {"source": name, "format": "result folder"} | stored
    _, kind, entries = reader.contents(path)
    found = {"source": name, "format": kind, "matrices": list(map(_listed, entries))}
    # A report is one text, so a matrix of that name need not be read.
    large = any(it.key == "report" and len(it.shape) > 1 for it in entries)
    return found | ({} if key or large else _report(Path(path)))


def _report(path: Path, only: bool = False) -> dict[str, Any]:
    """`only` says that there is nothing else to show, so that a newer release must be named."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return {"report": report_in(path)}
    except NewerResult as error:
        if only:
            raise
        warn(str(error))
        return {}
    except Exception:  # anyone may call something of their own "report"
        return {}


def _require_results(found: list[dict[str, Any]]) -> None:
    for name in (it["source"] for it in found if "report" not in it):
        raise OptionError(
            f"info takes one file, or several results, but {name} is not a result that this "
            "version can read. Give it on its own."
        )


def _from_report(make: Callable[[dict[str, Any]], T], found: dict[str, Any]) -> T:
    try:
        return make(found["report"])
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise DataError(
            f"{found['source']}: cannot read this result's report ({error}). Is it damaged?"
        ) from error


def _stored(found: dict[str, Any]) -> list[Block]:
    if "matrices" in found:
        return [Table(_rows(found["matrices"]), headed=False)]
    return [", ".join([*map(str, found["report"].get("files", ())), REPORT])]


def _matrix(reader: Reader, name: str) -> dict[str, Any]:
    path, key = split_key(name)
    file, _, entries = reader.contents(path)
    chosen: Entry | None
    if split_variables(entries, key):
        chosen = reader.located(name, "A", True, False, False).entry
    elif not (chosen := _chosen(file, entries, split_columns(entries, key)[0])):
        return {}
    given = with_gaps_at(reader.read(name, "A"), reader.settings.na_values)
    return _listed(chosen) | _described(given)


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
    warn_of_header(given)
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


def _rows(listed: list[dict[str, Any]]) -> list[list[str]]:
    return [
        [*[e["key"]] * bool(e["key"]), shape_text(e["shape"]), "sparse " * e["sparse"] + e["dtype"]]
        for e in listed
    ]


def _holdings(found: dict[str, Any]) -> Iterator[str]:
    listed = found["matrices"][:_MOST_LISTED]
    yield from table(_rows(listed))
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
