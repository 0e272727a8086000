"""Progress on standard error: a live line on a terminal, and occasional plain lines in a log."""

import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

from ..journal import Journal
from .exits import StrictStop, complain

_DOING = {
    "connect": "Waiting for the cluster and its workers",
    "read": "Reading",
    "check": "Checking the input",
    "impute": "Filling the gaps",
    "learn": "Learning the noise",
    "decompose": "Finding the leading vectors",
    "search": "Searching for the rank",
    "select": "Picking indices",
    "tune": "Choosing the ridge",
    "validate": "Repeating the selection in each fold",
    "link": "Computing the middle matrix",
    "measure": "Measuring the errors",
    "bounds": "Computing the bounds",
    "curve": "Measuring every rank",
    "fit": "Fitting the response",
    "write": "Writing",
}
# The seconds until progress is first shown, and between later updates.
ON_TERMINAL, IN_LOG = (0.7, 0.1), (5.0, 30.0)


class Display(Journal):
    """The journal of a command, which shows progress and prints the warnings when it is closed.

    It shows no progress for a short run, which therefore never loads rich.
    """

    def __init__(self, quiet: bool, strict: bool = False) -> None:
        super().__init__()
        self._strict = strict
        self._began = self._pass_began = time.monotonic()
        self._share = self._first_share = 0.0
        self._finished = threading.Event()
        watch = self._animate if sys.stderr.isatty() else self._log
        self._thread = None if quiet else threading.Thread(target=watch, daemon=True)

    def __enter__(self) -> Self:
        if self._thread:
            self._thread.start()
        return self

    def __exit__(self, *error: Any) -> None:
        self._finished.set()
        if self._thread:
            self._thread.join()
        for text in self.warnings:
            complain("Warning", text)

    def show_warning(self, text: str) -> None:
        """End the run if it is --strict. The warning itself is printed on exit, once the progress
        line is gone.
        """
        if self._strict:
            raise StrictStop

    def show_progress(self, done: float, total: float | None) -> None:
        share = done / total if total else 0.0
        if share < self._share or not self._share:
            self._pass_began, self._first_share = time.monotonic(), share
        self._share = share

    def status(self) -> tuple[str, float | None]:
        """Return a line that says what the run is doing, and the share of the current pass over the
        data that is done, or None if that is unknown.
        """
        elapsed, share = duration(time.monotonic() - self._began), self._share
        doing = f"[{elapsed}] {_DOING.get(self.stage or '', 'Working')}"
        if not self._first_share < share < 1:
            return doing, None
        left = (time.monotonic() - self._pass_began) * (1 - share) / (share - self._first_share)
        return f"{doing}: {share:.0%} of a pass, {duration(left)} left", share

    def _log(self) -> None:
        wait = IN_LOG[0]
        while not self._finished.wait(wait):
            with suppress(OSError):
                print(self.status()[0], file=sys.stderr, flush=True)
            wait = IN_LOG[1]

    def _animate(self) -> None:
        if self._finished.wait(ON_TERMINAL[0]):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

        columns = SpinnerColumn(), BarColumn(10), TextColumn("{task.description}", markup=False)
        keep_streams: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
        with Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            **keep_streams,
        ) as live:
            task = live.add_task("", total=None)
            while not self._finished.wait(ON_TERMINAL[1]):
                text, share = self.status()
                live.tasks[0].total = share and 1
                live.update(task, description=text, completed=share or 0, refresh=True)


def duration(seconds: float) -> str:
    """Format a time in seconds, minutes or hours, whichever suits its length."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
