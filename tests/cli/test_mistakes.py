"""Likely slips get a way forward, and none gives a wrong result in silence."""

from pathlib import Path

import numpy as np
import pandas
import pytest

from rsvdcur_cli import DataError, OptionError, cur, gcur, select

from ..helpers import gaussian

A, B = "sample_data/A.npy", "sample_data/B.npy"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"cur {A} 8", f"rsvdcur cur {A} -k 8\n"),
        (f"cur {A} out -k3 --method=greedy", f"rsvdcur cur {A} -o out -k3 --method=greedy\n"),
        (f"cur {A} ar1:0.9 --tol 0.1", f"rsvdcur gcur {A} -G ar1:0.9 --tol 0.1\n"),
        (f"gcur {A} {B} -G ar1:0.9", f"rsvdcur rsvd-cur {A} -B {B} -G ar1:0.9 -k K\n"),
        (f"select {A} {B} -k 3", f"rsvdcur select --views {A} {B} -k 3\n"),
        (f"cur {A} 4 -k 3", "what is '4'?"),
        (f"{A} -k 3", f"rsvdcur cur {A} -k 3\n"),
        (f"cur {A} -k 3 -o --force", "-o needs PATH after it"),
        (f"select --views {A} -k 3", "--views needs X Y after it"),
        (f"rsvd-cur {A} -k 3 -B ar1:0.9 -B ar1:0.5", "-B is given twice"),
        (f"cur {A} -k 3 -B {B}", "only of gcur, rsvd-cur, rsvd, select."),
        (f"cur {A} -K 3", "Did you mean -k?"),
    ],
)
def test_a_wrong_command_line_is_shown_the_right_one(cli, line, words):
    outcome = cli(line)
    assert outcome.status == 2
    assert words in outcome.err


@pytest.fixture
def table(cli, rng):
    frame = pandas.DataFrame(gaussian(rng, 12, 4), list("abcdefghijkl"), ["w", "x, kg", "y", "z"])
    frame.to_csv("A.csv")
    return frame


def test_labels_in_another_order_are_warned_of(cli, table):
    parts = {
        "gcur A.csv -G other.csv": table.T,
        "gcur A.csv -B other.csv": table,
        "gcur A.csv -G cov:other.csv": table.cov(),
        "cur A.csv --truth other.csv": table,
        "select --views A.csv other.csv": table,
    }
    for line, part in parts.items():
        for step in (1, -1):
            other = part.iloc[::step, ::step] if "cov" in line else part.iloc[::step]
            (other.T if "-G other" in line else other).to_csv("other.csv")
            warnings = cli(f"{line} -k 2 --json").report["warnings"]
            assert any("matched by position" in text for text in warnings) == (step == -1), line


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rsvd-cur sample_data/triplet.h5", "-B sample_data/triplet.h5:B -G"),
        (f"gcur {A} -B ar1:0,9", "write a point"),
        (f"gcur {A} -B eye", "The models are identity"),
        ("cur ids.csv", "looks like identifiers"),
    ],
)
def test_doubtful_input_is_pointed_out(cli, line, words):
    Path("ids.csv").write_text("patient_id,x,y\n48213,1.5,2\n1077,3,4.5\n90210,1,7\n")
    assert words in cli(f"{line} -k 2").err


def test_the_summary_shows_every_pick_and_rank(cli, table):
    assert '"x, kg"' in cli("cur A.csv -k 4").out
    line = f"cur {A} -k 30 --curve"
    shown, report = cli(line).out, cli(f"{line} --json").report
    assert " ".join(map(str, report["indices"]["rows"])) in " ".join(shown.split())
    assert len(shown.split("Curve")[1].split("Wrote")[0].splitlines()) == 31
    assert max(map(len, shown.splitlines())) <= 80


def test_quiet_prints_the_picks_if_only_a_plot_is_written(cli):
    assert cli(f"cur {A} -k 2 -q --plot p.svg").out == cli(f"cur {A} -k 2 -q").out != ""


def test_slips_from_python(table):
    assert select(table, rank=1, keep=["y"]).report["labels"] == {"cols": ["y"]}
    assert cur(pandas.DataFrame(table.to_numpy()), rank=1).report["labels"] == {}
    with pytest.raises(TypeError, match="there are rank,"):
        cur(table, k=2)
    with pytest.raises(DataError, match="is a path"):
        cur("A.csv", rank=2)
    with pytest.raises(DataError, match='"diag", vector'):
        gcur(table, G=np.ones(4), rank=2)
    with pytest.raises(OptionError, match='"diag", array'):
        gcur(table, G="diag:costs.csv", rank=2)
