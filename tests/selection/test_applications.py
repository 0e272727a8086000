"""Two views, the Gauss-Markov fit, the further methods, and the choice of rank."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, cur, rsvd, rsvd_cur, select
from rsvdcur_cli.kernels.linalg import svd_by_normal
from rsvdcur_cli.matrices.sparse import Sparse
from rsvdcur_cli.selection import gauss_markov as response

from .. import helpers
from ..helpers import VECTOR_RULES, H, assert_close, assert_errors, decaying, gaussian, same_picks

pinv = np.linalg.pinv


def standard(X):
    return (X - X.mean(0)) / X.std(0, ddof=1)


def two_views(rng, samples=80, p=12, q=7, is_complex=False):
    common = gaussian(rng, samples, 4, is_complex)
    return [
        (common @ gaussian(rng, 4, k) + gaussian(rng, samples, k) + 5) * rng.random(k)
        for k in (p, q)
    ]


@pytest.mark.parametrize("method", VECTOR_RULES)
@pytest.mark.parametrize("ridge", [0, 0.3])
@pytest.mark.parametrize("is_complex", [False, True])
def test_views_are_the_triplet_of_their_product(rng, method, ridge, is_complex):
    views = two_views(rng, is_complex=is_complex)
    X, Y = map(standard, views)
    B, G = (np.vstack([V, np.sqrt(79 * ridge) * np.eye(V.shape[1])]) for V in (X, Y))
    expected = rsvd_cur(H(X) @ Y, B=H(B), G=G, rank=4, method=method)
    found = select(views=views, rank=4, method=method, ridge=ridge)
    assert_close(found.values, expected.values)
    assert (found.cols_X.tolist(), found.cols_Y.tolist()) == (
        expected.rows.tolist(),
        expected.cols.tolist(),
    )


def test_one_hot_labels_and_constant_features(rng):
    classes = rng.integers(0, 4, 200)
    X, Y = gaussian(rng, 200, 10), np.eye(4)[classes]
    X[:, [2, 5, 7]] += 4 * Y[:, :3]
    X[:, 0] = 0.1
    found = select(views=(X, Y), rank=4)
    assert sorted(found.cols_X) == [2, 5, 7]
    assert "nonzero canonical correlations, which is 3" in found.warnings[0]
    angles = scipy.linalg.subspace_angles(standard(X[:, 1:]), standard(Y)[:, :3])
    assert_close(found.values, np.cos(angles)[::-1])
    for scale, method in itertools.product(("none", "center", "standard"), VECTOR_RULES):
        assert (
            0 not in select(views=(X, Y), rank=3, oversample=6, scale=scale, method=method).cols_X
        )
    assert 0 not in select(X, rank=5, oversample=4, scale="center").cols


def test_more_features_than_samples(rng):
    views = two_views(rng, 10, 30, 20)
    assert "every correlation is 1" in select(views=views, rank=3).warnings[0]
    found = select(views=views, rank=3, ridge=0.5)
    assert found.warnings == []
    assert found.values[0] < 0.99


@pytest.mark.parametrize("scale", ["center", "standard"])
@pytest.mark.parametrize("shape", [(5000, 900), (900, 5000)])
@pytest.mark.slow
def test_centring_keeps_a_sparse_matrix_sparse(rng, monkeypatch, scale, shape):
    X = scipy.sparse.random_array(shape, density=0.02, random_state=rng, format="csr")
    X = X @ (
        scipy.sparse.eye_array(shape[1])
        + scipy.sparse.random_array((shape[1],) * 2, density=2 / shape[1], random_state=rng)
    )
    dense, Y = X.toarray(), X[:, :40] @ gaussian(rng, 40, 5) + gaussian(rng, shape[0], 5)
    options = {"rank": 3, "scale": scale}
    expected = select(standard(dense) if scale == "standard" else dense - dense.mean(0), rank=3)
    expected_views = select(views=(dense, Y), ridge=0.1, **options)
    monkeypatch.setattr(Sparse, "block", None)
    found = select(X, **options, solver="krylov")
    assert same_picks(found, expected)
    assert found.errors["A"] == pytest.approx(expected.errors["A"], rel=0.01)
    assert same_picks(select(views=(X, Y), ridge=0.1, **options), expected_views)


def gauss_markov(A, B, G, b):
    """Through the null space of the constraint [A B] z = b."""
    K, cost = np.hstack([A, B]), scipy.linalg.block_diag(G, np.eye(B.shape[1]))
    start, free = pinv(K) @ b, scipy.linalg.null_space(K)
    z = start - free @ np.linalg.lstsq(cost @ free, cost @ start)[0]
    return z[: A.shape[1]], np.linalg.norm(cost @ z) ** 2


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("l", "d"), [(20, 9), (26, 12), (18, 9), (20, 4), (17, 3), (20, 0)])
def test_the_gauss_markov_fit(rng, l, d, is_complex):
    A, B, b = (gaussian(rng, 20, k, is_complex) for k in (9, l, 1))
    G, b = gaussian(rng, d, 9) if d else np.zeros((1, 9)), b[:, 0]
    for unit in (1.0, 1e100):
        found = select(A * unit, B=B * unit, G=G, rank=5, response=b * unit)
        x, objective = gauss_markov(A[:, found.cols], B, G[:, found.cols], b)
        assert_close(found.x[found.cols], x, 1e-8)
        assert np.count_nonzero(found.x) == 5
        expected = {"objective": objective, "objective_all_columns": gauss_markov(A, B, G, b)[1]}
        assert found.report["fit"] == pytest.approx(expected)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("unit", [1, 1e12])
def test_the_fit_on_all_columns_of_a_large_matrix(rng, monkeypatch, kind, is_complex, unit):
    A, b, units = gaussian(rng, 60, 20, is_complex), rng.random(60), np.r_[unit, np.ones(19)]
    monkeypatch.setattr(response, "_FEW_FLOPS", 0)
    monkeypatch.setattr(response, "_MOST_FLOPS", 0)
    monkeypatch.setattr("rsvdcur_cli.matrices.protocol.BLOCK_ENTRIES", 100)
    fit = select(kind(A * units), B="ar1:0.5", rank=1, response=b).report["fit"]
    expected = gauss_markov(A, np.linalg.cholesky(helpers.ar1(60, 0.5)), np.diag(1 / units), b)[1]
    assert fit["objective_all_columns"] == pytest.approx(expected)


@pytest.mark.parametrize("is_complex", [False, True])
def test_products_with_a_gram_matrix_give_the_small_values_too(rng, is_complex):
    values = np.r_[np.geomspace(1, 1e-11, 23), 0, 0]
    left, right = (np.linalg.qr(gaussian(rng, m, 25, is_complex))[0] for m in (200, 25))
    X = left * values @ H(right)
    s, V = svd_by_normal(lambda P: H(X) @ (X @ P), 25, 1e-13)
    assert s == pytest.approx(values[:23], rel=1e-4, abs=0)
    assert abs(H(V) @ right[:, :23]).diagonal() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"ridge": 1e-3, "scale": "center"}])
def test_a_view_that_is_never_dense_keeps_its_weak_directions(rng, monkeypatch, options):
    X, Y, years = gaussian(rng, 400, 12), gaussian(rng, 400, 3), rng.uniform(1990, 2020, 400)
    X[:, :3] = years[:, None] ** [1, 2, 3]
    Y[:, 0] = np.polynomial.legendre.legval((years - 2005) / 15, [0, 0, 0, 1])
    expected = select(views=(X, Y), rank=2, **options)
    monkeypatch.setattr("rsvdcur_cli.kernels.svd.two_views.memory_left", lambda: 0)
    found = select(views=(scipy.sparse.csr_array(X), Y), rank=2, **options)
    assert found.values == pytest.approx(expected.values, rel=1e-5)
    assert options or found.values[0] == pytest.approx(1)  # the planted cubic
    assert found.cols_X.tolist() == expected.cols_X.tolist()


def test_features_that_a_ridge_loses_in_rounding_are_warned_of(rng):
    X, Y = two_views(rng)
    X[:, 0] *= 1e14
    assert "lost in rounding" in select(views=(X, Y), rank=1, ridge=1, scale="center").warnings[0]


def test_a_sparse_column_with_a_huge_mean_is_centred_accurately(rng):
    A = gaussian(rng, 300, 40) * (rng.random((300, 40)) < 0.2) * 0.9 ** np.arange(40)
    A[:, 3] = 1.7e9 + rng.standard_normal(300)
    found = select(scipy.sparse.csr_array(A), rank=5, scale="center", solver="krylov")
    A[:, 3] -= 1.7e9
    assert_close(found.values, np.linalg.svd(A - A.mean(0), compute_uv=False)[:5])


def test_constraints_that_cannot_be_met(rng):
    with pytest.raises(DataError, match="cannot be met with the chosen columns"):
        select(gaussian(rng, 20, 9), B=gaussian(rng, 20, 14), rank=3, response=rng.random(20))


def test_the_other_middle_matrices(rng):
    A, options = decaying(rng, 30, 20, True), {"B": "ar1:0.5", "G": "cs:0.2", "rank": 5}
    A_K, found = rsvd(A, **options).A_k, rsvd_cur(A, middle="denoise", **options)
    C, R = A[:, found.cols], A[found.rows]
    assert_close(found.M_A, pinv(C) @ A_K @ pinv(R))
    assert_close(found.M_B, rsvd_cur(A, **options).M_B)
    assert_close(select(A, middle="denoise", **options).M_A, pinv(C) @ A_K)
    assert_close(select(A, middle="denoise", axis="rows", **options).M_A, A_K @ pinv(R))
    M = rsvd_cur(A, middle="interpolate", **options).M_A
    assert_close(M, np.linalg.inv(R[:, found.cols]))
    assert_close(select(A, middle="interpolate", **options).M_A, M @ R)
    assert_close(select(A, middle="interpolate", axis="rows", **options).M_A, C @ M)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
def test_no_single_swap_improves_on_greedy(rng, weighted, is_complex):
    A, options = (
        decaying(rng, 40, 25, is_complex),
        {"G": "ar1:0.8" if weighted else None, "rank": 6},
    )
    target = rsvd(A, **options).A_k if weighted else A

    def missed(cols):
        return np.linalg.norm(target - A[:, cols] @ pinv(A[:, cols]) @ target) ** 2

    cols = select(A, method="greedy", **options).cols.tolist()
    swaps = [[*cols[:i], j, *cols[i + 1 :]] for i in range(6) for j in set(range(25)) - set(cols)]
    assert min(map(missed, swaps)) > missed(cols) * (1 - 1e-3)


def test_leverage_and_oversampling(rng):
    U = gaussian(rng, 50, 4)
    Q = np.linalg.qr(U)[0]
    assert (
        select(basis=U, method="leverage", oversample=3).rows.tolist()
        == np.argsort(-(Q**2).sum(1))[:7].tolist()
    )
    rows = helpers.deim(U)
    for _ in range(3):
        volumes = {
            j: np.linalg.det(Q[[*rows, j]].T @ Q[[*rows, j]]) for j in range(50) if j not in rows
        }
        rows.append(max(volumes, key=volumes.get))
    assert select(basis=U, oversample=3).rows.tolist() == rows
    A = decaying(rng, 30, 20)
    found = cur(A, rank=4, oversample=3)
    assert_close(found.M_A, helpers.middle(A, found.cols, found.rows))
    assert found.M_A.shape == (7, 7)


@pytest.mark.parametrize("method", VECTOR_RULES)
def test_keep_and_exclude(rng, method):
    A = decaying(rng, 30, 10)
    A = np.hstack([A, 0.999 * A])
    free = select(A[:, :10], rank=4, method=method).cols.tolist()
    cols = select(A, rank=4, method=method, keep=[free[1] + 10], exclude=[free[0]]).cols.tolist()
    assert cols[0] == free[1] + 10
    assert len(set(cols) - {free[0]}) == 4
    if method != "leverage":  # the others see that the kept column stands for its copy
        assert free[1] not in cols


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"keep": [1], "exclude": [1]}, OptionError, "same index"),
        ({"keep": [1, 2, 3, 4]}, OptionError, "only 3 are picked"),
        ({"keep": [6]}, DataError, "from 0 to 5"),
        ({"exclude": [-1]}, DataError, "from 0 to 5"),
        ({"exclude": [0, 1, 2, 3]}, DataError, "only 2 are there"),
        ({"oversample": 4}, DataError, "only 6 are there"),
        ({"keep": ["age"]}, DataError, "no label 'age'"),
    ],
)
def test_impossible_constraints(rng, options, error, words):
    with pytest.raises(error, match=words):
        select(gaussian(rng, 9, 6), rank=3, **options)


@pytest.mark.parametrize("method", VECTOR_RULES)
@pytest.mark.parametrize("weights", [{}, {"B": "ar1:0.7", "G": "cs:0.3"}])
@pytest.mark.slow
def test_the_curve_and_the_target_error(rng, method, weights):
    A = decaying(rng, 50, 36)
    options = {"method": method, "only_a": True, **weights}
    curve = rsvd_cur(A, rank=30, curve=True, **options).report["curve"]
    assert [point["rank"] for point in curve] == list(range(1, 31))
    for k in (1, 7, 30):
        assert_errors(curve[k - 1]["errors"]["A"], A, rsvd_cur(A, rank=k, **options).A_k)
    for target in (0.6, 0.3, 0.17):
        first = next(p["rank"] for p in curve if p["errors"]["A"]["relative_frobenius"] <= target)
        assert rsvd_cur(A, target_error=target, **options).rank == first
    capped = rsvd_cur(A, target_error=0.01, rank=5, **options)
    reached = f"That rank gives {capped.errors['A']['relative_frobenius']:.3g}."
    assert capped.rank == 5
    assert capped.warnings == [f"No rank up to 5 reaches the target error 0.01. {reached}"]


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.slow
def test_plots(cli, kind, start):
    Path("$\\bad{$.npy").symlink_to("sample_data/A.npy")
    line = f"cur '$\\bad{{$.npy' -k 9 --truth sample_data/truth.npy --bounds --plot p.{kind}"
    assert cli(line).status == 0
    assert Path(f"p.{kind}").read_bytes().startswith(start)
    assert "--force" in cli(line).err
    assert cli(f"{line} --force").status == 0
    Path(f"p.{kind}").write_bytes(start)
    assert "not part of an rsvdcur result" in cli(f"{line} --force").err
