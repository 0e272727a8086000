"""Kept columns and rows: as constraints on a search, and as picks that are only judged."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm, pinv

from rsvdcur_cli import DataError, OptionError, cur, gcur, load, rsvd_cur, select
from rsvdcur_cli.kernels.picking.lupp import SketchedLU
from rsvdcur_cli.kernels.picking.table import RULES
from rsvdcur_cli.kernels.svd.restricted_svd import RestrictedSVD

from ..helpers import decaying, gaussian

COLS, ROWS = [9, 2, 14, 5], [17, 3, 11, 0, 8, 6]


def least_error(A, cols=None, rows=None):
    """Return the relative error of the best fit to these picks."""
    left = np.eye(len(A)) if cols is None else A[:, cols] @ pinv(A[:, cols], 1e-12)
    right = np.eye(A.shape[1]) if rows is None else pinv(A[rows], 1e-12) @ A[rows]
    return norm(A - left @ A @ right) / norm(A)


def error_of(report, role="A"):
    return report["errors"][role]["relative_frobenius"]


def matrix(kind, rng):
    """Return a dense matrix, and the form in which it is given."""
    A = gaussian(rng, 40, 20) * 0.8 ** np.arange(20)
    if kind == "wide":
        A = A.T.copy()
    elif kind == "complex":
        A = A + 1j * gaussian(rng, 40, 20)
    elif kind == "singular":
        A = gaussian(rng, 40, 3) @ gaussian(rng, 3, 20)
    elif kind == "dependent":
        A[:, 14], A[:, 2], A[11] = 2 * A[:, 9], 0, 0
        A[3] = A[17]
    elif kind == "sparse":
        A *= rng.random(A.shape) < 0.4
    return A, scipy.sparse.csr_array(A) if kind == "sparse" else A


KINDS = ["tall", "wide", "complex", "singular", "dependent", "sparse"]


@pytest.fixture
def no_svd(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("A was decomposed")

    monkeypatch.setattr(RestrictedSVD, "__init__", refuse)
    monkeypatch.setattr(SketchedLU, "__init__", refuse)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stable", [False, True])
@pytest.mark.parametrize(("cols", "rows"), [(COLS, ROWS), (ROWS, COLS), (COLS[:1], ROWS)])
def test_a_given_cur_is_judged_at_every_rank_without_an_svd(rng, no_svd, kind, stable, cols, rows):
    A, given = matrix(kind, rng)
    result = cur(given, keep=cols, keep_rows=rows, stable=stable, curve=True)
    report = result.report
    assert (result.cols.tolist(), result.rows.tolist()) == (cols, rows)
    assert (report["rank"], report["method"], report["given"]) == (6, "given", ["cols", "rows"])
    assert (report["values"], report["solver"]) == ([], None)
    assert norm(A - result.A_k) / norm(A) == pytest.approx(least_error(A, cols, rows), abs=1e-9)
    expected = [least_error(A, cols[:k], rows[:k]) for k in range(1, 7)]
    assert list(map(error_of, report["curve"])) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_a_given_selection_is_judged_without_an_svd(rng, no_svd, kind, axis):
    A, given = matrix(kind, rng)
    picks, X = (COLS, A) if axis == "columns" else (ROWS, A.T)
    report = select(given, keep=picks, axis=axis, curve=True, scale="none").report
    expected = [least_error(X, picks[:k]) for k in range(1, len(picks) + 1)]
    assert list(report["indices"].values()) == [picks]
    assert list(map(error_of, report["curve"])) == pytest.approx(expected, abs=1e-7)
    steps = [step["relative_frobenius"] for step in report["steps"]]
    assert steps == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("kind", "method"),
    [*product(["singular"], RULES), *product(["wide", "dependent"], ["deim", "lupp", "greedy"])],
)
@pytest.mark.parametrize("given", [{"keep": COLS}, {"keep_rows": ROWS, "exclude": "0..7"}])
def test_the_other_axis_gets_as_many_picks(rng, kind, method, given):
    A, stored = matrix(kind, rng)
    result = cur(stored, method=method, curve=True, **given)
    cols, rows = result.cols.tolist(), result.rows.tolist()
    assert cols == COLS if "keep" in given else rows == ROWS and min(cols) > 7
    assert len(set(cols)) == len(set(rows)) == result.rank == len(result.report["curve"])
    assert error_of(result.report) == pytest.approx(least_error(A, cols, rows), abs=1e-7)


@pytest.mark.parametrize("method", ["deim", "qdeim", "maxvol", "lupp"])
def test_judging_the_columns_of_a_cur_gives_that_cur_again(rng, method):
    old = cur(A := decaying(rng, 40, 20), rank=5, method=method)
    assert cur(A, keep=old.cols, method=method).rows.tolist() == old.rows.tolist()


def test_weights_get_as_many_picks_as_they_are_linked_with(rng):
    A, B, G = gaussian(rng, 40, 20), gaussian(rng, 40, 45), gaussian(rng, 25, 20)
    result = rsvd_cur(A, B=B, G=G, keep=COLS, keep_rows=ROWS, curve=True, bounds=True)
    assert result.cols_B.tolist() == rsvd_cur(A, B=B, G=G, rank=6).cols_B.tolist()
    assert result.rows_G.tolist() == rsvd_cur(A, B=B, G=G, rank=4).rows_G.tolist()
    expected = (A, COLS, ROWS), (B, result.cols_B, ROWS), (G, COLS, result.rows_G)
    for role, (X, cols, rows) in zip("ABG", expected, strict=True):
        assert error_of(result.report, role) == pytest.approx(least_error(X, cols, rows))
    assert result.report["errors"]["A"]["spectral"] <= result.report["bounds"]["A"]["projection"]


def test_weights_that_are_not_approximated_take_no_svd(rng, no_svd):
    A, G = gaussian(rng, 40, 20), gaussian(rng, 25, 20)
    report = gcur(A, G=G, keep=COLS, keep_rows=ROWS, only_a=True).report
    assert error_of(report) == pytest.approx(least_error(A, COLS, ROWS))
    assert error_of(select(A, G=G, keep=COLS, curve=True).report, "G") == pytest.approx(
        least_error(G, COLS)
    )


@pytest.mark.parametrize("kind", ["tall", "dependent"])
@pytest.mark.parametrize("stable", [False, True])
def test_other_middles_fit_the_given_picks(rng, kind, stable):
    A = matrix(kind, rng)[0]
    C, R, (U, s, Vh) = A[:, COLS], A[ROWS], np.linalg.svd(A)
    middles = {
        "interpolate": pinv(R[:, COLS], 1e-12),
        "denoise": pinv(C, 1e-12) @ (U[:, :6] * s[:6]) @ Vh[:6] @ pinv(R, 1e-12),
    }
    for middle, M in middles.items():
        result = cur(A, keep=COLS, keep_rows=ROWS, middle=middle, stable=stable, curve=True)
        np.testing.assert_allclose(result.A_k, C @ M @ R, atol=1e-9)


def test_more_picks_than_rows_and_repeated_picks_are_judged(rng):
    A = gaussian(rng, 5, 20)
    for result in (select(A, keep="0..7"), cur(A, keep="0..7"), select(A, keep="0..7", ridge=0.0)):
        assert result.cols.tolist() == list(range(8)) and error_of(result.report) < 1e-12
    assert select(A, keep=[3, 1, 3, "0..1"]).cols.tolist() == [3, 1, 0]


def test_a_prediction_from_given_picks_is_least_squares_in_every_fold(rng, no_svd):
    A = gaussian(rng, 60, 20)
    y = A[:, :10].sum(axis=1)
    X = np.column_stack([A[:, COLS], np.ones(60)])
    result = select(A, predict=y, keep=COLS, ridge=0, folds=3, curve=True)
    np.testing.assert_allclose(result.coef.ravel(), (pinv(X) @ y)[:4])
    blocks = [np.arange(60) // 20 == number for number in range(3)]
    missed = np.hstack([y[held] - X[held] @ pinv(X[~held]) @ y[~held] for held in blocks])
    assert result.report["validation"]["rmse"] == pytest.approx([norm(missed) / 60**0.5])


@pytest.mark.parametrize("width", [20, 300])
def test_a_ridge_is_tuned_for_given_picks_without_an_svd(rng, no_svd, width):
    A = gaussian(rng, 30, 3) @ gaussian(rng, 3, width) + gaussian(rng, 30, width)
    C = A[:, COLS]
    M = np.linalg.solve(C.T @ C + 29 * 0.5 * np.eye(4), C.T @ A)
    np.testing.assert_allclose(select(A, keep=COLS, ridge=0.5).M_A, M, atol=1e-12)
    tuned, plain = (
        select(A, keep="0..14", ridge=ridge, folds=5).report["validation"]["relative_frobenius"]
        for ridge in ("auto", 0)
    )
    assert tuned < 0.9 * plain


def test_given_picks_name_classes_and_bring_their_groups(rng, no_svd):
    A, classes = gaussian(rng, 60, 20), np.array(list("ab") * 30)
    A[:, 2] += 10 * (classes == "a")
    assert select(A, predict=classes, keep=COLS, folds=3).report["validation"]["accuracy"] == 1
    result = select(A, groups=np.arange(20) // 2, costs=np.arange(20), keep=[9, 2], curve=True)
    assert (result.cols.tolist(), result.rank, result.report["cost"]) == ([8, 9, 2, 3], 2, 12)
    assert error_of(result.report) == pytest.approx(least_error(A, [8, 9, 2, 3]))


def test_judging_the_picks_of_a_run_with_gaps_gives_its_error(rng):
    A = decaying(rng, 40, 20)
    A[rng.random(A.shape) < 0.05] = np.nan
    old = select(A, rank=3, missing="impute", scale="center")
    new = select(A, keep=old.cols, missing="impute", scale="center")
    assert error_of(new.report) == pytest.approx(error_of(old.report))


@pytest.mark.parametrize(
    ("kind", "method"),
    [*product(["tall"], RULES), *product(["wide", "sparse"], ["deim", "lupp", "greedy"])],
)
@pytest.mark.parametrize("rank", [{"rank": 7}, {"target_error": 0.3, "stable": True}])
@pytest.mark.parametrize(("cols", "rows"), [(COLS, ROWS[:2]), (COLS[:1], ROWS)])
@pytest.mark.slow
def test_a_cur_keeps_and_excludes_under_every_method(rng, kind, method, rank, cols, rows):
    A, given = matrix(kind, rng)
    lists = {"keep": cols, "keep_rows": rows, "exclude": [0, 12], "method": method}
    result = cur(given, curve=True, **lists, **rank)
    assert result.cols[: len(cols)].tolist() == cols and result.rows[: len(rows)].tolist() == rows
    assert len(set(result.cols) - {0, 12}) == len(set(result.rows)) == result.rank
    assert error_of(result.report) == pytest.approx(least_error(A, result.cols, result.rows))
    if result.rank > 6:
        lower = error_of(cur(given, rank=result.rank - 1, **lists).report)
        if method != "greedy":  # whose target depends on the highest rank
            assert error_of(result.report["curve"][-2]) == pytest.approx(lower)
        assert lower > rank.get("target_error", 0)


@pytest.mark.parametrize("method", ["deim", "lupp"])
def test_kept_rows_do_not_spoil_a_tight_tolerance(method):
    x = np.linspace(0, 1, 200)
    A = 1 / (0.05 + x[:120] + x[:, None])
    lists = {"keep": [60, 61], "keep_rows": [150, 151, 152], "exclude": "1..3"}
    result = cur(A, target_error=1e-11, stable=True, method=method, **lists)
    assert norm(A - result.A_k) <= 1e-11 * norm(A) and result.rank < 25
    again = cur(A, keep=result.cols, keep_rows=result.rows, stable=True)
    assert norm(A - again.A_k) <= 1e-11 * norm(A)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rank": 3, "keep_rows": ROWS}, OptionError, "--keep-rows names 6"),
        ({"keep": COLS, "oversample": 1}, OptionError, "needs -k"),
        ({"exclude": COLS}, OptionError, "Give the rank"),
        ({"keep": COLS, "exclude": "2..3"}, OptionError, "same index"),
        ({"keep_rows": [40]}, DataError, "--keep-rows 40 is out of range"),
        ({"keep_rows": [1], "missing": "drop-rows"}, DataError, "row 1, which is left out"),
    ],
)
def test_lists_that_cannot_be_met_are_refused(rng, options, error, message):
    A = gaussian(rng, 40, 20)
    A[1, 0] = np.nan if "missing" in options else 0
    with pytest.raises(error, match=message):
        cur(A, **options)


def test_a_result_can_be_judged_again_saved_and_drawn(cli):
    triplet = "sample_data/A.npy -B sample_data/B.npy -G sample_data/G.npy"
    old = cli(f"rsvd-cur {triplet} -k 5 -o old --json").report
    lists = "--keep @old/cols.txt --keep-rows @old/rows.txt"
    new = cli(f"rsvd-cur {triplet} {lists} --strict --json").report
    assert new["indices"] == old["indices"] and error_of(new) == pytest.approx(error_of(old))
    A = np.load("sample_data/A.npy")
    for path in ("new", "new.nc", "new.mat"):
        line = f"cur sample_data/A.npy {lists} --keep 0 --index-base 0 --stable --factors --curve"
        assert "(given," in cli(f"{line} -o {path}").out
        result = load(path)
        assert norm(A - result.A_k) / norm(A) == pytest.approx(
            least_error(A, result.cols, result.rows)
        )
    pytest.importorskip("matplotlib")
    assert cli(f"cur sample_data/A.npy {lists} --strict --plot errors.svg").status == 0


@pytest.mark.parametrize(
    "line", ["select", "cur --keep-rows 5..7", "cur --method lupp", "select --ridge 1e-12"]
)
def test_a_streamed_matrix_is_judged_alike(cli, rng, monkeypatch, line):
    np.save("A.npy", A := gaussian(rng, 3000, 40))
    monkeypatch.setattr("rsvdcur_cli.reading.reader.Reader.is_streamed", lambda *_: True)
    report = cli(f"{line} A.npy --keep 9,2,14 --json").report
    assert "in blocks" in report["inputs"]["A"]["notes"][0]
    cols, rows = report["indices"]["cols"], report["indices"].get("rows")
    projected = A[:, cols] @ (pinv(A[:, cols]) @ A)
    projected = projected @ pinv(A[rows]) @ A[rows] if rows else projected
    assert cols == [9, 2, 14] and error_of(report) == pytest.approx(norm(A - projected) / norm(A))
