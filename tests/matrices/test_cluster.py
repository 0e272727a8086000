"""A real Dask scheduler and two worker processes, all on loopback."""

import asyncio
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import psutil
import pytest
from distributed import Client

from rsvdcur_cli import DataError
from rsvdcur_cli.matrices.cluster import connection, distributed, fingerprint
from rsvdcur_cli.matrices.watch import Watch
from rsvdcur_cli.model.pick_check import calibration_rows
from rsvdcur_cli.reading.plain import StoredArray
from rsvdcur_cli.reading.reader import Reader
from rsvdcur_cli.reading.slabs import Watched, stored_table

from ..clusters import running_cluster, start_worker
from ..helpers import LINES, assert_same_result, decaying, save

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("dask")) as (file, address, _):
        yield file, address


@pytest.fixture
def client(scheduler, monkeypatch):
    monkeypatch.setattr(distributed, "PATIENCE", 0.05)
    with Client(scheduler[1], set_as_default=False) as client:
        yield client
        pause(client, list(client.nthreads()), False)


def pause(client, workers, paused=True):
    """As Dask does it: by a memory threshold that the worker is over."""

    def set_threshold(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9 if paused else 0.8

    client.run(set_threshold, workers=workers)
    while any((connection.workers_of(client)[w]["status"] == "paused") != paused for w in workers):
        time.sleep(0.02)


def stored_in(name):
    with Reader() as reader:
        return stored_table(reader.contents(name.split(":")[0]).entries[0], False)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(distributed.Distributed, "_room", lambda self: 16_000)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("shape", "is_complex", "storage", "lines"),
    [
        ((150, 40), False, "C", LINES[0:3]),
        ((40, 150), True, "F", LINES[3:6]),
        ((150, 40), True, "chunked", LINES[5:]),
        ((40, 150), False, "csr", LINES[:1]),
        ((150, 40), False, "csr", LINES[5:7]),
    ],
)
def test_a_cluster_gives_the_one_machine_result(
    cli, rng, monkeypatch, scheduler, shape, is_complex, storage, lines
):
    name = save(decaying(rng, *shape, is_complex) * (rng.random(shape) < 0.9), storage)
    lines = [line.format(name, name).replace("--curve", "") for line in lines]
    expected = [cli(f"{line} --json -o {i}.npz").report for i, line in enumerate(lines)]
    monkeypatch.setattr("rsvdcur_cli.matrices.streamed.Blocks.read", None)  # the client reads none
    for i, line in enumerate(lines):
        found = cli(f"{line} --json -o found.npz --force --scheduler {scheduler[i % 2]}").report
        assert "Dask workers" in found["inputs"]["A"]["notes"][0]
        assert_same_result("found.npz", f"{i}.npz", (found, expected[i]))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_cluster_makes_the_same_sketch(cli, rng, scheduler, dtype):
    np.save("A.npy", (3 + decaying(rng, 90, 700)).astype(dtype))
    line = "select A.npy -k 5 --scale center --solver sketch --method greedy --json"
    found, expected = (cli(it).report for it in (f"{line} --scheduler {scheduler[0]}", line))
    assert found["indices"] == expected["indices"]
    assert found["errors"]["A"] == pytest.approx(expected["errors"]["A"], rel=1e-4)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("size", ["-k 5", "--target-error 0.2"])
@pytest.mark.parametrize("command", ["cur", "select"])
def test_a_cluster_makes_the_picks_of_lupp(cli, rng, scheduler, command, size):
    line = f"{command} {save(decaying(rng, 150, 40), 'C')} {size} --method lupp --json"
    found, expected = (cli(it).report for it in (f"{line} --scheduler {scheduler[0]}", line))
    assert "Dask workers" in found["inputs"]["A"]["notes"][0]
    assert found["indices"] == expected["indices"]
    for name, error in expected["errors"]["A"].items():
        tolerance = 1e-3 if name == "relative_spectral" else 1e-6  # the norm of A is an estimate
        assert found["errors"]["A"][name] == pytest.approx(error, rel=tolerance)


def test_no_long_vector_travels_when_columns_are_picked(cli, rng, monkeypatch, scheduler):
    np.save("A.npy", decaying(rng, 200_000, 6))
    line = "select A.npy -k 3 -B ar1:0.9 --only-a --scale standard --method greedy --json"
    expected, sizes, run = cli(line).report, [], distributed.Distributed._run

    def weighed(self, steps, combine):
        total = run(self, steps, combine)
        sizes.append(len(pickle.dumps((steps, total))))
        return total

    monkeypatch.setattr(distributed.Distributed, "_run", weighed)
    found = cli(f"{line} --scheduler {scheduler[0]}").report
    assert found["indices"] == expected["indices"]
    # The picks' check in apply is learnt from a few thousand rows, however many A has.
    sampled = len(calibration_rows(200_000))
    assert sampled == len(calibration_rows(10**9)) <= 6000
    assert 0 < sum(sizes) - sampled * 8 * (3 + 1) < 200_000


def test_the_noise_is_learnt_on_a_cluster(cli, rng, scheduler):
    np.save("A.npy", rng.poisson(9 * rng.random((300, 2)) @ rng.random((2, 30))))
    line = "rsvd A.npy -k auto -B poisson -G auto --json"
    found, expected = (cli(it).report for it in (f"{line} --scheduler {scheduler[0]}", line))
    assert found["values"] == pytest.approx(expected["values"])


@pytest.mark.usefixtures("small_blocks")
def test_a_worker_killed_in_mid_run(cli, rng, monkeypatch, tmp_path):
    line = f"rsvd-cur {save(decaying(rng, 900, 40), 'C')} -k 6 -B cs:0.3 --json"
    expected = cli(f"{line} -o expected.npz").report
    with running_cluster(tmp_path) as (file, _, processes):
        ticks = iter(range(10**6))
        monkeypatch.setattr(
            distributed, "progress", lambda *_: next(ticks) == 17 and processes[1].kill()
        )
        found = cli(f"{line} -o found.npz --scheduler {file}").report
        assert processes[1].poll() == -signal.SIGKILL
        assert_same_result("found.npz", "expected.npz", (found, expected))

        monkeypatch.setattr(connection, "WORKER_WAIT", 1)
        monkeypatch.setattr(distributed, "progress", lambda *_: processes[2].kill())
        assert "has had no worker" in cli(f"{line} --scheduler {file}").err


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("between_passes", [False, True])
def test_a_scheduler_lost_in_mid_run(cli, rng, monkeypatch, tmp_path, between_passes):
    def kill(done, total):
        if done == total or not between_passes:
            processes[0].kill()
            processes[0].wait()

    monkeypatch.setattr(connection, "CONNECT_WAIT", 1)
    with running_cluster(tmp_path, workers=1) as (file, _, processes):
        monkeypatch.setattr(distributed, "progress", kill)
        outcome = cli(f"cur {save(decaying(rng, 900, 40), 'C')} -k 3 --scheduler {file}")
    assert outcome.status == 1
    assert "The Dask cluster failed" in outcome.err


@pytest.mark.usefixtures("cli", "small_blocks")
def test_a_paused_workers_blocks_go_to_the_others(rng, monkeypatch, client):
    A, (first, second) = rng.random((900, 40)), client.nthreads()
    matrix = distributed.Distributed(client, stored_in(save(A, "C")))
    pause(client, [first])
    # Tasks that the scheduler sent just before it heard of the pause.
    submit, forced = client.submit, iter([{"workers": [first]}] * 2)

    def submit_to_the_paused(task, **options):
        where = next(forced, {})
        if where:
            client.run_on_scheduler(believe, "running")
        future = submit(task, **options, **where)
        while where and future.key not in client.processing()[first]:
            time.sleep(0.01)
        client.run_on_scheduler(believe, "paused")
        return future

    def believe(status, dask_scheduler):
        dask_scheduler.handle_worker_status_change(status, first, "test")

    monkeypatch.setattr(client, "submit", submit_to_the_paused)
    assert matrix.frobenius == pytest.approx(np.linalg.norm(A))

    pause(client, [second])
    with monkeypatch.context() as patch, pytest.raises(DataError, match=r"paused.*--memory-limit"):
        patch.setattr(connection, "WORKER_WAIT", 0.5)
        matrix.dense()


def test_a_paused_worker_that_still_computes_is_waited_for():
    busy = {"status": "paused", "metrics": {"task_counts": {"executing": 1}}}
    assert not connection.is_stalled(busy)
    assert connection.is_stalled(busy | {"metrics": {"task_counts": {"ready": 1}}})


@pytest.mark.usefixtures("cli")
def test_a_stale_copy_is_refused_at_the_start_and_on_a_late_worker(rng, scheduler, client):
    """A relative path stands in for a disk of each worker's own."""
    A, early = rng.random((50, 8)), list(client.nthreads())
    stale = A + np.eye(50, 8, -20)
    Path("late").mkdir()
    for folder, copy in ((Path(), A), (scheduler[0].parent, stale), (Path("late"), stale)):
        np.save(folder / "copy.npy", copy)
    stored = stored_in("copy.npy")
    stored.path = stored.slabs.path = "copy.npy"
    with pytest.raises(DataError, match="sees another file"):
        distributed.Distributed(client, stored)

    np.save(scheduler[0].parent / "copy.npy", A)
    matrix = distributed.Distributed(client, stored)
    assert (matrix.dense() == A).all()
    pause(client, early)
    late = start_worker(scheduler[0], "late")
    try:
        with pytest.raises(DataError, match="sees another file"):
            matrix.dense()
        matrix._fingerprint = replace(matrix._fingerprint, version="0.0")
        with pytest.raises(DataError, match=r"needs rsvdcur 0\.0,"):
            matrix.dense()
    finally:
        late.kill()
        late.wait()
        while len(client.nthreads()) > len(early):
            time.sleep(0.02)


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("storage", ["C", "F", "chunked", "csr"])
@pytest.mark.parametrize("shape", [(300, 20), (20, 300)])
def test_samples_of_a_large_matrix_span_it(rng, monkeypatch, shape, storage):
    monkeypatch.setattr(fingerprint, "SAMPLES", 5)
    monkeypatch.setattr(fingerprint, "SAMPLE_ENTRIES", 64)
    A, digests = 1 + rng.random(shape), []
    for changed in (np.s_[:0], np.s_[:0], np.s_[0, 0], np.s_[-1, -1], np.s_[shape[0] // 2]):
        copy = A.copy()
        copy[changed] *= 2
        stored = stored_in(save(copy, storage))
        # As in a folder, where no size helps.
        parts = {name: getattr(stored, name) for name in ("shape", "chunk", "nnz", "read")}
        digests.append(fingerprint.digest(SimpleNamespace(path=".", **parts)))
    assert digests[0] == digests[1]
    assert len(set(digests)) == 4
    assert sum(A[tile].size for tile in fingerprint.samples(stored)) <= A.size / 4


@pytest.mark.usefixtures("cli")
def test_a_copy_of_another_age_is_compared_in_full(rng, monkeypatch, scheduler, client):
    A, theirs = rng.random((1000, 600)), scheduler[0].parent / "aged.npy"
    for path in ("aged.npy", theirs):
        np.save(path, A)
    os.utime(theirs, (0, 0))
    stored = stored_in("aged.npy")
    stored.path = stored.slabs.path = "aged.npy"
    stored.paths = [stored.path]
    assert distributed.Distributed(client, stored).frobenius == pytest.approx(np.linalg.norm(A))

    unsampled = np.ones(A.shape, bool)
    for tile in fingerprint.samples(stored):
        unsampled[tile] = False
    A[tuple(np.argwhere(unsampled)[0])] += 1
    np.save(theirs, A)
    with pytest.raises(DataError, match="sees another file"):
        distributed.Distributed(client, stored).dense()

    shutil.copy2("aged.npy", theirs)
    monkeypatch.setattr(fingerprint, "_content", None)  # one of the same age is not hashed
    assert distributed.Distributed(client, stored).frobenius > 0


def test_a_transfer_that_outlasts_the_patience_is_not_cancelled(rng, monkeypatch, client):
    A, gather = rng.random((50, 8)), client._gather_remote

    async def slow_to_start(*arguments):
        await asyncio.sleep(3 * distributed.PATIENCE)
        return await gather(*arguments)

    monkeypatch.setattr(client, "_gather_remote", slow_to_start)
    assert (distributed.Distributed(client, stored_in(save(A, "C"))).dense() == A).all()


@pytest.mark.parametrize("passes_before", [0, 1])
def test_a_shared_file_that_is_replaced_ends_the_job(rng, client, passes_before):
    A = rng.random((1000, 600))
    np.save("A.npy", A)
    with Reader() as reader:
        stored = reader.located("A.npy", "A", True, False, False).stored(False, None)
    matrix = distributed.Distributed(client, stored)
    for _ in range(passes_before):
        assert (matrix.dense() == A).all()
    unsampled = np.ones(A.shape, bool)
    for tile in fingerprint.samples(stored):
        unsampled[tile] = False
    np.save("new.npy", A + unsampled)
    os.replace("new.npy", "A.npy")
    for use in (matrix.dense, lambda: distributed.Distributed(client, stored)):
        with pytest.raises(DataError, match=r"A\.npy: it was changed, replaced"):
            use()


def test_a_workers_own_copy_may_be_of_another_age_but_not_change(rng, scheduler, client):
    A, theirs = rng.random((50, 8)), scheduler[0].parent / "own.npy"
    for path in ("own.npy", theirs):
        np.save(path, A)
    os.utime(theirs, (0, 0))
    stored = stored_in("own.npy")
    stored.path = stored.slabs.path = "own.npy"
    watch = Watch("own.npy", ("own.npy",))
    watch.stamps = watch.stamps_now()
    matrix = distributed.Distributed(client, Watched(stored, watch))
    pause(client, list(client.nthreads())[1:])  # so that one worker makes both passes
    assert (matrix.dense() == A).all()
    np.save(theirs, 2 * A)
    with pytest.raises(DataError, match="it was changed, replaced"):
        matrix.dense()


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("at_start", [True, False])
def test_a_frozen_worker_is_passed_over(cli, rng, monkeypatch, scheduler, client, at_start):
    line = f"cur {save(decaying(rng, 900, 40), 'C')} -k 3 -q"
    expected, pid = cli(line).out, min(client.run(os.getpid).values())
    monkeypatch.setattr(connection, "SILENCE", 1.0)
    monkeypatch.setattr(distributed, "progress", lambda *_: os.kill(pid, signal.SIGSTOP))
    try:
        if at_start:
            os.kill(pid, signal.SIGSTOP)
        assert cli(f"{line} --scheduler {scheduler[0]}")[:2] == (0, expected)
    finally:
        os.kill(pid, signal.SIGCONT)
    while connection.silent(connection.workers_of(client)):
        time.sleep(0.02)


def test_required_encryption_is_named(cli, scheduler):
    with dask.config.set({"distributed.comm.require-encryption": True}):
        for where in (*scheduler, scheduler[1].removeprefix("tcp://"), "local"):
            status, _, err = cli(f"cur sample_data/A.npy -k 2 --scheduler {where}")
            assert status == 1
            assert "require-encryption" in err


def test_clear_refusals(cli, monkeypatch, scheduler):
    monkeypatch.setattr(connection, "CONNECT_WAIT", 1)
    line = "cur sample_data/A.npy -k 2 --scheduler"
    with socket.socket() as bound:  # ours, and not listening
        bound.bind(("127.0.0.1", 0))
        assert "Cannot reach" in cli(f"{line} tcp://127.0.0.1:{bound.getsockname()[1]}").err
    assert "does not exist" in cli(f"{line} missing.json").err
    monkeypatch.setattr(connection, "CONNECT_WAIT", 10)
    assert "uncompressed .npy or HDF5" in cli(f"{line.replace('npy', 'mtx')} {scheduler[1]}").err
    # Only this process has the sample under that relative path.
    monkeypatch.setattr(
        StoredArray, "path", property(lambda _: "sample_data/A.npy", lambda *_: None), raising=False
    )
    assert "cannot see it" in cli(f"{line} {scheduler[1]}").err
    monkeypatch.setattr(connection.importlib.util, "find_spec", lambda name: None)
    assert "'.[cluster]'" in cli(f"{line} local").err


def opened_once_read(fifo, job):
    """Open a named pipe when the job does. Plain `open` would hang if the job had failed."""
    while job.poll() is None:
        try:
            descriptor = os.open(fifo, os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            time.sleep(0.02)
        else:
            os.set_blocking(descriptor, True)
            return open(descriptor, "wb")
    pytest.fail(job.communicate()[1])


@pytest.mark.parametrize(
    "ending", ["success", "bad data", signal.SIGINT, signal.SIGTERM, signal.SIGKILL]
)
def test_a_local_cluster_is_on_loopback_and_stops_on_every_exit(cli, ending):
    os.mkfifo("G")  # holds the job, with its cluster up, until it is fed
    line = "gcur sample_data/A.npy -G G -k 4 -q --scheduler local --threads 2"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    job = psutil.Popen(
        [sys.executable, "-m", "rsvdcur_cli", *line.split()],
        text=True,
        start_new_session=True,
        **pipes,
    )
    with opened_once_read("G", job) as feed:
        children = job.children(recursive=True)
        assert len(children) >= 2
        workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        assert {worker.environ()["OPENBLAS_NUM_THREADS"] for worker in workers} == {"1"}
        assert {c.laddr.ip for p in (job, *children) for c in p.net_connections()} == {"127.0.0.1"}
        if isinstance(ending, str):
            feed.write(Path(f"sample_data/{'G' if ending == 'success' else 'B'}.npy").read_bytes())
        else:
            (os.killpg if ending == signal.SIGINT else os.kill)(job.pid, ending)
    out, err = job.communicate(timeout=60)
    assert job.returncode == (int(ending != "success") if isinstance(ending, str) else -ending)
    assert "Traceback" not in err
    if ending == "success":
        assert (out, err) == cli("gcur sample_data/A.npy -G sample_data/G.npy -k 4 -q")[1:]
    _, alive = psutil.wait_procs(children, timeout=3)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
