"""What `apply` says of its own certainty: error bars by cell, and the probabilities of classes."""

import io
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.special

from rsvdcur_cli import apply, load
from rsvdcur_cli.journal import recording

from ..helpers import gaussian


@pytest.mark.parametrize("purpose", ["--rebuild", "--rebuild --scale standard", "--predict y.npy"])
def test_error_bars_cover_the_truth_where_picks_were_imputed(cli, rng, purpose):
    factors = gaussian(rng, 3000, 5)
    X = (factors @ gaussian(rng, 5, 20) + 0.3 * gaussian(rng, 3000, 20)) * np.geomspace(1, 9, 20)
    y = factors.sum(axis=1, keepdims=True) + 0.1 * gaussian(rng, 3000, 1)
    np.save("A.npy", X[:600])
    np.save("y.npy", y[:600])
    picks = cli(f"select A.npy -k 6 {purpose} --folds 5 -o out --json").report["indices"]["cols"]
    np.save("whole.npy", new := X[600:].copy())
    new[:1000, picks[:2]] = new[1000:2000, picks[1:4]] = np.nan
    np.save("gappy.npy", new)
    for name in ("whole", "gappy"):
        assert cli(f"apply out {name}.npy --missing impute -o {name}.nc").status == 0
    name, truth = ("Y", y) if "predict" in purpose else ("A_k", X)
    with h5py.File("whole.nc") as whole, h5py.File("gappy.nc") as gappy:
        assert "cell_rmse" not in whole
        missed, bars, rmse = gappy[name][:] - truth[600:], gappy["cell_rmse"][:], gappy["rmse"][:]
        np.testing.assert_array_equal(rmse, whole["rmse"])
    np.testing.assert_array_equal(bars[2000:], np.tile(rmse, (400, 1)))
    for rows in (slice(1000), slice(1000, 2000)):
        unsure = bars[rows][0] > 1e-9
        errors = abs(missed[rows][:, unsure])
        covered = (errors < 1.96 * bars[rows][:, unsure]).mean(axis=0)
        assert covered.min() > 0.9 and covered.mean() == pytest.approx(0.95, abs=0.025)
        assert (errors < 1.96 * rmse[unsure]).mean() < 0.85


@pytest.fixture
def flowers(cli, rng):
    codes = rng.integers(3, size=90)
    frame = pd.DataFrame(np.eye(3, 5)[codes] * 2 + gaussian(rng, 90, 5)).add_prefix("x")
    frame.assign(kind=np.array(["rose", "iris", "lily"])[codes]).to_csv("T.csv", index=False)
    assert cli("select T.csv --predict kind -k 3 --scale standard -o out").status == 0
    return frame


def test_scores_are_the_probabilities_of_the_classes_in_every_format(cli, flowers):
    result, classes = load("out"), ["iris", "lily", "rose"]
    picks = flowers.to_numpy()[:, result.cols]
    expected = scipy.special.softmax(picks @ result.coef + result.intercept, axis=1)
    printed = pd.read_csv(io.StringIO(cli("apply out T.csv --scores").out))
    for frame in (printed, apply(result, flowers, scores=True, labelled=True)):
        pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, columns=classes))
    assert printed.idxmax(axis=1).tolist() == apply(result, flowers).tolist()
    assert "'iris', 'lily' and 'rose'" in " ".join(
        cli("apply out T.csv --scores -o p.npy").err.split()
    )
    np.testing.assert_allclose(np.load("p.npy"), expected)
    assert cli("apply out T.csv --scores -o p.h5 --json").report["classes"] == classes
    with h5py.File("p.h5") as root:
        np.testing.assert_allclose(root["scores"], expected)
        assert root["classes"].asstr()[:].tolist() == classes
    assert cli("apply out T.csv --scores -o p.nc").status == 0
    stored = pytest.importorskip("xarray").load_dataset("p.nc")["scores"]
    np.testing.assert_allclose(stored.sel({"class": "lily"}), expected[:, 1])


def test_scores_leave_the_error_against_the_truth_as_it_is(cli, flowers):
    line = "apply out T.csv --truth T.csv:kind --json"
    assert cli(f"{line} --scores").report["errors"]["Y"] == cli(line).report["errors"]["Y"]
    assert "needs DATA" in cli("apply out --scores").err


@pytest.mark.parametrize("keys", [{}, {"temperature": 1.5}])
def test_probabilities_without_a_temperature_are_called_uncalibrated(flowers, keys):
    result = load("out")
    report = {key: value for key, value in result.report.items() if key != "temperature"}
    with recording() as journal:
        apply(replace(result, report=report | keys), flowers, scores=True)
    assert any("not calibrated" in text for text in journal.notes) == (not keys)
