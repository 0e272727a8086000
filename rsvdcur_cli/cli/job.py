"""One run of a command: check the output, read, decompose, write, print."""

import csv
import os
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest
from typing import Any

import click

from .. import decompositions
from ..choices import MODELS
from ..decompositions.features import resolve
from ..decompositions.options import Options
from ..decompositions.results import Result
from ..errors import OptionError
from ..files.encoders import report_text
from ..files.reading import split_key
from ..journal import recording, stage, warn
from ..matrices.operand import Input
from ..text import plain_text
from .exits import wants_colour
from .info import reader_for, require_text_was_read
from .outputs import Outputs
from .progress import Display
from .summary import summary

_OF_OUTPUT = ("output", "force", "format", "factors", "approx", "index_base", "plot")
_OF_PRINTING = ("json", "quiet", "labels")
# The options that name a matrix, and the key that is tried if its file holds several.
_KEYS = {"A": "A", "B": "B", "G": "G", "truth": "truth", "basis": "U", "response": "b"}


class Job:
    """`given` has the options that were on the command line, under their Python names."""

    def __init__(self, command: str, A: str | None, given: dict[str, Any]) -> None:
        self.command, self.reader = command, reader_for(given)
        self.printing = {name for name in _OF_PRINTING if given.pop(name, False)}
        self.scheduler = given.pop("scheduler", None)
        wanted = {name: given.pop(name) for name in _OF_OUTPUT if name in given}
        self.given: dict[str, Any] = given | ({} if A is None else {"A": A})
        self._check_command_line(wanted)
        self.outputs = Outputs(command, self.given, self._paths(), **wanted)
        if "plot" in wanted:
            self.given["curve"] = True

    def _check_command_line(self, wanted: dict[str, Any]) -> None:
        """What can be refused without reading, is."""
        given = self.given
        options = Options(**{k: v for k, v in given.items() if k in Options.__dataclass_fields__})
        if self.command != "rsvd" and "basis" not in given and given.keys() & {"A", "views"}:
            options.require_rank()
        asked = wanted | {"scheduler": self.scheduler}
        for name in ("factors", "approx", "format", "plot", "scheduler"):
            if asked.get(name) and given.keys() & {"basis", "views"}:
                raise OptionError(f"--{name} needs a matrix A, which --basis and --views lack.")

    def _paths(self) -> list[str]:
        given = self.given
        names = [given[option] for option in _KEYS if option in given and option not in "BG"]
        paths = [split_key(name)[0] for name in (*names, *given.get("views", ()))]
        for model, file in (_model(given[role]) for role in "BG" if role in given):
            if file:
                paths.append(split_key(file, "" if model else f" The models are {MODELS}.")[0])
        return paths

    def run(self) -> None:
        self.outputs.check()
        with ExitStack() as stack:
            display = stack.enter_context(Display("quiet" in self.printing))
            stack.enter_context(recording(display))
            stack.enter_context(self.reader)
            if self.scheduler is not None:
                with stage("connect"):
                    self._connect(stack)
            if "only_a" in self.given and not self.given.keys() & {"B", "G", "basis", "views"}:
                warn("--only-a changes nothing, as there is no B or G to leave out.")
            with stage("read"):
                arguments = self._read()
            function = getattr(decompositions, self.command.replace("-", "_"))
            result: Result = function(**arguments)
            with stage("write"):
                report = self.outputs.write(result)
            if "labels" in self.printing and not report["labels"]:
                warn("--labels: the input has no names, so indices are printed.")
        self._print(report)

    def _connect(self, stack: ExitStack) -> None:
        from ..matrices.cluster import connect
        from ..matrices.distributed import Distributed

        self.reader.distribute = partial(Distributed, stack.enter_context(connect(self.scheduler)))

    def _read(self) -> dict[str, Any]:
        arguments = dict(self.given)
        for option in ("A", "basis", "truth"):
            if option in arguments:
                arguments[option] = self.reader.read(arguments[option], _KEYS[option])
        if "views" in arguments:
            arguments["views"] = list(map(self.reader.read, arguments["views"], "XY"))
        for role in ("B", "G"):
            if role in arguments:
                arguments[role] = self._weight(arguments[role], role)
        if "response" in arguments:
            arguments["response"] = self.reader.read(
                arguments["response"], "b", vector=True, main=False
            )
        require_text_was_read(self.reader)
        if self.command.startswith("rsvd") and not arguments.keys() & {"B", "G"}:
            self._warn_of_unused_weights(split_key(self.given["A"])[0])
        source = arguments.get("A") or arguments.get("basis") or arguments.get("views", [None])[0]
        for option in ("keep", "exclude"):
            if option in arguments and source and len(source.data.shape) == 2:
                arguments[option] = self._positions(arguments[option], source, f"--{option}")
        return arguments

    def _warn_of_unused_weights(self, path: str) -> None:
        held = sorted(
            {entry.key or "" for entry in self.reader.contents(path).entries} & {"B", "G"}
        )
        if held:
            flags = " ".join(f"-{role} {path}:{role}" for role in held)
            warn(f"No weight is used, though {path} holds {' and '.join(held)}. Add {flags}.")

    def _weight(self, name: str, role: str) -> Any:
        model, file = _model(name)
        if not file:
            return name
        matrix = self.reader.read(file, role, vector=model == "diag", main=False)
        return (model, matrix) if model else matrix

    def _positions(self, lists: tuple[str, ...], source: Input, flag: str) -> list[int]:
        by_rows = "basis" in self.given or self.given.get("axis") == "rows"
        labels = source.labels(int(not by_rows))
        items = []
        for text in lists:
            whole = text in labels  # a label may have a comma in it
            items += (
                [text]
                if whole
                else [item.strip() for row in csv.reader(text.splitlines()) for item in row]
            )
        size = source.data.shape[0 if by_rows else 1]
        return resolve([item for item in items if item], labels, size, flag, self.outputs.base)

    def _print(self, report: dict[str, Any]) -> None:
        quiet = "quiet" in self.printing
        if "json" in self.printing:
            click.echo(report_text(report), nl=False)
        elif self.command == "select":
            if not quiet:
                click.echo(
                    summary(report, self.outputs.written, picks=False),
                    err=True,
                    color=wants_colour(),
                )
            click.echo(_columns(report, "labels" in self.printing))
        elif not quiet:
            click.echo(summary(report, self.outputs.written), color=wants_colour())
        elif not self.outputs.result:
            for name, items in (report["indices"] or {"values": report["values"]}).items():
                click.echo(
                    " ".join([name, *("inf" if item is None else str(item) for item in items)])
                )


def _model(name: str) -> tuple[str | None, str | None]:
    """The model that -B or -G names, if any, and the file, if any. An existing file wins."""
    kind, colon, rest = name.partition(":")
    if os.path.exists(name) and not os.path.isdir(name):
        return None, name
    if name == "identity" or kind in ("ar1", "cs"):
        return kind, None
    if colon and kind in ("diag", "cov"):
        if not rest:
            raise OptionError(f"{name} needs a file, as in {kind}:FILE.")
        return kind, rest
    if colon and kind.isalnum() and not os.path.exists(kind) and rest[:1] in set("0123456789.-"):
        return kind, None  # a misspelt model, which the check of models will name
    return None, name


def _columns(report: dict[str, Any], by_label: bool) -> str:
    names = [name for name in ("cols", "rows", "cols_X", "cols_Y") if name in report["indices"]]
    shown = report["indices"] | (report["labels"] if by_label else {})
    columns = [[plain_text(str(item)) for item in shown[name]] for name in names]
    return "\n".join("\t".join(row) for row in zip_longest(*columns, fillvalue=""))
