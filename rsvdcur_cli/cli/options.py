"""Every option, defined once, and the help layout that groups them."""

import re
from collections.abc import Callable
from typing import Any

import click

from .. import choices
from . import slips

SECTIONS = (
    "Common options",
    "Choosing the rank",
    "Method",
    "Checking the result",
    "Output",
    "Reading text files",
    "Resources",
)
_OPTIONS: dict[str, Callable[[Any], Any]] = {}


class Option(click.Option):
    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    """Answers common slips, and lists its options by section, the common ones first."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        line = slips.scan(ctx, args)
        try:
            rest = super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            raise slips.elsewhere(ctx, error.option_name) or error from None
        if len(ctx.params.get("matrices", ())) > 1:
            raise slips.surplus(ctx, line)
        return rest

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for section in SECTIONS:
            params = [
                p for p in self.get_params(ctx) if getattr(p, "section", SECTIONS[0]) == section
            ]
            options = [param for param in params if isinstance(param, click.Option)]
            rows = [row for option in options if (row := option.get_help_record(ctx))]
            if rows:
                with formatter.section(section):
                    formatter.write_dl(rows, col_max=22)


class Size(click.ParamType):
    name = "size"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        found = re.fullmatch(r"(\d+\.?\d*)\s*(?:([KMGT])(I?))?B?", str(value).upper())
        if not found or float(found[1]) == 0:
            self.fail(f"{value!r} is not a size such as 500M or 8G.", param, ctx)
        power = " KMGT".index(found[2] or " ")
        return max(1, int(float(found[1]) * (1024 if found[3] else 1000) ** power))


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


def takes(*names: str) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for name in reversed(names):
            command = _OPTIONS[name](command)
        return command

    return decorate


def _define(section: int, flags: str, metavar: str | None, text: str, **settings: Any) -> None:
    """With no metavar it is a flag. Defaults are left to the functions, so None is 'not given'."""
    declarations = flags.split()
    name = declarations[-1].partition("/")[0].lstrip("-").replace("-", "_")
    settings |= {"metavar": metavar} if metavar else {"is_flag": True}
    _OPTIONS[name] = click.option(
        *declarations, cls=Option, section=SECTIONS[section], help=text, default=None, **settings
    )


def _one_of(section: int, flags: str, values: tuple[str, ...], text: str) -> None:
    _define(section, flags, "NAME", text, type=click.Choice(values))


_define(0, "-k --rank", "K", "The rank: how many vectors, and indices of each kind.", type=int)
_define(
    0,
    "-B B",
    "B",
    f"Weighs the rows of A, as a factor of its noise does. A matrix file, or one "
    f"of the models {choices.MODELS}.",
)
_define(0, "-G G", "G", "Weighs the columns of A, as their noise or costs do. Given like -B.")
_one_of(0, "--axis", choices.AXES, "What to pick from A: columns (default) or rows.")
_define(0, "--basis", "U", "In place of A: pick rows of this basis, one for each vector.")
_define(
    0, "--views", "X Y", "In place of A: pick features of two views of the same samples.", nargs=2
)
_define(0, "--full", None, "Compute the square Z, W, U and V, with D_A, D_B and D_G.")
_define(0, "-o --output", "PATH", "Write the result to a folder, or to one .h5, .npz or .mat file.")
_define(0, "--force", None, "Replace an earlier result.")
_define(0, "--json", None, "Print the report as JSON, in place of the usual output.")
_define(0, "-q --quiet", None, "Print only results and problems.")

_define(
    1,
    "--tol",
    "T",
    "Keep the values above T times the largest finite one. -k is then a cap.",
    type=float,
)
_define(
    1,
    "--target-error",
    "E",
    "Take the first rank at which A's relative Frobenius error is at most E. -k is then a cap.",
    type=float,
)
_define(1, "--curve", None, "Add the errors at every rank up to K to the report.")
_define(1, "--plot", "FILE", "Draw the values and those errors, as .png, .svg or .pdf.")

_one_of(
    2,
    "--method",
    choices.METHODS,
    "How indices are picked: deim (default), qdeim, qdeim-raw, maxvol, leverage or greedy "
    "(slower, with the lowest errors).",
)
_one_of(
    2,
    "--middle",
    choices.MIDDLES,
    "The middle matrix: optimal (default), denoise (fits the rank-K part of A, not its "
    "noise) or interpolate.",
)
_define(2, "--oversample", "N", "Pick K+N indices from K vectors.", type=int)
_define(2, "--only-a", None, "Leave out the approximations of B and G.")
_define(
    2,
    "--keep",
    "LIST",
    "Indices or labels that must be picked, separated by commas.",
    multiple=True,
)
_define(
    2,
    "--exclude",
    "LIST",
    "Indices or labels that must not be picked. With --views, both lists are of X.",
    multiple=True,
)
_one_of(
    2,
    "--scale",
    choices.SCALES,
    "Applied to each column first: none (default), center or standard (default with --views).",
)
_define(
    2,
    "--ridge",
    "L",
    "With --views: add L times the identity to each view's sample covariance.",
    type=float,
)
_define(
    2,
    "--response",
    "FILE",
    "Also fit this vector b: the least |y|² + |Gx|² with b = Ax + By, on the chosen columns.",
)
_one_of(
    2,
    "--solver",
    choices.SOLVERS,
    "auto (default), direct, krylov, or double-gsvd (the paper's algorithm).",
)

_define(3, "--truth", "FILE", "Also measure the error against this noise-free A.")
_define(3, "--bounds", None, "Also report the error bounds and their constants.")

_one_of(4, "--format", choices.FORMATS, "Of the matrices in a folder: npy (default), mtx or csv.")
_define(4, "--factors", None, "Also write C and R.")
_define(4, "--approx", None, "Also write A_k, the rank-K approximation of A.")
_define(
    4,
    "--index-base",
    "0|1",
    "Of every index read or written: 0, but 1 for .mat output.",
    type=click.Choice([0, 1]),
)
_define(4, "--labels", None, "Print names in place of indices, where the input has names.")

_define(5, "--header/--no-header", None, "Whether the first row names the columns.")
_define(5, "--row-labels/--no-row-labels", None, "Whether the first column names the rows.")
_define(
    5, "--delimiter", "CHAR", "Between cells: one character, tab or space.", callback=_delimiter
)
_define(5, "--decimal", ".|,", "The decimal mark.", type=click.Choice([".", ","]))
_define(5, "--encoding", "NAME", "Such as utf-8, utf-16 or cp1252.", callback=_encoding)
_define(5, "--skip", "N", "Pass over the first N lines.", type=click.IntRange(min=0))

_define(
    6, "--threads", "N", "How many cores to use. By default all that the job is allowed.", type=int
)
_define(
    6,
    "--memory",
    "SIZE",
    "A cap such as 500M or 8G; a larger A is read in blocks. By default what the job is allowed.",
    type=Size(),
)
_define(
    6, "--scheduler", "WHERE", "Run on Dask: a scheduler's address, a scheduler file, or local."
)
_define(6, "--seed", "N", "Of the start vectors of iterations; 0 by default.", type=int)

COMMON = ("output", "force", "json", "quiet")
RANK = ("tol", "target_error", "curve", "plot")
PICKING = ("method", "middle", "oversample")
READING = ("header", "row_labels", "delimiter", "decimal", "encoding", "skip")
RESOURCES = ("threads", "memory", "scheduler", "seed")
