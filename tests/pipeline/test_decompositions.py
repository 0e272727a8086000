"""The public functions against dense textbook computations."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import rsvdcur_cli
from rsvdcur_cli import DataError, OptionError, cur, gcur, rsvd, rsvd_cur, select
from rsvdcur_cli.matrices.sparse import Sparse

from .. import helpers
from ..helpers import H, assert_close, assert_errors, decaying, gaussian, same_picks


def weight(rng, size, kind, is_complex=False):
    X = gaussian(rng, size, size + 7 * (kind == "oblong"), is_complex) / size**0.5
    X += np.diag(2 + rng.random(size)) @ np.eye(*X.shape)
    bands = abs(np.arange(size)[:, None] - np.arange(X.shape[1])) <= 2
    shapes = {"lower": np.tril(X), "upper": np.triu(X), "diagonal": X * np.eye(*X.shape)}
    return (shapes | {"banded": X * bands}).get(kind, X)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["lower", "upper", "diagonal", "banded", "square", "oblong"])
@pytest.mark.parametrize("shape", [(40, 17), (23, 23), (17, 40), (620, 410), (410, 620)])
@pytest.mark.slow
def test_rsvd_cur_matches_the_dense_computation(rng, shape, kind, is_complex):
    A = decaying(rng, *shape, is_complex)
    B, G = weight(rng, shape[0], kind, is_complex), H(weight(rng, shape[1], kind, is_complex))
    found = rsvd_cur(A, B=B, G=G, rank=6)
    values, Z, W, U, V = helpers.restricted(A, B, G, 6)
    p, s, p_B, s_G = (helpers.deim(X) for X in (W, Z, U, V))
    assert found.report["indices"] == {"cols": p, "rows": s, "cols_B": p_B, "rows_G": s_G}
    assert_close(found.values, values)
    for role, X, cols, rows in (("A", A, p, s), ("B", B, p_B, s), ("G", G, p, s_G)):
        M = getattr(found, f"M_{role}")
        np.testing.assert_allclose(M, helpers.middle(X, cols, rows), rtol=1e-7, atol=1e-10)
        assert_errors(found.errors[role], X, X[:, cols] @ M @ X[rows])


@pytest.mark.parametrize("shape", [(30, 12), (12, 30), (2500, 300), (300, 2500)])
def test_cur_and_its_best_possible_error(rng, shape):
    A = decaying(rng, *shape)
    U, s, Vh = np.linalg.svd(A, full_matrices=False)
    found = cur(A, rank=7)
    assert found.cols.tolist() == helpers.deim(Vh[:7].T)
    assert found.rows.tolist() == helpers.deim(U[:, :7])
    assert_errors(found.errors["A"], A, found.A_k)
    assert_errors(found.report["best"], A, U[:, :7] * s[:7] @ Vh[:7])


@pytest.fixture
def triplet(rng):
    return decaying(rng, 25, 14), weight(rng, 25, "square"), weight(rng, 14, "square")


def test_proposition_cur_of_the_whitened_matrix(triplet):
    A, B, G = triplet
    whitened, found = (
        cur(np.linalg.solve(B, A) @ np.linalg.inv(G), rank=5),
        rsvd_cur(A, B=B, G=G, rank=5),
    )
    assert whitened.rows.tolist() == found.cols_B.tolist()
    assert whitened.cols.tolist() == found.rows_G.tolist()


def test_proposition_identities_give_cur(triplet):
    A = triplet[0]
    plain, found = cur(A, rank=5), rsvd_cur(A, B=np.eye(25), G=np.eye(14), rank=5)
    assert plain.cols.tolist() == found.cols.tolist() == found.rows_G.tolist()
    assert plain.rows.tolist() == found.rows.tolist() == found.cols_B.tolist()
    assert_close(found.M_A, plain.M_A)


def test_proposition_one_identity_gives_gcur(triplet):
    A, B, G = triplet
    # The GSVD of (A, G) by its eigenproblem: AX and GX have orthogonal columns, and Y = X⁻ᵀ.
    X = scipy.linalg.eigh(A.T @ A, G.T @ G)[1][:, ::-1]
    bases = {"cols": np.linalg.inv(X).T, "rows": A @ X, "rows_G": G @ X}
    expected = {name: helpers.deim(basis[:, :5]) for name, basis in bases.items()}
    assert gcur(A, G=G, rank=5).report["indices"] == expected
    assert rsvd_cur(A, B=np.eye(25), G=G, rank=5).report["indices"].items() >= expected.items()
    by_B, flipped = gcur(A, B=B, rank=5), gcur(A.T, G=B.T, rank=5)
    assert (by_B.cols.tolist(), by_B.cols_B.tolist()) == (
        flipped.rows.tolist(),
        flipped.rows_G.tolist(),
    )


def test_rsvd_has_the_papers_scaling(triplet):
    A, B, G = triplet
    r = rsvd(A, B=B, G=G)
    assert_close(r.Z * r.alpha @ r.W.T, A)
    assert_close(B @ r.U, r.Z * r.beta)
    assert_close(G.T @ r.V, r.W * r.gamma)
    assert_close(r.alpha**2 + r.beta**2 + r.gamma**2, np.ones(14))
    assert_close(r.alpha / r.beta / r.gamma, helpers.restricted(A, B, G, 14)[0])
    assert_close(r.beta, 1 / np.hypot(1, r.values))
    assert_close(rsvd(A, B=B, G=G, rank=4).Z, r.Z[:, :4])


def test_qdeim_is_pivoted_qr(triplet):
    A, B, G = triplet
    r = rsvd(A, B=B, G=G, rank=6)
    raw, plain = (rsvd_cur(A, B=B, G=G, rank=6, method=name) for name in ("qdeim-raw", "qdeim"))
    assert [raw.cols.tolist(), raw.rows.tolist()] == [helpers.qr_pivots(X) for X in (r.W, r.Z)]
    assert plain.cols.tolist() == helpers.qr_pivots(scipy.linalg.orth(r.W))
    assert plain.rows.tolist() == helpers.qr_pivots(scipy.linalg.orth(r.Z))


@pytest.mark.parametrize("is_complex", [False, True])
def test_selection_from_a_basis(rng, is_complex):
    U = gaussian(rng, 300, 12, is_complex) * np.geomspace(1, 1e-9, 12)
    assert select(basis=U).rows.tolist() == helpers.deim(U)
    assert select(basis=U, rank=4).rows.tolist() == helpers.deim(U[:, :4])
    assert select(basis=U, method="qdeim-raw").rows.tolist() == helpers.qr_pivots(U)
    Q = np.linalg.qr(U)[0]
    assert abs(Q @ np.linalg.inv(Q[helpers.deim(U)])).max() > 1.01
    assert abs(Q @ np.linalg.inv(Q[select(basis=U, method="maxvol").rows])).max() <= 1.01


def test_select_gives_the_interpolative_decomposition(triplet):
    A, B, G = triplet
    both, pinv = rsvd_cur(A, B=B, G=G, rank=5), np.linalg.pinv
    columns, rows = (select(A, B=B, G=G, rank=5, axis=axis) for axis in ("columns", "rows"))
    assert columns.report["indices"] | rows.report["indices"] == both.report["indices"]
    for role, X, p, s in (
        ("A", A, both.cols, both.rows),
        ("B", B, both.cols_B, both.rows),
        ("G", G, both.cols, both.rows_G),
    ):
        assert_close(getattr(columns, f"M_{role}"), pinv(X[:, p]) @ X)
        assert_close(getattr(rows, f"M_{role}"), X @ pinv(X[s]))
        assert_errors(columns.errors[role], X, X[:, p] @ pinv(X[:, p]) @ X)
        assert_errors(rows.errors[role], X, X @ pinv(X[s]) @ X[s])


@pytest.mark.parametrize(("cap", "rank"), [(None, 44), (30, 30), (50, 44)])
def test_tol_counts_the_values_above_it(rng, cap, rank):
    A = helpers.with_values(rng, 90, 70, 3 * 0.9 ** np.arange(70))
    assert cur(A, tol=0.01, rank=cap).rank == rank


@pytest.mark.parametrize("shape", [(4000, 1500), (1500, 4000)])
@pytest.mark.slow
def test_a_sparse_matrix_stays_sparse(rng, monkeypatch, shape):
    A = (
        scipy.sparse.random_array(shape, density=0.004, random_state=rng)
        * rng.random(shape[1]) ** 4
    )
    expected = cur(A.toarray(), rank=8)
    monkeypatch.setattr(Sparse, "block", None)
    found = cur(A, rank=8)
    assert same_picks(found, expected)
    assert scipy.sparse.issparse(found.C_A)
    assert scipy.sparse.issparse(found.R_A)
    assert_errors(found.errors["A"], A.toarray(), found.A_k)


@pytest.mark.parametrize("tail", [1e-3, 1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("shape", [(1500, 800), (800, 1500)])
@pytest.mark.slow
def test_small_errors_of_a_large_matrix_are_right(rng, shape, tail):
    A = helpers.with_values(rng, *shape, np.r_[np.ones(5) + rng.random(5), tail * rng.random(795)])
    found = cur(A, rank=5)
    assert_errors(found.errors["A"], A, found.A_k)


def test_digits_triplet_gives_the_canonical_correlations(shared):
    X, Y = (np.loadtxt(shared / "uci" / f"mfeat-{name}") for name in ("pix", "fou"))
    X, Y = ((V - V.mean(0)) / V.std(0) for V in (X, Y))
    correlations = np.cos(scipy.linalg.subspace_angles(X, Y))[::-1]
    np.testing.assert_allclose(rsvd(X.T @ Y, B=X.T, G=Y).values, correlations, rtol=1e-9)


def test_inputs_are_not_changed_and_results_are_frozen(triplet):
    for X in triplet:
        X.flags.writeable = False
    A, B, G = triplet
    duplicated = scipy.sparse.csr_array(([1.0, 2, 3], [1, 1, 0], [0, 2, 3]), shape=(2, 2))
    assert cur(duplicated, rank=2).A_k.round(12).tolist() == [[0, 3], [3, 0]]
    assert duplicated.data.tolist() == [1, 2, 3]
    with pytest.raises(dataclasses.FrozenInstanceError):
        rsvd_cur(A, B=np.tril(B), G=G, rank=3).cols = None


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda A: cur(A), OptionError, "Give the rank"),
        (lambda A: cur(A, rank=2.5), OptionError, "whole number"),
        (lambda A: cur(A, rank=2, method="best"), OptionError, "deim, qdeim"),
        (lambda A: cur(A, rank=2, axis="rows"), TypeError, "axis"),
        (lambda A: gcur(A, rank=2), OptionError, "one of -G and -B"),
        (lambda A: cur(A[0], rank=1), DataError, "two dimensions"),
        (lambda A: cur(A.astype(str), rank=1), DataError, "not numbers"),
        (lambda A: cur(np.ma.masked_less(A, 0), rank=1), DataError, "NaN"),
        (lambda A: select(A, basis=A, rank=1), OptionError, "exactly one"),
    ],
)
def test_refusals(triplet, call, error, words):
    with pytest.raises(error, match=words):
        call(triplet[0])


def test_the_public_surface():
    errors = {"DataError", "NumericalError", "OptionError", "RsvdcurError"}
    assert (
        set(rsvdcur_cli.__all__)
        == {"cur", "gcur", "rsvd", "rsvd_cur", "select", "apply", "load"} | errors
    )
