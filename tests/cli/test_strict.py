"""With --strict, a warning ends a run with status 4 and leaves no trace. A note does not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli.cli.commands import rsvdcur
from rsvdcur_cli.journal import warn

A = "sample_data/A.npy"
# For each command, a line that is sound with sound.csv, and draws a warning with doubtful.csv.
LINES = {
    "cur": "cur {} -k 2",
    "gcur": "gcur {} -k 2 -G ar1:0.5",
    "rsvd-cur": "rsvd-cur {} -k 2 -B ar1:0.5 -G ar1:0.5",
    "rsvd": "rsvd {} -k 2",
    "select": "select {} -k 2",
    "apply": "apply picks {}",
    "info": "info {}",
}


@pytest.fixture(autouse=True)
def tables(cli, rng):
    values = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 6)) + 0.1 * rng.random((40, 6))
    table = pd.DataFrame(values, [f"s{i}" for i in range(40)], list("abcdef"))
    table.to_csv("sound.csv")
    table.loc["Total"] = table.sum()
    table.to_csv("doubtful.csv")
    assert cli("select sound.csv -k 2 -o picks").status == 0


def files():
    """Every path under the current folder, hidden or not, with the content of each file."""
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_stops(cli, line, words):
    before = files()
    status, out, err = cli(f"{line} --strict")
    assert (status, out) == (4, ""), err
    warning, error = err.splitlines()
    assert warning.startswith("Warning: ") and words in warning
    assert error.startswith("Error: --strict")
    assert files() == before


@pytest.mark.parametrize("command", rsvdcur.commands)
def test_every_command_stops_at_a_warning_and_only_then(cli, command):
    sound, doubtful = LINES[command].format("sound.csv"), LINES[command].format("doubtful.csv")
    assert cli(f"{sound} --strict --json").report["warnings"] == []
    assert cli(doubtful).status == 0
    for flag in ("", "--json") if command == "info" else ("", "--json", "-q", "-o new/out.h5"):
        assert_stops(cli, f"{doubtful} {flag}", "Total")


@pytest.mark.parametrize("output", ["out", "out.nc", "out.npz"])
def test_a_late_warning_leaves_an_earlier_result_and_its_plot(cli, output):
    pytest.importorskip("matplotlib")
    writing = f"-o {output} --plot plot.svg --force"
    assert cli(f"cur {A} -k 3 {writing}").status == 0
    assert_stops(cli, f"cur {A} -k 5 --target-error 1e-9 {writing}", "target error")


def test_a_warning_while_files_are_written_leaves_none(cli, monkeypatch):
    monkeypatch.setattr("rsvdcur_cli.results.encoders.report_text", lambda _: warn("Too late."))
    assert_stops(cli, "select sound.csv -k 3 -o picks --force", "Too late")


def test_missing_labels_stop_a_run_before_it_computes(cli, monkeypatch):
    assert cli(f"select {A} -k 2 -o plain").status == 0
    assert_stops(cli, f"apply plain {A} --labels", "no names")
    monkeypatch.setattr("rsvdcur_cli.api.functions.select", lambda **_: pytest.fail("It ran."))
    assert_stops(cli, f"select {A} -k 2 --labels -o out", "no names")


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("header.csv", True),
        ("header.csv --axis rows", False),
        ("header.csv --transpose", False),
        ("sample_data/sea.nc", True),
        ("sample_data/cube.npy --row-axes 0,1", False),
        ("sample_data/trials.npy --average 0", False),
        ("--basis header.csv", False),
        ("--basis sound.csv", True),
        ("--views plain.npy header.csv", True),
        ("--views plain.npy plain.npy", False),
    ],
)
def test_labels_are_missed_only_if_the_picks_have_none(cli, rng, source, named):
    pd.read_csv("sound.csv", index_col=0).to_csv("header.csv", index=False)
    np.save("plain.npy", rng.random((40, 5)))
    report = cli(f"select {source} -k 2 --labels --json").report
    assert bool(report["labels"]) == named
    assert any("no names" in text for text in report["warnings"]) != named


def test_a_reader_does_not_take_the_stop_for_a_damaged_file(cli):
    Path("hollow.csv").write_text("a,b\n1.5,2\n,\n3,5\n7,1\n")
    assert_stops(cli, "cur hollow.csv -k 1", "empty cells")


def test_the_warnings_of_a_trial_run_do_not_stop_it(cli, monkeypatch):
    from rsvdcur_cli.selection.validation.fold import Fold

    scores, calls = Fold.scores, []

    def doubtful_scores(*arguments):
        calls.append(warn("Only of this fold."))
        return scores(*arguments)

    monkeypatch.setattr(Fold, "scores", doubtful_scores)
    assert cli("select sound.csv -k 2 --folds 3 --strict --json").report["warnings"] == []
    assert len(calls) == 3


def test_the_stored_warnings_of_a_result_do_not_stop_its_use(cli):
    assert cli("select doubtful.csv -k 2 -o warned --json").report["warnings"]
    assert cli("info warned --strict").status == 0
    assert cli("apply warned sound.csv --strict").status == 0


@pytest.fixture
def contrast(rng):
    """A target that shares ten large directions with a background, and has two small ones more."""
    directions = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    sizes = np.repeat([30.0, 1.0], 10)
    background = rng.standard_normal((300, 20)) * sizes @ directions
    sizes[-2:] = 5
    np.save("target.npy", rng.standard_normal((300, 20)) * sizes @ directions)
    np.save("background.npy", background)
    np.save("covariance.npy", background.T @ background)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("select sample_data/tas_2012.nc sample_data/tas_2015.nc -k 2", "are joined"),
        ("select sample_data/sea.nc -k 2 --keep 'lat=50.3 lon=-8.2'", "nearest point"),
        ("select sound.csv -k 2 --only-a", "changes nothing"),
        ("gcur target.npy -G background.npy -k 2", "normal for a contrast"),
    ],
)
def test_information_is_noted_in_the_summary_and_stops_nothing(cli, contrast, line, words):
    run = cli(f"{line} --strict -o out")
    assert run.status == 0 and "Warning" not in run.err
    [note] = cli("info out --json").report["report"]["notes"]
    assert words in note
    for summary in (run.out + run.err, cli("info out").out):
        assert f"Notes {note}" in " ".join(summary.split())


def test_files_of_unlike_names_may_be_a_matrix_and_its_weight(cli):
    for name in ("data.npy", "noise.npy"):
        np.save(name, np.load(A))
    assert_stops(cli, "rsvd-cur data.npy noise.npy -k 2", "quoted pattern")
    assert cli("rsvd-cur '*.npy' -k 2 --strict --json").report["inputs"]["A"]["shape"] == [240, 50]


@pytest.mark.parametrize("weight", ["cov:covariance.npy", "background.npy --middle interpolate"])
def test_an_error_above_the_norm_is_a_warning_unless_a_contrast_explains_it(cli, contrast, weight):
    assert_stops(cli, f"gcur target.npy -k 2 -G {weight}", "worse than a matrix of zeros")
