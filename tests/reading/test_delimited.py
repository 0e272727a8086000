"""Delimited text is read as it was meant, or refused with the cause."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsvdcur_cli.errors import DataError
from rsvdcur_cli.reading.delimited.body import read_carefully, read_clean
from rsvdcur_cli.reading.delimited.layout import find_layout
from rsvdcur_cli.reading.opened import Opened
from rsvdcur_cli.resources import memory_cap, memory_used

from .. import helpers

X = [[1.5, -2.0], [3.0, 4.25]]
AB, RS = ["a", "b"], ["r", "s"]


@pytest.fixture
def read(tmp_path):
    def run(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = helpers.read(path, **settings)
        for text in table.text.values():
            if text.fault:
                raise DataError(text.fault)
        return table

    return run


def seen(table):
    return table.data.tolist(), table.row_labels, table.column_labels


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("1.5,-2\n3,4.25", None, None),
        ("1.5,-2\r3,4.25\r", None, None),
        ("  1.5  -2  \r\n\r\n  3\t4.25\r\n", None, None),
        ("1.5,\t-2\n3,\t4.25\n", None, None),
        ("1.5,-2,\n,,\n3,4.25,\n,,\n", None, None),
        ("\t1.5\t-2\n\t3\t4.25\n", None, None),
        ("0.15D+01 −2\n3d0 4.25\n", None, None),
        ("1,5 -2\n3 4,25\n", None, None),
        ("% made by a program\n1.5 -2\n# 7 8\n3 4.25\n", None, None),
        ("Results of run 5\n1.5 -2\n3 4.25\n", None, None),
        ("# a b\n1.5 -2\n3 4.25\n", None, AB),
        ("a;b\n1,5;-2\n3;4,25\n", None, AB),
        ("sep=|\na|b\n1.5|-2\n3|4.25\n", None, AB),
        ('"a","b"\n"1,5","-2"\n"3","4,25"\n', None, AB),
        ("Title,\n\na,b\n1.5,-2\n3,4.25\n", None, AB),
        ("Title\nRows,2\n\nid,a,b\nr,1.5,-2\ns,3,4.25\n", RS, AB),
        ("r,1.5,-2\ns,3,4.25\n", RS, None),
        ("a\tb\nr\t1.5\t-2\ns\t3\t4.25\n", RS, AB),
        ("a,b,\nr,1.5,-2,\ns,3,4.25,\n", RS, AB),
        (",2019,2020\nr,1.5,-2\ns,3,4.25\n", RS, ["2019", "2020"]),
        ('"a" "b"\n"1" 1.5 -2\n"2" 3 4.25\n', ["1", "2"], AB),
        ('"","a","b"\n"7",1.5,-2\n"9",3,4.25\n', ["7", "9"], AB),
        ('"1",1.5,-2\n"2",3,4.25\n', ["1", "2"], None),
        ('"1","2"\n1.5,-2\n3,4.25\n', None, ["1", "2"]),
        (',a,b\n"r, ""x""",1.5,-2\n"s\nt",3,4.25\n', ['r, "x"', "s\nt"], AB),
        (",a,b\n% fat,1.5,-2\nNA,3,4.25\n", ["% fat", "NA"], AB),
    ],
)
def test_layouts(read, text, rows, columns):
    assert seen(read(text)) == (X, rows, columns)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("7", [[7]]),
        ("1,2,3\n", [[1, 2, 3]]),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("100,200\n300,400\n", [[100, 200], [300, 400]]),
        ("1.234\t5.678\n", [[1.234, 5.678]]),
        ("unit cost\n1\n2.5\n", [[1], [2.5]]),
        ("age:\t\t1.00\non thyroxine: 2.5\n", [[1], [2.5]]),
        ("TRUE,FALSE\nFalse,true\n", [[1, 0], [0, 1]]),
        ("1,2\n1.5+2.0j,(1-2j)\n1 + 2i,-3e2i\n", [[1, 2], [1.5 + 2j, 1 - 2j], [1 + 2j, -300j]]),
    ],
)
def test_values(read, text, values):
    assert read(text).data.tolist() == values


@pytest.mark.parametrize("marks", [(",", "."), ("\t", "."), (";", ","), (" ", ".")])
@pytest.mark.parametrize("columns", [None, ["a", "b c", "d"]])
@pytest.mark.parametrize("index", [None, ["w", "x", "y", "z"]])
@pytest.mark.parametrize("name", [None, "key"])
def test_pandas(read, rng, marks, columns, index, name):
    frame = pd.DataFrame(rng.standard_normal((4, 3)), index, columns).rename_axis(name)
    # A named column of integers is data unless the user says otherwise.
    told = {"row_labels": True} if name and columns and not index else {}
    table = read(frame.to_csv(sep=marks[0], decimal=marks[1]), **told)
    labels = [list(map(str, axis)) for axis in frame.axes]
    assert seen(table) == (frame.to_numpy().tolist(), *labels)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("unit", [1, 1 - 2j])
@pytest.mark.parametrize("shape", [(300, 3), (3, 300), (5, 1)])
def test_savetxt(read, rng, tmp_path, delimiter, unit, shape):
    A, names = rng.standard_normal(shape) * unit, [f"c{i}" for i in range(shape[1])]
    np.savetxt(tmp_path / "A", A, delimiter=delimiter, header=delimiter.join(names))
    assert seen(read((tmp_path / "A").read_bytes())) == (A.tolist(), None, names)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    table = read("é,b\r\n1.5,-2\r\n3,4.25\r\n".encode(encoding))
    assert seen(table) == (X, None, ["é", "b"])
    assert ("cp1252" in str(table.notes)) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,oops,3\n4,5,6\n7,8,9\n", "line 1, column 2 has 'oops'"),
        ("oops,2,3\n4,5,6\n7,8,9\n", "line 1, column 1 has 'oops'"),
        ("oops 2\n4 5 6\n7 8 9\n", "line 1"),
        ("1\t\t3\n4\t\t6\n", "line 1 has several tabs"),
        ("1.5x\n2\n3\n", "line 1, column 1"),
        ("a,b\n$1,2\n$3,4\n", r"line 2, column 1 \('a'\)"),
        ("a,b\n1,2\nkg,m\n3,4\n", "line 3, column 1"),
        ("1,2\n3,-inf\n", "line 2, column 2 is infinite"),
        ("1,2\n3,1e999\n", "too large"),
        ("1,2\n3,1_0\n", "not a number"),
        ("1,2,3\n4,5,6\n7,8\n1,2,3\n", "line 3.*has 2 cells"),
        (",1,2\n" * 300 + "3,4,5\n", "first cell of line 1 is missing"),
        ('a,b\n"1,2\n3,4\n', "line 2 has a quote"),
        ("a,b\nc,d,e\nf,g\nh,i\n", "no rows of numbers"),
        (bytes(range(256)), "format is not known"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "flag", "settings", "values"),
    [
        ("0,1,2\n3,4,5\n", "--header", {"header": True}, [[3, 4, 5]]),
        ("0,1,2\n3,4,5\n", "--no-header", {"header": False}, [[0, 1, 2], [3, 4, 5]]),
        ("land,2019,2020\nr,1,2\n", "--header", {"header": True}, [[1, 2]]),
        ("1,234;5\n", "--decimal ,", {"decimal": ","}, [[1.234, 5]]),
        ("1,234\t5\n", "--decimal .", {"decimal": "."}, [[1234, 5]]),
        ("1.234;5\n", "--decimal ,", {"decimal": ","}, [[1234, 5]]),
        ("cost\n1,5\n2,25\n", "--decimal ,", {"decimal": ","}, [[1.5], [2.25]]),
        ("a,b\n7,1,2\n9,3,4\n", "--row-labels", {"row_labels": True}, [[1, 2], [3, 4]]),
        ("1,1,2\nX,3,4\n", "--row-labels", {"row_labels": True}, [[1, 2], [3, 4]]),
        ("2\n1 2\n3 4\n", "--skip 1", {"skip": 1}, [[1, 2], [3, 4]]),
    ],
)
def test_doubt_is_refused_and_the_flag_named_settles_it(read, text, flag, settings, values):
    with pytest.raises(DataError, match=flag):
        read(text)
    assert read(text, **settings).data.tolist() == values


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1,234.5\n2,345\n", "two numbers or one"),
        (",a\nr,1\nTotal,1\n", "'Total'"),
        (",a\nr,1\n#s,2\n", "labelled '#s'"),
        ("1.5,2\n,\n3,4\n", "1 row of empty cells"),
    ],
)
def test_a_guess_that_may_be_wrong_is_told(cli, text, warning):
    Path("A.csv").write_text(text)
    assert warning in str(cli("info A.csv --json").report["warnings"])


@pytest.mark.parametrize("text", ["1,2\n" * 3_000_000, "1," * 6_000_000], ids=["tall", "wide"])
def test_memory_is_asked_for_first(read, text):
    with memory_cap(memory_used() + 30_000_000), pytest.raises(DataError, match="of memory"):
        read(text)


@pytest.mark.parametrize("unit", ["1", '"', '" ', "1+", ",", "a:", " ", "1,111"])
def test_a_long_line_of_junk_is_refused(read, unit):
    with pytest.raises(DataError):
        read(f"1,2\n{unit * 100_000}x\n3,4\n")


def damaged(count):
    dice = random.Random(0)
    samples = [
        b"1.5,2,3\n4,5e1,6\n7,8,9.25\n",
        b'"","a","b"\r\n"r",1.5,2\r\n"s",3,4\r\n"t",5,7\r\n',
        b"a b\nr 1 2\ns 3 4\nt 5 7\n",
        b"a,k,b\n1,x,NA\n,y z,2\n3,x,nan\n",
        b"# c\nx\ty\n1\t2\n3\t5\n",
        b"T\nk;a;b\nr;1,5;2\ns;3;4+1i\n",
        "a,b\n1,2\n3,5\n".encode("utf-16"),
    ]
    pieces = [*(bytes([c]) for c in b'\0\t\n\r\x0c\x1c "#%,;:._-e1\xff'), b"\xc2\xa0", b""]
    for _ in range(count):
        content = bytearray(dice.choice(samples))
        for _ in range(dice.randint(1, 3)):
            at = dice.randrange(len(content))
            content[at : at + dice.randint(0, 1)] = dice.choice(pieces)
        yield bytes(content[: dice.choice([None, None, dice.randint(1, len(content))])])


def test_damaged_files_are_read_or_refused(cli):
    statuses = set()
    for content in damaged(200):
        Path("A.csv").write_bytes(content)
        outcome = cli("info A.csv")
        assert "cannot read it" not in outcome.err, content
        statuses.add(outcome.status)
    assert statuses == {0, 1}


@pytest.mark.slow
def test_the_fast_path_agrees_with_the_careful_one(tmp_path):
    file, compared = Opened("A", str(tmp_path / "A")), 0
    for content in damaged(2000):
        Path(file.path).write_bytes(content)
        try:
            layout = find_layout(file)
        except DataError:
            continue
        if fast := read_clean(file, layout):
            data, *rest = read_carefully(file, layout)
            np.testing.assert_array_equal(data, fast.data, str(content), strict=True)
            assert tuple(rest) == fast[1:], content
            compared += 1
    assert compared > 100


def test_the_uci_files(read, shared):
    for name in ("ann-train.data", "mfeat-kar", "mfeat-pix"):
        path = shared / "uci" / name
        np.testing.assert_array_equal(read(path.read_bytes()).data, np.loadtxt(path))
    costs = read((shared / "uci" / "ann-thyroid.cost").read_bytes())
    assert (costs.data.shape[1], costs.row_labels[0], costs.data[0, 0]) == (1, "age", 1)
