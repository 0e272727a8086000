"""B, G and K learnt from A, against what was planted."""

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, cur, rsvd, rsvd_cur, select
from rsvdcur_cli.kernels.noise import sampling, spectrum
from rsvdcur_cli.kernels.noise.law import quantiles
from rsvdcur_cli.weights.autoregressive import Autoregressive

from ..helpers import AUTO, ar1, assert_close, compound, counts, gaussian, with_values
from ..paper.planted import KINDS, planted


def error(found):
    return found.errors["truth"]["relative_frobenius"]


@pytest.mark.parametrize("shape", [(500, 90), (100, 400)], ids=str)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_learning_is_as_good_as_knowing(kind, shape):
    A, truth, B, G = planted(7, shape, rank=4, **KINDS[kind])
    learnt = rsvd(A, truth=truth, **AUTO)
    assert (learnt.rank, learnt.report["noise"]["fits"]) == (4, True)
    assert error(learnt) < 1.15 * error(rsvd(A, B=B, G=G, rank=4, truth=truth))


def test_the_models_and_their_parameters_are_reported():
    A, _, _, G = planted(1, (600, 100), rank=3, rho=(0.8, 0), spread=(0, 0.7))
    found = rsvd_cur(A, **AUTO)
    noise = found.report["noise"]
    assert noise["B"] == {"model": "ar1", "rho": pytest.approx(0.8, abs=0.02)}
    assert noise["G"] == {"model": "diag"}
    assert np.std(np.log(found.noise_G / np.diag(G))) < 0.06
    assert (found.report["middle"], found.M_B, found.M_G) == ("denoise", None, None)
    assert rsvd_cur(A, bounds=True, **AUTO).report["middle"] == "optimal"


def test_a_named_family_is_learnt_beside_a_given_side(rng):
    B, G = np.linalg.cholesky(compound(400, 0.3)), np.linalg.cholesky(ar1(80, 0.7)).T
    A = with_values(rng, 400, 80, [400, 300, 200]) + B @ gaussian(rng, 400, 80) @ G
    found = select(A, B=B, G="ar1", rank="auto")
    assert found.rank == 3
    assert found.report["noise"]["G"]["rho"] == pytest.approx(0.7, abs=0.02)
    assert found.report["noise"]["level"] == pytest.approx(1, rel=0.03)
    assert rsvd(A, B="cs", G=G, rank="auto").rank == 3


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_the_rank_and_the_level_without_weights(rng, unit):
    A = with_values(rng, 200, 300, [200, 100, 60]) + 0.5 * gaussian(rng, 200, 300)
    found = cur(unit * A, rank="auto")
    assert (found.rank, found.report["requested_rank"]) == (3, "auto")
    assert found.report["noise"]["level"] == pytest.approx(0.5 * unit, rel=0.02)


def test_the_law_is_that_of_gaussian_matrices(rng):
    values = np.linalg.svd(gaussian(rng, 800, 200), compute_uv=False)
    np.testing.assert_allclose(quantiles(800, 200), values, atol=0.02 * values[0])


def test_values_from_products_alone_give_the_same_floor(rng, monkeypatch):
    A = with_values(rng, 700, 500, [300, 200, 150]) + gaussian(rng, 700, 500)
    monkeypatch.setattr(spectrum, "memory_left", lambda: 0)
    found = cur(A, rank="auto")
    assert (found.rank, found.report["noise"]["fits"]) == (3, True)
    assert found.report["noise"]["level"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("turned", [False, True])
def test_a_strip_serves_where_the_matrix_is_too_large(monkeypatch, turned):
    A, truth, B, G = planted(2, (1200, 100), rank=4, spread=(0.7, 0.7))
    known = error(rsvd(A, B=B, G=G, rank=4, truth=truth))
    monkeypatch.setattr(sampling, "_MOST_ENTRIES", 40_000)
    learnt = rsvd(A, truth=truth, transpose=turned, **AUTO)
    assert learnt.rank == 4
    assert error(learnt) < 1.15 * known


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array])
def test_poisson_scales_counts_to_means_of_one(rng, kind):
    A, _ = counts(rng)
    A[5], A[:, 7] = 0, 0
    found = rsvd(kind(A), B="poisson", G="poisson", rank="auto")
    scaled = np.delete(np.delete(A / np.outer(found.noise_B, found.noise_G) ** 2, 5, 0), 7, 1)
    np.testing.assert_allclose([*scaled.mean(axis=0), *scaled.mean(axis=1)], 1, rtol=1e-3)
    assert (found.rank, found.report["noise"]["fits"]) == (4, True)


def test_empty_rows_and_columns_do_no_harm():
    A = planted(3, (400, 80), rank=3, rho=(0.8, 0.5), spread=(0, 0.5)).A
    padded = np.insert(np.insert(A, [0, 90, 90], 0, axis=0), [40], 0, axis=1)
    assert_close(rsvd(padded, **AUTO).values, rsvd(A, **AUTO).values, 1e-6)


@pytest.mark.parametrize("count", [30, 60, 240])
def test_samples_of_the_noise_serve_at_any_count(rng, count):
    G = np.linalg.cholesky(ar1(60, 0.9)).T * rng.lognormal(0, 0.7, 60)
    truth = with_values(rng, 400, 60, [150, 120, 100])
    given = {"A": truth + gaussian(rng, 400, 60) @ G, "truth": truth, "rank": 3}
    samples = gaussian(rng, count, 60) @ G
    found = rsvd(G=("samples", samples), **given)
    assert error(found) < 0.5 * error(rsvd(**given))
    assert error(found) < (2 if count < 100 else 1.25) * error(rsvd(G=G, **given))
    flipped = rsvd(B=("samples", samples.T), transpose=True, **given)
    assert_close(flipped.values, found.values)


def test_an_autoregressive_factor_is_the_cholesky_factor_of_its_covariance(rng):
    first, second, deviations = 0.7, -0.4, rng.lognormal(0, 1, 12)
    rho = [1, first]
    for _ in range(10):
        rho.append(first * (1 - second) * rho[-1] + second * rho[-2])
    L = np.linalg.cholesky(scipy.linalg.toeplitz(rho) * np.outer(deviations, deviations))
    weight, X = Autoregressive(deviations, np.array([first, second])), gaussian(rng, 12, 4, True)
    assert_close(weight.apply(X), L @ X)
    assert_close(weight.rmatmul(X), L.T @ X)
    assert_close(weight.solve(X), np.linalg.solve(L, X))
    assert_close(weight.solve_adjoint(X), np.linalg.solve(L.T, X))


def test_what_cannot_be_learnt_is_said(rng):
    with pytest.raises(DataError, match=r"negative entries, the first at row 0, column 1"):
        rsvd(np.tile([1, -1], (20, 10)), B="poisson", rank=1)
    with pytest.raises(DataError, match="too small"):
        rsvd(gaussian(rng, 100, 4), **AUTO)
    with pytest.raises(OptionError, match="both choose the rank"):
        cur(np.eye(9), rank="auto", tol=0.1)
    clean = rsvd(with_values(rng, 80, 40, [3, 2, 1]), **AUTO)
    assert clean.rank == 3
    assert "no noise at all" in clean.warnings[0]
    assert "No value stands above" in cur(gaussian(rng, 90, 40), rank="auto").warnings[0]
    floorless = cur(with_values(rng, 200, 60, 0.9 ** np.arange(60)), rank="auto")
    assert not floorless.report["noise"]["fits"]
    assert "No floor" in floorless.warnings[0]


def test_a_matrix_in_blocks_learns_the_same(cli, rng, monkeypatch):
    np.save("coloured.npy", planted(4, (400, 60), rank=3, rho=(0.8, 0), spread=(0, 0.5)).A)
    np.save("counts.npy", counts(rng)[0])
    lines = [
        f"rsvd-cur {name}.npy -B {model} -G {model} -k auto --json"
        for name, model in (("coloured", "auto"), ("counts", "poisson"))
    ]
    whole = [cli(line).report for line in lines]
    monkeypatch.setattr("rsvdcur_cli.reading.reader.memory_for", lambda _: 1e18)
    monkeypatch.setattr("rsvdcur_cli.matrices.streamed.BLOCK_ENTRIES", 4000)
    for line, expected in zip(lines, whole, strict=True):
        report = cli(line).report
        assert "in blocks" in report["inputs"]["A"]["notes"][0]
        assert report["indices"] == expected["indices"]
        assert report["values"] == pytest.approx(expected["values"])


def test_a_file_with_a_models_name_wins(cli):
    with open("auto", "wb") as file:
        np.save(file, np.eye(50))
    assert "noise" not in cli("gcur sample_data/A.npy -G auto -k 3 --json").report


def test_the_summary_says_what_was_found(cli):
    np.save("A.npy", planted(1, (600, 100), rank=3, rho=(0.8, 0), spread=(0, 0.7)).A)
    text = " ".join(cli("rsvd A.npy -B auto -G auto -k auto -o out").out.split())
    assert "rows: AR(1) 0.80; columns: unequal variances; 3 values above the noise" in text
    assert "the model fits" in text
    assert np.load("out/noise_G.npy").shape == (100,)
