"""Octave's text format, as Octave writes it, against the same variables in a MAT-file."""

import shutil
import subprocess

import numpy as np
import pytest
import scipy

from rsvdcur_cli.errors import DataError

from ..helpers import dense, entries, outcomes_of_damage, read

NUMERIC = {
    "A": "[1 2 pi; 4 1e-300 -6]",
    "cube": "reshape(1:24, 2, 3, 4)",
    "waves": "reshape((1:8) * (1 - 2i), 2, 2, 2)",
    "C": "[1+2i 3; -1i 4]",
    "flags": "A > 2",
    "yes": "true",
    "small": "int8([1 2 3; -4 5 6])",
    "one": "uint16(3)",
    "z": "1 + 2i",
    "narrow": "single([1.1 2; 3 4i])",
    "S": "sparse([1 0 0; 2 0 3])",
    "SC": "1i * S",
    "SB": "S > 1",
    "D": "2 * eye(2, 3)",
    "DC": "diag([1i 2])",
    "P": "eye(3)(:, [2 3 1])",
    "Q": "eye(3)([2 3 1], :)",
    "up": "0:0.1:0.3",
    "down": "5:-2:0",
    "found": "find([1 0 1])",
}
SCRIPT = (
    "".join(f"{name} = {value}; m.{name} = full({name}) + 0;" for name, value in NUMERIC.items())
    + r"""
save -v6 all.mat -struct m; clear m;
global g; g = [1 2; 3 4];
box = {1, 'a'; [1 2], {2}}; each = struct('x', {1, 2}); f = @(x) x + A; h = @sin;
run.note = "a\n# name: x\n# type: scalar\n1"; run.inner.B = [7 8; 9 10]; run.rows = ['ab'; 'cd'];
gaps = [1 NA; 3 4]; nothing = []; zz = [1 NaN];
save -text all.txt
G = eye(3); title = 'a title that is longer than A'; save -text three.txt title A G
"""
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    folder = tmp_path_factory.mktemp("octave")
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", SCRIPT]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


def test_every_kind_of_variable(folder, tmp_path):
    found = entries(folder / "all.txt")
    expected = scipy.io.loadmat(folder / "all.mat")
    for name in NUMERIC:
        np.testing.assert_array_equal(dense(found[name].load().data), expected[name], name)
        assert found[name].shape == expected[name].shape
    assert found["run/inner/B"].load().data.tolist() == [[7, 8], [9, 10]]
    assert [found[name].load().declares_gaps for name in ("gaps", "zz")] == [True, False]
    unreadable = {key for key, it in found.items() if it.unreadable}
    assert unreadable == {"box", "each", "f", "h", "run/note", "run/rows"}
    assert set(found) - unreadable == {*NUMERIC, "g", "gaps", "zz", "run/inner/B"}

    np.testing.assert_array_equal(read(folder / "three.txt").data, expected["A"])
    with pytest.raises(DataError, match="cell array"):
        read(f"{folder}/all.txt:box")

    copy = tmp_path / "copy"
    copy.write_bytes(
        (folder / "all.txt").read_bytes().replace(b"\n", b"\r\n").split(b"# name: run")[0]
    )
    np.testing.assert_array_equal(read(copy).data, expected["A"])
    pieces = [b"", b"\n", b"#", b"-", b"x", b"9" * 12, b"\xff"]
    for key in ("A", "S", "P", "cube"):
        shutil.copy(folder / "all.txt", copy)
        assert outcomes_of_damage(copy, f"{copy}:{key}", 25, pieces) == {True, False}


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("matrix\n# rows: 2\n# columns: 2\n 1.5 2.5\n 3.5\n", "3 of the 4 numbers"),
        ("matrix\n# rows: 1\n# columns: 2\n 1 2\n 3 4\n", "more than the 2"),
        ("matrix\n# rows: 1\n# columns: 2\n 1 2.", "cut off"),
        ("matrix\n# rows: 99999999\n# columns: 99999\n 1 2\n", "too few numbers"),
        ("sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n3 1 1\n", "outside"),
        ("range\n# base, limit, increment\n1 1e15 1\n", "memory"),
        ("cell\n# rows: 1\n# columns: 1\n# name: x\n# type: " * 60 + "scalar\n1\n", "deep"),
    ],
    ids=lambda value: value[:12],
)
def test_faults(tmp_path, rest, message):
    (tmp_path / "A").write_text(f"# Created by Octave\n# name: A\n# type: {rest}")
    with pytest.raises(DataError, match=message):
        read(tmp_path / "A")


def test_a_table_with_such_comments_is_still_a_table(tmp_path):
    (tmp_path / "A").write_text("# name: trial\n# type: matrix\n1,2\n3,4\n")
    assert read(tmp_path / "A").data.tolist() == [[1, 2], [3, 4]]
