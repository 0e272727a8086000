"""Held-out errors and choices of K, on inputs whose right verdict is planted."""

import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import DataError, apply, gcur, load, resources, select

from ..helpers import gaussian


def noisy(rng, m, n, rank, noise=1.0):
    factors = gaussian(rng, m, rank)
    return factors, factors @ gaussian(rng, rank, n) + noise * gaussian(rng, m, n)


@pytest.mark.parametrize("scale", [None, "standard"])
def test_the_emptiest_columns_are_not_taken_for_the_cleanest(rng, scale):
    loadings = gaussian(rng, 4, 60)
    factors = gaussian(rng, 2400, 4)
    A = factors @ (2 * loadings / np.linalg.norm(loadings, axis=0)) + 2 * gaussian(rng, 2400, 60)
    y, gappy = factors.sum(axis=1), A[:400].copy()
    gappy[:, :10][rng.random((400, 10)) < 0.8] = np.nan
    options = {"rank": 4, "missing": "impute", "scale": scale}
    found = select(gappy, predict=y[:400], **options)
    error = np.std(apply(found, A[400:])[:, 0] - y[400:]) / y[400:].std()
    assert found.errors["Y"]["relative_frobenius"] == pytest.approx(error, abs=0.07)
    assert (found.cols < 10).sum() <= 1
    assert (select(gappy, method="greedy", **options).cols < 10).sum() <= 1


def test_classes_do_not_depend_on_the_scale_of_B(rng):
    A = gaussian(rng, 600, 5)
    y = np.where(A[:, 0] + gaussian(rng, 600, 1)[:, 0] > 1, "rare", "common")
    plain = apply(select(A, predict=y, rank=2), A)
    assert 50 < (plain == "rare").sum() < 150
    for B in ("ar1:0", ("diag", np.full(600, 0.1))):
        assert (apply(select(A, predict=y, rank=2, B=B), A) == plain).all()


@pytest.mark.parametrize("scale", [None, "center", "standard"])
@pytest.mark.parametrize("elsewhere", [0.0, np.nan])
def test_a_column_of_one_block_does_not_decide_the_error(rng, scale, elsewhere):
    A = noisy(rng, 100, 12, 3, 0.1)[1]
    options = {"rank": 3, "folds": 5, "scale": scale, "missing": "impute", "exclude": [0]}
    plain = select(A, **options).report["validation"]["relative_frobenius"]
    A[20:, 0], A[:20, 0] = elsewhere, 3 + A[:20, 0]
    found = select(A, **options)
    assert found.report["validation"]["relative_frobenius"] < 3 * plain
    assert "only one block" in found.warnings[-1] and np.isnan(found.rmse[0])
    if scale == "standard":
        other = select(A * np.r_[1e6, np.ones(11)], **options).report["validation"]
        assert other["relative_frobenius"] == pytest.approx(
            found.report["validation"]["relative_frobenius"]
        )


def test_the_rank_is_chosen_though_a_fold_has_few_columns_that_vary(rng):
    A = gaussian(rng, 40, 6) * (np.arange(40)[:, None] < [3, 3, 3, 40, 40, 40])
    assert select(A, rank="auto", folds=4, scale="center").rank >= 1


def test_the_rank_holds_for_sorted_rows_and_with_an_outlier(rng):
    A = gaussian(rng, 400, 30)
    signal = A[:, :8].sum(axis=1)
    skewed, spiked = np.exp(0.25 * signal), signal + 0.3 * rng.standard_normal(400)
    order, spiked[7] = np.argsort(skewed), 60
    for rows, y in ((np.arange(400), skewed), (order, skewed), (np.arange(400), spiked)):
        assert 7 <= select(A[rows], predict=y[rows], rank="auto", ridge=0).rank <= 10


@pytest.mark.parametrize("choice", [{"rank": "auto"}, {"target_error": 0.2}])
def test_the_unit_of_a_standardized_response_does_not_choose_the_rank(rng, choice):
    A = gaussian(rng, 200, 20)
    Y = np.c_[A[:, 0], A[:, 1:4].sum(axis=1), A[:, 4:7].sum(axis=1)] + 0.1 * gaussian(rng, 200, 3)
    for unit in (1, 1000):
        found = select(A, predict=Y * [unit, 1, 1], scale="standard", ridge=0, **choice)
        assert sorted(found.cols) == list(range(7))


@pytest.mark.parametrize("kind", ["cov", "sparse cov", "samples"])
def test_noise_in_the_units_of_A_is_scaled_with_it(rng, kind):
    A, N, units = noisy(rng, 80, 10, 2)[1], gaussian(rng, 50, 10), np.geomspace(1, 1e4, 10)
    found = []
    for unit in (1, units):
        noise = N * unit if kind == "samples" else np.cov((N * unit).T)
        noise = scipy.sparse.csr_array(noise) if "sparse" in kind else noise
        found.append(gcur(A * unit, G=(kind.split()[-1], noise), rank=3, scale="standard"))
    np.testing.assert_allclose(found[0].values, found[1].values)


def test_skill_is_not_found_in_noise_nor_denied_to_a_rare_class(rng):
    A = gaussian(rng, 500, 20)
    assert "no skill" in select(A, rank=3, folds=5).warnings[-1]
    rare = np.arange(500) % 40 == 0
    assert "no skill" in select(A, predict=rare, classes=True, rank=1, folds=5).warnings[-1]
    found = select(
        A + 1.8 * np.outer(rare, np.arange(20) == 4), predict=rare, classes=True, rank=1, folds=5
    )
    assert found.report["validation"]["auc"] > 0.8 and "no skill" not in "".join(found.warnings)


def test_recall_and_auc_are_those_of_the_held_out_predictions(rng):
    metrics = pytest.importorskip("sklearn.metrics")
    A = gaussian(rng, 120, 6)
    y = np.digitize(A[:, 2] + 0.5 * rng.standard_normal(120), [-0.5, 1]) * 5
    subjects = np.arange(120) % 4
    found = select(A, predict=y, classes=True, rank=2, ridge=0, folds=4, subjects=subjects)
    assert found.report["classes"] == ["0", "5", "10"]
    guess = np.zeros(120, int)
    for held in (subjects == it for it in range(4)):
        guess[held] = apply(
            select(A[~held], predict=y[~held], classes=True, rank=2, ridge=0), A[held]
        )
    validation = found.report["validation"]
    assert validation["recall"] == pytest.approx(metrics.recall_score(y, guess, average=None))
    assert validation["balanced_accuracy"] == pytest.approx(
        metrics.balanced_accuracy_score(y, guess)
    )
    assert "--classes" in select(A, predict=y, rank=2).warnings[0]


def test_repeats_of_a_subject_do_not_vouch_for_each_other(rng):
    people = np.tile(np.arange(20), 4)
    frame = pd.DataFrame(gaussian(rng, 20, 60)[people], pd.Index(people.astype(str), name="who"))
    options = {"predict": rng.standard_normal(20)[people], "rank": 6, "folds": 4}
    assert "--subjects who" in "".join(select(frame, **options).warnings)
    found = select(frame, subjects="who", **options)
    assert found.report["validation"]["relative_frobenius"] > 0.9


def test_row_labels_without_a_title_can_be_the_subjects(cli, rng):
    people = np.tile(np.arange(20), 4)
    frame = pd.DataFrame(gaussian(rng, 20, 60)[people], [f"p{it}" for it in people])
    frame = frame.add_prefix("x").assign(y=rng.standard_normal(20)[people])
    frame.to_csv("untitled.csv")
    frame.rename_axis("who").to_csv("titled.csv")
    job = "select --predict y -k 4 --folds 4 --ridge 0 --json"
    assert "--subjects row-labels " in cli(f"{job} untitled.csv").err
    untitled = json.loads(cli(f"{job} untitled.csv --subjects row-labels").out)
    titled = json.loads(cli(f"{job} titled.csv --subjects who").out)
    assert untitled["validation"] == titled["validation"]
    assert untitled["validation"]["relative_frobenius"] > 0.9


@pytest.mark.parametrize("shape", [(60, 9), (18, 40)])
@pytest.mark.parametrize("form", ["dense", "sparse", "gaps"])
def test_rmse_is_that_of_each_column_in_its_own_unit(rng, shape, form):
    A = noisy(rng, *shape, 2, 0.3)[1] * np.geomspace(1, 100, shape[1])
    A[rng.random(shape) < 0.03 * (form == "gaps")] = np.nan
    options = {"rank": 3, "scale": "standard", "missing": "impute"}
    missed = [
        apply(select(np.delete(A, held, 0), **options), A[held], missing="impute") - A[held]
        for held in np.split(np.arange(len(A)), 3)
    ]
    found = select(scipy.sparse.csr_array(A) if form == "sparse" else A, folds=3, **options)
    assert found.report["validation"]["rmse"] == pytest.approx(np.nanmean(np.square(missed)) ** 0.5)
    options = options | {"rank": None, "keep": found.cols}
    missed = [
        apply(select(np.delete(A, held, 0), **options), A[held], missing="impute") - A[held]
        for held in np.split(np.arange(len(A)), 3)
    ]
    of_final_picks = np.nanmean(np.vstack(missed) ** 2, axis=0) ** 0.5
    widening = np.delete(found.rmse, found.cols) / np.delete(of_final_picks, found.cols)
    assert np.ptp(widening) < 1e-5 and 1 - 1e-5 < widening[0] < 1.5
    assert not found.rmse[found.cols].any()


def test_anomalies_come_off_by_month_and_go_back_on(cli, rng):
    months = pd.date_range("2001-03-01", periods=96, freq="MS")
    seasons = 10 * gaussian(rng, 12, 14)
    frame = pd.DataFrame(
        seasons[months.month - 1] + noisy(rng, 96, 14, 2, 0)[1], months
    ).add_prefix("x")
    frame[:72].to_csv("old.csv")
    assert "--scale anomaly" in cli("select old.csv -k 2 --scale center --folds 3").err
    picks = cli("select old.csv -k 2 --scale anomaly --folds 3 --labels -o out.mat").out.split()
    expected = frame[:72].groupby(months[:72].month).mean()
    np.testing.assert_allclose(load("out.mat").seasonal, expected)
    np.testing.assert_allclose(apply("out.mat", frame[77:][picks]), frame[77:], atol=1e-9)
    rows = select(frame.iloc[:, :], rank=2, scale="anomaly", axis="rows")
    np.testing.assert_allclose(apply(rows, frame.iloc[rows.rows]), frame, atol=1e-9)
    with pytest.raises(DataError, match="needs a date for each row"):
        apply("out.mat", frame.to_numpy())


def test_a_panel_of_counts_is_applied_without_the_other_columns(rng):
    kinds = rng.integers(0, 3, 400)
    A = rng.poisson(rng.gamma(0.5, 20, (3, 40))[kinds] * rng.uniform(0.7, 1.4, (400, 1)))
    found = select(A[:300], predict=kinds[:300], classes=True, rank=4, scale="log-counts")
    assert (apply(found, A[300:, found.cols]).astype(int) == kinds[300:]).mean() > 0.97
    found = select(A, rank=4, scale="log-counts", drop=[1])
    logs = np.log1p(
        np.delete(A, 1, 1) * found.report["row_total"] / np.delete(A, 1, 1).sum(1)[:, None]
    )
    design = np.c_[np.log1p(A[:, found.cols]), np.ones(400)]
    expected = np.expm1((design @ np.linalg.lstsq(design, logs)[0]).clip(0))
    np.testing.assert_allclose(np.delete(apply(found, A[:, found.cols]), 1, 1), expected, atol=1e-8)
    assert "look like logarithms" in select(logs, rank=2, scale="log-counts").warnings[0]


@pytest.fixture
def capped(cli, rng, monkeypatch):
    """Run select on many rows under a cap in MB. What the job allocates stands for its size."""
    A = noisy(rng, 40_000, 12, 3, 0.1)[1]
    np.save("A.npy", A), np.save("y.npy", A[:, 0] + A[:, 5] + rng.standard_normal(len(A)))
    monkeypatch.setattr(resources, "_statm", lambda _: tracemalloc.get_traced_memory()[0])
    # What is imported does not count.
    assert cli("select sample_data/A.npy -k 1 --predict 0 --ridge 0 --folds 2").status == 0

    def run(options, cap):
        tracemalloc.start()
        try:
            return cli(f"select A.npy {options} --memory {cap * 1000:.0f}k --json")
        finally:
            tracemalloc.stop()

    return run


@pytest.mark.parametrize("options", ["-k 3", "-k 3 --predict y.npy --ridge 0"])
def test_folds_run_under_a_cap_that_leaves_the_plain_run_some_room(capped, options):
    cap = next(it for it in np.geomspace(8, 40, 18) if capped(options, it).status == 0)
    validation = capped(f"{options} --folds 4", 1.15 * cap).report["validation"]
    assert validation["relative_frobenius"] < 0.6


@pytest.mark.parametrize("options", ["-k 1 --scale center", "-k 4 --method greedy", "--tol 0.1"])
@pytest.mark.slow
def test_more_memory_never_turns_success_into_refusal(capped, options):
    roomy = capped(options, 1000).report["indices"]
    for cap in np.geomspace(6, 60, 16):
        assert capped(options, cap).report["indices"] == roomy


def test_the_advice_of_predict_works_when_memory_is_short(capped):
    refusal = capped("-k 10 --predict y.npy --ridge 0", 20)
    assert refusal.status == 1 and re.search(r"Raise --memory, or lower (-k|the rank)", refusal.err)
    assert len(capped("-k 3 --predict y.npy --ridge 0", 20).report["indices"]["cols"]) == 3
    assert len(capped("-k 10 --predict y.npy --ridge 0", 80).report["indices"]["cols"]) == 10
