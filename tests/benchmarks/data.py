"""The benchmarks' input files. Usage: python -m tests.benchmarks.data NAME, in their folder."""

import sys

import numpy as np
import scipy.signal
import scipy.sparse
import scipy.spatial

from ..helpers import ar1, compound, with_values


def signal(rng, m, n):
    """The factors of the paper's first experiment: sparse, nonnegative, rank 100."""
    left, right = (rng.random((size, 100)) * (rng.random((size, 100)) < 0.025) for size in (m, n))
    return left * np.where(np.arange(100) < 10, 2, 1) / np.arange(1, 101), right.T


def triplet(rng):
    B, G = np.linalg.cholesky(compound(10000, 0.25)), np.linalg.cholesky(ar1(1000, 0.99)).T
    A, noise = np.matmul(*signal(rng, 10000, 1000)), B @ rng.standard_normal((10000, 1000)) @ G
    np.save("A.npy", A + 0.1 * np.linalg.norm(A, 2) / np.linalg.norm(noise, 2) * noise)
    np.save("B.npy", B)
    np.save("G.npy", np.ascontiguousarray(G))


def tall(rng, name, m, n):
    """The same signal, with AR(1) noise along both sides."""
    left, right = signal(rng, m, n)
    A = np.lib.format.open_memmap(f"{name}.npy", "w+", float, (m, n))
    state = np.zeros((1, n))
    for start in range(0, m, 10000):
        noise = scipy.signal.lfilter(
            [1], [1, -0.5], rng.standard_normal((min(10000, m - start), n))
        )
        noise, state = scipy.signal.lfilter([1], [1, -0.9], noise, axis=0, zi=state)
        A[start : start + 10000] = left[start : start + 10000] @ right + 2e-4 * noise
    A.flush()
    return A


def tall_twice(rng):
    import h5py

    A = tall(rng, "tall", 200_000, 1000)
    with h5py.File("tall.h5", "w") as root:
        root.create_dataset("A", data=A, chunks=True)


def words(rng, name, documents, vocabulary=30000, length=20):
    """Word counts: Zipf's law, with half of each document's words from one of 60 topics."""
    zipf = 1 / (np.arange(vocabulary) + 2.7)
    ranks = rng.choice(vocabulary, (documents, length), p=zipf / zipf.sum())
    topics = np.array([rng.permutation(vocabulary) for _ in range(60)])
    topic = rng.choice(60, (documents, 1), p=zipf[:60] / zipf[:60].sum())
    columns = np.where(rng.random(ranks.shape) < 0.5, ranks, topics[topic, ranks]).ravel()
    entries = np.ones(len(columns)), (np.repeat(np.arange(documents), length), columns)
    counts = scipy.sparse.csr_array(entries, shape=(documents, vocabulary))
    scipy.sparse.save_npz(f"{name}.npz", counts)
    purposes(rng, name, counts)


def words_in_hdf5(rng):
    import h5py

    counts = scipy.sparse.load_npz("words.npz")
    with h5py.File("words.h5", "w") as root:
        root.create_group("A").attrs.update({"encoding-type": "csr_matrix", "shape": counts.shape})
        for name in ("data", "indices", "indptr"):
            root["A"][name] = getattr(counts, name)


def text(rng):
    import scipy.io

    np.savetxt("table.csv", rng.standard_normal((50_000, 100)), "%.17g", ",")
    entries = scipy.sparse.random_array((10**5, 10**5), density=3e-4, rng=rng, format="csr")
    scipy.io.mmwrite("entries.mtx", entries)


def awkward(rng):
    import h5py

    with h5py.File("thin.h5", "w") as root:
        root["A"] = rng.standard_normal((30000, 200)) / np.arange(1, 201)
    np.save("flat.npy", rng.standard_normal((100, 4000)) / np.arange(1, 101)[:, None])
    np.save("b.npy", rng.standard_normal(100))
    for name in ("view", "other"):
        np.save(f"{name}.npy", rng.standard_normal((50, 6000)))
    mass = scipy.sparse.diags_array([1.0, 4.0, 1.0], offsets=(-1, 0, 1), shape=(4000, 4000))
    scipy.sparse.save_npz("mass.npz", mass.tocsr())
    scattered = scipy.sparse.random_array((20000, 4000), density=1e-3, rng=rng, format="csr")
    scipy.sparse.save_npz("scattered.npz", (scattered * np.arange(1, 4001) ** -0.5).tocsr())


def many_classes(rng):
    classes = rng.integers(2000, size=100_000)
    means = rng.standard_normal((2000, 200)) / np.arange(1, 201) ** 0.5
    np.save("classed.npy", means[classes] + 0.3 * rng.standard_normal((100_000, 200)))
    np.save("classes.npy", classes)


def dated(rng, name, unit, shape):
    """Single precision in netCDF, with a time axis in steps of one `unit`."""
    import netCDF4

    with netCDF4.Dataset(name, "w") as root:
        axes = ("time", "y", "x")[: len(shape)]
        for axis, size in zip(axes, shape, strict=True):
            root.createDimension(axis, size)
            root.createVariable(axis, "f8", (axis,))[:] = np.arange(size)
        root["time"].units = f"{unit} since 1900-01-01"
        modes = rng.standard_normal((10, np.prod(shape[1:])), np.float32)
        values = (rng.standard_normal((shape[0], 10)) / np.arange(1, 11)).astype(np.float32) @ modes
        values += 15 + 0.01 * rng.standard_normal(values.shape, np.float32)
        root.createVariable("heat", "f4", axes)[:] = values.reshape(shape)


def workbook(rng):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rng.standard_normal((50, 8)).tolist():
        book.active.append(row)
    book.save("book.xlsx")
    book.active.cell(20_000, 300, 1.0)
    book.save("stray.xlsx")


def field(rng):
    """2 GB of single precision, a third of it land."""
    import netCDF4

    shape = 2000, 500, 500
    land = np.add.outer(np.arange(500), 100 * np.sin(np.arange(500) / 40)) < 165
    modes = rng.standard_normal((40, 250_000)).astype(np.float32)
    with netCDF4.Dataset("field.nc", "w") as root:
        for name, size in zip(("time", "y", "x"), shape, strict=True):
            root.createDimension(name, size)
        sst = root.createVariable("sst", "f4", ("time", "y", "x"), fill_value=1e20)
        for start in range(0, 2000, 100):
            weights = (rng.standard_normal((100, 40)) / np.arange(1, 41)).astype(np.float32)
            part = 15 + weights @ modes + 0.01 * rng.standard_normal((100, 250_000), np.float32)
            sst[start : start + 100] = np.where(land, 1e20, part.reshape(-1, 500, 500))


def field_in_parts(rng):
    """The same field in 200 files."""
    import netCDF4

    with netCDF4.Dataset("field.nc") as whole:
        for number in range(200):
            with netCDF4.Dataset(f"field_{number}.nc", "w") as root:
                for name, size in zip(("time", "y", "x"), (10, 500, 500), strict=True):
                    root.createDimension(name, size)
                sst = root.createVariable("sst", "f4", ("time", "y", "x"), fill_value=1e20)
                sst[:] = whole["sst"][10 * number : 10 * number + 10]


def coloured(rng, name, m):
    """A signal of rank 10 under AR(1) noise along both sides, with unequal columns."""
    noise = scipy.signal.lfilter([1], [1, -0.8], rng.standard_normal((m, 1000)), axis=0)
    noise = scipy.signal.lfilter([1], [1, -0.9], noise) * rng.lognormal(0, 0.7, 1000)
    truth = rng.standard_normal((m, 10)) * np.geomspace(1, 0.15, 10) @ rng.normal(size=(10, 1000))
    np.save(name, truth + noise * (np.linalg.norm(truth) / np.linalg.norm(noise)))


def decaying(rng, name, m, n, dtype=float):
    """Rank 200 with values 1/j, plus noise; beside it a response, and a cost for each column."""
    rank = min(200, n)
    left, right = (np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in (m, n))
    left /= np.arange(1, rank + 1)
    A, step = np.lib.format.open_memmap(f"{name}.npy", "w+", dtype, (m, n)), 10**7 // n
    for start in range(0, m, step):
        part = left[start : start + step] @ right.T
        A[start : start + step] = part + rng.normal(0, 2e-3 / (m**0.5 + n**0.5), part.shape)
    A.flush()
    purposes(rng, name, A)


def purposes(rng, name, A):
    y = A @ rng.standard_normal(A.shape[1])
    np.save(f"{name}_y.npy", y + rng.normal(0, 0.1 * y.std(), len(y)))
    np.save(f"{name}_costs.npy", rng.lognormal(0, 0.5, A.shape[1]))


def distances(rng, size, shift=0.0):
    """Between two clouds of random points in unit cubes, the second shifted along one axis."""
    first, second = rng.random((2, size, 3))
    return scipy.spatial.distance.cdist(first, second + np.array([shift, 0, 0]))


def gauss(rng, name, size):
    np.save(name, np.exp(-3 * distances(rng, size) ** 2))


def long_table(rng, name, hours=10_500, sites=1000):
    """A line for each hour and site, of which one in 21 is absent: ten million by default."""
    import pandas

    times = np.datetime_as_string(np.datetime64("2020-01-01T00:00") + 60 * np.arange(hours))
    values = rng.gamma(4, 2, (hours, 8)) @ rng.random((8, sites)) + rng.random((hours, sites))
    cells = np.sort(rng.permutation(values.size)[: values.size * 20 // 21])
    columns = {
        "date": pandas.Categorical.from_codes(cells // sites, times),
        "site": pandas.Categorical.from_codes(cells % sites, [f"S{j:04}" for j in range(sites)]),
        "pm25": values.ravel()[cells].round(2),
    }
    pandas.DataFrame(columns).to_csv(name, index=False)


MAKERS = {
    "download.csv": lambda rng: long_table(rng, "download.csv"),
    "laplace.npy": lambda rng: np.save("laplace.npy", 1 / distances(rng, 6000, 1.5)),
    "gauss.npy": lambda rng: gauss(rng, "gauss.npy", 6000),
    "small_gauss.npy": lambda rng: gauss(rng, "small_gauss.npy", 1897),
    "slow.npy": lambda rng: np.save("slow.npy", with_values(rng, 4000, 4000, 1 / np.r_[1:2001])),
    "square.npy": lambda rng: decaying(rng, "square", 10_000, 10_000),
    "long.npy": lambda rng: decaying(rng, "long", 200_000, 1000),
    "tenth.npy": lambda rng: decaying(rng, "tenth", 20_000, 1000),
    "single.npy": lambda rng: decaying(rng, "single", 2000, 50_000, np.float32),
    "narrow.npy": lambda rng: decaying(rng, "narrow", 5_000_000, 40),
    "field.nc": field,
    "field_0.nc": field_in_parts,
    "coloured.npy": lambda rng: coloured(rng, "coloured.npy", 10_000),
    "more_coloured.npy": lambda rng: coloured(rng, "more_coloured.npy", 100_000),
    "awkward": awkward,
    "classed.npy": many_classes,
    "hourly.nc": lambda rng: dated(rng, "hourly.nc", "hours", (1_000_000, 20)),
    "daily.nc": lambda rng: dated(rng, "daily.nc", "days", (1500, 100, 200)),
    "weekly.nc": lambda rng: dated(rng, "weekly.nc", "weeks", (240, 300, 400)),
    "book.xlsx": workbook,
    "slender.npy": lambda rng: decaying(rng, "slender", 1_500_000, 12),
    "table.csv": text,
    "small.npy": lambda rng: tall(rng, "small", 2000, 200),
    "A.npy": triplet,
    "truth.npy": lambda rng: np.save("truth.npy", np.matmul(*signal(rng, 10000, 1000))),
    "tall.npy": tall_twice,
    "broad.npy": lambda rng: tall(rng, "broad", 200_000, 2000),
    "short.npy": lambda rng: tall(rng, "short", 20_000, 1000),
    "words.npz": lambda rng: words(rng, "words", 300_000, length=18),
    "words.h5": words_in_hdf5,
    "more_words.npz": lambda rng: words(rng, "more_words", 3_000_000, length=18),
}

if __name__ == "__main__":
    MAKERS[sys.argv[1]](np.random.default_rng(0))
