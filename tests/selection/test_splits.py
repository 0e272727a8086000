"""--split: which rows are held out, and the warnings about their order."""

import numpy as np
import pytest

from rsvdcur_cli import DataError, apply, select
from rsvdcur_cli.kernels.splits import Split

from ..helpers import gaussian


def names_split(result):
    return [text for text in result.warnings if "--split" in text]


def test_forward_predicts_each_block_from_the_rows_before_it(rng):
    A = gaussian(rng, 80, 10)
    y = A[:, :2].sum(axis=1) + 0.3 * rng.standard_normal(80)
    options = {"rank": 2, "split": "forward"}
    missed = [
        apply(select(A[:end], predict=y[:end], **options), A[end : end + 20])[:, 0]
        - y[end : end + 20]
        for end in (20, 40, 60)
    ]
    result = select(A, predict=y, folds=3, **options)
    assert result.rmse[0] == pytest.approx(np.mean(np.square(missed)) ** 0.5)
    assert result.report["validation"]["split"] == "forward"


@pytest.mark.parametrize("kind", ["blocks", "shuffled", "forward"])
def test_no_subject_is_both_learnt_from_and_held_out(rng, kind):
    subjects, classes = rng.integers(5, 25, 200), rng.integers(0, 3, 200)
    folds = list(Split(kind, subjects).folds(200, 4, classes))
    assert len(folds) == 4 and np.sum([held for _, held in folds], axis=0).max() == 1
    for learnt, held in folds:
        assert not set(subjects[learnt]) & set(subjects[held])


def test_shuffled_spreads_each_class_and_follows_the_seed():
    classes = np.repeat([0, 1], [80, 20])
    first, again, other = (Split("shuffled", None, it).blocks(100, 5, classes) for it in (0, 0, 1))
    assert (first == again).all() and (first != other).mean() > 0.5
    assert np.bincount(first[classes == 1]).tolist() == [4] * 5
    assert (np.diff(first) != 0).mean() > 0.5


def test_the_inner_folds_follow_the_split(rng):
    """Rows come in pairs of copies, which shuffled folds part, so that no ridge seems needed."""
    A, y = np.repeat(gaussian(rng, 25, 30), 4, axis=0), np.repeat(rng.standard_normal(25), 4)
    ridges = [
        select(A, predict=y, rank=24, split=it).report["ridge"] for it in ("blocks", "shuffled")
    ]
    assert ridges[0] > 100 * ridges[1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_rows_that_are_sorted_by_the_response_draw_a_warning_whose_advice_works(rng, sign):
    y = sign * np.repeat(np.linspace(0, 9.5, 10), 6)
    A = np.outer(y, rng.standard_normal(20)) + 9 * gaussian(rng, 60, 20)
    options = {"rank": 3, "folds": 5}
    in_order, shuffled = (select(A, predict=y, split=it, **options) for it in (None, "shuffled"))
    [warning] = names_split(in_order)
    assert "sorted" in warning and "--split shuffled" in warning
    assert shuffled.rmse[0] < 0.9 * in_order.rmse[0] and not shuffled.warnings
    order = rng.permutation(60)
    assert not select(A[order], predict=y[order], **options).warnings
    assert not names_split(select(A, predict=y, split="blocks", **options))


@pytest.mark.parametrize("predicts", [True, False])
def test_random_walks_draw_a_warning_whose_advice_shows_no_skill(predicts):
    warned, forward = [], []
    for seed in range(4):
        walks = gaussian(np.random.default_rng(seed), 300, 41).cumsum(axis=0)
        options = {"rank": 3, "folds": 5, "ridge": 0}
        options |= {"predict": 40} if predicts else {"rebuild": True}
        warned.append(any("--split forward" in it for it in select(walks, **options).warnings))
        forward.append(select(walks, split="forward", **options).warnings)
    assert all(warned)
    assert all(any("no skill" in text for text in warnings) for warnings in forward)


@pytest.mark.parametrize("noise", [0.1, 3.0])
@pytest.mark.parametrize("predicts", [True, False])
def test_drift_that_the_picks_truly_follow_draws_no_warning(rng, noise, predicts):
    A = gaussian(rng, 300, 3).cumsum(axis=0) @ gaussian(rng, 3, 20) + noise * gaussian(rng, 300, 20)
    purpose = {"predict": 0} if predicts else {"rebuild": True}
    assert not names_split(select(A, rank=3, folds=5, ridge=0, **purpose))
    assert not select(A, rank=3, folds=5, ridge=0, split="forward", **purpose).warnings


def test_a_class_of_one_subject_is_named_and_not_taken_for_a_lack_of_skill(rng):
    who = np.repeat(np.arange(11), 6)
    kinds = np.array(["a", "b"] * 5 + ["lonely"])[who]
    A = 4 * np.eye(3)[np.unique(kinds, return_inverse=True)[1]] + gaussian(rng, 66, 3)
    result = select(A, predict=kinds, subjects=who, rank=3, folds=5)
    [warning] = result.warnings
    assert "'lonely'" in warning and "subjects" in warning
    assert result.report["validation"]["auc"] > 0.95


def test_the_subjects_of_rows_do_not_group_the_columns(rng):
    A = np.repeat(gaussian(rng, 10, 3) @ gaussian(rng, 3, 14), 3, axis=0) + 0.1 * gaussian(
        rng, 30, 14
    )
    who = np.arange(30) // 3
    result = select(A, rank=3, axis="rows", G="repeats", subjects=who, ridge="auto")
    assert len(set(who[result.rows])) == 3


def test_forward_refuses_a_rank_that_its_first_fold_cannot_reach(rng):
    A = gaussian(rng, 30, 12)
    with pytest.raises(DataError, match=r"learns from 5 rows.*fewer folds"):
        select(A, rank=8, folds=5, split="forward")
    assert select(A, rank=8, folds=2, split="forward").report["validation"]["folds"] == 2


def test_a_split_without_folds_is_called_idle(rng):
    [warning] = select(gaussian(rng, 30, 8), rank=2, split="forward").warnings
    assert "--split changes nothing" in warning
