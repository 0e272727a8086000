"""One axis of 16 places: its kinds, other ways to label it, and the formats that store it.

Values along the axis are an xarray array. A matrix has the dimension `sample` besides.
"""

import warnings

import numpy as np
import pytest

pd, xr, cftime, _ = map(pytest.importorskip, ["pandas", "xarray", "cftime", "netCDF4"])

N = 16
STEP = np.arange(N)
NAMES = np.array([f"Port {letter}" for letter in "ABCDEFGHIJKLMNOP"], object)
NORTH = {"units": "degrees_north", "standard_name": "latitude"}
EAST = {"units": "degrees_east", "standard_name": "longitude"}
Y, X = np.indices((4, 4))  # Square, so that a turned grid has the right shape too.
KINDS = {
    "names": {"name": ("name", NAMES)},
    "wavelengths": {"nm": ("nm", 1000 + STEP * 7 / 3)},
    "bands": {"nm": ("nm", 1000.0 + 5 * STEP)},
    "dates": {"time": ("time", pd.date_range("2003-11", periods=N, freq="MS").shift(14, "D"))},
    "stations": {
        "name": ("station", NAMES, {"cf_role": "timeseries_id"}),
        "lat": ("station", 40.5 + STEP, NORTH),
        "lon": ("station", 3.25 * STEP, EAST),
    },
    "grid": {
        "lat": ("lat", [-10.1, 0.1, 10.3, 20.5], NORTH),
        "lon": ("lon", [45.3, 135.3, 225.3, 315.3], EAST),
    },
    "curvilinear": {
        "lat": (("y", "x"), 10.1 + 5 * Y + 0.7 * X, NORTH),
        "lon": (("y", "x"), 165.3 + 9 * X - 1.1 * Y, EAST),
    },
}
COORDS = {kind: xr.Dataset(coords=coords) for kind, coords in KINDS.items()}
GRIDS = ["grid", "curvilinear"]
TABLES = ["csv", "parquet", "fixed.h5", "table.h5", "h5ad", "pandas"]
ARRAYS = ["3.nc", "4.nc", "zarr", "xarray"]
FORMATS, OBJECTS = TABLES + ARRAYS, ["pandas", "xarray"]
NEEDS = {"parquet": "pyarrow", "h5": "tables", "h5ad": "anndata", "zarr": "zarr"}


def labelled(kind, values):
    """`values`, whose last axis has the 16 places, with the labels of that kind."""
    coords = COORDS[kind]
    dims = ["sample"] * (values.ndim - 1) + list(coords.sizes)
    values = values.reshape(*values.shape[:-1], *coords.sizes.values())
    return xr.DataArray(values, coords.coords, dims, name="v")


def places(array):
    return [dim for dim in array.dims if dim != "sample"]


def shuffled(array, rng):
    """Along each dimension, in an order that is neither the same nor its reverse."""
    for dim in places(array):
        order = rng.permutation(array.sizes[dim])
        while len(set(np.diff(order))) == 1:
            order = rng.permutation(order)
        array = array.isel({dim: order})
    return array


def flipped(array):
    return array.isel({places(array)[0]: slice(None, None, -1)})


def relabel(change, *names):
    def respell(array):
        for name in names:
            old = array[name]
            array = array.assign_coords({name: (old.dims, change(old.values), old.attrs)})
        return array

    return respell


def texts(spell, name):
    return relabel(lambda old: np.array([spell(x) for x in pd.Index(old)], object), name)


def counted(units, calendar):
    def respell(array):
        dates = [
            cftime.datetime(*t.timetuple()[:3], calendar=calendar) for t in array.indexes["time"]
        ]
        counts = np.array(cftime.date2num(dates, units), float)
        return array.assign_coords(time=("time", counts, {"units": units, "calendar": calendar}))

    return respell


def turned(array):
    return array.transpose(..., *places(array)[::-1])


def western(array):
    array = relabel(lambda lon: (lon + 180) % 360 - 180, "lon")(array)
    return array.sortby("lon") if array.lon.ndim == 1 else array


def one_level(array):
    return array.expand_dims(depth=[0.5], axis=array.ndim - 2)


WORDS, NUMBERS, TYPED = ["names", "stations"], ["wavelengths", "bands"], [*TABLES[1:4], "pandas"]
# For each: the kinds that it fits, the formats that can hold it, and the change.
SPELLINGS = {
    "same": (KINDS, FORMATS, lambda array: array),
    "upper": (WORDS, FORMATS, texts(str.upper, "name")),
    "spaced": (WORDS, FORMATS, texts(lambda name: name.lower().replace(" ", "  "), "name")),
    "moved": (["stations"], ARRAYS, relabel(lambda old: old + 0.3, "lat", "lon")),
    "single": (NUMBERS, FORMATS, relabel(np.float32, "nm")),
    "rounded": (["wavelengths"], FORMATS, relabel(lambda nm: nm.round(2), "nm")),
    "whole": (["bands"], FORMATS, relabel(np.int32, "nm")),
    "decimals": (NUMBERS, TABLES, texts("{:.3f}".format, "nm")),
    "midnight": (["dates"], TABLES, texts("{:%Y-%m-%d %H:%M:%S}".format, "time")),
    "utc": (["dates"], TABLES, texts("{:%Y-%m-%dT%H:%M:%SZ}".format, "time")),
    "slashes": (["dates"], TABLES, texts("{:%Y/%m/%d}".format, "time")),
    "month-name": (["dates"], TABLES, texts("{:%d %b %Y}".format, "time")),
    "seconds": (["dates"], TYPED, relabel(lambda time: time.astype("M8[s]"), "time")),
    "hours": (["dates"], ARRAYS, counted("hours since 1900-1-1 0:00", "standard")),
    "noleap": (["dates"], ARRAYS, counted("days since 1850-01-01", "noleap")),
    "360-day": (["dates"], ARRAYS, counted("days since 2000-01-01", "360_day")),
    "turned": (GRIDS, FORMATS, turned),
    "latitude": (GRIDS, FORMATS, lambda array: array.rename(lat="latitude", lon="longitude")),
    "attributes": (GRIDS, ARRAYS, lambda array: array.rename(lat="phi", lon="lam")),
    "western": (GRIDS, FORMATS, western),
    "single-grid": (GRIDS, ARRAYS, relabel(np.float32, "lat", "lon")),
    "level": (GRIDS, ARRAYS, one_level),
}


def labels_of(array):
    """As a table has them: a station by its name, a point of a grid as `lat=5 lon=225`."""
    dims = places(array)
    if len(dims) == 1:
        name = "name" if "name" in array.coords else dims[0]
        return pd.Index(array[name].values, name=name)
    names = sorted(array.coords, key=lambda name: name.startswith("lon") == (dims[0] < dims[1]))
    points = [xr.broadcast(array[name], *map(array.coords.get, names))[0] for name in names]
    points = zip(*(point.transpose(*dims).values.flat for point in points), strict=True)
    spelt = (" ".join(f"{n}={x:g}" for n, x in zip(names, xs, strict=True)) for xs in points)
    return pd.Index(spelt, name="site")


def table_of(array, along):
    """A vector is one column. A matrix has the places `along` its "rows" or its "cols"."""
    labels = labels_of(array)
    if along == "rows" and labels.dtype.kind in "if":
        labels.name = None  # In a CSV file, the empty corner says that these numbers are labels.
    if array.dims[0] != "sample":
        return pd.DataFrame({"v": array.values.ravel()}, labels)
    samples = [f"s{i}" for i in range(len(array))]
    table = pd.DataFrame(array.values.reshape(len(array), -1), samples, labels.rename(None))
    table = table.dropna(axis=1, how="all")
    return table.T if along == "rows" else table


def given(array, form, stem, along="cols"):
    """The array in that format: an object, or else the file as a command names it.

    The places where a matrix has only NaN are left out.
    """
    if module := NEEDS.get(form.split(".")[-1]):
        pytest.importorskip(module)
    path, vector = f"{stem}.{form}", array.dims[0] != "sample"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The writers' remarks on their own formats.
        if form in ARRAYS:
            if not vector and array.ndim == 2:
                array = array.dropna(array.dims[1], how="all")
                array = array.T if along == "rows" else array
            if form == "xarray":
                return xr.decode_cf(array.to_dataset()).v
            if form == "zarr":
                array.to_dataset().to_zarr(path, consolidated=False)
            else:
                array.to_netcdf(path, format="NETCDF4" if form == "4.nc" else "NETCDF3_CLASSIC")
            return f"{path}:v"
        table = table_of(array, along)
        if form == "pandas":
            return table.v if vector else table
        if form == "csv":
            table.to_csv(path)
        elif form == "parquet":
            table.rename(columns=str).to_parquet(path)
        elif form == "h5ad":
            return annotated(table, path, vector and {"rows": "obs", "cols": "var"}[along])
        else:
            table.to_hdf(path, key="v", format=form.split(".")[0])
        return path


def annotated(table, path, part):
    anndata = pytest.importorskip("anndata")
    table = table.set_axis(table.index.astype(str)).set_axis(table.columns.astype(str), axis=1)
    if not part:
        anndata.AnnData(table).write_h5ad(path)
        return path
    shape = (len(table), 2) if part == "obs" else (2, len(table))
    anndata.AnnData(np.ones(shape), **{part: table}).write_h5ad(path)
    return f"{path}:{part}/v"
