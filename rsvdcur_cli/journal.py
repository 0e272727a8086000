"""What a run records as it goes: the time of each stage, its progress, warnings and notes."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Journal:
    """The record of one run: the time of each stage, the warnings and the notes.

    The command line subclasses it to show progress.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.stage: str | None = None

    def show_progress(self, done: float, total: float | None) -> None:
        """Display that `done` of `total` units of the current pass are finished.

        The base class displays nothing. A stage starts with the call (0, None).
        """

    def show_warning(self, text: str) -> None:
        logging.getLogger("rsvdcur_cli").warning(text)


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording(journal: Journal | None = None) -> Iterator[Journal]:
    """Send the block's timings, warnings and notes to a journal, and yield that journal.

    It is the one given, or else the one already open, or else a new one.
    """
    journal = journal or _current.get() or Journal()
    token = _current.set(journal)
    try:
        yield journal
    finally:
        _current.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Time the block as a named stage of the run. A nested stage counts toward the outer one."""
    journal = _current.get()
    if journal is None or journal.stage is not None:
        yield
        return
    journal.stage, start = name, time.perf_counter()
    journal.show_progress(0, None)
    try:
        yield
    finally:
        journal.seconds[name] = journal.seconds.get(name, 0.0) + time.perf_counter() - start
        journal.stage = None


class _Silent(Journal):
    """A journal that records warnings without showing them."""

    def show_warning(self, text: str) -> None:
        pass


@contextmanager
def aside() -> Iterator[Journal]:
    """Yield a separate, silent journal that takes the block's stages, warnings and notes.

    This keeps what a trial run records out of the result's report.
    """
    with recording(_Silent()) as journal:
        yield journal


def progress(done: float, total: float | None) -> None:
    """Tell the open journal, if any, that `done` of `total` units of a pass are finished."""
    if journal := _current.get():
        journal.show_progress(done, total)


def note(text: str) -> None:
    """Record a remark for the run's summary: something worth knowing that is no sign of a fault."""
    if (journal := _current.get()) and text not in journal.notes:
        journal.notes.append(text)


def warn(text: str) -> None:
    """Record and show a warning that something may be wrong. Under --strict this ends the run."""
    journal = _current.get() or Journal()
    if text not in journal.warnings:
        journal.warnings.append(text)
        journal.show_warning(text)
