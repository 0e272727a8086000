"""Opening a result that any release wrote."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import ROWS
from ..errors import DataError, RsvdcurError
from .checking import checked_arrays
from .encoders import Arrays
from .report import counted_from
from .stored import read_stored
from .types import RSVDResult, SkeletonResult, picked_axis


def load(path: str | os.PathLike[str]) -> SkeletonResult | RSVDResult:
    """Return a result that `-o` wrote, as the Python function of its command would return it.

    Indices count from 0, in the report too. What was not written, such as C_A, is None. A result
    whose arrays do not fit its report is refused.
    """
    return opened(path)


def opened(
    path: str | os.PathLike[str], wanted: Callable[[str], bool] = bool, name: str | None = None
) -> Any:
    """Load a result with only the `wanted` arrays. Messages call it `name`, or else by its path."""
    path = Path(path)
    name = name or str(path)
    if not path.exists():
        raise DataError(f"{name}: no such result. Check the path and the current folder.")
    with _as_damage(name):
        stored = read_stored(path, name, wanted)
        return _result(checked_arrays(stored), stored.report)


def report_in(path: Path, name: str | None = None) -> dict[str, Any]:
    """Return the report of a result as it was written, without reading any array."""
    name = name or str(path)
    with _as_damage(name):
        return read_stored(path, name, lambda output: False).report


@contextmanager
def _as_damage(name: str) -> Iterator[None]:
    """Turn any exception from parsing or checking a stored result into a DataError that names the
    result and asks whether it is damaged.
    """
    try:
        yield
    except (RsvdcurError, MemoryError):
        raise
    except PermissionError as error:
        raise DataError(f"{name}: cannot read this result ({error.strerror}).") from error
    except Exception as error:
        raise DataError(f"{name}: cannot read this result ({error}). Is it damaged?") from error


def _result(arrays: Arrays, report: dict[str, Any]) -> SkeletonResult | RSVDResult:
    """Return the result object that holds these checked arrays and this report."""
    kind = RSVDResult if report["command"] == "rsvd" else SkeletonResult
    given = {"_A_k": arrays.get("A_k")}
    given |= {field.name: arrays[field.name] for field in fields(kind) if field.name in arrays}
    values = [np.inf if value is None else value for value in report["values"]]
    given.setdefault("values", np.array(values))
    left_out = [
        given.get(name, np.zeros(0, np.intp)) for name in ("left_out_A", "left_out_samples")
    ]
    given["_left_out"] = tuple(left_out if picked_axis(report) is ROWS else left_out[::-1])
    return kind(report=counted_from(0, report), **given)  # type: ignore[arg-type]
