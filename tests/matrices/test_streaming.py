"""A matrix that is read in blocks gives what it gives in memory."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

from rsvdcur_cli import NumericalError, rsvd
from rsvdcur_cli.cli import progress
from rsvdcur_cli.kernels.picking import lupp
from rsvdcur_cli.kernels.svd import krylov
from rsvdcur_cli.matrices import streamed

from ..helpers import LINES, assert_same_result, decaying, gaussian, save, with_values


@pytest.mark.parametrize("storage", ["C", "F", "chunked", "csr", "csc"])
@pytest.mark.parametrize(("shape", "is_complex"), [((150, 40), False), ((40, 150), True)])
@pytest.mark.slow
def test_every_stage_streams(cli, rng, stream, shape, is_complex, storage):
    name = save(decaying(rng, *shape, is_complex) * (rng.random(shape) < 0.9), storage)
    lines = [line.format(name, name) for line in LINES]
    expected = [cli(f"{line} --json -o {i}.npz").report for i, line in enumerate(lines)]
    stream()
    for i, line in enumerate(lines):
        found = cli(f"{line} --json -o streamed.npz --force").report
        assert "in blocks" in found["inputs"]["A"]["notes"][0]
        assert_same_result("streamed.npz", f"{i}.npz", (found, expected[i]))


@pytest.mark.parametrize("unit", [1, 1e-200])
def test_a_wide_range_of_values_streams_by_qr(cli, rng, stream, unit):
    save(unit * with_values(rng, 300, 40, np.geomspace(1, 1e-6, 8)), "C")
    expected = cli("cur A.npy -k 10 --json").report
    stream()
    found = cli("cur A.npy -k 10 --json").report
    assert (found["route"], found["rank"]) == ("block-qr", 8)
    assert found["indices"] == expected["indices"]


@pytest.mark.parametrize("storage", ["C", "F", "csc"])
def test_a_streamed_nan_is_located(cli, rng, stream, storage):
    A = gaussian(rng, 40, 150)
    A[31, 140] = np.nan
    stream()
    assert "NaN at row 31, column 140" in cli(f"cur {save(A, storage)} -k 2").err


def command(line):
    arguments = [sys.executable, "-m", "rsvdcur_cli", *line.split()]
    return subprocess.run(arguments, capture_output=True, text=True)


@pytest.mark.parametrize(
    "options", ["-k 400", "-k 3 --solver double-gsvd", "-k 80 --method greedy"]
)
def test_what_cannot_work_under_the_cap_is_refused_before_the_first_pass(cli, options):
    np.lib.format.open_memmap("A.npy", "w+", float, (40_000, 1000))[0, 0] = np.nan
    done = command(f"cur A.npy {options} --memory 300M")
    assert done.returncode == 1
    assert "of memory, but 300 MB is allowed" in done.stderr


@pytest.mark.slow
def test_threads_do_not_change_the_result(cli, rng):
    A = (
        scipy.sparse.random_array((60_000, 2000), density=0.01, random_state=rng)
        * rng.random(2000) ** 9
    )
    scipy.sparse.save_npz("A.npz", A, compressed=False)
    one, two = (command(f"cur A.npz -k 5 -q --threads {count}").stdout for count in (1, 2))
    assert one == two != ""


def test_krylov_that_does_not_converge_is_status_3_and_auto_goes_on(rng, monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_RESTARTS", 1)
    A = scipy.sparse.diags_array(
        np.linspace(1, 0.999, 900) ** 0.1 - 1e-3 * np.linspace(0, 1, 900) ** 2
    )
    with pytest.raises(NumericalError, match="--solver direct") as failure:
        rsvd(A, rank=3, solver="krylov")
    assert failure.value.status == 3
    assert rsvd(A, rank=3).values == pytest.approx(A.diagonal()[:3], rel=1e-12)


def test_progress_has_an_estimate_and_a_log_gets_plain_lines(monkeypatch, capsys):
    display, clock, waits = progress.Display(quiet=False), [0.0], iter([False, True])
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(display._finished, "wait", lambda seconds: next(waits))
    display.stage, display._began = "decompose", 0.0
    display.show_progress(1, 10)
    clock[0] = 30.0
    display.show_progress(4, 10)
    display._log()
    expected = "[30 s] Finding the leading vectors: 40% of a pass, 60 s left\n"
    assert capsys.readouterr() == ("", expected)


@pytest.mark.parametrize(
    ("line", "passes"),
    [
        ("cur", 5),
        ("select --axis rows", 4),
        ("rsvd", 4),
        ("rsvd-cur -B ar1:0.9", 7),
        ("rsvd-cur -B cs:0.3", 8),
    ],
)
def test_the_passes_are_those_that_the_docs_count(cli, rng, stream, monkeypatch, line, passes):
    rows, read = [], streamed.Blocks.read
    save(with_values(rng, 300, 40, np.linspace(1, 0.1, 40)), "C")
    stream()
    monkeypatch.setattr(
        streamed.Blocks, "read", lambda self, a, b: rows.append(b - a) or read(self, a, b)
    )
    assert cli(f"{line} A.npy -k 5").status == 0
    assert round(sum(rows) / 300) == passes


@pytest.mark.parametrize("smallest", [1e-1, 1e-4, 1e-5, 1e-7, 1e-11])
@pytest.mark.parametrize("shape", [(300, 40), (40, 300), (60, 60)])
@pytest.mark.slow
def test_errors_from_the_pass_that_links_are_true(cli, rng, stream, shape, smallest):
    A = with_values(rng, *shape, np.geomspace(1, smallest, 11)) * np.exp(1j * rng.random(shape[1]))
    np.save("A.npy", A)
    stream()
    for line in ("cur", "select", "select --axis rows"):
        error = cli(f"{line} A.npy -k 10 --approx -o out --force --json").report["errors"]["A"]
        rest = A - np.load("out/A_k.npy")
        true = np.linalg.norm(rest, 2), np.linalg.norm(rest)
        assert (error["spectral"], error["frobenius"]) == pytest.approx(true, rel=0.01, abs=1e-12)


def test_sparse_blocks_are_of_equal_size_however_the_entries_lie(cli, rng, stream, monkeypatch):
    sizes, read = [], streamed.Blocks.read
    A = np.zeros((2000, 100))
    A[:60] = gaussian(rng, 60, 100)
    name = save(A, "csr")
    stream()

    def counted(self, start, stop):
        block = read(self, start, stop)
        sizes.append(block.csr.nnz)
        return block

    monkeypatch.setattr(streamed.Blocks, "read", counted)
    assert cli(f"cur {name} -k 2").status == 0
    assert 0 < max(sizes) <= 16_000 / 16 + 100


@pytest.mark.parametrize(
    "line",
    [
        "cur A.npy --tol 0.2 --scale none",
        "select A.npy -k 4 --scale standard",
        "cur tiny.npy -k 4 --scale none",
    ],
)
@pytest.mark.slow
def test_a_tight_cap_refuses_nothing_that_fits(cli, rng, line):
    A = gaussian(rng, 20_000, 400) * 0.97 ** np.arange(400)
    np.save(line.split()[1], A * (1e-40 if "tiny" in line else 1))
    done = command(f"{line} -q --memory 200M")
    assert (done.stdout, done.stderr) == cli(f"{line} -q")[1:]


@pytest.mark.parametrize("noise", [1e-6, 1e-9])
def test_krylov_finds_values_far_below_the_largest(rng, noise):
    A = gaussian(rng, 600, 5) @ gaussian(rng, 5, 200) + noise * gaussian(rng, 600, 200)
    expected = np.linalg.svd(A, compute_uv=False)[:10]
    assert rsvd(A, rank=10, solver="krylov").values == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.fixture
def passes(monkeypatch):
    """The rows that have been read, by block."""
    heights, read = [], streamed.Blocks.read
    monkeypatch.setattr(
        streamed.Blocks, "read", lambda *given: heights.append(given[2] - given[1]) or read(*given)
    )
    return heights


@pytest.mark.parametrize("command", ["cur", "select --scale standard"])
@pytest.mark.parametrize("shape", [(900, 500), (500, 900)])
@pytest.mark.slow
def test_lupp_takes_few_more_passes_at_a_much_higher_rank(cli, rng, stream, passes, command, shape):
    np.save("A.npy", decaying(rng, *shape))
    lines = [f"{command} A.npy --method lupp -k {rank} --json" for rank in (25, 400)]
    expected, counts = [cli(line).report for line in lines], []
    stream(400_000)
    for line, in_memory in zip(lines, expected, strict=True):
        passes.clear()
        report = cli(line).report
        counts.append(sum(passes) / 900)
        assert report["indices"] == in_memory["indices"]
        assert report["errors"]["A"] == pytest.approx(in_memory["errors"]["A"], rel=0.01)
    assert counts[0] < 7.2 and counts[1] - counts[0] < 2.2 * np.log(400 / 25) / np.log(4 / 3)


def test_a_masked_field_is_surveyed_and_sketched_in_one_pass(cli, rng, stream, passes, monkeypatch):
    A = 15 + decaying(rng, 60, 900) * 300
    A[:, rng.random(900) < 0.3] = np.nan
    np.save("A.npy", A.astype(np.float32))
    line = "select A.npy -k 5 --scale center --missing drop-columns --method lupp --json"
    expected, before_picking, pivot = cli(line).report, [], lupp.SketchedLU._pivot
    monkeypatch.setattr(
        lupp.SketchedLU, "_pivot", lambda self: before_picking.append(sum(passes)) or pivot(self)
    )
    monkeypatch.setattr("rsvdcur_cli.pipeline.shorten.is_tall", lambda _: False)
    stream(100_000)
    assert cli(line).report["indices"] == expected["indices"]
    assert 900 <= before_picking[0] < 1.05 * 900
