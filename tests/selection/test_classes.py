"""The inner folds choose the search and the fit for classes, and calibrate their probabilities."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from rsvdcur_cli import apply, select
from rsvdcur_cli.kernels.calibration import best_temperature
from rsvdcur_cli.kernels.logistic import logistic


def amid_noise(rng, rows, columns=300):
    """Three classes that differ in the first eight columns."""
    codes, X = np.arange(rows) % 3, rng.standard_normal((rows, columns))
    X[:, :8] += 0.6 * rng.standard_normal((3, 8))[codes]
    return X, codes


def word_counts(rng, rows):
    """Texts of very unlike lengths, whose classes differ in the rates of the first ten words."""
    codes, rates = np.arange(rows) % 2, np.full((2, 60), 0.3)
    rates[0, :5] = rates[1, 5:10] = 0.02
    return rng.poisson(rates[codes] * rng.lognormal(0, 1.2, (rows, 1))).astype(float), codes


def chances_of(result, X):
    return softmax(X[:, result.cols] @ result.coef + result.intercept, axis=1)


@pytest.mark.parametrize("width", [2, 5])
def test_the_logistic_fit_is_that_of_scikit_learn(rng, width):
    codes = rng.integers(width, size=300)
    Z = rng.standard_normal((width, 4))[codes] + rng.standard_normal((300, 4))
    Z = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    C = 7 + Z * [1e-6, 1, 30, 1e6]
    M, b = logistic(C, codes, width)
    # It gives two classes one vector of coefficients, where we penalize two halves.
    peer = LogisticRegression(C=2 if width == 2 else 1, tol=1e-9, max_iter=1000).fit(Z, codes)
    np.testing.assert_allclose(softmax(C @ M + b, axis=1), peer.predict_proba(Z), atol=2e-3)


@pytest.mark.parametrize("factor", [0.2, 1, 6])
def test_a_planted_temperature_is_recovered(rng, factor):
    scores = 2 * rng.standard_normal((20_000, 4))
    codes = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    assert best_temperature(factor * scores, codes) == pytest.approx(factor, rel=0.05)


@pytest.mark.parametrize(
    "options", [{}, {"ridge": 0}, {"costs": np.ones(300), "budget": 8}], ids=["auto", "0", "budget"]
)
@pytest.mark.slow
def test_picks_from_few_rows_are_as_sure_as_they_are_right(options):
    excess, raw_excess = [], []
    for seed in range(12):
        X, codes = amid_noise(np.random.default_rng(seed), 1060)
        result = select(X[:60], predict=codes[:60], classes=True, rank=8, **options)
        chances = chances_of(result, X[60:])
        accuracy = np.mean(chances.argmax(axis=1) == codes[60:])
        raw = softmax(np.log(chances + 1e-300) * result.report["temperature"], axis=1)
        excess.append(chances.max(axis=1).mean() - accuracy)
        raw_excess.append(raw.max(axis=1).mean() - accuracy)
    assert abs(np.mean(excess)) < 0.06 and np.mean(raw_excess) > 0.12


def test_repeated_rows_of_a_subject_do_not_vouch_for_each_other(rng):
    subjects = np.tile(np.arange(30), 5)
    X = rng.standard_normal((30, 100))[subjects] + 0.05 * rng.standard_normal((150, 100))
    new, options = rng.standard_normal((500, 100)), {"predict": subjects % 2, "classes": True}
    by_rows = select(X, rank=6, **options)
    by_subjects = select(X, rank=6, subjects=subjects, folds=2, **options)
    assert chances_of(by_rows, new).max(axis=1).mean() > 0.85
    assert chances_of(by_subjects, new).max(axis=1).mean() < 0.7


def test_counts_get_a_logistic_fit_in_any_unit_order_or_storage(rng):
    X, codes = word_counts(rng, 3600)
    A, new, options = X[:600], X[600:], {"predict": codes[:600], "classes": True, "rank": 10}
    result = select(A, **options)
    assert result.report["classifier"] == "logistic" and "shrinkage" not in result.report
    assert np.count_nonzero(result.cols < 10) >= 9
    chances = chances_of(result, new)
    assert np.array_equal(apply(result, new).ravel(), chances.argmax(axis=1).astype(str))
    accuracy = np.mean(chances.argmax(axis=1) == codes[600:])
    assert chances.max(axis=1).mean() == pytest.approx(accuracy, abs=0.05)
    order, units = rng.permutation(60), 10 ** rng.uniform(-3, 3, 60)
    other = select(sparse.csr_array(A[:, order] * units), **options)
    np.testing.assert_allclose(chances_of(other, new[:, order] * units), chances, atol=1e-6)


def test_the_logistic_search_keeps_excludes_and_takes_no_copy(rng):
    X, codes = word_counts(rng, 600)
    A = np.hstack([X, 3 * X[:, :10]])
    result = select(A, predict=codes, classes=True, rank=8, keep=[40], exclude=[0, 60])
    assert result.report["classifier"] == "logistic" and result.cols[0] == 40
    assert len(set(result.cols % 60) - {0}) == 8


@pytest.mark.parametrize(
    "options",
    [
        {"keep": [0, 1, 2]},
        {"ridge": 0.1},
        {"split": "forward"},
        {"target_error": 0.9},
        {"folds": 3},
    ],
    ids=str,
)
def test_every_result_with_classes_has_a_temperature(rng, options):
    X, codes = amid_noise(rng, 90, 12)
    assert select(X, predict=codes, classes=True, rank=3, **options).report["temperature"] > 0
    assert "temperature" not in select(X, predict=X[:, 0] + codes, rank=3, **options).report


@pytest.mark.parametrize("codes", [[0, 0, 1, 1], [0, 1, 1, 1], [0, 0, 0, 1, 1, 2]], ids=str)
@pytest.mark.parametrize("ridge", ["auto", 0])
def test_classes_of_a_single_row_get_finite_scores(rng, codes, ridge):
    X = np.add.outer(5 * np.array(codes), np.zeros(4)) + 0.1 * rng.standard_normal((len(codes), 4))
    result = select(X, predict=np.array(codes), classes=True, rank=1, ridge=ridge)
    assert np.array_equal(chances_of(result, X).argmax(axis=1), codes)
