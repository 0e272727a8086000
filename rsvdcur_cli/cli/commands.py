"""The commands: their help, their options, and little else."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from .. import __version__, resources
from ..errors import OptionError
from ..text import plain_text
from . import mistakes
from .flags import OWN, Command, flags_of
from .startup import prepare_libraries


class Commands(click.Group):
    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and os.path.isfile(args[0]):
            line = plain_text(shlex.join(["rsvdcur", "cur", *args]))
            raise click.UsageError(f"A command comes first, as in:\n  {line}", ctx)
        return super().resolve_command(ctx, args)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rsvdcur")
def rsvdcur() -> None:
    """Find the rows and columns that matter in a matrix.

    \b
    Try:
      rsvdcur select sample_data/meats.csv --predict fat --drop water,protein -k 5
      rsvdcur rsvd-cur sample_data/A.npy -B auto -G auto -k auto
      rsvdcur select --help

    A matrix is named by PATH, by PATH:KEY for a dataset or variable, or by - for standard input.
    Several files, or a quoted pattern, are joined along the rows.
    """


def _command(name: str) -> Any:
    return rsvdcur.command(name, params=flags_of(name))


def _matrices(metavar: str = "A...") -> Any:
    return click.argument("matrices", nargs=-1, metavar=metavar)


def _start(command: str, matrices: tuple[str, ...], options: dict[str, Any]) -> None:
    if not matrices and command != "select":
        raise click.UsageError("Missing the matrix A.")
    with _resources(options) as given:
        from ..reading.joining.files import Misfit
        from .job import Job

        try:
            Job(command, matrices, given).run()
        except (Misfit, OptionError) as error:
            # A further file may have been meant as a weight.
            unranked = command in ("gcur", "rsvd-cur") and "rank" not in given
            if not (1 < len(matrices) < 4 and (isinstance(error, Misfit) or unranked)):
                raise
            context = click.get_current_context()
            raise mistakes.surplus(context, context.meta["line"], f"{error} ") from None


@contextmanager
def _resources(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Sets the threads and the memory, and gives the other options that are on the command line."""
    if (threads := options.pop("threads")) is not None:
        OWN["threads"].check_value(threads)
    prepare_libraries(threads)
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    with resources.memory_cap(given.pop("memory", None)):
        yield given


@_command("cur")
@_matrices()
def cur(matrices: tuple[str, ...], **options: Any) -> None:
    """CUR of one matrix.

    Picks K columns and K rows of A from its singular vectors, and links them by a middle matrix:
    A ≈ A[:, cols] M_A A[rows, :].

    \b
    Example:
      rsvdcur cur sample_data/A.npy -k 8
    """
    _start("cur", matrices, options)


@_command("gcur")
@_matrices("A... (-G G | -B B)")
def gcur(matrices: tuple[str, ...], **options: Any) -> None:
    """Generalized CUR of a pair.

    CUR of A relative to either G, which has the same columns, or B, which has the same rows.

    \b
    Example:
      rsvdcur gcur sample_data/A.npy -G sample_data/G.npy -k 8
    """
    _start("gcur", matrices, options)


@_command("rsvd-cur")
@_matrices()
def rsvd_cur(matrices: tuple[str, ...], **options: Any) -> None:
    """RSVD-CUR of a triplet.

    CUR of A (m×n) relative to B (m×l) and G (d×n): it picks what is large in A and small in them.
    If A's noise is B F G with a white F, the picks follow the signal and not the noise. A weight
    that is left out is the identity.

    \b
    Example:
      rsvdcur rsvd-cur sample_data/A.npy -k 8 \\
          -B sample_data/B.npy -G sample_data/G.npy
    """
    _start("rsvd-cur", matrices, options)


@_command("rsvd")
@_matrices()
def rsvd(matrices: tuple[str, ...], **options: Any) -> None:
    """Restricted (not randomized) SVD of a triplet.

    A = Z D_A W', B = Z D_B U' and G = V D_G W', with orthonormal U and V. Computes the leading K
    columns, by default min(m, n). A weight that is left out is the identity.

    \b
    Example:
      rsvdcur rsvd sample_data/A.npy -k 8 \\
          -B sample_data/B.npy -G sample_data/G.npy
    """
    _start("rsvd", matrices, options)


@_command("select")
@_matrices("(A... | --basis U | --views X Y)")
def select(matrices: tuple[str, ...], **options: Any) -> None:
    """The columns or rows worth measuring.

    Standard output gets only the picks, one a line. With -o, `apply` can use them on new data.

    \b
    The columns that rebuild all others, A ≈ A[:, cols] M_A:
      rsvdcur select sample_data/sea.nc -k 8 --scale center --method greedy
    Those that predict a response, and their error on rows held out:
      rsvdcur select sample_data/meats.csv --predict fat -k 5 --folds 5 \\
          --drop water,protein
    The best that a budget buys:
      rsvdcur select sample_data/sea.nc --scale center \\
          --costs sample_data/distance.nc --budget 30
    Rows that stand for the others:
      rsvdcur select sample_data/A.npy -k 5 --axis rows
    Interpolation points for a basis:
      rsvdcur select --basis sample_data/B.npy -k 5
    Features that relate two views of the same samples:
      rsvdcur select --views sample_data/A.npy sample_data/truth.npy -k 3
    """
    _start("select", matrices, options)


@_command("apply")
@click.argument("result")
@click.argument("data", nargs=-1, required=True)
def apply(result: str, data: tuple[str, ...], **options: Any) -> None:
    """Use the picks of select on new data.

    Rebuilds all columns from the picked ones, in A's own units, or after --predict gives the
    predictions. DATA has the picks in the order picked, or all of A's columns, and then the errors
    are reported too. Labels, where both have them, decide over position.

    \b
    Example:
      rsvdcur select sample_data/sea.nc -k 8 --scale center -o sites
      rsvdcur apply sites sample_data/sea.nc -o field.npy
    """
    with _resources(options) as given:
        from .apply import run

        run(result, data, given)


@_command("info")
@click.argument("file", nargs=-1, required=True)
def info(file: tuple[str, ...], **options: Any) -> None:
    """What a file holds, and how it is read.

    Lists its matrices, and describes the one that FILE or FILE:KEY stands for.
    A result that -o wrote shows its summary, and several results one line each.

    \b
    Example:
      rsvdcur info sample_data/triplet.h5
    """
    prepare_libraries()
    from .info import describe

    with resources.memory_cap(options.pop("memory")):
        describe(file, options)
