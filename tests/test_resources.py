"""The cores and memory that Slurm, cgroups and ulimit allow."""

import errno
import os
import resource
import subprocess
import sys

import click
import pytest

from rsvdcur_cli import resources
from rsvdcur_cli.cli.exits import status_of

from .conftest import ROOT

PLAIN = "cur sample_data/A.npy -k 3 -q"
WEIGHTED = "rsvd-cur sample_data/A.npy -B sample_data/B.npy -G sample_data/G.npy -k 3 -q"


@pytest.fixture
def node(monkeypatch):
    """64 cores and 1 TB, with no variable set."""
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "_quota", lambda: 0)
    monkeypatch.setattr(resources, "_system_limit", lambda: 2**40)


def variables(text):
    return dict(item.split("=") for item in text.split())


@pytest.mark.parametrize(
    ("given", "flag", "count"),
    [
        ("", "", 64),
        ("SLURM_CPUS_ON_NODE=8", "", 8),
        ("SLURM_CPUS_ON_NODE=8 SLURM_CPUS_PER_TASK=4 OPENBLAS_NUM_THREADS=32", "", 4),
        ("SLURM_CPUS_PER_TASK=4", "--threads 16", 4),
        ("OMP_NUM_THREADS=3,2 OPENBLAS_NUM_THREADS=8", "", 3),
        ("OMP_NUM_THREADS=8 MKL_NUM_THREADS=2", "", 2),
        ("OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1", "--threads 6", 6),
        ("OMP_NUM_THREADS=0 SLURM_CPUS_PER_TASK=many", "", 64),
    ],
)
def test_blas_is_told_the_count_that_wins(cli, node, given, flag, count):
    os.environ.update(variables(given))
    assert cli(f"{PLAIN} {flag}").status == 0
    assert resources.threads() == count
    assert {os.environ[name] for name in resources.THREAD_VARIABLES} == {str(count)}


@pytest.mark.parametrize(
    ("given", "mebibytes"),
    [
        ("SLURM_MEM_PER_NODE=500 SLURM_CPUS_ON_NODE=4", 500),
        ("SLURM_MEM_PER_CPU=500 SLURM_CPUS_ON_NODE=4 SLURM_CPUS_PER_TASK=2", 2000),
        ("SLURM_MEM_PER_NODE=0", 2**20),
        ("SLURM_MEM_PER_NODE=9999999", 2**20),
    ],
)
def test_slurms_memory(node, given, mebibytes):
    os.environ.update(variables(given))
    assert resources.memory_limit() == mebibytes * 2**20


def test_cgroup_quotas_and_the_throttling_limit(tmp_path):
    files = {
        "own": "0::/job/step\n3:cpu,cpuacct:/pod\n",
        "job/cpu.max": "250000 100000\n",
        "job/memory.high": "4000\n",
        "job/step/cpu.max": "max 100000\n",
        "job/step/memory.high": "max\n",
        "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
        "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
        "cpu,cpuacct/pod/cpu.cfs_quota_us": "50000\n",
        "cpu,cpuacct/pod/cpu.cfs_period_us": "100000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(resources.cgroup_cores(tmp_path / "own", tmp_path)) == [3, 1]
    assert list(resources.cgroup_limits(tmp_path / "own", tmp_path)) == [4000]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    ("line", "megabytes", "runs"),
    [(PLAIN, 120, False), (PLAIN, 220, True), (WEIGHTED, 260, False), (WEIGHTED, 340, True)],
)
def test_a_small_address_space_gives_the_answer_or_is_named(cli, line, megabytes, runs):
    job = subprocess.run(
        [sys.executable, "-m", "rsvdcur_cli", *line.split(), "--threads", "2"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2),
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=60,
    )
    if runs:
        assert (job.returncode, job.stdout, job.stderr) == cli(line)
    else:
        assert (job.returncode, job.stderr.count("\n")) == (1, 1)
        assert f"ulimit -v allows {megabytes} MB" in job.stderr


def test_a_ulimit_is_compared_with_what_is_mapped(node, monkeypatch):
    limits = {resource.RLIMIT_AS: (10**9, 10**9)}
    unlimited = (resource.RLIM_INFINITY,) * 2
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, unlimited))
    monkeypatch.setattr(resources, "_statm", {0: 9 * 10**8, 1: 10**8}.get)
    assert resources.memory_left() == 10**8
    with pytest.raises(ValueError, match=r"1\.1 GB .* ulimit -v allows 1 GB"):
        resources.require_memory(2e8, "This")


def test_a_broken_socket_is_not_taken_for_a_closed_standard_output(capsys):
    @click.command()
    def fail():
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    assert status_of(fail, []) == 1
    assert "standard output" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cpu", "memory"), [("cpu,cpuacct", "memory,hugetlb"), ("cpu", "memory")], ids=["all", "one"]
)
def test_a_cgroups_folder_need_not_be_named_as_the_kernel_lists_it(tmp_path, cpu, memory):
    files = {
        "own": "4:hugetlb,memory:/job\n3:cpuacct,cpu:/job\n2:cpuset:/job\n",
        f"{cpu}/job/cpu.cfs_quota_us": "200000\n",
        f"{cpu}/job/cpu.cfs_period_us": "100000\n",
        f"{memory}/job/memory.limit_in_bytes": "4000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(resources.cgroup_cores(tmp_path / "own", tmp_path)) == [2]
    assert list(resources.cgroup_limits(tmp_path / "own", tmp_path)) == [4000]
