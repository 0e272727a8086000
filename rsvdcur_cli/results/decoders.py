"""Decoders that turn the bytes of each output format back into arrays and the report's text."""

import io
import json
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..isolated import next_step
from ..matrices.arrays import Array
from .encoders import Arrays, Stream
from .netcdf import parts_of, read_nc

#: A function that says, given the name of an output, whether it is to be read.
Wanted = Callable[[str], bool]
# Lines of comment, and then only the characters of numbers, among which are nan and inf.
_MATRIX_MARKET = re.compile(rb"(%[ -~]*\r?\n)+[-+.0-9eEnaif \r\n]*")


class Container(NamedTuple):
    """A format that holds a whole result in one file."""

    #: The bytes that such a file starts with.
    signature: bytes
    #: The module that reads it.
    library: str
    #: Returns the text that is stored under the name "report", or "" if there is none.
    report: Callable[[Stream], str]
    #: Returns the names of all that the file holds.
    names: Callable[[Stream], set[str]]
    arrays: Callable[[Stream, Wanted], Arrays]


def container_of(stream: Stream) -> Container | None:
    """Return the one-file format that a stream's first bytes show, or None if no result is written
    in that format.
    """
    head = stream.read(8)
    return next((kind for kind in (HDF5, _NPZ, _MAT) if head.startswith(kind.signature)), None)


def _require_last_line(stream: Stream) -> None:
    """Refuse a text file whose last line is cut off, as its last number might lack digits."""
    if stream.seek(0, io.SEEK_END):
        stream.seek(-1, io.SEEK_END)
        if stream.read(1) != b"\n":
            raise ValueError("its last line is cut off")
    stream.seek(0)


def _from_txt(stream: Stream) -> Array:
    _require_last_line(stream)
    return np.array(stream.read().decode().split(), np.intp)


def _from_csv(stream: Stream) -> Array:
    _require_last_line(stream)
    dtype = complex if b"j" in stream.readline() else float
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"):  # it may be empty
        return np.loadtxt(stream, dtype, delimiter=",", ndmin=2)


def _from_mtx(stream: Stream) -> Any:
    _require_last_line(stream)
    # SciPy's reader crashes on a zero byte, and after an error it aborts if its stream is closed.
    content = stream.read()
    if not _MATRIX_MARKET.fullmatch(content):
        raise ValueError("it holds more than numbers")
    with warnings.catch_warnings(action="ignore"):  # of the type of sparse matrix to come
        return scipy.io.mmread(io.BytesIO(content))


def _csr(parts: Any, shape: Any) -> Any:
    """Return a CSR matrix from a function that reads its "data", "indices" and "indptr"."""
    pieces = tuple(parts(name) for name in ("data", "indices", "indptr"))
    return scipy.sparse.csr_array(pieces, shape=tuple(shape))


def _npz_report(stream: Stream) -> str:
    with np.load(stream, allow_pickle=False) as archive:
        try:
            return str(archive["report"])
        except (KeyError, ValueError):  # the latter if it is a pickle
            return ""


def _npz_names(stream: Stream) -> set[str]:
    with np.load(stream, allow_pickle=False) as archive:
        return {key.partition("/")[0] for key in archive}


def _from_npz(stream: Stream, wanted: Wanted) -> Arrays:
    with np.load(stream, allow_pickle=False) as archive:

        def member(name: str) -> Any:
            if name in archive:
                return archive[name]
            return _csr(lambda part: archive[f"{name}/{part}"], archive[f"{name}/shape"])

        names = {key.partition("/")[0] for key in archive}
        return {name: member(name) for name in filter(wanted, names)}


def _mat_report(stream: Stream) -> str:
    with warnings.catch_warnings(action="ignore"):
        text = scipy.io.loadmat(stream, variable_names=["report"]).get("report")
    is_one_text = isinstance(text, np.ndarray) and text.dtype.kind == "U" and text.size == 1
    return str(text.item()) if is_one_text else ""


def _mat_names(stream: Stream) -> set[str]:
    return {name for name, *_ in scipy.io.whosmat(stream)}


def _from_mat(stream: Stream, wanted: Wanted) -> Arrays:
    def unboxed(array: Any) -> Any:
        """Turn a cell array, which is how text is stored, into an array of strings."""
        return np.array(["".join(cell) for cell in array.flat]) if array.dtype == object else array

    names = list(filter(wanted, _mat_names(stream)))
    with warnings.catch_warnings(action="ignore"):
        variables = scipy.io.loadmat(stream, variable_names=names)
    return {name: unboxed(variables[name]) for name in names}


def _hdf5_root(stream: Stream) -> Any:
    """Open an HDF5 file from a stream. Unlike a path, a stream cannot clash with another handle
    that this process has on the file.
    """
    import h5py

    return h5py.File(stream, "r")


def _hdf5_report(stream: Stream) -> str:
    with _hdf5_root(stream) as root:
        node = root.get("report")
        is_one_text = getattr(node, "shape", None) == () and node.dtype.kind in "OS"
        text = node[()] if is_one_text else b""
        return text.decode(errors="replace") if isinstance(text, bytes) else ""


def _hdf5_names(stream: Stream) -> set[str]:
    with _hdf5_root(stream) as root:
        return set(root)


def _from_hdf5(stream: Any, wanted: Wanted) -> Arrays:
    def member(node: Any) -> Any:
        if not hasattr(node, "dtype"):
            return _csr(lambda part: node[part][()], node.attrs["shape"])
        return np.array(node.asstr()[()], str) if node.dtype.kind == "O" else node[()]

    with _hdf5_root(stream) as root:
        if "Conventions" not in root.attrs:
            return {name: member(root[name]) for name in filter(wanted, root)}
    return read_nc(stream, wanted)


def rehearse_hdf5(stream: Stream, wanted: Wanted) -> None:
    """Read and discard those parts of the wanted arrays that can make HDF5 hang or crash.

    A child process does this first, to find damage safely. The parts are attributes, texts and
    chunks. Contiguous numbers are only copied by the library, so they are skipped, and a large
    result is not read twice.
    """
    file_size = stream.seek(0, io.SEEK_END)

    def visit(node: Any) -> None:
        next_step()
        dict(node.attrs)
        if not hasattr(node, "dtype"):
            for member in node.values():
                visit(member)
        elif node.chunks:
            for chunk in islice(node.iter_chunks(), node.id.get_num_chunks()):
                next_step()
                node[chunk]
        elif node.size > file_size:
            raise ValueError(f"{node.name} claims to be larger than the file")
        elif node.dtype.kind not in "iufc":
            node[()]

    with _hdf5_root(stream) as root:
        dict(root.attrs)
        for name in filter(wanted, root):
            for member in (name, *parts_of(root[name])):
                visit(root[member])


HDF5 = Container(b"\x89HDF\r\n\x1a\n", "h5py", _hdf5_report, _hdf5_names, _from_hdf5)
_NPZ = Container(b"PK\x03\x04", "zipfile", _npz_report, _npz_names, _from_npz)
_MAT = Container(b"MATLAB 5", "scipy.io", _mat_report, _mat_names, _from_mat)

#: The function that reads a file in a result's folder, by the file's suffix.
IN_FOLDER: dict[str, Callable[[Stream], Any]] = {
    ".txt": _from_txt,
    ".json": lambda stream: np.array(json.load(stream), str),
    ".npy": lambda stream: np.load(stream, allow_pickle=False),
    ".npz": lambda stream: scipy.sparse.load_npz(stream),
    ".mtx": _from_mtx,
    ".csv": _from_csv,
}
