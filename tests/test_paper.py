"""Small versions of the paper's experiments. `make paper` runs them at full size."""

import numpy as np
import pytest
import scipy.linalg

from rsvdcur_cli import rsvd_cur

from .paper import bounds, denoise, digits, figure, gauss_markov, inexact, noise, rivals, thyroid
from .paper.__main__ import main
from .paper.printing import largest_gap, matches
from .paper.problem import Case

# The noise that rows share grows with their number, and with it the advantage of RSVD-CUR.
SMALL, TINY, CASES = (3000, 300), (400, 120), 2


def test_the_problem_has_the_stated_noise():
    case = Case(0, (200, 120))
    np.testing.assert_allclose(case.B, scipy.linalg.cholesky(4 * np.eye(200) + 1), atol=1e-13)
    E = case.B @ case.F @ case.G
    E *= 0.2 * np.linalg.norm(case.truth, 2) / np.linalg.norm(E, 2)
    np.testing.assert_allclose(case.noisy(0.2), case.truth + E, atol=1e-13)


def test_errors_by_rank_are_those_of_the_curve():
    case = Case(0, TINY)
    A = case.noisy(0.2)
    found = rsvd_cur(A, B=case.B, G=case.G, rank=12, only_a=True, truth=case.truth, curve=True)
    curve = [point["errors"]["truth"]["relative_spectral"] for point in found.report["curve"]]
    np.testing.assert_allclose(case.errors_by_rank(A, found), curve, rtol=0.01)


@pytest.mark.parametrize("level", noise.LEVELS)
@pytest.mark.slow
def test_rsvd_cur_recovers_more_than_cur_until_both_fit_the_noise(level):
    errors = noise.measure(CASES, SMALL)
    weighted, plain = errors[level, "RSVD-CUR"], errors[level, "CUR"]
    assert all(noise.at_ranks(weighted) < noise.at_ranks(plain))
    assert weighted.min() < 0.8 * plain.min()
    assert weighted[-1] > 1.3 * weighted.min()


def test_greedy_denoising_beats_every_rank_of_the_papers_method():
    assert denoise.measure(0, 50, SMALL) < 0.6 * noise.curves(0, SMALL)[0.2, "RSVD-CUR"].min()


def test_inexact_factors_keep_the_advantage():
    errors = inexact.measure(CASES, SMALL)
    for level in noise.LEVELS:
        assert all(errors[level, "inexact"] < errors[level, "CUR"])
        assert all(errors[level, "inexact"] < errors[level, "RSVD-CUR"] + 0.01)


@pytest.mark.slow
def test_the_bounds_hold_and_the_theorem_is_far_above_the_error():
    points = bounds.measure(TINY, 50)
    assert len(points) == 50
    assert all(map(bounds.ordered, points))
    assert all(point["theorem"] > 1000 * point["error"] for point in points)


def test_the_figure_is_drawn(tmp_path):
    assert figure.draw(tmp_path / "new", TINY).read_bytes().startswith(b"\x89PNG")


def test_the_gauss_markov_residual_is_that_of_the_whole_system(rng):
    system, target = rng.standard_normal((50, 44)), rng.standard_normal(50)
    system[40:, 4:] = 0
    whole = np.linalg.norm(target - system @ np.linalg.lstsq(system, target)[0])
    short = gauss_markov.residual(system[40:, :4], target[:40], target[40:])
    assert short == pytest.approx(whole / np.linalg.norm(target))


@pytest.mark.parametrize("conditions", gauss_markov.PUBLISHED, ids=str)
def test_gauss_markov_residuals_depend_on_the_sizes_alone(rng, conditions):
    expected = np.sqrt((50 - np.array(gauss_markov.RANKS)) / (100 + 50))
    for errors in gauss_markov.measure(conditions, rng, cases=25, shape=(100, 50)):
        np.testing.assert_allclose(errors, expected, atol=0.04)


@pytest.mark.slow
def test_a_second_view_helps_to_pick_features_of_digits(shared):
    single, fused = digits.measure(shared / "uci", splits=1)
    for alone_1, paired_1, alone_2, paired_2 in single.values():
        assert paired_1 < alone_1
        assert paired_2 < alone_2
    assert all(paired < alone for alone, _, paired in fused.values())
    # One split scatters about four times as much as the mean of the paper's twenty.
    assert largest_gap(single, digits.SINGLE) < 0.06
    assert largest_gap(fused, digits.FUSED) < 0.06


def test_thyroid_costs_and_first_picks_are_the_published_ones(shared):
    runs, guessing = thyroid.measure(shared / "uci", cases=1)
    for method, cost in thyroid.COSTS.items():
        assert [runs[method, level][0].cost for level in thyroid.LEVELS] == [cost, cost]
    errors = {method: runs[method, 1e-3][0].error for method in thyroid.COSTS}
    firsts = {method: runs[method, 1e-3][0].first for method in thyroid.FIRST_PICKS}
    assert firsts == thyroid.FIRST_PICKS
    assert errors["all"] == pytest.approx(thyroid.ERRORS["all"][1], abs=0.01)
    assert errors["CUR"] == pytest.approx(thyroid.ERRORS["CUR"][1], abs=0.01)
    assert min(errors.values()) > guessing - 0.01


def test_greedy_beats_scipy_and_scikit_matter_on_digits(shared):
    errors = rivals.measure(shared / "uci")
    assert len(errors) == 6
    for row in errors.values():
        assert row["greedy"] < min(row["SciPy"], row["scikit-matter"])


def test_real_data_is_skipped_without_its_folder(capsys):
    assert main(["digits", "thyroid", "rivals"]) == 0
    assert capsys.readouterr().out.count("Skipped") == 3


def test_a_folder_without_the_files_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--uci", str(tmp_path), "thyroid"])
    assert "lacks ann-test.data" in capsys.readouterr().err


@pytest.mark.parametrize("measured", [0.13, 0.07, np.nan])
def test_a_missed_target_says_so(capsys, measured):
    assert not matches("a table", {"row": [0.2, measured]}, {"row": (0.2, 0.1)}, 0.02)
    assert "MISSED" in capsys.readouterr().out
