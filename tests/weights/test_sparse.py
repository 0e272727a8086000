"""Singular sparse weights and sparse covariances against the dense route."""

import numpy as np
import pytest
import scipy.sparse as sp

from rsvdcur_cli import DataError, resources, rsvd, rsvd_cur
from rsvdcur_cli.weights.sparse.elimination import cholesky_fill

from ..helpers import H, assert_close, gaussian, same_picks


def difference(n, order=1):
    D = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)).tocsr()
    return D if order == 1 else difference(n - 1, order - 1) @ D


def gradient(n):
    D, eye = difference(n), sp.eye_array(n)
    return sp.vstack([sp.kron(D, eye), sp.kron(eye, D)]).tocsr()


def mass(n):
    return sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def square(F):
    return F.T @ F


def apart(*blocks):
    return sp.csr_array(sp.block_diag(blocks))


def scrambled(S):
    order = np.random.default_rng(1).permutation(S.shape[0])
    return sp.csr_array(S)[order][:, order]


def in_units(rng, size, is_complex):
    phases = np.exp(6j * rng.random(size)) if is_complex else 1
    return sp.diags_array(phases * 10 ** rng.uniform(-1, 1, size))


def leave(monkeypatch, size):
    """So many bytes are free, whatever this process holds."""
    monkeypatch.setattr(resources, "memory_used", lambda: resources.memory_limit() - size)


@pytest.fixture
def sparse_only(monkeypatch):
    """Small matrices take the route of large ones, and any way back to dense fails."""
    for name, value in {
        "sparse.DENSE_ENTRIES": 0,
        "sparse.pivoted_weight": None,
        "sparse.factored._PIVOTED_ENTRIES": 0,
        "covariance.DENSE_ENTRIES": 0,
        "covariance.dense_because": None,
        "sparse.covariance._QUICK_DENSE": 10,
        "sparse.covariance._prefer_dense": lambda *_: None,
    }.items():
        monkeypatch.setattr(f"rsvdcur_cli.weights.{name}", value)


ZERO = sp.csr_array((3, 3))
SINGULAR = {
    "gradient": gradient(7),
    "divergence": gradient(7).T,
    "laplacian": square(difference(50)),
    "second differences": square(difference(30, 2)),
    "parts and zero rows": scrambled(apart(*[square(gradient(n)) for n in (3, 5, 3)], ZERO)),
    "tall parts": apart(gradient(4), ZERO, gradient(5)),
    "zero rows alone": sp.vstack([mass(40), sp.csr_array((2, 40))]),
    "many cycles": square(gradient(5).T),
}


@pytest.mark.parametrize("role", ["B", "G"])
@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_weight_agrees_with_its_dense_copy(rng, sparse_only, name, role):
    F, is_complex = SINGULAR[name], (len(name) + (role == "B")) % 2
    B = in_units(rng, F.shape[0], is_complex) @ F @ in_units(rng, F.shape[1], is_complex)
    A = gaussian(rng, B.shape[0], 45, True)
    A, B = (A, B) if role == "B" else (H(A), B.conj().T)
    found, expected = (rsvd_cur(A, rank=28, **{role: X}) for X in (B, B.toarray()))
    assert found.report["inputs"][role]["rank"] == np.linalg.matrix_rank(F.toarray())
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-7)
    assert same_picks(found, expected)


@pytest.mark.parametrize("solver", ["direct", "krylov"])
@pytest.mark.parametrize("name", ["gradient", "laplacian", "parts and zero rows"])
def test_within_the_ranges_the_values_are_those_of_the_pseudoinverses(
    rng, sparse_only, name, solver
):
    B, G = SINGULAR[name], gradient(6)
    A = B @ gaussian(rng, B.shape[1], G.shape[0]) @ G
    whitened = np.linalg.pinv(B.toarray(), 1e-12) @ A @ np.linalg.pinv(G.toarray(), 1e-12)
    found = rsvd(A, B=B, G=G, rank=4, solver=solver)
    assert_close(found.values, np.linalg.svdvals(whitened)[:4])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "S",
    [
        sp.kron(mass(7), mass(7)),
        scrambled(mass(50)),
        square(gradient(7)),
        square(difference(20, 3)),
    ],
    ids=["mass", "scrambled", "laplacian", "third differences"],
)
def test_a_sparse_covariance_has_the_factor_of_its_dense_copy(rng, sparse_only, S, is_complex):
    units = in_units(rng, S.shape[0], is_complex)
    S, A = units @ S @ units.conj(), gaussian(rng, *S.shape)
    found, expected = (rsvd_cur(A, B=("cov", X), G=("cov", X), rank=8) for X in (S, S.toarray()))
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-6)
    assert same_picks(found, expected)
    assert_close(found.C_B, expected.C_B, 1e-6)
    assert_close(found.R_G, expected.R_G, 1e-6)


def test_a_covariance_in_parts_is_the_square_of_its_factor(rng, sparse_only):
    S = SINGULAR["parts and zero rows"]
    A = gaussian(rng, S.shape[0], 20)
    found = rsvd(A, B=("cov", S), full=True)
    B = found.Z @ found.D_B
    assert_close(B @ H(B), S.toarray())
    np.testing.assert_allclose(found.values, rsvd(A, B=("cov", S.toarray())).values, rtol=1e-8)


def test_a_factor_that_fills_badly_is_reordered_with_a_note(rng, sparse_only, monkeypatch):
    monkeypatch.setattr("rsvdcur_cli.weights.sparse.covariance._affordable", lambda *_: False)
    S, A = scrambled(square(gradient(14))), gaussian(rng, 196, 20)
    found, expected = (rsvd_cur(A, B=("cov", X), rank=5, only_a=True) for X in (S, S.toarray()))
    assert "reordered" in found.report["notes"][0]
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-9)
    assert same_picks(found, expected)


def test_a_long_laplacian_has_its_known_values_in_little_memory(monkeypatch):
    n, waves = 20000, np.arange(1, 4)
    A = np.cos(np.pi * waves * (np.arange(n)[:, None] + 0.5) / n) * (2 / n) ** 0.5
    S, roots = square(difference(n)), 2 * np.sin(np.pi * waves / (2 * n))
    leave(monkeypatch, 200e6)
    given, as_covariance = rsvd(A, B=S, rank=3), rsvd(A, B=("cov", S), rank=3)
    np.testing.assert_allclose(given.values, roots**-2, rtol=1e-6)
    np.testing.assert_allclose(as_covariance.values, 1 / roots, rtol=1e-6)


@pytest.mark.parametrize(
    ("B", "words"),
    [
        (("cov", mass(3000) - 3 * sp.eye_array(3000)), "is indefinite"),
        (("cov", sp.triu(mass(3000))), "not symmetric"),
        (("cov", square(difference(3000, 3))), "cannot tell its rank"),
        (square(difference(3000, 4)), "cannot tell its rank"),
        (("cov", np.eye(1500)), "Factoring the 1500×1500 covariance"),
    ],
)
def test_a_refusal_names_its_cause(monkeypatch, B, words):
    size = (B[1] if isinstance(B, tuple) else B).shape[0]
    leave(monkeypatch, 40e6)
    with pytest.raises(DataError, match=words):
        rsvd(np.ones((size, 2)), B=B, rank=1)


@pytest.mark.parametrize("as_covariance", [False, True])
def test_fill_is_refused_before_it_is_made(monkeypatch, as_covariance):
    S = square(sp.random_array((3000, 3000), density=1e-3, random_state=0)) + mass(3000)
    leave(monkeypatch, 10e6)
    monkeypatch.setattr("scipy.sparse.linalg.splu", None)
    with pytest.raises(DataError, match=r"Factoring (a|the) sparse 3000×3000"):
        rsvd(np.ones((3000, 2)), B=("cov", S) if as_covariance else S, rank=1)


@pytest.mark.parametrize("density", [0, 0.005, 0.02, 0.2])
def test_the_fill_is_that_of_a_dense_factor(density):
    S = square(sp.random_array((90, 90), density=density, random_state=0)) + sp.eye_array(90)
    assert cholesky_fill(S) == np.count_nonzero(np.linalg.cholesky(S.toarray()))
