"""What a pass does with each block. These are plain functions, so that they can be pickled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .arrays import Array, Indices, gram, squares

T = TypeVar("T")


def chained(first: Callable[[Any], Any], second: Callable[[Any], T], block: Any) -> T:
    return second(first(block))


def listed(task: Callable[[Any], T], block: Any) -> list[T]:
    return [task(block)]


def there_and_back(X: Array, part: Any) -> tuple[list[Array], Array]:
    Y, back = part.there_and_back(X)
    return [Y], back


def both_squares(block: Array) -> tuple[list[Array], Array]:
    return [squares(block, 1)], squares(block, 0)


def gram_of_columns(indices: Indices, block: Array) -> Array:
    return gram(block.take(indices, axis=1))


def extremes(start: int, block: Array) -> tuple[float, tuple[int, int, complex] | None]:
    finite = np.isfinite(block)
    if finite.all():
        return float(max(abs(block.real).max(initial=0), abs(block.imag).max(initial=0))), None
    i, j = np.unravel_index(np.argmin(finite), block.shape)
    return 0.0, (start + int(i), int(j), block[i, j].item())


def ranges(block: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(block), np.fmax.reduce(block)


def row_ranges(block: Array) -> tuple[Array, Array]:
    return ranges(block.T)


def merge_ranges(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1])


def moments(block: Array) -> tuple[int, Array, Array]:
    # About the first row, so that a constant column has a spread of exactly zero.
    shifted = block - block[0]
    mean = shifted.mean(axis=0)
    shifted -= mean
    return len(block), block[0] + mean, squares(shifted, 0)


def row_moments(block: Array) -> tuple[int, Array, Array]:
    return moments(block.T)


def merge_moments(a: tuple[int, Array, Array], b: tuple[int, Array, Array]) -> Any:
    count, step = a[0] + b[0], b[1] - a[1]
    return count, a[1] + step * (b[0] / count), a[2] + b[2] + abs(step) ** 2 * (a[0] * b[0] / count)


def counted(test: Callable[[Array], Array], block: Array) -> tuple[list[Array], Array]:
    found = test(block)
    small = np.uint16 if max(block.shape) < 2**16 else int  # which is summed much sooner
    return [found.sum(1, small).astype(int)], found.sum(0, small).astype(int)


def merge_counts(a: tuple[list[Array], Array], b: tuple[list[Array], Array]) -> Any:
    return a[0] + b[0], a[1] + b[1]


def is_negative(values: Array) -> Array:
    return values < 0
