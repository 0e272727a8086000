"""The info command, and the making of a `Reader` from the options on reading files."""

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
    marks = [
        mark for words in given.get("na_values") or () for mark in split_list(words, NO_LABELS)
    ]
    valid_range = not given.pop("no_valid_range", False)
    return Reader(text, ReadSettings(tuple(marks), valid_range, drop or ItemList()))


def require_flags_apply(reader: Reader) -> None:
    """Refuse any flag for a file format that none of the inputs had, such as --delimiter when no
    text file was read.
    """
    packages = {kind.__name__.rpartition(".")[2] for kind in reader.formats}
    if not (reader.settings.valid_range or packages & {"netcdf3", "hdf5", "zarr"}):
        raise OptionError("--no-valid-range is for netCDF, HDF5 and Zarr, but no input is that.")
    text = any(getattr(kind, "TEXT", False) for kind in reader.formats)
    for name, value in vars(reader.text).items():
        if value is not None and not text:
            flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
            raise OptionError(f"{flag} is for delimited text, such as CSV, but no input is that.")


def describe(names: Sequence[str], options: dict[str, Any]) -> None:
    """Print what a file holds and how it would be read, or the summary of one or more results."""
    display = Display(quiet=False, strict=bool(options["strict"]))
    with display, recording(display), reader_for(options) as reader:
        with stage("read"), np.errstate(all="ignore"):
            files = [_contents(reader, name) for name in names]
            require_flags_apply(reader)
            if len(files) > 1:
                _require_results(files)
            elif "matrices" in files[0] and (options["json"] or "report" not in files[0]):
                files[0] |= _matrix(reader, names[0])
                files[0].get("notes", []).extend(display.notes)
        # A field's labels are made on demand, and only JSON has room for them all.
        labels = files[0].pop("labels", None)
        files = plain([file | {"warnings": display.warnings} for file in files])
        if labels is not None:
            listed = {k: list(v) for k, v in labels.items()} if options["json"] else labels
            files[0]["labels"] = listed
    if options["json"]:
        objects = ",\n".join(report_text(file).rstrip() for file in files)
        click.echo(f"[{objects}]" if len(files) > 1 else objects)
    elif len(files) > 1:
        click.echo(
            "\n".join(table([(file["source"], _from_report(one_line, file)) for file in files]))
        )
    elif "report" in files[0]:
        summary = _from_report(summary_of, files[0])
        summary.sections["Holds"] = _stored(files[0])
        show(summary)
    else:
        sections = {"Holds": _holdings(files[0]), "Reads": _reading(files[0])}
        title = bold(plain_text(f"{split_key(names[0])[0]}: {files[0]['format']}"))
        click.echo("\n".join([title, *layout(sections, heading)]), color=wants_colour())


def _contents(reader: Reader, name: str) -> dict[str, Any]:
    """Return a file's format and the matrices that it holds. If the name stands for a whole result
    of rsvdcur, its report is included.
    """
    path, key = split_key(name)
    if key is None and Path(path).is_dir() and (stored := _report(Path(path), True)):
        return {"source": name, "format": "result folder"} | stored
    _, kind, entries = reader.contents(path)
    contents = {"source": name, "format": kind, "matrices": list(map(_listed, entries))}
    # A report is one text, so a matrix of that name need not be read.
    large = any(entry.key == "report" and len(entry.shape) > 1 for entry in entries)
    return contents | ({} if key or large else _report(Path(path)))


def _report(path: Path, only: bool = False) -> dict[str, Any]:
    """Return {"report": ...} if the path is a result of rsvdcur, and otherwise {}.

    A result in a format too new to read gives a warning and {}. If `only` is true, meaning that
    there is nothing but the report to show, it raises an error instead.
    """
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


def _require_results(files: list[dict[str, Any]]) -> None:
    """Refuse a list of several files unless every one of them is a result."""
    for name in (file["source"] for file in files if "report" not in file):
        raise OptionError(
            f"info takes one file, or several results, but {name} is not a result that this "
            "version can read. Give it on its own."
        )


def _from_report(make: Callable[[dict[str, Any]], T], contents: dict[str, Any]) -> T:
    """Call the function `make` on the report in `contents`, and return its value. If the call
    fails, raise a DataError that asks whether the result is damaged.
    """
    try:
        return make(contents["report"])
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise DataError(
            f"{contents['source']}: cannot read this result's report ({error}). Is it damaged?"
        ) from error


def _stored(contents: dict[str, Any]) -> list[Block]:
    """Return the summary's list of what a result holds: its arrays, or the files in its folder."""
    if "matrices" in contents:
        return [Table(_rows(contents["matrices"]), headed=False)]
    return [", ".join([*map(str, contents["report"].get("files", ())), REPORT])]


def _matrix(reader: Reader, name: str) -> dict[str, Any]:
    """Read the matrix given by `name`, a file with an optional key, and return its description.
    Return {} if the name does not identify a single readable matrix.
    """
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
    """Return the entry of a file that would be read as A, or None if no single readable one stands
    out. A `key` that the file does not have is an error.
    """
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
    """Return a matrix's shape, norm, gaps, labels and notes, and warn of doubts in reading it."""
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
    """Return a matrix's Frobenius norm, and its numbers of missing and of infinite cells."""
    if given.data.dtype.kind == "U":
        return {"frobenius": None, "missing": int((given.data == "").sum()), "infinite": 0}
    counts = census(given.data)
    in_text = census(given.data[:, list(given.text)]).missing if given.text else 0
    return {
        "frobenius": counts.norm,
        "missing": counts.missing - in_text,
        "infinite": counts.infinite,
    }


def _text_column(given: Input, index: int) -> dict[str, Any]:
    label = given.column_labels[index] if given.column_labels else None
    return {"index": index, "label": label, "fault": given.text[index].fault}


def _rows(listed: list[dict[str, Any]]) -> list[list[str]]:
    return [
        [
            *[entry["key"]] * bool(entry["key"]),
            shape_text(entry["shape"]),
            "sparse " * entry["sparse"] + entry["dtype"],
        ]
        for entry in listed
    ]


def _holdings(contents: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the section "Holds", which lists the matrices in a file."""
    listed = contents["matrices"][:_MOST_LISTED]
    yield from table(_rows(listed))
    if more := len(contents["matrices"]) - len(listed):
        yield f"and {more} more, which --json lists"
    for entry in listed:
        if entry["unreadable"]:
            yield from wrapped(f"{entry['key']} cannot be read: {entry['unreadable']}")


def _reading(contents: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the section "Reads", which says how the chosen matrix is read."""
    if "shape" not in contents:
        yield from wrapped(_unchosen(contents))
        return
    yield from wrapped(f"{contents['key'] + ', ' if contents['key'] else ''}{_what(contents)}")
    yield from wrapped("; ".join(contents["notes"]))
    for kind in ("missing", "infinite"):
        if count := contents[kind]:
            yield f"{count} {'cell is' if count == 1 else 'cells are'} {kind}"
    if columns := contents["text_columns"]:
        yield _names(
            "text columns", [column["label"] or str(column["index"]) for column in columns]
        )
    for column in columns:
        yield from wrapped(column["fault"] or "")
    for axis, names in contents["labels"].items():
        yield _names(axis, names)


def _unchosen(contents: dict[str, Any]) -> str:
    """Return what the section "Reads" says if no single matrix of the file was chosen."""
    readable = [entry for entry in contents["matrices"] if not entry["unreadable"]]
    if not readable:
        return "none of these"
    example = next((entry for entry in readable if len(entry["shape"]) > 1), readable[0])
    return f"the one that you name, as in {contents['source']}:{example['key']}"


def _what(matrix: dict[str, Any]) -> str:
    """Return a phrase for what was read, such as "a 3×4 matrix with Frobenius norm 2"."""
    if matrix["dtype"] == "text":
        return "a list of names"
    what = f"{shape_text(matrix['matrix_shape'])} matrix" if matrix["matrix_shape"] else "vector"
    if len(matrix["shape"]) > 2:
        what = f"{shape_text(matrix['shape'])} field, as a {what}"
    if matrix["frobenius"] is None:
        return f"a {what} with a huge norm"
    partly = matrix["missing"] or matrix["infinite"] or matrix["text_columns"]
    scope = " over its numbers" if partly else ""
    return f"a {what} with Frobenius norm {matrix['frobenius']:.6g}{scope}"


def _names(title: str, names: Sequence[str]) -> str:
    """Return one line with the title and as many of the names as fit."""
    shown = [f"{name}," for name in islice(names, WIDTH)]
    counted = shown + [""] * (len(names) - len(shown))
    return f"{title}: " + fitted(counted, WIDTH - MARGIN - len(title) - 2).rstrip(",")
