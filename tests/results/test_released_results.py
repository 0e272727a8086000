"""Results that earlier releases wrote still open, and `apply` makes of them what it made then."""

import csv
import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from rsvdcur_cli import apply, load

from ..conftest import ROOT

FORMAT_1 = ["rsvd.npz", "rsvd-cur.h5", "select", "select.h5", "select.mat", "select.npz"]
FORMAT_1 += ["select-csv-base1", "select-rows-mtx", "select-scaled.npz"]
# Each result of 0.2.0 that has a file in applied/, with its DATA.
APPLIED = {
    "sites.npy": "sea.nc",
    "sites.h5.npy": "sea.nc",
    "panel.npy": "cells --transpose",
    "fat.npz.csv": "meats.csv",
    "birds.mat.csv": "birds.csv --missing drop-rows",
}
RESULTS = [f"format-1/{name}" for name in FORMAT_1]
RESULTS += [f"0.2.0/{Path(name).stem}" for name in APPLIED] + ["0.2.0/learnt.h5"]
READERS = {
    ".npy": np.load,
    ".mtx": scipy.io.mmread,
    ".csv": lambda path: np.loadtxt(path, delimiter=","),
    ".txt": np.loadtxt,
    ".json": Path.read_text,
}


@pytest.fixture
def released(shared):
    return shared.parent / "released"


def stored(path):
    """Everything in a result, as the format's own library reads it."""
    if path.is_dir():
        return {file.stem: READERS[file.suffix](file) for file in path.iterdir()}
    if path.suffix == ".npz":
        with np.load(path) as file:
            return dict(file)
    if path.suffix == ".mat":
        return {k: v for k, v in scipy.io.loadmat(path, squeeze_me=True).items() if k[0] != "_"}
    with h5py.File(path) as file:
        return {name: item[()] for name, item in file.items()} | dict(file.attrs)


def parsed(text):
    return json.loads(np.asarray(text).item())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_whole(released, name):
    parts, result = stored(released / name), load(released / name)
    report = parsed(parts.pop("report"))
    base = report["index_base"]
    for key in report.keys() - {"indices", "index_base"}:
        assert result.report[key] == report[key], key
    for key, indices in report["indices"].items():
        assert result.report["indices"][key] == [index - base for index in indices]
    np.testing.assert_array_equal(result.values, report["values"])
    assert parts
    for key, value in parts.items():
        if key == "names_A":
            assert list(result.names_A) == (
                parsed(value) if isinstance(value, str) else list(value)
            )
        else:
            shift = base * (key in report["indices"] or key == "left_out_A")
            found = np.squeeze(getattr(result, key))
            np.testing.assert_array_equal(found, np.squeeze(value) - shift, err_msg=key)


@pytest.mark.parametrize("name", APPLIED)
def test_apply_gives_what_it_gave(cli, released, name):
    expected = released / "0.2.0" / "applied" / name
    outcome = cli(
        f"apply {released / '0.2.0' / expected.stem} sample_data/{APPLIED[name]} -o {name}"
    )
    assert outcome.status == 0, outcome.err
    if expected.suffix == ".npy":
        np.testing.assert_allclose(np.load(name), np.load(expected), rtol=1e-9, atol=1e-11)
        return
    found, then = (list(csv.reader(p.read_text().splitlines())) for p in (Path(name), expected))
    if name.startswith("fat"):
        assert found[0] == then[0]
        np.testing.assert_allclose(np.array(found[1:], float), np.array(then[1:], float), rtol=1e-9)
    else:
        assert found == then


def test_a_pickled_result_loads_and_works(released):
    result = pickle.loads((released / "0.2.0" / "result.pickle").read_bytes())
    A, cols = np.load(ROOT / "sample_data" / "A.npy"), [23, 41, 11, 4]
    # It was select(A, rank=4, scale="standard"), so it regresses A on the picks and a constant.
    design = np.c_[A[:, cols], np.ones(len(A))]
    fitted = design @ np.linalg.lstsq(design, A, rcond=None)[0]
    for found in (result, pickle.loads(pickle.dumps(result))):
        assert (found.cols.tolist(), found.rank, found.warnings) == (cols, 4, [])
        for rebuilt in (
            found.A_k * found.scale + found.center,
            apply(found, A),
            apply(found, A[:, cols]),
        ):
            np.testing.assert_allclose(rebuilt, fitted, atol=1e-10)
