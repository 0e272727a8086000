"""Summaries on the terminal."""

from functools import partial

import click

from ..results.summary.drawing import as_text
from ..results.summary.parts import Summary
from .exits import wants_colour

bold, heading = partial(click.style, bold=True), partial(click.style, fg="cyan")


def show(summary: Summary, err: bool = False) -> None:
    """The styles are dropped again unless the stream is a terminal."""
    click.echo(as_text(summary, bold, heading), err=err, color=wants_colour())
