"""Each model of B and G against its dense factor."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import rsvd, rsvd_cur

from ..helpers import H, ar1, assert_close, assert_errors, compound, decaying, gaussian, same_picks


def models(rng, size):
    """Each model's name, with its lower factor."""
    costs, root = rng.random(size) + 0.5, gaussian(rng, size, 2 * size, True)
    np.save(f"costs{size}.npy", costs)
    np.save(f"S{size}.npy", root @ H(root))
    covariances = {
        "identity": np.eye(size),
        f"diag:costs{size}.npy": np.diag(costs**2),
        f"cov:S{size}.npy": root @ H(root),
        "ar1:0.95": ar1(size, 0.95),
        "ar1:-0.4,9": ar1(size, -0.4, 9),
        "cs:0.25,4": compound(size, 0.25, 4),
        "cs:-0.001": compound(size, -0.001),
    }
    return [(name, np.linalg.cholesky(S)) for name, S in covariances.items()]


@pytest.mark.parametrize("shape", [(30, 20), (20, 30), (700, 450)])
@pytest.mark.parametrize("which", range(7))
@pytest.mark.slow
def test_a_model_is_its_dense_factor(cli, rng, shape, which):
    np.save("A.npy", decaying(rng, *shape, which % 2))
    (B, lower), (G, other) = (models(rng, size)[which] for size in shape)
    np.save("B.npy", lower)
    np.save("G.npy", H(other))
    by_name = cli(f"rsvd-cur A.npy -B {B} -G {G} -k 5 --json --factors -o model.npz").report
    by_file = cli("rsvd-cur A.npy -B B.npy -G G.npy -k 5 --json --factors -o file.npz").report
    assert by_name["values"] == pytest.approx(by_file["values"], rel=1e-10)
    with np.load("model.npz") as found, np.load("file.npz") as expected:
        for name in set(expected) - {"report"}:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-10)
        for role, X in (("B", lower), ("G", H(other))):
            product = found[f"C_{role}"] @ found[f"M_{role}"] @ found[f"R_{role}"]
            assert_errors(by_name["errors"][role], X, product)


@pytest.mark.parametrize("model", ["ar1:0.9", "cs:0.3", "diag"])
@pytest.mark.slow
def test_a_million_rows_take_memory_in_proportion(rng, model):
    A = gaussian(rng, 10**6, 3) * [3, 2, 1]
    tracemalloc.start()
    found = rsvd_cur(A, B=("diag", rng.random(10**6) + 1) if model == "diag" else model, rank=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 * A.nbytes
    assert len(found.cols_B) == 2
    assert 0 < found.errors["B"]["relative_frobenius"] <= 1


def test_a_singular_covariance_is_a_deficient_factor(rng):
    A, root = gaussian(rng, 12, 6), gaussian(rng, 12, 9) * np.geomspace(1, 1e-6, 12)[:, None]
    found, expected = rsvd(A, B=("cov", root @ root.T)), rsvd(A, B=root)
    assert found.report["inputs"]["B"]["rank"] == 9
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-6)


@pytest.mark.parametrize("shape", [(900, 900), (900, 899), (900, 1300)])
def test_a_sparse_weight_is_never_made_dense(rng, monkeypatch, shape):
    A = decaying(rng, 900, 200, True)
    bands = [1 + rng.random(1300), -rng.random(1300), rng.random(1300) / 2]
    B = scipy.sparse.dia_array((bands, [0, -1, 400]), shape=shape)
    expected = rsvd_cur(A, B=B.toarray(), rank=5)
    monkeypatch.setattr("rsvdcur_cli.weights.sparse.pivoted_weight", None)
    monkeypatch.setattr("rsvdcur_cli.weights.factored.pivoted_weight", None)
    monkeypatch.setattr("rsvdcur_cli.weights.dense.pivoted_weight", None)
    found = rsvd_cur(A, B=B, rank=5)
    assert same_picks(found, expected)
    assert_close(found.M_B, expected.M_B, 1e-7)
    assert scipy.sparse.issparse(found.C_B)


@pytest.mark.parametrize(
    ("model", "status", "words"),
    [
        ("ar1:1", 2, "strictly between -1 and 1"),
        ("ar1:nan", 2, "out of range"),
        ("cs:-0.1", 2, "strictly between -0.0204082 and 1"),
        ("cs:0.1,0", 2, "variance is out of range"),
        ("ar1:", 2, "ar1:RHO"),
        ("ar2:0.5", 2, "ar1:RHO"),
        ("cov:", 2, "cov:FILE"),
        ("cov:sample_data/G.npy", 1, "not symmetric"),
        ("cov:indefinite.npy", 1, "is indefinite"),
        ("cov:sample_data/B.npy", 1, "must be 50×50"),
        ("diag:sample_data/G.npy", 1, "must be a vector"),
        ("diag:short.npy", 1, "must have 50 entries"),
    ],
)
def test_a_bad_model_is_named(cli, model, status, words):
    np.save("indefinite.npy", compound(50, -0.5))
    np.save("short.npy", np.ones(7))
    outcome = cli(f"gcur sample_data/A.npy -k 2 -G {model}")
    assert outcome.status == status
    assert words in outcome.err
