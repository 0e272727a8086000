"""The product against the paper's Algorithms 3.1 and 3.2, written out as plainly as can be."""

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import inv, norm, pinv, solve, svd

from rsvdcur_cli import rsvd, rsvd_cur, select

from ..helpers import gaussian


def deim(U):
    picks = [np.argmax(abs(U[:, 0]))]
    for j in range(1, U.shape[1]):
        residual = U[:, j] - U[:, :j] @ solve(U[picks, :j], U[picks, j])
        picks.append(np.argmax(abs(residual)))
    return picks


def qdeim(U):
    return list(scipy.linalg.qr(np.linalg.qr(U)[0].conj().T, pivoting=True)[2][: U.shape[1]])


def reference(A, B, G, k, rule):
    """For a square B and G, the restricted SVD follows from the SVD of B⁻¹ A G⁻¹."""
    U, _, Vh = svd(inv(B) @ A @ inv(G))
    U, V = U[:, :k], Vh[:k].conj().T
    Z, W = B @ U, G.conj().T @ V
    cols, rows, cols_B, rows_G = rule(W), rule(Z), rule(U), rule(V)
    return {
        "cols": cols,
        "rows": rows,
        "cols_B": cols_B,
        "rows_G": rows_G,
        "M_A": pinv(A[:, cols]) @ A @ pinv(A[rows]),
        "M_B": pinv(B[:, cols_B]) @ B @ pinv(B[rows]),
        "M_G": pinv(G[:, cols]) @ G @ pinv(G[rows_G]),
    }


def triplet(rng, m, n, is_complex):
    def draw(*shape):
        return gaussian(rng, *shape) + (1j * gaussian(rng, *shape) if is_complex else 0)

    return draw(m, n), draw(m, m), draw(n, n)


@pytest.mark.parametrize("rule", [deim, qdeim])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("m", "n", "k"), [(30, 12, 5), (12, 30, 12), (90, 80, 70)])
def test_the_product_is_the_papers_algorithm(rng, rule, is_complex, m, n, k):
    A, B, G = triplet(rng, m, n, is_complex)
    k -= k == m and rule is qdeim  # with all m vectors, every row of their basis ties
    result = rsvd_cur(A, B=B, G=G, rank=k, method=rule.__name__)
    for name, expected in reference(A, B, G, k, rule).items():
        np.testing.assert_allclose(
            getattr(result, name), expected, atol=1e-7 * np.max(abs(np.array(expected)))
        )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(30, 12), (12, 12), (10, 25)])
def test_the_sharper_bound_is_the_theorems_and_holds(rng, shape, is_complex):
    (A, B, G), k = triplet(rng, *shape, is_complex), 4
    full, report = rsvd(A, B=B, G=G, full=True), rsvd_cur(A, B=B, G=G, rank=k, bounds=True).report
    T_Z, T_W = (np.linalg.qr(vectors)[1] for vectors in (full.Z, full.W))
    constants, bounds = report["constants"], report["bounds"]["A"]
    assert constants["norm_T_Z22"] == pytest.approx(norm(T_Z[k:, k:], 2))
    assert constants["norm_T_W22"] == pytest.approx(norm(T_W[k:, k:], 2))
    by_columns = constants["eta_cols"] * norm(T_Z[:, k:], 2) * norm(T_W[k:, k:], 2)
    by_rows = constants["eta_rows"] * norm(T_Z[k:, k:], 2) * norm(T_W[:, k:], 2)
    assert bounds["sharper"] == pytest.approx(full.alpha[k] * (by_columns + by_rows))
    error = report["errors"]["A"]["spectral"]
    assert error <= bounds["projection"] <= bounds["sharper"] < bounds["theorem"]
    columns_only = select(A, B=B, G=G, rank=k, bounds=True).report["bounds"]["A"]
    assert columns_only["sharper"] == pytest.approx(full.alpha[k] * by_columns)
