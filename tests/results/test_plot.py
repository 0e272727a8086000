"""What is drawn is what was computed."""

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import select
from rsvdcur_cli.results.plot import draw, figure_of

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


def test_the_held_out_error_is_on_the_scale_of_the_curve(rng):
    X = 300 + rng.standard_normal((60, 8))
    result = select(X, rank=2, folds=3, curve=True)
    point = panels(result)["Relative error"].lines[-1].get_ydata()
    assert point == pytest.approx([result.report["validation"]["rmse"] / np.mean(X**2) ** 0.5])
