"""The one place where failures and signals become messages and exit statuses."""

import codecs
import errno
import gc
import os
import signal
import sys
import traceback
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import click

from ..errors import RsvdcurError
from ..resources import format_size, ulimit
from ..text import in_ascii, plain_text


class Stopped(BaseException):
    """Raised when a signal asks the job to end, so that partial files get removed."""


class StrictStop(BaseException):
    """Raised by the first warning under --strict, to end the run.

    It is no Exception, so that code which recovers from a failure, or rewords it, lets it pass.
    """

    status = 4


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    raise Stopped(number)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning on standard error, after the word `kind`. The text is wrapped on
    a terminal, and left unwrapped in a log.
    """
    lines = [plain_text(line) for line in f"{kind}: {text}".split("\n")]
    if sys.stderr.isatty():
        import textwrap

        width = os.get_terminal_size(2).columns or 80
        wrap = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
        lines = [line if line.startswith(" ") else wrap.fill(line) for line in lines]
    label = click.style(kind, fg="red" if kind == "Error" else "yellow", bold=True)
    click.echo(label + "\n".join(lines)[len(kind) :], err=True, color=wants_colour())


def wants_colour() -> bool | None:
    """Return click's `color` setting: False if the environment forbids colour, and otherwise None,
    which gives colour on a terminal only.
    """
    return False if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" else None


def status_of(command: click.Command, arguments: list[str]) -> int:
    """Run a command with these arguments, print any known failure, and return the exit status."""
    try:
        try:
            with command.make_context("rsvdcur", arguments) as context:
                command.invoke(context)
        except click.exceptions.Exit as done:
            return done.exit_code
        finally:
            _flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except RsvdcurError as error:
        complain("Error", str(error))
        return error.status
    except StrictStop as stop:
        complain("Error", "--strict ends the run at its first warning. Nothing was written.")
        return stop.status
    except Exception as error:
        if _is_lack_of_memory(error):
            complain("Error", _out_of_memory())
            return 1
        if isinstance(error, OSError):
            return _system_failure(error)
        raise
    return 0


def _flush() -> None:
    """Flush standard output. It is a function so that `_system_failure` finds it in a traceback."""
    sys.stdout.flush()


def _is_lack_of_memory(error: Exception) -> bool:
    """Whether an exception means that memory ran out. Under a ulimit, that includes a library that
    fails to load and a thread that fails to start.
    """
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    signs = ("failed to map segment", "cannot map zero-fill", "can't start new thread")
    return ulimit() is not None and any(sign in str(error) for sign in signs)


def _out_of_memory() -> str:
    if limit := ulimit():
        allowed = f"{limit.name} allows {format_size(limit.allowed)} of address space"
        return f"Out of memory: {allowed}. Raise that limit."
    return "Out of memory. Allow the job more, or say what it has with --memory."


def _system_failure(error: OSError) -> int:
    """Print an OSError and return the exit status, which is 0 if the reader of standard output
    closed the pipe. Only the traceback shows whether standard output failed, as a socket's error
    names no file either.
    """
    callers = {frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)}
    printing = not callers.isdisjoint((click.echo.__code__, _flush.__code__))
    if printing:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the last flush would fail once more
        if isinstance(error, BrokenPipeError):
            return 0
    where = "standard output" if printing else error.filename or "A system call failed"
    complain("Error", f"{where}: {error.strerror or error}.")
    return 1


def run(command: click.Command) -> NoReturn:
    """Run a command on the process's arguments and exit. SIGINT, SIGTERM and SIGHUP stop it
    cleanly.
    """
    codecs.register_error("in_ascii", in_ascii)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="in_ascii")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    try:
        status = status_of(command, sys.argv[1:])
        gc.freeze()  # collecting NumPy's and SciPy's modules would take a sixth of a small job
        sys.exit(status)
    except Stopped as stopped:
        # Ending by the signal itself tells a shell to leave its loop too.
        number = stopped.args[0]
        signal.signal(number, signal.SIG_DFL)
        with suppress(OSError):
            complain("Error", f"Stopped by {signal.Signals(number).name}.")
        signal.raise_signal(number)
        sys.exit(128 + number)
