"""Fractions of a second in CF times, and the joining of files of unlike calendars."""

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import load
from rsvdcur_cli.labels import calendars, dates
from rsvdcur_cli.labels.align import align
from rsvdcur_cli.labels.axis import Labels
from rsvdcur_cli.labels.coordinate import Coordinate

xr = pytest.importorskip("xarray")
cftime = pytest.importorskip("cftime")

TENTHS = np.arange(40) / 10


def write(path, rng, times, units, calendar="standard"):
    values = rng.standard_normal((len(times), 2)) @ rng.standard_normal((2, 5))
    time = ("time", times, {"units": units} | ({"calendar": calendar} if calendar else {}))
    xr.DataArray(values, {"time": time}, ("time", "x"), "u").to_netcdf(path)
    return values


@pytest.mark.parametrize(
    ("times", "units"),
    [(TENTHS, "seconds since 2020-05-01 12:00"),
     ((43200 + TENTHS).astype("f4"), "seconds since 2020-05-01"),
     (1588334400 + TENTHS, "seconds since 1970-01-01"),
     (TENTHS - 0.25, "seconds since 2020-05-01 12:00:00.25"),
     (43950.5 + TENTHS / 86400, "days since 1900-01-01"),
     (np.arange(40, dtype="i2") * 100, "milliseconds since 2020-05-01 12:00"),
     (1588334400 * 10**9 + np.arange(40) * 10**8, "nanoseconds since 1970-01-01")],
)  # fmt: skip
def test_ten_samples_a_second_have_the_same_labels_however_they_are_stored(times, units):
    expected = np.datetime64("2020-05-01T12:00:00.000") + 100 * np.arange(40)
    assert calendars.dates(times, units, "").tolist() == expected.astype(str).tolist()


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_microseconds_agree_with_cftime(rng, calendar):
    counts, units = rng.integers(-(10**15), 10**16, 50), "microseconds since 1900-01-01"
    expected = [date.isoformat() for date in cftime.num2date(counts, units, calendar)]
    words = calendars.dates(counts, units, calendar)
    assert words.tolist() == expected
    np.testing.assert_array_equal(dates.iso_keys(words), dates.readings(expected)[0])


HOURS = np.arange(1, 400) / 24


@pytest.mark.parametrize(
    "days",
    [HOURS, HOURS.astype("f4"), HOURS.astype("f4").astype(float), HOURS.round(6), HOURS.round(5),
     HOURS.round(5).astype("f4"), np.cumsum(np.full(399, 1 / 24)) + 1e-9],
)  # fmt: skip
def test_rounding_in_the_file_makes_no_fraction(days):
    expected = np.datetime64("2000-01-01T00:00") + 60 * np.arange(1, 400)
    words = calendars.dates(days, "days since 2000-1-1", "")
    assert words.tolist() == expected.astype(str).tolist()


@pytest.mark.parametrize(
    ("times", "units"),
    [(TENTHS, "seconds since 2020-05-01 12:00"), (np.arange(40) + 0.5, "seconds since 2020-05-01"),
     (np.arange(40) * 0.25, "milliseconds since 2020-05-01")],
)  # fmt: skip
@pytest.mark.slow
def test_fractions_match_by_label_and_are_written_back(cli, rng, times, units):
    values = write("in.nc", rng, times, units)
    moments = xr.load_dataset("in.nc").time.to_index().round("us")
    pd.DataFrame({"y": values[:, 3]}, moments).iloc[rng.permutation(40)].to_csv("y.csv")
    assert cli("select in.nc -k 1 --predict y.csv --ridge 0 -o r.nc").status == 0
    assert not load("r.nc").report["warnings"]
    assert cli("apply r.nc in.nc -o out.nc").status == 0
    out = xr.load_dataset("out.nc", decode_times=False)
    np.testing.assert_allclose(out.Y[:, 0], values[:, 3], atol=1e-9)
    np.testing.assert_array_equal(out.time, times)
    assert out.time.units == units


def test_times_that_a_result_holds_as_numbers_match_their_dates():
    units = "seconds since 2020-05-01"
    numbers = Labels((40,), [Coordinate("time", (0,), TENTHS, units)])
    words = calendars.dates(TENTHS[::-1], units, "")
    places = align(numbers, Labels((40,), [Coordinate("time", (0,), words, units)]))
    np.testing.assert_array_equal(places, np.arange(40)[::-1])


@pytest.mark.parametrize(
    ("first", "second", "year", "alike"),
    [("standard", "360_day", 2000, False), ("noleap", None, 2000, False),
     ("standard", "proleptic_gregorian", 1500, False),
     ("proleptic_gregorian", "standard", 2000, True), ("Gregorian", "standard", 1500, True),
     (None, "gregorian", 2000, True), ("noleap", "365_day", 2000, True),
     ("366_day", "all_leap", 2000, True)],
)  # fmt: skip
@pytest.mark.slow
def test_files_of_unlike_calendars_draw_a_warning(cli, rng, first, second, year, alike):
    write("part1.nc", rng, np.arange(9.0), f"days since {year}-01-01", first)
    write("part2.nc", rng, np.arange(9.0), f"days since {year + 1}-01-01", second)
    warnings = cli("cur 'part*.nc' -k 2 --json").report["warnings"]
    assert len(warnings) == (not alike)
    assert all(f"calendar {first}, but part2.nc" in warning for warning in warnings)
