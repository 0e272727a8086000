"""Faults in the middle of a run, and outputs that something else already uses."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli import atomic

from ..helpers import assert_close

RUN = "cur sample_data/A.npy --approx --factors"
OUTPUTS = ["out", "out.h5", "out.npz", "out.mat", "out.nc"]
# Sends itself a signal at the nth step that changes the file system.
FAULTY = """
import os, signal, sys
from rsvdcur_cli.cli import main
number, left = int(sys.argv.pop(1)), [0]
def hook(event, arguments):
    writes = event == "open" and "x" in str(arguments[1])
    if writes or event in ("os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir"):
        left[0] -= 1
        if left[0] == 0:
            os.kill(os.getpid(), number)
import rsvdcur_cli.cli.job, h5py, scipy.io
for step in range(1, 200):
    left[0] = step
    if (child := os.fork()) == 0:
        sys.addaudithook(hook)
        main()
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    input()
"""


def start(line, **settings):
    command = [sys.executable, "-m", "rsvdcur_cli", *line.split()]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings
    )


def content(name):
    path = Path(name)
    files = [f for f in path.iterdir() if f.is_file()] if path.is_dir() else [path]
    return {f.name: f.read_bytes() for f in files if f.exists() and not f.name.startswith(".")}


def rank_of(cli, output):
    """That of a result whose every array is there and of one rank."""
    names = {"M_A": (0, 1), "C_A": (1,), "R_A": (0,)}
    sizes = set()
    for name, axes in names.items():
        shape = cli(
            f"info {output}{':' + name if '.' in output else f'/{name}.npy'} --json"
        ).report["shape"]
        sizes |= {shape[axis] for axis in axes}
    (size,) = sizes
    return size


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("output", ["out", "out.npz", "shared"])
@pytest.mark.slow
def test_a_signal_at_every_step_leaves_one_whole_result(cli, output, number):
    if output == "shared":
        Path("shared").mkdir()
        Path("shared/notes.txt").write_text("mine")
    line = f"{RUN} -k 5 -q --force -o {output}"
    command = [sys.executable, "-c", FAULTY, str(int(number)), *line.split()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    cli(f"{RUN} -k 3 -o {output}")
    before, ranks = content(output), []
    with subprocess.Popen(command, text=True, **pipes) as runner:
        while (status := int(runner.stdout.readline())) != 0:
            assert status == -number
            if output != "out.npz" and not Path(output, "report.json").exists():
                # Killed between two renames in a folder that is not ours alone.
                assert (output, number) == ("shared", signal.SIGKILL)
                assert content("shared/.rsvdcur-earlier") | {"notes.txt": b"mine"} == before
                assert "already holds a result" in cli(f"{RUN} -k 4 -o shared").err
            ranks.append(rank_of(cli, output))
            assert ranks[-1] == 5 or content(output) == before
            assert cli(f"{RUN} -k 3 --force -o {output}").status == 0
            assert list(Path().rglob(".rsvdcur-*")) == []
            before = content(output)
            print(file=runner.stdin, flush=True)
        runner.kill()
        assert "Traceback" not in runner.stderr.read()
    assert set(ranks) == {3, 5}


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.slow
def test_a_full_disk_keeps_the_earlier_result(cli, output):
    cli(f"{RUN} -k 3 -o {output}")
    before = content(output)
    for target in (output, f"new-{output}"):
        job = start(
            f"{RUN} -k 5 --force -o {target}",
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000,) * 2),
        )
        out, err = job.communicate()
        assert (job.returncode, out, err.count("\n")) == (1, "", 1)
        assert "cannot write there" in err
    assert content(output) == before
    assert {path.name for path in Path().iterdir()} == {"sample_data", output}


@pytest.mark.parametrize("force", ["", "--force"])
@pytest.mark.parametrize("output", ["out", "out.npz"])
@pytest.mark.slow
def test_jobs_aimed_at_one_output_never_mix(cli, output, force):
    jobs = {k: start(f"{RUN} -k {k} {force} -o {output}") for k in (2, 3, 4, 5)}
    errors = {k: job.communicate()[1] for k, job in jobs.items()}
    winners = [k for k, job in jobs.items() if job.returncode == 0]
    assert len(winners) == (4 if force else 1), errors
    assert all("already holds a result" in errors[k] for k in jobs if k not in winners)
    assert rank_of(cli, output) in winners


@pytest.mark.parametrize("removed", [False, True])
def test_a_lock_is_taken_in_the_folder_that_has_replaced_another(monkeypatch, removed):
    """The other job's exchange falls between the kernel's finding the folder and its writing."""
    Path("out").mkdir()
    Path("new").mkdir()

    def overtaken(path, mode):
        monkeypatch.delattr(atomic, "open")
        os.rename("out", "old")
        os.rename("new", "out")
        if removed:
            os.rmdir("old")
        return open(Path("old", path.name), mode)

    monkeypatch.setattr(atomic, "open", overtaken, raising=False)
    with atomic.locked(Path("out")):
        assert os.listdir("out") == [".rsvdcur-lock"]
    assert os.listdir("out") == []


def test_a_closed_pipe_ends_quietly(cli):
    job = start("select sample_data/A.npy -k 5 -q -o out")
    job.stdout.close()
    assert (job.stderr.read(), job.wait()) == ("", 0)
    assert Path("out/report.json").exists()


@pytest.mark.parametrize("output", OUTPUTS)
def test_an_earlier_result_is_refused_before_any_reading(cli, output):
    cli(f"{RUN} -k 3 -o {output}")
    Path("broken.npy").write_bytes(b"\x93NUMPY")
    assert "Add --force" in cli(f"cur broken.npy -k 3 -o {output}").err
    assert "cannot write there" in cli(f"cur broken.npy -k 3 -o broken.npy/{output}").err


def test_force_replaces_only_the_results_own_files(cli):
    cli(f"{RUN} -k 3 -o out")
    Path("out/U.npy").write_text("mine")
    assert cli("cur sample_data/A.npy -k 4 --format csv --force -o out").status == 0
    assert sorted(os.listdir("out")) == ["M_A.csv", "U.npy", "cols.txt", "report.json", "rows.txt"]
    before = content("out")
    assert "U.npy exists and is not part of" in cli("rsvd sample_data/A.npy --force -o out").err
    assert "would replace the input" in cli("cur out/M_A.csv -k 1 --force -o out").err
    assert content("out") == before


@pytest.mark.parametrize("name", ["data.h5", "data.npz", "data.mat", "data", "data/report.json"])
def test_force_never_replaces_an_unrelated_file(cli, name):
    Path(name).parent.mkdir(exist_ok=True)
    shutil.copy("sample_data/triplet.h5", name)
    before = Path(name).read_bytes()
    assert cli(f"{RUN} -k 3 --force -o {name.removesuffix('/report.json')}").status == 1
    assert Path(name).read_bytes() == before


def test_force_never_replaces_an_input_under_another_name(cli):
    cli(f"{RUN} -k 3 -o out.h5")
    Path("alias.h5").symlink_to("out.h5")
    assert "would replace the input" in cli("cur alias.h5:A_k -k 2 --force -o out.h5").err


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.parametrize("name", ["A.npy", "truth.mtx"])
def test_octave_rebuilds_the_approximation(cli, name):
    assert cli(f"cur sample_data/{name} -k 5 --factors --approx -o out.mat").status == 0
    A = np.load(f"sample_data/{Path(name).stem}.npy")
    np.savetxt("A.txt", A)
    script = """load out.mat; A = load('A.txt'); X = A(:, cols) * M_A * A(rows, :);
        assert(C_A * M_A * R_A, X, 1e-12); assert(A_k, X, 1e-12);
        assert(jsondecode(report).index_base, 1); dlmwrite('X.txt', X, ' ', 'precision', 17)"""
    subprocess.run(
        ["octave", "--no-gui", "--norc", "--eval", script], check=True, capture_output=True
    )
    assert cli(f"cur sample_data/{name} -k 5 --approx -o out").status == 0
    assert_close(np.loadtxt("X.txt"), np.load("out/A_k.npy"))
