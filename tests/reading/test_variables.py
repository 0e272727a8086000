"""FILE:u,v, against the matrix that NumPy makes of the same variables."""

import json
import re
import shlex

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rsvdcur_cli

xr = pytest.importorskip("xarray")
pytest.importorskip("netCDF4")

NAMES = ["u", "t", "nao"]
JOB = "--rebuild --scale standard -k 4"


def weather(count=40):
    """A field with a mask, one with levels and its axes in another order, and a series."""
    rng = np.random.default_rng(0)
    modes = rng.standard_normal((count, 4))

    def field(*shape):
        return np.tensordot(modes, rng.standard_normal((4, *shape)), 1)

    u = field(3, 4)
    u[:, 0, 0] = np.nan
    return xr.Dataset(
        {
            "u": (("time", "lat", "lon"), u, {"units": "m/s"}),
            "t": (("time", "level", "lon", "lat"), 280 + field(2, 4, 3), {"units": "K"}),
            "nao": ("time", field(), {"units": "hPa"}),
        },
        {
            "time": (np.datetime64("2001-01", "M") + np.arange(count)).astype("M8[ns]"),
            "lat": [10.0, 20, 30],
            "lon": [0.0, 10, 20, 30],
            "level": [500, 850],
        },
    )


def matrix(data, names=NAMES):
    return np.hstack([data[name].values.reshape(data.sizes["time"], -1) for name in names])


def report(cli, line):
    run = cli(f"{line} --json")
    assert run.out, run.err
    return json.loads(run.out)


def spectrum(A):
    return np.linalg.svd(A[:, ~np.isnan(A[0])], compute_uv=False)[:3]


@pytest.fixture
def data(cli):
    (made := weather()).to_netcdf("w.nc")
    return made


@pytest.mark.parametrize("kind", ["nc", "cdf", "zarr", "h5", "npz", "mat"])
def test_variables_stand_side_by_side_in_every_format(cli, kind):
    made, path = weather().fillna(0.0), f"w.{kind}"
    arrays = {name: made[name].values for name in NAMES}
    if kind == "zarr":
        pytest.importorskip("zarr")
        made.to_zarr(path, zarr_format=2)
    elif kind == "h5":
        with h5py.File(path, "w") as root:
            root.update(arrays)
    elif kind == "npz":
        np.savez(path, **arrays)
    elif kind == "mat":
        scipy.io.savemat(path, arrays)
    else:
        made.to_netcdf(path, format="NETCDF4" if kind == "nc" else "NETCDF3_CLASSIC")
    values = report(cli, f"rsvd {path}:nao,u,t -k 3")["values"]
    np.testing.assert_allclose(values[:3], spectrum(matrix(made)))
    assert cli(f"select {path}:u,t,nao {JOB} -o out").out
    assert report(cli, f"apply out {path}:nao,t,u")["errors"]["A"]["relative_frobenius"] < 1e-2


def test_sparse_variables_stay_sparse(cli):
    parts = [scipy.sparse.random(30, n, 0.3, random_state=n) for n in (8, 9)]
    scipy.io.savemat("s.mat", dict(zip("ab", parts, strict=True)))
    result = report(cli, "rsvd s.mat:a,b -k 3")
    assert result["inputs"]["A"]["sparse"]
    np.testing.assert_allclose(result["values"][:3], spectrum(scipy.sparse.hstack(parts).toarray()))


def test_a_key_under_the_whole_name_wins(cli):
    np.savez("k.npz", **{"u,v": np.eye(5, 3), "u": np.eye(5), "v": np.eye(5)})
    assert report(cli, "rsvd k.npz:u,v -k 2")["inputs"]["A"]["shape"] == [5, 3]


@pytest.mark.slow
def test_picks_do_not_depend_on_order_files_or_axes(cli, data):
    data.isel(time=slice(25)).to_netcdf("part1.nc")
    data.isel(time=slice(25, None), lat=[2, 1, 0]).to_netcdf("part2.nc")
    data.transpose("lat", ..., "time").to_netcdf("last.nc")
    job = "--scale standard -k 4"
    expected = report(cli, f"select w.nc:u,t,nao {job}")["labels"]["cols"]
    for source in [
        "w.nc:nao,t,u",
        "'part*.nc:u,t,nao'",
        "part1.nc:u,t,nao part2.nc",
        "part1.nc:u,t,nao part2.nc:t,nao,u",
        "last.nc:u,t,nao --row-axes time",
        "last.nc:u,t,nao --transpose",
    ]:
        labels = report(cli, f"select {source} {job}")["labels"]["cols"]
        assert [set(it.split()) for it in labels] == [set(it.split()) for it in expected], source


def test_row_axes_may_name_all_axes_of_single_columns(cli, data):
    both = xr.concat([data, data**2], "member").assign(twice=lambda it: it.nao**3)
    both.to_netcdf("members.nc")
    values = report(cli, "rsvd members.nc:nao,twice --row-axes member,time -k 2")["values"]
    columns = np.column_stack([both[name].values.ravel() for name in ("nao", "twice")])
    np.testing.assert_allclose(values, spectrum(columns))
    assert "takes one variable" in cli("rsvd members.nc:u,t --average member -k 2").err


def test_anomalies_are_those_of_each_variable(cli, data):
    months = data.groupby("time.month")
    values = report(cli, "rsvd w.nc:u,t,nao --scale anomaly -k 3")["values"]
    np.testing.assert_allclose(values[:3], spectrum(matrix(months - months.mean())))


def test_snapshots_are_one_row_each(cli, data):
    for i in range(6):
        data.isel(time=i).to_netcdf(f"s{i}.nc")
    values = report(cli, "rsvd 's*.nc:u,t' -k 3")["values"]
    np.testing.assert_allclose(values[:3], spectrum(matrix(data, "ut")[:6]))


@pytest.mark.parametrize("files", ["big1.nc:a,b,c", "'big*.nc:a,b,c'"])
@pytest.mark.slow
def test_variables_are_read_in_blocks(cli, monkeypatch, files):
    rng = np.random.default_rng(2)
    shapes = {"a": ("time", "y", "x"), "b": ("x", "time"), "c": ("time",)}
    sizes = {"time": 30, "y": 20, "x": 25}
    arrays = {key: (on, rng.random([sizes[it] for it in on])) for key, on in shapes.items()}
    for name in ("big1.nc", "big2.nc"):
        xr.Dataset(arrays).to_netcdf(name, encoding={"a": {"zlib": True}})
    loaded = report(cli, f"rsvd {files} -k 3")
    monkeypatch.setattr("rsvdcur_cli.reading.reader.Reader.is_streamed", lambda *_: True)
    streamed = report(cli, f"rsvd {files} -k 3")
    assert "read in blocks" in str(streamed["inputs"]["A"]["notes"])
    np.testing.assert_allclose(streamed["values"][:3], loaded["values"][:3], rtol=1e-6)


@pytest.mark.parametrize("result", ["out", "out.nc"])
@pytest.mark.slow
def test_apply_gives_each_variable_back(cli, data, result):
    fitted = report(cli, f"select w.nc:u,t,nao {JOB} --ridge 0 --folds 3 -o {result}")
    assert "units" not in fitted["inputs"]["A"]
    names = fitted["labels"]["cols"]
    picks = matrix(data)[:, fitted["indices"]["cols"]]
    np.savetxt(
        "picks.csv", picks[:, ::-1], delimiter=",", header=",".join(names[::-1]), comments=""
    )
    for source in ("w.nc", "w.nc:t,nao,u", "picks.csv"):
        run = cli(f"apply {result} {source} -o back.nc --force")
        back = xr.load_dataset("back.nc")
        assert "arning" not in run.err
        for name in NAMES:
            assert back[name].dims[1:] == data[name].dims[1:]
            assert back[name].units == back[f"rmse_{name}"].units == data[name].units
            np.testing.assert_allclose(back[name], data[name], atol=1e-6)
        np.testing.assert_array_equal(back.lat, data.lat)


@pytest.mark.parametrize("turn", ["", "--row-axes time --transpose"])
def test_a_netcdf_result_has_each_variable_and_loads_whole(cli, turn):
    (made := weather().fillna(0.0)).to_netcdf("w.nc")
    for name in ("pod.nc", "pod.npz"):
        cli(f"rsvd w.nc:u,t,nao -k 5 --approx {turn} -o {name}")
    stored = xr.load_dataset("pod.nc")
    for name in NAMES:
        assert stored[f"A_k_{name}"].units == made[name].units
        xr.testing.assert_allclose(stored[f"A_k_{name}"].transpose(*made[name].dims), made[name])
    for output in ("Z", "W"):
        arrays = (getattr(rsvdcur_cli.load(name), output) for name in ("pod.nc", "pod.npz"))
        np.testing.assert_array_equal(*arrays)


def test_one_variable_does_not_pass_for_another(cli, data):
    data.assign(v=2 * data.u).to_netcdf("uv.nc")
    cli("select uv.nc:u,v -k 1 -o out")
    assert "lacks the picked column 'v " in cli("apply out uv.nc:u").err


def test_each_variable_must_keep_its_unit(cli, data):
    data.t.attrs["units"] = "degC"
    data.to_netcdf("other.nc")
    assert "its t is in 'degC', not 'K'" in cli("rsvd w.nc:u,t other.nc -k 2").err
    cli(f"select w.nc:u,t {JOB} -o out")
    assert "'degC', but A was in 'K'" in cli("apply out other.nc").err


@pytest.mark.parametrize("item", ["u lat=20 lon=10", "u lat=21 lon=9", "nao", "lat=20 lon=10"])
def test_lists_name_variables_and_places(cli, data, item):
    labels = report(cli, f"select w.nc:u,nao --scale center --keep '{item}'")["labels"]["cols"]
    assert labels == ["nao" if item == "nao" else "u lat=20 lon=10"]


def test_a_variable_or_a_range_is_excluded_whole(cli, data):
    labels = report(cli, f"select w.nc:u,t {JOB} --exclude t,lat=5..15")["labels"]["cols"]
    assert all(re.match("u lat=[23]0", label) for label in labels)


@pytest.mark.parametrize("count", [4, 30])
def test_the_advice_for_a_variable_for_each_station_works(cli, count):
    rain = np.random.default_rng(3).random((50, count))
    series = {f"rain{j}": ("time", rain[:, j], {"units": "mm"}) for j in range(count)}
    xr.Dataset(series, {"time": np.arange(50)}).to_netcdf("rain.nc")
    advice = re.search(r"as in (\S+)\.$", " ".join(cli("select rain.nc -k 2").err.split()))[1]
    result = report(cli, f"select {shlex.quote(shlex.split(advice)[0])} -k 2 -o out.nc")
    assert result["labels"]["cols"] == [f"rain{j}" for j in rsvdcur_cli.select(rain, rank=2).cols]
    assert result["inputs"]["A"]["units"] == "mm"
    cli("apply out.nc rain.nc -o back.nc")
    pick = result["labels"]["cols"][0]
    np.testing.assert_allclose(xr.load_dataset("back.nc")[pick], series[pick][1])


def test_variables_without_the_same_rows_are_refused(cli, data):
    data.assign(height=data.u[0].drop_vars("time")).to_netcdf("h.nc")
    refusal = " ".join(cli("rsvd h.nc:t,height -k 2").err.split())
    assert "must share" in refusal
    advice = re.search(r"--row-axes [a-z]+", refusal)[0]
    assert report(cli, f"rsvd h.nc:t,height -k 2 {advice} --missing drop-rows")["rank"] == 2
    assert "no matrix 'wind'" in cli("rsvd w.nc:u,wind -k 2").err


@pytest.mark.parametrize("source", ["cos.nc", "cos.csv"])
@pytest.mark.parametrize("names", ["t", "u,t"])
def test_weights_by_latitude_hold_along_the_other_axes(cli, data, source, names):
    weights = np.cos(np.radians(2 * data.lat))[::-1].rename("w")
    weights.to_netcdf("cos.nc")
    weights.to_dataframe().to_csv("cos.csv")
    for model, power in (("inner", 0.5), ("diag", -1)):
        scaled = data * weights.sortby("lat") ** power
        values = report(cli, f"rsvd w.nc:{names} -G {model}:{source} -k 3")["values"]
        np.testing.assert_allclose(values[:3], spectrum(matrix(scaled, names.split(","))))


def test_a_vector_on_another_axis_is_not_taken_for_its_values(cli, data):
    xr.DataArray([1.0, 2, 3], {"depth": data.lat.values}, name="w").to_netcdf("depth.nc")
    assert "has no entry" in cli("rsvd w.nc:t -G inner:depth.nc -k 2").err


def test_one_map_of_groups_serves_all_variables(cli, data):
    sites = xr.DataArray(np.arange(12).reshape(3, 4), [data.lat, data.lon], name="site")
    sites.to_netcdf("sites.nc")
    sites.to_dataframe().to_csv("sites.csv")
    for source in ("sites.nc", "sites.csv"):
        line = f"select w.nc:u,t --rebuild --scale standard --groups {source} -k 1"
        labels = report(cli, f"{line} --exclude 'lat=10..10'")["labels"]["cols"]
        assert sorted(label[0] for label in labels) == ["t", "t", "u"]
        assert len({frozenset(re.findall(r"l[ao]\w=\d+", label)) for label in labels}) == 1


@pytest.mark.parametrize("source", ["costs.csv", "costs.nc:t,u"])
def test_costs_may_be_given_by_variable(cli, data, source):
    with open("costs.csv", "w") as stream:
        stream.write("variable,cost\nt,9\nu,1\n")
    xr.Dataset({"u": 1 + 0 * data.lat, "t": 9 + 0 * data.lat}).to_netcdf("costs.nc")
    labels = report(cli, f"select w.nc:t,u --scale standard --costs {source} --budget 3")["labels"]
    assert [label[0] for label in labels["cols"]] == ["u"] * 3


@pytest.mark.parametrize("header", ["name,remark,price", "name,price,remark"])
def test_the_only_column_of_numbers_gives_the_costs(cli, header):
    pandas = pytest.importorskip("pandas")
    pandas.DataFrame(np.diag([3.0, 2, 1]), columns=list("abc")).to_csv("A.csv", index=False)
    prices = pandas.DataFrame({"name": list("cab"), "remark": "bench", "price": [1, 9, 9]})
    prices[header.split(",")].to_csv("prices.csv", index=False)
    assert report(cli, "select A.csv --costs prices.csv --budget 2")["labels"]["cols"] == ["c"]


@pytest.mark.parametrize("suffix", ["", ".npy"])
def test_references_may_name_files_without_folder_and_suffix(cli, tmp_path, suffix):
    rng = np.random.default_rng(4)
    scans = rng.standard_normal((12, 6))
    (tmp_path / "scans").mkdir()
    for i, scan in enumerate(scans):
        np.save(tmp_path / "scans" / f"s{i}.npy", scan)
    lines = [f"s{i}{suffix},{scans[i, 4]}" for i in rng.permutation(12)]
    (tmp_path / "lab.csv").write_text("\n".join(["sample,fat", *lines]))
    result = report(cli, "select 'scans/*.npy' --predict lab.csv:fat -k 1")
    assert result["indices"]["cols"] == [4]
    assert not result["warnings"]
