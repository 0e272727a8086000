"""Work that BLAS does not do, shared among the allowed cores. NumPy releases the GIL for it."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, reduce
from typing import TypeVar

import numpy as np

from ..resources import memory_limit, threads, ulimit
from .arrays import Array

S = TypeVar("S")
T = TypeVar("T")

#: The number of entries that a core can hold in its own cache, together with a copy of them.
_IN_CACHE = 2**18
_NAME = "rsvdcur"


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, _NAME)


os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the threads


def in_threads(task: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
    """Apply `task` to each item on a pool of threads, and return an iterator of results in order.

    How work is cut into items must not depend on the number of threads, or its rounding would.
    """

    def quietly(item: S) -> T:
        with np.errstate(all="ignore"):
            return task(item)

    if len(items) < 2 or threading.current_thread().name.startswith(_NAME) or ulimit():
        return map(quietly, items)
    size = min(threads(), memory_limit() // (256 * _IN_CACHE))
    return _pool(size).map(quietly, items) if size > 1 else map(quietly, items)


def stretches(count: int, width: int, least: int = 1) -> list[slice]:
    """Return slices that cut `count` rows of `width` entries into pieces that fit a core's cache.

    Each piece but the last has at least `least` rows.
    """
    step = max(1, least, _IN_CACHE // max(1, width))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def swept(
    block: Callable[[int, int], Array],
    shape: tuple[int, int],
    most_entries: int,
    task: Callable[[Array], T],
    combine: Callable[[T, T], T],
) -> T:
    """Run a task on small blocks of rows in several threads, and return the combined results.

    `block(start, stop)` gives those rows of a matrix of that `shape`.
    """
    pieces = stretches(*shape, least=min(16, most_entries // 8 // max(1, shape[1]))) or [
        slice(0, 0)
    ]
    return reduce(combine, in_threads(lambda rows: task(block(rows.start, rows.stop)), pieces))


def converted(array: Array, out: Array) -> Array:
    """Copy `array` into `out` in several threads, converting its type, and return `out`."""
    source, target = (array.T, out.T) if out.strides[0] < out.strides[1] else (array, out)
    list(in_threads(lambda rows: np.copyto(target[rows], source[rows]), stretches(*target.shape)))
    return out
