"""-G background: against SciPy's generalized eigenproblem, planted features and invariances."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, gcur, rsvd, rsvd_cur, select

UNITS = np.array([100, 10, 1, 1, 0.1, 0.01])
NAMES = list("abcdef")
PLANTED = 3


@pytest.fixture
def pair(rng):
    """A and its background, in unlike units. One column varies five times more in A."""
    A, background = rng.standard_normal((120, 6)), rng.standard_normal((150, 6))
    A[:, PLANTED] *= 5
    return 50 + A * UNITS, 70 + background * UNITS


@pytest.fixture
def frames(pair):
    return tuple(pd.DataFrame(X, columns=NAMES) for X in pair)


def centred(X):
    return X - X.mean(axis=0)


def contrast(A, G):
    """The generalized singular values, largest first."""
    return np.sqrt(scipy.linalg.eigh(A.conj().T @ A, G.conj().T @ G, eigvals_only=True))[::-1]


def values(A, background, scale="standard", **options):
    return rsvd(A, G=("background", background), scale=scale, **options).values


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("stored", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("scale", [None, "none", "center", "standard"])
def test_values_are_those_of_the_generalized_eigenproblem(pair, scale, stored):
    prepared = map(centred, pair) if scale in ("center", "standard") else pair
    assert_close(values(*map(stored, pair), scale), contrast(*prepared))


def test_complex_rows(pair, rng):
    A, background = (X + 1j * rng.standard_normal(X.shape) * UNITS for X in pair)
    assert_close(values(A, background), contrast(centred(A), centred(background)))


@pytest.mark.parametrize("function", [gcur, rsvd_cur, select])
def test_the_planted_feature_is_picked(pair, function):
    result = function(pair[0], G=("background", pair[1]), rank=1, scale="standard")
    assert result.cols.tolist() == [PLANTED]
    assert "noise" not in result.report
    assert not any("background" in text for text in result.warnings)


def test_unlike_units_without_a_scale_draw_the_usual_warning(pair):
    result = gcur(centred(pair[0]), G=("background", centred(pair[1])), rank=1)
    assert result.cols.tolist() != [PLANTED]
    assert any("give --scale standard" in text for text in result.warnings)


def test_the_factors_of_g_are_those_of_the_prepared_background(frames):
    A, background = frames
    G = centred(background.to_numpy()) / A.to_numpy().std(axis=0, ddof=1)
    named = background[NAMES[::-1]].set_axis([f"r{i}" for i in range(150)])
    named = pd.concat([pd.DataFrame(np.nan, ["empty"], NAMES[::-1]), named])
    result = gcur(A, G=("background", named), rank=3, scale="standard")
    C, R = G[:, result.cols], G[result.rows_G - 1]
    assert_close(result.R_G, R)
    assert_close(result.M_G, np.linalg.pinv(C) @ G @ np.linalg.pinv(R))
    assert result.report["labels"]["rows_G"] == named.index[result.rows_G].tolist()


@pytest.mark.parametrize("unit", [1e-200, 1e-3, 1e200])
@pytest.mark.parametrize("scale", ["none", "center", "standard"])
def test_a_common_unit_changes_nothing(pair, scale, unit):
    assert_close(values(pair[0] * unit, pair[1] * unit, scale), values(*pair, scale))
    assert_close(values(pair[0], pair[1] * unit, scale) * unit, values(*pair, scale))


def test_units_offsets_and_the_order_of_labels_change_nothing(frames):
    A, background = frames
    expected, unit = gcur(A, G=("background", background), rank=3, scale="standard"), UNITS[::-1]
    for ours, theirs in [
        (A * unit, background * unit),
        (A, background + 1e4 * np.arange(6)),
        (A, background[list("cafbed")].assign(extra=1.0, note="text")),
    ]:
        result = gcur(ours, G=("background", theirs), rank=3, scale="standard")
        assert result.cols.tolist() == expected.cols.tolist()
        assert result.rows_G.tolist() == expected.rows_G.tolist()
        assert_close(result.values, expected.values)
        assert_close(result.M_G, expected.M_G)


@pytest.mark.parametrize("stored", [np.asarray, scipy.sparse.csr_array])
def test_counts_are_brought_to_the_total_of_a(rng, stored):
    A, background = rng.poisson(3, (100, 7)), rng.poisson(9, (140, 7))
    total = np.median(A[:, 1:].sum(axis=1))
    logarithms = (np.log1p(X[:, 1:] * total / X[:, 1:].sum(1)[:, None]) for X in (A, background))
    actual = values(stored(A), stored(background), "log-counts", drop=[0])
    assert_close(actual, contrast(*map(centred, logarithms)))
    with pytest.raises(DataError, match=r"background.*negative"):
        values(A, -background, "log-counts")


def test_anomalies_are_from_the_backgrounds_own_months(frames):
    A, background = (
        X.set_axis(pd.date_range(start, periods=len(X), freq="MS"))
        for X, start in zip(frames, ("2001-01", "1950-06"), strict=True)
    )
    background = background.add(5 * background.index.month, axis=0)
    anomalies = (X - X.groupby(X.index.month).transform("mean") for X in (A, background))
    assert_close(values(A, background, "anomaly"), contrast(*(X.to_numpy() for X in anomalies)))
    with pytest.raises(DataError, match=r"date for each row, which G \(background"):
        values(A, frames[1], "anomaly")


@pytest.mark.parametrize("entry", ["varying", "gaps", "absent"])
def test_columns_that_a_leaves_out_are_left_out(frames, rng, entry):
    A, background = frames
    expected = values(A, background)
    A = A.assign(dropped=A.a**2, constant=7.0, word="x", masked=np.nan)
    if entry != "absent":
        column = rng.standard_normal(150) if entry == "varying" else np.nan
        background = background.assign(dropped=column, constant=column, word=column, masked=column)
    assert_close(values(A, background, drop=["dropped"], rank=6), expected)
    result = select(A, G=("background", background), drop=["dropped"], rank=1, scale="standard")
    assert (result.cols.tolist(), result.M_G.shape) == ([PLANTED], (1, 10))


def test_the_response_is_no_column_of_the_background(frames):
    A, background = frames
    options = {"rank": 2, "scale": "standard", "ridge": 0.5}
    G = centred(background) / A.std()
    expected = select(A, G=G, predict=(A.b + A.d).to_numpy(), **options)
    table = A.assign(y=A.b + A.d, constant=1.0)
    result = select(table, G=("background", background), predict="y", **options)
    assert result.cols.tolist() == expected.cols.tolist()
    assert_close(result.coef, expected.coef)


def test_each_fold_scales_the_background_with_its_own_rows(pair):
    A, background = pair
    options = {"rank": 2, "scale": "standard", "middle": "denoise"}
    squares = np.zeros(6)
    for held in np.split(np.arange(120), 3):
        rest = np.delete(A, held, axis=0)
        mean, deviation = rest.mean(axis=0), rest.std(axis=0, ddof=1)
        fit = select(rest, G=centred(background) / deviation, **options)
        scaled = (A[held] - mean) / deviation
        squares += (((scaled - scaled[:, fit.cols] @ fit.M_A) * deviation) ** 2).sum(axis=0)
    result = select(A, G=("background", background), folds=3, **options)
    assert_close(result.rmse, np.sqrt(squares / 120))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.drop(columns="c"), r"no entry for column 2 \('c'\)"),
        (lambda X: X.assign(c="word"), "holds no numbers, though it does in A"),
        (lambda X: X.assign(c=np.inf), "infinite value"),
        (lambda X: X.to_numpy()[:, :5], "has 5 and A has 6"),
        (lambda X: X.to_numpy()[0], "two dimensions"),
        (lambda X: X[:1], "does not vary"),
        (lambda X: X * 0 + 0.1, "does not vary"),
        (lambda X: X * np.nan, "has NaN"),
    ],
)
def test_a_background_that_cannot_serve_is_refused(frames, change, message):
    with pytest.raises(DataError, match=message):
        values(frames[0], change(frames[1]))


def test_doubtful_labels(frames):
    A, background = frames
    with pytest.raises(DataError, match="Several columns of A match"):
        values(A.set_axis(list("aacdef"), axis=1), background)
    result = rsvd(A, G=("background", background.set_axis(list("uvwxyz"), axis=1)), scale="center")
    assert "matched by position" in result.warnings[0]
    assert_close(result.values, values(A, background))


def test_gaps_are_refused_with_advice_that_works(pair):
    A, background = pair
    gappy = background.copy()
    gappy[[4, 9], 2] = -999
    assert "--na-values=-999" in rsvd(A, G=("background", gappy), scale="center").warnings[0]
    for missing in ("refuse", "impute", "drop-columns"):
        with pytest.raises(DataError, match=r"row 4, column 2.*--drop.*drop-rows.*2 of 150"):
            values(A, gappy, na_values=[-999], missing=missing)
    complete = np.delete(background, [4, 9], axis=0)
    assert_close(values(A, gappy, na_values=[-999], missing="drop-rows"), values(A, complete))
    assert_close(values(A, gappy, na_values=[-999], drop=[2]), values(A, background, drop=[2]))


@pytest.mark.parametrize("offset", [0, 1e7])
def test_too_few_rows_give_infinite_values_and_a_warning(pair, offset):
    result = rsvd(pair[0], G=("background", pair[1][:4] + offset), scale="standard")
    assert np.isinf(result.values).tolist() == [True] * 3 + [False] * 3
    assert "has 4 rows, but it takes 7" in result.warnings[0]
    assert rsvd(pair[0], G=("background", pair[1][:7]), scale="standard").warnings == []


def test_a_column_that_varies_only_in_a_comes_first(pair):
    A, background = pair
    background[:, 1] = 0.1
    result = select(A, G=("background", background), rank=2, scale="standard")
    assert (result.cols.tolist(), result.values[0]) == ([1, PLANTED], np.inf)


@pytest.mark.parametrize("rows", [70, 100, 200, 5000])
def test_an_automatic_rank_is_right_or_doubted(rng, rows):
    A, background = rng.standard_normal((400, 50)), rng.standard_normal((rows, 50))
    A[:, :2] *= 20
    result = rsvd(A, G=("background", background), rank="auto", scale="center")
    doubted = any("probably too high" in text for text in result.warnings)
    assert (len(result.values) > 2) == doubted == (rows < 5000)
    assert "measured" not in result.report["noise"]


def test_a_field_is_matched_by_its_coordinates(pair):
    xr = pytest.importorskip("xarray")
    grid = {"lat": [10.0, 20.0], "lon": [0.0, 5.0, 10.0]}
    A, background = (xr.DataArray(X.reshape(-1, 2, 3), grid, ("time", "lat", "lon")) for X in pair)
    A = A.copy()
    A[:, 0, 0] = np.nan
    expected = contrast(*(centred(X[:, 1:]) for X in pair))
    turned = background.isel(lat=[1, 0]).transpose("lon", "time", "lat")
    assert_close(values(A, turned, row_axes="time"), expected)
    with pytest.raises(DataError, match="no entry for"):
        values(A, background.assign_coords(lon=[0.0, 5.0, 50.0]))
    with pytest.raises(DataError, match="has 3×2 and A has 2×3"):
        values(pair[0].reshape(-1, 2, 3), pair[1].reshape(-1, 3, 2))
    result = rsvd(A.assign_attrs(units="K"), G=("background", background.assign_attrs(units="Pa")))
    assert "in the unit 'Pa'" in result.warnings[0]


def test_it_is_arranged_as_a_is(pair):
    (A, background), expected = pair, values(*pair)
    image = A.reshape(10, 12, 6)
    assert_close(values(A.T, background.T, transpose=True), expected)
    assert_close(values(image, background.reshape(5, 30, 6), row_axes=[0, 1]), expected)
    assert_close(values(image, background, row_axes=[0, 1]), expected)
    assert_close(values(np.array([A + 1, A - 1]), background, average=0), expected)


def test_files_are_read_by_the_settings_of_a(cli, frames):
    A, background = frames
    background = pd.concat([background, pd.DataFrame("n.d.", [150], NAMES)])[NAMES[::-1]]
    for name, table in (("A", A), ("other", background)):
        table.to_csv(f"{name}.csv", index=False, sep=";")
        table.T.to_csv(f"{name}_turned.csv", header=[f"s{i}" for i in range(len(table))])
    for files in (
        "A.csv -G background:other.csv --delimiter ';'",
        "A_turned.csv -G background:other_turned.csv --transpose",
    ):
        report = cli(f"gcur {files} -k 2 --scale standard --na-values n.d. --json -o r.nc --force")
        assert report.report["labels"]["cols"][0] == "d"
        assert_close(report.report["values"], values(*frames)[:2])


def test_a_field_in_files(cli):
    line = "sample_data/tas_201[25].nc -G background:sample_data/tas_2021.nc --scale anomaly -k 2"
    report = cli(f"select {line} --json -o sites.nc").report
    assert report["inputs"]["G"]["shape"] == [36, 70]
    assert report["inputs"]["G"]["rank"] == 36 - 12
    assert cli("apply sites.nc sample_data/readings.csv -o field.nc").status == 0


def test_it_serves_only_as_g(cli, pair):
    np.save("A.npy", pair[0].T)
    np.save("other.npy", pair[1].T)
    refused = cli("gcur A.npy -B background:other.npy -k 1")
    assert refused.status == 2
    assert "give it as -G" in refused.err
    advised = cli("gcur A.npy -G background:other.npy --transpose -k 1 --scale standard --json")
    assert advised.report["indices"]["cols"] == [PLANTED]
    with pytest.raises(OptionError, match=r'\("background", array\)'):
        gcur(pair[0], G="background:other.npy", rank=1)


def test_a_file_that_is_called_background_keeps_its_keys(cli):
    Path("background").write_bytes(Path("sample_data/triplet.h5").read_bytes())
    reports = [
        cli(f"gcur sample_data/A.npy -G {G} -k 3 --json").report
        for G in ("background:G", "sample_data/G.npy")
    ]
    assert reports[0]["indices"] == reports[1]["indices"]


@pytest.mark.parametrize(
    ("G", "scale", "warns"),
    [
        ("tall.npy", "--scale standard", True),
        ("tall.npy", "--scale center", True),
        ("tall.npy", "--scale none", False),
        ("tall.npy", "", False),
        ("square.npy", "--scale standard", False),
        ("samples:tall.npy", "--scale standard", False),
        ("background:tall.npy", "--scale standard", False),
    ],
)
def test_a_tall_plain_matrix_draws_a_warning_under_a_scale(cli, pair, G, scale, warns):
    for name, X in (("A", pair[0]), ("tall", pair[1]), ("square", pair[1][:6])):
        np.save(name, X)
    outcome = cli(f"gcur A.npy -G {G} {scale} -k 1 -q")
    assert outcome.status == 0
    assert ("give -G background:tall.npy" in " ".join(outcome.err.split())) == warns


def test_a_plain_matrix_is_still_not_scaled(pair):
    A, G = pair
    result = rsvd(A, G=G, scale="standard")
    assert_close(result.values, contrast(centred(A) / A.std(axis=0, ddof=1), G))
    assert '("background", rows)' in result.warnings[0]
