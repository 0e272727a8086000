"""Checking a stored result against its report, so that a damaged one is refused and not used.

Each check raises a ValueError that says what does not fit.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy

from ..axes import COLUMNS, ROWS, Axis
from ..matrices.arrays import is_sparse
from ..text import shape_text
from .dimensions import ALONG
from .encoders import Arrays
from .report import INDEXED
from .stored import StoredResult
from .types import COUNTED, picked_axis

#: The keys that every release has written for every command, with their types.
_KEYS = {
    "version": str,
    "rank": int,
    "index_base": int,
    "inputs": dict,
    "labels": dict,
    "values": list,
    "warnings": list,
}
#: The dimensions of the factors under --full, where each has its own number of vectors.
_ALONG_IF_FULL = {
    "Z": "row vector_Z",
    "W": "column vector_W",
    "U": "column_B|row vector_U",
    "V": "row_G|column vector_V",
    "D_A": "vector_Z vector_W",
    "D_B": "vector_Z vector_U",
    "D_G": "vector_V vector_W",
}


def checked_arrays(stored: StoredResult) -> Arrays:
    """Return a result's arrays in the form that they had before they were written.

    Vectors have one dimension, a text is a string, sparse matrices are CSR, and indices count
    from 0.
    """
    report = stored.report
    _check_keys(report)
    _check_picks(report)
    for alternatives in _implied_outputs(report):
        if stored.names.isdisjoint(alternatives):
            raise ValueError(f"it lacks {alternatives[0]}")
    along = ALONG | (_ALONG_IF_FULL if "D_A" in stored.names else {})
    fixed = _sizes(report)
    sizes, arrays = dict(fixed), {}
    for name in filter(stored.arrays.__contains__, along):
        choices = [choice.split("|") for choice in along[name].split()]
        dimensions = [next(filter(fixed.__contains__, some), some[-1]) for some in choices]
        array = _shaped(name, stored.arrays[name], dimensions, sizes)
        if name in COUNTED:
            array = _indices(name, array, report, sizes)
        arrays[name] = array.item() if dimensions == ["text"] else array
    return arrays


def _check_keys(report: Mapping[str, Any]) -> None:
    """Raise a ValueError if the report lacks a key that its command always writes."""
    keys = dict(_KEYS)
    if report["command"] == "select" and "A" in report.get("inputs", ()):
        keys |= {"axis": str, "scale": str, "errors": dict}
    for key, kind in keys.items():
        if not isinstance(report.get(key), kind):
            raise ValueError(f"its report lacks {key!r}")
    if report.get("scale") == "log-counts" and "row_total" not in report:
        raise ValueError("its report lacks 'row_total'")
    inputs = report["inputs"].values()
    if not inputs or not all({"source", "shape"} <= described.keys() for described in inputs):
        raise ValueError("its report does not describe the inputs")


def _main_input(report: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return what the report says of A, or of the basis or first view that took A's place."""
    return next(iter(report["inputs"].values()))


def _left_out_count(report: Mapping[str, Any], axis: Axis) -> int | None:
    """Return how many of A's rows or columns were left out, if the report says."""
    return _main_input(report).get("left_out", {}).get(("rows", "cols")[axis])


def _check_picks(report: Mapping[str, Any]) -> None:
    """Raise a ValueError if the report's picks lie outside their matrix, or differ in number from
    their labels.
    """
    base = report["index_base"]
    for name, picks in report["indices"].items():
        role, axis = INDEXED[name]
        size = report["inputs"].get(role, _main_input(report))["shape"][axis]
        if not all(isinstance(pick, int) and base <= pick < size + base for pick in picks):
            raise ValueError(f"{name} points outside the {size} {axis.word} of {role}")
        if len(report["labels"].get(name, picks)) != len(picks):
            raise ValueError(f"its report does not have one label for each of {name}")


def _implied_outputs(report: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Yield groups of output names, where an intact result with this report holds at least one
    output of each group.
    """
    yield from zip(report["indices"])
    command, inputs, version = report["command"], report["inputs"], report["version"]
    if command == "rsvd":
        yield from zip(("Z", "W", "U", "V", "alpha", "beta", "gamma"))
    if version.startswith("0.1.") or "X" in inputs:  # they store nothing for `apply`
        return
    if command != "rsvd":
        yield "M_A", "M_A_core"
    if report.get("scale") in ("center", "standard"):
        yield from zip(("center", "scale"))
    if report.get("scale") == "anomaly":
        yield ("seasonal",)
    if "Y" in inputs:
        yield from zip(("coef", "intercept"))
    if command == "select" and _left_out_count(report, picked_axis(report)):
        yield ("left_out_A",)
    labelled = ("rows", "cols")[picked_axis(report)] in report["labels"]
    if command == "select" and labelled and not version.startswith("0.2."):
        yield "names_A", "axis_A"


def _sizes(report: Mapping[str, Any]) -> dict[str, int]:
    """Return the length of each named dimension, such as "row" or "component", that the report
    determines.
    """
    inputs, shape = report["inputs"], _main_input(report)["shape"]
    sizes = {"row": shape[ROWS], "column": shape[COLUMNS], "component": report["rank"]}
    sizes |= {"selected": shape[picked_axis(report)], "month": 12, "text": 1}
    sizes |= {ALONG[name]: len(picks) for name, picks in report["indices"].items()}
    for name, role, axis in (("column_B", "B", COLUMNS), ("row_G", "G", ROWS)):
        if role in inputs:
            sizes[name] = inputs[role]["shape"][axis]
    if "Y" in inputs:
        sizes["response"] = len(report.get("classes") or ()) or inputs["Y"]["shape"][COLUMNS]
    if "picked_column" in sizes:
        sizes["term"] = sizes["picked_column"] + 1
    picked = picked_axis(report)
    for name, axis in (("left_out", picked), ("left_out_sample", picked.other)):
        if (count := _left_out_count(report, axis)) is not None:
            sizes[name] = count
    return sizes


def _shaped(name: str, array: Any, dimensions: list[str], sizes: dict[str, int]) -> Any:
    """Return a stored array after checking its shape against the `sizes` of its named dimensions.
    The size of a dimension that is not in `sizes` yet is added to it.
    """
    if is_sparse(array):
        if array.format != "coo":  # a COO matrix has checked its indices already
            array.check_format()
        array = scipy.sparse.csr_array(array)
    elif len(dimensions) == 1 and (array.shape[1:] == (1,) or not array.size):
        array = array.ravel()  # some formats hold a vector as one column
    if array.ndim != len(dimensions):
        raise ValueError(f"{name} has {array.ndim} dimensions, not {len(dimensions)}")
    shape = tuple(map(sizes.setdefault, dimensions, array.shape))
    if 0 in shape and 0 in array.shape:  # an empty CSV file has no shape of its own
        return array.reshape(shape)
    if array.shape != shape:
        has, due = (shape_text(sides) for sides in (array.shape, shape))
        raise ValueError(f"{name} has the size {has}, where the rest of the result implies {due}")
    return array


def _indices(name: str, array: Any, report: Mapping[str, Any], sizes: Mapping[str, int]) -> Any:
    """Return a stored vector of indices, counted from 0. Picks must equal those in the report, and
    the indices of what was left out must be increasing and in range.
    """
    indices = array.astype(np.intp) - report["index_base"]
    if name in INDEXED:
        if array.tolist() != report["indices"].get(name):
            raise ValueError(f"{name} differs from the indices in its report")
        return indices
    size = sizes["selected"] if name == "left_out_A" else max(sizes["row"], sizes["column"])
    if (np.diff([-1, *indices, size]) <= 0).any():
        raise ValueError(f"{name} is out of order or out of range")
    return indices
