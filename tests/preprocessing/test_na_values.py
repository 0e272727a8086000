"""--na-values holds for every input that has data, and apply says when it takes logarithms."""

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import select


@pytest.mark.parametrize(
    ("flag", "shape"),
    [
        ("-G samples:", (30, 8)),
        ("-B samples:", (40, 30)),
        ("-G samples:{} -k auto", (30, 8)),
        ("-G ", (30, 8)),
        ("-G diag:", (8,)),
        ("--response ", (40,)),
    ],
)
def test_a_marked_value_is_a_gap_in_a_side_input(cli, rng, flag, shape):
    np.save("A.npy", rng.standard_normal((40, 8)))
    side = 1 + rng.random(shape)
    side.flat[3] = 999
    np.save("side.npy", side)
    line = "select A.npy " + (flag.format("side.npy") if "{}" in flag else f"{flag}side.npy -k 3")
    assert cli(f"{line} --na-values=-999").status == 0
    outcome = cli(f"{line} --na-values=999")
    assert outcome.status == 1
    assert "side.npy" in outcome.err
    assert "NaN" in outcome.err


def test_the_zeros_of_a_factor_are_no_gaps(rng):
    A, G = 1 + rng.random((40, 8)), np.eye(8) - np.eye(8, k=1)
    marked = select(A, G=G, rank=3, na_values=[0, -1])
    np.testing.assert_array_equal(marked.values, select(A, G=G, rank=3).values)


def test_the_zeros_of_a_sparse_matrix_are_gaps_as_in_a_dense_one(rng):
    A = rng.random((40, 8)) * (rng.random((40, 8)) < 0.95)
    marked = select(scipy.sparse.csr_array(A), rank=3, na_values=[0], missing="drop-rows")
    np.testing.assert_allclose(marked.values, select(A[A.all(axis=1)], rank=3).values)


def test_apply_tells_that_it_takes_logarithms(cli, rng):
    counts = rng.poisson(20 * rng.random((40, 3)) @ rng.random((3, 12)))
    np.save("counts.npy", counts)
    np.save("logs.npy", np.log1p(counts))
    assert cli("select counts.npy -k 3 --scale log-counts -o result").status == 0
    sound = cli("apply result counts.npy -o a.npy --json").report
    assert not sound["warnings"]
    assert any("takes the logarithms" in note for note in sound["notes"])
    assert "Give the raw counts" in cli("apply result logs.npy -o b.npy").err
