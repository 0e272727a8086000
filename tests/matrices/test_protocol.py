"""Every kind of matrix passes the same checks, and none remembers what it was asked before."""

from functools import partial

import h5py
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import rsvdcur_cli
from rsvdcur_cli import DataError
from rsvdcur_cli.kernels import norms
from rsvdcur_cli.kernels.lanczos import SLACK, largest_eigenvalue
from rsvdcur_cli.kernels.svd import routes
from rsvdcur_cli.kernels.svd.restricted_svd import RestrictedSVD
from rsvdcur_cli.matrices import dense, gram, narrow, parallel, statistics, streamed
from rsvdcur_cli.matrices.arrays import to_dense
from rsvdcur_cli.matrices.edit import Edit
from rsvdcur_cli.matrices.facts import Costs, Findings
from rsvdcur_cli.matrices.operator import Operator
from rsvdcur_cli.matrices.protocol import Edited, Matrix
from rsvdcur_cli.matrices.sparse import sparse_matrix
from rsvdcur_cli.reading.reader import Reader
from rsvdcur_cli.weights.protocol import Identity

from ..helpers import H, decaying, gaussian, kernel


class Minimal(Matrix):
    """All that a new kind has to give."""

    def __init__(self, A):
        self.A, self.shape, self.dtype = A, A.shape, A.dtype

    @property
    def costs(self):
        return Costs.of_dense(self.shape)

    def matmul(self, X):
        return self.A @ X

    def rmatmul(self, Y):
        return H(self.A) @ Y


def in_file(A, storage):
    with h5py.File(f"{storage}.h5", "w") as root:
        if storage == "csr":
            csr, group = scipy.sparse.csr_array(A), root.create_group("A")
            group.update({name: getattr(csr, name) for name in ("data", "indices", "indptr")})
            group.attrs.update({"encoding-type": "csr_matrix", "shape": A.shape})
        else:
            root["A"] = in_single(A) if storage == "single" else A
    with Reader() as reader:
        return reader.read(f"{storage}.h5", "A").data


def in_single(A):
    return A.astype(np.complex64 if np.iscomplexobj(A) else np.float32)


def edited(make, A):
    """The same matrix as an edit of another."""
    if len(A) < A.shape[1]:
        return edited(make, H(A)).H
    left, right, scale = (
        np.ones((len(A), 1)),
        np.arange(A.shape[1])[None] / 4,
        np.full(A.shape[1], 2.0),
    )
    return Edited(make(A / 2 + left @ right), Edit(minus=(left, right), columns=scale))


KINDS = {
    "minimal": lambda A: Minimal(A) if len(A) >= A.shape[1] else Minimal(H(A)).H,
    "dense": dense.dense_matrix,
    "narrow": lambda A: narrow.narrow_matrix(in_single(A)),
    "sparse": lambda A: sparse_matrix(scipy.sparse.csr_array(A)),
    "operator": lambda A: Operator(aslinearoperator(A)).righted(),
    **{f"streamed {it}": partial(in_file, storage=it) for it in ("double", "single", "csr")},
    "edited sparse": partial(edited, lambda A: sparse_matrix(scipy.sparse.csr_array(A))),
    "edited streamed": partial(edited, partial(in_file, storage="double")),
}


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(Reader, "is_streamed", lambda *_: True)
    monkeypatch.setattr(streamed.Streamed, "_room", lambda self: 6000)
    monkeypatch.setattr(parallel, "_IN_CACHE", 300)
    monkeypatch.setattr(narrow, "block_entries", lambda: 700)
    for module in (dense, narrow):
        monkeypatch.setattr(module, "FEW", 50)


def close(computed, expected, tolerance=1e-12):
    assert np.shape(computed) == np.shape(expected)
    np.testing.assert_allclose(to_dense(computed), expected, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_every_kind_gives_what_numpy_does(rng, kind, is_complex, shape):
    A = np.round(8 * gaussian(rng, *shape, is_complex)) * (rng.random(shape) < 0.4)
    A[:, 3] = 5
    matrix, (m, n), some = KINDS[kind](A), shape, np.array([7, 2, 31])
    X, Y = gaussian(rng, n, 4, True), gaussian(rng, m, 5)
    assert (matrix.shape, matrix.dtype, matrix.H.shape) == (shape, A.dtype, (n, m))
    assert matrix.upright != matrix.H.upright and matrix.costs.product > 0
    close(matrix.matmul(X), A @ X)
    close(matrix.rmatmul(Y), H(A) @ Y)
    close(matrix.H.matmul(Y), H(A) @ Y)
    close(matrix.normal(X), H(A) @ A @ X)
    for computed, expected in zip(matrix.there_and_back(X), (A @ X, H(A) @ A @ X), strict=True):
        close(computed, expected)
    close(matrix.columns(some), A[:, some])
    close(matrix.rows(some), A[some])
    close(gram.gram_of(matrix, some), H(A[:, some]) @ A[:, some])
    close(gram.gram_columns(matrix, some), H(A) @ A[:, some])
    rows = rng.random(m) + 1
    close(matrix.edited(Edit(rows=rows)).matmul(X), rows[:, None] * A @ X)
    if rough := matrix.rounded():
        close(rough.normal(X), H(A) @ A @ X, 1e-5)
    if kind != "minimal":
        close(matrix.part(np.sort(some), None).righted().matmul(X), A[np.sort(some)] @ X)
    exact = matrix.costs.has_entries
    assert matrix.frobenius == pytest.approx(np.linalg.norm(A), rel=1e-12 if exact else 0.01)
    assert norms.spectral_norm(matrix, rng) == pytest.approx(np.linalg.norm(A, 2), rel=0.01)
    tall, T = (matrix, A) if matrix.upright else (matrix.H, H(A))
    if not exact:
        for needs_entries in (statistics.column_moments, gram.gram_matrix, type(tall).dense):
            with pytest.raises(DataError, match="only products"):
                needs_entries(tall)
        return
    close(matrix.dense(), A)
    close(tall.block(5, 9), T[5:9])
    close(gram.gram_matrix(tall), H(T) @ T)
    close(np.vstack(statistics.collect(tall, lambda *_: np.array)), T)
    for squared in (matrix, statistics.with_squares(matrix)):
        close(squared.column_squares, (abs(A) ** 2).sum(axis=0))
        close(squared.row_squares, (abs(A) ** 2).sum(axis=1))
    figures = statistics.survey(matrix, Y)
    close(figures.product, H(A) @ Y)
    for moments in (statistics.column_moments(matrix), figures.moments):
        close(moments.mean, A.mean(axis=0))
        close(moments.spread, m * A.var(axis=0))
        assert moments.spread[3] == 0
    assert statistics.extremes(matrix) == (max(abs(A.real).max(), abs(A.imag).max()), None)
    if not is_complex:
        close(gram.rough_gram(tall), T.T @ T, 1e-5)
        close(np.array(statistics.ranges(matrix)), np.array([A.min(axis=0), A.max(axis=0)]))
        by_row, by_column = statistics.count(matrix, np.signbit)
        assert (by_row >= (A < 0).sum(axis=1)).all() and by_row.sum() == by_column.sum()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("minimal", "operator")])
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)])
def test_one_pass_finds_gaps_and_leaves_the_other_columns_figures_right(rng, kind, shape):
    A = np.round(8 * gaussian(rng, *shape))
    A[:, 5] = A[33, 20] = np.nan
    matrix, whole, Y = KINDS[kind](A), ~np.isnan(A).any(axis=0), gaussian(rng, len(A), 2)
    figures = statistics.survey(matrix, Y)
    for axis in (0, 1):
        expected = np.isnan(A).sum(axis=1 - axis).tolist()
        assert figures.gaps[axis].tolist() == statistics.count(matrix, np.isnan)[axis].tolist()
        assert figures.gaps[axis].tolist() == expected
    close(figures.moments.spread[whole], len(A) * A.var(axis=0)[whole])
    close(figures.product[whole], A[:, whole].T @ Y)
    assert statistics.extremes(matrix)[1][:2] == (0, 5)


JOBS = [
    ("cur", {"rank": 6, "method": "greedy"}),
    ("cur", {"rank": 6, "solver": "sketch"}),
    ("cur", {"target_error": 0.3, "method": "lupp"}),
    ("select", {"rank": 5, "scale": "standard", "solver": "krylov"}),
    ("gcur", {"rank": 4, "G": "ar1:0.5"}),
]


@pytest.mark.parametrize("kind", ["dense", "narrow", "sparse", "streamed single"])
def test_no_result_depends_on_what_was_computed_before(rng, monkeypatch, kind):
    monkeypatch.setattr(norms, "_EXACT_FLOPS", 0)
    monkeypatch.setattr(routes, "_SMALL", 0)
    monkeypatch.setattr(streamed.Streamed, "_room", lambda self: 60_000)
    A = decaying(rng, 200, 70)

    def run(job, matrix):
        return getattr(rsvdcur_cli, job[0])(matrix, **job[1]).report | {"seconds": None}

    used = KINDS[kind](A)
    for ask in (gram.gram_matrix, gram.rough_gram, statistics.with_squares, statistics.survey):
        ask(used)
    norms.with_norm(norms.with_gram(used, 100), rng), used.rounded(), used.row_squares
    assert used.known == Findings()
    reports = [run(job, used) for job in JOBS[::-1]]
    with_curve = run(("cur", {"rank": 6, "curve": True}), used)
    assert with_curve["errors"] == run(("cur", {"rank": 6}), used)["errors"]
    assert reports == [run(job, KINDS[kind](A)) for job in JOBS[::-1]]  # which writes the file anew


@pytest.mark.parametrize("solver", ["auto", "krylov", "sketch"])
def test_nor_does_the_solver(rng, monkeypatch, solver):
    monkeypatch.setattr(routes, "_SMALL", 0)
    A = dense.dense_matrix(kernel(rng, 150, 120))
    fresh, used = (RestrictedSVD(A, Identity(150), Identity(120), solver, 0) for _ in range(2))
    used.leading(40)  # at which the quickest route fails
    first, second = fresh.leading(2), used.leading(2)
    assert first.route == second.route and np.array_equal(first.found.W, second.found.W)


@pytest.mark.parametrize("width", [1, 4, 32])
@pytest.mark.parametrize("spike", [1.0, 1.03, 1.2, 50])
def test_lanczos_finds_a_value_that_hides_just_above_a_flat_floor(width, spike):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        values = np.append(spike, rng.uniform(0.98 * (seed % 2), 1, 2999))[:, None]
        top = largest_eigenvalue(partial(np.multiply, values), 3000, rng, width)
        assert values.max() / SLACK**2 <= top <= values.max() * (1 + 1e-12)
