"""The options that only the command line has, and how any option becomes a flag."""

import re
from typing import Any

import click

from ..options.declaring import COMMANDS, POSITIVE, Declared, Mode, Range, Section
from ..options.fields import DECLARED
from . import mistakes

_FLAG = re.compile(r"(?<![\w'-])--?[A-Za-z][\w-]*")
_SENTENCE_END = re.compile(r"(?<=\.) ")
_CUR = "rank method scale missing transpose target_error output approx plot json"
#: The commands in order, each with the options that -h lists by the first sentence of their help.
SHORT_LISTS = {
    "rsvd-cur": f"B G {_CUR}",
    "gcur": f"B G {_CUR}",
    "cur": _CUR,
    "rsvd": "rank B G average shrink scale missing transpose output approx plot json",
    "select": "rank rebuild predict classes scale folds split subjects missing labels output plot",
    "apply": "output labels missing transpose row_axes drop force json",
    "info": "json header row_labels delimiter decimal skip na_values",
}


class Option(click.Option):
    """A click option that knows the section of --help in which it is listed."""

    def __init__(self, *args: Any, section: Section, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """A click command that explains common mistakes in its arguments, and has two levels of help:
    the main options for -h, and all options by section for --help.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        line = mistakes.scan(ctx, args)
        ctx.meta["short help"] = ["-h"] in [given.words for given in line]
        try:
            rest = super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            raise mistakes.elsewhere(ctx, error.option_name) or error from None
        ctx.meta["line"] = line
        if not all(map(mistakes.may_be_file, ctx.params.get("matrices", ())[1:])):
            raise mistakes.surplus(ctx, line)
        return rest

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if ctx.meta.get("short help"):
            return self._format_short_list(ctx, formatter)
        for section in Section:
            params = [
                p for p in self.get_params(ctx) if getattr(p, "section", Section.COMMON) == section
            ]
            options = [param for param in params if isinstance(param, click.Option)]
            rows = [row for option in options if (row := option.get_help_record(ctx))]
            if rows:
                with formatter.section(section.value):
                    formatter.write_dl(rows, col_max=22)

    def _format_short_list(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        params = {param.name: param for param in self.params}
        rows = [params[name].get_help_record(ctx) for name in SHORT_LISTS[str(self.name)].split()]
        with formatter.section("Main options"):
            formatter.write_dl(
                [(row[0], _SENTENCE_END.split(row[1])[0]) for row in rows if row], 22
            )
        formatter.write_paragraph()
        formatter.write_text(f"{ctx.command_path} --help describes all options in full.")

    def get_help_option(self, ctx: click.Context) -> click.Option | None:
        if option := super().get_help_option(ctx):
            option.help = "-h shows the main options, and --help shows all."
        return option


class Size(click.ParamType):
    """The click type of a memory size such as 500M or 8GiB, which it converts to bytes."""

    name = "size"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        match = re.fullmatch(r"(\d+\.?\d*)\s*(?:([KMGT])(I?))?B?", str(value).upper())
        if not match or float(match[1]) == 0:
            self.fail(f"{value!r} is not a size such as 500M or 8G.", param, ctx)
        power = " KMGT".index(match[2] or " ")
        return max(1, int(float(match[1]) * (1024 if match[3] else 1000) ** power))


class OrAuto(click.ParamType):
    """The click type of a value that is a number or the word auto."""

    def __init__(self, number: click.ParamType) -> None:
        self.number, self.name = number, number.name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return value if value == "auto" else self.number.convert(value, param, ctx)


def _delimiter(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value or "", value)
    if value is not None and (len(value) != 1 or value.isalnum() or value in '"\r\n.+-'):
        raise click.BadParameter("give one character that is no part of a number, tab or space.")
    return value


def _encoding(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    try:
        b"0".decode(value or "ascii", "replace")
    except (LookupError, ValueError):
        raise click.BadParameter(f"{value!r} is not a known text encoding.") from None
    return value


# fmt: off
_OWN = (
    Declared(Section.COMMON, "-o --output PATH", Mode.DECOMPOSING,
             "Write the result to a folder or a file. The file may be .nc, .h5, .npz or .mat."),
    Declared(Section.COMMON, "--force", Mode.WRITING, "Replace an earlier result."),
    Declared(Section.COMMON, "--json", Mode.WRITING | Mode.INFO,
             "Print the report as JSON. It replaces the usual output."),
    Declared(Section.COMMON, "-q --quiet", Mode.WRITING, "Print only results and problems."),
    Declared(Section.COMMON, "--strict", Mode.WRITING | Mode.INFO,
             "Stop at the first warning, with exit status 4, and write nothing."),
    Declared(Section.RANK, "--plot FILE", Mode.WITH_A,
             "Draw the result as .png, .svg or .pdf. The picture shows the error against K, "
             "and any picks on a map or a spectrum, or else a row before and after."),

    Declared(Section.OUTPUT, "--format NAME", Mode.WITH_A | Mode.BASIS,
             "The format of the matrices in an output folder: npy (the default), mtx or csv.",
             ("npy", "mtx", "csv")),
    Declared(Section.OUTPUT, "--factors", Mode.SKELETON,
             "Also write the picked columns C and rows R."),
    Declared(Section.OUTPUT, "--approx", Mode.WITH_A,
             "Also write A_k, the rank-K approximation of A."),
    Declared(Section.OUTPUT, "--index-base 0|1", Mode.PICKING,
             "Whether indices, read or written, count from 0 or 1. The default is 0, or 1 with "
             ".mat output.", ("0", "1")),
    Declared(Section.OUTPUT, "--labels", Mode.SELECT,
             "Print the names of the picks, not their indices. The input must have names."),

    *(Declared(Section.TEXT, usage, Mode.WRITING | Mode.INFO, *rest) for usage, *rest in (
        ("--header/--no-header", "Whether the first row names the columns."),
        ("--row-labels/--no-row-labels", "Whether the first column names the rows."),
        ("--delimiter CHAR", "What separates the cells: one character, tab or space."),
        ("--decimal .|,", "The decimal mark.", (".", ",")),
        ("--encoding NAME", "The text encoding, such as utf-8, utf-16 or cp1252."),
        ("--skip N", "Skip the first N lines."),
    )),

    Declared(Section.PREPARING, "--no-valid-range", Mode.WRITING | Mode.INFO,
             "Ignore netCDF's valid_range, valid_min and valid_max."),

    Declared(Section.RESOURCES, "--threads N", Mode.WRITING,
             "How many cores to use. The default is all that the job is allowed.", POSITIVE),
    Declared(Section.RESOURCES, "--memory SIZE", Mode.WRITING | Mode.INFO,
             "The most memory to use, such as 500M or 8G. A larger matrix is read in blocks. The "
             "default is what the job is allowed."),
    Declared(Section.RESOURCES, "--scheduler WHERE", Mode.WITH_A,
             "Run on a Dask cluster. Give the scheduler's address, a scheduler file, or the word "
             "local."),
)
# The flags that have another meaning in apply than in the other commands.
_OF_APPLY = (
    Declared(Section.COMMON, "-o --output FILE", Mode.APPLY,
             "Write a .nc, .npy, .csv or .h5 file. Without it, CSV goes to standard output."),
    Declared(Section.COMMON, "--labels", Mode.APPLY, "Give CSV a header, and each row its label."),
)
# fmt: on
OWN = {declared.name: declared for declared in _OWN}
# How the words of some flags become values.
_CONVERSIONS: dict[str, dict[str, Any]] = {
    "index_base": {"callback": lambda _, __, word: word and int(word)},
    "delimiter": {"callback": _delimiter},
    "encoding": {"callback": _encoding},
    "skip": {"type": click.IntRange(min=0)},
    "memory": {"type": Size()},
}


def flags_of(command: str) -> list[click.Parameter]:
    """Return a click option for each declared option that applies to any form of this command."""
    every = (*_OF_APPLY, *DECLARED.values(), *OWN.values())
    options = [declared for declared in every if declared.modes & COMMANDS[command]]
    own_flags = {flag for declared in options for flag in _FLAG.findall(declared.usage)}
    return [_flag(declared, _help_within(declared.help, own_flags)) for declared in options]


def _help_within(text: str, own_flags: set[str]) -> str:
    """Return an option's help without the sentences about flags that the command does not have."""
    sentences = _SENTENCE_END.split(text)
    return " ".join(part for part in sentences if own_flags.issuperset(_FLAG.findall(part)))


def _flag(declared: Declared, text: str) -> Option:
    """Return the click option for a declared option, with `text` as its help. Its default is None,
    for "not given", since the Python functions hold the real defaults.
    """
    words = declared.usage.split()[len(declared.flags) :]
    settings: dict[str, Any] = {"is_flag": True}
    if words:
        settings = {"metavar": " ".join(words), "nargs": len(words), "multiple": declared.repeats}
    if isinstance(declared.values, Range):
        number = click.INT if declared.values.whole else click.FLOAT
        settings["type"] = OrAuto(number) if declared.values.auto else number
    elif declared.values:
        settings["type"] = click.Choice(declared.values)
    settings |= _CONVERSIONS.get(declared.name, {})
    names = [*declared.flags, declared.name]
    return Option(names, section=declared.section, help=text, default=None, **settings)
