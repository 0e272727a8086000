"""A report says what was done, and a poor answer comes with a warning."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, cur, rsvd, select
from rsvdcur_cli.kernels import gauss_markov
from rsvdcur_cli.kernels.picking.table import RULES
from rsvdcur_cli.matrices.sparse import Sparse
from rsvdcur_cli.pipeline import rank_search
from rsvdcur_cli.selection import gauss_markov as response

from ..conftest import ROOT
from ..helpers import (
    VECTOR_RULES,
    assert_close,
    assert_errors,
    decaying,
    gaussian,
    hilbert,
    with_values,
)

SAMPLE = np.load(ROOT / "sample_data" / "A.npy")


def error(result):
    return result.errors["A"]["relative_frobenius"]


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_oversampled_interpolation_inverts_the_core_at_the_rank():
    result = cur(SAMPLE, rank=8, middle="interpolate", oversample=4)
    U, s, Vh = np.linalg.svd(SAMPLE[np.ix_(result.rows, result.cols)])
    assert_close(result.M_A, Vh[:8].T / s[:8] @ U[:, :8].T)
    assert error(result) < 0.12
    for axis in ("columns", "rows"):
        assert error(select(SAMPLE, rank=8, middle="interpolate", oversample=4, axis=axis)) < 0.12


def test_interpolating_a_smooth_matrix_stops_where_rounding_starts():
    A = hilbert(1500, 300)
    result = cur(A, tol=1e-12, middle="interpolate")
    assert np.linalg.norm(A - result.C_A @ result.M_A @ result.R_A) < 3e-8 * np.linalg.norm(A)
    assert said(result, "rounding")
    assert error(select(A, tol=1e-12, middle="interpolate")) < 1e-11


def test_interpolation_of_graded_rows_and_columns_stays_exact(rng):
    A = gaussian(rng, 30, 5) @ gaussian(rng, 5, 20) * np.geomspace(1, 1e-9, 20)
    assert error(cur(A, rank=5, middle="interpolate")) < 1e-12


@pytest.mark.parametrize("function", [select, cur])
@pytest.mark.parametrize("middle", ["optimal", "interpolate"])
def test_greedy_never_ends_behind_deim(function, middle):
    for A, rank in itertools.product((hilbert(300, 100), SAMPLE[:200]), (3, 11, 14, 16)):
        greedy, deim = (function(A, rank=rank, middle=middle, method=m) for m in ("greedy", "deim"))
        assert error(greedy) <= error(deim) * (1 + 1e-6)


def test_greedy_still_gains_where_the_error_is_tiny():
    greedy, deim = (select(hilbert(1500, 300), rank=16, method=m) for m in ("greedy", "deim"))
    assert error(greedy) < 0.9 * error(deim)


def test_the_search_for_a_target_error_tries_few_ranks(rng, monkeypatch):
    A, tried, product = (
        gaussian(rng, 300, 100) / np.arange(1, 101) ** 0.5,
        [],
        rank_search._measured,
    )
    monkeypatch.setattr(rank_search, "_measured", lambda *a: tried.append(a) or product(*a))
    result = cur(A, target_error=0.6, method="greedy")
    assert error(result) <= 0.6 < error(cur(A, rank=result.rank - 1, method="greedy"))
    assert len(tried) <= 8 < result.rank / 3


def test_kept_and_excluded_indices_bound_a_rank_that_is_searched_for():
    keep = list(range(1, 9))
    with pytest.raises(OptionError, match="names 8 indices, but only 4"):
        select(SAMPLE, rank=4, tol=0.5, keep=keep)
    raised = select(SAMPLE, tol=0.5, keep=keep)
    assert (raised.rank, raised.cols.tolist()) == (8, keep) and "raised" in raised.report["notes"][
        0
    ]
    assert error(raised) >= raised.report["best"]["relative_frobenius"]
    lowered = select(SAMPLE, tol=1e-6, exclude=range(3, SAMPLE.shape[1]))
    assert (lowered.rank, sorted(lowered.cols), said(lowered, "stops at 3")) == (3, [0, 1, 2], True)


@pytest.mark.parametrize("seed", range(8))
def test_picks_ranks_and_errors_agree_whatever_the_options(seed):
    rng, ran = np.random.default_rng(seed), 0
    makers = [gaussian, decaying, lambda rng, m, n: with_values(rng, m, n, [3, 2, 1])]
    for _ in range(40):
        m, n = rng.integers(6, 16, 2)
        A = [*(make(rng, m, n) for make in makers), hilbert(m, n)][rng.integers(4)]
        searches = [{}, {"tol": 10 ** -rng.uniform(0, 5)}, {"target_error": rng.uniform(0, 0.9)}]
        options = searches[rng.integers(3)]
        options |= {"rank": int(rng.integers(1, 7))} if not options or rng.random() < 0.3 else {}
        options |= {
            "method": str(rng.choice(VECTOR_RULES if "tol" in options else list(RULES))),
            "middle": str(rng.choice(["optimal", "denoise", "interpolate"])),
            "oversample": int(rng.choice([0, 0, 1, 3])),
        }
        axis = [None, "rows", "columns"][rng.integers(3)]
        order = rng.permutation(m if axis == "rows" else n).tolist()
        keep = order[: rng.choice([0, 1, 5])] if axis else []
        exclude = order[max(len(keep), rng.choice([2, 5, 99])) :] if axis else []
        try:
            more = {"axis": axis, "keep": keep, "exclude": exclude} if axis else {}
            result = (select if axis else cur)(A, **options, **more)
        except (OptionError, DataError) as refusal:
            assert "rank" in options and "pick" in str(refusal)
            continue
        ran += 1
        picked = list(result.report["indices"].values())
        counts, asked = list(map(len, picked)), result.rank + options["oversample"]
        assert result.rank <= min(counts) and result.rank <= options.get("rank", min(m, n))
        assert max(counts) == result.rank + result.report.get("oversample", 0)
        assert set(counts) == {asked} or said(result, "Only") or said(result, "all are picked")
        assert set(keep) <= set(picked[0]) and not set(exclude) & set(picked[0])
        assert all(len(set(indices)) == len(indices) for indices in picked)
        assert_errors(result.errors["A"], A, result.A_k)
        best = np.linalg.norm(np.linalg.svd(A, compute_uv=False)[min(counts) :])
        assert result.errors["A"]["frobenius"] >= best - 1e-13 * np.linalg.norm(A)
        worst = max(error(result), result.errors["A"]["relative_spectral"])
        assert (worst > 1 + 1e-9) == said(result, "worse than a matrix of zeros")
        if error(result) > options.get("target_error", np.inf):
            assert said(result, "reaches the target")
    assert ran > 20


def test_an_oblique_truncation_that_is_worse_than_nothing_says_so():
    B, G = np.array([[1.0, -1.0], [0.0, 0.1]]), np.array([[1.0, 0.0], [-1.0, 0.1]])
    A = B @ np.array([[1.0, 0.0], [0.0, -0.9]]) @ G
    result = rsvd(A, rank=1, B=B, G=G)
    assert np.linalg.norm(A - result.A_k) > np.linalg.norm(A)
    assert said(result, "worse than a matrix of zeros")


def test_an_integer_is_a_position_and_warns_where_it_is_a_label_too(rng):
    frame = pd.DataFrame(gaussian(rng, 20, 6), columns=range(1, 7))
    result = select(frame, rank=5, exclude=[3])
    assert "4" not in result.report["labels"]["cols"] and said(result, "stands for the label 4")
    for item, gone in (("label:3", "3"), ("index:3", "4")):
        result = select(frame, rank=5, exclude=[item])
        assert gone not in result.report["labels"]["cols"] and not result.warnings
    with pytest.raises(DataError, match="label:6"):
        select(frame, rank=2, keep=[6])


def test_frames_of_mixed_and_nullable_columns_are_numbers(rng):
    frame = pd.DataFrame({"a": rng.random(20), "b": np.arange(20), "c": list("xyzzy" * 4)})
    dummies = pd.get_dummies(frame)
    expected = select(dummies.to_numpy(float), rank=3)
    for given in (dummies, dummies.convert_dtypes(), pd.get_dummies(frame, sparse=True)):
        assert_close(select(given, rank=3).M_A, expected.M_A)
    gap = dummies.convert_dtypes()
    gap.loc[2, "b"] = pd.NA
    with pytest.raises(DataError, match="row 2, column 1"):
        select(gap, rank=3)


def test_a_fit_on_all_columns_that_fails_costs_only_its_own_figure(rng, monkeypatch):
    A, b = scipy.sparse.csr_array(decaying(rng, 60, 20)), rng.standard_normal(60)
    expected = select(A, rank=4, response=b)
    monkeypatch.setattr(response, "memory_left", lambda: 0)
    iterate = gauss_markov.iterated_objective
    monkeypatch.setattr(gauss_markov, "iterated_objective", lambda *a: iterate(*a[:4], 1, a[5]))
    result = select(A, rank=4, response=b)
    assert result.report["fit"]["objective_all_columns"] is None and said(result, "null")
    assert_close(result.x, expected.x)


@pytest.mark.parametrize("exponent", [0, 120])
def test_the_fit_on_all_columns_of_a_wide_matrix(rng, exponent):
    A, b, costs = gaussian(rng, 40, 4000), rng.standard_normal(40), rng.uniform(1, 50, 4000)
    B, unit = gaussian(rng, 40, 30), 2.0**exponent
    result = select(unit * A, rank=12, response=b, B=B, G=("diag", unit * costs), only_a=True)
    expected = b @ np.linalg.solve(A / costs**2 @ A.T + B @ B.T, b)
    assert result.report["fit"]["objective_all_columns"] == pytest.approx(expected, rel=1e-9)


def test_a_tiny_error_of_a_sparse_matrix_is_measured_without_its_zeros(rng, monkeypatch):
    size, large = 6000, np.arange(10) * 500 + 7
    diagonal = rng.uniform(2, 3, size)
    diagonal[large] = 1e12 * rng.uniform(1, 2, 10)
    A = scipy.sparse.diags_array([-1.0, diagonal, -1.0], offsets=(-1, 0, 1), shape=(size, size))
    monkeypatch.setattr(Sparse, "block", pytest.fail)
    result = cur(A, rank=10)
    C, M, R = (scipy.sparse.csr_array(it) for it in (result.C_A, result.M_A, result.R_A))
    expected = scipy.sparse.linalg.norm(A - C @ M @ R)
    assert result.errors["A"]["frobenius"] == pytest.approx(expected, rel=0.01)


def test_constant_columns_take_no_room_from_the_rows(rng):
    A = rng.standard_normal((70, 400))
    A[:, :200] = 0
    found, alone = cur(A, rank=3, scale="center"), cur(A[:, 200:] - A[:, 200:].mean(0), rank=3)
    assert (found.cols - 200).tolist() == alone.cols.tolist()
    assert found.rows.tolist() == alone.rows.tolist()
    for constant, oversample, room in ((200, 68, 70), (398, 0, 2)):
        A[:, :constant] = 0
        with pytest.raises(DataError, match=f"only {room} are there"):
            cur(A, rank=3, scale="center", oversample=oversample)
