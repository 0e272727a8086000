"""Summaries on the terminal."""

from functools import partial

import click

from ..results.summary.drawing import as_text
from ..results.summary.parts import Summary
from .exits import wants_colour

bold, heading = partial(click.style, bold=True), partial(click.style, fg="cyan")


def show(summary: Summary, err: bool = False) -> None:
    """Print a summary, on standard error if `err`. It is styled only on a terminal."""
    click.echo(as_text(summary, bold, heading), err=err, color=wants_colour())
