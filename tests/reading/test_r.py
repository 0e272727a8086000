"""Files as R's own packages write them, against the values that R was given."""

import shutil
import subprocess

import numpy as np
import pytest

from ..helpers import entries

SCRIPT = """
for (name in c("rhdf5", "hdf5r", "ncdf4"))
    if (!requireNamespace(name, quietly = TRUE)) quit(status = 77)
real <- rbind(c(1.5, 5, 9), c(NA, 6, 10), c(3, 7, 12), c(4, NA, 11))
int <- matrix(as.integer(real), 4, 3)
bool <- real > 5
frame <- data.frame(x = real[, 1], n = int[, 2], f = factor(c("v", "u", NA, "v")))
other <- hdf5r::H5File$new("hdf5r.h5", "w")
rhdf5::h5createFile("rhdf5.h5")
for (key in c("real", "int", "bool", "frame")) {
    rhdf5::h5write(get(key), "rhdf5.h5", key)
    other[[key]] <- get(key)
}
other$close_all()
axes <- list(ncdf4::ncdim_def("x", "m", 1:4), ncdf4::ncdim_def("time", "d", 1:3))
for (version in 3:4) {
    field <- ncdf4::ncvar_def("real", "K", axes, -999, prec = "double")
    file <- ncdf4::nc_create(paste0(version, ".nc"), field, force_v4 = version == 4)
    ncdf4::ncvar_put(file, field, real + 0)  # a copy, since NA is overwritten in place
    ncdf4::nc_close(file)
}
write.csv(real, "comma.csv")
write.csv2(real, "semicolon.csv")
write.table(real, "table.txt")
"""
REAL = np.array([[1.5, 5, 9], [np.nan, 6, 10], [3, 7, 12], [4, np.nan, 11]])
MATRICES = {"real": REAL, "int": np.floor(REAL), "bool": np.where(np.isnan(REAL), np.nan, REAL > 5)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "write.R").write_text(SCRIPT)
    done = subprocess.run(["Rscript", "write.R"], cwd=folder, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R lacks rhdf5, hdf5r or ncdf4")
    assert done.returncode == 0, done.stderr
    return folder


def load(path, key):
    entry = entries(path)[key]
    return entry.load().data, entry.warnings(False)


@pytest.mark.parametrize("key", MATRICES)
@pytest.mark.parametrize("package", ["rhdf5", "hdf5r"])
def test_a_matrix_arrives_transposed_with_its_gaps(folder, package, key):
    values, warnings = load(folder / f"{package}.h5", key)
    np.testing.assert_array_equal(values, MATRICES[key].T)
    if package == "rhdf5" or key == "bool":  # hdf5r signs no other type
        assert "--transpose" in warnings[0]


@pytest.mark.parametrize(
    ("package", "factor"), [("rhdf5", [2, 1, np.nan, 2]), ("hdf5r", [np.nan] * 4)]
)
def test_a_frame_keeps_its_rows_and_only_hdf5r_marks_a_factor(folder, package, factor):
    values, warnings = load(folder / f"{package}.h5", "frame")
    np.testing.assert_array_equal(values, np.column_stack([REAL[:, :2], factor]))
    assert not warnings


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_has_time_in_its_rows(folder, version):
    np.testing.assert_array_equal(load(folder / f"{version}.nc", "real")[0], REAL.T)


@pytest.mark.parametrize("name", ["comma.csv", "semicolon.csv", "table.txt"])
def test_a_text_table_gives_the_picks_of_its_whole_rows(cli, folder, name):
    leading = np.linalg.svd(REAL[[0, 2]])[2][0]
    done = cli(f"select {folder / name} -k 1 --missing drop-rows")
    assert done.out.split() == [str(np.abs(leading).argmax())]
    assert "2 rows left out" in " ".join(done.err.split())
