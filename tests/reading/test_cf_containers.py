"""One xarray Dataset is described alike in netCDF-3, netCDF-4 and Zarr."""

import numpy as np
import pytest

from rsvdcur_cli.labels.calendars import dates
from rsvdcur_cli.reading.reader import Reader

xarray, cftime = pytest.importorskip("xarray"), pytest.importorskip("cftime")
pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("ignore")

SINCE = "hours since 1800-1-1 00:00:0.0 0:00"
NAMES, DAYS = ["Oslo", "Bø"], ["1800-02-28", "1800-03-01", "1800-03-02"]
LAT = np.array([[60.0, 61, 62], [63, 64, np.nan]])


@pytest.fixture(scope="module", params=["NETCDF3_CLASSIC", "NETCDF4", 2, 3])
def variable(request, tmp_path_factory):
    data = xarray.Dataset(
        {
            "rain": (("time", "station"), np.ones((3, 2)), {"units": "mm"}),
            "flow": (("time", "gauge"), np.ones((3, 2))),
            "index": ("time", [1.0, 2, 3]),
            "fee": ("gauge", [4.0, 5], {"units": "EUR"}),
            "kind": ("station", ["a", "b"]),
            "cost": (("x", "y"), LAT.T),
            "sst": (("time", "y", "x"), np.ones((3, 2, 3))),
        },
        {
            "time": ("time", 24.0 * np.arange(58, 61), {"units": SINCE, "calendar": "noleap"}),
            "station": NAMES,
            "name": ("gauge", NAMES, {"cf_role": "timeseries_id"}),
            "phi": ("gauge", [59.5, 60], {"standard_name": "latitude"}),
            "nav": (("y", "x"), LAT, {"units": "degrees_north"}),
        },
    )
    path, encoding = tmp_path_factory.mktemp("cf") / "data", {"nav": {"_FillValue": -999.0}}
    if request.param in (2, 3):
        data.to_zarr(path, zarr_format=request.param, encoding=encoding)
    else:
        data.to_netcdf(path, format=request.param, encoding=encoding)
    with Reader() as reader:
        yield lambda key, field=True: reader.read(f"{path}:{key}", "A", field=field)


def test_labels(variable):
    rain = variable("rain", field=False)
    assert (list(rain.row_labels), rain.column_labels) == ([f"time={day}" for day in DAYS], NAMES)
    assert variable("flow", field=False).column_labels[1] == "name=Bø phi=60"
    assert list(variable("sst", field=False).column_labels)[4:] == ["nav=64", "nav=nan"]
    assert variable("cost", field=False).column_labels is None
    assert variable("kind").row_labels == NAMES


def test_units_and_dimensions(variable):
    assert (variable("rain").units, variable("rain").dimensions) == ("mm", ("time", "station"))
    assert (variable("fee").units, variable("fee").dimensions) == ("EUR", ("gauge",))
    assert (variable("kind").units, variable("kind").dimensions) == ("", ("station",))


def test_vectors_and_maps_have_their_coordinates(variable):
    (time,) = variable("index").coordinates
    assert (time.values.tolist(), time.units, time.calendar) == (DAYS, SINCE, "noleap")
    found = {it.standard_name: it.values.tolist() for it in variable("fee").coordinates}
    assert found == {"platform_id": NAMES, "latitude": [59.5, 60]}
    assert variable("kind").coordinates[0].values.tolist() == NAMES
    (place,) = variable("cost").coordinates
    assert (place.axes, place.meaning) == ((1, 0), "latitude")
    np.testing.assert_array_equal(place.values, LAT)


@pytest.mark.parametrize(
    ("units", "same"),
    [
        (SINCE, None),
        ("days since 1970-01-01 00:00:00 00:00", None),
        ("days since 1970-01-01 0:00", None),
        ("Hrs since 1970-1-1T06:00:00Z", None),
        ("ms since 1970-01-01 00:00:00 UTC", None),
        ("millisecs since 1970-01-01 00:00:00+0530", None),
        ("days since -4713-01-01 12:00:00", None),
        # cftime lacks these spellings of udunits, or ignores a part of them.
        ("hours since 1992-10-8 15:15:42 -6:00", "hours since 1992-10-08 15:15:42 -06:00"),
        ("hours since 1992-10-8 15:15 6", "hours since 1992-10-08 15:15 +06:00"),
        ("days after 19700102T063000", "days since 1970-01-02 06:30"),
        ("days @ 1970", "days since 1970-01-01"),
        ("days from 1970-02", "days since 1970-02-01"),
    ],
)
@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian", "360_day"])
def test_spellings_of_time_units(units, same, calendar):
    times = np.array([2_400_000, 2_460_000])
    found = dates(times, units, calendar).tolist()
    for text, expected in zip(found, cftime.num2date(times, same or units, calendar), strict=True):
        assert expected.isoformat() == text + "T00:00:00"[len(text) - 10 :]
