"""`apply` for the results of rsvd and of the CUR commands, and its --scores and --truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rsvdcur_cli import DataError, OptionError, apply, cur, load, rsvd, select

from ..helpers import H, assert_errors, conditioned, decaying, gaussian, hilbert

xr = pytest.importorskip("xarray")


def frame(A, prefix="r"):
    rows, columns = range(len(A)), range(A.shape[1])
    return pd.DataFrame(A, [f"{prefix}{i}" for i in rows], [f"c{j}" for j in columns])


@pytest.mark.parametrize("shape", [(50, 9), (12, 40)])
@pytest.mark.parametrize("scale", ["center", "standard"])
def test_without_weights_it_is_pca(rng, shape, scale):
    PCA = pytest.importorskip("sklearn.decomposition").PCA
    A, X = decaying(rng, *shape) + 5, gaussian(rng, 7, shape[1]) + 5
    unit = A.std(axis=0, ddof=1) if scale == "standard" else 1.0
    pca, result = PCA(4, svd_solver="full").fit(A / unit), rsvd(A, rank=4, scale=scale)
    scores, expected = apply(result, X, scores=True), pca.transform(X / unit)
    np.testing.assert_allclose(scores * np.sign(scores[0] * expected[0]), expected, atol=1e-8)
    np.testing.assert_allclose(apply(result, X), pca.inverse_transform(expected) * unit, atol=1e-8)
    np.testing.assert_allclose(apply(result, scores=True), apply(result, A, scores=True), atol=1e-9)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("height", [9, 14])
@pytest.mark.parametrize("full", [False, True])
def test_with_weights_it_projects_in_their_inner_product(rng, height, is_complex, full):
    A, X = decaying(rng, 30, 9, is_complex), gaussian(rng, 6, 9, is_complex)
    B, G = conditioned(rng, 30, 30, 10, is_complex), conditioned(rng, height, 9, 100, is_complex)
    result = rsvd(A, B=B, G=1e5 * G, **({"full": True} if full else {"rank": 3}))
    W, metric = result.W[:, : len(result.gamma)], np.linalg.inv(H(G) @ G)
    projector = metric @ W @ np.linalg.solve(H(W) @ metric @ W, H(W))
    np.testing.assert_allclose(apply(result, X), X @ projector, atol=1e-7)
    projection = np.linalg.pinv(1e5 * G) @ result.V[:, : len(result.gamma)]
    np.testing.assert_allclose(result.projection, projection, atol=1e-9 * abs(projection).max())
    np.testing.assert_allclose(apply(result, X, scores=True), X @ result.projection)


@pytest.mark.parametrize("rank", [1, 3, 5, None])
@pytest.mark.parametrize("sparse", [False, True])
def test_singular_weights_still_give_back_the_approximation(rng, rank, sparse):
    A, B, G = gaussian(rng, 12, 9), gaussian(rng, 12, 10), np.diff(np.eye(9), 3, axis=0)
    result = rsvd(A, B=B, G=scipy.sparse.csr_array(G) if sparse else G, rank=rank)
    assert np.isinf(result.values[0])
    np.testing.assert_allclose(apply(result, A), result.A_k, atol=1e-8)
    np.testing.assert_allclose(apply(result), result.A_k, atol=1e-10)


def test_gains_weaken_new_rows_but_not_their_scores(rng):
    signal = gaussian(rng, 200, 2) * [3, 0.4] @ np.linalg.qr(gaussian(rng, 40, 2))[0].T
    A, X = signal + 0.2 * gaussian(rng, 200, 40), signal + 0.2 * gaussian(rng, 200, 40)
    result = rsvd(A, shrink=True)
    V = np.linalg.svd(A)[2][: result.rank].T
    assert result.gains.min() < 0.9
    np.testing.assert_allclose(apply(result, X), X @ V * result.gains @ V.T, atol=1e-9)
    np.testing.assert_allclose(abs(apply(result, X, scores=True)), abs(X @ V), atol=1e-9)


def test_gaps_in_new_rows_are_refused_dropped_or_filled(rng):
    components = gaussian(rng, 3, 20)
    A, X = (gaussian(rng, m, 3) @ components + 9 for m in (80, 4))
    result, gappy = rsvd(A + 1e-4 * gaussian(rng, 80, 20), rank=3, scale="center"), X.copy()
    gappy[1, :9] = np.nan
    with pytest.raises(DataError, match=r"has NaN, first at row 1.*--missing impute"):
        apply(result, gappy)
    assert np.isnan(apply(result, gappy, missing="drop-rows")).all(axis=1).tolist() == [0, 1, 0, 0]
    np.testing.assert_allclose(apply(result, gappy, missing="impute"), X, atol=1e-3)
    np.testing.assert_allclose(apply(result, gappy[1], missing="impute"), X[1:2], atol=1e-3)


@pytest.mark.parametrize("function", [rsvd, cur])
def test_columns_are_matched_by_label(rng, function):
    A, X = frame(decaying(rng, 30, 8)), frame(gaussian(rng, 4, 8), "new")
    function(A, rank=3, scale="standard", drop="c2").save("r.h5", factors=True)
    expected = apply("r.h5", X, labelled=True)
    assert list(expected.columns) == list(A.columns)
    pd.testing.assert_frame_equal(apply("r.h5", X.iloc[:, ::-1], labelled=True), expected)
    own = apply("r.h5", labelled=True)
    assert (list(own.index), own["c2"].isna().all()) == (list(A.index), True)
    with pytest.raises(DataError, match="lacks the"):
        apply("r.h5", X[["c2"]].assign(other=1.0))


def test_a_cur_is_applied_to_its_picks_alone(rng):
    A, X = decaying(rng, 30, 12), gaussian(rng, 5, 12)
    result = cur(A, rank=4)
    expected = X[:, result.cols] @ result.M_A @ A[result.rows]
    for data in (X, X[:, result.cols], scipy.sparse.csr_array(X)):
        np.testing.assert_allclose(apply(result, data), expected, atol=1e-9)


def test_a_stable_cur_is_applied_to_full_precision(cli):
    np.save("kernel.npy", A := hilbert(300, 200))
    line = "cur kernel.npy --method lupp --target-error 1e-12 --stable --factors --strict -o small"
    assert cli(line).status == 0
    for data in ("", "kernel.npy"):
        assert cli(f"apply small {data} -o again.npy --force --strict").status == 0
        assert np.linalg.norm(np.load("again.npy") - A) < 1e-12 * np.linalg.norm(A)


def test_a_field_comes_back_with_its_coordinates(cli):
    assert cli("rsvd sample_data/sea.nc -k 5 --scale anomaly -o r").status == 0
    assert cli("apply r -o own.nc").status == cli("apply r --scores -o scores.nc").status == 0
    assert cli("apply r sample_data/sea.nc -o new.nc").status == 0
    [sea] = xr.load_dataset("sample_data/sea.nc").data_vars.values()
    own, new = xr.load_dataarray("own.nc"), xr.load_dataarray("new.nc")
    xr.testing.assert_allclose(own, new)
    assert (own.name, own.dims, own.units) == (sea.name, sea.dims, sea.units)
    assert float(abs(own - sea).mean()) < 0.2 * float(sea.std())
    assert (own.isnull() == sea.isnull()).all()
    scores = xr.load_dataarray("scores.nc")
    assert scores.dims == ("time", "component")
    assert (scores.time == sea.time).all()


def test_what_cannot_be_applied_is_refused_with_advice_that_works(cli):
    assert cli("cur sample_data/A.npy -k 3 -o bare").status == 0
    assert cli("select sample_data/A.npy -k 3 -o picks").status == 0
    for line, status, words in [
        ("apply bare sample_data/A.npy", 1, "again with --factors"),
        ("apply picks", 1, "Give DATA, or run select again with --factors"),
        ("apply picks sample_data/A.npy --scores", 2, "--scores needs a result of rsvd"),
        ("apply picks --transpose", 2, "--transpose says how DATA is read"),
    ]:
        outcome = cli(line)
        assert (outcome.status, words in " ".join(outcome.err.split())) == (status, True)
    for command in ("cur", "select"):
        assert cli(f"{command} sample_data/A.npy -k 3 --factors -o whole --force").status == 0
        assert cli("apply whole").status == 0
    with pytest.raises(OptionError, match="none is given"):
        apply("whole", drop=[1])


@pytest.mark.parametrize("function", [rsvd, cur, select])
def test_the_truth_is_matched_by_label_and_may_lack_some(rng, function):
    A, X, truth = frame(decaying(rng, 30, 8)), *(frame(gaussian(rng, 9, 8), "n") for _ in "12")
    result = function(A, rank=3)
    output, errors = apply(result, X, truth=truth.iloc[::-1, ::-1], labelled=True)
    assert_errors(errors["truth"], truth.to_numpy(), output.to_numpy())
    some = truth.iloc[[5, 1, 2], [6, 0]]
    errors = apply(result, X, truth=some)[1]
    assert_errors(errors["truth"], some.to_numpy(), output.loc[some.index, some.columns].to_numpy())
    with pytest.raises(DataError, match="no label in common"):
        apply(result, X, truth=A)
    with pytest.raises(DataError, match="shapes do not fit"):
        apply(result, X, truth=A.to_numpy())


def test_the_truth_of_a_prediction_is_that_of_y(cli, rng):
    A = frame(gaussian(rng, 40, 6))
    Y = pd.DataFrame({"fat": A.c1 + 0.1 * A.c2, "salt": A.c3 - 0.1 * A.c5})
    A.to_csv("A.csv", index_label="id")
    Y.to_csv("Y.csv", index_label="id")
    Y.assign(remark="fine").iloc[:9:-1, ::-1].to_csv("some.csv", index_label="id")
    assert cli("select A.csv --predict Y.csv -k 2 -o r").status == 0
    missed = (apply("r", A) - Y.to_numpy())[10:]
    for truth in ("some.csv", "some.csv:salt,fat"):
        errors = cli(f"apply r A.csv --truth {truth} --json").report["errors"]
        assert errors["Y"]["frobenius"] == pytest.approx(np.linalg.norm(missed))
        assert "A" in errors
    summary = cli("apply r A.csv --truth Y.csv").err.splitlines()
    assert [line.split()[0] for line in summary if line.split()[:1] in (["A"], ["Y"])][-1:] == ["Y"]
    assert "holds 1 column" in cli("apply r A.csv --truth Y.csv:fat").err


def test_the_truth_of_classes_gives_their_accuracy(cli, rng):
    A = frame(gaussian(rng, 60, 5))
    kinds = pd.DataFrame({"class": np.where(A.c0 + 0.8 * A.c1 > 0, "up", "down")}, A.index)
    A.to_csv("A.csv", index_label="id")
    kinds.iloc[::-1].to_csv("references.csv", index_label="id")
    assert cli("select A.csv --predict references.csv:class -k 1 -o r").status == 0
    errors = cli("apply r A.csv --truth references.csv:class --json").report["errors"]
    assert errors["Y"]["accuracy"] == np.mean(apply("r", A) == kinds["class"]) < 1


@pytest.mark.parametrize("name", ["format-1/rsvd.npz", "0.3.0/clean.nc", "0.3.0/skeleton.h5"])
def test_the_decompositions_of_earlier_releases_give_their_approximation(shared, name):
    result = load(shared.parent / "released" / name)
    output = apply(result).reshape(result.A_k.shape)
    scaled = output if result.center is None else (output - result.center) / result.scale
    np.testing.assert_allclose(scaled, result.A_k, atol=1e-9)


def test_an_earlier_rsvd_takes_new_rows_only_if_it_had_no_g(rng):
    A, X = frame(decaying(rng, 30, 8)), frame(gaussian(rng, 3, 8))
    lost = {"projection": None, "names_A": None, "left_out_A": None, "_axes": ()}
    plain, weighted = (rsvd(A, rank=3, G=G, drop="c4") for G in (None, "ar1:0.5"))
    np.testing.assert_allclose(apply(replace(plain, **lost), X.to_numpy()), apply(plain, X))
    np.testing.assert_allclose(apply(replace(weighted, **lost)), apply(weighted))
    with pytest.raises(DataError, match="Run rsvd again"):
        apply(replace(weighted, **lost), X)
