import os

# Two test processes with two BLAS threads each would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hundreds of tests start the command, and each would compile it anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import gc
import json
import shlex
import signal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from rsvdcur_cli.cli.commands import rsvdcur
from rsvdcur_cli.cli.exits import status_of
from rsvdcur_cli.matrices import streamed
from rsvdcur_cli.reading import reader

pytest.register_assert_rewrite("tests.helpers")

ROOT = Path(__file__).parent.parent


def pytest_configure():
    """A background or batch job ignores some signals, and the commands that tests send them to
    would inherit that.
    """
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    for number, handler in usual.items():
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, handler)


def pytest_collection_finish():
    """Spare the garbage collector the libraries that the tests have loaded."""
    gc.freeze()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def report(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder that has sample_data."""
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def run(line):
        capsys.readouterr()
        status = status_of(rsvdcur, shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return folder


@pytest.fixture
def stream(monkeypatch):
    """From when it is called, every main input counts as too large, and blocks are small."""

    def begin(room=16_000):
        monkeypatch.setattr(reader.Reader, "is_streamed", lambda *_: True)
        monkeypatch.setattr(streamed.Streamed, "_room", lambda self: room)

    return begin
