"""Loading NumPy and SciPy with the threads, and in the address space, that the job has.

Each brings an OpenBLAS, which maps a buffer for every thread. If that fails, it ends the process
or tries again for ever, deaf to signals. So under a ulimit the room is checked beforehand.
"""

import ctypes
import os
import resource
import sys
from dataclasses import dataclass

from ..errors import DataError
from ..resources import THREAD_VARIABLES, Ulimit, threads, ulimit

# Address space that the wheels take with one thread, and a margin for a small job.
_NUMPY, _NUMPY_AND_SCIPY = 160e6, 290e6
_BLAS_BUFFER, _USUAL_STACK = 2**25, 2**23
_M_ARENA_MAX = -8


def prepare_libraries(count: int | None = None) -> None:
    """Set the number of BLAS threads, and under a ulimit load NumPy and SciPy within it. This must
    be called before NumPy is imported. `count` overrides the environment's thread variables.
    """
    # Idle BLAS threads spin for some 25 ms by default. NumPy and SciPy have a pool each, and
    # sparse products a third, so the spinning would take cores from whichever has the work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    if count:
        _set_threads(count)
    _set_threads(threads())
    if (limit := ulimit()) and "numpy" not in sys.modules:
        _load_within(limit)


def _set_threads(count: int) -> None:
    """Set the environment variables for the number of threads. BLAS reads them once, when it is
    loaded, and by itself knows nothing of Slurm or of CPU quotas.
    """
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(count)))


def _load_within(limit: Ulimit) -> None:
    """Load NumPy, and SciPy if it fits, within a limit on address space. Their BLAS buffers are
    mapped now, before the data can take that room.
    """
    if limit.left < _NUMPY:
        raise limit.refusal(_NUMPY_AND_SCIPY, "Loading NumPy and SciPy")
    _set_threads(min(threads(), _threads_that_fit(limit)))
    # glibc would reserve 64 MB for each thread that allocates.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
    import numpy as np

    square = np.ones((256, 256))  # smaller products need no buffer
    np.matmul(square, square)
    if limit.left < _NUMPY_AND_SCIPY:
        sys.meta_path.insert(0, _WithoutScipy(limit.refusal(_NUMPY_AND_SCIPY, "Loading SciPy")))
    else:
        from scipy.linalg.blas import dgemm

        dgemm(1.0, square, square)


def _threads_that_fit(limit: Ulimit) -> int:
    """Return how many threads a limit on address space has room for. Those beyond the first get at
    most half of the free space, and the data the rest.
    """
    stack = resource.getrlimit(resource.RLIMIT_STACK)[0]
    each = 2 * _BLAS_BUFFER + 3 * (_USUAL_STACK if stack == resource.RLIM_INFINITY else stack)
    return 1 + int(max(0, limit.left - _NUMPY_AND_SCIPY) / 2 / each)


@dataclass
class _WithoutScipy:
    """An import hook that refuses SciPy's BLAS, so that the jobs that do without it still run."""

    refusal: DataError

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("scipy.linalg", "scipy.special"):
            raise self.refusal
