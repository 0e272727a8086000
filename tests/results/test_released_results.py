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
# Each file in a release's applied/, which is named after its result, with the DATA that gave it.
APPLIED = {
    "0.2.0/sites.npy": "sea.nc",
    "0.2.0/sites.h5.npy": "sea.nc",
    "0.2.0/panel.npy": "cells --transpose",
    "0.2.0/fat.npz.csv": "meats.csv",
    "0.2.0/birds.mat.csv": "birds.csv --missing drop-rows",
    "0.3.0/bands.h5.csv": "cube.npy --row-axes 0,1",
    "0.3.0/fat.npz.npy": "meats.csv",
    "0.3.0/panel.mat.npy": "cells --transpose",
    "0.3.0/points.npy": "flow/velocity*.csv:p",
    "0.3.0/sites.nc.npy": "sea.nc",
    "0.3.0/weather.npy": "tas_2021.nc",
}
RESULTS = [f"format-1/{name}" for name in FORMAT_1]
RESULTS += [name.rpartition(".")[0] for name in APPLIED]
RESULTS += ["0.2.0/learnt.h5", "0.3.0/clean.nc", "0.3.0/skeleton.h5"]
SEA_GRID = (12, 18)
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
        if path.suffix == ".nc":
            return {name: item[()] for name, item in file.items() if not item.is_scale}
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
        elif key == "axis_A":
            [text] = parsed(value) if isinstance(value, str) else value
            assert json.loads(result.axis_A) == json.loads(text)
        else:
            if name.endswith(".nc") and value.shape[-2:] == SEA_GRID:  # load flattens a field
                value = value.reshape(*value.shape[:-2], -1)
            shift = base * (key in report["indices"] or key == "left_out_A")
            found = np.squeeze(getattr(result, key))
            np.testing.assert_array_equal(found, np.squeeze(value) - shift, err_msg=key)


@pytest.mark.parametrize("path", APPLIED)
def test_apply_gives_what_it_gave(cli, released, path):
    release, name = path.split("/")
    expected = released / release / "applied" / name
    outcome = cli(
        f"apply {released / release / expected.stem} sample_data/{APPLIED[path]} -o {name}"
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


def test_a_pickled_estimator_loads_and_rebuilds_as_it_did(released):
    pytest.importorskip("sklearn")
    selector = pickle.loads((released / "0.3.0" / "result.pickle").read_bytes())
    A = np.load(ROOT / "sample_data" / "A.npy")
    expected = np.load(released / "0.3.0" / "applied" / "result.pickle.npy")
    for copy in (selector, pickle.loads(pickle.dumps(selector))):
        rebuilt = copy.reconstruct(copy.transform(A))
        np.testing.assert_allclose(rebuilt, expected, rtol=1e-9, atol=1e-11)
        assert repr(copy.result_).startswith("select")
        # A parameter that is added later needs a default that old pickles find too.
        assert copy.get_params().keys() == type(copy)().get_params().keys()
