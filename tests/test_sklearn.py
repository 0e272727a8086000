"""ColumnSelector, against scikit-learn's own checks and against planted answers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from rsvdcur_cli import DataError, select
from rsvdcur_cli.sklearn import ColumnSelector

NAMES = list("abcdefghijkl")


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((60, 12)), rng.permutation(60), NAMES)


@pytest.fixture
def y(X, rng):
    return 3 * X.h - X.c + 0.01 * rng.standard_normal(60)


@pytest.fixture
def low(rng):
    """Of rank 3 about its mean, with the largest columns last, so that picks are not in order."""
    return 5 + rng.standard_normal((60, 3)) @ rng.standard_normal((3, 12)) * np.arange(1, 13)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.slow
def test_the_checks_of_scikit_learn():
    selector = ColumnSelector()
    checks = estimator_checks.check_estimator(selector)
    assert sum(check["status"] == "passed" for check in checks) > 40
    for check in ("dataframe_column_names_consistency", "transformer_get_feature_names_out_pandas"):
        getattr(estimator_checks, f"check_{check}")("ColumnSelector", selector)


def test_names_go_in_and_come_out(X, y):
    selector = ColumnSelector(2).set_output(transform="pandas").fit(X, y.reset_index(drop=True))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(selector)).transform(X), X[["c", "h"]])
    bound = clone(selector).set_params(keep=["a"], exclude=["c"]).fit(X.assign(note="text"), y)
    assert list(bound.get_feature_names_out()) == ["a", "h"]


def test_sparse_input_gives_the_picks_of_dense_input(X, y):
    S = scipy.sparse.csc_array(X.to_numpy())
    selector = ColumnSelector(2).fit(S, y)
    assert (selector.transform(S) != S[:, [2, 7]]).nnz == 0
    np.testing.assert_allclose(selector.reconstruct(selector.transform(S)), selector.reconstruct(S))


@pytest.mark.parametrize("kind", [int, float, str, object, bool, "category", "Int64"])
def test_classes_are_told_from_responses(X, y, kind):
    codes = (y > 0).astype(int).astype(kind)
    selector = ColumnSelector(1).fit(X, codes)
    assert (len(selector.result_.report["classes"]), *selector.result_.cols) == (2, 7)


def test_whole_numbers_may_be_amounts(X, y):
    assert "classes" not in ColumnSelector(2).fit(X, y).result_.report
    assert "classes" not in ColumnSelector(2).fit(X, (100 * y).round()).result_.report
    with pytest.warns(UserWarning, match="classes=False"):
        ColumnSelector(2).fit(X, y.rank() // 2.5)
    assert "classes" not in ColumnSelector(2, classes=False).fit(X, y.round()).result_.report


def test_the_rank_gives_way_to_what_there_is(X, y):
    assert ColumnSelector(keep=None).fit_transform(X).shape == (60, 10)
    assert ColumnSelector(costs=np.ones(12), budget=11).fit_transform(X).shape == (60, 11)
    for target in (None, y):
        with pytest.warns(UserWarning, match="so 10 is used"):
            selector = ColumnSelector(50, exclude=["a"]).fit(X.assign(b=1.0), target)
        assert list(selector.get_feature_names_out()) == NAMES[2:]


@pytest.mark.parametrize("supervised", [False, True])
@pytest.mark.parametrize("columns", ["none", None, NAMES])
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_reconstruct_rebuilds_a_matrix_of_low_rank(low, supervised, columns, output):
    data = low if columns == "none" else pd.DataFrame(low, columns=columns)
    selector = ColumnSelector(3, ridge=0, keep=[5, 9, 1]).set_output(transform=output)
    selector.fit(data[:40], low[:40, 0] if supervised else None)
    for new in (data[40:], selector.transform(data[40:])):
        rebuilt = selector.reconstruct(new)
        assert type(rebuilt) is type(new)
        np.testing.assert_allclose(rebuilt, low[40:], atol=1e-8)


def frame_of(library, columns):
    module = pytest.importorskip(library)
    return module.table(columns) if library == "pyarrow" else module.DataFrame(columns)


def with_other_kinds(low):
    """Return the columns of a matrix by name, after one of dates and before one of text."""
    days = np.datetime64("2001-01-01", "us") + np.arange(60).astype("m8[D]")
    return {"day": days, **dict(zip(NAMES, low.T, strict=True)), "note": ["x", None, "y"] * 20}


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_dates_and_text_are_passed_over(low, library, output):
    if output == "polars":
        pytest.importorskip("polars")
    frame = frame_of(library, with_other_kinds(low))
    selector = ColumnSelector(3, ridge=0, keep=["f", "j", "b"]).set_output(transform=output)
    picked = selector.fit(frame).transform(frame)
    assert type(picked).__module__.startswith(output.replace("default", "numpy"))
    np.testing.assert_array_equal(np.asarray(picked), low[:, [1, 5, 9]], strict=True)
    assert list(selector.get_feature_names_out()) == ["b", "f", "j"]
    for given in (frame, picked):
        rebuilt = selector.reconstruct(given)
        assert type(rebuilt) is type(given)
        np.testing.assert_allclose(np.asarray(rebuilt)[:, 1:-1], low, atol=1e-8)
        assert np.isnan(np.asarray(rebuilt)[:, [0, -1]]).all()


def test_columns_without_names_may_hold_dates_and_categories(low):
    frame = pd.DataFrame(with_other_kinds(low)).astype({"note": "category", "b": "Float64"})
    frame.columns = range(14)
    selector = ColumnSelector(3, ridge=0, keep=[6, 10, 2]).fit(frame)
    np.testing.assert_array_equal(selector.transform(frame), low[:, [1, 5, 9]], strict=True)
    np.testing.assert_allclose(selector.reconstruct(frame).iloc[:, 1:-1], low, atol=1e-8)


@pytest.mark.filterwarnings("ignore:The data are in another order")
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_other_columns_than_in_fit_give_no_wrong_answer(low, library):
    columns = dict(zip(NAMES, low.T, strict=True))
    selector = ColumnSelector(3, ridge=0, keep=["a"]).fit(frame_of(library, columns))
    backwards = frame_of(library, dict(reversed(columns.items())))
    np.testing.assert_allclose(np.asarray(selector.reconstruct(backwards)), low, atol=1e-8)
    with pytest.raises(ValueError, match="same order"):
        selector.transform(backwards)
    with pytest.raises(DataError, match="'a' holds no numbers"):
        selector.transform(frame_of(library, columns | {"a": ["x"] * 60}))
    with pytest.raises(ValueError, match="NaN"):
        selector.transform(frame_of(library, columns | {"a": [None, 1.0] * 30}))


def test_reconstruct_refuses_what_it_cannot_use(low):
    with pytest.raises(NotFittedError):
        ColumnSelector().reconstruct(low)
    with pytest.raises(DataError, match="3 picked columns or of all 12"):
        ColumnSelector(3).fit(low).reconstruct(low[:, :4])
    counts = abs(low).round()
    selector = ColumnSelector(3, scale="log-counts").fit(counts, low[:, 0])
    with pytest.raises(DataError, match="all columns"):
        selector.reconstruct(selector.transform(counts))
    assert selector.reconstruct(counts).shape == counts.shape


def test_gaps_pass_through_and_are_rebuilt(low, rng):
    gappy = np.where(rng.random(low.shape) < 0.03, np.nan, low)
    with pytest.raises(ValueError, match='missing="impute"'):
        ColumnSelector(3).fit(gappy)
    selector = ColumnSelector(3, missing="impute").fit(gappy)
    np.testing.assert_array_equal(selector.transform(gappy), gappy[:, selector.get_support()])
    assert np.linalg.norm(selector.reconstruct(gappy) - low) < 0.2 * np.linalg.norm(low - 5)


def test_subjects_reach_the_folds(X, y):
    subjects = np.arange(60) % 6
    same = {"rank": 2, "folds": 3, "scale": "center"}
    expected = select(X, predict=y, subjects=subjects, **same).rmse
    assert expected != select(X, predict=y, **same).rmse
    assert ColumnSelector(**same).fit(X, y, subjects=subjects).result_.rmse == expected
    named = ColumnSelector(subjects="who", **same).fit(X.assign(who=subjects), y)
    assert named.result_.rmse == pytest.approx(expected)


def test_a_grid_search_finds_the_planted_rank(X, y):
    subjects = np.arange(60) % 6
    pipeline = make_pipeline(ColumnSelector(), LinearRegression())
    search = GridSearchCV(pipeline, {"columnselector__rank": [1, 2]}, cv=GroupKFold(3))
    search.fit(X, y, groups=subjects, columnselector__subjects=subjects)
    assert list(search.best_estimator_[0].get_feature_names_out()) == ["c", "h"]


def test_only_this_module_needs_scikit_learn():
    code = """
import sys, rsvdcur_cli
rsvdcur_cli.select([[1.0, 2], [3, 5]], rank=1)
assert "sklearn" not in sys.modules
sys.modules["sklearn"] = None
import rsvdcur_cli.sklearn
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "extra 'sklearn'" in done.stderr.splitlines()[-1]
