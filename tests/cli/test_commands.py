"""The command line: what it prints, writes and refuses."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from ..helpers import assert_close, assert_errors

A, B, G, TRUTH = (f"sample_data/{name}.npy" for name in ("A", "B", "G", "truth"))
TRIPLET = f"{A} -B {B} -G {G} -k 6"


def reopen(name):
    """Every array of a result, and its report, without the package's own readers."""
    path = Path(name)
    if path.suffix == ".npz":
        with np.load(path) as archive:
            return dict(archive), json.loads(str(archive["report"]))
    if path.suffix == ".h5":
        with h5py.File(path) as root:
            return {key: root[key][()] for key in root}, json.loads(root["report"][()])
    readers = {
        ".txt": lambda file: np.loadtxt(file, dtype=int, ndmin=1),
        ".npy": np.load,
        ".npz": scipy.sparse.load_npz,
        ".mtx": scipy.io.mmread,
        ".csv": lambda file: np.loadtxt(file, delimiter=",", ndmin=2),
    }
    arrays = {f.stem: readers[f.suffix](f) for f in path.iterdir() if f.name != "report.json"}
    return arrays, json.loads((path / "report.json").read_text())


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize(
    "output", ["out", "out --format mtx", "out --format csv", "out.h5", "a/b/out.npz"]
)
def test_reported_errors_are_those_of_the_written_files(cli, output, base):
    printed = cli(
        f"rsvd-cur {TRIPLET} --truth {TRUTH} --factors --approx --json "
        f"--index-base {base} -o {output}"
    ).report
    out, report = reopen(output.split()[0])
    assert report == printed
    assert report["indices"] == {
        name: out[name].tolist() for name in ("cols", "rows", "cols_B", "rows_G")
    }
    for role, cols, rows in (
        ("A", "cols", "rows"),
        ("B", "cols_B", "rows"),
        ("G", "cols", "rows_G"),
    ):
        X = np.load(f"sample_data/{role}.npy")
        C, R = X[:, out[cols] - base], X[out[rows] - base]
        np.testing.assert_array_equal(out[f"C_{role}"], C)
        np.testing.assert_array_equal(out[f"R_{role}"], R)
        assert_errors(report["errors"][role], X, C @ out[f"M_{role}"] @ R)
    assert_close(out["A_k"], out["C_A"] @ out["M_A"] @ out["R_A"])
    assert_errors(report["errors"]["truth"], np.load(TRUTH), out["A_k"])


@pytest.mark.parametrize(
    ("line", "names"),
    [
        (f"cur {A} -k 3", "cols rows M_A"),
        (f"gcur {A} -k 3 -B {B}", "cols rows M_A cols_B M_B"),
        (f"gcur {A} -k 3 -G {G}", "cols rows M_A rows_G M_G"),
        (f"rsvd-cur {TRIPLET} --only-a --factors", "cols rows M_A C_A R_A"),
        (f"rsvd {TRIPLET}", "Z W U V projection alpha beta gamma values"),
        (f"rsvd {A} --full --approx", "Z W U V projection alpha beta gamma values D_A D_B D_G A_k"),
        (f"select {TRIPLET}", "cols cols_B M_A M_B M_G"),
        (f"select {TRIPLET} --axis rows --factors", "rows rows_G M_A M_B M_G R_A R_B R_G"),
        (f"select --basis {A} -k 3", "rows M_A"),
        (f"select --views {A} {TRUTH} -k 3", "cols_X cols_Y"),
    ],
)
def test_output_names_and_report_keys(cli, line, names):
    assert cli(f"{line} -o out").status == 0
    arrays, report = reopen("out")
    assert arrays.keys() == set(names.split())
    keys = "format_version version command rank requested_rank method middle solver seed"
    assert report.keys() >= {
        *keys.split(),
        "index_base",
        "inputs",
        "indices",
        "labels",
        "values",
        "errors",
        "warnings",
        "seconds",
    }


@pytest.mark.parametrize("output", ["out", "out --format mtx"])
def test_factors_of_a_sparse_matrix_are_sparse(cli, output):
    cli(f"cur sample_data/truth.mtx -k 4 --factors -o {output}")
    out, _ = reopen("out")
    np.testing.assert_array_equal(out["C_A"].toarray(), np.load(TRUTH)[:, out["cols"]])


def test_every_format_gives_one_result_and_rsvd_cur_beats_cur(cli):
    lines = [
        f"{A} -B {B} -G {G} --truth {TRUTH}",
        f"{A} -B {B} -G {G} --truth {TRUTH}".replace("npy", "mtx"),
        "{0}:/A -B {0} -G {0}:G --truth {0}".format("sample_data/triplet.h5"),
    ]
    reports = [cli(f"rsvd-cur {line} -k 8 --json").report for line in lines]
    assert reports[0]["indices"] == reports[1]["indices"] == reports[2]["indices"]
    plain = cli(f"cur {A} --truth {TRUTH} -k 8 --json").report["errors"]["truth"]
    assert reports[0]["errors"]["truth"]["spectral"] < 0.6 * plain["spectral"]


def test_select_prints_only_indices(cli):
    cols = cli(f"select {A} -k 4 --json").report["indices"]["cols"]
    assert cli(f"select {A} -k 4").out == "".join(f"{index}\n" for index in cols)
    assert cli(f"select {A} -k 4 -q --index-base 1")[1:] == (
        "".join(f"{i + 1}\n" for i in cols),
        "",
    )


def test_the_summary_is_plain_and_fits_the_terminal(cli):
    status, out, err = cli(f"cur {A} -k 40 --bounds --curve -o out")
    assert (status, err) == (0, "")
    assert max(map(len, out.splitlines())) <= 80
    assert "\x1b" not in out
    for words in ("120×50", A, "cols", "(40 in all)", "at best", "out: cols, rows, M_A, report"):
        assert words in out
    assert cli(f"cur {A} -k 4 -q -o quiet") == (0, "", "")


def test_an_existing_path_wins_over_a_key(cli):
    np.save("run:1.npy", np.eye(3))
    Path("run").write_text("")
    assert cli("cur run:1.npy -k 3 --json").report["inputs"]["A"]["shape"] == [3, 3]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("cur missing.npy -k 2", 1, "missing.npy: no such file"),
        ("cur sample_data -k 2", 1, "sample_data"),
        (f"cur {A} -k 51", 1, "Use -k 50 or less"),
        (f"rsvd-cur {A} -B {G} -G {B} -k 2", 1, "G.npy) is 50×50 and does not fit"),
        (f"cur {A} -k 2 --truth {G}", 1, "shapes do not fit"),
        ("cur nan.npy -k 1", 1, "nan.npy) has NaN at row 1, column 2"),
        ("cur inf.mtx -k 1", 1, "inf.mtx) has an infinite value at row 1, column 2"),
        ("cur zero.npy -k 1", 1, "all zeros"),
        ("cur empty.npy -k 1", 1, "empty"),
        ("cur sample_data/triplet.h5:C -k 1", 1, "truth  120×50"),
        (f"cur {A}", 2, "-k K"),
        (f"cur {A} -k 0", 2, "--rank"),
        (f"cur {A} --tol nan", 2, "--tol"),
        (f"gcur {A} -k 2", 2, "one of -G and -B"),
        (f"cur {A} -k 2 --factors", 2, "Add -o"),
        (f"cur {A} -k 2 -o out.h5 --format csv", 2, "one file"),
        (f"cur {A} -k 2 -o out.csv", 2, "folder"),
        (f"rsvd-cur {A} {B} {G} -k 2", 2, f"rsvdcur rsvd-cur {A} -B {B} -G {G} -k 2"),
    ],
)
def test_failures(cli, line, status, words):
    bad = np.ones((2, 3))
    bad[1, 2] = np.nan
    np.save("nan.npy", bad)
    scipy.io.mmwrite("inf.mtx", scipy.sparse.coo_array(np.nan_to_num(bad, nan=np.inf)))
    np.save("zero.npy", np.zeros((3, 3)))
    np.save("empty.npy", np.zeros((0, 3)))
    before = set(Path().iterdir())
    outcome = cli(line if "-o" in line or "--factors" in line else f"{line} -o out")
    assert (outcome.status, outcome.out) == (status, "")
    assert words in outcome.err
    assert set(Path().iterdir()) == before


def test_a_rank_above_the_numerical_rank_warns(cli):
    np.save("low.npy", np.outer([1, 2, 3, 4], [1, 0, 2]) + np.outer([1, 1, 0, 1], [0, 1, 1]))
    outcome = cli("cur low.npy -k 3 --json")
    assert (outcome.report["rank"], outcome.report["requested_rank"]) == (2, 3)
    assert outcome.err == f"Warning: {outcome.report['warnings'][0]}\n"


@pytest.mark.parametrize("arguments", ["--help", "--version", "select --help"])
def test_help_imports_no_numpy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "rsvdcur_cli", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "rsvdcur" in done.stdout
    assert "click" in done.stderr
    assert "numpy" not in done.stderr
