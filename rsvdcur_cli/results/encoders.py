"""Encoders that write arrays and the report in each output format."""

import json
import re
import struct
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import scipy

from ..errors import DataError
from ..matrices.arrays import Array, is_sparse, to_dense
from ..matrices.lazy import LazyRows
from ..matrices.protocol import block_entries
from ..resources import require_memory

Stream = IO[bytes]
Arrays = dict[str, Any]

# The start of a cell that a spreadsheet would run as a formula. Such a cell is written with an
# apostrophe in front. Leading apostrophes match too, so that a reader can always take one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Product:
    """The matrix product left @ right, which is computed one block of rows at a time."""

    def __init__(self, left: Any, right: Array) -> None:
        self.left, self.right = left, right
        self.shape, self.dtype = (len(left), right.shape[1]), np.result_type(left.dtype, right)

    def __getitem__(self, rows: slice) -> Array:
        return self.left[rows] @ self.right

    @property
    def T(self) -> "Product":
        return Product(self.right.T, self.left.T)


def blocks(array: Any) -> Iterator[tuple[slice, Array]]:
    """Yield an array in dense blocks of rows, each with the slice of rows that it covers."""
    step = max(1, block_entries() // max(1, int(np.prod(array.shape[1:]))))
    for start in range(0, array.shape[0], step):
        rows = slice(start, min(start + step, array.shape[0]))
        yield rows, np.ascontiguousarray(to_dense(array[rows]))


def report_text(report: dict[str, Any]) -> str:
    """Return a report as JSON with one line for each top-level key, which is easy to grep."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in report.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_indices(stream: Stream, indices: Array) -> None:
    stream.write("".join(f"{index}\n" for index in indices).encode())


def write_names(stream: Stream, names: Array) -> None:
    stream.write((json.dumps(names.tolist(), indent=0) + "\n").encode())


def write_npy(stream: Stream, array: Any) -> None:
    descr = np.lib.format.dtype_to_descr(array.dtype)
    header = {"descr": descr, "fortran_order": False, "shape": tuple(array.shape)}
    np.lib.format.write_array_header_1_0(stream, header)
    for _, block in blocks(array):
        stream.write(block.reshape(-1).view(np.uint8).data)


def write_sparse_npz(stream: Stream, array: Any) -> None:
    scipy.sparse.save_npz(stream, array.tocsr(), compressed=False)


def write_csv(stream: Stream, array: Any) -> None:
    stream.writelines(csv_lines(array))


def csv_lines(
    array: Any,
    header: Sequence[str] = (),
    labels: Sequence[str] = (),
    passed: Callable[[slice], Mapping[int, Sequence[str]]] = lambda rows: {},
    shown: Callable[[str], str] = str,
) -> Iterator[bytes]:
    """Yield the lines of an array as CSV, with numbers in full so that they read back exactly.

    `passed` is a function from a slice of rows to {column: texts}, and those texts are written in
    place of the numbers. `shown` is a function applied to every text, for example to escape it.
    """

    def text(word: str) -> str:
        return _text_cell(shown(word))

    cells: dict[str, Callable[..., str]] = {"c": "{0.real!r}{0.imag:+}j".format, "U": text}
    cell = cells.get(array.dtype.kind, repr)
    if header:
        yield ("," * bool(labels) + ",".join(map(text, header)) + "\n").encode(errors="replace")
    for rows, block in blocks(array.tocsr() if is_sparse(array) else array):
        others = passed(rows)
        for i, row in enumerate(block[:, None] if block.ndim == 1 else block):
            line = list(map(cell, row.tolist()))
            for j, words in others.items():
                line[j] = words[i] and text(words[i])
            label = text(labels[rows.start + i]) + "," if labels else ""
            yield (label + ",".join(line) + "\n").encode(errors="replace")


def _text_cell(word: str) -> str:
    """Return a text as a CSV cell: quoted if need be, and with an apostrophe in front if a
    spreadsheet would take it for a formula.
    """
    if _FORMULA.match(word) and not _SIGNED.fullmatch(word):
        word = "'" + word
    plain = word and not set(word) & set(',"\r\n')
    return word if plain else '"' + word.replace('"', '""') + '"'


def write_mtx(stream: Stream, array: Any) -> None:
    is_complex = array.dtype.kind == "c"
    number = "{0.real!r} {0.imag!r}\n".format if is_complex else "{!r}\n".format
    array = array[:, None] if len(array.shape) == 1 else array
    layout, size = (
        ("coordinate", (*array.shape, array.nnz)) if is_sparse(array) else ("array", array.shape)
    )
    banner = f"%%MatrixMarket matrix {layout} {'complex' if is_complex else 'real'} general"
    stream.write(f"{banner}\n{' '.join(map(str, size))}\n".encode())
    if is_sparse(array):
        coo = array.tocoo()
        entries = zip(coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), strict=True)
        stream.writelines(f"{i + 1} {j + 1} {number(value)}".encode() for i, j, value in entries)
        return
    for _, block in blocks(array.T):
        stream.writelines("".join(map(number, column.tolist())).encode() for column in block)


def _csr_parts(array: Any) -> Arrays:
    csr = array.tocsr().sorted_indices()
    return {"data": csr.data, "indices": csr.indices, "indptr": csr.indptr}


def write_npz(stream: Stream, arrays: Arrays, report: str) -> None:
    """Write the arrays and the report as one .npz archive. A sparse matrix NAME is stored as
    NAME/data, NAME/indices and so on.
    """
    with zipfile.ZipFile(stream, "w") as archive:

        def add(name: str, array: Any, write: Callable[..., None] = write_npy) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write(member, array)

        for name, array in arrays.items():
            if is_sparse(array):
                for part, values in _csr_parts(array).items():
                    add(f"{name}/{part}", values)
                add(f"{name}/shape", np.array(array.shape))
                add(f"{name}/format", np.array(b"csr"), np.save)
            else:
                add(name, array)
        add("report", np.array(report), np.save)


def write_h5(stream: Stream, arrays: Arrays, report: str | None = None) -> None:
    """Write the arrays and any report as one HDF5 file. A sparse matrix becomes a group in
    AnnData's layout.
    """
    import h5py

    with h5py.File(stream, "w") as root:
        for name, array in arrays.items():
            if is_sparse(array):
                group = root.create_group(name)
                group.update(_csr_parts(array))
                encoding = {"encoding-type": "csr_matrix", "encoding-version": "0.1.0"}
                group.attrs.update(encoding, shape=array.shape)
            else:
                text = array.dtype.kind == "U"
                dtype = h5py.string_dtype() if text else array.dtype
                dataset = root.create_dataset(name, array.shape, dtype)
                for rows, block in blocks(array):
                    dataset[rows] = np.vectorize(storable, "O")(block) if text else block
        if report is not None:
            root["report"] = report


def storable(word: str) -> bytes:
    """Return a text as UTF-8 that HDF5 can store, with "?" for any character that it cannot."""
    return word.encode(errors="replace").replace(b"\0", b"?")


def write_mat(stream: Stream, arrays: Arrays, report: str) -> None:
    """Write the arrays and the report in MATLAB's version 5 format, with vectors as columns."""
    for name, array in arrays.items():
        size = 0 if is_sparse(array) else np.prod(array.shape, dtype=float) * array.dtype.itemsize
        if size >= 2**31:
            raise DataError(f"{name} exceeds the 2 GB that a .mat variable holds. Write .h5.")
        require_memory(2 * size, f"Writing {name} to a .mat file", "write .h5")
    whole = {name: a[:] if isinstance(a, Product | LazyRows) else a for name, a in arrays.items()}
    numbers = {name: a for name, a in whole.items() if a.dtype.kind != "U"}
    scipy.io.savemat(stream, numbers | {"report": report}, oned_as="column")
    for name in (name for name in whole if name not in numbers):
        # A cell array, since a matrix of characters would be padded.
        cells = b"".join(map(_mat_string, whole[name].tolist()))
        stream.write(_mat_array(1, (len(whole[name]), 1), name, cells))


def _mat_string(word: str) -> bytes:
    """Return the bytes of a MATLAB string, in an encoding with one code unit for each character.
    SciPy would write UTF-8, of which Octave reads too few bytes.
    """
    widest = max(map(ord, word), default=0)
    kind, bits = (16, 8) if widest < 0x80 else (17, 16) if widest < 0x10000 else (18, 32)
    codec = "utf-8" if bits == 8 else f"utf-{bits}-{sys.byteorder[0]}e"
    letters = _mat_element(kind, word.encode(codec, "replace"))
    return _mat_array(4, (int(bool(word)), len(word)), "", letters)


def _mat_array(kind: int, shape: tuple[int, int], name: str, content: bytes) -> bytes:
    """Return the bytes of a MATLAB array: its flags, shape and name, and then the content. `kind`
    is 1 for a cell array and 4 for characters.
    """
    head = {6: struct.pack("=II", kind, 0), 5: struct.pack("=ii", *shape), 1: name.encode()}
    return _mat_element(14, b"".join(map(_mat_element, head, head.values())) + content)


def _mat_element(kind: int, content: bytes) -> bytes:
    """Return a data element of a .mat file: its type, its length and its padded content."""
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


IN_FOLDER: dict[str, Callable[[Stream, Any], None]] = {
    "txt": write_indices,
    "json": write_names,
    "npy": write_npy,
    "npz": write_sparse_npz,
    "mtx": write_mtx,
    "csv": write_csv,
}
IN_ONE_FILE: dict[str, Callable[[Stream, Arrays, str], None]] = {
    ".h5": write_h5,
    ".hdf5": write_h5,
    ".npz": write_npz,
    ".mat": write_mat,
}
