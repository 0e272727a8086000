"""Times and places keep their meaning in each CF container. xarray writes the files."""

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import apply, load, select
from rsvdcur_cli.labels import calendars
from rsvdcur_cli.labels.align import align
from rsvdcur_cli.labels.axis import Labels
from rsvdcur_cli.labels.coordinate import Coordinate

from ..helpers import read

xr, cftime = pytest.importorskip("xarray"), pytest.importorskip("cftime")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(params=["NETCDF3_64BIT", "NETCDF4", "zarr"])
def save(request):
    def to_file(dataset, path):
        if request.param != "zarr":
            return dataset.to_netcdf(path, format=request.param)
        pytest.importorskip("zarr")
        return dataset.to_zarr(path)

    return to_file


def series(values, times, units, calendar="standard", name="v"):
    time = ("time", times, {"units": units, "calendar": calendar})
    return xr.Dataset({name: (("time", "x")[: values.ndim], values)}, {"time": time})


def assert_predicts(cli, A, y):
    """Column 2 of A is y, if the rows are paired rightly."""
    report = cli(f"select {A} --predict {y} -k 1 --ridge 0 --json").report
    assert report["errors"]["Y"]["relative_frobenius"] < 1e-9
    assert report["warnings"] == []


STEPS = np.arange(40)


@pytest.mark.parametrize(
    ("ours", "theirs", "calendar"),
    [((STEPS[:20], "months since 2001-01-01"), (STEPS, "months since 2000-03-01"), "360_day"),
     ((STEPS[:20] + 0.5, "months since 2001-01"), ((STEPS + 2.5) / 12, "years since 2000"), ""),
     ((STEPS[:20], "years since 1860-01-01"), (STEPS, "years since 1850-01-01"), "noleap"),
     ((STEPS[:20], "days since 0001-01-11"), (24 * STEPS, "hours since 0001-01-01"), "none"),
     ((100 * STEPS[:20], "nanoseconds since 2020-01-01 00:00:00.000001"),
      (1577836800 * 10**9 + 100 * STEPS, "nanoseconds since 1970-01-01"), "standard")],
)  # fmt: skip
def test_times_that_stay_numbers_are_paired_by_their_reference_dates(
    cli, rng, ours, theirs, calendar
):
    values = rng.standard_normal((40, 5))
    series(values[10:30], *ours, calendar).to_netcdf("A.nc")
    series(values[:, 2], *theirs, calendar).to_netcdf("y.nc")
    assert_predicts(cli, "A.nc", "y.nc")


def test_equal_numbers_since_unlike_dates_are_not_the_same_times(cli, rng):
    values = rng.standard_normal((12, 5))
    series(values, np.arange(12), "months since 2001-01-01").to_netcdf("A.nc")
    series(values[:, 2], np.arange(12), "months since 2001-03-01").to_netcdf("y.nc")
    outcome = cli("select A.nc --predict y.nc -k 1")
    assert outcome.status == 1
    assert "no entry" in outcome.err


def test_counted_months_match_the_months_that_cftime_gives(cli, rng):
    values, units = rng.standard_normal((30, 5)), "months since 1960-11-01"
    series(values[5:], np.arange(5, 30) + 0.5, units, "360_day").to_netcdf("A.nc")
    months = [day.strftime("%Y-%m") for day in cftime.num2date(np.arange(30), units, "360_day")]
    pd.DataFrame({"y": values[:, 2]}, months)[::-1].to_csv("y.csv")
    assert_predicts(cli, "A.nc", "y.csv")


def test_counted_months_are_joined_under_one_reference_date(cli, rng):
    for year in (2001, 2002):
        part = series(rng.random((12, 5)), np.arange(12), f"months since {year}-01-01", "360_day")
        part.to_netcdf(f"t{year}.nc")
    assert cli("rsvd 't200?.nc' -k 2 -o out.nc --strict").status == 0
    time = xr.load_dataset("out.nc", decode_times=False).time
    months = [(day.year, day.month) for day in cftime.num2date(time, time.units, time.calendar)]
    assert months == [(year, month) for year in (2001, 2002) for month in range(1, 13)]
    series(rng.random((12, 5)), np.arange(12), "months since 2003-01-15", "360_day").to_netcdf(
        "t2003.nc"
    )
    (warning,) = cli("rsvd 't200?.nc' -k 2 --json").report["warnings"]
    assert "t2003.nc" in warning
    assert "cannot be converted" in warning


def means(values, frequency, calendar, stamp):
    """Means over periods from the year 2000 on, stamped at this fraction of each period."""
    count = len(values) + 1
    edges = xr.date_range("2000-01-01", None, count, frequency, calendar=calendar, use_cftime=True)
    units = "days since 1999-01-01"
    days = cftime.date2num(edges, units, calendar).astype(float)
    dataset = series(values, days[:-1] + stamp * np.diff(days), units, calendar)
    dataset["edges"] = ("time", "two"), np.c_[days[:-1], days[1:]]
    dataset.time.attrs["bounds"] = "edges"
    return dataset, edges[:-1]


@pytest.mark.parametrize(
    ("frequency", "form", "calendar"),
    [("D", "%Y-%m-%d", "360_day"), ("MS", "%Y-%m", "noleap"), ("YS", "%Y", "standard")],
)
def test_a_mean_stamped_at_its_end_belongs_to_its_period(cli, rng, save, frequency, form, calendar):
    values = rng.standard_normal((70, 5))
    save(means(values[:65], frequency, calendar, 1)[0], "A.nc")
    names = means(values, frequency, calendar, 0)[1].strftime(form)
    pd.DataFrame({"y": values[:, 2]}, names).to_csv("y.csv")
    assert_predicts(cli, "A.nc", "y.csv")


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
@pytest.mark.parametrize("count", [24, 30])
def test_means_agree_wherever_they_are_stamped(cli, rng, stamp, count):
    values = rng.standard_normal((30, 5))
    means(values[:24], "MS", "noleap", 1)[0].to_netcdf("A.nc")
    means(values[:count, 2], "MS", "noleap", stamp)[0].to_netcdf("y.nc")
    assert_predicts(cli, "A.nc", "y.nc:v")


def test_the_stamps_of_means_stay_their_labels(cli, rng):
    values = rng.standard_normal((24, 5))
    means(values, "MS", "noleap", 1)[0].to_netcdf("A.nc")
    means(values[:, 2], "MS", "noleap", 1)[0].v.to_netcdf("y.nc")  # which loses the bounds
    assert_predicts(cli, "A.nc", "y.nc")
    assert read("A.nc").row_labels[0] == "time=2000-02-01"
    for item, row in (("time=2000-02-01", "0"), ("2000-03..2000-03", "2"), ("2000-03", "2")):
        assert cli(f"select A.nc --axis rows -k 1 --keep {item} -q").out.split() == [row]


@pytest.mark.parametrize("trained", ["end", "middle", "bare"])
def test_anomalies_are_from_the_months_of_the_periods(cli, rng, trained):
    cycle = 100 * rng.standard_normal((12, 5))
    values = np.tile(cycle, (3, 1)) + rng.standard_normal((36, 2)) @ rng.standard_normal((2, 5))
    for name, stamp in (("end", 1), ("middle", 0.5)):
        means(values, "MS", "noleap", stamp)[0].to_netcdf(f"{name}.nc")
    means(values, "MS", "noleap", 1)[0].v.to_netcdf("bare.nc")  # as earlier releases read it
    assert cli(f"select {trained}.nc -k 2 --scale anomaly -o result").status == 0
    if trained != "bare":
        np.testing.assert_allclose(load("result").seasonal, values.reshape(3, 12, 5).mean(axis=0))
    for data in {"end": ["middle", "bare"], "middle": ["end"], "bare": ["end"]}[trained]:
        assert cli(f"apply result {data}.nc -o {data}.npy --strict").status == 0
        np.testing.assert_allclose(np.load(f"{data}.npy"), values, atol=1e-6)


@pytest.mark.parametrize("units", ["days since 9998-01-01", "days since 21000-01-01"])
def test_years_past_9999_are_dates(cli, rng, units):
    values, days = rng.standard_normal((48, 5)), 15.0 + 30 * np.arange(48)
    moments = cftime.num2date(days, units, "360_day")
    words = [moment.isoformat()[:-9] for moment in moments]
    assert calendars.dates(days, units, "360_day").tolist() == words
    series(values, days, units, "360_day").to_netcdf("A.nc")
    pd.DataFrame({"y": values[:, 2]}, [word[:-3] for word in words])[::-1].to_csv("y.csv")
    assert_predicts(cli, "A.nc", "y.csv")
    year = moments[-1].year
    kept = cli(f"select A.nc --axis rows -k 3 --keep {year}-10..{year}-12 -q")
    assert kept.out.split() == ["45", "46", "47"]
    assert cli("rsvd A.nc -k 2 --scale anomaly -o out.nc").status == 0
    out = xr.load_dataset("out.nc", decode_times=False)
    np.testing.assert_allclose(out.seasonal, values.reshape(4, 12, 5).mean(axis=0))
    np.testing.assert_array_equal(out.time, days)


def test_codes_of_five_digits_are_no_dates():
    ours, theirs = Labels.of(["10001-01", "10002-01"]), Labels.of(["10001-02", "10002-02"])
    assert (align(ours, theirs) < 0).all()


def test_a_count_of_days_is_no_year():
    days = Coordinate("time", (0,), np.array([2001, 2002]), "days since 1-1-1", "none")
    assert (align(Labels((2,), [days]), Labels.of(["2001-01-01", "2002-01-01"])) < 0).all()


def wrf(rng, drift=0.0, spacing=1.0):
    north, east = np.mgrid[:4, :5] * spacing
    shift, axes = drift * np.arange(12)[:, None, None], ("Time", "south_north", "west_east")
    return xr.Dataset(
        {
            "T2": (axes, rng.standard_normal((12, 4, 5))),
            "T": (("Time", "bottom_top", *axes[1:]), rng.standard_normal((12, 2, 4, 5))),
        },
        {
            "XLAT": (axes, 40 + north + east / 8 + shift, {"units": "degree_north"}),
            "XLONG": (axes, -100 + east - north / 8 + shift, {"units": "degree_east"}),
            "XTIME": ("Time", 60.0 * np.arange(12), {"units": "minutes since 2020-01-01"}),
        },
    )


@pytest.mark.slow
def test_coordinates_that_are_repeated_for_each_time_become_labels(cli, rng, save):
    save(dataset := wrf(rng), "wrf")
    labels = read("wrf:T2").column_labels
    assert labels[7] == "XLAT=41.25 XLONG=-98.125"
    assert read("wrf:T").column_labels[27] == "XLAT=41.25 XLONG=-98.125 [1,1,2]"
    for item in (labels[7], '"[1,2]"', "lat=41.2 lon=-98.1"):
        assert cli(f"select wrf:T2 -k 1 -q --keep '{item}'").out.split() == ["7"]
    in_python = select(dataset.T2, rank=3).report["labels"]
    assert cli("select wrf:T2 -k 3 --json").report["labels"] == in_python


@pytest.mark.parametrize("grid", [{"drift": 0.1}, {"spacing": 0.0}], ids=["moving", "idealized"])
def test_coordinates_that_name_no_fixed_place_are_no_labels(rng, save, grid):
    save(wrf(rng, **grid), "wrf")
    assert read("wrf:T2").column_labels[7] == "[1,2]"


@pytest.mark.parametrize("command", ["select", "rsvd"])
def test_a_result_without_the_coordinates_applies_to_a_file_with_them(cli, rng, command):
    (dataset := wrf(rng)).to_netcdf("wrf.nc")
    dataset.drop_vars(["XLAT", "XLONG"]).to_netcdf("bare.nc")
    assert cli(f"{command} bare.nc:T2 -k 3 -o result").status == 0
    assert cli("apply result wrf.nc:T2 -o out.npy --strict").status == 0
    expected = apply(load("result"), dataset.T2.values)
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-12)
