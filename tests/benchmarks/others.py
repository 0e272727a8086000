"""The other programs of the benchmarks. Usage: others.py FUNCTION [ARGUMENT ...]"""

import contextlib
import importlib
import io
import json
import os
import sys
import time

import numpy as np


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def gemm():
    """Flops a second, at best."""
    X = np.random.default_rng(0).standard_normal((3000, 3000))
    Y, out = X.copy(), np.empty_like(X)
    return 2 * 3000**3 / min(seconds(lambda: np.matmul(X, Y, out=out)) for _ in range(4))


def _grams(_):
    X = np.ones((2000, 1000))
    return seconds(lambda: [(X.T @ X).shape for _ in range(30)])


def two_cores():
    """How much more two single-threaded processes get done than one."""
    import multiprocessing

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(_grams, range(2), 1)
        return 2 * pool.apply(_grams, [0]) / max(pool.map(_grams, range(2), 1))


def mmread(path):
    import scipy.io

    return seconds(lambda: scipy.io.mmread(path))


def loadtxt(path):
    return seconds(lambda: np.loadtxt(path, delimiter=","))


def read(path):
    from rsvdcur_cli.reading.reader import Reader

    if path.endswith(".mtx"):
        importlib.import_module("scipy.io")
    return seconds(lambda: Reader().read(path, "A"))


def _fingerprint(X):
    """The shape, and a sum that changes if values, rows or columns are misplaced."""
    sums = np.nansum(X[::7], axis=0) @ np.arange(X.shape[1])
    return [*X.shape, float(f"{sums:.10g}")]


def pivot_table(path):
    import pandas

    table = pandas.read_csv(path).pivot_table("pm25", "date", "site")
    return _fingerprint(table.to_numpy())


def pivot(path):
    from rsvdcur_cli.options.table import Options
    from rsvdcur_cli.reading.long_tables import read_pivoted
    from rsvdcur_cli.reading.reader import Reader

    options = Options("cur", pivot="date,site,pm25")
    return _fingerprint(read_pivoted(Reader(), [path], options, ()).data)


def cur_error(A, cols, rows):
    C, R = A[:, cols], A[rows]
    M = np.linalg.pinv(C) @ A @ np.linalg.pinv(R)
    return np.linalg.norm(A - C @ M @ R) / np.linalg.norm(A)


def interp_decomp(path, k):
    from scipy.linalg.interpolative import interp_decomp

    A = np.load(path)
    return cur_error(A, *(interp_decomp(X, int(k), rng=0)[0][: int(k)] for X in (A, A.T)))


def skmatter(path, k):
    from skmatter import feature_selection, sample_selection

    A, kinds = np.load(path), (feature_selection, sample_selection)
    return cur_error(A, *(kind.CUR(n_to_select=int(k)).fit(A).selected_idx_ for kind in kinds))


def quick(path, k):
    """What most people would write: a randomized SVD, DEIM, QR of C and R, and the error."""
    import scipy.sparse
    from baseline import deim
    from sklearn.utils.extmath import randomized_svd

    sparse = path.endswith(".npz")
    A = scipy.sparse.load_npz(path).astype(float, copy=False) if sparse else np.load(path)
    U, _, Vt = randomized_svd(A, int(k), random_state=0)
    C, R = (X.toarray() if sparse else X for X in (A[:, deim(Vt.T)], A[deim(U)]))
    (Q, _), (P, _) = np.linalg.qr(C), np.linalg.qr(R.T)
    share = np.linalg.norm(Q.T @ (A @ P)) / np.linalg.norm(A.data if sparse else A)
    return float(1 - share**2) ** 0.5


def lupp(path, k, seed=0):
    """LU with partial pivoting of a sketch, after Dong and Martinsson (2021)."""
    import scipy.linalg
    import scipy.sparse

    def pivots(X):
        order = np.arange(len(X))
        for i, j in enumerate(scipy.linalg.lu_factor(X, check_finite=False)[1]):
            order[[i, j]] = order[[j, i]]
        return order[: X.shape[1]]

    sparse = path.endswith(".npz")
    A = scipy.sparse.load_npz(path) if sparse else np.load(path, mmap_mode="r")
    probes = np.random.default_rng(int(seed)).standard_normal((A.shape[0], int(k)), A.dtype)
    C = A[:, pivots((probes.T @ A).T)]
    C = C.toarray() if sparse else C
    R = A[pivots(C)]
    Q, P = (scipy.linalg.qr(X, mode="economic")[0] for X in (C, (R.toarray() if sparse else R).T))
    share = np.linalg.norm(Q.T @ A @ P) / np.linalg.norm(A.data if sparse else A)
    return float(1 - share**2) ** 0.5


def sspor(path, k):
    """netCDF4, then PySensors with its randomized SVD basis, on the centred points of the sea."""
    import netCDF4
    from pysensors import SSPOR
    from pysensors.basis import SVD

    with netCDF4.Dataset(path) as root:
        field = root["sst"][:]
    sea = np.flatnonzero(~field.mask[0])
    X = field.data.reshape(len(field), -1).take(sea, axis=1)
    X -= X.mean(axis=0)
    model = SSPOR(SVD(int(k), random_state=0), n_sensors=int(k)).fit(X, quiet=True, seed=0)
    return sea[model.selected_sensors].tolist()


def passes(*words):
    """How many times a command reads A, if that is streamed."""
    import io
    from contextlib import redirect_stdout

    from rsvdcur_cli.cli.commands import rsvdcur
    from rsvdcur_cli.matrices.streamed import Blocks
    from rsvdcur_cli.reading.reader import Reader

    shares, read = [], Blocks.read

    def counted(self, start, stop):
        shares.append((stop - start) / self.stored.shape[self.flipped])
        return read(self, start, stop)

    Blocks.read, Reader.is_streamed = counted, lambda *_: True
    with redirect_stdout(io.StringIO()):
        rsvdcur.main([*words, "-q"], standalone_mode=False)
    return sum(shares)


def dask_svd(path, k, scheduler_file):
    import dask.array
    from distributed import Client

    (m, n), step = np.load(path, mmap_mode="r").shape, 10_000
    block = dask.delayed(lambda i, path: np.array(np.load(path, mmap_mode="r")[i : i + step]))
    blocks = [
        dask.array.from_delayed(block(i, os.path.abspath(path)), (step, n), float)
        for i in range(0, m, step)
    ]
    with Client(scheduler_file=scheduler_file):
        U, values, Vh = dask.array.linalg.svd(dask.array.concatenate(blocks))
        return dask.compute(values[: int(k)], U[:, : int(k)], Vh[: int(k)])[0].tolist()


def traffic(*arguments):
    """Of one rsvdcur run on a cluster: its passes over A, and the bytes the client moves."""
    import pickle

    from rsvdcur_cli.cli.commands import rsvdcur
    from rsvdcur_cli.cli.exits import status_of
    from rsvdcur_cli.matrices.cluster.distributed import Distributed

    counts = {"passes": 0, "MB sent": 0, "MB received": 0}
    run, result = Distributed._run, Distributed._first_result

    def counted_run(self, steps, combine):
        counts["passes"] += sum(stop - start for (start, stop), _ in steps) / self.shape[0]
        submit = type(self.client).submit

        def counted_submit(task, **settings):
            counts["MB sent"] += len(pickle.dumps(task)) / 1e6
            return submit(self.client, task, **settings)

        self.client.submit = counted_submit
        return run(self, steps, combine)

    def counted_result(self, waiting):
        part = result(self, waiting)
        counts["MB received"] += len(pickle.dumps(part)) / 1e6
        return part

    Distributed._run, Distributed._first_result = counted_run, counted_result
    with contextlib.redirect_stdout(io.StringIO()):
        assert status_of(rsvdcur, [*arguments, "-q"]) == 0
    return counts


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
