"""The search behind greedy, against least squares on the columns themselves."""

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import cur, select
from rsvdcur_cli.kernels.picking import greedy, swaps
from rsvdcur_cli.kernels.picking.picks import CostRules
from rsvdcur_cli.kernels.picking.search import Search
from rsvdcur_cli.kernels.picking.span import Pool, Span, swap_gains
from rsvdcur_cli.pipeline import greedy_targets

from ..helpers import H, assert_close, decaying, gaussian


def missing(X, T, picks, ridge=0.0):
    stacked = np.vstack([X[:, picks], ridge**0.5 * np.eye(len(picks))])
    target = np.vstack([T, np.zeros((len(picks), T.shape[1]))])
    return np.linalg.norm(target - stacked @ np.linalg.lstsq(stacked, target)[0]) ** 2


@pytest.mark.parametrize("ridge", [0.0, 3.0])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_span_knows_the_worth_of_each_change(rng, is_complex, ridge):
    X, T = gaussian(rng, 20, 9, is_complex), gaussian(rng, 20, 3, is_complex)
    known = H(X) @ T, np.linalg.norm(T) ** 2, ridge
    for pool in (Pool.of_columns(X, *known), Pool.of_gram(H(X) @ X, *known)):
        span = Span.empty(pool).added(4).added(1).added(7).dropped(1).added(2)
        picks, others, now = [4, 7, 2], [0, 1, 3, 5], missing(X, T, [4, 7, 2], ridge)
        assert span.missing == pytest.approx(now)
        assert_close(span.gains[others], [now - missing(X, T, [*picks, j], ridge) for j in others])
        pairs = np.array([[0, 1], [3, 5]])
        joint = span.joint_gains(pairs, np.array([pool.block(pair) for pair in pairs]))
        assert_close(joint, [now - missing(X, T, [*picks, *pair], ridge) for pair in pairs])
        P, rest = span.P[:, others], (pool.overlap - H(span.P) @ span.F)[others]
        table = swap_gains(span.P[:, picks], P, span.F, span.lengths[others], rest)
        after = [[missing(X, T, [*{*picks, j} - {i}], ridge) for j in others] for i in picks]
        assert_close(table, now - np.array(after))


@pytest.mark.parametrize("kind", ["dense", "complex", "sparse"])
def test_shortlists_and_a_sketch_do_about_as_well_as_everything(rng, monkeypatch, kind):
    A = decaying(rng, 1600, 60, kind == "complex")
    A = scipy.sparse.csr_array(A * (abs(A) > abs(A).mean())) if kind == "sparse" else A
    options = {"rank": 6, "method": "greedy"}
    whole = cur(A, **options), select(A.T, exclude=range(800), keep=[900], **options)
    monkeypatch.setattr(greedy_targets, "_EXACT_TARGET", 0)
    monkeypatch.setattr(greedy, "_FEW_ENTRIES", 0)
    listed = cur(A, **options), select(A.T, exclude=range(800), keep=[900], **options)
    for found, expected in zip(listed, whole, strict=True):
        assert found.errors["A"]["frobenius"] < 1.02 * expected.errors["A"]["frobenius"]
    assert listed[0].errors["A"]["frobenius"] < 0.97 * cur(A, rank=6).errors["A"]["frobenius"]
    assert listed[1].cols[0] == 900 and listed[1].cols.min() >= 800


def pool_of(X, T, ridge=0.0):
    return Pool.of_gram(H(X) @ X, H(X) @ T, np.linalg.norm(T) ** 2, ridge)


def test_spans_that_branch_from_one_leave_each_other_alone(rng):
    X, T = gaussian(rng, 20, 9), gaussian(rng, 20, 3)
    stem = Span.empty(pool_of(X, T)).added_all([4, 1, 4])
    branches = [stem.added(7), stem.added(2), stem]
    for span, picks in zip(branches, ([4, 1, 7], [4, 1, 2], [4, 1]), strict=True):
        assert span.indices == tuple(picks)
        assert span.added(0).missing == pytest.approx(missing(X, T, [*picks, 0]))


@pytest.mark.parametrize("block", [1, 4, 48])
@pytest.mark.parametrize("ridge", [0.0, 3.0])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_sweep_makes_the_swaps_of_least_squares(rng, monkeypatch, is_complex, ridge, block):
    monkeypatch.setattr(swaps, "_BLOCK", block)
    X, T = gaussian(rng, 30, 40, is_complex), gaussian(rng, 30, 5, is_complex)
    start, kept, allowed = list(range(13)), 2, set(range(2, 35))
    picks = start
    for pick in start[kept:]:
        others = [j for j in picks if j != pick]
        trials = ([*others, j] for j in allowed - set(picks))
        best = min(trials, key=lambda trial: missing(X, T, trial, ridge))
        if missing(X, T, best, ridge) < (1 - 1e-4) * missing(X, T, picks, ridge):
            picks = best
    assert len(set(picks) - set(start)) > 4

    before = Span.empty(pool_of(X, T, ridge)).added_all(start)
    span = swaps.swept(before, kept, np.isin(range(40), list(allowed)))
    now, unpicked = missing(X, T, picks, ridge), sorted(set(range(40)) - set(picks))
    assert span.indices == tuple(picks) and span.missing == pytest.approx(now)
    assert_close(span.gains[unpicked], [now - missing(X, T, [*picks, j], ridge) for j in unpicked])
    assert before.added(20).missing == pytest.approx(missing(X, T, [*start, 20], ridge))


def test_a_sweep_stays_right_when_its_swaps_leave_next_to_nothing(rng):
    X = gaussian(rng, 60, 40)
    T = X[:, 30:35] * np.logspace(0, -3, 5) + 1e-5 * gaussian(rng, 60, 5)
    span = swaps.swept(Span.empty(pool_of(X, T)).added_all(range(5)), 0, np.ones(40, bool))
    assert span.indices == (30, 31, 32, 33, 34)
    assert span.missing == pytest.approx(missing(X, T, list(span.indices)), rel=1e-3)


def test_a_guess_that_repeats_a_column_is_made_up_for(rng):
    X, T = gaussian(rng, 30, 25), gaussian(rng, 30, 4)
    X[:, 1], X[:, 3] = X[:, 0], X[:, 2]
    search = Search(pool_of(X, T), CostRules(), 6, [0, 1], np.arange(25) > 1)
    picks = search.in_order(search.run(range(6)))
    assert picks[:2] == [0, 1] and len(set(picks)) == 6
    assert np.linalg.matrix_rank(X[:, picks]) == 5


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.slow
def test_many_picks_beat_deim_with_the_most_useful_first(rng, monkeypatch, is_complex):
    A = gaussian(rng, 150, 150, is_complex) / np.arange(1, 151) @ gaussian(rng, 150, 1400)
    monkeypatch.setattr("rsvdcur_cli.kernels.picking.search._MANY_PICKS", 50)
    options = {"rank": 60, "keep": [700], "exclude": range(100)}
    whole = select(A, method="greedy", **options).cols.tolist()
    monkeypatch.setattr(greedy, "pool_of_all", lambda *_: None)
    monkeypatch.setattr(greedy, "_FORWARD_READS", 0)
    listed = select(A, method="greedy", **options).cols.tolist()
    assert missing(A, A, listed) < 1.03**2 * missing(A, A, whole)
    by_deim = missing(A, A, select(A, method="deim", **options).cols.tolist())
    for picks in (whole, listed):
        assert picks[0] == 700 and min(picks) >= 100 and len(set(picks)) == 60
        assert missing(A, A, picks) < 0.95 * by_deim
        assert picks[50] == min(picks[50:], key=lambda j: missing(A, A, [*picks[:50], j]))
