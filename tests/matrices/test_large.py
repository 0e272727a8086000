"""The ways for large input give what the plain ones give: single precision, and many rows."""

import pickle

import h5py
import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import cur, rsvd, select
from rsvdcur_cli.inputs import operand
from rsvdcur_cli.kernels.picking import sifting
from rsvdcur_cli.matrices import gram, narrow, protocol, streamed
from rsvdcur_cli.matrices.edit import Edit, ones
from rsvdcur_cli.matrices.sparse import sparse_matrix
from rsvdcur_cli.pipeline import greedy_targets

from ..helpers import assert_same_result, decaying, deim, gaussian, with_values


@pytest.fixture
def in_panels(monkeypatch):
    for module in (narrow, operand):
        monkeypatch.setattr(module, "FEW", 50)
    monkeypatch.setattr(narrow, "block_entries", lambda: 700)


@pytest.mark.usefixtures("in_panels")
@pytest.mark.parametrize("dtype", ["f4", ">f4", "c8", "i2"])
@pytest.mark.parametrize("shape", [(90, 30), (30, 90)])
def test_a_narrow_type_gives_what_its_wide_copy_does(rng, dtype, shape):
    A = (1e4 * decaying(rng, *shape, dtype == "c8")).astype(dtype)
    wide = A.astype(complex if dtype == "c8" else float)
    for options in (
        {"method": "greedy", "drop": [2, 5]},
        {"scale": "standard", "solver": "krylov", "transpose": True},
        {"predict": 3, "folds": 2, "ridge": 1.0},
        {"B": "ar1:0.5", "axis": "rows"},
    ):
        found, expected = (select(X, rank=4, **options) for X in (A, wide))
        assert found.report["indices"] == expected.report["indices"]
        np.testing.assert_allclose(found.M_A, expected.M_A, atol=1e-8)


@pytest.mark.parametrize(("smallest", "route"), [(0.05, "mixed"), (1e-3, "krylov")])
@pytest.mark.slow
def test_single_precision_gives_vectors_of_double_precision(rng, smallest, route):
    values = np.append(np.geomspace(1, smallest, 21), np.geomspace(smallest / 2, smallest / 9, 60))
    A = with_values(rng, 1000, 4300, values).astype(np.float32)
    found, wide = rsvd(A, rank=20), A.astype(float)
    assert (found.report["route"] == "mixed") == (route == "mixed")
    assert np.linalg.norm(wide @ found.V - found.U * found.values, axis=0).max() < 1e-10
    assert np.linalg.norm(wide.T @ found.U - found.V * found.values, axis=0).max() < 1e-10
    assert found.values == pytest.approx(values[:20], rel=1e-4)
    assert found.errors["A"]["spectral"] == pytest.approx(values[20], rel=0.01)


@pytest.mark.parametrize(("power", "route"), [(1.5, "mixed-krylov"), (0.3, "mixed")])
@pytest.mark.slow
def test_a_masked_field_gives_the_svd_of_its_centred_sea(cli, rng, stream, power, route):
    sizes = np.arange(1, 81, dtype="f4") ** -power
    field = 15 + rng.standard_normal((1100, 80), "f4") * sizes @ rng.random((80, 5000), "f4")
    land = np.arange(5000) % 100 < 17
    with h5py.File("A.nc", "w") as root:
        root["sst"] = np.where(land, np.float32(1e20), field).reshape(-1, 50, 100)
        root["sst"].attrs["_FillValue"] = np.float32(1e20)
    sea = field[:, ~land].astype(float)
    sea -= sea.mean(axis=0)
    values, U = np.linalg.eigh(sea @ sea.T)
    among = deim(sea.T @ U[:, :-4:-1])
    picks, C = np.flatnonzero(~land)[among], sea[:, among]
    rest = sea - C @ (np.linalg.pinv(C) @ sea)
    for expected in (route, "mixed"):
        report = cli("select A.nc -k 3 --scale center --json").report
        assert report["route"] == expected
        assert report["indices"]["cols"] == picks.tolist()
        assert report["values"] == pytest.approx(values[:-4:-1] ** 0.5, rel=1e-10)
        assert report["errors"]["A"]["frobenius"] == pytest.approx(np.linalg.norm(rest))
        spectral = np.linalg.eigvalsh(rest @ rest.T)[-1] ** 0.5
        assert report["errors"]["A"]["spectral"] == pytest.approx(spectral, rel=0.01)
        stream(8_000_000)


TALL = [
    "",
    "--scale standard --method greedy --curve",
    "-B ar1:0.9 -G ar1:0.5 --only-a --middle denoise --drop 3 --missing drop-rows",
    "-B cs:0.3 --only-a --scale center --method maxvol",
    "--costs costs.npy --budget 4 --ridge 0.001",
]


@pytest.mark.parametrize("kind", ["plain", "smooth", "singular", "complex"])
@pytest.mark.slow
def test_columns_of_a_tall_file_take_at_most_four_passes(cli, rng, stream, monkeypatch, kind):
    A = {
        "plain": decaying(rng, 4000, 12) + 50,
        "smooth": with_values(rng, 4000, 12, np.geomspace(1, 1e-9, 12)),
        "singular": gaussian(rng, 4000, 7) @ gaussian(rng, 7, 12) * (np.arange(12) != 8),
        "complex": decaying(rng, 4000, 12, True),
    }[kind]
    np.save("A.npy", A)
    np.save("costs.npy", rng.uniform(0.5, 1.5, 12))
    lines = [f"select A.npy -k 5 {options} --json --force" for options in TALL]
    expected = [cli(f"{line} --approx -o {i}.npz").report for i, line in enumerate(lines)]
    stream()
    rows, read = [], streamed.Blocks.read
    monkeypatch.setattr(
        streamed.Blocks, "read", lambda it, a, b: rows.append(b - a) or read(it, a, b)
    )
    for i, line in enumerate(lines):
        rows.clear()
        assert cli(f"{line} -o found.npz").status == 0
        assert sum(rows) / 4000 < 4.1
        found = cli(f"{line} --approx -o found.npz").report
        assert_same_result("found.npz", f"{i}.npz", (found, expected[i]))
        assert found["values"] == pytest.approx(expected[i]["values"], rel=1e-7)
        assert found["inputs"]["A"]["shape"] == [4000, 12]


def test_a_model_spans_the_rows_that_are_left_out_of_a_tall_file(cli, rng, stream):
    A = decaying(rng, 900, 10)
    A[rng.random(900) < 0.2, 4] = np.nan
    np.save("A.npy", A)
    line = "select A.npy -k 3 -B ar1:0.9 --only-a --missing drop-rows --factors --json"
    expected = cli(f"{line} -o a.npz").report
    stream()
    assert cli(f"{line} -o b.npz").report["values"] == pytest.approx(expected["values"])
    np.testing.assert_array_equal(np.load("a.npz")["C_A"], np.load("b.npz")["C_A"])


@pytest.mark.parametrize("options", ["--scale standard", "--predict 2 --ridge 0", "--axis rows"])
def test_apply_works_in_blocks(cli, rng, stream, options):
    np.save("A.npy", decaying(rng, 900, 10) + 3)
    assert cli(f"select A.npy -k 3 {options} -o out").status == 0
    expected = cli("apply out A.npy -o a.npy --json").report
    stream()
    found = cli("apply out A.npy -o b.npy --json").report
    assert "in blocks" in found["inputs"]["DATA"]["notes"][0]
    assert found["errors"]["A"] == pytest.approx(expected["errors"]["A"], rel=0.01)
    np.testing.assert_allclose(np.load("a.npy"), np.load("b.npy"))


def test_a_column_of_ones_is_sent_as_one_row():
    edit = Edit(minus=(ones(10**6), np.arange(3.0)[None]))
    sent = pickle.dumps(edit)
    assert len(sent) < 1000
    np.testing.assert_array_equal(
        pickle.loads(sent).of_rows(slice(5, 7))(np.zeros((2, 3))), [[0, -1, -2]] * 2
    )


def test_inner_products_of_a_centred_sparse_matrix(rng, monkeypatch):
    monkeypatch.setattr(gram, "block_entries", lambda *_: 1)  # no column is short
    A = gaussian(rng, 4000, 300, True) * (rng.random((4000, 300)) < 0.005)
    A[:, 7] = 1e6 + rng.random(4000)  # which cancels
    mean, scale = A.mean(axis=0), rng.uniform(1, 2, 300)
    X, dense = sparse_matrix(scipy.sparse.csr_array(A)), (A - mean) * scale
    edited = protocol.Edited(X, Edit(minus=(ones(4000), mean[None]), columns=scale))
    np.testing.assert_allclose(edited.column_squares, (abs(dense) ** 2).sum(axis=0))
    some = np.array([1, 30, 200])
    np.testing.assert_allclose(gram.gram_of(edited, some), dense[:, some].conj().T @ dense[:, some])


def test_sifting_finds_the_few_rows_that_matter(rng, monkeypatch):
    topics = scipy.sparse.random_array((6, 1500), density=0.003, random_state=rng)
    mixed = scipy.sparse.csr_array(rng.random((20_000, 6)) * (rng.random((20_000, 6)) < 0.3))
    A = mixed @ topics + scipy.sparse.random_array((20_000, 1500), density=4e-4, random_state=rng)
    whole = cur(A, rank=6, method="greedy").errors["A"]["frobenius"]
    monkeypatch.setattr(sifting, "_MOST", 1000)
    monkeypatch.setattr(sifting, "_held", lambda part: held.append(part) or part.righted())
    held = []
    assert cur(A, rank=6, method="greedy").errors["A"]["frobenius"] < 1.005 * whole
    assert 0 < held[0].shape[1] < 1100


@pytest.mark.parametrize("solver", ["krylov", "direct"])
def test_greedy_does_as_well_on_a_sketch_at_every_rank(rng, monkeypatch, solver):
    A = with_values(rng, 400, 300, 1 / np.arange(1, 301))

    def errors():
        curve = cur(A, rank=12, method="greedy", solver=solver, curve=True).report["curve"]
        return np.array([point["errors"]["A"]["frobenius"] for point in curve])

    whole = errors()
    monkeypatch.setattr(greedy_targets, "_EXACT_TARGET", 0)
    assert np.mean(errors() / whole) < 1.005
