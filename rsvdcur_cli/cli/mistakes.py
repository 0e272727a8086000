"""Slips on the command line that click would accept, or refuse without a way forward."""

import os
import shlex
from typing import NamedTuple

import click

from ..text import plain_text


class Given(NamedTuple):
    """One piece of a command line: an option with its values, or a positional argument, for which
    `option` is None.
    """

    option: click.Option | None
    words: list[str]


def _options(command: click.Command) -> dict[str, click.Option]:
    options = [param for param in command.params if isinstance(param, click.Option)]
    return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}


def scan(ctx: click.Context, arguments: list[str]) -> list[Given]:
    """Split a command line into options with their values, and positional arguments. Refuse an
    option that would take the next flag as its value, and a -B or -G that is given twice.
    """
    options, rest = _options(ctx.command), list(arguments)
    line: list[Given] = []
    while rest:
        word = rest.pop(0)
        if word == "--":
            return line + [Given(None, [word]) for word in rest]
        long = word.startswith("--")
        option = options.get(word.partition("=")[0] if long else word[:2])
        count = option.nargs if option and word in options and not option.is_flag else 0
        values, rest = rest[:count], rest[count:]
        if option and (flag := next((value for value in values if value in options), None)):
            raise click.UsageError(f"{word} needs {option.metavar} after it, but got {flag}.", ctx)
        if option and option.name in ("B", "G") and option in [given.option for given in line]:
            raise click.UsageError(
                f"-{option.name} is given twice. -B weighs rows and -G columns.", ctx
            )
        line.append(Given(option, [word, *values]))
    return line


def elsewhere(ctx: click.Context, flag: str) -> click.UsageError | None:
    """Return an error for an unknown flag that suggests its other case, or names the commands that
    have it. Return None if neither applies.
    """
    if flag.swapcase() in _options(ctx.command):
        return click.UsageError(f"No such option {flag}. Did you mean {flag.swapcase()}?", ctx)
    commands = getattr(ctx.find_root().command, "commands", {})
    if owners := ", ".join(name for name, other in commands.items() if flag in _options(other)):
        return click.UsageError(f"{flag} is no option of {ctx.info_name}, only of {owners}.", ctx)
    return None


def may_be_file(word: str) -> bool:
    """Whether an argument looks meant as an input file. A pattern counts, and so does a missing
    file with a suffix, for which "no such file" is the right message.
    """
    path = word.partition(":")[0]
    suffix = os.path.splitext(path)[1][1:2].isalpha()
    return os.path.exists(word) or os.path.exists(path) or suffix or word == "-" or "*" in path


def surplus(ctx: click.Context, line: list[Given], cause: str = "") -> click.UsageError:
    """Return an error for extra positional arguments after A. It suggests the command line that was
    probably meant, with -B, -G, -k or -o before each of them.
    """
    command, options = str(ctx.info_name), _options(ctx.command)
    A, *others = (given.words[0] for given in line if given.option is None)
    named = [word for given in line if given.option for word in given.words]
    taken = {flag for given in line if given.option for flag in given.option.opts}
    weights = [word for word in others if ":" in word or word == "identity" or os.path.exists(word)]
    free = [flag for flag in ("-B", "-G") if flag not in taken]
    if command in ("cur", "gcur") and weights:
        command = "gcur" if len(weights) == 1 and len(free) == 2 else "rsvd-cur"
        free = ["-G"] if command == "gcur" else free
    meant = []
    for word in others:
        flags = free if word in weights else ["-k" if word.isdecimal() else "-o"]
        flag = next((flag for flag in flags if flag not in taken), None)
        if flag is None:
            return click.UsageError(f"{cause}Only A goes without a name; what is {word!r}?", ctx)
        taken.add(flag)
        meant += [flag, word]
    rank = [] if taken & {"-k", "--tol", "--target-error", "--full"} else ["-k", "K"]
    lines = [["rsvdcur", command, A, *meant, *named, *rank]]
    if "--views" in options and others == weights and len(weights) == 1:
        lines.append(["rsvdcur", command, "--views", A, *weights, *named, *rank])
    why = ": -B weighs rows and -G columns" if weights else ""
    tries = "".join(f"\n  {plain_text(shlex.join(words))}" for words in lines)
    return click.UsageError(f"{cause}Only A goes without a name{why}. Try:{tries}", ctx)
