"""--where gives what a table without the other rows gives, with the indices of the whole one."""

import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import apply, cur, select
from rsvdcur_cli.reading.reader import Reader


@pytest.fixture
def study(rng):
    names = pd.Index([f"P{i:02}" for i in range(60)], name="sample")
    table = pd.DataFrame(rng.standard_normal((60, 6)).round(4), names, list("abcdef"))
    table["type"] = np.resize(["serum", "QC", "plasma", "serum", None], 60)
    table["batch"], table["dose"] = np.arange(60) // 20 + 1, np.resize([1, 1.2, 2.5], 60)
    table["day"] = pd.date_range("2020-01-01", periods=60, freq="3D").strftime("%Y-%m-%d")
    table.to_csv("study.csv")
    return table


@pytest.mark.parametrize(
    ("where", "query"),
    [
        (["type!=QC"], "type != 'QC'"),
        (["type=serum,pl*"], "type in ['serum', 'plasma']"),
        (["type!="], "type == type"),
        (["batch=1,3"], "batch != 2"),
        (["7=2"], "batch == 2"),
        (["dose=1"], "dose == 1"),
        (["dose=1.1..inf", "batch != 1"], "dose > 1 and batch > 1"),
        (["day=2020-02"], "'2020-02' < day < '2020-03'"),
        (["day=2020-01-10..2020-03"], "'2020-01-10' <= day < '2020-04'"),
        (["sample=P10..P29"], "'P10' <= sample <= 'P29'"),
        (["row-labels!=@out.txt"], "sample not in ['P03', 'P40']"),
    ],
)
def test_the_rows_are_those_of_a_query(cli, study, where, query):
    Path("out.txt").write_text("P03\nP40\nP99\n")
    rows = study.index.get_indexer(study.query(query, engine="python").index)
    expected = cur(study.iloc[rows, :6], rank=3)
    drop = ["type", "batch", "dose", "day"]
    drop = [name for name in drop if name not in query]  # NAME itself is left out unasked
    line = " ".join(f"--where '{condition}'" for condition in where)
    printed = cli(f"cur study.csv -k 3 --drop {','.join(drop)} {line} --json --strict").report
    for report in (printed, cur(study, rank=3, drop=drop, where=where).report):
        assert report["values"] == pytest.approx(expected.values)
        assert report["indices"]["rows"] == rows[expected.rows].tolist()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--where type", "takes NAME=LIST"),
        ("--where dose>=2", "give a range"),
        ("--where kind=QC", "no column, coordinate of the rows or variable 'kind'"),
        ("--where type!=qc", "matches 'qc'. The values of type are 'serum', 'QC' and 'plasma'"),
        ("--where dose=7..9", "no row of A (study.csv) matches"),
        ("--where dose=9..7", "reversed"),
        ("--where batch!=1..3", "leaves no row"),
        ("--where batch=1 --where batch=2", "NAME=A,B"),
        ("--where type!=QC,blnak --strict", "matches 'blnak'"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(cli, study, options, words):
    outcome = cli(f"cur study.csv -k 2 {options}")
    assert outcome.status
    assert words in outcome.err


def test_rows_that_are_left_out_need_no_response_and_no_numbers(cli, study):
    kept = study[study.type != "QC"]
    (kept.b - kept.e).rename("y")[::-1].to_csv("y.csv")
    study.assign(b=study.b.astype(object).mask(study.type == "QC", "n.d.")).to_csv("study.csv")
    line = "select study.csv --where type!=QC --drop day --predict y.csv:y --subjects batch"
    assert sorted(cli(f"{line} --folds 3 -k 2 --labels -q --strict").out.split()) == ["b", "e"]


def test_after_transposing_a_column_of_the_file_filters_its_lines(cli, study):
    study.iloc[:, :7].to_csv("study.csv")
    report = cli("rsvd study.csv --transpose --where type=QC -k 2 --json --strict").report
    expected = np.linalg.svd(study[study.type == "QC"].iloc[:, :6])[1][:2]
    assert report["values"] == pytest.approx(expected)


@pytest.mark.parametrize("streamed", [False, True])
def test_coordinates_and_variables_filter_files_that_are_read_in_blocks(
    cli, rng, monkeypatch, streamed
):
    xarray = pytest.importorskip("xarray")
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: streamed)
    values, batch = rng.standard_normal((48, 3, 4)), np.arange(48) % 3
    times = {"time": pd.date_range("2001-01-01", periods=48, freq="MS")}
    field = xarray.Dataset({"t": (("time", "y", "x"), values), "ok": ("time", batch)}, times)
    field.isel(time=slice(20)).to_netcdf("t1.nc")
    field.isel(time=slice(20, None)).to_netcdf("t2.nc")
    with h5py.File("cells.h5", "w") as root:
        root["X"], root["obs/batch"] = np.c_[values.reshape(48, 12), batch], batch
    rows = np.flatnonzero((batch != 1) & (np.arange(48) >= 12))
    expected = cur(values[rows], rank=3)
    line = "--where time=2002..2004 --where ok!=1"
    report = cli(f"cur t1.nc:t t2.nc:t {line} -k 3 -o r --factors --json").report
    assert report["indices"]["rows"] == rows[expected.rows].tolist()
    assert cli(f"apply r t1.nc:t t2.nc:t {line} -o out.nc").status == 0
    with xarray.open_dataset("out.nc") as rebuilt:
        assert list(rebuilt.time.values) == list(field.time.values[rows])
    later = apply("r", field.t, where="time=2004", labelled=True)
    np.testing.assert_allclose(later, apply("r", field.t[36:]))
    expected = cur(values[batch != 1], rank=3).values
    for options in ("--where obs/batch=0,2 --drop 12", "--where 12!=1"):
        report = cli(f"cur cells.h5:X {options} -k 3 --json").report
        assert report["values"] == pytest.approx(expected)


def test_apply_gives_the_rows_that_are_kept(cli, study):
    kept, y = (study.type != "QC").to_numpy(), (study.b - study.e + study.a / 9).to_numpy()
    assert cli("select study.csv --where type!=QC --drop day -k 3 -o r").status == 0
    expected = apply("r", study, labelled=True)[kept]
    pd.testing.assert_frame_equal(apply("r", study, where="type!=QC", labelled=True), expected)
    printed = cli("apply r study.csv --where type!=QC --labels").out
    table = pd.read_csv(io.StringIO(printed), index_col=0)
    assert (list(table.index), list(table.day)) == (list(expected.index), list(expected.day))
    X = np.c_[study.iloc[:, :6], kept]
    for options, truth in (({"predict": y}, y), ({}, X)):
        result = select(X, where="6=1", rank=2, **options)
        errors = apply(result, X, where="6=1", truth=truth)[1]
        assert errors == apply(result, X[kept], truth=truth[kept])[1]
