"""netCDF output, as netCDF4 and xarray see it, and as `load` and the reader get it back."""

from dataclasses import fields, replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy

from rsvdcur_cli import DataError, apply, cur, load, select
from rsvdcur_cli.labels import calendars
from rsvdcur_cli.reading.reader import Reader
from rsvdcur_cli.results import encoders, netcdf
from rsvdcur_cli.results.dimensions import ALONG, OutputVariable, dataset_of
from rsvdcur_cli.results.types import RSVDResult, SkeletonResult

from ..helpers import done, field, low_rank

netCDF4 = pytest.importorskip("netCDF4")
xr = pytest.importorskip("xarray")
cftime = pytest.importorskip("cftime")


def labels_in(name):
    with Reader() as reader:
        found = reader.read(name, "A")
        return list(found.row_labels), list(found.column_labels)


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
def test_a_field_comes_back_with_its_coordinates(cli, rng, kind):
    given = field(rng, kind)
    done(cli, "select in.nc -k 3 --scale center --approx --factors -o r.nc")
    done(cli, "apply r.nc in.nc -o out.nc")
    out, result = xr.load_dataset("out.nc").sst, xr.load_dataset("r.nc")
    xr.testing.assert_allclose(out, given)
    xr.testing.assert_allclose(result.A_k + result.center, given)
    assert out.attrs["units"] == result.center.attrs["units"] == "°C"
    assert result.C_A.dims == ("time", "picked_column")
    assert result.M_A.dims == ("picked_column", *given.dims[1:])
    with netCDF4.Dataset("out.nc", "a") as ours, netCDF4.Dataset("in.nc") as theirs:
        for name in given.coords:
            np.testing.assert_array_equal(ours[name][:], theirs[name][:])
            for key in set(theirs[name].ncattrs()) - {"_FillValue"}:
                assert ours[name].getncattr(key) == theirs[name].getncattr(key)
        assert ours["sst"][:].mask.sum() == 14
    assert labels_in("out.nc") == labels_in("in.nc")
    done(cli, "rsvd in.nc -k 3 -o s.nc")
    svd = xr.load_dataset("s.nc")
    rebuilt = xr.dot(svd.Z * svd.alpha, svd.W, dim="component")
    xr.testing.assert_allclose(rebuilt, given.fillna(0).transpose(*given.dims))


@pytest.mark.parametrize("entries", [1, 7, 50, 10**6])
def test_rows_that_are_a_grid_are_written_in_any_blocks(cli, rng, monkeypatch, entries):
    given = xr.DataArray(low_rank(rng, 4, 3, 4, 5).transpose(1, 2, 3, 0), dims=list("abct"))
    given.to_netcdf("in.nc")
    monkeypatch.setattr(encoders, "block_entries", lambda: entries)
    done(cli, "cur in.nc --transpose -k 3 --approx -o r.nc")
    xr.testing.assert_allclose(xr.load_dataset("r.nc").A_k, given.transpose(*"tabc"))
    done(cli, "rsvd in.nc --transpose -k 3 -o s.nc")
    svd = xr.load_dataset("s.nc")
    xr.testing.assert_allclose(xr.dot(svd.W * svd.alpha, svd.Z, dim="component"), given)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%Y-%m-%d %H:%M:%S"])
def test_a_table_has_a_time_and_wavelengths(cli, rng, form):
    days = pd.date_range("2020-02-20", periods=20, freq="D" if len(form) < 9 else "1501min")
    frame = pd.DataFrame(low_rank(rng, 20, 5), days.strftime(form), [1100, 1100.5, 1101, 1102, 9])
    frame.to_csv("T.csv")
    done(cli, "select T.csv --header -k 3 -o r.nc")
    done(cli, "apply r.nc T.csv --header -o out.nc")
    out = xr.load_dataset("out.nc").A_k
    np.testing.assert_allclose(out, frame)
    np.testing.assert_array_equal(out.time, days)
    np.testing.assert_array_equal(out.column, frame.columns)


@pytest.mark.parametrize(
    "names", [["007", "8", "9", "10"], ["1/2/2001", "1/3/2001", "1/4/2001", "1/5/2001"],
              ["1.0", "1.00", "2", "3"], ["2001-01-01", "b", "日本", "a b"]]
)  # fmt: skip
def test_names_that_are_not_clearly_numbers_or_dates_stay_text(cli, rng, names):
    cur(pd.DataFrame(low_rank(rng, 4, 4), names, names), rank=2).save("c.nc")
    select(pd.DataFrame(low_rank(rng, 9, 4), columns=names), rank=2).save("r.nc")
    assert xr.load_dataset("r.nc").M_A.column.values.tolist() == names
    assert xr.load_dataset("c.nc").M_A.dims == ("picked_column", "picked_row")


def test_text_labels_are_characters_that_xarray_selects_by(cli, rng):
    names = ["a", "Tromsø", "日本", "a b", ""]
    frame = pd.DataFrame(low_rank(rng, 9, 5), columns=names)
    (result := select(frame, rank=3)).save("r.nc")
    seen = xr.load_dataset("r.nc")
    assert seen.column.values.tolist() == names and seen.M_A.dims == ("picked_column", "column")
    np.testing.assert_array_equal(seen.M_A.sel(column="日本"), result.M_A[:, 2])
    np.testing.assert_allclose(seen.M_A.sum("column"), result.M_A.sum(axis=1))
    with netCDF4.Dataset("r.nc", "a") as root:
        assert all(root[name].dtype != str for name in root.dimensions.keys() & root.variables)
    assert labels_in("r.nc:M_A") == (result.report["labels"]["cols"], names)


def test_predictions_and_classes(cli, rng):
    frame = pd.DataFrame(low_rank(rng, 30, 5), [f"s{i}" for i in range(30)], list("abcde"))
    frame.assign(kind=np.where(frame.a > 0, "größer", "less")).rename_axis("my id").to_csv("T.csv")
    for predict in ("kind", "d,e"):
        done(cli, f"select T.csv -k 3 --predict {predict} -o r.nc --force")
        done(cli, "apply r.nc T.csv -o y.nc --force")
        Y = xr.load_dataset("y.nc").Y
        assert Y.my_id.values.tolist() == list(frame.index)
        if predict == "kind":
            assert Y.values.tolist() == apply("r.nc", frame).tolist()
            assert xr.load_dataset("r.nc").response.values.tolist() == ["größer", "less"]
    np.testing.assert_allclose(Y.sel(response="e"), frame.e)


WEIGHTS = "-B B.npy -G G.npy"


@pytest.mark.parametrize(
    "line",
    ["cur C.npy -k 3 --factors --approx", "cur S.npz -k 3 --factors --index-base 1",
     f"rsvd-cur A.npy {WEIGHTS} -k 3 --factors", f"rsvd A.npy {WEIGHTS} --full",
     "rsvd A.npy --full",
     f"select A.npy {WEIGHTS} -k 2 --factors", f"select A.npy {WEIGHTS} -k 2 --axis rows --factors",
     "select T.csv -k 2 --drop 1 --scale standard", "select --basis A.npy -k 2",
     "select --views A.npy B.npy -k 2 --ridge 1", "select A.npy -k 2 --response b.npy"],
)  # fmt: skip
def test_load_gives_back_what_was_written(cli, rng, line):
    A = rng.standard_normal((9, 6))
    shapes = {"B": (9, 9), "G": (7, 6), "b": (9,)}
    for name, X in ({"A": A, "C": A + 1j * A[::-1]} | shapes).items():
        np.save(name, rng.standard_normal(X) if name in shapes else X)
    scipy.sparse.save_npz("S.npz", scipy.sparse.csr_array(A * (A > 0)))
    pd.DataFrame(A, columns=list("aøc日ef")).to_csv("T.csv", index=False)
    done(cli, f"{line} -o r.npz"), done(cli, f"{line} -o r.nc")
    expected, found, seen = load("r.npz"), load("r.nc"), xr.load_dataset("r.nc", auto_complex=True)
    assert found.report | {"seconds": 0} == expected.report | {"seconds": 0}
    for name, value in vars(expected).items():
        ours = getattr(found, name)
        assert type(ours) is type(value)
        if scipy.sparse.issparse(value):
            ours, value = ours.toarray(), value.toarray()
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(ours, value, strict=True)
            if name in seen and value.dtype.kind in "fc":
                np.testing.assert_array_equal(seen[name], value)
    assert all(len(set(it.dims)) == it.ndim for it in seen.values())
    # A second dimension of one name would show that the table has an axis wrong.
    assert "--full" in line or not [name for name in seen.dims if name.endswith("_2")]


def test_every_output_has_its_axes(cli, rng):
    names = {it.name for kind in (SkeletonResult, RSVDResult) for it in fields(kind)}
    assert {name for name in names if name[0] != "_"} - {"report"} <= ALONG.keys()
    given = field(rng, "regular")
    found = select(given.fillna(0), rank=2)
    dataset = dataset_of(found, {"seasonal": np.ones((12, 20)), "rmse": np.ones(20)})
    dataset.variables["lat"] = OutputVariable(np.ones(20), ("column",))
    with open("r.nc", "w+b") as stream:
        netcdf.write_nc(stream, dataset, "select")
    seen = xr.load_dataset("r.nc")
    assert seen.seasonal.shape == (12, 4, 5) and seen.rmse.dims == seen.lat.dims
    assert seen.month.values.tolist() == list(range(1, 13))


@pytest.mark.parametrize("name", ["r", "r.nc", "r.h5", "r.mat", "r.npz"])
@pytest.mark.slow
def test_save_writes_what_the_command_line_does(cli, rng, name):
    np.save("A.npy", A := low_rank(rng, 9, 2, 3))
    done(cli, f"select A.npy -k 2 --scale center -o cli_{name}")
    found = select(A, rank=2, scale="center")
    found.save(Path(name))
    with pytest.raises(DataError, match="already holds a result"):
        found.save(name)
    load(name).save(name, force=True)
    for key, value in vars(load(f"cli_{name}")).items():
        if key != "report":
            np.testing.assert_equal(getattr(load(name), key), value)
    replace(found, _axes=()).save("again.nc")
    assert xr.load_dataset("again.nc").M_A.shape == (2, 2, 3)


def test_no_foreign_file_is_replaced(cli, rng):
    field(rng, "regular").to_netcdf("mine.nc")
    before = Path("mine.nc").read_bytes()
    done(cli, "select in.nc -k 3 -o r.nc")
    for line in ("select in.nc -k 3", "apply r.nc in.nc"):
        assert "not even --force" in cli(f"{line} -o mine.nc --force").err
        done(cli, f"{line} -o {line[0]}.nc")
        assert "--force" in cli(f"{line} -o {line[0]}.nc").err
        done(cli, f"{line} -o {line[0]}.nc --force")
    assert Path("mine.nc").read_bytes() == before
    assert "not a result" in cli("apply a.nc in.nc").err


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_times_agree_with_cftime(rng, calendar):
    units, values = "minutes since 1600-03-01 12:00", rng.integers(-(10**8), 3 * 10**8, 200)
    found = cftime.num2date(values, units, calendar)
    parts = np.array([(it.year, it.month, it.day, it.hour, it.minute) for it in found])
    times = calendars.times(parts[:, :3], parts[:, 3:] @ [3600, 60], units, calendar)
    np.testing.assert_array_equal(times, values)
    assert calendars.times(np.array([[2001, 2, 31]]), np.zeros(1), units, calendar) is None


@pytest.mark.parametrize("name", ["tas", "tos"])
def test_a_climate_model_s_later_years(cli, shared, name):
    past, future = sorted((shared / "jobs" / "cmip").glob(f"{name}_*.nc"))
    done(cli, f"select {past} -k 5 --scale center -o r.nc")
    done(cli, f"apply r.nc {future} -o out.nc")
    out, given = (xr.load_dataset(path)[name] for path in ("out.nc", future))
    assert (out.dims, out.units) == (given.dims, given.units)
    assert all(out[it].variable.equals(given[it].variable) for it in given.coords if given[it].ndim)
    np.testing.assert_array_equal(out.isnull(), given.isnull())
    at = load("r.nc").cols
    ours, theirs = (it.values.reshape(len(it), -1)[:, at] for it in (out, given))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("entries", [7, 10**6])
def test_a_cube_gives_a_map_of_classes_and_itself(cli, rng, monkeypatch, entries):
    monkeypatch.setattr(encoders, "block_entries", lambda: entries)
    kinds = rng.integers(0, 3, (6, 5))
    cube = rng.standard_normal((3, 8))[kinds]
    np.save("cube.npy", cube), np.save("labels.npy", kinds)
    for aim, name, expected in (("--predict labels.npy --classes", "Y", kinds), ("", "A_k", cube)):
        done(cli, f"select cube.npy --row-axes 0,1 {aim} -k 3 --approx -o r.nc --force")
        for suffix in ("nc", "npy", "h5"):
            line = f"apply r.nc cube.npy --row-axes 0,1 -o out.{suffix} --force --json"
            assert cli(line).report["output"]["shape"] == list(expected.shape)
        with netCDF4.Dataset("out.nc") as root, h5py.File("out.h5") as other:
            outputs = [root[name][:], other[name][()], xr.load_dataset("out.nc")[name].values]
        outputs += [apply("r.nc", cube, row_axes=(0, 1), labelled=it) for it in (False, True)]
        for found in (*outputs, np.load("out.npy")):
            assert found.shape == expected.shape
            np.testing.assert_allclose(np.array(found).astype(float), expected, atol=1e-9)
        assert xr.load_dataset("r.nc").A_k.shape == cube.shape
        np.testing.assert_allclose(load("r.nc").A_k, cube.reshape(30, 8), atol=1e-9)


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
@pytest.mark.slow
def test_places_as_rows_keep_their_coordinates(cli, rng, kind):
    given = field(rng, kind)
    axes = ",".join(given.dims[1:])
    expected = given.transpose(..., "time", transpose_coords=False)
    done(cli, f"select in.nc --row-axes {axes} -k 3 --approx -o r.nc")
    done(cli, f"apply r.nc in.nc --row-axes {axes} -o out.nc")
    for found in (xr.load_dataset("out.nc").sst, xr.load_dataset("r.nc").A_k):
        xr.testing.assert_allclose(found, expected)
    xr.testing.assert_allclose(apply("r.nc", given, row_axes=axes, labelled=True), given)
    given.isel(time=5, drop=True).to_netcdf("y.nc")
    done(cli, f"select in.nc --row-axes {axes} -k 3 --predict y.nc --ridge 0 -o p.nc")
    done(cli, f"apply p.nc in.nc --row-axes {axes} -o map.nc")
    Y = xr.load_dataset("map.nc").Y.squeeze("response", drop=True)
    xr.testing.assert_allclose(Y, given.isel(time=5, drop=True))


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
@pytest.mark.slow
def test_joined_files_come_back_as_one_whatever_their_time_counts_from(cli, rng, kind):
    given = field(rng, kind)
    given[:6].to_netcdf("part1.nc")
    later = given[6:].copy()
    later.time.encoding |= {"units": "days since 2000-03-01", "dtype": "f8"}
    later.to_netcdf("part2.nc")
    done(cli, "select 'part*.nc' -k 3 --approx -o r.nc")
    done(cli, "apply r.nc part1.nc part2.nc -o out.nc")
    for found in (xr.load_dataset("out.nc").sst, xr.load_dataset("r.nc").A_k):
        xr.testing.assert_allclose(found, given)
        assert found.units == "°C"
    assert labels_in("out.nc") == labels_in("in.nc")


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
def test_readings_of_anomalies_give_the_field_and_its_error(cli, rng, kind):
    like, months = field(rng, kind).isel(time=0, drop=True), np.arange(60) % 12
    values = 9 * rng.standard_normal((12, *like.shape))[months] + low_rank(rng, 60, *like.shape)
    given = like.expand_dims(time=pd.date_range("2001-01-01", periods=60, freq="MS"))
    given = given.copy(data=values + 0 * like.values)
    given[:48].to_netcdf("past.nc")
    picks = done(cli, "select past.nc --scale anomaly -k 3 --folds 4 --labels -o r.nc").out
    result, new = load("r.nc"), given[53:]
    readings = new.values.reshape(7, -1)[:, result.cols]
    frame = pd.DataFrame(readings, new.time.to_index(), picks.splitlines()).iloc[:, ::-1]
    frame.to_csv("readings.csv")
    done(cli, "apply r.nc readings.csv -o field.nc")
    out = xr.load_dataset("field.nc")
    for found in (out.sst, apply(result, frame, labelled=True)):
        xr.testing.assert_allclose(found, new)
        assert (found.name, found.units) == ("sst", "°C")
    assert (out.rmse.dims, out.rmse.units) == (like.dims, "°C")
    np.testing.assert_array_equal(out.rmse.values.ravel(), result.rmse)
    np.testing.assert_array_equal(out.rmse.isnull(), like.isnull())
    seasonal = xr.load_dataset("r.nc").seasonal
    xr.testing.assert_allclose(seasonal, given[:48].groupby("time.month").mean())


def test_predictions_come_with_the_error_of_each_response(cli, rng):
    pd.DataFrame(rng.standard_normal((30, 5)) * [1, 1, 1, 1, 9], columns=[*"abcde"]).to_csv("T.csv")
    done(cli, "select T.csv -k 2 --predict e,d --folds 3 -o r.nc")
    done(cli, "apply r.nc T.csv -o y.nc")
    with netCDF4.Dataset("y.nc") as root:
        assert root["rmse"].dimensions == root["Y"].dimensions[1:]
        assert dict(zip(root["response"][:], root["rmse"][:] > 3, strict=True)) == {"e": 1, "d": 0}
