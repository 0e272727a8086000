"""The apply command: read a result and new data, and write what is rebuilt or predicted."""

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
from ..api.applying import model_in
from ..applying.labelling import dataset_for, passed_through
from ..applying.output import Applied, Output, applied
from ..axes import ROWS
from ..errors import OptionError
from ..journal import recording, stage, warn
from ..labels.items import ItemList
from ..matrices.given import Input
from ..model.model import Model
from ..options.fields import DECLARED
from ..options.table import Options
from ..reading.choice import names_file, split_key
from ..reading.joining.files import read_beside, read_files, with_key_of
from ..reading.joining.patterns import expanded, files_of
from ..reading.long_tables import read_pivoted, with_variables
from ..reading.reader import Reader
from ..results import encoders, netcdf
from ..results.describing import described
from ..results.destination import OneFile
from ..results.report import FORMAT_VERSION, plain
from ..results.summary.sections import summary_of_apply
from ..results.types import RSVDResult, SkeletonResult
from ..text import plain_text
from .info import reader_for, require_flags_apply
from .progress import Display
from .summary import show


def run(result: str, names: Sequence[str], given: dict[str, Any]) -> None:
    """Apply the result at the path `result` to the data files `names`, then write the output and
    print a summary. `given` holds the options that were on the command line.
    """
    drop = ItemList(tuple(given.get("drop", ())), has_commas=True)
    reader, path, labels = reader_for(given, drop), given.get("output"), given.get("labels", False)
    suffix = _suffix(path, given)
    own = [str(file) for file in Path(result).glob("*")] if Path(result).is_dir() else [result]
    options = Options("apply", **{name: given[name] for name in DECLARED if name in given})
    options.require_data(bool(names))
    read_too = [
        name for name in [given.get("truth")] if name and (expanded(name) or names_file(name))
    ]
    inputs = [split_key(name)[0] for name in files_of([*names, *read_too])]
    inputs += [*_files_of(result, own), *drop.paths()]
    inputs += ItemList(tuple(one.items for one in options.where), has_commas=True).paths()
    # Only a netCDF file records that apply wrote it. In other formats --force replaces any file.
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
        with stage("read"):
            model = model_in(result, bool(names), options.missing)
            options = replace(options, na_values=reader.settings.na_values)
            read = _data(reader, names, model, options, suffix == ".csv") if names else None
            where = with_variables(reader, names, read, options.where) if read else ()
            truth = None
            if "truth" in given:
                truth = _truth(reader, given["truth"], model, options, names)
        require_flags_apply(reader)
        options = replace(options, where=where, drop=drop, truth=truth)
        use = applied(model, read, options)
        errors, output = use.errors(options), use.output
        if labels and not output.row_labels:
            warn("--labels: the rows have no names.")
        if suffix != netcdf.SUFFIX and (suffix != ".csv" or not _header(output, labels)):
            output.warn_of_order()
        # Every warning must come before this point, as printed rows cannot be taken back.
        with stage("write"):
            if file:
                with file.staged(_writer(use, suffix, labels)):
                    pass
            elif not given.get("json"):
                _print(_csv(use, labels, _harmless))
    shape = output.shape if suffix != ".csv" else output.rows.shape
    report = plain(
        {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "command": "apply",
            "result": result,
            "inputs": {"DATA": described(use.data.X)} if use.data else {},
            "output": {"name": output.name, "shape": shape, "path": path},
            "errors": errors,
            **({} if use.suspects is None else {"suspects": use.suspects}),
            **({"classes": model.classes} if options.scores and model.classes else {}),
            "warnings": display.warnings,
            "notes": display.notes,
            "seconds": display.seconds,
        }
    )
    if given.get("json"):
        click.echo(encoders.report_text(report), nl=False)
    elif not given.get("quiet"):
        show(summary_of_apply(report), err=True)


def _data(
    reader: Reader, names: Sequence[str], model: Model, options: Options, to_csv: bool
) -> Input:
    """Read the new data that the model is applied to.

    The original text of the cells is kept too if the model predicts classes, or if the CSV output
    will copy some of the input's cells.
    """
    if options.pivot:
        return read_pivoted(reader, names, options, model.responses)
    training = model.training
    repeats = bool(len(training.picked.left_out)) or training.axis is ROWS
    codes = bool(model.classes) or (to_csv and repeats and not model.prediction)
    reader.settings = replace(reader.settings, codes=codes)
    return _like_A(reader, names, model, options)


def _truth(
    reader: Reader, name: str, model: Model, options: Options, data_names: Sequence[str]
) -> Input:
    """Read the true values given by --truth: a table of responses if the model predicts responses
    for new data, and otherwise a matrix like A.

    `name` is a file, or the name of responses that are stored in the new data's own files.
    """
    if not (data_names and model.prediction):
        return _like_A(reader, [name], model, options)
    if not names_file(name):
        files = files_of(data_names)
        if beside := read_beside(reader, files, name):
            return beside
        name = (
            f"{split_key(files[0])[0]}:{name}" if len(files) == 1 and name.isidentifier() else name
        )
    return reader.read(name, "y", main=False, field=True)


def _like_A(reader: Reader, names: Sequence[str], model: Model, options: Options) -> Input:
    """Read files of new data the way that the training matrix A was read. If a file has a variable
    with the name of A's, that variable is taken.
    """
    first = names[0] if expanded(names[0]) else with_key_of(names[0], model.training.source, reader)
    return read_files(reader, [first, *names[1:]], options.transpose, options.row_axes)


def _files_of(result: str, files: list[str]) -> list[str]:
    """Return those of `files` that hold the result's arrays, and so must not be overwritten. Other
    files in its folder do not count, since apply's output may go there too.
    """
    names = {field.name for kind in (SkeletonResult, RSVDResult) for field in fields(kind)} | {
        "A_k"
    }
    return [file for file in files if file == result or Path(file).stem in names]


def _suffix(path: str | None, given: dict[str, Any]) -> str:
    """Return the output's file suffix, which is ".csv" for standard output. Refuse a format that
    apply cannot write, and a --force or --labels that does not apply.
    """
    suffix = ".csv" if path is None else Path(path).suffix.lower()
    if suffix not in (".csv", ".npy", ".h5", ".hdf5", netcdf.SUFFIX):
        raise OptionError(f"-o {path}: apply writes one .nc, .npy, .csv or .h5 file.")
    if given.get("force") and path is None:
        raise OptionError("--force applies only when a file is written. Add -o FILE.")
    if given.get("labels") and (suffix != ".csv" or (path is None and given.get("json"))):
        raise OptionError("--labels is for CSV, on standard output or in a .csv file.")
    return suffix


def _header(output: Output, labels: bool) -> Sequence[str]:
    """Return the column names for the CSV output, or none. The points of a grid, and columns
    without labels, are named only with --labels.
    """
    if output.column_labels and (labels or len(output.column_labels.shape) == 1):
        return output.column_labels
    width = (*output.rows.shape, 1)[1]
    return () if not labels else [output.name] if width == 1 else list(map(str, range(width)))


def _csv(use: Applied, labels: bool, shown: Callable[[str], str] = str) -> Iterator[bytes]:
    output = use.output
    header, names = _header(output, labels), output.row_labels if labels else ()
    cells = passed_through(use.data) if use.data else lambda _: {}
    return encoders.csv_lines(output.rows, header, names, cells, shown)


def _harmless(word: str) -> str:
    """Return a cell's text with its control characters escaped, for standard output.

    Tabs and newlines are kept if the output is not a terminal, since it may be saved as a file.
    Other control characters are always escaped, since even a pipe may lead to a terminal.
    """
    if word.isprintable() or sys.stdout.isatty():
        return plain_text(word)
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: plain_text(match[0]), word)


def _writer(use: Applied, suffix: str, labels: bool) -> Callable[[encoders.Stream], None]:
    """Return a function that writes apply's output to a stream, in the format of this suffix."""
    output = use.output
    if suffix == ".csv":
        return lambda stream: stream.writelines(_csv(use, labels))
    if suffix == netcdf.SUFFIX:
        return lambda stream: netcdf.write_nc(stream, dataset_for(use, by_cell=True), "apply")
    if suffix == ".npy":
        return lambda stream: encoders.write_npy(stream, output.shaped)
    arrays: dict[str, Any] = {output.name: output.shaped}
    if output.name == "scores" and use.model.classes:
        arrays["classes"] = np.array(use.model.classes, str)
    return lambda stream: encoders.write_h5(stream, arrays)


def _print(lines: Iterator[bytes]) -> None:
    """Write lines to standard output in batches of about 64 kB."""
    for line in lines:
        click.echo(line + b"".join(islice(lines, 2**16 // len(line))), nl=False)
