"""A SciPy LinearOperator as A gives what its matrix gives, from products alone."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rsvdcur_cli import DataError, apply, cur, gcur, rsvd, rsvd_cur, select

from ..helpers import H, assert_errors, decaying, gaussian, kernel

JOBS = [
    (cur, {"rank": 8, "curve": True}),
    (cur, {"target_error": 0.25}),
    (cur, {"target_error": 0.25, "method": "lupp"}),
    (cur, {"rank": 6, "solver": "sketch", "middle": "interpolate", "method": "maxvol"}),
    (cur, {"rank": 6, "transpose": True, "drop": [0, 4], "bounds": True}),
    (gcur, {"rank": 5, "G": "ar1:0.6"}),
    (rsvd_cur, {"tol": 0.2, "B": "cs:0.3", "G": "ar1:0.4", "middle": "denoise"}),
    (rsvd, {"rank": 5, "B": "ar1:0.5"}),
    (select, {"rank": 7, "scale": "center", "keep": [3], "ridge": 1e-6}),
    (select, {"rank": 7, "axis": "rows", "method": "qdeim"}),
]


def by_vectors(A):
    """As users write them: one vector at a time."""
    return LinearOperator(A.shape, lambda x: A @ x, lambda y: H(A) @ y, dtype=A.dtype)


@pytest.mark.parametrize(("function", "settings"), JOBS)
@pytest.mark.parametrize("shape", [(40, 30), (330, 270), (260, 300)])
@pytest.mark.slow
def test_an_operator_gives_the_result_of_its_matrix(rng, function, settings, shape):
    A = decaying(rng, *shape, is_complex=shape[0] < shape[1])
    large = min(shape) > 256
    result = function(aslinearoperator(A) if large else by_vectors(A), **settings)
    expected = function(A, **settings)
    assert result.report["indices"] == expected.report["indices"]
    np.testing.assert_allclose(result.values, expected.values, rtol=1e-6)
    np.testing.assert_allclose(result.A_k, expected.A_k, atol=1e-8)
    for part in ("errors", "best"):
        ours, theirs = (it.report.get(part, {}) for it in (result, expected))
        assert ours.get("A", ours) == pytest.approx(
            theirs.get("A", theirs), rel=0.02 if large else 1e-9
        )
    described = result.report["inputs"]["A"]
    assert (described["operator"], described["estimated_norms"]) == (True, large)
    assert ("estimated" in str(result)) == large


def test_a_huge_operator_is_never_formed(rng):
    size, products = 60_000, []
    U, V = (np.linalg.qr(gaussian(rng, size, 12))[0] for _ in range(2))
    values = 2.0 ** -np.arange(12)[:, None]

    def multiply(left, right):
        return lambda X: (
            products.append(X.size // size) or left @ (values * (right.T @ X.reshape(size, -1)))
        )

    A = LinearOperator(
        (size, size), multiply(U, V), multiply(V, U), multiply(U, V), float, multiply(V, U)
    )
    result = cur(A, rank=5)
    np.testing.assert_allclose(result.values, values[:5, 0])
    np.testing.assert_allclose(result.C_A, U @ (values * V[result.cols].T), atol=1e-15)
    assert sum(products) < 1000


@pytest.mark.parametrize("method", ["deim", "lupp"])
@pytest.mark.parametrize("unit", [1.0, 1e-120])
def test_a_kernel_to_a_small_tolerance(rng, method, unit):
    A = unit * kernel(rng, 420, 400)
    result = cur(aslinearoperator(A), target_error=1e-11, stable=True, method=method)
    assert result.errors["A"]["relative_frobenius"] <= 1e-11
    assert_errors(result.errors["A"], A, result.A_k)


def test_its_selection_applies_to_an_array(rng):
    A = decaying(rng, 300, 280) + 3
    result = select(aslinearoperator(A), rank=6, scale="center")
    np.testing.assert_allclose(apply(result, A), apply(select(A, rank=6, scale="center"), A))


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "greedy"},
        {"scale": "standard"},
        {"missing": "impute"},
        {"folds": 3},
        {"predict": np.arange(30.0)},
        {"solver": "direct"},
        {"G": "auto"},
        {"ridge": "auto"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_what_needs_entries_is_refused_by_name(rng, settings):
    name = next(iter(settings)).replace("G", "noise")
    with pytest.raises(DataError, match=f"{name}.* needs the entries of A"):
        select(by_vectors(gaussian(rng, 30, 20)), rank=3, **settings)


def test_bad_operators_are_refused(rng):
    A = gaussian(rng, 20, 20)
    for operator, words in (
        (LinearOperator(A.shape, A.__matmul__), "Give it an rmatvec"),
        (LinearOperator(A.shape, A.__matmul__, A.__matmul__), "not the conjugate transpose"),
        (by_vectors(A * np.nan), "NaN"),
        (by_vectors(0 * A), "all zeros"),
    ):
        with pytest.raises(DataError, match=words):
            cur(operator, rank=2)
    with pytest.raises(DataError, match="only A may be"):
        gcur(A, G=by_vectors(A), rank=2)
