"""An A too small to show a floor of noise is refused only if its rank is to rest on that floor."""

import numpy as np
import pytest

from rsvdcur_cli import DataError, gcur, rsvd, rsvd_cur, select


def with_signal_in_last_column(rng, width):
    A = rng.standard_normal((200, width))
    A[:, -1] *= 10
    return A


@pytest.mark.parametrize("width", [1, 2, 6])
@pytest.mark.parametrize("rank", [{"rank": 1}, {"tol": 0.5}, {"target_error": 0.5}])
@pytest.mark.parametrize("function", [gcur, select])
def test_samples_serve_beside_a_narrow_matrix(rng, function, rank, width):
    A = with_signal_in_last_column(rng, width)
    result = function(A, G=("samples", rng.standard_normal((300, width))), **rank)
    assert result.cols.tolist() == [width - 1]
    assert result.warnings == []
    assert "noise" not in result.report


def test_the_same_holds_for_few_rows_and_for_folds(rng):
    A, noise = with_signal_in_last_column(rng, 5), rng.standard_normal((300, 5))
    assert gcur(A.T, B=("samples", noise.T), rank=1).rows.tolist() == [4]
    assert select(A, G=("samples", noise), rank="auto", folds=4).cols[0] == 4


@pytest.mark.parametrize("B", [None, "ar1:0.1"])
@pytest.mark.parametrize("width", [1, 4])
def test_measured_noise_serves_beside_a_narrow_matrix(rng, width, B):
    signal = np.zeros((200, width))
    signal[:, -1] = 10 * np.sin(np.arange(200) / 20)
    repeats = signal + rng.standard_normal((3, 200, width))
    assert rsvd_cur(repeats, average=0, B=B, G="repeats", rank=1).cols.tolist() == [width - 1]
    assert rsvd_cur(repeats[0], B=B, G="differences", rank=1).cols.tolist() == [width - 1]


def test_a_weight_of_rank_one_does_not_stop_a_given_rank(rng):
    A = with_signal_in_last_column(rng, 10)
    weights = {"B": np.ones((200, 1)), "G": ("samples", rng.standard_normal((300, 10)))}
    assert rsvd_cur(A, rank=1, **weights).cols.tolist() == [9]
    with pytest.raises(DataError, match="too low a rank"):
        rsvd_cur(A, rank="auto", **weights)


def test_a_rank_that_rests_on_the_floor_is_still_refused(rng):
    A = with_signal_in_last_column(rng, 6)
    with pytest.raises(DataError, match="too small for -k auto"):
        gcur(A, G=("samples", rng.standard_normal((300, 6))), rank="auto")
    with pytest.raises(DataError, match=r"too small for --shrink.*without --shrink"):
        rsvd(A, shrink=True, rank=1)
