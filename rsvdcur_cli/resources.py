"""The cores and the memory that this job may use."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .errors import DataError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The limits on address space, each with the field of /proc/self/statm that counts toward it.
_ULIMITS = {"ulimit -v": (resource.RLIMIT_AS, 0), "ulimit -d": (resource.RLIMIT_DATA, 5)}

_cap: ContextVar[int | None] = ContextVar("memory_cap", default=None)


def _count(variable: str) -> int:
    """Return the whole number in an environment variable, or 0 if it holds none.

    OpenMP allows a list of numbers; the first, for the outermost level, is taken.
    """
    text = os.environ.get(variable, "").split(",")[0].strip()
    return int(text) if text.isdecimal() else 0


def _cgroup_mount(controllers: str, controller: str, root: Path) -> Path:
    """Return the folder in which the cgroup hierarchy with these controllers is mounted.

    In cgroup v2 that is `root`. In v1 the folder's name may list the controllers in another order
    than the kernel does, or give only the one wanted.
    """
    if not controllers:
        return root
    wanted = set(controllers.split(","))
    mounts = (folder for folder in root.iterdir() if set(folder.name.split(",")) == wanted)
    return next(mounts, root / controller)


def _cgroup_folders(controller: str, membership: Path, root: Path) -> Iterator[Path]:
    """Yield the folders of this process's cgroups and of their ancestors, whose limits
    also apply.
    """
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                inner = Path(group.lstrip("/"))
                mount = _cgroup_mount(controllers, controller, root)
                yield from (mount / folder for folder in (inner, *inner.parents))


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """Yield each memory limit, in bytes, that a cgroup sets for this process.

    memory.high counts too: above it a job is not killed, but slowed almost to a halt.
    """
    for folder in _cgroup_folders("memory", membership, root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((folder / name).read_text())


def cgroup_cores(membership: Path, root: Path) -> Iterator[int]:
    """Yield each quota of CPU time that a cgroup sets for this process, in cores rounded up.

    Where there is no quota, the file reads "max" in cgroup v2 and -1 in v1.
    """
    for folder in _cgroup_folders("cpu", membership, root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)


@cache
def _quota() -> int:
    """Return the number of cores that the cgroups allow, or 0 if they set no quota."""
    return min(cgroup_cores(*_CGROUPS), default=0)


def threads() -> int:
    """Return how many threads this job may use.

    That is the least of the affinity mask, the cgroups' quota, Slurm's CPUs and the environment
    variables in THREAD_VARIABLES.
    """
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    slurm = _count("SLURM_CPUS_PER_TASK") or _count("SLURM_CPUS_ON_NODE")
    return min(filter(None, (cores, _quota(), slurm, *map(_count, THREAD_VARIABLES))))


@contextmanager
def memory_cap(size: int | None) -> Iterator[None]:
    """Set the cap of --memory to `size` bytes during the block. None means no cap."""
    token = _cap.set(size)
    try:
        yield
    finally:
        _cap.reset(token)


@cache
def _system_limit() -> int:
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *cgroup_limits(*_CGROUPS)])


def _slurm_limit() -> int:
    """Return the bytes of memory that Slurm has granted, or 0 if it names no limit.

    Slurm need not enforce this by cgroups. It counts in MiB, and --mem=0 is the whole node.
    """
    cpus = _count("SLURM_CPUS_ON_NODE") or _count("SLURM_CPUS_PER_TASK")
    return 2**20 * (_count("SLURM_MEM_PER_NODE") or _count("SLURM_MEM_PER_CPU") * cpus)


def _resident_limit() -> int:
    """Return the least limit on resident memory: of --memory, the machine, cgroups and Slurm."""
    return min(filter(None, (_cap.get(), _system_limit(), _slurm_limit())))


def _statm(field: int) -> int:
    """Return a field of /proc/self/statm in bytes, or 0 on a system without that file."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[field]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


class Ulimit(NamedTuple):
    """A limit on address space set by `ulimit`, with the bytes allowed and the bytes in use.

    The libraries take several times as much address space as resident memory.
    """

    name: str
    allowed: int
    used: int

    @property
    def left(self) -> int:
        return self.allowed - self.used

    def refusal(self, size: float, purpose: str, advice: str = "") -> DataError:
        """Return the error which says that `size` more bytes for `purpose` exceed this limit."""
        return DataError(
            f"{purpose} needs about {format_size(size + self.used)} of memory as address space, "
            f"but {self.name} allows {format_size(self.allowed)}. Raise that limit"
            f"{advice and ', or ' + advice}."
        )


def ulimit() -> Ulimit | None:
    """Return the limit of `ulimit -v` or `-d` that leaves less room, or None if neither is set."""
    limits = [
        Ulimit(name, allowed, _statm(field))
        for name, (kind, field) in _ULIMITS.items()
        if (allowed := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]
    return min(limits, key=lambda limit: limit.left, default=None)


def memory_limit() -> int:
    """Return the bytes of memory that the job may use in all.

    That is the least that --memory, Slurm, cgroups, ulimit and the machine allow.
    """
    mapped = ulimit()
    return min(_resident_limit(), mapped.allowed) if mapped else _resident_limit()


def memory_used() -> int:
    """Return the resident memory of this process, in bytes."""
    return _statm(1)


def memory_left() -> int:
    """Return how many more bytes the job may allocate before it reaches a limit."""
    left, mapped = _resident_limit() - memory_used(), ulimit()
    return min(left, mapped.left) if mapped else left


def require_memory(size: float, purpose: str, advice: str = "") -> None:
    """Raise a DataError unless `size` more bytes fit in memory. Call this before allocating.

    `purpose` names the work and opens the message; `advice` adds a remedy to it.
    """
    if size <= memory_left():
        return
    allowed, mapped = _resident_limit(), ulimit()
    if mapped and mapped.left < allowed - memory_used():
        raise mapped.refusal(size, purpose, advice)
    more = "Raise --memory" if allowed == _cap.get() else "Allow the job more"
    raise DataError(
        f"{purpose} needs about {format_size(size + memory_used())} of memory, but "
        f"{format_size(allowed)} is allowed. {more}{advice and ', or ' + advice}."
    )


def format_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"
