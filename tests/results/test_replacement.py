"""A result that another job replaces meanwhile is loaded wholly old or wholly new."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli import DataError, atomic, load, select
from rsvdcur_cli.results import stored


@pytest.fixture
def pair(rng):
    """Two results with the same picks and shapes, so that no check could tell a mixture."""
    matrices = rng.standard_normal((2, 15, 6))
    return [select(A, rank=2, keep=[0, 1], scale="center") for A in matrices]


def which_of(pair, result):
    """The position of the result that this one equals throughout."""
    [position] = [i for i, one in enumerate(pair) if one.errors == result.errors]
    for name in ("M_A", "center", "cols"):
        np.testing.assert_array_equal(getattr(result, name), getattr(pair[position], name))
    return position


def shared_folder():
    """A folder with a file of the user's, so that a result in it is replaced file by file."""
    Path("shared").mkdir()
    Path("shared/notes.txt").write_text("mine")


@pytest.mark.parametrize("name", ["out", "shared", "out.npz", "out.mat", "out.h5", "out.nc"])
@pytest.mark.slow
def test_a_replacement_before_any_opening_of_a_file_never_mixes(pair, monkeypatch, name):
    shared_folder()
    parent, countdown, seen = os.getpid(), [0], []

    def overtaken(*arguments, **settings):
        countdown[0] -= 1
        if countdown[0] == 0 and os.getpid() == parent:
            pair[1].save(name, force=True)
        return open(*arguments, **settings)

    monkeypatch.setattr(stored, "open", overtaken, raising=False)
    while countdown[0] <= 0:
        pair[0].save(name, force=True)
        countdown[0] = len(seen) + 1
        seen.append(which_of(pair, load(name)))
    assert len(seen) > 4
    assert (seen[0], seen[-1]) == (1, 0)


def test_a_load_between_any_two_steps_of_a_replacement_is_whole(pair, monkeypatch):
    shared_folder()
    pair[0].save("shared")
    seen = []

    def watched(step):
        def run(*arguments, **settings):
            step(*arguments, **settings)
            seen.append(which_of(pair, load("shared")))

        return run

    with monkeypatch.context() as patch:
        for step in ("rename", "unlink", "link"):
            patch.setattr(os, step, watched(getattr(os, step)))
        pair[1].save("shared", force=True)
    assert seen == sorted(seen)
    assert seen.count(0) > 10 and seen[-1] == 1


def test_a_folder_that_never_rests_gives_a_clear_error(pair, monkeypatch):
    pair[0].save("out")

    def overtaken(path, mode):
        if path.name == "M_A.npy":
            shutil.copy("out/report.json", "copy")
            os.replace("copy", "out/report.json")
        return open(path, mode)

    monkeypatch.setattr(stored, "open", overtaken, raising=False)
    with pytest.raises(DataError, match="keep replacing"):
        load("out")


def test_a_workspace_goes_even_if_a_lock_lands_in_it_while_it_is_removed(monkeypatch):
    def overtaken(path, **settings):
        monkeypatch.setattr(os, "rmdir", rmdir)
        (aside / "new" / ".rsvdcur-lock").touch()
        rmdir(path, **settings)

    rmdir = os.rmdir
    with atomic.workspace(Path()) as aside:
        (aside / "new").mkdir()
        monkeypatch.setattr(os, "rmdir", overtaken)
    assert os.listdir() == []


def test_a_thread_does_not_release_the_lock_of_another():
    Path("out").mkdir()
    first, second = atomic.locked(Path("out")), atomic.locked(Path("out"))
    with first:
        os.rename("out", "old")
        Path("out").mkdir()
        second.__enter__()
    assert os.listdir("out") == [".rsvdcur-lock"]
    second.__exit__(None, None, None)
    assert os.listdir("out") == []
