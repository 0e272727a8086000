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
# Limits on what is mapped, touched or not, and the field of /proc/self/statm that counts for each.
_ULIMITS = {"ulimit -v": (resource.RLIMIT_AS, 0), "ulimit -d": (resource.RLIMIT_DATA, 5)}

_cap: ContextVar[int | None] = ContextVar("memory_cap", default=None)


def _count(variable: str) -> int:
    """Zero unless it is set to a number. OpenMP allows a list, with the outermost level first."""
    text = os.environ.get(variable, "").split(",")[0].strip()
    return int(text) if text.isdecimal() else 0


def _cgroup_mount(controllers: str, controller: str, root: Path) -> Path:
    """Return the folder of the hierarchy that has these controllers, or `root` itself in v2.

    Its name may list them in another order than the kernel does, or give only the one wanted.
    """
    if not controllers:
        return root
    wanted = set(controllers.split(","))
    mounts = (folder for folder in root.iterdir() if set(folder.name.split(",")) == wanted)
    return next(mounts, root / controller)


def _cgroup_folders(controller: str, membership: Path, root: Path) -> Iterator[Path]:
    """This process's cgroups (v1 or v2) and all their ancestors, whose limits bind it too."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                inner = Path(group.lstrip("/"))
                mount = _cgroup_mount(controllers, controller, root)
                yield from (mount / folder for folder in (inner, *inner.parents))


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """In bytes. Above memory.high a job is not killed, but slowed until it all but stands."""
    for folder in _cgroup_folders("memory", membership, root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((folder / name).read_text())


def cgroup_cores(membership: Path, root: Path) -> Iterator[int]:
    """Quotas of CPU time, in cores rounded up. No quota reads "max" in v2, and -1 in v1."""
    for folder in _cgroup_folders("cpu", membership, root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)


@cache
def _quota() -> int:
    return min(cgroup_cores(*_CGROUPS), default=0)


def threads() -> int:
    """The least of the affinity mask, the cgroups' quota, Slurm's CPUs and THREAD_VARIABLES."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    slurm = _count("SLURM_CPUS_PER_TASK") or _count("SLURM_CPUS_ON_NODE")
    return min(filter(None, (cores, _quota(), slurm, *map(_count, THREAD_VARIABLES))))


@contextmanager
def memory_cap(size: int | None) -> Iterator[None]:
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
    """Slurm need not enforce it by cgroups. It counts in MiB, and --mem=0 is the whole node."""
    cpus = _count("SLURM_CPUS_ON_NODE") or _count("SLURM_CPUS_PER_TASK")
    return 2**20 * (_count("SLURM_MEM_PER_NODE") or _count("SLURM_MEM_PER_CPU") * cpus)


def _resident_limit() -> int:
    return min(filter(None, (_cap.get(), _system_limit(), _slurm_limit())))


def _statm(field: int) -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[field]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


class Ulimit(NamedTuple):
    """A limit on address space, of which the libraries take several times their resident size."""

    name: str
    allowed: int
    used: int

    @property
    def left(self) -> int:
        return self.allowed - self.used

    def refusal(self, size: float, purpose: str, advice: str = "") -> DataError:
        return DataError(
            f"{purpose} needs about {format_size(size + self.used)} of memory as address space, "
            f"but {self.name} allows {format_size(self.allowed)}. Raise that limit"
            f"{advice and ', or ' + advice}."
        )


def ulimit() -> Ulimit | None:
    """The one that leaves least, if any is set."""
    limits = [
        Ulimit(name, allowed, _statm(field))
        for name, (kind, field) in _ULIMITS.items()
        if (allowed := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]
    return min(limits, key=lambda limit: limit.left, default=None)


def memory_limit() -> int:
    """Bytes allowed in all: the least of --memory, Slurm, cgroups, ulimit and the machine."""
    mapped = ulimit()
    return min(_resident_limit(), mapped.allowed) if mapped else _resident_limit()


def memory_used() -> int:
    """The resident size."""
    return _statm(1)


def memory_left() -> int:
    left, mapped = _resident_limit() - memory_used(), ulimit()
    return min(left, mapped.left) if mapped else left


def require_memory(size: float, purpose: str, advice: str = "") -> None:
    """Refuse, before allocating, work that takes `size` more bytes than are in use now."""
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
