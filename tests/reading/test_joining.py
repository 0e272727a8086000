"""Several files as one matrix, and the axes that give its rows. The oracle is NumPy's joining."""

import itertools
import os

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import OptionError, apply, load, select
from rsvdcur_cli.reading.joining.patterns import in_numeric_order
from rsvdcur_cli.reading.reader import Reader

from ..helpers import decaying


@pytest.fixture(params=["in memory", "in blocks"])
def either_way(request, monkeypatch):
    if request.param == "in blocks":
        monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
        monkeypatch.setattr("rsvdcur_cli.matrices.streamed.BLOCK_ENTRIES", 200)


def assert_same(report, matrix, **options):
    expected = select(matrix, rank=3, **options)
    assert report["indices"] == expected.report["indices"]
    assert report["values"] == pytest.approx(expected.values, rel=1e-6)


def field(rng, times=20):
    xarray = pytest.importorskip("xarray")
    days = pd.date_range("2001-01-01", periods=times)
    where = {"time": days, "lat": [-5.0, 0, 5, 10, 15], "lon": np.arange(8) * 45.0}
    values = decaying(rng, times, 40).reshape(times, 5, 8)
    values[:, 0, :2] = np.nan
    return xarray.DataArray(values, where, name="v", attrs={"units": "K"})


@pytest.mark.parametrize("count", [2, 10])
def test_fields_are_joined_by_coordinate(cli, rng, either_way, count):
    whole = field(rng)
    for number, rows in enumerate(np.array_split(np.arange(20), count)):
        part = whole[rows]
        part = part[:, ::-1].transpose("time", "lon", "lat") if number % 2 else part
        part.to_netcdf(f"v{number + 8}.nc", engine="scipy")
    report = cli("select 'v*.nc' -k 3 --scale center --json -o out").report
    assert_same(report, whole, scale="center")
    assert report["warnings"] == []
    rows = cli("select 'v*.nc:v' -k 3 --axis rows --json").report
    assert rows["labels"] == select(whole, rank=3, axis="rows").report["labels"]
    assert cli("apply out 'v*.nc' -o back.npy").status == 0
    np.testing.assert_allclose(np.load("back.npy"), apply(load("out"), whole), atol=1e-9)


def test_tables_are_joined_by_name_with_their_text(cli, rng, either_way):
    frame = pd.DataFrame(decaying(rng, 30, 6), columns=list("abcdef"))
    frame["kind"] = np.where(frame.b > frame.b.median(), "high", "low")
    frame[:12].to_csv("one.csv", index=False)
    frame[12:].iloc[:, ::-1].rename(columns=str.upper).to_csv("two.csv", index=False)
    outcome = cli("select one.csv two.csv --predict kind -k 3 --json")
    assert_same(outcome.report, frame, predict="kind")
    assert "after -B or -G" in outcome.err
    frame[12:].drop(columns="c").to_csv("two.csv", index=False)
    assert "two.csv does not fit one.csv: it lacks the column 'c'" in cli("cur *.csv -k 3").err
    assert_same(cli("select *.csv --drop c,kind -k 3 --json").report, frame, drop=["c", "kind"])


def test_each_column_of_a_table_or_each_file_is_one_row(cli, rng, either_way):
    snapshots = decaying(rng, 11, 24)
    for step, row in enumerate(snapshots):
        pd.DataFrame({"u": -row, "p": row}).to_csv(f"t{step / 4}.csv", index=False)
        np.save(f"t{step}.npy", row.reshape(4, 6))
    assert_same(cli("select 't*.csv:p' -k 3 --json").report, snapshots)
    report = cli("select 't*.npy' --row-axes files --axis rows -k 3 --json").report
    assert_same(report, snapshots, axis="rows")
    assert report["labels"]["rows"] == [f"t{step}.npy" for step in report["indices"]["rows"]]


def test_sparse_files_stay_sparse(cli, rng, either_way):
    S = scipy.sparse.random_array((40, 15), density=0.4, random_state=rng, format="csr")
    for name, part in (("a.h5", S[:25]), ("b.h5", S[25:])):
        with h5py.File(name, "w") as root:
            group = root.create_group("X")
            group.update({key: getattr(part, key) for key in ("data", "indices", "indptr")})
            group.attrs.update({"encoding-type": "csr_matrix", "shape": part.shape})
    report = cli("select '?.h5' -k 3 --json").report
    assert_same(report, S)
    assert report["inputs"]["A"]["sparse"]


def test_a_file_that_does_not_fit_is_named_and_an_overlap_is_warned_of(cli, rng):
    whole = field(rng)
    whole[:12].to_netcdf("a.nc", engine="scipy")
    for other, status, words in (
        (whole[10:], 0, "overlap from 2001-01-11"),
        (whole[12:, 1:], 1, "b.nc:v does not fit a.nc:v: it lacks the column 'lat=-5 lon=0'"),
        (whole[12:].assign_attrs(units="degC"), 1, "its unit is 'degC'"),
    ):
        other.to_netcdf("b.nc", engine="scipy")
        outcome = cli("cur a.nc b.nc -k 2")
        assert (outcome.status, words in outcome.err) == (status, True), outcome.err
    assert "no file matches" in cli("cur 'x*.nc' -k 2").err


def test_hdf5_files_are_listed_together_but_a_damaged_one_is_named(cli, rng, monkeypatch):
    A, children, fork = decaying(rng, 80, 6), [], os.fork
    for number, rows in enumerate(np.split(A, 40)):
        with h5py.File(f"{number}.h5", "w") as root:
            root["A"] = rows
    monkeypatch.setattr(os, "fork", lambda: children.append(1) or fork())
    assert_same(cli("select '*.h5' -k 3 --json").report, A)
    assert len(children) < 5
    os.truncate("7.h5", 900)
    outcome = cli("select '*.h5' -k 3")
    assert (outcome.status, "7.h5" in outcome.err) == (1, True)


def test_numeric_order():
    for names in (["t2", "t10"], ["u0.25.csv", "u0.5.csv", "u10.csv"], ["2001.9.1", "2001.10.1"]):
        assert in_numeric_order(names[::-1]) == names


@pytest.mark.parametrize("order", "CF")
def test_any_axes_give_the_rows(cli, rng, either_way, order):
    cube = decaying(rng, 20, 42).reshape(4, 5, 6, 7)
    np.save("cube.npy", np.asarray(cube, order=order))
    for rows in [(2,), (3,), *list(itertools.permutations(range(4), 2))[::2]]:
        size = np.prod([cube.shape[axis] for axis in rows])
        matrix = np.moveaxis(cube, rows, range(len(rows))).reshape(size, -1)
        report = cli(f"select cube.npy --row-axes {','.join(map(str, rows))} -k 3 --json").report
        assert_same(report, matrix)
        assert_same(report, cube, row_axes=rows)


def test_a_map_of_classes_goes_with_the_rows_of_a_cube(rng):
    cube = field(rng, 9).fillna(0).rename(time="band")
    classes = (cube[4] > cube[4].median()).drop_vars("band").astype(str)
    options = {"rank": 1, "row_axes": "lat,lon"}
    for turned in (classes, classes[::-1].T):
        assert select(cube, predict=turned, **options).cols.tolist() == [4]
    with pytest.raises(OptionError, match="several files"):
        select(cube, rank=1, row_axes="files")


def test_a_sentinel_in_the_response_is_warned_of(rng):
    A = rng.standard_normal((40, 5))
    y = np.where(np.arange(40) == 7, -999, A[:, 2])
    assert "--na-values=-999" in select(A, predict=y, rank=1).warnings[0]
    assert select(A, predict=y, rank=1, na_values=[-999], missing="drop-rows").cols == [2]


def test_a_sentinel_is_found_after_unpacking(cli, rng):
    stored = rng.integers(-300, 300, (40, 6), np.int16)
    stored[3, 2] = -9999
    with h5py.File("a.h5", "w") as root:
        root.create_dataset("v", data=stored).attrs["scale_factor"] = 0.01
    assert "--na-values=-99.99" in cli("select a.h5 -k 3").err
    report = cli("select a.h5 -k 3 --na-values=-99.99 --missing drop-rows --json").report
    assert_same(report, np.delete(stored, 3, 0) / 100)


def test_classes_and_subjects_may_mix_numbers_and_words(cli, rng):
    table = pd.DataFrame(rng.standard_normal((40, 3)), columns=list("abc"))
    table = table.assign(stage=["1", "2", "3a", "4"] * 10, b=table.b / 100 + np.arange(40) % 4)
    table.to_csv("t.csv", index=False)
    table[list("abc")].to_csv("A.csv", index=False)
    for line in ("t.csv --predict stage", "A.csv --predict t.csv:stage"):
        report = cli(f"select {line} --classes -k 1 --json").report
        assert (report["classes"], report["labels"]["cols"]) == (["1", "2", "3a", "4"], ["b"])
    assert cli("select t.csv --subjects stage --folds 2 -k 1").status == 0


def test_time_among_the_columns_draws_a_warning(rng):
    whole = field(rng)
    assert "--row-axes time" in select(whole.fillna(0).T, rank=1).warnings[0]
    assert_same(
        select(whole.transpose("lat", "time", "lon"), rank=3, row_axes="time").report, whole
    )


@pytest.mark.parametrize(("mark", "dtype"), [(-999, "i2"), (-999.9, "f4"), (1e20, "f8")])
def test_sentinels_are_warned_of_and_can_be_named(cli, rng, either_way, mark, dtype):
    A = rng.integers(0, 30, (100, 6)).astype(dtype)
    A[:2, 3] = mark
    np.save("A.npy", A)
    flag = cli("select A.npy -k 3").err.partition("give --na-values")[2].split(".\n")[0]
    outcome = cli(f"select A.npy -k 3 --na-values{flag} --missing drop-rows --json")
    assert_same(outcome.report, A[2:].astype(float))
    assert outcome.report["warnings"] == []
