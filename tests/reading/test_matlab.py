"""MAT-files of every version: the values, the way round, and what damage leads to."""

import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rsvdcur_cli import isolated
from rsvdcur_cli.matrices.arrays import to_dense
from rsvdcur_cli.reading import matlab
from rsvdcur_cli.reading.opened import Opened
from rsvdcur_cli.reading.reader import Reader

A = np.array([[1.0, 0, 3, 0], [0, 6, 7, 0], [9, 0, 0, 12]])
KINDS = {
    "dense": A,
    "single": A.astype(np.float32),
    "whole": A.astype(np.int16),
    "logical": A > 0,
    "complex": A + 1j * A[::-1],
    "sparse": scipy.sparse.csc_array(A),
    "sparse_complex": scipy.sparse.csc_array(A + 1j * A[::-1]),
}


def put_v73(group, name, value):
    def stored(array):
        if array.dtype.kind == "c":
            return np.rec.fromarrays([array.real, array.imag], names="real,imag")
        return array.astype(np.uint8) if array.dtype == bool else array

    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            put_v73(item, field, inner)
    elif isinstance(value, str):
        group[name] = np.frombuffer(value.encode("utf-16-le"), np.uint16)[:, None]
        item, kind = group[name], "char"
    elif scipy.sparse.issparse(value):
        item, kind = group.create_group(name), "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            item.update(data=stored(value.data), ir=value.indices.astype(np.uint64))
    elif value.dtype == object:
        put_v73(group.file.require_group("#refs#"), name, value.flat[0])
        group[name] = np.array([[group.file["#refs#"][name].ref]], h5py.ref_dtype)
        item, kind = group[name], "cell"
    else:
        item = group.create_dataset(name, data=stored(value.T), compression="gzip")
        classes = {"bool": "logical", "float32": "single", "int16": "int16"}
        kind = classes.get(value.dtype.name, "double")
    item.attrs["MATLAB_class"] = np.bytes_(kind)


def save(path, version, variables):
    if version == "7.3":
        with h5py.File(path, "w", userblock_size=512) as root:
            for name, value in variables.items():
                put_v73(root, name, value)
        with open(path, "r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    else:
        layout = "4" if version == "4" else "5"
        scipy.io.savemat(path, variables, format=layout, do_compression=version == "7")
    return path


def entries(path):
    with Reader() as reader:
        contents = reader.contents(str(path))
    assert contents.format == "MATLAB"
    return {entry.key: entry for entry in contents.entries}


def element(kind, body, order="<"):
    return struct.pack(f"{order}2I", kind, len(body)) + body + bytes(-len(body) % 8)


def variable(flags, shape, *parts, order="<"):
    head = element(6, struct.pack(f"{order}2I", flags, 0), order)
    head += element(5, struct.pack(f"{order}2i", *shape), order) + element(1, b"A", order)
    return element(14, head + b"".join(parts), order)


def v5_file(path, content, order="<", packed=False):
    if packed:
        content = zlib.compress(content)
        content = struct.pack(f"{order}2I", 15, len(content)) + content
    mark = struct.pack(f"{order}2H", 0x100, 0x4D49)
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + mark + content)
    return path


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
def test_every_kind_of_matrix_is_read_the_right_way_round(tmp_path, version):
    found = entries(save(tmp_path / "a.mat", version, KINDS | {"text": "words"}))
    assert set(found) - {"text"} == set(KINDS)
    for name, value in KINDS.items():
        assert found[name].shape == A.shape
        assert found[name].nnz == getattr(value, "nnz", None)
        assert found[name].dtype == value.dtype.name or version == "4"
        np.testing.assert_array_equal(to_dense(found[name].load().data), to_dense(value))


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_structs_are_entered_but_cells_are_not(cli, tmp_path, version):
    cell = np.empty((1, 1), object)
    cell[0, 0] = A
    aux = {"cell": cell, "B": 2 * A, "zero": scipy.sparse.csc_array((2, 3))}
    problem = {"name": "west", "aux": aux, "A": KINDS["sparse"]}
    found = entries(save(tmp_path / "a.mat", version, {"Problem": problem, "top": cell}))
    numeric = {key for key, it in found.items() if not it.unreadable and it.dtype != "text"}
    assert numeric == {"Problem/A", "Problem/aux/B", "Problem/aux/zero"}
    np.testing.assert_array_equal(found["Problem/aux/B"].load().data, 2 * A)
    np.testing.assert_array_equal(found["Problem/aux/zero"].load().data.toarray(), np.zeros((2, 3)))
    assert cli("info a.mat --json").report["key"] == "Problem/A"


def test_v73_is_streamed_the_right_way_round(tmp_path):
    for name, entry in entries(save(tmp_path / "a.mat", "7.3", KINDS)).items():
        block = entry.stored.read(slice(0, 3), slice(1, 3))
        assert entry.stored.shape == A.shape and block.dtype == entry.stored.dtype
        assert entry.stored.chunk == ((3, 1) if entry.nnz else (3, 4))
        np.testing.assert_array_equal(to_dense(block), to_dense(KINDS[name])[:, 1:3])


def test_big_endian_files_and_doubles_stored_as_small_integers(tmp_path):
    numbers = element(3, A.astype(">i2").tobytes("F"), ">")
    v5 = v5_file(tmp_path / "5.mat", variable(6, A.shape, numbers, order=">"), ">", packed=True)
    v4 = tmp_path / "4.mat"
    v4.write_bytes(struct.pack(">5i", 1000, 3, 4, 0, 2) + b"A\0" + A.astype(">f8").tobytes("F"))
    for path in (v4, v5):
        assert entries(path)["A"].dtype == "float64"
        np.testing.assert_array_equal(entries(path)["A"].load().data, A)


def sparse_variable(flags, rows, values):
    indices = element(5, struct.pack("<2i", *rows)) + element(5, struct.pack("<3i", 0, 1, 2))
    return variable(flags, (2, 2), indices, element(9, values))


@pytest.mark.parametrize(
    ("flags", "values"), [(0x205, b"\1\1"), (0x209, np.ones(2).tobytes())], ids=["MATLAB", "Octave"]
)
def test_logical_sparse_matrices_are_read_despite_their_false_tags(tmp_path, flags, values):
    path = v5_file(tmp_path / "a.mat", sparse_variable(flags, (1, 0), values))
    np.testing.assert_array_equal(entries(path)["A"].load().data.toarray(), [[0, 1], [1, 0]])


ONE = element(9, struct.pack("<d", 1))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (variable(6, (10**6, 10**6), ONE), "does not fit its shape"),
        (variable(6, (2**14, 2**14), struct.pack("<2I", 9, 2**31)), "more than the file holds"),
        (variable(0x806, (1, 1), ONE, element(9, bytes(80))), "more numbers than its header"),
        (sparse_variable(5, (0, 2), bytes(16)), "outside the matrix"),
    ],
    ids=["shape", "size", "imaginary", "index"],
)
def test_a_false_header_is_refused(cli, tmp_path, content, message, packed):
    v5_file(tmp_path / "a.mat", content, packed=packed)
    status, _, err = cli("info a.mat")
    assert status == 1 and message in err


def test_a_false_v4_header_is_refused(cli, tmp_path):
    (tmp_path / "a.mat").write_bytes(struct.pack("<5i", 0, 10**9, 10**9, 0, 2) + b"A\0" + bytes(8))
    status, _, err = cli("info a.mat")
    assert status == 1 and "larger than the file" in err


def test_runaway_unpacking_and_a_wrong_checksum_are_refused(cli, tmp_path):
    v5_file(tmp_path / "a.mat", variable(6, (1, 1), ONE) + bytes(10**7), packed=True)
    status, _, err = cli("info a.mat")
    assert status == 1 and "unpacks to more than" in err
    path = v5_file(tmp_path / "a.mat", variable(6, (1, 1), ONE), packed=True)
    path.write_bytes(path.read_bytes()[:-4] + bytes(4))
    status, _, err = cli("info a.mat")
    assert status == 1 and "incorrect data check" in err


def test_a_struct_that_unpacks_to_more_than_the_memory_is_refused(cli, tmp_path):
    save(tmp_path / "a.mat", "7", {"S": {"A": np.zeros((1000, 1000))}})
    status, _, err = cli("cur a.mat -k 1 --memory 5M")
    assert status == 1 and "struct S unpacks to 8 MB" in err


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
)
def test_text_is_not_taken_for_version_4(tmp_path, encoding):
    path = tmp_path / "a.txt"
    for first in "0123456789 \t\n":
        path.write_bytes((first + "1,2\n3,4\n" * 100).encode(encoding))
        assert not matlab.matches(Opened("a.txt", str(path)))


def test_telling_the_format_loads_no_large_library(tmp_path):
    script = (
        "import sys; from rsvdcur_cli.reading import hdf5, matlab, opened\n"
        "file = opened.Opened('a', sys.argv[1])\n"
        "print(matlab.matches(file), hdf5.matches(file), {'h5py', 'scipy.io'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, save(tmp_path / "a.mat", "7.3", {"A": A})]
    assert subprocess.check_output(command, text=True) == "True True set()\n"


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
@pytest.mark.slow
def test_damage_ends_in_success_or_status_1(cli, tmp_path, rng, monkeypatch, version):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.3)
    variables = {"A": KINDS["sparse_complex"], "B": A}
    path = save(tmp_path / "a.mat", version, variables if version == "4" else {"S": variables})
    whole, statuses = path.read_bytes(), set()
    for trial in range(20):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=1 + len(whole) // 500)] = rng.integers(256)
        path.write_bytes(damaged[: rng.integers(len(whole)) if trial % 5 == 0 else None])
        key = "S/" * (version != "4") + "AB"[trial % 2]
        statuses.add(cli(f"cur a.mat:{key} -k 1 --memory 1G").status)
    assert {1} <= statuses <= {0, 1}
