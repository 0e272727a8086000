"""Planted cases in which denoising could do harm: each is avoided, or draws a warning."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from scipy.signal import lfilter

from rsvdcur_cli import DataError, cur, rsvd, select

norm = np.linalg.norm
MEASURED = {"average": 0, "G": "repeats", "shrink": True}


def low_rank(rng, m, n):
    return rng.standard_normal((m, 3)) @ rng.standard_normal((3, n))


def beside_slow_waves(rng, fast, n):
    """Return a truth of two slow components and a fast one, and the truth with white noise."""
    times = np.arange(len(fast))
    truth = np.c_[np.sin(times / 40), np.cos(times / 23), fast] @ rng.standard_normal((3, n))
    return truth, truth + 0.15 * rng.standard_normal(truth.shape)


def wave(m, period):
    return np.sin(2 * np.pi * np.arange(m) / period + 0.5)


@pytest.mark.parametrize("period", [2, 3, 4, 6.3])
@pytest.mark.parametrize(("m", "n"), [(400, 30), (100, 200)])
def test_differences_keep_a_fast_oscillation(rng, m, n, period):
    truth, A = beside_slow_waves(rng, wave(m, period), n)
    result = rsvd(A, G="differences", shrink=True)
    assert norm(result.A_k - truth) < 0.5 * norm(A - truth)
    assert not result.warnings
    assert rsvd(A, G="differences", rank="auto").rank == 3


def test_an_oscillation_is_kept_with_gaps_phases_and_little_room(rng, monkeypatch):
    truth, A = beside_slow_waves(rng, wave(600, 4), 30)
    limit, phases = 0.6 * norm(A - truth), np.exp(1j * np.arange(30))
    assert norm(rsvd(A * phases, G="differences", shrink=True).A_k - truth * phases) < limit
    gappy = np.where(rng.random(A.shape) < 0.02, np.nan, A)
    assert norm(rsvd(gappy, G="differences", shrink=True, missing="impute").A_k - truth) < limit
    monkeypatch.setattr("rsvdcur_cli.pipeline.weighing.measured._room", lambda _: 300)
    assert norm(rsvd(A, G="differences", shrink=True).A_k - truth) < limit


@pytest.mark.parametrize("shape", [(30, 500), (60, 60), (300, 20)])
def test_no_oscillation_is_found_in_noise(rng, shape):
    result = rsvd(rng.standard_normal(shape), G="differences", rank=1)
    assert np.mean(result.noise_G**2) == pytest.approx(1, rel=0.08)


@pytest.mark.parametrize("feedback", [[1, 0, 0.6], [1, 0.4]])
def test_an_irregular_rhythm_that_is_lost_is_told_and_the_advice_works(rng, feedback):
    truth, A = beside_slow_waves(rng, lfilter([1], feedback, rng.standard_normal(1000)), 30)
    result = rsvd(A, G="differences", shrink=True)
    assert norm(result.A_k - truth) > norm(A - truth)
    assert "give -G auto" in result.warnings[0]
    assert norm(rsvd(A, G="auto", shrink=True).A_k - truth) < 0.5 * norm(A - truth)


@pytest.mark.parametrize("baseline", [0, 20])
@pytest.mark.parametrize("shape", [(5, 400, 30), (3, 30, 200), (2, 200, 40)])
def test_a_drifting_gain_is_not_taken_for_noise(rng, shape, baseline):
    truth, noise = low_rank(rng, *shape[1:]) + baseline, 0.03 * rng.standard_normal(shape)
    gains = np.linspace(0.7, 1.3, shape[0])[:, None, None]
    steady, drifting = (rsvd(gain * truth + noise, **MEASURED) for gain in (1, gains))
    errors = [norm(result.A_k - truth) for result in (steady, drifting)]
    assert errors[1] < 1.05 * errors[0] < 0.6 * norm(noise.mean(axis=0))
    assert "1.3 times the gain" in drifting.report["notes"][0]
    assert not (drifting.warnings or steady.warnings or steady.report.get("notes"))


def test_a_drifting_gain_is_seen_through_scales_and_gaps(rng):
    units = np.geomspace(1e-3, 1e3, 30)
    repeats = np.linspace(0.7, 1.3, 4)[:, None, None] * (low_rank(rng, 300, 30) + 5)
    repeats = (repeats + 0.04 * rng.standard_normal(repeats.shape)) * units
    repeats[1, ::9, 4] = np.nan
    result = rsvd(repeats, average=0, G="repeats", rank=3, scale="standard", missing="impute")
    np.testing.assert_allclose(result.noise_G * result.scale / units, 0.02, rtol=0.15)


def with_noisy(rng, positions, count=6):
    truth, levels = low_rank(rng, 60, 12), np.full((count, 1, 1), 0.1)
    levels[positions] = 3
    return truth, truth + levels * rng.standard_normal((count, 60, 12))


@pytest.mark.parametrize(("positions", "words"), [([4], "repeat 4 "), ([1, 5], "repeats 1 and 5 ")])
@pytest.mark.parametrize("options", [MEASURED, {"average": 0, "rank": 3}])
def test_noisy_repeats_are_named_with_what_they_cost(rng, positions, words, options):
    truth, repeats = with_noisy(rng, positions)
    others = np.delete(repeats, positions, axis=0)
    (warning,) = rsvd(repeats, **options).warnings
    assert words in warning
    cost = norm(repeats.mean(axis=0) - truth) / norm(others.mean(axis=0) - truth)
    assert float(warning.split("mean has ")[1].split()[0]) == pytest.approx(cost, rel=0.25)
    assert not rsvd(others, **options).warnings


def test_a_noisy_repeat_does_not_pass_for_a_high_gain(rng):
    repeats = rng.standard_normal((4, 200, 20)) * np.reshape([1, 1, 30, 1], (4, 1, 1))
    result = rsvd(repeats + low_rank(rng, 200, 20), average=0, G="repeats", rank=1)
    assert "repeat 2 " in result.warnings[0]
    assert np.median(result.noise_G) == pytest.approx(903**0.5 / 4, rel=0.1)


def test_a_noisy_repeat_is_named_by_its_file_or_label(cli, rng):
    repeats = with_noisy(rng, [2], count=4)[1]
    for name, table in zip("abcd", repeats, strict=True):
        np.save(f"run_{name}.npy", table)
    assert "repeat run_c.npy is far" in cli("rsvd run_*.npy --average files -k 3").err
    xr = pytest.importorskip("xarray")
    field = xr.DataArray(repeats, {"shot": [11, 12, 13, 14]}, ("shot", "x", "y"))
    (warning,) = rsvd(field.transpose("x", "shot", "y"), average="shot", rank=3).warnings
    assert "repeat shot=13 is far" in warning


@pytest.mark.parametrize("shape", [(3, 8, 8), (3, 40, 10), (12, 20, 5)])
def test_sound_or_identical_repeats_draw_no_warning(rng, shape):
    truth = low_rank(rng, *shape[1:])
    for level in (0, *np.geomspace(1e-3, 10, 12)):
        repeats = truth + level * rng.standard_normal(shape)
        assert not rsvd(repeats, average=0, rank=1).warnings


def test_offsets_that_agree_by_chance_name_no_repeat(rng):
    truth = low_rank(rng, 30, 10)
    for offsets in rng.standard_normal((20, 3, 1, 1)):
        assert not rsvd(truth + offsets, average=0, rank=1).warnings


@pytest.mark.parametrize("name", ["pump_probe", "eeg", "seismic"])
def test_no_real_repeat_is_named(shared, name):
    for group in np.load(shared / "benchmarks" / f"{name}.npz")["repeats"]:
        assert not any("repeat" in text for text in rsvd(group, **MEASURED).warnings)


def test_a_plain_average_suggests_measuring_the_noise_where_that_is_accepted(rng):
    repeats = with_noisy(rng, [])[1]

    def suggests(function, **options):
        result = function(repeats, average=0, rank=3, **options)
        assert not result.warnings
        return any("-G repeats" in text for text in result.report.get("notes", []))

    assert suggests(rsvd) and suggests(select) and suggests(select, rebuild=True)
    assert not suggests(select, G="repeats", rebuild=True)
    assert not (suggests(rsvd, G="repeats") or suggests(cur) or suggests(select, method="lupp"))


def monthly(table):
    return pd.DataFrame(table, pd.date_range("2001-01-01", periods=len(table), freq="MS"))


@pytest.mark.parametrize(("m", "n"), [(24, 300), (30, 100), (48, 40), (60, 20)])
@pytest.mark.parametrize(
    "options",
    [
        {"shrink": True},
        {"rank": "auto"},
        {"rank": "auto", "G": "diag"},
        {"rank": "auto", "B": "auto", "G": "auto"},
    ],
    ids=str,
)
def test_monthly_means_use_up_degrees_of_freedom(rng, m, n, options):
    A = monthly(low_rank(rng, m, n) + 0.3 * rng.standard_normal((m, n)))
    result = rsvd(A, scale="anomaly", **options)
    # The m − 12 contrasts within months have the same values, and noise that is still white.
    within = rsvd(null_space(np.eye(12)[np.arange(m) % 12].T).T @ A.to_numpy(), **options)
    assert (result.rank, result.warnings) == (within.rank, within.warnings)
    levels = [run.report["noise"]["level"] for run in (result, within)]
    assert levels[0] == pytest.approx(levels[1], rel=0.03)
    assert levels[0] == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("options", [{"G": "differences"}, {"G": "repeats", "subjects": 2}])
def test_noise_that_is_measured_from_anomalies_has_its_own_level(rng, options):
    if "subjects" in options:
        options = options | {"subjects": np.arange(36) // 2}
    A = monthly(0.3 * rng.standard_normal((36, 100)))
    result = rsvd(A, scale="anomaly", rank=1, **options)
    assert np.mean(result.noise_G**2) == pytest.approx(0.09, rel=0.12)


def test_too_few_rows_beside_the_monthly_means_are_refused(rng):
    A = monthly(low_rank(rng, 16, 50) + 0.3 * rng.standard_normal((16, 50)))
    with pytest.raises(DataError, match="12 monthly means leave only 4"):
        rsvd(A, scale="anomaly", rank="auto")
    assert rsvd(A, scale="center", rank="auto").rank == 3
