"""Finds the advice in warnings and refusals, and runs it. `test_faults` does so for each entry."""

import re

from rsvdcur_cli.cli.commands import rsvdcur

_VERB = re.compile(r"\b([Gg]ive|Try|Use|[Aa]dd) (?=-)|; (?=--no-)")
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-[A-Za-z]\b)(?:([ =])(\S+))?")
# A file with a key, which takes the place of that file in the command line.
_KEY = re.compile(r"as in (\S+\.\w+)(:[\w/]+)")
# A message may speak of a flag without giving its value. Such a word then follows the flag.
_PROSE = re.compile(r"[A-Z]+|or|to|if|and|for|which")


def mended_lines(line, message):
    """Return the command line with each piece of the message's advice that can be typed."""
    command = rsvdcur.get_command(None, line.split()[0])
    switches = {
        flag
        for option in command.params
        if getattr(option, "is_flag", False)
        for flag in (*option.opts, *option.secondary_opts)
    }
    lines = [line.replace(file, file + key) for file, key in _KEY.findall(message) if file in line]
    for sentence in re.split(r"(?<=\w\.) (?=[A-Z])", message):
        if verb := _VERB.search(sentence):
            lines += [_with(line, flags) for flags in _flags(sentence[verb.end() :], switches)]
    return lines


def _with(line, flags):
    """Return the line with these flags added. A weight takes the place of the one that it has."""
    if flags.startswith(("-B ", "-G ")):
        line = re.sub(rf" {flags[:2]} \S+", "", line)
    return f"{line} {flags}"


def _flags(text, switches):
    """Return the flags with their values. Those that stand side by side go together."""
    pieces, end, start = [], None, 0
    while match := _FLAG.search(text, start):
        flag, joint, value = match.groups()
        if flag in switches:
            typed, start = flag, match.end(1)
        else:
            start = match.end()
            if not value or _PROSE.fullmatch(value.rstrip(".,;")):
                continue
            typed = flag + joint + (value[:-1] if value[1:] and value[-1] in ".,;" else value)
        if end == match.start() - 1 and text[end - 1] not in ".,;":
            pieces[-1] += f" {typed}"
        else:
            pieces.append(typed)
        end = start
    return pieces


def assert_advice_works(cli, line, err):
    """All advice must end its message, with status 0. A refusal may also offer guesses that begin
    with "If", of which one must work.
    """
    line = line.replace(" --strict", "")
    for level, message in re.findall(r"^(Warning|Error): (.*)", err, re.M):
        failures, mended = [], mended_lines(line, message)
        for attempt in mended:
            outcome = cli(attempt)
            if outcome.status or message in outcome.err:
                failures.append(f"{attempt}: {outcome.err}")
        guesses = level == "Error" and " If " in message
        assert not failures or (guesses and len(failures) < len(mended)), failures
