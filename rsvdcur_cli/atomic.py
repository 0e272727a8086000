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
# A lock is held only for a few renames. One that is this old belongs to a job that was killed.
_STALE_SECONDS = 60
# We cannot ask whether a job on another machine still runs, but no job pauses this long while it
# writes.
_ABANDONED_SECONDS = 7 * 24 * 3600
# Each other job can get in the way of a removal once. A folder that survives this many attempts
# cannot be removed.
_MOST_REMOVALS = 20


@cache
def _process_table() -> str:
    """Return a name for the machine and namespace in which this process's id is valid.

    The host name is not enough, since containers and even machines may share one.
    """
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_bytes()
        table = boot + os.readlink(b"/proc/self/ns/pid")
    except OSError:  # only Linux has namespaces; there, an unknown one must match no other
        table = os.urandom(16) if sys.platform == "linux" else b""
    return f"{socket.gethostname()}.{hashlib.sha256(table).hexdigest()[:12]}"


def _signature() -> str:
    """Return a new, unique name that holds this process's id and the machine it runs on."""
    return f"{_process_table()}~{os.getpid()}~{os.urandom(4).hex()}"


def _is_dead(signature: str) -> bool:
    """Whether the process that made this signature ran on this machine and has ended."""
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
    """Whether nothing in the folder has been modified for `_ABANDONED_SECONDS`."""
    try:
        latest = max(path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    except OSError:
        return False
    return time.time() - latest > _ABANDONED_SECONDS


def _made(path: Path, make: Callable[[Path], object]) -> bool:
    """Create `path` by calling `make`, and return whether that succeeded.

    The answer is False if another job replaced the parent folder during that very call.
    """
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
    """Yield a new hidden folder inside `folder`, and remove it on exit.

    Such folders that killed jobs have left behind are removed first.
    """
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
    """Yield a new file open for writing, and flush it to the disk when the block ends.

    A full disk therefore raises its error here, and not later.
    """
    with open(path, "x+b") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Delay SIGINT, SIGTERM and SIGHUP until the block ends.

    This replaces their handlers, since a signal mask would not cover the BLAS threads.
    """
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
    """Hold a lock on the folder during the block, so that only one job at a time writes there.

    The lock is a file that is created exclusively, as cluster file systems may lack flock.
    """
    lock, deadline = folder / _LOCK, time.monotonic() + 2 * _STALE_SECONDS
    signature = _signature()

    def sign(path: Path) -> None:
        with open(path, "x") as stream:
            stream.write(signature)

    def is_mine() -> bool:
        """Whether the lock file holds this job's signature.

        The folder may have been replaced meanwhile by one that another job has locked.
        """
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
                if stale and lock.read_text() == holder:  # else another job has the lock by now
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
    """Swap two folders atomically, and return False if the system could not do so."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    at_cwd, swap = -100, 2
    return bool(renameat2) and renameat2(at_cwd, bytes(a), at_cwd, bytes(b), swap) == 0  # type: ignore[misc]


def link_or_copy(source: Path, target: Path) -> None:
    """Make `target` a hard link to `source`, or a copy where a link is not possible."""
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, target, follow_symlinks=False)


def move_if_absent(source: Path, target: Path) -> bool:
    """Put the file `source` at `target` unless that exists, and return whether it was put there.

    The caller removes `source`, which may remain as a second link to the file.
    """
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
