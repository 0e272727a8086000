"""The commands: their help, their options, and little else."""

import gc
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
from .flags import OWN, SHORT_LISTS, Command, flags_of
from .startup import prepare_libraries


class Commands(click.Group):
    """The group of all commands. It lists them in a fixed order, and suggests a command line if a
    file is given in place of a command.
    """

    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SHORT_LISTS)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and os.path.isfile(args[0]):
            line = plain_text(shlex.join(["rsvdcur", "cur", *args]))
            raise click.UsageError(f"A command comes first, as in:\n  {line}", ctx)
        return super().resolve_command(ctx, args)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rsvdcur")
def rsvdcur() -> None:
    """Find the rows and columns that matter in a matrix.

    cur, gcur and rsvd-cur approximate a matrix by its own rows and columns, and rsvd by its leading
    components. select picks the columns that are worth measuring. apply uses any of their results
    on new data.

    \b
    Approximate A relative to its noise B and G:
      rsvdcur rsvd-cur sample_data/A.npy -k 8 \\
          -B sample_data/B.mtx -G sample_data/G.mtx
    Pick five sites from which a whole field can be rebuilt:
      rsvdcur select sample_data/sea.nc -k 5 --rebuild

    Name a matrix by its PATH, by PATH:KEY if the file holds several, or by - for standard input.
    Several files, or a quoted pattern, are joined along the rows.
    """


def _command(name: str) -> Any:
    return rsvdcur.command(name, params=flags_of(name))


def _matrices(metavar: str = "A...") -> Any:
    return click.argument("matrices", nargs=-1, metavar=metavar)


def _start(command: str, matrices: tuple[str, ...], options: dict[str, Any]) -> None:
    """Run one of the commands that decompose or select, with its parsed arguments."""
    if not matrices and command != "select":
        raise click.UsageError("Missing the matrix A.")
    with _resources(options) as given:
        gc.disable()  # loading modules makes many objects and no garbage
        try:
            from ..reading.joining.files import Misfit
            from .job import Job
        finally:
            gc.enable()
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
    """Apply --threads and --memory for the `with` block, and yield the other options that were
    given on the command line.
    """
    if (threads := options.pop("threads")) is not None:
        OWN["threads"].check_value(threads)
    prepare_libraries(threads)
    given = {name: value for name, value in options.items() if value is not None and value != ()}
    with resources.memory_cap(given.pop("memory", None)):
        yield given


@_command("cur")
@_matrices()
def cur(matrices: tuple[str, ...], **options: Any) -> None:
    """Approximate a matrix by its own columns and rows (CUR).

    Picks K columns and K rows of A with the help of its singular vectors, and fits a small middle
    matrix M_A so that A ≈ A[:, cols] M_A A[rows, :].

    \b
    Example:
      rsvdcur cur sample_data/A.npy -k 8
    """
    _start("cur", matrices, options)


@_command("gcur")
@_matrices("A... (-G G | -B B)")
def gcur(matrices: tuple[str, ...], **options: Any) -> None:
    """CUR relative to a second matrix (generalized CUR).

    Picks the columns and rows that stand out in A compared with a second matrix, such as a
    background or noise. Give it as -G if it has A's columns, or as -B if it has A's rows. Give
    other samples as -G background:FILE, so that they are prepared as A is.

    \b
    Example:
      rsvdcur gcur sample_data/A.npy -G sample_data/G.npy -k 8
    """
    _start("gcur", matrices, options)


@_command("rsvd-cur")
@_matrices()
def rsvd_cur(matrices: tuple[str, ...], **options: Any) -> None:
    """CUR that sees through correlated noise (RSVD-CUR).

    Picks the columns and rows that are large in A (m×n) and small in B (m×l) and G (d×n). If the
    noise in A is B F G, where F is white noise, the picks follow the signal and not the noise. If
    you leave out B or G, it is the identity.

    \b
    If you know the noise:
      rsvdcur rsvd-cur sample_data/A.npy -k 8 \\
          -B sample_data/B.npy -G sample_data/G.npy
    To learn the noise and the rank from A:
      rsvdcur rsvd-cur sample_data/A.npy -B auto -G auto -k auto
    """
    _start("rsvd-cur", matrices, options)


@_command("rsvd")
@_matrices()
def rsvd(matrices: tuple[str, ...], **options: Any) -> None:
    """Denoise by the restricted (not randomized) SVD.

    Factors A = Z D_A W', B = Z D_B U' and G = V D_G W', where U and V are orthonormal. It computes
    the leading K components, or all of them without -k. If you leave out B or G, it is the
    identity.

    \b
    Denoise the mean of repeated measurements:
      rsvdcur rsvd sample_data/trials.npy --average 0 -G repeats --shrink \\
          --approx -o clean.nc
    Decompose three matrices:
      rsvdcur rsvd sample_data/A.npy -k 8 \\
          -B sample_data/B.npy -G sample_data/G.npy
    """
    _start("rsvd", matrices, options)


@_command("select")
@_matrices("(A... | --basis U | --views X Y)")
def select(matrices: tuple[str, ...], **options: Any) -> None:
    """Pick the columns or rows that are worth measuring.

    Prints the picks, one on each line. Save them with -o to use them in apply.

    \b
    Find the columns from which all others can be rebuilt:
      rsvdcur select sample_data/sea.nc -k 8 --rebuild --folds 4
    Find those that predict a quantity, and cross-validate them:
      rsvdcur select sample_data/meats.csv --predict fat -k 5 --folds 5 \\
          --drop rownames,water,protein
    Find the best columns within a budget:
      rsvdcur select sample_data/sea.nc --rebuild \\
          --costs sample_data/distance.nc --budget 30
    Find the rows from which all others can be rebuilt:
      rsvdcur select sample_data/A.npy -k 5 --axis rows --method greedy
    Find interpolation points for a basis:
      rsvdcur select --basis sample_data/B.npy -k 5
    Find the features that relate two tables of the same samples:
      rsvdcur select --views sample_data/A.npy sample_data/truth.npy -k 3
    """
    _start("select", matrices, options)


@_command("apply")
@click.argument("result")
@click.argument("data", nargs=-1)
def apply(result: str, data: tuple[str, ...], **options: Any) -> None:
    """Use a result on new data, or rebuild A from it.

    RESULT is what -o wrote. A result of select rebuilds all columns from the picked ones, or
    predicts if it was given --predict. One of cur, gcur or rsvd-cur rebuilds likewise, and needs
    --factors. One of rsvd projects each row on its components, which denoises it. All is in the
    original units.

    DATA holds the picked columns, or all columns, in which case the errors are reported too.
    Columns are matched by their labels. Without labels, give the picks in the order picked.
    Without DATA, apply gives the approximation of A itself.

    \b
    Rebuild a field from eight sites:
      rsvdcur select sample_data/sea.nc -k 8 --rebuild -o sites
      rsvdcur apply sites sample_data/sea.nc -o field.nc
    Compress a matrix, and get it back:
      rsvdcur cur sample_data/A.npy -k 8 --factors -o small
      rsvdcur apply small -o again.npy
    """
    with _resources(options) as given:
        from .apply import run

        run(result, data, given)


@_command("info")
@click.argument("file", nargs=-1, required=True)
def info(file: tuple[str, ...], **options: Any) -> None:
    """Show what a file or a saved result holds.

    Lists the matrices in a file, and says how FILE or FILE:KEY would be read. For a result that -o
    wrote it shows the summary, and for several results one line each.

    \b
    Example:
      rsvdcur info sample_data/triplet.h5
    """
    prepare_libraries()
    from .info import describe

    with resources.memory_cap(options.pop("memory")):
        describe(file, options)
