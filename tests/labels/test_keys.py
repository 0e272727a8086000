"""Rows that are told apart by columns, by dates with a zone, or by a snapshot's own time."""

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import DataError, apply, load, select

xr = pytest.importorskip("xarray")
NAMES = list("abcdef")


def planted(rng, m=60):
    A = pd.DataFrame(rng.standard_normal((m, 6)), columns=NAMES)
    return A, (3 * A.c - 2 * A.e).rename("y")


def assert_exact(report):
    assert sorted(report["labels"]["cols"]) == ["c", "e"]
    assert report["training"]["rmse"][0] < 1e-9


def monthly(rng, months=36):
    where = {"lat": [0.0, 10, 20], "lon": [0.0, 90, 180, 270]}
    time = pd.date_range("2001-01-01", periods=months, freq="MS")
    return xr.DataArray(rng.standard_normal((months, 3, 4)), {"time": time} | where, name="v")


@pytest.mark.parametrize("order", ["lat,lon,cost", "cost,longitude,latitude"])
@pytest.mark.parametrize("choice", ["", ":cost"])
def test_a_long_table_prices_a_grid(cli, rng, order, choice):
    field = monthly(rng)
    field.to_netcdf("f.nc")
    costs = field[0].drop_vars("time").copy(data=rng.uniform(0.5, 4, (3, 4))).rename("cost")
    table = costs.to_dataframe().reset_index().sample(frac=1, random_state=0)
    table = table.assign(latitude=table.lat, longitude=(table.lon + 180) % 360 - 180)
    table[order.split(",")].to_csv("c.csv", index=False)
    report = cli(f"select f.nc --costs c.csv{choice} --budget 4 --json").report
    assert report["indices"] == select(field, costs=costs.values, budget=4).report["indices"]


KEYS = {
    "two": {"site": np.repeat(["Bern", "Oslo", "Rome"], 20), "year": np.tile(range(2000, 2020), 3)},
    "numbers": {"animal": 7 * np.arange(60) ** 2 + 3},
    "words": {"sample": [f"s{i}" for i in range(60)]},
}


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_columns_that_both_tables_have_pair_their_rows(cli, rng, keys, last, form):
    A, y = planted(rng)
    keys = pd.DataFrame(keys)
    A = pd.concat([keys, A], axis=1)
    side = pd.concat([y, keys] if last else [keys, y], axis=1)
    side.sample(frac=1, random_state=0).to_csv("y.csv", index=False)
    A.to_csv("A.csv", index=False) if form == "csv" else A.to_parquet("A.parquet")
    line = f"select A.{form} --predict y.csv:y -k 2 --ridge 0 --drop {','.join(keys)} --json"
    assert_exact(cli(line).report)
    side[1:].to_csv("y.csv", index=False)
    assert "no entry for row 0" in cli(line).err
    side.iloc[0, -1 if last else len(keys.columns) - 1] *= 2
    side[::-1].to_csv("y.csv", index=False)
    assert "no entry for row 0" in cli(line).err


def test_a_shared_column_that_disagrees_but_settles_nothing_is_named(cli, rng):
    A, y = planted(rng)
    A.assign(batch=np.arange(60) // 20).to_csv("A.csv", index=False)
    side = y.to_frame().assign(batch=np.arange(60) // 20)
    line = "select A.csv --predict y.csv:y --drop batch -k 2 --ridge 0 --json"
    side.to_csv("y.csv", index=False)
    assert cli(line).report["warnings"] == []
    side[::-1].to_csv("y.csv", index=False)
    assert "differ in their column 'batch'" in cli(line).err


@pytest.mark.parametrize("title", ["PatientID", "patient", "node"])
def test_identifiers_are_no_response(cli, rng, title):
    A, y = planted(rng)
    A.to_csv("A.csv", index=False)
    pd.DataFrame({title: 100 + np.arange(60) ** 2, "y": y}).to_csv("y.csv", index=False)
    assert_exact(cli("select A.csv --predict y.csv -k 2 --ridge 0 --json").report)


def test_costs_by_name_in_any_column_or_in_a_dict(cli, rng):
    A, costs = planted(rng)[0], dict(zip("fedcba", [9, 9, 9, 1, 9, 1], strict=True))
    A.to_csv("A.csv", index=False)
    pd.DataFrame({"cost": costs.values(), "what": costs.keys()}).to_csv("c.csv", index=False)
    report = cli("select A.csv --costs c.csv:cost --budget 2 --json").report
    assert sorted(report["labels"]["cols"]) == ["a", "c"]
    assert sorted(select(A, costs=costs, budget=2).cols) == [0, 2]
    with pytest.raises(DataError, match="single value"):
        select(A, costs=1.0, budget=2)


def test_pandas_own_numbers_out_of_order_draw_a_warning(rng):
    A, y = planted(rng)
    for X, Y in ((A, y.sort_values()), (A.sort_values("a"), y)):
        assert "out of order" in select(X, predict=Y, rank=2).warnings[0]
    assert not select(A.to_numpy()[::-1], predict=y[::-1], rank=2).warnings


@pytest.mark.parametrize("title", ["wavelength", "node"])
def test_each_file_s_first_column_places_its_values(cli, rng, title):
    A, axis = rng.standard_normal((5, 12)), 400 + np.arange(12) ** 2
    for i, row in enumerate(A):
        table = pd.DataFrame({title: axis, "p": row})
        table[:: (-1) ** i].to_csv(f"s{i}.csv", index=False)
    report = cli("select 's?.csv:p' -k 3 --json").report
    assert report["labels"]["cols"] == list(map(str, axis[select(A, rank=3).cols]))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Pacific/Auckland"])
def test_a_day_or_a_month_is_the_one_that_is_written(rng, zone):
    A, y = planted(rng, 122)
    A.index = y.index = pd.date_range("2003-02-01", periods=122)
    assert_exact(select(A[1:-1].tz_localize(zone), predict=y, rank=2, ridge=0).report)
    A.index = pd.date_range("2003-01-01", periods=122, freq="MS")
    means = A.groupby(A.index.month).mean()
    for table in (A.tz_localize(zone), A.reset_index()):
        np.testing.assert_allclose(select(table, scale="anomaly", rank=2).seasonal[:, -6:], means)


@pytest.mark.parametrize("form", ["netcdf4", "scipy", "zarr"])
def test_a_snapshot_has_the_date_of_its_scalar_time(cli, rng, form):
    field = monthly(rng, 24)
    for i, snapshot in enumerate(field):
        if form == "zarr":
            snapshot.to_zarr(f"t{i}.nc", consolidated=False)
        else:
            snapshot.to_netcdf(f"t{i}.nc", engine=form)
    assert cli("select 't*.nc' --scale anomaly -k 3 -o out").status == 0
    expected = select(field, scale="anomaly", rank=3)
    assert load("out").cols.tolist() == expected.cols.tolist()
    assert cli("apply out t5.nc -o back.npy").status == 0
    for found in (np.load("back.npy"), apply(expected, field[5])):
        np.testing.assert_allclose(found.ravel(), apply(expected, field)[5].ravel())


def test_readings_may_have_other_columns_before_them(rng):
    field = monthly(rng)
    result = select(field, rank=2)
    readings = field.values.reshape(36, -1)[:, result.cols]
    table = pd.DataFrame(readings, columns=result.report["labels"]["cols"])
    table.insert(0, "battery", 3.3)
    np.testing.assert_allclose(apply(result, table).reshape(36, -1), readings @ result.M_A)


def test_apply_names_the_axes_that_a_cube_needs(cli, rng):
    where = {"band": np.arange(5) * 50.0 + 400, "y": np.arange(6.0), "x": np.arange(7.0)}
    xr.DataArray(rng.standard_normal((5, 6, 7)), where, name="v").to_netcdf("c.nc")
    cli("select c.nc --row-axes y,x -k 2 -o out")
    assert "try --row-axes y,x" in cli("apply out c.nc").err
    assert cli("apply out c.nc --row-axes y,x").status == 0
