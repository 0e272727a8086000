"""The verdicts on real data, where that is beside the checkout."""

import numpy as np
import pytest

from rsvdcur_cli import apply, load, select


def benchmark(shared, name):
    return np.load(next((shared / "benchmarks").glob(f"{name}.*")))


def test_subjects_agree_with_grouped_folds(shared, rng):
    splits = pytest.importorskip("sklearn.model_selection")
    data = benchmark(shared, "mice")
    order = rng.permutation(len(data["y"]))
    X, y, mouse = (data[key][order] for key in ("X", "y", "group"))
    options = {"classes": True, "rank": 8, "scale": "standard", "missing": "impute", "ridge": 0}
    hits = [
        apply(select(X[train], predict=y[train], **options), X[test], missing="impute")
        == y[test].astype(str)
        for train, test in splits.GroupKFold(5).split(X, y, mouse)
    ]
    found = select(X, predict=y, folds=5, subjects=mouse, **options).report["validation"]
    assert found["accuracy"] == pytest.approx(np.concatenate(hits).mean(), abs=0.05)


@pytest.mark.parametrize("name", ["pm10", "wheat"])
@pytest.mark.slow
def test_error_bars_cover_new_values(shared, name):
    data = benchmark(shared, name)
    X, Y = data["X"].astype(float), data.get("Y")
    new = np.arange(len(X)) >= 0.7 * len(X) if Y is None else np.arange(len(X)) % 3 == 0
    options = {"method": "greedy", "scale": "center", "ridge": "auto", "missing": "impute"}
    found = select(X[~new], predict=None if Y is None else Y[~new], rank=8, folds=5, **options)
    missed = abs(
        apply(found, X[new], missing="impute") - (X if Y is None else Y.reshape(len(X), -1))[new]
    )
    covered = (missed <= 1.645 * found.rmse)[
        :, np.setdiff1d(np.arange(missed.shape[1]), found.cols) if Y is None else slice(None)
    ]
    assert 0.85 <= covered.mean() <= 0.97


def test_twenty_genes_alone_classify_as_they_do_among_all(shared):
    cells = pytest.importorskip("anndata").read_h5ad(shared / "jobs" / "small_data_raw_counts.h5ad")
    X, kinds, new = cells.X, cells.obs["celltype"].to_numpy(str), np.arange(len(cells)) % 3 == 0
    found = select(X[~new], predict=kinds[~new], rank=20, scale="log-counts")
    among_all, alone = (
        (apply(found, it) == kinds[new]).mean() for it in (X[new], X[new][:, found.cols])
    )
    assert alone > among_all - 0.03 > 0.7


def test_ten_sensors_tell_anomalies_that_the_calendar_does_not(cli, shared):
    old, new = sorted((shared / "jobs" / "cmip").glob("tas_*"))
    assert (
        cli(f"select {old} --scale anomaly -k 10 --method greedy --ridge auto -o out").status == 0
    )
    left = cli(f"apply out {new} --json").report["errors"]["A"]["relative_frobenius"]
    assert left <= 0.75 and load("out").seasonal.shape[0] == 12
