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

#: Entries that a core can hold in its own cache, with a copy.
_IN_CACHE = 2**18
_NAME = "rsvdcur"


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, _NAME)


os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the threads


def in_threads(task: Callable[[S], T], items: Sequence[S]) -> Iterator[T]:
    """Like `map`. The items must not depend on the number of threads, or rounding would."""

    def quietly(item: S) -> T:
        with np.errstate(all="ignore"):
            return task(item)

    if len(items) < 2 or threading.current_thread().name.startswith(_NAME) or ulimit():
        return map(quietly, items)
    size = min(threads(), memory_limit() // (256 * _IN_CACHE))
    return _pool(size).map(quietly, items) if size > 1 else map(quietly, items)


def stretches(count: int, width: int, least: int = 1) -> list[slice]:
    """Of `count` rows with `width` entries each, as many at a time as stay in the cache."""
    step = max(1, least, _IN_CACHE // max(1, width))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def swept(
    block: Callable[[int, int], Array],
    shape: tuple[int, int],
    most_entries: int,
    task: Callable[[Array], T],
    combine: Callable[[T, T], T],
) -> T:
    """Run a task on a few rows at a time, as `block` gives them, and combine its results."""
    pieces = stretches(*shape, least=min(16, most_entries // 8 // max(1, shape[1]))) or [
        slice(0, 0)
    ]
    return reduce(combine, in_threads(lambda rows: task(block(rows.start, rows.stop)), pieces))


def converted(array: Array, out: Array) -> Array:
    """`out`, filled with the entries of `array`."""
    source, target = (array.T, out.T) if out.strides[0] < out.strides[1] else (array, out)
    list(in_threads(lambda rows: np.copyto(target[rows], source[rows]), stretches(*target.shape)))
    return out
