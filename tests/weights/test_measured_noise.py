"""--average, repeats, differences and --shrink, against planted signals under planted noise."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy.ndimage import gaussian_filter1d

from rsvdcur_cli import DataError, OptionError, apply, gcur, load, rsvd, rsvd_cur, select

norm = np.linalg.norm


def factor(size, rho):
    return np.linalg.cholesky(scipy.linalg.toeplitz(rho ** np.arange(size)))


def planted(m=400, n=30, repeats=4, rho=0.9, seed=0):
    """The truth of rank 3, its repeats, and the factor of their columns' covariance."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((m, 3)) * [1, 0.5, 0.3] @ rng.standard_normal((3, n))
    L = rng.uniform(0.5, 2, (n, 1)) * factor(n, rho)
    return truth, truth + rng.standard_normal((repeats, m, n)) @ L.T, L


def denoised(R, **more):
    return rsvd(R, **{"average": 0, "G": "repeats", "shrink": True} | more)


def test_the_mean_is_decomposed_along_any_axis():
    R = planted()[1]
    want = np.linalg.svd(R.mean(0), compute_uv=False)[:3]
    xr = pytest.importorskip("xarray")
    named = xr.DataArray(R, dims=("trial", "time", "channel")).transpose("time", "trial", ...)
    for field, axis in ((R, 0), (np.moveaxis(R, 0, 2), -1), (named, "trial")):
        np.testing.assert_allclose(rsvd(field, average=axis, rank=3).values, want)


def test_repeats_do_nearly_as_well_as_the_true_covariance():
    truth, R, L = planted()
    known = rsvd(R.mean(0), G=L.T, rank=3).A_k
    found = denoised(R)
    assert norm(found.A_k - truth) < 1.1 * norm(known - truth) < 0.4 * norm(R.mean(0) - truth)
    np.testing.assert_allclose(found.noise_G, norm(L, axis=1) / 2, rtol=0.1)
    np.testing.assert_allclose(found.A_k, found.Z * (found.gains * found.alpha) @ found.W.T)
    error = norm(R.mean(0) - found.A_k) / norm(R.mean(0))
    assert found.errors["A"]["relative_frobenius"] == pytest.approx(error)
    assert rsvd(R, average=0, G="repeats", rank="auto").rank == 3


def test_gains_are_those_that_the_truth_would_choose():
    rng = np.random.default_rng(1)
    U, V = (np.linalg.qr(rng.standard_normal((size, 4)))[0] for size in (900, 300))
    truth = U * [200, 80, 50, 35] @ V.T
    found = rsvd(truth + rng.standard_normal(truth.shape), shrink=True)
    best = np.diag(found.U.T @ truth @ found.V) / found.values
    np.testing.assert_allclose(found.gains[:4], best[:4], atol=0.04)
    assert rsvd(truth + rng.standard_normal(truth.shape), shrink=True, rank=2).rank == 2


def test_a_measured_level_keeps_a_signal_without_a_floor():
    """The median value is signal here, so a level that is read off it cuts good components."""
    rng = np.random.default_rng(2)
    truth = (
        rng.standard_normal((300, 20)) * np.geomspace(10, 1, 20) @ scipy.linalg.helmert(20, True)
    )
    R = truth + 0.1 * rng.standard_normal((3, 300, 20))
    samples = 0.1 / 3**0.5 * rng.standard_normal((200, 20))
    for found in (denoised(R), rsvd(R.mean(0), G=("samples", samples), shrink=True)):
        assert found.rank == 20
        assert norm(found.A_k - truth) < 1.01 * norm(R.mean(0) - truth)


def test_both_sides_count_the_level_once():
    truth, R, _ = planted(m=60, n=40, repeats=12)
    R = truth + factor(60, 0.9) @ (R - truth)
    both, one = denoised(R, B="repeats"), denoised(R)
    assert norm(both.A_k - truth) < 0.7 * norm(one.A_k - truth)
    assert np.median(both.report["noise"]["next_values"][:10]) < 60**0.5 + 40**0.5
    turned = denoised(R.swapaxes(1, 2), B="repeats", G=None)
    np.testing.assert_allclose(turned.A_k.T, one.A_k, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-3, 1e150])
def test_neither_units_nor_order_change_the_answer(unit):
    R = planted()[1]
    order = np.random.default_rng(0).permutation(R.shape[2])
    want = denoised(R)
    found = denoised(R[..., order] * unit)
    np.testing.assert_allclose(found.A_k / unit, want.A_k[:, order], atol=1e-7)
    np.testing.assert_allclose(found.noise_G / unit, want.noise_G[order])


def test_complex_repeats_and_gaps():
    truth, R, _ = planted()
    phases = np.exp(1j * np.arange(30))
    assert np.allclose(denoised(R * phases).A_k, denoised(R).A_k * phases)
    R[1, ::7, 4], R[:, :, 9] = np.nan, np.nan
    found = denoised(np.ma.masked_invalid(R), missing="impute", rank=3).A_k
    assert np.isnan(found[:, 9]).all()
    assert norm(np.delete(found - truth, 9, 1)) < 0.3 * norm(truth)


def test_subjects_are_repeats_too():
    _, R, L = planted(m=150)
    order = np.random.default_rng(0).permutation(600)
    frame = pd.DataFrame(R.reshape(600, 30)).assign(who=np.tile(np.arange(150), 4)).iloc[order]
    frame.columns = frame.columns.map(str)
    found = rsvd(frame, G="repeats", subjects="who", rank="auto")
    assert found.rank == 3
    np.testing.assert_allclose(found.noise_G[:30], norm(L, axis=1), rtol=0.15)
    picked = select(frame, G="repeats", subjects="who", rank=3, folds=3)
    assert picked.report["middle"] == "denoise" and not picked.warnings
    assert gcur(frame, G="repeats", subjects="who", rank=3).M_G is None


def test_picks_that_see_through_the_noise_rebuild_new_repeats_better():
    truth, R, _ = planted(repeats=6)
    more = {"average": 0, "rank": 8, "method": "greedy"}
    plain, weighed = (select(R[:3], **more, G=G) for G in (None, "repeats"))
    errors = [norm(apply(it, R[3:].mean(0)) - truth) for it in (plain, weighed)]
    assert errors[1] < 0.9 * errors[0]


def test_differences_see_the_noise_under_smooth_rows():
    rng = np.random.default_rng(3)
    truth = np.sin(np.outer(np.linspace(0, 9, 1500), [1, 2, 3])) @ rng.standard_normal((3, 20))
    L = factor(20, 0.9)
    A = truth + rng.standard_normal(truth.shape) @ L.T
    found = rsvd(A, G="differences", rank="auto")
    assert found.rank == 3 and not found.warnings
    assert norm(found.A_k - truth) < 1.1 * norm(rsvd(A, G=L.T, rank=3).A_k - truth)
    assert "rows in order" in rsvd(rng.permutation(A), G="differences", rank=3).warnings[0]


@pytest.mark.parametrize("rule", [{"shrink": True}, {"rank": "auto"}])
@pytest.mark.parametrize(("shape", "width"), [((40, 300), 1.3), ((400, 300), 0.8), ((40, 300), 10)])
def test_differences_that_swallow_the_signal_are_told_and_the_advice_works(rng, shape, width, rule):
    truth = gaussian_filter1d(rng.standard_normal((shape[0], 3)), width, axis=0)
    truth = truth @ rng.standard_normal((3, shape[1]))
    noise = truth.std() / 6 * rng.standard_normal(shape)
    found = rsvd(truth + noise, G="differences", **rule)
    harmed = norm(found.A_k - truth) > norm(noise)
    assert any("give -G auto" in text for text in found.warnings) == harmed
    if width != 1.3:  # in between, earlier rows may predict enough of the signal to keep it
        assert harmed == (width < 1)
    for G in (None, "auto"):
        assert norm(rsvd(truth + noise, G=G, **rule).A_k - truth) < 0.4 * norm(noise)


def test_a_selection_from_a_tall_matrix_is_told_of_swallowed_signal_too(rng, monkeypatch):
    monkeypatch.setattr("rsvdcur_cli.pipeline.shorten.is_tall", lambda _: True)
    truth = gaussian_filter1d(rng.standard_normal((400, 3)), 0.8, axis=0)
    A = truth @ rng.standard_normal((3, 300)) + 0.15 * rng.standard_normal((400, 300))
    assert any("give -G auto" in it for it in select(A, G="differences", rank="auto").warnings)


def test_differences_do_not_cross_the_edge_of_an_image():
    rng = np.random.default_rng(4)
    cube = 50 * rng.standard_normal((40, 1, 10)) + rng.standard_normal((40, 12, 10))
    found = rsvd(cube, row_axes=(0, 1), G="differences", rank=2)
    np.testing.assert_allclose(found.noise_G, 1, rtol=0.15)


def test_many_columns_and_few_samples_form_no_square():
    truth = planted(m=12, n=300)[0]
    wide = np.tile(truth, 30) + np.random.default_rng(0).standard_normal((2, 12, 9000))
    tracemalloc.start()
    found = denoised(wide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9000**2
    assert norm(found.A_k - np.tile(truth, 30)) < 0.6 * norm(wide.mean(0) - np.tile(truth, 30))


def test_what_shows_no_noise_is_refused():
    R = planted()[1]
    for field, words in ((R[:1], "one repeat"), (R[[0, 0, 0]], "identical"), (R[0], "two more")):
        with pytest.raises(DataError, match=words):
            denoised(field)
    with pytest.raises(DataError, match="No subject has two rows"):
        rsvd(R[0], G="repeats", subjects=np.arange(400), rank=2)
    for more in ({"G": "repeats"}, {"B": "repeats"}, {"B": "differences"}):
        with pytest.raises(OptionError, match=r"--average|as -G"):
            rsvd_cur(R[0], rank=2, **more)


def test_files_are_matched_by_label_and_the_result_is_stored(cli):
    R, rng = planted(m=50, n=10)[1], np.random.default_rng(0)
    for i, table in enumerate(R):
        frame = pd.DataFrame(table, [f"t{j}" for j in range(50)], [f"c{j}" for j in range(10)])
        frame = frame.iloc[rng.permutation(50), rng.permutation(10)] if i else frame
        frame.to_csv(f"trial{i}.csv")
    np.save("trials.npy", R)
    for source in ("trial*.csv --average files", "trials.npy --average 0"):
        assert cli(f"rsvd {source} -G repeats --shrink -o clean.nc --force").status == 0
        np.testing.assert_allclose(load("clean.nc").A_k, denoised(R).A_k, atol=1e-9)
    frame.drop("t7").to_csv("trial3.csv")
    assert "lacks the row 't7'" in cli("rsvd trial*.csv --average files").err
