"""What is drawn is what was computed."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import rsvd, select
from rsvdcur_cli.results.plots.figure import draw, figure_of

PLACES = np.arange(1100.0, 900, -10)


def panels(result):
    return {axes.get_title(): axes for axes in figure_of(result).axes}


def spectra(rng, label):
    X = 1e3 * (np.sin(PLACES / 50) + 0.01 * rng.standard_normal((40, len(PLACES))))
    return pd.DataFrame(X, columns=[label.format(it) for it in PLACES])


@pytest.mark.parametrize(
    ("label", "scale"), [("{}", "none"), ("{:.0f} nm", "standard"), ("x_{:05.0f}", "center")]
)
def test_the_picks_lie_on_the_mean_spectrum(rng, label, scale):
    frame = spectra(rng, label)
    result = select(frame.assign(age=1.5), drop=["age"], rank=3, scale=scale, curve=True)
    axes = panels(result)["The picks on the mean spectrum, numbered in order"]
    expected = np.column_stack([PLACES, frame.mean()])
    np.testing.assert_allclose(axes.lines[0].get_xydata(), expected[::-1])
    np.testing.assert_allclose(axes.collections[0].get_offsets(), expected[result.cols])


def test_numbered_names_are_no_spectrum(rng):
    frame = pd.DataFrame(rng.standard_normal((40, 30))).add_prefix("gene")
    assert list(panels(select(frame, rank=3, curve=True))) == ["Singular values", "Relative error"]


def test_held_out_predictions_have_the_error_that_is_reported(rng):
    X = rng.standard_normal((50, 6))
    Y = pd.DataFrame(X[:, :2] + 0.3 * rng.standard_normal((50, 2)), columns=["$\\bad{$", "b"])
    Y.iloc[7] = np.nan
    result = select(X, predict=Y, rank=2, folds=5, curve=True, missing="drop-rows")
    found = panels(result)
    assert "Singular values" not in found
    for name, rmse in zip(Y, result.rmse, strict=True):
        truth, predicted = found[f"{name}, on rows held out"].collections[0].get_offsets().T
        np.testing.assert_allclose(truth, Y[name].dropna())
        assert np.sqrt(np.mean((truth - predicted) ** 2)) == pytest.approx(rmse)
    assert draw(result, "svg").startswith(b"<?xml")


def test_the_confusion_matrix_has_a_row_for_each_true_class(rng):
    codes = rng.permutation(np.repeat([0, 1, 2], [60, 30, 10]))
    X = rng.standard_normal((100, 4)) + codes[:, None]
    result = select(X, predict=np.array(["a", "b", "c"])[codes], rank=2, folds=5, curve=True)
    cells = panels(result)["Classes, on rows held out"].texts
    counts = np.array([int(it.get_text()) for it in cells]).reshape(3, 3)
    assert counts.sum(axis=1).tolist() == [60, 30, 10]
    assert counts.diagonal() / [60, 30, 10] == pytest.approx(result.report["validation"]["recall"])


def lines(axes):
    return {line.get_label().split(" =")[0]: line.get_xydata() for line in axes.lines}


def mixed(rng, rows=60, columns=12):
    signal = rng.standard_normal((rows, 3)) @ rng.standard_normal((3, columns))
    return signal + 0.3 * rng.standard_normal((rows, columns))


def unpicked_rmse(X, picks):
    X = X - X.mean(axis=0)
    missed = X - X[:, picks] @ np.linalg.lstsq(X[:, picks], X, rcond=None)[0]
    return np.sqrt(np.mean(np.delete(missed, picks, axis=1) ** 2))


@pytest.mark.parametrize("scale", ["center", "standard"])
def test_the_errors_against_k_are_all_those_of_the_unpicked_columns(rng, scale):
    X = 300 + mixed(rng) * np.geomspace(1, 100, 12)
    result = select(X, rank=3, rebuild=True, ridge=0, scale=scale, folds=4, curve=True)
    (axes,) = figure_of(result).axes
    drawn, held = lines(axes), result.report["validation"]
    scaled = X / X.std(axis=0, ddof=1) if scale == "standard" else X
    picks = [select(X, rank=k, rebuild=True, ridge=0, scale=scale).cols for k in (1, 2, 3)]
    expected = [(len(some), unpicked_rmse(scaled, some)) for some in picks]
    np.testing.assert_allclose(drawn["training"], expected)
    rmse, error = held["unpicked"]["rmse"], held["relative_frobenius"]
    np.testing.assert_allclose([drawn["K"][0], drawn["cross-validated"][-1]], [(3, rmse)] * 2)
    np.testing.assert_allclose(drawn["random picks"], [(3, rmse * held["random"] / error)])
    band = axes.collections[0].get_paths()[0].vertices
    doubt = rmse * held["curve"][-1]["standard_error"] / error
    assert np.unique(band[band[:, 0] == 3, 1]) == pytest.approx([rmse - doubt, rmse + doubt])
    assert ("standard deviations" in axes.get_ylabel()) == (scale == "standard")


@pytest.mark.slow
def test_the_curve_of_k_auto_goes_beyond_the_k_that_is_marked(rng):
    X = rng.standard_normal((80, 10))
    noise = 5 * rng.standard_normal(80)
    y = 50 * (X[:, 0] + X[:, 1]) + noise
    result = select(X, predict=y, rank="auto", curve=True)
    drawn = lines(figure_of(result).axes[0])
    np.testing.assert_allclose(drawn["K"], [(result.rank, result.rmse[0])])
    assert drawn["cross-validated"][-1, 0] > drawn["training"][-1, 0] == result.rank
    assert drawn["cross-validated"][:2, 1] == pytest.approx([50, noise.std()], rel=0.25)


def test_classes_are_drawn_by_accuracy_and_without_random_picks(rng):
    codes = np.arange(90) % 3
    X = rng.standard_normal((90, 5)) + codes[:, None]
    result = select(X, predict=codes, classes=True, rank=2, folds=3, curve=True)
    drawn = lines(figure_of(result).axes[0])
    assert drawn["cross-validated"][-1, 1] == result.report["validation"]["accuracy"]
    assert drawn["training"][-1, 1] == result.errors["Y"]["accuracy"]
    assert "random picks" not in drawn


@pytest.mark.parametrize(
    "options",
    [
        {"costs": np.arange(1.0, 13), "budget": 9},
        {"groups": np.arange(12) // 2, "rank": 2},
        {"keep": [4, 1]},
        {"rank": 2, "oversample": 1},
        {"rank": 1},
    ],
)
def test_the_curves_end_at_the_errors_of_the_result(rng, options):
    X = mixed(rng)
    result = select(X, rebuild=True, ridge=0, folds=3, curve=True, **options)
    drawn, rmse = lines(figure_of(result).axes[0]), result.report["validation"]["unpicked"]["rmse"]
    assert drawn["cross-validated"][-1] == pytest.approx((result.rank, rmse))
    assert drawn["training"][-1, 1] == pytest.approx(unpicked_rmse(X, result.cols))
    assert not panels(result).keys() & {"Singular values", "Relative error"}


MAP = "The picks, and the error that is left"


@pytest.mark.parametrize("form", ["coordinates", "labels", "across the seam"])
def test_stations_are_coloured_by_their_held_out_error(rng, form):
    X, lon, lat = mixed(rng), rng.uniform(-8, 8, 12).round(2), rng.uniform(55, 65, 12).round(2)
    if form == "labels":
        A = pd.DataFrame(X, columns=[f"lat={y} lon={x}" for x, y in zip(lon, lat, strict=True)])
    else:
        east = lon % 360 if form == "across the seam" else lon
        places = {"lon": ("site", east), "lat": ("site", lat), "site": list("abcdefghijkl")}
        A = pytest.importorskip("xarray").DataArray(X, places, ("time", "site"))
    result = select(A, rank=2, rebuild=True, scale="standard", folds=3, curve=True)
    axes = panels(result)[MAP]
    _, stations, picks = axes.collections
    points, errors = np.column_stack([lon, lat]), result.rmse / X.std(axis=0, ddof=1)
    drawn = np.column_stack([stations.get_offsets(), stations.get_array()])
    np.testing.assert_allclose(drawn[drawn[:, 0].argsort()], np.c_[points, errors][lon.argsort()])
    np.testing.assert_allclose(picks.get_offsets(), points[result.cols])
    assert axes.get_aspect() == pytest.approx(2, rel=0.1)
    key = "1: {}   2: {}".format(*np.array(list("abcdefghijkl"))[result.cols])
    assert [text.get_text() for text in axes.texts] == ["1", "2"] + [key] * (form != "labels")


@pytest.mark.parametrize("form", ["lat first", "lon first", "curvilinear"])
def test_a_grid_has_longitude_across(rng, form):
    i, j = np.indices((3, 4))
    lon, lat, dimensions = 10.0 + j, 50.0 - i, ("lat", "lon")
    places = {"lon": lon[0], "lat": lat[:, 0]}
    if form == "lon first":
        lon, lat, dimensions = 10.0 + i, 50.0 - j, ("lon", "lat")
        places = {"lon": lon[:, 0], "lat": lat[0]}
    elif form == "curvilinear":
        lon, dimensions = lon + 0.3 * i, ("j", "i")
        places = {"lon": (dimensions, lon), "lat": (dimensions, lat)}
    field = mixed(rng).reshape(-1, 3, 4)
    A = pytest.importorskip("xarray").DataArray(field, places, ("time", *dimensions))
    result = select(A, rank=2, rebuild=True, folds=3, curve=True)
    mesh, picks = panels(result)[MAP].collections
    points, corners = np.column_stack([lon.ravel(), lat.ravel()]), mesh.get_coordinates()
    np.testing.assert_allclose((corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2, points)
    np.testing.assert_allclose(mesh.get_array().ravel(), result.rmse)
    np.testing.assert_allclose(picks.get_offsets(), points[result.cols])


def test_picks_that_predict_lie_on_the_mean_field(rng):
    field = mixed(rng).reshape(-1, 3, 4)
    result = select(field, predict=field[:, 1, 2], rank=1, curve=True)
    mesh, picks = panels(result)["The picks, on the mean field"].collections
    np.testing.assert_allclose(mesh.get_array(), field.mean(axis=0))
    assert picks.get_offsets().tolist() == [[2, 1]]


def drawn_row(result):
    axes = figure_of(result).axes[-1]
    return int(axes.get_title().split()[4]), *(line.get_ydata() for line in axes.lines)


@pytest.mark.parametrize(
    "case",
    ["huge", "standard", "shrink", "average", "gaps", "complex", "sparse", "sparse gaps", "wide"],
)
def test_a_row_is_drawn_before_and_after_in_its_own_units(rng, case):
    X, options = mixed(rng, *((12, 60) if case == "wide" else (60, 12))), {"rank": 3}
    X = {"huge": 1e200 * X, "complex": X + 1j * X[::-1], "standard": 7 + 50 * X}.get(case, X)
    if "gaps" in case:
        X[np.arange(60), np.arange(60) % 12] = np.nan
        options["missing"] = "impute"
    A = scipy.sparse.csr_array(X) if "sparse" in case else X
    if case == "average":
        A, options["average"] = np.array([X - 1, X + 1]), 0
    options |= {"standard": {"scale": "standard"}, "shrink": {"shrink": True}}.get(case, {})
    result = rsvd(A, curve=True, **options)
    row, before, after = drawn_row(result)
    expected = result.A_k[row]
    if case == "standard":
        expected = expected * result.scale + result.center
    np.testing.assert_allclose(before, X[row].real)
    np.testing.assert_allclose(after, expected.real)


def test_the_typical_row_is_neither_empty_nor_extreme(rng):
    lengths = np.r_[np.zeros(20), 1e4, 3, 1, 2, 0.01]
    X = np.outer(lengths, rng.uniform(1, 2, 9))
    assert lengths[drawn_row(rsvd(X, rank=1, curve=True))[0]] == 2


def test_counts_are_drawn_as_counts(rng):
    X = rng.poisson(np.outer(rng.uniform(1, 5, 40), rng.uniform(50, 200, 10))).astype(float)
    row, before, after = drawn_row(rsvd(X, rank=2, scale="log-counts", curve=True))
    np.testing.assert_allclose(before, X[row])
    np.testing.assert_allclose(after, X[row], rtol=0.3)


def test_a_row_lies_along_its_wavelengths(rng):
    frame = spectra(rng, "{:.0f} nm")
    axes = figure_of(rsvd(frame.assign(age=1.5), drop=["age"], rank=2, curve=True)).axes[-1]
    row = frame.iloc[int(axes.get_title().split()[4])]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), np.column_stack([PLACES, row])[::-1])
    assert axes.get_xlabel() == "nm"


def test_a_field_is_drawn_as_two_maps_with_one_scale(rng):
    field = mixed(rng).reshape(-1, 3, 4)
    result = rsvd(field, rank=2, curve=True)
    pair = figure_of(result).axes[-2:]
    row, (before, after) = int(pair[0].get_title().split()[1]), (it.collections[0] for it in pair)
    np.testing.assert_allclose(before.get_array(), field[row])
    np.testing.assert_allclose(after.get_array().ravel(), result.A_k[row].ravel())
    assert before.get_clim() == after.get_clim()
