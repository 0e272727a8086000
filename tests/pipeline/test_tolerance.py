"""--target-error, --curve and --stable, against factors that are multiplied out here."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm, solve

from rsvdcur_cli import NumericalError, cur, gcur, load, rsvd, rsvd_cur, select
from rsvdcur_cli.kernels.core import Basis
from rsvdcur_cli.kernels.svd import krylov, routes
from rsvdcur_cli.kernels.svd.restricted_svd import RestrictedSVD

from ..helpers import ar1, gaussian, kernel, projection_error


def frobenius(result, name="A"):
    return result.errors[name]["relative_frobenius"]


def rebuilt(folder, role="A"):
    """From the files alone, by the formula in the manual."""
    part = {path.stem: np.load(path) for path in Path(folder).glob("*.npy")}
    C, R = part[f"C_{role}"], part[f"R_{role}"]
    if f"M_{role}" in part:
        return C @ part[f"M_{role}"] @ R
    left, core, right = (part[f"M_{role}_{name}"] for name in ("left", "core", "right"))
    assert np.array_equal(left, np.triu(left)) and np.array_equal(right, np.tril(right))
    return solve(left.T, C.T).T @ core @ solve(right, R)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "job", ["cur A.npy", "cur A.npy --method lupp", "rsvd-cur A.npy -B B.npy -G G.npy"]
)
def test_the_files_rebuild_a_kernel_to_the_tolerance(cli, rng, job, dtype, tolerance):
    A = kernel(rng, *((130, 170) if dtype is complex else (190, 150)), dtype)
    np.save("A.npy", A)
    np.save("B.npy", np.linalg.cholesky(ar1(len(A), 0.6)))
    np.save("G.npy", np.diag(rng.uniform(0.5, 2, A.shape[1])))
    for flag in ["--stable", ""][: 1 + (tolerance > 1e-7)]:
        line = f"{job} --target-error {tolerance} {flag} --factors --approx -o out --force --json"
        report = cli(line).report
        assert not [text for text in report["warnings"] if "target" in text or "of A" in text]
        for approximation in (rebuilt("out"), np.load("out/A_k.npy")):
            error = norm(A - approximation) / norm(A)
            assert error <= tolerance
            assert error == pytest.approx(report["errors"]["A"]["relative_frobenius"], rel=0.01)
        cols, rows = (report["indices"][name][:-1] for name in ("cols", "rows"))
        assert norm(projection_error(A, cols, rows)) > tolerance * norm(A)


@pytest.mark.parametrize("method", ["deim", "lupp"])
@pytest.mark.parametrize("shape", [(700, 560), (540, 720)])
@pytest.mark.slow
def test_large_kernels_too(rng, monkeypatch, method, shape):
    """These go through the range finder, and through norms that are not computed exactly."""
    monkeypatch.setattr(routes, "_QUICK", 0)
    A = kernel(rng, *shape, complex if shape[0] < shape[1] else float)
    for tolerance in (1e-3, 1e-7, 1e-12):
        result = cur(A, target_error=tolerance, method=method, stable=True)
        assert result.report["route"] == ("sketch" if method == "lupp" else "range-finder")
        E = A - result.A_k
        assert norm(E) <= tolerance * norm(A) and not result.warnings
        assert norm(E) == pytest.approx(result.errors["A"]["frobenius"], rel=0.01)
        assert norm(E, 2) == pytest.approx(result.errors["A"]["spectral"], rel=0.01)
        assert norm(projection_error(A, result.cols[:-1], result.rows[:-1])) > tolerance * norm(A)
        if method == "deim" and tolerance > 1e-10:
            exact = cur(A, rank=result.rank, solver="direct", stable=True)
            assert exact.report["indices"] == result.report["indices"]
            assert result.report["best"] == pytest.approx(exact.report["best"], rel=0.01)


def test_the_range_finder_gives_way_where_the_values_fall_slowly(rng, monkeypatch):
    monkeypatch.setattr(routes, "_QUICK", 0)
    A = gaussian(rng, 640, 520) / np.arange(1, 521)
    for settings in ({"rank": 70}, {"target_error": 0.15}):
        result, exact = cur(A, **settings), cur(A, **settings, solver="direct")
        assert result.report["route"] != "range-finder"
        assert result.report["indices"] == exact.report["indices"]


JOBS = {
    "cur": (cur, {}),
    "stable": (cur, {"stable": True}),
    "lupp": (cur, {"method": "lupp"}),
    "lupp with more picks": (cur, {"method": "lupp", "oversample": 3}),
    "qdeim": (cur, {"method": "qdeim"}),
    "triplet": (rsvd_cur, {"B": "ar1:0.7", "G": "cs:0.3"}),
    "columns": (select, {"exclude": [0, 5], "scale": "center"}),
    "rows": (select, {"axis": "rows", "G": "ar1:0.5"}),
    "kept": (select, {"method": "lupp", "keep": [7, 2]}),
    "rsvd": (rsvd, {}),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("shape", [(60, 45), (40, 70)])
@pytest.mark.slow
def test_each_rank_of_a_curve_or_a_search_is_that_of_a_run_at_that_rank(rng, job, shape):
    function, settings = JOBS[job]
    A = kernel(rng, *shape, complex if shape[0] < shape[1] else float)
    if "scale" not in settings:
        settings = settings | {"truth": 3 * A + 0.01 * gaussian(rng, *shape)}
    points = function(A, rank=14, curve=True, **settings).report["curve"]
    runs = {rank: function(A, rank=rank, **settings) for rank in range(2, 15)}
    for rank, run in runs.items():
        assert points[rank - 1]["rank"] == rank
        assert list(points[rank - 1]["errors"]) == list(run.errors)
        for name, error in run.errors.items():
            assert points[rank - 1]["errors"][name] == pytest.approx(error, rel=1e-5)
        if "best" in run.report and run.report["method"] != "lupp":
            assert points[rank - 1]["best"] == pytest.approx(run.report["best"], rel=1e-6)
    for target in (1.00001 * frobenius(runs[rank]) for rank in (4, 9, 13)):
        expected = next(run for run in runs.values() if frobenius(run) <= target)
        searched = function(A, target_error=target, **settings)
        assert searched.rank == expected.rank
        assert searched.report["indices"] == expected.report["indices"]


@pytest.mark.parametrize("kind", ["tall", "wide", "sparse"])
def test_the_curve_of_a_large_matrix(rng, kind):
    A = kernel(rng, 900, 500) + 1e-3 * gaussian(rng, 900, 500)
    if kind == "sparse":
        A = A * (rng.random(A.shape) < 0.004)
    A = A.T if kind == "wide" else A
    result = cur(scipy.sparse.csr_array(A) if kind == "sparse" else A, rank=12, curve=True)
    for rank in (1, 5, 11):
        E = projection_error(A, result.cols[:rank], result.rows[:rank])
        error = result.report["curve"][rank - 1]["errors"]["A"]
        assert error["frobenius"] == pytest.approx(norm(E), rel=1e-6)
        assert error["spectral"] == pytest.approx(norm(E, 2), rel=0.01)


def test_a_curve_with_infinite_values_counts_the_picks_of_each_matrix(rng):
    A, B = gaussian(rng, 20, 12), gaussian(rng, 20, 18)
    points = gcur(A, B=B, rank=6, curve=True).report["curve"]
    for rank in range(1, 7):
        for name, error in gcur(A, B=B, rank=rank).errors.items():
            assert points[rank - 1]["errors"][name] == pytest.approx(error, rel=1e-8)


def test_a_curve_shows_the_rounding_of_the_factors_as_written(rng):
    A = kernel(rng, 120, 100)
    points = cur(A, rank=55, curve=True).report["curve"]
    for rank in (30, 45, 55):
        written = cur(A, rank=rank)
        error = points[rank - 1]["errors"]["A"]["relative_frobenius"]
        assert error == pytest.approx(norm(A - written.A_k) / norm(A), rel=0.5)
    assert error > 30 * norm(projection_error(A, written.cols, written.rows)) / norm(A)


@pytest.mark.parametrize("method", ["deim", "lupp", "qdeim", "greedy"])
@pytest.mark.slow
def test_a_target_out_of_reach_gives_about_the_least_error_and_advice_that_works(rng, method):
    A = kernel(rng, 120, 100)
    errors = [frobenius(cur(A, rank=rank, method=method)) for rank in range(25, 50, 2)]
    result = cur(A, target_error=1e-11, method=method)
    assert frobenius(result) < 2 * min(errors) and result.rank < 45
    [warning] = [text for text in result.warnings if "target" in text]
    assert "--stable" in warning and f"{frobenius(result):.2g}" in warning
    assert frobenius(cur(A, target_error=1e-11, method=method, stable=True)) <= 1e-11


def test_a_target_out_of_reach_stops_the_vectors_from_growing(rng, monkeypatch):
    asked, leading = [], RestrictedSVD.leading
    monkeypatch.setattr(
        RestrictedSVD, "leading", lambda *given: asked.append(given[1]) or leading(*given)
    )
    A = kernel(rng, 300, 280) + 1e-12 * gaussian(rng, 300, 280)
    assert frobenius(cur(A, target_error=1e-13)) < 1e-7
    assert max(asked) < 160


@pytest.mark.parametrize("method", ["deim", "lupp"])
@pytest.mark.parametrize("stable", [False, True])
def test_an_exact_low_rank_is_found_with_a_target_of_zero(rng, method, stable):
    A = gaussian(rng, 90, 7) @ gaussian(rng, 7, 60)
    result = cur(A, target_error=0.0, method=method, stable=stable)
    assert result.rank == 7 and frobenius(result) < 1e-13
    assert "--stable" not in result.warnings[0]


def test_a_cap_on_the_rank_is_used_to_the_full(rng):
    result = cur(kernel(rng, 60, 50), target_error=1e-9, rank=5)
    assert result.rank == 5 and f"{frobenius(result):.3g}" in result.warnings[0]


@pytest.mark.parametrize("middle", ["optimal", "denoise", "interpolate"])
@pytest.mark.parametrize("unit", [1.0, 1e-200])
def test_stable_factors_are_those_of_the_same_middle_matrices(rng, middle, unit):
    A, B, G = unit * gaussian(rng, 30, 20), gaussian(rng, 30, 34), gaussian(rng, 25, 20)
    settings = {"B": B, "G": G, "rank": 6, "middle": middle, "oversample": 2}
    plain, stable = rsvd_cur(A, **settings), rsvd_cur(A, **settings, stable=True)
    for role in "ABG":
        left, core, right = (getattr(stable, f"M_{role}_{it}") for it in ("left", "core", "right"))
        M = solve(right.T, solve(left, core).T).T
        np.testing.assert_allclose(M, getattr(plain, f"M_{role}"), rtol=1e-7)
        assert getattr(stable, f"M_{role}") is None
        assert stable.errors[role] == pytest.approx(plain.errors[role])


def test_stable_factors_stay_invertible_where_picks_are_dependent(rng):
    A = np.tile(gaussian(rng, 12, 3) @ gaussian(rng, 3, 5), 2)
    A[:, 4] = A[7] = 0
    result = cur(A, rank=3, oversample=7, stable=True)
    left, right = solve(result.M_A_left.T, result.C_A.T).T, solve(result.M_A_right, result.R_A)
    np.testing.assert_allclose(left @ result.M_A_core @ right, A, atol=1e-12)


@pytest.mark.parametrize("name", ["out", "out.h5", "out.npz", "out.mat", "out.nc"])
def test_stable_factors_are_stored_in_every_format(cli, rng, name):
    A = kernel(rng, 50, 40, complex)
    scipy.sparse.save_npz("A.npz", scipy.sparse.csr_array(A))
    assert cli(f"cur A.npz --target-error 1e-11 --stable --factors -o {name}").status == 0
    result = load(name)
    assert result.M_A is None and norm(A - result.A_k) <= 1e-11 * norm(A)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_basis_that_grows_in_blocks_stays_orthonormal_down_to_rounding(rng, dtype):
    C = kernel(rng, 150, 160, dtype)
    C[:, 3], C[:, 50] = 0, C[:, 10]
    basis = Basis.of(C[:, :0])
    for start in range(0, 160, 32):
        basis = basis.extended(C[:, start : start + 32])
    used = basis.T.diagonal() != 0
    assert not used[[3, 50]].any() and np.array_equal(basis.T, np.triu(basis.T))
    np.testing.assert_allclose(basis.Q.conj().T @ basis.Q, np.diag(used), atol=1e-13)
    np.testing.assert_allclose(basis.Q @ basis.T, C, atol=1e-13)


def laplacian(order):
    return scipy.sparse.diags_array([-1.0, 2, -1], offsets=(-1, 0, 1), shape=(order, order))


def test_clustered_values_of_a_sparse_matrix_do_not_make_it_dense(cli, monkeypatch):
    monkeypatch.setattr(routes, "_HARMLESS_BYTES", 0)
    monkeypatch.setattr(krylov, "_MOST_RESTARTS", 3)
    A = laplacian(1500)
    result, exact = cur(A, rank=5), cur(A, rank=5, solver="direct")
    assert result.report["route"] == "krylov" and "too close together" in result.warnings[0]
    np.testing.assert_allclose(result.values, exact.values, rtol=1e-2)
    E = projection_error(A.toarray(), result.cols, result.rows)
    assert result.errors["A"]["frobenius"] == pytest.approx(norm(E))
    assert frobenius(result) < 1.001 * frobenius(exact)
    with pytest.raises(NumericalError, match="did not converge"):
        cur(A, rank=5, solver="krylov")
