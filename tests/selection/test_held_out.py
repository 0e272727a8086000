"""Predictions and their verdicts, against what NumPy gives for the same rows."""

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import DataError, apply, load, select

from ..helpers import gaussian


def monthly(rng, values):
    dates = pd.date_range("2001-03-01", periods=len(values), freq="MS", name="date")
    cycle = 5 * np.sin(dates.month.to_numpy() * np.pi / 6)[:, None]
    return pd.DataFrame(15 + values + cycle * rng.uniform(0.8, 1.2, 6), dates, list("abcdef"))


def by_anomalies(old, new, picks):
    """Column a of the `new` rows as the picks predict it, and as the calendar does."""
    means = old.groupby(old.index.month).mean()
    old, usual = old - means.loc[old.index.month].to_numpy(), means.loc[new.index.month]
    coef = np.linalg.lstsq(old[picks], old.a, rcond=None)[0]
    return usual.a.to_numpy() + (new - usual.to_numpy())[picks] @ coef, usual.a.to_numpy()


@pytest.mark.parametrize("path", ["out", "out.nc", "out.mat"])
def test_responses_lose_their_season_with_A_and_get_it_back(cli, rng, path):
    frame = monthly(rng, gaussian(rng, 150, 2) @ gaussian(rng, 2, 6) + 0.1 * gaussian(rng, 150, 6))
    old, new = frame[:120], frame[125:]
    old.to_csv("old.csv"), new.to_csv("new.csv")
    job = (
        f"select old.csv --predict a --scale anomaly -k 2 --keep b,c --ridge 0 --folds 4 -o {path}"
    )
    assert cli(job).status == 0
    found, (expected, usual) = load(path), by_anomalies(old, new, ["b", "c"])
    np.testing.assert_allclose(apply(path, new[["c", "b"]])[:, 0], expected)
    months = new.index.month - 1
    formula = (new.to_numpy() - found.seasonal[months])[:, found.cols] @ found.coef
    np.testing.assert_allclose(
        (formula + found.intercept + found.seasonal_Y[months])[:, 0], expected
    )
    error = cli(f"apply {path} new.csv --json").report["errors"]["Y"]["relative_frobenius"]
    assert error == pytest.approx(np.mean((new.a - expected) ** 2) ** 0.5 / np.std(new.a - usual))
    blocks = [old[start : start + 30] for start in range(0, 120, 30)]
    held = np.hstack([by_anomalies(old.drop(it.index), it, ["b", "c"]) for it in blocks])
    missed, calendar = np.mean((held - old.a.to_numpy()) ** 2, axis=1) ** 0.5
    assert found.rmse == pytest.approx([missed])
    assert found.report["validation"]["relative_frobenius"] == pytest.approx(missed / calendar)


def test_classes_are_told_from_anomalies_and_a_pure_cycle_is_refused(rng):
    values = gaussian(rng, 240, 6)
    frame, y = monthly(rng, values), np.where(values[:, 3] > 0, "warm", "cold")
    found = select(frame, predict=y, rank=1, scale="anomaly")
    assert found.seasonal_Y is None and (apply(found, frame) == y).mean() > 0.85
    with pytest.raises(DataError, match="calendar month alone"):
        select(frame, predict=np.sin(frame.index.month.to_numpy()), rank=1, scale="anomaly")


@pytest.mark.parametrize("elsewhere", [0.3, np.nan])
def test_a_column_that_hardly_varies_in_a_fold_counts_as_in_all_rows(rng, elsewhere):
    A = gaussian(rng, 200, 3) @ gaussian(rng, 3, 13) + 0.1 * gaussian(rng, 200, 13)
    A[40:, 12] = np.r_[0.30, 0.31, np.full(158, elsewhere)]
    options = {"rank": 3, "scale": "standard", "missing": "impute", "exclude": [12]}
    found, missed, spread = select(A, folds=5, **options), [], []
    for held in np.split(np.arange(200), 5):
        fold = select(np.delete(A, held, 0), **options)
        missed.append(apply(fold, A[held], missing="impute") - A[held])
        spread.append(fold.center - A[held])
    above, below = (np.nansum((np.vstack(it) / found.scale) ** 2) for it in (missed, spread))
    error = found.report["validation"]["relative_frobenius"]
    assert error == pytest.approx((above / below) ** 0.5) and error < 0.4


def test_an_outlier_does_not_hide_what_the_picks_explain(rng):
    A = gaussian(rng, 10_000, 12)
    y = A[:, :6].sum(axis=1) + 0.3 * rng.standard_normal(len(A))
    A[17], y[17] = np.sign(A[17]), 2500
    found = select(A, predict=y, rank="auto", ridge=0)
    assert sorted(found.cols) == list(range(6))
    assert "comes from row 17" in found.warnings[0]


def test_rare_rows_that_a_pick_explains_are_no_outliers(rng):
    A = gaussian(rng, 600, 12)
    A[:, :3] = np.arange(600)[:, None] % 50 == np.arange(3)
    found = select(A, predict=20 * A[:, :3].sum(axis=1) + rng.standard_normal(600), rank="auto")
    assert {0, 1, 2} <= set(found.cols) and found.rank <= 4 and not found.warnings


@pytest.mark.slow
def test_noise_gets_few_picks_whatever_its_tails(rng):
    draws = [(gaussian(rng, 200, 12), rng.standard_t(tails, 200)) for tails in (1, 2, 3, 100) * 3]
    assert np.mean([select(A, predict=y, rank="auto", ridge=0).rank for A, y in draws]) < 2


def test_copies_of_a_subject_add_no_evidence_for_more_picks(rng):
    people = np.repeat(np.arange(40), 10)
    for _ in range(6):
        A = gaussian(rng, 40, 8)
        y, options = A @ 0.6 ** np.arange(8) + rng.standard_normal(40), {"rank": "auto", "ridge": 0}
        once = select(A, predict=y, subjects=np.arange(40), **options)
        assert select(A[people], predict=y[people], subjects=people, **options).rank == once.rank


def shows_skill(A, y, **options):
    found = select(A, predict=y, rank=2, folds=5, ridge=0, **options)
    return "no skill" not in "".join(found.warnings)


@pytest.mark.slow
def test_copies_of_a_subject_add_no_evidence_of_skill(rng):
    people, y, verdicts = np.repeat(np.arange(30), 12), np.tile(["a", "b"], 15), []
    for shift in np.linspace(0, 2, 12):
        A = gaussian(rng, 30, 8) + shift * np.outer(y == "a", np.arange(8) == 0)
        verdicts.append(shows_skill(A, y, subjects=np.arange(30)))
        assert shows_skill(A[people], y[people], subjects=people) == verdicts[-1]
    assert any(verdicts) and not all(verdicts)


def test_few_subjects_that_each_have_both_classes_can_show_skill(rng):
    people, y = np.repeat(np.arange(5), 100), np.tile(["a", "b"], 250)
    A = gaussian(rng, 500, 8) + 0.3 * gaussian(rng, 5, 8)[people]
    assert shows_skill(A + 0.8 * np.outer(y == "a", np.arange(8) == 0), y, subjects=people)


def test_a_prediction_is_compared_with_the_calendar(rng):
    frame = monthly(rng, gaussian(rng, 240, 6))
    options = {"rank": 2, "folds": 4, "scale": "center"}
    found, blocks = select(frame, predict="a", **options), frame.a.to_numpy().reshape(4, 5, 12)
    missed = [it - np.delete(blocks, i, 0).mean(axis=(0, 1)) for i, it in enumerate(blocks)]
    spread = [it - np.delete(blocks, i, 0).mean() for i, it in enumerate(blocks)]
    ratio = np.linalg.norm(missed) / np.linalg.norm(spread)
    assert f"against {ratio:.2f}" in found.warnings[0] and "--scale anomaly" in found.warnings[0]
    assert not select(frame, predict=frame.b + frame.c, **options).warnings
    summer = np.where(frame.index.month < 6, "wet", "dry")
    assert "shares of the classes" in select(frame, predict=summer, **options).warnings[0]
    found = select(frame, predict=summer, **options | {"scale": "anomaly"})
    assert "Give --scale center" in "".join(found.warnings)


def test_weak_skill_without_a_cycle_is_not_put_down_to_one(rng):
    frame = pd.DataFrame(gaussian(rng, 3000, 4), pd.date_range("2001-01-01", periods=3000))
    y = 0.38 * frame[0].to_numpy() + rng.standard_normal(3000)
    found = select(frame, predict=y, rank=1, folds=4)
    assert found.report["validation"]["relative_frobenius"] > 0.9 and not found.warnings


@pytest.mark.parametrize("size", [1e-200, 1e-40, 0.01, 50, 1e40, 1e200])
def test_classes_under_a_fixed_ridge_do_not_depend_on_the_scale_of_B(rng, size):
    A = gaussian(rng, 400, 2)
    rare = A.sum(axis=1) + 0.5 * rng.standard_normal(400) > 1.3
    options = {"predict": rare, "classes": True, "rank": 2, "ridge": 0.1}
    found = select(A, B=("diag", np.full(400, size)), **options)
    C = A[:, found.cols]
    means = np.array([C[~rare].mean(axis=0), C[rare].mean(axis=0)])
    within = C - means[rare.astype(int)]
    slope = 398 * np.linalg.solve(within.T @ within + 39.9 * np.eye(2), means[1] - means[0])
    np.testing.assert_allclose(found.coef @ [-1, 1] * found.report["temperature"], slope, rtol=1e-6)
    uneven = rng.uniform(0.5, 2, 400)
    for B in (np.diag(uneven), np.diag(uneven) + 0.3 * np.eye(400, k=-1)):
        plain, scaled = (select(A, B=it * B, only_a=True, **options) for it in (1, size))
        np.testing.assert_allclose(scaled.coef, plain.coef, rtol=1e-6)
