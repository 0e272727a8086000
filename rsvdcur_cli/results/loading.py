"""Opening a result that any release wrote."""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..errors import DataError, RsvdcurError
from ..matrices.arrays import Array, is_sparse
from .destination import REPORT, is_ours
from .encoders import Arrays, read_report
from .netcdf import read_nc
from .report import FORMAT_VERSION
from .types import COUNTED, RSVDResult, SkeletonResult

# Some formats hold a vector as one column.
_VECTORS = {"values", "alpha", "beta", "gamma", "x", "center", "scale", "intercept", "names_A"}
_VECTORS |= {"noise_B", "noise_G", "rmse", "gains", *COUNTED}


def load(path: str | os.PathLike[str]) -> SkeletonResult | RSVDResult:
    """A result that `-o` wrote, as the function of its command would have returned it.

    Indices count from 0, in the report too. What was not written, such as C_A, is None.
    """
    return opened(path)


def opened(path: str | os.PathLike[str], wanted: Callable[[str], bool] = bool) -> Any:
    """With only the `wanted` arrays."""
    path = Path(path)
    if not path.exists():
        raise DataError(f"{path}: no such result. Check the path and the current folder.")
    try:
        report = _report_in(path)
        if path.is_dir():
            arrays = _from_folder(path, report["files"], wanted)
        else:
            arrays = _IN_ONE_FILE[path.suffix.lower()](path, wanted)
        return _result(arrays, report)
    except (RsvdcurError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{path}: cannot read this result ({error}). Is it damaged?") from error


def _report_in(path: Path) -> dict[str, Any]:
    report = None
    if (path / REPORT).is_file():
        report = json.loads((path / REPORT).read_text())
    elif path.suffix.lower() in _IN_ONE_FILE and path.is_file():
        try:
            report = read_report(str(path), path.suffix.lower())
        except KeyError:
            report = None
    if not (report and is_ours(report)):
        raise DataError(
            f"{path} is not a result of rsvdcur, which is a folder with a {REPORT}, or the .nc, "
            ".h5, .npz or .mat file that -o named."
        )
    if report["format_version"] > FORMAT_VERSION:
        raise DataError(f"{path} is from rsvdcur {report['version']}. Upgrade to that, to read it.")
    return report


def _result(arrays: Arrays, report: dict[str, Any]) -> SkeletonResult | RSVDResult:
    kind = RSVDResult if report["command"] == "rsvd" else SkeletonResult
    base, given = report["index_base"], {"_A_k": arrays.get("A_k")}
    for name in arrays.keys() & {field.name for field in fields(kind)} - {"report"}:
        array = arrays[name]
        array = scipy.sparse.csr_array(array) if is_sparse(array) else array
        array = array.ravel() if name in _VECTORS else array
        given[name] = array.astype(np.intp) - base if name in COUNTED else array
    if "axis_A" in given:
        given["axis_A"] = arrays["axis_A"].item()
    given.setdefault("values", np.array([np.inf if it is None else it for it in report["values"]]))
    indices = {name: [i - base for i in some] for name, some in report["indices"].items()}
    if (left_out := given.get("left_out_A")) is not None:
        pair = (left_out, left_out[:0])
        given["_left_out"] = pair[::-1] if report.get("axis") == "columns" else pair
    return kind(report=report | {"indices": indices, "index_base": 0}, **given)  # type: ignore[arg-type]


def _from_folder(folder: Path, files: list[str], wanted: Callable[[str], bool]) -> Arrays:
    paths = (folder / Path(name).name for name in files)
    return {
        path.stem: _IN_FOLDER[path.suffix](path)
        for path in paths
        if path.suffix in _IN_FOLDER and wanted(path.stem)
    }


def _from_csv(path: Path) -> Array:
    with path.open() as stream, warnings.catch_warnings(action="ignore"):  # it may be empty
        dtype = complex if "j" in stream.readline() else float
        return np.loadtxt(path, dtype, delimiter=",", ndmin=2)


def _from_mtx(path: Path) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of the type of sparse matrix to come
        return scipy.io.mmread(path)


def _csr(parts: Any, shape: Any) -> Any:
    pieces = tuple(parts(name) for name in ("data", "indices", "indptr"))
    return scipy.sparse.csr_array(pieces, shape=tuple(shape))


def _from_npz(path: Path, wanted: Callable[[str], bool]) -> Arrays:
    with np.load(path, allow_pickle=False) as archive:

        def member(name: str) -> Any:
            if name in archive:
                return archive[name]
            return _csr(lambda part: archive[f"{name}/{part}"], archive[f"{name}/shape"])

        names = {key.partition("/")[0] for key in archive}
        return {name: member(name) for name in filter(wanted, names)}


def _from_h5(path: Path, wanted: Callable[[str], bool]) -> Arrays:
    import h5py

    def member(node: Any) -> Any:
        if isinstance(node, h5py.Group):
            return _csr(lambda part: node[part][()], node.attrs["shape"])
        return np.array(node.asstr()[()], str) if node.dtype.kind == "O" else node[()]

    with h5py.File(path, "r", locking=False) as root:
        return {name: member(root[name]) for name in filter(wanted, root)}


def _from_mat(path: Path, wanted: Callable[[str], bool]) -> Arrays:
    names = [name for name, *_ in scipy.io.whosmat(path) if wanted(name)]
    with warnings.catch_warnings(action="ignore"):
        found = scipy.io.loadmat(path, variable_names=names)
    for name in found.keys() & {"names_A", "axis_A"}:
        found[name] = np.array(["".join(cell) for cell in found[name].flat])
    return found


_IN_FOLDER: dict[str, Callable[[Path], Any]] = {
    ".txt": lambda path: np.array(path.read_text().split(), np.intp),
    ".json": lambda path: np.array(json.loads(path.read_text()), str),
    ".npy": lambda path: np.load(path, allow_pickle=False),
    ".npz": lambda path: scipy.sparse.load_npz(path),
    ".mtx": _from_mtx,
    ".csv": _from_csv,
}
_IN_ONE_FILE = {
    ".h5": _from_h5,
    ".hdf5": _from_h5,
    ".npz": _from_npz,
    ".mat": _from_mat,
    ".nc": read_nc,
}
