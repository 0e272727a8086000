"""netCDF of every version against netCDF4's masked arrays: whole, in slabs and damaged."""

import pickle

import numpy as np
import pytest

from rsvdcur_cli import isolated
from rsvdcur_cli.errors import DataError
from rsvdcur_cli.labels import calendars
from rsvdcur_cli.reading import cf, netcdf3

from ..helpers import entries, read

netCDF4 = pytest.importorskip("netCDF4")

VERSIONS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
RAW = np.arange(-30, 30).reshape(4, 3, 5)
AXES = ("time", "lat", "lon")
f4, i2 = np.float32, np.int16
VARIABLES = {
    "packed": ("i2", {"_FillValue": i2(7), "scale_factor": f4(0.1), "add_offset": f4(273.15)}),
    "scaled": ("i4", {"scale_factor": 0.1}),
    "marks": ("f4", {"missing_value": f4([3, -4])}),
    "nan": ("f8", {"_FillValue": np.nan}),
    "ranged": ("i2", {"valid_range": i2([-9, 9]), "add_offset": 100.0}),
    "bounded": ("f8", {"valid_min": -5.0, "valid_max": 20.0}),
    "unsigned": ("i1", {"_Unsigned": "true", "_FillValue": np.int8(-1), "valid_min": np.int8(3)}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


def put(root, name, dtype, axes, values, **attributes):
    variable = root.createVariable(name, dtype, axes, fill_value=attributes.pop("_FillValue", None))
    variable.setncatts(attributes)
    variable.set_auto_maskandscale(False)
    variable[: len(values)] = values
    return variable


def write(path, version, variables, records=True):
    """The last time step is never written."""
    with netCDF4.Dataset(path, "w", format=version) as root:
        for name, size in zip((*AXES, "two"), (None if records else 5, 3, 5, 2), strict=True):
            root.createDimension(name, size)
        time = {"units": "days since 2000-02-28", "calendar": "noleap", "bounds": "edges"}
        put(root, "time", "i2", ("time",), np.arange(5), **time)
        put(root, "edges", "f8", ("time", "two"), np.ones((5, 2)))
        put(root, "lat", "f4", ("lat",), [0.1, 12.5, 30])
        put(root, "lon", "i2", ("lon",), np.arange(5), scale_factor=50.0)
        for name in variables:
            dtype, attributes = VARIABLES[name]
            put(root, name, dtype, AXES, RAW, **attributes)


def oracle(path, name):
    with netCDF4.Dataset(path) as root:
        return np.ma.filled(root[name][:].astype(float), np.nan)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("records", [True, False])
def test_decoding_agrees_with_netcdf4(path, version, records, monkeypatch):
    write(path, version, VARIABLES, records)
    if records:
        monkeypatch.setattr(netcdf3, "_SMALL_GAP", 0)
        monkeypatch.setattr(netcdf3, "_BYTES_A_READ", 32)
    found = entries(path)
    assert {key for key, entry in found.items() if not entry.auxiliary} == set(VARIABLES)
    for name in VARIABLES:
        entry, expected = found[name], oracle(path, name)
        assert entry.declares_gaps and entry.dimensions == AXES and entry.shape == expected.shape
        np.testing.assert_array_equal(entry.load().data, expected)
        slabs = pickle.loads(pickle.dumps(entry.slabs))
        for box in np.s_[1:5, 1:3, 2:3], np.s_[4:5, 0:3, 0:5], np.s_[2:2, 0:3, 0:5]:
            assert slabs.read(box).dtype == slabs.dtype
            np.testing.assert_array_equal(slabs.read(box), expected[box])


@pytest.mark.parametrize("version", VERSIONS[::3])
def test_the_field_is_chosen_and_labelled(path, version):
    write(path, version, ["packed"])
    given = read(path)
    assert given.source.endswith(":packed") and given.data.shape == (5, 15)
    assert list(given.row_labels)[:2] == ["time=2000-02-28", "time=2000-03-01"]
    assert given.column_labels[9] == "lat=12.5 lon=200"


@pytest.mark.parametrize("version", VERSIONS[::3])
def test_curved_grids_and_stations_are_labelled(path, version):
    names = np.array(["Oslo", "Bø".encode()], "S6").view("S1").reshape(2, 6)
    with netCDF4.Dataset(path, "w", format=version) as root:
        for name, size in {"t": 4, "y": 3, "x": 5, "site": 2, "buoy": 2, "letters": 6}.items():
            root.createDimension(name, size)
        put(root, "north", "f8", ("x", "y"), RAW[0].T)
        put(root, "area", "f8", ("y", "x"), RAW[1])
        put(root, "sst", "f8", ("t", "y", "x"), RAW, coordinates="north", cell_measures="a: area")
        put(root, "name", "S1", ("site", "letters"), names)
        put(root, "buoy", "S1", ("buoy", "letters"), names)
        put(root, "rain", "f8", ("t", "site"), np.eye(4, 2), coordinates="name")
        put(root, "waves", "f8", ("t", "buoy"), np.eye(4, 2))
    assert {k for k, entry in entries(path).items() if not entry.auxiliary} == {
        "sst",
        "rain",
        "waves",
    }
    assert read(f"{path}:sst").column_labels[7] == "north=-23"
    assert list(read(f"{path}:rain").column_labels) == ["name=Oslo", "name=Bø"]
    assert list(read(f"{path}:waves").column_labels) == ["Oslo", "Bø"]


def test_groups_renamed_variables_and_bytes(path):
    with netCDF4.Dataset(path, "w") as root:
        root.createDimension("y", 3)
        root.createDimension("x", 5)
        put(root, "x", "i8", ("x",), 2**60 + np.arange(5))
        put(root, "y", "f8", ("x", "y"), RAW[0].T)
        root.createGroup("run").createVariable("image", "u1", ("y", "x"))[:] = 255
    np.testing.assert_array_equal(read(f"{path}:y").data, RAW[0].T)
    given = read(f"{path}:run/image")
    assert (given.data == 255).all() and given.column_labels[1] == f"x={2**60 + 1}"


def test_a_lone_record_variable_is_not_padded_and_records_may_go_uncounted(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as root:
        root.createDimension("t", None)
        root.createDimension("x", 5)
        put(root, "A", "i2", ("t", "x"), RAW[0])
    np.testing.assert_array_equal(read(path).data, RAW[0])
    whole = path.read_bytes()
    path.write_bytes(whole[:4] + b"\xff" * 4 + whole[8:])
    np.testing.assert_array_equal(read(path).data, RAW[0])


def test_a_field_that_is_cut_off_does_not_give_way_to_a_smaller_variable(path):
    write(path, "NETCDF3_CLASSIC", ["nan"], records=False)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(DataError, match=r"nan cannot be read.*cut off"):
        read(path)


def test_marks_of_another_type():
    raw = f4([1e20, 2])
    np.testing.assert_array_equal(cf.decoder({"missing_value": 1e20}, "f4")(raw), [np.nan, 2])
    # These limits are in unpacked units, and netCDF4 ignores them too.
    assert cf.decoder({"valid_range": [185.16, 331.16]}, "i2").low is None
    with pytest.raises(ValueError, match="scale_factor"):
        cf.decoder({"scale_factor": [1, 2]}, "i2")


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
)
def test_dates_agree_with_cftime(calendar):
    times = np.arange(0, 800_000, 9772.25)
    for units in "days since 1-1-1 00:00:0.0", "hours since 1582-10-01T06:00:00 -06:00":
        expected = [date.isoformat()[:16] for date in netCDF4.num2date(times, units, calendar)]
        assert calendars.dates(times, units, calendar).tolist() == expected
    assert calendars.dates(times, "months since 2000-1-1", calendar) is None
    assert calendars.dates(times / 1e12, "seconds since 2000-1-1", calendar) is None


@pytest.mark.parametrize(("version", "trials"), list(zip(VERSIONS, [60, 20, 60, 6], strict=True)))
@pytest.mark.slow
def test_damage_ends_in_success_or_a_refusal(path, rng, monkeypatch, version, trials):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.3)
    write(path, version, ["packed"])
    whole, refused = np.fromfile(path, np.uint8), 0
    for trial in range(trials):
        damaged = whole.copy()
        damaged[rng.choice(np.flatnonzero(whole), 2) - rng.integers(4)] = rng.integers(256, size=2)
        path.write_bytes(damaged[: rng.integers(4, len(whole)) if trial % 5 == 0 else None])
        try:
            read(path)
        except DataError:
            refused += 1
    assert refused
