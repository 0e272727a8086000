"""The cores and the memory that this job may use."""

import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from .errors import DataError

_cap: ContextVar[int | None] = ContextVar("memory_cap", default=None)


def threads() -> int:
    """The cores in the CPU affinity mask, or fewer if OMP_NUM_THREADS says so."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores, int(asked)) if asked.isdecimal() and int(asked) > 0 else cores


@contextmanager
def memory_cap(size: int | None) -> Iterator[None]:
    token = _cap.set(size)
    try:
        yield
    finally:
        _cap.reset(token)


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The memory limits of this process's cgroups (v1 or v2) and of all their ancestors."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            inner = Path(group.lstrip("/"))
            for folder in (inner, *inner.parents):
                with suppress(OSError, ValueError):
                    yield int((root / controllers / folder / name).read_text())


@cache
def _system_limit() -> int:
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = [physical, *cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(limits if address_space == resource.RLIM_INFINITY else [*limits, address_space])


def memory_limit() -> int:
    """Bytes allowed in all: the least of --memory, cgroup limits, ulimit -v and the machine."""
    return min(_cap.get() or _system_limit(), _system_limit())


def memory_used() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def memory_left() -> int:
    return memory_limit() - memory_used()


def require_memory(size: float, purpose: str, advice: str = "") -> None:
    """Refuse, before allocating, work that takes `size` more bytes than are in use now."""
    if size > memory_left():
        more = "Raise --memory" if memory_limit() == _cap.get() else "Allow the job more"
        raise DataError(
            f"{purpose} needs about {format_size(size + memory_used())} of memory, but "
            f"{format_size(memory_limit())} is allowed. {more}{advice and ', or ' + advice}."
        )


def format_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"
