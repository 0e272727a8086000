"""File-system steps that happen whole or not at all."""

import ctypes
import hashlib
import os
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

from .errors import DataError

PREFIX = ".rsvdcur-"
_PARTIAL = PREFIX + "partial"
_LOCK = PREFIX + "lock"
# A lock is held for a few renames. One this old belongs to a job that was killed.
_STALE_SECONDS = 60
# Whether a job elsewhere still lives cannot be asked, but none pauses this long while it writes.
_ABANDONED_SECONDS = 7 * 24 * 3600
# Each other job can get in the way of a removal once. What outlasts these cannot be removed.
_MOST_REMOVALS = 20


@cache
def _process_table() -> str:
    """Names where a process id has a meaning. Containers, even machines, may share a host name."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_bytes()
        table = boot + os.readlink(b"/proc/self/ns/pid")
    except OSError:  # only Linux has namespaces; there, an unknown one must match no other
        table = os.urandom(16) if sys.platform == "linux" else b""
    return f"{socket.gethostname()}.{hashlib.sha256(table).hexdigest()[:12]}"


def _signature() -> str:
    """Return a new name that says which process made it. No two threads get the same one."""
    return f"{_process_table()}~{os.getpid()}~{os.urandom(4).hex()}"


def _is_dead(signature: str) -> bool:
    table, pid, *_ = *signature.split("~"), ""
    if table == _process_table() and pid.isdecimal():
        try:
            os.kill(int(pid), 0)
        except ProcessLookupError:
            return True
        except PermissionError:
            pass
    return False


def _is_abandoned(folder: Path) -> bool:
    try:
        latest = max(path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    except OSError:
        return False
    return time.time() - latest > _ABANDONED_SECONDS


def _made(path: Path, make: Callable[[Path], object]) -> bool:
    """False if another job exchanged the folder, and removed the old one, during that very call."""
    folder = path.parent.stat()
    try:
        make(path)
    except FileNotFoundError:
        if os.path.samestat(folder, path.parent.stat()):
            raise
        return False
    return True


@contextmanager
def workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, removed on exit. Those of killed jobs go too."""
    for old in folder.glob(f"{_PARTIAL}~*"):
        if _is_dead(old.name.partition("~")[2]) or _is_abandoned(old):
            shutil.rmtree(old, ignore_errors=True)
    path = folder / f"{_PARTIAL}~{_signature()}"
    try:
        while not _made(path, Path.mkdir):
            pass
        yield path
    finally:
        with uninterrupted():
            _remove(path)


def _remove(folder: Path) -> None:
    """Remove a workspace, even if another job's lock lands in it meanwhile.

    That happens when the workspace holds a result that was exchanged for a new one just after the
    other job had looked up its folder.
    """
    for _ in range(_MOST_REMOVALS):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.lexists(folder):
            return


@contextmanager
def durable(path: Path) -> Iterator[IO[bytes]]:
    """A new file that is on the disk when the block ends, so a full disk shows up here."""
    with open(path, "x+b") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the signals that end a job. A signal mask would not hold the BLAS threads."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    names = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {name: signal.signal(name, lambda number, _: pending.append(number)) for name in names}
    try:
        yield
    finally:
        for name, handler in before.items():
            signal.signal(name, handler)
        for number in pending:
            signal.raise_signal(number)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One job at a time. By exclusive creation, as cluster file systems may lack flock."""
    lock, deadline = folder / _LOCK, time.monotonic() + 2 * _STALE_SECONDS
    signature = _signature()

    def sign(path: Path) -> None:
        with open(path, "x") as stream:
            stream.write(signature)

    def is_mine() -> bool:
        """The folder may have been exchanged since, for one that another job has locked."""
        with suppress(FileNotFoundError):
            return lock.read_text() == signature
        return False

    while True:
        try:
            if _made(lock, sign) and is_mine():
                break
        except FileExistsError:
            with suppress(FileNotFoundError):
                age = time.time() - lock.stat().st_mtime
                holder = lock.read_text()
                stale = _is_dead(holder) or age > (_STALE_SECONDS if holder else 2)
                if stale and lock.read_text() == holder:  # or it has ended, and the next has come
                    lock.unlink()
            if time.monotonic() > deadline:
                raise DataError(
                    f"{folder}: another job is writing here. If not, remove {lock}."
                ) from None
            time.sleep(0.02)
    try:
        yield
    finally:
        if is_mine():
            lock.unlink(missing_ok=True)


def exchange(a: Path, b: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    at_cwd, swap = -100, 2
    return bool(renameat2) and renameat2(at_cwd, bytes(a), at_cwd, bytes(b), swap) == 0  # type: ignore[misc]


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, target, follow_symlinks=False)


def move_if_absent(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except FileExistsError:
        return False
    except OSError:  # a file system without hard links
        with locked(target.parent):
            if os.path.lexists(target):
                return False
            os.replace(source, target)
    return True
