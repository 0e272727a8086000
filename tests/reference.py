"""Print docs/reference/commands.md, from the commands' own help."""

import re
from collections import defaultdict

import click

from rsvdcur_cli.cli.commands import rsvdcur
from rsvdcur_cli.cli.flags import OWN
from rsvdcur_cli.options.declaring import Section
from rsvdcur_cli.options.fields import DECLARED

HEAD = """# Commands

`rsvdcur COMMAND -h` shows a command's main options on one screen, and `--help` shows all of them.
`make docs` makes this page from the same text.
"""


def introduction(context):
    formatter = context.make_formatter()
    context.command.format_usage(context, formatter)
    context.command.format_help_text(context, formatter)
    return f"```text\n{formatter.getvalue()}```\n"


def row(usage, text, takers, names):
    others = [name for name in names if name not in takers]
    commands = ", ".join(takers)
    if len(others) < 3:
        commands = f"all but {' and '.join(others)}" if others else "all"
    text = re.sub(r"(?<![\w-])--?[A-Za-z][\w-]*", r"`\g<0>`", text).replace("*", r"\*")
    cells = (cell.replace("|", r"\|") for cell in (f"`{usage}`", commands, text))
    return f"| {' | '.join(cells)} |\n"


def whole_help(option):
    """With the sentences that a command leaves out, as they are about flags that it lacks."""
    declared = (DECLARED | OWN)[option.name]
    return (
        declared.help if declared.help.startswith(option.help.partition(". ")[0]) else option.help
    )


def reference():
    root = click.Context(rsvdcur, info_name="rsvdcur", terminal_width=80)
    pages, names = [HEAD, introduction(root)], rsvdcur.list_commands(root)
    takers = {section: defaultdict(list) for section in Section}
    for name in names:
        context = click.Context(rsvdcur.commands[name], parent=root, info_name=name)
        pages.append(f"## {name}\n\n{introduction(context)}")
        for option in context.command.params:
            if isinstance(option, click.Option):
                usage = option.get_help_record(context)[0]
                takers[option.section][usage, whole_help(option)].append(name)
    for section, options in takers.items():
        rows = "".join(row(*record, some, names) for record, some in options.items())
        pages.append(
            f"## {section.value}\n\n| Option | Commands | Meaning |\n|---|---|---|\n{rows}"
        )
    return "\n".join(pages)


if __name__ == "__main__":
    print(reference(), end="")
