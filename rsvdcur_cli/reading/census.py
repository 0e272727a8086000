"""Counting the missing and infinite entries of an unchecked matrix, and taking the rest's norm."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..matrices.arrays import Array, lengths, working_dtype
from ..matrices.protocol import Matrix, block_entries


class Census(NamedTuple):
    """How many entries of a matrix are missing or infinite, and the norm of the others."""

    missing: int = 0
    infinite: int = 0
    #: The Frobenius norm of the finite entries.
    norm: float = 0.0


def census(data: Any) -> Census:
    """Count the missing and infinite entries of an array, a sparse array or a `Matrix`, and take
    the Frobenius norm of the rest.
    """
    if isinstance(data, Matrix):
        # An ordinary norm proves every entry finite, and its pass leaves a sparse matrix sparse.
        if data.stored_sparse and 1e-100 < data.frobenius < 1e100:
            return Census(norm=data.frobenius)
        return (data if data.upright else data.H).fold(lambda *_: _of_block, _merged)
    if not isinstance(data, np.ndarray):
        data = data.tocoo()
        data.sum_duplicates()
        data = data.data
    flat, step = data.ravel("K"), max(1, block_entries())
    blocks = (flat[start : start + step] for start in range(0, len(flat), step))
    return reduce(_merged, map(_of_block, blocks), Census())


def _of_block(block: Array) -> Census:
    block = block.astype(working_dtype(block.dtype), copy=False)
    missing, finite = int(np.isnan(block).sum()), block[np.isfinite(block)]
    norm = float(lengths(finite[:, None], 0)[0])
    return Census(missing, block.size - finite.size - missing, norm)


def _merged(a: Census, b: Census) -> Census:
    return Census(a.missing + b.missing, a.infinite + b.infinite, math.hypot(a.norm, b.norm))
