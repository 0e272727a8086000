"""Jobs whose classes, dates or seasons could take far more memory than their matrix does."""

import tracemalloc

import numpy as np
import pytest

from rsvdcur_cli import apply, resources, select
from rsvdcur_cli.errors import DataError
from rsvdcur_cli.kernels.indicators import Indicators
from rsvdcur_cli.kernels.middle import errors_by_prefix
from rsvdcur_cli.kernels.regression import Regression
from rsvdcur_cli.labels import calendars, dates
from rsvdcur_cli.labels.axis import Labels
from rsvdcur_cli.labels.coordinate import Coordinate
from rsvdcur_cli.labels.encoding import encoded
from rsvdcur_cli.matrices.dense import Dense, dense_matrix
from rsvdcur_cli.preprocessing.seasons import Seasons, monthly_means, months_of
from rsvdcur_cli.selection import class_errors


def with_peak(work):
    """Return what `work` does, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def classed(rng, rows, classes):
    codes = rng.permutation(rows) % classes
    return rng.standard_normal((classes, 6))[codes] + 0.1 * rng.standard_normal((rows, 6)), codes


def test_many_classes_take_no_array_of_rows_by_classes(rng):
    A, codes = classed(rng, 8000, 400)
    select(A[:60], rank=2, predict=codes[:60] % 3, classes=True)  # imports do not count
    result, peak = with_peak(lambda: select(A, rank=2, predict=codes, classes=True, ridge=0))
    named, applying = with_peak(lambda: apply(result, A))
    assert max(peak, applying) < 8 * 8000 * 400 / 2
    accuracy = result.report["errors"]["Y"]["accuracy"]
    assert np.mean(named == codes.astype(str)) == pytest.approx(accuracy)


def test_folds_of_many_classes_are_refused_before_their_memory_is_used(rng, monkeypatch):
    A, codes = classed(rng, 6000, 600)
    monkeypatch.setattr(resources, "_statm", lambda _: 0)

    def refused():
        with resources.memory_cap(50 * 10**6), pytest.raises(DataError, match="leave out --folds"):
            select(A, rank=2, predict=codes, classes=True, folds=3)

    assert with_peak(refused)[1] < 10**7


@pytest.mark.parametrize(("width", "room"), [(2, 1e9), (7, 1e9), (300, 1e9), (300, 0)])
def test_the_errors_of_classes_are_those_of_the_whole_arrays(rng, monkeypatch, width, room):
    monkeypatch.setattr(class_errors, "memory_left", lambda: room)
    Y = Indicators.of(rng.integers(-1, width, 700), width)
    chances = rng.dirichlet(np.ones(width), 700)
    error, truth = class_errors.ClassErrors(Y, lambda rows: chances[rows].copy()).error(), Y.dense()
    missed, spread = (
        np.array([np.linalg.norm(part, 2), np.linalg.norm(part)])
        for part in (truth - chances, truth - truth.mean(axis=0))
    )
    slack = 1e-12 if room else 1e-2
    assert [error.spectral, error.relative_spectral] == pytest.approx(
        [missed[0], missed[0] / spread[0]], slack
    )
    assert [error.frobenius, error.relative_frobenius] == pytest.approx(
        [missed[1], missed[1] / spread[1]], 1e-12
    )
    assert error.accuracy == truth[np.arange(700), chances.argmax(axis=1)].mean()


@pytest.mark.parametrize(("shape", "width"), [((90, 5), 4), ((90, 5), 40), ((90, 200), 40)])
def test_a_regression_on_indicators_is_that_on_their_array(rng, shape, width):
    X, one = dense_matrix(3 + rng.standard_normal(shape)), 1 + rng.random((90, 1))
    Y = Indicators(rng.integers(width, size=90), width, rng.random(90))
    lean, full = Regression(X, Y, one), Regression(X, Y.dense(), one)
    np.testing.assert_allclose(lean.overlap, full.overlap, atol=1e-12)
    np.testing.assert_allclose(lean.target(), full.target(), atol=1e-12)
    assert lean.total == pytest.approx(full.total, 1e-12)


@pytest.mark.slow
def test_many_dates_take_little_more_than_their_text():
    hours, units = np.arange(60_000.0), "hours since 1900-01-01"
    words, reading = with_peak(lambda: calendars.dates(hours, units, ""))
    labels = Labels(words.shape, [Coordinate("time", (0,), words, units)], ("time",))
    months, sorting = with_peak(lambda: months_of(labels))
    assert max(reading - words.nbytes, sorting) < 4e6
    expected = np.datetime64("1900-01-01T00") + hours.astype(int)
    np.testing.assert_array_equal(months, expected.astype("M8[M]").astype(int) % 12)
    written, writing = with_peak(lambda: encoded(labels, "row"))
    np.testing.assert_array_equal(written.coordinates[0].values, hours)
    assert writing < 10e6


@pytest.mark.parametrize(
    "other", ["2001-13-01", "2001-01-00", "2001-01-0", "2001-01-011", "2001/01/01", "2001-01-0 "]
)
def test_iso_dates_are_read_as_any_others_are(other):
    for clock in ("", "T23:59", "T07:08:09"):
        words = [day + clock for day in ("0001-01-01", "1999-12-31", "2000-02-30")]
        for kind in (str, object):
            keys = dates.iso_keys(np.array(words, kind))
            np.testing.assert_array_equal(keys, dates.readings(words)[0])
    assert dates.iso_keys(np.array(["2001-01-01", other])) is None


def test_monthly_means_take_no_array_of_rows_by_months(rng):
    A, months = rng.standard_normal((200_000, 2)), np.arange(200_000) % 11
    means, peak = with_peak(lambda: monthly_means(Dense(A), months))
    assert peak < 8 * 12 * len(A) / 2
    np.testing.assert_allclose(means[:11], [A[months == it].mean(axis=0) for it in range(11)])
    assert np.isnan(means[11]).all()


def test_the_means_of_a_wide_field_are_not_copied(rng):
    seasons, X = Seasons(rng.random((12, 50_000)), np.arange(1)), Dense(np.ones((1, 50_000)))
    anomalies, peak = with_peak(lambda: seasons.of_columns(np.arange(50_000)).on_matrix(X))
    assert peak < seasons.means.nbytes / 2
    np.testing.assert_array_equal(anomalies.dense(), 1 - seasons.means[:1])


def test_the_errors_by_step_take_no_copy_of_long_rows(rng):
    F = rng.standard_normal((3, 200_000))
    errors, peak = with_peak(lambda: errors_by_prefix(np.eye(3), F, F, 0.0))
    assert peak < F.nbytes
    np.testing.assert_allclose(errors, [(F[k:] ** 2).sum() for k in (1, 2, 3)], atol=1e-9)
