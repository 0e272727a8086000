"""Which arrays of a result are written, and in what form."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..errors import OptionError
from ..labels.axis import Labels
from .destination import ResultFile, ResultFolder, is_one_file
from .dimensions import ALONG, dataset_of, labels_along
from .encoders import Product
from .report import counted_from
from .types import COUNTED, Result, RSVDResult, picked_axis

_KINDS = dict.fromkeys(COUNTED, "txt") | dict.fromkeys(
    ("names_A", "axis_A", "sample_axis_A"), "json"
)
#: What `apply` needs to know of the axis that is picked from, and of A's own samples.
OF_PICKED_AXIS = ("names_A", "axis_A", "left_out_A")
OF_SAMPLES = ("sample_axis_A", "left_out_samples", "row_totals", "row_months")


def save(result: Result, path: str | os.PathLike[str], force: bool, factors: bool) -> None:
    """Write a result to a folder or a file, as `-o PATH` does on the command line."""
    if not (name := os.fspath(path)):
        raise OptionError("The path is empty. Name a folder, or a .nc, .h5, .npz or .mat file.")
    names = names_in(result, factors)
    target = target_at(name, force, names)
    target.check()
    write(result, names, target, numbered_from(default_base(name), result.report))


def default_base(name: str) -> int:
    """Return the number that written indices count from by default: 1 in a .mat file, else 0."""
    return int(is_one_file(name) and name.lower().endswith(".mat"))


def target_at(
    name: str,
    force: bool,
    outputs: Collection[str],
    inputs: Sequence[str] = (),
    kind: str = "npy",
    extras: Collection[str] = (),
) -> ResultFile | ResultFolder:
    """Return the destination that the path `name` stands for: one file, or a folder that will hold
    the `outputs` in the format `kind`, and the files named in `extras`.
    """
    if is_one_file(name):
        return ResultFile(name, force, inputs)
    files = [f"{output}.{_KINDS.get(output, kind)}" for output in outputs]
    return ResultFolder(name, force, inputs, kind, [*files, *extras])


def names_in(result: Result, factors: bool = False, approx: bool = False) -> list[str]:
    """Return the names of a result's outputs that are to be written. The picked columns and rows
    need `factors`, and the approximation A_k needs `approx`.
    """
    components = isinstance(result, RSVDResult)
    wanted = {name: factors for name in ALONG if name[:2] in ("C_", "R_")} | {"values": components}
    wanted |= dict.fromkeys(OF_SAMPLES, factors or components)
    if result.report["command"] != "select":
        wanted |= dict.fromkeys(OF_PICKED_AXIS, factors or components)
    present = {name for name, value in vars(result).items() if value is not None}
    present |= {"sample_axis_A"} if _sample_labels(result).says_something else set()
    present |= {"A_k"} if approx else set()
    return [name for name in ALONG if name in present and wanted.get(name, True)]


def numbered_from(base: int, report: dict[str, Any]) -> dict[str, Any]:
    """Return the report to write, with its indices counted from `base`. Any list of files is
    dropped, since that of a loaded result describes another folder.
    """
    return counted_from(base, {key: value for key, value in report.items() if key != "files"})


def write(
    result: Result,
    names: Sequence[str],
    target: ResultFile | ResultFolder,
    report: dict[str, Any],
    extras: dict[str, bytes] | None = None,
) -> None:
    """Write the named outputs of a result and its report. `extras` are more files for a folder."""
    arrays = {name: _array(result, name, report["index_base"]) for name in names}
    if isinstance(target, ResultFolder):
        target.write(arrays, report, extras or {})
    else:
        target.write(arrays, report, lambda: dataset_of(result, arrays))


def _sample_labels(result: Result) -> Labels:
    return labels_along(result, picked_axis(result.report).other)


def _array(result: Result, name: str, base: int) -> Any:
    """Return the named output as it is written, with any indices counted from `base`."""
    if name == "A_k":
        return Product(*result._rebuilt())
    if name == "sample_axis_A":
        return np.array([result.sample_axis_A or _sample_labels(result).as_json()])
    if name == "axis_A":
        return np.array([getattr(result, name)])
    return getattr(result, name) + base if name in COUNTED else getattr(result, name)
