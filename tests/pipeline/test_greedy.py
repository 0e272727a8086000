"""The search behind greedy, against least squares on the columns themselves."""

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import cur, select
from rsvdcur_cli.kernels.picking import greedy
from rsvdcur_cli.kernels.picking.span import Pool, Span, swap_gains
from rsvdcur_cli.pipeline import greedy_targets

from ..oracles import H, assert_close, decaying, gaussian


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
