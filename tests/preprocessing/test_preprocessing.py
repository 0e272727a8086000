"""Fields, text, gaps and scales: the answer is that of the matrix that NumPy would prepare."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, cur, rsvd, rsvd_cur, select

from ..helpers import ar1, assert_close, assert_errors, compound, decaying, gaussian

ROWS, COLUMNS = np.delete(np.arange(30), [0, 7, 8]), np.delete(np.arange(12), [2, 11])


def masked(A):
    known = np.zeros(A.shape, bool)
    known[np.ix_(ROWS, COLUMNS)] = True
    return np.ma.masked_array(A, ~known)


def with_gaps(rng, A, share=0.15):
    return np.where(rng.random(A.shape) < share, np.nan, A)


def log_counts(counts):
    totals = counts.sum(axis=1, keepdims=True)
    logged = np.log1p(counts / np.maximum(totals, 1) * np.median(totals[totals > 0]))
    return logged - logged.mean(axis=0)


@pytest.mark.parametrize("kind", ["ar1", "cs", "diag", "cov", "matrix", "sparse"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_weights_have_the_stored_size_and_indices_never_shift(rng, kind, is_complex):
    def weight(size, kept):
        S = {"cs": compound(size, 0.3), "diag": np.diag(np.arange(1.0, size + 1))}.get(
            kind, ar1(size, -0.6)
        )
        L = np.linalg.cholesky(S)
        given = {
            "ar1": "ar1:-0.6",
            "cs": "cs:0.3",
            "diag": ("diag", L.diagonal()),
            "cov": ("cov", S),
        }
        if kind in given:
            return given[kind], np.linalg.cholesky(S[np.ix_(kept, kept)])
        return scipy.sparse.csr_array(L) if kind == "sparse" else L, L[kept]

    A, (B, own_B), (G, own_G) = (
        decaying(rng, 30, 12, is_complex),
        weight(30, ROWS),
        weight(12, COLUMNS),
    )
    is_file, part = kind in ("matrix", "sparse"), A[np.ix_(ROWS, COLUMNS)]
    found = rsvd_cur(masked(A), B=B, G=G.T if is_file else G, rank=4, truth=A)
    expected = rsvd_cur(part, B=own_B, G=own_G.T, rank=4, truth=part)
    assert_close(found.values, expected.values)
    assert [*found.rows, *found.cols] == [*ROWS[expected.rows], *COLUMNS[expected.cols]]
    assert list(found.cols_B) == list(expected.cols_B if is_file else ROWS[expected.cols_B])
    assert found.errors["truth"] == pytest.approx(expected.errors["truth"])
    assert found.report["inputs"]["A"]["left_out"] == {"rows": 3, "cols": 2}
    assert (np.isnan(found.A_k) == masked(A).mask).all()
    assert_close(found.A_k[np.ix_(ROWS, COLUMNS)], expected.A_k)


def test_middle_matrices_and_vectors_have_zeros_for_what_is_left_out(rng):
    A, b = decaying(rng, 30, 12), rng.random(30)
    part, found = (
        A[np.ix_(ROWS, COLUMNS)],
        select(masked(A), rank=3, response=b, keep=[5], exclude=[2, 3]),
    )
    expected = select(part, rank=3, response=b[ROWS], keep=[4], exclude=[2])
    assert found.M_A.shape == (3, 12) and not found.M_A[:, [2, 11]].any()
    assert_close(found.M_A[:, COLUMNS], expected.M_A)
    assert_close(found.x[COLUMNS], expected.x)
    assert not select(masked(A), rank=3, axis="rows").M_A[[0, 7, 8]].any()
    factors = rsvd(masked(A), rank=3, B="ar1:0.5")
    assert (factors.Z.shape, factors.U.shape, factors.V.shape) == ((30, 3), (30, 3), (12, 3))
    with pytest.raises(DataError, match="column 2, which is left out"):
        select(masked(A), rank=3, keep=[2])


def test_a_basis_and_views_are_tidied_too(rng):
    A, Y = decaying(rng, 30, 12), gaussian(rng, 30, 4)
    part = A[np.ix_(ROWS, COLUMNS)]
    assert list(select(basis=masked(A), rank=4).rows) == list(ROWS[select(basis=part, rank=4).rows])
    found, expected = select(views=(masked(A), Y), rank=2), select(views=(part, Y[ROWS]), rank=2)
    assert list(found.cols_X) == list(COLUMNS[expected.cols_X])
    assert_close(found.values, expected.values)


@pytest.mark.parametrize("transpose", [False, True])
def test_a_field_is_flattened_in_c_order(rng, transpose):
    field = gaussian(rng, 10, 20, True).reshape(10, 4, 5)
    table = field.reshape(40, 5).T if transpose else field.reshape(10, 20)
    found = select(np.asfortranarray(field), rank=3, transpose=transpose, truth=field)
    assert_close(found.A_k, select(table, rank=3).A_k)
    at = np.unravel_index(found.cols[0], (10, 4) if transpose else (4, 5))
    assert found.report["labels"]["cols"][0] == f"[{at[0]},{at[1]}]"


def test_a_frame_keeps_its_positions_whatever_its_columns_hold(rng):
    A = decaying(rng, 20, 4)
    frame = pd.DataFrame(A, columns=["a", "MT-1", "MT-2", "b"])
    frame.insert(0, "when", pd.date_range("2020-01-01", periods=20))
    frame.insert(2, "kind", pd.Categorical(list("xy" * 10)))
    found = select(frame, rank=2, drop="MT-*")
    assert sorted(found.cols) == [1, 5] and "'when' and 'kind'" in found.warnings[0]
    frame["b"] = frame["b"].astype(object)
    frame.loc[3, "b"] = "lost"
    with pytest.raises(DataError, match=r"'lost' among its numbers.*--drop"):
        select(frame, rank=2)
    assert len(select(frame, rank=2, drop=["b", "when", 2]).warnings) == 0
    with pytest.raises(DataError, match="no label 'c'"):
        select(frame, rank=2, drop="c")


def test_a_gap_is_refused_with_only_advice_that_works(rng):
    A = decaying(rng, 8, 4)
    A[[1, 2, 3, 3], [0, 1, 2, 3]] = np.nan
    with pytest.raises(DataError, match=r"row 1, column 0.*4 values.*drop-rows.*3 of 8") as caught:
        cur(A, rank=2)
    assert "drop-columns" not in str(caught.value)
    assert_close(
        cur(A, rank=2, missing="drop-rows").values, np.linalg.svd(A[[0, 4, 5, 6, 7]])[1][:2]
    )
    with pytest.raises(DataError, match="drop-rows"):
        cur(A, rank=2, missing="drop-columns")
    with pytest.raises(OptionError, match="--bounds"):
        cur(A, rank=2, missing="impute", bounds=True)
    A = decaying(rng, 8, 4)
    A[:, 1] = np.nan  # nothing says that this is a mask, and not an accident
    with pytest.raises(DataError, match="drop-columns"):
        cur(A, rank=2)
    assert 1 not in cur(A, rank=3, missing="drop-columns").cols


@pytest.mark.parametrize("shape", [(200, 40), (30, 150)])
@pytest.mark.parametrize(
    ("kind", "options"), [("real", {"rank": 5}), ("complex", {"rank": 8}), ("huge", {"tol": 1e-3})]
)
def test_imputing_recovers_a_planted_matrix(rng, shape, options, kind):
    unit = 1e200 if kind == "huge" else 1
    truth = gaussian(rng, shape[0], 5, kind == "complex") @ gaussian(rng, 5, shape[1])
    A = with_gaps(rng, truth)
    found, gaps = cur(unit * A, missing="impute", **options), np.isnan(A)
    assert_close(found.A_k[gaps] / unit, truth[gaps], 0.02)
    assert found.report["inputs"]["A"]["imputed"] == gaps.sum()


@pytest.mark.parametrize("scale", [None, "standard"])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_imputed_cells_count_in_no_error(rng, scale, kind):
    truth = 3 + decaying(rng, 40, 10)
    A = with_gaps(rng, truth + 0.01 * gaussian(rng, 40, 10))
    found = select(kind(A), rank=3, missing="impute", scale=scale, truth=None if scale else truth)
    known, A = ~np.isnan(A), (A - found.center) / found.scale if scale else A
    assert_errors(found.errors["A"], np.nan_to_num(A), found.A_k * known)
    if not scale:
        assert_errors(found.errors["truth"], truth * known, found.A_k * known)


def test_imputing_noisy_data_at_too_high_a_rank_still_beats_the_mean(rng):
    truth = gaussian(rng, 100, 2) @ gaussian(rng, 2, 8)
    A = with_gaps(rng, truth + 0.3 * gaussian(rng, 100, 8))
    gaps = np.isnan(A)
    assert_close(rsvd(A, rank=7, missing="impute").A_k[gaps], truth[gaps], 0.5)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("shape", [(60, 20), (20, 60)])
def test_log_counts(rng, kind, shape):
    counts = rng.poisson(rng.lognormal(0, 1, shape)) * (np.arange(shape[0]) != 3)[:, None]
    found = cur(kind(counts), rank=4, scale="log-counts", drop=[0])
    assert_close(found.A_k[:, 1:], cur(log_counts(counts[:, 1:]), rank=4).A_k)
    assert found.report["inputs"]["A"]["sparse"] == (kind is not np.asarray)
    counts[5, 2] = -1
    with pytest.raises(DataError, match="negative entries, the first at row 5, column 2"):
        cur(kind(counts), rank=4, scale="log-counts")


def test_center_and_scale_lead_back_to_the_units_of_a(rng):
    A = 1e40 * (5 + gaussian(rng, 20, 3) @ gaussian(rng, 3, 6)) * np.arange(1, 7)
    for function, scale in ((cur, "center"), (rsvd, "standard")):
        found = function(A, rank=3, scale=scale)
        assert_close(found.A_k * found.scale + found.center, A)


def test_units_that_decide_the_picks_get_a_warning(cli):
    line = "select sample_data/birds.csv -k 2 --missing drop-rows"
    assert "--scale standard" in cli(line).err
    for silent in (
        f"{line} --scale none",
        "cur sample_data/A.npy -k 8",
        "select sample_data/sea.nc -k 3",
    ):
        assert "in size" not in cli(silent).err


@pytest.mark.parametrize("shape", [(900, 40), (40, 900)])
@pytest.mark.parametrize(
    "options",
    [
        "--missing drop-rows --drop 3",
        "--missing impute --scale log-counts",
        "--missing impute --truth A.npy",
    ],
)
def test_a_matrix_read_in_blocks_is_prepared_the_same(cli, rng, monkeypatch, shape, options):
    A = rng.random((shape[0], 3)) @ rng.random((3, shape[1])) + 0.01 * rng.random(shape)
    A[5:9], A[:, 10:20], A[[1, 20], [2, 30]] = np.nan, np.nan, np.nan
    np.save("A.npy", A)
    line = f"gcur A.npy -k 3 -B ar1:0.5 {options} --json"
    expected = cli(line).report
    monkeypatch.setattr("rsvdcur_cli.reading.reader.memory_for", lambda *_: 1e30)
    monkeypatch.setattr("rsvdcur_cli.matrices.streamed.BLOCK_ENTRIES", 4000)
    found = cli(line).report
    assert "in blocks" in found["inputs"]["A"]["notes"][0]
    assert found["indices"] == expected["indices"]
    for role, error in expected["errors"].items():
        assert found["errors"][role] == pytest.approx(error, rel=0.01)
