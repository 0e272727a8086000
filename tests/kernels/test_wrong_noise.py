"""Learnt and sampled noise where the model is hard to fit, or wrong."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from rsvdcur_cli import rsvd
from rsvdcur_cli.kernels.noise.covariance_models import comes_in_bursts

from ..helpers import AUTO, counts, gaussian, with_values
from ..paper import pines
from ..paper.learnt import error
from ..paper.planted import planted
from ..paper.unequal import unequal


def waves(rng, times=600, channels=24, events=40):
    """Decaying wavelets that reach each channel at its own time, so that the rank is full."""
    time, record = np.arange(times)[:, None], np.zeros((times, channels))
    for _ in range(events):
        late = time - rng.uniform(30, 90) - rng.uniform(2, 16) * np.arange(channels)
        record += rng.normal() * np.cos(late / rng.uniform(3, 8)) * np.exp(-((late / 25) ** 2))
    return record


def lowest(ratios):
    return ratios.min() / np.median(ratios)


@pytest.mark.parametrize(("seed", "model"), [(0, "diag"), (1, "auto"), (2, "diag")])
def test_a_noisy_column_is_not_taken_for_a_clean_one(seed, model):
    A, truth, deviations = unequal(seed, (2000, 100))
    found = rsvd(A, G=model, rank="auto", truth=truth)
    assert lowest(found.noise_G / deviations) > 0.9
    assert error(found) < 1.1 * error(rsvd(A, G=np.diag(deviations), rank=5, truth=truth))


def test_the_variances_of_rows_do_not_collapse_either():
    A, _, deviations = unequal(1, (2000, 100))
    assert lowest(rsvd(A.T, B="diag", rank=5).noise_B / deviations) > 0.9


@pytest.mark.parametrize("turned", [False, True])
def test_waves_are_not_taken_for_noise(rng, turned):
    truth = waves(rng)
    noise = scipy.signal.lfilter([0.01], [1, -0.9], gaussian(rng, *truth.shape), axis=0)
    given = {"A": truth + noise, "truth": truth, "transpose": turned}
    found = rsvd(**given, **AUTO)
    assert error(found) < 1.1 * error(rsvd(**given, rank="auto"))
    assert not found.report["noise"]["fits"]


def test_heavy_tails_and_unequal_variances_are_no_bursts(rng):
    noise = scipy.signal.lfilter([1], [1, -0.9], rng.standard_t(4, (600, 24)), axis=0)
    assert not comes_in_bursts(noise * rng.lognormal(0, 1, 24))
    assert comes_in_bursts(waves(rng) + 0.01 * noise)


@pytest.mark.parametrize("seed", range(6))
def test_few_rows_of_strongly_correlated_noise_are_still_noise(seed):
    A, truth, *_ = planted(seed, (120, 50), rank=3, rho=(0.9, 0.99), noise=0.3)
    assert error(rsvd(A, truth=truth, **AUTO)) < 0.1


def test_overdispersed_counts_are_told_and_the_advice_works(rng):
    rates = counts(rng)[1]
    A = rng.negative_binomial(2, 2 / (2 + rates))
    found = rsvd(A, B="poisson", G="poisson", rank="auto")
    assert not found.report["noise"]["fits"]
    assert "overdispersed" in found.warnings[0]
    assert "-B auto -G auto" in found.warnings[0]
    assert rsvd(A, **AUTO).rank == 4


def test_counts_times_a_gain_still_fit(rng):
    found = rsvd(3 * counts(rng)[0], B="poisson", G="poisson", rank="auto")
    assert (found.rank, found.report["noise"]["fits"]) == (4, True)


def test_few_samples_give_the_rank_or_a_warning(rng):
    signal, deviations = gaussian(rng, 300, 5) @ gaussian(rng, 5, 120), rng.lognormal(0, 0.7, 120)
    noise, samples = gaussian(rng, 300, 120), gaussian(rng, 8, 120)
    white = rsvd(signal + noise, G=("samples", samples), rank="auto")
    assert (white.rank, white.report["noise"]["fits"]) == (5, True)
    A = signal + noise * deviations
    rough = rsvd(A, G=("samples", samples * deviations), rank="auto")
    assert not rough.report["noise"]["fits"]
    assert "8 samples" in rough.warnings[0]
    assert rsvd(A, G="auto", rank="auto").rank == 5


def test_learnt_variances_tell_crops_apart(shared):
    data = np.load(shared / pines.FILES[0])
    cube, labels = data["cube"][..., ::4].astype(float), data["labels"].astype(int)
    learnt, plain = (pines.accuracy(pines.components(cube, G), labels) for G in ("diag", None))
    assert learnt > plain + 0.05


def test_weak_signal_without_a_gap_is_no_fault_of_sound_weights(rng):
    A = with_values(rng, 400, 100, np.linspace(60, 15, 20)) + gaussian(rng, 400, 100)
    for G in ("ar1:0.01", ("samples", gaussian(rng, 400, 100))):
        assert rsvd(A, G=G, rank="auto").report["noise"]["fits"]


def drifting(rng, shape, rho):
    """Stationary noise of deviation 0.6, with those correlations down and across."""
    down, across = (
        np.linalg.cholesky(scipy.linalg.toeplitz(it ** np.arange(size)))
        for it, size in zip(rho, shape, strict=True)
    )
    return 0.6 * down @ gaussian(rng, *shape) @ across.T, down, across.T


def slow(rng, m, n):
    return 2 * np.sin(np.outer(np.linspace(0, 9, m), [1, 2, 3])) @ gaussian(rng, 3, n)


@pytest.mark.parametrize("mean", [3, 20, 300])
@pytest.mark.parametrize("kind", ["constant", "by column", "by row"])
@pytest.mark.parametrize("B", [None, "auto"])
@pytest.mark.slow
def test_an_offset_stays_signal(rng, mean, kind, B):
    noise, _, G = drifting(rng, (300, 60), (0, 0.9))
    varies = {"constant": 0, "by column": gaussian(rng, 1, 60), "by row": gaussian(rng, 300, 1)}
    truth = slow(rng, 300, 60) + mean * (1 + 0.2 * varies[kind])
    found = rsvd(truth + noise, B=B, G="auto", rank="auto")
    U, s, Vh = np.linalg.svd((truth + noise) @ np.linalg.inv(G), full_matrices=False)
    best = (U[:, :4] * s[:4]) @ Vh[:4] @ G
    assert np.linalg.norm(found.A_k - truth) < 1.5 * np.linalg.norm(best - truth)


@pytest.mark.parametrize("model", ["auto", "ar1"])
def test_a_mean_that_even_the_true_weights_hide_is_told_and_the_advice_works(rng, model):
    noise, truth = drifting(rng, (300, 60), (0.9, 0.9))[0], slow(rng, 300, 60) + 2
    given, size = {"A": truth + noise, "B": model, "G": model}, np.linalg.norm(noise)
    found = rsvd(**given, rank="auto")
    assert "--scale center" in found.warnings[0]
    assert model != "auto" or np.linalg.norm(found.A_k - truth) < 1.01 * size
    centred = rsvd(**given, rank="auto", scale="center")
    assert np.linalg.norm(centred.A_k + centred.center - truth) < 0.7 * size


@pytest.mark.parametrize("size", [3, 300])
def test_offsets_of_either_sign_are_kept_or_told(rng, size):
    noise = drifting(rng, (300, 60), (0, 0.9))[0]
    truth = slow(rng, 300, 60) + size * np.sin(np.arange(60) / 5)
    found = rsvd(truth + noise, **AUTO)
    kept = np.linalg.norm(found.A_k - truth) < 0.7 * np.linalg.norm(noise)
    assert kept or (size == 3 and "--scale center" in found.warnings[0])


@pytest.mark.parametrize("mean", [3, 20])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_an_offset_under_unequal_variances_does_no_harm(seed, mean):
    rng = np.random.default_rng(seed)
    noise = drifting(rng, (300, 60), (0, 0.9))[0] * rng.lognormal(0, 0.7, 60)
    truth = slow(rng, 300, 60) + mean
    found = rsvd(truth + noise, **AUTO)
    assert np.linalg.norm(found.A_k - truth) < np.linalg.norm(noise)
