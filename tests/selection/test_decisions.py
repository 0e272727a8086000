"""What a user decides by: the unpicked columns' error, random picks, the curve, alternatives."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import OptionError, apply, load, select

from ..helpers import gaussian


def factors(rng, m, n, rank, noise):
    return gaussian(rng, m, rank) @ gaussian(rng, rank, n) + noise * gaussian(rng, m, n)


def fitted(C, Y, new):
    """Least squares with an intercept, applied to new rows of C."""
    coef = np.linalg.lstsq(C - C.mean(0), Y - Y.mean(0), rcond=None)[0]
    return (new - C.mean(0)) @ coef + Y.mean(0)


def training_error(A, Y, cols):
    return np.linalg.norm(Y - fitted(A[:, cols], Y, A[:, cols]))


def test_rebuild_stands_for_its_three_flags_and_yields_to_each(rng):
    A = factors(rng, 40, 30, 4, 0.5) + 20
    for given in ({}, {"scale": "standard"}, {"ridge": 0.1}, {"method": "deim"}):
        spelt = {"method": "greedy", "scale": "center", "ridge": "auto"} | given
        short, long = select(A, rank=5, rebuild=True, **given), select(A, rank=5, **spelt)
        np.testing.assert_array_equal(short.cols, long.cols)
        np.testing.assert_array_equal(short.M_A, long.M_A)
    with pytest.raises(OptionError, match="two purposes"):
        select(A, rank=2, rebuild=True, predict=A[:, 0])


@pytest.mark.parametrize(
    "options",
    [
        {"keep": [1, 2]},
        {"rank": 3, "bounds": True},
        {"rank": 3, "middle": "interpolate"},
        {"rank": 3, "axis": "rows"},
        {"rank": 3, "B": "poisson"},
        {"rank": 3, "truth": np.ones((40, 12))},
    ],
    ids=lambda options: "-".join(options),
)
def test_rebuild_goes_with_options_that_rule_out_one_of_its_defaults(rng, options):
    counts = rng.poisson(20 * rng.random((40, 3)) @ rng.random((3, 12))).astype(float)
    result = select(counts, rebuild=True, **options)
    assert "to rebuild the others" in repr(result) and not result.report["notes"]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_extreme_entries_give_the_same_picks_and_figures(rng, unit):
    A = factors(rng, 30, 12, 3, 0.8)
    plain, extreme = (select(it, rank=4, rebuild=True, folds=3) for it in (A, unit * A))
    np.testing.assert_array_equal(extreme.cols, plain.cols)
    np.testing.assert_allclose(extreme.rmse / unit, plain.rmse, rtol=1e-6)
    assert "cross-validated" in repr(extreme)


def test_the_summary_of_rebuild_answers_in_the_users_terms(cli):
    outcome = cli("select sample_data/sea.nc -k 5 --rebuild --folds 4 -o sites")
    summary, held = " ".join(outcome.err.split()), load("sites").report["validation"]
    assert f"RMSE {held['unpicked']['rmse']:.3g} degC" in summary
    assert f"leave {held['random'] / held['relative_frobenius']:.3g} times the error" in summary
    assert held["unpicked"]["worst"][0]["label"] in summary and "alternatives" in summary
    assert not any(word in summary for word in ("in folds", "spectral", "Values"))
    assert max(map(len, outcome.err.splitlines())) <= 80
    assert "--rebuild" in cli("select sample_data/sea.nc -k 5").err


@pytest.mark.parametrize("scale", ["center", "standard"])
def test_unpicked_is_the_error_of_what_each_fold_gives_up(rng, scale):
    A = factors(rng, 90, 12, 3, 1.0) * np.geomspace(1, 30, 12)
    unit = A.std(axis=0, ddof=1) if scale == "standard" else 1.0
    errors, baselines = [], []
    for held in np.split(np.arange(90), 3):
        learnt = np.delete(A, held, 0)
        cols = select(learnt, rank=4, method="greedy", scale=scale).cols
        rebuilt = fitted(learnt[:, cols], learnt, A[held][:, cols])
        errors.append(np.delete((A[held] - rebuilt) / unit, cols, 1))
        baselines.append(np.delete((A[held] - learnt.mean(0)) / unit, cols, 1))
    result = select(A, rank=4, method="greedy", scale=scale, folds=3)
    unpicked = result.report["validation"]["unpicked"]
    assert unpicked["rmse"] == pytest.approx(np.mean(np.square(errors)) ** 0.5)
    assert unpicked["r2"] == pytest.approx(
        1 - np.sum(np.square(errors)) / np.sum(np.square(baselines))
    )
    worst = np.argsort(-result.rmse / unit)[:3]
    assert [column["index"] for column in unpicked["worst"]] == worst.tolist()
    assert [column["rmse"] for column in unpicked["worst"]] == pytest.approx(result.rmse[worst])


def test_neither_order_nor_units_change_the_figures(rng):
    frame = pd.DataFrame(factors(rng, 80, 15, 3, 0.7)).add_prefix("x")
    changed = (frame * np.geomspace(1e-3, 1e4, 15)).iloc[:, rng.permutation(15)]
    one, other = (
        select(it, rank=4, rebuild=True, scale="standard", folds=4) for it in (frame, changed)
    )
    first, second = one.report["validation"], other.report["validation"]
    assert first["random"] == pytest.approx(second["random"])
    for key in ("rmse", "r2"):
        assert first["unpicked"][key] == pytest.approx(second["unpicked"][key])
    assert one.report["alternative_labels"] == other.report["alternative_labels"]
    assert "standard deviations" in repr(other) and f"{second['rmse']:.3g}" not in repr(other)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_no_columns_true_error_is_far_above_its_bar(seed):
    A = factors(np.random.default_rng(seed), 5200, 30, 5, 0.7)
    result = select(A[:200], rank=8, rebuild=True, folds=3 + 2 * (seed % 2))
    true = np.sqrt(np.mean((apply(result, A[200:]) - A[200:]) ** 2, axis=0))
    assert not result.rmse[result.cols].any()
    ratios = np.delete(true, result.cols) / np.delete(result.rmse, result.cols)
    assert ratios.min() > 0.75 and ratios.max() < 1.3


def test_bars_allow_for_picks_that_fit_few_rows_by_chance():
    ratios = []
    for seed in range(8):
        A = factors(np.random.default_rng(seed), 1024, 400, 3, 1.5)
        result = select(A[:24], rank=6, method="greedy", scale="center", folds=8)
        true = np.mean((apply(result, A[24:]) - A[24:]) ** 2)
        ratios.append(np.sqrt(true / np.mean(result.rmse**2)))
    assert 0.85 < np.mean(ratios) < 1.05


@pytest.mark.parametrize("predicts", [False, True])
@pytest.mark.parametrize("few_flops", [0, 1e9])
def test_random_is_what_random_picks_do(rng, monkeypatch, predicts, few_flops):
    monkeypatch.setattr("rsvdcur_cli.selection.validation.random_picks._FEW_FLOPS", few_flops)
    A = factors(rng, 400, 40, 6, 1.0)
    Y = A[:, :20].sum(axis=1, keepdims=True) if predicts else A

    def held_out(cols):
        sums = np.zeros(2)
        for held in np.split(np.arange(400), 4):
            C, learnt = np.delete(A[:, cols], held, 0), np.delete(Y, held, 0)
            guesses = fitted(C, learnt, A[held][:, cols]), learnt.mean(0)
            sums += [np.sum((Y[held] - guess) ** 2) for guess in guesses]
        return (sums[0] / sums[1]) ** 0.5

    errors = [held_out(rng.choice(40, 6, replace=False)) for _ in range(100)]
    purpose = {"predict": Y} if predicts else {"rebuild": True}
    held = select(A, rank=6, folds=4, ridge=0, **purpose).report["validation"]
    assert np.quantile(errors, 0.1) < held["random"] < np.quantile(errors, 0.9)
    assert held["relative_frobenius"] < held["random"]


def test_picks_that_are_no_better_than_random_ones_are_called_so(rng):
    A = gaussian(rng, 300, 1) + 0.5 * gaussian(rng, 300, 40)
    assert "gains nothing" in " ".join(repr(select(A, rank=5, rebuild=True, folds=5)).split())


def test_the_summary_copes_if_only_the_folds_leave_a_column_unpicked(rng):
    A = gaussian(rng, 8, 6)
    result = select(A, rank=3, rebuild=True, ridge=0, folds=2, groups=np.arange(6) // 2)
    assert len(result.cols) == 6 and "unpicked" in result.report["validation"]
    assert "training RMSE" in repr(result)


def test_the_curve_is_the_held_out_error_of_nested_picks(rng):
    A = factors(rng, 80, 20, 4, 0.3)
    result = select(A, rank=6, scale="center", folds=4, curve=True)
    curve = result.report["validation"]["curve"]
    assert [point["rank"] for point in curve] == [1, 2, 3, 4, 5, 6]
    for point in curve:
        held = select(A, rank=point["rank"], scale="center", folds=4).report["validation"]
        assert point["relative_frobenius"] == pytest.approx(held["relative_frobenius"])
        assert "curve" not in held


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_between_samples():
    points = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A = gaussian(rng, 200, 3)
        y = A[:, 0] + rng.standard_normal(200)
        result = select(A, predict=y, rank=1, ridge=0, folds=10, curve=True)
        points.append(result.report["validation"]["curve"][0])
    scatter = np.std([point["relative_frobenius"] for point in points])
    assert np.mean([point["standard_error"] for point in points]) == pytest.approx(scatter, rel=0.3)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_auto_takes_no_rank_that_a_smaller_one_beats(seed):
    rng = np.random.default_rng(seed)
    A = gaussian(rng, 60, 40)
    y = A[:, :3] @ [1.0, 0.8, 0.6] + 0.2 * rng.standard_normal(60)
    order = np.argsort(y)
    options = {"predict": y[order], "folds": 5, "split": "blocks"}
    auto, three = (select(A[order], rank=rank, **options) for rank in ("auto", 3))
    errors = [it.report["validation"]["relative_frobenius"] for it in (auto, three)]
    assert auto.rank < 9 and errors[0] <= 1.02 * errors[1]
    assert auto.rank in [point["rank"] for point in auto.report["validation"]["curve"]]


@pytest.mark.parametrize("form", ["dense", "sparse", "wide", "predict", "rows", "complex"])
def test_alternatives_are_the_best_swaps_within_one_per_cent(rng, form):
    m, n = (25, 90) if form == "wide" else (120, 70)
    smooth = np.exp(-(np.subtract.outer(np.linspace(0, 1, 9), np.linspace(0, 1, n)) ** 2) * 30)
    A = gaussian(rng, m, 9) @ smooth + 0.3 * gaussian(rng, m, n)
    A = A + 1j * A[::-1] if form == "complex" else A
    A -= A.mean(0)
    Y = A.sum(axis=1, keepdims=True) + 15 * gaussian(rng, m, 1) if form == "predict" else A
    options = {"rank": 4, "method": "greedy", "exclude": [7], "ridge": 0}
    if form == "rows":
        result = select(A.T, axis="rows", **options)
    else:
        given = scipy.sparse.csr_array(A) if form == "sparse" else A
        result = select(given, predict=Y if form == "predict" else None, **options)
    picks = (result.rows if form == "rows" else result.cols).tolist()
    error = training_error(A, Y, picks)
    assert any(result.report["alternatives"])
    for position, listed in enumerate(result.report["alternatives"]):
        swapped = {
            j: training_error(A, Y, [*picks[:position], j, *picks[position + 1 :]])
            for j in set(range(n)) - {7, *picks}
        }
        close = [j for j in sorted(swapped, key=swapped.get) if swapped[j] <= 1.01 * error]
        assert listed == close[:3]


def test_an_alternative_for_classes_leaves_their_error_as_it_is(rng):
    kinds = np.arange(150) % 3
    signal = gaussian(rng, 3, 4)[kinds] + gaussian(rng, 150, 4)
    A = np.repeat(signal, 3, axis=1) + 0.05 * gaussian(rng, 150, 12)
    options = {"predict": kinds, "classes": True, "ridge": 0}
    result = select(A, rank=2, **options)
    assert all(result.report["alternatives"])
    for position, listed in enumerate(result.report["alternatives"]):
        for j in listed:
            swapped = select(A, keep=np.where(np.arange(2) == position, j, result.cols), **options)
            assert swapped.errors["Y"]["frobenius"] <= 1.01 * result.errors["Y"]["frobenius"]


def test_alternatives_keep_to_the_budget_and_count_as_the_picks_do(cli, rng):
    A = np.repeat(gaussian(rng, 80, 2), 3, axis=1)
    A = np.hstack([np.ones((80, 1)), A, 0.3 * gaussian(rng, 80, 3)])
    np.save("A.npy", A)
    np.save("costs.npy", [1.0, 1, 1, 5, 1, 5, 1, 1, 1, 1])
    job = "select A.npy --drop 1 --index-base 1 --costs costs.npy --budget 2 --folds 4 --json"
    report = json.loads(cli(f"{job} -o result").out)
    pairs = zip(report["indices"]["cols"], report["alternatives"], strict=True)
    assert sorted(sorted([pick, *others]) for pick, others in pairs) == [[2, 3], [5, 7]]
    assert {it["index"] for it in report["validation"]["unpicked"]["worst"]} == {8, 9, 10}
    loaded = load("result").report
    assert loaded["alternatives"] == [[j - 1 for j in some] for some in report["alternatives"]]


@pytest.mark.parametrize("seed", range(4))
def test_a_target_error_is_met_under_a_ridge_with_measured_noise(seed):
    rng, times = np.random.default_rng(seed), np.linspace(0, 1, 200)[:, None]
    signal = np.sin(np.pi * times * np.arange(1, 7)) * [6, 1, 5, 2, 4, 3] @ gaussian(rng, 6, 25)
    A = signal + gaussian(rng, 200, 25) * np.geomspace(0.02, 2, 25)
    for target in (0.2, 0.4, 0.6):
        result = select(A, G="differences", ridge=0.01, target_error=target)
        assert result.errors["A"]["relative_frobenius"] <= target


@pytest.mark.parametrize("scale", ["none", "center"])
def test_a_target_error_that_new_rows_miss_draws_a_warning(rng, scale):
    options = {"method": "greedy", "scale": scale, "folds": 5, "target_error": 0.2}
    overfitted = select(factors(rng, 20, 200, 3, 1.0), **options)
    assert any("misses the target error 0.2" in text for text in overfitted.warnings)
    assert not select(factors(rng, 200, 30, 3, 0.01), **options).warnings


def test_a_target_error_that_the_means_meet_draws_a_warning_whose_advice_works(rng):
    A = 280 + factors(rng, 100, 30, 4, 0.05)
    [warning] = select(A, target_error=0.1).warnings
    assert "means of A's columns" in warning and "--scale center" in warning
    centred = select(A, target_error=0.1, scale="center")
    assert centred.rank == 4 and not centred.warnings
