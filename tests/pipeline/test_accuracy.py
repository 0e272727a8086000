"""The restricted SVD of hard triplets, against its definition and against mpmath."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from rsvdcur_cli import DataError, NumericalError, cur, gcur, rsvd, rsvd_cur, select
from rsvdcur_cli.kernels.svd.double_gsvd import cs_decomposition

from ..exact import ill_conditioned, limit, relative, residuals
from ..helpers import H, assert_close, conditioned, gaussian, same_picks, with_values

EPS = np.finfo(float).eps
# As in LAPACK's tests: each residual, over size × norm × eps, stays under one threshold.
THRESHOLD = 30
# m, n, l, d
SHAPES = [
    (1, 1, 1, 1), (1, 6, 3, 6), (6, 1, 6, 2), (8, 8, 8, 8), (12, 5, 12, 5), (5, 12, 9, 15),
    (12, 7, 4, 9), (7, 12, 10, 3), (10, 9, 4, 3), (9, 10, 7, 8), (40, 25, 50, 30),
]  # fmt: skip


def low_rank(rng, m, n, is_complex):
    rank = max(1, min(m, n) // 2)
    return gaussian(rng, m, rank, is_complex) @ gaussian(rng, rank, n, is_complex)


TYPES = {
    "random": gaussian,
    "diagonal": lambda rng, m, n, c: gaussian(rng, m, n, c) * np.eye(m, n),
    "triangular": lambda rng, m, n, c: np.linalg.qr(conditioned(rng, max(m, n), max(m, n), 10, c))[
        1
    ][:m, :n],
    "ill": lambda rng, m, n, c: conditioned(rng, m, n, 1e8, c),
    "low rank": low_rank,
    "repeated": lambda rng, m, n, c: with_values(rng, m, n, np.ones(min(m, n)), c),
    "zero": lambda rng, m, n, c: np.zeros((m, n)),
}
TRIPLETS = [
    *((kind,) * 3 for kind in TYPES if kind != "zero"),
    ("random", "low rank", "low rank"),
    ("low rank", "random", "ill"),
    ("random", "ill", "ill"),
    ("random", "low rank", "diagonal"),
    ("random", "random", "zero"),
    ("low rank", "zero", "zero"),
]
NORMS = [
    (1, 1, 1),
    (1e250, 1e250, 1),
    (1e-250, 1, 1e-250),
    (1e200, 1, 1),
    (1e-200, 1, 1),
    (1, 1e-120, 1e120),
]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kinds", TRIPLETS, ids="-".join)
@pytest.mark.slow
def test_grid(rng, kinds, is_complex):
    for (m, n, l, d), norms in itertools.product(SHAPES, NORMS):
        shapes = (m, n), (m, l), (d, n)
        A, B, G = (
            TYPES[k](rng, *s, is_complex) * x for k, s, x in zip(kinds, shapes, norms, strict=True)
        )
        r = rsvd(A, B=B, G=G, full=True)
        loss = [abs(H(Q) @ Q - np.eye(len(Q))).max() for Q in (r.U, r.V)]
        ratios = np.array(residuals(A, B, G, r) + loss) / (max(m, n, l, d) * EPS)
        assert (ratios < THRESHOLD).all(), (shapes, norms, ratios)
        assert [X.shape for X in (r.Z, r.W, r.U, r.V)] == [(k, k) for k in (m, n, l, d)]
        assert (r.values[:-1] >= r.values[1:]).all()
        for D in (r.D_A, r.D_B, r.D_G):
            assert max((D != 0).sum(0).max(), (D != 0).sum(1).max()) <= 1
        if norms == (1, 1, 1) and "ill" not in kinds:
            assert max(np.linalg.cond(X / np.linalg.norm(X, axis=0)) for X in (r.Z, r.W)) < 1e9


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(30, 15), (15, 30), (20, 20)])
@pytest.mark.parametrize("form", ["full", "triangular", "scaled"])
def test_residuals_at_condition_1e12(rng, form, shape, is_complex):
    for _ in range(8):
        A, B, G = ill_conditioned(rng, 1e12, form == "scaled", shape, is_complex)
        if form == "triangular":
            B, G = H(np.linalg.qr(H(B))[1]), np.linalg.qr(G)[1]
        assert max(residuals(A, B, G, rsvd(A, B=B, G=G, full=True))) < 1e-11


@pytest.mark.parametrize("form", ["full", "triangular", "scaled", "diagonal"])
@pytest.mark.slow
def test_the_shortcuts_of_a_large_triplet_fall_back(rng, form):
    A, B, G = ill_conditioned(rng, 1e11, form == "scaled", (520, 410))
    if form == "triangular":
        B, G = H(np.linalg.qr(H(B))[1]), np.linalg.qr(G)[1]
    if form == "diagonal":
        B, G = (np.diag(rng.permutation(np.geomspace(1, 1e-12, len(X)))) for X in (B, G))
    whole, part = rsvd(A, B=B, G=G, full=True), rsvd(A, B=B, G=G, rank=150)
    assert (whole.report["route"], part.report["route"]) == ("pivoted", "pivoted")
    assert max(residuals(A, B, G, whole)) < 1e-11
    np.testing.assert_allclose(part.values, whole.values[:150], rtol=1e-9)


def test_the_gram_route_checks_itself(rng):
    for last, route in ((1e-2, "gram"), (1e-7, "svd")):
        values = np.r_[np.geomspace(1, last, 40), np.full(260, last / 2)]
        found = rsvd(with_values(rng, 2000, 300, values), rank=40, solver="direct")
        assert found.report["route"] == route
        np.testing.assert_allclose(found.values, values[:40], rtol=1e-8)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(16, 9), (9, 16), (12, 12)])
def test_every_value_of_a_badly_scaled_triplet(rng, shape, is_complex):
    A, B, G = ill_conditioned(rng, 1e12, True, shape, is_complex)
    for weights in ((B, G), (np.diag(B[:, 0]), np.diag(G[0]))):
        found = rsvd(A, B=weights[0], G=weights[1], rank=min(shape))
        np.testing.assert_allclose(found.values, limit(A, *weights, delta=0)[0], rtol=1e-11)


def test_units_are_not_taken_for_a_rank_deficiency(rng):
    X, rows, columns = gaussian(rng, 12, 8), np.geomspace(1, 1e-20, 12), np.geomspace(1, 1e-20, 8)
    P, Q = conditioned(rng, 12, 12, 1), conditioned(rng, 8, 8, 1)
    found = rsvd(rows[:, None] * X * columns, B=rows[:, None] * P, G=Q * columns, rank=8)
    assert_close(found.values, scipy.linalg.svdvals(X), 1e-12)


def test_weights_do_not_turn_rounding_into_rank(rng):
    _, B, G = ill_conditioned(rng, 1e7, False)
    A = np.linalg.svd(B)[0][:, :3] @ np.linalg.svd(G)[2][:3]
    assert rsvd_cur(A, B=B, G=G, rank=6).rank == 3


def integers(rng, m, n, rank, is_complex=False):
    """Of exactly this rank, so that mpmath sees the deficiency that was meant."""
    left, right = (np.round(3 * gaussian(rng, *s, is_complex)) for s in ((m, rank), (rank, n)))
    return left @ right


def deficient_triplet(rng, name, is_complex):
    def draw(m, n, rank):
        return integers(rng, m, n, rank, is_complex)

    A, B, G = draw(9, 7, 9), draw(9, 9, 12), draw(7, 7, 10)
    thin_B, thin_G = draw(9, 10, 6), draw(8, 7, 5)
    return {
        "difference": (A, B, np.diff(np.eye(7), axis=0)),
        "zero cost": (A, B, np.diag([3.0, 0, 1, 2, 0, 5, 4])),
        "G = 0": (A, B, 0 * G),
        "B = G = 0": (A, 0 * B, 0 * G),
        "thin B": (A, draw(9, 4, 6), G),
        "both": (A, thin_B, thin_G),
        "both, wide": (H(A), H(thin_G), H(thin_B)),
        "both, low-rank A": (draw(9, 7, 4), thin_B, thin_G),
        "A in range": (thin_B @ draw(10, 8, 9) @ thin_G, thin_B, thin_G),
        "two kinds": (thin_B @ draw(10, 7, 9) + draw(9, 8, 2) @ thin_G, thin_B, thin_G),
        "three kinds": (
            thin_B @ draw(10, 7, 9) + draw(9, 8, 9) @ thin_G + draw(9, 7, 1),
            thin_B,
            thin_G,
        ),
    }[name]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        "difference",
        "zero cost",
        "G = 0",
        "B = G = 0",
        "thin B",
        "both",
        "both, wide",
        "both, low-rank A",
        "A in range",
        "two kinds",
        "three kinds",
    ],
)
def test_rank_deficient_triplets_match_the_limit(rng, name, is_complex):
    A, B, G = deficient_triplet(rng, name, is_complex)
    values, Z, W = limit(A, B, G)
    rank = np.count_nonzero(values > 1e-15)
    expected = np.where(values > 1e15, np.inf, values)
    for solver in ("direct", "krylov"):
        r = rsvd(A, B=B, G=G, solver=solver)
        np.testing.assert_allclose(r.values, expected, rtol=1e-9, atol=1e-13)
        assert relative(A - r.A_k, A) < 1e-12
        assert_close((r.alpha**2 + r.beta**2 + r.gamma**2)[:rank], np.ones(rank))
        # Among values with just one of β and γ zero, both kinds together define only their span.
        one_zero = np.flatnonzero(((r.beta == 0) != (r.gamma == 0))[:rank])
        mixed = one_zero[1:] if len(set(r.beta[one_zero])) > 1 else []
        for k in set(range(1, rank + 1)) - set(mixed):
            for found, exact in ((r.Z, Z), (r.W, W)):
                assert scipy.linalg.subspace_angles(found[:, :k], exact[:, :k]).max() < 1e-7
    picked = rsvd_cur(A, B=B, G=G, rank=rank)
    assert len(picked.cols_B) == np.count_nonzero(r.beta[:rank])
    assert len(picked.rows_G) == np.count_nonzero(r.gamma[:rank])
    assert [picked.report["inputs"][role]["rank"] for role in "BG"] == [
        np.linalg.matrix_rank(X) for X in (B, G)
    ]
    assert picked.errors["A"]["relative_spectral"] < 1e-11


def test_a_zero_g_gives_plain_cur(rng):
    A = gaussian(rng, 20, 9)
    plain, found = cur(A, rank=4), gcur(A, G=np.zeros((3, 9)), rank=4)
    assert found.report["indices"] == plain.report["indices"] | {"rows_G": []}
    assert found.report["values"] == [None] * 4
    assert select(A, G=np.zeros((3, 9)), rank=4).cols.tolist() == plain.cols.tolist()


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.slow
def test_a_large_deficient_triplet_on_the_fast_routes(rng, sparse):
    A = with_values(rng, 620, 520, 1 / np.arange(1, 521))
    B, G = np.diag(np.r_[0, 0, 1 + rng.random(618)]), np.diff(np.eye(520), axis=0)
    whole = rsvd(A, B=B, G=G)
    assert relative(A - whole.A_k, A) < 1e-11
    for solver in ("direct", "krylov"):
        part = rsvd(A, B=B, G=scipy.sparse.csr_array(G) if sparse else G, rank=8, solver=solver)
        np.testing.assert_allclose(part.values, whole.values[:8], rtol=1e-8)
        assert_close(part.Z, whole.Z[:, :8], 1e-7)
        assert_close(part.V, whole.V[:, :8], 1e-7)


def test_the_summary_tells_the_rank_that_was_found(cli):
    np.save("D.npy", np.diff(np.eye(50), axis=0))
    out = cli("gcur sample_data/A.npy -G D.npy -k 3").out
    assert "rank 49" in out
    assert "Values  inf " in out


@pytest.mark.parametrize("is_complex", [False, True])
def test_cs_decomposition_on_both_sides_of_the_middle(rng, is_complex):
    angles = np.r_[
        0,
        1e-14,
        1e-9,
        2e-9,
        np.pi / 4 + np.array([-1e-15, 0, 1e-15]),
        np.pi / 2 - np.array([2e-9, 1e-9, 0]),
    ]
    U, V, Y = (conditioned(rng, m, 10, 1, is_complex) for m in (13, 11, 10))
    top, bottom = U * np.cos(angles) @ Y, V * np.sin(angles) @ Y
    U, V, Y, c, s = cs_decomposition(top, bottom)
    errors = [U * c @ H(Y) - top, V * s @ H(Y) - bottom, c**2 + s**2 - 1]
    assert max(abs(E).max() for E in errors + [H(Q) @ Q - np.eye(10) for Q in (U, V, Y)]) < 50 * EPS


@pytest.mark.parametrize(
    "shape", [(14, 8, 14, 8), (14, 8, 20, 11), (8, 14, 9, 14), (6, 6, 6, 6), (5, 1, 5, 1)]
)
@pytest.mark.parametrize("is_complex", [False, True])
def test_double_gsvd_gives_the_full_factors(rng, shape, is_complex):
    m, n, l, d = shape
    for draw in (gaussian, low_rank):
        A, B, G = draw(rng, m, n, is_complex), gaussian(rng, m, l, is_complex), gaussian(rng, d, n)
        assert max(residuals(A, B, G, rsvd(A, B=B, G=G, full=True, solver="double-gsvd"))) < 1e-11
        k = min(3, np.linalg.matrix_rank(A))
        assert same_picks(
            *(rsvd_cur(A, B=B, G=G, rank=k, solver=s) for s in ("direct", "double-gsvd"))
        )


def test_double_gsvd_refuses_other_triplets(rng):
    with pytest.raises(DataError, match="G of full column rank 5, but its rank is 3"):
        rsvd(gaussian(rng, 8, 5), G=gaussian(rng, 3, 5), solver="double-gsvd")


def test_values_beyond_float64(rng):
    A, B = gaussian(rng, 8, 5), gaussian(rng, 8, 8)
    with pytest.raises(NumericalError, match="range of float64"):
        rsvd(A * 1e200, B=B * 1e-200)
    found = gcur(A * 1e200, B=B * 1e-200, rank=3)
    assert same_picks(found, gcur(A, B=B, rank=3))
    assert "range of float64" in found.warnings[0]
