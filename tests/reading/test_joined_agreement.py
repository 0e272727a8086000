"""Files that are joined must agree, or draw a warning."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

from rsvdcur_cli.reading.joining.patterns import in_numeric_order


@pytest.mark.parametrize("flags", ["", "--average files"])
@pytest.mark.parametrize("names", [("tasmax", "tasmin"), ("u10", "u100")])
def test_another_variable_draws_a_warning_whose_advice_works(cli, rng, names, flags):
    xarray = pytest.importorskip("xarray")
    for number, name in enumerate(names):
        xarray.DataArray(rng.random((8, 5)), dims=("t", "x"), name=name).to_netcdf(f"f{number}.nc")
    (warning,) = cli(f"select 'f?.nc' -k 2 {flags} --json").report["warnings"]
    assert all(word in warning for word in (*names, f"as in f1.nc:{names[1]}"))
    advised = cli(f"select f0.nc f1.nc:{names[1]} -k 2 {flags} --json").report
    assert warning not in advised["warnings"]


@pytest.mark.parametrize(("second", "warnings"), [("run2", 0), ("pressure", 1)])
def test_numbered_matlab_variables_are_one_quantity(cli, rng, second, warnings):
    for number, name in enumerate(["run1", second]):
        scipy.io.savemat(f"f{number}.mat", {name: rng.random((8, 5))})
    assert len(cli("select 'f?.mat' -k 2 --json").report["warnings"]) == warnings


@pytest.mark.parametrize("cell", ["inf", "1.2.3"])
@pytest.mark.parametrize("bad", [0, 2])
@pytest.mark.parametrize("key", [":abs", ""])
def test_a_bad_cell_in_a_file_that_is_one_row_is_refused(cli, rng, cell, bad, key):
    for number in range(4):
        scan = pd.DataFrame({"nm": 900 + 10 * np.arange(9), "abs": rng.random(9)}, dtype=object)
        if number == bad:
            scan.loc[5, "abs"] = cell
        scan[["nm", "abs"] if key else ["abs"]].to_csv(f"scan{number}.csv", index=False)
    outcome = cli(f"rsvd 'scan*.csv{key}' -k 1")
    assert outcome.status == 1
    assert f"scan{bad}.csv: line 7" in outcome.err


@pytest.mark.parametrize("empty", [0, 1])
@pytest.mark.parametrize("header", [list("abcd"), [400, 410, 420, 430]])
def test_a_part_with_only_its_header_adds_no_rows(cli, rng, empty, header):
    frame = pd.DataFrame(rng.random((20, 4)), [f"s{i}" for i in range(20)], header)
    parts = [frame[:9], frame[9:]]
    parts.insert(empty, frame[:0])
    for number, part in enumerate(parts):
        part.to_csv(f"part{number}.csv")
    report = cli("rsvd 'part?.csv' -k 2 --json").report
    assert report["inputs"]["A"]["shape"] == [20, 4]
    assert report["values"] == pytest.approx(np.linalg.svd(frame)[1][:2])


def test_a_row_that_equals_the_first_of_another_file_is_no_header(cli):
    Path("part1.csv").write_text("1.5,2.5,3.1\n4.2,5.1,7.5\n0.3,9.1,1.2\n")
    Path("part2.csv").write_text("1.5,2.5,3.1\n")
    assert cli("rsvd 'part?.csv' -k 2 --json").report["inputs"]["A"]["shape"] == [4, 3]


def test_a_dot_separates_numbers_that_would_be_equal_as_decimals():
    months = [f"t_{year}.{month}.npy" for year in (2001, 2002) for month in range(1, 13)]
    decimals = ["u0.1.npy", "u0.11.npy", "u0.2.npy"]
    for names in (months, decimals):
        assert in_numeric_order(names[::-1]) == names
