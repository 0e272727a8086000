"""--method lupp, on what users bring and on what breaks LU."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.linalg import norm

from rsvdcur_cli import DataError, OptionError, apply, cur, gcur, select
from rsvdcur_cli.kernels.svd.restricted_svd import RestrictedSVD

from ..helpers import decaying, gaussian, kernel, projection_error


def lupp(A, **settings):
    return cur(A, method="lupp", **settings)


def kahan(order, angle=1.2):
    above = np.eye(order) - np.cos(angle) * np.triu(np.ones((order, order)), 1)
    return np.sin(angle) ** np.arange(order)[:, None] * above


def awkward(rng):
    low = gaussian(rng, 120, 45) @ gaussian(rng, 45, 100)
    empty = kernel(rng, 90, 110)
    empty[:, ::2] = empty[5::7] = 0
    return {
        "low rank": low,
        "repeated": np.repeat(decaying(rng, 80, 40), 3, axis=1),
        "empty": empty,
        "kahan": kahan(150),
        "kahan transposed": kahan(150).T,
        "growth": np.eye(60) - np.tril(np.ones((60, 60)), -1) + np.eye(60)[-1],
        "identity": np.eye(70),
        "blocks": scipy.linalg.block_diag(*(np.full((3, 2), 0.8**j) for j in range(50))),
        "scattered": gaussian(rng, 150, 120) * (rng.random((150, 120)) < 0.01),
        "one row": gaussian(rng, 1, 9),
        "one column": gaussian(rng, 9, 1),
        "one cell": np.outer(np.eye(5)[3], np.eye(4)[2]),
        "complex": kernel(rng, 70, 90, complex),
        "single": kernel(rng, 100, 80).astype(np.float32),
        "single complex": kernel(rng, 80, 60, complex).astype(np.complex64),
        "huge": 1e200 * kernel(rng, 60, 50),
    }


@pytest.mark.parametrize("name", awkward(np.random.default_rng(0)))
@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.slow
def test_it_meets_the_tolerance_that_it_reports(rng, name, storage):
    A = awkward(rng)[name]
    unit = abs(A).max()
    for tolerance in (0.3, 1e-3, 1e-11):
        for result in (
            lupp(storage(A), target_error=tolerance, stable=True),
            select(storage(A), target_error=tolerance, method="lupp"),
        ):
            error = norm((A - result.A_k) / unit) / norm(A / unit)
            assert error <= tolerance and not [text for text in result.warnings if "target" in text]
            reported = result.errors["A"]["relative_frobenius"]
            assert reported == pytest.approx(error, rel=0.01, abs=1e-14)
            assert len(set(result.cols)) == result.rank


@pytest.mark.parametrize(("name", "rank"), [("low rank", 45), ("repeated", 40), ("blocks", 50)])
def test_it_stops_at_the_rank_of_the_matrix(rng, name, rank):
    A = awkward(rng)[name]
    result = lupp(A, rank=70)
    assert result.rank == rank == len(result.rows) and "numerical rank" in result.warnings[0]
    assert norm(A - result.A_k) < 1e-10 * norm(A)


def test_a_zero_matrix_is_refused_as_by_every_rule():
    for A in (np.zeros((6, 5)), scipy.sparse.csr_array((6, 5))):
        with pytest.raises(DataError, match="all zeros"):
            lupp(A, target_error=0.1)
    with pytest.raises(DataError, match="is zero"):
        select(np.outer(np.ones(4), [1, 0, 0]), rank=1, method="lupp", exclude=[0])


def test_it_takes_no_svd_of_A(rng, monkeypatch):
    monkeypatch.setattr(RestrictedSVD, "leading", lambda *_: pytest.fail("an SVD was taken"))
    A = decaying(rng, 90, 80)
    assert lupp(A, rank=9, curve=True).report["approximate"]
    assert select(A, target_error=0.3, method="lupp", scale="standard", folds=3).rank > 1


@pytest.mark.parametrize("shape", [(220, 180), (160, 240)])
def test_picks_are_nested_seeded_and_free_of_storage_and_unit(rng, shape):
    A = decaying(rng, *shape)
    whole = lupp(A, rank=150)
    for other in (
        lupp(A, rank=5),
        lupp(A, rank=32),
        lupp(1e-50 * A, rank=100),
        lupp(scipy.sparse.csr_array(A), rank=131),
        lupp(A, target_error=0.1),
    ):
        assert other.cols.tolist() == whole.cols[: other.rank].tolist()
        assert other.rows.tolist() == whole.rows[: other.rank].tolist()
    assert lupp(A, rank=150, seed=1).cols.tolist() != whole.cols.tolist()


def test_it_needs_hardly_more_picks_than_deim(rng):
    for A, tolerance in ((decaying(rng, 400, 300), 0.1), (kernel(rng, 300, 400), 1e-10)):
        needed = cur(A, target_error=tolerance, stable=True).rank
        for seed in range(3):
            assert lupp(A, target_error=tolerance, stable=True, seed=seed).rank <= 1.1 * needed


def test_values_and_the_best_error_are_fair_estimates(rng):
    A = decaying(rng, 400, 300)
    result, exact = lupp(A, rank=60), np.linalg.svd(A, compute_uv=False)
    np.testing.assert_allclose(result.values[:10], exact[:10], rtol=0.02)
    np.testing.assert_allclose(result.values, exact[:60], rtol=0.45)
    assert 0.95 < result.report["best"]["frobenius"] / norm(exact[60:]) < 1.25
    E = projection_error(A, result.cols, result.rows)
    assert result.errors["A"]["relative_spectral"] == pytest.approx(norm(E, 2) / exact[0])


@pytest.mark.parametrize("settings", [{"rank": 12}, {"target_error": 0.35}])
@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_kept_and_excluded_indices(rng, settings, axis):
    A = decaying(rng, 70, 60)
    A[:, 9], A[:, 11] = A[:, 3], 0
    given, name = (A, "cols") if axis == "columns" else (A.T, "rows")
    barred = select(A, rank=20, method="lupp").cols.tolist()
    barred = [j for j in barred if j not in (3, 9, 11)]
    result = select(given, method="lupp", axis=axis, keep=[9, 11, 3], exclude=barred, **settings)
    picks = getattr(result, name).tolist()
    assert picks[:3] == [9, 11, 3] and not set(picks) & set(barred)
    error = norm(projection_error(A, [j for j in picks if j not in (11, 3)])) / norm(A)
    assert result.errors["A"]["relative_frobenius"] == pytest.approx(error)
    assert result.rank == settings.get("rank", result.rank) and error <= 0.45


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
def test_scaling_makes_the_picks_free_of_each_columns_unit(rng, storage):
    A = decaying(rng, 80, 50) + 0.05
    A[:, 4] = 7
    results = [
        select(storage(X), rank=10, method="lupp", scale="standard")
        for X in (A, A * rng.lognormal(0, 3, 50))
    ]
    assert results[0].cols.tolist() == results[1].cols.tolist() and 4 not in results[0].cols
    design = np.c_[A[:, results[0].cols], np.ones(80)]
    fitted = design @ np.linalg.lstsq(design, A, rcond=None)[0]
    np.testing.assert_allclose(apply(results[0], A), fitted, atol=1e-9)


@pytest.mark.parametrize(
    "settings",
    [{"middle": "interpolate"}, {"middle": "denoise"}, {"ridge": "auto"}, {"missing": "impute"}],
)
@pytest.mark.parametrize("size", [{"rank": 8}, {"target_error": 0.01}])
def test_it_combines_with_other_fits(rng, settings, size):
    A = kernel(rng, 60, 50)
    given = np.where(np.eye(60, 50, 45), np.nan, A) if "missing" in settings else A
    result = select(given, method="lupp", **settings, **size)
    seen = ~np.isnan(given)
    error = norm((A - result.A_k)[seen]) / norm(A[seen])
    assert error < 0.01 and result.errors["A"]["relative_frobenius"] == pytest.approx(error)


def test_what_needs_an_svd_is_refused_with_advice_that_works(rng):
    A = decaying(rng, 30, 20)
    for function in (gcur, select):
        with pytest.raises(OptionError, match="--solver sketch"):
            function(A, G="ar1:0.5", rank=3, method="lupp")
        assert function(A, G="ar1:0.5", rank=3, solver="sketch").rank == 3
    for settings in ({"tol": 0.1}, {"rank": "auto"}, {"rank": 3, "bounds": True}):
        with pytest.raises(OptionError, match="Leave out --method lupp"):
            lupp(A, **settings)
