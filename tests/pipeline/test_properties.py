"""What must hold for any input, on seeded random and on degenerate ones."""

import json

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import cur, rsvd, rsvd_cur, select
from rsvdcur_cli.options.fields import MIDDLES
from rsvdcur_cli.options.fields import SOLVERS as EVERY_SOLVER

from ..helpers import (
    VECTOR_RULES,
    H,
    assert_close,
    assert_errors,
    conditioned,
    gaussian,
    same_picks,
    with_values,
)

SEEDS = range(12)
SOLVERS = [it for it in EVERY_SOLVER if it != "sketch"]  # which is approximate


def random_triplet(seed, deficient=False):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(6, 40, 2)
    l, d = (size + rng.integers(-5 if deficient else 0, 5) for size in (m, n))
    A, B, G = (conditioned(rng, *shape, 30, seed % 2) for shape in ((m, n), (m, l), (d, n)))
    return rng, A, B, G, int(rng.integers(1, min(m, n) - 2))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_the_solvers_agree(seed):
    _, A, B, G, k = random_triplet(seed)
    first, *others = (rsvd(A, B=B, G=G, rank=k, solver=solver) for solver in SOLVERS)
    for other in others:
        for name in ("values", "Z", "W", "U", "V"):
            assert_close(getattr(other, name), getattr(first, name), 1e-8)
    for method in VECTOR_RULES:
        first, *others = (rsvd_cur(A, B=B, G=G, rank=k, solver=s, method=method) for s in SOLVERS)
        assert all(same_picks(first, other) for other in others)


@pytest.mark.parametrize("deficient", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_no_error_exceeds_its_bounds(seed, deficient):
    _, A, B, G, _ = random_triplet(seed, deficient)
    options = {
        "rank": min(A.shape),
        "method": VECTOR_RULES[seed // 2],
        "bounds": True,
        "curve": True,
    }
    for found in (
        rsvd_cur(A, B=B, G=G, **options),
        select(A, B=B, G=G, **options),
        cur(A, **options),
    ):
        for point in found.report["curve"]:
            for role, bound in point["bounds"].items():
                assert point["errors"][role]["spectral"] <= min(bound.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bounds_are_the_theorems(seed):
    _, A, B, G, k = random_triplet(seed)
    found, r = rsvd_cur(A, B=B, G=G, rank=k, bounds=True), rsvd(A, B=B, G=G, full=True)
    Q = {
        name: np.linalg.qr(X[:, :k])[0]
        for name, X in {"cols": r.W, "rows": r.Z, "cols_B": r.U, "rows_G": r.V}.items()
    }
    eta = {name: np.linalg.norm(np.linalg.inv(Q[name][getattr(found, name)]), 2) for name in Q}
    T_Z, T_W = (np.linalg.norm(np.linalg.qr(X)[1][:, k:], 2) for X in (r.Z, r.W))
    tails = {"A": r.alpha[k] * T_Z * T_W, "B": T_Z, "G": r.D_G[:, k:].max() * T_W}
    for role, X, p, s in (
        ("A", A, "cols", "rows"),
        ("B", B, "cols_B", "rows"),
        ("G", G, "cols", "rows_G"),
    ):
        projection = eta[p] * np.linalg.norm(X - X @ Q[p] @ H(Q[p]), 2)
        projection += eta[s] * np.linalg.norm(X - Q[s] @ H(Q[s]) @ X, 2)
        expected = {"theorem": (eta[p] + eta[s]) * tails[role], "projection": projection}
        reported = {name: found.report["bounds"][role][name] for name in expected}
        assert reported == pytest.approx(expected, rel=1e-8)
    assert found.report["constants"]["eta_rows"] == pytest.approx(eta["rows"])


@pytest.mark.parametrize("method", VECTOR_RULES)
@pytest.mark.parametrize("deficient", [False, True])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_permutations_transposes_and_units(seed, deficient, method):
    rng, A, B, G, k = random_triplet(seed, deficient)
    k = min(k, 4)  # with nearly every column picked, the last ones tie

    def picks(A, B, G):
        found = rsvd_cur(A, B=B, G=G, rank=k, method=method)
        return [found.cols, found.rows, found.cols_B, found.rows_G]

    def assert_same(found):
        assert [indices.tolist() for indices in found] == [indices.tolist() for indices in expected]

    expected = picks(A, B, G)
    p, s, p_B, s_G = orders = [
        rng.permutation(size) for size in (*A.shape[::-1], B.shape[1], len(G))
    ]
    shuffled = picks(A[s][:, p], B[s][:, p_B], G[s_G][:, p])
    assert_same([order[indices] for order, indices in zip(orders, shuffled, strict=True)])
    if method != "qdeim-raw":  # the paper scales Z and W differently, and by A's unit
        rows, cols, rows_G, cols_B = picks(H(A), H(G), H(B))
        assert_same([cols, rows, cols_B, rows_G])
        for unit in (1e-290, 1e-7, 3.0, 1e290):
            assert_same(picks(unit * A, B, G))


def degenerate():
    rng = np.random.default_rng(0)
    X = gaussian(rng, 9, 6)
    return {
        "one entry": np.array([[2.0]]),
        "one row": X[:1],
        "one column": X[:, :1],
        "one nonzero": np.pad([[5.0]], 3),
        "ones": np.ones((7, 5)),
        "identity": np.eye(6),
        "duplicates": np.tile(X[:4, :3], (2, 2)),
        "zero lines": np.pad(X, 2),
        "repeated": with_values(rng, 9, 6, [3, 3, 3, 1, 1, 1], True),
        "huge": X / abs(X).max() * 1e307,
        "tiny": X * 1e-305,
        "graded": X * np.geomspace(1e150, 1e-150, 6),
        "hilbert": 1 / (np.arange(14)[:, None] + np.arange(14) + 1),
    }


@pytest.mark.parametrize("method", VECTOR_RULES)
@pytest.mark.parametrize("name", degenerate())
@pytest.mark.slow
def test_degenerate_data(name, method):
    A = degenerate()[name]
    unit, short = abs(A).max(), min(A.shape)
    rank = np.linalg.matrix_rank(A / unit)
    for k in {1, (short + 1) // 2, short}:
        runs = [cur(A, rank=k, method=method, middle=middle) for middle in MIDDLES]
        runs += [
            cur(scipy.sparse.csr_array(A), rank=k, method=method, solver="krylov", bounds=True)
        ]
        runs += [rsvd_cur(A, B="ar1:0.5", G="cs:0.2", rank=k, method=method, bounds=True)]
        for found in runs:
            json.dumps(found.report, allow_nan=False)
            assert found.rank == min(k, rank)
            assert (found.rank < k) == any("numerical rank" in text for text in found.warnings)
            for indices in found.report["indices"].values():
                assert len(set(indices)) == len(indices) == found.rank
            errors = {
                key: value / (1 if "relative" in key else unit)
                for key, value in found.errors["A"].items()
            }
            assert_errors(errors, A / unit, found.A_k / unit)
        if k == short and method != "leverage":  # which can pick two copies of a column
            assert runs[0].errors["A"]["relative_spectral"] < 1e-7


@pytest.mark.parametrize("method", VECTOR_RULES)
def test_ties_go_to_the_lowest_index(rng, method):
    found = cur(np.eye(8), rank=3, method=method)
    assert found.cols.tolist() == found.rows.tolist() == [0, 1, 2]
    assert "Values 3 and 4 tie" in found.warnings[0]
    if method != "leverage":  # which takes a copy as readily as its original
        found = cur(np.tile(gaussian(rng, 7, 5), (3, 2)), rank=4, method=method)
        assert max(found.rows) < 7
        assert max(found.cols) < 5
        assert found.warnings == []


def test_krylov_finds_every_copy_of_a_repeated_value(rng):
    block = scipy.sparse.random_array((300, 200), density=0.05, random_state=rng)
    values = np.linalg.svd(block.toarray(), compute_uv=False)
    found = rsvd(scipy.sparse.block_diag([block] * 7), rank=16, solver="krylov")
    assert_close(found.values, np.repeat(values, 7)[:16])


def test_krylov_resolves_a_wide_range_of_values(rng):
    values = np.geomspace(1, 1e-11, 30)
    found = rsvd(with_values(rng, 400, 300, values), rank=35, solver="krylov")
    np.testing.assert_allclose(found.values, values, rtol=1e-4)


@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", ">i8", "u8", "f2", "f4", ">f8", "g", "c8", ">c16"]
)
def test_any_numeric_type_is_converted(rng, dtype):
    A = (rng.integers(0, 100, (12, 7)) * (rng.random((12, 7)) < 0.6)).astype(dtype)
    found, expected = cur(A, rank=4), cur(A.astype(complex), rank=4)
    assert same_picks(found, expected)
    assert_close(found.M_A, expected.M_A)
    assert found.M_A.dtype == (complex if A.dtype.kind == "c" else float)
