"""One run of a command: check the output, read, decompose, write, print."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import click

from ..api import functions
from ..axes import COLUMNS
from ..errors import OptionError
from ..inputs.arranging import FILES
from ..inputs.averaging import averaged
from ..inputs.tables.pivot import named_by
from ..inputs.tables.requests import Condition, Pivot
from ..journal import note, recording, stage, warn
from ..labels.items import ItemList
from ..matrices.given import Input
from ..options.declaring import File, Mode
from ..options.fields import DECLARED
from ..options.table import LISTS, Options
from ..pipeline.prepare import room_beside
from ..reading.choice import names_file, split_key
from ..reading.joining.files import read_beside, read_files
from ..reading.joining.patterns import files_of
from ..reading.joining.repeats import read_repeats
from ..results.encoders import report_text
from ..results.saving import default_base
from ..results.stored import REPORT
from ..results.summary.sections import summary_of
from ..results.types import Result
from ..text import in_words, plain_text
from ..weights.table import BACKGROUND, FROM_DATA, LEARNT, MEASURED, MODELS, USAGE
from .flags import OWN
from .info import reader_for, require_flags_apply
from .outputs import Outputs
from .progress import Display
from .summary import show

_OF_OUTPUT = ("output", "force", "format", "factors", "approx", "index_base", "plot")
# These options give a value for each row. They name columns of A, variables beside it, or files.
_OF_ROWS = ("predict", "subjects")
_OF_PRINTING = ("json", "quiet", "labels")


class Job:
    """One run of a command that decomposes or selects: it checks the options, reads the inputs,
    computes, writes and prints. `given` holds the command line's options under their Python names.
    """

    def __init__(self, command: str, A: Sequence[str], given: dict[str, Any]) -> None:
        self.A, self.given = A, {name: given[name] for name in DECLARED if name in given}
        self.files = files_of(A)
        # Only the command line may count from 1. The functions look the items up.
        base = given.get("index_base", default_base(given.get("output", "")))
        self._list_of = partial(
            ItemList, base=base, has_commas=True, base_is_implied="index_base" not in given
        )
        self.given |= {name: self._list_of(given[name]) for name in LISTS if name in given}
        # Even if it is empty, this list tells advice what the numbers of columns count from.
        self.given.setdefault("drop", self._list_of(()))
        if "pivot" in given:
            self.given["pivot"] = replace(Pivot.of(given["pivot"]), base=base)
        conditions = Condition.all_of(given.get("where", ()))
        self.given["where"] = tuple(replace(condition, base=base) for condition in conditions)
        # Check the options now, so that a mistake is refused before any file is read.
        models = {role: _model(given[role]) for role in "BG" if role in given}
        files: dict[str, Any] = {
            role: model_and_file for role, model_and_file in models.items() if model_and_file[1]
        }
        self.options = Options(command, **self.given | files)
        if A or self.options.mode is Mode.VIEWS:
            self.options.require_rank()
        for name in given.keys() & OWN.keys():
            OWN[name].check_mode(self.options.mode)
        self.reader = reader_for(given, self.given.get("drop"))
        if given.get("classes") or "subjects" in given:  # they may be among A's own columns
            self.reader.settings = replace(self.reader.settings, codes=True)
        self.scheduler = given.get("scheduler")
        # In memory, each fold takes a copy of its rows.
        self.reader.copies += 4 * self.options.has("folds") + 2 * (self.options.ridge == "auto")
        if self.options.mode in Mode.WITH_A:
            self.reader.beside = partial(room_beside, self.options)
        self.printing = {name for name in _OF_PRINTING if given.get(name)}
        self.strict = given.get("strict", False)
        wanted = {name: given[name] for name in _OF_OUTPUT if name in given}
        if self.scheduler and self.options.has("average"):
            raise OptionError("--average holds the repeats in memory. Leave out --scheduler.")
        if self.scheduler and self.options.pivot:
            raise OptionError("--pivot holds the matrix in memory. Leave out --scheduler.")
        self.outputs = Outputs(self.options, self._paths(), **wanted)
        if "plot" in wanted:
            self.given["curve"] = True

    def _files(self) -> Iterator[tuple[str, File, Sequence[str]]]:
        """Yield a triple for each given option whose value names input arrays: the option's name,
        the `File` declaration that says how to read them, and the list of names that the user gave.
        """
        for option, names in self.given.items():
            if file := DECLARED[option].file:
                yield option, file, names if len(file.keys) > 1 else [names]

    def _paths(self) -> list[str]:
        """Return the path of every file that the run reads, so that no output replaces one."""
        named = self._files()
        paths = [split_key(name)[0] for name in self.files]
        paths += [
            split_key(name)[0]
            for option, _, names in named
            for name in names
            if option not in _OF_ROWS or names_file(name)
        ]
        for model, file in (_model(self.given[role]) for role in "BG" if role in self.given):
            if file:
                paths.append(split_key(file, "" if model else f" The models are {USAGE}.")[0])
        if "basis" in self.given:  # it may be a result's folder, which -o must not replace
            paths.append(os.path.join(self.given["basis"], REPORT))
        lists = [self.given[name] for name in LISTS if name in self.given]
        lists += [self._list_of((self.given[name],)) for name in _OF_ROWS if name in self.given]
        lists += [self._list_of((condition.items,)) for condition in self.options.where]
        return paths + [path for items in lists for path in items.paths()]

    def run(self) -> None:
        self.outputs.check()
        with ExitStack() as stack:
            display = stack.enter_context(Display("quiet" in self.printing, self.strict))
            stack.enter_context(recording(display))
            stack.enter_context(self.reader)
            if self.scheduler is not None:
                with stage("connect"):
                    self._connect(self.scheduler, stack)
            if self.options.only_a and not self.options.weighted:
                note("--only-a changes nothing, as there is no B or G to leave out.")
            with stage("read"):
                arguments = self._read()
            if "labels" in self.printing and not self._has_labels(arguments):
                warn("--labels: the input has no names, so indices are printed.")
            function = getattr(functions, self.options.command.replace("-", "_"))
            result: Result = function(**arguments)
            with stage("write"):
                report = self.outputs.write(result)
        self._print(report)

    def _has_labels(self, arguments: dict[str, Any]) -> bool:
        """Whether the rows or columns to pick from have labels, in A, the basis or any of the
        views.
        """
        matrices = arguments.get("views") or [arguments.get("A") or arguments.get("basis")]
        return any(matrix and matrix.labels(self.options.axes[0]) for matrix in matrices)

    def _connect(self, scheduler: str, stack: ExitStack) -> None:
        """Connect to a Dask scheduler until `stack` closes, and let the reader use its cluster."""
        from ..matrices.cluster.connection import connect
        from ..matrices.cluster.distributed import Distributed

        self.reader.distribute = partial(Distributed, stack.enter_context(connect(scheduler)))

    def _read(self) -> dict[str, Any]:
        """Read all input files, and return the arguments for the command's Python function."""
        arguments, options = dict(self.given), self.options
        if "na_values" in arguments:
            arguments["na_values"] = self.reader.settings.na_values
        if self.A:
            arguments["A"] = self._read_A()
        if options.where:
            from ..reading.long_tables import with_variables

            arguments["where"] = with_variables(self.reader, self.A, arguments["A"], options.where)
        # The main inputs go first, since they have first call on the memory and the text options.
        for option, file, names in sorted(self._files(), key=lambda named: not named[1].main):
            if option in _OF_ROWS and (beside := self._beside(names[0], arguments.get("A"))):
                arguments[option] = beside
                continue
            if option in _OF_ROWS and (own := self._own_columns(option, arguments.get("A"))):
                arguments[option] = own
                continue
            turned = file.main and self.options.transpose
            read = partial(
                self.reader.read,
                main=file.main,
                transpose=turned,
                field=file.field,
                row_axes=options.row_axes if file.main else None,
            )
            arrays = list(map(read, names, file.keys))
            arguments[option] = arrays if len(arrays) > 1 else arrays[0]
        for role in ("B", "G"):
            if role in arguments:
                arguments[role] = self._weight(arguments[role], role)
        require_flags_apply(self.reader)
        if self.A and options.mode in Mode.WEIGHTED and not options.weighted:
            self._warn_of_unused_weights()
        return arguments

    def _read_A(self) -> Input:
        """Read A from its files, and join, pivot or average them as the options ask."""
        options = self.options
        if options.pivot:
            from ..reading.long_tables import read_pivoted

            options = replace(options, na_values=self.reader.settings.na_values)
            carried = named_by(options.predict, options.subjects)
            return read_pivoted(self.reader, self.A, options, carried)
        if options.average is None:
            return read_files(self.reader, self.A, options.transpose, options.row_axes)
        if options.average == FILES:
            return read_repeats(self.reader, files_of(self.A), options)
        if len(self.files) > 1:
            raise OptionError("With several files, each is one repeat. Give --average files.")
        field = self.reader.read(self.files[0], "A", field=True)
        return averaged(
            field, options.average, replace(options, na_values=self.reader.settings.na_values)
        )

    def _beside(self, key: str, A: Input | None) -> Input | None:
        """Read the variable `key`, such as obs/type, from A's own files. Return None if there is no
        such variable, or if `key` names a column of A or a file.
        """
        if A is None or A.pivoted or key in A.labels(COLUMNS) or names_file(key):
            return None
        return read_beside(self.reader, self.files, key)

    def _own_columns(self, option: str, A: Input | None) -> ItemList | None:
        """Parse the value of `option` as a list of A's own columns. Return None if the value is the
        name of a file instead, and no column of A has that name.
        """
        text = self.given[option]
        if A and text not in A.labels(COLUMNS) and text != A.row_title and names_file(text):
            return None
        return self._list_of((text,), remark=f"Nor is there a file {text!r}.")

    def _warn_of_unused_weights(self) -> None:
        """Warn if a run without B or G seems to have been given one: as a further file of A, or as
        a matrix named B or G in A's file.
        """
        if self.options.pivot:  # every file has had to be a long table
            return
        if 1 < len(self.A) == len(self.files) < 4 and self.options.average is None:
            joined = f"{in_words(self.files)} are joined along the rows as A."
            if _are_one_series(self.files):
                note(joined)
            else:
                warn(
                    f"{joined} If one of them is a weight, give it after -B or -G. If all are "
                    "parts of A, name them by one quoted pattern, or alike but for a number."
                )
        if len(self.files) > 1 or not self.options.command.startswith("rsvd"):
            return
        path = split_key(self.files[0])[0]
        held = sorted(
            {entry.key or "" for entry in self.reader.contents(path).entries} & {"B", "G"}
        )
        if held:
            flags = " ".join(f"-{role} {path}:{role}" for role in held)
            warn(f"No weight is used, though {path} holds {' and '.join(held)}. Add {flags}.")

    def _weight(self, name: str, role: str) -> Any:
        """Return the value of -B or -G as the Python functions take it: a model's name, a matrix
        read from a file, or a pair of a model's name and its data.
        """
        model, file = _model(name)
        if not file:
            return name
        if model == BACKGROUND:  # read by A's settings, but arranged only once A's shape is known
            located = self.reader.located(
                file, BACKGROUND, True, False, self.options.transpose, self.options.row_axes
            )
            rows = self.reader.loaded(located, main=False)
            return model, rows.of_columns(rows.chosen) if rows.chosen else rows
        vector = model is not None and FROM_DATA[model] == "vector"
        matrix = self.reader.read(file, role, main=False, field=vector)
        return (model, matrix) if model else matrix

    def _print(self, report: dict[str, Any]) -> None:
        """Print the report, the summary or the picks, as the command and its options ask."""
        quiet = "quiet" in self.printing
        if "json" in self.printing:
            click.echo(report_text(report), nl=False)
        elif self.options.command == "select":
            if not quiet:
                show(summary_of(report, self.outputs.written), err=True)
            click.echo(_columns(report, "labels" in self.printing))
        elif not quiet:
            show(summary_of(report, self.outputs.written))
        elif not self.outputs.result:
            for name, items in (report["indices"] or {"values": report["values"]}).items():
                click.echo(
                    " ".join([name, *("inf" if item is None else str(item) for item in items)])
                )


def _are_one_series(names: Sequence[str]) -> bool:
    """Whether file names differ only in their digits, as day1.csv and day2.csv do."""
    return len({re.sub(r"\d+", "0", name) for name in names}) == 1


def _model(name: str) -> tuple[str | None, str | None]:
    """Split the value of -B or -G into a noise model's name and a file's name, either of which may
    be None. A value that is the name of an existing file is taken as that file.
    """
    kind, colon, rest = name.partition(":")
    if os.path.exists(name) and not os.path.isdir(name):
        return None, name
    if name in LEARNT or name in MEASURED:
        return name, None
    family = MODELS.get(kind)
    if family and not family.data and (family.argument or not colon):
        return kind, None
    if kind == BACKGROUND and os.path.isfile(kind) and not names_file(rest):
        return None, name  # a key in a file of that name
    if kind in FROM_DATA and colon:
        if not rest:
            raise OptionError(f"{name} needs a file, as in {kind}:FILE.")
        return kind, rest
    if colon and kind.isalnum() and not os.path.exists(kind) and rest[:1] in set("0123456789.-"):
        return kind, None  # a misspelt model, which the check of models will name
    return None, name


def _columns(report: dict[str, Any], by_label: bool) -> str:
    """Return the picks as `select` prints them: one on each line, or two with --views."""
    names = [name for name in ("cols", "rows", "cols_X", "cols_Y") if name in report["indices"]]
    shown = report["indices"] | (report["labels"] if by_label else {})
    columns = [[plain_text(str(item)) for item in shown[name]] for name in names]
    return "\n".join("\t".join(row) for row in zip_longest(*columns, fillvalue=""))
