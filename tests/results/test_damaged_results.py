"""A stored result is checked against its report: a whole one opens, and a damaged one does not."""

import json
import re
import shutil
from itertools import cycle
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from rsvdcur_cli import DataError, isolated, load

FORMATS = ["r", "r --format csv", "r --format mtx", "r.h5", "r.npz", "r.mat", "r.nc"]
SELECT = "select table.csv -k 3 --scale standard --drop c10,c11 -q"


@pytest.fixture
def table(cli, rng):
    """The numbers of table.csv. gaps.npy has the same, but for one gap."""
    A = rng.standard_normal((20, 12)) + 5
    np.savetxt(
        "table.csv", A, delimiter=",", header=",".join(f"c{j}" for j in range(12)), comments=""
    )
    np.save("rank2.npy", A[:, :2] @ A[:2])
    np.save("gaps.npy", np.where(A[4, 7] == A, np.nan, A))
    np.save("pairs.npy", np.arange(12) // 2)
    np.save("B.npy", rng.standard_normal((20, 25)))
    np.save("G.npy", rng.standard_normal((15, 12)))
    return A


def each_in_three_formats(*lines):
    """Pair each command line with three of the formats, which take turns."""
    formats = cycle(FORMATS)
    return [(next(formats), line) for line in lines for _ in range(3)]


def assert_refused(cli, name, words=""):
    with pytest.raises(DataError, match=f"^{re.escape(name)}.*{words}"):
        load(name)
    outcome = cli(f"apply {name} table.csv")
    assert (outcome.status, outcome.out) == (1, "")
    assert name in outcome.err


@pytest.mark.parametrize(
    ("output", "line"),
    each_in_three_formats(
        "rsvd gaps.npy --full --missing drop-rows -B ar1:0.5",
        "rsvd table.csv --full -B B.npy -G G.npy",
        "rsvd-cur rank2.npy -k 3 --stable --factors -B B.npy -G G.npy",
        "select table.csv -k 2 --groups pairs.npy -B ar1:0.5 --factors",
        "rsvd-cur gaps.npy -k 2 --missing drop-rows --drop 1 -B ar1:0.5 -G ar1:0.5 --factors",
        "select gaps.npy -k 1 --axis rows --missing drop-rows --scale center --approx",
        "select table.csv -k 2 --predict c3,c4 --folds 2 --index-base 1",
        "select --basis gaps.npy -k 2 --missing drop-rows",
    ),
)
def test_a_whole_result_opens(cli, table, line, output):
    report = cli(f"{line} --json -o {output}").report
    result = load(output.split()[0])
    np.testing.assert_array_equal(result.values, report["values"])
    for name, indices in report["indices"].items():
        assert (getattr(result, name) + report["index_base"]).tolist() == indices


def test_a_whole_result_of_two_views_opens(cli, table):
    report = cli("select --views table.csv B.npy -k 2 --json -o r").report
    assert load("r").cols_Y.tolist() == report["indices"]["cols_Y"]


@pytest.mark.parametrize("kind", ["npy", "csv", "mtx"])
def test_a_folder_with_any_file_cut_zeroed_or_missing_is_refused(cli, table, kind):
    cli(f"{SELECT} -o r --format {kind}")
    files = sorted(Path("r").iterdir())
    assert {"cols", "M_A", "center", "left_out_A", "names_A"} <= {file.stem for file in files}
    for file in files:
        whole = file.read_bytes()
        last_line = whole.rstrip(b"\n").rfind(b"\n") + 1
        for length in {0, last_line, len(whole) // 2, len(whole) - 2}:
            file.write_bytes(whole[:length])
            assert_refused(cli, "r")
        if file.suffix != ".npy":
            file.write_bytes(whole[:-9] + bytes(3) + whole[-6:])
            assert_refused(cli, "r")
        file.unlink()
        assert_refused(cli, "r")
        file.write_bytes(whole)
    assert load("r").left_out_A.tolist() == [10, 11]


def rewrite(name, key, change):
    """Change one array of a result by the format's own library. Remove it if `change` is None."""
    if name.endswith((".h5", ".nc")):
        with h5py.File(name, "r+") as root:
            array, marked = root[key][()], "rsvdcur_shape" in root[key].attrs
            del root[key]
            if change:
                root[key] = change(array)
                root[key].attrs.update({"rsvdcur_shape": root[key].shape} if marked else {})
        return
    arrays = dict(np.load(name)) if name.endswith(".npz") else scipy.io.loadmat(name)
    arrays = {key: array for key, array in arrays.items() if not key.startswith("__")}
    array = arrays.pop(key)
    arrays |= {key: change(array)} if change else {}
    np.savez(name, **arrays) if name.endswith(".npz") else scipy.io.savemat(name, arrays)


@pytest.mark.parametrize("suffix", [".h5", ".nc", ".npz", ".mat"])
@pytest.mark.slow
def test_a_file_whose_arrays_do_not_fit_its_report_is_refused(cli, table, suffix):
    cli(f"{SELECT} -o whole{suffix}")
    name = f"r{suffix}"
    shutil.copy(f"whole{suffix}", name)
    rewrite(name, "M_A", np.copy)
    np.testing.assert_array_equal(load(name).M_A, load(f"whole{suffix}").M_A)
    for key, change in [
        ("cols", lambda cols: cols[::-1]),
        ("M_A", lambda M: M[:, :-1]),
        ("center", lambda center: center[:-1]),
        ("left_out_A", lambda indices: indices + 1),
        *((key, None) for key in ("cols", "M_A", "center", "left_out_A", "names_A")),
    ]:
        shutil.copy(f"whole{suffix}", name)
        rewrite(name, key, change)
        assert_refused(cli, name, key)
    Path(name).write_bytes(Path(f"whole{suffix}").read_bytes()[:-20])
    assert_refused(cli, name)


def test_a_report_that_lacks_a_key_or_points_outside_is_refused(cli, table):
    cli(f"{SELECT} -o r")
    path = Path("r/report.json")
    report = json.loads(path.read_text())
    for key in ("inputs", "indices", "labels", "axis", "scale", "rank", "index_base", "files"):
        path.write_text(json.dumps({name: report[name] for name in report if name != key}))
        assert_refused(cli, "r")
    for index in (-1, 12):
        path.write_text(json.dumps(report | {"indices": {"cols": [0, 1, index]}}))
        Path("r/cols.txt").write_text(f"0\n1\n{index}\n")
        assert_refused(cli, "r", "outside the 12 columns")


def test_a_sparse_factor_with_an_index_out_of_range_is_refused(cli, table):
    scipy.sparse.save_npz("S.npz", scipy.sparse.csr_array(table))
    cli("cur S.npz -k 3 --factors -o r.npz")
    rewrite("r.npz", "R_A/indices", lambda indices: indices + 1000)
    with pytest.raises(DataError, match=r"^r\.npz"):
        load("r.npz")


@pytest.mark.parametrize("name", ["r.h5", "r.nc"])
def test_a_file_that_hangs_the_hdf5_library_is_refused(cli, table, monkeypatch, name):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.2)
    cli(f"{SELECT} -o {name}")
    content = bytearray(Path(name).read_bytes())
    # An object of size zero in a heap of texts sends the library into an endless loop.
    for heap in re.finditer(b"GCOL", bytes(content)):
        content[heap.start() + 16 : heap.start() + 64] = bytes(48)
    Path(name).write_bytes(content)
    assert_refused(cli, name)
    assert cli(f"{SELECT} --force -o {name}").status == 1
    assert Path(name).read_bytes() == content


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("name", ["r.h5", "r.nc"])
def test_a_file_that_this_process_has_open_loads(cli, table, name, mode):
    cli(f"{SELECT} -o {name}")
    with h5py.File(name, mode) as root:
        np.testing.assert_array_equal(load(name).M_A, root["M_A"][()])
        load(name).save(name, force=True)
