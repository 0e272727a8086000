"""Lists of rows and columns: ranges, files, and the number that their indices count from."""

import io
import os
import shlex
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli import DataError, apply, cur, rsvd, select
from rsvdcur_cli.labels.axis import NO_LABELS, Labels
from rsvdcur_cli.labels.coordinate import Coordinate
from rsvdcur_cli.labels.lookup import resolve

from ..helpers import decaying

NAMES = ["a", "Conc..mg.L.", "@home", "x,y", "b..c", "b", "q", "c"]
WAVES = ["430", "400", "420.5", "410", "fat", "440", "450", "460"]
MONTHS = [f"{year}-{month:02}-15" for year in (2000, 2001) for month in range(1, 13)]
GRID = Labels(
    (3, 4),
    [
        Coordinate("lat", (0,), np.float32([10.1, 10.2, 10.3])),
        Coordinate("lon", (1,), np.array([0.0, 90, 180, 270])),
    ],
)


def positions(item, names):
    labels = Labels.of(names) if isinstance(names, list) else names
    return resolve(item, labels, len(labels) or 10, "--keep")


def write_table(path, A, names):
    header = ",".join(f'"{name}"' for name in names)
    np.savetxt(path, A, delimiter=",", header=header, comments="")


@pytest.fixture
def A(rng):
    np.save("A.npy", A := decaying(rng, 30, 8))
    return A


def kept(cli, line):
    return cli(f"select {line} --scale none --json").report["indices"]["cols"]


@pytest.mark.parametrize(
    ("item", "names", "expected"),
    [
        ("2..4", NO_LABELS, [2, 3, 4]),
        ("3..3", NO_LABELS, [3]),
        ("Conc..mg.L.", NAMES, [1]),
        ("b..c", NAMES, [4]),
        ("b .. q", NAMES, [5, 6]),
        ("a..Conc..mg.L.", NAMES, [0, 1]),
        ("Conc..mg.L...b", NAMES, [1, 2, 3, 4, 5]),
        ("*..*", NAMES, [1, 4]),
        ("@home", NAMES, [2]),
        ("5..c", NAMES, [5, 6, 7]),
        ("405..430", WAVES, [3, 2, 0]),
        ("fat..450", WAVES, [4, 5, 6]),
        ("index:1..2", WAVES, [1, 2]),
        ("-2..-1", ["0", "-1", "-2.0", "-3"], [2, 1]),
        ("2000-11..2001-02", MONTHS, [10, 11, 12, 13]),
        ("2001..2001", MONTHS, list(range(12, 24))),
        ("2000Q2..2000Q2", MONTHS, [3, 4, 5]),
        ("16 Jan 2000..15 Mar 2000", MONTHS, [1, 2]),
        ("2000-02..2000-03", MONTHS[::-1], [22, 21]),
        ("2000-01-01..2000-01-01", ["2000-01-01T06:00", "2000-01-01T23:00", "2000-01-02"], [0, 1]),
        ("2000-01-01..2000-01-01T06:00", ["2000-01-01T06:00", "2000-01-01T07:00"], [0]),
        ("1..2", MONTHS, [1, 2]),
        ("lat=10.1..10.2", GRID, list(range(8))),
        ("lon=-100..10", GRID, [3, 7, 11, 0, 4, 8]),
        ("[0,2]..[1,0]", GRID, [2, 3, 4]),
        ("4..5", GRID, [4, 5]),
    ],
)
def test_a_range_goes_by_value_or_by_position_and_yields_to_a_label(item, names, expected):
    assert positions(item, names) == expected


@pytest.mark.parametrize(
    ("item", "names", "message"),
    [
        ("4..2", NO_LABELS, "reversed"),
        ("c..a", NAMES, "reversed"),
        ("430..400", WAVES, "reversed"),
        ("2001..2000", MONTHS, "reversed"),
        ("1..3", WAVES, "no label lies in this range.*index:LOW..HIGH"),
        ("1990..1991", MONTHS, "no label lies"),
        ("2..10", NO_LABELS, "from 0 to 9"),
        ("2..", NO_LABELS, "both ends"),
        ("a..z", NAMES, "'z' is no label"),
        ("0...5", ["0", "0.2", "3"], "several ranges"),
        ("1/2/2000..3/4/2000", MONTHS, "day or the month"),
    ],
)
def test_a_bad_range_is_refused(item, names, message):
    with pytest.raises(DataError, match=message):
        positions(item, names)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_has_an_item_on_each_line(encoding):
    Path("list").write_bytes("x,y\r\n\r\n  q \r\n@home\nConc*\n0\nb..7".encode(encoding))
    assert positions(["b..c", "@list"], NAMES) == [4, 3, 6, 2, 1, 0, 5, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"\n \n", "empty"),
        (b"\x93NUMPY\0", "no list"),
        (b"1,2\n", "one item on each line"),
        (b"1\n99\n", "@list 99 is out of range"),
        (b"@list\n", "no label '@list'"),
    ],
)
def test_a_bad_file_is_refused(cli, A, content, message):
    if content:
        Path("list").write_bytes(content)
    status, _, err = cli("select A.npy --keep @list")
    assert status == 1 and message in " ".join(err.split())


@pytest.mark.parametrize("written", [0, 1])
@pytest.mark.parametrize("read", [0, 1])
def test_a_results_files_count_from_its_own_base_though_labels_are_numbers(cli, A, written, read):
    write_table("A.csv", A, range(8, 0, -1))
    old = cli(f"cur A.csv --header -k 3 --index-base {written} -o old --json").report
    lists = "--keep @old/cols.txt --keep-rows @old/rows.txt"
    new = cli(f"cur A.csv --header {lists} --index-base {read} --strict --json").report
    for name, indices in old["indices"].items():
        assert new["indices"][name] == [index - written + read for index in indices]
    assert cli(f"cur A.csv --header {lists} --strict -o new.mat").status == 0


def test_a_results_files_are_checked_and_protected(cli, A):
    write_table("A.csv", A, "abcdefgh")
    write_table("turned.csv", A[:, ::-1], "hgfedcba")
    assert cli("select A.csv -k 3 -o old").status == 0
    assert "order has changed" in cli("select turned.csv --keep @old/cols.txt").err
    assert "@old/cols.txt" in cli("select A.csv --keep @old").err
    before = Path("old/cols.txt").read_text()
    assert "replace the input" in cli("select A.csv -k 4 -o old --force --keep @old/cols.txt").err
    assert Path("old/cols.txt").read_text() == before
    Path("old/cols.txt").write_text(before[:2])
    assert cli("select A.csv --keep @old/cols.txt --strict").status == 4
    Path("old/report.json").write_text("{")
    assert "damaged" in cli("select A.csv --keep @old/cols.txt").err


@pytest.mark.parametrize("names", [NAMES, WAVES, [f"{j}\t(mg)" for j in range(8)]])
@pytest.mark.parametrize("flags", ["", "--labels", "--index-base 1"])
def test_the_output_of_select_can_be_fed_back(cli, A, names, flags):
    write_table("A.csv", A, names)
    table = f"A.csv --header --delimiter , {flags}"
    Path("picks").write_text(printed := cli(f"select {table} -k 6").out)
    assert len(printed.splitlines()) == 6
    assert cli(f"select {table} --keep @picks").out == printed


def test_the_output_for_two_views_can_be_fed_back(cli, A, rng):
    np.save("Y.npy", A[:, :4] + rng.standard_normal((30, 4)))
    Path("picks").write_text(printed := cli("select --views A.npy Y.npy -k 3").out)
    assert cli("select --views A.npy Y.npy --keep @picks").out == printed


def test_a_file_of_numbers_that_may_be_indices_or_labels_needs_a_prefix(cli, A):
    write_table("A.csv", A, range(1, 9))
    Path("either").write_text("3\n5\n")
    assert "label:@either" in cli("select A.csv --header --keep @either").err
    assert kept(cli, "A.csv --header --keep index:@either") == [3, 5]
    assert kept(cli, "A.csv --header --keep label:@either") == [2, 4]
    Path("labels").write_text("3\n8\n")
    assert kept(cli, "A.csv --header --keep @labels") == [2, 7]


def test_labels_in_a_file_follow_a_reordered_table(cli, A, rng):
    Path("picks").write_text("fat\n410..430\n")
    reports = []
    for order in (np.arange(8), rng.permutation(8)):
        write_table("A.csv", A[:, order], np.array(WAVES)[order])
        reports.append(cli("select A.csv --header --keep @picks --drop 445..500 --json").report)
    assert reports[0]["labels"] == reports[1]["labels"] == {"cols": ["fat", "410", "420.5", "430"]}
    assert reports[0]["errors"]["A"] == pytest.approx(reports[1]["errors"]["A"])


def test_a_pipe_is_read_once_however_many_folds_there_are(cli, A, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"5\n2\n")))
    assert kept(cli, "A.npy --keep @- --folds 3") == [5, 2]
    reading, writing = os.pipe()
    os.write(writing, b"1..2\n")
    os.close(writing)
    assert kept(cli, f"A.npy --keep @/dev/fd/{reading} --folds 3") == [1, 2]
    os.close(reading)


def test_drop_takes_the_same_lists_in_python_and_in_apply(cli, A):
    Path("unwanted").write_text("0\n6..7\n")
    result = select(A, rank=2, drop="@unwanted", exclude="1..2")
    assert result.cols.tolist() == (select(A[:, 1:6], rank=2, exclude=[0, 1]).cols + 1).tolist()
    result = select(A, keep=[5, 4, 3, 2, 1])
    result.save("old")
    np.save("new.npy", padded := np.column_stack([A[:, 0], A[:, result.cols], A[:, :3]]))
    expected = A[:, result.cols] @ result.M_A
    np.testing.assert_allclose(apply(result, padded, drop=["@unwanted", 8]), expected)
    assert cli("apply old new.npy --drop @unwanted,8 -o rebuilt.npy").status == 0
    np.testing.assert_allclose(np.load("rebuilt.npy"), expected)


@pytest.mark.parametrize("flag", ["--drop", "--keep", "--exclude", "--predict"])
@pytest.mark.slow
def test_an_index_that_a_mat_output_shifts_draws_a_warning(cli, A, flag):
    write_table("A.csv", A, "abcdefgh")

    def warns(item, more=""):
        line = f"select A.csv -k 2 {flag} {shlex.quote(item)} -o out.mat --force --json {more}"
        return any("--index-base" in warning for warning in cli(line).report["warnings"])

    assert warns("1") and warns("index:1") and warns("1..2")
    assert not (warns("a") or warns("a..b") or warns("1", "--index-base 1"))


def test_none_is_an_empty_list(A):
    nothing = {"drop": None, "na_values": None}
    picking = nothing | {"keep": None, "exclude": None}
    result = select(A, rank=3, **picking)
    assert result.cols.tolist() == select(A, rank=3).cols.tolist()
    assert cur(A, rank=3, keep_rows=None, **picking).cols.tolist() == result.cols.tolist()
    np.testing.assert_array_equal(rsvd(A, **nothing).values, rsvd(A).values)
    np.testing.assert_array_equal(apply(result, A, **nothing), apply(result, A))
