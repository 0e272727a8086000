"""Numbers that stand for a missing value: those of --na-values, and those that look like one."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import DataError
from ..journal import warn
from ..matrices.arrays import Array, is_sparse, to_dense
from ..matrices.changes import Blank
from ..matrices.given import Input
from ..matrices.protocol import Matrix
from ..matrices.tasks import ranges
from ..resources import require_memory
from .codes import integer_codes

_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999]
_USUAL = [*(-nines for nines in _NINES), *_NINES[3:], -32768, -32767, 32767, 65535]
_USUAL += [1e20, -1e20, 1e30, -1e30, 1e36, -1e34, 9.969209968386869e36, -9.969209968386869e36]
# A larger matrix is judged by a sample of at most this many entries.
_MOST_ENTRIES = 2**22
# At most this many rows are sampled of a matrix whose passes are slow, as from a file.
_MOST_READ = 2000


def _as_stored(values: Sequence[float]) -> Array:
    """Return these numbers together with the forms that a file may hold them in: rounded to single
    precision, or a few last bits off after unpacking with a scale_factor.
    """
    single = np.array(values, float).astype(np.float32)
    variants = [np.array(values, float), single]
    for exact in (numbers[(abs(numbers) < 2**16) & (numbers != 0)] for numbers in tuple(variants)):
        variants += [exact + step * np.spacing(exact) for step in (-2, -1, 1, 2)]
    return np.concatenate(variants)


def with_gaps_at(given: Input, marks: Any, spared: Sequence[float] = ()) -> Input:
    """Return the input with NaN wherever it holds one of the numbers in `marks` (--na-values),
    except for the numbers listed in `spared`. Marks that are not numbers are ignored here, since
    they are handled when text is parsed.
    """
    numbers = []
    for mark in np.ravel(marks).tolist():
        with suppress(ValueError):
            numbers.append(float(mark))
    data, numbers = given.data, [number for number in numbers if number not in spared]
    if not numbers or data.dtype.kind not in "iufc":
        return given
    change = Blank(_as_stored(numbers))
    if 0 in numbers:
        data = _with_zeros_stored(data, given.source or "the sparse matrix")
    if isinstance(data, Matrix):
        return replace(given, data=data.mapped(change), declares_gaps=True)
    codes = given.codes or integer_codes(data.T if given.transposed else data)
    dtype = given.dtype or data.dtype.name
    data = data.astype(np.result_type(data.dtype, np.float32), copy=False)
    data = change(data.tocsr() if is_sparse(data) else data)
    return replace(given, data=data, dtype=dtype, declares_gaps=True, codes=codes)


def _with_zeros_stored(data: Any, name: str) -> Any:
    """Return a sparse matrix as a dense one, so that the zeros that it omits can become gaps."""
    if isinstance(data, Matrix) and data.stored_sparse:
        raise DataError(
            f"--na-values 0 makes a gap of every cell that {name} omits, which cannot be done "
            "while it is read in blocks. Allow more --memory, or store it as a dense matrix."
        )
    if not is_sparse(data):
        return data
    size = 3.0 * max(8, data.dtype.itemsize) * math.prod(data.shape)
    require_memory(size, f"Making a gap of every zero of {name}", "leave 0 out of --na-values")
    return data.toarray()


def warn_of_sentinels(sample: Array, name: str, missing: str = "refuse") -> None:
    """Warn of a value like -999 that lies far beyond all others of its column, and so is likely to
    stand for a missing cell. `missing` is the value of --missing. If it is "refuse", the warning
    may also suggest a --missing option that accepts the gaps.
    """
    if sample.dtype.kind != "f":
        return
    usual = np.sort(_as_stored(_USUAL))  # np.isin would load numpy.ma, a twentieth of a small job
    for ends in ranges(sample):
        is_usual = usual[usual.searchsorted(ends).clip(max=len(usual) - 1)] == ends
        for j in np.flatnonzero(is_usual)[:20]:
            column, value = sample[:, j][~np.isnan(sample[:, j])], ends[j]
            rest = column[column != value]
            repeats = value < 0 or len(column) - len(rest) > 1
            if repeats and (not len(rest) or abs(rest - value).min() > 2 * np.ptp(rest)):
                _warn(name, value, _way_around(sample == value) if missing == "refuse" else "")
                return


def _way_around(gaps: Array) -> str:
    """Return the --missing option to advise for this mask of gaps, or "" if they only fill whole
    rows and columns, which are left out anyway.
    """
    gaps = gaps[~gaps.all(axis=1)][:, ~gaps.all(axis=0)]
    if not gaps.any():
        return ""
    return " --missing drop-rows" if gaps.any(axis=1).mean() <= 0.5 else " --missing impute"


def is_warned_of(value: float, A: Matrix) -> bool:
    """Return whether `warn_of_sentinels` reports this value as a likely code for a gap, even if it
    occurs only once in the dense matrix A.
    """
    seen_whole = not A.costs.slow_passes and math.prod(A.shape) <= _MOST_ENTRIES
    return seen_whole and value < 0 and value in _USUAL


def _warn(name: str, value: float, more_advice: str) -> None:
    word = f"{value:.7g}" if abs(value) < 1e30 else repr(float(value))
    warn(
        f"{name} has the value {word}, far from the others, and it is taken as a number. If it "
        f"stands for a missing value, give --na-values={word}{more_advice}."
    )


def sample_of(A: Matrix) -> Array:
    """Return a dense sample of A: some rows of a tall matrix, some columns of a wide one, or all of
    a small one that is in memory.
    """
    tall = A if A.upright else A.H
    if A.costs.slow_passes:
        sample = tall.block(0, min(tall.edges[0][1], max(1, tall.shape[0] // 50), _MOST_READ))
    elif (step := math.ceil(math.prod(A.shape) / _MOST_ENTRIES)) > 1:
        sample = to_dense(tall.rows(np.arange(0, tall.shape[0], 4 * step)))
    else:
        sample = tall.dense()
    return sample if A.upright else sample.T
