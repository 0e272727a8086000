"""Whole processes, timed in turns so that a drift in the machine's speed hits all alike."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
#: The commit of version 0.3.0.
RELEASED = "e200267"
ROUNDS = int(os.environ.get("BENCH_ROUNDS", 5))
# Some gigabytes of input are worth keeping between runs, but not inside the checkout.
FOLDER = Path(
    os.environ.get("BENCH_DATA") or Path(tempfile.gettempdir()) / f"rsvdcur-bench-{os.getuid()}"
)
# Byte code is cached, as it is in any installed package.
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""}


class Runs(NamedTuple):
    times: Sequence
    megabytes: float
    outputs: Sequence

    @property
    def seconds(self):
        return median(self.times)

    @property
    def report(self):
        return json.loads(self.outputs[0])

    def over(self, other):
        """The median of this one's time over the other's, round by round."""
        return median(a / b for a, b in zip(self.times, other.times, strict=True))


def ours(line):
    return f"-m rsvdcur_cli {line} --json -q"


def released(line):
    """The same command line in version 0.3.0, which is taken from the history of this clone."""
    if not (folder := FOLDER / RELEASED).exists():
        archive = subprocess.check_output(["git", "archive", RELEASED, "rsvdcur_cli"], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    start = f"import sys; sys.path.insert(0, '{RELEASED}'); import rsvdcur_cli.cli as c; c.main()"
    return f"-c {shlex.quote(start)} {line} --json -q"


def script(name, line=""):
    return f"{shlex.quote(str(Path(__file__).with_name(name + '.py')))} {line}"


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    status: int


def measured(line, stderr=None):
    """One run of `python line`, with its peak resident memory."""
    start, command = time.perf_counter(), [sys.executable, *shlex.split(line)]
    settings = {"cwd": FOLDER, "env": ENVIRONMENT, "stdout": subprocess.PIPE, "stderr": stderr}
    with subprocess.Popen(command, **settings) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds = time.perf_counter() - start
    return Run(seconds, megabytes, output.decode(), os.waitstatus_to_exitcode(status))


def once(line):
    run = measured(line)
    if run.status:
        raise SystemExit(f"failed: python {line}")
    return run[:3]


def gathered(runs):
    times, megabytes, outputs = zip(*runs, strict=True)
    return Runs(times, max(megabytes), outputs)


def in_turns(*lines, rounds=ROUNDS):
    """The first round only warms the file cache."""
    results = [[once(line) for line in lines] for _ in range(rounds + 1)][1:]
    return [gathered(runs) for runs in zip(*results, strict=True)]


def need(*names):
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in names:
        if not (FOLDER / f"{name}.made").exists():
            once(f"-m tests.benchmarks.data {name}")
            (FOLDER / f"{name}.made").touch()


def require_same(a, b):
    """Timing two programs means something only if they give one answer."""
    picks = [[runs.report["indices"].get(name) for name in ("cols", "rows")] for runs in (a, b)]
    errors = [runs.report["errors"]["A"]["relative_spectral"] for runs in (a, b)]
    if picks[0] != picks[1] or abs(errors[0] / errors[1] - 1) > 0.01:
        raise SystemExit(f"the results differ: {picks}, {errors}")


def row(work, runs, other=None, figure="", target="", met=None):
    against = f"{other.seconds:.2f} s, {other.megabytes:.0f} MB" if other else ""
    verdict = "" if met is None or met else ": MISSED"
    own = f"{runs.seconds:.2f} s, {runs.megabytes:.0f} MB"
    print(f"| {work} | {own} | {against} | {figure} | {target}{verdict} |", flush=True)


def time_row(work, runs, other, most):
    ratio = runs.over(other)
    row(work, runs, other, f"{ratio:.2f}× the time", f"{most}×", ratio <= most)
