"""Links and sources in other files, against h5py opened on the same name."""

import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest

from rsvdcur_cli.errors import DataError

from ..helpers import CELLS, assert_holds, assert_refused, entries, read, write_anndata
from ..helpers import SMALL as A

WHOLE = np.s_[0:7, 0:5]


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """The job runs in work/ and names view/a.h5, a symlink to store/a.h5."""
    for name in ("work", "view", "store", "worker"):
        (tmp_path / name).mkdir()
    (tmp_path / "view/a.h5").symlink_to("../store/a.h5")
    monkeypatch.chdir(tmp_path / "work")


def write(path, **content):
    with h5py.File(path, "w") as root:
        root.update(content)


def put_source(folder, array):
    write(f"../{folder}/source.h5", A=array, **{"in/A": array})
    array.tofile(f"../{folder}/raw.bin")


def put_virtual(root, key, *sources):
    layout = h5py.VirtualLayout(A.shape, A.dtype)
    for rows, source in zip(np.array_split(range(7), len(sources)), sources, strict=True):
        part = slice(rows[0], rows[-1] + 1)
        layout[part] = h5py.VirtualSource(*source, A.shape)[part]
    root.create_virtual_dataset(key, layout, fillvalue=1)


def write_references():
    with h5py.File("../store/middle.h5", "w") as root:
        put_virtual(root, "A", ("source.h5", "A"))
    with h5py.File("../store/a.h5", "w") as root:
        put_virtual(root, "virtual", ("source.h5", "A"))
        put_virtual(root, "nested", (".", "virtual"))
        root.create_dataset("raw", A.shape, A.dtype, external="raw.bin")
        put_virtual(root, "over_raw", (".", "raw"))
        put_virtual(root, "far", ("../store/middle.h5", "A"))
        root["link"] = h5py.ExternalLink("source.h5", "A")
        root["group"] = h5py.ExternalLink("source.h5", "in")
        root["soft"] = h5py.SoftLink("group/A")


def oracle(path, key):
    with h5py.File(path) as root:
        return root[key][()]


@pytest.mark.parametrize("holders", ["view work store", "work store", "store"])
@pytest.mark.slow
def test_other_files_are_those_that_h5py_takes(holders, monkeypatch):
    for factor, folder in enumerate(["worker", *holders.split()], 1):
        put_source(folder, factor * A)
    write_references()
    keys = ["virtual", "nested", "far", "link", "group/A", "soft"]
    keys += ["raw", "over_raw"] * ("work" in holders)
    expected = {key: oracle("../view/a.h5", key) for key in keys}
    found = entries("../view/a.h5")
    for key in keys:
        assert_holds(found[key], expected[key])
    # A worker gets a pickle, and its own folder has other files of the same names.
    monkeypatch.chdir("../worker")
    if "over_raw" in keys:
        with pytest.raises(DataError, match=r"raw\.bin.*same working folder"):
            found[keys.pop()].stored.read(*WHOLE)
    for key in keys:
        stored = pickle.loads(pickle.dumps(found[key].stored))
        np.testing.assert_array_equal(stored.read(*WHOLE), expected[key], key)


def test_a_worker_that_cannot_be_led_to_the_same_files_refuses(monkeypatch):
    write("../view/top.h5", A=A)
    write("../work/top.h5", A=2 * A)
    write("../work/bottom.h5", A=A)
    with h5py.File("../store/a.h5", "w") as root:
        put_virtual(root, "A", ("top.h5", "A"), ("bottom.h5", "A"))
    stored = entries("../view/a.h5")["A"].stored
    np.testing.assert_array_equal(stored.read(*WHOLE), A)
    monkeypatch.chdir("../worker")
    with pytest.raises(DataError, match=r"bottom\.h5.*same working folder"):
        stored.read(*WHOLE)


def test_a_symlink_that_moves_during_a_job_changes_no_number():
    put_source("view", A)
    write_references()
    found = entries("../view/a.h5")
    os.unlink("../view/a.h5")
    os.symlink("source.h5", "../view/a.h5")
    assert_holds(found["link"], A)
    with pytest.raises(DataError, match="Restore the link"):
        found["virtual"].stored.read(*WHOLE)


def test_missing_sources_are_not_read_as_fill_values():
    put_source("work", A)
    write_references()
    stored = entries("../store/a.h5")["virtual"].stored
    A[:3].tofile("raw.bin")
    with pytest.raises(DataError, match=r"raw\.bin, which is missing or too short"):
        entries("../store/a.h5")["raw"].load()
    for content in ({"B": A}, {"A": A[:3]}):
        write("source.h5", **content)
        with pytest.raises(DataError, match=r"source\.h5:A, which is missing"):
            entries("../store/a.h5")["virtual"].load()
    os.unlink("source.h5")
    with pytest.raises(DataError, match="missing"):
        stored.read(*WHOLE)


def test_a_missing_file_is_named(cli):
    write_references()
    assert_refused(cli("info ../view/a.h5:virtual"), "source.h5, which is missing")
    assert_refused(cli("info ../view/a.h5:link"), "cannot open group, link")


def test_every_name_of_a_group_leads_to_its_matrix(cli):
    write("other.h5", **{"in/side": h5py.SoftLink("/out"), "out/A": 2 * A})
    with h5py.File("a.h5", "w") as root:
        root["runs/3/A"], root["latest"] = A, h5py.SoftLink("/runs/3")
        root["chain"], root["runs/same"] = h5py.SoftLink("latest"), root["runs/3"]
        root["runs/3/top"], root["runs/3/self"] = root, h5py.SoftLink(".")
        root["far"], root["again"] = (h5py.ExternalLink("other.h5", "in") for _ in range(2))
        root["back"], root["loop"] = h5py.ExternalLink("a.h5", "/"), h5py.SoftLink("loop")
    keys = "latest/A /chain//A runs/same/A latest/top/chain/self/A back/latest/A far/side/A"
    expected = {key: oracle("a.h5", key) for key in [*keys.split(), "again/side/A"]}
    for key, array in expected.items():
        np.testing.assert_array_equal(read(f"a.h5:{key}").data, array)
    assert cli("info a.h5 --json").report["key"] == "runs/3/A"
    assert cli("info a.h5:latest/A --json").report["shape"] == [7, 5]
    assert_refused(cli("info a.h5:latest/B"), "no matrix 'latest/B'")


def test_labels_come_through_a_linked_group():
    write_anndata("a.h5")
    with h5py.File("a.h5", "a") as root:
        root["latest"] = h5py.SoftLink("layers")
    assert read("a.h5:latest/twice").row_labels == CELLS


def write_numbered(*patterns):
    """Row i is block i // len(patterns) of pattern i % len(patterns)."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    space = h5py.h5s.create_simple((0, 5), (h5py.h5s.UNLIMITED, 5))
    for row, (name, key) in enumerate(patterns):
        space.select_hyperslab((row, 0), (h5py.h5s.UNLIMITED, 1), (len(patterns), 1), (1, 5))
        settings.set_virtual(space, name.encode(), key.encode(), h5py.h5s.create_simple((5,)))
    with h5py.File("../store/a.h5", "w") as root:
        h5py.h5d.create(root.id, b"A", h5py.h5t.IEEE_F64LE, space, settings)


def test_numbered_sources(monkeypatch):
    for block, row in enumerate(A[::2]):
        write(f"%b-{block}.h5", row=row)
    write("odd.h5", **{f"row{block}": row for block, row in enumerate(A[1::2])})
    write_numbered(("%%b-%b.h5", "row"), ("odd.h5", "row%b"))
    np.testing.assert_array_equal(oracle("../view/a.h5", "A"), A)
    entry = entries("../view/a.h5")["A"]
    with monkeypatch.context() as patch:
        patch.chdir("../worker")
        assert_holds(entry, A)
    write("%b-1.h5", row=A[2, :3])
    with pytest.raises(DataError, match=r"%b-1\.h5:row, which is missing or too short"):
        entries("../view/a.h5")["A"].load()
    Path("%b-1.h5").unlink()
    with pytest.raises(DataError, match=r"%b-1\.h5, which is missing"):
        entries("../view/a.h5")["A"].load()


def test_numbered_sources_that_are_all_missing_are_named():
    write_numbered(("part%b.h5", "row"))
    with pytest.raises(DataError, match=r"part0\.h5, which is missing"):
        entries("../view/a.h5")["A"].load()
