"""HDF5 files and the conventions built on them, whole, in parts and damaged."""

import gzip
import os
import select
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import isolated
from rsvdcur_cli.errors import DataError
from rsvdcur_cli.reading.hdf5 import datasets
from rsvdcur_cli.reading.opened import Opened
from rsvdcur_cli.results.encoders import write_h5

from ..helpers import (
    CELLS,
    GENES,
    assert_holds,
    assert_refused,
    entries,
    put_sparse,
    put_table,
    write_anndata,
)
from ..helpers import SMALL as A

LAYOUTS = {
    "contiguous": {},
    "chunked": {"chunks": (3, 2)},
    "gzip": {"chunks": (2, 5), "compression": "gzip", "shuffle": True, "fletcher32": True},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def fixed(names):
    return np.array([name.encode() for name in names])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("user_block", [0, 2048])
@pytest.mark.slow
def test_every_numeric_type_in_every_layout(path, layout, user_block, monkeypatch):
    monkeypatch.setattr(datasets, "_CHUNKS_A_CALL", 1)
    expected = {code: A.astype(code) for code in ("?", "u1", ">i4", "f2", ">f8", "f8", "g")}
    expected |= {code: (A + 1j).astype(code) for code in ("c8", ">c16")}
    with h5py.File(path, "w", userblock_size=user_block) as root:
        for code, array in expected.items():
            root.create_dataset(f"in/{code}", data=array, **LAYOUTS[layout])
        pairs = np.rec.fromarrays([A.astype("i2"), np.ones_like(A)], names="Imag,Real")
        root.create_dataset("in/pairs", data=pairs, **LAYOUTS[layout])
        root["text"], root["scalar"], root["null"] = GENES, 1.0, h5py.Empty("f8")
    expected["pairs"] = 1 + 1j * A
    found = entries(path)
    assert set(found) == {"text", *(f"in/{code}" for code in expected)}
    for code, array in expected.items():
        assert_holds(found[f"in/{code}"], array)
        assert found[f"in/{code}"].stored.chunk == LAYOUTS[layout].get("chunks", (1, 5))


def test_a_compressed_file_is_read(cli, path):
    write_anndata(path)
    path.write_bytes(gzip.compress(path.read_bytes()))
    report = cli("info a.h5 --json").report
    assert report["frobenius"] == pytest.approx(np.linalg.norm(A))
    assert report["labels"] == {"rows": CELLS, "cols": GENES}


def test_unreadable_datasets_do_not_break_the_listing(cli, path):
    with h5py.File(path, "w") as root:
        root["good"], root["dangling"] = A, h5py.SoftLink("/nowhere")
        root["alias"], root["in/circle"] = h5py.SoftLink("/good"), root
        quadruple = h5py.h5t.IEEE_F64LE.copy()
        quadruple.set_size(16)
        quadruple.set_precision(128)
        quadruple.set_fields(127, 112, 15, 0, 112)
        h5py.h5d.create(root.id, b"quad", quadruple, h5py.h5s.create_simple((2, 2)))
        root.create_dataset("odd", (2, 2), "f8", compression=511, allow_unknown_filter=True)
    assert set(entries(path)) == {"good", "alias", "quad", "odd"}
    outcome = cli("cur a.h5:alias -k 1")
    assert outcome.status == 0 and "cannot open dangling" in outcome.err
    assert_refused(cli("info a.h5:odd"), "hdf5plugin")
    assert_refused(cli("info a.h5:quad"), "quadruple precision")


@pytest.mark.parametrize("kind", ["dense", "csr", "csc"])
def test_anndata_has_the_right_names_for_each_key(cli, path, kind):
    write_anndata(path, kind)
    found = entries(path)
    assert_holds(found["X"], A)
    assert found["X"].stored.chunk == ((7, 1) if kind == "csc" else (1, 5))
    assert [key for key, entry in found.items() if not entry.auxiliary] == ["X"]
    assert {key: entry.labels() for key, entry in found.items() if entry.dtype != "text"} == {
        "X": (CELLS, GENES),
        "layers/twice": (CELLS, GENES),
        "raw/X": (CELLS, [*GENES, "more"]),
        "obs/age": (CELLS, None),
        "obsm/pca": (CELLS, None),
        "obsp/near": (CELLS, CELLS),
        "varm/axes": (GENES, None),
    }
    assert cli("info a.h5 --json").report["key"] == "X"


def test_anndata_without_x_needs_a_key(cli, path):
    write_anndata(path, None)
    assert_refused(cli("cur a.h5 -k 1"), "layers/twice")
    assert cli("cur a.h5:layers/twice -k 1").status == 0
    with h5py.File(path, "w") as root:
        put_table(root, "obs", CELLS)
        put_table(root, "var", GENES)
    assert_refused(cli("cur a.h5 -k 1"), "no X")


def test_encoded_names_are_decoded_and_too_few_are_dropped(path):
    write_anndata(path)
    with h5py.File(path, "a") as root:
        del root["obs/name"], root["var/name"], root["raw/var/name"]
        root["obs/name/codes"], root["obs/name/categories"] = np.arange(7)[::-1], CELLS
        root["var/name/values"], root["raw/var/name"] = GENES, GENES
    assert entries(path)["X"].labels() == (CELLS[::-1], GENES)
    assert entries(path)["raw/X"].labels() == (CELLS[::-1], None)


def test_early_anndata(path):
    with h5py.File(path, "w") as root:
        put_sparse(root, "X", A, "csr", legacy=True)
        put_sparse(root, "raw.X", A[:, :4], "csc", legacy=True)
        for key, names in {"obs": CELLS, "var": GENES, "raw.var": GENES[:4]}.items():
            root[key] = np.rec.fromarrays([fixed(names), np.ones(len(names))], names="index,n")
    found = entries(path)
    assert_holds(found["X"], A)
    assert_holds(found["raw.X"], A[:, :4])
    assert found["X"].conventional and found["X"].labels() == (CELLS, GENES)
    assert found["raw.X"].labels() == (CELLS, GENES[:4])


@pytest.mark.parametrize(("key", "genes"), [("GRCh38", "gene_names"), ("matrix", "features/name")])
def test_10x_is_features_by_barcodes(path, key, genes):
    with h5py.File(path, "w") as root:
        group = put_sparse(root, key, A.T.astype(np.int32), "csc", legacy=None)
        group.update({"shape": (5, 7), "barcodes": fixed(CELLS), genes: fixed(GENES)})
    (entry,) = entries(path).values()
    assert_holds(entry, A.T)
    assert entry.key == key and entry.labels() == (GENES, CELLS)


def test_pandas_frames_and_dimension_scales_give_names(path):
    with h5py.File(path, "w") as root:
        frame = root.create_group("frame")
        frame.attrs["pandas_type"] = np.bytes_("frame")
        frame.update(axis0=fixed(GENES), axis1=fixed(CELLS), block0_items=fixed(GENES))
        frame.create_dataset("block0_values", data=A).attrs["transposed"] = np.uint8(1)
        root["scaled"], root["genes"] = A, GENES
        root["genes"].make_scale()
        root["scaled"].dims[1].attach_scale(root["genes"])
    found = entries(path)
    assert_holds(found["frame"], A)
    assert found["frame"].labels() == (CELLS, GENES)
    assert found["scaled"].labels() == (None, GENES)


def test_octave_stores_by_columns(path):
    with h5py.File(path, "w") as root:
        for key, kind in {"A": "matrix", "text": "string"}.items():
            root[f"{key}/type"], root[f"{key}/value"] = np.bytes_(kind), A.T
            root[key].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    assert set(entries(path)) == {"A"}
    assert_holds(entries(path)["A"], A)


def test_a_survivor_of_damage_is_read_only_by_its_key(cli, path):
    with h5py.File(path, "w", libver="latest") as root:
        root["first"], root["second"] = A, 2 * A
        header = h5py.h5o.get_info(root["first"].id).addr
    with open(path, "r+b") as stream:
        stream.seek(header)
        stream.write(b"junk")
    assert_refused(cli("cur a.h5 -k 1"), "cannot open first")
    assert cli("cur a.h5:second -k 1").status == 0


def test_our_own_output_is_read_back(path):
    arrays = {"C_A": scipy.sparse.csc_array(A * 1j), "R_A": scipy.sparse.csr_array((7, 5))}
    with open(path, "w+b") as stream:
        write_h5(stream, arrays, "{}")
    for key, array in arrays.items():
        assert_holds(entries(path)[key], array.toarray())


@pytest.mark.parametrize(
    ("name", "at", "value"),
    [("indices", 3, 5), ("indices", 3, -1), ("indptr", 2, 0), ("indptr", 2, 10**6)],
)
@pytest.mark.slow
def test_a_false_sparse_structure_is_refused(cli, path, name, at, value):
    write_anndata(path)
    with h5py.File(path, "a") as root:
        root["X"][name][at] = value
    assert_refused(cli("cur a.h5 -k 1"), "sparse matrix")
    stored = entries(path)["X"].stored
    with pytest.raises(DataError, match="sparse matrix"):
        stored.read(slice(0, 3), slice(0, 5))
    # Only the part that is asked for is read.
    np.testing.assert_array_equal(stored.read(slice(4, 7), slice(0, 5)).toarray(), A[4:])


@pytest.mark.parametrize("name", ["data", "indices", "indptr"])
def test_sparse_parts_must_agree_in_length(cli, path, name):
    write_anndata(path)
    with h5py.File(path, "a") as root:
        root["X"][name] = root["X"].pop(name)[:-1]
    assert_refused(cli("cur a.h5 -k 1"), "sparse matrix")


def test_a_huge_unwritten_dataset_is_neither_loaded_nor_streamed(cli, path):
    with h5py.File(path, "w") as root:
        root.create_dataset("A", (10**7, 10**7), "f8", chunks=(10, 10))
    assert entries(path)["A"].stored is None
    assert_refused(cli("cur a.h5 -k 1"), "memory")


def spin():
    while True:
        pass


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGSEGV), "crashes"),
        (spin, "makes no progress"),
        (lambda: np.empty(2**32, np.uint8).size, "more memory"),
    ],
    ids=["crash", "loop", "memory"],
)
def test_the_child_contains_a_failure(work, message, monkeypatch):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.2)
    with pytest.raises(DataError, match=message):
        isolated.run(Opened("a.h5", __file__), work)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ties a child to its parent")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_child_does_not_outlive_the_parent(number):
    script = (
        "import os, signal, time; from rsvdcur_cli.reading import opened\n"
        "from rsvdcur_cli import isolated\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "isolated.run(opened.Opened('a', os.devnull), lambda: (os.write(1, b'.'), time.sleep(90)))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert parent.stdout.read(1) == b"."
        parent.send_signal(number)
        # The pipe ends only when the child, which shares it, is gone too.
        assert select.select([parent.stdout], [], [], 60)[0] and parent.stdout.read() == b""


@pytest.mark.parametrize("kind", ["earliest", "latest", "anndata"])
@pytest.mark.slow
def test_damage_ends_in_success_or_status_1(cli, path, rng, monkeypatch, kind):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.3)
    if kind == "anndata":
        write_anndata(path)
    else:
        with h5py.File(path, "w", libver=kind) as root:
            root.create_dataset("A", data=A, chunks=(2, 2), compression="lzf")
    whole, statuses = np.fromfile(path, np.uint8), set()
    for trial in range(16):
        damaged = whole.copy()
        # Most of a small file is padding, where damage changes nothing.
        near = rng.choice(np.flatnonzero(whole), 3) + rng.integers(2, size=3)
        damaged[near % len(whole)] = rng.integers(256, size=3)
        path.write_bytes(damaged[: rng.integers(len(whole)) if trial % 8 == 0 else None])
        statuses.add(cli("cur a.h5 -k 1 --memory 1G").status)
    assert {1} <= statuses <= {0, 1}
