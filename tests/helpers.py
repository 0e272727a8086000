"""What tests of several modules share: test matrices, textbook computations that have no code in
common with the package, and ways to write and read files.
"""

import pickle
import random
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg

from rsvdcur_cli.errors import DataError
from rsvdcur_cli.matrices.arrays import to_dense
from rsvdcur_cli.reading.opened import TextSettings
from rsvdcur_cli.reading.reader import Reader

#: The rules of --method that pick from singular vectors.
VECTOR_RULES = ["deim", "qdeim", "qdeim-raw", "maxvol", "leverage", "greedy"]


def H(X):
    return X.conj().T


def gaussian(rng, m, n, is_complex=False):
    X = rng.standard_normal((m, n))
    return X + 1j * rng.standard_normal((m, n)) if is_complex else X


def with_values(rng, m, n, values, is_complex=False):
    U, V = (np.linalg.qr(gaussian(rng, size, len(values), is_complex))[0] for size in (m, n))
    return U * values @ H(V)


def conditioned(rng, m, n, condition, is_complex=False):
    return with_values(rng, m, n, np.geomspace(1, 1 / condition, min(m, n)), is_complex)


def decaying(rng, m, n, is_complex=False):
    return with_values(rng, m, n, 1 / np.arange(1, min(m, n) + 1), is_complex)


def hilbert(m, n):
    return 1 / (np.arange(m)[:, None] + np.arange(n) + 1.0)


def ar1(size, rho, variance=1.0):
    return variance * scipy.linalg.toeplitz(rho ** np.arange(size))


def compound(size, rho, variance=1.0):
    return variance * ((1 - rho) * np.eye(size) + rho)


def deim(U):
    """Algorithm 3.1 of the paper, line for line."""
    picked = [int(np.argmax(abs(U[:, 0])))]
    for j in range(1, U.shape[1]):
        residual = U[:, j] - U[:, :j] @ np.linalg.solve(U[picked, :j], U[picked, j])
        picked.append(int(np.argmax(abs(residual))))
    return picked


def qr_pivots(U):
    return scipy.linalg.qr(H(U), pivoting=True)[2][: U.shape[1]].tolist()


def restricted(A, B, G, k):
    """values, Z, W, U, V of a regular triplet, from the SVD of B⁺AG⁺; Z and W unscaled."""
    left, right = (np.linalg.inv(X) if len(X) == len(X.T) else np.linalg.pinv(X) for X in (B, G))
    U, values, Vh = np.linalg.svd(left @ A @ right, full_matrices=False)
    U, V = U[:, :k], H(Vh[:k])
    return values[:k], B @ U, H(G) @ V, U, V


def middle(X, cols, rows):
    return np.linalg.pinv(X[:, cols]) @ X @ np.linalg.pinv(X[rows])


def spectral_norm(X):
    """By ARPACK where a full SVD would be slow."""
    if min(X.shape) < 200 or not X.any():
        return np.linalg.norm(X, 2)
    return scipy.sparse.linalg.svds(X, 1, tol=1e-3, random_state=0)[1][0]


def assert_errors(reported, X, approximation):
    for name, norm in (("spectral", spectral_norm), ("frobenius", np.linalg.norm)):
        error, size = norm(X - approximation), norm(X)
        if max(error, reported[name]) >= 1e-12 * size:
            np.testing.assert_allclose(reported[name], error, rtol=0.01)
            np.testing.assert_allclose(reported[f"relative_{name}"], error / size, rtol=0.01)


def assert_close(found, expected, tolerance=1e-9):
    assert np.shape(found) == np.shape(expected)
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def same_picks(a, b):
    return a.report["indices"] == b.report["indices"]


def kernel(rng, m, n, dtype=float):
    """1/r between two clouds in the plane, which if complex also oscillates. Its values fall
    steadily to rounding.
    """
    x, y = rng.random((m, 1, 2)), rng.random((n, 2)) + np.array([1.3, 0])
    r = np.linalg.norm(x - y, axis=2)
    return np.exp(4j * r) / r if dtype is complex else 1 / r


def projection_error(A, cols=None, rows=None):
    """A minus its projection on these columns and rows, by SciPy's orthonormal bases."""
    inside = A
    if cols is not None:
        Q = scipy.linalg.qr(A[:, cols], mode="economic")[0]
        inside = Q @ (Q.conj().T @ inside)
    if rows is not None:
        P = scipy.linalg.qr(A[rows].conj().T, mode="economic")[0]
        inside = inside @ P @ P.conj().T
    return A - inside


# Reading files


def read(name, transpose=False, **settings):
    with Reader(TextSettings(**settings)) as reader:
        return reader.read(str(name), "A", transpose=transpose)


def entries(path):
    with Reader() as reader:
        return {entry.key: entry for entry in reader.contents(str(path)).entries}


def dense(data):
    return data.toarray() if scipy.sparse.issparse(data) else np.asarray(data)


def outcomes_of_damage(path, name, count, pieces=None):
    """Whether `name` is still read, each time that `path` is cut off or has some bytes changed."""
    dice, whole, outcomes = random.Random(0), path.read_bytes(), set()
    for _ in range(count):
        content = bytearray(whole)
        for _ in range(dice.randint(0, 3)):
            at = dice.randrange(len(content))
            content[at : at + 1] = dice.choice(pieces) if pieces else dice.randbytes(1)
        path.write_bytes(content[: dice.choice([None, None, dice.randrange(len(content))])])
        try:
            read(name)
            outcomes.add(True)
        except DataError:
            outcomes.add(False)
    return outcomes


# A pickle that must never be loaded


class Payload:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


# HDF5 files that hold one small matrix


SMALL = np.arange(35.0).reshape(7, 5) * (np.arange(35).reshape(7, 5) % 3 > 0)


CELLS, GENES = [f"cell{i}" for i in range(7)], [f"gène{i}" for i in range(5)]


def assert_holds(entry, expected):
    assert entry.shape == expected.shape
    np.testing.assert_array_equal(to_dense(entry.load().data), expected)
    stored = pickle.loads(pickle.dumps(entry.stored))
    assert (stored.shape, stored.nnz) == (entry.shape, entry.nnz)
    m, n = expected.shape
    for part in np.s_[0:m, 0:n], np.s_[1:4, 0:n], np.s_[0:m, 2:4], np.s_[2:2, 0:n]:
        block = stored.read(*part)
        assert block.dtype == stored.dtype
        np.testing.assert_array_equal(to_dense(block), expected[part])


def assert_refused(outcome, message):
    assert outcome.status == 1 and message in outcome.err, outcome.err


def put_sparse(root, key, array, kind="csr", legacy=False):
    matrix, group = scipy.sparse.coo_array(array).asformat(kind), root.create_group(key)
    for name in ("data", "indices", "indptr"):
        group.create_dataset(name, data=getattr(matrix, name), compression="gzip")
    if legacy:
        group.attrs.update(h5sparse_format=kind, h5sparse_shape=array.shape)
    elif legacy is not None:
        group.attrs.update({"encoding-type": f"{kind}_matrix", "shape": array.shape})
    return group


def put_table(root, key, names):
    table = root.create_group(key)
    table.attrs.update({"encoding-type": "dataframe", "_index": "name"})
    table["name"] = names


def write_anndata(path, kind="csr"):
    with h5py.File(path, "w") as root:
        root.attrs["encoding-type"] = "anndata"
        put_table(root, "obs", CELLS)
        put_table(root, "var", GENES)
        put_table(root, "raw/var", [*GENES, "more"])
        if kind == "dense":
            root["X"] = SMALL
        elif kind:
            put_sparse(root, "X", SMALL, kind)
        root["layers/twice"], root["raw/X"] = 2 * SMALL, np.ones((7, 6))
        root["obsm/pca"], root["obsp/near"], root["varm/axes"] = (
            SMALL,
            SMALL @ SMALL.T,
            SMALL.T @ SMALL,
        )
        root["obs/age"], root["obs/kind/codes"] = np.arange(7.0), np.zeros(7, np.int8)
        root["obs/kind"].attrs["encoding-type"] = "categorical"


# Jobs that must give the same however A is stored


LINES = [
    "cur {} -k 6 --approx --factors --truth {}",
    "rsvd-cur {} -k 6 -B ar1:0.9 -G cs:0.3 --curve",
    "rsvd-cur {} -k 6 -B cs:0.3 -G diag:costs.npy --middle denoise --method greedy",
    "gcur {} --tol 0.2 -B B.npy --method maxvol --bounds",
    "cur {} --target-error 0.3 --solver krylov",
    "rsvd {} -k 4 -B ar1:0.5 -G ar1:0.2 --approx",
    "select {} -k 5 --scale standard --response b.npy",
    "select {} -k 5 --axis rows --scale center --middle interpolate",
]


def save(A, storage):
    """Write A and what LINES need beside it, and return its name."""
    rng, (m, n) = np.random.default_rng(1), A.shape
    np.save("costs.npy", np.r_[0, 1 + rng.random(n - 1)])
    np.save("B.npy", np.tril(gaussian(rng, m, m)) / m + np.eye(m))
    np.save("b.npy", rng.random(m))
    if storage in "CF":
        np.save("A.npy", np.array(A, order=storage))
        return "A.npy"
    with h5py.File("A.h5", "w") as root:
        if storage == "chunked":
            root.create_dataset("A", data=A, chunks=(7, 11), compression="gzip")
        else:
            sparse = scipy.sparse.coo_array(A).asformat(storage)
            group = root.create_group("A")
            group.update({name: getattr(sparse, name) for name in ("data", "indices", "indptr")})
            group.attrs.update({"encoding-type": f"{storage}_matrix", "shape": A.shape})
    return "A.h5"


def assert_same_result(a, b, reports):
    assert reports[0]["indices"] == reports[1]["indices"]
    for role, errors in reports[0]["errors"].items():
        assert reports[1]["errors"][role] == pytest.approx(errors, rel=0.01, abs=0)
    with np.load(a) as found, np.load(b) as expected:
        assert found.keys() == expected.keys()
        for name in (name for name in found if found[name].dtype.kind in "ifc"):
            scale = np.nanmax(abs(expected[name]), initial=0)
            np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-7 * scale)


# Fields in netCDF


def done(cli, line):
    outcome = cli(line)
    assert outcome.status == 0, outcome.err
    return outcome


def low_rank(rng, *shape):
    size = int(np.prod(shape[1:]))
    return (rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, size))).reshape(shape)


def field(rng, kind):
    xr = pytest.importorskip("xarray")
    calendar = {"regular": "standard", "curvilinear": "360_day", "stations": "noleap"}[kind]
    time = {"units": "hours since 1999-12-30 06:00", "calendar": calendar}
    north, east = {"units": "degrees_north"}, {"units": "degrees_east"}
    dims, shape, coords = {
        "regular": (("lat", "lon"), (4, 5), {
            "lat": ("lat", np.linspace(60, -30, 4, dtype="f4"), north),
            "lon": ("lon", np.arange(5) * 2.5, east)}),
        "curvilinear": (("y", "x"), (4, 5), {
            "nav_lat": (("y", "x"), rng.uniform(-80, 80, (4, 5)), north),
            "nav_lon": (("x", "y"), rng.uniform(0, 360, (5, 4)), east)}),
        "stations": (("station",), (6,), {
            "name": ("station", ["Tromsø", "007", *"bcde"], {"cf_role": "timeseries_id"}),
            "lat": ("station", rng.uniform(-80, 80, 6), north),
            "lon": ("station", rng.uniform(0, 360, 6), east)}),
    }[kind]  # fmt: skip
    coords["time"] = ("time", 372.5 * np.arange(14), time)
    values = low_rank(rng, 14, *shape)
    values.reshape(14, -1)[:, 2] = np.nan
    xr.DataArray(values, coords, ("time", *dims), "sst", {"units": "°C"}).to_netcdf("in.nc")
    return xr.load_dataarray("in.nc")


# Noise that is learnt


AUTO = {"B": "auto", "G": "auto", "rank": "auto"}


def counts(rng, m=300, n=120, rank=4):
    rates = rng.gamma(0.7, 1, (m, rank)) @ rng.gamma(0.7, 1, (rank, n))
    rates *= rng.lognormal(0, 0.7, (m, 1)) * rng.lognormal(0, 1, n)
    return rng.poisson(rates), rates
