"""Results are opened again, and used on new data."""

import io
import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import rsvdcur_cli
from rsvdcur_cli import DataError, apply, load, select

from ..conftest import ROOT
from ..helpers import gaussian

TARGETS = ["out", "out --format csv", "out --format mtx", "o.h5", "o.npz", "o.mat", "o.nc"]


def low_rank(rng, m=40, n=12, rank=3):
    return gaussian(rng, m, rank) @ gaussian(rng, rank, n)


def dense(X):
    return X.toarray() if scipy.sparse.issparse(X) else X


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.slow
def test_load_gives_what_the_function_returns(cli, rng, target):
    frame = pd.DataFrame(rng.random((20, 5)), columns=["a", "é,b", "c ", "d", "y"])
    frame.to_csv("T.csv", index=False)
    frame.columns = frame.columns.str.strip()
    S = scipy.sparse.random_array((20, 9), density=0.5, random_state=rng)
    scipy.sparse.save_npz("S.npz", S)
    np.save("Z.npy", Z := gaussian(rng, 9, 6) + 1j * gaussian(rng, 9, 6))
    runs = {
        "select T.csv -k 1 --predict y --scale standard --factors --approx": select(
            frame, rank=1, predict="y", scale="standard"
        ),
        "gcur S.npz -k 2 -G ar1:0.5 --factors": rsvdcur_cli.gcur(S, rank=2, G="ar1:0.5"),
        "rsvd Z.npy -k 2 -B cs:0.2": rsvdcur_cli.rsvd(Z, rank=2, B="cs:0.2"),
    }
    for line, expected in runs.items():
        assert cli(f"{line} -o {target} --force").status == 0
        found = load(target.split()[0])
        assert type(found) is type(expected)
        assert found.report["indices"] == expected.report["indices"]
        for name in [*(it for it in vars(expected) if it[0] != "_" and it != "report"), "A_k"]:
            ours, theirs = dense(getattr(found, name)), dense(getattr(expected, name))
            if theirs is None or name == "names_A":
                assert np.array_equal(ours, theirs)
            else:
                assert ours.shape == theirs.shape, name
                np.testing.assert_allclose(ours, theirs, atol=1e-12, err_msg=name)


def test_results_of_the_first_release(cli, shared):
    A, folder = np.load(ROOT / "sample_data" / "A.npy"), shared.parent / "released" / "format-1"
    for path in sorted(folder.iterdir()):
        found = load(path)
        if "scaled" in path.name:
            outcome = cli(f"apply {path} sample_data/A.npy")
            assert outcome.status == 1 and "lacks the means" in outcome.err
            continue
        rebuilt = apply(path, A) if path.name.startswith("select") else found.A_k
        assert np.linalg.norm(A - rebuilt) == pytest.approx(found.errors["A"]["frobenius"])
        if path.name.startswith("select"):
            errors = cli(f"apply {path} sample_data/A.npy --json").report["errors"]["A"]
            assert errors == pytest.approx(found.errors["A"], rel=0.01)


def test_what_is_no_result_of_select(cli):
    assert cli("cur sample_data/A.npy -k 2 -o cur").status == 0
    assert cli("select sample_data/A.npy -k 2 -o cut").status == 0
    Path("cut/M_A.npy").write_bytes(Path("cut/M_A.npy").read_bytes()[:200])
    assert cli("select sample_data/A.npy -k 2 -o new").status == 0
    report = json.loads(Path("new/report.json").read_text())
    Path("new/report.json").write_text(json.dumps(report | {"format_version": 2}))
    for name, word in {
        "cur": "of cur",
        "cut": "damaged",
        "new": "Upgrade",
        "absent": "no such",
        "sample_data/triplet.h5": "not a result",
    }.items():
        outcome = cli(f"apply {name} sample_data/A.npy")
        assert (outcome.status, word in outcome.err) == (1, True), outcome.err


@pytest.mark.parametrize("scale", [None, "center", "standard"])
@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_new_data_are_rebuilt_in_their_own_units(rng, scale, axis):
    A = (low_rank(rng) + (scale is not None) * 10) * np.geomspace(1, 100, 12)
    if axis == "columns":
        found = select(A[:25], rank=3, scale=scale)
        new, picks = A[25:], A[25:, found.cols]
    else:
        found = select(A if scale else A[:, :6], rank=3, scale=scale, axis="rows")
        new, picks = A, A[found.rows]
    for data in (new, picks, scipy.sparse.csr_array(new)):
        np.testing.assert_allclose(apply(found, data), new, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    ["", "--scale standard", "--scale log-counts", "--axis rows --scale center --drop 2",
     "--axis rows --scale log-counts", "--predict 3 --scale standard", "--drop 1 --ridge 0.1"],
)  # fmt: skip
@pytest.mark.parametrize("gaps", [False, True])
def test_on_its_own_data_it_reports_the_errors_of_select(cli, rng, options, gaps):
    A = rng.poisson(20 * rng.random((40, 3)) @ rng.random((3, 12))).astype(float)
    A[7] = np.nan if gaps else A[7]
    np.save("A.npy", A)
    report = cli(f"select A.npy -k 3 {options} --missing drop-rows -o out --json").report
    errors = cli("apply out A.npy --json --missing drop-rows -o back.npy").report["errors"]
    assert errors.keys() == report["errors"].keys()
    for name in errors:
        assert errors[name] == pytest.approx(report["errors"][name])
    assert np.isnan(np.load("back.npy")[7]).all() == gaps


def test_a_basis_rebuilds_what_lies_in_it(cli, rng):
    U = np.polynomial.legendre.legvander(np.linspace(-1, 1, 50), 4)
    np.save("U.npy", U)
    rows = cli("select --basis U.npy --oversample 2 -o out --json").report["indices"]["rows"]
    field = U @ rng.standard_normal(5)
    np.savetxt("readings.txt", field[rows])
    np.testing.assert_allclose(np.loadtxt(io.StringIO(cli("apply out readings.txt").out)), field)


def test_a_field_gets_its_grid_and_its_land_back(cli):
    assert cli("select sample_data/sea.nc -k 12 --scale center --approx -o out").status == 0
    found = load("out")
    expected = found.A_k + found.center
    np.savetxt("readings.csv", expected[:5, found.cols], delimiter=",")
    for name in ("f.npy", "f.h5", "f.csv"):
        assert cli(f"apply out readings.csv -o {name}").status == 0
    assert np.isnan(expected).any()
    np.testing.assert_allclose(np.load("f.npy"), expected[:5].reshape(5, 12, 18))
    with h5py.File("f.h5") as root:
        np.testing.assert_array_equal(root["A_k"], np.load("f.npy"))
    np.testing.assert_allclose(np.loadtxt("f.csv", delimiter=","), expected[:5])
    np.testing.assert_allclose(apply(found, np.load("f.npy")[0]), np.load("f.npy")[:1])
    with pytest.raises(DataError, match="is 18×12, but the result was made on one of 12×18"):
        apply(found, np.load("f.npy").swapaxes(1, 2))
    assert "--force" in cli("apply out readings.csv -o f.npy").err
    assert "would replace the input" in cli("apply out readings.csv -o readings.csv --force").err


def test_labels_decide_over_position(cli, rng):
    frame = pd.DataFrame(low_rank(rng), index=[f"s{i}" for i in range(40)]).add_prefix("x")
    frame.to_csv("T.csv")
    picks = cli("select T.csv -k 3 --labels -o out").out.split()
    for columns in (picks[::-1], frame.columns[::-1]):
        frame[columns].assign(note="n").to_csv("new.csv")
        rebuilt = pd.read_csv(io.StringIO(cli("apply out new.csv --labels").out), index_col=0)
        pd.testing.assert_frame_equal(rebuilt, frame)
    assert cli("apply out new.csv --json").report["errors"]["A"]["relative_frobenius"] < 1e-12
    for data, message in (
        (frame.drop(columns=picks[1]), f"lacks the picked column '{picks[1]}'"),
        (frame.T, "--transpose"),
        (frame.to_numpy()[:, :5], "has 5 columns, but the result wants its 3 picks.* all 12"),
        (frame.assign(**{picks[0]: "a"}), "holds text"),
        (frame.assign(**{picks[0]: np.inf}), "infinite"),
    ):
        with pytest.raises(DataError, match=message):
            apply("out", data)


def test_a_header_of_numbers_is_not_taken_for_a_reading(cli, rng):
    frame = pd.DataFrame(low_rank(rng), columns=range(900, 912))
    frame.to_csv("T.csv", index=False)
    picks = cli("select T.csv --header -k 3 --labels -o out").out.split()
    frame[list(map(int, picks))].to_csv("new.csv", index=False)
    assert "--header" in cli("apply out new.csv").err
    assert cli("apply out new.csv --header").status == 0


def test_a_gap_in_a_pick(rng):
    A = low_rank(rng, 80)
    found = select(A, rank=3, oversample=3)
    picks = A[:, found.cols]
    picks[4, 1] = np.nan
    with pytest.raises(DataError, match=r"row 4, column 1.*--missing drop-rows"):
        apply(found, picks)
    assert np.flatnonzero(np.isnan(apply(found, picks, missing="drop-rows")[:, 0])).tolist() == [4]
    np.testing.assert_allclose(apply(found, picks, missing="impute"), A, atol=0.02)


def test_log_counts_need_each_rows_total(rng):
    A = rng.poisson(5, (30, 8))
    found = select(A, rank=8, scale="log-counts")
    np.testing.assert_allclose(apply(found, 2 * A), 2 * A, atol=1e-9)
    found = select(A, rank=3, scale="log-counts")
    with pytest.raises(DataError, match="total over all 8 columns"):
        apply(replace(found, panel=None), A[:, found.cols])  # as version 0.2.0 stored it


def test_readings_under_the_picks_indices(cli, rng):
    np.save("A.npy", A := low_rank(rng))
    picks = sorted(map(int, cli("select A.npy -k 3 -o out").out.split()))
    pd.DataFrame(A[:, picks], columns=picks).to_csv("new.csv", index=False)
    assert "--header" in cli("apply out new.csv").err
    rebuilt = np.loadtxt(io.StringIO(cli("apply out new.csv --header").out), delimiter=",")
    np.testing.assert_allclose(rebuilt, A, atol=1e-9)


def test_a_reading_in_another_unit_draws_a_warning(cli, rng):
    np.save("A.npy", A := low_rank(rng) + 290)
    np.save("celsius.npy", A - 273)
    assert cli("select A.npy -k 3 --scale center -o out").status == 0
    assert cli("apply out A.npy --json").report["warnings"] == []
    assert "Check the unit" in cli("apply out celsius.npy --json").report["warnings"][0]


def test_the_variable_that_was_selected_from_is_taken_again(cli, rng):
    np.savez("both.npz", A=low_rank(rng), counts=low_rank(rng), y=rng.random(40))
    assert cli("select both.npz:counts --predict y -k 3 -o out").status == 0
    assert cli("apply out both.npz --json").report["errors"]["A"]["relative_frobenius"] < 1e-12


def test_one_time_of_a_field_and_a_place_near_a_point(cli):
    sea = pytest.importorskip("xarray").load_dataarray("sample_data/sea.nc", engine="scipy")
    sea[7, ::-1].drop_vars("time").to_netcdf("one.nc", engine="scipy")
    line = "select sample_data/sea.nc -k 14 --keep 'lat=40.3 lon=-20.9' -o out --labels"
    assert cli(line).out.startswith("lat=40 lon=-20\n")
    assert cli("apply out one.nc -o one.npy").status == 0
    np.testing.assert_allclose(np.load("one.npy")[0], sea[7], atol=0.3)


def test_with_every_column_picked_the_order_that_is_taken_is_said(rng, caplog):
    A = gaussian(rng, 30, 3)
    found = select(A, predict=A @ [1, 2, 9], rank=3, ridge=0)
    np.testing.assert_allclose(apply(found, A)[:, 0], A @ [1, 2, 9])
    assert "as A had them, not in the order picked" in caplog.text


@pytest.mark.parametrize("scale", [None, "standard"])
@pytest.mark.parametrize("unit", [1.0, 1e-90])
def test_a_single_row_gets_its_gap_from_the_training_covariance(rng, scale, unit):
    A = low_rank(rng, 200) + 0.1 * gaussian(rng, 200, 12) + 5
    found = select(unit * A, rank=5, scale=scale)
    C, row = A[:, found.cols], A[:1, found.cols]
    slopes = np.linalg.lstsq(np.c_[C[:, 1:], np.ones(200)], C[:, 0])[0]
    row[0, 0] = np.r_[row[0, 1:], 1] @ slopes
    expected = apply(found, unit * row)
    row[0, 0] = np.nan
    np.testing.assert_allclose(apply(found, unit * row, missing="impute"), expected, rtol=1e-6)
    with pytest.raises(DataError, match="--missing impute"):
        apply(found, unit * row)
