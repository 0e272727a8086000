"""Selection to predict, within a budget, by groups and under a ridge; and its validation."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from rsvdcur_cli import DataError, OptionError, apply, select
from rsvdcur_cli.kernels.splits import blocks_of

from ..helpers import ar1, decaying, gaussian
from ..paper import budgets


def planted(rng, m=80, n=30, noise=0.05):
    """Columns 3, 7 and 20 make the response, and are not the largest."""
    A = rng.standard_normal((m, n)) * rng.uniform(1, 3, n) + rng.uniform(-20, 20, n)
    A[:, [3, 7, 20]] /= 3
    return A, 50 + A[:, [3, 7, 20]] @ [2, -3, 2.5] + noise * rng.standard_normal(m)


def residual(C, Y):
    return np.linalg.norm(Y - C @ np.linalg.lstsq(C, Y)[0])


@pytest.mark.parametrize("scale", [None, "center", "standard"])
@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("n", [30, 2500])
def test_the_planted_predictors_are_found_with_coefficients_in_their_own_units(rng, scale, kind, n):
    A, y = planted(rng, n=n)
    found = select(kind(A), predict=y, rank=3, scale=scale)
    assert sorted(found.cols) == [3, 7, 20]
    np.testing.assert_allclose(found.coef[np.argsort(found.cols), 0], [2, -3, 2.5], atol=0.06)
    error = np.linalg.norm(y - (A[:, found.cols] @ found.coef + found.intercept)[:, 0])
    assert found.errors["Y"]["frobenius"] == pytest.approx(error)
    assert found.errors["Y"]["relative_frobenius"] == pytest.approx(error / y.std() / 80**0.5)


@pytest.mark.parametrize("unit", [1, 1e100, 1e-100])
def test_the_ridge_is_added_to_the_sample_covariance(rng, unit):
    A, Y = decaying(rng, 40, 20), rng.standard_normal((40, 2))
    found = select(A * unit, predict=Y * unit, rank=5, ridge=1e-3 * unit**2)
    oracle = Ridge(39e-3).fit(A[:, found.cols], Y)
    np.testing.assert_allclose(found.coef, oracle.coef_.T)
    np.testing.assert_allclose(found.intercept / unit, oracle.intercept_)
    for axis, method in itertools.product(("columns", "rows"), ("deim", "greedy")):
        found = select(A * unit, rank=5, ridge=1e-3 * unit**2, axis=axis, method=method)
        X, picks, M = (
            (A, found.cols, found.M_A.T) if axis == "columns" else (A.T, found.rows, found.M_A)
        )
        oracle = Ridge(1e-3 * (len(X) - 1), fit_intercept=False).fit(X[:, picks], X)
        np.testing.assert_allclose(M, oracle.coef_, atol=1e-12)


def test_the_ridge_that_auto_reports_gives_its_result(rng):
    A, y = planted(rng, 30, 60, noise=2)
    found = select(A, predict=y, rank=6)
    again = select(A, predict=y, rank=6, ridge=found.report["ridge"])
    assert found.report["ridge"] > 0
    np.testing.assert_allclose(again.coef, found.coef)


def test_auto_beats_no_ridge_on_new_rows_when_there_are_few():
    errors = np.zeros(2)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        A = gaussian(rng, 300, 8) @ gaussian(rng, 8, 200) + gaussian(rng, 300, 200)
        for i, ridge in enumerate(("auto", 0)):
            found = select(A[:25], rank=20, method="greedy", ridge=ridge)
            errors[i] += np.linalg.norm(apply(found, A[25:]) - A[25:])
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("ridge", [0, 0.1, "auto"])
def test_any_number_of_picks_predicts(rng, ridge):
    A = gaussian(rng, 10, 40)
    found = select(A, predict=A[:, 5] - A[:, 9], rank=25, ridge=ridge)
    assert len(set(found.cols)) == found.rank == len(found.report["steps"]) == 25
    assert found.errors["Y"]["relative_frobenius"] < 0.2


def test_classes_in_a_row_are_all_named_as_by_fishers_rule(rng):
    kinds = rng.choice(3, 300, p=[0.5, 0.2, 0.3])
    A = gaussian(rng, 300, 20)
    A[:, 4] += 6 * kinds
    names = np.array(["low", "mid", "high"])[kinds]
    found = select(A, predict=names, rank=2, ridge=0)
    assert (found.cols[0], found.report["classes"]) == (4, ["high", "low", "mid"])
    new = 5 * gaussian(rng, 500, 2) + 5
    oracle = LinearDiscriminantAnalysis().fit(A[:, found.cols], names)
    assert np.mean(apply(found, new) == oracle.predict(new)) > 0.99
    assert found.errors["Y"]["accuracy"] == np.mean(apply(found, A) == names) > 0.98


def test_b_and_g_make_it_the_gauss_markov_fit(rng):
    A, y = planted(rng, 40, 25, noise=1)
    B, G = np.linalg.cholesky(ar1(40, 0.8)), 3 * gaussian(rng, 25, 25)
    found = select(A, predict=y, rank=4, B=B, G=G, ridge=0.01, only_a=True)

    def fit(cols):
        top = np.linalg.solve(B, np.c_[A[:, cols], np.ones(40), y])
        stacked = np.vstack([top, np.c_[0.39**0.5 * G[:, cols], np.zeros((25, 2))]])
        return np.linalg.lstsq(stacked[:, :-1], stacked[:, -1])[:2]

    x, least = fit(found.cols)
    np.testing.assert_allclose(np.append(found.coef, found.intercept), x)
    swaps = ([*found.cols[:-1], j] for j in range(25) if j not in found.cols)
    assert least <= 1.001 * min(fit(cols)[1] for cols in swaps)


def test_a_frames_own_columns_are_predicted_and_never_picked(rng):
    A, y = planted(rng)
    frame = (
        pd.DataFrame(A)
        .add_prefix("x")
        .assign(y=y, twice=2 * y, kind=np.where(y > y.mean(), "a", "b"))
    )
    frame.loc[5, "y"] = np.nan
    with pytest.raises(DataError, match=r"missing in 1 row, first in row 5.*--missing drop-rows"):
        select(frame, predict="y", rank=3)
    found = select(frame, predict=["y", "twice"], rank=3, missing="drop-rows")
    assert sorted(found.report["labels"]["cols"]) == ["x20", "x3", "x7"]
    assert found.report["inputs"]["A"]["left_out"] == {"rows": 1, "cols": 3}
    by_label = select(frame.set_index("kind"), predict="kind", drop=["y", "twice"], rank=3)
    assert by_label.errors["Y"]["accuracy"] > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_a_budget_buys_the_best_subset(seed):
    ratio, spent = budgets.against_brute_force(seed)
    assert ratio == pytest.approx(1) and spent <= 1


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_the_terms_hold_in_any_combination(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([12, 40, 1700])
    A = gaussian(rng, 30, 6) @ gaussian(rng, 6, n) + 0.3 * gaussian(rng, 30, n)
    costs = rng.lognormal(0, 1, n) * (rng.random(n) > 3 / n)
    groups = rng.integers(0, 2 * n // 3, n) if seed % 2 else np.arange(n)
    keep, exclude = [0], [int(np.argmax(groups != groups[0]))]
    budget, cap = costs[groups == groups[0]].max() + 3, rng.choice([None, 4])
    more = [{}, {"predict": A[:, 5] + A[:, 6]}, {"B": "ar1:0.5", "G": "ar1:0.3"}, {"ridge": "auto"}]
    turned = seed % 8 >= 6
    found = select(
        A.T if turned else A,
        **{"axis": "rows"} if turned else more[seed // 2 % 4] | {"scale": "standard"},
        **{"groups": groups} if seed % 2 else {},
        costs=costs, budget=budget, keep=keep, exclude=exclude, rank=cap, curve=n < 100,
    )  # fmt: skip
    picks = found.rows if turned else found.cols
    chosen = set(groups[picks])
    assert sorted(picks) == np.flatnonzero(np.isin(groups, list(chosen))).tolist()
    assert 0 in picks and exclude[0] not in picks
    assert found.rank == len(chosen) <= (cap or n)
    cost = sum(costs[groups == group].max() for group in chosen)
    assert found.report["cost"] == pytest.approx(cost) and found.report["cost"] <= budget
    spent = np.cumsum([step["cost"] for step in found.report["steps"]])
    if n < 100:
        np.testing.assert_allclose([point["cost"] for point in found.report["curve"]], spent)


def test_groups_are_the_best_that_brute_force_finds(rng):
    A, groups = decaying(rng, 30, 14), np.array(list("aabbbcddeeefgg"))
    found = select(A, groups=groups, rank=3)
    subsets = itertools.combinations("abcdefg", 3)
    best = min(residual(A[:, np.isin(groups, some)], A) for some in subsets)
    assert found.errors["A"]["frobenius"] == pytest.approx(best)


def test_costs_go_by_label_where_they_have_one_for_each_column(rng):
    frame = pd.DataFrame(gaussian(rng, 20, 4), columns=list("abcy"))
    found = select(frame, predict="y", costs=pd.Series([9, 9, 1], list("cab")), budget=2)
    assert found.report["labels"]["cols"] == ["b"]
    with pytest.raises(DataError, match=r"no entry for column 0 \('a'\)"):
        select(frame, predict="y", costs=pd.Series([9, 9, 1, 1], list("cxby")), budget=2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"costs": [1, -2, 3, 4], "budget": 5}, DataError, "column 1 costs -2"),
        ({"costs": [1, np.nan, 3, 4], "rank": 2}, DataError, "column 1 costs nan"),
        ({"costs": [2, 3, 4, 5], "budget": 1.5}, DataError, "1.5 buys nothing.* costs 2"),
        ({"costs": [2, 3, 4, 5], "budget": 6, "keep": [1, 2]}, DataError, "cost 7.* budget of 6"),
        ({"costs": [1, 2, 3], "budget": 5}, DataError, "has 3 values, but A has 4 columns"),
        ({"budget": 5}, OptionError, "needs --costs"),
        ({"groups": list("aabb"), "rank": 3}, DataError, "only 2 are there"),
        (
            {"groups": list("aabb"), "rank": 1, "keep": [0], "exclude": [1]},
            OptionError,
            "one group",
        ),
        ({"predict": np.ones(12), "rank": 1}, DataError, "same in every row"),
        ({"predict": list("abcdefghijkl"), "rank": 1}, DataError, "too many to be classes"),
        ({"predict": np.arange(11.0), "rank": 1}, DataError, "11 values, but A has 12 rows"),
        ({"predict": 0, "rank": 1, "method": "deim"}, OptionError, "greedy only"),
        ({"predict": 0, "rank": 1, "keep": [0]}, DataError, "left out"),
        ({"predict": 0, "rank": 1, "axis": "rows"}, OptionError, "--transpose"),
        ({"rank": 2, "folds": 13}, DataError, "too few for --folds 13"),
    ],
)
def test_terms_that_cannot_be_met(rng, options, error, message):
    with pytest.raises(error, match=message):
        select(gaussian(rng, 12, 4), **options)


def test_a_cost_field_must_lie_on_the_grid(rng):
    with pytest.raises(DataError, match=r"4×3, but that of A is 3×4"):
        select(rng.random((9, 3, 4)), costs=np.ones((4, 3)), budget=2)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "greedy", "ridge": 0.01}, {"B": "ar1:0.5", "middle": "denoise"}],
    ids=str,
)
@pytest.mark.parametrize("complex_", [False, True])
def test_the_error_after_each_pick(rng, options, complex_):
    A = decaying(rng, 30, 20) + complex_ * 1j * decaying(rng, 30, 20)
    A = A if complex_ else A.real
    found = select(A, rank=6, **options)
    target, ridge = A, 29 * options.get("ridge", 0)
    if "B" in options:
        B = np.linalg.cholesky(ar1(30, 0.5))
        U, s, Vh = np.linalg.svd(np.linalg.solve(B, A))
        target = B @ U[:, :6] * s[:6] @ Vh[:6]
    for count, step in enumerate(found.report["steps"], 1):
        C = A[:, found.cols[:count]]
        M = np.linalg.solve(C.conj().T @ C + ridge * np.eye(count), C.conj().T @ target)
        error = np.linalg.norm(A - C @ M) / np.linalg.norm(A)
        assert step["relative_frobenius"] == pytest.approx(error)


def test_a_target_error_is_that_of_the_prediction(rng):
    A, y = planted(rng)
    assert sorted(select(A, predict=y, target_error=0.1).cols) == [3, 7, 20]


@pytest.mark.parametrize(
    "options",
    [
        {"scale": "standard"},
        {"method": "greedy", "ridge": "auto"},
        {"scale": "log-counts", "method": "greedy"},
        {"B": "poisson", "G": "poisson"},
        {"predict": 0, "scale": "center"},
    ],
    ids=str,
)
def test_folds_are_the_whole_run_on_the_other_rows(rng, options):
    A = rng.poisson(9 * rng.random((45, 3)) @ rng.random((3, 14))).astype(float)
    found = select(A, rank=3, folds=3, **options)
    sums, counts = np.zeros(2), np.zeros(3)
    for held in np.split(np.arange(45), 3):
        train, test = np.delete(A, held, 0), A[held]
        fold = select(train, rank=3, **options)
        guess, unit = apply(fold, test), 1.0 if found.scale is None else found.scale
        if "predict" in options:
            train, test, unit = train[:, :1], test[:, :1], 1.0
        if total := fold.report.get("row_total"):
            guess = np.log1p(guess * total / test.sum(axis=1, keepdims=True))
            train, test = (np.log1p(X * total / X.sum(1, keepdims=True)) for X in (train, test))
        sums += [np.sum(((test - it) / unit) ** 2) for it in (guess, train.mean(axis=0))]
        counts += np.isin(found.cols, fold.cols)
    validation = found.report["validation"]
    assert {key: validation[key] for key in validation.keys() - {"random", "unpicked"}} == {
        "folds": 3,
        "relative_frobenius": pytest.approx((sums[0] / sums[1]) ** 0.5),
        "accuracy": None,
        "stability": pytest.approx(counts / 3),
        "rmse": found.report["validation"]["rmse"],  # see test_verdicts
    }


def test_folds_find_no_skill_in_noise_that_the_picks_fit(rng):
    A, y = gaussian(rng, 60, 2000), rng.standard_normal(60)
    found = select(A, predict=y, rank=10, ridge=0, folds=5)
    assert found.errors["Y"]["relative_frobenius"] < 0.4
    assert found.report["validation"]["relative_frobenius"] > 1
    assert "no skill" in found.warnings[-1]


def test_a_held_out_gap_is_filled_from_the_other_picks_alone(rng):
    A = gaussian(rng, 60, 2) @ gaussian(rng, 2, 12) + 0.01 * gaussian(rng, 60, 12)
    A[rng.random(A.shape) < 0.05] = np.nan
    found = select(A, rank=4, missing="impute", folds=3, ridge=1e-3)
    assert 0.005 < found.report["validation"]["relative_frobenius"] < 0.1


def test_folds_keep_the_shares_of_sorted_classes():
    classes = np.repeat([0, 1, 2], [20, 7, 5])
    counts = pd.crosstab(blocks_of(32, 5, classes), classes).to_numpy()
    assert np.ptp(counts, axis=0).max() == np.ptp(counts.sum(axis=1)) == 1


def test_folds_choose_the_rank(rng):
    A, y = planted(rng, noise=0.5)
    found = select(A, predict=y, rank="auto", ridge=0)
    assert (sorted(found.cols), found.report["requested_rank"]) == ([3, 7, 20], "auto")
    A = gaussian(rng, 100, 5) @ gaussian(rng, 5, 30) + 0.05 * gaussian(rng, 100, 30)
    assert 5 <= select(A, rank="auto", folds=4, method="greedy").rank <= 8


def test_views_pick_no_neighbours_beyond_the_correlations(rng):
    x = np.linspace(0, 1, 200)
    parts = gaussian(rng, 80, 14)
    X = parts @ np.exp(-(((x - np.linspace(0, 1, 14)[:, None]) / 0.08) ** 2))
    X += 1e-3 * gaussian(rng, 80, 200)
    cols = select(views=(X, parts[:, 5]), rank=1, oversample=9, ridge=0.01).cols_X
    assert len(cols) == 10 and np.diff(np.sort(cols)).min() > 4
    with pytest.raises(DataError, match=r"--oversample 9, or use select X --predict Y -k 10"):
        select(views=(X, parts[:, 5]), rank=10)


def test_lists_in_text_files_line_up_or_are_refused(cli, rng):
    pd.DataFrame(gaussian(rng, 20, 5), columns=[400, 410, 420, 430, "y"]).to_csv(
        "T.csv", index=False
    )
    lists = {
        "a a b b y": [0, 1],
        "band a b b a y": [0, 3],
        "nm,band 430.0,a 400.0,b 410.0,b 420.0,b": [0, 1, 2],
        "band a a b b": "a header",
        "a a b b": "has 4 values",
        "nm,band 400nm,a 410nm,a 420nm,b 430nm,b": "no entry for column 0",
    }
    for words, expected in lists.items():
        Path("groups.txt").write_text(words.replace(" ", "\n"))
        outcome = cli(
            "select T.csv --header --predict y --groups groups.txt -k 1 --keep index:0 --json"
        )
        if isinstance(expected, str):
            assert expected in outcome.err
        else:
            assert outcome.report["indices"]["cols"] == expected


def test_a_table_of_costs_that_is_upside_down_is_turned(cli):
    costs = pd.DataFrame(np.full((12, 18), 9), np.arange(52, 28, -2), np.arange(-40, -4, 2))
    costs.loc[32, -36] = 1
    line = "select sample_data/sea.nc --costs costs.csv --header --row-labels --budget 3 --labels"
    for table in (costs, costs[::-1], costs.T):
        table.to_csv("costs.csv")
        assert cli(line).out == "lat=32 lon=-36\n"


@pytest.mark.parametrize("constant", [0.1, 293.15])
def test_a_constant_pick_gets_no_coefficient(rng, constant):
    A = gaussian(rng, 200, 4)
    A[:, 0] = constant
    for y in (2 * A[:, 3] + 1, np.where(A[:, 3] > 0, "a", "b")):
        found = select(A, predict=y, rank=2, keep=[0], ridge=0)
        assert found.cols.tolist() == [0, 3]
        assert abs(found.coef[0]).max() < 1e-12 and found.errors["Y"]["relative_frobenius"] < 0.45


def test_what_is_kept_may_be_all_that_a_budget_is_spent_on(rng):
    found = select(gaussian(rng, 40, 25), rank=1, keep=[7], costs=np.ones(25), budget=3)
    assert found.cols.tolist() == [7]


def test_large_integers_are_groups_of_their_own(rng):
    assert len(select(gaussian(rng, 9, 6), groups=2**60 + np.arange(6) // 2, rank=1).cols) == 2


def test_a_column_may_be_constant_in_a_fold(rng):
    A = gaussian(rng, 40, 4) * (np.arange(40)[:, None] < [3, 40, 40, 40])
    found = select(A, predict=A[:, 1], rank=4, scale="standard", folds=4, ridge=0)
    assert found.report["validation"]["stability"][found.cols.tolist().index(0)] == 0.75
