"""Write the samples, all of them made up.

- A, B, G, truth: A = truth + B F G, with a white F and a sparse truth of rank 8.
- sea.nc, distance.nc: a temperature field with land in it, and the cost of a sensor at each point.
- meats.csv: spectra, with the contents that they stem from.
- birds.csv: a table with text columns, gaps and unlike units.
- cells/: counts of genes in cells of four kinds, as a 10x folder.
- tas_*.nc, readings.csv: monthly air temperatures, three years a file, and three later months.
- cube.npy, labels.npy: a hyperspectral image, and the class of each pixel.
- calibration.xlsx, references.csv: spectra of grain in batches, and its protein in another order.
- flow/: snapshots of a flow on an uneven mesh, one in each file, and the mesh's mass matrix.
- trials.npy: repeats of one recording, with noise that is correlated between the channels.
- patients.csv, controls.csv: blood tests in unlike units, two of which vary more in the patients.
- weather.nc, sites.nc: two winds and a temperature on one grid, and a number for each point of it.
- download.csv: a long table of daily dust at twelve sites, with some readings absent.
- study/: a workbook of metabolites with quality controls, later samples, and their classes.

Run `python sample_data/make.py [FOLDER]`.
"""

import sys
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse

ROWS, COLUMNS, RANK, NOISE = 120, 50, 8, 0.3


def ar1_factor(size: int, rho: float) -> np.ndarray:
    steps = np.arange(size)
    return np.linalg.cholesky(rho ** abs(steps[:, None] - steps))


def triplet() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    left, right = (rng.random((n, RANK)) * (rng.random((n, RANK)) < 0.1) for n in (ROWS, COLUMNS))
    truth = left / np.arange(1, RANK + 1) @ right.T
    B, G = ar1_factor(ROWS, 0.9), ar1_factor(COLUMNS, 0.99).T
    noise = B @ rng.standard_normal((ROWS, COLUMNS)) @ G
    A = truth + NOISE * np.linalg.norm(truth, 2) / np.linalg.norm(noise, 2) * noise
    # Rounded, so that every format holds the same numbers and the text files stay short.
    return {name: X.round(8) for name, X in {"A": A, "B": B, "G": G, "truth": truth}.items()}


def sea() -> dict[str, np.ndarray]:
    rng, lat, lon = np.random.default_rng(2), np.arange(30.0, 54, 2), np.arange(-40.0, -4, 2)
    y, x = np.meshgrid(lat, lon, indexing="ij")
    coast = -11 + 4 * np.sin(y / 3.5) - x
    centres = rng.uniform([30, -40], [52, -10], (14, 2))
    eddies = np.array([np.exp(-((y - a) ** 2 + (x - b) ** 2) / 40) for a, b in centres])
    strengths = ar1_factor(96, 0.6) @ rng.standard_normal((96, 14)) / np.arange(1, 15) ** 0.7
    season = np.sin(np.arange(96) * np.pi / 6)[:, None, None] * y / 20
    sst = 33 - 0.4 * y + season + 2 * np.tensordot(strengths, eddies, 1)
    sst += 0.03 * rng.standard_normal(sst.shape)
    land = np.where(coast > 0, 1, np.nan)
    return {"lat": lat, "lon": lon, "sst": sst * land, "distance": (1 + coast / 3).round() * land}


def write_field(path: Path, name: str, unit: str) -> None:
    """As 16-bit integers in hundredths, with a fill value, the way climate files are."""
    made = sea()
    axes = {"time": 30.0 * np.arange(96), "lat": made["lat"], "lon": made["lon"]}
    units = {"time": "days since 2015-01-15", "lat": "degrees_north", "lon": "degrees_east"}
    dimensions = tuple(axes)[-made[name].ndim :]
    with scipy.io.netcdf_file(path, "w") as root:
        for axis in dimensions:
            root.createDimension(axis, len(axes[axis]))
            variable = root.createVariable(axis, "f", (axis,))
            variable[:], variable.units = axes[axis], units[axis]
        field = root.createVariable(name, "h", dimensions)
        field[:] = np.nan_to_num(100 * made[name], nan=-32767).round()
        field.scale_factor, field._FillValue = np.float64(0.01), np.int16(-32767)
        field.units = unit


def meats() -> str:
    rng, waves = np.random.default_rng(3), np.arange(850, 1050, 5)
    fat = rng.uniform(2, 45, 90)
    protein = 21 - 0.2 * fat + rng.normal(0, 1.2, 90)
    contents = np.column_stack([99 - fat - protein + rng.normal(0, 0.4, 90), fat, protein])
    peaks = np.exp(-(((waves - np.c_[[975, 930, 1015]]) / np.c_[[35, 12, 20]]) ** 2))
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, 40), 5).T
    spectra = 2.5 + contents @ (peaks * np.c_[[8e-3, 2e-3, 3e-3]])
    spectra += rng.normal(0, 0.3 / 2.0 ** np.arange(6), (90, 6)) @ drift
    spectra += rng.normal(0, 1e-3, spectra.shape)
    lines = [",".join(["rownames", *(f"nm{wave}" for wave in waves), "water", "fat", "protein"])]
    for i, (spectrum, parts) in enumerate(zip(spectra, contents, strict=True), 1):
        lines.append(
            ",".join([str(i), *map("{:.4f}".format, spectrum), *map("{:.1f}".format, parts)])
        )
    return "\n".join(lines) + "\n"


def birds() -> str:
    rng, lines = np.random.default_rng(4), ["ring,mass_g,wing_mm,tail_mm,bill_mm,leg_mm,site,seen"]
    for i in range(60):
        size, bill = rng.normal(0, 1, 2)
        shape = 1 + 0.1 * np.array([2 * size, size, size, 1.5 * bill, 0.5 * size + 0.5 * bill])
        values = [900, 310, 120, 42, 55] * (shape + rng.normal(0, 0.015, 5))
        cells = ["NA" if rng.random() < 0.02 else f"{value:.1f}" for value in values]
        site = "marsh" if bill > 0 else "shore"
        lines.append(",".join([f"R{i + 101}", *cells, site, f"2024-05-{i // 2 + 1:02}"]))
    return "\n".join(lines) + "\n"


def write_cells(folder: Path) -> None:
    rng, genes = np.random.default_rng(5), [f"MT-{j}" for j in range(4)]
    genes += [f"GENE{j}" for j in range(76)]
    rates = rng.lognormal(-1.5, 1, (80, 1)) * np.where(rng.random((80, 4)) < 0.1, 12, 1)
    rates[:4] = 5
    counts = rng.poisson(rates[:, rng.integers(0, 4, 150)] * rng.lognormal(0, 0.4, 150))
    folder.mkdir(exist_ok=True)
    scipy.io.mmwrite(folder / "matrix.mtx", scipy.sparse.coo_array(counts))
    features = (f"ID{j}\t{gene}\tGene Expression\n" for j, gene in enumerate(genes))
    (folder / "features.tsv").write_text("".join(features))
    (folder / "barcodes.tsv").write_text("".join(f"CELL{i}-1\n" for i in range(150)))


def write_air(folder: Path) -> None:
    rng, lat, lon = np.random.default_rng(6), np.arange(40.0, 61, 3), np.arange(0.0, 28, 3)
    y, x = np.meshgrid(lat, lon, indexing="ij")
    months = np.arange("2012-01", "2024-04", dtype="M8[M]")
    dates = months.astype("M8[D]") + 14
    centres = rng.uniform([40, 0], [61, 27], (16, 2))
    weather = np.array([np.exp(-((y - a) ** 2 + (x - b) ** 2) / 90) for a, b in centres])
    season = np.cos(np.arange(len(months)) * np.pi / 6)[:, None, None] * (7 + x / 6)
    tas = 313 - 0.6 * y - season + np.tensordot(rng.standard_normal((len(months), 16)), weather, 1)
    tas += 0.1 * rng.standard_normal(tas.shape)
    units = {"time": "days since 1970-01-01", "lat": "degrees_north", "lon": "degrees_east"}
    for start in range(0, 144, 36):
        axes = {"time": dates[start : start + 36].astype(float), "lat": lat, "lon": lon}
        with scipy.io.netcdf_file(folder / f"tas_{2012 + start // 12}.nc", "w") as root:
            for axis, values in axes.items():
                root.createDimension(axis, len(values))
                variable = root.createVariable(axis, "f", (axis,))
                variable[:], variable.units = values, units[axis]
            field = root.createVariable("tas", "f", tuple(axes))
            field[:], field.units = tas[start : start + 36], "K"
    points = (f"lat={a:g} lon={b:g}" for a, b in zip(y.flat, x.flat, strict=True))
    rows = ([dates[i], *tas[i].ravel().round(2)] for i in range(144, len(months)))
    write_table(folder / "readings.csv", [["date", *points], *rows])


def write_table(path: Path, rows: list) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def write_cube(folder: Path) -> None:
    rng, (y, x) = np.random.default_rng(7), np.indices((16, 20))
    labels = (1 + (x > 8) + 2 * (y > 5 + x / 4)).astype(np.uint8)
    spectra = 2000 + 60 * rng.standard_normal((4, 40)) @ ar1_factor(40, 0.8).T
    cube = spectra[labels - 1] * rng.normal(1, 0.1, (16, 20, 1)) + rng.normal(0, 50, (16, 20, 40))
    np.save(folder / "cube.npy", cube.round().astype(np.uint16))
    np.save(folder / "labels.npy", labels)


def write_grain(folder: Path) -> None:
    import openpyxl  # a development dependency, which only the workbooks need

    rng, waves = np.random.default_rng(8), np.arange(1900, 2300, 40)
    batch, names = np.arange(60) // 6, [f"S{i + 1:02}" for i in range(60)]
    contents = rng.normal([12, 13], [1.5, 1], (60, 2))
    peaks = np.exp(-(((waves - np.c_[[2180, 1940]]) / np.c_[[50, 120]]) ** 2))
    spectra = 0.4 + 0.01 * contents @ peaks + rng.normal(0, 0.03, (10, 1))[batch]
    spectra = (spectra + rng.normal(0, 1e-3, spectra.shape)).round(4)
    book = openpyxl.Workbook()
    book.active.append(["sample", "batch", *(f"nm{wave}" for wave in waves)])
    for name, number, spectrum in zip(names, batch, spectra.tolist(), strict=True):
        book.active.append([name, f"B{number + 1}", *spectrum])
    book.save(folder / "calibration.xlsx")
    rows = ([names[i], *contents[i].round(2)] for i in rng.permutation(60))
    write_table(folder / "references.csv", [["sample", "protein", "moisture"], *rows])


def write_flow(folder: Path) -> None:
    """A pulse that travels along a pipe, on linear elements."""
    folder.mkdir(exist_ok=True)
    x = np.linspace(0, 1, 48) ** 1.5
    for step, centre in enumerate(np.linspace(0.05, 0.95, 24), 1):
        u = np.exp(-(((x - centre) / 0.06) ** 2))
        table = np.column_stack([x, u, 1 - x - u**2 / 2]).round(4)
        write_table(folder / f"velocity{step}.csv", [["x", "u", "p"], *table])
    h = np.diff(x)
    diagonals = [h / 6, (np.r_[h, 0] + np.r_[0, h]) / 3, h / 6]
    scipy.io.mmwrite(folder / "mass.mtx", scipy.sparse.diags_array(diagonals, offsets=[-1, 0, 1]))


def trials() -> np.ndarray:
    rng, t = np.random.default_rng(9), np.linspace(0, 1, 80)[:, None]
    signal = np.exp(-(((t - [0.3, 0.5]) / [0.05, 0.12]) ** 2)) @ rng.standard_normal((2, 12))
    return (signal + rng.standard_normal((8, 80, 12)) @ ar1_factor(12, 0.9).T).astype(np.float32)


def write_blood(folder: Path) -> None:
    """Three tests rise and fall together in everyone. Ferritin and TSH vary more in patients."""
    rng = np.random.default_rng(10)
    names = np.array(["glucose", "cholesterol", "triglyceride", "sodium", "ferritin", "tsh"])
    means, deviations = np.array([[95, 190, 130, 140, 150, 2.5], [9, 25, 25, 2, 10, 0.15]])
    for group, count, order in (("patients", 60, slice(None)), ("controls", 80, names.argsort())):
        scores = rng.standard_normal((count, 6))
        scores[:, :3] = 0.5 * scores[:, :3] + rng.standard_normal((count, 1))
        if group == "patients":
            scores[:, 4:] *= [5, 3]
        tests = (means + deviations * scores).round(2)[:, order]
        rows = ([f"{group[0].upper()}{i:02}", *row] for i, row in enumerate(tests, 1))
        write_table(folder / f"{group}.csv", [["id", *names[order]], *rows])


def write_weather(folder: Path) -> None:
    """The winds blow around six drifting lows and highs, which also carry warm and cold air."""
    rng, lat, lon = np.random.default_rng(11), np.arange(44.0, 56, 2), np.arange(0.0, 16, 2)
    y, x = np.meshgrid(lat, lon, indexing="ij")
    centres = rng.uniform([44, 0], [54, 14], (6, 2))
    bumps = np.array([np.exp(-((y - a) ** 2 + (x - b) ** 2) / 30) for a, b in centres])
    pressure, warmth = np.tensordot(ar1_factor(120, 0.5) @ rng.normal(size=(2, 120, 6)), bumps, 1)
    north, east = np.gradient(pressure, axis=(1, 2))
    fields = {"u": 3 - 15 * north, "v": 15 * east, "t": 310 - y / 2 + 2 * pressure + warmth}
    axes = {"time": np.arange(120), "lat": lat, "lon": lon}
    units = {"time": "days since 2020-01-01", "lat": "degrees_north", "lon": "degrees_east"}
    units |= {"u": "m s-1", "v": "m s-1", "t": "K", "site": "1"}
    noisy = {name: field + rng.normal(0, 0.1, field.shape) for name, field in fields.items()}
    sites = {"site": np.arange(y.size).reshape(y.shape)}
    for file, arrays, first in (("weather.nc", noisy, 0), ("sites.nc", sites, 1)):
        with scipy.io.netcdf_file(folder / file, "w") as root:
            dimensions = tuple(axes)[first:]
            for axis in dimensions:
                root.createDimension(axis, len(axes[axis]))
            for name, values in ({axis: axes[axis] for axis in dimensions} | arrays).items():
                variable = root.createVariable(name, "f", (name,) if name in axes else dimensions)
                variable[:], variable.units = values, units[name]


def write_download(folder: Path) -> None:
    """Dust comes from three sources, and each site gets its own share of each."""
    rng, days = np.random.default_rng(11), np.datetime64("2023-01-01") + np.arange(90)
    dust = rng.gamma(4, 2, (90, 3)) @ rng.dirichlet([0.4] * 3, 12).T + rng.normal(4, 0.3, (90, 12))
    rows = (
        [day, f"S{j + 1:02}", dust[i, j].round(1), "ug/m3"]
        for j in range(12)
        for i, day in enumerate(days)
        if rng.random() > 0.03
    )
    write_table(folder / "download.csv", [["date", "site", "pm25", "unit"], *rows])


def write_study(folder: Path) -> None:
    """Five of 16 metabolites are raised in the cases. Every ninth run is a quality control."""
    import openpyxl

    folder.mkdir(exist_ok=True)
    rng, names = np.random.default_rng(12), [f"m{j + 1:02}" for j in range(16)]
    is_case = rng.random(110) < 0.5
    levels = rng.normal(10, 1, (110, 16)) + 1.3 * np.outer(is_case, np.arange(16) % 3 == 1)
    classes = np.where(is_case, "case", "control").tolist()
    study, new = [["sample", "type", "class", *names]], [["sample", *names]]
    for i, row in enumerate(levels.round(2).tolist()):
        if i >= 90:
            new.append([f"P{i:03}", *row])
        elif i % 9:
            study.append([f"P{i:03}", "serum", classes[i], *row])
        else:
            study.append([f"QC{i // 9}", "QC", None, *rng.normal(10.2, 0.1, 16).round(2).tolist()])
    for name, rows in (("study", study), ("new", new)):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / f"{name}.xlsx")
    later = ([f"P{i:03}", classes[i]] for i in rng.permutation(np.arange(90, 110)))
    write_table(folder / "references.csv", [["sample", "class"], *later])


def write(folder: Path) -> None:
    write_download(folder)
    write_study(folder / "study")
    write_blood(folder)
    write_air(folder)
    write_cube(folder)
    write_grain(folder)
    write_flow(folder / "flow")
    np.save(folder / "trials.npy", trials())
    write_field(folder / "sea.nc", "sst", "degC")
    write_field(folder / "distance.nc", "distance", "day")
    write_cells(folder / "cells")
    (folder / "meats.csv").write_text(meats())
    (folder / "birds.csv").write_text(birds())
    with h5py.File(folder / "triplet.h5", "w") as root:
        for name, X in triplet().items():
            root.create_dataset(name, data=X, compression="gzip")
            np.save(folder / f"{name}.npy", np.ascontiguousarray(X))
            stored = X if name == "A" else scipy.sparse.coo_array(X)
            scipy.io.mmwrite(folder / f"{name}.mtx", stored)
    write_weather(folder)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
