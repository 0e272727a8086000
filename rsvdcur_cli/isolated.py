"""Running work in a child process, where a damaged file cannot crash, hang or bloat the job."""

import ctypes
import faulthandler
import json
import math
import mmap
import os
import resource
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, NoReturn, Protocol

import numpy as np

from .errors import DataError
from .resources import memory_left

# One step of work may take BASE_SECONDS of CPU time, and a second more for every BYTES_A_SECOND
# bytes. Waiting for a slow disk or for a busy core does not count.
BASE_SECONDS, BYTES_A_SECOND = 3.0, 4e6
_LEAST_MEMORY = 2**28
_PR_SET_PDEATHSIG = 1
_REMEDY = "It is probably damaged: copy or write it again."

_seconds: float | None = None  # set in the child only


class Suspect(Protocol):
    """A file that may be damaged: its size in bytes, and how to word an error about it."""

    @property
    def size(self) -> int: ...

    def error(self, problem: str) -> DataError: ...


def shared_array(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return an array of zeros in shared memory, which a child process can fill without a copy."""
    count = math.prod(shape)
    try:
        memory = mmap.mmap(-1, max(1, count * np.dtype(dtype).itemsize))
    except OSError as error:
        raise MemoryError from error
    return np.frombuffer(memory, dtype, count).reshape(shape)


def next_step() -> None:
    """Restart the child process's allowance of CPU time; in the parent, do nothing.

    Only a loop that is sure to end may call this, or a hang would go unnoticed.
    """
    if _seconds:
        signal.setitimer(signal.ITIMER_PROF, _seconds)


def run(
    file: Suspect, work: Callable[[], Any], unpacked: int = 0, least: int = _LEAST_MEMORY
) -> Any:
    """Call `work` in a child process with limited CPU time and memory, and return its result.

    The result must be JSON-serializable. A crash or a hang becomes an error about `file`. The
    limits grow with the file's size and with `unpacked`, the number of bytes that the work has to
    produce. The child may map `least` bytes even where the job has less memory left.
    """
    size = file.size + unpacked
    seconds = BASE_SECONDS + size / BYTES_A_SECOND
    memory = max(least, min(memory_left(), 4 * _LEAST_MEMORY + 64 * size))
    answer, status = _fork(lambda: _confine(seconds, memory), work)
    if not answer.endswith(b"\n"):
        if status == -signal.SIGKILL:
            raise file.error("reading it was killed, most likely for lack of memory. Allow more.")
        how = "makes no progress" if status == -signal.SIGPROF else "crashes"
        raise file.error(f"the HDF5 library {how} on it. {_REMEDY}")
    outcome, value = json.loads(answer)
    if outcome == "memory":
        raise file.error(f"reading it takes more memory than is allowed. {_REMEDY}")
    if outcome != "done":
        raise file.error(value) if outcome == "refused" else ValueError(value)
    return value


def _hdf5_lock() -> Any:
    """Return h5py's lock. A child would wait for ever if another thread held it at the fork."""
    return getattr(sys.modules.get("h5py._objects"), "phil", nullcontext())


def _fork(confine: Callable[[], None], work: Callable[[], Any]) -> tuple[bytes, int | None]:
    """Run `confine` and then `work` in a child process, and return its answer and exit status."""
    parent, child, status = os.getpid(), 0, None
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb") as sink:
        # These signals stay blocked in the child, where the inherited handlers would unwind its
        # copy of the parent's stack. The parent answers them by killing the child.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, ())
        try:
            try:
                signal.pthread_sigmask(
                    signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
                )
                with _hdf5_lock(), warnings.catch_warnings():
                    # The child takes none of the locks that the progress thread may hold.
                    warnings.simplefilter("ignore", DeprecationWarning)
                    child = os.fork()
                if not child:
                    _serve(parent, source, sink, confine, work)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            sink.close()
            answer = source.readline()
        except BaseException:
            if child:
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
            raise
        finally:
            if child:
                with suppress(ChildProcessError):  # if SIGCHLD is ignored
                    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return answer, status


def _serve(
    parent: int, source: Any, sink: Any, confine: Callable[[], None], work: Callable[[], Any]
) -> NoReturn:
    """Do the work as the child process, write its outcome to `sink` as a line of JSON,
    and exit.
    """
    try:
        source.close()
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() == parent:
            try:
                confine()
                answer = json.dumps(["done", work()])
            except MemoryError:
                answer = json.dumps(["memory", None])
            except Exception as error:
                outcome = "refused" if isinstance(error, DataError) else "failed"
                answer = json.dumps([outcome, str(error)])
            sink.write(f"{answer}\n".encode())
            sink.flush()
    finally:
        os._exit(0)


def _confine(seconds: float, memory: int) -> None:
    """Limit this child process's CPU time and further memory, and silence its error output."""
    global _seconds
    # The parent reports a crash in its own words.
    faulthandler.disable()
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):
        most = int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE + memory
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or most < soft:
            resource.setrlimit(resource.RLIMIT_AS, (most, hard))
    # The default action ends the process even while C code holds the interpreter.
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGPROF,))
    _seconds = seconds
    next_step()
