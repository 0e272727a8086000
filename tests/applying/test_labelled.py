"""What `apply` keeps of the data's own labels, identifiers and types."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import OptionError, apply, select

from ..helpers import done, field, low_rank

netCDF4 = pytest.importorskip("netCDF4")
xr = pytest.importorskip("xarray")

INDEXES = {
    "none": pd.RangeIndex(8),
    "names": pd.Index(list("abcdefgh"), name="gene"),
    "wavelengths": pd.Index(900.5 + np.arange(8), name="nm"),
    "integers": pd.Index(np.arange(8)[::-1] * 10),
    "dates": pd.date_range("2020-01-01", periods=8, name="day", tz="Europe/Oslo"),
}


@pytest.mark.parametrize("name", INDEXES)
@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_a_frame_comes_back_from_its_picks(rng, name, axis):
    frame = pd.DataFrame(low_rank(rng, 8, 8), INDEXES[name], INDEXES[name])
    found = select(frame, rank=3, axis=axis)
    picks = frame.iloc[:, found.cols] if axis == "columns" else frame.iloc[found.rows]
    for data in (frame, picks.reset_index(drop=True) if name == "none" else picks):
        if name == "none" and axis == "columns" and data is not frame:
            data.columns = range(3)
        pd.testing.assert_frame_equal(apply(found, data, labelled=True), frame, check_freq=False)


def test_a_frame_keeps_its_index_its_identifiers_and_names_its_predictions(rng):
    index = pd.MultiIndex.from_product([["x", "y"], range(10)], names=["site", "visit"])
    frame = pd.DataFrame(low_rank(rng, 20, 5), index, list("abcde"))
    frame = frame.assign(id=2**60 + np.arange(20), kind=np.where(frame.a > 0, "up", "down"))
    found = select(frame, rank=3, drop=["id"])
    pd.testing.assert_frame_equal(apply(found, frame.iloc[:, ::-1], labelled=True), frame)
    one = apply(found, frame.iloc[4, :5].astype(float), labelled=True)
    np.testing.assert_allclose(one[list("abcde")], frame.iloc[[4], :5])
    for predict in (["e", "d"], ["kind"]):
        found = select(frame, rank=3, drop=["id"], predict=predict, ridge=0)
        Y = apply(found, frame, labelled=True)
        assert list(Y) == predict and Y.index.equals(index)
        np.testing.assert_array_equal(Y, apply(found, frame).reshape(20, -1))


@pytest.mark.parametrize("kind", ["regular", "curvilinear", "stations"])
def test_an_xarray_array_comes_back_whole(rng, kind):
    given = field(rng, kind)
    found = select(given, rank=3)
    rebuilt = apply(found, given, labelled=True)
    xr.testing.assert_allclose(rebuilt, given)
    assert (rebuilt.name, rebuilt.units) == ("sst", "°C")
    xr.testing.assert_allclose(apply(found, given[3], labelled=True), given[3])
    turned = given.transpose(..., "time", transpose_coords=False)
    xr.testing.assert_allclose(apply(found, turned, transpose=True, labelled=True), turned)
    bare = apply(found, given.values.reshape(14, -1)[:, found.cols], labelled=True)
    xr.testing.assert_allclose(bare.rename(row="time"), given.drop_vars("time"))
    times = select(given, rank=3, axis="rows")
    xr.testing.assert_allclose(apply(times, given[times.rows], labelled=True), given)


def test_a_library_that_is_absent_is_named(rng, monkeypatch):
    found = select(cube := low_rank(rng, 9, 2, 3), rank=3)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(OptionError, match="pip install xarray"):
        apply(found, cube, labelled=True)


@pytest.mark.parametrize("form", ["one.csv", "one.xlsx", "first.csv second.csv"])
def test_identifiers_of_digits_keep_their_spelling(cli, rng, form):
    codes = [*map(str, range(1000, 1300)), "007", "07", "0", "12345678901234567891"]
    frame = pd.DataFrame(low_rank(rng, len(codes), 4), columns=list("abcd"))
    frame.insert(2, "code", codes)
    frame.to_csv("one.csv", index=False), frame[:301].to_csv("first.csv", index=False)
    frame[301:].iloc[:, ::-1].to_csv("second.csv", index=False)
    if form.endswith("xlsx"):
        pytest.importorskip("python_calamine"), pytest.importorskip("openpyxl")
        frame.to_excel(form, index=False)
    for axis in ("columns", "rows"):
        done(cli, f"select one.csv --drop code -k 3 --axis {axis} -o r.npz --force")
        done(cli, f"apply r.npz {form} --drop code -o out.csv --force")
        assert pd.read_csv(Path("out.csv"), dtype=str).code.tolist() == codes


@pytest.mark.parametrize("files", ["new.nc", "old.nc new.nc"])
@pytest.mark.parametrize("rows", [slice(2, 3), slice(None)])
def test_a_refusal_names_the_limit_that_masked_a_pick(cli, rng, files, rows):
    A = low_rank(rng, 9, 6)
    xr.DataArray(A, name="v").to_netcdf("old.nc")
    pick = cli("select old.nc -k 3 -o r.npz --json").report["indices"]["cols"][0]
    A[rows, pick] = 200
    xr.DataArray(A, name="v").to_netcdf("new.nc")
    with netCDF4.Dataset("new.nc", "a") as root:
        root["v"].valid_range = [-100.0, 100.0]
    assert "its valid_range" in cli(f"apply r.npz {files}").err
    done(cli, f"apply r.npz {files} --no-valid-range")
