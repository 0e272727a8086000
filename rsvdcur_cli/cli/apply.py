"""The apply command: read a result and new data, and write what the picks make of those."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import __version__
from ..api.applying import selection_in
from ..applying.labelling import dataset_for, passed_through
from ..applying.new_data import NewData
from ..applying.output import Output, errors_on, output_of
from ..errors import OptionError
from ..journal import recording, stage, warn
from ..options.table import Options
from ..reading.choice import split_key
from ..reading.joining.files import read_files, with_key_of
from ..reading.joining.patterns import expanded, files_of
from ..results import encoders, netcdf
from ..results.describing import described
from ..results.destination import OneFile
from ..results.report import FORMAT_VERSION, plain
from ..results.summary.sections import summary_of_apply
from ..results.types import SkeletonResult
from ..text import plain_text
from .info import reader_for, require_flags_apply
from .job import dropped_by
from .progress import Display
from .summary import show


def run(result: str, names: Sequence[str], given: dict[str, Any]) -> None:
    reader, path, labels = reader_for(given), given.get("output"), given.get("labels", False)
    suffix = _suffix(path, given)
    own = [str(file) for file in Path(result).glob("*")] if Path(result).is_dir() else [result]
    inputs = [*(split_key(name)[0] for name in files_of(names)), *_files_of(result, own)]
    # Only netCDF has a place for a mark of ours.
    is_ours = partial(netcdf.is_from, "apply") if suffix == netcdf.SUFFIX else Path.is_file
    file = OneFile(path, given.get("force", False), inputs, is_ours) if path else None
    if file:
        file.check()
    with (
        Display(given.get("quiet", False), given.get("strict", False)) as display,
        recording(display),
        reader,
        np.errstate(all="ignore"),
    ):
        transpose, row_axes = given.get("transpose", False), given.get("row_axes")
        with stage("read"):
            found = selection_in(result)
            passes_cells = suffix == ".csv" and "Y" not in found.report["inputs"]
            passes_cells &= found.left_out_A is not None or found.report.get("axis") == "rows"
            reader.settings = replace(reader.settings, codes=passes_cells)
            source = next(iter(found.report["inputs"].values()))["source"]
            first = names[0] if expanded(names[0]) else with_key_of(names[0], source, reader)
            read = read_files(reader, [first, *names[1:]], transpose, row_axes)
        require_flags_apply(reader)
        drop = dropped_by(given.get("drop", ()), read, 0)
        options = Options(
            "apply",
            transpose=transpose,
            row_axes=row_axes,
            na_values=reader.settings.na_values,
            drop=drop,
            missing=given.get("missing", "refuse"),
        )
        data = NewData(read, found, options)
        errors, output = errors_on(data), output_of(data)
        if labels and not output.row_labels:
            warn("--labels: the rows have no names.")
        if suffix != netcdf.SUFFIX and (suffix != ".csv" or not _header(output, labels)):
            output.warn_of_order()
        # Every warning must come before this point, as printed rows cannot be taken back.
        with stage("write"):
            if file:
                with file.staged(_writer(data, output, suffix, labels)):
                    pass
            elif not given.get("json"):
                _print(_csv(data, output, labels, _harmless))
    shape = output.shape if suffix != ".csv" else output.rows.shape
    report = plain(
        {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": "apply",
            "result": result,
            "inputs": {"DATA": described(data.X)},
            "output": {"name": output.name, "shape": shape, "path": path},
            "errors": errors,
            "warnings": display.warnings,
            "notes": display.notes,
            "seconds": display.seconds,
        }
    )
    if given.get("json"):
        click.echo(encoders.report_text(report), nl=False)
    elif not given.get("quiet"):
        show(summary_of_apply(report), err=True)


def _files_of(result: str, files: list[str]) -> list[str]:
    """Not all that lies in its folder, since an output may go there too."""
    names = {field.name for field in fields(SkeletonResult)} | {"A_k"}
    return [it for it in files if it == result or Path(it).stem in names]


def _suffix(path: str | None, given: dict[str, Any]) -> str:
    suffix = ".csv" if path is None else Path(path).suffix.lower()
    if suffix not in (".csv", ".npy", ".h5", ".hdf5", netcdf.SUFFIX):
        raise OptionError(f"-o {path}: apply writes one .nc, .npy, .csv or .h5 file.")
    if given.get("force") and path is None:
        raise OptionError("--force applies only when a file is written. Add -o FILE.")
    if given.get("labels") and (suffix != ".csv" or (path is None and given.get("json"))):
        raise OptionError("--labels is for CSV, on standard output or in a .csv file.")
    return suffix


def _header(output: Output, labels: bool) -> Sequence[str]:
    """The points of a grid are named only on request."""
    if output.column_labels and (labels or len(output.column_labels.shape) == 1):
        return output.column_labels
    width = (*output.rows.shape, 1)[1]
    return () if not labels else [output.name] if width == 1 else list(map(str, range(width)))


def _csv(
    data: NewData, output: Output, labels: bool, shown: Callable[[str], str] = str
) -> Iterator[bytes]:
    header, names = _header(output, labels), output.row_labels if labels else ()
    return encoders.csv_lines(output.rows, header, names, passed_through(data), shown)


def _harmless(word: str) -> str:
    """A pipe may end at a terminal too. But it may feed a file, so it keeps tabs and newlines."""
    if word.isprintable() or sys.stdout.isatty():
        return plain_text(word)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda it: plain_text(it[0]), word)


def _writer(
    data: NewData, output: Output, suffix: str, labels: bool
) -> Callable[[encoders.Stream], None]:
    if suffix == ".csv":
        return lambda stream: stream.writelines(_csv(data, output, labels))
    if suffix == netcdf.SUFFIX:
        return lambda stream: netcdf.write_nc(stream, dataset_for(data, output), "apply")
    if suffix == ".npy":
        return lambda stream: encoders.write_npy(stream, output.shaped)
    return lambda stream: encoders.write_h5(stream, {output.name: output.shaped})


def _print(lines: Iterator[bytes]) -> None:
    for line in lines:
        click.echo(line + b"".join(islice(lines, 2**16 // len(line))), nl=False)
