"""The search against exact forward selection, and the fits against plain ones on new rows."""

import numpy as np
import pytest
import scipy.linalg
from scipy.ndimage import gaussian_filter1d

from rsvdcur_cli import apply, select
from rsvdcur_cli.kernels.picking import greedy

norm = np.linalg.norm


def forward_error(X, Y, count):
    """Relative, after forward selection on explicit residuals."""
    X, rest = X.copy(), Y.reshape(len(X), -1).copy()
    floor = 1e-10 * (X**2).sum(0)
    for _ in range(count):
        left = (X**2).sum(0)
        q = X[:, np.argmax(((rest.T @ X) ** 2).sum(0) * (left > floor) / (left + 1e-300))]
        q = q / norm(q)
        X, rest = X - np.outer(q, q @ X), rest - np.outer(q, q @ rest)
    return norm(rest) / norm(Y)


def smooth(rng, m, n, width):
    X = gaussian_filter1d(rng.standard_normal((m, n)), width, axis=1)
    return X / X.std() + 0.01 * rng.standard_normal((m, n))


def of_kind(kind, rng, m, n):
    if kind == "duplicated":
        return np.repeat(rng.standard_normal((m, 12)), n // 12, axis=1)
    return smooth(rng, m, n, n / 50) if kind == "smooth" else rng.standard_normal((m, n))


def response(rng, X, count):
    spread = np.linspace(0, X.shape[1] - 1, 2 * count + 1).astype(int)[1::2]
    return X[:, spread] @ rng.uniform(0.5, 1.5, count) + 0.05 * rng.standard_normal(len(X))


@pytest.mark.parametrize(("kind", "n", "count"), [("smooth", 2151, 10), ("duplicated", 3600, 12)])
@pytest.mark.slow
def test_many_correlated_columns(rng, kind, n, count):
    X = of_kind(kind, rng, 2000, n)
    y = response(rng, X, count)
    found = select(X, predict=y, rank=count, ridge=0)
    best = forward_error(X - X.mean(0), y - y.mean(), count)
    assert found.errors["Y"]["relative_frobenius"] <= 1.01 * best
    assert not found.warnings


@pytest.mark.parametrize("shape", [(100, 720), (700, 660), (40, 2400)])
@pytest.mark.parametrize("kind", ["smooth", "duplicated", "plain"])
def test_shortlists_are_never_behind_forward_selection(kind, shape, monkeypatch):
    monkeypatch.setattr(greedy, "pool_of_all", lambda *_: None)
    for seed, count in enumerate((6, 11)):
        rng = np.random.default_rng(seed)
        X = of_kind(kind, rng, *shape)
        X -= X.mean(0)
        y = response(rng, X, 12)
        error = select(X, predict=y, rank=count, ridge=0).errors["Y"]["relative_frobenius"]
        assert error <= 1.01 * forward_error(X, y - y.mean(), count)
    if len(X) <= 100:
        error = select(X, rank=6, method="greedy").errors["A"]["relative_frobenius"]
        assert error <= 1.01 * forward_error(X, np.linalg.qr(X.T, "r").T, 6)


@pytest.mark.parametrize("mean", [1e4, 1e6, 1e8])
@pytest.mark.parametrize(
    "options",
    [
        {"costs": np.ones(40), "budget": 7},
        {"groups": np.arange(40), "rank": 7},
        {"ridge": "auto", "method": "greedy", "rank": 7},
    ],
)
def test_a_large_mean_hides_nothing(rng, mean, options):
    A = mean + rng.standard_normal((300, 6)) @ rng.standard_normal((6, 40))
    A += 0.01 * rng.standard_normal(A.shape)
    found, plain = select(A, **options), select(A, rank=7, method="greedy")
    assert len(found.cols) == 7
    assert found.errors["A"]["frobenius"] < 1.15 * plain.errors["A"]["frobenius"]


@pytest.mark.parametrize(("mean", "noise"), [(1e3, 1e-2), (300, 1e-3), (1e6, 1e-4)])
@pytest.mark.parametrize("options", [{"budget": 7}, {"groups": np.arange(50), "rank": 7}])
def test_two_moderate_gaps_hide_nothing(mean, noise, options):
    draw = np.random.default_rng(102).standard_normal
    A = mean + draw((250, 6)) @ draw((6, 50)) + noise * draw((250, 50))
    C = A[:, select(A, costs=np.ones(50), **options).cols]
    pivots = A[:, scipy.linalg.qr(A, mode="r", pivoting=True)[1][:7]]
    ours, theirs = (norm(A - Q @ (Q.T @ A)) for Q, _ in map(np.linalg.qr, (C, pivots)))
    assert ours < 1.05 * theirs


def field(rng, m):
    return 5 + smooth(rng, m, 150, 3) + 0.3 * rng.standard_normal((m, 150))


@pytest.mark.parametrize("scale", [None, "center"])
def test_the_taper_beats_every_plain_ridge_and_keeps_the_picks(rng, scale):
    A, new = field(rng, 40), field(rng, 500)
    found = select(A, rank=15, method="greedy", ridge="auto", scale=scale, curve=True)
    rebuilt = apply(found, new)
    np.testing.assert_allclose(rebuilt[:, found.cols], new[:, found.cols])
    for ridge in (0, 0.03, 0.1, 0.3, 1):
        plain = select(A, rank=15, keep=found.cols, method="greedy", ridge=ridge, scale=scale)
        assert norm(rebuilt - new) < 0.97 * norm(apply(plain, new) - new)
    steps = [step["relative_frobenius"] for step in found.report["steps"]]
    points = [point["errors"]["A"]["relative_frobenius"] for point in found.report["curve"]]
    np.testing.assert_allclose(steps, points)


def test_the_taper_ignores_order_sign_and_axis(rng):
    A, order, signs = field(rng, 40), rng.permutation(150), rng.choice([-1, 1], 150)
    options = {"rank": 10, "method": "greedy", "ridge": "auto"}
    want = select(A, **options).A_k
    np.testing.assert_allclose(
        select(1e3 * (A * signs)[:, order], **options).A_k, 1e3 * (want * signs)[:, order]
    )
    np.testing.assert_allclose(select(A.T, axis="rows", **options).A_k, want.T)


def classes(rng, m):
    """Six classes, each with a few weak markers among many columns."""
    codes = np.arange(m) % 6
    X = rng.standard_normal((m, 600))
    X[:, :24] += 2.0 * (codes[:, None] == np.arange(24) % 6)
    return X, np.array(list("abcdef"))[codes]


def test_classes_with_few_rows_beat_least_squares_in_any_units(rng):
    (X, y), (new, truth) = classes(rng, 60), classes(rng, 600)
    found = select(X, predict=y, rank=18)
    ours, theirs = (
        np.mean(np.ravel(apply(it, new)) == truth)
        for it in (found, select(X, predict=y, rank=18, ridge=0.1))
    )
    assert ours > theirs + 0.05
    units = 10 ** rng.uniform(-3, 3, 600)
    assert select(X * units, predict=y, rank=18).cols.tolist() == found.cols.tolist()
    bound = select(X, predict=y, rank=18, keep=[599], exclude=found.cols[:3])
    assert bound.cols[0] == 599 and not set(bound.cols) & set(found.cols[:3])


@pytest.mark.parametrize("m", [40, 400])
def test_classes_under_a_common_baseline_are_not_shrunk_away(rng, m):
    def spectra(count):
        codes = np.arange(count) % 2
        X = 30 * rng.standard_normal((count, 1)) + 0.1 * rng.standard_normal((count, 50))
        X[:, 20] += codes
        return X, np.array(["no", "yes"])[codes]

    (X, y), (new, truth) = spectra(m), spectra(300)
    assert np.mean(np.ravel(apply(select(X, predict=y, rank=5), new)) == truth) > 0.97


def test_restarts_find_picks_that_work_only_together():
    """A curvature takes three neighbours, of which none helps alone."""
    ours, usual = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = smooth(rng, 260, 120, 6)
        y = X[:, [20, 24, 28, 70, 74, 78]] @ [1, -2, 1, 1, -2, 1]
        for errors, ridge in ((usual, 1e-4), (ours, "auto")):
            found = select(X[:60], predict=y[:60], rank=6, ridge=ridge)
            errors.append(norm(np.ravel(apply(found, X[60:])) - y[60:]))
    order = rng.permutation(120)
    assert set(order[select(X[:60, order], predict=y[:60], rank=6).cols]) == set(found.cols)
    assert np.mean(ours) < 0.8 * np.mean(usual)


@pytest.mark.parametrize("seed", [3, 7])
@pytest.mark.slow
def test_restarts_spend_no_picks_on_copies(seed):
    draw = np.random.default_rng(seed).standard_normal
    X = np.repeat(draw((800, 12)), 250, axis=1) + 1e-3 * draw((800, 3000))
    planted = np.linspace(50, 2950, 10).astype(int)
    y = X[:, planted] @ draw(10)
    y += 0.01 * y.std() * draw(800)
    found = select(X[:400], predict=y[:400], rank=10)
    best = X[400:, planted] @ np.linalg.lstsq(X[:400, planted], y[:400], rcond=None)[0]
    assert norm(np.ravel(apply(found, X[400:])) - y[400:]) < 1.1 * norm(best - y[400:])


def test_the_advice_for_few_rows_works(rng):
    A, new = field(rng, 30), field(rng, 300)
    plain = select(A, rank=12)
    assert "--rebuild" in plain.report["advice"]
    better = select(A, rank=12, rebuild=True)
    assert norm(apply(better, new) - new) < 0.9 * norm(apply(plain, new) - new)
    for quiet in (better, select(A, rank=12, method="deim"), select(new, rank=12)):
        assert "advice" not in quiet.report
