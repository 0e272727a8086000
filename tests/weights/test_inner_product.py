"""inner: gives the POD in a mass matrix's inner product."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp

from rsvdcur_cli import DataError, rsvd, select

from ..helpers import decaying


def mass(side):
    line = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    sizes = sp.diags_array(np.geomspace(1, 30, side * side))
    return sp.csr_array(sizes @ sp.kron(line, line) @ sizes)


@pytest.mark.parametrize(("side", "form"), [(6, "dense"), (30, "sparse"), (30, "reordered")])
def test_values_and_modes_are_those_of_pymor(rng, monkeypatch, side, form):
    pod = pytest.importorskip("pymor.algorithms.pod").pod
    from pymor.operators.numpy import NumpyMatrixOperator

    if form == "reordered":
        monkeypatch.setattr("rsvdcur_cli.weights.sparse.covariance._affordable", lambda *_: False)
    M, snapshots = mass(side), decaying(rng, side * side, 12)
    product = NumpyMatrixOperator(sp.csc_matrix(M))
    modes, values = pod(product.source.from_numpy(snapshots), product=product, modes=4)[:2]
    given = ("inner", M.toarray() if form == "dense" else M)
    by_B, by_G = rsvd(snapshots, B=given, rank=4), rsvd(snapshots.T, G=given, rank=4)
    for found, span in ((by_B, by_B.Z), (by_G, by_G.W)):
        np.testing.assert_allclose(found.values, values, rtol=1e-8)
        assert scipy.linalg.subspace_angles(span, modes.to_numpy()).max() < 1e-6
        assert found.warnings == []


@pytest.mark.parametrize("unit", [1.0, 1e41, 2e-41])
def test_it_is_the_inverse_of_a_covariance(rng, unit):
    A, M, areas = decaying(rng, 20, 16), unit * mass(4).toarray(), unit * rng.uniform(1, 9, 16)
    for inner, covariance in ((M, np.linalg.inv(M)), (areas, np.diag(1 / areas))):
        ours = select(A, G=("inner", inner), rank=4)
        theirs = select(A, G=("cov", covariance), rank=4)
        np.testing.assert_allclose(ours.values, theirs.values)
        assert ours.cols.tolist() == theirs.cols.tolist() and ours.M_G is None


def test_from_files_and_what_is_no_inner_product(cli, rng):
    np.save("A.npy", A := decaying(rng, 10, 16).reshape(10, 4, 4))
    np.save("areas.npy", areas := np.arange(16.0).reshape(4, 4))
    scipy.io.mmwrite("mass.mtx", mass(4))
    values = cli("select A.npy -G inner:areas.npy -k 3 --json -o out").report["values"]
    assert values == pytest.approx(scipy.linalg.svdvals((A * areas**0.5).reshape(10, 16))[:3])
    assert cli("gcur A.npy -G inner:mass.mtx -k 3 -o out.nc").status == 0
    for bad, words in ((np.ones((16, 16)), "singular"), (-areas, "from 0 up")):
        with pytest.raises(DataError, match=words):
            rsvd(A, G=("inner", bad), rank=2)


def test_it_weighs_the_standardized_columns(rng):
    A, areas = decaying(rng, 40, 16) * rng.uniform(0.2, 5, 16), rng.uniform(1, 9, 16)
    standard, M = (A - A.mean(0)) / A.std(0, ddof=1), mass(4).toarray()
    for inner, square in ((areas, np.diag(areas)), (np.diag(areas), np.diag(areas)), (M, M)):
        values = scipy.linalg.svdvals(standard @ np.linalg.cholesky(square))[:4]
        assert rsvd(A, G=("inner", inner), rank=4, scale="standard").values == pytest.approx(values)


@pytest.mark.parametrize("side", [4, 30])
def test_refusals_speak_of_an_inner_product(rng, side):
    A, M = decaying(rng, 10, side * side), mass(side)
    turned = M - 2 * sp.diags_array(M.diagonal())
    for bad, words in ((sp.triu(M), "not symmetric"), (turned, "indefinite")):
        with pytest.raises(DataError, match=f"{words}.*an inner product") as refusal:
            rsvd(A, G=("inner", bad), rank=2)
        assert "cov" not in str(refusal.value)
