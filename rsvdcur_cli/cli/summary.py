"""Summaries on the terminal."""

from functools import partial

import click

from ..results.summary.drawing import as_text
from ..results.summary.parts import Summary
from .exits import wants_colour


def styled(style: str, text: str) -> str:
    from rich.style import Style  # a quiet run starts sooner without it

    return Style.parse(style).render(text)


bold, heading = partial(styled, "bold"), partial(styled, "cyan")


def show(summary: Summary, err: bool = False) -> None:
    """The styles are dropped again unless the stream is a terminal."""
    click.echo(as_text(summary, bold, heading), err=err, color=wants_colour())
