"""Print docs/commands.md, from the commands' own help."""

import click

from rsvdcur_cli.cli.commands import rsvdcur


def reference():
    root = click.Context(
        rsvdcur, info_name="rsvdcur", terminal_width=80, **rsvdcur.context_settings
    )
    pages = [
        "# Commands\n\nMade from `--help` by `make docs`.\n",
        f"```text\n{root.get_help()}\n```\n",
    ]
    for name, command in rsvdcur.commands.items():
        text = click.Context(command, parent=root, info_name=name).get_help()
        pages.append(f"## {name}\n\n```text\n{text}\n```\n")
    return "\n".join(pages)


if __name__ == "__main__":
    print(reference(), end="")
