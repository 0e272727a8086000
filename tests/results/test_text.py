"""Users' text in what is written: it stays text, and stays whole."""

import csv
import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli import load, select


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.fixture
def table(cli, rng):
    frame = pd.DataFrame(rng.random((8, 2)) @ rng.random((2, 4)), columns=list("abcd"))
    frame.insert(1, "site", ["x,y", "=1", "", *"defgh"])
    frame.insert(3, "id", 10**9 + np.arange(8))
    frame.to_csv("T.csv", index=False)
    return frame


def test_identifiers_pass_through(cli, table):
    picks = cli("select T.csv -k 2 --drop id --labels -o r").out.split()
    table[["a", "id", "d", "site", "c", "b"]].to_csv("N.csv", index=False)
    rows = cells(cli("apply r N.csv").out)
    assert [row[1] for row in rows] == ["site", "x,y", "'=1", "", *"defgh"]
    assert [row[3] for row in rows[1:]] == list(map(str, table.id))
    np.testing.assert_allclose([float(row[5]) for row in rows[1:]], table.d)
    table[picks].to_csv("P.csv", index=False)
    assert {(row[1], row[3]) for row in cells(cli("apply r P.csv").out)[1:]} == {("", "nan")}


def test_identifiers_pass_through_where_rows_were_picked(cli, table):
    assert cli("select T.csv -k 2 --drop id --axis rows -o r").status == 0
    rows = cells(cli("apply r T.csv --drop id").out)[1:]
    assert [(row[1], row[3]) for row in rows[3:]] == list(
        zip("defgh", map(str, table.id[3:]), strict=True)
    )


def test_no_label_becomes_a_formula_or_steers_a_terminal(cli, rng, monkeypatch):
    guarded = ["=1+1", "+2+3", "-inf", "@SUM(1)", "\tx", "\rx", "'=1", "''-a"]
    plain = ["-2.5", "+1e3", "'tis", "a=b", "e\x1b[31m\x9b", "two\nlines"]
    A = rng.random((5, 14))
    select(pd.DataFrame(A, columns=guarded + plain), rank=2).save("r")
    np.save("A.npy", A)
    assert cli("apply r A.npy -o out.csv").status == 0
    with open("out.csv", newline="") as stream:
        assert next(csv.reader(stream)) == [f"'{word}" for word in guarded] + plain
    out = cli("apply r A.npy").out
    assert cells(out)[0][-2:] == ["e\\x1b[31m\\x9b", "two\nlines"] and "\r" not in out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = cli("apply r A.npy").out.split("\n")
    assert len(lines) == 7 and all(map(str.isprintable, lines))


def test_octave_reads_names_whole(cli, rng):
    names = ["Tromsø", "日本語x", "a😀b", "", "plain"]
    select(pd.DataFrame(rng.random((6, 5)), columns=names), rank=2).save("r.mat")
    assert load("r.mat").names_A.tolist() == names
    assert "names_A" in cli("info r.mat").out
    if not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    script = "load r.mat; for i = 1:5, printf('%s|', names_A{i}); end"
    shown = subprocess.run(["octave-cli", "--eval", script], capture_output=True, check=True)
    assert shown.stdout.decode().split("|")[:-1] == names
