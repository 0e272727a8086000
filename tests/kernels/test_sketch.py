"""--solver sketch: approximate vectors, exact errors, and few passes."""

import h5py
import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import OptionError, cur, rsvd, rsvd_cur, select
from rsvdcur_cli.kernels.svd import sketch
from rsvdcur_cli.matrices import dense, sparse, streamed
from rsvdcur_cli.reading.reader import Reader

norm = np.linalg.norm


def with_values(rng, m, n, values):
    U, V = (np.linalg.qr(rng.standard_normal((size, len(values))))[0] for size in (m, n))
    return U * values @ V.T


def usual(rng, m=1500, n=450):
    """Too large for norms to be exact as a matter of course."""
    return with_values(rng, m, n, 1 / np.arange(1, 201)) + 5e-5 * rng.standard_normal((m, n))


def assert_true_errors(found, A):
    rest, errors = A - found.A_k, found.errors["A"]
    assert errors["frobenius"] == pytest.approx(norm(rest), rel=1e-3)
    assert errors["relative_spectral"] == pytest.approx(norm(rest, 2) / norm(A, 2), rel=0.01)


@pytest.mark.parametrize("kind", ["tall", "wide", "complex", "sparse", "flat", "gap"])
@pytest.mark.slow
def test_the_errors_are_true_and_no_higher_than_the_default_s(rng, kind):
    A = usual(rng)
    if kind in ("flat", "gap"):
        A = rng.standard_normal(A.shape) + 3000 * A * (kind == "gap")
    A = {"wide": A.T, "complex": A * np.exp(1j * rng.random(450))}.get(kind, A)
    A = A * (abs(A) > np.quantile(abs(A), 0.9)) if kind == "sparse" else A
    given = scipy.sparse.csr_array(A) if kind == "sparse" else A
    found = cur(given, rank=12, solver="sketch", method="greedy")
    assert_true_errors(found, A)
    assert found.errors["A"]["frobenius"] <= 1.002 * cur(given, rank=12).errors["A"]["frobenius"]
    assert (found.report["solver"], found.report["approximate"]) == ("sketch", True)
    values = np.linalg.svd(A, compute_uv=False)[:12]
    assert found.warnings or found.values == pytest.approx(values, rel=0.06)
    assert bool(found.warnings) == (kind == "flat") or kind == "sparse"


@pytest.mark.parametrize("mean", [0, 30, 1e4])
@pytest.mark.parametrize("scale", [None, "center"])
@pytest.mark.slow
def test_single_precision_hides_nothing(rng, mean, scale):
    A = (mean + 1e3 * usual(rng, 22000, 200)).astype(np.float32)
    found, exact = (rsvd(A, rank=8, scale=scale, solver=it) for it in ("sketch", "auto"))
    assert found.values == pytest.approx(exact.values, rel=0.02)
    assert found.errors["A"]["frobenius"] == pytest.approx(exact.errors["A"]["frobenius"], rel=0.01)
    np.testing.assert_allclose(found.U.T @ found.U, np.eye(8), atol=1e-9)


def test_widely_spread_values_and_a_lower_rank(rng):
    values = np.geomspace(1, 1e-11, 12)
    A = with_values(rng, 900, 300, values)
    assert rsvd(A, rank=12, solver="sketch").values == pytest.approx(values, rel=1e-3)
    for method in ("deim", "greedy"):
        found = cur(with_values(rng, 900, 300, [3, 2, 1]), rank=9, solver="sketch", method=method)
        assert found.rank == 3 and "numerical rank" in found.warnings[0]
        assert found.errors["A"]["relative_frobenius"] < 1e-12


@pytest.mark.parametrize("method", ["deim", "qdeim", "maxvol", "leverage", "greedy"])
@pytest.mark.parametrize("turned", [False, True])
def test_weights_see_through_noise_as_with_the_exact_route(rng, method, turned):
    truth = with_values(rng, 500, 150, 1 / np.arange(1, 9))
    B, G = (
        np.linalg.cholesky(0.95 ** abs(np.subtract.outer(*[range(it)] * 2))) for it in truth.shape
    )
    A = truth + 1e-3 * B @ rng.standard_normal(truth.shape) @ G.T
    A, truth = (A.T, truth.T) if turned else (A, truth)
    options = {"B": "ar1:0.95", "G": "ar1:0.95", "rank": 8, "truth": truth, "method": method}
    found, exact = (rsvd_cur(A, **options, solver=it) for it in ("sketch", "auto"))
    assert found.errors["truth"]["frobenius"] < 1.05 * exact.errors["truth"]["frobenius"]


@pytest.mark.parametrize(
    "options",
    [
        {"rank": 6, "keep": [3], "exclude": range(100, 4000)},
        {"rank": 6, "axis": "rows", "scale": "standard"},
        {"rank": 6, "ridge": "auto", "folds": 2},
        {"rank": 6, "ridge": 1e-6},
        {"costs": 1 + np.arange(9000) % 3, "budget": 8},
        {"groups": np.arange(9000) // 2, "rank": 3},
        {"target_error": 0.4},
    ],
    ids=lambda options: " ".join(options),
)
@pytest.mark.slow
def test_a_search_on_the_sketch_keeps_its_terms(rng, options):
    A = with_values(rng, 60, 9000, 1 / np.arange(1, 61))
    found, exact = (select(A, method="greedy", **options, solver=it) for it in ("sketch", "auto"))
    assert found.errors["A"]["frobenius"] < 1.06 * exact.errors["A"]["frobenius"]
    assert not set(found.report["indices"].get("cols", ())) & set(options.get("exclude", ()))
    assert found.report.get("cost", 0) <= 8 and len(found.report["steps"]) <= exact.rank + 1


def test_it_is_seeded_and_refuses_what_needs_exact_vectors(rng):
    A = usual(rng, 300, 200)
    first, again, other = (rsvd(A, rank=5, solver="sketch", seed=it).values for it in (0, 0, 1))
    assert first.tolist() == again.tolist() != other.tolist()
    with pytest.raises(OptionError, match="exact vectors"):
        cur(A, rank=5, solver="sketch", bounds=True)


@pytest.mark.parametrize("turned", [False, True])
def test_a_file_is_read_at_most_six_times(cli, rng, monkeypatch, turned):
    A = usual(rng).T.copy() if turned else usual(rng)
    np.save("A.npy", A)
    line, rows, read = (
        "cur A.npy -k 10 --solver sketch --method greedy --json",
        [],
        streamed.Blocks.read,
    )
    expected = cli(line).report
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr(streamed.Streamed, "_room", lambda self: 400_000)
    monkeypatch.setattr(
        streamed.Blocks, "read", lambda self, a, b: rows.append(b - a) or read(self, a, b)
    )
    found = cli(line).report
    assert found["indices"] == expected["indices"]
    assert found["errors"]["A"] == pytest.approx(expected["errors"]["A"])
    assert sum(rows) <= 6 * 1500


@pytest.mark.parametrize("kind", ["even", "one huge row", "few rows matter", "tiny", "sparse"])
def test_a_large_matrix_is_rounded_and_sampled_without_loss(rng, monkeypatch, kind):
    for module in (dense, sparse, sketch):
        monkeypatch.setattr(module, "FEW", 1000)
    A = usual(rng, 2400, 210)
    A[7] *= 1e4 if kind == "one huge row" else 1
    A[6:] *= 0.03 if kind == "few rows matter" else 1
    A *= 1e-30 if kind == "tiny" else 1
    given = scipy.sparse.csr_array(A) if kind == "sparse" else A
    found = cur(given, rank=8, solver="sketch", method="greedy")
    assert_true_errors(found, A)
    assert found.values == pytest.approx(np.linalg.svd(A, compute_uv=False)[:8], rel=0.03, abs=0)
    assert found.errors["A"]["frobenius"] <= 1.01 * cur(A, rank=8).errors["A"]["frobenius"]


def test_a_sparse_file_s_norm_takes_no_passes_of_its_own(cli, rng, monkeypatch):
    """The values of word counts fall so slowly that the sketch leaves even the first one rough."""
    shares = 1 / (np.arange(3000) + 4)
    words = rng.choice(3000, 60_000, p=shares / shares.sum())
    A = scipy.sparse.csr_array((np.ones(60_000), (rng.integers(0, 20_000, 60_000), words)))
    with h5py.File("A.h5", "w") as root:
        group = root.create_group("A")
        group.update(data=A.data, indices=A.indices, indptr=A.indptr)
        group.attrs.update({"encoding-type": "csr_matrix", "shape": A.shape})
    rows, read = [], streamed.Blocks.read
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr(
        streamed.Blocks, "read", lambda self, a, b: rows.append(b - a) or read(self, a, b)
    )
    error = cli("cur A.h5 -k 10 --solver sketch --method greedy --json").report["errors"]["A"]
    top = scipy.sparse.linalg.svds(A, 1, random_state=0)[1][0]
    assert error["spectral"] / error["relative_spectral"] == pytest.approx(top, rel=2e-3)
    assert sum(rows) < 6.1 * 20_000


@pytest.mark.parametrize("rank", [3, 4, 5])
def test_any_value_that_is_too_low_is_told(rng, rank):
    values = np.r_[1e3, 1e3, 2.2, 2, np.ones(396)]
    found = rsvd(with_values(rng, 3000, 400, values), rank=rank, solver="sketch")
    assert (found.values / values[:rank]).min() < 0.95
    assert "too slowly" in found.warnings[-1]


@pytest.mark.parametrize(
    "rule", [{"rank": "auto"}, {"shrink": True}, {"tol": 0.2}, {"target_error": 0.3}]
)
def test_only_the_final_rank_is_judged(rng, rule):
    A = with_values(rng, 500, 100, [300, 250, 200]) + 0.2 * rng.standard_normal((500, 100))
    found = rsvd(A, solver="sketch", **rule)
    assert found.values[:3] == pytest.approx(np.linalg.svd(A, compute_uv=False)[:3], rel=1e-4)
    assert (found.rank, found.warnings) == (3, [])


def test_a_search_for_picks_is_judged_at_its_final_rank_too(rng):
    noise, options = rng.standard_normal((500, 100)), {"solver": "sketch", "costs": np.ones(100)}
    A = with_values(rng, 500, 100, [300, 250, 200]) + 0.05 * noise
    found = select(A, budget=20, target_error=0.2, **options)
    assert (len(found.cols), found.warnings) == (3, [])
    assert "too slowly" in select(noise, budget=8, **options).warnings[0]
