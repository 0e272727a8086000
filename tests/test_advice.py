"""The advice that `test_faults` runs is found in messages, and advice that fails is caught."""

import numpy as np
import pytest

from .advice import assert_advice_works, mended_lines


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        ("Give --header if it names them, or --no-header if not.", ["--header", "--no-header"]),
        ("Or give --na-values=-9.5 --missing impute.", ["--na-values=-9.5 --missing impute"]),
        ("So give --scale standard; if not, --scale none.", ["--scale standard", "--scale none"]),
        ("Remove it, or give --skip 1 --header to name them.", ["--skip 1 --header"]),
        ("--scale center changes A. Give -G background:b.npy or more.", ["-G background:b.npy"]),
        ("To leave it out, name it with --drop.", []),
    ],
)
def test_flags_are_found_with_their_values(message, advice):
    assert mended_lines("select A.csv", message) == [f"select A.csv {flags}" for flags in advice]


def test_a_key_is_added_to_its_file():
    mended = mended_lines("select A.csv --costs c.csv", "Name one, as in c.csv:price.")
    assert mended == ["select A.csv --costs c.csv:price"]


@pytest.mark.parametrize("gaps", [np.s_[3, 2], np.s_[:, 2], (np.arange(30), np.arange(30) % 6)])
def test_the_advice_on_a_fill_value_works_wherever_it_stands(cli, rng, gaps):
    A = rng.random((30, 6))
    A[gaps] = -999
    np.save("A.npy", A)
    line = "select A.npy -k 2 --scale center -q"
    err = cli(line).err
    assert err.count("--na-values=-999") == 1
    assert_advice_works(cli, line, err)


def test_advice_that_fails_is_caught(cli, rng):
    np.save("A.npy", rng.random((30, 6)))
    with pytest.raises(AssertionError, match="--drop 9"):
        assert_advice_works(cli, "select A.npy -k 2", "Warning: Something is odd. Give --drop 9.")


def test_a_forward_split_can_follow_rows_that_are_sorted_by_the_response(cli, rng):
    y = np.repeat([1.0, 2, 3], 20)
    np.save("A.npy", np.column_stack([y + 0.1 * rng.random(60), rng.random((60, 7))]))
    np.save("y.npy", y)
    report = cli("select A.npy --predict y.npy -k 2 --folds 3 --split forward --json").report
    assert 0 in report["indices"]["cols"]
