"""Real files go to picks in one command, as their own libraries and NumPy would take them."""

import numpy as np
import pytest
import scipy.sparse

from ..helpers import deim
from ..pipeline.oddities.cases import alarms


def field(path, name):
    with pytest.importorskip("netCDF4").Dataset(path) as root:
        cube = root[name][:].astype(float)
    return cube.reshape(len(cube), -1).filled(np.nan)


def table(path, drop=(), complete=False, **settings):
    """With NaN for each column that is left out."""
    frame = pytest.importorskip("pandas").read_csv(path, **settings)
    numbers = frame.select_dtypes("number").drop(columns=list(drop))
    numbers = numbers.dropna() if complete else numbers
    return numbers.reindex(columns=frame.columns).to_numpy(float)


def ten_x(path):
    with pytest.importorskip("h5py").File(path) as root:
        parts = tuple(root["matrix"][name][:] for name in ("data", "indices", "indptr"))
        return scipy.sparse.csc_array(parts, shape=root["matrix/shape"][:]).toarray().T


def annotated(path):
    store = pytest.importorskip("zarr").storage.ZipStore(path, mode="r")
    X = pytest.importorskip("zarr").open_group(store, mode="r", use_consolidated=False)["X"]
    return scipy.sparse.csr_array(pytest.importorskip("anndata").io.read_elem(X)).toarray()


def logarithm(X):
    totals = X.sum(axis=1, keepdims=True)
    return np.log1p(X * (np.median(totals[totals > 0]) / np.where(totals > 0, totals, 1)))


JOBS = {
    "ostia_monthly.nc --scale center": lambda path: field(path, "surface_temperature"),
    "sst_ndjfm_anom.nc": lambda path: field(path, "sst"),
    "meats.csv --drop rownames,water,fat,protein --scale center": lambda path: table(
        path, ["rownames", "water", "fat", "protein"]
    ),
    "gasoline.csv --drop octane --scale standard": lambda path: table(path, ["octane"]),
    "train_spectra.csv --header": table,
    "penguins.csv --missing drop-rows --scale standard": lambda path: table(
        path, complete=True, index_col=0
    ),
    "airquality.csv --drop rownames --missing drop-rows --scale standard": lambda path: table(
        path, ["rownames"], complete=True
    ),
    "sample_cell_by_gene.csv.gz --scale log-counts": lambda path: logarithm(
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 32787))
    ),
    "filtered_feature_bc_matrix.h5 --transpose --scale log-counts": lambda path: logarithm(
        ten_x(path)
    ),
    "10x_pbmc68k_reduced.zarr.zip": annotated,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.split()[0])
@pytest.mark.slow
def test_a_real_file_gives_the_picks_of_its_own_library(cli, shared, job):
    X = JOBS[job](shared / "jobs" / job.split()[0])
    used = np.flatnonzero(~np.isnan(X).all(axis=0))
    X = X[:, used].astype(float)
    X = X - X.mean(axis=0) if "--scale" in job else X
    X = X / X.std(axis=0) if "standard" in job else X
    leading = np.linalg.eigh(X @ X.T)[1][:, :-5:-1]
    report = cli(f"select {shared}/jobs/{job} -k 4 --json").report
    assert report["indices"]["cols"] == used[deim(X.T @ leading)].tolist()
    for text in alarms(report["warnings"]):  # two tables do hold dates beside their measurements
        assert any(f"('{name}')" in text for name in ("year", "Month", "Day"))


def forward(X, Y, count):
    """Each pick takes the most from the residual of Y, with an intercept."""
    X, Y, picks = X - X.mean(axis=0), Y - Y.mean(axis=0), []
    for _ in range(count):
        gains = ((Y.T @ X) ** 2).sum(axis=0) / (X**2).sum(axis=0).clip(1e-300)
        gains[picks] = 0
        picks.append(int(gains.argmax()))
        q = X[:, picks[-1]] / np.linalg.norm(X[:, picks[-1]])
        X = X - np.outer(q, q @ X)
    return picks


def residual(X, Y, picks):
    design = np.c_[X[:, picks], np.ones(len(X))]
    return np.linalg.norm(Y - design @ np.linalg.lstsq(design, Y)[0])


def cmip(folder, name):
    xr = pytest.importorskip("xarray")
    parts = [xr.load_dataset(path)[name] for path in sorted(folder.glob(f"jobs/cmip/{name}_*"))]
    whole = xr.concat(parts, "time", coords="minimal", compat="override")
    X, months = whole.values.astype(float).reshape(len(whole), -1), whole.time.dt.month.values
    return X - np.array([X[months == it].mean(axis=0) for it in range(1, 13)])[months - 1], None


def flow(folder, names):
    read = pytest.importorskip("pandas").read_csv
    paths = sorted(folder.glob("jobs/flow/*"))
    return np.array([read(path)[names].to_numpy().ravel() for path in paths]), None


def wheat(folder):
    pytest.importorskip("python_calamine")
    path = folder / "jobs/wheat/Cal_ManufacturerA1.xlsx"
    frame = pytest.importorskip("pandas").read_excel(path, engine="calamine")
    return frame.assign(ID=np.nan, Protein=np.nan).to_numpy(), frame[["Protein"]].to_numpy()


def cane(folder):
    pd = pytest.importorskip("pandas")
    *spectra, known = (
        pd.read_csv(path, sep=";", index_col=0) for path in sorted(folder.glob("jobs/cane/*"))
    )
    X = pd.concat([it.set_axis(spectra[0].columns, axis=1) for it in spectra])
    y = pd.to_numeric(known.TS, errors="coerce").reindex(X.index).to_numpy()
    return X.to_numpy()[~np.isnan(y)], y[~np.isnan(y), None]


def pines(folder):
    with np.load(folder / "benchmarks/pines.npz") as stored:
        X, labels = stored["cube"].reshape(-1, 200), stored["labels"].reshape(-1, 1)
    Y = labels == np.unique(labels)
    return X.astype(float), Y / Y.sum(axis=0) ** 0.5


# The command's input, what it adds to predict, and the same in another library.
OWNERS = {
    "tas": ("'{}/jobs/cmip/tas_*.nc' --scale anomaly", "", lambda it: cmip(it, "tas")),
    "tos": ("'{}/jobs/cmip/tos_*.nc' --scale anomaly", "", lambda it: cmip(it, "tos")),
    "pressure": ("'{}/jobs/flow/velocity*.csv.gz:p'", "", lambda it: flow(it, ["p"])),
    "velocity": ("'{}/jobs/flow/*.gz:U:0,U:1' --row-axes files", "",
                 lambda it: flow(it, ["U:0", "U:1"])),
    "wheat": ("{}/jobs/wheat/Cal_ManufacturerA1.xlsx --drop ID", "--predict Protein", wheat),
    "cane": ("'{}/jobs/cane/Micronir*.CSV' --missing drop-rows",
             "--predict {}/jobs/cane/References.csv:TS", cane),
    "pines": ("{}/benchmarks/pines.npz:cube --row-axes 0,1",
              "--predict {}/benchmarks/pines.npz:labels --classes", pines),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("job", OWNERS)
@pytest.mark.slow
def test_an_owner_s_files_go_to_picks_in_one_command(cli, shared, job):
    source, aim, oracle = OWNERS[job]
    X, Y = oracle(shared)
    used = np.flatnonzero(~np.isnan(X).all(axis=0))

    def run(options):
        report = cli(f"select {source} {options} --json".replace("{}", str(shared))).report
        assert not alarms(report["warnings"])
        return report

    if Y is None:
        report = run("-k 4")
        leading = np.linalg.svd(X[:, used], full_matrices=False)[2][:4].T
        # All points of a pole are one, so the columns are compared and not their positions.
        np.testing.assert_array_equal(X[:, report["indices"]["cols"]], X[:, used[deim(leading)]])
        assert not any(label.startswith("=") for label in report["labels"].get("cols", ()))
        return
    # The search goes on by swaps, so it may beat forward selection, and no swap may beat it.
    picks = run(f"{aim} -k 3 --ridge 0")["indices"]["cols"]
    found = residual(X, Y, picks)
    assert found <= residual(X, Y, used[forward(X[:, used], Y, 3)]) * (1 + 1e-9)
    for pick in picks:
        design = np.c_[X[:, np.setdiff1d(picks, pick)], np.ones(len(X))]
        rest = np.setdiff1d(used, np.setdiff1d(picks, pick))
        left = X[:, rest] - design @ np.linalg.lstsq(design, X[:, rest])[0]
        assert rest[forward(left, Y, 1)[0]] == pick
